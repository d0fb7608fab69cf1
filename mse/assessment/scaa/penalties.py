"""Penalties on the stock's history, with their derivatives."""

import math

from mse.assessment.scaa.layout import PenaltyArrays, ScaaWorkspace, SeriesArrays
from mse.compiled import inline, piece
from mse.population.mortality import YEAR_END

_HIGH_F = 1000.0


@piece
def penalise(penalties: PenaltyArrays, series: SeriesArrays, work: ScaaWorkspace) -> None:
    """Add the penalties to the objective. Those on numbers at age apply only to models without movement."""
    components = work.history.components
    if penalties.f_limit < math.inf:
        components[penalties.components[0]] += _high_f(penalties.f_limit, series, work)
    if penalties.initial_precision:
        components[penalties.components[1]] += _initial_numbers(penalties, work)
    for year in range(len(work.history.ssb) if penalties.recruit_medians else 0):
        weight = penalties.recruit_medians
        components[penalties.components[2]] += weight * math.log(work.history.expected_recruits[year])
        _add_to_expected_recruits(work, year, weight)


@inline
def _high_f(limit: float, series: SeriesArrays, work: ScaaWorkspace) -> float:
    """1000 Σ (F - limit)² over the fleets and years whose F at the most selected age is above the limit."""
    efforts, selectivity, total = work.history.effort, work.history.selectivity, 0.0
    for fleet in range(efforts.shape[0]):
        for year in range(efforts.shape[1]):
            curve, peak = series.curve[fleet, year], 0
            for age in range(selectivity.shape[1]):
                if selectivity[curve, age] > selectivity[curve, peak]:
                    peak = age
            excess = efforts[fleet, year] * selectivity[curve, peak] - limit
            if excess > 0.0:
                total += _HIGH_F * excess * excess
                work.reverse.effort[fleet, year] += 2.0 * _HIGH_F * excess * selectivity[curve, peak]
                work.reverse.selectivity[curve, peak] += 2.0 * _HIGH_F * excess * efforts[fleet, year]
    return total


@inline
def _initial_numbers(penalties: PenaltyArrays, work: ScaaWorkspace) -> float:
    """A lognormal prior on the first year's numbers, about given values or the equilibrium at that year's Z."""
    numbers, survival, reverse = work.history.numbers[0], work.scratch.survival[0, YEAR_END], work.reverse
    oldest, settled, d_centre = len(numbers) - 1, len(penalties.log_initial_centre) == 0, reverse.at_age
    cohort, total = work.history.expected_recruits[0], 0.0
    for age in range(len(numbers)):
        pooled = cohort / (1.0 - survival[age]) if age == oldest and penalties.plus_group else cohort
        centre = math.log(pooled) if settled else penalties.log_initial_centre[age]
        gap = math.log(numbers[age]) - centre
        total += 0.5 * penalties.initial_precision * gap * gap + penalties.initial_medians * centre
        reverse.present[0, age] += penalties.initial_precision * gap / numbers[age]
        d_centre[age] = penalties.initial_medians - penalties.initial_precision * gap
        cohort *= survival[age]
    if settled:
        d_older = d_centre[oldest]
        if penalties.plus_group:
            reverse.survival[0, YEAR_END, oldest] += d_older / (1.0 - survival[oldest])
        for age in range(oldest - 1, -1, -1):
            reverse.survival[0, YEAR_END, age] += d_older / survival[age]
            d_older += d_centre[age]
        _add_to_expected_recruits(work, 0, d_older)
    return total


@inline
def _add_to_expected_recruits(work: ScaaWorkspace, year: int, d_log: float) -> None:
    """The log of the expected recruits is that of the recruits, less their residual."""
    work.reverse.present[year, 0] += d_log / work.history.recruits[year]
    work.d_inputs.log_recruitment[year] -= d_log
