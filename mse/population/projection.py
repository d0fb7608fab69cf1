"""Projecting a block of replicate stocks through one year.

Fishing is set by a `level`: the fishing at the most heavily fished age, as a proportion under Pope and a rate
under Baranov. Fleets keep their shares of it, and all draw on the same fish. No age is fished past the cap, so a
level above the cap raises the fishing of the other ages alone. Fleets may instead each be given an effort, which
`fleets.py` works out from their catches.

Inside the kernels the replicate is the last axis, and each lane holds one. The processor then works on eight
replicates at once, while each one's sums keep their order and so their every digit.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mse.arrays import Array, Cube, Flags, Matrix, Vector
from mse.compiled import inline, kernel, piece
from mse.lanes import any_of, copy, fill, spans, streamed, where
from mse.population.mortality import CATCH, SPAWNING, YEAR_END, exposed, move_fish, surviving
from mse.population.recruitment import recruits_from
from mse.population.stock import EFFORT_PAST_CAP, StockBiology, StockState

_AT_LEVEL, _AT_CATCH, _AT_EFFORTS = range(3)


class FishingPattern(NamedTuple):
    """Fishing, and the weight landed for each fish, at an effort of 1, by (age, replicate)."""

    killed: Matrix
    landed: Matrix
    peak: Vector
    """The largest of `killed`, so that level = effort × peak."""


class _YearArrays(NamedTuple):
    numbers: Matrix
    present: Matrix
    pattern: FishingPattern
    """Once the year has been run, `pattern.killed` holds its fishing at age."""
    within_cap: Matrix
    level: Vector
    ssb: Vector
    recruits: Vector
    catch: Vector
    visitor_catch: Vector
    multiplier: Vector
    target: Vector
    effort: Vector
    parents: Vector
    exploitable: Vector


@dataclass(frozen=True)
class ProjectedYear:
    """What happened in a year. The first axis of every array is the replicate."""

    numbers: Matrix
    """The stock's own fish at the start of the year, by age."""
    present: Matrix
    """The numbers at age including any visitors from the neighbouring stock."""
    fishing: Matrix
    level: Vector
    ssb: Vector
    recruits: Vector
    catch: Vector
    visitor_catch: Vector
    """The part of the catch that came from visitors."""
    within_cap: Matrix | None
    """The share of the effort that each age met. None if no age of any replicate was held at the cap."""
    efforts: Matrix | None
    """The multiple of its selectivity at which each fleet fished, by (replicate, fleet), if each had its own."""
    _biology: StockBiology
    _stock: StockState
    _work: _YearArrays
    fleet_catches: Matrix | None = None
    """By (replicate, fleet). This and `shortfall` are known only if fleets each had a target."""
    shortfall: Vector | None = None
    """What the fleets sought and could not take."""

    @property
    def at_limit(self) -> Flags:
        """Where fishing was as hard as it may be, so that a catch may have fallen short."""
        return self.level >= self._biology.highest_level if self.shortfall is None else self.shortfall > 0

    def vulnerable_total(self, moment: int, selectivity: Matrix, weights: Vector) -> Vector:
        """The total that is vulnerable to a gear at a moment of the year: Σ N × survival × selectivity × weight."""
        totals, work, stock = np.zeros(len(selectivity)), self._work, self._stock
        gear, time = np.ascontiguousarray(selectivity.T), self._biology.times[moment]
        baranov, fishing = self._biology.baranov, work.pattern.killed
        _vulnerable_total(
            baranov, moment, time, stock.mortality, stock.decay, fishing, work.present, gear, weights, totals
        )
        return totals

    def available_numbers(self, moment: int) -> Matrix:
        """The numbers at age that are available to a gear at a moment of the year, before selectivity."""
        everything = np.ones_like(self.present)
        return np.column_stack(
            [self.vulnerable_total(moment, everything, one_age) for one_age in np.eye(everything.shape[1])]
        )

    def biomass(self, weights: Array) -> Vector:
        """The biomass at the start of the year, without visitors. The weights are by age, or by (replicate, age)."""
        if weights.ndim > 1:
            return np.asarray(np.ascontiguousarray(self.numbers * weights).sum(axis=1))
        totals = np.zeros(len(self.numbers))
        _add_biomass(self._work.numbers, weights, totals)
        return totals


