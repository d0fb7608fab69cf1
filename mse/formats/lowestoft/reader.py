"""The Lowestoft files of the VPA suite, FLR and SAM: one quantity in each, and a tuning file of surveys.

The format is line by line, with no labels on the data. NaN stands for what the files mark as missing.
"""

import math
import re
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from mse.arrays import Matrix
from mse.data.numbers import parse_number
from mse.data.text import MEGABYTE, read_text
from mse.errors import InputError
from mse.settings import LAST_YEAR, MOST_AGES, MOST_YEARS, expand
from mse.study.files import visible_in

_FULL, _BY_AGE, _SCALAR, _BY_YEAR = 1, 2, 3, 5
_FIRST_FLEET_COUNT = 101
_LARGEST_FILE = 10 * MEGABYTE
_HEADER_WITHIN = 4
"""How many lines of free text may follow the title."""


@dataclass(frozen=True)
class LowestoftQuantity:
    title: str
    code: int | None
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

    def __init__(self, path: Path, missing: Collection[str] = ()) -> None:
        title, *rest = read_text(path, _LARGEST_FILE).split("\n")
        self.path, self.title, self.number = path, title.strip().strip('"'), 1
        numbered = [(number, line.partition("#")[0].strip(" \t,")) for number, line in enumerate(rest, start=2)]
        self._waiting = [(number, line) for number, line in reversed(numbered) if line.strip()]
        self._comments = {number: line.strip() for number, line in enumerate(rest, 2) if re.match(r"\s*#(?!')", line)}
        self._missing = {parse_number(code, ".") for code in missing}
        self._missing_words = set(missing)
        self.remarks: list[str] = []

    def __len__(self) -> int:
        return len(self._waiting)

    @property
    def next_number(self) -> int:
        return self._waiting[-1][0]

    def error(self, problem: str) -> InputError:
        return InputError(f"{self.path}, line {self.number}: {problem}")

    def remark(self, sentence: str) -> None:
        if (full := f"{self.path.name}: {sentence}") not in self.remarks:
            self.remarks.append(full)

    def peek(self, ahead: int = 0) -> str:
        return self._waiting[-1 - ahead][1] if ahead < len(self) else ""

    def comment_above(self, ahead: int) -> str:
        """The last line that starts with #, between a line that is waiting and the one before it."""
        if ahead >= len(self):
            return ""
        before = self._waiting[-ahead][0] if ahead else self.number
        lines = range(self._waiting[-1 - ahead][0], max(before, 2), -1)
        return next((self._comments[number] for number in lines if number in self._comments), "")

    def starts_survey(self, ahead: int) -> bool:
        """Whether the years, the season and the ages of a survey start so many lines ahead."""
        years, season, ages = (self.peek(ahead + step) for step in range(3))
        cells = re.split(r"[\s,]+", season)[:4]
        return len(_integers(years)) == len(_integers(ages)) == 2 and len(cells) == 4 and _is_a_row(" ".join(cells))

    def start_of_quantity(self) -> int | None:
        """How many lines come before a quantity's years, its ages and the data format identifier."""
        for ahead in (1, 2, 0, 3, _HEADER_WITHIN):
            years, ages, layout = (_integers(self.peek(ahead + step)) for step in range(3))
            coded = ahead > 0 and len(_integers(self.peek(ahead - 1))) == 2
            if len(years) == len(ages) == 2 and layout[:1] and 0 <= layout[0] <= 9 and (coded or len(layout) == 1):
                return ahead
        return None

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
        cells = ["NA" if cell in self._missing_words else cell for cell in cells]
        values = [None if "," in cell else parse_number(cell, ".") for cell in cells]
        if None in values[:count]:
            cell = cells[values.index(None)][:40]
            raise self.error(f"'{cell}' in {what} is not a number. Write one with a decimal point, or -1 if missing.")
        return [math.nan if value is None or value < 0 or value in self._missing else value for value in values]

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


def read_quantity(path: Path, missing: Collection[str] = ()) -> LowestoftQuantity:
    lines = _LowestoftLines(path, missing)
    ahead = lines.start_of_quantity()
    codes = None
    for _ in range(1 if ahead is None else ahead):
        line = lines.take("the header")
        codes = _integers(line) if len(_integers(line)) >= 2 else None
        lines.title += "" if codes else f" {line}"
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
    return LowestoftQuantity(lines.title, codes[1] if codes else None, frame, lines.remarks)


def read_surveys(path: Path, missing: Collection[str] = ()) -> tuple[list[LowestoftSurvey], list[str]]:
    """The surveys in a tuning file, and remarks on its oddities."""
    lines = _LowestoftLines(path, missing)
    first = next((ahead for ahead in range(_HEADER_WITHIN + 2) if lines.starts_survey(ahead)), None)
    if first is None and len(_integers(lines.peek())) != 1:
        lines.integers(3, "100 plus the number of surveys, as in a Lowestoft tuning file")
    stated = [count - 100 for count in _integers(lines.peek())[:1] if count >= _FIRST_FLEET_COUNT and first != 0]
    # Line 2 is free text, so a name that starts with # may be all that is between it and the years.
    named_by_comment = (
        first in (0, 1) and lines.comment_above(first) and (stated or lines.next_number <= 2 or not first)
    )
    for _ in range(1 if first is None else first if named_by_comment else max(first - 1, 0)):
        lines.take("the header")
    surveys = [_read_survey(lines)]
    while len(lines):
        name_follows = lines.comment_above(1) or len(_integers(lines.peek(1))) != 2
        if _is_a_row(lines.peek()) and name_follows and not lines.starts_survey(0):
            lines.take("")
            lines.remark(f"{surveys[-1].name} has more rows than years. The first are used.")
        else:
            surveys.append(_read_survey(lines))
    if stated and stated[0] != len(surveys):
        lines.remark(f"it declares {stated[0]} surveys and holds {len(surveys)}, which are all read.")
    return surveys, lines.remarks


def _is_a_row(line: str) -> bool:
    return all(parse_number(cell, ".") is not None for cell in line.split())


def _read_survey(lines: _LowestoftLines) -> LowestoftSurvey:
    name = (lines.comment_above(0) if lines.starts_survey(0) else "") or lines.take("a survey's name").strip('"')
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
    counts = [len(_integers(lines.peek(ahead))) for ahead in range(3)]
    if any(lines.starts_survey(ahead) for ahead in range(3)):
        return "tuning"
    if lines.start_of_quantity() is not None and not (counts[0] == 1 and counts[1] == 0):
        return "quantity"
    if counts[0] == 1 and _integers(lines.peek())[0] >= _FIRST_FLEET_COUNT:
        return "tuning" if counts[2] == 2 else None
    return "index" if counts[0] == 1 and re.fullmatch(r"\*+|.+\.[A-Za-z]+\w*", lines.peek(1)) else None


def read_index(path: Path) -> list[Path]:
    """The files that an index file lists. Their names come from Windows, so letter case counts for nothing."""
    lines, found = _LowestoftLines(path), []
    lines.take("the sex code")
    while len(lines):
        if name := lines.take("").strip('*"').replace("\\", "/"):
            wanted = path.parent / name
            nearby = [file for folder in (wanted.parent, path.parent) for file in visible_in(folder)]
            matches = [file for file in nearby if file.name.casefold() == wanted.name.casefold()]
            if not matches:
                raise lines.error(f"there is no file '{name[:80]}'. Add it, or write **** in its place.")
            found.append(matches[0])
    return found
