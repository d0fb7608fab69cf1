"""The result of any assessment: each replicate's stock history, and what is needed to project and observe it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mse.arrays import Array, Cube, Flags, Integers, Matrix, Vector, ratio
from mse.assessment.neighbours import Neighbours
from mse.population.mortality import SPAWNING
from mse.population.stock import StockBiology, StockState, reported_f


@dataclass(frozen=True)
class DeviationProcess:
    """Lognormal deviations that hold for `every` years, counted from `first_year`."""

    sigma: Vector
    """The root mean square of each replicate's own deviations."""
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
    lognormal: bool = False
    """Whether the fit measured a misfit as ½ √p ln(p / p̂), and not as √p - √p̂."""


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
    past_fishing: Callable[[Integers], Cube] | None = None
    """A fleet's effort times selectivity in the years at some rows, by (replicate, year, age)."""
    log_covariance_root: Cube | None = None
    """If given, the log numbers at age are observed with errors L z, and the total is their sum. L is by replicate."""
    power: Matrix | None = None
    """The power on the selected abundance, by (replicate, age), if any. An index has the first age's."""


class SurveyOnlyYear(NamedTuple):
    """Estimates, by replicate, for a last year that has surveys but no catch. The future starts with that year."""

    ssb: Vector
    f: Vector
    recruits: Vector
    biomass: Vector
    numbers: Matrix
    fishing: Matrix


class BiologyByGroup(NamedTuple):
    """The tables of `FisheryData` that have the same names, with each group's ages in turn in place of pooled ones."""

    stock_weights: Matrix
    maturity: Matrix
    weights: Mapping[str, Matrix]


@dataclass(frozen=True)
class Reconstruction:
    """The estimated history of each replicate's stock. Series are by (replicate, year) or (replicate, year, age).

    With several groups, every array by age has each group's ages in turn. `ages` alone has each age once.
    """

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
    recruitment_years: Flags
    """The years whose recruits the curve or the mean was estimated from."""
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
    survival_sigma: Matrix | None = None
    """The standard deviation of the process error in log numbers, by (replicate, age), if the model has any."""
    survey_only_year: SurveyOnlyYear | None = None
    groups: tuple[str, ...] = ()
    """The names of the sexes or areas, if there are several."""
    by_group: BiologyByGroup | None = None

    @property
    def assessed_years(self) -> Integers:
        return self.years if self.survey_only_year is None else np.append(self.years, self.years[-1] + 1)

    def as_assessed(self, series: str) -> Array:
        """SSB, F, recruits, numbers or fishing over `assessed_years`, which have any last year of surveys alone."""
        values: Array = getattr(self, series)
        if self.survey_only_year is None:
            return values
        return np.concatenate([values, getattr(self.survey_only_year, series)[:, None]], axis=1)

    @property
    def spawning_time(self) -> float:
        return float(self.biology.times[SPAWNING])

    @cached_property
    def fishing_by_year(self) -> Cube:
        """By (year, age, replicate), which is how the kernels read it."""
        return np.ascontiguousarray(self.fishing.transpose(1, 2, 0))

    @cached_property
    def f(self) -> Matrix:
        if not self.biology.f_weights.any():
            return reported_f(self.biology, np.ascontiguousarray(self.fishing_by_year.max(axis=1).T)[..., None])
        if not self.weighs_f_by_biomass:
            return reported_f(self.biology, self.fishing, self.numbers)
        averaged = self.biology._replace(f_weights=np.sign(self.biology.f_weights))
        return reported_f(averaged, self.fishing, self.numbers * self.stock_weights)

    def biomass(self, ages: Flags) -> Matrix:
        """Biomass at the start of each year, over some ages."""
        biomass: Matrix = np.einsum("rya,ya->ry", self.numbers, self.stock_weights * self.biology.in_each_group(ages))
        return biomass

    @cached_property
    def parent_ssb(self) -> Matrix:
        return parents_of_recruits(self.ssb, int(self.ages[0]))

    @cached_property
    def weight_of_spawners(self) -> Vector:
        """What a mature fish of each age adds to SSB in the reference years."""
        weights = self.biology.stock_weights if self.spawning_weights is None else self.spawning_weights
        born = self.biology.in_each_group(self.ages > 0)
        return np.where(self.maturity > 0, ratio(self.biology.fecundity, self.maturity), weights * born)

    def surviving(self, time: float) -> Cube:
        """The share of each year's numbers at age that is alive at a time of the year."""
        natural = np.exp(-time * self.mortality)
        alive: Cube = natural * (np.exp(-time * self.fishing) if self.biology.baranov else 1.0 - time * self.fishing)
        return alive

    def survivors(self) -> Array:
        """What each year leaves to the next, by (replicate, year, group, age). The first age has none."""
        left = self.biology.by_group(self.numbers * self.surviving(1.0))
        survivors = np.zeros(left.shape)
        survivors[..., 1:] = left[..., :-1]
        survivors[..., -1] += left[..., -1] * self.biology.plus_group
        return survivors

    def cohort_ratios(self) -> Cube:
        """Numbers over the survivors of the year before, from the second year and each group's second age on."""
        ratios = ratio(self.biology.by_group(self.numbers)[:, 1:, :, 1:], self.survivors()[:, :-1, :, 1:])
        return ratios.reshape(*ratios.shape[:2], -1)

    def neighbours_in(self, years: Integers) -> Matrix:
        """The neighbouring stock's fish that could move, by (year, age)."""
        if self.neighbours is None:
            return np.zeros((len(years), self.numbers.shape[2]))
        return self.neighbours.able_to_move(years, self.ages)


def unfished_numbers(mortality: Array, *, plus_group: bool) -> Array:
    """The numbers per recruit at the start of each age with no fishing, from M at age along the last axis."""
    numbers: Array = np.exp(mortality - mortality.cumsum(axis=-1))
    if plus_group:
        numbers[..., -1] /= -np.expm1(-mortality[..., -1])
    return numbers


def parents_of_recruits(ssb: Matrix, age: int) -> Matrix:
    """The SSB that spawned each year's recruits of some age. The first year's stands in for earlier years."""
    return np.ascontiguousarray(ssb[:, (np.arange(ssb.shape[1]) - age).clip(min=0)])
