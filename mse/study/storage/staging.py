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

RECORDS = ("run", "fit", "projection", "tuning", "advice")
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
            stage.rename(folder / _READY)
            _swap(folder)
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
    return any((folder / PARTS).glob("*.parquet"))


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
        yield
    finally:
        for empty in (PARTS, _UNFINISHED):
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


def _swap(folder: Path) -> None:
    """Put finished files in place of the old ones, by steps that can be repeated after a crash at any point.

    The old record leaves first and the new one arrives last, so that a mixture never looks finished.
    """
    ready, arriving, old = folder / _READY, folder / _ARRIVING, folder / _OLD
    if ready.is_dir():
        old.mkdir(exist_ok=True)
        while kind := kind_in(folder):
            (folder / f"{kind}.json").replace(old / f"{kind}.json")
        owned = [name for record in old.iterdir() for name in (parse_record(record) or {}).get("files", [])]
        for path in list(folder.iterdir()):
            if path.name in owned or (ready / path.name).exists():
                _remove(path)
        ready.rename(arriving)
    if arriving.is_dir():
        for name in (PARTS, _OLD):
            _remove(folder / name)
        for path in sorted(arriving.iterdir(), key=lambda path: path.suffix == ".json"):
            path.rename(folder / path.name)
        arriving.rmdir()


def _remove(path: Path) -> None:
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)
