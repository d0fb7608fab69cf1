"""A run's population in yearly steps, by (year, group, age).

A group is a sex, growth pattern and platoon, in one area or in all the areas that fish move between. Seasons and
times of settlement are collapsed: M gives a year's survival with no fishing, Z its survival with fishing, fleets share
F by the numbers that they kill, and weights are whatever gives that year's catch and SSB. So the past is exact.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mse.arrays import Array, Cube, Matrix, Vector, ratio
from mse.formats.stock_synthesis.seasons import SeasonalStock
from mse.formats.stock_synthesis.structure import RunStructure, SourceFleet


@dataclass(frozen=True)
class AnnualStock:
    seasonal: SeasonalStock

    @property
    def run(self) -> RunStructure:
        return self.seasonal.run

    @cached_property
    def linked_areas(self) -> bool:
        table = self.run.report.optional_table("MOVEMENT", "source_area", "dest_area")
        if not table or self.run.areas == 1:
            return False
        elsewhere = table.integers("source_area") != table.integers("dest_area")
        return bool(table.at_age(self.run.ages)[elsewhere].any())

    @property
    def simplifications(self) -> list[str]:
        seasons, settlements = len(self.run.durations), self.run.morphs.settlement.nunique()
        found = {
            f"The run's {seasons} seasons are collapsed into yearly steps.": seasons > 1,
            f"Its {settlements} times of settlement are collapsed into one.": settlements > 1,
            f"The run's {self.run.areas} areas, between which fish move, are collapsed into one.": self.linked_areas,
        }
        return [sentence for sentence, applies in found.items() if applies]

    @cached_property
    def groups(self) -> list[str]:
        """Those that ever have fish."""
        return list(dict.fromkeys(self._names[self.seasonal.numbers.any(axis=(0, 1, 4))].tolist()))

    def grouped(self, values: Array, area: int | None = None) -> Cube:
        """The sums of values by (year, area, morph, age), or of those of one area, which is counted from 1."""
        members = (self._names == np.array(self.groups)[:, None, None]) * 1.0
        if area is None:
            return np.asarray(np.einsum("yrma,grm->yga", values, members))
        return np.asarray(np.einsum("yma,gm->yga", values, members[:, area - 1]))

    def averaged(self, values: Array, weights: Array | None = None) -> Cube:
        """The means of values by (year, morph, age). Where a group has no weights, its morphs count alike."""
        everywhere = np.broadcast_to(values[:, None], (len(values), self.run.areas, *values.shape[1:]))
        plain = self.grouped(everywhere) / self.grouped(np.ones(everywhere.shape))
        if weights is None:
            return plain
        total = self.grouped(weights)
        return np.where(total > 0, ratio(self.grouped(everywhere * weights), total), plain)

    @cached_property
    def numbers(self) -> Cube:
        """On 1 January. Recruits that settle later are counted then too."""
        return self.grouped(self._entering)

    @property
    def recruits(self) -> Vector:
        return np.asarray(self.numbers[..., 0].sum(axis=1))

    @cached_property
    def mortality(self) -> Cube:
        return self._yearly_rate(self.seasonal.mortality)

    @cached_property
    def z(self) -> Cube:
        return np.maximum(self._yearly_rate(self.seasonal.z), self.mortality)

    def present(self, time: float | None) -> Cube:
        """The numbers at a time of the year, or their mean over it."""
        return self.numbers * (-np.expm1(-self.z) / self.z if time is None else np.exp(-time * self.z))

    @property
    def spawning_time(self) -> float:
        return min(float(self.run.season_starts[self.run.spawning_season]) + self.seasonal.spawning_time, 1.0)

    @cached_property
    def fecundity(self) -> Cube:
        seasonal = self.seasonal
        survival = ratio(self.grouped(seasonal.spawners), self.present(self.spawning_time), 1.0)
        return self.averaged(seasonal.fecundity, seasonal.spawners) * survival

    @cached_property
    def january_weights(self) -> Cube:
        weights, numbers = self.seasonal.january_weights, self.seasonal.numbers[:, 0]
        return self.averaged(weights, numbers) * ratio(self.grouped(numbers), self.numbers, 1.0)

    def fishing(self, fleet: SourceFleet) -> Cube:
        return (self.z - self.mortality) * ratio(self._killed[fleet], sum(self._killed.values()), 0.0)

    def catch_at_age(self, fleet: SourceFleet) -> Cube:
        return self.fishing(fleet) * self.present(None)

    def catch_weights(self, fleet: SourceFleet) -> Cube:
        weights, caught = self.seasonal.catch_weights(fleet), self.catch_at_age(fleet)
        biomass = self.grouped((self.seasonal.killed[fleet] * weights).sum(axis=1), fleet.area)
        # Where F is too small to show in Z, the ratio would be rounding error.
        usual = self.averaged(weights.mean(axis=1))
        return np.where(self.fishing(fleet) > 1e-9, ratio(biomass, caught), usual)

    def catches(self) -> Matrix:
        """The dead catch by (year, fishery)."""
        return np.column_stack([self.seasonal.catch_of(fleet).sum(axis=1) for fleet in self.seasonal.fisheries])

    @cached_property
    def _killed(self) -> dict[SourceFleet, Cube]:
        return {fleet: self.grouped(each.sum(axis=1), fleet.area) for fleet, each in self.seasonal.killed.items()}

    @cached_property
    def _names(self) -> Array:
        """The group of each (area, morph)."""
        morphs, areas = self.run.morphs, self.run.areas
        parts = [morphs.sex.map({1: "female", 2: "male"})] if morphs.sex.nunique() > 1 else []
        for column, word in (("bio_pattern", "growth"), ("platoon", "platoon")):
            parts += [f"{word}_" + morphs[column].astype(str)] * (morphs[column].nunique() > 1)
        places = [[f"area_{area + 1}"] * (areas > 1 and not self.linked_areas) for area in range(areas)]
        return np.array(
            [
                ["_".join([*place, *(part[morph] for part in parts)]) or "all" for morph in morphs.index]
                for place in places
            ]
        )

    @cached_property
    def _alive(self) -> Array:
        """Whether each season's fish have settled, by (year, season, 1, morph, age)."""
        settled = np.maximum.accumulate(self.seasonal.numbers.any(axis=2, keepdims=True), axis=1)
        return np.asarray(settled | (self.run.ages > 0) | ~settled[:, -1:])

    @cached_property
    def _entering(self) -> Array:
        """The fish by (year, area, morph, age), when they are first counted in the year."""
        first = self._alive.argmax(axis=1)[:, None]
        return np.asarray(np.take_along_axis(self.seasonal.numbers, first, axis=1)[:, 0])

    def _yearly_rate(self, rates: Array) -> Cube:
        """The rate that leaves as many of each group as these seasonal ones do."""
        numbers, over_seasons = self.seasonal.numbers, rates * self.run.durations[:, None, None, None] * self._alive
        if self.linked_areas:
            # Fish move between seasons, so each season's deaths are those of the fish that are then in each area.
            left = ratio((numbers * np.exp(-over_seasons)).sum(axis=2), numbers.sum(axis=2))
            over_seasons = np.where(left > 0, -np.log(left), over_seasons.mean(axis=2))[:, :, None]
        survival = np.broadcast_to(np.exp(-over_seasons.sum(axis=1)), self._entering.shape)
        unweighted = self.grouped(survival) / self.grouped(np.ones(survival.shape))
        return -np.log(
            np.where(self.numbers > 0, ratio(self.grouped(self._entering * survival), self.numbers), unweighted)
        )
