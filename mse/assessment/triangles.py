"""A symmetric matrix kept as its lower triangle, row after row. Each row is padded to start at a whole span."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from mse.arrays import Integers, Matrix, Vector
from mse.compiled import inline
from mse.lanes import WIDTH, aligned_rows, copy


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


class StartingTriangles(NamedTuple):
    """Triangles that are each put together when they are wanted, from a shared one and parts of one of their own."""

    shared: Vector
    own: Matrix
    parts: Integers
    """Each row has where a part goes, where it comes from, and its length."""

    @classmethod
    def all_alike(cls, triangle: Vector, count: int) -> "StartingTriangles":
        return cls(triangle, np.empty((count, 0)), np.empty((0, 3), dtype=np.int64))

    @classmethod
    def rearranged(cls, triangles: Matrix, sources: Integers, diagonal: Vector) -> "StartingTriangles":
        """With the rows and columns of some triangles that `sources` names. Where a source is negative the row is new,
        and is zero but for its value in `diagonal`."""
        kept = np.flatnonzero(sources >= 0)
        lower, old = np.tri(len(kept), dtype=bool), sources[kept]
        places, origins = (_places(each.max(initial=0) + 1)[each][:, each][lower] for each in (kept, old))
        firsts = np.flatnonzero((np.diff(places, prepend=-2) != 1) | (np.diff(origins, prepend=-2) != 1))
        parts = np.column_stack([places[firsts], origins[firsts], np.diff(firsts, append=len(places))])
        return cls(packed_diagonal(diagonal), triangles, parts)


@inline
def put_together(triangles: StartingTriangles, row: int, triangle: Vector) -> None:
    copy(triangles.shared, triangle)
    for part in triangles.parts:
        copy(triangles.own[row, part[1] : part[1] + part[2]], triangle[part[0] :])


@lru_cache(maxsize=32)
def _places(size: int) -> Integers:
    """Where each element of the matrix is kept."""
    rows, columns = np.ogrid[:size, :size]
    starts = np.array([row_start(row) for row in range(size)], dtype=np.int64)
    places: Integers = starts[np.maximum(rows, columns)] + np.minimum(rows, columns)
    return places
