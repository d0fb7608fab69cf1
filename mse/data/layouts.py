"""The one table reader: it finds the table among the titles, notes and empty cells of a text file or a sheet."""

import csv
import io
import re
from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache
from itertools import islice, pairwise
from pathlib import Path
from textwrap import shorten
from typing import NamedTuple

from mse.data.labels import in_runs, parse_age, parse_year, plain
from mse.data.numbers import DecimalMark, is_number, proven_marks
from mse.data.orientation import SUMMARY, oriented
from mse.data.tables import Table
from mse.data.text import MEGABYTE, read_text
from mse.data.workbooks import is_workbook, read_sheet
from mse.errors import InputError

_MOST_LINES, _MOST_CELLS = 200_000, 1_000_000
"""More than a model of the most years and ages can use. A table of draws may be larger."""
_DRAWS_ALLOWANCE = 5
_HEADER_WITHIN = 200
"""How many lines are searched for the header."""
_COMMENT = re.compile(r"#(?!N/A$|[A-Z/0]+[!?]$)")
"""Excel's #N/A and #DIV/0! are no comments."""
_LARGEST_KEPT = 1_000_000


class _Line(NamedTuple):
    number: int
    cells: list[str]


def read_table(
    path: Path,
    decimal: DecimalMark | None = None,
    sheet: str | None = None,
    keys: Mapping[str, str] = {},
    text: str | None = None,
) -> Table:
    """Read a table whose header has a `year` or `age` column, or is a row of ages or of years.

    Years that run along the header are turned to run down the rows. `keys` names any header that means year or age.
    If the `text` is given, the path only names it.
    """
    if text is None and is_workbook(path):
        lines = [_Line(*each) for each in enumerate(read_sheet(path, sheet), start=1) if any(each[1])]
        return _from_lines(path, sheet, lines, "", decimal, keys)
    if sheet is not None:
        raise InputError(f"{path}: only a workbook has sheets. Remove `sheet`.")
    text = read_text(path) if text is None else text
    return (_from_text if len(text) > _LARGEST_KEPT else _kept)(path, text, decimal, tuple(keys.items()))


def _from_text(path: Path, text: str, decimal: DecimalMark | None, keys: tuple[tuple[str, str], ...]) -> Table:
    delimiter = _delimiter(path, text, dict(keys))
    _require_modest(path, text, delimiter)
    return _from_lines(path, None, _split(path, text, delimiter), delimiter, decimal, dict(keys))


# A study's models share their tables, and each is parsed once for as long as its text is unchanged.
_kept = lru_cache(maxsize=64)(_from_text)


def _from_lines(
    path: Path,
    sheet: str | None,
    lines: list[_Line],
    delimiter: str,
    decimal: DecimalMark | None,
    keys: Mapping[str, str],
) -> Table:
    table = _assemble(Table(path, sheet, (), (), (), None), _in_use(lines, keys), delimiter)
    table = replace(table, decimal=decimal or _decimal_mark(table, delimiter))
    return oriented(_with_skipped_lines(table, lines))


def _require_modest(path: Path, text: str, delimiter: str) -> None:
    """A cell takes far more memory than its text, so the file's size alone is no guard."""
    times = _DRAWS_ALLOWANCE if re.search(r"(?i)\bdraw\b", text[:10_000]) else 1
    most_lines, most_cells = times * _MOST_LINES, times * _MOST_CELLS
    marks = re.finditer(r"\S+" if delimiter == " " else re.escape(delimiter), text)
    if text.count("\n") > most_lines or sum(1 for _ in islice(marks, most_cells + 1)) > most_cells:
        limit = f"{most_lines:,} lines or {most_cells:,} cells"
        raise InputError(f"{path}: the table is over the limit of {limit}. Keep only what is used.")


def _delimiter(path: Path, text: str, keys: Mapping[str, str]) -> str:
    """The mark that gives a header and the most numbers under it. Blanks serve only if no other does."""
    top, scores = "\n".join(text.split("\n", 2 * _HEADER_WITHIN)[: 2 * _HEADER_WITHIN])[:MEGABYTE], {}
    for delimiter in ",;\t|":
        lines = _in_use(_split(path, top, delimiter), keys)
        if (start := _find_header(lines)) is not None:
            scores[delimiter] = sum(is_number(cell) for line in lines[start : start + 20] for cell in line.cells)
    return max(scores, key=scores.__getitem__, default=" ")


