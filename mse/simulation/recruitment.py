"""How future recruitment varies about its curve. In every case the multipliers on the curve have a mean of 1."""

import math
from collections.abc import Iterator
from itertools import repeat
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from mse.arrays import Flags, Integers, Matrix, Vector, ratio
from mse.assessment.reconstruction import Reconstruction
from mse.simulation.future_curve import FutureCurve
from mse.streams import RandomStreams

_MOST_CORRELATION, _FEWEST_YEARS = 0.95, 3


class RecruitmentDraw(NamedTuple):
    """A year's multipliers on the curve."""

    poor: Vector
    """For replicates whose SSB is below the threshold of a two-stage distribution."""
    usual: Vector


class RecruitmentVariability(NamedTuple):
    """The standard deviation of the log multipliers, and their correlation from one year to the next."""

    sigma: float
    autocorrelation: float

    @classmethod
    def of(cls, drawn: FutureCurve) -> "RecruitmentVariability":
        """The medians over some draws of the history. The best fit's own residuals are shrunk by their penalty."""
        # A period that is too short to show any variation leaves that to the whole record.
        years = drawn.years if drawn.years.sum() >= _FEWEST_YEARS else drawn.best.recruitment_years
        logs = np.log(drawn.multipliers.compress(years, axis=1))
        if logs.shape[1] < _FEWEST_YEARS or not _has_residuals(drawn.best, years):
            return cls(drawn.best.recruitment_sigma, 0.0)
        centred = logs - logs.mean(axis=1, keepdims=True)
        squares = (centred**2).sum(axis=1)
        rho = np.median(ratio((centred[:, 1:] * centred[:, :-1]).sum(axis=1), squares, 0.0))
        sigma = math.sqrt(np.median(squares) / (logs.shape[1] - 1))
        return cls(sigma, float(np.clip(rho, -_MOST_CORRELATION, _MOST_CORRELATION)))


def recruitment_draws(
    curve: FutureCurve,
    variability: RecruitmentVariability,
    streams: RandomStreams,
    years: Integers,
    *,
    rescale: bool,
    afresh: bool = False,
) -> Iterator[RecruitmentDraw]:
    """Each year's multipliers. With `rescale`, resampled residuals are stretched to the σ of `variability`.

    They carry on from the last year's residual, unless they start `afresh`.
    """
    settings, (sigma, rho) = curve.settings, variability
    if settings.source == "empirical":
        stages = [np.sort(curve.multipliers.take(rows, axis=1), axis=1) for rows in curve.stages]
        for year in years.tolist():
            chance = streams.uniform("recruitment", year)[:, 0]
            yield RecruitmentDraw(*(_quantile(each, chance, interpolate=not settings.match_past) for each in stages))
        return
    resampled = (
        settings.residuals in ("resampled", "smoothed")
        and sigma > 0
        and curve.years.sum() >= _FEWEST_YEARS
        and _has_residuals(curve.best, curve.years)
    )
    pool = _pool(curve, sigma if rescale else None) if resampled else None
    smoothing: Iterator[Vector | float] = (
        _smoothing(pool, streams, years, rho) if pool is not None and settings.residuals == "smoothed" else repeat(1.0)
    )
    deviation, limit = _last_deviation(curve, sigma, resampled), settings.truncate_at or math.inf
    deviation = streams.normal("first recruitment", 0)[:, 0] if afresh else deviation
    known = curve.history.biology.pooled(curve.history.stock.numbers)[:, 0]
    for year in years.tolist():
        fresh = streams.normal("recruitment", year)[:, 0]
        deviation = rho * deviation + math.sqrt(1.0 - rho**2) * fresh
        if pool is None:
            multiplier = np.exp(sigma * deviation.clip(-limit, limit)) / _lognormal_mean(sigma, limit)
        else:
            multiplier = _quantile(pool, ndtr(deviation), interpolate=False) * next(smoothing)
        if year == curve.history.years[-1] + 1 and known.any():
            parents = curve.history.ssb[:, [-max(int(curve.history.ages[0]), 1)]]
            multiplier = np.where(known > 0, ratio(known, curve.recruits_at(parents)[:, 0], 1.0), multiplier)
            deviation = np.where(known > 0, _standardised(curve, multiplier, sigma, resampled), deviation)
        yield RecruitmentDraw(multiplier, multiplier)


def _has_residuals(best: Reconstruction, years: Flags) -> bool:
    """False for a model whose past recruits were made to lie on its curve, so that only its stated σ is known."""
    return bool(np.ptp(best.recruitment_multipliers[0, years]) > 1e-9)


def _pool(curve: FutureCurve, sigma: float | None) -> Matrix:
    """Each replicate's own past multipliers, in order of size and with a mean of 1."""
    logs = np.sort(np.log(curve.multipliers.compress(curve.years, axis=1)), axis=1)
    logs -= logs.mean(axis=1, keepdims=True)
    spread = logs.std(axis=1, ddof=1, keepdims=True)
    if (limit := curve.settings.truncate_at) is not None:
        logs = logs.clip(-limit * spread, limit * spread)
    pool = np.exp(logs if sigma is None else logs * ratio(sigma, spread, 0.0))
    return np.asarray(pool / pool.mean(axis=1, keepdims=True))


def _smoothing(pool: Matrix, streams: RandomStreams, years: Integers, rho: float) -> Iterator[Vector]:
    """Lognormal factors that turn draws from a pool into draws from its kernel density, by Silverman's rule."""
    logs = np.log(pool)
    lower, upper = np.quantile(logs, [0.25, 0.75], axis=1)
    width = 0.9 * np.minimum(logs.std(axis=1, ddof=1), (upper - lower) / 1.34) * pool.shape[1] ** -0.2
    for normal in streams.correlated("recruitment smoothing", years, rho):
        yield np.exp(width * normal[:, 0] - 0.5 * width**2)


def _last_deviation(curve: FutureCurve, sigma: float, resampled: bool) -> Vector:
    """The last year's residual as a standard normal number, from which the future carries on."""
    if curve.best.recruitment_multipliers[0, -1] == 1:
        return np.zeros(len(curve.multipliers))
    return _standardised(curve, curve.multipliers[:, -1], sigma, resampled)


def _standardised(curve: FutureCurve, multiplier: Vector, sigma: float, resampled: bool) -> Vector:
    past = curve.multipliers.compress(curve.years, axis=1)
    if not (sigma and past.size):
        return np.zeros(len(multiplier))
    if resampled:
        rank = (past < multiplier[:, None]).sum(axis=1) + 0.5
        return np.asarray(ndtri(np.minimum(rank, past.shape[1] - 0.5) / past.shape[1]))
    return np.asarray((np.log(multiplier) - np.log(past).mean(axis=1)) / sigma)


def _lognormal_mean(sigma: float, limit: float) -> float:
    """The mean of exp(σ z), for a standard normal z that is held within ± limit."""
    inside = math.exp(0.5 * sigma**2) * (ndtr(limit - sigma) - ndtr(-limit - sigma))
    return float(inside + (2.0 * math.cosh(sigma * limit) * ndtr(-limit) if limit < math.inf else 0.0))


def _quantile(ordered: Matrix, chance: Vector, *, interpolate: bool) -> Vector:
    """One of each row's values, or a point on the straight lines between them, as in NOAA's AGEPRO."""
    each, last = np.arange(len(ordered)), ordered.shape[1] - 1
    position = chance * (last if interpolate else last + 1)
    below = np.minimum(position.astype(np.int64), last)
    values: Vector = ordered[each, below]
    if interpolate:
        values = values + (position - below) * (ordered[each, np.minimum(below + 1, last)] - values)
    return values
