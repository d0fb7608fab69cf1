"""The SCAA's population dynamics, and their derivatives.

Each year runs in this order: recruit, move, fish, spawn, grow older. Fish of age 0 recruit after spawning, and so
do the first year's recruits where they come from that year's SSB.
"""

import math

from mse.arrays import Matrix, Vector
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
from mse.lanes import any_of, spans, sum_of, where
from mse.population.mortality import CATCH, SPAWNING, YEAR_END, move_fish, survive, survive_reverse
from mse.population.recruitment import log_recruits_slopes, relative_recruits
from mse.population.stock import MOST_FISHING

# Past its cap, Pope's proportion bends smoothly towards a limit below 1, and a penalty steers the search back.
_CAP = MOST_FISHING[False]
_ROOM = 0.98 * (1.0 - _CAP)
_PENALTY = 1000.0


@piece
def project_numbers(population: PopulationArrays, series: SeriesArrays, catch: Matrix, work: ScaaWorkspace) -> float:
    """Fill the history from its first year's numbers, and return the penalty for catches that cannot be taken."""
    history, scratch, penalty = work.history, work.scratch, 0.0
    all_numbers, ages = history.numbers.reshape(history.numbers.size), history.numbers.shape[1]
    _undo_logs(catch, work)
    for year in range(len(history.ssb)):
        numbers, survival, following = history.numbers[year], scratch.survival[year], history.numbers[year + 1]
        if len(work.inputs.log_mortality):
            _vary_mortality(population, work, year)
        if population.lag and year:
            numbers[0] = _recruit(population, work, year)
        if population.moving:
            _move(population, work, year)
        if not population.baranov:
            _set_effort_by_catch(series, catch, work, year)
        penalty += _fish_and_grow_older(population, series, work, year, all_numbers[(year + 1) * ages + 1 :])
        if _recruits_late(population, year):
            recruits = numbers[0] = scratch.present[year, 0] = _recruit(population, work, year)
            history.ssb[year] += recruits * survival[SPAWNING, 0] * population.fecundity[year, 0]
            following[1] = recruits * survival[YEAR_END, 0]
        following[0] = 0.0
        if population.plus_group:
            following[ages - 1] += numbers[ages - 1] * survival[YEAR_END, ages - 1]
    return penalty


@piece
def project_numbers_reverse(population: PopulationArrays, series: SeriesArrays, work: ScaaWorkspace) -> None:
    """Carry the derivatives back through the years. Those in the first numbers end in `reverse.following`."""
    history, scratch, reverse = work.history, work.scratch, work.reverse
    d_following, ages = reverse.following, len(reverse.numbers)
    for year in range(len(history.ssb) - 1, -1, -1):
        numbers, survival, d_ssb = history.numbers[year], scratch.survival[year], reverse.ssb[year]
        d_following[ages] = d_following[ages - 1] if population.plus_group else 0.0
        if _recruits_late(population, year):
            fecundity = population.fecundity[year, 0]
            own = survival[SPAWNING, 0] * fecundity
            d_recruits = d_following[1] * survival[YEAR_END, 0] + reverse.present[year, 0] + d_ssb * own
            d_spawners = _recruit_reverse(population, work, year, history.ssb[year] - numbers[0] * own, d_recruits)
            reverse.survival[year, SPAWNING, 0] -= d_spawners * numbers[0] * fecundity
            d_ssb += d_spawners
        _fish_and_grow_older_reverse(population, work, year, d_ssb)
        _effort_reverse(population, series, work, year)
        if len(work.inputs.log_mortality):
            _vary_mortality_reverse(population, work, year)
        _move_reverse(population, work, year)
        if population.lag and year:
            spawned = max(year - population.lag, 0)
            reverse.ssb[spawned] += _recruit_reverse(population, work, year, history.ssb[spawned], d_following[0])


@inline
def _undo_logs(catch: Matrix, work: ScaaWorkspace) -> None:
    """These do not depend on the stock, so they are done for all the years together."""
    inputs, scratch = work.inputs, work.scratch
    scratch.r0[0] = math.exp(inputs.stock[LOG_R0])
    for year in spans(len(inputs.log_recruitment)):
        scratch.recruitment[year] = math.exp(inputs.log_recruitment[year])
        for fleet in range(len(catch)):
            effort = math.exp(inputs.log_effort[fleet][year])
            work.history.effort[fleet][year] = where(catch[fleet][year] > 0.0, effort, 0.0)


