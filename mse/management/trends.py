"""Means and slopes of series by (replicate, year), with missing years left out. NaN where too few are left."""

import math

import numpy as np

from mse.arrays import Matrix, Vector, ratio
from mse.compiled import kernel, piece


def mean(values: Matrix) -> Vector:
    values = np.ascontiguousarray(values)  # NumPy orders a sum by the layout, and blocks must not change it.
    known = ~np.isnan(values)
    return ratio(np.where(known, values, 0.0).sum(axis=1), known.sum(axis=1))


def latest(values: Matrix) -> Vector:
    """The last value that is not missing, if it is from the last three years."""
    values = values[:, -3:]
    last: Vector = values[np.arange(len(values)), -1 - np.isnan(values[:, ::-1]).argmin(axis=1)]
    return last


def log_slope(values: Matrix) -> Vector:
    """The least-squares slope of ln(value) on year. A zero counts as half the smallest other value."""
    slopes = np.empty(len(values))
    with np.errstate(divide="ignore"):
        _slopes(np.log(np.ascontiguousarray(values.T)), slopes)
    return slopes


@kernel
def _slopes(logs: Matrix, slopes: Vector) -> None:
    """`logs` are by (year, replicate)."""
    years = len(logs)
    middle, squares = (years - 1) / 2, years * (years * years - 1) / 12
    slopes[:] = 0.0
    for year in range(years):
        weight, first, later = (year - middle) / squares, logs[0], logs[year]
        for i in range(len(slopes)):
            slopes[i] += weight * (later[i] - first[i])
    for i in range(len(slopes)):
        if not math.isfinite(slopes[i]):
            slopes[i] = _slope_with_gaps(logs[:, i])


@piece
def _slope_with_gaps(logs: Vector) -> float:
    lowest = math.inf
    for value in logs:
        if -math.inf < value < lowest:
            lowest = value
    count, sum_x, sum_y, sum_xx, sum_xy = 0.0, 0.0, 0.0, 0.0, 0.0
    for x in range(len(logs)):
        if not math.isnan(logs[x]):
            y = max(logs[x] - lowest, -math.log(2.0))
            count, sum_x, sum_y, sum_xx, sum_xy = count + 1, sum_x + x, sum_y + y, sum_xx + x * x, sum_xy + x * y
    return (count * sum_xy - sum_x * sum_y) / (count * sum_xx - sum_x * sum_x) if lowest < math.inf else math.nan
