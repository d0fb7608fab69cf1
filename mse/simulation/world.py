"""A block of replicate worlds: their pasts, and everything in their futures that fishing does not affect."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import repeat

import numpy as np

from mse.arrays import Integers, Matrix, Vector
from mse.assessment.reconstruction import DeviationProcess
from mse.population.equilibrium import equilibrium
from mse.population.projection import ProjectedYear, project_year
from mse.population.recruitment import MEAN
from mse.population.reference import ReferencePoints
from mse.population.stock import StockBiology, StockState
from mse.simulation.operating_model import OperatingModel
from mse.simulation.recruitment import RecruitmentDraw, recruitments
from mse.streams import RandomStreams


@dataclass(frozen=True)
class YearConditions:
    """One future year. `stock` has that year's rates, and its numbers are not used."""

    year: int
    biology: StockBiology
    stock: StockState
    recruits: RecruitmentDraw
    selectivity: Mapping[str, Matrix]
    """The selectivity of each fleet and survey, by (replicate, age)."""
    growth: float
    """The multiplier on every weight."""


class SimulatedWorld:
    """A block of replicates of an operating model. Every procedure is tested on the same random futures."""

    def __init__(self, model: OperatingModel, seed: int, replicates: Integers, last_year: int) -> None:
        self.model, self.streams = model, RandomStreams(seed, replicates)
        self.years = np.arange(model.first_year, last_year + 1, dtype=np.int64)
        history, self.redraws = model.draw(self.streams)
        self.history = replace(history, stock=history.stock.in_columns())
        self.size = len(replicates)
        self.real_totals, self.real_ages = model.real_data(self.years)
        self.biology = self.history.biology
        if (max_f := model.future.max_f) is not None:
            self.biology = self.biology._replace(most_fishing=max_f if self.biology.baranov else -math.expm1(-max_f))
        self.points = ReferencePoints(self.biology, self.history.stock, self.history.mean_recruits)
        self._normals: dict[tuple[str, int], Vector] = {}

    def normal(self, source: str, year: int) -> Vector:
        """One standard normal number for each replicate, kept for the next procedure."""
        if (source, year) not in self._normals:
            self._normals[source, year] = self.streams.normal(source, year)[:, 0]
        return self._normals[source, year]

    @cached_property
    def conditions(self) -> list[YearConditions]:
        history, future, gears = self.history, self.model.future, {**self.history.fleets, **self.history.surveys}
        biology, stock = self.biology, history.stock
        if future.recruitment.source != "curve":
            biology, stock = biology._replace(curve=MEAN), stock._replace(r0=np.ones(self.size))
        recruits = recruitments(future.recruitment, self.model.fit.best, history, self.streams, self.years)
        owners = {name: gear.linked_fleet or name for name, gear in gears.items()}
        curves = {
            name: self._varying(gear.selectivity, f"selectivity {owners[name]}", gears[owners[name]].variation)
            for name, gear in gears.items()
        }
        mortalities, found = self._varying(stock.mortality, "mortality", history.mortality_variation), []
        for year, neighbours in zip(self.years.tolist(), history.neighbours_in(self.years), strict=True):
            selectivity = {name: next(each) for name, each in curves.items()}
            fleets = [selectivity[name] for name in history.fleets]
            rates = stock._replace(
                selectivity=np.asfortranarray(np.stack(fleets, axis=1)) if len(fleets) > 1 else fleets[0][:, None],
                immigration=self._immigration(year),
            )
            mortality, change = next(mortalities), future.multiplier("natural_mortality", year)
            if mortality is not stock.mortality or change != 1:
                rates = rates.with_mortality(mortality * change, biology)
            growth, boost = future.multiplier("weight", year), future.multiplier("recruitment", year)
            grown = biology._replace(
                neighbours=neighbours,
                **{key: growth * getattr(biology, key) for key in ("stock_weights", "fecundity", "landed")},
            )
            poor, usual = next(recruits)
            boosted = RecruitmentDraw(boost * poor, boost * usual)
            found.append(YearConditions(year, grown, rates, boosted, selectivity, growth))
        return found

    @cached_property
    def unfished_ssb(self) -> Matrix:
        """Dynamic SSB0 by (replicate, year), past and future: SSB with no fishing but the same random deviations."""
        history, nothing, ssb = self.history, np.zeros(self.size), []
        stock = self._unfished_stock()
        varying = history.mortality_variation is not None or bool(np.ptp(history.mortality[0], axis=0).any())
        for row, neighbours in enumerate(history.neighbours_in(history.years)):
            biology = self.biology._replace(fecundity=history.fecundity[row], neighbours=neighbours)
            stock = stock._replace(immigration=history.immigration[:, row].copy())
            stock = stock.with_mortality(history.mortality[:, row].copy(), biology) if varying else stock
            year, stock = project_year(biology, stock, history.recruitment_multipliers[:, row], level=nothing)
            ssb.append(year.ssb)
        population = TruePopulation(self, stock)
        return np.column_stack([*ssb, *(population.run_year(level=nothing).ssb for _ in self.years)])

    def _unfished_stock(self) -> StockState:
        """The equilibrium with no fishing, at the first year's biology."""
        biology = self.biology._replace(fecundity=self.history.fecundity[0])
        stock = self.history.stock.with_mortality(self.history.mortality[:, 0].copy(), biology)
        settled = equilibrium(biology, stock, 0.0)
        numbers = settled.numbers_per_recruit * settled.recruits[:, None]
        spawners = np.repeat(settled.ssb[:, None], stock.spawners.shape[1], axis=1)
        return stock._replace(numbers=numbers, spawners=spawners)

    def _varying(self, values: Matrix, source: str, variation: DeviationProcess | None) -> Iterator[Matrix]:
        """Values by (replicate, age) with each year's deviations. A period that began in the fit keeps its own."""
        values = np.asfortranarray(values)
        if variation is None or not self.model.future.deviations:
            yield from repeat(values)
            return
        varied, ages = values * np.exp(np.asfortranarray(variation.current)), np.flatnonzero(variation.ages)
        for year in self.years.tolist():
            if (year - variation.first_year) % variation.every == 0:
                varied = values.copy(order="F")
                deviations = variation.sigma * self.streams.normal(source, year, len(ages))
                varied[:, ages[0] : ages[-1] + 1] *= np.exp(deviations)
            yield varied

    def _immigration(self, year: int) -> Vector:
        sigma, rate = self.history.movement_sigma * self.model.future.deviations, self.history.stock.immigration
        return rate * np.exp(sigma * self.normal("movement", year) - 0.5 * sigma**2) if sigma else rate


