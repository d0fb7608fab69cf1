"""The lognormal likelihood of a series of catches or indices, with its derivatives."""

import math

from mse.arrays import Vector
from mse.assessment.scaa import layout
from mse.assessment.scaa.layout import AUTOCORRELATION, LOG_Q, ObservedArrays, ScaaWorkspace, SeriesArrays
from mse.compiled import inline, piece
from mse.lanes import fill, spans, sum_of, where


@piece
def totals_likelihood(series: SeriesArrays, observed: ObservedArrays, work: ScaaWorkspace, s: int) -> float:
    """Σ ln σ + ½ ln(1 - c²) + (z - c z')² / (2 (1 - c²)), and its derivative in each log prediction.

    z is a log residual over its σ, z' the one before it, and c = ρ^gap their correlation: 0 for the first.
    """
    residuals, sigma, d_log = work.history.residuals[s], work.history.sigma[s], work.reverse.log_totals
    errors, d_errors = work.inputs.errors[s], work.d_inputs.errors[s]
    fitted = series.total_kind[s] == layout.FITTED_SIGMA
    fill(d_log, 0.0)
    count = _residuals(series, observed, work, s)
    if series.total_kind[s] == layout.EXACT or count < 1 + fitted:
        return 0.0
    rho = errors[AUTOCORRELATION]
    # σ at its maximum likelihood value needs no derivative of its own: the objective is flat in it.
    extra = _likeliest_variance(residuals, rho) if fitted else errors[layout.EXTRA_VARIANCE]
    total = _fill_sigma(series.variance[s], extra, residuals, sigma)
    last, last_z, last_c, per_room, log_room = -1, 0.0, 0.0, 1.0, 0.0
    for year in range(len(residuals)):
        if math.isnan(residuals[year]):
            continue
        z, c = residuals[year] / sigma[year], _correlation(rho, last, year)
        if c != last_c:
            per_room, log_room = 1.0 / (1.0 - c * c), math.log(1.0 - c * c)
        pull = d_log[year] = (z - c * last_z) * per_room
        total += 0.5 * (log_room + pull * (z - c * last_z))
        if last >= 0:
            d_log[last] -= c * pull
            d_errors[AUTOCORRELATION] += (
                (c * (pull * pull - per_room) - pull * last_z) * (year - last) * _correlation(rho, last + 1, year)
            )
        last, last_z, last_c = year, z, c
    for year in range(len(residuals)):
        if not math.isnan(residuals[year]):
            per_sigma = 1.0 / sigma[year]
            d_errors[layout.EXTRA_VARIANCE] += 0.5 * (1.0 - d_log[year] * residuals[year] * per_sigma) * per_sigma**2
            d_log[year] *= -per_sigma
            d_errors[LOG_Q] += d_log[year]
    shift = d_errors[LOG_Q] / count if series.closed_form_q[s] else 0.0
    emphasis: float = series.emphasis[s]
    for years in spans(len(d_log)):
        d_log[years] = where(math.isnan(residuals[years]), 0.0, emphasis * (d_log[years] - shift))
    for column in range(AUTOCORRELATION + 1):
        d_errors[column] *= emphasis
    return emphasis * total


@inline
def _residuals(series: SeriesArrays, observed: ObservedArrays, work: ScaaWorkspace, s: int) -> int:
    """Fill ln(observed / (q predicted)), and count them. In closed form, ln q makes their mean zero."""
    residuals, predicted, log_totals = work.history.residuals[s], work.history.totals[s], observed.log_totals[s]
    for years in spans(len(residuals)):
        residuals[years] = log_totals[years] - math.log(predicted[years] + series.offset[s])
    count, total = 0, 0.0
    for year in range(len(residuals)):
        if not math.isnan(log_totals[year]):
            count, total = count + 1, total + residuals[year]
    log_q = work.history.log_q[s] = total / count if series.closed_form_q[s] else work.inputs.errors[s, LOG_Q]
    for years in spans(len(residuals)):
        residuals[years] -= log_q
    return count


@inline
def _fill_sigma(stated: Vector, extra: float, residuals: Vector, sigma: Vector) -> float:
    """Returns Σ ln σ over the years with an observation."""
    logs = 0.0
    for years in spans(len(residuals)):
        sigma[years] = math.sqrt(stated[years] + extra)
        logs += math.log(where(math.isnan(residuals[years]) | (sigma[years] == 0.0), 1.0, sigma[years]))
    return sum_of(logs)


@inline
def _correlation(rho: float, last: int, year: int) -> float:
    if last < 0:
        return 0.0
    power = 1.0
    for _ in range(year - last):
        power *= rho
    return power


@inline
def _likeliest_variance(residuals: Vector, rho: float) -> float:
    total, count, last = 0.0, 0, -1
    for year in range(len(residuals)):
        if not math.isnan(residuals[year]):
            c = _correlation(rho, last, year)
            total += (residuals[year] - (c * residuals[last] if c else 0.0)) ** 2 / (1.0 - c * c)
            count, last = count + 1, year
    return max(total / count, 1e-12)
