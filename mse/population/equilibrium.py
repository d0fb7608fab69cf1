"""Per-recruit quantities and reference points, for every replicate of a block at once.

They describe the stock alone, at the biology and selectivity given: fish from a neighbouring stock are left out.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mse.arrays import Flags, Matrix, Vector, ratio
from mse.compiled import kernel
from mse.lanes import spans, streamed
from mse.population.mortality import CATCH, SPAWNING, YEAR_END, exposed, surviving
from mse.population.projection import FishingPattern, fishing_pattern
from mse.population.recruitment import MEAN, TWO_STAGES, recruits_in_equilibrium
from mse.population.spr import level_for_ssb_per_recruit
from mse.population.stock import StockBiology, StockState, reported_f


class Equilibrium(NamedTuple):
    """The equilibrium that each replicate reaches at a constant level of fishing."""

    level: Vector
    fishing: Matrix
    numbers_per_recruit: Matrix
    ssb_per_recruit: Vector
    yield_per_recruit: Vector
    recruits: Vector

    @property
    def ssb(self) -> Vector:
        return self.recruits * self.ssb_per_recruit

    @property
    def catch(self) -> Vector:
        return self.recruits * self.yield_per_recruit


def equilibrium(biology: StockBiology, stock: StockState, level: Vector | float) -> Equilibrium:
    return _equilibria(biology, stock, by_age=True)(level)


def _equilibria(biology: StockBiology, stock: StockState, *, by_age: bool) -> Callable[[Vector | float], Equilibrium]:
    """The equilibrium as a function of the level. A search is quicker without its arrays `by_age`."""
    (replicates, ages), columns = stock.numbers.shape, stock.transposed()
    pattern = FishingPattern(np.empty((ages, replicates)), np.empty((ages, replicates)), np.empty(replicates))
    _fill_pattern(biology, columns, pattern)

    def at(level: Vector | float) -> Equilibrium:
        levels = np.full(replicates, level, dtype=np.float64)
        result = Equilibrium._make([levels, *np.empty((2, ages * by_age, replicates)), *np.empty((3, replicates))])
        _solve_equilibrium(biology, columns, pattern, result)
        return result._replace(fishing=result.fishing.T, numbers_per_recruit=result.numbers_per_recruit.T)

    return at


def at_spr(biology: StockBiology, stock: StockState, fraction: float) -> Equilibrium:
    """Fishing that leaves this fraction of unfished SSB per recruit. NaN where even the cap leaves more."""
    at, pattern, cap = _equilibria(biology, stock, by_age=False), pattern_of(biology, stock), biology.most_fishing
    target = fraction * at(0.0).ssb_per_recruit
    level = np.full(len(target), 0.1)
    for _ in range(2):  # The second search only settles the last digits.
        level = level_for_ssb_per_recruit(biology, stock, pattern, target, level, cap)
    return equilibrium(biology, stock, np.where(at(cap).ssb_per_recruit > target, np.nan, level))


def at_msy(biology: StockBiology, stock: StockState) -> Equilibrium:
    """The greatest sustainable yield within the cap on fishing."""
    if TWO_STAGES not in stock.curves:
        return _where_slope_falls(biology, stock, lambda point: point.catch, 0.0)
    # Yield drops at the threshold, so each stage has a peak of its own.
    mean = stock._replace(curves=np.full(len(stock.r0), MEAN))
    upper = mean._replace(depensation_below=np.maximum(stock.depensation_below, stock.steepness * stock.ssb0))
    lower = mean._replace(r0=stock.r0 * stock.shape)
    first, second = (equilibrium(biology, stock, at_msy(biology, stage).level) for stage in (upper, lower))
    return equilibrium(biology, stock, np.where(first.catch >= second.catch, first.level, second.level))


def at_fmax(biology: StockBiology, stock: StockState) -> Equilibrium:
    """The greatest yield per recruit within the cap on fishing."""
    return _where_slope_falls(biology, stock, lambda point: point.yield_per_recruit, 0.0)


def at_f01(biology: StockBiology, stock: StockState) -> Equilibrium:
    """F0.1, at which the slope of yield per recruit against instantaneous F is a tenth of that at the origin."""
    return _where_slope_falls(biology, stock, lambda point: point.yield_per_recruit, 0.1)


def pattern_of(biology: StockBiology, stock: StockState) -> Matrix:
    """The fishing at age, by (replicate, age), when the most heavily fished age has 1."""
    killed = sum(stock.selectivity[:, fleet] * deadly for fleet, deadly in enumerate(biology.killed))
    return np.asfortranarray(killed / np.max(killed, axis=1, keepdims=True))


def level_for_f(biology: StockBiology, stock: StockState, f: Vector | float) -> Vector:
    """The level of fishing that gives a reported F, up to the cap. An F that is weighted by numbers is taken in
    equilibrium, as a reference point's is."""
    pattern = pattern_of(biology, stock)
    wanted = np.broadcast_to(f, len(pattern))

    if biology.baranov and not biology.f_by_numbers:
        uncapped = ratio(wanted, reported_f(biology, pattern), np.inf)
        return np.where(wanted == 0, 0.0, np.minimum(uncapped, biology.most_fishing))
    if not biology.f_weights.any():
        return np.asarray(np.minimum(-np.expm1(-wanted), biology.most_fishing))

    def too_light(level: Vector) -> Flags:
        numbers = equilibrium(biology, stock, level).numbers_per_recruit if biology.f_by_numbers else None
        return reported_f(biology, level[:, None] * pattern, numbers) < wanted

    return np.where(wanted > 0, bisect(too_light, len(pattern), biology.most_fishing), wanted)


