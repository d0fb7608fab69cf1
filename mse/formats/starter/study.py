"""Writing a new study around a converted model, and trying its models so that the study runs as it stands."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd
from threadpoolctl import threadpool_limits

from mse.assessment.interface import FittedModel
from mse.assessment.kinds import KINDS
from mse.errors import InputError, SettingError
from mse.formats.account import account_table
from mse.formats.interface import REFERENCE, Conversion, SourceDifference
from mse.formats.starter import contents
from mse.formats.starter.assessment import write_assessment
from mse.formats.writing import comment, to_toml, write_model
from mse.simulation.future_checks import summarise_doubts
from mse.study.checking import unfitted
from mse.study.definitions.documents import Content, SettingsDocument
from mse.study.definitions.library import ASSESSMENT, MODELS, PROCEDURES, SCENARIOS, StudyLibrary
from mse.study.definitions.models import ModelDefinition, read_settings
from mse.study.displayed import Displayed
from mse.study.progress import Progress, tracked

_RECENT_PERIODS = (20, 10)
_UNSURVEYED = (
    "No survey has a value in the last five years, so no procedure can follow an index or assess the stock. In place "
    "of an assessment, shortcut-f40 sees the true stock with an error of about 20%, which is likely to flatter it. "
    "Add a survey to test a real one."
)
_NO_SCAA = (
    "No SCAA of these data converged near the imported assessment, so assessed-production fits a production model. "
    "Its biomass is not SSB, so read estimators.csv with care."
)


@dataclass(frozen=True, repr=False)
class NewStudy(Displayed):
    """What `mse.new` returns. It serves as the study's path in `mse.run`, `mse.fit` and `mse.check`."""

    folder: Path
    """The folder that holds the study."""
    assumptions: list[str]
    """What the source did not settle."""
    warnings: list[str]
    """Doubts about the data, and any model that could not be used as it was written."""
    account: pd.DataFrame = field(default_factory=pd.DataFrame, compare=False, repr=False)
    """A row for each file or sheet of the source: its role, and what was and was not used of it."""
    differences: list[SourceDifference] = field(default_factory=list)
    """How far the reference set is from each of the source's own results, if it has any."""

    def __fspath__(self) -> str:
        return str(self.folder)

    __str__ = __fspath__


def require_empty(folder: Path) -> None:
    if folder.is_file() or any(folder.glob("[!.]*")):
        raise InputError(f"{folder}: it exists and is not an empty folder. Choose another name.")


def write_study(folder: Path, conversion: Conversion, progress: Progress) -> NewStudy:
    """Every file is written before any model is tried, so that a model that needs mending is there to be mended."""
    writer = _StudyWriter(folder, conversion)
    try:
        write_model(conversion, writer.models)
        writer.write_around_reference(writer.other_models(None))
    except OSError as error:
        raise InputError(f"{folder}: it cannot be written ({error.strerror}). Choose another folder.") from None
    try:
        with threadpool_limits(1):
            writer.try_models(progress)
    except InputError as error:
        raise InputError(f"{error}\nThe study is written in {folder}, and needs that mended before it runs.") from None
    return NewStudy(
        folder,
        conversion.assumptions,
        [*conversion.warnings, *writer.warnings],
        account_table(conversion.account),
        conversion.differences,
    )


