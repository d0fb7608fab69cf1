"""One year in the life of a block of stocks.

Fishing is set by a `level`: the fishing at the most heavily fished age, as a proportion under Pope and a rate
under Baranov. Fleets keep their shares of it, and all draw on the same fish.
"""

import math
from typing import NamedTuple

import numpy as np

from mse.arrays import Cube, Matrix, Vector
from mse.compiled import inline, kernel
from mse.population.mortality import CATCH, SPAWNING, YEAR_END, grow_older, survive, weigh
from mse.population.recruitment import relative_recruits
from mse.population.stock import Biology, Stock


class Year(NamedTuple):
    """What happened in a year. The first axis of every array is the replicate."""

    numbers: Matrix
    """The stock's own fish at the start of the year, by age."""
    present: Matrix
    """The same, with visitors from the neighbouring stock."""
    fishing: Matrix
    survival: Cube
    """By (moment, age)."""
    level: Vector
    ssb: Vector
    recruits: Vector
    catch: Vector
    visitor_catch: Vector
    """The part of the catch that came from visitors."""


class Pattern(NamedTuple):
    """One replicate's fishing by age at a level of 1."""

    killed: Vector
    landed: Vector


def advance(
    biology: Biology,
    stock: Stock,
    recruitment: Vector,
    *,
    catch: Vector | None = None,
    level: Vector | None = None,
    reuse: Year | None = None,
) -> tuple[Year, Stock]:
    """Run one year at a given catch or level of fishing, and return it with the stock that it leaves.

    `recruitment` multiplies the curve's recruits. Fishing stops at the cap, so the year's catch may fall short.
    The arrays by age of `reuse` are overwritten, which is far quicker than touching fresh memory.
    """
    replicates, ages = stock.numbers.shape
    target = level if catch is None else catch
    by_age = reuse[:4] if reuse else [*np.empty((3, replicates, ages)), np.empty(stock.decay.shape)]
    year = Year._make([*by_age, *np.empty((5, replicates))])
    following = stock._replace(numbers=np.empty_like(stock.numbers), spawners=np.empty_like(stock.spawners))
    drivers = np.empty((2, replicates))
    drivers[0], drivers[1] = recruitment, target
    _advance(biology, stock, drivers, catch is not None, Pattern(*np.empty((2, ages))), year, following)
    return year, following


@kernel
def _advance(
    biology: Biology, stock: Stock, drivers: Matrix, by_catch: bool, pattern: Pattern, year: Year, following: Stock
) -> None:
    lag = stock.spawners.shape[1]
    for i in range(len(stock.numbers)):
        numbers, present, survival = year.numbers[i], year.present[i], year.survival[i]
        fishing_pattern(biology, stock.selectivity[i], pattern)
        ssb = stock.spawners[i, 0] if lag else weigh(stock.numbers[i], stock.decay[i, SPAWNING], biology.fecundity)
        # Recruits of age 0 come from this year's SSB, which depends on the fishing, which may depend on them.
        for _ in range(50):
            parents = ssb
            expected = relative_recruits(biology.curve, parents / stock.ssb0[i], stock.steepness[i], stock.shape[i])
            year.recruits[i] = stock.r0[i] * expected * drivers[0, i]
            _gather(biology, stock, i, year.recruits[i], numbers, present)
            level = _level_for_catch(biology, stock, i, present, pattern, drivers[1, i]) if by_catch else drivers[1, i]
            year.level[i] = min(level, biology.most_fishing)
            fish(biology, stock, i, year.level[i], pattern, year.fishing[i], survival)
            ssb = weigh(numbers, survival[SPAWNING], biology.fecundity)
            if lag or abs(ssb - parents) <= 1e-13 * parents:
                break
        year.ssb[i] = ssb
        year.catch[i] = year.level[i] * weigh(present, survival[CATCH], pattern.landed)
        own_catch = (
            year.level[i] * weigh(numbers, survival[CATCH], pattern.landed) if biology.visiting else year.catch[i]
        )
        year.visitor_catch[i] = year.catch[i] - own_catch
        grow_older(numbers, survival[YEAR_END], following.numbers[i])
        for past in range(lag):
            following.spawners[i, past] = stock.spawners[i, past + 1] if past + 1 < lag else ssb


