"""Observing the true stocks: reported catches, discards, survey indices and age samples."""

import math

import numpy as np

from mse.arrays import Cube, Matrix, Vector, ratio
from mse.assessment.age_samples import AgeSampler, with_ageing_error
from mse.assessment.reconstruction import Gear
from mse.data.fishery import FisheryData
from mse.population.projection import ProjectedYear
from mse.simulation.records import DataOnFile
from mse.simulation.world import SimulatedWorld, TruePopulation, YearConditions


class Observer:
    """Generates and records each year's data. A value that was really observed replaces the simulated one."""

    def __init__(self, world: SimulatedWorld) -> None:
        self._world, history = world, world.history
        self.records = DataOnFile(world.model, world.size, world.years)
        self._gears = {**history.fleets, **history.surveys, **history.discards}
        self._monitoring = {name: world.model.future.monitoring_of(name) for name in self._gears}
        self._in_numbers = {
            name for name, survey in world.model.fit.settings.surveys.items() if survey.measures == "numbers"
        }
        self._residuals = {name: (gear.last_year, gear.last_residual) for name, gear in history.surveys.items()}
        self._processes: dict[tuple[str, int], tuple[Vector, Vector]] = {}
        self._noisy = {name for name in self._gears if np.any(self._sigma(name))}
        self._first_abundance: dict[str, Vector] = {}
        self._levels: list[Vector] = []
        self._ages: dict[str, Cube] = {}

    def observe(self, year: ProjectedYear, reported_catch: Vector) -> None:
        world, step = self._world, len(self._levels)
        conditions, column = world.conditions[step], len(world.history.years) + step
        self._levels.append(year.level)
        removals = self._catch_by_fleet(conditions, year, reported_catch) | self._discards(conditions, year)
        for name, catch in removals.items():
            real = world.real_totals[name][step]
            self.records.totals[name][:, column] = (
                self._report(name, conditions.year, catch) if math.isnan(real) else real
            )
        for name in world.history.surveys:
            real = world.real_totals[name][step]
            if name in world.model.running_surveys or not math.isnan(real):
                self.records.totals[name][:, column] = self._survey(name, conditions, year, real)

    def as_seen(self, advice_year: int) -> FisheryData:
        return self.records.as_seen(advice_year, self._ages_of)

    def _catch_by_fleet(self, conditions: YearConditions, year: ProjectedYear, catch: Vector) -> dict[str, Vector]:
        fleets = self._world.history.fleets
        if len(fleets) == 1:
            return dict.fromkeys(fleets, catch)
        parts = {name: self._taken(name, conditions, year) for name in fleets}
        return {name: catch * ratio(part, sum(parts.values()), 0.0) for name, part in parts.items()}

    def _discards(self, conditions: YearConditions, year: ProjectedYear) -> dict[str, Vector]:
        """Dead discards, which are in proportion to the true landings and not to the reported ones."""
        history = self._world.history
        if not history.discards:
            return {}
        scale = ratio(year.catch, sum(self._taken(name, conditions, year) for name in history.fleets), 0.0)
        return {name: scale * self._taken(name, conditions, year) for name in history.discards}

    def _taken(self, name: str, conditions: YearConditions, year: ProjectedYear) -> Vector:
        """A fleet's landings or discards per unit of the effort that all fleets share."""
        gear = self._gears[name]
        return year.vulnerable_total(gear.moment, self._selectivity(name, conditions), gear.weights * gear.counted)

    def _selectivity(self, name: str, conditions: YearConditions) -> Matrix:
        discards = self._world.history.discards.get(name)
        return conditions.selectivity[(discards and discards.linked_fleet) or name]

    def _sigma(self, name: str) -> Vector | float:
        chosen = self._monitoring[name].sigma
        return self._gears[name].sigma if chosen is None else chosen

    def _report(self, name: str, year: int, catch: Vector) -> Vector:
        if name not in self._noisy:
            return catch
        return catch * np.exp(self._sigma(name) * self._world.normal(f"catch {name}", year))

    def _survey(self, name: str, conditions: YearConditions, year: ProjectedYear, real: float) -> Vector | float:
        """The index, q × abundance × exp(residual). Residuals are AR(1), and continue from the last one in the fit."""
        world, gear, monitoring = self._world, self._gears[name], self._monitoring[name]
        expected = year.vulnerable_total(gear.moment, conditions.selectivity[name], self._weights(name, conditions))
        elapsed = conditions.year - int(world.history.years[-1])
        if monitoring.hyperstability != 1:
            first = self._first_abundance.setdefault(name, expected)
            expected = first * ratio(expected, first, 0.0) ** monitoring.hyperstability
        if monitoring.creep:
            expected = expected * (1.0 + monitoring.creep) ** elapsed
        last_year, residual = self._residuals[name]
        if real > 0:
            residual = np.log(ratio(real, expected, 1.0))
        else:
            kept, spread = self._residual_process(name, conditions.year - last_year)
            residual = kept * residual + spread * world.normal(f"index {name}", conditions.year)
        self._residuals[name] = conditions.year, residual
        if not math.isnan(real):
            return real
        index = expected * np.exp(residual)
        if monitoring.missed:
            chance = world.streams.uniform(f"missed {self._cruise(name)}", conditions.year)[:, 0]
            index[chance < monitoring.missed] = np.nan
        return np.nan if elapsed % monitoring.every else index

    def _cruise(self, name: str) -> str:
        """The survey that an index belongs to. Its indices by age, such as dfo_2 and dfo_3, are missed together."""
        survey, (stem, _, age) = self._world.model.fit.settings.surveys[name], name.rpartition("_")
        return stem if survey.ages and age == str(survey.ages[0]) == str(survey.ages[1]) else name

    def _residual_process(self, name: str, gap: int) -> tuple[Vector, Vector]:
        """A residual's correlation over `gap` years, and the new error's standard deviation. Both are 0 if σ is."""
        if (name, gap) not in self._processes:
            kept, sigma = self._gears[name].autocorrelation ** gap, self._sigma(name)
            self._processes[name, gap] = kept * (sigma > 0), sigma * np.sqrt(1.0 - kept**2)
        return self._processes[name, gap]

    def _weights(self, name: str, conditions: YearConditions) -> Vector:
        return self._gears[name].weights * (1.0 if name in self._in_numbers else conditions.growth)

    def _ages_of(self, name: str) -> Cube:
        """A series' numbers at age. Few procedures read them, so they are made on demand by replaying past years."""
        world = self._world
        if not self._ages:
            self._ages = {each: self.records.lengthen(real) for each, real in world.model.fit.data.at_age.items()}
            self._samplers = {
                each: AgeSampler(f"ages {each}", gear.sampling, world.streams)
                for each, gear in self._gears.items()
                if gear.sampling
            }
            self._replay = TruePopulation(world)
        for step in range(self._replay.years_run, len(self._levels)):
            year = self._replay.run_year(level=self._levels[step])
            for each, values in self._ages.items():
                real = world.real_ages[each][step]
                values[:, len(world.history.years) + step] = (
                    self._sample(each, step, year) if np.isnan(real).all() else real
                )
        return self._ages[name]

    def _sample(self, name: str, step: int, year: ProjectedYear) -> Matrix | float:
        """Sample numbers at age, scaled to the observed total so that they do not reveal the true one."""
        world, monitoring = self._world, self._monitoring[name]
        gear: Gear = self._gears[name]
        conditions, column = world.conditions[step], len(world.history.years) + step
        if (step + 1) % monitoring.age_every:
            return np.nan
        selectivity = np.ascontiguousarray(self._selectivity(name, conditions))
        met = year.available_numbers(gear.moment) * selectivity * gear.counted
        met = with_ageing_error(met, world.history.ages, monitoring.ageing_cv)
        units = 1.0 if gear.sampled_weights is None else gear.sampled_weights
        if name in self._samplers:
            met = self._samplers[name].sample(conditions.year, met * units, self.records.sample_size[name][column])
            met = met if gear.sampled_weights is None else ratio(met, units, 0.0)
        else:
            # With no likelihood for its ages there is no sampling error to apply, so only a one-age series shows any.
            met = met * (gear.weights > 0) if (gear.weights > 0).sum() == 1 else np.full(met.shape, np.nan)
        scale = ratio(self.records.totals[name][:, column], (met * self._weights(name, conditions)).sum(axis=1))
        return met * units * scale[:, None]
