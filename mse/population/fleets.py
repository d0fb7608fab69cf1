"""A year in which fleets each have a catch or an effort of their own, and all share one total mortality.

A fleet's catch is its effort times a rate that falls as any fleet's effort rises. So setting each effort to the wanted
catch over that rate, again and again from no fishing, rises to the least efforts that take every catch.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mse.arrays import Flags, Integers, Matrix, Vector
from mse.compiled import kernel, piece
from mse.population.mortality import CATCH, YEAR_END, exposed, surviving
from mse.population.projection import ProjectedYear, project_year
from mse.population.stock import EFFORT_PAST_CAP, StockBiology, StockState

HOLDS_EFFORT = -1
_TOLERANCE, _MOST_ROUNDS = 1e-11, 2000


class FleetTargets(NamedTuple):
    """What each fleet is to take in one year.

    Fleets fish for *quotas*. Those that have the same quota keep the ratio of their efforts. A quota is its own
    `catches`, plus its share of what is left of the TAC after the catch of the `counted` fleets.
    """

    quota_of: Integers
    """The number of each fleet's quota, or HOLDS_EFFORT."""
    efforts: Matrix
    """By (replicate, fleet), as a multiple of the fleet's selectivity. It is read only for fleets that hold it."""
    catches: Vector
    shares: Vector
    counted: Flags
    """Whether each fleet's catch is taken from the TAC before that is shared."""
    tac: Vector

    @property
    def outside_tac(self) -> Flags:
        """The fleets whose catch comes on top of the TAC."""
        holding = (self.quota_of == HOLDS_EFFORT) | (self.shares[self.quota_of] == 0)
        return np.asarray(holding & ~self.counted)

    @classmethod
    def of_catches(cls, catches: Vector, replicates: int) -> "FleetTargets":
        """Each fleet takes a stated catch."""
        fleets = len(catches)
        nothing = np.zeros((replicates, fleets))
        return cls(np.arange(fleets), nothing, catches, np.zeros(fleets), np.full(fleets, False), np.zeros(replicates))


class _Solution(NamedTuple):
    efforts: Matrix
    catches: Matrix
    shortfall: Vector


class _OneReplicate(NamedTuple):
    killed: Matrix
    """Fishing at an effort of 1, by (fleet, age)."""
    landed: Matrix
    """The weight that would be landed at an effort of 1 if all fish were exposed, by (fleet, age)."""
    exposure: Vector
    rates: Vector
    """Each fleet's catch for each unit of effort."""
    multipliers: Vector
    """Each quota's effort."""
    limits: Vector


def fish_by_fleet(
    biology: StockBiology, stock: StockState, recruitment: Vector, targets: FleetTargets
) -> tuple[ProjectedYear, StockState]:
    """Run one year in which each fleet meets its target as far as it can, and return it with the stock it leaves."""
    count, fleets, ages = stock.selectivity.shape
    solution = _Solution(np.zeros((count, fleets)), np.zeros((count, fleets)), np.zeros(count))
    work = _OneReplicate._make([*np.empty((2, fleets, ages)), np.empty(ages), *np.empty((3, fleets))])
    year, unsettled = project_year(biology, stock, recruitment, efforts=solution.efforts)[0], np.full(count, True)
    # Recruits of age 0 come from this year's SSB, so the fish that the fleets meet may depend on their fishing.
    for _ in range(50):
        recruits = year.recruits
        _solve(biology, stock.transposed(), year.present.T, targets, unsettled, solution, work)
        year, left = project_year(biology, stock, recruitment, efforts=solution.efforts)
        unsettled &= np.abs(year.recruits - recruits) > 1e-10 * recruits
        if not unsettled.any():
            break
    return replace(year, fleet_catches=solution.catches, shortfall=solution.shortfall), left


