"""A block of replicate worlds: their pasts, and everything in their futures that fishing does not affect."""

import weakref
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from mse.arrays import Flags, Integers, Matrix, Vector
from mse.assessment.reconstruction import Reconstruction
from mse.management.allocation import Allocation
from mse.management.estimates import AgedOutlook
from mse.population.equilibrium import equilibrium
from mse.population.fleets import FleetTargets, fish_by_fleet
from mse.population.projection import ProjectedYear, project_year
from mse.population.reference import ReferencePoints
from mse.population.stock import StockBiology, StockState, reported_f
from mse.settings import rows
from mse.simulation.fleet_plan import FleetPlan
from mse.simulation.future_curve import FutureCurve
from mse.simulation.operating_model import OperatingModel, StartingPoints
from mse.simulation.recruitment import RecruitmentDraw, recruitment_draws
from mse.simulation.variation import SPAWNERS, STOCK, YearlyValues
from mse.streams import RandomStreams

_MOST_REDRAWS_FOR_CATCHES = 20


@dataclass(frozen=True)
class YearConditions:
    """One future year. `stock` has that year's rates, and its numbers are not used."""

    year: int
    biology: StockBiology
    stock: StockState
    recruits: RecruitmentDraw
    selectivity: Mapping[str, Matrix]
    """Each fleet's and survey's, by (replicate, age)."""
    growth: float
    """The multiplier on every weight, which is already in `biology`."""
    weight_ratios: Mapping[str, Matrix]
    """Further multipliers by (replicate, age), for the stock and each series. It is empty if weights do not vary."""
    maturity: Matrix | None
    survival: Matrix | None
    """Process error: factors on the numbers that the year leaves."""


