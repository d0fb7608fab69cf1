"""A surplus-production model, refitted in the loop."""

from dataclasses import dataclass, replace
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from mse.arrays import Array, Vector
from mse.assessment.surplus_production import ProductionPriors, fit_production, surplus
from mse.data.files import Units
from mse.data.fishery import FisheryData
from mse.errors import SettingError, choices
from mse.management.estimates import Estimate
from mse.management.estimators.base import BaseEstimator, with_catches_filled
from mse.management.situation import Situation, TrueState
from mse.settings import Positive


def _f_that_takes(catch: Array, biomass: Array) -> Array:
    return -np.log1p(-np.minimum(catch / biomass, 0.99))


@dataclass(frozen=True)
class BiomassOutlook:
    """The production model's biomass is used as SSB, and F is -ln(1 - catch / biomass)."""

    biomass: Vector
    growth: Vector
    capacity: Vector
    shape: float

    def point(self, name: str) -> Vector:
        rate, biomass = self.growth / (1.0 + self.shape), self.capacity * (1.0 + self.shape) ** (-1.0 / self.shape)
        points: dict[str, Vector] = {
            "ssb0": self.capacity,
            "ssb_msy": biomass,
            "msy": rate * biomass,
            "f_msy": -np.log1p(-rate),
        }
        if name not in points:
            raise SettingError("rule", f"a production model has no {name}. {choices(name, points)}")
        return points[name]

    def ssb_at(self, catch: Vector) -> Vector:
        return self.biomass

    def catch_at(self, f: Vector) -> Vector:
        return self.biomass * -np.expm1(-f)

    def f_at(self, catch: Vector) -> Vector:
        return _f_that_takes(catch, self.biomass)

    def ssb_after(self, catch: Vector) -> Vector:
        growth = self.capacity * np.vectorize(surplus)(self.biomass / self.capacity, self.growth, self.shape)
        return np.asarray(np.maximum(self.biomass + growth - catch, 0.0))


class ProductionEstimator(BaseEstimator):
    kind: Literal["production"]
    surveys: list[str] | None = Field(None, min_length=1)
    """The surveys to fit. By default they are all used."""
    shape: Positive = 1.0
    """The exponent p in the surplus production (r / p) B (1 - (B / K)^p)."""
    growth: Annotated[float, Field(gt=0.01, lt=1.4)] = 0.3
    """The prior median of r."""
    growth_sigma: Positive = 0.5
    """The standard deviation of the lognormal prior on r."""
    depletion: Annotated[float, Field(gt=0.02, le=1.2)] = 0.5
    """The prior median of B / K in the data's first year."""
    depletion_sigma: Positive = 0.5
    """The standard deviation of the lognormal prior on that depletion."""

    def ssb_unit(self, units: Units) -> str:
        """Its one biomass stands in for SSB, even where that is counted in eggs."""
        return units.biomass

    def check(self, data: FisheryData, running: list[str]) -> None:
        for name in self.surveys or ():
            if name not in data.indices:
                raise SettingError("estimator.surveys", f"there is no survey '{name}'. {choices(name, data.indices)}")

    def estimate(self, now: Situation, truth: TrueState | None) -> Estimate:
        data = with_catches_filled(now)
        priors = ProductionPriors(self.shape, self.growth, self.growth_sigma, self.depletion, self.depletion_sigma)
        fit = fit_production(data, self.surveys or list(data.indices), priors)
        past, outlook = fit.biomass[:, :-1], BiomassOutlook(fit.biomass[:, -1], fit.growth, fit.capacity, self.shape)
        for tac in now.expected_catches[:, len(data.years) :].T:
            outlook = replace(outlook, biomass=outlook.ssb_after(tac))
        f = _f_that_takes(data.catch, past)
        return Estimate(data.years, {"ssb": past}, {"ssb": 1.0}, f, outlook, fit.converged)
