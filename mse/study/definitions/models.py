"""Model files: read, checked against their data, and turned into fits and operating models."""

from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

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
from mse.study.definitions.library import MODELS, StudyLibrary

BEST_FIT = "best-fit"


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


def load_models(stock: str, names: list[str] | None = None) -> list[ModelDefinition]:
    """Some or all of a stock's models. Those that others extend come first."""
    files = StudyLibrary.around().models(stock)
    for name in names or ():
        if name not in files and not Path(name).is_file():
            raise InputError(f"--model: there is no model '{name}' of {stock}. {choices(name, files)}")
    paths = [files.get(name, Path(name)) for name in dict.fromkeys(names or files)]
    models = [ModelDefinition.load(path.stem, StudyLibrary.around(path).document(MODELS, path)) for path in paths]
    return models if names else sorted(models, key=lambda model: len(model.document.layers) > 1)


class _FutureOnly(Settings, extra="ignore"):
    future: FutureSettings = FutureSettings()


def _read_future(document: SettingsDocument, kind: ModelKind) -> FutureSettings:
    future, methods = (
        _without_inherited_keys(document).validate(_FutureOnly).future,
        (*kind.uncertainty_methods, BEST_FIT),
    )
    method = methods[0] if future.parameters is None else future.parameters
    with document.naming_the_file():
        if method not in methods:
            raise SettingError("future.parameters", f"this kind of model has no '{method}'. {choices(method, methods)}")
    return future.model_copy(update={"parameters": method})


def _without_inherited_keys(document: SettingsDocument) -> SettingsDocument:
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
