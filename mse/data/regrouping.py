"""One model's data, on the years, ages and surveys of another."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from mse.arrays import Array, Cube, Matrix, Vector, ratio
from mse.data.files import StockFiles
from mse.data.fishery import FisheryData


def raised(counts: Cube, weights: Matrix, totals: Matrix) -> Cube:
    """Numbers at age, scaled in each year so that they add up to the total. NaN where either is lacking."""
    return counts * ratio(totals, (counts * weights).sum(axis=2))[..., None]


def lacking(data: FisheryData, settings: StockFiles, aged: Collection[str]) -> str:
    """What a model needs that these data cannot give, or nothing. `aged` are the series whose ages it reads."""
    if settings.fleets.keys() != data.catches.keys():
        return "other fleets"
    if settings.ages[0] < data.ages[0] or settings.ages[1] > data.ages[-1]:
        return f"ages {settings.ages[0]}-{settings.ages[1]}"
    if settings.years[0] < data.years[0]:
        return f"years from {settings.years[0]}"
    for name in settings.series_files:
        source = _source(data, settings, name)
        if source not in data.totals or ((name in aged or source != name) and source not in data.at_age):
            return f"data for '{name}'"
    return ""


def regroup(data: FisheryData, settings: StockFiles, own: FisheryData) -> FisheryData:
    """The data as a model would have read them from files. `own` are those that it did read.

    Younger ages are dropped and older ones pooled. The model's own weights and maturity serve a pooled plus group,
    and a catch or an index that is the sum over ages is summed again. Its own CVs and sample sizes serve where the
    data state none.
    """
    data = data.between(int(own.years[0]), int(data.years[-1]))
    sources = {name: _source(data, settings, name) for name in settings.series_files}
    cv, sizes = (
        {name: _stated(given[sources[name]], values) for name, values in assumed.items() if sources[name] in given}
        for given, assumed in ((data.cv, own.cv), (data.sample_size, own.sample_size))
    )
    if np.array_equal(data.ages, own.ages) and all(name == source for name, source in sources.items()):
        return replace(data, cv={**data.cv, **cv}, sample_size={**data.sample_size, **sizes})
    first, last = (int(age - data.ages[0]) for age in settings.ages)

    def carried(values: Matrix) -> Matrix:
        later = np.tile(values[-5:].mean(axis=0), (max(len(data.years) - len(values), 0), 1))
        return np.vstack([values, later])[: len(data.years)]

    def kept(values: Matrix, assumed: Matrix) -> Matrix:
        values = values[:, first : last + 1].copy()
        if last + 1 < len(data.ages):
            values[:, -1] = carried(assumed)[:, -1]
        return values

    totals, at_age, weights = dict[str, Array](), dict[str, Array](), dict[str, Array]()
    for name, source in sources.items():
        summed = name in settings.surveys and settings.surveys[name].index is None and source in data.at_age
        totals[name] = data.totals[source]
        weights[name] = carried(own.weights[name]) if summed else kept(data.weights[source], own.weights[name])
        if source in data.at_age and name in own.at_age:
            counts = raised(data.at_age[source], data.weights[source], totals[name])
            at_age[name] = np.concatenate([counts[..., first:last], counts[..., last:].sum(axis=2)[..., None]], axis=2)
            products = (at_age[name] * weights[name]).sum(axis=2)
            if summed or name in settings.fleets:
                totals[name] = products if summed else np.where(np.isnan(products), totals[name], products)
    return replace(
        data,
        ages=own.ages,
        catches={name: totals[name] for name in settings.fleets},
        indices={name: totals[name] for name in settings.surveys},
        discards={name: totals[name] for name in settings.discards},
        at_age=at_age,
        cv=cv,
        sample_size=sizes,
        weights=weights,
        stock_weights=kept(data.stock_weights, own.stock_weights),
        maturity=kept(data.maturity, own.maturity),
    )


def _stated(given: Vector, own: Vector) -> Vector:
    recent = own[own > 0][-5:]
    carried = np.append(own, np.full(len(given), recent.mean() if recent.size else np.nan))
    return np.where(np.isnan(given), carried[: len(given)], given)


def _source(data: FisheryData, settings: StockFiles, name: str) -> str:
    """A survey of `separate_ages` may come from one that has them together."""
    ages = settings.series_files[name].ages
    return name if name in data.totals or ages is None or ages[0] != ages[1] else name.removesuffix(f"_{ages[0]}")
