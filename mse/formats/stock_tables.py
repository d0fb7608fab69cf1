"""A stock's data as a source gives them, and the roles that a source's files can have."""

import re
from collections.abc import Collection
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal, TypeAlias

import pandas as pd

from mse.data.labels import slug
from mse.errors import InputError

YearSeries: TypeAlias = "pd.Series[float]"

ROLES = {
    "catch_weights": r"cw|weca|catch_?(weights?|wts?|waa)(_at_age)?",
    "stock_weights": r"sw|west|(stock_?)?(weights?|wts?|waa)(_at_age)?",
    "catch_at_age": r"cn|canum|caa|catage|catch_?(at_?age|n|numbers?(_at_age)?)",
    "catch": r"la|ca|caton|(total_)?(catch|catches|landings)",
    "natural_mortality": r"m|nm|natmor|natural_?mortality",
    "maturity": r"mo|mo_raw|mat|matprop|maturity(_ogive|_at_age)?",
    "f_before_spawning": r"pf|fprop",
    "m_before_spawning": r"pm|mprop",
    "landed_share": r"lf",
}
"""The names that each quantity's file or sheet goes by."""
STOCK_BIOLOGY = ("natural_mortality", "stock_weights", "maturity")


@dataclass(frozen=True)
class SurveyTables:
    """Tables are by year and age, and series by year. NaN marks what is missing."""

    name: str
    time: float
    at_age: pd.DataFrame | None = None
    index: "YearSeries | None" = None
    cv: "YearSeries | None" = None
    measures: Literal["biomass", "numbers"] = "numbers"
    plus_group: int | None = None
    """The age that the source labels as holding all older fish too, if any."""


@dataclass(frozen=True)
class StockTables:
    """Each table has its own years and ages. Units are tonnes, thousands of fish and kilograms."""

    origin: Path
    catch: "YearSeries | None"
    catch_at_age: pd.DataFrame | None
    biology: dict[str, pd.DataFrame]
    """By role: the catch weights, and each of `STOCK_BIOLOGY`."""
    spawning_time: float
    surveys: list[SurveyTables]
    assumptions: list[str] = field(default_factory=list)


def ages_of(table: pd.DataFrame) -> list[int]:
    return [int(age) for age in table.columns]


def role_of(name: str, prefix: str = "") -> str | None:
    """The quantity that a name stands for, after anything that matches `prefix`."""
    return next((role for role, names in ROLES.items() if re.fullmatch(f"{prefix}({names})", slug(name))), None)


def in_words(role: str) -> str:
    return "total catch" if role == "catch" else role.replace("_", " ")


def require(origin: Path, found: Collection[str], needed: dict[str, str]) -> None:
    """Refuse a source that lacks any of these roles, and suggest the file name that `needed` has for each."""
    lacking = [f"{in_words(role)} ({name})" for role, name in needed.items() if role not in found]
    if lacking:
        raise InputError(f"{origin}: a model needs data that were not found here: {', '.join(lacking)}. Add them.")