class TruePopulation:
    """The true stocks of a world, stepping through its future years."""

    def __init__(self, world: SimulatedWorld, stock: StockState | None = None) -> None:
        self._world, self._stock, self.years_run = world, stock or world.history.stock, 0
        self._last_ssb = world.history.ssb[:, -1]

    def coming_year(self) -> tuple[StockBiology, StockState, Vector]:
        """The biology, stock and recruitment multipliers that `project_year` needs for the next year."""
        conditions = self._world.conditions[self.years_run]
        threshold = self._world.model.future.recruitment.ssb_threshold
        stock = conditions.stock._replace(numbers=self._stock.numbers, spawners=self._stock.spawners)
        if threshold is None:
            return conditions.biology, stock, conditions.recruits.usual
        # This year's SSB is not yet known when the stage for fish of age 0 is chosen, so last year's serves.
        parents = stock.spawners[:, 0] if stock.spawners.size else self._last_ssb
        return conditions.biology, stock, np.where(parents < threshold, *conditions.recruits)

    def run_year(
        self, *, catch: Vector | None = None, level: Vector | None = None, reuse: ProjectedYear | None = None
    ) -> ProjectedYear:
        year, self._stock = project_year(*self.coming_year(), catch=catch, level=level, reuse=reuse)
        self.years_run, self._last_ssb = self.years_run + 1, year.ssb
        return year
