"""Another program's numbers and F at age, and any draws of them, as a fit."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from mse.arrays import Flags, Matrix, Vector, ratio
from mse.assessment.at_age.fit import AtAgeFit
from mse.assessment.at_age.reconstruct import EstimatesAtAge
from mse.assessment.diagnostics.residuals import TotalsFit
from mse.assessment.imported.estimates import ImportedEstimates
from mse.assessment.imported.rebuilding import DrawMultipliers, RebuiltHistories, rebuild
from mse.assessment.imported.tables import ImportedTables
from mse.assessment.interface import Uncertainty
from mse.assessment.source_forecast import SourceForecast

_CATCH_TOLERANCE = 0.2


@dataclass(frozen=True)
class ImportedFit(AtAgeFit):
    """A point is one number, which picks the estimate (0) or one of the draws (1 and up)."""

    problem: ImportedTables

    @classmethod
    def of(cls, problem: ImportedTables) -> "ImportedFit":
        return cls(problem)._if_finite()

    @property
    def point(self) -> Vector:
        return np.zeros(1)

    @property
    def converged(self) -> bool:
        return bool(self.best.valid[0])

    @property
    def source_forecast(self) -> SourceForecast | None:
        return self.problem.forecast

    def estimates_at(self, points: Matrix) -> EstimatesAtAge:
        read, chosen = self.problem, points[:, 0].astype(np.int64)
        if read.multipliers is None or not chosen.any():
            return ImportedEstimates(read.settings, read.data, read.numbers[chosen], read.fishing[chosen], read)
        return self.estimates_from(read.multipliers.select(chosen))

    def estimates_from(self, drawn: DrawMultipliers) -> EstimatesAtAge:
        read, histories = self.problem, self.rebuilt(drawn)
        histories.numbers[~histories.possible, -1] = np.nan  # This marks the history as not valid.
        return ImportedEstimates(read.settings, read.data, histories.numbers, histories.fishing, read, drawn)

    def rebuilt(self, draws: DrawMultipliers) -> RebuiltHistories:
        return rebuild(self.best, self.problem.biology.weights, draws)

    def uncertainty(self, method: str | None = None) -> Uncertainty | None:
        return EquallyLikelyDraws(self) if self.problem.settings.draws else None

    def totals_fits(self) -> list[TotalsFit]:
        gears, indices = self.estimates.gears, self.data.indices
        return [self._index_fit(name, indices[name][0], gears.index(name).residuals[0]) for name in indices]

    def statistics(self) -> dict[str, float]:
        return {"converged": float(self.converged), "draws": self.problem.draws}

    def warnings(self) -> list[str]:
        found = super().warnings()
        implied = ratio(self.best.catch[0], self.data.catch[0])
        if abs((typical := float(np.nanmedian(implied))) - 1) > _CATCH_TOLERANCE:
            found.append(f"The numbers and F give {typical:.3g} times the catch. Check the units and the weights.")
        if self.problem.settings.draws is None:
            found.append("There are no draws, so every replicate starts from one stock, which understates the risks.")
        return found


@dataclass(frozen=True)
class EquallyLikelyDraws(Uncertainty):
    dimension = 1
    fit: ImportedFit

    def draw(self, normals: Matrix) -> tuple[Matrix, Flags]:
        points = np.ceil(ndtr(normals) * self.fit.problem.draws).clip(min=1)
        return points, self.fit.reconstruct(points).valid
