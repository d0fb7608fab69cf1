"""The spawning potential ratio (SPR) of any pattern of fishing, and the fishing that gives a wanted one.

Where selectivity varies from year to year, the F at one age says little about what a year's fishing does to the stock.
Two patterns are taken to fish equally hard if they would leave the same SSB per recruit.
"""

import math

import numpy as np

from mse.arrays import Cube, Matrix, Vector
from mse.compiled import kernel, piece
from mse.population.mortality import SPAWNING, YEAR_END
from mse.population.stock import StockBiology, StockState


def ssb_per_recruit(biology: StockBiology, stock: StockState, fishing: Matrix) -> Vector:
    """The SSB that one recruit would give if this fishing, by (replicate, age), went on for all its life."""
    work = np.empty((5, len(fishing)))
    _solve(biology, *_for_kernel(stock, fishing), np.empty(0), 0.0, np.ones(len(fishing)), work)
    spawners: Vector = work[0]
    return spawners


def level_for_ssb_per_recruit(
    biology: StockBiology, stock: StockState, pattern: Matrix, wanted: Vector, near: Vector, highest: float
) -> Vector:
    """The multiple of a pattern, by (replicate, age), that leaves the wanted SSB per recruit, up to `highest`."""
    level = np.minimum(near, highest)
    _solve(biology, *_for_kernel(stock, pattern), wanted, highest, level, np.empty((5, len(pattern))))
    return level


def _for_kernel(stock: StockState, fishing: Matrix) -> tuple[Cube, Matrix]:
    return np.ascontiguousarray(stock.decay.T), np.ascontiguousarray(fishing.T)


@kernel
def _solve(
    biology: StockBiology, decay: Cube, pattern: Matrix, wanted: Vector, highest: float, level: Vector, work: Matrix
) -> None:
    """Newton's method on 1 / SPR, which is nearly linear in F. With nothing wanted, `work[0]` is only filled in."""
    spawners, slope, unsolved = work[0], work[1], work[4]
    unsolved[:] = 1.0
    for _ in range(50):
        _follow_cohort(biology, decay, pattern, level, work)
        if not len(wanted):
            return
        for i in range(len(level)):
            if unsolved[i]:
                step = spawners[i] * (1.0 - spawners[i] / wanted[i]) / slope[i] if slope[i] < 0.0 else 0.0
                moved = min(max(level[i] + step, 0.1 * level[i]), highest)
                level[i], unsolved[i] = moved, abs(moved - level[i]) > 1e-5 * moved
        if not unsolved.any():
            return


@piece
def _follow_cohort(biology: StockBiology, decay: Cube, pattern: Matrix, level: Vector, work: Matrix) -> None:
    """Fill in SSB per recruit and its derivative with respect to the level. The replicate is the last axis."""
    spawners, slope, alive, log_slope = work[0], work[1], work[2], work[3]
    baranov, time, cap = biology.baranov, biology.times[SPAWNING], biology.most_fishing
    ages = len(pattern) // len(biology.recruit_shares)
    spawners[:], slope[:] = 0.0, 0.0
    for age in range(len(pattern)):
        if age % ages == 0:
            alive[:], log_slope[:] = biology.recruit_shares[age // ages], 0.0
        share, yearly, early = pattern[age], decay[age, YEAR_END], decay[age, SPAWNING]
        fecundity, accumulates = biology.fecundity[age], biology.plus_group and (age + 1) % ages == 0
        for i in range(len(level)):
            fishing, rate = min(level[i] * share[i], cap), share[i] if level[i] * share[i] <= cap else 0.0
            if baranov:
                escaping, before = math.exp(-fishing), math.exp(-time * fishing) if time else 1.0
                d_log_survival, d_before = -rate, -time * rate * before
            else:
                escaping, before = 1.0 - fishing, 1.0 - time * fishing
                d_log_survival, d_before = -rate / escaping, -time * rate
            survival = yearly[i] * escaping
            if accumulates:
                alive[i] /= 1.0 - survival
                log_slope[i] += d_log_survival * survival / (1.0 - survival)
            mature = alive[i] * fecundity * early[i]
            spawners[i] += mature * before
            slope[i] += mature * (before * log_slope[i] + d_before)
            alive[i] *= survival
            log_slope[i] += d_log_survival
