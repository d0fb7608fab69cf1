"""The lognormal errors in reported catches and survey indices, and their correlations."""

import math

import numpy as np

from mse.arrays import Flags, Matrix, Vector, ratio
from mse.simulation.world import SimulatedWorld
from mse.streams import correlated_along_rows


class SimulatedErrors:
    """Each error is a factor with a median of 1, as in the likelihood that its σ was estimated by."""

    def __init__(self, world: SimulatedWorld) -> None:
        self._world, history = world, world.history
        self._gears = {**history.fleets, **history.surveys, **history.discards}
        self._monitoring = {name: world.model.future.monitoring_of(name) for name in self._gears}
        self._noisy = {name for name in self._gears if np.any(self._sigma(name))}
        self._residuals = {name: (gear.last_year, gear.last_residual) for name, gear in history.surveys.items()}
        self._processes: dict[tuple[str, int], tuple[Vector, Vector]] = {}

    def on_catch(self, name: str, year: int, catch: Vector) -> Vector:
        if name not in self._noisy:
            return catch
        return catch * np.exp(self._sigma(name) * self._world.normal(f"catch {name}", year))

    def on_index(self, name: str, year: int) -> Vector:
        """The log residuals are autocorrelated, and carry on from the last one of the fit."""
        last_year, residual = self._residuals[name]
        if (name, gap := year - last_year) not in self._processes:
            kept, sigma = self._gears[name].autocorrelation ** gap, self._sigma(name)
            self._processes[name, gap] = kept * (sigma > 0), sigma * np.sqrt(1.0 - kept**2)
        kept, spread = self._processes[name, gap]
        residual = kept * residual + spread * self._with_common_error(name, year, self._own_error(name, year))
        self._residuals[name] = year, residual
        return np.exp(residual)

    def at_age(self, name: str, year: int) -> Matrix:
        """Multivariate lognormal errors at age. The model file may change their σ or their correlation."""
        if (name, year) not in (kept := self._world.errors_at_age):
            kept[name, year] = self._drawn_at_age(name, year)
        return kept[name, year]

    def _drawn_at_age(self, name: str, year: int) -> Matrix:
        root, monitoring, world = self._gears[name].log_covariance_root, self._monitoring[name], self._world
        assert root is not None
        normal, sigma = world.streams.normal(f"ages {name}", year, root.shape[2]), np.sqrt((root**2).sum(axis=2))
        if monitoring.age_correlation is None:
            normal = ratio((root * normal[:, None]).sum(axis=2), sigma, 0.0)
        else:
            normal = correlated_along_rows(normal, monitoring.age_correlation)
        normal = self._with_common_error(name, year, normal.T).T
        return np.exp((sigma if monitoring.sigma is None else monitoring.sigma) * normal)

    def missed(self, name: str, year: int) -> Flags:
        """The indices that `separate_ages` makes of one survey, such as dfo_2 and dfo_3, are missed together."""
        chance = self._world.streams.uniform(f"missed {self._cruise_and_age(name)[0]}", year)[:, 0]
        return chance < self._monitoring[name].missed

    def _sigma(self, name: str) -> Vector | float:
        chosen = self._monitoring[name].sigma
        return self._gears[name].sigma if chosen is None else chosen

    def _own_error(self, name: str, year: int) -> Vector:
        """A standard normal number, correlated with that of the next younger age if the index is of one age."""
        own, rho = self._world.normal(f"index {name}", year), self._monitoring[name].age_correlation
        if not rho:
            return own
        cruise, age = self._cruise_and_age(name)
        if age is None or (younger := f"{cruise}_{age - 1}") not in self._gears:
            return own
        return rho * self._own_error(younger, year) + math.sqrt(1.0 - rho**2) * own

    def _with_common_error(self, name: str, year: int, own: Matrix) -> Matrix:
        """Surveys share a part of their errors. The replicate is the last axis."""
        if not (share := self._world.model.future.survey_correlation) or name not in self._residuals:
            return own
        return math.sqrt(share) * self._world.normal("all surveys", year) + math.sqrt(1.0 - share) * own

    def _cruise_and_age(self, name: str) -> tuple[str, int | None]:
        ages, (stem, _, age) = self._world.model.fit.settings.surveys[name].ages, name.rpartition("_")
        return (stem, ages[0]) if ages and age == str(ages[0]) == str(ages[1]) else (name, None)
