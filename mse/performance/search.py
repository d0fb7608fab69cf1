"""Searching ranges of settings for the values that do best on a goal while meeting some constraints.

A probability estimated from replicates changes in steps, so the search uses no gradients. It scans the whole of
each range, and then looks in ever smaller ranges around the best point so far.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.stats import qmc

from mse.arrays import Matrix, Vector

_ROUNDS = {True: 7, False: 12}


class Score(NamedTuple):
    shortfall: float
    """How far the constraints are from being met: 0 when they are."""
    goal: float

    @property
    def rank(self) -> tuple[float, float]:
        return self.shortfall, -self.goal


def rounds(dimensions: int) -> int:
    return 1 + _ROUNDS[dimensions == 1]


def most_points(dimensions: int) -> int:
    """The number of points in the first round, which is the largest."""
    return 9 if dimensions == 1 else 2 * _points_per_round(dimensions) + 2


def _points_per_round(dimensions: int) -> int:
    return int(2 ** np.ceil(np.log2(8 * dimensions)))


def search(score: Callable[[Matrix], list[Score]], lower: Vector, upper: Vector) -> tuple[Vector, Score]:
    """The best point and its score. A single setting is found to about a thousandth of its range.

    `score` is given all of a round's new points at once, so that they can share the same simulated futures.
    """
    single, width = len(lower) == 1, upper - lower
    sobol = qmc.Sobol(len(lower), seed=0)
    count = _points_per_round(len(lower))
    scores: dict[tuple[float, ...], Score] = {}
    if single:
        points = np.linspace(0, 1, most_points(1))[:, None]
    else:
        points = np.vstack([sobol.random(2 * count), np.zeros(len(lower)), np.ones(len(lower))])
    # Five figures of the range are finer than the search can resolve, and are easy to read in a TOML file.
    decimals = [4 - int(np.floor(np.log10(size))) for size in width]
    reach = 1 / 16 if single else 1 / 4
    for _ in range(rounds(len(lower))):
        rounded = [tuple(map(round, (lower + point * width).tolist(), decimals)) for point in points.clip(0, 1)]
        fresh = [point for point in dict.fromkeys(rounded) if point not in scores]
        scores.update(zip(fresh, score(np.array(fresh).reshape(-1, len(lower))), strict=True))
        best = min(scores, key=lambda point: scores[point].rank)
        offsets = np.array([[-1.0], [1.0]]) if single else 2 * sobol.random(count) - 1
        points, reach = (np.array(best) - lower) / width + reach * offsets, reach * (0.5 if single else 0.7)
    return np.array(best), scores[best]
