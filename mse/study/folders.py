"""Result folders, which are never overwritten unasked and never left half written."""

import json
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.metadata import PackageNotFoundError, version
from itertools import count
from pathlib import Path
from typing import Any

from mse.cache import code_version, digest
from mse.errors import InputError

FORMAT_VERSION = 1
RECORDS = ("run", "fit", "projection", "tuning", "advice")
"""The kinds of result. Each folder has one record, such as run.json, that lists the files which belong to it."""

_COMPUTING = ("data", "population", "assessment", "management", "simulation", "performance")
_PACKAGES = ("fisheries-mse", "numba", "numpy", "scipy", "pandas")


def fingerprint(inputs: object) -> str:
    """The same for two pieces of work only if they would give the same results."""
    return digest([inputs, code_version(*_COMPUTING)])


def choose_folder(out: str | Path | None, default: str, identity: str, *, overwrite: bool) -> Path:
    """The folder asked for, or else the first of results/NAME, results/NAME-2, ... that holds nothing else."""
    if out is None:
        numbered = (Path("results") / (default if number == 1 else f"{default}-{number}") for number in count(1))
        return next(folder for folder in numbered if overwrite or _is_free(folder, identity))
    folder = Path(out)
    if folder.exists() and not folder.is_dir():
        raise InputError(f"--out: {folder} is a file. Name a folder.")
    if not (overwrite or _is_free(folder, identity)):
        raise InputError(
            f"--out: {folder} holds other results. Choose another folder, or add --overwrite to replace them."
        )
    return folder


@contextmanager
def staging(folder: Path) -> Iterator[Path]:
    """A folder to write into. Only if all goes well do its files replace the earlier results."""
    existed = folder.exists()
    try:
        folder.mkdir(parents=True, exist_ok=True)
        stage = Path(tempfile.mkdtemp(prefix=".unfinished-", dir=folder))
    except OSError as error:
        raise InputError(f"--out: {folder} cannot be written ({error.strerror}). Choose another folder.") from None
    try:
        yield stage
        for name in {*_owned(folder), *(path.name for path in stage.iterdir())}:
            _remove(folder / name)
        for path in stage.iterdir():
            path.rename(folder / path.name)
    finally:
        shutil.rmtree(stage, ignore_errors=True)
        if not existed and not any(folder.iterdir()):
            folder.rmdir()


def write_record(folder: Path, kind: str, identity: str, content: dict[str, Any]) -> None:
    files = sorted({"report.html", f"{kind}.json", *(path.name for path in folder.iterdir())})
    record = {
        "format_version": FORMAT_VERSION,
        "fingerprint": identity,
        **content,
        "versions": _versions(),
        "files": files,
    }
    (folder / f"{kind}.json").write_text(json.dumps(record, indent=1, ensure_ascii=False) + "\n", encoding="utf-8")


def read_record(folder: Path, kind: str) -> dict[str, Any]:
    path = folder / f"{kind}.json"
    record = _parse(path)
    if record is None:
        raise InputError(f"{path}: the file is missing or damaged. Name a folder that holds a finished {kind}.")
    if record["format_version"] > FORMAT_VERSION:
        raise InputError(
            f"{path}: it has format {record['format_version']}, from a newer version. Upgrade fisheries-mse."
        )
    return record


def kind_in(folder: Path) -> str | None:
    return next((kind for kind in RECORDS if (folder / f"{kind}.json").is_file()), None)


def _parse(path: Path) -> dict[str, Any] | None:
    try:
        record = json.loads(path.read_text(encoding="utf-8"))
    except (OSError, ValueError):
        return None
    return record if isinstance(record, dict) and isinstance(record.get("format_version"), int) else None


def _is_free(folder: Path, identity: str) -> bool:
    if kind := kind_in(folder):
        return (_parse(folder / f"{kind}.json") or {}).get("fingerprint") == identity
    visible = [path for path in folder.glob("*") if not path.name.startswith(".")]
    return not folder.is_file() and not any(
        path.is_dir() or path.suffix in (".csv", ".html", ".toml") for path in visible
    )


def _owned(folder: Path) -> list[str]:
    listed = [name for kind in RECORDS for name in (_parse(folder / f"{kind}.json") or {}).get("files", [])]
    return [path.name for path in folder.iterdir() if path.name in listed]


def _remove(path: Path) -> None:
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)


def _versions() -> dict[str, str]:
    found = {}
    for package in _PACKAGES:
        try:
            found[package] = version(package)
        except PackageNotFoundError:
            found[package] = "not installed"
    return found
