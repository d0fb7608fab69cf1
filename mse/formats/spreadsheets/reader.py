"""One table of a folder or a workbook, read in its role. It keeps track of the columns that are used."""

import json
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from mse.data.labels import parse_age, slug
from mse.data.layouts import read_table
from mse.data.numbers import is_number, readings, without_footnote
from mse.data.sources import Source
from mse.data.tables import Table, UnsettledTableError
from mse.errors import InputError
from mse.formats.account import UNUSED
from mse.formats.inventory import NamedTable
from mse.formats.mapping import role_setting
from mse.formats.roles import in_words, letters, role_of
from mse.formats.stock_tables import EVERY_YEAR, YearSeries
from mse.formats.units import without_unit

_FLR_DIMENSIONS = ("unit", "season", "area", "iter")
_USUAL_MISSING = "-1"
_ATTRIBUTE = re.compile(
    r"(^|_)(c_?v|s_?e|s_?d|std\w*|err(or)?|var(iance)?|[lu]?c_?[il]|conf\w*|lower|upper|lwr|upr|lo|low|hi|high|limits?"
    r"|tows|hauls|stations|sets|samples?|effort|time|month|day|date|quarter|depth|temp(erature)?|id|iter|draw|unnamed"
    r"|residuals?|fitted|predicted|log|ln|lengths?|sex|tac|quota|advice|advised|allowable)($|_)|^(x|row|no|v1)$"
)
"""The words that mark a column as being about a quantity, and not the quantity itself."""
_VALUES = re.compile("values?|data|obs|estimate|mean|n|numbers?|weights?|mature|proportion|")
_WHOLE_CATCH = re.compile("(grand)?total|(ices|wg)(catch(es)?|estimates?)|(total)?removals|tonnes|yield")
_MOST_SHOWN = 6


def is_attribute(header: str) -> bool:
    """What follows "per" or is in brackets is a unit, as in "kg per 100 hauls", unless it is all that is there."""
    name = re.split(r"_per_|/", header)[0]
    outside, inside = re.sub(r"[(\[].*", "", name), re.findall(r"[(\[](.*?)[)\]]", name)
    bracketed = any(_ATTRIBUTE.fullmatch(slug(each)) for each in inside)
    return bracketed or bool(_ATTRIBUTE.search(slug(outside)) or re.fullmatch(r"x?[\d.]+%", outside))


