"""Predicted catches, indices and proportions at age, and their derivatives."""

import math

from mse.arrays import Integers, Vector
from mse.assessment.scaa.layout import ObservedArrays, ScaaWorkspace, SeriesArrays
from mse.compiled import inline, piece
from mse.lanes import spans, sum_of, where

_LEAST_PROPORTION = 1e-15


@piece
def predict(series: SeriesArrays, observed: ObservedArrays, work: ScaaWorkspace, s: int, fitting: bool) -> None:
    """Fill series s's totals, Σ w S N survival (times effort for a fleet), and its proportions by age bin.

    When `fitting`, only those that have an observation are filled.
    """
    selectivity, present, survival = work.history.selectivity, work.scratch.present, work.scratch.survival
    weights, counted, numbers = series.weights[s], series.counted[s], work.scratch.at_age
    curves, moment, log_totals, sizes = (
        series.curve[s],
        series.moment[s],
        observed.log_totals[s],
        observed.sample_size[s],
    )
    bins, bin_of_age, proportions = series.bins[s], series.bin_of_age[s], work.scratch.proportions[s]
    for year in range(len(curves)):
        aged = sizes[year] > 0.0 if fitting else bins > 0
        if fitting and not aged and math.isnan(log_totals[year]):
            continue
        curve, there, alive, sums = selectivity[curves[year]], present[year], survival[year, moment], 0.0
        for age in spans(len(curve)):
            met = curve[age] * there[age] * alive[age]
            sums += met * weights[year][age]
            if aged:
                numbers[age] = met * counted[year][age]
        work.history.totals[s, year] = sum_of(sums) * _intensity(series, work, s, year)
        if aged:
            work.scratch.per_fish[year] = _proportions(numbers, bin_of_age, proportions[year, :bins])


@inline
def _proportions(numbers: Vector, bin_of_age: Integers, shares: Vector) -> float:
    """Fill each bin's share of some numbers at age, and return one over their total."""
    sampled, running, last = 0.0, 0.0, -1
    for age in range(len(numbers)):
        group = bin_of_age[age]
        if group >= 0:
            # A bin's ages are neighbours, so its sum need not go through memory.
            running = numbers[age] + (running if group == last else 0.0)
            shares[group], sampled, last = running, sampled + numbers[age], group
    per_fish = 1.0 / sampled if sampled else 1.0
    for groups in spans(len(shares)):
        shares[groups] = max(shares[groups] * per_fish, _LEAST_PROPORTION)
    return per_fish


@piece
def predict_reverse(series: SeriesArrays, observed: ObservedArrays, work: ScaaWorkspace, s: int) -> None:
    selectivity, present, survival = work.history.selectivity, work.scratch.present, work.scratch.survival
    d_selectivity, d_present, d_survival = work.reverse.selectivity, work.reverse.present, work.reverse.survival
    weights, counted, proportions = series.weights[s], series.counted[s], work.scratch.proportions[s]
    moment, bins, bin_of_age, d_numbers = series.moment[s], series.bins[s], series.bin_of_age[s], work.scratch.at_age
    for year in range(len(present)):
        aged, d_total = observed.sample_size[s, year] > 0.0, _total_reverse(series, work, s, year)
        if d_total == 0.0 and not aged:
            continue
        if aged:
            shares, d_shares = proportions[year, :bins], work.reverse.proportions[year]
            _proportions_reverse(shares, bin_of_age, work.scratch.per_fish[year], d_shares, d_numbers)
        curve, d_curve = selectivity[series.curve[s, year]], d_selectivity[series.curve[s, year]]
        alive, d_alive = survival[year, moment], d_survival[year, moment]
        for age in spans(len(curve)):
            d_met = d_total * weights[year][age]
            if aged:
                d_met += d_numbers[age] * counted[year][age]
            selected, there, share = curve[age], present[year][age], alive[age]
            d_curve[age] += d_met * there * share
            d_present[year][age] += d_met * selected * share
            d_alive[age] += d_met * selected * there


@inline
def _proportions_reverse(
    shares: Vector, bin_of_age: Integers, per_fish: float, d_shares: Vector, d_numbers: Vector
) -> None:
    sums = 0.0
    for groups in spans(len(shares)):
        d_share = where(shares[groups] <= _LEAST_PROPORTION, 0.0, d_shares[groups])
        d_shares[groups] = d_share
        sums += d_share * shares[groups]
    mean = sum_of(sums)
    for age in range(len(d_numbers)):
        d_numbers[age] = (d_shares[bin_of_age[age]] - mean) * per_fish if bin_of_age[age] >= 0 else 0.0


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