class _StudyWriter:
    def __init__(self, folder: Path, conversion: Conversion) -> None:
        self.folder, self.conversion = folder, conversion
        self.stock = re.sub(r"[^\w-]+", "-", folder.resolve().name).strip("-") or "stock"
        self.models = folder / MODELS / self.stock
        self.warnings: list[str] = []
        self.stand_in: dict[str, Content] = {}
        """The procedure with an assessment, where that cannot be the reference model's own."""

    def other_models(self, reference: FittedModel | None) -> dict[str, Content]:
        return self.conversion.other_models | contents.robustness_tests(self.conversion.settings, reference)

    def write_around_reference(self, tests: dict[str, Content], failed: Collection[str] = ()) -> None:
        """The robustness tests, the procedures and the scenario."""
        for name, content in tests.items():
            _write(self.models / f"{name}.toml", content)
        settings = read_settings(self._document(REFERENCE))
        data, unit = settings.read(), settings.units.biomass
        candidates = contents.procedures(data, unit) | self.stand_in
        if (estimator := KINDS[settings.kind].estimator) and contents.is_surveyed(data):
            candidates |= contents.assessed_f40({"kind": estimator}, data.years)
        candidates |= contents.at_spr_target(candidates, self.conversion.spr_target)
        for name, content in candidates.items():
            _write(self.folder / PROCEDURES / f"{name}.toml", content, contents.PROCEDURE_HINTS)
        weights = {name: weight for name, weight in self.conversion.reference_set.items() if name not in failed}
        models: Content = {"reference_set": weights if len(set(weights.values())) > 1 else list(weights)}
        models["robustness"] = [name for name in tests if name not in failed and name not in weights]
        content = contents.scenario(self.stock, data, unit, models, list(candidates))
        heading = comment("no-catch and f40-perfect are bundled yardsticks. `mse list` shows the other procedures.")
        _write(self.folder / SCENARIOS / f"{self.stock}.toml", content, contents.SCENARIO_HINTS, f"{heading}\n")

    def try_models(self, progress: Progress) -> None:
        """A model with no covariance falls back on its best fit, and a test that does not fit is left out."""
        stage = "Trying the models (the first time, this compiles too)"
        progress(stage, 0, 1)
        untried = list(self.other_models(None))
        model = self._load(REFERENCE)
        self.warnings += [f"{REFERENCE}: {warning}" for warning in model.data_warnings]
        for name, every in unfitted(model).survey_gaps.items():
            self.conversion.assume(f"Survey {name} goes on once every {every} years, as it has lately.")
        reference = self._fit(REFERENCE, "Look at it with `mse fit`, and mend it.")
        if _cannot_be_drawn_from(reference):
            self.conversion.settings = _at_best_fit(self.conversion.settings)
        if reference and self.conversion.settings["future"]["recruitment"].get("curves"):
            self._keep_recruitment_near_the_data(reference)
        write_model(self.conversion, self.models)
        if reference:
            self.warnings += [f"{REFERENCE}: {doubt}" for doubt in reference.stock_warnings()]
        tests, failed = self.other_models(reference), []
        for name in untried:
            (self.models / f"{name}.toml").unlink()
        self.write_around_reference(tests)
        for name in tracked(list(tests), stage, len(tests), progress):
            if (fit := self._fit(name, "It is left out of the scenario.")) is None:
                failed.append(name)
            elif _cannot_be_drawn_from(fit):
                tests[name] = _at_best_fit(tests[name])
        names = [REFERENCE, *(name for name in tests if name not in failed)]
        if reference:
            self.stand_in = self._stand_in_for(reference, names)
            write_model(self.conversion, self.models)
        self.write_around_reference(tests, failed)
        checks = {name: self._load(name).future_checks() for name in names[not reference :]}
        if checks:
            self.warnings += summarise_doubts({name: each.doubts if each else {} for name, each in checks.items()})

    def _stand_in_for(self, reference: FittedModel, names: list[str]) -> dict[str, Content]:
        if not contents.is_surveyed(reference.data):
            self.warnings.append(_UNSURVEYED)
            return contents.shortcut_f40(reference.data.years)
        if KINDS[reference.settings.kind].estimator:
            return {}
        truths = [read_settings(self._document(name)).read() for name in names if self._has_own_data(name)]
        if (scaa := write_assessment(reference, truths, self.models, self._load)) is None:
            self.warnings.append(_NO_SCAA)
            return contents.assessed_by_production(reference)
        self.conversion.assume(scaa.summary)
        self.warnings += scaa.warnings
        estimator: Content = {"kind": "scaa", "model": ASSESSMENT}
        if reference.settings.recruitment.curve == "mean":  # The SCAA's curve is then no guide to coming recruits.
            estimator["forecast"] = {"recruitment_years": min(_RECENT_PERIODS[-1], len(scaa.years))}
        return contents.assessed_f40(estimator, scaa.years)

    def _has_own_data(self, name: str) -> bool:
        return name == REFERENCE or name in self.conversion.other_models

    def _load(self, name: str) -> ModelDefinition:
        return ModelDefinition.load(name, self._document(name))

    def _keep_recruitment_near_the_data(self, fit: FittedModel) -> None:
        """If the whole record's recruitment makes the stock outgrow its past, a recent period's is tried instead."""

        def outgrows(years: int | None) -> bool:
            change = {"future": {"recruitment": {"years": years}}} if years else {}
            checks = ModelDefinition.load(REFERENCE, self._document(REFERENCE).overlaid("", change)).future_checks(fit)
            return bool(checks and checks.outgrows_its_past)

        periods = (years for years in _RECENT_PERIODS if 1.5 * years <= len(fit.data.years) and not outgrows(years))
        if outgrows(None) and (years := next(periods, None)):
            self.conversion.settings["future"]["recruitment"]["years"] = years
            self.conversion.assume(
                f"Future recruitment follows the last {years} years, because with the whole record's the stock would "
                "grow far beyond its past at recent F. The whole record's is kept as a robustness test."
            )

    def _document(self, name: str) -> SettingsDocument:
        return StudyLibrary((self.folder,)).document(MODELS, self.models / f"{name}.toml")

    def _fit(self, name: str, otherwise: str) -> FittedModel | None:
        model = self._load(name)
        try:
            fit = model.fit()
        except InputError:
            self.warnings.append(f"{name}: It has no finite likelihood at its start. {otherwise}")
            return None
        if not (fit.converged and fit.best.valid[0]):
            self.warnings.append(f"{name}: {fit.warnings()[0]} {otherwise}")
            return None
        if _cannot_be_drawn_from(fit) and model.future.parameters != "best-fit":
            outcome = "Every replicate starts from the best fit, which understates the risks."
            self.warnings.append(f"{name}: {fit.warnings()[-1]} {outcome}")
        return fit


def _cannot_be_drawn_from(fit: FittedModel | None) -> bool:
    """Whether the uncertainty of the fit is too ill-defined to draw replicates from."""
    try:
        if fit:
            fit.uncertainty()
    except SettingError:
        return True
    return False


def _at_best_fit(content: Content) -> Content:
    return content | {"future": content.get("future", {}) | {"parameters": "best-fit"}}


def _write(path: Path, content: Content, hints: Mapping[str, str] = {}, heading: str = "") -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(heading + to_toml(content, hints), encoding="utf-8")
