"""The terms of the objective that are kept or dropped by convention.

By default the objective keeps each observation's ln σ and each composition's constant. ASAP's two conventions
let an imported model reproduce ASAP's objective. Two of its "constants" change the estimates: see `median_terms`.
"""

import math

import numpy as np
from scipy.special import gammaln

from mse.arrays import Array, Cube, Matrix, Vector
from mse.assessment.scaa import layout
from mse.assessment.scaa.design import ScaaParameters
from mse.assessment.scaa.layout import SeriesArrays
from mse.assessment.scaa.settings import ScaaSettings

_LOG_ROOT_TWO_PI = 0.5 * math.log(2.0 * math.pi)


def constants(designer: ScaaParameters, series: SeriesArrays, sizes: Array, proportions: Array) -> Matrix:
    """The constant in each component of the objective, by (replicate, component)."""
    settings, components, count = designer.settings, designer.components, len(series.moment)
    full, found = settings.constants == "asap-full", np.zeros((len(sizes), len(components)))
    for s, name in enumerate(settings.series):
        if settings.constants != "asap" or series.composition_kind[s] != layout.MULTINOMIAL:
            found[:, count + s] = series.composition_weight[s] * _composition(series, s, sizes[:, s], proportions[:, s])
        if full:
            found[:, s] = series.emphasis[s] * _totals(designer.data.totals[name], name in settings.discards)
    for component, emphasis, sigma, log_median in designer.parameters.densities if settings.constants else ():
        found[:, components.index(component)] += emphasis * (math.log(sigma) + full * (_LOG_ROOT_TWO_PI + log_median))
    return found


def median_terms(settings: ScaaSettings) -> tuple[float, float]:
    """The multiples of Σ ln median that ASAP adds for the first year's numbers, and for the recruits."""
    prior, recruitment = settings.initial.prior, settings.recruitment
    for_recruits = settings.constants == "asap-full" and recruitment.residuals and recruitment.penalised
    return prior.emphasis if prior and settings.constants else 0.0, recruitment.emphasis if for_recruits else 0.0


def _totals(observed: Matrix, last_only: bool) -> Vector:
    """Σ ln(√2π × observed). For discards ASAP keeps only the last year's."""
    counted = observed > 1e-15
    if last_only:
        counted &= counted[:, ::-1].cumsum(axis=1)[:, ::-1] == 1
    total: Vector = (counted * (_LOG_ROOT_TWO_PI + np.log(np.where(counted, observed, 1.0)))).sum(axis=1)
    return total


def _composition(series: SeriesArrays, s: int, sizes: Matrix, proportions: Cube) -> Vector:
    """The multinomial coefficient, with counts rounded as ASAP rounds them, or the adjusted lognormal's -Σ ln √p."""
    if series.composition_kind[s] == layout.MULTINOMIAL:
        counts = np.floor(sizes[..., None] * proportions + 0.5)
        by_year = gammaln(counts + 1).sum(axis=-1) - gammaln(np.floor(sizes) + 1)
    elif series.composition_kind[s] == layout.ADJUSTED_LOGNORMAL:
        halves = -0.5 * np.log(np.where(proportions > 0, proportions, 1.0))
        by_year = halves[:, 1:, 1:].sum(axis=-1) * sizes[:, :-1] if series.correlated[s] else halves.sum(axis=-1)
    else:
        by_year = np.zeros(sizes.shape)
    total: Vector = by_year.sum(axis=-1)
    return total
