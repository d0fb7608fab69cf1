"""The likelihoods of proportions at age, with their derivatives."""

import math

from mse.assessment.scaa import layout
from mse.assessment.scaa.layout import AGE_CORRELATION, YEAR_CORRELATION, ObservedArrays, ScaaWorkspace, SeriesArrays
from mse.compiled import inline, piece
from mse.lanes import fill, spans, sum_of, where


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
    d_predicted, weight, sums = work.reverse.proportions.reshape(cells), series.composition_weight[s], 0.0
    for cell in spans(cells):
        chance = where(counts[cell] != 0.0, predicted[cell], 1.0)
        d_predicted[cell] = -weight * counts[cell] / chance
        sums -= counts[cell] * math.log(chance)
    return sum_of(sums)


@inline
def _misfits(series: SeriesArrays, observed: ObservedArrays, work: ScaaWorkspace, s: int) -> None:
    """Adjusted lognormal: √p (ln p - ln p̂), skipping zeros. Square root: √p - √p̂.

    `filtered` has the terms that count, and NaN elsewhere.
    """
    misfit, slope, filtered = work.scratch.misfit, work.scratch.misfit_slope, work.scratch.filtered
    predicted, roots, logs, sizes = (
        work.scratch.proportions[s],
        observed.roots[s],
        observed.logs[s],
        observed.sample_size[s],
    )
    lognormal = series.composition_kind[s] == layout.ADJUSTED_LOGNORMAL
    for year in range(len(predicted)):
        for group in spans(series.bins[s]):
            root, share = roots[year][group], predicted[year][group]
            if not sizes[year]:
                misfit[year][group], slope[year][group], filtered[year][group] = 0.0, 0.0, math.nan
            elif lognormal:
                gap = root * (logs[year][group] - math.log(share))
                misfit[year][group], slope[year][group] = gap, -root / share
                filtered[year][group] = where(root != 0.0, gap, math.nan)
            else:
                gap = root - math.sqrt(share)
                misfit[year][group], slope[year][group], filtered[year][group] = gap, -0.5 / math.sqrt(share), gap
    if series.correlated[s]:
        _remove_correlation(series, observed, work, s)


@inline
def _remove_correlation(series: SeriesArrays, observed: ObservedArrays, work: ScaaWorkspace, s: int) -> None:
    """Each term becomes what is left of its misfit after those at the age before and in the year before. So the first
    age and the first year do not count."""
    misfit, filtered = work.scratch.misfit, work.scratch.filtered
    by_age, by_year = work.inputs.errors[s, AGE_CORRELATION], work.inputs.errors[s, YEAR_CORRELATION]
    for year in range(len(misfit)):
        follows = year > 0 and observed.sample_size[s, year - 1] > 0.0
        fill(filtered[year, : 1 if follows else series.bins[s]], math.nan)
        terms = filtered[year, 1:]
        for group in spans(series.bins[s] - 1 if follows else 0):
            before = misfit[year - 1, 1:][group] - by_age * misfit[year - 1][group]
            terms[group] = terms[group] - by_age * misfit[year][group] - by_year * before


@inline
def _normal_likelihood(series: SeriesArrays, work: ScaaWorkspace, s: int) -> float:
    """Σ ln σ + η² / (2 σ²) over the filtered misfits η, with σ at its maximum likelihood value."""
    filtered, sigma, cells = work.scratch.filtered, work.history.composition_sigma[s], work.scratch.cells
    for groups in spans(series.bins[s]):
        squares, count = 0.0, 0.0
        for year in range(len(filtered)):
            term = filtered[year][groups]
            squares += where(math.isnan(term), 0.0, term * term)
            count += where(math.isnan(term), 0.0, 1.0)
        sigma[groups], cells[groups] = squares, count
    all_squares, all_cells, total = 0.0, 0.0, 0.0
    for group in range(series.bins[s]):
        all_squares, all_cells = all_squares + sigma[group], all_cells + cells[group]
    for group in range(series.bins[s] if all_cells else 0):
        own = series.sigma_by_age[s] and cells[group] > 0.0
        sigma[group] = math.sqrt(max(sigma[group] / cells[group] if own else all_squares / all_cells, 1e-12))
        total += cells[group] * (math.log(sigma[group]) + 0.5)
    return total


@inline
def _misfits_reverse(series: SeriesArrays, work: ScaaWorkspace, s: int) -> None:
    filtered, slope, d_misfit = work.scratch.filtered, work.scratch.misfit_slope, work.reverse.misfit
    for group in spans(series.bins[s]):
        sigma = work.history.composition_sigma[s][group]
        precision = series.composition_weight[s] / (sigma * sigma)
        for year in range(len(filtered)):
            term = filtered[year][group]
            d_misfit[year][group] = where(math.isnan(term), 0.0, precision * term)
    if series.correlated[s]:
        _remove_correlation_reverse(series, work, s)
    for year in range(len(filtered)):
        for group in spans(series.bins[s]):
            work.reverse.proportions[year][group] = d_misfit[year][group] * slope[year][group]


@inline
def _remove_correlation_reverse(series: SeriesArrays, work: ScaaWorkspace, s: int) -> None:
    """Each term's derivative is read before any later term has added to it."""
    misfit, d_misfit, d_errors = work.scratch.misfit, work.reverse.misfit, work.d_inputs.errors[s]
    by_age, by_year = work.inputs.errors[s, AGE_CORRELATION], work.inputs.errors[s, YEAR_CORRELATION]
    for year in range(1, len(misfit)):
        for group in range(1, series.bins[s]):
            pull, diagonal = d_misfit[year, group], misfit[year - 1, group - 1]
            d_misfit[year, group - 1] -= by_age * pull
            d_misfit[year - 1, group] -= by_year * pull
            d_misfit[year - 1, group - 1] += by_age * by_year * pull
            d_errors[AGE_CORRELATION] -= pull * (misfit[year, group - 1] - by_year * diagonal)
            d_errors[YEAR_CORRELATION] -= pull * (misfit[year - 1, group] - by_age * diagonal)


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
