"""ASAP3's fleets and indices as a model file's fleets and surveys."""

import math

import numpy as np
import pandas as pd

from mse.arrays import Matrix, Vector
from mse.assessment.scaa.design import LOG_CATCHABILITY
from mse.assessment.scaa.effort import LOG_FIRST_F
from mse.formats.asap3.parameters import (
    AsapConversion,
    emphasised,
    fleet_selectivity,
    index_selectivity,
    penalty,
    stated_cv,
)
from mse.formats.asap3.reader import F_WALK, FIRST_F, FIRST_Q, Q_WALK
from mse.study.definitions.documents import Content

_OFFSET = 1e-5
_UNITS = {1: "biomass", 2: "numbers"}


def fleet_settings(model: AsapConversion, fleet: int, name: str) -> Content:
    file = model.file
    ages = _ages(model, f"fleet {fleet + 1}", file.fleet_first_age[fleet], file.fleet_last_age[fleet])
    if ages != (1, file.ages):
        model.assume(
            f"As in ASAP, the catch of {name} counts ages {ages[0]}-{ages[1]} only. Other ages are still killed, "
            "and do not count against the TAC."
        )
    landed = file.catch[fleet], file.catch_cv[:, fleet], file.catch_sample_size[:, fleet]
    settings = _catches(model, f"catch_{name}", "catch", *landed, ages) | emphasised(file.catch_lambda[fleet])
    settings["weights"] = model.weights(f"catch_weights_{name}", file.weight_pointers[2 * fleet])
    if (closed := file.catch[fleet, :, -1] == 0).any():
        model.assume(
            f"As in ASAP, the zero catches of {name} in {model.list_years(closed)} are fitted as observations of "
            f"{_OFFSET:g}, which can pull the fit far. Remove fleets.{name}.offset to treat them as no fishing."
        )
    if effort := _effort(model, fleet):
        settings["f"] = effort
    if file.released[fleet].any():
        settings["released"] = model.add_biology(f"released_{name}", file.released[fleet])
        settings["release_mortality"] = float(file.release_mortality[fleet])
    settings["selectivity"] = fleet_selectivity(model, fleet)
    discarded = file.discards[fleet], file.discard_cv[:, fleet], file.discard_sample_size[:, fleet]
    if file.discard_lambda[fleet] or file.discards[fleet, :, -1].any():
        discards = _catches(model, f"discards_{name}", "total", *discarded, ages)
        discards["weights"] = model.weights(f"discard_weights_{name}", file.weight_pointers[2 * fleet + 1])
        settings["discards"] = discards | emphasised(file.discard_lambda[fleet]) | {"offset": _OFFSET}
    return settings


def survey_settings(model: AsapConversion, index: int, name: str, fleets: list[str]) -> Content:
    file, label = model.file, f"index {index + 1}"
    ages = _ages(model, label, file.index_first_age[index], file.index_last_age[index])
    rows, table = _by_year(model, index), f"survey_{name}.csv"
    counts = rows[:, 2 + ages[0] : 3 + ages[1]]
    sizes = np.where((counts.sum(axis=1) > 0) & (file.fit_composition[index] == 1), rows[:, -1], 0.0)
    cv = np.where(np.isnan(rows[:, 1]), np.nan, stated_cv(rows[:, 2]))
    settings = _series(model, table, "index", "index", rows[:, 1], cv, counts, sizes, ages)
    units = {"measures": file.index_units[index]}
    if "composition" in settings and file.composition_units[index] != 2:
        units["at_age_measures"] = file.composition_units[index]
    for key, unit in units.items():
        if unit not in _UNITS:
            raise model.refuse(f"units of {label}", f"there is no option {unit}. Use 1 (biomass) or 2 (numbers).")
        settings[key] = _UNITS[unit]
    if 1 in units.values():
        settings["weights"] = model.weights(f"survey_weights_{name}", file.index_weight_pointers[index])
    settings["time"] = _time(model, name, file.month[index])
    settings |= emphasised(file.index_lambda[index]) | _catchability(model, index)
    return settings | {"selectivity": index_selectivity(model, index, fleets)}


def positive_guess(model: AsapConversion, label: str, guess: float) -> float:
    if guess <= 0:
        raise model.refuse(label, f"its guess is {guess:g}, and ASAP takes the logarithm. Give a guess above 0.")
    return guess


def _ages(model: AsapConversion, label: str, first: int, last: int) -> tuple[int, int]:
    if not 1 <= first <= last <= model.file.ages:
        problem = f"they are {first} and {last}. Give the younger first, both from 1 to {model.file.ages}."
        raise model.refuse(f"start and end ages of {label}", problem)
    return int(first), int(last)


def _catches(
    model: AsapConversion, name: str, key: str, rows: Matrix, cv: Vector, sizes: Vector, ages: tuple[int, int]
) -> Content:
    """Landings or discards. Each row has the numbers at age and then the total weight."""
    totals, counts = rows[:, -1], rows[:, ages[0] - 1 : ages[1]]
    if (totals < 0).any():
        problem = f"the total is negative in {model.list_years(totals < 0)}, and ASAP has no mark for missing. Give it."
        raise model.refuse(name.replace("_", " of ", 1), problem)
    sizes = np.where((totals > 0) & (counts.sum(axis=1) != 0), sizes, 0.0)
    settings = _series(model, f"{name}.csv", key, name.partition("_")[0], totals, stated_cv(cv), counts, sizes, ages)
    # Beside a total of 0.1 or more, ASAP's offset changes no residual by over a ten-thousandth of itself.
    return settings | ({"offset": _OFFSET} if totals.min() < 0.1 else {})


