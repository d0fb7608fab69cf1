"""The SCAA's population dynamics, and their derivatives.

Each year runs in this order: recruit, move, fish, spawn, grow older. Fish of age 0 recruit after spawning, and so
do the first year's recruits where they come from that year's SSB.
"""

import math

from mse.arrays import Matrix
from mse.assessment.scaa.layout import (
    EMIGRATION,
    IMMIGRATION,
    LOG_R0,
    SHAPE,
    STEEPNESS,
    PopulationArrays,
    ScaaWorkspace,
    SeriesArrays,
)
from mse.compiled import inline, piece
from mse.population.mortality import (
    CATCH,
    SPAWNING,
    YEAR_END,
    baranov_reverse,
    biomass_at,
    grow_older,
    grow_older_reverse,
    move_fish,
    pope_reverse,
    survive,
)
from mse.population.recruitment import log_recruits_slopes, relative_recruits
from mse.population.stock import MOST_FISHING

# Past its cap, Pope's proportion bends smoothly towards a limit below 1, and a penalty steers the search back.
_CAP = MOST_FISHING[False]
_ROOM = 0.98 * (1.0 - _CAP)
_PENALTY = 1000.0


@piece
def project_numbers(population: PopulationArrays, series: SeriesArrays, catch: Matrix, work: ScaaWorkspace) -> float:
    """Fill the history from its first year's numbers, and return the penalty for catches that cannot be taken."""
    history, scratch = work.history, work.scratch
    penalty = 0.0
    for year in range(len(history.ssb)):
        numbers, survival = history.numbers[year], scratch.survival[year]
        if len(work.inputs.log_mortality):
            _vary_mortality(population, work, year)
        if population.lag and year:
            numbers[0] = _recruit(population, work, year)
        _move(population, work, year)
        penalty += _fish(population, series, catch, work, year)
        mortality, decay = scratch.mortality[year], scratch.decay[year]
        survive(population.baranov, population.times, mortality, decay, history.fishing[year], survival)
        history.ssb[year] = biomass_at(numbers, survival[SPAWNING], population.fecundity[year])
        if _recruits_late(population, year):
            numbers[0] = scratch.present[year, 0] = _recruit(population, work, year)
            history.ssb[year] += numbers[0] * survival[SPAWNING, 0] * population.fecundity[year, 0]
        grow_older(population.plus_group, numbers, survival[YEAR_END], history.numbers[year + 1])
    return penalty


@piece
def project_numbers_reverse(population: PopulationArrays, series: SeriesArrays, work: ScaaWorkspace) -> None:
    """Carry the derivatives back through the years. Those in the first numbers end in `reverse.following`."""
    history, scratch, reverse = work.history, work.scratch, work.reverse
    d_numbers, d_fishing = reverse.numbers, reverse.fishing
    for year in range(len(history.ssb) - 1, -1, -1):
        numbers, survival, d_survival = history.numbers[year], scratch.survival[year], reverse.survival[year]
        d_numbers[:] = 0.0
        d_fishing[:] = 0.0
        grow_older_reverse(
            population.plus_group, numbers, survival[YEAR_END], reverse.following, d_numbers, d_survival[YEAR_END]
        )
        d_ssb, fecundity = reverse.ssb[year], population.fecundity[year]
        if _recruits_late(population, year):
            own = survival[SPAWNING, 0] * fecundity[0]
            d_recruits = d_numbers[0] + reverse.present[year, 0] + d_ssb * own
            d_spawners = _recruit_reverse(population, work, year, history.ssb[year] - numbers[0] * own, d_recruits)
            d_survival[SPAWNING, 0] -= d_spawners * numbers[0] * fecundity[0]
            d_ssb += d_spawners
        for age in range(len(numbers)):
            d_numbers[age] += d_ssb * survival[SPAWNING, age] * fecundity[age]
            d_survival[SPAWNING, age] += d_ssb * numbers[age] * fecundity[age]
        if population.baranov:
            baranov_reverse(
                population.times, scratch.mortality[year], history.fishing[year], survival, d_survival, d_fishing
            )
        else:
            pope_reverse(population.times, scratch.decay[year], d_survival, d_fishing)
        _fish_reverse(population, series, work, year)
        if len(work.inputs.log_mortality):
            _vary_mortality_reverse(population, work, year)
        _move_reverse(population, work, year)
        if population.lag and year:
            spawned = max(year - population.lag, 0)
            reverse.ssb[spawned] += _recruit_reverse(population, work, year, history.ssb[spawned], reverse.following[0])


