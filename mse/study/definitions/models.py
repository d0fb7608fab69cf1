"""Model files: read, checked against their data, and turned into fits and operating models."""

import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, TypeAlias

from threadpoolctl import threadpool_limits

from mse.assessment.interface import FitError, FittedModel, ModelKind, PosedModel
from mse.assessment.kinds import DEFAULT_KIND, KINDS
from mse.assessment.settings import ModelSettings
from mse.data.mistakes import check_data
from mse.errors import InputError, SettingError, choices
from mse.settings import Settings
from mse.simulation.future import KEYS_UNUSED_BY, FutureSettings
from mse.simulation.future_checks import FutureChecks
from mse.simulation.operating_model import OperatingModel
from mse.study.definitions.documents import SettingsDocument
from mse.study.definitions.library import ASSESSMENT, MODELS, SUFFIXES, StudyLibrary
from mse.study.definitions.mappings import Definition, document_of, extended_name

ModelChoices: TypeAlias = Sequence[Definition] | Mapping[str, Definition]

BEST_FIT = "best-fit"
UNNAMED = "model"
"""The name of a model that was given as a mapping, with no name."""


@dataclass(frozen=True)
class ModelDefinition:
    """A model whose file and data have been read and checked, and which is ready to fit."""

    name: str
    document: SettingsDocument
    settings: ModelSettings
    future: FutureSettings
    problem: PosedModel
    data_warnings: list[str]
    """What looks like a mistake in the data, though it may not be."""

    @classmethod
    def load(cls, name: str, document: SettingsDocument) -> "ModelDefinition":
        settings = read_settings(document)
        future = _read_future(document, KINDS[settings.kind])
        with document.naming_the_file():
            data = settings.read()
            for survey, index in data.indices.items():
                if (seen := int((index > 0).sum())) < 2:
                    raise SettingError(
                        f"surveys.{survey}", f"it has {seen} values above zero in the model's years. It needs two."
                    )
            warnings = check_data(settings, data)
            return cls(name, document, settings, future, KINDS[settings.kind].pose(settings, data), warnings)

    @property
    def kind(self) -> ModelKind:
        return KINDS[self.settings.kind]

    def resolved(self) -> dict[str, Any]:
        """Every setting with its default filled in, and a hash in place of each file."""
        return self.settings.model_dump(mode="json") | {
            "future": self.future.model_dump(mode="json"),
            "levels": self.settings.levels.model_dump(),
        }

    def fit(self) -> FittedModel:
        try:
            return self.kind.fit(self.problem)
        except FitError as error:
            raise InputError(f"{self.document.origin}: {error}") from None

    def operating_model(self) -> OperatingModel:
        fit = self.fit()
        if not fit.converged or not fit.best.valid[0]:
            raise InputError(
                f"{self.document.origin}: {fit.warnings()[0]} Look at it with `mse fit`, and mend the model."
            )
        with self.document.naming_the_file():
            method = self.future.parameters
            return OperatingModel(self.name, fit, self.future, None if method == BEST_FIT else fit.uncertainty(method))

    def future_checks(self, fit: FittedModel | None = None) -> FutureChecks | None:
        """The checks on the model's futures, from its kind's usual draws if it has any. None if the fit is unusable."""
        fit = fit or self.fit()
        if not (fit.converged and fit.best.valid[0]):
            return None
        with self.document.naming_the_file(), threadpool_limits(1):
            with suppress(InputError):  # A model that cannot be drawn from is still worth checking at its best fit.
                if self.future.parameters != BEST_FIT:
                    return FutureChecks(OperatingModel(self.name, fit, self.future, fit.uncertainty()))
            return FutureChecks(
                OperatingModel(self.name, fit, self.future.model_copy(update={"parameters": BEST_FIT}), None)
            )


def read_settings(document: SettingsDocument) -> ModelSettings:
    kind = str(document.content.get("kind", DEFAULT_KIND))
    with document.naming_the_file():
        if kind not in KINDS:
            raise SettingError("kind", f"unknown kind '{kind}'. {choices(kind, KINDS)}")
    return document.validate(KINDS[kind].settings[kind])