def project_year(
    biology: StockBiology,
    stock: StockState,
    recruitment: Vector,
    *,
    catch: Vector | None = None,
    level: Vector | None = None,
    efforts: Matrix | None = None,
    reuse: ProjectedYear | None = None,
) -> tuple[ProjectedYear, StockState]:
    """Run one year at a given catch, level of fishing or fleets' efforts, and return it with the stock that it leaves.

    `recruitment` multiplies the curve's recruits. Fishing is limited, so the year's catch may fall short.
    The arrays by age of `reuse` are overwritten, which is far quicker than touching fresh memory.
    """
    before = (stock if efforts is None else stock.at_efforts(efforts)).transposed()
    ages, replicates = before.numbers.shape
    if reuse:
        numbers, present, pattern, within_cap = reuse._work[:4]
    else:
        numbers, killed, landed, within_cap = np.empty((4, ages, replicates))
        present = np.empty_like(numbers) if biology.visiting else numbers
        pattern = FishingPattern(killed, landed, np.empty(replicates))
    work = _YearArrays._make([numbers, present, pattern, within_cap, *np.empty((10, replicates))])
    aim = _AT_CATCH if catch is not None else _AT_LEVEL if efforts is None else _AT_EFFORTS
    work.multiplier[:], work.target[:] = recruitment, (level, catch, 0.0)[aim]
    survivors, spawners = np.empty_like(numbers), np.empty_like(before.spawners)
    capped = _project_year(biology, before, aim, work, survivors, spawners)
    totals = work.level, work.ssb, work.recruits, work.catch, work.visitor_catch
    met = within_cap.T if capped else None
    year = ProjectedYear(numbers.T, present.T, pattern.killed.T, *totals, met, efforts, biology, before, work)
    return year, stock._replace(numbers=survivors.T, spawners=spawners.T)


@kernel
def _project_year(
    biology: StockBiology, stock: StockState, aim: int, work: _YearArrays, survivors: Matrix, spawners: Matrix
) -> bool:
    """Returns whether any age of any replicate was held at the cap."""
    lag, count = spawners.shape
    fishing_pattern(biology, stock, work.pattern)
    fill(work.effort, 0.0)
    if not lag:
        _spawn(biology, stock, stock.numbers, work)
    copy(stock.spawners[0] if lag else work.ssb, work.parents)
    # Recruits of age 0 come from this year's SSB, which depends on the fishing, which may depend on them.
    for _ in range(50):
        _recruit_and_move(biology, stock, work)
        _set_effort(biology, stock, aim, work)
        _spawn(biology, stock, work.numbers, work)
        unsettled = False
        for i in range(0 if lag else count):
            if abs(work.ssb[i] - work.parents[i]) > 1e-13 * work.parents[i]:
                work.parents[i], unsettled = work.ssb[i], True
        if not unsettled:
            break
    capped = _hold_at_cap(biology.most_fishing, work)
    _catch_and_grow_older(biology, stock, work, survivors)
    for past in range(lag):
        copy(stock.spawners[past + 1] if past + 1 < lag else work.ssb, spawners[past])
    return capped


@piece
def fishing_pattern(biology: StockBiology, stock: StockState, pattern: FishingPattern) -> None:
    """Sum the fleets' selectivities."""
    peak, selectivity = pattern.peak, stock.selectivity
    fill(peak, 0.0)
    for age in range(len(selectivity)):
        for i in spans(len(peak)):
            killed, landed = 0.0, 0.0
            for fleet in range(selectivity.shape[1]):
                met = selectivity[age, fleet][i]
                killed += met * biology.killed[fleet, age]
                landed += met * (stock.landed[age, fleet][i] if len(stock.landed) else biology.landed[fleet, age])
            pattern.killed[age][i], pattern.landed[age][i], peak[i] = killed, landed, max(peak[i], killed)