@inline
def _vary_mortality(population: PopulationArrays, work: ScaaWorkspace, year: int) -> None:
    for age in range(population.mortality.shape[1]):
        mortality = population.mortality[year, age] * math.exp(work.inputs.log_mortality[year, age])
        work.scratch.mortality[year, age] = mortality
        for moment in range(len(population.times)):
            work.scratch.decay[year, moment, age] = math.exp(-population.times[moment] * mortality)


@inline
def _vary_mortality_reverse(population: PopulationArrays, work: ScaaWorkspace, year: int) -> None:
    survival, d_survival = work.scratch.survival[year], work.reverse.survival[year]
    for age in range(survival.shape[1]):
        d_mortality = work.reverse.fishing[age] if population.baranov else 0.0
        for moment in range(0 if population.baranov else len(survival)):
            d_mortality -= population.times[moment] * survival[moment, age] * d_survival[moment, age]
        work.d_inputs.log_mortality[year, age] = d_mortality * work.scratch.mortality[year, age]


@inline
def _recruits_late(population: PopulationArrays, year: int) -> bool:
    return population.lag == 0 if year else population.spawns_first_recruits


@inline
def _recruit(population: PopulationArrays, work: ScaaWorkspace, year: int) -> float:
    """Compute a year's recruits. The first year's SSB is used for year classes that were spawned before it."""
    stock, r0 = work.inputs.stock, math.exp(work.inputs.stock[LOG_R0])
    depletion = work.history.ssb[max(year - population.lag, 0)] / (r0 * population.spr0)
    relative = relative_recruits(population.curve, depletion, stock[STEEPNESS], stock[SHAPE])
    expected = work.history.expected_recruits[year] = r0 * relative
    recruits = work.history.recruits[year] = expected * math.exp(work.inputs.log_recruitment[year])
    return recruits


@inline
def _recruit_reverse(
    population: PopulationArrays, work: ScaaWorkspace, year: int, spawners: float, d_recruits: float
) -> float:
    """Carry back the derivative of the recruits, and return the derivative with respect to the parent SSB."""
    stock, d_stock = work.inputs.stock, work.d_inputs.stock
    d_log: float = d_recruits * work.history.recruits[year]
    work.d_inputs.log_recruitment[year] += d_log
    depletion = spawners / (math.exp(stock[LOG_R0]) * population.spr0)
    slopes = log_recruits_slopes(population.curve, depletion, stock[STEEPNESS], stock[SHAPE])
    d_stock[LOG_R0] += d_log * (1.0 - slopes[0])
    d_stock[STEEPNESS] += d_log * slopes[1]
    d_stock[SHAPE] += d_log * slopes[2]
    return d_log * slopes[0] / spawners


@inline
def _move(population: PopulationArrays, work: ScaaWorkspace, year: int) -> None:
    numbers, present, stock = work.history.numbers[year], work.scratch.present[year], work.inputs.stock
    if not population.moving:
        for age in range(len(numbers)):
            present[age] = numbers[age]
        return
    rate = stock[IMMIGRATION] * math.exp(work.inputs.log_movement[year])
    for age in range(len(numbers)):
        arrivals, leaving = rate * population.neighbours[year, age], stock[EMIGRATION] * population.mobile[age]
        numbers[age], present[age] = move_fish(numbers[age], arrivals, leaving, population.visiting)


