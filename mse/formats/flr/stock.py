"""An FLStock's slots, in thousands of fish, kilograms and tonnes."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from mse.arrays import Array, Flags, ratio
from mse.formats.flr.quants import Quant, UnsupportedError, stated_range
from mse.formats.r_files.objects import RContentError, RObject
from mse.formats.stock_tables import ImportNotes, StockTables, SurveyTables

BIOLOGY = {"natural_mortality": "m", "stock_weights": "stock.wt", "maturity": "mat", "catch_weights": "catch.wt"}
_STALE = 1.5
_AT_AGE = ("stock.n", "harvest", "catch.n", "harvest.spwn", "m.spwn", *BIOLOGY.values())


@dataclass(frozen=True)
class FlStock:
    origin: Path
    slots: dict[str, Quant]
    range: dict[str, float]
    notes: ImportNotes

    @classmethod
    def read(cls, origin: Path, saved: RObject, notes: ImportNotes) -> "FlStock":
        slots = {name: Quant.read(saved, name) for name in (*_AT_AGE, "catch")}
        first, iterations = slots["stock.n"], max(len(each.values) for each in slots.values())
        for name, each in slots.items():
            ages = each.ages if name in _AT_AGE else first.ages
            alike = (ages, each.years, each.units) == (first.ages, first.years, first.units)
            if not alike or len(each.values) not in (1, iterations):
                raise RContentError(f"its {name} does not have the dimensions of its stock.n")
        if len(first.ages) < 2:
            raise UnsupportedError("has fewer than two ages, and we model ages. Give a stock with numbers at age")
        if not slots["harvest"].is_empty and (measure := slots["harvest"].measure) != "f":
            cure = 'Give instantaneous F, and set units(harvest(stock)) <- "f"'
            raise UnsupportedError(f'has a harvest in units of "{measure}", which are not imported. {cure}')
        return cls(origin, _in_our_units(slots, notes), stated_range(saved), notes)

    @property
    def shape(self) -> Quant:
        """A slot with the ages, the years and the units that all have."""
        return self.slots["stock.n"]

    @property
    def is_assessed(self) -> bool:
        return not (self.slots["stock.n"].is_empty or self.slots["harvest"].is_empty)

    @property
    def iterations(self) -> int:
        return max(len(each.values) for each in self.slots.values())

    def every(self, slot: str) -> Array:
        """By (iteration, unit, year, age)."""
        return np.broadcast_to(self.slots[slot].values, (self.iterations, *self.shape.values.shape[1:]))

    def __getitem__(self, slot: str) -> Array:
        """By (unit, year, age), in the central iteration."""
        return self.slots[slot].of(self.central)

    @cached_property
    def ssb(self) -> Array:
        """By (iteration, year), as FLR's ssb() gives it, summed over the units."""
        f, m, of_f, of_m = map(self.every, ("harvest", "m", "harvest.spwn", "m.spwn"))
        alive = self.every("stock.n") * np.exp(-f * np.nan_to_num(of_f) - m * np.nan_to_num(of_m))
        mature = self.every("mat")
        return np.asarray(np.where(mature == 0, 0.0, alive * self.every("stock.wt") * mature).sum(axis=(1, 3)))

    @cached_property
    def whole(self) -> Flags:
        """The iterations with all the numbers and F that any has. An assessment that failed leaves NA."""
        counts = sum(np.isfinite(self.every(slot)).sum(axis=(1, 2, 3)) for slot in ("stock.n", "harvest"))
        return np.asarray(counts == np.max(counts))

    @cached_property
    def central(self) -> int:
        """The iteration nearest the median. A median of each value would not follow its cohorts."""
        logs = np.log(np.nansum(self.every("stock.n") * self.every("stock.wt"), axis=(1, 3)) + 1e-100)
        distances = ((logs - np.median(logs[self.whole], axis=0)) ** 2).sum(axis=1)
        return int(np.where(self.whole, distances, np.inf).argmin())

    @cached_property
    def catch(self) -> Array:
        """By year, for all units. R does not update this slot when the numbers change, so it may be far out."""
        stated = self["catch"].sum(axis=(0, 2))
        products = np.where(self["catch.n"] == 0, 0.0, self["catch.n"] * self["catch.wt"]).sum(axis=(0, 2))
        factors = ratio(stated, products)
        if not (factors > 0).any() or 1 / _STALE < (typical := np.median(factors[factors > 0])) < _STALE:
            return np.asarray(stated)
        self.notes.warn(
            f"The FLStock's catch is typically {typical:.3g} times its catch.n times its catch.wt. Those products are "
            "taken as the catch, as computeCatch() would give it."
        )
        return np.asarray(products)

    def tables(self, surveys: list[SurveyTables], unit: int | None = None) -> StockTables:
        """Those of all the units together, or with one unit's biology and catch at age."""
        chosen, table = slice(None) if unit is None else slice(unit, unit + 1), self.shape.table
        counts, catch = self["catch.n"][chosen].sum(axis=0), self.catch
        biology = {role: table(self.mean(slot, chosen)) for role, slot in BIOLOGY.items()}
        for role, slot in BIOLOGY.items():
            if biology[role].isna().all(axis=None):
                raise UnsupportedError(f"has no values in its {slot}. Fill that in")
        return StockTables(
            self.origin,
            pd.Series(catch, self.shape.years).dropna() if (catch > 0).any() else None,
            table(counts) if (counts > 0).any() else None,
            biology,
            self.usual("harvest.spwn"),
            surveys,
            self.notes,
            ("numbers_at_age", "catch_at_age") * (self.range.get("plusgroup") == self.shape.ages[-1]),
        )

    def mean(self, slot: str, units: slice = slice(None)) -> Array:
        """By (year, age), over the fish of some units."""
        values, fish = self[slot][units], self["catch.n" if slot == "catch.wt" else "stock.n"][units]
        fish = np.nan_to_num(fish) + 1e-100
        return np.asarray(values[0] if len(values) == 1 else ratio((values * fish).sum(axis=0), fish.sum(axis=0)))

    def usual(self, slot: str) -> float:
        """The share of F or M that comes before spawning, for the mature fish of the last year that has any."""
        weights = np.nan_to_num(self["mat"] * self["stock.wt"]) * np.isfinite(self[slot])
        if not (rows := np.flatnonzero(weights.any(axis=(0, 2)))).size:
            self.notes.assume(f"{slot} is empty, so none of it comes before spawning.")
            return 0.0
        return round(float(np.average(np.nan_to_num(self[slot][:, rows[-1]]), weights=weights[:, rows[-1]])), 10)


def _in_our_units(slots: dict[str, Quant], notes: ImportNotes) -> dict[str, Quant]:
    tonnes = slots["catch"].kilograms
    factors = {name: slots[name].thousands for name in ("stock.n", "catch.n")}
    factors |= {name: slots[name].kilograms for name in ("stock.wt", "catch.wt")}
    factors["catch"] = tonnes and tonnes / 1000
    if unknown := [name for name, factor in factors.items() if factor is None and not slots[name].is_empty]:
        notes.assume(
            f"The units of {', '.join(unknown)} are not stated or not known. Numbers are taken to be in thousands, "
            "weights in kg and the catch in tonnes."
        )
    return {name: each.times(factors.get(name) or 1.0) for name, each in slots.items()}
