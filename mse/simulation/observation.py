"""Observing the true stocks: reported catches, discards, survey indices and age samples.

Real catches from after the model's years are reported as they were, since the true stock yields them. Real surveys and
ages from those years are not shown, unless the true stock was fitted to them. They are simulated instead.
"""

import math
from dataclasses import replace

import numpy as np

from mse.arrays import Cube, Matrix, Vector, ratio
from mse.assessment.age_samples import AgeSampler, with_ageing_error
from mse.assessment.reconstruction import AgeSampling
from mse.data.fishery import FisheryData
from mse.population.projection import ProjectedYear
from mse.population.stock import StockBiology
from mse.simulation.observation_errors import SimulatedErrors
from mse.simulation.records import DataOnFile
from mse.simulation.world import SimulatedWorld, TruePopulation, YearConditions


class Observer:
    """Records each year's data, for one procedure in one block of worlds."""

    def __init__(self, world: SimulatedWorld) -> None:
        self._world, history, model = world, world.history, world.model
        self.records, self._errors = DataOnFile(model, world.size, world.years), SimulatedErrors(world)
        self._gears = {**history.fleets, **history.surveys, **history.discards}
        self._monitoring = {name: model.future.monitoring_of(name) for name in self._gears}
        self._cadences = {name: model.cadence(name) for name in model.running_surveys}
        self._real = model.real_totals(world.years)
        self._fitted = _fitted_surveys(model.fit.next_year_data)
        self._first_abundance: dict[str, Vector] = {}
        self._fishing: list[tuple[Vector, Matrix | None]] = []
        self._ages: dict[str, Cube] = {}

    def observe(self, conditions: YearConditions, year: ProjectedYear, reported_catch: Vector) -> dict[str, Vector]:
        """Put a year's data on file. It returns each fleet's part of the catch, before any error in reporting it."""
        step = len(self._fishing)
        column = len(self._world.history.years) + step
        self._fishing.append((year.level, year.efforts))
        landings = self.catch_by_fleet(conditions, year, reported_catch)
        for name, catch in (landings | self._discards(conditions, year)).items():
            real = self._real[name][step]
            reported = self._report(name, conditions, year, catch) if math.isnan(real) else real
            self.records.totals[name][:, column] = reported
        for name, cadence in self._cadences.items():
            if self._was_fitted(name, conditions.year):
                self.records.totals[name][:, column] = self._fitted[name][0]
            elif cadence.includes(conditions.year):
                self.records.totals[name][:, column] = self._survey(name, conditions, year)
        return landings

    def as_seen(self, advice_year: int) -> FisheryData:
        return self.records.as_seen(advice_year, self._ages_of)

    def _was_fitted(self, name: str, year: int) -> bool:
        return year == self._world.model.first_year and name in self._fitted

    def catch_by_fleet(self, conditions: YearConditions, year: ProjectedYear, catch: Vector) -> dict[str, Vector]:
        fleets = self._world.history.fleets
        if len(fleets) == 1:
            return dict.fromkeys(fleets, catch)
        parts = {name: self._vulnerable(name, conditions, year) for name in fleets}
        return {name: catch * ratio(part, sum(parts.values()), 0.0) for name, part in parts.items()}

    def _discards(self, conditions: YearConditions, year: ProjectedYear) -> dict[str, Vector]:
        """Dead discards follow the true landings, whatever was reported."""
        history = self._world.history
        if not history.discards:
            return {}
        effort = ratio(year.catch, sum(self._vulnerable(name, conditions, year) for name in history.fleets), 0.0)
        return {name: effort * self._vulnerable(name, conditions, year) for name in history.discards}

    def _vulnerable(self, name: str, conditions: YearConditions, year: ProjectedYear) -> Vector:
        """A survey's expected index, or a fleet's landings or discards for each unit of effort."""
        gear, selectivity = self._gears[name], self._selectivity(name, conditions, year)
        if name in conditions.weight_ratios:
            selectivity = selectivity * conditions.weight_ratios[name]
        return year.vulnerable_total(gear.moment, selectivity, self._weights(name, conditions) * gear.counted)

    def _selectivity(self, name: str, conditions: YearConditions, year: ProjectedYear) -> Matrix:
        if name in self._world.history.surveys:
            return conditions.selectivity[name]
        selectivity = conditions.selectivity[fleet := self._gears[name].linked_fleet or name]
        if year.efforts is not None:
            selectivity = selectivity * year.efforts[:, [list(self._world.history.fleets).index(fleet)]]
        return selectivity if year.within_cap is None else selectivity * year.within_cap

    def _weights(self, name: str, conditions: YearConditions) -> Vector:
        return self._gears[name].weights * (conditions.growth if name in self._world.model.weighed_series else 1.0)

    def _total(self, name: str, conditions: YearConditions, numbers: Matrix) -> Vector:
        weights = self._weights(name, conditions) * conditions.weight_ratios.get(name, 1.0)
        total: Vector = np.ascontiguousarray(numbers * weights).sum(axis=1)
        return total

    def _expected_at_age(self, name: str, conditions: YearConditions, year: ProjectedYear) -> Matrix:
        gear, selectivity = self._gears[name], np.ascontiguousarray(self._selectivity(name, conditions, year))
        numbers = year.available_numbers(gear.moment) * selectivity * gear.counted
        return numbers if gear.power is None or gear.log_covariance_root is None else numbers**gear.power

    def _report(self, name: str, conditions: YearConditions, year: ProjectedYear, catch: Vector) -> Vector:
        if self._gears[name].log_covariance_root is None:
            return self._errors.on_catch(name, conditions.year, catch)
        expected = self._expected_at_age(name, conditions, year)
        observed = expected * self._errors.at_age(name, conditions.year)
        return catch * ratio(self._total(name, conditions, observed), self._total(name, conditions, expected), 0.0)

    def _survey(self, name: str, conditions: YearConditions, year: ProjectedYear) -> Vector:
        """Catchability times abundance times the error, or NaN where the survey was missed."""
        gear, monitoring, model = self._gears[name], self._monitoring[name], self._world.model
        if gear.log_covariance_root is None:
            expected, error = self._vulnerable(name, conditions, year), self._errors.on_index(name, conditions.year)
            expected = expected if gear.power is None else expected ** gear.power[:, 0]
        else:
            at_age = self._expected_at_age(name, conditions, year)
            expected = self._total(name, conditions, at_age)
            observed = self._total(name, conditions, at_age * self._errors.at_age(name, conditions.year))
            error = ratio(observed, expected, 0.0)
        if monitoring.hyperstability != 1:
            first = self._first_abundance.setdefault(name, expected)
            expected = first * ratio(expected, first, 0.0) ** monitoring.hyperstability
        drift = (1.0 + monitoring.creep) ** (conditions.year - model.first_year + 1)
        index = expected * (drift * model.future.multiplier("catchability", conditions.year, name)) * error
        if monitoring.missed:
            index[self._errors.missed(name, conditions.year)] = np.nan
        return index

    def _ages_of(self, name: str) -> Cube:
        """Few procedures read ages, so the loop keeps nothing for them. The years are run again when one does."""
        world = self._world
        if not self._ages:
            self._ages = {each: self.records.lengthen(real) for each, real in world.model.fit.data.at_age.items()}
            self._age_cadences = {each: world.model.cadence(each, of_ages=True) for each in self._ages}
            self._samplers = {
                each: AgeSampler(f"ages {each}", self._sampling(each, gear.sampling), world.streams)
                for each, gear in self._gears.items()
                if gear.sampling
            }
            self._replay = TruePopulation(world)
        for step in range(self._replay.years_run, len(self._fishing)):
            conditions, column = self._replay.conditions, len(world.history.years) + step
            year = self._replay.run_year(level=self._fishing[step][0], efforts=self._fishing[step][1])
            for each, values in self._ages.items():
                if self._was_fitted(each, conditions.year):
                    values[:, column] = self._fitted[each][1]
                elif self._age_cadences[each].includes(conditions.year):
                    values[:, column] = self._sample(each, column, conditions, year)
        return self._ages[name]

    def _sampling(self, name: str, fitted: AgeSampling) -> AgeSampling:
        """With the model file's correlation between ages, if it has one. Each age's error keeps its size."""
        if (chosen := self._monitoring[name].age_correlation) is None:
            return fitted
        sigma = fitted.root_sigma
        if sigma is not None:
            sigma = sigma * np.sqrt((1.0 - chosen**2) / (1.0 - fitted.age_correlation**2))[:, None]
        return replace(fitted, root_sigma=sigma, age_correlation=np.full(self._world.size, chosen))

    def _sample(self, name: str, column: int, conditions: YearConditions, year: ProjectedYear) -> Matrix:
        """Numbers at age that add up to the total on file, so that they show no more of the truth than it does."""
        gear, world = self._gears[name], self._world
        expected = self._expected_at_age(name, conditions, year)
        numbers = with_ageing_error(
            world.biology.pooled(expected), world.history.ages, self._monitoring[name].ageing_cv
        )
        units = 1.0 if gear.sampled_weights is None else gear.sampled_weights
        if gear.log_covariance_root is not None:
            numbers = numbers * self._errors.at_age(name, conditions.year)
        elif name in self._samplers:
            size, change = (
                self.records.sample_size[name][column],
                world.model.future.multiplier("sample_size", conditions.year, name),
            )
            numbers = self._samplers[name].sample(conditions.year, numbers * units, size, change**-0.5)
            numbers = numbers if gear.sampled_weights is None else ratio(numbers, units, 0.0)
        else:
            # With no likelihood for its ages, there is no error to give them. Only those in the total are shown.
            counted = world.biology.pooled(gear.weights) > 0
            numbers = numbers * counted if counted.sum() == 1 else np.full(numbers.shape, np.nan)
        total = self._total(name, conditions, _split_like(expected, numbers, world.biology))
        scale = ratio(self.records.totals[name][:, column], total)
        return numbers * units * scale[:, None]


def _split_like(by_group: Matrix, numbers: Matrix, biology: StockBiology) -> Matrix:
    """Pooled numbers at age, divided among the groups in the proportions that some other numbers have."""
    if biology.groups == 1:
        return numbers
    shares = ratio(by_group, biology.in_each_group(biology.pooled(by_group)), 1 / biology.groups)
    return np.asarray(biology.in_each_group(numbers) * shares)


def _fitted_surveys(year: FisheryData | None) -> dict[str, tuple[float, Vector | float]]:
    """The index and the numbers at age of each survey that has a value in one year's data."""
    if year is None:
        return {}
    seen = {name: float(index[0, 0]) for name, index in year.indices.items() if index[0, 0] > 0}
    return {name: (index, year.at_age[name][0, 0] if name in year.at_age else np.nan) for name, index in seen.items()}
