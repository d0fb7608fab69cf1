"""Finding objects of some sort among those that a path holds."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from mse.data.workbooks import WORKBOOKS
from mse.errors import InputError
from mse.formats.r_files.objects import RContentError, RObject
from mse.formats.r_files.reader import SUFFIXES, read_r_file
from mse.study.files import visible_in

_OTHER_SOURCES = (".csv", ".tsv", ".dat", *WORKBOOKS)
_MOST_NOTES = 2
"""More text files than this are taken to be tables."""
_DEEPEST = 3


class SavedObject(NamedTuple):
    file: Path
    name: str
    """As R would reach it, such as fits$m2."""
    value: RObject


def r_files_at(path: Path) -> list[Path]:
    """The file itself, or those in a folder. A folder that has tables or a program's input too is read for those."""
    files = [file for file in (visible_in(path) if path.is_dir() else [path]) if file.is_file()]
    suffixes = [file.suffix.casefold() for file in files]
    if set(suffixes) & set(_OTHER_SOURCES) or suffixes.count(".txt") > _MOST_NOTES:
        return []
    return [file for file, suffix in zip(files, suffixes, strict=True) if suffix in SUFFIXES]


def saved_objects(path: Path, wanted: Callable[[RObject], bool]) -> list[SavedObject]:
    """The wanted objects in the R files at a path, and in any lists that those hold."""
    found = []
    for file in r_files_at(path):
        for name, value in read_r_file(file).items():
            found += [SavedObject(file, *each) for each in _search(name, value, wanted, _DEEPEST)]
    return found


def _search(name: str, value: RObject, wanted: Callable[[RObject], bool], depth: int) -> Iterator[tuple[str, RObject]]:
    with suppress(RContentError):  # A workspace may hold anything at all.
        if wanted(value):
            yield name, value
        elif value.kind == "list" and depth:
            labels = value.attribute("names").strings()
            for place, member in enumerate(value.value):
                label = f"${labels[place]}" if place < len(labels) and labels[place] else f"[[{place + 1}]]"
                yield from _search(name + label, member, wanted, depth - 1)


def only_one(path: Path, found: list[SavedObject], what: str) -> SavedObject:
    if len(found) > 1:
        names = [f"{each.name} in {each.file.name}" if path.is_dir() else each.name for each in found]
        listed = ", ".join(names[:6]) + ", ..." * (len(names) > 6)
        raise InputError(f"{path}: it holds several {what} ({listed}). Name a file that holds just one of them.")
    return found[0]
