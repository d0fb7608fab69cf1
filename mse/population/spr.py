"""The spawning potential ratio (SPR) of any pattern of fishing, and the fishing that gives a wanted one.

Where selectivity varies from year to year, the F at one age says little about what a year's fishing does to the stock.
Two patterns are taken to fish equally hard if they would leave the same SSB per recruit.
"""

import math

import numpy as np

from mse.arrays import Cube, Matrix, Vector
from mse.compiled import inline, kernel
from mse.lanes import any_of, spans, streamed, where
from mse.population.mortality import SPAWNING, YEAR_END, surviving
from mse.population.stock import StockBiology, StockState


def ssb_per_recruit(biology: StockBiology, stock: StockState, fishing: Matrix) -> Vector:
    """The SSB that one recruit would give if this fishing, by (replicate, age), went on for all its life."""
    spawners = np.empty(len(fishing))
    _solve(biology, *_for_kernel(stock, fishing), np.empty(0), 0.0, spawners)
    return spawners


def level_for_ssb_per_recruit(
    biology: StockBiology, stock: StockState, pattern: Matrix, wanted: Vector, near: Vector, highest: float
) -> Vector:
    """The multiple of a pattern, by (replicate, age), that leaves the wanted SSB per recruit, up to `highest`."""
    level = np.minimum(near, highest)
    _solve(biology, *_for_kernel(stock, pattern), wanted, highest, level)
    return level


def _for_kernel(stock: StockState, fishing: Matrix) -> tuple[Cube, Matrix]:
    return np.ascontiguousarray(stock.decay.T), np.ascontiguousarray(fishing.T)


@kernel
def _solve(biology: StockBiology, decay: Cube, pattern: Matrix, wanted: Vector, highest: float, found: Vector) -> None:
    """Newton's method on 1 / SPR, which is nearly linear in F, from the levels in `found`.

    With nothing wanted, `found` is filled with the SSB per recruit at a level of 1.
    """
    for i in spans(len(found)):
        if not len(wanted):
            found[i] = _follow_cohort(biology, decay, pattern, 1.0, i)[0]
            continue
        level, unsolved = found[i], True
        for _ in range(50):
            spawners, slope = _follow_cohort(biology, decay, pattern, level, i)
            gap = 1.0 - spawners / wanted[i]
            if any_of(gap > 0.9):  # Far above its target, a long-lived stock's 1 / SPR is nearer to an exponential.
                gap = where(gap > 0.9, math.log(wanted[i] / spawners), gap)
            step = where(slope < 0.0, spawners * gap / slope, 0.0)
            moved = where(unsolved, min(max(level + step, 0.1 * level), highest), level)
            level, unsolved = moved, abs(moved - level) > 1e-5 * moved
            if not any_of(unsolved):
                break
        found[i] = level


@inline
def _follow_cohort(biology: StockBiology, decay: Cube, pattern: Matrix, level: float, i: int) -> tuple[float, float]:
    """Replicate i's SSB per recruit, and its derivative with respect to the level."""
    baranov, time, cap = biology.baranov, biology.times[SPAWNING], biology.most_fishing
    ages, spawners, slope = len(pattern) // len(biology.recruit_shares), 0.0, 0.0
    for group in range(len(biology.recruit_shares)):
        alive, d_alive, end = biology.recruit_shares[group], 0.0, (group + 1) * ages
        for age in range(end - ages, end):
            share, yearly = streamed(pattern[age], i), streamed(decay[age, YEAR_END], i)
            fishing, rate = min(level * share, cap), where(level * share <= cap, share, 0.0)
            survival = surviving(baranov, yearly, fishing, 1.0)
            d_survival = -rate * (survival if baranov else yearly)
            if age == end - 1 and biology.plus_group:
                alive = alive / (1.0 - survival)
                d_alive = (d_alive + alive * d_survival) / (1.0 - survival)
            if biology.fecundity[age]:
                unfished = biology.fecundity[age] * streamed(decay[age, SPAWNING], i)
                spawning = surviving(baranov, unfished, fishing, time)
                spawners += alive * spawning
                slope += d_alive * spawning - alive * time * rate * (spawning if baranov else unfished)
            alive, d_alive = alive * survival, d_alive * survival + alive * d_survival
    return spawners, slope
