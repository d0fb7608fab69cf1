"""An allocation, turned into each year's targets for the fleets of one block of worlds."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mse.arrays import Cube, Integers, Matrix, Vector, ratio
from mse.assessment.reconstruction import Reconstruction
from mse.data.fishery import FisheryData
from mse.errors import SettingError
from mse.management.allocation import Allocation, values_in
from mse.population.fleets import HOLDS_EFFORT, FleetTargets
from mse.settings import rows


@dataclass(frozen=True)
class FleetPlan:
    allocation: Allocation
    history: Reconstruction
    data: FisheryData

    def targets(self, year: int, selectivity: Cube, tac: Vector, *, all_counted: bool = False) -> FleetTargets:
        """`selectivity` is the year's. With `all_counted`, `tac` is a catch that includes the fleets outside it."""
        allocation, fleets = self.allocation, list(self.history.fleets)
        quota_of, efforts = np.full(len(fleets), HOLDS_EFFORT), np.zeros((len(tac), len(fleets)))
        shares = self._shares(year)
        quota_of[self._places(self._sharing)] = np.arange(len(shares))
        quota_of[self._places(list(allocation.catch))] = len(shares) + np.arange(len(allocation.catch))
        if allocation.effort:
            held, wanted = self._places(list(allocation.effort)), values_in(allocation.effort, year)
            unit = np.ascontiguousarray(selectivity[:, held]).sum(axis=2)
            efforts[:, held] = ratio(wanted * self._recent_fishing, unit, 0.0)
        catches = np.append(np.zeros(len(shares)), values_in(allocation.catch, year))
        counted = [name in allocation.held and (all_counted or name not in allocation.outside_tac) for name in fleets]
        shares = np.append(shares, np.zeros(len(allocation.catch)))
        return FleetTargets(quota_of, efforts, catches, shares, np.array(counted), np.array(tac, dtype=np.float64))

    @cached_property
    def _sharing(self) -> list[str]:
        stated = self.allocation.shares
        return [
            name
            for name in (stated if isinstance(stated, dict) else self.history.fleets)
            if name not in self.allocation.held
        ]

    def _places(self, names: list[str]) -> Integers:
        return np.array([list(self.history.fleets).index(name) for name in names], dtype=np.int64)

    def _shares(self, year: int) -> Vector:
        """The share of each fleet that takes the TAC, or one share if they take it together."""
        stated = self.allocation.shares
        if stated is None:
            return np.ones(1)
        if isinstance(stated, dict):
            amounts = values_in(stated, year)
        else:
            amounts = np.array([self.data.catches[name][0, self._recent].sum() for name in self._sharing])
        if not amounts.any():
            raise SettingError("allocation.years", "the fleets that take the TAC caught nothing then. Choose others.")
        return np.asarray(amounts / amounts.sum())

    @cached_property
    def _recent(self) -> Integers:
        return np.arange(len(self.history.years))[rows(self.allocation.years, self.history.years)]

    @cached_property
    def _recent_fishing(self) -> Matrix:
        """The recent fishing of each fleet that holds its effort, summed over ages, by (replicate, fleet)."""
        sums = []
        for gear in (self.history.fleets[name] for name in self.allocation.effort):
            assert gear.past_fishing is not None
            sums.append(np.ascontiguousarray(gear.past_fishing(self._recent)).sum(axis=2).mean(axis=1))
        return np.column_stack(sums)
