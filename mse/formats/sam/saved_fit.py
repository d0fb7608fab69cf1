"""A fit that was saved in R. It alone records the weights, held parameters and edits of the assessment's script."""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import expit

from mse.arrays import Array, Integers
from mse.errors import InputError
from mse.formats.account import AccountEntry
from mse.formats.r_files.objects import RContentError, RObject
from mse.formats.r_files.reader import read_r_file
from mse.formats.sam.assessment import BIOLOGY, ParameterPlace, SamAssessment, SamFleet
from mse.formats.sam.configuration import SamConfiguration
from mse.settings import LAST_YEAR, MOST_AGES, MOST_YEARS

_CATCH, _AT_AGE, _BIOMASS = 0, 2, 3
_FLEET_TYPES = {1: "a fleet with effort", 5: "tag recaptures", 6: "larval component indices", 7: "a sum of fleets"}
_TABLES = ("stockMeanWeight", "propMat", "natMor", "propF", "propM", "catchMeanWeight")
_ESTIMATED_BIOLOGY = {"stock_weights": "logSW", "maturity": "logitMO", "catch_weights": "logCW"}
_RESULTS = {"ssb": "logssb", "f": "logfbar"}
_USUAL_BOUNDS = ("sigmaObsParUS",)


def saved_fits(path: Path) -> dict[str, RObject]:
    return {name: each for name, each in read_r_file(path).items() if "sam" in (each.attribute("class").value or ())}


def read_saved_fit(path: Path) -> SamAssessment:
    fits = saved_fits(path)
    if len(fits) != 1 and "fit" not in fits:
        found = f"several fits ({', '.join(fits)})" if fits else "no fit of SAM"
        raise InputError(f"{path}: it holds {found}. In R, save the one that you want in a file of its own.")
    name = "fit" if "fit" in fits else next(iter(fits))
    try:
        return _assessment(path, fits[name], [f"Of the fits in {path.name}, `fit` is used."] * (len(fits) > 1))
    except RContentError as error:
        raise InputError(f"{path}: this is not a whole fit of SAM: {error}. Save it again in R.") from None


def _assessment(path: Path, fit: RObject, notes: list[str]) -> SamAssessment:
    data = fit["data"]
    entries = {name: _entry(each) for name, each in fit["conf"].members().items() if each.kind != "character"}
    configuration = SamConfiguration(path, entries)
    years = _whole(data["years"], "years", LAST_YEAR)
    ages = np.arange(configuration.number("minAge", 0), min(configuration.number("maxAge", 0), MOST_AGES) + 1)
    if not 0 < len(years) <= MOST_YEARS or (np.diff(years) != 1).any():
        raise RContentError("its years do not follow one another")
    _refuse_unsupported(path, fit)
    fleets = _fleets(data, years)
    biology = {role: _table(data[name], name, years, ages) for role, name in zip(BIOLOGY, _TABLES, strict=True)}
    for role, name in _ESTIMATED_BIOLOGY.items():
        if fit["pl"][name].numbers().size:
            estimates = _table(fit["pl"][name], name, years, ages)
            biology[role] = estimates.apply(expit if role == "maturity" else np.exp)
            notes.append(
                f"SAM estimated the {role.replace('_', ' ')}. Its estimates are taken as data, so the objective "
                "differs from SAM's, and the uncertainty of SSB leaves theirs out."
            )
    if bounded := [name for side in ("low", "hig") for name in fit[side].members() if name not in _USUAL_BOUNDS]:
        notes.append(f"The bounds on {', '.join(dict.fromkeys(bounded))} are not applied. Fix any that SAM reached.")
    if (objective := fit["opt"]["objective"].numbers()).size == 1:
        notes.append(f"SAM's own objective was {objective.item():.4f}. `mse fit` prints ours.")
    account = [AccountEntry(path.name, "saved fit", ["data", "configuration", "held parameters", "results"])]
    (held, tied), results = _held_and_tied(fit), _results(fit["sdrep"]["value"], years)
    return SamAssessment(path, configuration, fleets, biology, held, tied, notes, account=account, results=results)


def _results(reported: RObject, years: Integers) -> pd.DataFrame:
    """SAM reports all its series in one vector, in which each value has the name of its series."""
    names, logs = np.array(reported.attribute("names").strings(), dtype=str), reported.numbers().ravel()
    series = {column: logs[names == name] for column, name in _RESULTS.items() if len(names) == len(logs)}
    whole = {column: np.exp(np.minimum(each, 700.0)) for column, each in series.items() if len(each) == len(years)}
    return pd.DataFrame(whole, years)


