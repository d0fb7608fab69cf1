"""A draft from a folder of tables or a workbook, whose files or sheets are named for what they hold."""

import re
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd

from mse.arrays import Integers
from mse.data.labels import parse_age, slug
from mse.data.layouts import read_table
from mse.data.sources import Source
from mse.data.tables import Table
from mse.data.workbooks import is_workbook, sheet_names
from mse.errors import InputError
from mse.settings import expand
from mse.study.importing.defaults import default_draft
from mse.study.importing.draft import Draft
from mse.study.importing.raw import RawStock, RawSurvey, Series, in_words, require, role_of

Place = tuple[Path, str | None]
"""A file, and a sheet if it is a workbook."""

_USED = ("catch", "catch_at_age", "catch_weights", "stock_weights", "maturity", "natural_mortality")
_SURVEY = re.compile(r"(?:^|_)(?:surveys?|index|indices|(?=[cl]pue))_?")
_SEASONS = {"winter|q1": 0.125, "spring|q2": 0.375, "summer|q3": 0.625, "fall|autumn|q4": 0.875}
_USUAL_MORTALITY = 0.2


def table_places(path: Path) -> dict[Place, str]:
    """Every table in a folder or a workbook, with its name. A workbook of one sheet also goes by its file's."""
    places: dict[Place, str] = {}
    for file in sorted(path.glob("[!.~]*")) if path.is_dir() else [path]:
        if is_workbook(file):
            sheets = sheet_names(file)
            by_file = file != path and not any(map(table_role, sheets)) and table_role(file.stem)
            places |= {(file, None): file.stem} if by_file else {(file, sheet): sheet for sheet in sheets}
        elif file != path and file.suffix.casefold() in (".csv", ".tsv", ".txt"):
            places[file, None] = file.stem
    return places


def draft_from_tables(path: Path) -> Draft:
    said = ["Catches are in tonnes, numbers in thousands and weights in kg.", "The stock spawns on 1 January."]
    found = _assign(path, said)
    sources = {role: Source(file=file, sheet=sheet) for role in _USED for file, sheet in found.get(role, {})}
    surveys = [survey for place, name in found["surveys"].items() for survey in surveys_in(place, name, said)]
    for role, other in (("catch_weights", "stock_weights"), ("stock_weights", "catch_weights")):
        if role not in sources:
            sources[role] = sources[other]
            said.append(f"The {in_words(other)} serve as the {in_words(role)} too.")
    if "natural_mortality" not in sources:
        said.append(f"M is {_USUAL_MORTALITY}, since there is no table of natural mortality.")
    counts = sources.get("catch_at_age")
    years = expand((counts or sources["catch"]).year_span)
    biology = {role: _by_age(sources[role], years) for role in _USED[2:] if role in sources}
    stock = RawStock(
        origin=path,
        catch=_total_catch(sources["catch"].table) if "catch" in sources else None,
        catch_at_age=pd.DataFrame(counts.counts(years, ages := expand(counts.age_span)), years, ages)
        if counts
        else None,
        catch_weights=biology["catch_weights"],
        stock_weights=biology["stock_weights"],
        maturity=biology["maturity"],
        natural_mortality=biology.get("natural_mortality", _USUAL_MORTALITY),
        spawning_time=0.0,
        surveys=surveys,
        assumptions=said,
    )
    return default_draft(stock)


def table_role(name: str) -> str | None:
    if _SURVEY.search(slug(name)):
        return None if re.search("selectiv|weight", slug(name)) else "surveys"
    return role if (role := role_of(name) or role_of(name, ".*?_")) in _USED else None


def _assign(path: Path, said: list[str]) -> dict[str, dict[Place, str]]:
    found: dict[str, dict[Place, str]] = {}
    for place, name in table_places(path).items():
        found.setdefault(table_role(name) or "", {})[place] = name
    if unused := found.pop("", {}):
        said.append(f"These tables are not used, since their names are not known: {', '.join(unused.values())}.")
    needed = {"catch": "catch or catch_at_age", "stock_weights": "stock_weights", "maturity": "maturity"}
    stood_in_for = {"catch_at_age": "catch", "catch_weights": "stock_weights"}
    present = {*found, *(role for other, role in stood_in_for.items() if other in found)}
    suffix = ".csv" if path.is_dir() else " sheet"
    require(path, present, {role: name + suffix for role, name in (needed | {"surveys": "survey_NAME"}).items()})
    for role, places in found.items():
        if role != "surveys" and len(places) > 1:
            rivals = ", ".join(sheet or file.name for file, sheet in places)
            raise InputError(f"{path}: {rivals} could each hold the {in_words(role)}. Rename all but one.")
    return found


