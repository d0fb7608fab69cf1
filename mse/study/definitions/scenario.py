"""A scenario file, resolved into the models and procedures that it names."""

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property, partial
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
from mse.study.definitions.mappings import Definition, document_of, extended_name
from mse.study.definitions.models import ModelChoices, ModelDefinition, StockModels, sort_choices

Grid: TypeAlias = Annotated[dict[str, GridFactor], BeforeValidator(flatten)]
ProcedureChoice: TypeAlias = Definition | Callable[..., Any]
ProcedureChoices: TypeAlias = Sequence[ProcedureChoice] | Mapping[str, ProcedureChoice]

POOLED = "reference-set"
"""The model name under which a reference set of several models is reported."""
_KEYS_OF_A_MODEL = ("years", "ages", "fleets", "surveys")


def _names_alone(value: Any) -> Any:
    items = value.values() if isinstance(value, dict) else value if isinstance(value, list) else ()
    if any(isinstance(item, dict) for item in items):
        raise ValueError("should only name models. Define them under `models` and give their names here")
    return value


def _weighted(value: Any) -> Any:
    return dict.fromkeys(map(str, value), 1.0) if isinstance(_names_alone(value), list) else value


def _procedures(value: Any) -> Any:
    items = list(value.values()) if isinstance(value, dict) else value
    if not items or not isinstance(items, list) or not all(isinstance(x, str | dict) or callable(x) for x in items):
        raise ValueError("should be a list of at least one name or file, or else a table of procedures by name")
    return value


