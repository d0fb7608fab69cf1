"""Numbers, statistics and verdicts in words, the same on the page and in the terminal."""

import math
import re
from collections.abc import Iterable
from typing import Any

from mse.performance.statistics import Statistic

_SERIES = {
    "ssb": "SSB",
    "f": "F",
    "spr": "SPR",
    "tac": "TAC",
    "tac_change": "the TAC's change",
    "shortfall": "uncaught TAC",
}
_MEANINGS = {
    "[Bb]iomass": "Biomass is the weight of fish in the sea.",
    "SSB": "SSB is the size of the spawning stock.",
    "SSB0": "SSB0 is its size with no fishing.",
    "F(?:40)?": "F is the rate of fishing.",
    "F40": "F40% is the rate that leaves each fish 40% of its unfished spawning.",
    "M": "M is the rate of natural death.",
    "MSY": "MSY is the largest catch that can be kept up for ever.",
    "SPR": "SPR is the share of its unfished spawning that fishing leaves each fish.",
    "[Rr]ecruit(?:s|ment)?": "Recruits are each year's new young fish.",
    "Kobe": "Kobe quadrants say whether the stock is too small, or fished too hard.",
    r"target \d+": "A rule's target is the rate of fishing that it aims for.",
    "trigger": "A trigger is the stock size below which a rule cuts fishing.",
}
_POINTS = {
    "ssb0": "SSB0",
    "dynamic_ssb0": "dynamic SSB0",
    "ssb_msy": "SSB at MSY",
    "ssb_f40": "SSB at F40%",
    "f_msy": "F at MSY",
    "f40": "F40%",
    "msy": "MSY",
    "yield_f40": "the yield at F40%",
}
_MEASURES = {
    "mean": "Mean {}",
    "lowest": "Lowest {}",
    "highest": "Highest {}",
    "final": "Final {}",
    "each_year": "Yearly {}",
    "aav": "Average annual variation in {}",
    "prob1": "Chance in a year that {}",
    "prob2": "Chance that in some year {}",
    "prob3": "Largest annual chance that {}",
    "time_to_rebuild": "Years until {}",
    "closure": "Chance that the fishery is closed in some year",
}
_EXPLANATIONS = {
    "mean": "The yearly mean of {}",
    "lowest": "The lowest year's value of {}",
    "highest": "The highest year's value of {}",
    "final": "The last year's value of {}",
    "each_year": "The value of {} in a year",
    "aav": "The usual change in {} from one year to the next, as a share of its mean",
    "prob1": "The share of years, over all futures, in which {}",
    "one_year": "The share of futures in which, in that year, {}",
    "prob2": "The share of futures with at least one year in which {}",
    "prob3": "In the year where it is largest, the share of futures in which {}",
    "time_to_rebuild": "The years that pass before {}",
    "closure": "The share of futures with at least one year in which the TAC is zero",
    "kobe": "The share of years in which SSB is {ssb} its {target} level and F is {f} its own",
}
_QUADRANTS: dict[str | None, tuple[str, str]] = {
    "green": ("at or above", "at or below"),
    "yellow": ("below", "at or below"),
    "orange": ("at or above", "above"),
    "red": ("below", "above"),
}
_TINY = 1e-4


def number(value: float) -> str:
    """Three significant figures, or a whole number with thousands marks."""
    if math.isnan(value):
        return "undefined"
    if abs(value) >= 99.95:
        return f"{value:,.0f}"
    return f"{value:#.3g}" if value else "0"


def percent(value: float) -> str:
    """A percentage, which is shown as 0% or 100% only if it is exactly that."""
    if math.isnan(value):
        return "undefined"
    if 0 < value < 0.0005 or 0.9995 <= value < 1:
        return "<0.1%" if value < 0.5 else ">99.9%"
    return f"{value:.1%}".replace(".0%", "%")


def rounded(value: float, error: float = 0.0, *, share: bool = False, fine: bool = False) -> str:
    """A value with the digits that it deserves: three at most, and one fewer if its error reaches the second.

    With `fine`, it has all three whatever its error.
    """
    if not math.isfinite(value) or (share and not 0.005 < abs(value) < 0.995) or abs(value) < _TINY:
        return percent(value) if share else number(value)
    return _at(value, _decimals(value, 0.0 if fine else error, share), share)


