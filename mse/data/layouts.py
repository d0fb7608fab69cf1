"""The one table reader: it finds the table among the titles, notes and empty cells of a text file or a sheet."""

import csv
import io
import re
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from mse.data.labels import parse_age, parse_year, plain
from mse.data.numbers import DecimalMark, is_number, proven_marks
from mse.data.tables import Table
from mse.data.text import read_text
from mse.data.workbooks import is_workbook, read_sheet
from mse.errors import InputError

_HEADER_WITHIN = 200
"""How many lines are searched for the header."""
_SUMMARY = re.compile(r"(grand )?(totals?|sum|mean|average):?", re.IGNORECASE)


class _Line(NamedTuple):
    number: int
    cells: list[str]


def read_table(path: Path, decimal: DecimalMark | None = None, sheet: str | None = None) -> Table:
    """Read a table whose header has a `year` or `age` column, or is a row of ages or of years.

    Years that run along the header are turned to run down the rows.
    """
    if is_workbook(path):
        delimiter, lines = "", _in_use([_Line(*each) for each in enumerate(read_sheet(path, sheet), start=1)])
    elif sheet is not None:
        raise InputError(f"{path}: only a workbook has sheets. Remove `sheet`.")
    else:
        text = read_text(path)
        delimiter = _delimiter(path, text)
        lines = _split(path, text, delimiter)
    table = _assemble(Table(path, sheet, (), (), (), None), lines, delimiter)
    table = replace(table, decimal=decimal or _decimal_mark(table, delimiter))
    if "year" in table.headers:
        return table
    if sum(parse_year(header) is not None for header in table.headers) > 1:
        return table.transposed()
    # The corner above the years is often empty, or holds a word of another language, or "Year/Age".
    if all(parse_year(row[0]) for row in table.rows) and not parse_age(table.headers[0]):
        return replace(table, headers=("year", *table.headers[1:]))
    return table


def _delimiter(path: Path, text: str) -> str:
    """The mark that gives a header and the most numbers under it. Blanks serve only if no other does."""
    top, scores = "\n".join(text.split("\n", 2 * _HEADER_WITHIN)[: 2 * _HEADER_WITHIN]), {}
    for delimiter in ",;\t|":
        lines = _split(path, top, delimiter)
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
    return _in_use(lines)


def _in_use(lines: list[_Line]) -> list[_Line]:
    """Without empty rows, comments, and any empty columns on the left. Excel's #N/A and #DIV/0! are no comments."""
    kept = [line for line in lines if any(line.cells) and not re.match(r"#(?!N/A$|[A-Z/0]+[!?]$)", line.cells[0])]
    margin = min((next(place for place, cell in enumerate(line.cells) if cell) for line in kept), default=0)
    return [_Line(line.number, line.cells[margin:]) for line in kept]


def _find_header(lines: list[_Line]) -> int | None:
    """The last line that could be a header before the numbers start, since a title may have the same words."""
    found = None
    for place, (_, cells) in enumerate(lines[:_HEADER_WITHIN]):
        if _is_header(cells) and (found is None or not cells[0] or {"year", "age"} & set(map(plain, cells))):
            found = place
        if found is not None and any(map(is_number, cells)):
            break
    return found


def _is_header(cells: list[str]) -> bool:
    labels = [plain(cell) for cell in cells if cell]
    if len(labels) < 2 or "year" in labels or "age" in labels:
        return len(labels) > 1
    # All but a word in the corner, and one such as "total" at the end, must count upwards.
    ages = [age[0] if (age := parse_age(label)) else None for label in labels]
    for steps in (ages, [parse_year(label) for label in labels]):
        first = int(steps[0] is None and not is_number(labels[0]))
        last = len(steps) - int(steps[-1] is None and not is_number(labels[-1]))
        start, run = steps[first], steps[first:last]
        if start is not None and len(run) > 1 and run == list(range(start, start + len(run))):
            return True
    return False


def _assemble(empty: Table, lines: list[_Line], delimiter: str) -> Table:
    start = _find_header(lines)
    if start is None:
        parted = ", and part the columns with commas, semicolons or tabs" if delimiter else ""
        raise InputError(f"{empty.origin}: no header row was found. Head the first column 'year' or 'age'{parted}.")
    header, body = lines[start].cells, _without_notes(lines[start + 1 :])
    if not body:
        raise InputError(f"{empty.origin}: there are no rows of numbers under the header. Add the data.")
    width = max(place for place, cell in enumerate(header) if cell) + 1
    if (
        parse_age(header[0])
        and all(len(cells) == width + 1 and parse_year(cells[0]) for _, cells in body[:2])
        and (len(body) > 1)
    ):
        header, width = ["year", *header], width + 1  # R's write.table leaves out the corner.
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
        headers=tuple(map(plain, header[:width])),
        rows=tuple(tuple(cells[:width]) for _, cells in body),
        lines=tuple(line.number for line in body),
    )


def _without_notes(body: list[_Line]) -> list[_Line]:
    """Without a row of units at the top, or totals and footnotes at the bottom."""

    def in_words(cells: list[str]) -> bool:
        return not cells[0][:1].isdigit() and not parse_age(cells[0]) and not any(map(is_number, cells))

    first, last = int(bool(body) and in_words(body[0].cells)), len(body)
    while last > first and (in_words(cells := body[last - 1].cells) or (last > 1 and _SUMMARY.fullmatch(cells[0]))):
        last -= 1
    return body[first:last]


def _decimal_mark(table: Table, delimiter: str) -> DecimalMark | None:
    """The mark that some cell proves. If both are proven, each cell has to speak for itself."""
    cells = {cell for row in table.rows for cell in row if type(cell) is str}
    if marks := proven_marks(cells):
        return marks.pop() if len(marks) == 1 else None
    return "." if delimiter == "," and not any("," in cell and is_number(cell) for cell in cells) else None
