"""The biology and selectivity of a run's reference points and of its forecast.

They are stated only for a run that is not collapsed. A collapsed run's yearly values depend on its own numbers and F,
so taking them from its forecast would hide the error. Its future, and its replay, have those of its last years.
"""

import re
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from mse.arrays import Cube, Integers, Vector, ratio
from mse.formats.stock_synthesis.annual import AnnualStock
from mse.formats.stock_synthesis.files import read_output
from mse.formats.stock_synthesis.structure import BYCATCH, SourceFleet
from mse.formats.stock_synthesis.tables import GroupTables, rounded
from mse.study.definitions.documents import Content

RECENT_YEARS = 3


@dataclass(frozen=True)
class SourceConditions:
    stock: AnnualStock
    tables: GroupTables
    forecast_report: Path | None

    def reference(self) -> Content:
        """The keys of [reference], if the run has reference points that we can state."""
        stock, biology = self.stock, self.stock.seasonal.biology
        year, last = np.array([stock.run.benchmark_year]), stock.run.past[-1:]
        if not self._can_be_stated or self._efforts is None or year[0] not in biology.printed_in("Asel2"):
            return {}
        if not any(self._of_the_dead(fleet, year)[1].any() for fleet in self._fleets):
            return {}  # A run that worked out no reference points prints zeros for their weights.
        fecundity, past = biology.fecundities(year)[0][:, 0], len(stock.run.past)
        # If the printed fecundity fails to give SSB in most years, that of the benchmarks is not to be trusted either.
        printed = biology.fecundities(stock.run.past)[0][:, 0]
        if not fecundity.any() or (printed == stock.seasonal.fecundity[:past]).all(axis=(1, 2)).mean() < 0.5:
            fecundity = stock.seasonal.fecundity[[past - 1]]
        return self._stated("reference", year, last, stock.averaged(fecundity), self._efforts)

    def forecast(self) -> Content:
        stock, past, model = self.stock, len(self.stock.run.past), self.tables.model
        kept = slice(past, past + int(np.cumprod((stock.recruits > 0)[past:] & (stock.seasonal.ssb > 0)[past:]).sum()))
        if not (years := stock.run.years[kept]).size:
            return {}
        totals = {"ssb": stock.seasonal.ssb, "recruits": stock.recruits}
        totals |= {f"catch_{fleet.name}": each for fleet, each in zip(self._fleets, stock.catches().T, strict=True)}
        table = pd.DataFrame({name: rounded(values[kept]) for name, values in totals.items()}, years)
        settings: Content = {"totals": model.add_table("forecast", table)}
        if self._can_be_stated:
            fecundity = stock.averaged(stock.seasonal.fecundity[kept])
            settings |= self._stated("forecast_at_age", years, years, fecundity, np.ones(len(self._fleets)))
        return settings

    @cached_property
    def bycatch_fleets(self) -> list[SourceFleet]:
        """Those that have lately killed fish and landed none, or that the run calls so."""
        seasonal, past = self.stock.seasonal, len(self.stock.run.past)
        recent = slice(max(past - RECENT_YEARS, 0), past)
        fishing = [fleet for fleet in self._fleets if seasonal.catch_of(fleet)[recent].any()]
        found = [
            fleet
            for fleet in fishing
            if fleet.role == BYCATCH
            or seasonal.catch_of(fleet, "retain(b)")[recent].sum() < 0.01 * seasonal.catch_of(fleet)[recent].sum()
        ]
        return found if len(found) < len(fishing) else []

    @cached_property
    def forecast_text(self) -> str:
        return read_output(self.forecast_report) if self.forecast_report else ""

    @property
    def _fleets(self) -> list[SourceFleet]:
        return self.stock.seasonal.fisheries

    @property
    def _can_be_stated(self) -> bool:
        return not self.stock.simplifications and bool(self.stock.seasonal.biology.printed_in("dead_nums").size)

    @cached_property
    def _efforts(self) -> Vector | None:
        """The mix of fleets at the reference points. A bycatch fleet that the run sets apart has its recent F."""
        found = re.search(r"Bmark_relF.*\n((?: *\d[\d.e+-]*)+) *\n", self.forecast_text)
        if not found or len(relative := np.array(found[1].split(), np.float64)) < self._fleets[-1].number:
            return None
        efforts, past = relative[[fleet.number - 1 for fleet in self._fleets]], len(self.stock.run.past)
        if not efforts.any():
            return None
        column = "hrate" if self.stock.run.uses_popes_method else "f"
        recent = np.array(
            [self.stock.seasonal.catch_of(each, column)[:past][-RECENT_YEARS:].sum() for each in self._fleets]
        )
        apart = np.array([fleet in self.bycatch_fleets for fleet in self._fleets]) & (efforts == 0)
        return np.where(apart, recent * ratio(efforts.sum(), recent[efforts > 0].sum(), 1.0), efforts)

    def _stated(self, table: str, printed: Integers, years: Integers, fecundity: Cube, efforts: Vector) -> Content:
        """The values that are `printed` for some years, as settings for `years`."""

        def add(column: str, values: Cube) -> str | Content:
            return self.tables.shortest(table, column, values, years)

        fleets = {}
        for fleet, effort in zip(self._fleets, efforts, strict=True):
            selectivity, weights = self._of_the_dead(fleet, printed)
            fleets[fleet.name] = {
                "selectivity": add(f"selectivity_{fleet.name}", effort * selectivity),
                "weights": add(f"weights_{fleet.name}", weights),
            }
        mortality = self.stock.averaged(self.stock.seasonal.biology.mortality(printed)[:, 0])
        return {
            "natural_mortality": add("natural_mortality", mortality),
            "fecundity": add("fecundity", fecundity),
            "fleets": fleets,
        }

    def _of_the_dead(self, fleet: SourceFleet, years: Integers) -> tuple[Cube, Cube]:
        """Selectivity and weights. Those of the fish that die are printed for one year, which gives their ratio to
        those of all the fish caught."""
        stock, biology = self.stock, self.stock.seasonal.biology
        known = biology.printed_in("dead_nums")[:1]
        dead, dead_weight, met, weight = (
            biology.required_selex(factor, known, fleet.number)[:, 0]
            for factor in ("dead_nums", "dead*wt", "Asel2", "bodywt")
        )
        selectivity = biology.required_selex("Asel2", years, fleet.number)[:, 0] * ratio(dead, met, 1.0)
        weights = biology.required_selex("bodywt", years, fleet.number)[:, 0] * ratio(dead_weight, dead * weight, 1.0)
        in_its_area = stock.grouped(np.ones(selectivity.shape), fleet.area) > 0
        return stock.averaged(selectivity) * in_its_area, stock.averaged(weights)
