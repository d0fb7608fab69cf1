"""A run's population with all its structure: by year, season, area, morph and age."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mse.arrays import Array, Integers, Matrix, Vector, ratio
from mse.errors import InputError
from mse.formats.stock_synthesis.biology import SourceBiology
from mse.formats.stock_synthesis.report import SsoTable
from mse.formats.stock_synthesis.structure import RunStructure, SourceFleet

_TIMES_TRIED = 120
_PRINTED_PRECISION = 2e-5


@dataclass(frozen=True)
class SeasonalStock:
    """The years are the past and the forecast. A fleet's arrays have no axis of areas, since it fishes in one."""

    run: RunStructure
    biology: SourceBiology

    @cached_property
    def numbers(self) -> Array:
        """At the start of each season."""
        table, run = self.run.numbers.where("era", "TIME", "FORE"), self.run
        numbers = self._spread(table, table.integers("area") - 1, run.areas)
        for row, season in np.argwhere(~numbers[: len(run.past)].any(axis=(2, 3, 4)))[:1]:
            raise InputError(
                f"{table.place}: it has no fish in season {season + 1} of {run.past[row]}. Check the file."
            )
        return numbers

    @cached_property
    def mortality(self) -> Array:
        return np.broadcast_to(self.biology.mortality(self.run.years)[:, :, None], self.numbers.shape)

    @cached_property
    def fisheries(self) -> list[SourceFleet]:
        """The fleets that ever kill fish."""
        run = self.run
        return [each for each in run.fleets if f"dead(b):_{each.number}" in run.series and self.catch_of(each).any()]

    def catch_of(self, fleet: SourceFleet, column: str = "dead(b)") -> Matrix:
        """A fleet's total in TIME_SERIES, by (year, season)."""
        return self._totals(f"{column}:_{fleet.number}")

    @cached_property
    def ssb(self) -> Vector:
        """The run's own."""
        return np.asarray(self._totals("spawnbio").sum(axis=1))

    @cached_property
    def killed(self) -> dict[SourceFleet, Array]:
        """Each fishery's dead catch in numbers. Older versions have none for the forecast."""
        table = self.run.report.table("CATCH_AT_AGE", "fleet", "morph", "era").where("era", "TIME", "FORE")
        table = table.where("type", "dead") if "type" in table else table
        tables = {fleet: table.where("fleet", fleet.number) for fleet in self.fisheries}
        return {fleet: self._spread(rows, np.zeros(len(rows), np.int64), 1)[:, :, 0] for fleet, rows in tables.items()}

    def catch_weights(self, fleet: SourceFleet) -> Array:
        """`bodywt` is that of all fish caught, so it is scaled to the weight of those that die."""
        weights = self.biology.required_selex("bodywt", self.run.years, fleet.number)
        scale = ratio(self.catch_of(fleet), (self.killed[fleet] * weights).sum(axis=(2, 3)), 1.0)
        return np.asarray(weights * np.where(scale > 0, scale, 1.0)[..., None, None])

    @cached_property
    def z(self) -> Array:
        """The yearly rate of total mortality in each season, which leaves the run's survivors."""
        killed, durations = np.zeros(self.numbers.shape), self.run.durations[:, None, None, None]
        for fleet, numbers in self.killed.items():
            killed[:, :, fleet.area - 1] += numbers
        share, natural = ratio(killed, self.numbers, 0.0).clip(0, 1 - 1e-6), self.mortality * durations
        if self.run.uses_popes_method:
            return np.asarray((natural - np.log1p(-(share * np.exp(natural / 2)).clip(max=1 - 1e-6))) / durations)
        return np.asarray((natural + _baranov_f(share, natural)) / durations)

    def present(self, season: int, time: Vector | float | None) -> Array:
        """Numbers by (year, area, morph, age), so many years into a season. With no time, their mean over it."""
        numbers, z = self.numbers[:, season], self.z[:, season]
        if time is None:
            z = z * self.run.durations[season]
            return np.asarray(numbers * ratio(-np.expm1(-z), z, 1.0))
        return np.asarray(numbers * np.exp(-z * np.reshape(time, (-1, 1, 1, 1))))

    @cached_property
    def spawning_time(self) -> float:
        """Years into the spawning season. If the run does not print it, it is the time that gives the run's SSB."""
        if (printed := self.run.printed_spawning_time) is not None:
            return printed
        times = np.arange(0, self.run.durations[self.run.spawning_season], 1 / _TIMES_TRIED)
        misses = [np.median(self._closest(self._spawners(time), self._fecundities, self.ssb)[1]) for time in times]
        return float(times[np.argmin(misses)])

    @property
    def spawners(self) -> Array:
        return self._spawners(self.spawning_time)

    @cached_property
    def fecundity(self) -> Array:
        """By (year, morph, age)."""
        return self._closest(self.spawners, self._fecundities, self.ssb)[0]

    @cached_property
    def january_weights(self) -> Array:
        candidates = [each[:, 0] for each in self.biology.january_weights(self.run.years)]
        return self._closest(self.numbers[:, 0], candidates, self._totals("bio_all")[:, 0])[0]

    @cached_property
    def _fecundities(self) -> list[Array]:
        return [each[:, self.run.spawning_season] for each in self.biology.fecundities(self.run.years)]

    def _spawners(self, time: float) -> Array:
        return self.present(self.run.spawning_season, time)

    def _closest(self, numbers: Array, candidates: list[Array], totals: Vector) -> tuple[Array, Vector]:
        """For each year, the first of the candidates that gives the run's own total best, and how far it misses."""
        stacked = np.array(candidates)
        misses = np.abs(ratio((numbers.sum(axis=1) * stacked).sum(axis=(2, 3)), totals, 0.0) - 1)
        chosen = misses.clip(min=_PRINTED_PRECISION).argmin(axis=0)
        return stacked[chosen, np.arange(len(totals))], misses.min(axis=0)

    def _totals(self, column: str) -> Matrix:
        """A column of TIME_SERIES by (year, season), summed over areas."""
        series, totals = self.run.series, np.zeros((len(self.run.years), len(self.run.durations)))
        values = series.numbers(column, gaps=column == "spawnbio" or self.run.areas > 1)
        self._require_within(series, "seas", len(self.run.durations))
        np.add.at(
            totals, (series.integers("yr") - self.run.years[0], series.integers("seas") - 1), np.nan_to_num(values)
        )
        return totals

    def _spread(self, table: SsoTable, places: Integers, size: int) -> Array:
        """A table's values by (year, season, place, morph, age)."""
        run = self.run
        values = np.zeros((len(run.years), len(run.durations), size, len(run.morphs), len(run.ages)))
        for column, most in (("seas", len(run.durations)), ("morph", len(run.morphs)), ("area", run.areas)):
            self._require_within(table, column, most)
        years, kept = table.integers("yr"), np.isin(table.integers("yr"), run.years)
        index = years - run.years[0], table.integers("seas") - 1, places, table.integers("morph") - 1
        values[tuple(each[kept] for each in index)] = table.at_age(run.ages)[kept]
        return values

    def _require_within(self, table: SsoTable, column: str, most: int) -> None:
        for value in np.setdiff1d(table.integers(column), np.arange(1, most + 1))[:1]:
            raise InputError(
                f"{table.place}: '{column}' is {value} in some row, and the run has {most}. Check the file."
            )


def _baranov_f(share: Array, mortality: Array) -> Array:
    """The F at which this share of the fish is caught. Newton's method from below cannot overshoot."""
    fishing = share.copy()
    for _ in range(100):
        z = np.maximum(fishing + mortality, 1e-12)
        exposed = -np.expm1(-z) / z
        step = (share - fishing * exposed) / (exposed + fishing * (np.exp(-z) - exposed) / z)
        fishing += step
        if np.abs(step).max() < 1e-10:
            break
    return fishing
