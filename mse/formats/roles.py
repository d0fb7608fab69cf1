"""The roles that a table can have, and the names that give each. A name that is not known gives no role."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable
from pathlib import Path

from mse.data.labels import slug
from mse.formats.account import UNUSED
from mse.formats.units import without_unit

_WEIGHTS, _NUMBERS = "(mean)?(weights?|wts?|waa)(atage)?", "(atage|n|no|numbers?(atage)?)"
_STOCK_NUMBERS = "n|naa|natage|ntable|stockn|(stock)?numbers(atage)?"
_FISHING, _DRAWS = "f|faa|fatage|faytable|harvest|fishingmortality(atage)?", "(draws|bootstrap|mcmc)"
_NAMES = {
    "catch": "ca|caton|(total)?catch(es)?",
    "catch_at_age": f"cn|canum|caa|catage|catch{_NUMBERS}",
    "catch_weights": f"cw|weca|wcatch|catch{_WEIGHTS}",
    "stock_weights": f"sw|west|wstock|(stock)?{_WEIGHTS}",
    "natural_mortality": "m|nm|natmort?|(m|naturalmortality)(atage)?",
    "maturity": "mo|mat|matprop|propmat(ure)?|proportionmature|maturity(ogive|atage)?",
    "f_before_spawning": "pf|fprop|propf|harvestspwn|fbeforespawning",
    "m_before_spawning": "pm|mprop|propm|mspwn|mbeforespawning",
    "numbers_at_age": _STOCK_NUMBERS,
    "f_at_age": _FISHING,
    "numbers_at_age_draws": f"({_STOCK_NUMBERS}){_DRAWS}",
    "f_at_age_draws": f"({_FISHING}){_DRAWS}",
}
"""Ours, and those of the Lowestoft suite, SAM, FLR and ICES TAF, with only their letters and digits."""
_OTHER_NAMES = {
    "landings": "la|laton|(total)?landings",
    "landings_at_age": f"ln|lanum|latage|landings?{_NUMBERS}",
    "landings_weights": f"lw|weland|wlandings|land(ings?)?{_WEIGHTS}",
    "raw_maturity": "moraw",
    "landed_share": "lf|landfrac",
    "discards": "di|diton|(total)?discards?",
    "discards_at_age": f"dn|dinum|datage|discards?{_NUMBERS}",
    "discard_weights": f"dw|wedis|wdiscards|dis(cards?)?{_WEIGHTS}",
    "tac": "tac|quota|(totalallowable|advised)catch",
}
"""Quantities that no model reads, but that must not be taken for one that it does."""
SURVEY, SURVEY_CV = "survey", "survey_cv"
ROLES = (*_NAMES, SURVEY, SURVEY_CV, UNUSED)
SUBSTITUTES = {
    "catch": "landings",
    "catch_at_age": "landings_at_age",
    "catch_weights": "landings_weights",
    "maturity": "raw_maturity",
}
"""What serves for a role that no table has."""
_PATTERNS = {role: re.compile(names) for role, names in (_NAMES | _OTHER_NAMES).items()}
_NO_STOCK = re.compile("discard|landing|bycatch|survey|index|male|larva|juvenile|prop")
"""A prefix with one of these says what was measured, and is not a stock's name."""


def letters(name: str) -> str:
    return slug(name).replace("_", "")


def role_of(name: str) -> str | None:
    """The quantity that has exactly this name, in any letter case and with any unit in brackets."""
    bare = without_unit(name)
    if found := _known(letters(bare)):
        return found
    words, _, symbol = bare.partition("(")  # As in "Natural mortality (M)".
    return found if (found := _known(letters(words))) == _known(letters(symbol)) else None


def _known(word: str) -> str | None:
    return next((role for role, pattern in _PATTERNS.items() if pattern.fullmatch(word)), None)


def roles_by_name(names: Collection[str], source: Path) -> dict[str, str]:
    """The role of each name that has one. All may start with the stock's name, as hadivcn and hadivsw do.

    That prefix must be the source's own name, or be shared by more roles than go by their plain names.
    """
    plain = {name: role for name in names if (role := role_of(name))}
    prefixed: dict[str, dict[str, str]] = defaultdict(dict)
    for name in sorted(set(names) - set(plain)):
        word = letters(without_unit(name))
        for cut in range(1, len(word)):
            if (role := _known(word[cut:])) and not _NO_STOCK.search(word[:cut]):
                prefixed[word[:cut]][name] = role
    support = {prefix: _count(found.values()) for prefix, found in prefixed.items()}
    best = [prefix for prefix, count in support.items() if count == max(support.values())]
    if len(best) == 1 and support[best[0]] > max(_count(plain.values()), 1):
        return plain | prefixed[best[0]]
    own = source.resolve()
    return plain | prefixed.get(letters(own.name if own.is_dir() else own.stem), {})


def _count(roles: Iterable[str]) -> int:
    return len(set(roles) & set(_NAMES))


def resembled_roles(name: str, at_start: bool = False) -> set[str]:
    """The roles whose names end a name that is not known, or start it. They are candidates for the user to confirm."""
    words = slug(without_unit(name)).split("_")
    parts = (words[: len(words) - cut] if at_start else words[cut:] for cut in range(len(words)))
    longest = next(filter(None, (_known("".join(part)) for part in parts)), "")
    return {role for role in _NAMES if longest in (role, SUBSTITUTES.get(role))}


def in_words(role: str) -> str:
    words = {"catch": "total catch", "f_at_age": "F at age", "tac": "TAC"}
    return words.get(role, role.replace("_", " "))
