"""The result of any assessment: each replicate's stock history, and what is needed to project and observe it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from mse.arrays import Cube, Flags, Integers, Matrix, Vector
from mse.assessment.neighbours import Neighbours
from mse.population.mortality import SPAWNING
from mse.population.stock import StockBiology, StockState, reported_f

_CREDIBLE_GROWTH = 10.0


@dataclass(frozen=True)
class DeviationProcess:
    """Lognormal deviations that hold for `every` years, counted from `first_year`."""

    sigma: float
    ages: Flags
    every: int
    first_year: int
    current: Matrix
    """The deviations in force in the last year, by (replicate, age)."""


@dataclass(frozen=True)
class AgeSampling:
    """How an age sample differs from the true proportions."""

    bin_of_age: Integers
    root_sigma: Matrix | None
    """The standard deviation of new error in √p, by (replicate, bin). None for a multinomial sample."""
    age_correlation: Vector
    year_correlation: Vector


@dataclass(frozen=True)
class Gear:
    """A fleet's or survey's selectivity and observation error. Most arrays have the replicate as their first axis."""

    moment: int
    selectivity: Matrix
    """Selectivity at age, times the catchability or the fleet's share of effort."""
    variation: DeviationProcess | None
    linked_fleet: str | None
    counted: Vector
    """The share of the selected fish that are recorded, by age. All replicates share it."""
    weights: Vector
    """What one recorded fish of each age adds to the catch or index. All replicates share it."""
    sigma: Vector
    """The standard deviation of the log total's error."""
    autocorrelation: Vector
    last_residual: Vector
    last_year: int
    """The year of `last_residual`."""
    sampling: AgeSampling | None
    sampled_weights: Vector | None = None
    """The weight of a fish of each age, where the age composition is of biomass."""


@dataclass(frozen=True)
class Reconstruction:
    """The estimated history of each replicate's stock. Series are by (replicate, year) or (replicate, year, age)."""

    years: Integers
    ages: Integers
    valid: Flags
    """False for a replicate whose stock could not have yielded the catches."""
    numbers: Cube
    fishing: Cube
    mortality: Cube
    ssb: Matrix
    recruits: Matrix
    catch: Matrix
    immigration: Matrix
    recruitment_multipliers: Matrix
    """The recruits divided by those that the stock-recruit curve predicts."""
    recruitment_sigma: float
    """The standard deviation that the fit assumed for the logs of those multipliers, or 0 if it assumed none."""
    bias_corrected: bool
    """Whether the fit wrote each multiplier as exp(ζ - σ²/2)."""
    mean_recruits: Vector | None
    """The recruitment for per-recruit reference points, where it does not come from the curve."""
    stock_weights: Matrix
    """Weights at the start of the year, by (year, age)."""
    fecundity: Matrix
    maturity: Vector
    """Mean maturity at age over the reference years."""
    biology: StockBiology
    """The biology, averaged over the reference years."""
    stock: StockState
    """The survivors after the last year, with the mortality and selectivity of the reference years."""
    fleets: Mapping[str, Gear]
    surveys: Mapping[str, Gear]
    mortality_variation: DeviationProcess | None
    neighbours: Neighbours | None
    movement_sigma: float
    discards: Mapping[str, Gear] = field(default_factory=dict)
    """Each series of dead discards. Its selectivity is that of its `linked_fleet`."""
    spawning_weights: Vector | None = None
    """Mean spawning weights over the reference years, if they differ from the January weights."""
    weighs_f_by_biomass: bool = False
    """Whether the reported F is weighted by biomass. Each past year then uses its own weights at age."""

    @property
    def spawning_time(self) -> float:
        return float(self.biology.times[SPAWNING])

    @cached_property
    def f(self) -> Matrix:
        if not self.weighs_f_by_biomass:
            return reported_f(self.biology, self.fishing, self.numbers)
        averaged = self.biology._replace(f_weights=np.sign(self.biology.f_weights))
        return reported_f(averaged, self.fishing, self.numbers * self.stock_weights)

    def biomass(self, ages: Flags) -> Matrix:
        """Biomass at the start of each year, over some ages."""
        biomass: Matrix = (self.numbers * (self.stock_weights * ages)).sum(axis=-1)
        return biomass

    def warnings(self) -> list[str]:
        """Warn if the first replicate's unfished SSB is implausibly far above any SSB in its history."""
        if not (excess := self.stock.ssb0[0] / self.ssb[0].max()) > _CREDIBLE_GROWTH:
            return []
        return [
            f"Unfished SSB is {excess:,.0f} times the largest on record, so results at low F are a long "
            "extrapolation. Consider a higher steepness, a Ricker curve or a higher M."
        ]

    def neighbours_in(self, years: Integers) -> Matrix:
        """The neighbouring stock's fish that could move, by (year, age)."""
        if self.neighbours is None:
            return np.zeros((len(years), len(self.ages)))
        return self.neighbours.able_to_move(years, self.ages)
