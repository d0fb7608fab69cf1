"""Draws that are multipliers on the estimates, and the histories that they give under the known catches.

Each draw keeps the estimate's selectivity and mix of fleets, and finds the level of F that takes each year's catch.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from mse.arrays import Cube, Flags, Integers, Matrix, Vector, ratio
from mse.assessment.imported.settings import ImportedSettings
from mse.assessment.reconstruction import Reconstruction
from mse.data.labels import plain
from mse.data.sources import Source
from mse.errors import InputError
from mse.population.projection import project_year
from mse.settings import expand

_MOST_F_OVER_ESTIMATE = 2.0
"""A draw is ruled out if it needs an F above the usual cap, and also this many times the estimate's highest."""


class DrawMultipliers(NamedTuple):
    """The first axis of each is the draw."""

    recruits: Matrix
    """By year."""
    first_numbers: Matrix
    """By age, as is `mortality`."""
    mortality: Matrix
    r0: Vector
    steepness: Vector

    @classmethod
    def read(cls, settings: ImportedSettings, source: Source) -> "DrawMultipliers":
        """The first draw is the estimate itself. Whatever has no column is as estimated in every draw."""
        table, ages = source.table, expand(settings.ages)
        unread = set(table.headers) - {"draw"}

        def column(name: str) -> Vector:
            unread.discard(name := plain(name))
            values = table.values(table.column(name)) if name in table.headers else np.ones(len(table.rows))
            for row in np.flatnonzero(~(values > 0))[:1]:
                raise table.error(int(row), table.column(name), "a multiplier must be above zero.")
            return np.append(1.0, values)

        recruits = np.column_stack([column(f"recruits_{year}") for year in expand(settings.years)])
        places = [(age, group) for group in settings.groups or [""] for age in ages]
        first = np.column_stack([column(f"numbers_{age}") * column(f"numbers_{age}_{group}") for age, group in places])
        mortality = np.column_stack([column("m") * column(f"m_{group}") for _, group in places])
        found = cls(recruits, first, mortality, column("r0"), column("steepness"))
        for name in sorted(unread):
            known = "recruits_YEAR, numbers_AGE, numbers_AGE_GROUP, m, m_GROUP, r0 or steepness"
            raise InputError(f"{table.origin}: the column '{name}' is not understood. Name it {known}.")
        return found

    def select(self, draws: Integers) -> "DrawMultipliers":
        return DrawMultipliers._make(values[draws] for values in self)


class RebuiltHistories(NamedTuple):
    numbers: Cube
    """An extra last year holds the survivors."""
    fishing: Cube
    ssb: Matrix
    possible: Flags
    """Whether the stock could yield every catch."""


def rebuild(best: Reconstruction, weights: Mapping[str, Matrix], draws: DrawMultipliers) -> RebuiltHistories:
    """Whatever sets the estimate's numbers apart from its survivors, such as process error, is kept in proportion."""
    count, years, ages = len(draws.r0), *best.fishing.shape[1:]
    cap = max(best.biology.most_fishing, _MOST_F_OVER_ESTIMATE * best.fishing.max())
    biology = best.biology._replace(killed=np.ones((1, ages)), most_fishing=float(cap))
    stock = type(best.stock)._make(each.repeat(count, axis=0) for each in best.stock)
    estimated, landed = np.vstack([best.numbers[0], best.stock.numbers]), _catch_weights(best, weights)
    born, unexplained = biology.is_youngest, ratio(estimated[1:], best.survivors().reshape(years, ages), 1.0)
    numbers, fishing = np.empty((count, years + 1, ages)), np.empty((count, years, ages))
    ssb, possible = np.empty((count, years)), np.full(count, True)
    numbers[:, 0] = estimated[0] * draws.first_numbers
    for row, pattern in enumerate(best.fishing[0]):
        numbers[:, row, born] = estimated[row, born] * draws.recruits[:, [row]]
        biology = biology._replace(landed=landed[row][None], fecundity=best.fecundity[row].copy())
        selectivity = np.broadcast_to(pattern if pattern.any() else 1.0, (count, 1, ages)).copy()
        stock = stock._replace(numbers=numbers[:, row], selectivity=selectivity)
        stock = stock.with_mortality(best.mortality[0, row] * draws.mortality, biology)
        year, stock = project_year(biology, stock, np.ones(count), catch=np.full(count, best.catch[0, row]))
        numbers[:, row + 1], fishing[:, row], ssb[:, row] = stock.numbers * unexplained[row], year.fishing, year.ssb
        possible &= year.level <= cap
    numbers[:, -1, born] = estimated[-1, born]
    return RebuiltHistories(numbers, fishing, ssb, possible)


def _catch_weights(best: Reconstruction, weights: Mapping[str, Matrix]) -> Matrix:
    """The mean weight of the fish that all fleets kill, by (year, age)."""
    rows, total = np.arange(len(best.years)), np.zeros(best.fishing.shape[1:])
    for name, gear in best.fleets.items():
        assert gear.past_fishing is not None
        total += gear.past_fishing(rows)[0] * weights[name]
    return ratio(total, best.fishing[0], 0.0)
