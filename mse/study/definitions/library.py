"""Finding stocks, models, procedures and scenarios by name: in the user's study first, then among the bundled."""

from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from mse.cache import PACKAGE
from mse.errors import InputError, choices
from mse.study.definitions.documents import SettingsDocument, parse_toml
from mse.study.files import visible_in

MODELS, PROCEDURES, SCENARIOS = "operating_models", "procedures", "scenarios"
BUNDLED = PACKAGE / "bundled" if (PACKAGE / "bundled").is_dir() else PACKAGE.parent
ASSESSMENT = "assessment"
"""The model that procedures refit in place of an imported one. It is not meant to describe the true stock."""
SUFFIXES = (".toml", ".py")
_NOUNS = {PROCEDURES: "procedure", SCENARIOS: "scenario"}


class LibraryEntry(NamedTuple):
    kind: str
    name: str
    stock: str
    description: str
    file: Path


@dataclass(frozen=True)
class StudyLibrary:
    roots: tuple[Path, ...]

    @classmethod
    def around(cls, path: Path | None = None) -> "StudyLibrary":
        """Look first in the study that holds a file, then in the current folder, and then among the bundled files."""
        folders = [] if path is None else [path.parent, *path.resolve().parents[1:3]]
        own = [
            folder for folder in folders if any((folder / part).is_dir() for part in (MODELS, PROCEDURES, SCENARIOS))
        ]
        return cls((*(folder for folder in own[:1] if not folder.samefile(BUNDLED)), Path(), BUNDLED))

    def files(self, folder: str) -> dict[str, Path]:
        """The files of a folder such as `procedures`, by name. A user's file hides a bundled one of the same name."""
        found: dict[str, Path] = {}
        for root in self.roots:
            for suffix in SUFFIXES if folder == PROCEDURES else (".toml",):
                found = {path.stem: path for path in visible_in(root / folder, suffix)} | found
        return dict(sorted(found.items()))

    def stocks(self) -> list[str]:
        return sorted({path.parent.name for root in self.roots for path in _model_files(root)})

    def entries(self) -> list[LibraryEntry]:
        """Everything that can be named."""
        places = [(SCENARIOS, ""), (PROCEDURES, ""), *((MODELS, stock) for stock in self.stocks())]
        return [
            LibraryEntry(_NOUNS.get(folder, "model"), name, stock, self._description(folder, path), path)
            for folder, stock in places
            for name, path in self.files(f"{folder}/{stock}" if stock else folder).items()
        ]

    def _description(self, folder: str, path: Path) -> str:
        if path.suffix.casefold() == ".py":
            return "Written in Python"
        try:
            return str(self.document(folder, path).content.get("description", ""))
        except InputError as error:  # One file that is half written should not hide the others.
            return f"It cannot be read: {error}"

    def find(self, folder: str, name: str, beside: Path | None = None) -> Path:
        """A file by its path, which may be relative to another file, or else by its name."""
        for path in (Path(name),) if beside is None else (beside.parent / name, Path(name)):
            if path.suffix.casefold() in SUFFIXES and path.is_file():
                return path
        known = self.files(folder)
        if name not in known and Path(name).suffix.casefold() in SUFFIXES:
            raise InputError(f"{name}: there is no such file. {choices(Path(name).stem, known)}")
        if name not in known:
            raise InputError(f"there is no {_NOUNS.get(folder, 'model')} '{name}'. {choices(name, known)}")
        return known[name]

    def is_scenario(self, name: str) -> bool:
        """Whether a name or a path leads to a scenario, and not to a stock or a model."""
        path = Path(name)
        if path.suffix.casefold() == ".toml" and path.is_file():
            return path.resolve().parent.name == SCENARIOS or bool({"stock", "management"} & {*parse_toml(path)})
        return any(visible_in(path / SCENARIOS, ".toml")) or name in self.files(SCENARIOS)

    def scenario(self, name: str) -> Path:
        """A scenario by name or path, or the only one in a study folder."""
        if (Path(name) / SCENARIOS).is_dir() and not _named(Path(SCENARIOS), name):
            found = visible_in(Path(name) / SCENARIOS, ".toml")
            if len(found) != 1:
                raise InputError(f"{name}: this study has {len(found)} scenarios. Give the path of one of them.")
            return found[0]
        return self.find(SCENARIOS, name)

    def models(self, stock: str, beside: Path | None = None) -> dict[str, Path]:
        """A stock's models, from its name, its folder or one model's file."""
        # A study that has a bundled stock's name is still the user's own.
        if stock in self.stocks() and (beside is not None or not Path(stock, MODELS).is_dir()):
            return self.files(f"{MODELS}/{stock}")
        for path in (Path(stock),) if beside is None else (beside.parent / stock, Path(stock)):
            files = [path] if path.is_file() else [*visible_in(path, ".toml"), *_model_files(path)]
            if len({file.parent for file in files}) > 1:
                raise InputError(f"{path}: this study has several stocks. Give the folder of one of them.")
            if files:
                return {file.stem: file for file in files}
        raise InputError(f"there is no stock '{stock}'. {choices(stock, self.stocks())}")

    def document(self, folder: str, path: Path) -> SettingsDocument:
        """A file joined with those that it extends."""

        def parent_of(name: str, child: Path) -> Path:
            place = folder
            if folder == MODELS:
                stock, _, name = name.rpartition("/") if not name.casefold().endswith(".toml") else ("", "", name)
                place = f"{MODELS}/{stock or child.resolve().parent.name}"
            siblings = [] if folder == MODELS and stock else [child.parent]
            # A user's file may extend the bundled file of the same name, so a file is never taken as its own parent.
            for home in [*siblings, *(root / place for root in self.roots)]:
                if (candidate := _named(home, name)) and not candidate.samefile(child):
                    return candidate
            return self.find(place, name, child)

        return SettingsDocument.read(path, parent_of)


def _model_files(study: Path) -> list[Path]:
    return [file for stock in visible_in(study / MODELS) for file in visible_in(stock, ".toml")]


def _named(folder: Path, name: str) -> Path | None:
    wanted = folder / f"{name}.toml"
    alike = (file for file in visible_in(wanted.parent, ".toml") if file.stem == wanted.stem)
    return wanted if wanted.is_file() else next(alike, None)
