"""A user's Python file, gathered so that it can be hashed and sent to workers that share no disk with this process."""

import ast
import builtins
import linecache
import sys
import sysconfig
import threading
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, cached_property
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

from mse.cache import digest
from mse.data.text import read_text

_DATA_SUFFIXES = (".csv", ".dat", ".json", ".npy", ".npz", ".parquet", ".pkl", ".toml", ".tsv", ".xlsx", ".yaml")
PREFIX = "mse_rule_"
_LOADING = threading.RLock()


class ModuleSource(NamedTuple):
    name: str
    """The dotted name under which it is imported. The user's own file has none."""
    path: Path
    text: str


@dataclass(frozen=True)
class UserProgram(MetaPathFinder, Loader):
    """A file and the local modules that it imports, as they were when they were read.

    They are loaded as a package of their own, so that two programs, or two versions of one, never share a module.
    """

    sources: tuple[ModuleSource, ...]
    data: tuple[tuple[str, str], ...]
    """The name and hash of each data file that the code names in a string."""

    @classmethod
    def gather(cls, file: Path, text: str) -> "UserProgram":
        sources, seen = [ModuleSource("", file, text)], {"mse", *sys.stdlib_module_names}
        for source in sources:
            for name in sorted(set(_imported(source.text)) - seen):
                seen.add(name)
                sources += _local_sources(name, file.resolve().parent)
        return cls(tuple(sources), tuple(each for source in sources for each in _data_hashes(source)))

    def hashes(self) -> dict[str, str]:
        """A hash of each local module and data file that the user's file reads."""
        return {source.name: digest(source.text) for source in self.sources[1:]} | dict(self.data)

    @cached_property
    def _package(self) -> str:
        return PREFIX + digest(repr(self))[:12]

    def load(self) -> ModuleType:
        with _LOADING:
            if self not in sys.meta_path:
                sys.meta_path.insert(0, self)
            return import_module(self._package)

    def find_spec(self, fullname: str, path: Sequence[str] | None, target: object = None) -> ModuleSpec | None:
        if not fullname.startswith(PREFIX) or (source := self._source(fullname)) is None:
            return None
        is_package = not source.name or source.path.name == "__init__.py"
        return ModuleSpec(fullname, self, origin=str(source.path), is_package=is_package)

    def exec_module(self, module: ModuleType) -> None:
        source = self._source(module.__name__)
        assert source is not None
        file = module.__file__ = str(source.path)
        if source.name and hasattr(module, "__path__"):
            module.__path__ = [str(source.path.parent)]  # For any compiled extension in the package.
        vars(module)["__builtins__"] = vars(builtins) | {"__import__": self._import}
        linecache.cache[file] = (len(source.text), None, source.text.splitlines(keepends=True), file)
        exec(compile(source.text, file, "exec"), vars(module))

    def _source(self, fullname: str) -> ModuleSource | None:
        package, _, name = fullname.partition(".")
        return next((each for each in self.sources if each.name == name), None) if package == self._package else None

    def _import(self, name: str, globals: Any = None, locals: Any = None, fromlist: Any = (), level: int = 0) -> Any:
        first = f"{self._package}.{name.partition('.')[0]}"
        if level or self._source(first) is None:
            return __import__(name, globals, locals, fromlist, level)
        module = __import__(f"{self._package}.{name}", fromlist=fromlist)
        return module if fromlist else sys.modules[first]


@cache
def is_installed(folder: Path) -> bool:
    """Whether a folder is, or is inside, Python's library or one that packages were installed into."""
    if folder.name in ("site-packages", "dist-packages") or folder == Path(sysconfig.get_path("stdlib")):
        return True
    return any(folder.glob("numpy-*.dist-info")) or (folder != folder.parent and is_installed(folder.parent))


def _local_sources(name: str, beside: Path) -> list[ModuleSource]:
    """A module or a whole package, from beside the file or else from a folder of the user's on the path."""
    entries = [Path(entry).resolve() for entry in sys.path]
    installed = PathFinder.find_spec(name, [str(entry) for entry in entries if is_installed(entry)])
    for folder in [beside, *(entry for entry in entries if not installed and not is_installed(entry))]:
        module, package = folder / f"{name}.py", folder / name
        if module.is_file() and not (package / "__init__.py").is_file():
            return [ModuleSource(name, module, read_text(module))]
        if (package / "__init__.py").is_file() or (not installed and any(package.rglob("[!.]*.py"))):
            files = set(package.rglob("[!.]*.py"))
            files |= {
                above / "__init__.py" for file in files for above in file.parents if above.is_relative_to(package)
            }
            return [
                ModuleSource(_dotted(file.relative_to(folder)), file, read_text(file) if file.is_file() else "")
                for file in sorted(files)
            ]
    return []


def _dotted(file: Path) -> str:
    return ".".join(file.with_suffix("").parts).removesuffix(".__init__")


def _imported(text: str) -> Iterator[str]:
    for node in _nodes(text):
        if isinstance(node, ast.Import):
            yield from (alias.name.partition(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
            yield node.module.partition(".")[0]


def _data_hashes(source: ModuleSource) -> Iterator[tuple[str, str]]:
    """Hash the data files that the code names, looking both beside the code and in the current folder."""
    strings = {str(node.value) for node in _nodes(source.text) if isinstance(node, ast.Constant)}
    for name in sorted(each for each in strings if each.lower().endswith(_DATA_SUFFIXES)):
        hashes = set()
        for folder in (source.path.parent, Path()):
            with suppress(OSError, ValueError):
                hashes.add(digest((folder / name).read_bytes()))
        if hashes:
            yield name, digest(sorted(hashes))


def _nodes(text: str) -> Iterator[ast.AST]:
    with suppress(SyntaxError):  # It is reported when the code is loaded.
        yield from ast.walk(ast.parse(text))