@dataclass(eq=False)
class Spreadsheet(NamedTable):
    sheet: str | None = None
    part: Table | None = None
    """Its own rows, if it shares a table with other quantities as in FLR's long format."""
    used: dict[str, None] = field(default_factory=dict)
    """The headers that have been read, besides years and ages."""

    @cached_property
    def table(self) -> Table:
        """With the mapping file's settings applied."""
        settings = self.settings
        keys = {header: role for header, role in settings.columns.items() if role in ("year", "age")}
        table = self.part or read_table(self.file, settings.decimal_mark, self.sheet, keys)
        table = replace(table, decimal=settings.decimal_mark or table.decimal)
        for header in settings.columns.keys() - keys.keys():
            table.column(header)
        if settings.where:
            self.entry.used += [f"rows with {name} {label}" for name, label in settings.where.items()]
            self.entry.not_used.append("the other rows")
        return self._with_codes_read(_without_flr_dimensions(table.where(settings.where) if settings.where else table))

    def _with_codes_read(self, table: Table) -> Table:
        settings, cells = self.settings, {cell for row in table.rows for cell in row}
        missing, negative = (
            settings.missing,
            {cell for cell in cells if cell.startswith(("-", "−")) and is_number(cell)},
        )
        if (
            negative
            and _USUAL_MISSING not in missing
            and all(readings(cell, table.decimal) == [-1] for cell in negative)
        ):
            missing = [*missing, _USUAL_MISSING]
            self.notes.assume(f"In {self.key}, {_USUAL_MISSING} is taken to mean that a value is missing.")
        if marked := sorted(cell for cell in cells if cell != without_footnote(cell) and is_number(cell)):
            self.notes.assume(f"In {self.key}, values with a footnote mark, such as {marked[0]}, are used as they are.")
        read: dict[str, str] = {}
        for codes, meaning in ((missing, ""), (settings.zero, "0")):
            values = [readings(code, ".") for code in codes if is_number(code)]
            read |= {c: meaning for c in (cells if codes else ()) if c in codes or readings(c, table.decimal) in values}
        labels = [header in ("year", "age") for header in table.headers]
        rows = (
            tuple(c if label else read.get(c, c) for c, label in zip(row, labels, strict=True)) for row in table.rows
        )
        return replace(table, rows=tuple(rows)) if read else table

    @contextmanager
    def reading(self, role: str) -> Iterator[None]:
        """Enter the table in the account, and end any refusal with the line of the mapping file that settles it."""
        try:
            yield
        except UnsettledTableError as error:
            if not error.settings:
                raise
            known = "".join(f"{json.dumps(code)}, " for code in self.settings.missing)
            lines = ((self.key, each.replace("missing = [", f"missing = [{known}")) for each in error.settings)
            raise self.mapping.refuse(error.problem, *lines) from None
        except InputError as error:
            if str(self.mapping.path) in str(error):
                raise
            cure = self.mapping.otherwise(self.key, role_setting(UNUSED))
            raise InputError(f"{error}\nIf this table does not hold the {in_words(role)}, {cure}") from None
        self.entry.role = role if self.entry.role == UNUSED else f"{self.entry.role}, {role}"

    def finish(self) -> None:
        """Complete its entry in the account, once it has been read in every role."""
        table, named = self.table, [header for header in self.used if header not in ("", "data")]
        word = "column" if table.row_label is None else "row"
        spare = [
            header or "(no header)"
            for place, header in enumerate(table.headers)
            if header not in ("year", "age", *self.used)
            and not (parse_age(header) and self.entry.ages)
            and any(row[place] for row in table.rows)
        ]
        self.entry.used += [_named(word, named)] * bool(named)
        self.entry.not_used += [*[_named(word, spare)] * bool(spare), *table.skipped]
        for remark in table.remarks:
            self.notes.assume(f"In {self.key}: {remark}")

    def mapped(self, role: str) -> list[str]:
        return [header for header, given in self.settings.columns.items() if given == role]

    def candidates(self, table: Table) -> list[str]:
        """The columns of numbers that could hold a quantity, and that the mapping file does not settle."""

        def has_values(header: str) -> bool:
            return any(map(is_number, table.cells(header)))

        headers = [header for header in table.value_headers() if header not in self.settings.columns]
        return [header for header in headers if not is_attribute(header) and has_values(header)]

    def series(self, table: Table, header: str) -> YearSeries:
        self.used[header] = None
        self._require_years(table)
        values = pd.Series(table.values(table.column(header)), index=list(table.years())).sort_index()
        self.entry.years = {*self.entry.years, *values.dropna().index}
        return values

    def by_age(self, table: Table, column: str | None) -> tuple[pd.DataFrame, bool]:
        """Values by year and age, and whether the last age has a plus. `column` has them if the ages run down."""
        if column is not None:
            self.used[column] = None
            table = table.widened(column) if "year" in table.headers else table
        ages, values, plus_group = Source.holding(table, column=column).ages_and_values()
        if len(values) > 1:
            self._require_years(table)
        frame = pd.DataFrame(
            values, list(table.years()) if "year" in table.headers else [EVERY_YEAR], ages
        ).sort_index()
        self.entry.years = {*self.entry.years, *frame.dropna(how="all").index} - {EVERY_YEAR}
        self.entry.ages = {*self.entry.ages, *ages}
        return frame, plus_group

    def _require_years(self, table: Table) -> None:
        if "year" not in table.headers:
            others = [
                header for header in table.headers if header and not parse_age(header) and header not in self.used
            ]
            lines = [role_setting("year", header) for header in others[:_MOST_SHOWN]]
            raise self.refuse("no column is known to hold its years.", *lines, role_setting(UNUSED))

    def quantity(self, role: str) -> tuple[pd.DataFrame, bool]:
        """A quantity by year and age, in a study's units."""
        with self.reading(role):
            table = self.table
            column = self._value_column(role, table) if "age" in table.headers else None
            frame, plus_group = self.by_age(table, column)
            if list(frame.index) == [EVERY_YEAR] and role.endswith("_at_age"):
                raise InputError(f"{table.origin}: there is no column of years. Add one.")
            headers = [column] if column else [header for header in table.headers if parse_age(header)]
            return frame * self.factor(role, frame, headers), plus_group

    def draws(self, role: str) -> Source:
        with self.reading(role):
            self.used["draw"], source = None, Source.holding(self.table)
            self.entry.ages = range(source.age_span[0], source.age_span[1] + 1)
            self.entry.years = {int(year) for year in set(self.table.cells("year")) if year.isdecimal()}
            return Source.holding(self.table, self.unit_factor(role, np.zeros(1), [], self.table.titles))

    def total_catch(self) -> pd.DataFrame:
        """Several columns are added if the mapping file gives each of them the role."""
        with self.reading("catch"):
            if "age" in self.table.headers:
                raise self.refuse("it has ages, and the total catch has none.", role_setting("catch_at_age"))
            parts = []
            for header in self.mapped("catch") or [self._catch_column()]:
                values = self.series(self.table, header).to_frame()
                parts.append(values * self.factor("catch", values, [header]))
            return pd.concat(parts, axis=1).sum(axis=1, min_count=1).to_frame()

    def factor(self, role: str, values: pd.DataFrame, headers: Sequence[str]) -> float:
        table = self.table
        labels = [*headers, *(table.units.get(header, "") for header in headers)]
        if "units" in table.headers:
            self.used["units"] = None
            labels += sorted(set(table.cells("units")))
        titles = [*table.titles, *(f"({table.units[key]})" for key in ("year", "age") if key in table.units)]
        return self.unit_factor(role, values.to_numpy(), labels, titles)

    def _value_column(self, role: str, table: Table) -> str:
        headers = [header for header in self.candidates(table) if role_of(header) in (None, role) or _is_plain(header)]
        named = [header for header in headers if role_of(header) == role] or list(filter(_is_plain, headers))
        return self.one(role, self.mapped(role) or named or headers)

    def _catch_column(self) -> str:
        headers = self.candidates(self.table)
        whole = [each for each in headers if role_of(each) == "catch" or _WHOLE_CATCH.fullmatch(_bare(each))]
        if whole:
            return self.one("catch", self._equal_or_summed(whole, headers))
        kinds = {header: role_of(header) for header in headers}
        if len(landings := [header for header in headers if kinds[header] == "landings"]) == 1:
            if discards := [header for header in headers if "discard" in header]:
                lines = (role_setting("catch", header) for header in (*landings, *discards))
                raise self.refuse(
                    "it has landings and discards, and no total. Those chosen are added.", *lines, every=True
                )
            if any(kind is None for kind in kinds.values()):
                return self.one("catch", headers)
            self.notes.assume(f"The landings in {self.key} serve for the total catch, with no discards added.")
            return landings[0]
        if sum(map(bool, map(parse_age, headers))) > 1:
            raise self.refuse("it has ages, and the total catch has none.", role_setting("catch_at_age"))
        return self.one("catch", [header for header in headers if kinds[header] is None or _is_plain(header)])

    def _equal_or_summed(self, named: list[str], headers: list[str]) -> list[str]:
        """Of several columns that are named as the catch, one will do if all agree or if it adds up the others."""
        if len(named) == 1:
            return named
        values = {header: np.nan_to_num(self.table.values(self.table.column(header))) for header in headers}
        if all(np.array_equal(values[header], values[named[0]]) for header in named):
            return named[:1]
        everything = np.sum(list(values.values()), axis=0)
        totals = [each for each in named if "total" in each and np.allclose(2 * values[each], everything, rtol=0.005)]
        return totals or named

    def one(self, role: str, headers: list[str]) -> str:
        """The only one of these headers. With more or fewer, the user is asked."""
        if len(headers) == 1:
            return headers[0]
        if not any(is_number(cell) for header in self.table.value_headers() for cell in self.table.cells(header)):
            raise self.refuse(f"it has no values of the {in_words(role)}.", role_setting(UNUSED))
        problem = "could be any of" if headers else "is not clearly in any of"
        headers = headers or self.table.value_headers()
        lines = [role_setting(role, header) for header in headers] or [role_setting(UNUSED)]
        raise self.refuse(f"the {in_words(role)} {problem}: {', '.join(headers)}.", *lines, every=role == "catch")


def _bare(header: str) -> str:
    return letters(without_unit(header))


def _is_plain(header: str) -> bool:
    """Whether a header says only that its column has the values."""
    return bool(_VALUES.fullmatch(_bare(header)))


def _named(word: str, headers: Sequence[str]) -> str:
    more = f" and {len(headers) - _MOST_SHOWN} more" * (len(headers) > _MOST_SHOWN)
    return f"{word}{'s' * (len(headers) > 1)} {', '.join(headers[:_MOST_SHOWN])}{more}"


def _without_flr_dimensions(table: Table) -> Table:
    """FLR's long format has a column for each dimension, even one with a single level. No ages are written as "all"."""
    if not {"year", "data"} <= set(table.headers):
        return table
    levels = {name: set(table.cells(name)) for name in (*_FLR_DIMENSIONS, "age", "quant") if name in table.headers}
    single = {
        name: min(each)
        for name, each in levels.items()
        if each in ({"all"}, {"unique"}) or (name, each) == ("iter", {"1"})
    }
    return table.where(single) if single else table
