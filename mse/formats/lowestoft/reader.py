"""The Lowestoft files of the VPA suite, FLR and SAM: one quantity in each, and a tuning file of surveys.

The format is line by line, with no labels on the data. NaN stands for what the files mark as missing.
"""

import math
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from mse.arrays import Matrix
from mse.data.numbers import parse_number
from mse.data.text import read_text
from mse.errors import InputError
from mse.settings import LAST_YEAR, MOST_AGES, MOST_YEARS, expand

_FULL, _BY_AGE, _SCALAR, _BY_YEAR = 1, 2, 3, 5
_FIRST_FLEET_COUNT = 101


@dataclass(frozen=True)
class LowestoftQuantity:
    title: str
    code: int
    values: pd.DataFrame
    """By year and age. A value for each year is repeated at every age."""
    remarks: list[str]


@dataclass(frozen=True)
class LowestoftSurvey:
    """One survey of a tuning file."""

    name: str
    start: float
    end: float
    values: pd.DataFrame
    """Catch over effort, by year and age. An index that has no ages has one column, -1."""


class _LowestoftLines:
    """The lines after a file's title that hold anything, taken one at a time."""

    def __init__(self, path: Path) -> None:
        title, *rest = read_text(path).split("\n")
        self.path, self.title, self.number = path, title.strip().strip('"'), 1
        numbered = [(number, line.partition("#")[0].strip(" \t,")) for number, line in enumerate(rest, start=2)]
        self._waiting = [(number, line) for number, line in reversed(numbered) if line.strip()]
        self.remarks: list[str] = []

    def __len__(self) -> int:
        return len(self._waiting)

    def error(self, problem: str) -> InputError:
        return InputError(f"{self.path}, line {self.number}: {problem}")

    def remark(self, sentence: str) -> None:
        if (full := f"{self.path.name}: {sentence}") not in self.remarks:
            self.remarks.append(full)

    def peek(self, ahead: int = 0) -> str:
        return self._waiting[-1 - ahead][1] if ahead < len(self) else ""

    def take(self, what: str) -> str:
        if not self._waiting:
            raise self.error(f"the file ends before {what}. Add what is missing, or correct the years.")
        self.number, line = self._waiting.pop()
        return line

    def integers(self, count: int, what: str) -> list[int]:
        line = self.take(what)
        if len(found := _integers(line)) < count:
            raise self.error(f"'{line[:40]}' should be {what}. Mend it, or check the years above it.")
        return found[:count]

    def span(self, what: str, lowest: int, most: int) -> list[int]:
        first, last = self.integers(2, f"the first and last {what}")
        if not lowest <= first <= last <= LAST_YEAR or last - first >= most:
            raise self.error(f"{first} to {last} cannot be the {what}s. Give the first and last of at most {most}.")
        return [int(each) for each in expand((first, last))]

    def cells(self, count: int, what: str) -> list[float]:
        """A line's numbers, of which there must be at least so many. Commas part them only if blanks cannot."""
        line = self.take(what)
        cells, parted = re.split(r",?\s+", line.strip()), re.split(r"\s*,\s*", line)
        cells = parted if len(cells) < count == len(parted) else cells
        if len(cells) < count:
            raise self.error(f"{what} should have {count} values, and '{line[:40]}' has {len(cells)}. Mend it.")
        values = [None if "," in cell else parse_number(cell, ".") for cell in cells]
        if None in values[:count]:
            cell = cells[values.index(None)][:40]
            raise self.error(f"'{cell}' in {what} is not a number. Write one with a decimal point, or -1 if missing.")
        return [math.nan if value is None or value < 0 else value for value in values]

    def rows(self, years: list[int], width: int, what: str) -> Matrix:
        rows = [self.cells(width, f"{what} for {year}") for year in years]
        labelled = all(len(row) > width and row[0] == year for row, year in zip(rows, years, strict=True))
        if any(len(row) > width + labelled for row in rows):
            self.remark("rows have more values than the header has ages, and the extra ones are not used.")
        return np.array([row[labelled : width + labelled] for row in rows])


def _integers(line: str) -> list[int]:
    """The whole numbers that a line starts with."""
    start = re.match(r"(?:-?[0-9]{1,9}(?:[\s,]+|$))*", line)
    return [int(cell) for cell in re.findall(r"-?[0-9]+", start[0] if start else "")]


