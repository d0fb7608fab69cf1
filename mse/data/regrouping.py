"""One model's data, on the years, ages, fleets and surveys of another."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from mse.arrays import Array, Cube, Matrix, Vector, ratio
from mse.data.files import StockFiles
from mse.data.fishery import FisheryData

_LEAST_AGED_SHARE = 0.5


def raised(counts: Cube, weights: Matrix, totals: Matrix) -> Cube:
    """Numbers at age, scaled in each year so that they add up to the total. NaN where either is lacking."""
    return counts * ratio(totals, (counts * weights).sum(axis=2))[..., None]


def with_plus_group(counts: Array, first: int, last: int) -> Array:
    """Numbers from one place on the axis of ages to another, which takes in all the older fish."""
    return np.concatenate([counts[..., first:last], counts[..., last:].sum(axis=-1, keepdims=True)], axis=-1)


def catch_at_age_of_all_fleets(data: FisheryData) -> Cube:
    """The fleets whose fish were aged stand for the rest. NaN in a year when they took under half of the catch."""
    counts, aged = np.zeros((*data.catch.shape, len(data.ages))), np.zeros(data.catch.shape)
    for name in (name for name in data.catches if name in data.at_age):
        own = np.nan_to_num(raised(data.at_age[name], data.weights[name], data.catches[name]))
        counts, aged = counts + own, aged + np.where(own.any(axis=2), data.catches[name], 0.0)
    return counts * np.where(aged >= _LEAST_AGED_SHARE * data.catch, ratio(data.catch, aged), np.nan)[..., None]


def lacking(data: FisheryData, settings: StockFiles, aged: Collection[str]) -> str:
    """What a model needs that these data cannot give, or nothing. `aged` are the series whose ages it reads."""
    pooled = _pooled_fleet(data, settings)
    if settings.fleets.keys() != data.catches.keys() and not pooled:
        return "other fleets"
    if pooled in aged and not any(name in data.at_age for name in data.catches):
        return "the catch at age"
    if settings.ages[0] < data.ages[0] or settings.ages[1] > data.ages[-1]:
        return f"ages {settings.ages[0]}-{settings.ages[1]}"
    if settings.years[0] < data.years[0]:
        return f"years from {settings.years[0]}"
    for name in (name for name in settings.series_files if name != pooled):
        source = _source(data, settings, name)
        if source not in data.totals or ((name in aged or source != name) and source not in data.at_age):
            return f"data for '{name}'"
    return ""


def regroup(data: FisheryData, settings: StockFiles, own: FisheryData) -> FisheryData:
    """The data as a model would have read them from files. `own` are those that it did read.

    Younger ages are dropped and older ones pooled, and a model with one fleet gets all the fleets' catch. Its own
    weights and maturity serve a pooled plus group, and a catch or an index that is the sum over ages is summed again.
    Its own CVs and sample sizes serve where the data state none.
    """
    data = data.between(int(own.years[0]), int(data.years[-1]))
    if pooled := _pooled_fleet(data, settings):
        data = _as_one_fleet(data, pooled, own)
    sources = {name: _source(data, settings, name) for name in settings.series_files}
    cv, sizes = (
        {name: _stated(given[sources[name]], values) for name, values in assumed.items() if sources[name] in given}
        for given, assumed in ((data.cv, own.cv), (data.sample_size, own.sample_size))
    )
    if np.array_equal(data.ages, own.ages) and all(name == source for name, source in sources.items()):
        return replace(data, cv={**data.cv, **cv}, sample_size={**data.sample_size, **sizes})
    first, last = (int(age - data.ages[0]) for age in settings.ages)

    def kept(values: Matrix, assumed: Matrix) -> Matrix:
        values = values[:, first : last + 1].copy()
        if last + 1 < len(data.ages):
            values[:, -1] = _carried(assumed, data)[:, -1]
        return values

    totals, at_age, weights = dict[str, Array](), dict[str, Array](), dict[str, Array]()
    for name, source in sources.items():
        summed = name in settings.surveys and settings.surveys[name].index is None and source in data.at_age
        totals[name] = data.totals[source]
        weights[name] = _carried(own.weights[name], data) if summed else kept(data.weights[source], own.weights[name])
        if source in data.at_age and name in own.at_age:
            counts = raised(data.at_age[source], data.weights[source], totals[name])
            at_age[name] = with_plus_group(counts, first, last)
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


def _pooled_fleet(data: FisheryData, settings: StockFiles) -> str:
    """The name of a model's only fleet, if the data have any other."""
    name, *others = settings.fleets
    return "" if others or data.catches.keys() == {name} else name


def _as_one_fleet(data: FisheryData, name: str, own: FisheryData) -> FisheryData:
    """Its fish have the model's own weights, which follow any later change in the fleets' mean weights."""
    mean = np.mean([data.weights[fleet] for fleet in data.catches], axis=0)
    weights = _carried(own.weights[name], data)[:, (data.ages - own.ages[0]).clip(0, len(own.ages) - 1)]
    weights = weights * ratio(mean, _carried(mean[: len(own.years)], data), 1.0)
    unstated = np.full(len(data.years), np.nan)
    return replace(
        data,
        catches={name: data.catch},
        at_age={**data.at_age, **({name: catch_at_age_of_all_fleets(data)} if name in own.at_age else {})},
        cv={**data.cv, name: unstated},
        sample_size={**data.sample_size, name: unstated},
        weights={**data.weights, name: weights},
    )


def _carried(values: Matrix, data: FisheryData) -> Matrix:
    """A model's values over the data's years. Later years have the mean of its last five."""
    later = np.tile(values[-5:].mean(axis=0), (max(len(data.years) - len(values), 0), 1))
    return np.vstack([values, later])[: len(data.years)]


def _stated(given: Vector, own: Vector) -> Vector:
    recent = own[own > 0][-5:]
    carried = np.append(own, np.full(len(given), recent.mean() if recent.size else np.nan))
    return np.where(np.isnan(given), carried[: len(given)], given)


def _source(data: FisheryData, settings: StockFiles, name: str) -> str:
    """A survey of `separate_ages` may come from one that has them together."""
    ages = settings.series_files[name].ages
    return name if name in data.totals or ages is None or ages[0] != ages[1] else name.removesuffix(f"_{ages[0]}")
