"""A summary of each statistic, of bounded size, from which the page can pool models under any weights."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from mse.arrays import Array, Vector
from mse.performance.pooling import quantiles
from mse.performance.statistics import Statistic, Trajectories
from mse.reports.run.packing import pack

BANDS = np.array([0.05, 0.25, 0.5, 0.75, 0.95])


class StatisticSummary:
    """One statistic over one span of years. Arrays are by (model, procedure, year), and only Prob3 has many years.

    A quantile over all years keeps those years apart, in `yearly`. Its value in one future is that future's median.
    """

    def __init__(self, statistic: Statistic, kept: int) -> None:
        self.statistic, self._kept = statistic, kept
        self._means: list[Array] = []
        self._values: list[Array] = []
        self._wins: list[Array] = []
        self._yearly: list[Array] = []
        self._pending: list[Array] = []

    def add(self, sample: Trajectories) -> None:
        """Add the next procedure's replicates in the current model."""
        self._pending.append(self.statistic.per_replicate(sample).reshape(sample.size, -1).T)

    def finish_model(self) -> None:
        values, self._pending = np.array(self._pending), []
        if self.statistic.measure == "each_year":
            self._yearly.append(stand_in(values, self._kept))
            values = np.median(values, axis=1, keepdims=True)
        self._means.append(values.mean(axis=-1))
        self._values.append(stand_in(values, self._kept))
        self._wins.append(np.array([(own > values[:, 0]).mean(axis=-1) for own in values[:, 0]]))

    def content(self, replicates: int, full: tuple[Array, int] | None) -> dict[str, Any]:
        """The summary for the page. `full` holds the whole run's means by (model, procedure) and its size, if known."""
        means = np.array(self._means)
        if full and self.statistic.quantile is None and means.shape[-1] == 1:
            # If a stock never rebuilds the table has no mean, but the page needs the infinity to compare futures.
            means, replicates = np.where(np.isinf(means), means, full[0][..., None]), full[1]
        return {
            "replicates": replicates,
            "means": pack(means, 8),
            "values": pack(self._values, 5 if self.statistic.quantile else 4),
            "yearly": pack(self._yearly, 4) if self._yearly else None,
            "wins": None if self.statistic.measure == "prob3" else pack(self._wins, 8),
        }


def stand_in(values: Array, count: int) -> Array:
    """`count` evenly spaced quantiles along the last axis, put in the order of the first `count` values' ranks.

    They have the distribution of all replicates, and the first replicates' dependence between models and between
    procedures (as in Iman and Conover's method). With no more than `count` replicates they are the replicates.
    """
    size = values.shape[-1]
    if size <= count:
        return values
    spaced = np.sort(values)[..., (2 * np.arange(count) + 1) * size // (2 * count)]
    return np.take_along_axis(spaced, values[..., :count].argsort(kind="stable").argsort(), axis=-1)


def percentiles(values: Array, count: int) -> Array:
    """The quantiles at 1/count, 2/count, ... 1 of values by (replicate, year), by (year, level)."""
    ordered = np.sort(values.T)
    found = ordered[:, -(-np.arange(1, count + 1) * len(values) // count) - 1]
    return np.where(np.isnan(ordered[:, -1:]), np.nan, found)


def pooled_bands(values: Array, weights: Vector) -> Array:
    """The `BANDS` of values by (model, replicate, year), by (year, band)."""
    return np.array([quantiles(year, weights, BANDS) for year in np.ascontiguousarray(values.transpose(2, 0, 1))])


def weights_over(models: Sequence[str], group: dict[str, float]) -> Vector:
    whole = sum(group.values())
    return np.array([group.get(model, 0.0) / whole for model in models])
