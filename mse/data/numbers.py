"""Numbers as people write them in tables: decimal points or commas, thousands marks, and signs for missing."""

import math
import re
from typing import Literal, TypeAlias

DecimalMark: TypeAlias = Literal[".", ","]

_MISSING = re.compile(r"|na|n/a|#n/a|nan|null|[-–—.]|-999+([.,]0*)?", re.IGNORECASE)
_PATTERNS = {
    decimal: re.compile(
        rf"[-+]?(\d+|[1-9]\d{{0,2}}([{thousands}'’\s]\d{{3}})+|(?=[{decimal}]\d))([{decimal}]\d*)?([eE][-+]?\d+)?"
    )
    for decimal, thousands in ((".", ","), (",", "."))
}


def parse_number(cell: str, decimal: DecimalMark) -> float | None:
    """The cell's value, NaN if it is marked as missing, or None if it is no number under this decimal mark."""
    text = cell.replace("−", "-")
    if _MISSING.fullmatch(text):
        return math.nan
    if not _PATTERNS[decimal].fullmatch(text):
        return None
    value = float(re.sub(rf"[^-+\deE{decimal}]", "", text).replace(",", "."))
    return value if math.isfinite(value) else None


def proven_marks(cells: list[str]) -> set[DecimalMark]:
    """The decimal marks that some cell leaves no doubt about: 0,25 proves a comma, and 1,250 proves nothing."""
    marks: set[DecimalMark] = set()
    for cell in cells:
        if "." in cell or "," in cell:
            point, comma = parse_number(cell, "."), parse_number(cell, ",")
            if (point is None) != (comma is None):
                marks.add("," if point is None else ".")
    return marks