def _column(table: Table, column: int) -> Series:
    return pd.Series(table.values(column), index=list(table.years())).sort_index()


def _total_catch(table: Table) -> Series:
    headers = table.value_headers()
    named = [header for header in headers if "total" in header] or [each for each in headers if each != "cv"]
    if len(named) != 1:
        raise InputError(f"{table.origin}: the catch could be any of: {', '.join(headers)}. Head one column 'total'.")
    return _column(table, table.column(named[0]))


def _by_age(source: Source, years: Integers) -> pd.DataFrame:
    """A table with its gaps. One that has no years serves for all of these."""
    table, ages = source.table, expand(source.age_span)
    if "year" not in table.headers:
        return pd.DataFrame(source.biology(years, ages), years, ages)
    columns = {age[0]: place for place, age in enumerate(map(parse_age, table.headers)) if age}
    return pd.DataFrame({age: _column(table, columns[age]) for age in ages.tolist()})


def surveys_in(place: Place, title: str, said: list[str]) -> list[RawSurvey]:
    """A table holds one survey, or one for each label in its `survey` column, or one in each column."""
    file, sheet = place
    table, name = read_table(file, sheet=sheet), _SURVEY.sub("_", slug(title)).strip("_") or "survey"
    key = next((header for header in table.headers if header in ("survey", "fleet", "name")), None)
    choices = {label: {key: label} for label in table.cells(key)} if key else {name: None}
    return [
        survey
        for label, where in choices.items()
        for survey in _in_table(Source(file=file, sheet=sheet, where=where), label, said)
    ]


def _in_table(source: Source, name: str, said: list[str]) -> list[RawSurvey]:
    table = source.table
    ages = [age for age in map(parse_age, table.headers) if age]
    aged = bool(ages)
    others = [header for header in table.value_headers() if not parse_age(header) and header != "time"]
    columns = [header for header in others if not re.search(r"(^|_)(cv|se|sd)($|_)", header)]
    if aged or "index" in columns:
        columns = [header for header in columns if re.match("index|biomass", header)][:1]
    at_age = _by_age(source, expand(source.year_span)) if aged else None
    surveys, used = [], set(columns)
    for header in columns or [""] * aged:
        label = header if len(columns) > 1 else name
        cv = next((each for each in (f"{header}_cv", f"cv_{header}", "cv") if each in others), None)
        index, used = _column(table, table.column(header)) if header else None, used | {cv or ""}
        surveys.append(
            RawSurvey(
                label,
                _time(table, label, said),
                at_age=at_age,
                index=index,
                cv=_column(table, table.column(cv)) if cv else None,
                measures=_measure(f"{name}_{header}", index, at_age),
                plus_group=next((age for age, plus in ages if plus), None),
            )
        )
    if unused := [header for header in others if header not in used]:
        said.append(f"These columns of {source.sheet or source.file.name} are not used: {', '.join(unused)}.")
    return surveys


def _time(table: Table, name: str, said: list[str]) -> float:
    if "time" in table.headers and not np.isnan(times := table.values(table.column("time"))).all():
        if np.nanmax(times) > 1:
            raise table.error(
                int(np.nanargmax(times)), table.column("time"), "give a fraction of the year, from 0 to 1."
            )
        return round(float(np.nanmean(times)), 4)
    time = next((time for season, time in _SEASONS.items() if re.search(season, slug(name))), 0.5)
    said.append(f"Survey {slug(name)} takes place at {time:g} of the year.")
    return time


def _measure(label: str, index: "Series | None", at_age: pd.DataFrame | None) -> Literal["biomass", "numbers"]:
    """Numbers if the label says so, or if the index is the sum over ages."""
    if index is None or re.search(r"number|abundance|_n($|_)", label):
        return "numbers"
    if at_age is None:
        return "biomass"
    return "numbers" if (index / at_age.sum(axis=1, min_count=1) - 1).abs().median() < 0.05 else "biomass"
