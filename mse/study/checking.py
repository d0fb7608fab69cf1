"""Reading and testing a study's files, and then checking each model's futures."""

from dataclasses import dataclass, field
from typing import Any, cast

import numpy as np
import pandas as pd

from mse.arrays import Integers, Matrix, Vector
from mse.assessment.interface import FittedModel
from mse.data.labels import in_runs
from mse.data.mistakes import products_over_catch
from mse.simulation.future_checks import CheckResult, summarise_doubts
from mse.simulation.operating_model import OperatingModel
from mse.study.definitions.models import ModelDefinition
from mse.study.displayed import Displayed
from mse.study.runs.evaluation import RunPlan


@dataclass(frozen=True, repr=False)
class Checked(Displayed):
    """What `mse.check` returns."""

    models: list[str]
    """The names of the models that were checked."""
    procedures: list[str]
    """The names of the procedures that were checked."""
    data: pd.DataFrame
    """A row for each fleet and survey of each model."""
    warnings: list[str]
    """Each warning about the data, given once, after the name of the first model to which it applies."""
    futures: pd.DataFrame = field(default_factory=pd.DataFrame)
    """What each check on each model's futures found, and whether it was passed. The failures are also warnings."""
    account: pd.DataFrame = field(default_factory=pd.DataFrame)
    """For imported data, a row for each file or sheet of the source: its role, and what was and was not used of it."""


def check_plan(plan: RunPlan) -> Checked:
    """Check a scenario's models, and that its years, statistics and procedures suit each of them."""
    models = {name: unfitted(model) for name, model in plan.models.items()}
    for model in models.values():
        plan.check_against(model)
        for candidate in plan.candidates.values():
            with candidate.document.naming_the_file():
                procedure = candidate.procedure.prepare(lambda name: unfitted(plan.assessed[name]).fit)
                procedure.check(model.fit.data, model.running_surveys)
    return check_models(list(plan.models.values()), list(plan.candidates))


def check_models(models: list[ModelDefinition], procedures: list[str]) -> Checked:
    warnings: dict[str, str] = {}
    for model in models:
        unfitted(model)
        for warning in model.data_warnings:
            warnings.setdefault(warning, f"{model.name}: {warning}")
    found = {model.name: model.future_checks() for model in models}
    for model in (model for model in models if not found[model.name]):
        warnings[model.name] = f"{model.name}: {model.fit().warnings()[0]} So its futures could not be checked."
    warnings |= {
        each: each for each in summarise_doubts({name: each.doubts if each else {} for name, each in found.items()})
    }
    findings = [(name, *result) for name, each in found.items() if each for result in each.results]
    futures = pd.DataFrame(findings, columns=["model", *CheckResult._fields])
    data = pd.DataFrame([_describe(model, name) for model in models for name in model.settings.series_files])
    return Checked([model.name for model in models], procedures, data, list(warnings.values()), futures)


class _Unfitted(OperatingModel):
    """An operating model that has not been fitted, for the checks that need only its settings and data."""

    def real_data(self, years: Integers) -> tuple[dict[str, Vector], dict[str, Matrix]]:
        return self.fit.settings.read_later_unfitted(years, self.fit.data)


def unfitted(model: ModelDefinition) -> OperatingModel:
    with model.document.naming_the_file():
        return _Unfitted(model.name, cast(FittedModel, model.problem), model.future, None)


def _describe(model: ModelDefinition, name: str) -> dict[str, Any]:
    data = model.problem.data
    kind = "fleet" if name in data.catches else "survey" if name in data.indices else "discards"
    totals = data.totals[name][0]
    seen = totals > 0
    counts = data.at_age[name][0] > 0 if name in data.at_age else np.full(data.maturity.shape, False)
    products = products_over_catch(name, data) if name in data.catches and counts.any() else np.empty(0)
    return {
        "model": model.name,
        "series": name,
        "kind": kind,
        "years": in_runs(data.years[seen].tolist()),
        "ages": in_runs(data.ages[counts.any(axis=0)].tolist()),
        "years_aged": int(counts.any(axis=1).sum()),
        "mean": totals[seen].mean() if seen.any() else np.nan,
        "last": totals[seen][-1] if seen.any() else np.nan,
        "sum_of_products": np.nanmedian(products) if (products > 0).any() else np.nan,
    }
