"""The halibut loop under the slope rule as one Numba function, with no product around it."""

import math

import numba
import numpy as np


@numba.njit(error_model="numpy")
def bare_loop(replicates, years, start, weights, fecundity, selectivity, surveys, times, r0, ssb0, generator):
    """Pope dynamics, Beverton-Holt recruits, selectivity deviations every second year, and three AR(1) surveys."""
    ages, decay, half = len(start), math.exp(-0.2), math.exp(-0.1)
    before_survey = np.exp(-0.2 * times)
    ssbs, catches = np.empty((replicates, years)), np.empty((replicates, years))
    numbers, gear, logs, errors = np.empty(ages), np.empty(ages), np.empty((3, years + 5)), np.empty(3)
    for replicate in range(replicates):
        numbers[:], gear[:], errors[:], logs[:, :5] = start, selectivity, 0.0, 10.0
        tac, deviation = 17_500.0, 0.0
        for year in range(years):
            if year % 2 == 0:
                for age in range(5, 13):
                    gear[age] = selectivity[age] * math.exp(0.5 * generator.standard_normal())
            ssb, exploitable, peak = 0.0, 0.0, 0.0
            for age in range(ages):
                ssb += numbers[age] * fecundity[age]
                exploitable += numbers[age] * gear[age] * weights[age] * half
                peak = max(peak, gear[age])
            deviation = 0.6 * deviation + 0.2 * generator.standard_normal()
            numbers[0] = 3.6 * r0 * ssb / (0.1 * ssb0 + 3.5 * ssb) * math.exp(deviation - 0.03125)
            rate, slope = min(tac / exploitable, 0.95 / peak), 0.0
            for survey in range(3):
                total = 0.0
                for age in range(ages):
                    total += numbers[age] * surveys[survey, age] * (1 - times[survey] * rate * gear[age])
                errors[survey] = 0.6 * errors[survey] + 0.2 * generator.standard_normal()
                logs[survey, year + 5] = math.log(total * before_survey[survey]) + errors[survey]
                for lag in range(5):
                    slope += (lag - 2) * logs[survey, year + lag] / 30
            ssbs[replicate, year], catches[replicate, year] = ssb, rate * exploitable
            oldest = numbers[-1] * decay * (1 - rate * gear[-1])
            for age in range(ages - 1, 0, -1):
                numbers[age] = numbers[age - 1] * decay * (1 - rate * gear[age - 1])
            numbers[-1] += oldest
            numbers[0] = 0.0
            tac *= min(max(1 + (slope if slope > 0 else 2 * slope), 0.95), 1.05)
    return ssbs, catches


def run_bare(fit, replicates, years):
    best, gears = fit.best, fit.best.surveys.values()
    biology, stock = best.biology, best.stock
    surveys = np.array([gear.selectivity[0] * gear.weights for gear in gears])
    times = np.array([biology.times[gear.moment] for gear in gears])
    biomass = (biology.stock_weights, biology.fecundity, stock.selectivity[0, 0], surveys, times)
    return bare_loop(
        replicates, years, stock.numbers[0], *biomass, stock.r0[0], stock.ssb0[0], np.random.default_rng(1)
    )