class SimulatedWorld:
    """Every procedure that is tested in a world meets the same futures."""

    def __init__(
        self,
        model: OperatingModel,
        seed: int,
        replicates: Integers,
        last_year: int,
        starts: StartingPoints | None = None,
    ) -> None:
        self.model, self.streams, self.size = model, RandomStreams(seed, replicates), len(replicates)
        self.years = np.arange(model.first_year, last_year + 1, dtype=np.int64)
        self.starts = starts or model.draw(self.streams)
        self.redraws_for_catches = np.zeros(self.size, dtype=np.int64)
        self.history = model.fit.reconstruct(self.starts.points)
        self.biology = model.future.with_cap(self.history.biology)
        self.curve = FutureCurve(model.future.recruitment, model.fit.best, self.history, self.streams)
        self._values = YearlyValues(model, replace(self.history, stock=self.curve.stock), self.streams, self.years)
        self.points = self.curve.reference_points(*self._values.usual_biology(self.biology))
        fitted = model.future.deviations and any(gear.variation for gear in self.history.fleets.values())
        self.selectivity_varies = fitted or model.future.selectivity.varies
        self.fleet_plan = self.plan_for(model.future.allocation)
        self._normals: dict[tuple[str, int], Vector] = {}
        self.errors_at_age: dict[tuple[str, int], Matrix] = {}
        """Each series' errors in each year, kept for the next procedure."""
        self._conditions: list[YearConditions] = []
        # Without the proxy a world would refer to itself, and its arrays would outlive it until Python next tidied up.
        self._later_conditions = SimulatedWorld._yearly_conditions(weakref.proxy(self))

    @classmethod
    def yielding(
        cls, catches: Mapping[int, float], model: OperatingModel, seed: int, replicates: Integers, last_year: int
    ) -> "SimulatedWorld":
        """Worlds whose stocks can yield the catches of the first years. A history that cannot is drawn again.

        A replicate in which no draw can yield them keeps its first, and its shortfall is counted by the run.
        """
        world = cls(model, seed, replicates, last_year)
        pending = np.flatnonzero(world._falls_short_of(catches)) if catches and model.uncertainty else np.arange(0)
        points, attempts, redraws = world.starts.points.copy(), world.starts.attempts.copy(), world.redraws_for_catches
        tried = attempts[pending]
        for count in range(1, _MOST_REDRAWS_FOR_CATCHES + 1):
            if not pending.size:
                break
            starts = model.draw(RandomStreams(seed, replicates[pending]), tried + 1)
            short = cls(model, seed, replicates[pending], last_year, starts)._falls_short_of(catches)
            found = pending[~short]
            points[found], attempts[found], redraws[found] = starts.points[~short], starts.attempts[~short], count
            pending, tried = pending[short], starts.attempts[short]
        if redraws.any():
            world = cls(model, seed, replicates, last_year, StartingPoints(points, attempts))
            world.redraws_for_catches = redraws
        return world

    @property
    def redraws(self) -> Integers:
        """How many of each replicate's draws were passed over because the model's data ruled them out."""
        return self.starts.attempts - self.redraws_for_catches

    def plan_for(self, allocation: Allocation | None) -> FleetPlan | None:
        return FleetPlan(allocation, self.history, self.model.fit.data) if allocation else None

    def normal(self, source: str, year: int) -> Vector:
        """One standard normal number for each replicate, kept for the next procedure."""
        if (source, year) not in self._normals:
            self._normals[source, year] = self.streams.normal(source, year)[:, 0]
        return self._normals[source, year]

    def conditions(self, step: int) -> YearConditions:
        """Those of the year that is so many after the first future one."""
        while step >= len(self._conditions):
            self._conditions.append(_with_own_biology(self.history, next(self._later_conditions)))
        return self._conditions[step]

    def spr_and_f(self, year: ProjectedYear, f: Vector) -> tuple[Vector, Vector]:
        """The SPR of a year's fishing, and the F that has that SPR at the reference points' selectivity.

        `f` is the year's F as it is reported. The two are the same while the selectivity is.
        """
        spr = self.points.spr(year.fishing)
        if self.selectivity_varies or self.biology.f_by_numbers or year.efforts is not None:
            return spr, self.points.f_of_spr(spr, year.level)
        if year.within_cap is None:
            return spr, f
        return spr, np.where(year.level > self.biology.most_fishing, self.points.f_of_spr(spr, year.level), f)

    def reported_f(self, year: ProjectedYear) -> Vector:
        if self.biology.f_weights.any():
            return reported_f(self.biology, year.fishing, year.numbers)
        return reported_f(self.biology, np.minimum(year.level, self.biology.most_fishing)[:, None])

    @cached_property
    def past_spr_and_f(self) -> tuple[Matrix, Matrix]:
        """The SPR and the F of equal SPR, by (replicate, past year)."""
        by_year = self.history.fishing_by_year
        spr = [self.points.spr(fishing.T) for fishing in by_year]
        f = [self.points.f_of_spr(each, fishing.max(axis=0)) for each, fishing in zip(spr, by_year, strict=True)]
        return np.column_stack(spr), np.column_stack(f)

    @cached_property
    def unfished_ssb(self) -> Matrix:
        """Dynamic SSB0 by (replicate, year), past and future: a stock never fished, with the same luck."""
        history, nothing, ssb = self.history, np.zeros(self.size), []
        stock = self._unfished_stock()
        varying = history.mortality_variation is not None or bool(np.ptp(history.mortality[0], axis=0).any())
        process_errors = None if history.survival_sigma is None else np.nan_to_num(history.cohort_ratios(), nan=1.0)
        # Without a residual, the first year's recruits only reflect how depleted the stock then was.
        multipliers = self.curve.multipliers.copy()
        multipliers[history.recruitment_multipliers[:, 0] == 1, 0] = 1.0
        for row, neighbours in enumerate(history.neighbours_in(history.years)):
            biology = self.biology._replace(fecundity=history.fecundity[row], neighbours=neighbours)
            stock = stock._replace(immigration=history.immigration[:, row].copy())
            stock = stock.with_mortality(history.mortality[:, row].copy(), biology) if varying else stock
            year, stock = project_year(biology, stock, multipliers[:, row], level=nothing)
            if process_errors is not None and row < process_errors.shape[1]:
                stock.numbers[:, ~biology.is_youngest] *= process_errors[:, row]
            ssb.append(year.ssb)
        population = TruePopulation(self, stock)
        return np.column_stack([*ssb, *(population.run_year(level=nothing).ssb for _ in self.years)])

    @cached_property
    def usual_biomass(self) -> Vector:
        """The biomass, without recruits, at which density dependence leaves weights as in the reference years."""
        chosen = rows(self.model.fit.settings.reference.weight_years, self.history.years)
        return _older_biomass(self.history.numbers[:, chosen].mean(axis=1), self.biology)

    def _falls_short_of(self, catches: Mapping[int, float]) -> Flags:
        population, short = TruePopulation(self), np.full(self.size, False)
        for catch in (catches[year] for year in sorted(catches)):
            short |= population.run_year(catch=np.full(self.size, catch)).at_limit
        return short

    @cached_property
    def first_survival(self) -> Matrix | None:
        return self._values.first_survival()

    def _unfished_stock(self) -> StockState:
        """The equilibrium with no fishing, at the first year's biology."""
        biology = self.biology._replace(fecundity=self.history.fecundity[0])
        stock = self.curve.stock.with_mortality(self.history.mortality[:, 0].copy(), biology)
        settled = equilibrium(biology, stock, 0.0)
        numbers = settled.numbers_per_recruit * settled.recruits[:, None]
        numbers[:, biology.is_youngest] = 0.0
        return stock._replace(
            numbers=numbers, spawners=np.repeat(settled.ssb[:, None], stock.spawners.shape[1], axis=1)
        )

    def _yearly_conditions(self) -> Iterator[YearConditions]:
        model, history, stock, future = self.model, self.history, self.curve.stock, self.model.future
        variability, rescale = model.variability.recruitment, model.rescales_residuals
        recruits = recruitment_draws(self.curve, variability, self.streams, self.years, rescale=rescale)
        values = self._values
        selectivities, mortalities, immigration = values.selectivity(), values.mortality(), values.immigration()
        weights, maturities, survivals = values.weight_ratios(), values.maturity(), values.survival()
        for year, neighbours in zip(self.years.tolist(), history.neighbours_in(self.years), strict=True):
            selectivity = next(selectivities)
            fleets = [selectivity[name] for name in history.fleets]
            rates = stock._replace(
                selectivity=np.asfortranarray(np.stack(fleets, axis=1)) if len(fleets) > 1 else fleets[0][:, None],
                immigration=next(immigration),
            )
            mortality, change = next(mortalities), future.multiplier("natural_mortality", year)
            if mortality is not stock.mortality or change != 1:
                rates = rates.with_mortality(mortality * change, self.biology)
            growth, boost = future.multiplier("weight", year), future.multiplier("recruitment", year)
            grown = {key: growth * getattr(self.biology, key) for key in ("stock_weights", "fecundity", "landed")}
            biology = self.biology._replace(neighbours=neighbours, **grown)
            draw = RecruitmentDraw(*(boost * each for each in next(recruits)))
            yield YearConditions(
                year, biology, rates, draw, selectivity, growth, next(weights), next(maturities), next(survivals)
            )


