"""Predicted catches, indices and proportions at age, and their derivatives."""

import math

from mse.assessment.scaa.layout import ObservedArrays, ScaaWorkspace, SeriesArrays
from mse.compiled import inline, piece

_LEAST_PROPORTION = 1e-15


@piece
def predict(series: SeriesArrays, work: ScaaWorkspace, s: int) -> None:
    """Fill series s's totals, Σ w S N survival (times effort for a fleet), and its proportions by age bin."""
    curves, selectivity = series.curve[s], work.history.selectivity
    present, survival = work.scratch.present, work.scratch.survival
    weights, counted, proportions = series.weights[s], series.counted[s], work.scratch.proportions[s]
    moment, bins, bin_of_age = series.moment[s], series.bins[s], series.bin_of_age[s]
    for year in range(len(curves)):
        curve, alive, shares = selectivity[curves[year]], survival[year, moment], proportions[year]
        total, sampled, running = 0.0, 0.0, 0.0
        for age in range(len(curve)):
            met = curve[age] * present[year, age] * alive[age]
            total += met * weights[year, age]
            if bin_of_age[age] >= 0:
                number = met * counted[year, age]
                # A bin's ages are neighbours, so its sum need not go through memory.
                running = number + (running if age and bin_of_age[age] == bin_of_age[age - 1] else 0.0)
                shares[bin_of_age[age]] = running
                sampled += number
        work.history.totals[s, year] = total * _intensity(series, work, s, year)
        per_fish = work.scratch.per_fish[year] = 1.0 / sampled if sampled else 1.0
        for group in range(bins):
            shares[group] = max(shares[group] * per_fish, _LEAST_PROPORTION)


@piece
def predict_reverse(series: SeriesArrays, observed: ObservedArrays, work: ScaaWorkspace, s: int) -> None:
    selectivity, present, survival = work.history.selectivity, work.scratch.present, work.scratch.survival
    d_selectivity, d_present, d_survival = work.reverse.selectivity, work.reverse.present, work.reverse.survival
    weights, counted, proportions = series.weights[s], series.counted[s], work.scratch.proportions[s]
    moment, bins, bin_of_age = series.moment[s], series.bins[s], series.bin_of_age[s]
    for year in range(len(present)):
        aged, d_total = observed.sample_size[s, year] > 0.0, _total_reverse(series, work, s, year)
        if d_total == 0.0 and not aged:
            continue
        shares, d_shares = proportions[year], work.reverse.proportions[year]
        mean, per_fish = 0.0, work.scratch.per_fish[year]
        for group in range(bins if aged else 0):
            if shares[group] <= _LEAST_PROPORTION:
                d_shares[group] = 0.0
            mean += d_shares[group] * shares[group]
        curve, d_curve = selectivity[series.curve[s, year]], d_selectivity[series.curve[s, year]]
        alive, d_alive = survival[year, moment], d_survival[year, moment]
        for age in range(len(curve)):
            d_met = d_total * weights[year, age]
            if aged and bin_of_age[age] >= 0:
                d_met += (d_shares[bin_of_age[age]] - mean) * per_fish * counted[year, age]
            selected, there, share = curve[age], present[year, age], alive[age]
            d_curve[age] += d_met * there * share
            d_present[year, age] += d_met * selected * share
            d_alive[age] += d_met * selected * there


@inline
def _total_reverse(series: SeriesArrays, work: ScaaWorkspace, s: int, year: int) -> float:
    """Pass the derivative in a log total on to the effort or the drift, and return that in the sum over ages."""
    d_log_total, total = work.reverse.log_totals[year], work.history.totals[s, year]
    if not d_log_total:
        return 0.0
    d_predicted, intensity = d_log_total / (total + series.offset[s]), _intensity(series, work, s, year)
    if series.fleet[s] >= 0 and intensity:
        work.reverse.effort[series.fleet[s], year] += d_predicted * total / intensity
    elif series.fleet[s] < 0 and len(work.inputs.log_drift):
        work.d_inputs.log_drift[s, year] = d_predicted * total
    d_total: float = d_predicted * intensity
    return d_total


@inline
def _intensity(series: SeriesArrays, work: ScaaWorkspace, s: int, year: int) -> float:
    """A fleet's effort, or a survey's catchability relative to that of its first year."""
    if series.fleet[s] >= 0:
        effort: float = work.history.effort[series.fleet[s], year]
        return effort
    return math.exp(work.inputs.log_drift[s, year]) if len(work.inputs.log_drift) else 1.0
