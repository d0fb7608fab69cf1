"""The study that a run's folder keeps, as one file."""

import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path

from mse.errors import InputError

ARCHIVE = "study.zip"


def write_archive(results: Path, files: Mapping[str, bytes]) -> None:
    with zipfile.ZipFile(results / ARCHIVE, "w") as archive:
        for name, content in sorted(files.items()):
            # With no date on its files, the same run always gives the same archive.
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED, compresslevel=1)


def unpack_archive(results: Path, folder: Path) -> None:
    if folder.is_file() or any(folder.glob("[!.]*")):
        raise InputError(f"{folder}: it exists and is not an empty folder. Choose another name.")
    try:
        with zipfile.ZipFile(results / ARCHIVE) as archive:
            archive.extractall(folder)
    except (FileNotFoundError, zipfile.BadZipFile, zlib.error):
        problem = "the file is missing or damaged, or the run is from an earlier version. Run it again."
        raise InputError(f"{results / ARCHIVE}: {problem}") from None
    except OSError as error:
        raise InputError(f"{folder}: it cannot be written ({error.strerror}). Choose another folder.") from None
