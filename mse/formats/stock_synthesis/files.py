"""Finding and reading the files of a run, plain or gzipped."""

import gzip
import zlib
from pathlib import Path

from mse.data.text import MEGABYTE, as_text, read_bytes
from mse.errors import InputError
from mse.study.files import visible_in

REPORT = "Report.sso"
LARGEST_FILE = 300 * MEGABYTE
"""It holds for a gzipped file's content too."""
_DEEPEST_RUN = 3
_GZIP_MARK = b"\x1f\x8b"


def find(folder: Path, name: str) -> Path | None:
    """A run's file, in capitals or not. A plain one goes before a gzipped one."""
    files = {path.name.casefold(): path for path in visible_in(folder) if path.is_file()}
    return files.get(name.casefold()) or files.get(f"{name}.gz".casefold())


def reports_in(path: Path, depth: int = _DEEPEST_RUN) -> list[Path]:
    """The report that a path is or holds, or else those of the runs in its folders."""
    if not path.is_dir():
        name = path.name.casefold().removesuffix(".gz")
        return (
            [path] if name.endswith(".sso") and "report" in name and not name.startswith(("forecast", "comp")) else []
        )
    if report := find(path, REPORT):
        return [report]
    folders = [folder for folder in visible_in(path) if folder.is_dir() and depth]
    return [report for folder in folders for report in reports_in(folder, depth - 1)]


def read_output(path: Path) -> str:
    if path.stat().st_size > LARGEST_FILE:
        raise _too_large(path)
    raw = read_bytes(path, LARGEST_FILE)
    return as_text(_unzipped(raw, path) if raw.startswith(_GZIP_MARK) else raw, path)


def _unzipped(raw: bytes, path: Path) -> bytes:
    """The content is measured in pieces first, so that a file that is too large never fills the memory."""
    try:
        with gzip.open(path) as stream:
            while stream.read(10 * MEGABYTE):
                if stream.tell() > LARGEST_FILE:
                    raise _too_large(path)
        return gzip.decompress(raw)
    except (OSError, EOFError, zlib.error):
        raise InputError(f"{path}: the gzipped file is cut short or damaged. Copy it again.") from None


def _too_large(path: Path) -> InputError:
    return InputError(
        f"{path}: the file holds more than the limit of {LARGEST_FILE // MEGABYTE} MB. To shorten a report, set the "
        "report detail in starter.ss to 3, and leave out the tables by length (37 and 38)."
    )
