"""The usual mistakes in a stock's data. Those that leave no doubt stop the work, and the rest are warnings."""

from collections.abc import Iterator

import numpy as np

from mse.arrays import Flags, Integers, Matrix, Vector, ratio
from mse.data.files import MOST_LATER_YEARS, StockFiles
from mse.data.fishery import FisheryData
from mse.data.labels import in_runs
from mse.errors import SettingError

_TOLERANCE = 0.2
"""How far a sum of products may be from the catch."""
_CREDIBLE_KILOGRAMS = (1e-3, 1e3)
_CREDIBLE_CV = 5.0
_CREDIBLE_CATCH_CHANGE, _CREDIBLE_INDEX_CHANGE = 5, 30
"""How many times a later total may be above the largest of the model's last ten, or below the smallest."""
_CREDIBLE_GAP = 10
_MINOR_SHARE = 0.02


def check_data(settings: StockFiles, data: FisheryData) -> list[str]:
    """Warnings, each led by the key to look at. A certain mistake raises a `SettingError`."""
    _require_shared_years(settings, data)
    found = list(_stock_weights(settings, data))
    for name in settings.fleets:
        _require_like_weights(name, settings, data)
        found += _catch_jumps(name, data)
        if name in data.at_age:
            found += [*_weightless_catch(name, data), *_sums_of_products(name, data)]
    for name, counts in data.at_age.items():
        found += _repeated_rows(settings.key(name), data.years, counts[0])
    for name, cv in data.cv.items():
        if (known := cv[cv > 0]).size and np.median(known) > _CREDIBLE_CV:
            found.append(f"{settings.key(name)}.cv: {np.median(known):g} looks like a percentage. Write 20% as 0.2.")
    return list(dict.fromkeys([*found, *_later_rows(settings, data)]))


def products_over_catch(name: str, data: FisheryData, lag: int = 0) -> Vector:
    """Σ numbers × weight over a fleet's catch `lag` years later. NaN where either is lacking, and for proportions."""
    counts, catch = data.at_age[name][0], np.roll(data.catches[name][0], -lag)
    totals = counts.sum(axis=1)
    in_shares = np.isclose(totals, 1, rtol=0.03) | np.isclose(totals, 100, rtol=0.003)
    ratios = ratio((counts * data.weights[name]).sum(axis=1), catch)
    usable = (ratios > 0) & np.isin(data.years + lag, data.years)
    return np.where(usable & (in_shares.sum() < 0.5 * (totals > 0).sum()), ratios, np.nan)


def thousandfold(ratios: Vector | Matrix) -> float:
    """The power of 1,000 that the typical ratio is within a factor of three of, or else 1."""
    logs = np.log10(ratios[ratios > 0])
    typical = float(np.median(logs)) if logs.size else 0.0
    power = 3 * round(typical / 3)
    return 10.0**power if abs(typical - power) < 0.5 else 1.0


def _times(factor: float) -> str:
    return f"about {factor:,.0f} times" if factor > 1 else f"about 1/{1 / factor:,.0f} of"


def _in(data: FisheryData, years: Flags) -> str:
    return in_runs(data.years[years].tolist())


def _require_shared_years(settings: StockFiles, data: FisheryData) -> None:
    for name, files in settings.series_files.items():
        if (source := files.at_age) and not (data.at_age[name] > 0).any():
            has = "{}-{}".format(*source.year_span)
            problem = f"{source.file.name} covers {has}, and has no fish in {in_runs(data.years.tolist())}."
            raise SettingError(f"{settings.key(name)}.at_age", f"{problem} Correct its years, or remove the key.")


def _weights_in_stock(settings: StockFiles, data: FisheryData) -> Matrix:
    if settings.fecundity is None:
        return data.stock_weights
    return settings.values_at_age("stock_weights", settings.stock_weights) * settings.units.to_biomass


def _stock_weights(settings: StockFiles, data: FisheryData) -> Iterator[str]:
    units = settings.units
    heaviest = _weights_in_stock(settings, data).max() / units.to_biomass * (1e-3 if units.weight == "g" else 1.0)
    if not _CREDIBLE_KILOGRAMS[0] <= heaviest <= _CREDIBLE_KILOGRAMS[1]:
        yield f"stock_weights: the heaviest fish weighs {heaviest:g} kg. Check `units.weight`."
    weightless = (data.stock_weights == 0) & (data.maturity >= 0.5)
    if weightless.any():
        where = f"age {in_runs(data.ages[weightless.any(axis=0)].tolist())} in {_in(data, weightless.any(axis=1))}"
        yield f"stock_weights: mature fish weigh nothing at {where}, so SSB leaves them out. Fill in their weights."


def _require_like_weights(name: str, settings: StockFiles, data: FisheryData) -> None:
    if (factor := thousandfold(ratio(data.weights[name], _weights_in_stock(settings, data)))) != 1:
        cure = f"Give both in the same unit, or add scale = {1 / factor:g} to this table."
        raise SettingError(f"fleets.{name}.weights", f"they are {_times(factor)} the stock's weights. {cure}")


