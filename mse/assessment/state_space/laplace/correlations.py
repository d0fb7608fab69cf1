"""The inverse of each pattern's correlation matrix, and the way back from its slopes to the coefficients'."""

import math
from typing import Any

import numpy as np

from mse.arrays import Vector
from mse.assessment.state_space.laplace.records import (
    AUTOREGRESSIVE,
    BY_DISTANCE,
    COMPOUND,
    UNSTRUCTURED,
    LaplaceArrays,
)
from mse.compiled import piece

_LOG_HALF = math.log(0.5)


@piece
def set_precisions(model: LaplaceArrays) -> float:
    """Returns half the log determinant of the correlation of all residuals. It is NaN if that is not a correlation."""
    patterns, total = model.patterns, 0.0
    for pattern in patterns:
        pattern.uses = 0.0
    for place in model.block_patterns:
        patterns[place].uses += 1.0
    for pattern in patterns:
        if pattern.uses:
            size, matrix = int(pattern.size), model.precisions[pattern.cell :]
            if pattern.kind == AUTOREGRESSIVE:
                pattern.log_det = _autoregressive_inverse(model.coefficients[pattern.coefficient], matrix, size)
            else:
                for i in range(size):
                    for j in range(i + 1):
                        matrix[i * size + j] = 1.0 if i == j else _correlation(model, pattern, j, i, 0.0)
                pattern.log_det = _invert(matrix, size, model.scratch)
            total += 0.5 * pattern.uses * pattern.log_det
    for pair in model.pairs:
        pair.precision = model.precisions[patterns[model.block_patterns[pair.block]].cell + pair.cell]
    return total


@piece
def add_correlation_slopes(model: LaplaceArrays) -> None:
    """With B the slopes in the precision P, those in the correlation are ½ P for each use, less P B P."""
    product = model.scratch
    for pattern in model.patterns:
        size = int(pattern.size) if pattern.uses else 0
        precision, slopes = model.precisions[pattern.cell :], model.precision_slopes[pattern.cell :]
        for i in range(size):
            for j in range(size):
                total = 0.0
                for k in range(size):
                    total += (slopes[i * size + k] + slopes[k * size + i]) * precision[k * size + j]
                product[i * size + j] = total
        for i in range(size):
            for j in range(i):
                pull = pattern.uses * precision[i * size + j]
                for k in range(size):
                    pull -= precision[i * size + k] * product[k * size + j]
                _correlation(model, pattern, j, i, pull)


@piece
def _correlation(model: LaplaceArrays, pattern: Any, low: int, high: int, pull: float) -> float:
    """The correlation of two members. Its derivatives, times `pull`, are added to the coefficients' slopes."""
    if not (model.members[pattern.member + low] and model.members[pattern.member + high]):
        return 0.0
    values, slopes = model.coefficients[pattern.coefficient :], model.coefficient_slopes[pattern.coefficient :]
    if pattern.kind == UNSTRUCTURED:
        return _unstructured(values, slopes, low, high, pull)
    if pattern.kind == BY_DISTANCE:
        distance = 0.0
        for gap in range(low, high):
            distance += math.exp(values[gap])
        correlation = math.exp(_LOG_HALF * distance)
        for gap in range(low, high if pull else low):
            slopes[gap] += pull * correlation * _LOG_HALF * math.exp(values[gap])
        return correlation
    rho, steps, lesser = math.tanh(values[0]), 1 if pattern.kind == COMPOUND else high - low, 1.0
    for _ in range(steps - 1):
        lesser *= rho
    slopes[0] += pull * steps * lesser * (1.0 - rho * rho)
    return lesser * rho


@piece
def _unstructured(values: Vector, slopes: Vector, low: int, high: int, pull: float) -> float:
    """The cosine between two rows of a triangle that has ones on its diagonal, and the values below it."""
    short, long = low * (low - 1) // 2, high * (high - 1) // 2
    product, short_square, long_square = values[long + low], 1.0, 1.0
    for k in range(low):
        product += values[short + k] * values[long + k]
        short_square += values[short + k] * values[short + k]
    for k in range(high):
        long_square += values[long + k] * values[long + k]
    scale = 1.0 / math.sqrt(short_square * long_square)
    for k in range(low):
        slopes[short + k] += pull * scale * (values[long + k] - product * values[short + k] / short_square)
    for k in range(high):
        other = values[short + k] if k < low else 1.0 * (k == low)
        slopes[long + k] += pull * scale * (other - product * values[long + k] / long_square)
    return float(product * scale)


@piece
def _autoregressive_inverse(atanh_rho: float, matrix: Vector, size: int) -> float:
    """In closed form, so that it joins only neighbours even when ρ is almost 1. Returns the log determinant."""
    rho, scale = math.tanh(atanh_rho), math.cosh(atanh_rho) * math.cosh(atanh_rho)
    for i in range(size):
        matrix[i * size + i] = scale * (1.0 + rho * rho * (0 < i < size - 1))
        if i:
            matrix[i * size + i - 1] = matrix[(i - 1) * size + i] = -scale * rho
    return -(size - 1) * math.log(scale)


@piece
def _invert(matrix: Vector, size: int, root: Vector) -> float:
    """From its lower triangle, by way of the inverse of its Cholesky factor. Returns the log determinant.

    Elimination would be shorter, but its rounding error near a correlation of 1 is enough to stall the search.
    """
    log_det = 0.0
    for i in range(size):
        for j in range(i + 1):
            left = matrix[i * size + j]
            for k in range(j):
                left -= matrix[i * size + k] * matrix[j * size + k]
            matrix[i * size + j] = np.sqrt(left) if i == j else left / matrix[j * size + j]
        log_det += 2.0 * np.log(matrix[i * size + i])
        for j in range(i + 1):
            left = 1.0 * (i == j)
            for k in range(j, i):
                left -= matrix[i * size + k] * root[k * size + j]
            root[i * size + j] = left / matrix[i * size + i]
    for i in range(size):
        for j in range(i + 1):
            total = 0.0
            for k in range(i, size):
                total += root[k * size + i] * root[k * size + j]
            matrix[i * size + j] = matrix[j * size + i] = total
    return log_det
