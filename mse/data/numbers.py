"""Numbers as people write them in tables: decimal points or commas, thousands marks, and signs for missing."""

import math
import re
from collections.abc import Iterable
from functools import lru_cache
from typing import Literal, TypeAlias

DecimalMark: TypeAlias = Literal[".", ","]

PLAIN_NUMBER = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")
"""A number as programs write it, with a decimal point and no thousands marks."""
_MISSING = re.compile(r"|na|n/a|#n/a|n\.a\.|<na>|nan|null|none|[-–—.]+|-999+([.,]0*)?", re.IGNORECASE)
_PATTERNS = {
    decimal: re.compile(
        rf"[-+]?(\d+|[1-9]\d{{0,2}}([{thousands}'’\s]\d{{3}})+|(?=[{decimal}]\d))([{decimal}]\d*)?([eE][-+]?\d+)?"
    )
    for decimal, thousands in ((".", ","), (",", "."))
}


class NumericCell(str):
    """A cell that a workbook holds as a number, so that its point is a decimal point whatever the other cells show."""


def without_footnote(cell: str) -> str:
    """A number without the mark that refers to a note, as in 512*. Excel's row of stars is no number at all."""
    return cell.rstrip("*†‡ᵃᵇᶜᵈ").rstrip() or cell


@lru_cache(maxsize=2**16, typed=True)  # A stock's models read the same tables many times over.
def parse_number(cell: str, decimal: DecimalMark) -> float | None:
    """The cell's value, NaN if it is marked as missing, or None if it is no number under this decimal mark."""
    text, decimal = without_footnote(cell.replace("−", "-")), "." if isinstance(cell, NumericCell) else decimal
    if _MISSING.fullmatch(text):
        return math.nan
    if not _PATTERNS[decimal].fullmatch(text):
        return None
    value = float(re.sub(rf"[^-+\deE{decimal}]", "", text).replace(",", "."))
    return value if math.isfinite(value) else None


def readings(cell: str, decimal: DecimalMark | None = None) -> list[float]:
    """The different values that a cell could have: none if it is no number, and two if its mark is in doubt."""
    marks: tuple[DecimalMark, ...] = (decimal,) if decimal else (".", ",")
    values = [value for mark in marks if (value := parse_number(cell, mark)) is not None]
    return values[:1] if values and (math.isnan(values[0]) or values[0] == values[-1]) else values


def is_number(cell: str) -> bool:
    return any(not math.isnan(value) for value in readings(cell))


def proven_marks(cells: Iterable[str]) -> set[DecimalMark]:
    """The decimal marks that some cell leaves no doubt about: 0,25 proves a comma, and 1,250 proves nothing."""
    marks: set[DecimalMark] = set()
    for cell in cells:
        # Only a comma or a second point could add to a proven point, and a large table has millions of cells.
        if "," in cell or cell.count(".") > ("." in marks):
            point, comma = parse_number(cell, "."), parse_number(cell, ",")
            if (point is None) != (comma is None):
                marks.add("," if point is None else ".")
    return marks