def bisect(too_low: Callable[[Vector], Flags], size: int, highest: float, steps: int = 44) -> Vector:
    """Where a condition turns false between 0 and `highest`. The count of steps is fixed, so that no replicate's
    answer depends on the others in its block."""
    low = np.zeros(size)
    for step in range(1, steps + 1):
        middle = low + highest * 0.5**step
        low = np.where(too_low(middle), middle, low)
    return low + highest * 0.5 ** (steps + 1)


def _where_slope_falls(
    biology: StockBiology, stock: StockState, measure: Callable[[Equilibrium], Vector], share: float
) -> Equilibrium:
    at = _equilibria(biology, stock, by_age=False)

    def slope(level: Vector | float) -> Vector:
        rise = measure(at(level + 1e-5)) - measure(at(level - 1e-5))
        return rise if biology.baranov else rise * (1.0 - level)

    threshold = share * slope(0.0)
    level = bisect(lambda level: slope(level) > threshold, len(stock.numbers), biology.most_fishing, steps=34)
    return equilibrium(biology, stock, level)


@kernel
def _fill_pattern(biology: StockBiology, stock: StockState, pattern: FishingPattern) -> None:
    fishing_pattern(biology, stock, pattern)


@kernel
def _solve_equilibrium(biology: StockBiology, stock: StockState, pattern: FishingPattern, result: Equilibrium) -> None:
    """Fill in `result`, whose arrays by age may have no rows. The replicate is the last axis of every array."""
    baranov, spawning_time, decay = biology.baranov, biology.times[SPAWNING], stock.decay
    ages = len(decay) // len(biology.recruit_shares)
    for i in spans(len(result.level)):
        effort, spawners, landed = result.level[i] / pattern.peak[i], 0.0, 0.0
        for group in range(len(biology.recruit_shares)):
            alive, end = biology.recruit_shares[group], (group + 1) * ages
            for age in range(end - ages, end):
                fishing = effort * streamed(pattern.killed[age], i)
                survival = surviving(baranov, streamed(decay[age, YEAR_END], i), fishing, 1.0)
                if age == end - 1 and biology.plus_group:
                    alive = alive / (1.0 - survival)
                if len(result.fishing):
                    result.fishing[age][i], result.numbers_per_recruit[age][i] = fishing, alive
                total = streamed(stock.mortality[age], i) + fishing if baranov else 0.0
                share = exposed(baranov, streamed(decay[age, CATCH], i), total, survival)
                landed += alive * share * effort * streamed(pattern.landed[age], i)
                if biology.fecundity[age]:
                    to_spawning = surviving(baranov, streamed(decay[age, SPAWNING], i), fishing, spawning_time)
                    spawners += alive * biology.fecundity[age] * to_spawning
                alive = alive * survival
        result.ssb_per_recruit[i], result.yield_per_recruit[i] = spawners, landed
    for replicate in range(len(result.level)):
        result.recruits[replicate] = recruits_in_equilibrium(
            biology.curve, stock, replicate, result.ssb_per_recruit[replicate]
        )
