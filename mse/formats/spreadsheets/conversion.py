"""A folder of tables or a workbook, whose files or sheets are named for what they hold."""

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
from mse.formats.default_scaa import default_scaa
from mse.formats.interface import USUAL_UNITS, Conversion, FileFormat
from mse.formats.spreadsheets.estimates import ESTIMATES, convert_estimates
from mse.formats.stock_tables import STOCK_BIOLOGY, StockTables, SurveyTables, YearSeries, in_words, require, role_of
from mse.settings import MOST_AGES, expand

Place = tuple[Path, str | None]
"""A file, and a sheet if it is a workbook."""

_USED = ("catch", "catch_at_age", "catch_weights", "stock_weights", "maturity", "natural_mortality")
_ESTIMATE_NAMES = {
    "numbers": r"n|naa|stock_?n|(stock_)?numbers|(n|numbers)_at_age",
    "fishing": "f|faa|harvest|f_at_age",
}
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


def convert_tables(path: Path) -> Conversion:
    notes = [USUAL_UNITS, "The stock spawns on 1 January. If not, SSB is too high until you set `spawning_time`."]
    found = _assign(path, notes)
    surveys = [each for place, name in found.pop("surveys", {}).items() for each in _surveys_in(place, name, notes)]
    sources = {role: Source(file=file, sheet=sheet) for role, places in found.items() for file, sheet in places}
    for role, other in (("catch_weights", "stock_weights"), ("stock_weights", "catch_weights")):
        if role not in sources:
            sources[role] = sources[other]
            notes.append(f"The {in_words(other)} serve as the {in_words(role)} too.")
    if ESTIMATES.keys() <= sources.keys():
        return convert_estimates(path, sources, surveys, notes)
    years, counts = expand((sources.get("catch_at_age") or sources["catch"]).year_span), None
    if source := sources.get("catch_at_age"):
        counts = pd.DataFrame(source.counts(years, ages := expand(source.age_span)), years, ages)
    biology = {role: _by_age(sources[role], years) for role in _USED[2:] if role in sources}
    if "natural_mortality" not in biology:
        notes.append(f"M is {_USUAL_MORTALITY}, since there is no table of natural mortality.")
        biology["natural_mortality"] = pd.DataFrame(_USUAL_MORTALITY, years, range(MOST_AGES + 1))
    catch = _total_catch(sources["catch"].table) if "catch" in sources else None
    return default_scaa(StockTables(path, catch, counts, biology, 0.0, surveys, notes))


def table_role(name: str) -> str | None:
    for role, names in _ESTIMATE_NAMES.items():
        if match := re.fullmatch(rf"(?:{names})(?P<draws>_(draws|bootstrap|mcmc))?", slug(name)):
            return f"{role} draws" if match["draws"] else role
    if _SURVEY.search(slug(name)):
        return None if re.search("selectiv|weight", slug(name)) else "surveys"
    return known if (known := role_of(name) or role_of(name, ".*?_")) in _USED else None


def _assign(path: Path, notes: list[str]) -> dict[str, dict[Place, str]]:
    """The tables that have each role. Only surveys may have several."""
    places, found = table_places(path), dict[str, dict[Place, str]]()
    estimated = ESTIMATES.keys() <= set(map(table_role, places.values()))
    for place, name in places.items():
        role = table_role(name)
        found.setdefault(role if role and (estimated or role in (*_USED, "surveys")) else "", {})[place] = name
    if unused := found.pop("", {}):
        notes.append(f"These tables are not used: {', '.join(unused.values())}.")
    needed = {role: role for role in STOCK_BIOLOGY[not estimated :]}
    needed |= {} if estimated else {"catch": "catch or catch_at_age", "surveys": "survey_NAME"}
    substitutes = {"catch_at_age": "catch", "catch_weights": "stock_weights"}
    present = {*found, *(role for other, role in substitutes.items() if other in found)}
    require(path, present, {role: name + (".csv" if path.is_dir() else " sheet") for role, name in needed.items()})
    for role, rivals in found.items():
        if role != "surveys" and len(rivals) > 1:
            names = ", ".join(sheet or file.name for file, sheet in rivals)
            raise InputError(f"{path}: {names} could each hold the {in_words(role)}. Rename all but one.")
    return found


def _column(table: Table, column: int) -> YearSeries:
    return pd.Series(table.values(column), index=list(table.years())).sort_index()


def _total_catch(table: Table) -> YearSeries:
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


def _surveys_in(place: Place, title: str, notes: list[str]) -> list[SurveyTables]:
    """A table holds one survey, or one for each label in its `survey` column, or one in each column."""
    file, sheet = place
    table, name = read_table(file, sheet=sheet), _SURVEY.sub("_", slug(title)).strip("_") or "survey"
    key = next((header for header in table.headers if header in ("survey", "fleet", "name")), None)
    choices = {label: {key: label} for label in table.cells(key)} if key else {name: None}
    sources = {label: Source(file=file, sheet=sheet, where=where) for label, where in choices.items()}
    return [survey for label, source in sources.items() for survey in _in_table(source, label, notes)]


def _in_table(source: Source, name: str, notes: list[str]) -> list[SurveyTables]:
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
        errors, measures = _column(table, table.column(cv)) if cv else None, _measure(f"{name}_{header}", index, at_age)
        plus_group = next((age for age, plus in ages if plus), None)
        surveys.append(SurveyTables(label, _time(table, label, notes), at_age, index, errors, measures, plus_group))
    if unused := [header for header in others if header not in used]:
        notes.append(f"These columns of {source.sheet or source.file.name} are not used: {', '.join(unused)}.")
    return surveys


def _time(table: Table, name: str, notes: list[str]) -> float:
    if "time" in table.headers and not np.isnan(times := table.values(table.column("time"))).all():
        if np.nanmax(times) > 1:
            raise table.error(
                int(np.nanargmax(times)), table.column("time"), "give a fraction of the year, from 0 to 1."
            )
        return round(float(np.nanmean(times)), 4)
    time = next((time for season, time in _SEASONS.items() if re.search(season, slug(name))), 0.5)
    notes.append(f"Survey {slug(name)} takes place at {time:g} of the year.")
    return time


def _measure(label: str, index: "YearSeries | None", at_age: pd.DataFrame | None) -> Literal["biomass", "numbers"]:
    """Numbers if the label says so, or if the index is the sum over ages."""
    if index is None or re.search(r"number|abundance|_n($|_)", label):
        return "numbers"
    if at_age is None:
        return "biomass"
    return "numbers" if (index / at_age.sum(axis=1, min_count=1) - 1).abs().median() < 0.05 else "biomass"


SPREADSHEETS = FileFormat(
    "a folder of CSV files or an Excel workbook",
    "scaa",
    lambda path: path if table_places(path) else None,
    convert_tables,
)
