"""An age-structured assessment, refitted in the loop."""

from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, PrivateAttr

from mse.arrays import Vector
from mse.assessment.diagnostics.retrospective import Retrospective
from mse.assessment.fit import Fit
from mse.assessment.reconstruction import Reconstruction
from mse.assessment.refit import Refits
from mse.data.fishery import FisheryData
from mse.errors import SettingError
from mse.management.estimates import AgedOutlook, Estimate
from mse.management.estimators.base import BaseEstimator, FindFit, with_catches_filled
from mse.management.situation import Situation, Truth
from mse.population.projection import advance
from mse.population.reference import ReferencePoints


class Assessment(BaseEstimator):
    """An SCAA refitted to the data, with the assumptions of one model whatever the truth may be."""

    refits: ClassVar[bool] = True
    uses_model: ClassVar[bool] = True
    kind: Literal["scaa"]
    model: str | None = None
    retrospective_peels: Annotated[int, Field(ge=0)] = 0
    """If not 0, numbers are divided by 1 + Mohn's rho for SSB over this many peels."""

    _fit: Fit = PrivateAttr()

    def prepare(self, find_fit: FindFit) -> Self:
        prepared = self.model_copy()
        prepared._fit = find_fit(self.model)
        return prepared

    def check(self, data: FisheryData, running: list[str]) -> None:
        wanted, settings = self._fit.data, self._fit.settings
        aged = {name for name, series in settings.series.items() if series.composition}
        lacking = [*(wanted.indices.keys() - data.indices.keys()), *(aged - data.at_age.keys())]
        if (
            lacking
            or wanted.catches.keys() != data.catches.keys()
            or not np.array_equal(wanted.ages, data.ages)
            or wanted.years[0] < data.years[0]
        ):
            problem = f"data for '{lacking[0]}'" if lacking else "other fleets or ages, or earlier years,"
            raise SettingError(
                "estimator.model", f"the assessment needs {problem} that the operating model lacks. Name another model."
            )

    def estimate(self, now: Situation, truth: Truth | None) -> Estimate:
        data = with_catches_filled(now).between(int(self._fit.data.years[0]), int(now.data.years[-1]))
        previous = now.memory.get("assessment") or Refits.starting_from(self._fit, data.replicates)
        refits = now.memory["assessment"] = previous.refit(data)
        history = refits.reconstruct()
        converged, factor = refits.converged, np.ones(data.replicates)
        if self.retrospective_peels:
            peeled = Retrospective.peeling(refits, self.retrospective_peels)
            converged, factor = peeled.all_converged, 1.0 / (1.0 + now.note("Mohn's rho for SSB", peeled.rho("ssb")))
        ssb = history.ssb.copy()
        ssb[:, -1] *= factor
        return Estimate(
            data.years, {"ssb": ssb}, {"ssb": 1.0}, history.f, _carry_forward(history, factor, now), converged
        )


def _carry_forward(history: Reconstruction, factor: Vector, now: Situation) -> AgedOutlook:
    """Take the TACs already set from the estimated stock, with average recruitment, up to the advice year."""
    years, average = np.arange(history.years[-1] + 1, now.year + 1), np.ones(len(factor))
    stock = history.stock._replace(numbers=history.stock.numbers * factor[:, None])
    for year, neighbours in zip(years, history.neighbours_in(years), strict=True):
        biology = history.biology._replace(neighbours=neighbours)
        if year < now.year:
            stock = advance(biology, stock, average, catch=now.tacs[:, year - now.data.years[0]])[1]
    return AgedOutlook(biology, stock, average, ReferencePoints(history.biology, history.stock, history.mean_recruits))