class ScenarioFile(Appraisal):
    description: str = ""
    """The title of the report."""
    assumptions: list[str] = []
    """Sentences that the report repeats."""
    stock: str = ""
    """The name or the folder of the stock whose models are named. It is required unless `models` defines them all."""
    models: dict[str, Any] = Field({}, exclude=True)
    """Models that are defined here, by name. Each is a table with the keys of a model file, or the name of one."""
    reference_set: Annotated[dict[str, Positive], Field(min_length=1), BeforeValidator(_weighted)]
    """The models whose results are pooled: a list of names, or a weight for each. The first is the reference case."""
    grid: Grid = {}
    """Each model of the reference set is run with every combination of these settings."""
    robustness: Annotated[list[str], BeforeValidator(_names_alone)] = []
    """Models that are shown beside the reference set, and never pooled into it."""
    procedures: Annotated[list[Any] | dict[str, Any], BeforeValidator(_procedures)] = Field(exclude=True)
    """The procedures to test: a list of names or files, or a table that gives each name a file or a definition."""
    adjust: dict[str, Content] = {}
    """Changes to procedures, by name, for this scenario alone."""
    future: Content = {}
    """Defaults for every model's `[future]` table."""
    replicates: Annotated[int, Field(ge=1)] = 200
    """The number of simulated futures for each model."""
    seed: Annotated[int, Field(ge=0)] = 1
    """The same seed always gives the same futures."""
    management: ManagementSchedule
    """The years that procedures manage, and the catches until then."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        for name, model in self.models.items():
            if not isinstance(model, str | dict):
                raise SettingError(f"models.{name}", "it should be a table of a model's keys, or a model's name.")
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
    whole: SettingsDocument | None = None
    """The procedure as it was given, before its grid was expanded."""
    assessment: SettingsDocument | None = None
    """The model that its estimator refits, if the procedure defines that itself and does not just name it."""


@dataclass(frozen=True)
class Scenario:
    name: str
    path: Path | None
    """Its file, or the file that its mapping extends. Other files may be named from there."""
    origin: str
    """What an error calls it."""
    document: SettingsDocument
    settings: ScenarioFile
    library: StudyLibrary

    @classmethod
    def load(
        cls,
        given: Definition,
        *,
        models: ModelChoices | None = None,
        procedures: ProcedureChoices | None = None,
        **options: Any,
    ) -> "Scenario":
        """`options` that are not None replace the scenario's keys of the same names.

        The `models` and `procedures` that were chosen for a run stand in for any list of them that it lacks.
        """
        path, origin, document = find_scenario(given)
        document = document.overlaid("options", {key: value for key, value in options.items() if value is not None})
        if len(keys := [key for key in _KEYS_OF_A_MODEL if key in document.content]) > 1:
            problem = f"it has the keys of a model ({', '.join(keys)}), and not of a scenario."
            raise InputError(f"{origin}: {problem} Give a scenario, with this among its `models`.")
        names, defined = sort_choices(models)
        stand_ins = {"reference_set": names[:1], "procedures": [label for label, _ in _labelled(procedures)]}
        lacking = {key: value for key, value in stand_ins.items() if value and key not in document.content}
        settings = document.underlaid(origin, lacking).validate(ScenarioFile)
        changes: Content = {"models": settings.models | defined} | (
            {"procedures": []} if "procedures" in lacking else {}
        )
        settings = settings.model_copy(update=changes)
        if not settings.stock and not settings.models:
            raise InputError(f"{origin}: stock: this key is required, unless `models` defines them all. Add it.")
        return cls(path.stem if path else "scenario", path, origin, document, settings, StudyLibrary.around(path))

    def models(self, chosen: ModelChoices | None = None) -> tuple[dict[str, ModelDefinition], dict[str, float]]:
        """The scenario's models or some chosen ones, and the weights of those that are in the reference set."""
        documents, weights = self.reference_set()
        documents |= {_label(name): self.model_document(name, "robustness") for name in self.settings.robustness}
        if names := sort_choices(chosen)[0]:
            documents = {_label(name): documents.get(name) or self.model_document(name, None) for name in names}
        if POOLED in documents:
            raise InputError(f"{documents[POOLED].origin}: '{POOLED}' is the name of the pooled results. Rename it.")
        models = {name: ModelDefinition.load(name, document) for name, document in documents.items()}
        return models, {name: weight for name, weight in weights.items() if name in models}

    def reference_set(self) -> tuple[dict[str, SettingsDocument], dict[str, float]]:
        """The settings and the weight of each model in the reference set. Their data are not read."""
        documents, weights = {}, {}
        for name, weight in self.settings.reference_set.items():
            for cell in cells(self.settings.grid):
                label = _label(name) + cell.suffix
                document = self.model_document(name, "reference_set")
                documents[label] = document.overlaid(f"{self.origin}: grid", cell.changes)
                weights[label] = weight * cell.weight
        return documents, weights

    def model_document(self, name: str | None, key: str | None) -> SettingsDocument:
        """The named model's settings, or the reference case's. `key` is the scenario's key that gave the name."""
        name, stock_models = name or next(iter(self.settings.reference_set)), self._stock_models
        if name in stock_models.defined:
            return self._with_own_future(stock_models.document(name, self.path))
        with self._naming_the_source(key, "--model"):
            path = stock_models.path(name, self.path if key else None)
        return self._with_own_future(self.library.document(MODELS, path))

    @cached_property
    def _stock_models(self) -> StockModels:
        stock, beside = self.settings.stock, self.path or Path("scenario.toml")  # A mapping is in the current folder.
        with self._naming_the_source("stock"):
            files = self.library.models(stock, beside) if stock else {}
        return StockModels(self.library, files, self.settings.models, f"{MODELS}/{stock}")

    def _with_own_future(self, model: SettingsDocument) -> SettingsDocument:
        document = model.underlaid(self.origin, {"future": self.settings.future} if self.settings.future else {})
        if "allocation" in self.settings.future:  # It is a decision of managers, so it replaces a model's own, whole.
            for allocation in (False, self.settings.future["allocation"]):
                document = document.overlaid(self.origin, {"future": {"allocation": allocation}})
        return document

    @cached_property
    def agreed_levels(self) -> NamedLevels:
        """The levels that rules use, whatever the truth: the scenario's, and otherwise the reference case's."""
        return self.settings.levels.over(self.model_document(None, "reference_set").validate(_LevelsOnly).levels)

    def procedures(self, chosen: ProcedureChoices | None = None) -> dict[str, CandidateProcedure]:
        """The scenario's procedures or some chosen ones, with each grid expanded into named candidates."""
        pairs, listed = _labelled(chosen or self.settings.procedures), dict(_labelled(self.settings.procedures))
        for name in self.settings.adjust:
            known = name in listed or name in dict(pairs) or name in self.library.files(PROCEDURES)
            if not known and not self._is_inherited(name):
                raise InputError(f"{self.origin}: adjust.{name}: there is no such procedure. {choices(name, listed)}")
        found: dict[str, CandidateProcedure] = {}
        for name, choice in pairs:
            for label, candidate in self._candidates(name, choice, None if chosen else "procedures").items():
                if found.setdefault(label, candidate).document != candidate.document:
                    raise InputError(f"two different procedures are called '{label}'. Give them names of their own.")
        return found

    def _is_inherited(self, name: str) -> bool:
        """Whether the procedure is listed by a scenario that this one extends."""
        lists = (layer.get("procedures") for _, layer in self.document.layers)
        return any(name in dict(_labelled(each)) for each in lists if isinstance(each, list | dict))

    def _candidates(self, name: str, choice: ProcedureChoice, key: str | None) -> dict[str, CandidateProcedure]:
        if key is None and isinstance(choice, str) and "=" in choice and choice in (own := self.procedures()):
            return {name: own[choice]}
        document = self._procedure_document(name, choice, key)
        if not (isinstance(choice, Mapping) and _label(extended_name(choice) or "") == name):
            document = self._adjusted(name, document)
        if self.agreed_levels.values:
            document = document.underlaid(self.origin, {"levels": self.agreed_levels.model_dump()})
        document, assessment = self._assessment_apart(name, document)
        found = {}
        for cell in cells(grid_of(document)):
            variant = document.without("grid").overlaid(f"{document.origin}: grid", cell.changes)
            place = {"grid": name, "settings": cell.values} if cell.values else None
            procedure = variant.validate(Procedure)
            found[name + cell.suffix] = CandidateProcedure(variant, procedure, place, document, assessment)
        return found

    def _adjusted(self, name: str, procedure: SettingsDocument) -> SettingsDocument:
        return procedure.overlaid(f"{self.origin}: adjust.{name}", self.settings.adjust.get(name, {}))

    def _assessment_apart(
        self, name: str, procedure: SettingsDocument
    ) -> tuple[SettingsDocument, SettingsDocument | None]:
        """A model that the estimator defines, and the procedure with a name for that model in its place."""
        estimator, label = procedure.content.get("estimator"), f"{name}-assessment"
        if not isinstance(estimator, dict) or not isinstance(estimator.get("model"), dict):
            return procedure, None
        models = replace(self._stock_models, defined={**self.settings.models, label: estimator["model"]})
        named = procedure.overlaid(procedure.origin, {"estimator": {"model": label}})
        return named, self._with_own_future(models.document(label, self.path))

    def _procedure_document(self, name: str, choice: ProcedureChoice, key: str | None) -> SettingsDocument:
        """`key` is the scenario's key that gave the choice. With none, a name may be one that the scenario lists."""
        if callable(choice):
            documented = choice.func if isinstance(choice, partial) else choice
            choice = {"description": (documented.__doc__ or "").strip().partition("\n")[0], "rule": choice}
        if isinstance(choice, Mapping):
            return document_of(choice, f"procedure '{name}'", partial(self._extended_procedure, name, key))
        if not isinstance(choice, str | os.PathLike):
            raise InputError(f"procedure '{name}': {choice!r} is not a name, a path, a function or a mapping.")
        given, listed = os.fspath(choice), dict(_labelled(self.settings.procedures))
        if key is None and listed.get(given, given) != given:
            return self._procedure_document(given, listed[given], "procedures")
        file, function = _split_function(given)
        with self._naming_the_source(key, "--procedure"):
            path = self.library.find(PROCEDURES, file, self.path if key else None)
        if path.suffix.casefold() != ".py":
            return self.library.document(PROCEDURES, path)
        rule = {"kind": "python", "file": str(path)} | ({"function": function} if function else {})
        return SettingsDocument(((str(path), {"rule": rule}),))

    def _extended_procedure(self, name: str, key: str | None, parent: str) -> SettingsDocument:
        """A mapping extends a procedure as this scenario has it, so that the mapping's own changes come last."""
        listed = dict(_labelled(self.settings.procedures))
        if key:  # With the child left out, it may extend the file of its own name, and a circle cannot form.
            listed.pop(name, None)
        others = replace(self, settings=self.settings.model_copy(update={"procedures": listed}))
        try:
            return self._adjusted(_label(parent), others._procedure_document(parent, parent, None))
        except InputError as error:
            raise InputError(str(error).removeprefix("--procedure: ")) from None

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


