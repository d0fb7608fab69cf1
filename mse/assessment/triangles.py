"""A symmetric matrix kept as its lower triangle, row after row. Each row is padded to start at a whole span."""

from functools import lru_cache

import numpy as np

from mse.arrays import Integers, Matrix, Vector
from mse.compiled import inline
from mse.lanes import WIDTH, aligned_rows


@inline
def row_start(row: int) -> int:
    whole, rest = row // WIDTH, row % WIDTH
    return WIDTH * (whole + 1) * (WIDTH // 2 * whole + rest)


def packed(matrix: Matrix) -> Vector:
    triangle = packed_diagonal(np.zeros(len(matrix)))
    triangle[_places(len(matrix))] = 0.5 * (matrix + matrix.T)
    return triangle


def packed_diagonal(diagonal: Vector) -> Vector:
    (triangle,) = aligned_rows(1, row_start(len(diagonal)))
    triangle[:] = 0.0
    triangle[_places(len(diagonal)).diagonal()] = diagonal
    return triangle


def unpacked(triangle: Vector, size: int) -> Matrix:
    matrix: Matrix = triangle[_places(size)]
    return matrix


def rearranged(triangles: Matrix, sources: Integers, diagonal: Vector) -> Matrix:
    """New triangles, one in each row, from the rows and columns of the old ones that `sources` names.

    Where a source is negative the row is new, and is zero but for its value in `diagonal`.
    """
    places, new, kept = _places(len(sources)), sources < 0, sources.clip(min=0)
    origins = np.zeros(row_start(len(sources)), dtype=np.int64)
    origins[places] = _places(kept.max() + 1).take(kept, axis=0).take(kept, axis=1)
    result = triangles.take(origins, axis=1, mode="clip")
    fresh, values = places[new].ravel(), np.diag(diagonal)[new].ravel()
    for triangle in result:
        triangle[fresh] = values
    return result


@lru_cache(maxsize=32)
def _places(size: int) -> Integers:
    """Where each element of the matrix is kept."""
    rows, columns = np.ogrid[:size, :size]
    starts = np.array([row_start(row) for row in range(size)], dtype=np.int64)
    places: Integers = starts[np.maximum(rows, columns)] + np.minimum(rows, columns)
    return places
