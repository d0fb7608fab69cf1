"""The numbers at age in the first year, and their derivatives.

The youngest ages may be parameters. The rest are their survivors under a steady harvest rate φ. With no such
parameters, the whole age structure is scaled so that SSB is the fraction θ of SSB0.
"""

import math

from mse.assessment.scaa.layout import DEPLETION, INITIAL_RATE, LOG_R0, PopulationArrays, ScaaWorkspace
from mse.compiled import piece
from mse.lanes import spans
from mse.population.mortality import SPAWNING, YEAR_END, biomass_at, steady_state, steady_state_reverse, survive


@piece
def initial_numbers(population: PopulationArrays, work: ScaaWorkspace) -> bool:
    """Fill the first year's numbers. False if φ takes more than all the fish of some age."""
    stock, scratch = work.inputs.stock, work.scratch
    fishing, survival, numbers = scratch.initial_fishing, scratch.initial_survival, scratch.initial_numbers
    for age in range(len(numbers)):
        fishing[age] = stock[INITIAL_RATE] * work.history.selectivity[population.initial_curve, age]
        numbers[age] = math.exp(work.inputs.log_initial[age])
        if fishing[age] >= 1.0:
            return False
    for age in spans(len(numbers)):
        survive(False, population.times, population.mortality[0], population.initial_decay, fishing[age], survival, age)
    steady_state(population.plus_group, survival[YEAR_END], max(population.free_ages, 1), numbers)
    scale = 1.0
    if not population.free_ages:
        ssb = stock[DEPLETION] * math.exp(stock[LOG_R0]) * population.spr0
        scale = ssb / biomass_at(numbers, survival[SPAWNING], population.fecundity[0])
    for age in range(len(numbers)):
        work.history.numbers[0, age] = scale * numbers[age]
    work.history.recruits[0] = scale * numbers[0]
    return True


@piece
def initial_numbers_reverse(population: PopulationArrays, work: ScaaWorkspace) -> None:
    """Carry back `reverse.following`, which holds the derivative in the first year's numbers."""
    stock, d_stock, reverse = work.inputs.stock, work.d_inputs.stock, work.reverse
    survival, numbers = work.scratch.initial_survival, work.scratch.initial_numbers
    d_numbers, d_survival, fecundity = reverse.following[:-1], reverse.numbers, population.fecundity[0]
    scale, d_log_scale, d_ssb = 1.0, 0.0, 0.0
    if not population.free_ages:
        scale = work.history.recruits[0] / numbers[0]
        for age in range(len(numbers)):
            d_log_scale += d_numbers[age] * numbers[age] * scale
        d_stock[LOG_R0] += d_log_scale
        d_stock[DEPLETION] += d_log_scale / stock[DEPLETION]
        d_ssb = -d_log_scale / biomass_at(numbers, survival[SPAWNING], fecundity)
    for age in range(len(numbers)):
        d_numbers[age] = d_numbers[age] * scale + d_ssb * survival[SPAWNING, age] * fecundity[age]
        d_survival[age] = 0.0
    steady_state_reverse(
        population.plus_group, survival[YEAR_END], max(population.free_ages, 1), numbers, d_numbers, d_survival
    )
    decay, curve = population.initial_decay, population.initial_curve
    for age in range(len(numbers)):
        before_spawning = d_ssb * numbers[age] * fecundity[age] * population.times[SPAWNING] * decay[SPAWNING, age]
        d_fishing = -d_survival[age] * decay[YEAR_END, age] - before_spawning
        d_stock[INITIAL_RATE] += d_fishing * work.history.selectivity[curve, age]
        reverse.selectivity[curve, age] += d_fishing * stock[INITIAL_RATE]
        if age < population.free_ages:
            work.d_inputs.log_initial[age] = d_numbers[age] * numbers[age]
