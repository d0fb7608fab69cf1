"""Result folders, which are never overwritten unasked, and their records."""

import json
from collections.abc import Callable
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from itertools import count
from pathlib import Path
from typing import Any, ClassVar

from mse.cache import code_version, digest
from mse.errors import InputError
from mse.study.displayed import Displayed
from mse.study.files import visible_in
from mse.study.storage.staging import TakenError, has_parts, in_use, kind_in, parse_record

FORMAT_VERSION = 2

_COMPUTING = ("data", "population", "assessment", "management", "simulation", "performance")
_NUMERICAL = ("numba", "numpy", "scipy")


class ResultFolder(Displayed):
    """A finished result folder of one kind. Its tables are read only when they are asked for.

    If other results have since taken their place in the folder, asking for one raises `InputError`.

    Args:
        folder: The folder that a command wrote.
    """

    _kind: ClassVar[str]

    def __init__(self, folder: str | Path) -> None:
        self.folder = Path(folder)
        """The folder that holds the results."""
        self._record = read_record(self.folder, self._kind)
        self._resolved = self.folder.resolve()

    def __fspath__(self) -> str:
        """The folder as it was given, unless that no longer leads here, as after a change of working directory."""
        return str(self.folder if self.folder.resolve() == self._resolved else self._resolved)

    @property
    def _path(self) -> Path:
        """The folder to read from, which must still hold these results."""
        folder = Path(self)
        if read_record(folder, self._kind).get("fingerprint") != self._record.get("fingerprint"):
            raise InputError(
                f"{folder}: these results have been replaced or added to since they were opened. Open the new ones "
                "with mse.load. To keep both another time, give each its own folder with `out`."
            )
        return folder


def fingerprint(inputs: object) -> str:
    """A hash of the inputs and the code. Two commands share it only if they would give the same results."""
    return digest([inputs, code_version(*_COMPUTING)])


def software() -> dict[str, str]:
    """The versions of the code. A block that was stored, or run on another machine, is used only if they match."""
    return {"fisheries-mse": code_version(*_COMPUTING, "study")} | {name: _version(name) for name in _NUMERICAL}


def choose_folder(
    out: str | Path | None, default: str, identity: str, *, overwrite: bool, grows: Callable[[Path], bool] | None = None
) -> Path:
    """The folder asked for, or else the first of results/NAME, results/NAME-2, ... that holds no other results.

    A run passes `grows`, which says whether the new run includes everything that a folder already holds.
    """
    if out is None:
        numbered = (Path("results") / (default if number == 1 else f"{default}-{number}") for number in count(1))
        for folder in numbered:
            # A folder is passed over if another command is using it and has stored nothing yet that identifies its run.
            unknown = in_use(folder) and not has_parts(folder)
            if overwrite or (not unknown and _is_free(folder, identity, grows)):
                return folder
    folder = Path(out or "")
    if folder.exists() and not folder.is_dir():
        raise InputError(f"--out: {folder} is a file. Name a folder.")
    if in_use(folder):
        raise TakenError(folder)
    if not overwrite:
        require_free(folder, identity, grows)
    return folder


def require_free(folder: Path, identity: str, grows: Callable[[Path], bool] | None) -> None:
    if not _is_free(folder, identity, grows):
        held = "other results, from a run that is unfinished" if has_parts(folder) else "other results"
        cure = "Choose another folder, or replace them with --overwrite (in Python, overwrite=True)."
        raise InputError(f"--out: {folder} holds {held}. {cure}")


def write_record(folder: Path, kind: str, identity: str, content: dict[str, Any]) -> None:
    files = sorted({"report.html", f"{kind}.json", *(path.name for path in visible_in(folder))})
    record = {
        "format_version": FORMAT_VERSION,
        "fingerprint": identity,
        **content,
        "versions": {name: _version(name) for name in ("fisheries-mse", *_NUMERICAL, "pandas")},
        "files": files,
    }
    (folder / f"{kind}.json").write_text(json.dumps(record, indent=1, ensure_ascii=False) + "\n", encoding="utf-8")


def read_record(folder: Path, kind: str) -> dict[str, Any]:
    path = folder / f"{kind}.json"
    record = parse_record(path)
    if record is None:
        raise InputError(f"{path}: the file is missing or damaged. Name a folder that holds a finished {kind}.")
    if record["format_version"] > FORMAT_VERSION:
        raise InputError(
            f"{path}: it has format {record['format_version']}, from a newer version. Upgrade fisheries-mse."
        )
    return record


def _is_free(folder: Path, identity: str, grows: Callable[[Path], bool] | None) -> bool:
    kind = kind_in(folder)
    foreign = any(path.is_dir() for path in visible_in(folder)) or visible_in(folder, ".csv", ".html", ".toml")
    if folder.is_file() or (foreign and not kind):
        return False
    if grows and kind in (None, "run"):
        return grows(folder)
    same = not kind or (parse_record(folder / f"{kind}.json") or {}).get("fingerprint") == identity
    return same and not has_parts(folder)


@cache
def _version(package: str) -> str:
    try:
        return version(package)
    except PackageNotFoundError:
        return "not installed"
