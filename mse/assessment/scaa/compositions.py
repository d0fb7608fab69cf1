"""The likelihoods of proportions at age, with their derivatives."""

import math

import numpy as np

from mse.assessment.scaa import layout
from mse.assessment.scaa.layout import AGE_CORRELATION, YEAR_CORRELATION, ObservedArrays, ScaaWorkspace, SeriesArrays
from mse.compiled import inline, piece

_ROOT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))


@piece
def composition_likelihood(series: SeriesArrays, observed: ObservedArrays, work: ScaaWorkspace, s: int) -> float:
    """Series s's weighted negative log-likelihood. Its derivative in each predicted proportion is filled too."""
    if series.composition_kind[s] == layout.UNSAMPLED:
        return 0.0
    if series.composition_kind[s] == layout.MULTINOMIAL:
        total = _multinomial(series, observed, work, s)
    else:
        _misfits(series, observed, work, s)
        total = _normal_likelihood(series, work, s)
        _misfits_reverse(series, work, s)
        if series.correlated[s]:
            total += _mean_proportions(series, observed, work, s)
    weight: float = series.composition_weight[s]
    return weight * total


@inline
def _multinomial(series: SeriesArrays, observed: ObservedArrays, work: ScaaWorkspace, s: int) -> float:
    """-Σ n p ln p̂, over all years and bins as one flat loop. Cells with no sample have a count of zero."""
    cells = work.scratch.misfit.size
    counts, predicted = observed.counts[s].reshape(cells), work.scratch.proportions[s].reshape(cells)
    terms, d_predicted = work.scratch.misfit.reshape(cells), work.reverse.proportions.reshape(cells)
    weight, total = series.composition_weight[s], 0.0
    for cell in range(cells):
        chance = predicted[cell] if counts[cell] else 1.0
        terms[cell], d_predicted[cell] = counts[cell] * plain_log(chance), -weight * counts[cell] / chance
    for term in terms:
        total -= term
    return total


@inline
def plain_log(x: float) -> float:
    """ln x for a normal, positive x, in arithmetic alone. Unlike a call to the C library, a loop of it runs on whole
    vectors. With x = m 2^k and m within a factor √2 of 1, ln m = 2 artanh((m - 1) / (m + 1))."""
    bits = np.float64(x).view(np.int64)
    k = (bits - _ROOT_HALF_BITS) >> 52
    m = np.int64(bits - (k << 52)).view(np.float64)
    ratio = (m - 1.0) / (m + 1.0)
    z = ratio * ratio
    tail = 1 / 11 + z * (1 / 13 + z * (1 / 15 + z * (1 / 17 + z * (1 / 19))))
    series = 1.0 + z * (1 / 3 + z * (1 / 5 + z * (1 / 7 + z * (1 / 9 + z * tail))))
    return float(k * math.log(2.0) + 2.0 * ratio * series + 0.0 * x)  # The last term lets a NaN through.


@inline
def _misfits(series: SeriesArrays, observed: ObservedArrays, work: ScaaWorkspace, s: int) -> None:
    """Adjusted lognormal: √p (ln p - ln p̂), skipping zeros. Square root: √p - √p̂.

    `filtered` has the terms that count, and NaN elsewhere. If they are correlated, each is what is left of a misfit
    after those at the age before and in the year before, so the first age and the first year do not count.
    """
    scratch, predicted = work.scratch, work.scratch.proportions[s]
    misfit, lognormal = scratch.misfit, series.composition_kind[s] == layout.ADJUSTED_LOGNORMAL
    by_age, by_year = work.inputs.errors[s, AGE_CORRELATION], work.inputs.errors[s, YEAR_CORRELATION]
    for year in range(len(predicted)):
        for group in range(series.bins[s]):
            root = observed.roots[s, year, group]
            if not observed.sample_size[s, year] or (lognormal and not root):
                misfit[year, group], scratch.misfit_slope[year, group] = 0.0, 0.0
                scratch.filtered[year, group] = math.nan
                continue
            if lognormal:
                misfit[year, group] = root * (observed.logs[s, year, group] - math.log(predicted[year, group]))
                scratch.misfit_slope[year, group] = -root / predicted[year, group]
            else:
                misfit[year, group] = root - math.sqrt(predicted[year, group])
                scratch.misfit_slope[year, group] = -0.5 / math.sqrt(predicted[year, group])
            if not series.correlated[s]:
                scratch.filtered[year, group] = misfit[year, group]
            elif year and group and observed.sample_size[s, year - 1]:
                before = misfit[year - 1, group] - by_age * misfit[year - 1, group - 1]
                scratch.filtered[year, group] = (
                    misfit[year, group] - by_age * misfit[year, group - 1] - by_year * before
                )
            else:
                scratch.filtered[year, group] = math.nan


