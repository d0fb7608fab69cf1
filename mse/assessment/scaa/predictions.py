"""What a fleet or a survey should have seen, and the reverse."""

import math

from mse.assessment.scaa.layout import Observed, Series, Work
from mse.compiled import inline, piece

_LEAST_PROPORTION = 1e-15


@piece
def predict(series: Series, work: Work, s: int) -> None:
    """Fill series s's totals, Σ w S N survival (times effort for a fleet), and its proportions by age bin."""
    history, scratch = work.history, work.scratch
    bins, bin_of_age = series.bins[s], series.bin_of_age[s]
    for year in range(len(history.ssb)):
        selectivity, present = history.selectivity[series.curve[s, year]], scratch.present[year]
        survival, weights = scratch.survival[year, series.moment[s]], series.weights[s, year]
        total = 0.0
        for age in range(len(present)):
            total += selectivity[age] * present[age] * survival[age] * weights[age]
        history.totals[s, year] = total * _intensity(series, work, s, year)
        if not bins:
            continue
        proportions, counted, sampled = scratch.proportions[s, year], series.counted[s, year], 0.0
        proportions[:] = 0.0
        for age in range(len(present)):
            if bin_of_age[age] >= 0:
                number = selectivity[age] * present[age] * survival[age] * counted[age]
                proportions[bin_of_age[age]] += number
                sampled += number
        sampled = scratch.sampled[year] = sampled if sampled else 1.0
        for group in range(bins):
            proportions[group] = max(proportions[group] / sampled, _LEAST_PROPORTION)


@piece
def predict_reverse(series: Series, observed: Observed, work: Work, s: int) -> None:
    history, scratch, reverse = work.history, work.scratch, work.reverse
    bin_of_age, moment, d_at_age = series.bin_of_age[s], series.moment[s], reverse.at_age
    for year in range(len(history.ssb)):
        d_log_total, aged = reverse.log_totals[year], observed.sample_size[s, year] > 0.0
        if d_log_total == 0.0 and not aged:
            continue
        intensity = _intensity(series, work, s, year)
        d_total = d_log_total * intensity / (history.totals[s, year] + series.offset[s]) if d_log_total else 0.0
        d_log_intensity = d_total * history.totals[s, year] / intensity if intensity else 0.0
        if series.fleet[s] >= 0 and intensity:
            reverse.effort[series.fleet[s], year] += d_log_intensity / intensity
        elif len(work.inputs.log_drift):
            work.d_inputs.log_drift[s, year] = d_log_intensity
        weights, counted = series.weights[s, year], series.counted[s, year]
        for age in range(len(d_at_age)):
            d_at_age[age] = d_total * weights[age]
        if aged:
            d_proportions, mean, share = reverse.proportions[year], 0.0, 1.0 / scratch.sampled[year]
            for group in range(series.bins[s]):
                if scratch.proportions[s, year, group] <= _LEAST_PROPORTION:
                    d_proportions[group] = 0.0
                mean += d_proportions[group] * scratch.proportions[s, year, group]
            for age in range(len(d_at_age)):
                if bin_of_age[age] >= 0:
                    d_at_age[age] += (d_proportions[bin_of_age[age]] - mean) * share * counted[age]
        curve = series.curve[s, year]
        selectivity, present, survival = (
            history.selectivity[curve],
            scratch.present[year],
            scratch.survival[year, moment],
        )
        d_selectivity, d_present, d_survival = (
            reverse.selectivity[curve],
            reverse.present[year],
            reverse.survival[year, moment],
        )
        for age in range(len(d_at_age)):
            d_selectivity[age] += d_at_age[age] * present[age] * survival[age]
            d_present[age] += d_at_age[age] * selectivity[age] * survival[age]
            d_survival[age] += d_at_age[age] * selectivity[age] * present[age]


@inline
def _intensity(series: Series, work: Work, s: int, year: int) -> float:
    """A fleet's effort, or a survey's catchability over its first."""
    if series.fleet[s] >= 0:
        effort: float = work.history.effort[series.fleet[s], year]
        return effort
    return math.exp(work.inputs.log_drift[s, year]) if len(work.inputs.log_drift) else 1.0
