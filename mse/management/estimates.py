"""The estimates that an estimator passes to a harvest rule. The first axis of every array is the replicate."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from mse.arrays import Flags, Integers, Matrix, Vector
from mse.population.equilibrium import level_for_f
from mse.population.projection import project_year
from mse.population.reference import ReferencePoints
from mse.population.stock import StockBiology, StockState


class Outlook(Protocol):
    """The estimated stock at the start of the advice year, from which catch options are worked out."""

    def point(self, name: str) -> Vector:
        """A reference point, such as `f40`, `f_msy`, `ssb_msy` or `ssb0`."""

    def ssb_at(self, catch: Vector) -> Vector:
        """SSB in the advice year, if this catch is taken."""

    def catch_at(self, f: Vector) -> Vector:
        """The catch that this F takes in the advice year."""


@dataclass(frozen=True)
class AgedOutlook:
    biology: StockBiology
    stock: StockState
    recruitment: Vector
    """Recruitment in the advice year, as a multiple of that given by the stock-recruit curve."""
    points: ReferencePoints
    selectivity_varies: bool = False
    """Whether this year has its own selectivity. An F then means fishing with the SPR of that F."""

    def point(self, name: str) -> Vector:
        return self.points[name]

    def ssb_at(self, catch: Vector) -> Vector:
        return project_year(self.biology, self.stock, self.recruitment, catch=catch)[0].ssb

    def catch_at(self, f: Vector) -> Vector:
        if self.selectivity_varies:
            level = self.points.level_of_equal_spr(f, self.stock)
        else:
            level = level_for_f(self.biology, self.stock, f)
        return project_year(self.biology, self.stock, self.recruitment, level=level)[0].catch

    def scaled(self, factor: Vector) -> "AgedOutlook":
        """The same stock with every age's numbers multiplied. Reference points stay as they are."""
        stock = self.stock._replace(numbers=self.stock.numbers * factor[:, None])
        return replace(self, stock=stock, recruitment=self.recruitment * factor)


@dataclass(frozen=True)
class Estimate:
    years: Integers
    abundance: Mapping[str, Matrix]
    """Survey indices or an assessment's SSB, by (replicate, year). Each runs up to the last year that is available."""
    weights: Mapping[str, float]
    """Each series' weight in a mean over them."""
    f: Matrix | None = None
    outlook: Outlook | None = None
    """None when the estimator has no model of the stock."""
    converged: Flags | None = None
    """None when nothing was fitted."""

    def combine(self, values: Mapping[str, Vector]) -> Vector:
        """The weighted mean over series of a value for each. Series whose value is NaN are left out."""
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
