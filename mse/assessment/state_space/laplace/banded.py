"""The factors, solutions and inverse of a banded matrix, in time that grows in proportion to its size."""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, overload

from mse.arrays import Matrix, Vector
from mse.assessment.state_space.laplace.records import Band
from mse.compiled import piece

LANES = 8
"""How many neighbouring columns are worked on at once."""


def empty_band(size: int, reach: int) -> Band:
    width = row_width(reach)
    return Band(reach, np.zeros((size, width)), np.zeros((size, reach)), np.zeros(size), np.zeros((size, width)))


def row_width(reach: int) -> int:
    """Room for both sides of the diagonal, and for the lanes that overhang the band."""
    return LANES * (2 * reach // LANES + 2)


@piece
def clear(band: Band) -> None:
    """Only the lanes that are ever written. The padding beyond them stays zero."""
    upper, used = band.upper, LANES * (band.reach // LANES + 1)
    for i in range(len(upper)):
        for k in range(used):
            upper[i, k] = 0.0


@piece
def factorise(band: Band) -> bool:
    """Overwrite the matrix with D Lᵀ, where it equals L D Lᵀ, and say whether it is positive definite."""
    reach, upper, lower, reciprocals = band.reach, band.upper, band.lower, band.reciprocals
    width = upper.shape[1]
    for i in range(len(upper)):
        first, multipliers = max(reach - i, 0), lower[i]
        for k in range(first, reach):
            above = np.uint64(i - reach + k)
            multipliers[np.uint64(k)] = upper[above, np.uint64(reach - k)] * reciprocals[above]
        for column in range(0, reach, LANES):
            start = (i - reach) * width + reach + column
            _subtract_rows(upper, i * width + column, multipliers, max(first, column), reach, start, width - 1)
        if not upper[i, 0] > 0.0:
            return False
        reciprocals[i] = 1.0 / upper[i, 0]
    return True


@piece
def log_determinant(band: Band) -> float:
    total, product = 0.0, 1.0
    for reciprocal in band.reciprocals:
        product *= reciprocal
        if not 1e-100 < product < 1e100:
            total, product = total - math.log(product), 1.0
    return total - math.log(product)


@piece
def solve(band: Band, right: Vector, solution: Vector) -> None:
    """Each sum ends with the newest unknown, so that the processor can start a row before the last is done."""
    reach, upper, lower, reciprocals = band.reach, band.upper, band.lower, band.reciprocals
    size = len(right)
    for i in range(size):
        total = right[i]
        for k in range(max(reach - i, 0), reach):
            total -= lower[i, np.uint64(k)] * solution[np.uint64(i - reach + k)]
        solution[i] = total
    for i in range(size - 1, -1, -1):
        row, total = upper[i], solution[i]
        for k in range(min(reach, size - 1 - i), 0, -1):
            total -= row[np.uint64(k)] * solution[np.uint64(i + k)]
        solution[i] = total * reciprocals[i]


@piece
def invert(band: Band, multipliers: Vector) -> None:
    """Takahashi's recursion: the inverse's entries within the band depend on no entry outside it."""
    reach, upper, inverse, reciprocals = band.reach, band.upper, band.inverse, band.reciprocals
    size, width = upper.shape
    for i in range(size - 1, -1, -1):
        count, row, factors, diagonal = min(reach, size - 1 - i), inverse[i], upper[i], reciprocals[i]
        for k in range(count):
            multipliers[k] = factors[k + 1] * diagonal
        for k in range(reach, width):
            row[np.uint64(k)] = 0.0
        for column in range(0, count, LANES):
            start = (i + 1) * width + reach + column
            _subtract_rows(inverse, i * width + reach + 1 + column, multipliers, 0, count, start, width - 1)
        for k in range(count):
            covariance = row[np.uint64(reach + 1 + k)]
            inverse[np.uint64(i + 1 + k), np.uint64(reach - 1 - k)] = covariance
            diagonal -= multipliers[k] * covariance
        row[reach] = diagonal


def _subtract_rows(matrix: Matrix, at: int, weights: Vector, first: int, stop: int, start: int, stride: int) -> None:
    """From the lanes at one place in the flattened matrix, take a weighted sum of those at evenly spaced places."""
    flat = matrix.reshape(-1)
    for k in range(first, stop):
        flat[at : at + LANES] -= weights[k] * flat[start + k * stride :][:LANES]


def _vector_instructions(
    _: Any, matrix: Any, at: Any, weights: Any, first: Any, stop: Any, start: Any, stride: Any
) -> Any:
    """The same, compiled. Rows this short are never vectorised unless asked. Each lane's sum keeps its order."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        values, factors = (context.make_array(signature.args[i])(context, builder, arguments[i]).data for i in (0, 2))
        _, at, _, first, stop, start, stride = arguments
        vector, index = ir.VectorType(ir.DoubleType(), LANES), ir.IntType(32)

        def lanes(place: Any) -> Any:
            return builder.bitcast(builder.gep(values, [place]), vector.as_pointer())

        before, initial = builder.block, builder.load(lanes(at), align=8)
        test, body, end = (builder.append_basic_block() for _ in range(3))
        builder.branch(test)
        builder.position_at_end(test)
        k, total = builder.phi(first.type), builder.phi(vector)
        builder.cbranch(builder.icmp_signed("<", k, stop), body, end)
        builder.position_at_end(body)
        weight = builder.insert_element(vector(None), builder.load(builder.gep(factors, [k])), index(0))
        weight = builder.shuffle_vector(weight, weight, ir.VectorType(index, LANES)(None))
        row = builder.load(lanes(builder.add(start, builder.mul(k, stride))), align=8)
        k.add_incoming(first, before)
        k.add_incoming(builder.add(k, k.type(1)), body)
        total.add_incoming(initial, before)
        total.add_incoming(builder.fsub(total, builder.fmul(weight, row)), body)
        builder.branch(test)
        builder.position_at_end(end)
        builder.store(total, lanes(at), align=8)

    return types.void(matrix, types.intp, weights, *[types.intp] * 4), generate


def _in_lanes(matrix: Any, at: Any, weights: Any, first: Any, stop: Any, start: Any, stride: Any) -> Any:
    return lambda matrix, at, weights, first, stop, start, stride: _compiled(
        matrix, at, weights, first, stop, start, stride
    )


_compiled = intrinsic(_vector_instructions)
# It must not be pasted: Numba would then drop its callers' writes through views of rows as dead code.
overload(_subtract_rows, strict=False, jit_options={"forceinline": True})(_in_lanes)
