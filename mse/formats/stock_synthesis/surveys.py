"""A run's indices and age samples. An index is kept only if its expected values can be reproduced."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mse.arrays import Array, Cube, Integers, Vector, ratio
from mse.formats.proof import LARGEST_DIFFERENCE
from mse.formats.stock_synthesis.annual import AnnualStock
from mse.formats.stock_synthesis.lengths import LengthSelection
from mse.formats.stock_synthesis.report import SsoTable
from mse.formats.stock_synthesis.structure import SURVEY, SourceFleet

_NUMBERS, _EFFORT = 0, 2
_OTHER_THINGS = {
    _EFFORT: "effort",
    31: "recruitment deviations",
    35: "an environmental factor",
    36: "recruitment deviations",
}
_AS_PRINTED = 1e-4


class SourceIndex(NamedTuple):
    """One fleet's index in one season. Series are over the past years, and NaN where there is none."""

    name: str
    fleet: SourceFleet
    observed: Vector
    expected: Vector
    time: float | None
    """As a fraction of the year. None for the mean over it."""
    selectivity: Cube
    """It includes any change in catchability."""
    weights: Cube | None
    """None for an index in numbers."""


class _Reading(NamedTuple):
    """A way in which a run may have worked out an index: the fish that it met, and what they added to it."""

    time: float | None
    met: Cube
    totals: Cube | None