def find_scenario(given: Definition) -> tuple[Path | None, str, SettingsDocument]:
    """A scenario's file if it has one, what an error should call it, and its settings."""
    if isinstance(given, Mapping):
        document = document_of(given, "the scenario", lambda name: find_scenario(name)[2])
        parent = extended_name(given)
        return StudyLibrary.around().scenario(parent) if parent else None, "the scenario", document
    path = StudyLibrary.around().scenario(str(given))
    return path, str(path), StudyLibrary.around(path).document(SCENARIOS, path)


def is_scenario(given: Definition) -> bool:
    """Whether this is a scenario, and not a stock or a model."""
    if not isinstance(given, Mapping):
        return StudyLibrary.around().is_scenario(str(given))
    parent = given.get("extends")
    return bool({"stock", "management", "reference_set"} & given.keys()) or bool(parent and is_scenario(parent))


def grid_of(procedure: SettingsDocument) -> dict[str, GridFactor]:
    return procedure.validate(_GridOnly).grid


def _labelled(chosen: ProcedureChoices | None) -> list[tuple[str, ProcedureChoice]]:
    if not isinstance(chosen, Mapping):
        return [(_label(each), each) for each in chosen or ()]
    rule = chosen.get("rule")
    has_settings = len(chosen) > 1 and chosen.keys() <= {*Procedure.model_fields, "grid"}
    if "extends" in chosen or (rule and has_settings) or (isinstance(rule, Mapping) and "rule" not in rule):
        return [(_label(chosen), chosen)]  # These are one procedure's keys, and not the names of several.
    return [(str(name), each) for name, each in chosen.items()]


def _split_function(choice: str) -> tuple[str, str]:
    """`rules.py:gentle` names a function in a file."""
    file, found, function = choice.partition(".py:")
    return (f"{file}.py", function) if found else (choice, "")


def _label(choice: ProcedureChoice) -> str:
    """The name of something that was given none. A mapping is called after its rule, or after what it extends."""
    if callable(choice):
        return name_of(choice)
    if isinstance(choice, Mapping):
        rule = choice.get("rule")
        named = rule.get("function") or rule.get("file") or rule.get("kind") if isinstance(rule, Mapping) else rule
        return _label(named or choice.get("extends") or "procedure")
    file, function = _split_function(str(choice))
    return function or (Path(file).stem if file.casefold().endswith(SUFFIXES) else file)
