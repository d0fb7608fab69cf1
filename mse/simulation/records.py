"""The record of real and simulated data, and the part of it that a procedure may see in each year."""

from collections.abc import Callable
from typing import Literal

import numpy as np

from mse.arrays import Array, Cube, Integers, OnDemand, Vector, read_only
from mse.data.fishery import FisheryData
from mse.simulation.operating_model import OperatingModel


class DataOnFile:
    """Catches and indices are recorded when observed, and become visible to procedures once their lag has passed."""

    def __init__(self, model: OperatingModel, replicates: int, future_years: Integers) -> None:
        real, best = model.fit.data, model.fit.best
        self._model, self._replicates, self._added = model, replicates, len(future_years)
        self.years = np.concatenate([real.years, future_years])
        self.totals = {name: self.lengthen(values, "F") for name, values in real.totals.items()}
        self._visible = {name: np.full(values.shape, np.nan) for name, values in self.totals.items()}
        self._shown = {name: read_only(values) for name, values in self._visible.items()}
        self._released = dict.fromkeys(self.totals, 0)
        self._monitoring = {name: model.future.monitoring_of(name) for name in self.totals}
        growth = np.array([model.future.multiplier("weight", year) for year in future_years.tolist()])[:, None]
        self._weights = {
            name: np.vstack(
                [real.weights[name], usual * (growth if name in model.weighed_series else np.ones_like(growth))]
            )
            for name, usual in model.usual_weights.items()
        }
        spawning = best.biology.stock_weights if best.spawning_weights is None else best.spawning_weights
        self._stock_weights = np.vstack([real.stock_weights, model.as_sampled(spawning, real.stock_weights) * growth])
        self._maturity = np.vstack(
            [real.maturity, np.tile(model.as_sampled(best.maturity, real.maturity), (self._added, 1))]
        )
        self._cv = {name: self._extended_by_recent_mean(values) for name, values in real.cv.items()}
        self.sample_size = {name: self._extended_by_recent_mean(values) for name, values in real.sample_size.items()}
        for name, sizes in self.sample_size.items() if model.future.changes else ():
            sizes[-self._added :] *= [
                model.future.multiplier("sample_size", year, name) for year in future_years.tolist()
            ]

    def lengthen(self, real: Array, order: Literal["C", "F"] = "C") -> Array:
        """Real observations for every replicate, followed by empty future years."""
        values = np.full((self._replicates, len(self.years), *real.shape[2:]), np.nan, order=order)
        values[:, : real.shape[1]] = real
        return values

    def as_seen(self, advice_year: int, ages_of: Callable[[str], Cube]) -> FisheryData:
        """What is known in the year before `advice_year`. `ages_of` is called only if ages are read."""

        def known(lag: int) -> int:
            return advice_year - lag - int(self.years[0])

        aged = {
            name: known(each.lag if each.age_lag is None else each.age_lag)
            for name, each in self._monitoring.items()
            if name in self.sample_size
        }
        for name, monitoring in self._monitoring.items():
            fresh = slice(self._released[name], known(monitoring.lag))
            self._visible[name][:, fresh], self._released[name] = self.totals[name][:, fresh], fresh.stop
        count = max([*self._released.values(), *aged.values()])

        def ages(name: str) -> Cube:
            values = ages_of(name)[:, :count].copy()
            values[:, aged[name] :] = np.nan
            return values

        real = self._model.fit.data
        return FisheryData(
            years=self.years[:count].copy(),
            ages=real.ages.copy(),
            catches={name: self._shown[name][:, :count] for name in real.catches},
            indices={name: self._shown[name][:, :count] for name in real.indices},
            at_age=OnDemand(list(aged), ages),
            cv=_first(count, self._cv),
            sample_size=_first(count, self.sample_size),
            weights=_first(count, self._weights),
            stock_weights=self._stock_weights[:count].copy(),
            maturity=self._maturity[:count].copy(),
            due={name: int(self.years[0]) + stop - 1 for name, stop in self._released.items()},
            discards={name: self._shown[name][:, :count] for name in real.discards},
        )

    def _extended_by_recent_mean(self, stated: Vector) -> Vector:
        """Future years are given the mean of the last five stated values."""
        recent = stated[stated > 0][-5:]
        return np.append(stated, np.full(self._added, recent.mean() if recent.size else np.nan))


def _first(count: int, by_year: dict[str, Array]) -> OnDemand:
    return OnDemand(list(by_year), lambda name: by_year[name][:count].copy())
