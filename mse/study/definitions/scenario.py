"""A scenario file, resolved into the models and procedures that it names."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, Self, TypeAlias

from pydantic import BeforeValidator, Field, model_validator

from mse.errors import InputError, SettingError, choices
from mse.management.procedure import Procedure
from mse.management.python_rule import name_of
from mse.performance.appraisal import Appraisal
from mse.population.levels import NamedLevels
from mse.settings import Positive, Settings
from mse.simulation.loop import ManagementSchedule
from mse.study.definitions.documents import Content, SettingsDocument
from mse.study.definitions.grids import GridFactor, cells, flatten
from mse.study.definitions.library import MODELS, PROCEDURES, SCENARIOS, SUFFIXES, StudyLibrary
from mse.study.definitions.models import ModelDefinition

Grid: TypeAlias = Annotated[dict[str, GridFactor], BeforeValidator(flatten)]
ProcedureChoice: TypeAlias = str | Path | Callable[..., Any]

POOLED = "reference-set"
"""The model name under which a reference set of several models is reported."""


class ScenarioFile(Appraisal):
    description: str = ""
    assumptions: list[str] = []
    stock: str
    reference_set: Annotated[
        dict[str, Positive],
        Field(min_length=1),
        BeforeValidator(lambda value: dict.fromkeys(map(str, value), 1.0) if isinstance(value, list) else value),
    ]
    grid: Grid = {}
    """Each model of the reference set is run with every combination of these settings."""
    robustness: list[str] = []
    procedures: list[str] = Field(min_length=1)
    adjust: dict[str, Content] = {}
    """Changes to procedures, by name, for this scenario alone."""
    future: Content = {}
    """Defaults for every model's `[future]` table."""
    replicates: Annotated[int, Field(ge=1)] = 200
    seed: Annotated[int, Field(ge=0)] = 1
    management: ManagementSchedule

    @model_validator(mode="after")
    def _check(self) -> Self:
        for name in self.robustness:
            if name in self.reference_set:
                raise SettingError("robustness", f"'{name}' is in the reference set too. Keep it in one of them.")
        return self


class _GridOnly(Settings, extra="ignore"):
    grid: Grid = {}


class _LevelsOnly(Settings, extra="ignore"):
    levels: NamedLevels = NamedLevels()


@dataclass(frozen=True)
class CandidateProcedure:
    document: SettingsDocument
    procedure: Procedure
    cell: dict[str, Any] | None = None
    """If it is one cell of a grid: the name of the `grid`, and the cell's `settings` by their dotted keys."""