def _split(path: Path, text: str, delimiter: str) -> list[_Line]:
    if delimiter == " ":
        text = "\n".join(" ".join(line.split()) for line in text.split("\n"))
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    lines, number = [], 1
    try:
        for cells in reader:
            lines.append(_Line(number, [cell.strip() for cell in cells]))
            number = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{path}, line {number}: {error}. Check the quotation marks.") from None
    return [line for line in lines if any(line.cells)]


def _in_use(lines: list[_Line], keys: Mapping[str, str]) -> list[_Line]:
    """Without comments and any empty columns on the left, and with the headers in `keys` renamed."""
    kept = [line for line in lines if not _COMMENT.match(line.cells[0])]
    if margin := min((next(place for place, cell in enumerate(line.cells) if cell) for line in kept), default=0):
        kept = [_Line(line.number, line.cells[margin:]) for line in kept]
    for place, (number, cells) in enumerate(kept[:_HEADER_WITHIN] if keys else ()):
        kept[place] = _Line(number, [keys.get(plain(cell), cell) for cell in cells])
    return kept


def _find_header(lines: list[_Line]) -> int | None:
    """The last line that could be a header before the numbers start, since a title may have the same words."""
    found = None
    for place, (_, cells) in enumerate(lines[:_HEADER_WITHIN]):
        if (_is_header(cells) and (found is None or not cells[0] or {"year", "age"} & set(map(plain, cells)))) or (
            found is None and _heads_years(cells, [line.cells for line in lines[place + 1 : place + 3]])
        ):
            found = place
        if found is not None and any(map(is_number, cells)):
            break
    return found


def _is_header(cells: list[str]) -> bool:
    labels = [plain(cell) for cell in cells if cell]
    if len(labels) < 2 or {"year", "age", "draw"} & set(labels):
        return len(labels) > 1
    years = [year for label in labels if (year := parse_year(label))]
    if len(years) > 1 and all(parse_year(label) or not is_number(label) for label in labels):
        steps = {later - earlier for earlier, later in pairwise(years)}
        return steps in ({1}, {-1}) or (len(years) > 2 and steps <= set(range(1, 11)))
    # All but a word in the corner, and one such as "total" at the end, must be ages that count upwards.
    ages = [age[0] if (age := parse_age(label)) else None for label in labels]
    first = int(ages[0] is None and not is_number(labels[0]))
    last = len(ages) - int(ages[-1] is None and not is_number(labels[-1]))
    start, run = ages[first], ages[first:last]
    return start is not None and len(run) > 1 and run == list(range(start, start + len(run)))


def _heads_years(cells: list[str], below: list[list[str]]) -> bool:
    """Whether a line of words in any language is over a row that has a year, with at most a row of units between."""
    if below and (not below[0][0] or below[0][0].startswith("(")) and not any(map(is_number, below[0])):
        below = below[1:]
    labels = any(cells[1:]) and not is_number(cells[0]) and all(parse_age(c) or not is_number(c) for c in cells)
    return labels and bool(below) and any(map(parse_year, below[0])) and len(below[0]) > 1 and not _is_header(below[0])


