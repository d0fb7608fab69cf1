"""A table as a model file names it, and its values laid on the model's years and ages."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any, TypeAlias

import numpy as np
from pydantic import Field, PrivateAttr, Tag, field_serializer, model_validator

from mse.arrays import Integers, Matrix, Vector
from mse.cache import digest
from mse.data.frames import FrameTable
from mse.data.labels import hints_at_ages, parse_age
from mse.data.layouts import read_table
from mse.data.numbers import DecimalMark
from mse.data.tables import Table
from mse.errors import InputError
from mse.settings import MOST_AGES, NonNegative, Positive, Settings, Span, by_shape, expand

GROUP = "group"
"""The header of the column that tells a table's sexes or areas apart."""


class Source(Settings):
    """A table's file. It is read at once, so that settings carry their data wherever they are sent."""

    file: Annotated[
        Annotated[Path, Tag("path")] | Annotated[FrameTable, Tag("frame")],
        by_shape(lambda value: "frame" if isinstance(value, FrameTable) else "path"),
    ]
    """A text file or a workbook, relative to the file that names it. In Python it may be a DataFrame."""
    sheet: str | None = None
    """The sheet, if the file is a workbook."""
    column: str | None = None
    """The header of the column to read, if the table has several."""
    where: dict[str, str | int] | None = None
    """Only the rows that have these labels in these columns are read."""
    scale: Positive = 1.0
    """Every value is multiplied by this."""
    decimal: DecimalMark | None = None
    """The decimal mark, if the file's own numbers leave it in doubt."""
    earlier: Span | None = None
    """Years before the table's first row take the mean of these years."""
    later: Span | None = None
    """Years after the table's last row take the mean of these years."""

    _table: Table = PrivateAttr()

    @model_validator(mode="before")
    @classmethod
    def _from_a_bare_name(cls, value: Any) -> Any:
        return {"file": value} if isinstance(value, str | Path | FrameTable) else value

    def model_post_init(self, _: Any) -> None:
        if isinstance(self.file, FrameTable):
            table = self.file.read(self.decimal, self.sheet)
        else:
            table = read_table(self.file, self.decimal, self.sheet)
        table = table.where(self.where) if self.where else table
        self._table = table.widened(self.column) if {"year", "age"} <= set(table.headers) else table

    @classmethod
    def holding(cls, table: Table, scale: float = 1.0, column: str | None = None) -> "Source":
        """A source for a table that has been read already."""
        source = _UnreadSource(file=table.path, sheet=table.sheet, scale=scale, column=column)
        source._table = table
        return source

    @field_serializer("file")
    def _name_and_content(self, file: Path | FrameTable) -> dict[str, str]:
        return {"name": file.name, "sha256": digest([self._table.headers, self._table.rows])}

    @property
    def table(self) -> Table:
        return self._table

    @property
    def has_groups(self) -> bool:
        return GROUP in self._table.headers

    def of_group(self, name: str) -> "Source":
        """The rows of one sex or area. A table with no `group` column serves every group."""
        source = self.model_copy()
        source._table = self._table.where({GROUP: name}) if self.has_groups else self._table
        return source

    @property
    def year_span(self) -> tuple[int, int]:
        years = (self.of_group(self._table.cells(GROUP)[0]) if self.has_groups else self)._table.years()
        return min(years), max(years)

    def reaches(self, year: int) -> bool:
        """Whether the table has rows by year, up to this year or beyond."""
        return "year" in self._table.headers and self.year_span[1] >= year

    @property
    def age_span(self) -> tuple[int, int]:
        """The youngest and the oldest age that head a column or a row."""
        table = self._table
        ages = (self._index_ages(table.cells("age"), "row") if "age" in table.headers else self._age_columns())[0]
        return min(ages), max(ages)

    def ages_and_values(self) -> tuple[list[int], Matrix, bool]:
        """The table's own ages, its values by (row, age) with their gaps, and whether the last age has a plus."""
        if "age" in self._table.headers:
            rows, plus_group = self._index_ages(self._table.cells("age"), "row")
            return (
                list(rows),
                self._read([self._table.value_column(self.column)], [])[list(rows.values())].T,
                plus_group,
            )
        columns, plus_group = self._age_columns()
        return list(columns), self._read(list(columns.values()), []), plus_group

    def series(self, years: Integers, *, complete: bool = False) -> Vector:
        """One column by year. Missing years are NaN, or an error if the series must be complete."""
        return self._by_year([self._table.value_column(self.column)], years, complete)[:, 0]

    def biology(self, years: Integers, ages: Integers) -> Matrix:
        """Weights, maturity or the like, by (year, age). A plus group's column serves every older age."""
        if "age" in self._table.headers:
            return np.tile(self._down_ages(ages), (len(years), 1))
        columns, plus_group = self._age_columns()
        wanted = self._find_ages(columns, plus_group, ages, "column")
        if "year" in self._table.headers:
            return self._by_year(wanted, years, complete=True)
        if len(self._table.rows) > 1:
            raise InputError(
                f"{self._table.origin}: there are several rows and no 'year' column. Add one, or keep one row."
            )
        return np.tile(self._read(wanted, required_rows=[0]), (len(years), 1))

    def counts(self, years: Integers, ages: Integers) -> Matrix:
        """Numbers by (year, age), NaN in years with none. Ages past the model's oldest are pooled into it."""
        columns = {age: column for age, column in self._age_columns()[0].items() if age >= ages[0]}
        if not columns:
            raise InputError(f"{self._table.origin}: every age is below the model's youngest. Check the headers.")
        values = self._by_year(list(columns.values()), years, complete=False)
        sampled = ~np.isnan(values).all(axis=1)
        # A gap in a row could mean zero or unknown, and either guess would move the proportions.
        rows = self._table.years()
        self._read(list(columns.values()), [rows[year] for year in years[sampled] if year in rows])
        counts = np.zeros((len(years), len(ages)))
        for age, column in zip(columns, values.T, strict=True):
            counts[:, min(age, ages[-1]) - ages[0]] += column
        counts[~sampled] = np.nan
        return counts

    def _age_columns(self) -> tuple[dict[int, int], bool]:
        # An empty column, and the row numbers that R and pandas put first, have no header and need none.
        table = self._table
        labels = [
            header or ("" if place and any(row[place] for row in table.rows) else "unused")
            for place, header in enumerate(table.headers)
        ]
        return self._index_ages(labels, "column")

    def _index_ages(self, labels: Sequence[str], unit: str) -> tuple[dict[int, int], bool]:
        found = sorted((age, place) for place, label in enumerate(labels) if (age := parse_age(label)))
        ages = [age for (age, _), _ in found]
        if not ages:
            raise InputError(
                f"{self._table.origin}: no {unit} is labelled with an age. Use labels such as 1, 2 and 9+."
            )
        if ages != list(range(ages[0], ages[0] + len(ages))):
            raise InputError(
                f"{self._table.origin}: the ages are {ages}. Give each age one {unit}, with none left out."
            )
        if ages[-1] > MOST_AGES:
            raise InputError(f"{self._table.origin}: age {ages[-1]} is past the limit of {MOST_AGES}. Pool the oldest.")
        # A label that was passed over beside the ages would quietly drop its fish.
        places = [place for _, place in found]
        beside = labels[max(min(places) - 1, 0) : max(places) + 2]
        unclear = [label for label in beside if not parse_age(label) and hints_at_ages(label.casefold())]
        for label in [*unclear, *(labels[place] for (_, plus), place in found[:-1] if plus)][:1]:
            cure = f"Label each {unit} with one age, and only the oldest as a plus group, such as 9+."
            raise InputError(f"{self._table.origin}: the ages in {unit} '{label}' are not clear. {cure}")
        return {age: place for (age, _), place in found}, found[-1][0][1]

    def _find_ages(self, places: dict[int, int], plus_group: bool, ages: Integers, unit: str) -> list[int]:
        wanted = np.minimum(ages, max(places)) if plus_group else ages
        for age in wanted:
            if age not in places:
                cure = f"label the last one '{max(places)}+'" if age > max(places) else "start the model's ages later"
                raise InputError(f"{self._table.origin}: there is no {unit} for age {age}. Add one, or {cure}.")
        return [places[age] for age in wanted]

    def _down_ages(self, ages: Integers) -> Vector:
        wanted = self._find_ages(*self._index_ages(self._table.cells("age"), "row"), ages, "row")
        return self._read([self._table.value_column(self.column)], required_rows=wanted)[wanted, 0]

    def _read(self, columns: list[int], required_rows: list[int]) -> Matrix:
        values = np.column_stack([self._table.values(column) for column in columns])
        for row, column in np.argwhere(np.isnan(values[required_rows]))[:1]:
            raise self._table.error(required_rows[row], columns[column], "the value is missing. Fill it in.")
        return values * self.scale

    def _by_year(self, columns: list[int], years: Integers, complete: bool) -> Matrix:
        rows = self._table.years()
        stand_ins = [self._stand_ins(int(year), rows) for year in years]
        needed = [year for group in stand_ins for year in group if complete or len(group) > 1]
        for year in needed:
            if year not in rows:
                cure = "Add one, or change the model's `years`."
                raise InputError(f"{self._table.origin}: there is no row for {year}. {cure}")
        values = self._read(columns, [rows[year] for year in needed])
        result = np.full((len(years), len(columns)), np.nan)
        for place, group in enumerate(stand_ins):
            if group[0] in rows:
                result[place] = values[[rows[year] for year in group]].mean(axis=0)
        return result

    def _stand_ins(self, year: int, rows: dict[int, int]) -> list[int]:
        span = self.earlier if year < min(rows) else self.later if year > max(rows) else None
        return [year] if span is None else expand(span).tolist()