class TruePopulation:
    """The true stocks of a world, stepping through its future years."""

    def __init__(self, world: SimulatedWorld, stock: StockState | None = None) -> None:
        self._world, self._stock, self.years_run = world, stock or world.curve.stock, 0
        if world.first_survival is not None:
            self._stock = self._stock._replace(numbers=np.asfortranarray(self._stock.numbers * world.first_survival))
        self._last_ssb = world.history.ssb[:, -1]
        self._coming: YearConditions | None = None
        self.fleet_plan = world.fleet_plan

    @property
    def conditions(self) -> YearConditions:
        """Those of the coming year, with this stock's own numbers and the weights that its density gives."""
        if self._coming is None:
            conditions = self._with_density_dependence(self._world.conditions(self.years_run))
            stock = conditions.stock._replace(numbers=self._stock.numbers, spawners=self._stock.spawners)
            self._coming = replace(conditions, stock=stock)
        return self._coming

    def coming_year(self) -> tuple[StockBiology, StockState, Vector]:
        """The arguments with which the next year will be run."""
        conditions, threshold = self.conditions, self._world.model.future.recruitment.ssb_threshold
        if threshold is None:
            return conditions.biology, conditions.stock, conditions.recruits.usual
        # This year's SSB is not yet known when the stage for fish of age 0 is chosen, so last year's serves.
        parents = conditions.stock.spawners[:, 0] if conditions.stock.spawners.size else self._last_ssb
        return conditions.biology, conditions.stock, np.where(parents < threshold, *conditions.recruits)

    def outlook(self) -> AgedOutlook:
        """The coming year's catch options, as they would be with perfect knowledge."""
        world, plan = self._world, self.fleet_plan
        targets = partial(plan.targets, self.conditions.year, self.conditions.stock.selectivity) if plan else None
        return AgedOutlook(*self.coming_year(), world.points, world.selectivity_varies, targets)

    def run_year(
        self,
        *,
        catch: Vector | None = None,
        tac: Vector | None = None,
        fleets: FleetTargets | None = None,
        level: Vector | None = None,
        efforts: Matrix | None = None,
        reuse: ProjectedYear | None = None,
    ) -> ProjectedYear:
        """Give one aim. A `catch` is that of all fleets together, and a `tac` leaves out any that are outside it."""
        amount = catch if tac is None else tac
        if self.fleet_plan and amount is not None:
            coming = self.conditions
            fleets = self.fleet_plan.targets(coming.year, coming.stock.selectivity, amount, all_counted=tac is None)
        if fleets is None:
            year, self._stock = project_year(
                *self.coming_year(), catch=amount, level=level, efforts=efforts, reuse=reuse
            )
        else:
            year, self._stock = fish_by_fleet(*self.coming_year(), fleets)
        if (survival := self.conditions.survival) is not None:
            self._stock.numbers[:] *= survival
        self.years_run, self._last_ssb, self._coming = self.years_run + 1, year.ssb, None
        return year

    def _with_density_dependence(self, conditions: YearConditions) -> YearConditions:
        """Weights are multiplied by (1 + d) / (1 + d B / usual B), for the biomass B that survived last year."""
        world = self._world
        if not (strength := world.model.future.weights.density_dependence):
            return conditions
        density = _older_biomass(self._stock.numbers, world.biology) / world.usual_biomass
        factor = np.broadcast_to(((1.0 + strength) / (1.0 + strength * density))[:, None], self._stock.numbers.shape)
        names = (STOCK, SPAWNERS, *world.model.weighed_series)
        ratios = {name: conditions.weight_ratios.get(name, 1.0) * factor for name in names}
        return _with_own_biology(world.history, replace(conditions, weight_ratios=ratios))


