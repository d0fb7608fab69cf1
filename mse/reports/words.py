"""Numbers, statistics and verdicts in words, the same on the page and in the terminal."""

import math
from typing import Any

from mse.performance.statistics import Statistic

_SERIES = {"ssb": "SSB", "f": "F", "tac": "TAC", "tac_change": "the TAC's change", "shortfall": "uncaught TAC"}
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
    "aav": "Average annual variation in {}",
    "prob1": "Chance in a year that {}",
    "prob2": "Chance that in some year {}",
    "prob3": "Largest annual chance that {}",
    "time_to_rebuild": "Years until {}",
    "closure": "Chance that the fishery is closed in some year",
}


def number(value: float) -> str:
    """Three significant figures, or a whole number with thousands marks."""
    if math.isnan(value):
        return "undefined"
    if abs(value) >= 100:
        return f"{value:,.0f}"
    return f"{value:#.3g}" if value else "0"


def percent(value: float) -> str:
    """Never rounded to nothing or to everything unless it is."""
    if math.isnan(value):
        return "undefined"
    if 0 < value < 0.0005 or 0.9995 <= value < 1:
        return "<0.1%" if value < 0.5 else ">99.9%"
    return f"{value:.1%}".replace(".0%", "%")


def is_share(statistic: Statistic) -> bool:
    return (
        statistic.is_probability
        or statistic.measure == "aav"
        or (statistic.of == "tac_change" and statistic.measure != "time_to_rebuild")
    )


def value_of(statistic: Statistic, value: float) -> str:
    return percent(value) if is_share(statistic) else number(value)


def unit_of(statistic: Statistic, units: dict[str, str]) -> str:
    if statistic.measure == "time_to_rebuild" or is_share(statistic) or statistic.relative_to:
        return ""
    return {"f": "per year", "recruits": units["numbers"]}.get(statistic.of, units["biomass"])


def series_name(statistic: Statistic) -> str:
    ages = f" at ages {span(statistic.ages)}" if statistic.ages else ""
    return _SERIES.get(statistic.of, statistic.of) + ages


def describe(statistic: Statistic, units: dict[str, str]) -> str:
    """The scenario's own words for a statistic, or else words made from its settings, and then its unit."""
    unit = unit_of(statistic, units)
    return (statistic.description or _made_up(statistic)) + (f", in {unit}" if unit else "")


def span(values: tuple[int, int] | list[int]) -> str:
    return str(values[0]) if values[0] == values[1] else f"{values[0]}-{values[1]}"


def f_scale(model: dict[str, Any]) -> str:
    """What F means in a model's resolved settings."""
    return (
        f"instantaneous, mean over ages {span(model['f_ages'])}"
        if model["f_ages"]
        else "instantaneous, at the most fished age"
    )


def listing(names: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def _made_up(statistic: Statistic) -> str:
    subject, base = series_name(statistic), statistic.relative_to
    if base:
        subject += f" over {_POINTS[base]}" if isinstance(base, str) else f" over its mean in {span(base)}"
    for side in ("below", "above"):
        if (threshold := getattr(statistic, side)) is not None:
            subject += f" is {side} {threshold:,g}"
    text = _MEASURES.get(statistic.measure, f"Share of years in the {statistic.quadrant} Kobe quadrant").format(subject)
    if years := statistic.years:
        text += f", over the last {years} years" if isinstance(years, int) else f", in {span(years)}"
    return text + (f" ({statistic.quantile:.0%} quantile)" if statistic.quantile else "")
