"""What the labels of a table's rows and columns mean, and labels for messages."""

import re
import unicodedata
from collections.abc import Collection

_AGE = re.compile(r"(?:age|a|x)?[ _.-]*(>=|≥)?_?(\d{1,3})(?:[.,]0+)?[ _.]?(\+|plus|p|(?<=\d\.))?")
_FOOTNOTE = r"[ _]?(?:[*†‡¹²³⁰-⁹ᵃ-ᵍ]+|\^?[a-z]|[ _^]\d\)|\^\d|\(.+\)|\[.+\])"
_YEAR = re.compile(rf"([xy])?([12]\d{{3}})(?:[.,]0+|[ _]?([-–/.])[ _]?(\d\d|\d{{4}}))?(?:{_FOOTNOTE}|(?(1)\.+|$))?")
_PLUS_GROUP = re.compile(r"(x\.|\+_?)(gp|grp|group)|gp|pg|plus_?(gp|grp|group)?|\+")
_YEAR_WORDS = "yr years år ár jahr année annee año ano anno jaar vuosi rok aasta год 年"
_AGE_WORDS = "ages age_group age_class alder aldur ålder alter âge edad idade età leeftijd ikä wiek возраст 年齢"
_KEYS = dict.fromkeys(_YEAR_WORDS.split(), "year") | dict.fromkeys(_AGE_WORDS.split(), "age")


def plain(label: str) -> str:
    """A label in small letters, with one underscore for each gap. Other words for year and age become those."""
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
    """The year in a label such as 2024, X2024 or 2024*. A split year such as 2019/20 is its first."""
    if not (match := _YEAR.fullmatch(label.casefold())):
        return None
    prefix, year, mark, second = match.groups()
    # R writes 2019/20 as X2019.20, but with no X that is a number.
    split_rightly = second is None or (str(int(year) + 1).endswith(second) and (prefix or mark != "."))
    return int(year) if split_rightly else None


def is_plus_group(label: str) -> bool:
    """Whether a label such as +gp stands for all the ages after the last that is named. R writes it as X.gp."""
    return bool(_PLUS_GROUP.fullmatch(plain(label)))


def hints_at_ages(label: str) -> bool:
    """Whether a label that is no age might still stand for some: 10-14, >9, older, or one that was lost."""
    return bool(re.search(r"^(ages?_?|x)?\W*_?\d|plus|\+|old|_\d\d?$|^(gp|pg|yoy|nan?|n/a|inf|#.*|)$", label))


def in_runs(values: Collection[int]) -> str:
    """Years or ages in runs: 1978-1979, 2001."""
    known = set(values)
    starts = [value for value in sorted(known) if value - 1 not in known]
    ends = [value for value in sorted(known) if value + 1 not in known]
    return ", ".join(str(start) if start == end else f"{start}-{end}" for start, end in zip(starts, ends, strict=True))