def has_third_digit(column: Iterable[tuple[float, float]]) -> bool:
    """Whether any of some values, each with its error, deserves three digits. Then all are shown with three.

    Otherwise 19,416 could be shown as 19,000 beside 19,600 for 19,648, and the gap would be mostly rounding.
    """
    shown = ((value, error) for value, error in column if math.isfinite(value) and abs(value) >= _TINY)
    return any(_decimals(value, error, False) == _decimals(value, 0.0, False) for value, error in shown)


def rounded_error(value: float, error: float, *, share: bool = False, fine: bool = False) -> str:
    """An error to the last digit that `rounded` shows of its value, or nothing if it is smaller than that."""
    if not (math.isfinite(value) and error > 0) or abs(value) < _TINY:
        return ""
    decimals = _decimals(value, 0.0 if fine else error, share)
    return _at(error, decimals, share) if error * 10**decimals > 0.5 else ""


def rounded_range(low: float, high: float, error: float, *, share: bool = False) -> str:
    """A range, rounded outwards so that it still holds all that it held."""
    decimals = _decimals(high, error, share)
    ends = math.floor(low * 10**decimals + 1e-6), math.ceil(high * 10**decimals - 1e-6)
    first, last = (_at(end / 10**decimals, decimals, share) for end in ends)
    return f"{first.removesuffix('%')}-{last}"


def _decimals(value: float, error: float, share: bool) -> int:
    if share:
        return 2 if error >= (0.005 if abs(value) >= 0.1 else 0.01) else 3
    finest = 2 - int(f"{value:.2e}".partition("e")[2])
    return finest - 1 if error >= 10 ** (1 - finest) else finest


def _at(value: float, decimals: int, share: bool) -> str:
    if share:
        return f"{100 * value:.{decimals - 2}f}%".replace(".0%", "%")
    return f"{value:.{decimals}f}" if decimals > 0 else f"{round(value / 10**-decimals) * 10**-decimals:,}"


def plain(value: float) -> str:
    """A number that somebody chose, such as a threshold, with all its digits."""
    return f"{value:,.10g}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def against(value: float, base: float) -> str:
    """How a value compares with another, as in "21% below"."""
    gap = f"{abs(value / base - 1):,.0%}"
    return "the same as" if gap == "0%" else f"{gap} {'above' if value > base else 'below'}"


def change(value: float) -> str:
    return f"{value:+z,.0%}"


def change_from(base: float, value: float) -> str:
    """How a value differs from an earlier one, as in "-21%", or nothing if that cannot be said."""
    return change(value / base - 1).replace("+0%", "0%") if base > 0 and math.isfinite(value) else ""


def is_share(statistic: Statistic) -> bool:
    return (
        statistic.is_probability
        or statistic.measure == "aav"
        or (statistic.of == "tac_change" and statistic.measure != "time_to_rebuild")
    )


def value_of(statistic: Statistic, value: float) -> str:
    return percent(value) if is_share(statistic) else number(value)


def threshold_of(statistic: Statistic, value: float) -> str:
    return f"{plain(100 * value)}%" if is_share(statistic) else plain(value)


def unit_of(statistic: Statistic, units: dict[str, str]) -> str:
    if statistic.measure == "time_to_rebuild" or is_share(statistic) or statistic.relative_to:
        return ""
    others = {"f": "per year", "spr": "", "recruits": units["numbers"], "ssb": ssb_unit(units)}
    return others.get(statistic.of, units["biomass"])


def ssb_unit(units: dict[str, str]) -> str:
    """SSB is a biomass unless the model counts eggs or the like."""
    return units.get("ssb") or units["biomass"]


def series_name(statistic: Statistic) -> str:
    ages = f" at ages {span(statistic.ages)}" if statistic.ages else ""
    return _SERIES.get(statistic.of, statistic.of) + ages + (f" of {statistic.fleet}" if statistic.fleet else "")


def describe(statistic: Statistic, units: dict[str, str]) -> str:
    """A statistic's description, or else one made from its settings, followed by its unit."""
    unit = unit_of(statistic, units)
    if unit.startswith("per "):
        return f"{label(statistic)}, {unit}"
    return label(statistic) + (f", in\N{NO-BREAK SPACE}{unit}" if unit else "")


def label(statistic: Statistic) -> str:
    return statistic.description or _default_label(statistic)