def _entry(value: RObject) -> Array:
    """A factor's codes count from 1, in the order of SAM's own words."""
    return value.numbers().ravel() - bool(value.attribute("levels"))


def _refuse_unsupported(path: Path, fit: RObject) -> None:
    types = _whole(fit["data"]["fleetTypes"], "fleetTypes", 1000).tolist()
    lacking = [_FLEET_TYPES.get(each, f"fleets of type {each}") for each in types if each not in (0, _AT_AGE, _BIOMASS)]
    lacking += ["several catch fleets"] * (types.count(_CATCH) > 1)
    lacking += (
        ["supplied correlation matrices"] * (fit["data"]["corList"].kind == "list") * bool(fit["data"]["corList"].value)
    )
    if lacking:
        raise InputError(f"{path}: we do not model {lacking[0]}. Fit SAM without, and import that.")
    if types[:1] != [_CATCH]:
        raise RContentError("its first fleet is not the catch")


def _fleets(data: RObject, years: Integers) -> list[SamFleet]:
    types, times, labels = data["fleetTypes"].numbers(), data["sampleTimes"].numbers(), data["aux"].numbers()
    logs = data["logobs"].numbers().ravel()
    weights = data["weight"].numbers().ravel() if data["weight"] else logs + np.nan
    if labels.ndim != 2 or labels.shape[1] < 3 or not len(labels) == len(logs) == len(weights):
        raise RContentError("its observations and their labels differ in length")
    year, fleet, age = labels[:, :3].T
    if not (np.isin(year, years) & np.isin(age, range(-1, MOST_AGES + 1))).all() or times.shape != types.shape:
        raise RContentError("its observations have years, ages or times that cannot be")
    names, fleets = data.attribute("fleetNames").strings(), []
    for place, time in enumerate(times.ravel().tolist()):
        if not (own := fleet == place + 1).any():
            raise RContentError(f"fleet {place + 1} has no observations")
        ages = np.arange(age[own].min(), age[own].max() + 1, dtype=np.int64)
        tables = np.full((2, len(years), len(ages)), np.nan)
        cells = (year[own] - years[0]).astype(np.int64), (age[own] - ages[0]).astype(np.int64)
        tables[0][cells], tables[1][cells] = np.exp(np.minimum(logs[own], 700.0)), weights[own]
        values, stated = (pd.DataFrame(table, years, ages) for table in tables)
        name = names[place] if place < len(names) else f"survey {place}"
        fleets.append(SamFleet(name, time, values, stated if stated.notna().any(axis=None) else None))
    return fleets


def _table(value: RObject, name: str, years: Integers, ages: Integers) -> pd.DataFrame:
    """A table of the catch may have fewer years or ages than the stock, and then its labels say which."""
    values, labels = value.numbers(), [*value.dimension_names(), [], []]
    values = values[..., 0] if values.ndim == 3 and values.shape[2] == 1 else values
    if values.ndim != 2 or not values.size:
        raise RContentError(f"{name} is not a table by year and age")
    rows, columns = (
        [int(label) for label in own] if len(own) == size and all(map(str.isdecimal, own)) else usual[:size].tolist()
        for own, usual, size in zip(labels, (years, ages), values.shape, strict=False)
    )
    if len(set(columns)) != values.shape[1] or len(set(rows)) != len(rows):
        raise RContentError(f"{name} does not have the model's years and ages")
    return pd.DataFrame(values[: len(rows)], rows, columns)


def _held_and_tied(fit: RObject) -> tuple[dict[ParameterPlace, float], dict[ParameterPlace, int]]:
    """TMB's map has NA for a parameter that is held, and equal codes for those that are tied."""
    held, tied = {}, {}
    for name, factor in fit["obj"]["env"]["map"].members().items():
        codes, values = factor.numbers().ravel().tolist(), fit["pl"][name].numbers().ravel()
        if name in ("logF", "logN") and len(set(codes)) + np.isnan(codes).sum() != len(codes):
            raise RContentError(f"some of its states ({name}) were held constant, which we do not model")
        for place, code in enumerate(codes if len(codes) == len(values) < 1000 else ()):
            if np.isnan(code):
                held[name, place] = float(values[place])
            elif codes.index(code) < place:
                tied[name, place] = codes.index(code)
    return held, tied


def _whole(value: RObject, name: str, most: int) -> Integers:
    values = value.numbers().ravel()
    if not (values.size and (np.abs(values) <= most).all()):
        raise RContentError(f"it has no usable {name}")
    return values.astype(np.int64)