@inline
def _move_reverse(population: PopulationArrays, work: ScaaWorkspace, year: int) -> None:
    d_numbers, d_present, d_before = work.reverse.numbers, work.reverse.present[year], work.reverse.following
    for age in range(len(d_numbers)):
        d_before[age] = d_numbers[age] + d_present[age]
    if not population.moving:
        return
    stock, d_stock = work.inputs.stock, work.d_inputs.stock
    multiplier = math.exp(work.inputs.log_movement[year])
    for age in range(len(d_numbers)):
        d_mixed = d_present[age] if population.visiting else d_before[age]
        pool, staying = multiplier * population.neighbours[year, age], 1.0 - stock[EMIGRATION] * population.mobile[age]
        before = (work.scratch.present[year, age] - stock[IMMIGRATION] * pool) / staying
        d_stock[IMMIGRATION] += d_mixed * pool
        d_stock[EMIGRATION] -= d_mixed * before * population.mobile[age]
        work.d_inputs.log_movement[year] += d_mixed * pool * stock[IMMIGRATION]
        d_before[age] -= d_mixed * (1.0 - staying)


@inline
def _fish(population: PopulationArrays, series: SeriesArrays, catch: Matrix, work: ScaaWorkspace, year: int) -> float:
    """Each fleet's effort is a parameter under Baranov. Under Pope it is catch over exploitable biomass."""
    history, scratch = work.history, work.scratch
    fishing, present, midyear = history.fishing[year], scratch.present[year], scratch.decay[year, CATCH]
    fishing[:] = 0.0
    for fleet in range(len(catch)):
        selectivity, weights = history.selectivity[series.curve[fleet, year]], series.weights[fleet, year]
        effort = math.exp(work.inputs.log_effort[fleet, year]) if catch[fleet, year] > 0.0 else 0.0
        if not population.baranov:
            exploitable = 0.0
            for age in range(len(fishing)):
                exploitable += present[age] * midyear[age] * selectivity[age] * weights[age]
            scratch.exploitable[fleet, year] = exploitable
            effort *= catch[fleet, year] / exploitable
        history.effort[fleet, year] = effort
        killed = population.killed[fleet, year]
        for age in range(len(fishing)):
            fishing[age] += effort * selectivity[age] * killed[age]
    penalty = 0.0
    for age in range(0 if population.baranov else len(fishing)):
        demand = scratch.demand[year, age] = fishing[age]
        if demand > _CAP:
            fishing[age] = _CAP + _ROOM * (1.0 - math.exp((_CAP - demand) / _ROOM))
            penalty += _PENALTY * math.log(demand / _CAP) ** 2
    return penalty


@inline
def _fish_reverse(population: PopulationArrays, series: SeriesArrays, work: ScaaWorkspace, year: int) -> None:
    history, scratch, reverse = work.history, work.scratch, work.reverse
    d_fishing, present, midyear = reverse.fishing, scratch.present[year], scratch.decay[year, CATCH]
    for age in range(0 if population.baranov else len(d_fishing)):
        demand = scratch.demand[year, age]
        if demand > _CAP:
            d_fishing[age] *= math.exp((_CAP - demand) / _ROOM)
            d_fishing[age] += 2.0 * _PENALTY * math.log(demand / _CAP) / demand
    for fleet in range(len(history.effort)):
        curve, effort, d_effort = series.curve[fleet, year], history.effort[fleet, year], reverse.effort[fleet, year]
        selectivity, d_selectivity = history.selectivity[curve], reverse.selectivity[curve]
        killed = population.killed[fleet, year]
        for age in range(len(d_fishing)):
            d_effort += d_fishing[age] * killed[age] * selectivity[age]
            d_selectivity[age] += d_fishing[age] * killed[age] * effort
        work.d_inputs.log_effort[fleet, year] = d_effort * effort
        if not population.baranov:
            d_exploitable, weights = -d_effort * effort / scratch.exploitable[fleet, year], series.weights[fleet, year]
            d_present, d_midyear = reverse.present[year], reverse.survival[year, CATCH]
            for age in range(len(d_fishing)):
                d_number = d_exploitable * weights[age]
                d_present[age] += d_number * midyear[age] * selectivity[age]
                d_midyear[age] += d_number * present[age] * selectivity[age]
                d_selectivity[age] += d_number * present[age] * midyear[age]