def tally(year: Year, moment: int, selectivity: Matrix, weights: Vector) -> Vector:
    """What a gear would find at a moment of the year, for each replicate: Σ N survival S w."""
    totals = np.empty(len(selectivity))
    _tally(year.present, year.survival, moment, selectivity, weights, totals)
    return totals


def biomass(year: Year, weights: Vector) -> Vector:
    """The stock's own biomass at the start of the year, for each replicate."""
    totals = np.empty(len(year.numbers))
    _biomass(year.numbers, weights, totals)
    return totals


@kernel
def _biomass(numbers: Matrix, weights: Vector, totals: Vector) -> None:
    for i in range(len(totals)):
        total = 0.0
        for age in range(len(weights)):
            total += numbers[i, age] * weights[age]
        totals[i] = total


@kernel
def _tally(present: Matrix, survival: Cube, moment: int, selectivity: Matrix, weights: Vector, totals: Vector) -> None:
    for i in range(len(totals)):
        total = 0.0
        for age in range(len(weights)):
            total += present[i, age] * survival[i, moment, age] * selectivity[i, age] * weights[age]
        totals[i] = total


@inline
def fishing_pattern(biology: Biology, selectivity: Matrix, pattern: Pattern) -> None:
    """Sum the fleets, and scale so that the most heavily fished age has 1."""
    ages = len(pattern.killed)
    for age in range(ages):
        pattern.killed[age] = pattern.landed[age] = 0.0
    for fleet in range(len(selectivity)):
        for age in range(ages):
            pattern.killed[age] += selectivity[fleet, age] * biology.killed[fleet, age]
            pattern.landed[age] += selectivity[fleet, age] * biology.landed[fleet, age]
    peak = 0.0
    for age in range(ages):
        peak = max(peak, pattern.killed[age])
    scale = 1.0 / peak
    for age in range(ages):
        pattern.killed[age] *= scale
        pattern.landed[age] *= scale


@inline
def fish(
    biology: Biology, stock: Stock, i: int, level: float, pattern: Pattern, fishing: Vector, survival: Matrix
) -> None:
    """Fill replicate i's fishing and survival at a level."""
    for age in range(len(fishing)):
        fishing[age] = level * pattern.killed[age]
    survive(biology.baranov, biology.times, stock.mortality[i], stock.decay[i], fishing, survival)


@inline
def mix(number: float, arrivals: float, leaving: float, visiting: bool) -> tuple[float, float]:
    """The stock's own fish of one age after movement, and those present. Migrants join it, and visitors do not."""
    present = number * (1.0 - leaving) + arrivals
    return (number if visiting else present), present


@inline
def _gather(biology: Biology, stock: Stock, i: int, recruits: float, numbers: Vector, present: Vector) -> None:
    immigration, emigration = stock.immigration[i], stock.emigration[i]
    for age in range(len(numbers)):
        number = stock.numbers[i, age] if age else recruits
        arrivals, leaving = immigration * biology.neighbours[age], emigration * biology.mobile[age]
        numbers[age], present[age] = mix(number, arrivals, leaving, biology.visiting)


@inline
def _level_for_catch(biology: Biology, stock: Stock, i: int, present: Vector, pattern: Pattern, catch: float) -> float:
    """Pope's equation gives the level directly. Baranov's is concave, so Newton's method climbs to it from zero."""
    if catch <= 0.0:
        return 0.0
    if not biology.baranov:
        return catch / weigh(present, stock.decay[i, CATCH], pattern.landed)
    level = 0.0
    for _ in range(100):
        landed, slope = 0.0, 0.0
        for age in range(len(present)):
            fishing = level * pattern.killed[age]
            z = stock.mortality[i, age] + fishing
            survival = stock.decay[i, YEAR_END, age] * math.exp(-fishing)
            exposed, biomass = (1.0 - survival) / z, present[age] * pattern.landed[age]
            landed += level * biomass * exposed
            slope += biomass * (exposed + fishing * (survival - exposed) / z)
        step = (catch - landed) / slope
        level += step
        if level >= biology.most_fishing or abs(step) <= 1e-8 * level:
            break
    return level
