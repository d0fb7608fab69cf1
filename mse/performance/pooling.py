"""A statistic over replicates, and over a weighted set of models, with its Monte Carlo standard error.

Replicate r has the same random numbers in every model, so models are not independent. Errors are therefore taken
over replicates of the weighted mean over models, never over all values as one sample.
"""

import math
from typing import NamedTuple

import numpy as np

from mse.arrays import Array, Cube, Matrix, Vector

_TIE = 1e-10


class Measured(NamedTuple):
    value: float
    mc_se: float
    note: str = ""


def pool(values: Array, weights: Vector, quantile: float | None = None) -> Measured:
    """The weighted mean or quantile of values by (model, replicate).

    If they have years too, a quantile is over all the years, and a mean is that of the worst year.
    """
    weights = weights / weights.sum()
    if np.isnan(values).any():
        return Measured(
            math.nan, math.nan, "undefined: its years were not run, or what it is relative to is zero or undefined"
        )
    if quantile is not None:
        return _quantile(values.reshape(*values.shape[:2], -1), weights, quantile)
    values = worst_year(values, weights)
    if np.isinf(values).any():
        return Measured(math.nan, math.nan, f"undefined: not reached in {np.isinf(values).mean():.0%} of replicates")
    pooled = weights @ values
    return Measured(float(pooled.mean()), standard_error(pooled))


def paired_difference(first: Array, second: Array, weights: Vector) -> tuple[Measured, float]:
    """The mean of first minus second on the same futures, and the share of futures in which the first is larger."""
    weights = weights / weights.sum()
    first, second = worst_year(first, weights), worst_year(second, weights)
    differences = np.subtract(first, second, out=np.zeros(first.shape), where=first != second)
    return pool(differences, weights), pool(np.where(np.isnan(differences), np.nan, differences > 0), weights).value


def worst_year(values: Array, weights: Vector) -> Matrix:
    """The values of the year with the largest weighted mean, as Prob3 needs. If years tie, the first is taken."""
    if values.ndim == 2:
        return values
    means = weights @ values.mean(axis=1)
    return values[..., (np.isnan(means) | (means >= means.max() - _TIE)).argmax()]


def standard_error(values: Vector) -> float:
    if len(values) < 2:
        return math.nan
    return float(values.std(ddof=1) / math.sqrt(len(values))) if np.ptp(values) else 0.0


def quantiles(values: Matrix, weights: Vector, levels: Vector | list[float]) -> Vector:
    """Weighted quantiles of values by (model, replicate), with no interpolation between values."""
    if np.isnan(values).any():
        return np.full(len(levels), np.nan)
    order = np.argsort(values, axis=None)
    shares = np.cumsum(weights[order // values.shape[1]])
    # Where the share is exactly the level, as it often is, rounding must not choose between two neighbours.
    found: Vector = values.ravel()[order[np.searchsorted(shares, (np.asarray(levels) - _TIE) * shares[-1])]]
    return found


def _quantile(values: Cube, weights: Vector, level: float) -> Measured:
    """A quantile and its error by Woodruff's method, which converts the error in the share of values below it."""
    together = values.reshape(len(values), -1)
    value = float(quantiles(together, weights, [level])[0])
    if math.isinf(value):
        return Measured(math.nan, math.nan, f"undefined: not reached in {np.isinf(values).mean():.0%} of replicates")
    if values.shape[1] < 2:
        return Measured(value, math.nan)
    error = max(standard_error(weights @ under.mean(axis=2)) for under in (values <= value, values < value))
    low, high = quantiles(together, weights, np.clip([level - 2 * error, level + 2 * error], 0, 1))
    return Measured(value, float(high - low) / 4 if math.isfinite(high) else math.nan)
