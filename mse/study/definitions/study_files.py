"""Definitions written back as files, with the tables and the code that they refer to."""

import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from itertools import count
from pathlib import Path

import tomlkit

from mse.data.frames import FrameTable
from mse.data.text import read_text
from mse.management.user_code import UserProgram
from mse.study.definitions.documents import Content
from mse.study.definitions.function_source import function_file

_CODE = "python"
"""The folder of Python rules, beside the procedures that name them."""


class StudyFiles:
    """A study's files, by their paths within it. No file extends another or names one outside the study."""

    def __init__(self) -> None:
        self.files: dict[str, bytes] = {}

    def add(self, folder: str, files: Mapping[str, bytes]) -> str:
        """Put files in a folder, or in a numbered one inside it if their names are taken. Returns the inner path."""
        taken = {path.casefold(): content for path, content in self.files.items()}
        inner = next(
            inner
            for inner in ("" if number == 1 else f"{number}/" for number in count(1))
            if all(taken.get(f"{folder}/{inner}{name}".casefold(), each) == each for name, each in files.items())
        )
        self.files |= {f"{folder}/{inner}{name}": content for name, content in files.items()}
        return inner

    def add_settings(self, folder: str, name: str, content: Content) -> str:
        """Write a TOML file under a name that no other file has, and return that name."""
        stem, taken = safe_name(name), {path.casefold() for path in self.files}
        stems = (stem if number == 1 else f"{stem}-{number}" for number in count(1))
        stem = next(each for each in stems if f"{folder}/{each}.toml".casefold() not in taken)
        self.files[f"{folder}/{stem}.toml"] = tomlkit.dumps(content).encode("utf-8")
        return stem

    def add_rule(self, folder: str, rule: Content) -> Content:
        """Add a Python rule's code, with the user's modules and data that it reads. Returns the rule's new table."""
        if callable(function := rule.get("function")):
            text, name = function_file(function)
            file, rule = Path(f"{name}.py"), rule | {"function": name}
            home = Path(getattr(getattr(function, "__code__", None), "co_filename", file))
        elif "file" in rule:
            file = home = Path(rule["file"])
            text = read_text(file)
        else:
            return rule
        files = {file.name: text.encode("utf-8"), **dict(_read_by(UserProgram.gather(home, text)))}
        return rule | {"file": f"{_CODE}/{self.add(f'{folder}/{_CODE}', files)}{file.name}"}

    def add_table(self, folder: str, table: str | FrameTable) -> str:
        """Add a data file, and return its new name."""
        if isinstance(table, FrameTable):
            name, content = safe_name(table.name), table.text.encode("utf-8")
        elif Path(table).is_file():
            name, content = Path(table).name, Path(table).read_bytes()
        else:  # It is a rule's parameter that only looks like a file's name.
            return table
        return self.add(folder, {name: content}) + name

    def write(self, folder: Path) -> None:
        for name, content in self.files.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(content)


def _read_by(program: UserProgram) -> Iterator[tuple[str, bytes]]:
    """The user's modules that a rule imports, and the data files beside it that it names."""
    for source in program.sources[1:]:
        path = source.name.replace(".", "/")
        yield f"{path}/__init__.py" if source.path.name == "__init__.py" else f"{path}.py", source.text.encode("utf-8")
    for name, _ in program.data:
        if not Path(name).anchor and ".." not in Path(name).parts:
            with suppress(OSError):
                yield name, (program.sources[0].path.parent / name).read_bytes()


def safe_name(name: str) -> str:
    """A name that every system allows for a file."""
    return re.sub(r"[^\w=.+-]|^\.", "_", name)[:120]
