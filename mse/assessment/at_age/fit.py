"""The part of a fit that follows from its numbers and F at age, however those were estimated."""

from abc import abstractmethod
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from mse.arrays import Matrix, Vector, ratio
from mse.assessment.at_age.reconstruct import EstimatesAtAge
from mse.assessment.diagnostics.curves import selectivity_rows
from mse.assessment.diagnostics.residuals import TotalsFit
from mse.assessment.interface import FitError, FittedModel
from mse.assessment.reconstruction import Reconstruction
from mse.settings import resolve


class AtAgeFit(FittedModel):
    @abstractmethod
    def estimates_at(self, points: Matrix) -> EstimatesAtAge:
        """The numbers and F at each row of points."""

    @cached_property
    def estimates(self) -> EstimatesAtAge:
        return self.estimates_at(self.point[None])

    @cached_property
    def best(self) -> Reconstruction:
        return self.estimates.reconstruct()

    def reconstruct(self, points: Matrix) -> Reconstruction:
        return self.estimates_at(points).reconstruct()

    def warnings(self) -> list[str]:
        return self.estimates.warnings()

    def selectivity(self) -> pd.DataFrame:
        """Each fleet's mean F over the reference years, and each survey's catchability. Groups are pooled."""
        best, blocks = self.best, []
        for name, gear in {**best.fleets, **best.surveys}.items():
            years = resolve(self.settings.reference.selectivity_years if name in best.fleets else None, best.years)
            counted, curve = best.biology.pooled(gear.weights) > 0, gear.selectivity[0]
            if best.groups:
                numbers = best.numbers[0, -1]
                curve = ratio(best.biology.pooled(curve * numbers), best.biology.pooled(numbers), 0.0)
            blocks.append(selectivity_rows(name, years, best.ages[counted], curve[counted]))
        return pd.concat(blocks)

    def _if_finite(self) -> Self:
        if not np.isfinite(self.best.ssb).all():
            raise FitError("the model gives no finite stock. Check the catch at age.")
        return self

    def _index_fit(self, name: str, observed: Vector, log_residuals: Vector) -> TotalsFit:
        """The fit to an index. No σ is stated, so residuals are standardised by their root mean square."""
        seen = ~np.isnan(log_residuals)
        observed, residuals = observed[seen], log_residuals[seen]
        sigma = np.full(len(observed), max(np.sqrt((residuals**2).sum() / max(len(residuals), 1)), 1e-9))
        return TotalsFit(name, "index", self.data.years[seen], observed, observed / np.exp(residuals), sigma, 0.0)
