import numpy as np
import pytest

from mse.assessment.triangles import StartingTriangles, packed, put_together, row_start, unpacked


@pytest.mark.parametrize("sources", [[0, 1, -1, 2, 3, 4, 5, 6, 7, 8, 9, -1], [9, 3, -1, 4, 0], [1, 2]])
def test_a_rearranged_triangle_is_that_of_the_rearranged_matrix(sources):
    root, sources = np.random.default_rng(0).normal(size=(10, 10)), np.array(sources)
    matrix, diagonal, new = root + root.T, np.arange(1.0, len(sources) + 1), sources < 0
    expected = np.where(new | new[:, None], np.diag(diagonal), matrix[np.ix_(sources, sources)])
    triangle = np.empty(row_start(len(sources)))
    put_together(StartingTriangles.rearranged(packed(matrix)[None], sources, diagonal), 0, triangle)
    assert np.array_equal(unpacked(triangle, len(sources)), expected)