@inline
def _vary_mortality(population: PopulationArrays, work: ScaaWorkspace, year: int) -> None:
    for age in spans(population.mortality.shape[1]):
        mortality = population.mortality[year][age] * math.exp(work.inputs.log_mortality[year][age])
        work.scratch.mortality[year][age] = mortality
        for moment in range(len(population.times)):
            work.scratch.decay[year, moment][age] = math.exp(-population.times[moment] * mortality)


@inline
def _vary_mortality_reverse(population: PopulationArrays, work: ScaaWorkspace, year: int) -> None:
    survival, d_survival = work.scratch.survival[year], work.reverse.survival[year]
    for age in spans(survival.shape[1]):
        d_mortality = work.reverse.fishing[age] if population.baranov else 0.0
        for moment in range(0 if population.baranov else len(survival)):
            d_mortality -= population.times[moment] * survival[moment][age] * d_survival[moment][age]
        work.d_inputs.log_mortality[year][age] = d_mortality * work.scratch.mortality[year][age]


@inline
def _recruits_late(population: PopulationArrays, year: int) -> bool:
    return population.lag == 0 if year else population.spawns_first_recruits


@inline
def _recruit(population: PopulationArrays, work: ScaaWorkspace, year: int) -> float:
    """Compute a year's recruits. The first year's SSB is used for year classes that were spawned before it."""
    stock, r0 = work.inputs.stock, work.scratch.r0[0]
    depletion = work.history.ssb[max(year - population.lag, 0)] / (r0 * population.spr0)
    relative = relative_recruits(population.curve, depletion, stock[STEEPNESS], stock[SHAPE])
    expected = work.history.expected_recruits[year] = r0 * relative
    recruits: float = expected * work.scratch.recruitment[year]
    work.history.recruits[year] = recruits
    return recruits


@inline
def _recruit_reverse(
    population: PopulationArrays, work: ScaaWorkspace, year: int, spawners: float, d_recruits: float
) -> float:
    """Carry back the derivative of the recruits, and return the derivative with respect to the parent SSB."""
    stock, d_stock = work.inputs.stock, work.d_inputs.stock
    d_log: float = d_recruits * work.history.recruits[year]
    work.d_inputs.log_recruitment[year] += d_log
    depletion = spawners / (work.scratch.r0[0] * population.spr0)
    slopes = log_recruits_slopes(population.curve, depletion, stock[STEEPNESS], stock[SHAPE])
    d_stock[LOG_R0] += d_log * (1.0 - slopes[0])
    d_stock[STEEPNESS] += d_log * slopes[1]
    d_stock[SHAPE] += d_log * slopes[2]
    return d_log * slopes[0] / spawners


@inline
def _move(population: PopulationArrays, work: ScaaWorkspace, year: int) -> None:
    numbers, present, stock = work.history.numbers[year], work.scratch.present[year], work.inputs.stock
    rate = stock[IMMIGRATION] * math.exp(work.inputs.log_movement[year])
    for age in spans(len(numbers)):
        arrivals, leaving = rate * population.neighbours[year][age], stock[EMIGRATION] * population.mobile[age]
        numbers[age], present[age] = move_fish(numbers[age], arrivals, leaving, population.visiting)


@inline
def _move_reverse(population: PopulationArrays, work: ScaaWorkspace, year: int) -> None:
    d_numbers, d_present, d_before = work.reverse.numbers, work.reverse.present[year], work.reverse.following
    for age in spans(len(d_numbers)):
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
def _set_effort_by_catch(series: SeriesArrays, catch: Matrix, work: ScaaWorkspace, year: int) -> None:
    """Under Pope a fleet's effort is catch over exploitable biomass. Under Baranov it is a parameter."""
    history, scratch = work.history, work.scratch
    present, midyear = scratch.present[year], scratch.decay[year, CATCH]
    for fleet in range(len(catch)):
        selectivity, weights, sums = history.selectivity[series.curve[fleet, year]], series.weights[fleet, year], 0.0
        for age in spans(len(present)):
            sums += present[age] * (midyear[age] * selectivity[age] * weights[age])
        exploitable = scratch.exploitable[fleet, year] = sum_of(sums)
        history.effort[fleet, year] = history.effort[fleet, year] * catch[fleet, year] / exploitable


