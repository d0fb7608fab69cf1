"""A fit's estimates as tables, with their coefficients of variation (CVs)."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from mse.arrays import Array, Integers, Matrix, Vector, ratio
from mse.assessment.diagnostics.curves import recruitment_curve, stock_recruitment
from mse.assessment.diagnostics.options import Findings
from mse.assessment.interface import DRAWS_FOR_CVS, FittedModel
from mse.assessment.reconstruction import Reconstruction
from mse.population.equilibrium import equilibrium
from mse.population.projection import project_year
from mse.population.recruitment import BEVERTON_HOLT, HOCKEY_STICK, RICKER, RICKER_POWER
from mse.population.reference import ReferencePoints, names_at

TARGETS = ("f_msy", "f40", "f30", "f01", "f_max", "f35", "f45", "f50")
_OF_THE_FUTURE = ("ssb0", *names_at("f_msy"), *names_at("f40"))
_GOODNESS = ["series", "kind", "years", "rmse", "rmse_log", "runs_p", "sample_size", "francis", "mcallister_ianelli"]


FuturePoints = Callable[[Reconstruction], tuple[ReferencePoints, ReferencePoints]]
"""Gives some histories' reference points with the future's recruitment, and then with its biology too."""


class FitSummary:
    """Each quantity is worked out at every point of the fit's error sample, which gives its estimate and its CV."""

    def __init__(self, fit: FittedModel, seed: int = 1, future_points: FuturePoints | None = None) -> None:
        self._fit, self.sample = fit, fit.error_sample(seed)
        self._history = fit.reconstruct(self.sample.points)
        self._reference = ReferencePoints(self._history.biology, self._history.stock, self._history.mean_recruits)
        self._future, chosen = None, fit.settings.reference
        if future_points:
            with_its_recruitment, future = future_points(self._history)
            if chosen.recruitment == "future" and not chosen.recruitment_years:
                self._reference = with_its_recruitment
            if not all(np.isclose(future[name][0], self._reference[name][0], rtol=0.005) for name in _OF_THE_FUTURE):
                self._future = future

    def quantities(self) -> pd.DataFrame:
        derived = stock_quantities(self._history, self._reference) | self._survey_quantities()
        if self._future:
            derived |= {f"future.{name}": self._future[name] for name in _OF_THE_FUTURE}
        derived |= self._fit.own_quantities(self.sample.points)
        rows = [(name, value, np.nan) for name, value in self._fit.statistics().items()]
        rows += [(name, values[0], float(self._cv(values))) for name, values in derived.items()]
        return pd.DataFrame(rows, columns=["quantity", "estimate", "cv"])

    def timeseries(self) -> pd.DataFrame:
        series = stock_series(self._history)
        columns = {name: values[0] for name, values in series.items()}
        columns |= {f"{name}_cv": self._cv(values) for name, values in series.items()}
        return pd.DataFrame({"year": self._history.years[0] + np.arange(len(columns["ssb"])), **columns})

    def warnings(self) -> list[str]:
        found, cap = self._fit.warnings(), self._history.biology.most_fishing
        if failed := self.sample.failed_draws:
            found.append(f"{failed} of {DRAWS_FOR_CVS} draws gave no usable stock, and are not in the CVs.")
        for target in TARGETS:
            level = self._reference.at(target).level[0]
            if np.isnan(level):
                found.append(f"{target} is undefined: even fishing at the cap leaves more SSB per recruit than that.")
            elif level > cap * (1 - 1e-6):
                found.append(f"{target} is at the cap on fishing: yield is still rising there.")
        points, past_msy = self._reference, 1.02 * self._reference.at("f_msy").level
        if past_msy[0] < cap and equilibrium(points.biology, points.stock, past_msy).recruits[0] == 0:
            found.append(
                f"F at MSY, {points['f_msy'][0]:.3g}, is no safe target here, since the stock cannot replace itself at "
                "an F 2% higher. `mse reference-points` finds one that allows for varying recruitment and for risk."
            )
        return found

    def _cv(self, values: Array) -> Array:
        return ratio(self.sample.standard_error(values), np.abs(values[0]))

    def _survey_quantities(self) -> dict[str, Vector]:
        found = {}
        for name, gear in self._history.surveys.items():
            found[f"q.{name}"], found[f"sigma.{name}"] = (gear.selectivity * (gear.weights > 0)).max(axis=1), gear.sigma
        return found


