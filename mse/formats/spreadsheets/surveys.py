"""The surveys in a table: which columns are indices, and which say something about one."""

import re
from typing import Literal

import numpy as np
import pandas as pd

from mse.data.labels import parse_age, slug
from mse.data.tables import Table
from mse.formats.account import UNUSED
from mse.formats.mapping import role_setting
from mse.formats.roles import SURVEY, SURVEY_CV, letters
from mse.formats.spreadsheets.reader import Spreadsheet, is_attribute
from mse.formats.stock_tables import SurveyTables, YearSeries
from mse.formats.units import parse_unit, without_unit

_SURVEY = re.compile(r"(?:^|_)(?:surveys?|index|indices|(?=[cl]pue))_?")
_CV = re.compile(r"(^|_)c_?vs?($|_)")
_NO_INDEX = re.compile("selectiv|sel_pattern|weight|matur|catchab|(^|_)(q|wt|notes?|info|fits?|positions?)($|_)")
_INDEX = re.compile(
    "(total|mean|survey)?(index|biomass|abundance|[cl]pue|ssb|kg|numbers?)(index)?|values?|data|obs|estimate|mean"
)
_INDEX_WORDS = "index|biomass|abundance|[cl]pue|ssb|kg|number|survey|acoustic|trawl|egg|larva"
_SEASONS = {"winter|q1": 0.125, "spring|q2": 0.375, "summer|q3": 0.625, "fall|autumn|q4": 0.875}
_IN_NAMES = re.compile("_(high|low|day|quarter|month|time)_")
"""Words that may be part of a survey's own name, as in survey_high_seas."""
_LABELS = ("survey", "fleet", "name", "cname", "qname")
"""The headers of a column that says which survey each row belongs to."""


def survey_role(name: str) -> str | None:
    """The role of a table whose name has a word for a survey in it. Its limits or its weights are no survey."""
    word = slug(without_unit(name))
    if not _SURVEY.search(word):
        return None
    if _CV.search(word):
        return SURVEY_CV
    return "survey_details" if _NO_INDEX.search(word) or is_attribute(_IN_NAMES.sub("_", word)) else SURVEY


def _own_name(sheet: Spreadsheet) -> str:
    """What is left of a table's name without its words for a survey and for a CV."""
    return _CV.sub("_", _SURVEY.sub("_", slug(without_unit(sheet.name) if "(" in sheet.name else sheet.name))).strip(
        "_"
    )


def surveys_in(sheet: Spreadsheet, cv_sheets: list[Spreadsheet]) -> list[SurveyTables]:
    """A table holds one survey, or one for each label in its `survey` column, or one in each column."""
    errors = next((each for each in cv_sheets if _own_name(each) == _own_name(sheet)), None)
    with sheet.reading(SURVEY):
        table = sheet.table
        if "slot" in table.headers:
            table = table.where({"slot": "index"})
            sheet.used["slot"] = None
            sheet.entry.not_used += ["the slots other than index"] * (len(table.rows) < len(sheet.table.rows))
        parts = {_own_name(sheet) or "survey": table}
        if key := next((header for header in table.headers if header in _LABELS), None):
            labels = {slug(label) or label: label for label in table.cells(key)}
            parts, sheet.used[key] = {label: table.where({key: label}) for label in labels.values()}, None
        surveys = [survey for name, part in parts.items() for survey in _SurveyReader(sheet, part, errors).read(name)]
    names = [slug(survey.name) for survey in surveys]
    sheet.entry.role = f"{SURVEY}{'s' * (len(names) > 1)} {', '.join(names)}" if names else UNUSED
    if len(names) > 1:
        sheet.notes.assume(f"The table {sheet.key} gives {len(names)} separate surveys: {', '.join(names)}.")
    return surveys


