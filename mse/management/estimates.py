"""The estimates that an estimator passes to a harvest rule. The first axis of every array is the replicate."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol

import numpy as np

from mse.arrays import Flags, Integers, Matrix, Vector
from mse.population.equilibrium import equilibrium, level_for_f
from mse.population.fleets import FleetTargets, fish_by_fleet
from mse.population.mortality import SPAWNING
from mse.population.projection import ProjectedYear, project_year
from mse.population.reference import ReferencePoints
from mse.population.stock import StockBiology, StockState, reported_f

_ROUNDS_FOR_MIX = 4


class Outlook(Protocol):
    """The estimated stock at the start of the advice year, from which catch options are worked out."""

    def point(self, name: str) -> Vector:
        """A reference point, such as `f40`, `f_msy`, `ssb_msy` or `ssb0`.

        Args:
            name: The name of the reference point.
        """

    def ssb_at(self, catch: Vector) -> Vector:
        """SSB in the advice year, if this catch is taken.

        Args:
            catch: The catch in each replicate.
        """

    def catch_at(self, f: Vector) -> Vector:
        """The catch that this F takes in the advice year.

        Args:
            f: The fishing mortality in each replicate.
        """

    def f_at(self, catch: Vector) -> Vector:
        """The F that takes this catch in the advice year.

        Args:
            catch: The catch in each replicate.
        """

    def ssb_after(self, catch: Vector) -> Vector:
        """SSB in the year after the advice year, if this catch is taken and fishing then goes on unchanged.

        Args:
            catch: The catch in each replicate.
        """


@dataclass(frozen=True)
class AgedOutlook:
    biology: StockBiology
    stock: StockState
    recruitment: Vector
    """Recruitment in the advice year, as a multiple of that given by the stock-recruit curve."""
    points: ReferencePoints
    selectivity_varies: bool = False
    """Whether this year has its own selectivity. An F then means fishing with the SPR of that F."""
    fleet_targets: Callable[[Vector], FleetTargets] | None = None
    """How fleets would share a TAC, if they do not simply keep the ratio of their efforts."""

    def point(self, name: str) -> Vector:
        return self.points[name]

    def ssb_at(self, catch: Vector) -> Vector:
        if self.biology.times[SPAWNING] == 0:
            return self._ssb_before_fishing.copy()
        return self._fished(catch)[0].ssb

    def f_at(self, catch: Vector) -> Vector:
        year = self._fished(catch)[0]
        if self.fleet_targets or self.selectivity_varies:
            return self.points.f_of_spr(self.points.spr(year.fishing), year.level)
        # As in `catch_at` and in a reference point, a weighted F has the weights of its own equilibrium.
        settled = equilibrium(self.biology, self.stock, year.level) if self.biology.f_by_numbers else None
        return reported_f(self.biology, year.fishing, settled and settled.numbers_per_recruit)

    def ssb_after(self, catch: Vector) -> Vector:
        year, left = self._fished(catch)
        return project_year(self.biology, left, np.ones(len(catch)), level=year.level, efforts=year.efforts)[0].ssb

    def catch_at(self, f: Vector) -> Vector:
        if self.fleet_targets:
            return self._shared_tac_at(f, self.fleet_targets)
        if self.selectivity_varies:
            level = self.points.level_of_equal_spr(f, self.stock)
        else:
            level = level_for_f(self.biology, self.stock, f)
        return project_year(self.biology, self.stock, self.recruitment, level=level)[0].catch

    def held_within(self, tac: Vector) -> Vector | float:
        """The part of a TAC that goes to fleets which hold their effort or their catch."""
        if self.fleet_targets is None or not (counted := self.fleet_targets(tac).counted).any():
            return 0.0
        catches = self._fished(tac)[0].fleet_catches
        assert catches is not None
        return np.asarray(np.ascontiguousarray(catches[:, counted]).sum(axis=1))

    def scaled(self, factor: Vector) -> "AgedOutlook":
        """The same stock with every age's numbers multiplied. Reference points stay as they are."""
        stock = self.stock._replace(numbers=self.stock.numbers * factor[:, None])
        return replace(self, stock=stock, recruitment=self.recruitment * factor)

    @cached_property
    def _ssb_before_fishing(self) -> Vector:
        nothing = np.zeros(len(self.recruitment))
        return project_year(self.biology, self.stock, self.recruitment, level=nothing)[0].ssb

    def _fished(self, catch: Vector) -> tuple[ProjectedYear, StockState]:
        if self.fleet_targets:
            return fish_by_fleet(self.biology, self.stock, self.recruitment, self.fleet_targets(catch))
        return project_year(self.biology, self.stock, self.recruitment, catch=catch)

    def _shared_tac_at(self, f: Vector, fleet_targets: Callable[[Vector], FleetTargets]) -> Vector:
        """The TAC that has the SPR of this F. The mix of fleets depends on the TAC, and the TAC a little on the mix."""
        tac = replace(self, fleet_targets=None).catch_at(f)
        outside = fleet_targets(tac).outside_tac
        for _ in range(_ROUNDS_FOR_MIX):
            year = self._fished(tac)[0]
            assert year.efforts is not None
            assert year.fleet_catches is not None
            mix = self.stock.at_efforts(year.efforts + 1e-12)  # With no fishing at all, any mix will do.
            total = AgedOutlook(self.biology, mix, self.recruitment, self.points, selectivity_varies=True).catch_at(f)
            beside = np.ascontiguousarray(year.fleet_catches[:, outside]).sum(axis=1)
            tac = np.maximum(total - beside, 0.0)
        return tac


@dataclass(frozen=True)
class Estimate:
    """What an estimator made of the data. A rule finds it at `now.estimate`."""

    years: Integers
    """The years that the series start from and run along."""
    abundance: Mapping[str, Matrix]
    """Survey indices or an assessment's SSB, by (replicate, year). Each runs up to the last year that is available."""
    weights: Mapping[str, float]
    """Each series' weight in a mean over them."""
    f: Matrix | None = None
    """Fishing mortality by (replicate, year). None when the estimator has no model of the stock."""
    outlook: Outlook | None = None
    """The stock in the advice year. None when the estimator has no model of the stock."""
    converged: Flags | None = None
    """Whether each replicate's fit converged. None when nothing was fitted."""

    def combine(self, values: Mapping[str, Vector]) -> Vector:
        """The weighted mean over series of a value for each. Series whose value is NaN are left out.

        Args:
            values: By the name of each series, a value for each replicate.
        """
        complete = sum(self.weights[name] * value for name, value in values.items())
        if np.isfinite(complete).all():
            return np.asarray(complete / sum(self.weights[name] for name in values))
        total: Vector | float = 0.0
        weight: Vector | float = 0.0
        for name, value in values.items():
            known = np.isfinite(value)
            total = total + self.weights[name] * np.where(known, value, 0.0)
            weight = weight + self.weights[name] * known
        return np.asarray(total / np.where(weight, weight, np.nan))
