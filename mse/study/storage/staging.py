"""Writing into a result folder: one command at a time, and never leaving it half written."""

import errno
import json
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from mse.errors import InputError
from mse.study.files import visible_in

RECORDS = ("run", "fit", "projection", "reference_points", "tuning", "advice")
"""The kinds of result. Each folder has one record, such as run.json, that lists the files which belong to it."""

_LOCK, _UNFINISHED = ".lock", Path(".unfinished")
PARTS, _STAGE, _READY, _ARRIVING, _OLD = (_UNFINISHED / name for name in ("parts", "stage", "ready", "arriving", "old"))
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


class TakenError(InputError):
    def __str__(self) -> str:
        return f"{self.args[0]}: another command is writing here. Wait for it, or choose another folder with --out."


@contextmanager
def staging(folder: Path) -> Iterator[Path]:
    """Yield a temporary folder, whose files replace the earlier results only if the command succeeds.

    If it fails they are removed. The finished blocks in PARTS are kept, so that a run can resume from them.
    """
    stage = folder / _STAGE
    with _locked(folder):
        try:
            _remove(stage)
            stage.mkdir(parents=True)
            yield stage
            _swap(folder, finished=stage)
            with suppress(OSError):  # The new results are in place, and the next command tries this again.
                _clear_up(folder)
        except OSError as error:
            if error.errno not in _NO_ROOM:
                raise
            raise InputError(
                f"{folder}: there is no room to write ({error.strerror}). Free some space and repeat the command. "
                "Earlier results and finished blocks are kept."
            ) from None
        finally:
            shutil.rmtree(stage, ignore_errors=True)


def kind_in(folder: Path) -> str | None:
    return next((kind for kind in RECORDS if (folder / f"{kind}.json").is_file()), None)


def parse_record(path: Path) -> dict[str, Any] | None:
    try:
        record = json.loads(path.read_text(encoding="utf-8"))
    except (OSError, ValueError):
        return None
    return record if isinstance(record, dict) and isinstance(record.get("format_version"), int) else None


def has_parts(folder: Path) -> bool:
    return any(visible_in(folder / PARTS, ".parquet"))


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """Lock a folder, and finish any swap that was interrupted. The lock is released however the process ends."""
    existed, lock = folder.exists(), FileLock(folder / _LOCK, timeout=0.2)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except Timeout:
        raise TakenError(folder) from None
    except OSError as error:
        raise InputError(f"--out: {folder} cannot be written ({error.strerror}). Choose another folder.") from None
    try:
        _swap(folder)
        _clear_up(folder)
        yield
    except PermissionError as error:
        raise InputError(
            f"{error.filename or folder}: this cannot be changed ({error.strerror}). If it is open in another "
            "program, such as Excel, close it and repeat the command. Earlier results and finished blocks are kept."
        ) from None
    finally:
        for empty in (PARTS, _OLD, _UNFINISHED):
            with suppress(OSError):
                (folder / empty).rmdir()
        with suppress(OSError):  # Windows keeps an open file, and filelock then removes it.
            (folder / _LOCK).unlink()
        lock.release()
        if not existed:
            with suppress(OSError):
                folder.rmdir()


def in_use(folder: Path) -> bool:
    """Whether another command is writing here. If one was killed while swapping in its files, that is finished."""
    try:
        if any((folder / name).exists() for name in (_LOCK, _UNFINISHED)):
            with _locked(folder):
                pass
    except TakenError:
        return True
    return False


def _swap(folder: Path, finished: Path | None = None) -> None:
    """Put finished files in place of the old ones. If a step fails, those before it are undone.

    Windows refuses to move a file that is open, so nothing is deleted until every move has succeeded.
    """
    done: list[tuple[Path, Path]] = []
    try:
        for source, target in _moves(folder, finished):
            source.rename(target)
            done.append((source, target))
    except OSError:
        for source, target in reversed(done):
            target.rename(source)
        raise


def _moves(folder: Path, finished: Path | None) -> Iterator[tuple[Path, Path]]:
    """The renamings that remain, each worked out once the last is done, so that they can go on after a crash.

    The old record leaves first and the new one arrives last, so that a mixture never looks finished.
    """
    ready, arriving, old = folder / _READY, folder / _ARRIVING, folder / _OLD
    if finished:
        yield finished, ready
    if ready.is_dir():
        old.mkdir(exist_ok=True)
        while kind := kind_in(folder):
            yield folder / f"{kind}.json", old / f"{kind}.json"
        owned = [name for kind in RECORDS for name in (parse_record(old / f"{kind}.json") or {}).get("files", [])]
        for path in visible_in(folder):
            if path.name in owned or (ready / path.name).exists():
                yield path, old / path.name
        yield ready, arriving
    for path in sorted(visible_in(arriving), key=lambda path: path.suffix == ".json"):
        yield path, folder / path.name


def _clear_up(folder: Path) -> None:
    """Delete what a finished swap has replaced. The empty folder that marks it as finished goes last."""
    if (folder / _ARRIVING).is_dir():
        for name in (PARTS, _OLD, _ARRIVING):
            _remove(folder / name)


def _remove(path: Path) -> None:
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)
