"""The tables of Report.sso. Each starts with a keyword, has notes and then a header, and ends at an empty line."""

import csv
import io
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from mse.arrays import Array, Integers, Matrix, Vector
from mse.errors import InputError
from mse.formats.stock_synthesis.files import read_output

_TABLE_NUMBERS = {
    "DEFINITIONS": 1,
    "PARAMETERS": 5,
    "DERIVED_QUANTITIES": 6,
    "RECRUITMENT_DIST": 10,
    "MOVEMENT": 13,
    "TIME_SERIES": 16,
    "SPAWN_RECRUIT": 19,
    "INDEX_2": 22,
    "FIT_AGE_COMPS": 28,
    "LEN_SELEX": 31,
    "AGE_SELEX": 32,
    "NUMBERS_AT_AGE": 35,
    "CATCH_AT_AGE": 40,
    "BIOLOGY": 42,
    "Natural_Mortality": 43,
    "Natural_Mortality_Bmark": 43,
    "MEAN_BODY_WT(Begin)": 48,
    "AGE_LENGTH_KEY": 50,
    "Z_AT_AGE_Annual_1": 59,
}
"""The tables that are read, and the numbers by which starter.ss selects them."""
_ALWAYS_WRITTEN = [name for name in _TABLE_NUMBERS if not name.startswith(("MOVEMENT", "RECRUITMENT_", "FIT_", "Z_"))]
"""A whole file has these if its contents list them."""
_SPELLINGS = "|".join(map(re.escape, [*_TABLE_NUMBERS, "MEAN_BODY_WT(begin)"]))
_KEYWORD = re.compile(rf"\n[ \t]*({_SPELLINGS})(?=\s)")
_EMPTY_LINE = re.compile(r"\n[ \t]*\n")
_VERSION = re.compile(r"(?:#V|SS-V)(\d\.\d+)([\w.]*)")
_LATER_NAMES = {
    "gender": "sex",
    "year": "yr",
    "yr.s": "time",
    "yr.frac": "time",
    "birthseas": "settlement",
    "birthseason": "settlement",
    "submorph": "platoon",
    "spawn_bio": "spawnbio",
    "with_env": "with_regime",
    "wt_len_f": "wt_f",
    "wt_len_m": "wt_m",
}
"""Columns have the small-lettered names of the latest versions."""
_GAPS = ["_", "-", "NA"]
_MOST_NOTES, _HEADER_WITHIN = 80, 100_000
"""In lines, and in characters."""


@dataclass(frozen=True)
class SsoTable:
    place: str
    """The file and the table, for messages."""
    rows: pd.DataFrame

    def __len__(self) -> int:
        return len(self.rows)

    def __contains__(self, column: str) -> bool:
        return column in self.rows

    def where(self, column: str, *labels: str | int) -> "SsoTable":
        cells = self.words(column) if isinstance(labels[0], str) else self.numbers(column, gaps=True)
        return SsoTable(self.place, self.rows[np.isin(cells, labels)])

    def words(self, column: str) -> Array:
        return np.asarray(self._column(column).to_numpy(str))

    def numbers(self, column: str, *, gaps: bool = False) -> Vector:
        """With `gaps`, whatever is not a number is NaN."""
        cells = self._column(column)
        values = np.asarray(pd.to_numeric(cells, errors="coerce"), np.float64)
        for row in np.flatnonzero(~np.isfinite(values))[: int(not gaps)]:
            start = " ".join(map(str, self.rows.iloc[row, :12]))
            raise InputError(
                f"{self.place}: the column '{column}' has no number in the row that starts '{start}'. The file is "
                "damaged, or the run failed. Run Stock Synthesis again."
            )
        return values

    def integers(self, column: str) -> Integers:
        return self.numbers(column).astype(np.int64)

    def at_age(self, ages: Integers) -> Matrix:
        return np.column_stack([self.numbers(str(age)) for age in ages])

    def _column(self, name: str) -> "pd.Series[float]":
        if name not in self.rows:
            raise InputError(f"{self.place}: it has no column '{name}'. Use the file as Stock Synthesis wrote it.")
        return self.rows[name]