def _catch_jumps(name: str, data: FisheryData) -> Iterator[str]:
    catch = data.catches[name][0]
    steps = np.abs(np.log10(ratio(catch[1:], np.where(catch[1:] > 0, catch[:-1], 0.0))))
    # A minor fleet's catch may really jump so, and a wrong unit there would hardly matter.
    matters = np.maximum(catch[1:], catch[:-1]) > _MINOR_SHARE * np.maximum(data.catch[0, 1:], data.catch[0, :-1])
    if (jumps := np.append(False, (steps > 2.5) & matters)).any():
        first = int(jumps.argmax())
        example = f"In {data.years[first]} it goes from {catch[first - 1]:,.6g} to {catch[first]:,.6g}."
        yield f"fleets.{name}.catch: it changes over 300-fold in {_in(data, jumps)}. {example} Check each year's unit."


def _later_rows(settings: StockFiles, data: FisheryData) -> Iterator[str]:
    """Rows after the model's years are added by hand and fitted by nothing, yet advice rests on them."""
    years = data.years[-1] + 1 + np.arange(MOST_LATER_YEARS)
    for name, values in settings.read_later_unfitted(years, data)[0].items():
        key, own = settings.key(name), data.totals[name][0]
        recent, most = own[own > 0][-10:], _CREDIBLE_CATCH_CHANGE if name in data.catches else _CREDIBLE_INDEX_CHANGE
        if not recent.size:
            continue
        for place in np.flatnonzero((values > most * recent.max()) | ((values > 0) & (values < recent.min() / most)))[
            :1
        ]:
            usual = f"the model's last years have {recent.min():,.6g} to {recent.max():,.6g}"
            yield f"{key}: {years[place]} has {values[place]:,.10g}, and {usual}. Check its unit."
        filed = np.append(data.years[-1], years[~np.isnan(values)])
        for place in np.flatnonzero(np.diff(filed) > _CREDIBLE_GAP)[:1]:
            yield f"{key}: there is a row for {filed[place + 1]}, and none since {filed[place]}. Check its year."


def _weightless_catch(name: str, data: FisheryData) -> Iterator[str]:
    """The model takes the fish of an age with no weight and counts none of them in the catch."""
    counts, weights = np.nan_to_num(data.at_age[name][0]), data.weights[name]
    lost = (counts > 0) & (weights == 0)
    if not lost.any():
        return
    problem = f"fish of age {in_runs(data.ages[lost.any(axis=0)].tolist())} are caught in"
    if (mostly := (counts * lost).sum(axis=1) > 0.5 * counts.sum(axis=1)).any():
        cure = "and most of that catch has a weight of zero. Fill in the weights."
        raise SettingError(f"fleets.{name}.weights", f"{problem} {_in(data, mostly)}, {cure}")
    yield f"fleets.{name}.weights: {problem} {_in(data, lost.any(axis=1))}, with a weight of zero. Fill it in."


def _sums_of_products(name: str, data: FisheryData) -> Iterator[str]:
    key, ratios = f"fleets.{name}.at_age", products_over_catch(name, data)
    if (factor := thousandfold(ratios)) != 1:
        cure = f"Check `units`. If only these numbers are in another unit, multiply their `scale` by {1 / factor:g}."
        raise SettingError(key, f"numbers times weights are {_times(factor)} the catch. {cure}")
    if (uncaught := (data.at_age[name][0] > 0).any(axis=1) & (data.catches[name][0] == 0)).any():
        yield f"{key}: there are fish in {_in(data, uncaught)}, when the catch is zero. Check the years."
    if (known := np.isfinite(ratios)).sum() >= 8:
        for lag in (-2, -1, 1, 2):
            if _scatter(ratios) > max(3 * _scatter(products_over_catch(name, data, lag)), 0.03):
                shift = f"{abs(lag)} year{'s' * (abs(lag) > 1)} {'later' if lag > 0 else 'earlier'}"
                yield f"{key}: numbers times weights match the catch of {shift}. Check the years of both tables."
    if (far := known & (np.abs(ratios - 1) > _TOLERANCE)).any():
        worst = int(np.nanargmax(np.abs(np.log(ratios))))
        yield (
            f"{key}: numbers times weights are over {_TOLERANCE:.0%} from the catch in {_in(data, far)}. "
            f"In {data.years[worst]} they are {ratios[worst]:.3g} times it. Check those years."
        )


def _scatter(ratios: Vector) -> float:
    logs = np.log(ratios[np.isfinite(ratios)])
    return float(np.abs(logs - np.median(logs)).mean()) if logs.size else np.inf


def _repeated_rows(key: str, years: Integers, counts: Matrix) -> Iterator[str]:
    repeated = (counts[1:] == counts[:-1]).all(axis=1) & ((counts[1:] > 0).sum(axis=1) >= 3)
    if repeated.any():
        copies = in_runs(years[1:][repeated].tolist())
        yield f"{key}.at_age: the numbers of {copies} repeat those of the year before. Remove any copied row."