def span(values: tuple[int, int] | list[int]) -> str:
    return str(values[0]) if values[0] == values[1] else f"{values[0]}-{values[1]}"


def f_scale(model: dict[str, Any]) -> str:
    """What F means in a model's resolved settings."""
    if not model["f_ages"]:
        return "instantaneous, at the most fished age"
    if len(set(model["f_ages"])) == 1:
        return f"instantaneous, at age {model['f_ages'][0]}"
    weighting: str = model.get("f_weighting", "equal")
    return f"instantaneous, mean over ages {span(model['f_ages'])}" + (f" by {weighting}" * (weighting != "equal"))


def listing(names: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def spaced(name: str) -> str:
    """A key of a file as words."""
    return " ".join(word.upper() if word in ("tac", "ssb", "f", "msy") else word for word in name.split("_"))


def capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def subject(statistic: Statistic) -> str:
    """The series, and what it is relative to."""
    base = statistic.relative_to
    if base is None:
        return series_name(statistic)
    if isinstance(base, str):
        return f"{series_name(statistic)} over {base_name(base)}"
    return f"{series_name(statistic)} over its {base_name(base)}"


def base_name(base: str | tuple[int, int]) -> str:
    """What a series may be relative to: a reference point, a named level or its own past."""
    if isinstance(base, str):
        return _POINTS.get(base, base)
    return f"{'level' if base[0] == base[1] else 'mean'} in {span(base)}"


def theme(statistic: Statistic) -> str:
    if statistic.measure == "aav" or statistic.of == "tac_change":
        return "Stability"
    if statistic.measure == "closure" or statistic.of in ("catch", "tac", "shortfall"):
        return "Catch"
    return "Risk" if statistic.is_probability and not statistic.higher_is_better else "Stock"


def explain(statistic: Statistic) -> str:
    """One line on how a statistic is worked out, for a reader who has not met it."""
    target = "F40%" if statistic.relative_to == "ssb_f40" else "MSY"
    ssb, f = _QUADRANTS.get(statistic.quadrant, ("", ""))
    years = statistic.years
    one_year = years == 1 or (isinstance(years, tuple) and years[0] == years[1])
    measure = "one_year" if one_year and statistic.measure.startswith("prob") else statistic.measure
    text = _EXPLANATIONS[measure].format(_event(statistic), ssb=ssb, f=f, target=target)
    if statistic.measure == "each_year":
        level = "middle" if statistic.quantile == 0.5 else f"{statistic.quantile:.0%} quantile"
        text += f", at the {level} of all years in all futures"
    elif statistic.quantile:
        text += ", in the middle future" if statistic.quantile == 0.5 else f", at the {statistic.quantile:.0%} quantile"
    elif not statistic.is_probability:
        text += ", averaged over futures"
    return f"{text}. {'Higher' if statistic.higher_is_better else 'Lower'} is better."


def _event(statistic: Statistic) -> str:
    for side in ("below", "above"):
        if (threshold := getattr(statistic, side)) is not None:
            if threshold == 1 and isinstance(base := statistic.relative_to, str) and base not in _POINTS:
                return f"{series_name(statistic)} is {side} {base}"
            amount = f"{100 * threshold:g}%" if statistic.of == "tac_change" else f"{threshold:,.10g}"
            return f"{subject(statistic)} is {side} {amount}"
    return subject(statistic)


def _default_label(statistic: Statistic) -> str:
    event = _event(statistic)
    text = _MEASURES.get(statistic.measure, f"Share of years in the {statistic.quadrant} Kobe quadrant").format(event)
    median = statistic.quantile == 0.5
    if median and statistic.measure == "each_year":
        text = f"Median {event}"
    if years := statistic.years:
        text += f", over the last {years} years" if isinstance(years, int) else f", in {span(years)}"
    if statistic.quantile is None or (median and statistic.measure == "each_year"):
        return text
    return f"{text} ({'median' if median else f'{statistic.quantile:.0%} quantile'})"


def meanings_in(text: str) -> list[str]:
    """A sentence on each term of the trade that a text uses."""
    return [meaning for term, meaning in _MEANINGS.items() if re.search(rf"\b{term}\b", text)]


def curve_names(curves: list[str]) -> str:
    return " or ".join(name if name == "hockey-stick" else name.title() for name in curves)