class _SurveyReader:
    def __init__(self, sheet: Spreadsheet, table: Table, errors: Spreadsheet | None) -> None:
        self.sheet, self.table, self.errors = sheet, table, errors

    def read(self, name: str) -> list[SurveyTables]:
        sheet, table = self.sheet, self.table
        ages = [header for header in table.headers if parse_age(header) and header not in sheet.settings.columns]
        if "age" in table.headers:
            column = sheet.one("index", self._index_columns(several=False))
            at_age, plus_group = sheet.by_age(table, column)
            return [self._survey(name, None, 1, at_age, plus_group)]
        if ages:
            self._warn_of_doubts(name, ages)
            at_age, plus_group = sheet.by_age(table, None)
            totals = [header for header in sheet.candidates(table) if re.match("index|biomass", header)]
            return [self._survey(name, next(iter(sheet.mapped("index") or totals), None), 1, at_age, plus_group)]
        headers = self._index_columns(several=True)
        named = {header: without_unit(header) if "(" in header else header for header in headers}
        return [self._survey(named[header] if headers[1:] else name, header, len(headers)) for header in headers]

    def _index_columns(self, several: bool) -> list[str]:
        """A table that is named for one survey has one index. Otherwise each column may be a survey of its own."""
        sheet, headers = self.sheet, self.sheet.candidates(self.table)
        if (mapped := sheet.mapped("index")) or len(headers) < 2:
            return mapped or headers
        if several and re.search("surveys|indices", sheet.name.casefold()) and "index" not in headers:
            return headers
        known = [header for header in headers if _is_index(header)]
        worded = [header for header in headers if re.search("|".join([_INDEX_WORDS, *_SEASONS]), header)]
        if "index" in headers or (len(known) == 1 and worded in ([], known)):
            return ["index"] if "index" in headers else known
        if several and not known[1:] and (worded == headers or _own_name(sheet) in ("", "all")):
            if worded != headers:
                cure = sheet.mapping.otherwise(sheet.key, role_setting(UNUSED, headers[-1]))
                sheet.notes.warn(f"Each of {', '.join(headers)} is taken to be a survey. For any that is not, {cure}")
            return headers
        lines = (role_setting("index", header) for header in headers)
        raise sheet.refuse(f"any of these could be an index: {', '.join(headers)}.", *lines, every=several)

    def _warn_of_doubts(self, name: str, ages: list[str]) -> None:
        sheet, table = self.sheet, self.table
        if table.row_label is not None and "age" not in table.row_label and ages[0].isdecimal():
            taken = f"The labels of the rows of {sheet.key} ({', '.join(ages)}) are taken to be ages."
            cure = sheet.mapping.otherwise(sheet.key, role_setting("index", ages[0]))
            say = sheet.notes.assume if ages[1:] else sheet.notes.warn
            say(f"{taken} If they only number its series, then for each {cure}")
        if "effort" in table.headers and len(set(table.cells("effort"))) > 1:
            sheet.notes.warn(f"The effort in {sheet.key} varies, and survey {slug(name)} is not divided by it.")

    def _survey(
        self, name: str, header: str | None, count: int, at_age: pd.DataFrame | None = None, plus_group: bool = False
    ) -> SurveyTables:
        index = None if header is None else self.sheet.series(self.table, header)
        measures = _measure(slug(f"{name}_{header}"), index, at_age)
        measures = measures if index is None else self.sheet.settings.measures or measures
        oldest = int(at_age.columns[-1]) if at_age is not None and plus_group else None
        return SurveyTables(name, self._time(name), at_age, index, self._cv(header, count), measures, oldest)

    def _cv(self, header: str | None, count: int) -> "YearSeries | None":
        """From the survey's own table, or else from a table of CVs that has its name."""
        sheet, table = self.sheet, self.table
        columns = sheet.mapped("cv") or [each for each in table.headers if _CV.search(slug(each))]
        if "age" not in table.headers and (found := _matching(columns, header, count, shared="cv")):
            return _cv_values(sheet, table, found)
        if (errors := self.errors) is None:
            return None
        with errors.reading(SURVEY_CV):
            by_year = "age" not in errors.table.headers and not errors.table.headers[-1][:1].isdigit()
            found = _matching(errors.table.value_headers(), header, count) if by_year else None
            values = (
                _cv_values(errors, errors.table, found)
                if found and not set(_LABELS) & set(errors.table.headers)
                else None
            )
        errors.entry.role = f"CVs of {sheet.key}" if errors.used else UNUSED
        errors.entry.not_used = [] if errors.used else ["only a column of CVs by year is read"]
        return values

    def _time(self, name: str) -> float:
        sheet, table = self.sheet, self.table
        if sheet.settings.time is not None:
            return sheet.settings.time
        header = next(iter(sheet.mapped("time")), "time")
        if header in table.headers and not np.isnan(times := table.values(table.column(header))).all():
            if np.nanmax(times) > 1:
                problem = "a survey's time is a fraction of the year, from 0 to 1."
                raise table.doubt(int(np.nanargmax(times)), table.column(header), problem, "", "time = 0.5")
            sheet.used[header] = None
            return round(float(np.nanmean(times)), 4)
        time = next((time for season, time in _SEASONS.items() if re.search(season, slug(name))), 0.5)
        sheet.notes.assume(f"Survey {slug(name)} takes place at {time:g} of the year.")
        return time


def _is_index(header: str) -> bool:
    name = re.split(r"_per_|/|[(\[]", header)[0]
    return bool(_INDEX.fullmatch(letters(without_unit(name))) or parse_unit(name))


def _matching(columns: list[str], header: str | None, count: int, shared: str = "") -> str | None:
    """The column of CVs that is named for an index, or that serves all, or the only one if there is one index."""
    bare = {column: _CV.sub("_", slug(without_unit(column))).strip("_") for column in columns}
    named = [column for column in columns if header and bare[column] in (slug(header), slug(without_unit(header)))]
    for_all = [column for column in columns if shared and not bare[column]]
    return next(iter(named or for_all or (columns if count == len(columns) == 1 else [])), None)


def _cv_values(sheet: Spreadsheet, table: Table, header: str) -> YearSeries:
    return sheet.series(table, header) * (0.01 if "%" in header + table.units.get(header, "") else 1.0)


def _measure(label: str, index: "YearSeries | None", at_age: pd.DataFrame | None) -> Literal["biomass", "numbers"]:
    """Numbers if the label says so, or if the index is the sum over ages."""
    if index is None or re.search(r"number|abundance|thousands$|millions$|_n($|_)", label):
        return "numbers"
    if at_age is None:
        return "biomass"
    return "numbers" if (index / at_age.sum(axis=1, min_count=1) - 1).abs().median() < 0.05 else "biomass"