@kernel
def _solve(
    biology: StockBiology,
    stock: StockState,
    present: Matrix,
    targets: FleetTargets,
    unsettled: Flags,
    solution: _Solution,
    work: _OneReplicate,
) -> None:
    """The replicate is the last axis of `stock` and `present`."""
    for i in range(len(unsettled)):
        if unsettled[i]:
            _load(biology, stock, present, targets, i, work)
            efforts = solution.efforts[i]
            for _ in range(_MOST_ROUNDS):
                for fleet, quota in enumerate(targets.quota_of):
                    efforts[fleet] = targets.efforts[i, fleet] if quota == HOLDS_EFFORT else work.multipliers[quota]
                _catch_rates(biology, stock, i, efforts, work)
                change, solution.shortfall[i] = _raise_efforts(targets, targets.tac[i], efforts, work)
                if change < _TOLERANCE:
                    break
            for fleet in range(len(efforts)):
                solution.catches[i, fleet] = efforts[fleet] * work.rates[fleet]


@piece
def _load(
    biology: StockBiology, stock: StockState, present: Matrix, targets: FleetTargets, i: int, work: _OneReplicate
) -> None:
    for fleet in range(len(work.rates)):
        for age in range(len(present)):
            met = stock.selectivity[age, fleet, i]
            weight = stock.landed[age, fleet, i] if len(stock.landed) else biology.landed[fleet, age]
            work.killed[fleet, age] = met * biology.killed[fleet, age]
            work.landed[fleet, age] = met * weight * present[age, i]
    for quota in range(len(targets.shares)):
        peak = 0.0
        for age in range(len(present)):
            together = 0.0
            for fleet in range(len(work.rates)):
                together += work.killed[fleet, age] if targets.quota_of[fleet] == quota else 0.0
            peak = max(peak, together)
        work.multipliers[quota] = 0.0
        work.limits[quota] = EFFORT_PAST_CAP * biology.most_fishing / peak if peak else 0.0


@piece
def _catch_rates(biology: StockBiology, stock: StockState, i: int, efforts: Vector, work: _OneReplicate) -> None:
    baranov, cap, exposure = biology.baranov, biology.most_fishing, work.exposure
    exposure[:] = 0.0
    for fleet in range(len(efforts)):
        for age in range(len(exposure)):
            exposure[age] += efforts[fleet] * work.killed[fleet, age]
    for age in range(len(exposure)):
        fishing, within_cap = min(exposure[age], cap), cap / max(exposure[age], cap)
        survival = surviving(baranov, stock.decay[age, YEAR_END, i], fishing, 1.0)
        z = stock.mortality[age, i] + fishing
        exposure[age] = within_cap * exposed(baranov, stock.decay[age, CATCH, i], z, survival)
    for fleet in range(len(efforts)):
        rate = 0.0
        for age in range(len(exposure)):
            rate += work.landed[fleet, age] * exposure[age]
        work.rates[fleet] = rate


@piece
def _raise_efforts(targets: FleetTargets, tac: float, efforts: Vector, work: _OneReplicate) -> tuple[float, float]:
    """Returns the largest relative change in an effort, and the catch that the limit on effort leaves untaken."""
    for fleet in range(len(efforts)):
        tac -= efforts[fleet] * work.rates[fleet] if targets.counted[fleet] else 0.0
    change, shortfall = 0.0, 0.0
    for quota in range(len(targets.shares)):
        wanted, rate = targets.catches[quota] + targets.shares[quota] * max(tac, 0.0), 0.0
        for fleet in range(len(efforts)):
            rate += work.rates[fleet] if targets.quota_of[fleet] == quota else 0.0
        limit, before = work.limits[quota], work.multipliers[quota]
        after = 0.0 if wanted <= 0.0 else wanted / rate if wanted < limit * rate else limit
        shortfall += max(wanted - limit * rate, 0.0)
        change = max(change, abs(after - before) / max(after, before, 1e-300))
        work.multipliers[quota] = after
    return change, shortfall
