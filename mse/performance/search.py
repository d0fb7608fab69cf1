"""Searching ranges of settings for the values that do best on a goal while meeting some constraints.

A probability estimated from replicates changes in steps, so the search uses no gradients. It scans the whole of
each range, and then looks in ever smaller ranges around the best point so far. Two settings have a search of their
own, in `boundary.py`.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.stats import qmc

from mse.arrays import Matrix, Vector
from mse.performance.boundary import search_along_boundary
from mse.performance.scores import Score, ScoreSheet

_ROUNDS = {True: 8, False: 13}


class SearchResult(NamedTuple):
    best: Vector
    score: Score
    boundary: list[tuple[float, ...]]
    """With two settings, the points that were found to meet the constraints only just."""


def most_points(dimensions: int) -> int:
    """The most points that are scored at once."""
    return 9 if dimensions == 1 else 2 * _points_per_round(dimensions) + 2


def _points_per_round(dimensions: int) -> int:
    return int(2 ** np.ceil(np.log2(8 * dimensions)))


def search(
    score: Callable[[Matrix], list[Score]],
    lower: Vector,
    upper: Vector,
    progress: Callable[[int, int], None] = lambda done, rounds: None,
) -> SearchResult:
    """The best point and its score. A single setting is found to about a thousandth of its range."""
    sheet, boundary = ScoreSheet(score, lower, upper), []
    if len(lower) == 2:
        boundary = search_along_boundary(sheet, progress)
    else:
        _narrow_about_the_best(sheet, len(lower), progress)
    best = sheet.best()
    return SearchResult(np.array(sheet.settings_at(best)), sheet.scores[best], list(map(sheet.settings_at, boundary)))


def _narrow_about_the_best(sheet: ScoreSheet, dimensions: int, progress: Callable[[int, int], None]) -> None:
    single, count, sobol = dimensions == 1, _points_per_round(dimensions), qmc.Sobol(dimensions, seed=0)
    if single:
        points = np.linspace(0, 1, most_points(1))[:, None]
    else:
        points = np.vstack([sobol.random(2 * count), np.zeros(dimensions), np.ones(dimensions)])
    reach = 1 / 16 if single else 1 / 4
    for done in range(_ROUNDS[single]):
        progress(done, _ROUNDS[single])
        sheet.add(map(tuple, points.clip(0, 1).tolist()))
        offsets = np.array([[-1.0], [1.0]]) if single else 2 * sobol.random(count) - 1
        points, reach = np.array(sheet.best()) + reach * offsets, reach * (0.5 if single else 0.7)
