"""Per-recruit quantities and reference points, for every replicate of a block at once.

They describe the stock alone, at the biology and selectivity given: fish from a neighbouring stock are left out.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mse.arrays import Flags, Matrix, Vector, ratio
from mse.compiled import kernel
from mse.population.mortality import CATCH, SPAWNING, YEAR_END, exposed, surviving
from mse.population.projection import FishingPattern, fishing_pattern
from mse.population.recruitment import MEAN, TWO_STAGES, recruits_in_equilibrium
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
    replicates, ages = stock.numbers.shape
    levels = np.full(replicates, level, dtype=np.float64)
    result = Equilibrium._make([levels, *np.empty((2, ages, replicates)), *np.empty((3, replicates))])
    pattern = FishingPattern(result.fishing, np.empty((ages, replicates)), np.empty(replicates))
    _solve_equilibrium(biology, stock.transposed(), pattern, result)
    return result._replace(fishing=result.fishing.T, numbers_per_recruit=result.numbers_per_recruit.T)


def at_spr(biology: StockBiology, stock: StockState, fraction: float) -> Equilibrium:
    """Fishing that leaves this fraction of unfished SSB per recruit. NaN where even the cap leaves more."""
    target = fraction * equilibrium(biology, stock, 0.0).ssb_per_recruit

    def too_light(level: Vector | float) -> Flags:
        return equilibrium(biology, stock, level).ssb_per_recruit > target

    level = bisect(too_light, len(target), biology.most_fishing)
    return equilibrium(biology, stock, np.where(too_light(biology.most_fishing), np.nan, level))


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
    def slope(level: Vector | float) -> Vector:
        rise = measure(equilibrium(biology, stock, level + 1e-5)) - measure(equilibrium(biology, stock, level - 1e-5))
        return rise if biology.baranov else rise * (1.0 - level)

    threshold = share * slope(0.0)
    level = bisect(lambda level: slope(level) > threshold, len(stock.numbers), biology.most_fishing, steps=34)
    return equilibrium(biology, stock, level)


@kernel
def _solve_equilibrium(biology: StockBiology, stock: StockState, pattern: FishingPattern, result: Equilibrium) -> None:
    """Fill in `result`. The replicate is the last axis of every array."""
    baranov, spawning_time, numbers = biology.baranov, biology.times[SPAWNING], result.numbers_per_recruit
    fishing_pattern(biology, stock, pattern)
    ages = len(numbers) // len(biology.recruit_shares)
    result.ssb_per_recruit[:] = 0.0
    result.yield_per_recruit[:] = 0.0
    for age in range(len(numbers)):
        decay, fecundity = stock.decay[age], biology.fecundity[age]
        if age % ages == 0:
            numbers[age, :] = biology.recruit_shares[age // ages]
        for i in range(numbers.shape[1]):
            effort = result.level[i] / pattern.peak[i]
            fishing = result.fishing[age, i] = effort * pattern.killed[age, i]
            survival = surviving(baranov, decay[YEAR_END, i], fishing, 1.0)
            if (age + 1) % ages:
                numbers[age + 1, i] = numbers[age, i] * survival
            elif biology.plus_group:
                numbers[age, i] /= 1.0 - survival
            share = exposed(baranov, decay[CATCH, i], stock.mortality[age, i] + fishing, survival)
            to_spawning = surviving(baranov, decay[SPAWNING, i], fishing, spawning_time)
            result.ssb_per_recruit[i] += numbers[age, i] * fecundity * to_spawning
            result.yield_per_recruit[i] += numbers[age, i] * share * effort * pattern.landed[age, i]
    for i in range(numbers.shape[1]):
        result.recruits[i] = recruits_in_equilibrium(biology.curve, stock, i, result.ssb_per_recruit[i])