def _assemble(empty: Table, lines: list[_Line], delimiter: str) -> Table:
    start = _find_header(lines)
    if start is None:
        parted = ", and part the columns with commas, semicolons or tabs" if delimiter else ""
        raise InputError(f"{empty.origin}: no header row was found. Head the first column 'year' or 'age'{parted}.")
    header, body = [plain(cell) for cell in lines[start].cells], lines[start + 1 :]
    units = body.pop(0).cells if body and _is_note(body[0].cells) else []
    while body and _is_note(body[-1].cells):
        body.pop()
    header = _with_corner(header[: max(place for place, cell in enumerate(header) if cell) + 1], body)
    body, width = _without_summaries(header, body), len(header)
    if not body:
        raise InputError(f"{empty.origin}: there are no rows of numbers under the header. Add the data.")
    for number, cells in body:
        if delimiter and any(re.search(rf"\n.*\d\s*{re.escape(delimiter)}", cell) for cell in cells if "\n" in cell):
            raise InputError(f"{empty.origin}, line {number}: a quotation mark is not closed. Close or remove it.")
        if len(cells) < width or any(cells[width:]):
            raise InputError(
                f"{empty.origin}, line {number}: this row has {len(cells)} cells and the header has {width}. "
                "Give every column a header and one cell, empty where the value is missing."
            )
    return replace(
        empty,
        headers=tuple(header),
        rows=tuple(tuple(cells[:width]) for _, cells in body),
        lines=tuple(line.number for line in body),
        titles=tuple(" ".join(filter(None, line.cells)) for line in lines[:start]),
        units={name: unit for name, unit in zip(header, units, strict=False) if unit},
        header_line=lines[start].number,
    )


def _is_note(cells: list[str]) -> bool:
    """Whether a line has words alone, as a row of units or a footnote has. A footnote may start with its number."""
    first = cells[0]
    worded = not first[:1].isdigit() or bool(re.match(r"\d\)|\d\.? +\w\w|\d{4}:? +\w+ \w", first))
    return worded and not parse_age(first) and not any(is_number(cell) or parse_year(cell) for cell in cells)


def _with_corner(header: list[str], body: list[_Line]) -> list[str]:
    """R's write.table gives the names of the rows no header."""
    rows = [line.cells for line in body[:2]]
    if len(rows) < 2 or any(len(cells) != len(header) + 1 for cells in rows):
        return header
    if parse_age(header[0]) and all(parse_year(cells[0]) for cells in rows):
        return ["year", *header]
    if "year" in header and all(parse_year(cells[header.index("year") + 1]) and cells[-1] for cells in rows):
        shifted = all(cells[0].isdecimal() for cells in rows) and not parse_year(rows[0][header.index("year")])
        return ["", *header] if shifted or rows[0][0] == rows[0][1] else header
    counted = rows[0][0].isdecimal() and (second := parse_age(rows[1][0])) and second[0] == int(rows[0][0]) + 1
    numbered = parse_year(header[0]) or (rows[0][0] == "1" and header[0] != "age")
    return ["", *header] if counted and numbered else header


def _without_summaries(header: list[str], body: list[_Line]) -> list[_Line]:
    """Without the rows of totals and means. Where the years run across, "Total" is a series like the others."""
    if sum(parse_year(label) is not None for label in header) > 1:
        return body[:-1] if body[1:] and plain(body[-1].cells[0]).rstrip(":") in ("mean", "average") else body
    key = next((header.index(name) for name in ("year", "age") if name in header), None)

    def is_summary(cells: list[str]) -> bool:
        if key is None:  # The years may follow a column of row numbers.
            return any(map(SUMMARY.match, cells[: 1 if parse_year(cells[0]) else 2]))
        return bool(SUMMARY.match((cells[key] if key < len(cells) else "") or cells[0]))

    return [line for line in body if not is_summary(line.cells)] or body


def _with_skipped_lines(table: Table, lines: list[_Line]) -> Table:
    used = {table.header_line, *table.lines}
    others = [line for line in lines if line.number not in used]
    if len(others) > 3:
        return replace(table, skipped=(f"lines {in_runs([line.number for line in others])}",))
    quoted = {number: shorten(" ".join(cells), 30, placeholder="...") for number, cells in others}
    return replace(table, skipped=tuple(f"line {number} ({text})" for number, text in quoted.items()))


def _decimal_mark(table: Table, delimiter: str) -> DecimalMark | None:
    """The mark that some cell proves. If both are proven, each cell has to speak for itself."""
    cells = {cell for row in table.rows for cell in row if type(cell) is str}
    if marks := proven_marks(cells):
        return marks.pop() if len(marks) == 1 else None
    return "." if delimiter == "," and not any("," in cell and is_number(cell) for cell in cells) else None
