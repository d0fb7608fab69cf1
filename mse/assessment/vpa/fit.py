"""A fitted VPA, its refits to other data, and its bootstrap."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import ndtr

from mse.arrays import Flags, Matrix, Vector
from mse.assessment.at_age.fit import AtAgeFit
from mse.assessment.at_age.reconstruct import EstimatesAtAge, check_at_age_settings
from mse.assessment.diagnostics.residuals import TotalsFit
from mse.assessment.interface import ErrorSample, Uncertainty
from mse.assessment.reconstruction import Reconstruction
from mse.assessment.vpa.cohorts import CONSISTENT, FORWARD, MOST_F
from mse.assessment.vpa.problem import VpaProblem
from mse.assessment.vpa.settings import AltVpaSettings, VpaSettings
from mse.data.fishery import FisheryData
from mse.data.labels import in_runs
from mse.errors import SettingError


def checked_problem(settings: VpaSettings, data: FisheryData) -> VpaProblem:
    """Set up a VPA on real data, and raise `SettingError` if those data cannot support one."""
    check_at_age_settings(settings, data)
    if all((span := settings.tuning_ages(name)) and span[0] > span[1] for name in settings.surveys):
        raise SettingError("surveys", "no survey has an age that the VPA can be tuned to. Check their ages.")
    problem = VpaProblem(settings, data)
    if problem.unaged[0, 0]:
        raise SettingError("years", f"there is no catch at age for {data.years[0]}. Start the VPA where there is.")
    if (closed := data.catch[0] == 0).any():
        years = in_runs(data.years[closed].tolist())
        raise SettingError("years", f"a VPA needs a catch in every year, and {years} has none. Leave those years out.")
    if not (problem.catch[0, :, -2:] > 0).all():
        raise SettingError("ages", "one of the two oldest ages is never caught. Start the plus group at a younger age.")
    for name, logs in zip(problem.tuning.names, problem.tuning.logs[0], strict=True):
        if (~np.isnan(logs)).sum() < 2:
            cure = "Narrow its `tuning_ages`, or remove it."
            raise SettingError("surveys", f"the index {name} has under two values above zero. {cure}")
    return problem


@dataclass(frozen=True)
class VpaFit(AtAgeFit):
    problem: VpaProblem
    values: Vector
    settled: bool

    @classmethod
    def of(cls, problem: VpaProblem) -> "VpaFit":
        return cls(problem, *problem.solve()[:2])._if_finite()

    @property
    def settings(self) -> VpaSettings:
        return self.problem.settings

    @property
    def point(self) -> Vector:
        return self.values

    @property
    def converged(self) -> bool:
        return self.settled and bool(self.best.valid[0])

    def estimates_at(self, points: Matrix) -> EstimatesAtAge:
        return self.problem.estimates_at(points)

    def refits(self, replicates: int) -> "VpaRefits":
        estimates = self.estimates_at(np.tile(self.values, (replicates, 1)))
        return VpaRefits(self.problem, estimates, np.full(replicates, self.converged))

    def uncertainty(self, method: str | None = None) -> Uncertainty | None:
        return VpaBootstrap(self) if self.converged else None

    def totals_fits(self) -> list[TotalsFit]:
        """Each index that the VPA was tuned to."""
        names, indices = self.problem.tuning.names, self.problem.evaluate(self.values)[1]
        return [self._index_fit(*each) for each in zip(names, np.exp(indices.logs), indices.residuals, strict=True)]

    def parameters(self, sample: ErrorSample) -> pd.DataFrame:
        estimates = {"parameter": self.problem.names, "estimate": self.values}
        return pd.DataFrame(estimates | {"se": sample.standard_error(sample.points), "bound": ""})

    def statistics(self) -> dict[str, float]:
        _, indices, squares = self.problem.evaluate(self.values)
        found = {"converged": float(self.converged), "sum_of_squares": squares}
        found["residuals"] = float((~np.isnan(indices.residuals)).sum())
        if isinstance(self.settings, AltVpaSettings):
            departures = self.values[-1 - len(self.data.years) : -1]
            found["alpha_penalty"] = self.settings.alpha_emphasis * float(departures @ departures)
        return found

    def own_quantities(self, points: Matrix) -> dict[str, Vector]:
        return {"alpha": np.exp(points[:, -1])} if self.problem.closure.method == CONSISTENT else {}

    def warnings(self) -> list[str]:
        if not self.settled:
            return ["The VPA did not converge, or the indices set no limit to the stock."]
        problem, found = self.problem, super().warnings()
        capped = (self.best.fishing[0, :, -1] >= MOST_F) & (problem.closure.method == FORWARD)
        doubts = {
            "The catch of {} has no ages, and takes the proportions of the year before.": problem.unaged[0],
            "A zero catch starts a cohort in {}, and is taken as half that age's least catch.": (
                problem.catch[0] != problem.reported[0]
            ).any(axis=1),
            "The forward plus group holds too few fish for its catch in {}.": capped,
        }
        found += [
            words.format(in_runs(self.data.years[years].tolist())) for words, years in doubts.items() if years.any()
        ]
        if unseen := self._unseen():
            found.append(f"No index has seen the survivors of age {in_runs(unseen)}, so recent F sets their numbers.")
        return found

    def _unseen(self) -> list[int]:
        indices, ages, last = self.problem.tuning.indices, self.data.ages, len(self.data.years) - 1
        seen = {
            age + last - year
            for k, year in np.argwhere(~np.isnan(indices.logs)).tolist()
            for age in range(indices.first_age[k], indices.last_age[k] + 1)
        }
        return [int(ages[age]) + 1 for age in np.flatnonzero(self.problem.closure.estimated) if age not in seen]


@dataclass(frozen=True)
class VpaRefits:
    problem: VpaProblem
    estimates: EstimatesAtAge
    converged: Flags

    def refit(self, data: FisheryData) -> "VpaRefits":
        problem = VpaProblem(self.problem.settings, data)
        solutions = [problem.solve(replicate) for replicate in range(data.replicates)]
        estimates = problem.estimates_at(np.array([solution.values for solution in solutions]))
        with np.errstate(all="ignore"):
            converged = np.array([each.converged for each in solutions]) & estimates.curve.converged
            return VpaRefits(problem, estimates, converged)

    def reconstruct(self) -> Reconstruction:
        return self.estimates.reconstruct()


class VpaBootstrap(Uncertainty):
    """Refits to indices whose residuals are drawn, with replacement, from those of the same index.

    The catch at age stays as it is. A residual is drawn in proportion to its emphasis, and widened by
    sqrt(n / (n - p)) for the p survivors and catchabilities that were fitted to the n of them.
    """

    def __init__(self, fit: VpaFit) -> None:
        self._problem, indices = fit.problem, fit.problem.evaluate(fit.values)[1]
        seen = ~np.isnan(indices.residuals)
        fitted = int(fit.problem.closure.estimated.sum()) + len(seen)
        self._expected = indices.logs - indices.residuals
        self._residuals = np.nan_to_num(indices.residuals) * np.sqrt(seen.sum() / max(seen.sum() - fitted, 1))
        chances = np.cumsum(indices.emphasis * seen, axis=1)
        self._chances, self.dimension = chances / chances[:, -1:], seen.size

    def draw(self, normals: Matrix) -> tuple[Matrix, Flags]:
        solutions = []
        for uniform in ndtr(normals).reshape(len(normals), *self._chances.shape):
            years = (uniform[:, :, None] > self._chances[:, None, :]).sum(axis=2)
            solutions.append(self._problem.solve(0, self._expected + np.take_along_axis(self._residuals, years, 1)))
        points = np.array([solution.values for solution in solutions])
        with np.errstate(all="ignore"):
            curves = self._problem.estimates_at(points).curve
        return points, np.array([solution.converged for solution in solutions]) & curves.converged