@dataclass(frozen=True)
class StockModels:
    """The models that can be named: those `defined` by mappings, and then a stock's files."""

    library: StudyLibrary
    files: Mapping[str, Path]
    defined: Mapping[str, Definition] = field(default_factory=dict)
    folder: str = MODELS

    def document(self, name: str, beside: Path | None = None) -> SettingsDocument:
        if name not in self.defined:
            return self.library.document(MODELS, self.path(name, beside))
        # A model may extend the file of its own name. With itself left out, a circle cannot form either.
        given, others = self.defined[name], {key: each for key, each in self.defined.items() if key != name}
        rest = replace(self, defined=others)
        if not isinstance(given, Mapping):
            return rest.document(os.fspath(given), beside)
        return document_of(given, f"model '{name}'", lambda parent: rest.document(parent, beside))

    def path(self, name: str, beside: Path | None) -> Path:
        stock, _, own = name.rpartition("/")
        if name.casefold().endswith(SUFFIXES):
            return self.library.find(self.folder, name, beside)
        if stock:
            return replace(self, files=self.library.models(stock, beside)).path(own, beside)
        if name not in self.files:
            known = choices(name, [*self.files, *self.defined])
            qualified = 'Name its stock too, as in "greenland-halibut/reference".'
            raise InputError(f"there is no model '{name}'. {known if self.files or self.defined else qualified}")
        return self.files[name]


def sort_choices(chosen: ModelChoices | None) -> tuple[list[str], dict[str, Definition]]:
    """The names or paths of some chosen models, and the definitions of those that are given along with the choice."""
    if isinstance(chosen, Mapping) and not _is_one_model(chosen):
        return list(map(str, chosen)), {str(name): each for name, each in chosen.items()}
    given = [chosen] if isinstance(chosen, Mapping) else list(chosen or ())
    unnamed = [each for each in given if isinstance(each, Mapping)]
    if len(unnamed) > 1:
        raise InputError('models: several are mappings, so they need names. Give {"a": {...}, "b": {...}}.')
    names = [UNNAMED if isinstance(each, Mapping) else os.fspath(each) for each in given]
    return list(dict.fromkeys(names)), {UNNAMED: unnamed[0]} if unnamed else {}


def _is_one_model(given: Mapping[str, Any]) -> bool:
    return "extends" in given or not all(isinstance(each, Mapping | str | os.PathLike) for each in given.values())


def stock_name(stock: Definition) -> str:
    """A name for a stock's results."""
    if isinstance(stock, Mapping):
        parent = Path(extended_name(stock) or UNNAMED)
        return parent.parent.name or parent.stem
    path = Path(stock).resolve()
    return path.stem if path.is_file() else path.name


def load_models(stock: Definition, chosen: ModelChoices | None = None) -> list[ModelDefinition]:
    """Some or all of a stock's models. Those that others extend come first. A mapping is a stock of one model."""
    library, (names, defined) = StudyLibrary.around(), sort_choices(chosen)
    files = {} if isinstance(stock, Mapping) else library.models(os.fspath(stock))
    if isinstance(stock, Mapping):
        names, defined = names or [UNNAMED], {UNNAMED: stock} | defined
    for name in names:
        if name not in files and name not in defined and not Path(name).is_file():
            raise InputError(f"--model: there is no model '{name}' of {stock_name(stock)}. {choices(name, files)}")

    def load(name: str) -> ModelDefinition:
        if name in defined:
            own = StudyLibrary.around(next(iter(files.values()), None))
            return ModelDefinition.load(name, StockModels(own, files, defined).document(name))
        path = files.get(name, Path(name))
        return ModelDefinition.load(path.stem, StudyLibrary.around(path).document(MODELS, path))

    models = [load(name) for name in names or files]
    return (
        models
        if names
        else sorted(models, key=lambda model: (model.name == ASSESSMENT, len(model.document.layers) > 1))
    )


class _FutureOnly(Settings, extra="ignore"):
    future: FutureSettings = FutureSettings()


def _read_future(document: SettingsDocument, kind: ModelKind) -> FutureSettings:
    future, methods = (
        without_inherited_keys(document).validate(_FutureOnly).future,
        (*kind.uncertainty_methods, BEST_FIT),
    )
    method = methods[0] if future.parameters is None else future.parameters
    with document.naming_the_file():
        if method not in methods:
            raise SettingError("future.parameters", f"this kind of model has no '{method}'. {choices(method, methods)}")
    return future.model_copy(update={"parameters": method})


def without_inherited_keys(document: SettingsDocument) -> SettingsDocument:
    """A file that changes the source of recruitment need not remove the inherited keys that this cannot use."""
    inherited: dict[str, Any] = {}
    unused: dict[str, bool] = {}
    for _, layer in document.layers:
        future = layer.get("future")
        if not isinstance(own := isinstance(future, dict) and future.get("recruitment"), dict):
            continue
        if (source := own.get("source")) in tuple(KEYS_UNUSED_BY):
            keys = KEYS_UNUSED_BY[source] + ("bootstrap", "breakpoint") * ("curves" in inherited and source != "curve")
            unused = dict.fromkeys(inherited.keys() & keys, False)
        inherited, unused = inherited | own, {key: False for key in unused if key not in own}
    return document.overlaid(document.origin, {"future": {"recruitment": unused}} if unused else {})
