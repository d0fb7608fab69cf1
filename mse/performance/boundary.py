"""Searching two settings along the boundary beyond which the objectives are not met.

The best values usually lie on that boundary, and the goal changes slowly along it. So one setting is held at each of
a few values, which makes a line, and the boundary is found on each line by bisection. More lines are then drawn on
either side of the best one. A line's best point is refined too, in case the goal has a peak short of the boundary.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import pairwise, product

import numpy as np

from mse.performance.scores import ScoreSheet, Shares

HALVINGS = 5
"""How many times the gaps beside the best line are halved."""
_SCAN = (0.0, 0.25, 0.5, 0.75, 1.0)
_AT_A_BOUNDARY, _AT_A_PEAK = 1 / 512, 1 / 64


def search_along_boundary(sheet: ScoreSheet, progress: Callable[[int, int], None]) -> list[Shares]:
    """Fill in the sheet, and return the points just inside the boundary, line by line."""
    progress(0, HALVINGS + 1)
    sheet.add(product(_SCAN, _SCAN))
    axis = max((0, 1), key=lambda axis: sum(len(_Line(sheet, axis, held).crossings) for held in _SCAN))
    lines = fresh = [_Line(sheet, axis, held) for held in _SCAN]
    for halving in range(HALVINGS + 1):
        while points := [point for line in fresh for point in line.next_points()]:
            sheet.add(points)
        progress(halving + 1, HALVINGS + 1)
        if halving < HALVINGS:
            fresh = _lines_beside_the_best(sheet, lines)
            lines = sorted(lines + fresh, key=lambda line: line.held)
    return [sheet.best(pair) for line in lines for pair in line.crossings]


@dataclass(frozen=True)
class _Line:
    """The points at which the setting on `axis` varies, and the other is `held`."""

    sheet: ScoreSheet
    axis: int
    held: float

    def at(self, share: float) -> Shares:
        return (self.held, share) if self.axis else (share, self.held)

    @property
    def points(self) -> list[Shares]:
        return sorted(point for point in self.sheet.scores if point[1 - self.axis] == self.held)

    @property
    def best(self) -> Shares:
        return self.sheet.best(self.points)

    @property
    def crossings(self) -> list[tuple[Shares, Shares]]:
        """The neighbouring points of which just one meets the objectives."""
        return [pair for pair in pairwise(self.points) if self.sheet.meets(pair[0]) != self.sheet.meets(pair[1])]

    def next_points(self) -> Iterator[Shares]:
        """The middle of each wide gap that holds the boundary or may hold a peak, and the ends if they may be best."""
        best, crossings, scores = self.best, self.crossings, self.sheet.scores
        beside = [pair for pair in pairwise(self.points) if best in pair]
        rises_to_boundary = any(scores[each].goal > scores[best].goal for pair in crossings for each in pair)
        on_boundary = rises_to_boundary and any(pair in crossings for pair in beside)
        if not on_boundary:
            yield from (end for end in map(self.at, (0.0, 1.0)) if end not in scores)
        gaps = dict.fromkeys([] if on_boundary else beside, _AT_A_PEAK) | dict.fromkeys(crossings, _AT_A_BOUNDARY)
        for (low, high), narrowest in gaps.items():
            if high[self.axis] - low[self.axis] > narrowest:
                yield self.at((low[self.axis] + high[self.axis]) / 2)


def _lines_beside_the_best(sheet: ScoreSheet, lines: list[_Line]) -> list[_Line]:
    """Each new line starts with the span in which its neighbours found their boundaries and peaks."""
    best, fresh = sheet.best(), []
    starts: list[Shares] = []
    for pair in (pair for pair in pairwise(lines) if any(line.best == best for line in pair)):
        new = _Line(sheet, pair[0].axis, (pair[0].held + pair[1].held) / 2)
        found = [point for line in pair for points in ([line.best], *line.crossings) for point in points]
        shares = np.array(found)[:, new.axis].tolist()
        fresh.append(new)
        starts += map(new.at, (min(shares), max(shares)))
    sheet.add(starts)
    return fresh
