"""A neighbouring stock that is so much larger that its numbers can be taken as known."""

from typing import Literal

import numpy as np

from mse.arrays import Integers, Matrix, Vector, ratio
from mse.data.sources import Source
from mse.errors import SettingError
from mse.settings import NonNegative, Settings, expand


class Neighbours(Settings):
    numbers: Source
    """The neighbouring stock's numbers by year and age, which are taken as known."""
    first_age: int
    """The youngest age that moves."""
    threshold: NonNegative = 0.0
    """Only the neighbours of the moving ages in excess of this number may move."""
    afterwards: Literal["cohorts", "mean", "last"] = "cohorts"
    """After the table ends: follow its cohorts at the survival of its last year, or hold its mean or last row."""
    recruits: NonNegative | None = None
    """The recruits that join those cohorts each year. The default is the median in the table."""

    def mobile(self, ages: Integers) -> Vector:
        return (ages >= self.first_age).astype(np.float64)

    def able_to_move(self, years: Integers, ages: Integers) -> Matrix:
        """Numbers by (year, age) at the ages that move, times (total - threshold) / total."""
        numbers = self._numbers(years, ages) * self.mobile(ages)
        total = numbers.sum(axis=1, keepdims=True)
        return np.asarray(numbers * ratio(np.maximum(total - self.threshold, 0.0), total, 0.0))

    def _numbers(self, years: Integers, ages: Integers) -> Matrix:
        known = expand(self.numbers.year_span)
        if years[0] < known[0] or len(known) < 2:
            raise SettingError("movement.numbers", f"the table must have every year from {years[0]}. Add rows.")
        table = self.numbers.biology(known, ages)
        before, last = table[-2], table[-1]
        survival = ratio(last[1:], np.append(before[:-2], before[-2:].sum()), 0.0).clip(max=1.0)
        recruits = np.median(table[:, 0]) if self.recruits is None else self.recruits
        rows = list(table)
        for _ in range(years[-1] - known[-1]):
            if self.afterwards == "cohorts":
                rows.append(np.append(recruits, np.append(rows[-1][:-2], rows[-1][-2:].sum()) * survival))
            else:
                rows.append(last if self.afterwards == "last" else table.mean(axis=0))
        numbers: Matrix = np.array(rows)[years - known[0]]
        return numbers
