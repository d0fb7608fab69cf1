"""The values at age that a run prints for each morph: M, selectivity, weights and fecundity."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from mse.arrays import Array, Integers, ratio
from mse.errors import InputError
from mse.formats.stock_synthesis.files import read_output
from mse.formats.stock_synthesis.report import SsoTable, parse_table
from mse.formats.stock_synthesis.structure import RunStructure

JANUARY_WEIGHTS, FECUNDITY = 0, -2
"""The fleets under which wtatage.ss_new has those."""


@dataclass(frozen=True)
class SourceBiology:
    """Arrays are by (year, season, morph, age). A year that is not printed has the values of the last that is."""

    run: RunStructure
    weights_file: Path | None

    def mortality(self, years: Integers) -> Array:
        report = self.run.report
        table = report.table("Natural_Mortality", "sex", "seas", "0")
        if "yr" in table:
            return self._required(self._lay(table, years), table.place)
        if years[0] == self.run.benchmark_year:
            table = report.optional_table("Natural_Mortality_Bmark", "sex", "seas", "0") or table
            return self._required(self._lay(table, years), table.place)
        return self._required(self._lay(table, years), table.place) * self._changes_in_mortality(years)

    def selex(self, factor: str, years: Integers, fleet: int | None = None) -> Array | None:
        """One of the factors of AGE_SELEX, or None if it is not printed."""
        rows = self._factors.get(factor)
        rows = rows.where("fleet", fleet) if rows and fleet else rows
        return self._lay(rows, years) if rows else None

    def required_selex(self, factor: str, years: Integers, fleet: int) -> Array:
        return self._required(self.selex(factor, years, fleet), f"{self.run.report.path}, table AGE_SELEX, {factor}")

    def printed_in(self, factor: str) -> Integers:
        rows = self._factors.get(factor)
        return np.unique(rows.integers("yr")) if rows else np.arange(0)

    def from_weights_file(self, fleet: int, years: Integers) -> Array | None:
        rows = self._weights.where("fleet", fleet) if self._weights else None
        return self._lay(rows, years) if rows else None

    def fecundities(self, years: Integers) -> list[Array]:
        """Each place where it is printed can be wrong, so all are offered."""
        benchmark = np.full(len(years), self.run.benchmark_year)
        found = self.selex("Fecund", years), self.from_weights_file(FECUNDITY, years), self.selex("Fecund", benchmark)
        if all(each is None for each in found):
            self.required_selex("Fecund", years, 0)
        spawns = (self.run.morphs.sex.to_numpy() == 1)[:, None] & (self.run.ages > 0)
        return [each * spawns for each in found if each is not None]

    def january_weights(self, years: Integers) -> list[Array]:
        table = self.run.report.table("MEAN_BODY_WT(Begin)", "morph", "yr", "seas")
        filled = SsoTable(table.place, table.rows.iloc[np.flatnonzero(table.at_age(self.run.ages).any(axis=1))])
        found = self._lay(filled, years) if filled else None, self.from_weights_file(JANUARY_WEIGHTS, years)
        return [each for each in found if each is not None] or [self._required(None, table.place)]

    @cached_property
    def _factors(self) -> Mapping[str, SsoTable]:
        table = self.run.report.table("AGE_SELEX", "factor", "fleet", "morph")
        return {str(name): SsoTable(table.place, rows) for name, rows in table.rows.groupby("factor")}

    @cached_property
    def _weights(self) -> SsoTable | None:
        if self.weights_file is None:
            return None
        text = re.sub(r"(?m)^#(?!_? ?(?i:yr|year) ).*\n", "", read_output(self.weights_file))
        text = text.replace("growpattern", "bio_pattern")
        table = parse_table(text, str(self.weights_file), "yr", "seas", "sex", "fleet", "0")
        if table is None:
            return None
        # A negative year stands for that year and all later ones, and -9999 ends the file.
        rows = table.rows.assign(yr=np.abs(table.numbers("yr", gaps=True)))
        return SsoTable(table.place, rows[rows.yr < 9999])

    def _changes_in_mortality(self, years: Integers) -> Array:
        """Older versions print M for one year. If it varies, their unfished Z has it, but for the last two ages."""
        run, varies = self.run, re.compile(r"NatM.*_(BLK|DEV|ENV|Trend)", re.IGNORECASE)
        if not any(map(varies.match, run.parameters.index)):
            return np.ones(1)
        table = run.report.table("Z_AT_AGE_Annual_1", "sex", "yr", "0")
        rows = table.rows.assign(**{str(age): table.rows[str(run.ages[-3])] for age in run.ages[-2:]}).dropna()
        yearly = self._required(self._lay(SsoTable(table.place, rows), years), table.place)
        printed = self._lay(run.report.table("Natural_Mortality", "sex", "seas", "0"), years)
        over_the_year = (printed * run.durations[:, None, None]).sum(axis=1, keepdims=True)
        changes = ratio(yearly, over_the_year, 1.0)
        changes[..., -2:] = changes[..., -3:-2]
        return changes

    def _lay(self, table: SsoTable, years: Integers) -> Array:
        """A row goes to its morph, or else to every morph of its sex, growth pattern and time of settlement."""
        run, morphs = self.run, self.run.morphs
        by_sex = table.words("factor")[0] == "Asel" if "factor" in table else "morph" not in table
        suits = np.full((len(table), len(morphs)), True)
        for key in ("sex", "bio_pattern", "settlement") if by_sex else ():
            # Versions number the times of settlement in different ways, but always in order.
            if key in table and len(labels := np.unique(table.integers(key))) == morphs[key].nunique():
                ranks = np.searchsorted(np.unique(morphs[key]), morphs[key])
                suits &= np.searchsorted(labels, table.integers(key))[:, None] == ranks
            elif key == "sex":
                suits &= table.integers(key)[:, None] == morphs[key].to_numpy()
        if not by_sex:
            suits = table.integers("morph")[:, None] == morphs.index.to_numpy()
        dated = table.integers("yr") if "yr" in table else np.zeros(len(table), np.int64)
        printed, (rows, places) = np.unique(dated), np.nonzero(suits)
        seasons = table.integers("seas") if "seas" in table else np.ones(len(table), np.int64)
        values = np.full((len(printed), len(run.durations), len(morphs), len(run.ages)), np.nan)
        seasons = np.clip(np.abs(seasons), 1, len(run.durations)) - 1
        values[np.searchsorted(printed, dated)[rows], seasons[rows], places] = table.at_age(run.ages)[rows]
        values = np.nan_to_num(_filled(_filled(values, axis=0), axis=1))
        return np.asarray(values[(np.searchsorted(printed, years, side="right") - 1).clip(min=0)])

    def _required(self, values: Array | None, place: str) -> Array:
        if values is None:
            raise InputError(f"{place}: its rows are missing. Set the report detail in starter.ss to 1, and run again.")
        return values


def _filled(values: Array, axis: int) -> Array:
    """Gaps take the value before them along an axis, or else the one after."""
    along = np.moveaxis(values, axis, 0)
    for ordered in (along, along[::-1]):
        for place in range(1, len(ordered)):
            np.copyto(ordered[place], ordered[place - 1], where=np.isnan(ordered[place]))
    return values
