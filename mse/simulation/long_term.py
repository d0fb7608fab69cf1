"""Fishing at one target F for so long that the stock forgets where it started, as ICES's EqSim does."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mse.arrays import Matrix, Vector, ratio
from mse.population.equilibrium import equilibrium, level_for_f, pattern_of
from mse.population.projection import project_year
from mse.population.stock import StockState, reported_f
from mse.simulation.world import SimulatedWorld, TruePopulation

KEPT_YEARS = 50
"""The last years of a simulation, which stand for the long term."""


class AdviceError(NamedTuple):
    """How far the fishing strays from its target. Both errors are lognormal, with a median of 1."""

    f_cv: float = 0.0
    """The standard deviation of each year's new error in log F."""
    f_phi: float = 0.0
    """The share of last year's error in log F that carries over."""
    ssb_cv: float = 0.0
    """The standard deviation of the error in the log SSB that is compared with the trigger."""


class LongTermSeries(NamedTuple):
    """The kept years, each by (replicate, year)."""

    catch: Matrix
    ssb: Matrix
    recruits: Matrix


@dataclass(frozen=True)
class LongTermFishery:
    """Every target meets the same futures and the same errors. Fleets keep the ratio of their efforts."""

    world: SimulatedWorld
    error: AdviceError

    @property
    def highest_f(self) -> float:
        """The target that takes the median replicate to the cap on fishing."""
        points = self.world.points
        capped = equilibrium(points.biology, points.stock, points.biology.most_fishing)
        return float(np.median(reported_f(points.biology, capped.fishing, capped.numbers_per_recruit)))

    def run(self, f: float, trigger: Vector | None = None) -> LongTermSeries:
        """Each year's F is f × min(1, SSB / trigger) × the error."""
        world, population, year = self.world, TruePopulation(self.world), None
        level = level_for_f(world.points.biology, world.points.stock, f)
        target = level if world.biology.baranov else -np.log1p(-level)
        kept = np.empty((len(LongTermSeries._fields), KEPT_YEARS, world.size))
        for step, error in enumerate(self._f_errors):
            peak_f = target * error
            if trigger is not None:
                # Where fish are caught before they spawn, SSB is judged as if last year's fishing went on.
                ssb = project_year(*population.coming_year(), level=level)[0].ssb
                peak_f = peak_f * np.minimum(ssb * self._ssb_errors[step] / trigger, 1.0)
            level = self._level(step, peak_f)
            year = population.run_year(level=level, reuse=year)
            if (place := step - len(world.years) + KEPT_YEARS) >= 0:
                kept[:, place] = year.catch, year.ssb, year.recruits
        return LongTermSeries._make(series.T for series in kept)

    def _level(self, step: int, peak_f: Vector) -> Vector:
        """The year's level of fishing, from the F at the most fished age of the reference years' selectivity.

        If the year has its own selectivity, it keeps the mean over `f_ages`, or the SPR in a model without them.
        """
        world = self.world
        if world.selectivity_varies and not world.biology.f_weights.any():
            return world.points.level_of_equal_spr(peak_f, world.conditions(step).stock)
        level = peak_f if world.biology.baranov else -np.expm1(-peak_f)
        return level * self._levels_of_equal_mean[step] if world.selectivity_varies else level

    @cached_property
    def _levels_of_equal_mean(self) -> list[Vector]:
        world = self.world

        def mean(stock: StockState) -> Vector:
            pattern = np.ascontiguousarray(pattern_of(world.biology, stock))
            return np.asarray((pattern * world.biology.f_weights).sum(axis=1))

        usual = mean(world.points.stock)
        return [ratio(usual, mean(world.conditions(step).stock), 1.0) for step in range(len(world.years))]

    @cached_property
    def _f_errors(self) -> Matrix:
        sigma = self.error.f_cv / math.sqrt(1.0 - self.error.f_phi**2)
        return self._lognormal("advice error in F", sigma, self.error.f_phi)

    @cached_property
    def _ssb_errors(self) -> Matrix:
        return self._lognormal("advice error in SSB", self.error.ssb_cv, 0.0)

    def _lognormal(self, source: str, sigma: float, autocorrelation: float) -> Matrix:
        normals = self.world.streams.correlated(source, self.world.years, autocorrelation)
        return np.exp(sigma * np.array([each[:, 0] for each in normals]))
