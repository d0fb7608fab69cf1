"""The units that tables state in their names, titles and headers."""

import re
from typing import NamedTuple


class StatedUnit(NamedTuple):
    name: str
    dimension: str
    size: float
    """In kilograms for a weight, in fish for numbers, and otherwise as a multiple of 1."""


_THOUSAND, _TONNES = "(thousands?(of)?|1?000s?|10\\^3|1e3)", "(t|mt|(metric)?ton(ne)?s?|tonn)"
_SPELLINGS = {
    StatedUnit("g", "weight", 1e-3): "g|gr|gram(me)?s?",
    StatedUnit("lb", "weight", 0.45359237): "lbs?|pounds",
    StatedUnit("kg", "weight", 1.0): "kgs?|kilos?|kilogram(me)?s?",
    StatedUnit("t", "weight", 1e3): _TONNES,
    StatedUnit("kt", "weight", 1e6): f"(k|kilo|{_THOUSAND}){_TONNES}",
    StatedUnit("fish", "numbers", 1.0): "fish|individuals",
    StatedUnit("thousands", "numbers", 1e3): f"{_THOUSAND}(fish|individuals)?",
    StatedUnit("millions", "numbers", 1e6): "(millions?(of)?|10\\^6|1e6)(fish|individuals)?",
    StatedUnit("billions", "numbers", 1e9): "(billions?(of)?|10\\^9|1e9)(fish|individuals)?",
    StatedUnit("proportion", "share", 1.0): "proportions?|fraction",
    StatedUnit("%", "share", 0.01): "%|percent(age)?",
    StatedUnit("per year", "rate", 1.0): "(per|1?/)(year|yr|y)|(year|yr|y)\\^?-1",
    StatedUnit("harvest rate", "share", 1.0): "hr|harvestrate",
}
UNITS = {unit.name: unit for unit in _SPELLINGS}
USUAL_UNIT = {
    role: UNITS[name]
    for name, roles in {
        "t": ["catch"],
        "kg": ["catch_weights", "stock_weights"],
        "thousands": ["catch_at_age", "numbers_at_age", "numbers_at_age_draws"],
        "proportion": ["maturity", "f_before_spawning", "m_before_spawning"],
        "per year": ["natural_mortality", "f_at_age", "f_at_age_draws"],
    }.items()
    for role in roles
}
"""The unit that a study has for each role."""
_BRACKETS = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
_IN_WORDS = re.compile(r"\b((?:thousands?(?: of)? )?(?:grams?|kilograms|tonnes)|thousands|millions?)\b", re.IGNORECASE)


def parse_unit(text: str) -> StatedUnit | None:
    """The unit that is the whole of this text, such as "kg", "in '000 t" or "units: Thousands"."""
    word = re.sub(r"[\s_.,:'’()\[\]]", "", text.casefold()).replace("³", "^3").replace("⁶", "^6")
    words = {word, re.sub("^(units?|in|x|×)", "", word)}
    return next((unit for unit, forms in _SPELLINGS.items() for each in words if re.fullmatch(forms, each)), None)


def _split(label: str) -> tuple[str, StatedUnit | None]:
    for match in _BRACKETS.finditer(label):
        if unit := parse_unit(match[1]):
            return label[: match.start()] + label[match.end() :], unit
    for gap in re.finditer(r"(?<=[^\W_])[\s_,.]+", label):
        if unit := parse_unit(label[gap.end() :]):
            return label[: gap.start()], unit
    return label, parse_unit(label)


def without_unit(label: str) -> str:
    """A name or a header without the unit in its brackets or at its end."""
    return _split(label)[0].strip(" _")


def unit_in_label(label: str) -> StatedUnit | None:
    return _split(label)[1]


def units_in_title(title: str) -> set[StatedUnit]:
    """A title is a sentence, so a unit counts only in brackets or spelled out."""
    stated = [*_BRACKETS.findall(title), *_IN_WORDS.findall(_BRACKETS.sub("", title))]
    return {unit for text in stated if (unit := parse_unit(text))}
