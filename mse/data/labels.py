"""What the labels of a table's rows and columns mean, and labels for messages."""

import re
import unicodedata
from collections.abc import Collection

_AGE = re.compile(r"(?:age|a|x)?[ _.-]*(>=|≥)?_?(\d{1,3})(?:[.,]0+)?[ _.]?(\+|plus|p|(?<=\d\.))?")
_YEAR = re.compile(r"[xy]?([12]\d{3})(?:[.,]0+)?")
_KEYS = {"yr": "year", "years": "year", "ages": "age"}


def plain(label: str) -> str:
    """A label in small letters, with one underscore for each gap."""
    text = re.sub(r"[\s_]+", "_", label.strip().casefold())
    return _KEYS.get(text, text)


def slug(name: str) -> str:
    """Only the letters and digits of a name, as suits a file or a TOML key."""
    return re.sub(r"[\W_]+", "_", unicodedata.normalize("NFKC", name).casefold()).strip("_")


def parse_age(label: str) -> tuple[int, bool] | None:
    """The age in a label such as 3, Age3 or 9+, and whether it is a plus group. R writes 9+ as `X9.`."""
    match = _AGE.fullmatch(label.casefold())
    return (int(match[2]), bool(match[1]) or match[3] is not None) if match else None


def parse_year(label: str) -> int | None:
    match = _YEAR.fullmatch(label.casefold())
    return int(match[1]) if match else None


def hints_at_ages(label: str) -> bool:
    """Whether a label that is no age might still stand for some: 10-14, >9, +gp, older, or one that was lost."""
    return bool(re.search(r"^(ages?_?)?\W*_?\d|plus|\+|old|_\d\d?$|^(gp|pg|yoy|nan?|n/a|inf|#.*|)$", label))


def listing(values: Collection[int]) -> str:
    """Years or ages in runs: 1978-1979, 2001."""
    starts = [value for value in sorted(values) if value - 1 not in values]
    ends = [value for value in sorted(values) if value + 1 not in values]
    return ", ".join(str(start) if start == end else f"{start}-{end}" for start, end in zip(starts, ends, strict=True))
