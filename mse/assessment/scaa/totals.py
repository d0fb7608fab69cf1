"""The lognormal likelihood of a series of catches or indices, with its derivatives."""

import math

from mse.arrays import Vector
from mse.assessment.scaa import layout
from mse.assessment.scaa.layout import AUTOCORRELATION, LOG_Q, ObservedArrays, ScaaWorkspace, SeriesArrays
from mse.compiled import inline, piece


@piece
def totals_likelihood(series: SeriesArrays, observed: ObservedArrays, work: ScaaWorkspace, s: int) -> float:
    """Σ ln σ + ½ ln(1 - c²) + (z - c z')² / (2 (1 - c²)), and its derivative in each log prediction.

    z is a log residual over its σ, z' the one before it, and c = ρ^gap their correlation: 0 for the first.
    """
    residuals, sigma, d_log = work.history.residuals[s], work.history.sigma[s], work.reverse.log_totals
    errors, d_errors = work.inputs.errors[s], work.d_inputs.errors[s]
    fitted = series.total_kind[s] == layout.FITTED_SIGMA
    d_log[:] = 0.0
    count = _residuals(series, observed, work, s)
    if series.total_kind[s] == layout.EXACT or count < 1 + fitted:
        return 0.0
    rho = errors[AUTOCORRELATION]
    # σ at its maximum likelihood value needs no derivative of its own: the objective is flat in it.
    extra = _likeliest_variance(residuals, rho) if fitted else errors[layout.EXTRA_VARIANCE]
    total, last, last_z = 0.0, -1, 0.0
    for year in range(len(residuals)):
        sigma[year] = math.sqrt(series.variance[s, year] + extra)
        if math.isnan(residuals[year]):
            continue
        z, c = residuals[year] / sigma[year], _correlation(rho, last, year)
        room = 1.0 - c * c
        pull = (z - c * last_z) / room
        total += math.log(sigma[year] * math.sqrt(room)) + 0.5 * pull * pull * room
        d_log[year] = pull
        if last >= 0:
            d_log[last] -= c * pull
            d_errors[AUTOCORRELATION] += (
                (c * (pull * pull - 1.0 / room) - pull * last_z) * (year - last) * _correlation(rho, last + 1, year)
            )
        last, last_z = year, z
    for year in range(len(residuals)):
        if not math.isnan(residuals[year]):
            d_variance = (1.0 - d_log[year] * residuals[year] / sigma[year]) / (2.0 * sigma[year] ** 2)
            d_errors[layout.EXTRA_VARIANCE] += d_variance
            d_log[year] /= -sigma[year]
            d_errors[LOG_Q] += d_log[year]
    for year in range(len(residuals) if series.closed_form_q[s] else 0):
        if not math.isnan(residuals[year]):
            d_log[year] -= d_errors[LOG_Q] / count
    emphasis: float = series.emphasis[s]
    for year in range(len(d_log)):
        d_log[year] *= emphasis
    for column in range(AUTOCORRELATION + 1):
        d_errors[column] *= emphasis
    return emphasis * total


@inline
def _residuals(series: SeriesArrays, observed: ObservedArrays, work: ScaaWorkspace, s: int) -> int:
    """Fill ln(observed / (q predicted)), and count them. In closed form, ln q makes their mean zero."""
    residuals, count, total = work.history.residuals[s], 0, 0.0
    for year in range(len(residuals)):
        residuals[year] = observed.log_totals[s, year]
        if not math.isnan(residuals[year]):
            residuals[year] -= math.log(work.history.totals[s, year] + series.offset[s])
            count, total = count + 1, total + residuals[year]
    log_q = work.history.log_q[s] = total / count if series.closed_form_q[s] else work.inputs.errors[s, LOG_Q]
    for year in range(len(residuals)):
        residuals[year] -= log_q
    return count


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