def _with_own_biology(history: Reconstruction, conditions: YearConditions) -> YearConditions:
    """Put each replicate's weights and maturity into the stock, if they vary."""
    biology, ratios, stock = conditions.biology, conditions.weight_ratios, conditions.stock
    fecundity = biology.fecundity
    if conditions.maturity is not None:
        fecundity = history.weight_of_spawners * conditions.growth * conditions.maturity
        stock = stock._replace(fecundity=fecundity)
    if ratios:
        landed = [weights * ratios[name] for name, weights in zip(history.fleets, biology.landed, strict=True)]
        stock = stock._replace(fecundity=fecundity * ratios[SPAWNERS], landed=np.stack(landed, axis=1))
    return replace(conditions, stock=stock.in_columns())


def future_points(model: OperatingModel, history: Reconstruction) -> tuple[ReferencePoints, ReferencePoints]:
    """Reference points with the future's recruitment: at the reference years' biology, and as a run has them."""
    curve, nothing = FutureCurve(model.future.recruitment, model.fit.best, history), np.arange(0)
    values = YearlyValues(model, replace(history, stock=curve.stock), RandomStreams(0, nothing), nothing)
    usual = values.usual_biology(model.future.with_cap(history.biology))
    return curve.reference_points(history.biology, curve.stock), curve.reference_points(*usual)


def _older_biomass(numbers: Matrix, biology: StockBiology) -> Vector:
    older = ~biology.is_youngest
    biomass: Vector = (np.ascontiguousarray(numbers[:, older]) * biology.stock_weights[older]).sum(axis=1)
    return biomass
