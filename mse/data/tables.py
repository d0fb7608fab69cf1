"""A table's cells as numbers. It stops and names the cell wherever a reading would be a guess."""

import json
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from mse.arrays import Vector
from mse.data.labels import parse_age, parse_year, plain, slug
from mse.data.numbers import DecimalMark, readings
from mse.errors import InputError, choices
from mse.settings import LAST_YEAR, MOST_AGES

Cells = tuple[tuple[str, ...], ...]
_LABELS = ("fleet", "survey", "area", "season", "quarter", "sex", "unit", "iter")
"""The headers of columns whose numbers are labels."""


class UnsettledTableError(InputError):
    """A doubt that a setting would settle. The cure in the message is for a model file, and an import gives its own."""

    def __init__(self, problem: str, cure: str, *settings: str) -> None:
        super().__init__(problem, cure, *settings)
        self.problem, self.cure, self.settings = problem, cure, [each for each in settings if each]

    def __str__(self) -> str:
        return f"{self.problem} {self.cure}"


@dataclass(frozen=True)
class Table:
    """A header and rows of cells, with the line that each row came from."""

    path: Path
    sheet: str | None
    headers: tuple[str, ...]
    rows: Cells
    lines: tuple[int, ...]
    decimal: DecimalMark | None
    """None when the file does not show which mark it uses."""
    places: Cells | None = None
    """Where each cell was in the file, if the table has been rearranged."""
    header_line: int = 0
    row_label: str | None = None
    """The header over the rows' labels, if the years ran across the file and the table has been turned."""
    titles: tuple[str, ...] = ()
    units: Mapping[str, str] = field(default_factory=dict)
    """What a row or a column of units has for each header."""
    skipped: tuple[str, ...] = ()
    """The lines and columns of the file that are no part of the table."""
    remarks: tuple[str, ...] = ()
    """A sentence for each label that had to be interpreted."""
    _columns: dict[int, Vector] = field(default_factory=dict, init=False, repr=False, compare=False)
    _parts: dict[str, "Table"] = field(default_factory=dict, init=False, repr=False, compare=False)
    """What `values` and `where` have found already. A model with groups reads each of its tables many times."""

    @property
    def origin(self) -> str:
        return f"{self.path}, sheet '{self.sheet}'" if self.sheet else str(self.path)

    def place(self, row: int, column: int) -> str:
        return self.places[row][column] if self.places else f"line {self.lines[row]}, column '{self.headers[column]}'"

    def error(self, row: int, column: int, problem: str) -> InputError:
        return InputError(f"{self.origin}, {self.place(row, column)}: {problem}")

    def doubt(self, row: int, column: int, problem: str, cure: str, *settings: str) -> InputError:
        return UnsettledTableError(f"{self.origin}, {self.place(row, column)}: {problem}", cure, *settings)

    def column(self, name: str) -> int:
        """Where the column with this header is, in any letter case."""
        wanted = plain(name)
        if wanted not in self.headers:
            raise InputError(f"{self.origin}: there is no column '{name}'. {choices(wanted, self.headers)}")
        if self.headers.count(wanted) > 1:
            raise InputError(f"{self.origin}: two columns are headed '{name}'. Rename or remove one.")
        return self.headers.index(wanted)

    def cells(self, name: str) -> list[str]:
        column = self.column(name)
        return [row[column] for row in self.rows]

    def value_headers(self) -> list[str]:
        """The headers of all but the years, the ages and any columns of words."""

        def in_words(column: int) -> bool:
            cells = [row[column] for row in self.rows]
            return not any(cell[:1].isdigit() for cell in cells) and not all(map(readings, cells))

        named = [(place, header) for place, header in enumerate(self.headers) if header not in ("", "year", "age")]
        return [header for place, header in named if not in_words(place)] or [header for _, header in named]

    def value_column(self, name: str | None) -> int:
        """The column of this name, or else the only one that holds values."""
        others = self.value_headers() if name is None else [name]
        if not others:
            raise InputError(f"{self.origin}: there is no column of values. Add one, with a header.")
        if len(others) > 1:
            raise InputError(
                f"{self.origin}: there are several columns ({', '.join(others)}). "
                f'Name one: {{ file = "{self.path.name}", column = "{others[-1]}" }}.'
            )
        return self.column(others[0])

    def values(self, column: int) -> Vector:
        """A column's numbers, NaN where missing. No quantity in a fishery's data is negative."""
        if column not in self._columns:
            self._columns[column] = np.array([self._value(row, column) for row in range(len(self.rows))], np.float64)
        return self._columns[column].copy()

    def years(self) -> dict[int, int]:
        """The row of each year."""
        column = self.column("year")
        found: dict[int, int] = {}
        for row in range(len(self.rows)):
            if (first := found.setdefault(year := self._year(row, column), row)) != row:
                problem, cure = f"{year} is repeated from {self.place(first, column)}.", "Give each year once."
                raise self.doubt(row, column, problem, cure, self._choice_between(first, row, (column,)))
        return found

    def where(self, wanted: Mapping[str, str | int]) -> "Table":
        """The rows that have these labels in these columns."""
        if (key := repr(dict(wanted))) not in self._parts:
            self._parts[key] = self._rows_with(wanted)
        return self._parts[key]

    def _rows_with(self, wanted: Mapping[str, str | int]) -> "Table":
        kept: Sequence[int] = range(len(self.rows))
        for name, label in wanted.items():
            cells = self.cells(name)
            known = {cells[row] for row in kept}
            kept = [row for row in kept if _same(cells[row], str(label))]
            if not kept:
                raise InputError(
                    f"{self.origin}: no row has '{label}' in column '{name}'. {choices(str(label), known)}"
                )
        return self.part(kept, without=set(map(plain, wanted)))

    def part(self, kept: Sequence[int], without: Collection[str]) -> "Table":
        """Some rows, without some columns. Each cell remembers where it was in the file."""
        columns = [place for place, header in enumerate(self.headers) if header not in without]
        return replace(
            self,
            headers=tuple(self.headers[column] for column in columns),
            rows=tuple(tuple(self.rows[row][column] for column in columns) for row in kept),
            lines=tuple(self.lines[row] for row in kept),
            places=tuple(tuple(self.place(row, column) for column in columns) for row in kept),
        )

    def widened(self, name: str | None) -> "Table":
        """A long table, which has a row for each year and age, with a row for each year and a column for each age."""
        years, ages, values = self.column("year"), self.column("age"), self.value_column(name)
        found: dict[int, dict[str, int]] = {}
        for row in range(len(self.rows)):
            year, age = self._year(row, years), self._age(row, ages)
            if (first := found.setdefault(year, {}).setdefault(age, row)) != row:
                problem = f"{year}, age {age} is repeated from {self.place(first, years)}."
                setting = self._choice_between(first, row, (years, ages, values))
                raise self.doubt(row, years, problem, f"Give each once{setting and ', or add '}{setting}.", setting)
        labels = list(dict.fromkeys(age for rows in found.values() for age in rows))
        cells, places = [], []
        for year, rows in found.items():
            cells.append((str(year), *(self.rows[rows[age]][values] if age in rows else "" for age in labels)))
            origins = (self.place(rows[age], values) if age in rows else f"{year}, age {age}" for age in labels)
            places.append((self.place(min(rows.values()), years), *origins))
        return replace(self, headers=("year", *labels), rows=tuple(cells), places=tuple(places), row_label="age")

    def transposed(self, key: str, columns: Mapping[int, str], labels: int | None) -> "Table":
        """A table whose years or ages run along the header, with a row for each of those `columns`.

        `key` heads them, and the column `labels` gives the other headers.
        """
        rows = range(len(self.rows))
        return replace(
            self,
            headers=(key, *("value" if labels is None else plain(row[labels]) for row in self.rows)),
            rows=tuple((label, *(row[place] for row in self.rows)) for place, label in columns.items()),
            places=tuple((f"column {place + 1}", *(self.place(row, place) for row in rows)) for place in columns),
            row_label="" if labels is None else self.headers[labels],
        )

    def _choice_between(self, first: int, second: int, known: Sequence[int]) -> str:
        """The setting that would keep the first of two rows, if some label tells them apart."""
        for column, (header, one, other) in enumerate(
            zip(self.headers, self.rows[first], self.rows[second], strict=True)
        ):
            if header and column not in known and one != other and (header in _LABELS or not readings(one)):
                return f'where = {{ "{header}" = "{one}" }}'
        return ""

    def _year(self, row: int, column: int) -> int:
        cell = self.rows[row][column]
        whole = [value for value in readings(cell) if value.is_integer() and 0 <= value <= LAST_YEAR]
        if (year := int(max(whole)) if whole else parse_year(cell)) is None:
            raise self.error(row, column, f"'{cell}' is not a year. Write one such as 1995, or remove the row.")
        return year

    def _age(self, row: int, column: int) -> str:
        age = parse_age(self.rows[row][column])
        if age is None or age[0] > MOST_AGES:
            raise self.error(row, column, f"'{self.rows[row][column]}' is not an age. Write one such as 3 or 9+.")
        return f"{age[0]}{'+' * age[1]}"

    def _value(self, row: int, column: int) -> float:
        cell = self.rows[row][column]
        values = readings(cell, self.decimal)
        if not values:
            cure = "Write a number, or leave the cell empty."
            raise self.doubt(row, column, f"'{cell}' is not a number.", cure, f"missing = [{json.dumps(cell)}]")
        if len(values) > 1:
            named = f'{{ file = "{self.path.name}", decimal = "." }} or decimal = ","'
            cure = f"Save the table without thousands marks, or name its decimal mark in the model file: {named}."
            problem, mark = f"the mark in '{cell}' could be for decimals or for thousands.", ".,"["," in cell]
            raise self.doubt(row, column, problem, cure, f'thousands = "{mark}"', f'decimal = "{mark}"')
        if values[0] < 0:
            cure = "Write zero or more, or leave the cell empty."
            raise self.doubt(row, column, f"{cell} is negative.", cure, f'missing = ["{cell}"]')
        return values[0]


def _same(cell: str, label: str) -> bool:
    """Case and punctuation do not count, except in numbers: age 9+ is not age 9."""
    return plain(cell) == plain(label) or (
        slug(cell) == slug(label) and any(map(str.isalpha, label)) and ("+" in cell) == ("+" in label)
    )