class _UnreadSource(Source):
    def model_post_init(self, _: Any) -> None:
        """Its table is given to it."""


def _shape(value: Any) -> str:
    if isinstance(value, dict) and all(str(key).isdecimal() for key in value):
        return "points"
    if isinstance(value, list):
        return "list"
    return "number" if isinstance(value, int | float) else "table"


AtAge: TypeAlias = Annotated[
    Annotated[NonNegative, Tag("number")]
    | Annotated[list[NonNegative], Tag("list")]
    | Annotated[dict[int, NonNegative], Field(min_length=1), Tag("points")]
    | Annotated[Source, Tag("table")],
    by_shape(_shape),
]
"""One value, a value for each age, points to join with straight lines, or a table."""

ByYear: TypeAlias = Annotated[
    Annotated[Positive, Tag("number")]
    | Annotated[dict[int, Positive], Field(min_length=1), Tag("points")]
    | Annotated[Source, Tag("table")],
    by_shape(lambda value: "number" if isinstance(value, list) else _shape(value)),
]
"""One value, values that each hold from a year on, or a table's column."""


def at_age(value: float | list[float] | dict[int, float] | Source, years: Integers, ages: Integers) -> Matrix:
    """An `AtAge` setting by (year, age)."""
    if isinstance(value, Source):
        return value.biology(years, ages)
    row = np.interp(ages, sorted(value), [value[age] for age in sorted(value)]) if isinstance(value, dict) else value
    return np.broadcast_to(row, (len(years), len(ages))).astype(np.float64)


def by_year(value: float | dict[int, float] | Source | None, years: Integers) -> Vector:
    """A `ByYear` setting for each year: NaN if it is not set. The first value also serves earlier years."""
    if isinstance(value, Source):
        return value.series(years)
    if isinstance(value, dict):
        starts = sorted(value)
        steps = np.maximum(np.searchsorted(starts, years, side="right") - 1, 0)
        return np.array([value[starts[step]] for step in steps], dtype=np.float64)
    return np.full(len(years), np.nan if value is None else value)