@inline
def _normal_likelihood(series: SeriesArrays, work: ScaaWorkspace, s: int) -> float:
    """Σ ln σ + η² / (2 σ²) over the filtered misfits η, with σ at its maximum likelihood value."""
    filtered, sigma, cells = work.scratch.filtered, work.history.composition_sigma[s], work.scratch.cells
    sigma[:] = 0.0
    cells[:] = 0.0
    all_squares, all_cells, total = 0.0, 0.0, 0.0
    for year in range(len(filtered)):
        for group in range(series.bins[s]):
            if not math.isnan(filtered[year, group]):
                sigma[group] += filtered[year, group] ** 2
                cells[group] += 1.0
    for group in range(series.bins[s]):
        all_squares, all_cells = all_squares + sigma[group], all_cells + cells[group]
    for group in range(series.bins[s] if all_cells else 0):
        own = series.sigma_by_age[s] and cells[group] > 0.0
        sigma[group] = math.sqrt(max(sigma[group] / cells[group] if own else all_squares / all_cells, 1e-12))
        total += cells[group] * (math.log(sigma[group]) + 0.5)
    return total


@inline
def _misfits_reverse(series: SeriesArrays, work: ScaaWorkspace, s: int) -> None:
    scratch, d_misfit, d_errors = work.scratch, work.reverse.misfit, work.d_inputs.errors[s]
    misfit, precision = scratch.misfit, scratch.cells
    by_age, by_year = work.inputs.errors[s, AGE_CORRELATION], work.inputs.errors[s, YEAR_CORRELATION]
    for group in range(series.bins[s]):
        precision[group] = series.composition_weight[s] / work.history.composition_sigma[s, group] ** 2
    d_misfit[:] = 0.0
    for year in range(len(misfit) - 1, -1, -1):
        for group in range(series.bins[s] - 1, -1, -1):
            if not math.isnan(scratch.filtered[year, group]):
                pull = precision[group] * scratch.filtered[year, group]
                d_misfit[year, group] += pull
                if series.correlated[s]:
                    d_misfit[year, group - 1] -= by_age * pull
                    d_misfit[year - 1, group] -= by_year * pull
                    d_misfit[year - 1, group - 1] += by_age * by_year * pull
                    diagonal = misfit[year - 1, group - 1]
                    d_errors[AGE_CORRELATION] -= pull * (misfit[year, group - 1] - by_year * diagonal)
                    d_errors[YEAR_CORRELATION] -= pull * (misfit[year - 1, group] - by_age * diagonal)
            work.reverse.proportions[year, group] = d_misfit[year, group] * scratch.misfit_slope[year, group]


@inline
def _mean_proportions(series: SeriesArrays, observed: ObservedArrays, work: ScaaWorkspace, s: int) -> float:
    """Σ over ages of (Σ p - Σ p̂)². Filtering drops the youngest age, and this term keeps its mean in the fit."""
    total, predicted = 0.0, work.scratch.proportions[s]
    for group in range(series.bins[s]):
        gap = 0.0
        for year in range(len(predicted)):
            if observed.sample_size[s, year]:
                gap += observed.proportions[s, year, group] - predicted[year, group]
        total += gap * gap
        for year in range(len(predicted)):
            work.reverse.proportions[year, group] -= 2.0 * series.composition_weight[s] * gap
    return total
