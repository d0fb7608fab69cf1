"""The points that a tuning search has tried, and how well each did."""

from collections.abc import Callable, Iterable
from typing import NamedTuple, TypeAlias

import numpy as np

from mse.arrays import Matrix, Vector

Shares: TypeAlias = tuple[float, ...]
"""A point, with each setting as a share of the way along its range."""


class Score(NamedTuple):
    shortfall: float
    """How far the constraints are from being met: 0 when they are."""
    goal: float

    @property
    def rank(self) -> tuple[float, float]:
        return self.shortfall, -self.goal


class ScoreSheet:
    """No point is scored twice. `score` is given several at once, so that they can share the same simulated futures."""

    def __init__(self, score: Callable[[Matrix], list[Score]], lower: Vector, upper: Vector) -> None:
        self._score, self._lower, self._width = score, lower, upper - lower
        # Five figures of the range are finer than a search can resolve, and are easy to read in a TOML file.
        self._decimals = [4 - int(np.floor(np.log10(size))) for size in self._width]
        self._by_settings: dict[tuple[float, ...], Score] = {}
        self.scores: dict[Shares, Score] = {}

    def settings_at(self, point: Shares) -> tuple[float, ...]:
        return tuple(map(round, (self._lower + np.array(point) * self._width).tolist(), self._decimals))

    def add(self, points: Iterable[Shares]) -> None:
        settings = {point: self.settings_at(point) for point in points}
        if fresh := [each for each in dict.fromkeys(settings.values()) if each not in self._by_settings]:
            self._by_settings.update(zip(fresh, self._score(np.array(fresh)), strict=True))
        self.scores |= {point: self._by_settings[each] for point, each in settings.items()}

    def best(self, among: Iterable[Shares] | None = None) -> Shares:
        return min(among or self.scores, key=lambda point: self.scores[point].rank)

    def meets(self, point: Shares) -> bool:
        return not self.scores[point].shortfall
