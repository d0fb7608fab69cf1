"""Projections with no feedback: catches and fishing mortality are set in advance."""

import math
from bisect import bisect_left
from collections.abc import Iterable, Sequence
from copy import copy
from typing import NamedTuple

import numpy as np

from mse.arrays import Cube, Flags, Matrix, Vector
from mse.management.forecast import level_for_reported_f
from mse.population.equilibrium import level_for_f
from mse.population.projection import ProjectedYear
from mse.population.stock import StockState
from mse.simulation.observation import Observer
from mse.simulation.world import SimulatedWorld, TruePopulation

F_STEP = 1e-4
"""The precision of a rebuilding F."""


class ProjectedSeries(NamedTuple):
    """The results of a projection, each by (replicate, year)."""

    ssb: Matrix
    f: Matrix
    recruits: Matrix
    catch: Matrix
    visitor_catch: Matrix
    capped: Flags
    """Whether the cap on fishing kept the catch or the F below what was asked."""


class DetailedSeries(NamedTuple):
    """A projection, and what a catch advice needs beside it."""

    totals: ProjectedSeries
    numbers: Cube
    """At the start of each year, by (replicate, year, age)."""
    fleet_catches: dict[str, Matrix]
    ofl: Matrix | None
    """The overfishing limit: the catch that the limit on F would take from each year's stock."""


def project(
    world: SimulatedWorld,
    catches: Sequence[float],
    f: Vector | float | None,
    years: int | None = None,
    start: StockState | None = None,
) -> ProjectedSeries:
    """Take `catches` in the first years, and then fish at `f`. With no `f`, the last catch goes on.

    Where selectivity or the mix of fleets varies, F is that of equal SPR, both as it is set and as it is reported.
    `start` takes the place of the fit's last stock.
    """
    population = TruePopulation(world, start)
    years_run = (_next_year(world, population, catches, f) for _ in range(years or len(world.years)))
    return _series_of(world, years_run)


def project_in_detail(
    world: SimulatedWorld, catches: Sequence[float], f: Vector | None, f_limit: Vector | None, start: StockState | None
) -> DetailedSeries:
    population, observer, fleets, limits = TruePopulation(world, start), Observer(world), [], []
    numbers = np.empty((world.size, len(world.years), world.history.numbers.shape[2]))

    def recorded(place: int) -> tuple[ProjectedYear, Flags]:
        conditions = population.conditions
        if f_limit is not None:
            limits.append(_next_year(world, copy(population), [], f_limit)[0].catch)
        year, capped = _next_year(world, population, catches, f)
        numbers[:, place] = year.numbers
        fleets.append(observer.catch_by_fleet(conditions, year, year.catch))
        return year, capped

    totals = _series_of(world, map(recorded, range(len(world.years))))
    by_fleet = {name: np.column_stack([each[name] for each in fleets]) for name in world.history.fleets}
    return DetailedSeries(totals, numbers, by_fleet, np.column_stack(limits) if limits else None)


def _next_year(
    world: SimulatedWorld, population: TruePopulation, catches: Sequence[float], f: Vector | float | None
) -> tuple[ProjectedYear, Flags]:
    """Run a year, and say where the cap on fishing held it back."""
    if f is None or population.years_run < len(catches):
        year = population.run_year(catch=np.full(world.size, catches[min(population.years_run, len(catches) - 1)]))
        return year, year.at_limit
    if world.fleet_plan:
        year = population.run_year(tac=population.outlook().catch_at(np.broadcast_to(f, world.size)))
        level = level_for_f(world.biology, world.curve.stock, f)
        return year, year.at_limit | (level >= world.biology.most_fishing * (1 - 1e-9))
    year = population.run_year(level=_level(world, population, f))
    level = level_for_f(world.biology, world.curve.stock, f) if world.selectivity_varies else year.level
    return year, level >= world.biology.most_fishing * (1 - 1e-9)


def _series_of(world: SimulatedWorld, years: Iterable[tuple[ProjectedYear, Flags]]) -> ProjectedSeries:
    found = []
    for year, capped in years:
        reported = world.reported_f(year)
        if world.selectivity_varies or world.fleet_plan:
            reported = world.spr_and_f(year, reported)[1]
        found.append((year.ssb, reported, year.recruits, year.catch, year.visitor_catch, capped))
    return ProjectedSeries._make(np.column_stack(series) for series in zip(*found, strict=True))


def _level(world: SimulatedWorld, population: TruePopulation, f: Vector | float) -> Vector:
    """The level of fishing that gives a reported F in the coming year."""
    biology, stock, recruitment = population.coming_year()
    if world.selectivity_varies:
        return world.points.level_of_equal_spr(f, stock)
    return level_for_reported_f(biology, stock, recruitment, f)


class Rebuilding(NamedTuple):
    f: float
    chance: float
    """The share of replicates that are rebuilt at that F."""
    possible: bool
    """False if even an F of 0 falls short."""
    unlimited: bool
    """True if even fishing at the cap would do."""


def rebuild(
    world: SimulatedWorld,
    catches: Sequence[float],
    level: Vector,
    year: int,
    probability: float,
    start: StockState | None = None,
) -> Rebuilding:
    """The highest constant F, after `catches`, at which P(SSB in `year` ≥ `level`) is at least `probability`.

    Every F is tried on the same futures, so the chance falls in steps as F rises, and bisection finds the last step.
    """

    def chance(steps: int) -> float:
        ssb = project(world, catches, steps * F_STEP, year - int(world.years[0]) + 1, start).ssb[:, -1]
        return float((ssb >= level).mean())

    if (unfished := chance(0)) < probability:
        return Rebuilding(0.0, unfished, possible=False, unlimited=False)
    cap = world.biology.most_fishing
    most = math.ceil((cap if world.biology.baranov else -math.log1p(-cap)) / F_STEP)
    steps = bisect_left(range(most + 1), True, lo=1, key=lambda steps: chance(steps) < probability) - 1
    return Rebuilding(steps * F_STEP, chance(steps), possible=True, unlimited=steps == most)
