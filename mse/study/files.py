"""Listing the files that a user has put in a folder."""

from pathlib import Path


def visible_in(folder: Path, *suffixes: str) -> list[Path]:
    """What a folder holds, in order, or only what has one of some suffixes, in capitals or not.

    Hidden files are left out, such as the ._NAME that macOS puts beside each file and the ~$NAME that Office does.
    """
    paths = sorted(path for path in folder.glob("*") if not path.name.startswith((".", "~$")))
    return [path for path in paths if path.suffix.casefold() in suffixes or not suffixes]