def read_quantity(path: Path) -> LowestoftQuantity:
    lines = _LowestoftLines(path)
    while len(lines) > 4 and re.match(r"\D", lines.peek()):
        lines.title += " " + lines.take("the header")
    code = lines.integers(2, "a sex code and a quantity code, such as 1 2")[1]
    years, ages = lines.span("year", 0, MOST_YEARS), lines.span("age", 0, MOST_AGES)
    (layout,) = lines.integers(1, "the data format identifier")
    if layout not in (_FULL, _BY_AGE, _SCALAR, _BY_YEAR):
        raise lines.error(f"the data format identifier is {layout}. It must be 1, 2, 3 or 5.")
    used = years if layout in (_FULL, _BY_YEAR) else years[:1]
    first_row = lines.peek().split()
    values = lines.rows(used, len(ages) if layout in (_FULL, _BY_AGE) else 1, "the row")
    extra = [lines.take("").split() for _ in range(len(lines))]
    if extra and (len(used) > 1 or any(row != first_row for row in extra)):
        lines.remark(f"the header calls for {len(used)} of its {len(used) + len(extra)} rows. The first are used.")
    frame = pd.DataFrame(np.broadcast_to(values, (len(years), len(ages))).copy(), index=years, columns=ages)
    return LowestoftQuantity(lines.title, code, frame, lines.remarks)


def read_surveys(path: Path) -> tuple[list[LowestoftSurvey], list[str]]:
    """The surveys in a tuning file, and remarks on its oddities."""
    lines = _LowestoftLines(path)
    stated = lines.integers(1, "100 plus the number of surveys, as in a Lowestoft tuning file")[0] - 100
    surveys = [_read_survey(lines)]
    while len(lines):
        if _is_a_row(lines.peek()) and len(_integers(lines.peek(1))) != 2:
            lines.take("")
            lines.remark(f"{surveys[-1].name} has more rows than years. The first are used.")
        else:
            surveys.append(_read_survey(lines))
    if stated != len(surveys):
        lines.remark(f"it declares {stated} surveys and holds {len(surveys)}, which are all read.")
    return surveys, lines.remarks


def _is_a_row(line: str) -> bool:
    return all(parse_number(cell, ".") is not None for cell in line.split())


def _read_survey(lines: _LowestoftLines) -> LowestoftSurvey:
    name = lines.take("a survey's name").strip('"')
    years = lines.span("year", 0, MOST_YEARS)
    start, end = lines.cells(4, "the line of sex code, effort code, start and end")[2:4]
    if not 0 <= start <= end <= 1:
        raise lines.error(f"{name} runs from {start:g} to {end:g}. Give fractions of the year, the earlier first.")
    ages = lines.span("age", -1, MOST_AGES)
    if ages[0] < 0 and len(ages) > 1:
        raise lines.error("only an index with no ages has an age of -1. Write -1 -1, or the true ages.")
    rows = lines.rows(years, 1 + len(ages), f"the effort and catch of {name}")
    effort = np.where(rows[:, :1] > 0, rows[:, :1], np.nan)
    return LowestoftSurvey(name, start, end, pd.DataFrame(rows[:, 1:] / effort, index=years, columns=ages))


def kind_of(path: Path) -> str | None:
    """Whether a file starts like a "quantity", a "tuning" or an "index" file, if any."""
    try:
        lines = _LowestoftLines(path)
    except InputError:
        return None
    counts = [len(_integers(lines.peek(ahead))) for ahead in range(5)]
    if counts[0] == 1 and _integers(lines.peek())[0] >= _FIRST_FLEET_COUNT:
        return "tuning" if counts[2] == 2 else None
    if counts[0] == 1 and re.fullmatch(r"\*+|.+\.[A-Za-z]+\w*", lines.peek(1)):
        return "index"
    # The title may take two lines.
    headed = any(counts[skip : skip + 3] == [2, 2, 2] and re.match(r"\d\b", lines.peek(skip + 3)) for skip in (0, 1))
    return "quantity" if headed else None


def read_index(path: Path) -> list[Path]:
    """The files that an index file lists. Their names come from Windows, so letter case counts for nothing."""
    lines, found = _LowestoftLines(path), []
    lines.take("the sex code")
    while len(lines):
        if name := lines.take("").strip('*"').replace("\\", "/"):
            wanted = path.parent / name
            nearby = [file for folder in (wanted.parent, path.parent) for file in sorted(folder.glob("*"))]
            matches = [file for file in nearby if file.name.casefold() == wanted.name.casefold()]
            if not matches:
                raise lines.error(f"there is no file '{name[:80]}'. Add it, or write **** in its place.")
            found.append(matches[0])
    return found