@dataclass(frozen=True)
class SourceSurveys:
    stock: AnnualStock

    def indices(self) -> tuple[list[SourceIndex], dict[str, str]]:
        """Those that are kept, and why each of the others is not."""
        kept, dropped = [], {}
        for name, fleet, season, rows in self._series():
            found = self._index(name, fleet, season, rows)
            if isinstance(found, str):
                dropped[name] = found
            else:
                kept.append(found)
        return kept, dropped

    def sample_sizes(self, fleet: SourceFleet) -> Vector:
        """The size of each past year's age samples, as the run weighted them. NaN where there are none."""
        past, table = self.stock.run.past, self._age_samples
        sizes = np.zeros(len(past))
        if table and (rows := table.where("fleet", fleet.number).where("yr", *past.tolist())):
            column = next(name for name in ("nsamp_dm", "nsamp_adj", "nsamp") if name in rows)
            used = rows.words("use") != "skip" if "use" in rows else True
            np.add.at(sizes, rows.integers("yr") - past[0], np.nan_to_num(rows.numbers(column, gaps=True)) * used)
        return np.where(sizes >= 1, sizes.round(1), np.nan)

    @cached_property
    def _age_samples(self) -> SsoTable | None:
        return self.stock.run.report.optional_table("FIT_AGE_COMPS", "fleet", "yr", "effn")

    @cached_property
    def _lengths(self) -> LengthSelection:
        return LengthSelection(self.stock.run)

    def _series(self) -> Iterator[tuple[str, SourceFleet, int, SsoTable]]:
        run = self.stock.run
        run.report.text_of("INDEX_2")
        if not (table := run.report.optional_table("INDEX_2", "fleet", "yr", "vuln_bio")):
            return
        table = table.where("yr", *run.past.tolist()).where("use", 1)
        for fleet in run.fleets:
            own = table.where("fleet", fleet.number)
            for season in (seasons := np.unique(own.integers("seas")).tolist()):
                rows = own.where("seas", season)
                name = fleet.name + "_index" * (fleet.role != SURVEY) + f"_season{season}" * (len(seasons) > 1)
                yield (
                    name,
                    fleet,
                    season - 1,
                    SsoTable(rows.place, rows.rows.drop_duplicates("yr").sort_values("yr")),
                )

    def _index(self, name: str, fleet: SourceFleet, season: int, rows: SsoTable) -> SourceIndex | str:
        stock, past = self.stock, len(self.stock.run.past)
        if fleet.index_units in _OTHER_THINGS:
            return f"it measures {_OTHER_THINGS[fleet.index_units]}"
        rows = SsoTable(
            rows.place, rows.rows[(rows.numbers("obs", gaps=True) > 0) & (rows.numbers("exp", gaps=True) > 0)]
        )
        if len(rows) < 2:
            return "it has fewer than two values"
        seen, expected = rows.integers("yr") - stock.run.past[0], rows.numbers("exp")
        catchability = self._in_every_year(seen, rows.numbers("calc_q"))

        def miss(reading: _Reading) -> float:
            ours = (reading.met if reading.totals is None else reading.totals).sum(axis=(1, 2)) * catchability
            return max(float(np.abs(ours[seen] / expected - 1).max()), _AS_PRINTED)

        times = self._in_every_year(seen, self._times(rows, season))
        parts = self._in_every_year(seen, rows.numbers("subseas")).astype(np.int64) if "subseas" in rows else None
        best = min(self._readings(fleet, season, times, parts), key=miss)
        if not miss(best) < LARGEST_DIFFERENCE:
            return "its expected values could not be reproduced" + f" ({miss(best):.0%} out)" * (miss(best) < 1)
        selectivity = ratio(best.met, stock.present(best.time), 0.0) * (catchability / catchability[-1])[:, None, None]
        weights = (
            None
            if best.totals is None
            else np.where(best.met > 0, ratio(best.totals, best.met), stock.january_weights)[:past]
        )
        observed, theirs = np.full((2, past), np.nan)
        observed[seen], theirs[seen] = rows.numbers("obs"), expected
        return SourceIndex(name, fleet, observed, theirs, best.time, selectivity[:past], weights)

    def _in_every_year(self, seen: Integers, values: Vector) -> Vector:
        """A year with no value has the last one."""
        return np.asarray(
            values[(np.searchsorted(seen, np.arange(len(self.stock.run.years)), side="right") - 1).clip(min=0)]
        )

    def _times(self, rows: SsoTable, season: int) -> Vector:
        """Years into the season."""
        run = self.stock.run
        of_year = (rows.numbers("month") - 1) / 12 if "month" in rows else rows.numbers("time") - rows.numbers("yr")
        return np.asarray((of_year - run.season_starts[season]).clip(0, run.durations[season]))

    def _readings(self, fleet: SourceFleet, season: int, times: Vector, parts: Integers | None) -> Iterator[_Reading]:
        """The likeliest come first."""
        stock, run, area = self.stock, self.stock.run, fleet.area
        moment = round(float(run.season_starts[season] + times[-1]), 4)
        middle = float(run.season_starts[season] + run.durations[season] / 2) if len(run.durations) > 1 else None
        timings = [(moment, stock.seasonal.present(season, times)), (middle, stock.seasonal.present(season, None))]
        for selected, weighed in self._selections(fleet, season, parts):
            for time, numbers in timings[:: 1 if fleet.role == SURVEY else -1]:
                met, biomass = (stock.grouped(numbers[:, area - 1] * each, area) for each in (selected, weighed))
                yield _Reading(time, met, None if fleet.index_units == _NUMBERS else biomass)
        spawners, fecundity = stock.seasonal.spawners, stock.seasonal.fecundity[:, None]
        for where in (np.arange(run.areas) == area - 1, np.full(run.areas, True)):
            mature = spawners * (fecundity > 0) * where[:, None, None]
            yield _Reading(stock.spawning_time, stock.grouped(mature), stock.grouped(mature * fecundity))
        yield _Reading(0.0, stock.numbers * (run.ages == 0), None)

    def _selections(self, fleet: SourceFleet, season: int, parts: Integers | None) -> Iterator[tuple[Array, Array]]:
        """The share of each fish that is selected, and its weight, by (year, morph, age)."""
        seasonal, years = self.stock.seasonal, self.stock.run.years
        biology = seasonal.biology
        # Version 3.24 prints no weights for a survey. Empirical ones are often those of the first fishery too.
        printed = (
            biology.selex("bodywt", years, fleet.number),
            biology.from_weights_file(fleet.number, years),
            biology.selex("bodywt", years, seasonal.fisheries[0].number),
        )
        weights = [each[:, season] for each in printed if each is not None]
        if (combined := biology.selex("Asel2", years, fleet.number)) is not None:
            yield from ((combined[:, season], combined[:, season] * each) for each in weights[:2])
        if (by_age := biology.selex("Asel", years, fleet.number)) is None:
            return
        for selected, weighed in self._lengths.at_age(fleet.number, season, parts):
            yield by_age[:, season] * selected, by_age[:, season] * weighed
        yield from ((by_age[:, season], by_age[:, season] * each) for each in weights)
