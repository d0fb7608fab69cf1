"""The indices that a VPA is tuned to, and their log residuals."""

import math
from typing import NamedTuple

from mse.arrays import Cube, Integers, Matrix, Vector
from mse.assessment.vpa.cohorts import Cohorts
from mse.compiled import inline, piece

MEAN_OVER_YEAR = 2.0
"""The value of `time` that marks an index of the year's mean numbers."""


class IndexArrays(NamedTuple):
    """The first axis of each array is the index, and the second the year."""

    logs: Matrix
    """The log of each index. It is NaN where there is no value."""
    emphasis: Matrix
    weights: Cube
    """What one fish of each age adds to the index."""
    first_age: Integers
    last_age: Integers
    time: Vector
    q_source: Integers
    """The index whose catchability each one has: itself, or an earlier one."""
    log_q: Vector
    expected: Matrix
    """What the index would be with a catchability of 1."""
    residuals: Matrix


@piece
def index_residuals(cohorts: Cohorts, indices: IndexArrays) -> float:
    """Fill in the catchabilities and the residuals, and return their weighted sum of squares."""
    squares = 0.0
    for k in range(len(indices.logs)):
        logs, emphasis, residuals = indices.logs[k], indices.emphasis[k], indices.residuals[k]
        total, weight = 0.0, 0.0
        for year in range(len(logs)):
            residuals[year] = math.nan
            if not math.isnan(logs[year]):
                expected = 0.0
                for age in range(indices.first_age[k], indices.last_age[k] + 1):
                    expected += _part(cohorts, indices, k, year, age)
                indices.expected[k, year], residuals[year] = expected, logs[year] - math.log(expected)
                total, weight = total + emphasis[year] * residuals[year], weight + emphasis[year]
        indices.log_q[k] = total / weight if indices.q_source[k] == k else indices.log_q[indices.q_source[k]]
        for year in range(len(logs)):
            if not math.isnan(logs[year]):
                residuals[year] -= indices.log_q[k]
                squares += emphasis[year] * residuals[year] ** 2
    return squares


@piece
def index_residuals_reverse(cohorts: Cohorts, indices: IndexArrays, d_logs: Matrix, d_f: Matrix) -> None:
    """Add the derivatives of half the sum of squares in ln N and F. Each q is at its own least squares."""
    for k in range(len(indices.logs)):
        first, last, time = indices.first_age[k], indices.last_age[k], indices.time[k]
        for year in range(indices.logs.shape[1]):
            if math.isnan(indices.logs[k, year]):
                continue
            for age in range(first, last + 1):
                share = 1.0 if first == last else _part(cohorts, indices, k, year, age) / indices.expected[k, year]
                pull = indices.emphasis[k, year] * indices.residuals[k, year] * share
                z = cohorts.mortality[year, age] + cohorts.fishing[year, age]
                d_logs[year, age] -= pull
                d_f[year, age] += pull * (1.0 / z - 1.0 / math.expm1(z) if time == MEAN_OVER_YEAR else time)


@inline
def _part(cohorts: Cohorts, indices: IndexArrays, k: int, year: int, age: int) -> float:
    z, time = cohorts.mortality[year, age] + cohorts.fishing[year, age], indices.time[k]
    survival = -math.expm1(-z) / z if time == MEAN_OVER_YEAR else math.exp(-time * z)
    part: float = indices.weights[k, year, age] * cohorts.numbers[year, age] * survival
    return part
