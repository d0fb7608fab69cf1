"""A run's dimensions, fleets and parameters, and the refusal of whatever is not modelled here."""

import re
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from mse.arrays import Integers, Vector
from mse.errors import InputError
from mse.formats.stock_synthesis.report import Report, SsoTable
from mse.settings import MOST_AGES, MOST_YEARS

FISHERY, BYCATCH, SURVEY, PREDATOR = 1, 2, 3, 4
_NUMBER = r"(-?\d[\d.e+-]*)"


class SourceFleet(NamedTuple):
    """A fishery or a survey. Stock Synthesis counts them, and areas, from 1."""

    number: int
    name: str
    role: int
    area: int
    index_units: int
    """0 for numbers, 1 for biomass, 2 for effort, and 30 and up for other things."""


@dataclass(frozen=True)
class RunStructure:
    report: Report

    def refuse_what_is_not_modelled(self) -> None:
        settled = self.report.optional_table("RECRUITMENT_DIST", "settle_month", "age")
        features = {
            "hermaphrodites, which change sex with age": any(
                name.startswith("Herm_") for name in self.parameters.index
            ),
            "predator fleets": any(fleet.role == PREDATOR for fleet in self.fleets),
            "seasons that are entered as years": abs(self.durations.sum() - 1) > 0.01,
            "recruits that settle at age 1 or older": bool(settled and (settled.numbers("age", gaps=True) > 0).any()),
            f"over {MOST_AGES} ages or {MOST_YEARS} years": self.ages[-1] > MOST_AGES or len(self.past) > MOST_YEARS,
        }
        for feature in (feature for feature, found in features.items() if found):
            raise InputError(f"{self.report.path}: the run has {feature}. That is not modelled here.")

    @cached_property
    def series(self) -> SsoTable:
        """The rows of TIME_SERIES for the past and the forecast."""
        table = self.report.table("TIME_SERIES", "area", "yr", "era").where("era", "TIME", "FORE")
        years = np.unique(table.where("era", "TIME").integers("yr"))
        if len(years) < 2 or np.ptp(table.integers("yr")) >= len(np.unique(table.integers("yr"))):
            raise InputError(f"{table.place}: it needs an unbroken run of two years or more. Check the file.")
        return table

    @cached_property
    def numbers(self) -> SsoTable:
        return self.report.table("NUMBERS_AT_AGE", "morph", "beg/mid").where("beg/mid", "B")

    @cached_property
    def years(self) -> Integers:
        """The past years, and then those of the forecast."""
        return np.unique(self.series.integers("yr"))

    @cached_property
    def past(self) -> Integers:
        return np.unique(self.series.where("era", "TIME").integers("yr"))

    @property
    def benchmark_year(self) -> int:
        """Rows of this year hold the averages behind the reference points."""
        return int(self.past[0]) - 3

    @cached_property
    def ages(self) -> Integers:
        return np.arange(sum(name.isdecimal() for name in self.numbers.rows.columns), dtype=np.int64)

    @cached_property
    def areas(self) -> int:
        return int(self.series.integers("area").max())

    @cached_property
    def morphs(self) -> pd.DataFrame:
        """The sex, growth pattern, platoon and time of settlement of each kind of fish."""
        columns = ("morph", "sex", "bio_pattern", "platoon", "settlement")
        table = pd.DataFrame({name: self.numbers.integers(name) for name in columns})
        table = table.drop_duplicates("morph").set_index("morph").sort_index()
        # Some versions number, but do not print, the morphs that no recruit enters.
        return table.reindex(range(1, table.index.max() + 1)).ffill().bfill().astype(int)

    @cached_property
    def durations(self) -> Vector:
        """Each season's, in years."""
        return np.array(self._listed("Season_Durations"), np.float64)

    @cached_property
    def season_starts(self) -> Vector:
        return np.cumsum(self.durations) - self.durations

    @cached_property
    def spawning_season(self) -> int:
        """Counted from 0."""
        return int(self.series.integers("seas")[np.nan_to_num(self.series.numbers("spawnbio", gaps=True)).argmax()]) - 1

    @property
    def printed_spawning_time(self) -> float | None:
        """What multiplies the spawning season's Z. Early versions of 3.30 do not say, and in 3.24 it is 0."""
        found = re.search(rf"(?:Spawn_timing_in_season|spawntiming as frac. of year):\s+{_NUMBER}", self._definitions)
        return float(found[1]) if found else 0.0 if self.report.version.startswith("3.24") else None

    @property
    def uses_popes_method(self) -> bool:
        return any(name.startswith("hrate:") for name in self.series.rows.columns)

    @cached_property
    def fleets(self) -> list[SourceFleet]:
        rows = re.findall(r"(?m)^ *(\d+) +([1-4]) +\S+ +(\d+) +\S+ +\S+ +(\d+) +\S+ +(\S+)\s*$", self._tabulated_fleets)
        if not rows:
            rows = self._listed_fleets()
        names = _distinct([re.sub(r"\W+", "_", row[4]).strip("_") for row in rows])
        return [
            SourceFleet(int(number), name, int(role), int(area), int(units))
            for (number, role, area, units, _), name in zip(rows, names, strict=True)
        ]

    @cached_property
    def parameters(self) -> "pd.Series[float]":
        """Each parameter's value, by its label."""
        table = self.report.table("PARAMETERS", "label", "value")
        values = pd.Series(table.numbers("value", gaps=True), table.words("label")).dropna()
        return values[~values.index.duplicated()]

    @cached_property
    def derived(self) -> pd.DataFrame:
        """The `value` and `stddev` of each derived quantity, by the label that `later_label` gives it."""
        table = self.report.table("DERIVED_QUANTITIES", "label", "value", "stddev")
        columns = {name: table.numbers(name, gaps=True) for name in ("value", "stddev")}
        quantities = pd.DataFrame(columns, [later_label(label) for label in table.words("label").tolist()])
        return quantities[~quantities.index.duplicated()]

    @cached_property
    def _definitions(self) -> str:
        return self.report.text_of("DEFINITIONS")

    @property
    def _tabulated_fleets(self) -> str:
        """A row for each fleet, as the later versions of 3.30 have it. The earlier put its number and name last."""
        _, header, rows = self._definitions.partition("fleet_type")
        return re.sub(r"(?m)^(.*) # Fleet:_(\d+)_ ", r"\2 \1 ", rows) if header else ""

    def _listed_fleets(self) -> list[tuple[str, ...]]:
        """Version 3.24 has a line for each property, and catch errors for its fisheries alone."""
        names, areas, units, errors = map(self._listed, ("fleet_names", "fleet_area", "Survey_units", "Catch_error"))
        roles = [BYCATCH if float(error) < 0 else FISHERY for error in errors] + [SURVEY] * (len(names) - len(errors))
        if not len(names) == len(areas) == len(units):
            raise InputError(f"{self.report.path}, table DEFINITIONS: its lists of fleets differ in length.")
        return [tuple(map(str, row)) for row in zip(range(1, len(names) + 1), roles, areas, units, names, strict=True)]

    def _listed(self, label: str) -> list[str]:
        pattern = r"\S+" if label == "fleet_names" else _NUMBER
        if not (found := re.search(rf"(?m)^ *{label}\S*((?: +{pattern})+) *$", self._definitions)):
            raise InputError(f"{self.report.path}, table DEFINITIONS: it has no readable line {label}. Check the file.")
        return found[1].split()


def later_label(label: str) -> str:
    """A parameter's or a derived quantity's label in small letters, as the latest versions word it."""
    label = re.sub(r"^spb_", "ssb_", label.casefold()).replace("totyield_", "dead_catch_")
    return label.replace("_sprtgt", "_spr")


def _distinct(names: list[str]) -> list[str]:
    """Names that can be keys and parts of files' names, on any system."""
    folded = [name.casefold() for name in names]
    return [
        name if name[:1].isalpha() and folded.count(name.casefold()) == 1 else f"fleet{number}_{name}".strip("_")
        for number, name in enumerate(names, start=1)
    ]