class Report:
    def __init__(self, path: Path) -> None:
        self.path, self._text = path, read_output(path)
        if not (found := _VERSION.search(self._text[:2000])):
            raise InputError(f"{path}: it does not start with a version of Stock Synthesis. Name a run's Report.sso.")
        self.version = found[1] + found[2]
        if found[1] not in ("3.24", "3.30"):
            raise InputError(f"{path}: it is from Stock Synthesis {self.version}. Only 3.24 and 3.30 are read.")
        self._starts: dict[str, int] = {}
        for keyword in _KEYWORD.finditer(self._text):
            self._starts.setdefault(keyword[1].casefold(), keyword.start(1))

    def __contains__(self, keyword: str) -> bool:
        return keyword.casefold() in self._starts

    def text_of(self, keyword: str, ends: re.Pattern[str] = _EMPTY_LINE) -> str:
        """A table as it is printed, from its keyword on."""
        if keyword not in self:
            raise InputError(f"{self.path}: the table {keyword} is missing. {self._cure(keyword)}")
        start = self._starts[keyword.casefold()]
        if not (end := ends.search(self._text, start)):
            raise InputError(f"{self.path}: the file is cut short in the table {keyword}. {self._cure(keyword)}")
        return self._text[start : end.start()]

    def table(self, keyword: str, *columns: str) -> SsoTable:
        """The header is the first line that has these columns."""
        if (table := self.optional_table(keyword, *columns)) is None:
            self.text_of(keyword)
            raise InputError(
                f"{self.path}: the table {keyword} has no rows under its usual header. {self._cure(keyword)}"
            )
        return table

    def optional_table(self, keyword: str, *columns: str) -> SsoTable | None:
        if keyword not in self:
            return None
        return parse_table(self.text_of(keyword), f"{self.path}, table {keyword}", *columns)

    def require_whole(self) -> None:
        """A file that was cut short would otherwise pass for one that never had the later tables."""
        contents = self._text[: min(self._starts.values(), default=0)]
        promised = {name.casefold() for name in re.findall(r"(?m)^ *[XY] (\S+)", contents)}
        missing = [name for name in _ALWAYS_WRITTEN if name.casefold() in promised and name not in self]
        if not self._text.rstrip(" \t").endswith("\n"):
            last = max(_TABLE_NUMBERS, key=lambda name: self._starts.get(name.casefold(), 0))
            lacks = f", and lacks {', '.join(missing)}" * bool(missing)
            cure = self._cure(missing[0] if missing else last)
            raise InputError(f"{self.path}: the file is cut short in or after the table {last}{lacks}. {cure}")
        for name in missing:
            self.text_of(name)

    def _cure(self, keyword: str) -> str:
        custom = f", or to 3 with table {_TABLE_NUMBERS[keyword]} in its list" * self.version.startswith("3.30")
        return (
            "If the file was not copied whole, copy it again. Otherwise set the report detail (detailed age-structured "
            f"reports) in starter.ss to 1{custom}, and run Stock Synthesis again."
        )


def parse_table(text: str, place: str, *columns: str) -> SsoTable | None:
    """The rows under the first line that has these columns, up to any line that starts with #."""
    start = 0
    for line in text[:_HEADER_WITHIN].split("\n")[:_MOST_NOTES]:
        start += len(line) + 1
        names = [_LATER_NAMES.get(word, word) for word in line.lstrip("# \t").casefold().split()]
        if set(columns) <= set(names):
            end = re.compile(r"\n[ \t]*#").search(text, start - 1)
            body = text[start : end.start() if end else None]
            return SsoTable(place, parse_rows(body, names)) if body and not body.isspace() else None
    return None


def parse_rows(body: str, names: list[str]) -> pd.DataFrame:
    """Rows may be longer or shorter than the header. Of two columns with one name, the last is kept."""
    filler = " ".join(["_"] * len(names))  # The parser takes the width of a table from its first row.
    rows = pd.read_csv(
        io.BytesIO(f"{filler}\n".encode() + body.encode()),
        sep=r"\s+",
        header=0,
        names=range(len(names)),
        usecols=range(len(names)),
        na_values=_GAPS,
        keep_default_na=False,
        quoting=csv.QUOTE_NONE,
        low_memory=False,
    ).set_axis(names, axis=1)
    return rows.loc[:, ~rows.columns.duplicated(keep="last")]