@piece
def _recruit_and_move(biology: StockBiology, stock: StockState, work: _YearArrays) -> None:
    shares = biology.recruit_shares
    ages = len(work.numbers) // len(shares)
    for i in range(len(work.recruits)):
        known = 0.0
        for group in range(len(shares)):
            known += stock.numbers[group * ages, i]
        expected = recruits_from(biology.curve, stock, i, work.parents[i])
        work.recruits[i] = known if known > 0.0 else expected * work.multiplier[i]
        for group in range(len(shares)):
            youngest = group * ages
            work.numbers[youngest, i] = stock.numbers[youngest, i] if known > 0.0 else shares[group] * work.recruits[i]
    for age in range(len(work.numbers)):
        numbers, present = work.numbers[age], work.present[age]
        before = stock.numbers[age] if age % ages else numbers
        neighbours, mobile = biology.neighbours[age], biology.mobile[age]
        for i in spans(len(before)):
            own, there = before[i], before[i]
            if mobile:
                own, there = move_fish(own, stock.immigration[i] * neighbours, stock.emigration[i], biology.visiting)
            numbers[i] = own
            if biology.visiting:
                present[i] = there


@piece
def _spawn(biology: StockBiology, stock: StockState, numbers: Matrix, work: _YearArrays) -> None:
    baranov, time, cap = biology.baranov, biology.times[SPAWNING], biology.most_fishing
    ssb, effort, varies = work.ssb, work.effort, len(stock.fecundity) > 0
    fill(ssb, 0.0)
    for age in range(len(numbers)):
        fecundity, alive = biology.fecundity[age], numbers[age]
        left, killed = stock.decay[age, SPAWNING], work.pattern.killed[age]
        for i in spans(len(ssb) if fecundity or varies else 0):
            survival = surviving(baranov, left[i], min(effort[i] * killed[i], cap), time) if time else 1.0
            ssb[i] += alive[i] * (stock.fecundity[age][i] if varies else fecundity) * survival


@piece
def _set_effort(biology: StockBiology, stock: StockState, aim: int, work: _YearArrays) -> None:
    effort, peak, by_catch = work.effort, work.pattern.peak, aim == _AT_CATCH
    if aim == _AT_EFFORTS:
        fill(effort, 1.0)
        copy(peak, work.level)
        return
    if by_catch and not biology.baranov:
        _sum_exploitable(stock, work)
    for i in spans(len(effort)):
        level = _effort_for_catch(biology, stock, work, i) * peak[i] if by_catch else work.target[i]
        work.level[i] = min(level, EFFORT_PAST_CAP * biology.most_fishing)
        effort[i] = work.level[i] / peak[i]


@inline
def _sum_exploitable(stock: StockState, work: _YearArrays) -> None:
    exploitable = work.exploitable
    fill(exploitable, 0.0)
    for age in range(len(work.present)):
        present, midyear, landed = work.present[age], stock.decay[age, CATCH], work.pattern.landed[age]
        for i in spans(len(present)):
            exploitable[i] += present[i] * midyear[i] * landed[i]


@inline
def _effort_for_catch(biology: StockBiology, stock: StockState, work: _YearArrays, i: int) -> float:
    """Newton's method from zero, which cannot overshoot since catch is concave in effort."""
    target, peak, cap = work.target[i], work.pattern.peak[i], biology.most_fishing
    effort, unsolved = 0.0, target > 0.0
    if not biology.baranov:  # Below the cap, Pope's catch is in proportion to effort.
        direct = where(unsolved, target / work.exploitable[i], 0.0)
        unsolved = direct * peak > cap
        effort = where(unsolved, 0.0, direct)
    for _ in range(100):
        if not any_of(unsolved):
            break
        landed, slope = _catch_and_slope(biology, stock, work, effort, i)
        step = where(unsolved & (target > landed), (target - landed) / slope, 0.0)
        effort = effort + step
        unsolved = (effort * peak < EFFORT_PAST_CAP * cap) & (step > 1e-8 * effort)
    return effort


