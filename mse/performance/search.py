"""Searching a box for the point with the best goal among those that meet some constraints.

A probability over replicates moves in steps, so the search uses no slopes. It scans the whole box, and then looks
in ever smaller boxes about the best point so far.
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


def search(score: Callable[[Matrix], list[Score]], lower: Vector, upper: Vector) -> tuple[Vector, Score]:
    """`score` is called once a round with all of that round's new points, so that they can share their futures.

    One parameter is found to about a thousandth of its range.
    """
    single, width = len(lower) == 1, upper - lower
    sobol = qmc.Sobol(len(lower), seed=0)
    count = 2 ** int(np.ceil(np.log2(8 * len(lower))))
    scores: dict[tuple[float, ...], Score] = {}
    points = (
        np.linspace(0, 1, 9)[:, None]
        if single
        else np.vstack([sobol.random(2 * count), np.zeros(len(lower)), np.ones(len(lower))])
    )
    reach = 1 / 16 if single else 1 / 4
    for _ in range(rounds(len(lower))):
        # Five figures of the range are more than the search resolves, and read well in a TOML file.
        rounded = [
            tuple(
                round(value, 4 - int(np.floor(np.log10(size))))
                for value, size in zip((lower + point * width).tolist(), width, strict=True)
            )
            for point in points.clip(0, 1)
        ]
        fresh = [point for point in dict.fromkeys(rounded) if point not in scores]
        scores.update(zip(fresh, score(np.array(fresh).reshape(-1, len(lower))), strict=True))
        best = min(scores, key=lambda point: scores[point].rank)
        offsets = np.array([[-1.0], [1.0]]) if single else 2 * sobol.random(count) - 1
        points, reach = (np.array(best) - lower) / width + reach * offsets, reach * (0.5 if single else 0.7)
    return np.array(best), scores[best]
