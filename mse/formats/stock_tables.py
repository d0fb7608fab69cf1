"""A stock's tables as a source gives them, before they are put on one set of years and ages."""

from collections.abc import Collection
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal, TypeAlias

import pandas as pd

from mse.errors import InputError
from mse.formats.account import AccountEntry
from mse.formats.roles import in_words

YearSeries: TypeAlias = "pd.Series[float]"

STOCK_BIOLOGY = ("natural_mortality", "stock_weights", "maturity")
EVERY_YEAR = -1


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


@dataclass
class ImportNotes:
    """What an import has to tell its user."""

    assumptions: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    account: list[AccountEntry] = field(default_factory=list)

    def assume(self, sentence: str) -> None:
        self.assumptions += [sentence] * (sentence not in self.assumptions)

    def warn(self, sentence: str) -> None:
        self.warnings += [sentence] * (sentence not in self.warnings)


@dataclass(frozen=True)
class StockTables:
    """Each table has its own years and ages. Units are tonnes, thousands of fish and kilograms."""

    origin: Path
    catch: "YearSeries | None"
    catch_at_age: pd.DataFrame | None
    biology: dict[str, pd.DataFrame]
    """By role: the catch weights, and each of `STOCK_BIOLOGY`. A row for `EVERY_YEAR` serves for all."""
    spawning_time: float
    surveys: list[SurveyTables]
    notes: ImportNotes = field(default_factory=ImportNotes)
    plus_groups: Collection[str] = ()
    """The roles whose tables label their last age as a plus group."""


def ages_of(table: pd.DataFrame) -> list[int]:
    return [int(age) for age in table.columns]


def require(origin: Path, found: Collection[str], needed: dict[str, str]) -> None:
    """Refuse a source that lacks any of these roles, and suggest the file name that `needed` has for each."""
    if lacking := [f"{in_words(role)} ({name})" for role, name in needed.items() if role not in found]:
        raise InputError(f"{origin}: a model needs data that were not found here: {', '.join(lacking)}. Add them.")