def describe_fit(fit: FittedModel, seed: int, future_points: FuturePoints | None) -> Findings:
    """The tables that `mse fit` writes for every model, whichever diagnostics were asked for."""
    summary, totals, ages = FitSummary(fit, seed, future_points), fit.totals_fits(), fit.ages_fits()
    findings = Findings(summary.warnings())
    findings.add_tables(
        quantities=summary.quantities(),
        timeseries=summary.timeseries(),
        at_age=estimates_at_age(fit.best),
        parameters=fit.parameters(summary.sample),
        stock_recruitment=stock_recruitment(fit.best),
        recruitment_curve=recruitment_curve(fit.best),
        selectivity=fit.selectivity(),
        **fit.own_tables(seed),
    )
    findings.tables["totals"] += [each.table() for each in totals]
    findings.tables["compositions"] += [each.table() for each in ages]
    goodness = [*(each.goodness() for each in totals), *(each.goodness() for each in ages)]
    findings.add_tables(goodness=pd.DataFrame(goodness).reindex(columns=_GOODNESS))
    return findings


def estimates_at_age(best: Reconstruction) -> pd.DataFrame:
    """Numbers at the start of each year, and instantaneous F under Pope's dynamics too."""
    numbers, fishing = best.as_assessed("numbers")[0], best.as_assessed("fishing")[0]
    return table_at_age(
        best, best.assessed_years, numbers=numbers, f=fishing if best.biology.baranov else -np.log1p(-fishing)
    )


def table_at_age(history: Reconstruction, years: Integers, **columns: Matrix) -> pd.DataFrame:
    """A row for each year, group and age, from values by (year, age). A stock of one group has no `group`."""
    rows = pd.MultiIndex.from_product(
        [years.tolist(), history.groups or [""], history.ages.tolist()], names=["year", "group", "age"]
    )
    table = pd.DataFrame({name: values.ravel() for name, values in columns.items()}, rows).reset_index()
    return table if history.groups else table.drop(columns="group")


def stock_quantities(history: Reconstruction, reference: ReferencePoints) -> dict[str, Vector]:
    """Productivity and reference points, for each replicate."""
    stock, curve = history.stock, history.biology.curve
    found = {"ssb0": reference["ssb0"], "r0": stock.r0}
    found |= {"steepness": stock.steepness} if curve in (BEVERTON_HOLT, RICKER, RICKER_POWER) else {}
    found |= {"breakpoint": stock.ssb0 * np.exp(stock.steepness)} if curve == HOCKEY_STICK else {}
    found |= {"shape": stock.shape} if curve in (RICKER, RICKER_POWER) else {}
    found |= {"movement": stock.immigration} if history.neighbours else {}
    found |= {name: reference[name] for target in TARGETS for name in names_at(target)}
    return found | {"depletion": ratio(history.ssb[:, -1], reference["ssb0"])}


def stock_series(history: Reconstruction) -> dict[str, Matrix]:
    """Series by (replicate, year). If the stock spawns on 1 January, its survivors give one more year of SSB."""
    series = {"ssb": history.ssb, "f": history.f, "recruits": history.recruits, "catch": history.catch}
    series["biomass"] = history.biomass(np.full(len(history.ages), True))
    if last := history.survey_only_year:
        unknown = np.full(len(last.ssb), np.nan)
        return {name: np.column_stack([values, getattr(last, name, unknown)]) for name, values in series.items()}
    if history.spawning_time > 0:
        return series
    count = len(history.ssb)
    biology = history.biology._replace(neighbours=history.neighbours_in(history.years[-1:] + 1)[0])
    following = project_year(biology, history.stock, np.ones(count), level=np.zeros(count))[0]
    return {
        name: np.column_stack([values, following.ssb if name == "ssb" else np.full(count, np.nan)])
        for name, values in series.items()
    }