@dataclass(frozen=True)
class Scenario:
    name: str
    path: Path
    document: SettingsDocument
    settings: ScenarioFile
    library: StudyLibrary

    @classmethod
    def load(cls, name: str | Path, **options: Any) -> "Scenario":
        """`options` that are not None replace the file's keys of the same names."""
        path = StudyLibrary.around().scenario(str(name))
        library = StudyLibrary.around(path)
        document = library.document(SCENARIOS, path)
        document = document.overlaid("options", {key: value for key, value in options.items() if value is not None})
        return cls(path.stem, path, document, document.validate(ScenarioFile), library)

    def models(self, chosen: Sequence[str] | None = None) -> tuple[dict[str, ModelDefinition], dict[str, float]]:
        """The scenario's models or some chosen ones, and the weights of those that are in the reference set."""
        documents, weights = self.reference_set()
        documents |= {_label(name): self.model_document(name, "robustness") for name in self.settings.robustness}
        if chosen:
            documents = {_label(name): documents.get(name) or self.model_document(name, None) for name in chosen}
        if POOLED in documents:
            raise InputError(
                f"{documents[POOLED].origin}: '{POOLED}' is the name of the pooled results. Rename the file."
            )
        models = {name: ModelDefinition.load(name, document) for name, document in documents.items()}
        return models, {name: weight for name, weight in weights.items() if name in models}

    def reference_set(self) -> tuple[dict[str, SettingsDocument], dict[str, float]]:
        """The settings and the weight of each model in the reference set. Their data are not read."""
        documents, weights = {}, {}
        for name, weight in self.settings.reference_set.items():
            for cell in cells(self.settings.grid):
                label = _label(name) + cell.suffix
                document = self.model_document(name, "reference_set")
                documents[label] = document.overlaid(f"{self.path}: grid", cell.changes)
                weights[label] = weight * cell.weight
        return documents, weights

    def model_document(self, name: str | None, key: str | None) -> SettingsDocument:
        """The named model's settings, or the reference case's. `key` is the scenario's key that gave the name."""
        name = name or next(iter(self.settings.reference_set))
        with self._naming_the_source("stock"):
            files = self.library.models(self.settings.stock, self.path)
        with self._naming_the_source(key, "--model"):
            folder = f"{MODELS}/{self.settings.stock}"
            path = files.get(name) or self.library.find(folder, name, self.path if key else None)
        defaults = {"future": self.settings.future} if self.settings.future else {}
        document = self.library.document(MODELS, path).underlaid(str(self.path), defaults)
        if "allocation" in self.settings.future:  # It is a decision of managers, so it replaces a model's own, whole.
            for allocation in (False, self.settings.future["allocation"]):
                document = document.overlaid(str(self.path), {"future": {"allocation": allocation}})
        return document

    @cached_property
    def agreed_levels(self) -> NamedLevels:
        """The levels that rules use, whatever the truth: the scenario's, and otherwise the reference case's."""
        return self.settings.levels.over(self.model_document(None, "reference_set").validate(_LevelsOnly).levels)

    def procedures(
        self, chosen: Sequence[ProcedureChoice] | Mapping[str, ProcedureChoice] | None = None
    ) -> dict[str, CandidateProcedure]:
        """The scenario's procedures or some chosen ones, with each grid expanded into named candidates."""
        listed = [_label(name) for name in self.settings.procedures]
        for name in self.settings.adjust:
            if name not in listed and name not in self.library.files(PROCEDURES):
                raise InputError(f"{self.path}: adjust.{name}: there is no such procedure. {choices(name, listed)}")
        if isinstance(chosen, Mapping):
            pairs = list(chosen.items())
        else:
            pairs = [(_label(each), each) for each in chosen or self.settings.procedures]
        found: dict[str, CandidateProcedure] = {}
        for name, choice in pairs:
            for label, candidate in self._candidates(name, choice, None if chosen else "procedures").items():
                if found.setdefault(label, candidate).document != candidate.document:
                    raise InputError(f"two different procedures are called '{label}'. Rename one of them.")
        return found

    def _candidates(self, name: str, choice: ProcedureChoice, key: str | None) -> dict[str, CandidateProcedure]:
        if key is None and isinstance(choice, str) and "=" in choice and choice in (own := self.procedures()):
            return {name: own[choice]}
        adjustments = self.settings.adjust.get(name, {})
        document = self._procedure_document(choice, key).overlaid(f"{self.path}: adjust.{name}", adjustments)
        if self.agreed_levels.values:
            document = document.underlaid(str(self.path), {"levels": self.agreed_levels.model_dump()})
        found = {}
        for cell in cells(document.validate(_GridOnly).grid):
            variant = document.without("grid").overlaid(f"{document.origin}: grid", cell.changes)
            place = {"grid": name, "settings": cell.values} if cell.values else None
            found[name + cell.suffix] = CandidateProcedure(variant, variant.validate(Procedure), place)
        return found

    def _procedure_document(self, choice: ProcedureChoice, key: str | None) -> SettingsDocument:
        if callable(choice):
            description = (choice.__doc__ or "").strip().partition("\n")[0]
            content = {"description": description, "rule": {"kind": "python", "function": choice}}
            return SettingsDocument(((name_of(choice), content),))
        file, function = _split_function(str(choice))
        listed = {_label(name): name for name in self.settings.procedures}
        if key is None and listed.get(str(choice), choice) != choice:
            return self._procedure_document(listed[str(choice)], "procedures")
        with self._naming_the_source(key, "--procedure"):
            path = self.library.find(PROCEDURES, file, self.path if key else None)
        if path.suffix.casefold() != ".py":
            return self.library.document(PROCEDURES, path)
        rule = {"kind": "python", "file": str(path)} | ({"function": function} if function else {})
        return SettingsDocument(((str(path), {"rule": rule}),))

    @contextmanager
    def _naming_the_source(self, key: str | None, option: str = "") -> Iterator[None]:
        """Say where a name that cannot be found was given."""
        try:
            yield
        except InputError as error:
            if key is None:
                raise InputError(f"{option}: {error}") from None
            with self.document.naming_the_file():
                raise SettingError(key, str(error)) from None


def _split_function(choice: str) -> tuple[str, str]:
    """`rules.py:gentle` names a function in a file."""
    file, found, function = choice.partition(".py:")
    return (f"{file}.py", function) if found else (choice, "")


def _label(choice: ProcedureChoice) -> str:
    if callable(choice):
        return name_of(choice)
    file, function = _split_function(str(choice))
    return function or (Path(file).stem if file.casefold().endswith(SUFFIXES) else file)