def _series(
    model: AsapConversion,
    table: str,
    key: str,
    column: str,
    totals: Vector,
    cv: Vector,
    counts: Matrix,
    sizes: Vector,
    ages: tuple[int, int],
) -> Content:
    """One table for a series, and the settings that read it. A CV or a sample size that never changes is a number."""
    aged = (sizes > 0) & (ages[0] < ages[1])
    if (wrong := (aged & (counts < 0).any(axis=1)) | (sizes < 0)).any():
        problem = (
            f"a value at age or a sample size is negative in {model.list_years(wrong)}. Mend it, or set the size to 0."
        )
        raise model.refuse(table.removesuffix(".csv").replace("_", " of ", 1), problem)
    stated = {"cv": cv} | ({"sample_size": np.where(aged, sizes, np.nan)} if aged.any() else {})
    columns, settings = {column: totals}, dict[str, object]({key: {"file": table, "column": column}})
    for name, values in stated.items():
        if np.nanmin(values) == np.nanmax(values):
            settings[name] = float(np.nanmin(values))
        else:
            settings[name], columns[name] = {"file": table, "column": name}, values
    at_age = dict(enumerate(np.where(aged[:, None], counts, np.nan).T, ages[0])) if aged.any() else {}
    model.add_table(table.removesuffix(".csv"), pd.DataFrame(dict([*columns.items(), *at_age.items()]), model.years))
    cut: Content = {} if ages == (1, model.file.ages) else {"ages": list(ages)}
    if aged.any():
        dropped = {"younger": ages[0] > 1, "older": ages[1] < model.file.ages}
        composition = {"likelihood": "multinomial"} | cut | {end: "drop" for end, any_ in dropped.items() if any_}
        settings |= {"at_age": table, "composition": composition}
    return settings | cut


def _effort(model: AsapConversion, fleet: int) -> Content:
    file, label, settings = model.file, f"first-year F of fleet {fleet + 1}", dict[str, object]()
    prior = penalty(file.first_f_lambda[fleet], file.first_f_cv[fleet])
    if prior or file.phases[FIRST_F] <= 0:
        guess = positive_guess(model, label, file.first_f[fleet])
        settings["first"] = model.parameter(label, guess, file.phases[FIRST_F], prior, _just_inside(LOG_FIRST_F))
    if file.phases[F_WALK] <= 0:
        settings["constant"] = True
    elif walk := penalty(file.f_walk_lambda[fleet], file.f_walk_cv[fleet]):
        settings["walk"] = walk
    return settings


def _by_year(model: AsapConversion, index: int) -> Matrix:
    """An index's observations, each in the row of the year that it names. Other rows are NaN."""
    file, label = model.file, f"data of index {index + 1}"
    observed = file.index_data[index][file.index_data[index, :, 1] > 0]
    rows = observed[:, 0] - file.first_year
    if len(rows) < 2:
        raise model.refuse(label, "it has one value above zero, and a survey needs two. Set its flag for use to 0.")
    wrong = ~np.isin(observed[:, 0], model.years) | (np.diff(rows, prepend=-1) <= 0)
    for year in observed[wrong, 0][:1]:
        span = f"{model.years[0]}-{model.years[-1]}"
        raise model.refuse(label, f"the year {year:g} is repeated, out of order or outside {span}. Mend it.")
    placed = np.full(file.index_data[index].shape, np.nan)
    placed[rows.astype(np.int64)] = observed
    return placed


def _time(model: AsapConversion, name: str, month: float) -> float | str:
    if month == -1:
        return "mean"
    if not 0 <= month <= 13:
        raise model.refuse(f"month of {name}", f"it is {month:g}. Give 1 to 13, or -1 for the mean over the year.")
    if month < 1:
        model.assume(
            f"The month of {name} is {month:g}. As in ASAP, whose month 1 is 1 January, that puts it before the year "
            f"starts. If a fraction of the year was meant, set surveys.{name}.time."
        )
    return round(float(month - 1) / 12, 7)


def _catchability(model: AsapConversion, index: int) -> Content:
    file, label = model.file, f"catchability of index {index + 1}"
    prior, phase = penalty(file.first_q_lambda[index], file.first_q_cv[index]), file.phases[FIRST_Q]
    settings: Content = {}
    # With no emphasis on the index and no prior, nothing would settle q. The closed form does, and moves nothing.
    if file.index_lambda[index] or prior or phase <= 0:
        guess = positive_guess(model, label, file.first_q[index])
        settings["catchability"] = model.parameter(label, guess, phase, prior, _just_inside(LOG_CATCHABILITY))
    if file.phases[Q_WALK] > 0 and (file.index_lambda[index] or file.q_walk_lambda[index]):
        settings["catchability_walk"] = penalty(file.q_walk_lambda[index], file.q_walk_cv[index]) or {
            "cv": 1.0,
            "emphasis": 0.0,
        }
        model.assume("Catchability follows a random walk in the fit, and keeps its last value in the future.")
    return settings


def _just_inside(log_bounds: tuple[float, float]) -> tuple[float, float]:
    return math.exp(log_bounds[0] + 1e-9), math.exp(log_bounds[1] - 1e-9)
