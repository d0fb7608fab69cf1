"""The one table reader. It stops and names the cell wherever a reading would be a guess."""

import csv
import io
import math
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mse.arrays import Vector
from mse.data.numbers import DecimalMark, parse_number, proven_marks
from mse.data.text import read_text
from mse.errors import InputError, choices

_AGE = re.compile(r"(?:age|a|x)?[ _.-]?(\d+)(?:\.0)? ?(\+|plus)?")


def parse_age(label: str) -> tuple[int, bool] | None:
    """The age in a label such as 3, Age3 or 9+, and whether it is a plus group."""
    match = _AGE.fullmatch(label.casefold())
    return (int(match[1]), bool(match[2])) if match else None


@dataclass(frozen=True)
class Table:
    """A header and rows of cells, with the line that each row came from."""

    path: Path
    headers: tuple[str, ...]
    rows: tuple[tuple[str, ...], ...]
    lines: tuple[int, ...]
    decimal: DecimalMark | None
    """None when the file does not show which mark it uses."""

    def error(self, row: int, column: int, problem: str) -> InputError:
        return InputError(f"{self.path}, line {self.lines[row]}, column '{self.headers[column]}': {problem}")

    def column(self, name: str) -> int:
        """Where the column with this header is, in any letter case."""
        wanted = _plain(name)
        if wanted not in self.headers:
            raise InputError(f"{self.path}: there is no column '{name}'. {choices(wanted, self.headers)}")
        if self.headers.count(wanted) > 1:
            raise InputError(f"{self.path}: two columns are headed '{name}'. Rename or remove one.")
        return self.headers.index(wanted)

    def values(self, column: int) -> Vector:
        """A column's numbers, NaN where missing. No quantity in a fishery's data is negative."""
        return np.array([self._value(row, column) for row in range(len(self.rows))], dtype=np.float64)

    def years(self) -> dict[int, int]:
        """The row of each year."""
        column = self.column("year")
        found: dict[int, int] = {}
        for row, year in enumerate(self.values(column)):
            if not year.is_integer():
                raise self.error(row, column, f"'{self.rows[row][column]}' is not a year. Write a whole number.")
            if int(year) in found:
                first = self.lines[found[int(year)]]
                raise self.error(row, column, f"{year:.0f} is also on line {first}. Keep one row for each year.")
            found[int(year)] = row
        return found

    def _value(self, row: int, column: int) -> float:
        cell = self.rows[row][column]
        value = parse_number(cell, self.decimal or ".")
        if value is None:
            raise self.error(row, column, f"'{cell}' is not a number. Write a number, or leave the cell empty.")
        if self.decimal is None and not math.isnan(value) and value != parse_number(cell, ","):
            cure = f'Name the decimal mark: {{ file = "{self.path.name}", decimal = "," }} or decimal = ".".'
            raise self.error(row, column, f"the mark in '{cell}' could be for decimals or for thousands. {cure}")
        if value < 0:
            raise self.error(row, column, f"{cell} is negative. Write zero or more, or leave the cell empty.")
        return value


def read_table(path: Path, decimal: DecimalMark | None = None) -> Table:
    """Read a table whose header has a `year` or `age` column, or is a row of ages. Titles above it are skipped."""
    text = read_text(path)
    for delimiter in ",;\t|":
        numbered = _split(path, text, delimiter)
        start = next((place for place, (_, cells) in enumerate(numbered) if _is_header(cells)), None)
        if start is not None:
            return _assemble(path, numbered[start:], decimal, delimiter)
    raise InputError(
        f"{path}: no header row was found. Head the first column 'year' or 'age', and separate the "
        "columns with commas, semicolons or tabs."
    )


def _plain(header: str) -> str:
    return re.sub(r"[\s_]+", "_", header.strip().casefold())


def _split(path: Path, text: str, delimiter: str) -> list[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        numbered = [(reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
    except csv.Error as error:
        raise InputError(f"{path}, line {reader.line_num}: {error}. Check the quotation marks.") from None
    return [(line, cells) for line, cells in numbered if any(cells) and not cells[0].startswith("#")]


def _is_header(cells: list[str]) -> bool:
    labels = [_plain(cell) for cell in cells if cell]
    if len(labels) < 2:
        return False
    ages = [age[0] for age in map(parse_age, labels) if age]
    return "year" in labels or "age" in labels or (len(ages) == len(labels) and ages[1] == ages[0] + 1 < 100)


def _assemble(path: Path, numbered: list[tuple[int, list[str]]], decimal: DecimalMark | None, delimiter: str) -> Table:
    (_, header), *body = numbered
    if not body:
        raise InputError(f"{path}: there are no rows under the header. Add the data.")
    width = max(place for place, cell in enumerate(header) if cell) + 1
    for line, cells in body:
        if len(cells) < width or any(cells[width:]):
            raise InputError(
                f"{path}, line {line}: this row has {len(cells)} cells and the header has {width}. "
                "Give every column one cell, empty where the value is missing."
            )
    rows = tuple(tuple(cells[:width]) for _, cells in body)
    decimal = decimal or _decimal_mark([cell for row in rows for cell in row], delimiter)
    return Table(path, tuple(map(_plain, header[:width])), rows, tuple(line for line, _ in body), decimal)


def _decimal_mark(cells: list[str], delimiter: str) -> DecimalMark | None:
    marks = proven_marks(cells)
    if marks:
        # With both marks in one file, the cells with commas are then refused by name.
        return "." if "." in marks else ","
    quoted_commas = any("," in cell and parse_number(cell, ",") is not None for cell in cells)
    return "." if delimiter == "," and not quoted_commas else None