@inline
def _fish_and_grow_older(
    population: PopulationArrays, series: SeriesArrays, work: ScaaWorkspace, year: int, older: Vector
) -> float:
    """Fill the year's fishing, survival and SSB, and return its penalty. N(y + 1, a + 1) = N(y, a) s(y, a).

    `older` starts at next year's second age. The last age's survivors spill into the first place of the year after
    that, which is yet to be written.
    """
    history, scratch, baranov, times = work.history, work.scratch, population.baranov, population.times
    numbers, fecundity = history.numbers[year], population.fecundity[year]
    mortality, decay, survival = scratch.mortality[year], scratch.decay[year], scratch.survival[year]
    demand, realised, penalties, spawners = scratch.demand[year], history.fishing[year], 0.0, 0.0
    for age in spans(len(numbers)):
        fishing = 0.0
        for fleet in range(len(history.effort)):
            selected = history.selectivity[series.curve[fleet, year]][age]
            fishing += history.effort[fleet, year] * (selected * population.killed[fleet, year][age])
        demand[age] = fishing
        if not baranov and any_of(fishing > _CAP):
            excess = math.log(max(fishing / _CAP, 1.0))
            penalties += _PENALTY * excess * excess
            fishing = where(fishing > _CAP, _CAP + _ROOM * (1.0 - math.exp((_CAP - fishing) / _ROOM)), fishing)
        realised[age] = fishing
        yearly, to_spawning = survive(baranov, times, mortality, decay, fishing, survival, age)
        older[age] = numbers[age] * yearly
        spawners += numbers[age] * fecundity[age] * to_spawning
    history.ssb[year] = sum_of(spawners)
    return sum_of(penalties)


@inline
def _fish_and_grow_older_reverse(population: PopulationArrays, work: ScaaWorkspace, year: int, d_ssb: float) -> None:
    """Fill in `reverse.numbers`, and `reverse.fishing`, which is the derivative in the fishing before any cap."""
    scratch, reverse, baranov = work.scratch, work.reverse, population.baranov
    numbers, fecundity, fishing = work.history.numbers[year], population.fecundity[year], work.history.fishing[year]
    decay, survival, d_survival = scratch.decay[year], scratch.survival[year], reverse.survival[year]
    mortality, demand, d_older = scratch.mortality[year], scratch.demand[year], reverse.following[1:]
    for age in spans(len(numbers)):
        d_survivors, d_spawners = d_older[age], d_ssb * fecundity[age]
        reverse.numbers[age] = d_survivors * survival[YEAR_END][age] + d_spawners * survival[SPAWNING][age]
        d_survival[YEAR_END][age] += d_survivors * numbers[age]
        d_survival[SPAWNING][age] += d_spawners * numbers[age]
        total = mortality[age] + fishing[age]
        d_fishing = survive_reverse(baranov, population.times, decay, total, survival, d_survival, age)
        if not baranov and any_of(demand[age] > _CAP):
            over = max(demand[age], _CAP)
            d_fishing = d_fishing * math.exp((_CAP - over) / _ROOM) + 2.0 * _PENALTY * math.log(over / _CAP) / over
        reverse.fishing[age] = d_fishing


@inline
def _effort_reverse(population: PopulationArrays, series: SeriesArrays, work: ScaaWorkspace, year: int) -> None:
    history, scratch, reverse = work.history, work.scratch, work.reverse
    d_fishing, present, midyear = reverse.fishing, scratch.present[year], scratch.decay[year, CATCH]
    for fleet in range(len(history.effort)):
        curve, effort = series.curve[fleet, year], history.effort[fleet, year]
        selectivity, d_selectivity = history.selectivity[curve], reverse.selectivity[curve]
        killed, sums = population.killed[fleet, year], 0.0
        for age in spans(len(d_fishing)):
            d_selected = d_fishing[age] * killed[age]
            sums += d_selected * selectivity[age]
            d_selectivity[age] += d_selected * effort
        d_log_effort = work.d_inputs.log_effort[fleet, year] = (reverse.effort[fleet, year] + sum_of(sums)) * effort
        if not population.baranov:
            d_exploitable, weights = -d_log_effort / scratch.exploitable[fleet, year], series.weights[fleet, year]
            d_present, d_midyear = reverse.present[year], reverse.survival[year, CATCH]
            for age in spans(len(d_fishing)):
                d_number, selected = d_exploitable * weights[age], selectivity[age]
                there, alive = present[age], midyear[age]
                d_present[age] += d_number * alive * selected
                d_midyear[age] += d_number * there * selected
                d_selectivity[age] += d_number * there * alive