@inline
def _catch_and_slope(
    biology: StockBiology, stock: StockState, work: _YearArrays, effort: float, i: int
) -> tuple[float, float]:
    baranov, cap, landed, slope = biology.baranov, biology.most_fishing, 0.0, 0.0
    for age in range(len(work.present)):
        killed = streamed(work.pattern.killed[age], i)
        biomass = streamed(work.present[age], i) * streamed(work.pattern.landed[age], i)
        fishing = min(effort * killed, cap)
        z = streamed(stock.mortality[age], i) + fishing
        survival = surviving(baranov, streamed(stock.decay[age, YEAR_END], i), fishing, 1.0)
        share = exposed(baranov, streamed(stock.decay[age, CATCH], i), z, survival)
        landed += where(fishing < cap, effort, cap / killed) * biomass * share
        slope += where(fishing < cap, biomass * (share + fishing * (survival - share) / z if baranov else share), 0.0)
    return landed, slope


@piece
def _hold_at_cap(cap: float, work: _YearArrays) -> bool:
    """Scale down the fishing pattern at each age that the effort would take past the cap."""
    capped = False
    for level in work.level:
        capped |= level > cap
    for age in range(len(work.present) if capped else 0):
        for i in range(len(work.level)):
            fishing = work.effort[i] * work.pattern.killed[age, i]
            share = work.within_cap[age, i] = cap / fishing if work.level[i] > cap and fishing > cap else 1.0
            work.pattern.killed[age, i] *= share
            work.pattern.landed[age, i] *= share
    return capped


@piece
def _catch_and_grow_older(biology: StockBiology, stock: StockState, work: _YearArrays, survivors: Matrix) -> None:
    baranov, effort, catch = biology.baranov, work.effort, work.catch
    ages = len(survivors) // len(biology.recruit_shares)
    fill(catch, 0.0)
    fill(work.visitor_catch, 0.0)
    for age in range(len(survivors)):
        oldest = age - age % ages + ages - 1
        if age % ages == 0:
            fill(survivors[age], 0.0)
        killed, landed, older = work.pattern.killed[age], work.pattern.landed[age], survivors[min(age + 1, oldest)]
        numbers, present, mortality = work.numbers[age], work.present[age], stock.mortality[age]
        yearly, midyear = stock.decay[age, YEAR_END], stock.decay[age, CATCH]
        for i in spans(len(effort)):
            fishing = killed[i] * effort[i]
            survival = surviving(baranov, yearly[i], fishing, 1.0)
            each = landed[i] * (effort[i] * exposed(baranov, midyear[i], mortality[i] + fishing, survival))
            killed[i] = fishing
            catch[i] += present[i] * each
            if age < oldest or biology.plus_group:
                older[i] = numbers[i] * survival + (older[i] if age == oldest else 0.0)
            if biology.visiting:
                work.visitor_catch[i] += (present[i] - numbers[i]) * each


@kernel
def _vulnerable_total(
    baranov: bool,
    moment: int,
    time: float,
    mortality: Matrix,
    decay: Cube,
    fishing: Matrix,
    present: Matrix,
    selectivity: Matrix,
    weights: Vector,
    totals: Vector,
) -> None:
    for age in range(len(weights)):
        weight, fished, there = weights[age], fishing[age], present[age]
        gear, left = selectivity[age], decay[age, moment]
        for i in spans(len(totals) if weight else 0):
            if moment == CATCH:
                survival = surviving(baranov, decay[age, YEAR_END][i], fished[i], 1.0)
                share = exposed(baranov, left[i], mortality[age][i] + fished[i], survival)
            else:
                share = surviving(baranov, left[i], fished[i], time)
            totals[i] += there[i] * share * gear[i] * weight


@kernel
def _add_biomass(numbers: Matrix, weights: Vector, totals: Vector) -> None:
    for age in range(len(weights)):
        weight, alive = weights[age], numbers[age]
        for i in spans(len(totals) if weight else 0):
            totals[i] += alive[i] * weight
