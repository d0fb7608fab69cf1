"""The closed loop. Each year is run for all replicates at once, so a rule written in plain NumPy is fast."""

import math
from collections.abc import Collection, Mapping
from functools import partial
from typing import Self

import numpy as np
from pydantic import model_validator

from mse.arrays import Flags, Integers, Matrix, Vector, ratio, read_only
from mse.errors import ProcedureError, SettingError
from mse.management.banking import QuotaAccount
from mse.management.estimates import AgedOutlook
from mse.management.procedure import Procedure
from mse.management.situation import Situation, TrueState
from mse.population.projection import ProjectedYear
from mse.settings import NonNegative, Settings
from mse.simulation.observation import Observer
from mse.simulation.operating_model import OperatingModel
from mse.simulation.variation import STOCK
from mse.simulation.world import SimulatedWorld, TruePopulation, YearConditions

OUTCOMES = (
    "ssb",
    "f",
    "recruits",
    "catch",
    "tac",
    "tac_change",
    "shortfall",
    "visitor_catch",
    "spr",
    "f_equal_spr",
    "transfer",
)
ESTIMATES = ("estimated_ssb", "estimated_status", "assessed_year", "assessed_ssb", "assessed_f")


class ManagementSchedule(Settings):
    first_year: int
    """The first year whose TAC a procedure sets."""
    last_year: int
    """The last year whose total allowable catch (TAC) a procedure sets."""
    starting_tac: NonNegative
    """What a procedure takes as the TAC in force when it first runs."""
    catches: dict[int, NonNegative] = {}
    """The catches between the end of the data and `first_year`."""
    tacs: dict[int, NonNegative] = {}
    """The TACs that were really set, which `mse advise` starts from and checks the catches against."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not self.first_year <= self.last_year < self.first_year + 500:
            raise SettingError("management.last_year", f"it must be from {self.first_year} to {self.first_year + 499}.")
        return self

    def given_catches(self, model: OperatingModel) -> dict[int, float]:
        """The catches that no procedure affects: any real ones after the fit's years, and then the scenario's."""
        if self.first_year < model.first_year:
            problem = (
                f"model '{model.name}' is fitted up to {model.first_year - 1}. Start in {model.first_year} or later."
            )
            raise SettingError("management.first_year", problem)
        years = np.arange(model.first_year, self.last_year + 1)
        totals = model.real_totals(years)
        real = np.sum([totals[fleet] for fleet in model.fit.data.catches], axis=0)
        given = {year: catch for year, catch in self.catches.items() if year < self.first_year}
        given |= {year: catch for year, catch in zip(years.tolist(), real.tolist(), strict=True) if not np.isnan(catch)}
        for year in range(model.first_year, self.first_year):
            if year not in given:
                problem = f"there is no catch for {year}, which is before the first advice. Add one."
                raise SettingError("management.catches", problem)
        return given

    def worlds(self, model: OperatingModel, seed: int, replicates: Integers) -> SimulatedWorld:
        """Some replicates of a model, each able to yield the catches from before the first advice."""
        past = {
            year: catch
            for year, catch in self.given_catches(model).items()
            if model.first_year <= year < self.first_year
        }
        return SimulatedWorld.yielding(past, model, seed, replicates, self.last_year)


def fleet_columns(fleets: Collection[str]) -> dict[str, str]:
    """The name of the series that has each fleet's catch. A single fleet needs none."""
    return {name: f"catch_{name}" for name in fleets} if len(fleets) > 1 else {}


def simulate(
    world: SimulatedWorld, procedure: Procedure, schedule: ManagementSchedule, age_groups: Mapping[str, Flags]
) -> dict[str, Matrix]:
    """Test a procedure in a block of worlds, and return each series by (replicate, future year)."""
    return _ClosedLoop(world, procedure, schedule, age_groups).run()


class _ClosedLoop:
    def __init__(
        self, world: SimulatedWorld, procedure: Procedure, schedule: ManagementSchedule, age_groups: Mapping[str, Flags]
    ) -> None:
        self.world, self.procedure, self.schedule, self.age_groups = world, procedure, schedule, age_groups
        self.population, self.observer, self.past = TruePopulation(world), Observer(world), len(world.history.years)
        shape = (len(world.years), world.size)
        self.by_fleet = fleet_columns(world.history.fleets)
        self.series = {name: np.zeros(shape) for name in (*OUTCOMES, "failure", *age_groups, *self.by_fleet.values())}
        self.series |= {name: np.full(shape, np.nan) for name in ESTIMATES}
        self.tacs = self.observer.records.lengthen(world.model.fit.data.catch)
        self.last_implementation: Vector | None = None
        self.memory: dict[str, object] = {}
        self.account, self.may_transfer = QuotaAccount(world.size), np.full(world.size, False)

    def run(self) -> dict[str, Matrix]:
        world, schedule, implementation = self.world, self.schedule, self.world.model.future.catch
        given, tac = schedule.given_catches(world.model), np.full(world.size, schedule.starting_tac)
        outcome = None
        for step, year in enumerate(world.years.tolist()):
            managed = year >= schedule.first_year
            if year == schedule.first_year and self.procedure.allocation:
                self.population.fleet_plan = world.plan_for(self.procedure.allocation)
            if managed and (year - schedule.first_year) % self.procedure.interval == 0:
                tac = self._advise(step, year, tac)
            self.series["tac"][step] = self.tacs[:, self.past + step] = tac if managed else given[year]
            hidden = 1.0 + implementation.unreported if managed else 1.0
            conditions = self.population.conditions
            if year in given:
                wanted = hidden * np.full(world.size, given[year])
                outcome = self.population.run_year(catch=wanted, reuse=outcome)
            else:
                # Fleets that hold an effort or a catch fish on regardless, so only the rest is banked or overshot.
                held = self.population.outlook().held_within(hidden * tac) if self.population.fleet_plan else 0.0
                shared = np.maximum(tac - held / hidden, 0.0)
                wanted = held + hidden * self._implement(self._after_transfers(step, year, shared), year)
                outcome = self.population.run_year(tac=wanted, reuse=outcome)
            parts = self.observer.observe(conditions, outcome, self._record(step, conditions, outcome, wanted) / hidden)
            for fleet, column in self.by_fleet.items():
                self.series[column][step] = hidden * parts[fleet]
        totals = self.observer.records.totals
        reported = {"reported_catch": np.sum([totals[name][:, self.past :] for name in world.history.fleets], axis=0)}
        indices = {f"index_{name}": totals[name][:, self.past :] for name in world.history.surveys}
        return {name: values.T for name, values in self.series.items()} | reported | indices

    def _after_transfers(self, step: int, year: int, tac: Vector) -> Vector:
        if (banking := self.procedure.banking) is None:
            return tac
        share = banking.share_borrowed(year - self.schedule.first_year) * self.may_transfer
        transfer = self.series["transfer"][step] = self.account.transfer(tac, share)
        return tac + transfer

    def _implement(self, tac: Vector, year: int) -> Vector:
        catch = self.world.model.future.catch
        if not catch.sigma:
            return tac * catch.multiplier
        normal, kept = self.world.normal("implementation", year), catch.autocorrelation
        if self.last_implementation is not None:
            normal = kept * self.last_implementation + math.sqrt(1.0 - kept**2) * normal
        self.last_implementation = normal
        error: Vector = np.exp(catch.sigma * normal - 0.5 * catch.sigma**2)
        return tac * catch.multiplier * error

    def _advise(self, step: int, year: int, tac: Vector) -> Vector:
        past_tacs = read_only(self.tacs[:, : self.past + step])
        now = Situation(year, self.observer.as_seen(year), tac.copy(), past_tacs, self.memory)
        now.outside_tac = self.procedure.outside_tac(self.world.model.future.allocation, self.schedule.first_year)
        try:
            truth = self._truth(step, year) if self.procedure.estimator.truth_label else None
            advice = self.procedure.advise(now, truth)
        except ProcedureError as error:
            raise ProcedureError(
                f"in model '{self.world.model.name}', setting the TAC for {year}:\n{error}"
            ) from error.__cause__
        series, estimate = self.series, now.estimate
        series["failure"][step] = advice.failure
        if advice.may_transfer is not None:
            self.may_transfer = advice.may_transfer
        # A rise from a TAC of zero has no percentage, so it counts as a change of 100%.
        series["tac_change"][step] = np.abs(advice.tac - tac) / np.where(tac > 0, tac, np.maximum(advice.tac, 1e-300))
        if estimate.outlook is not None and estimate.f is not None:
            units = self.world.model.fit.settings.units
            comparable = 1.0 if self.procedure.estimator.ssb_unit(units) == units.of_ssb else np.nan
            series["estimated_ssb"][step] = comparable * estimate.outlook.ssb_at(advice.tac)
            series["assessed_year"][step] = estimate.years[-1]
            series["assessed_ssb"][step] = comparable * estimate.abundance["ssb"][:, -1]
            series["assessed_f"][step] = estimate.f[:, -1]
        if isinstance(estimate.outlook, AgedOutlook):
            series["estimated_status"][step] = ratio(series["estimated_ssb"][step], estimate.outlook.point("ssb_f40"))
        return advice.tac

    def _truth(self, step: int, year: int) -> TrueState:
        world = self.world
        return TrueState(
            outlook=self.population.outlook(),
            years=self.observer.records.years[: self.past + step],
            ssb=np.hstack([world.history.ssb, self.series["ssb"][:step].T]),
            f=np.hstack([world.history.f, self.series["f"][:step].T]),
            normal=partial(world.normal, year=year),
        )

    def _record(self, step: int, conditions: YearConditions, year: ProjectedYear, wanted: Vector) -> Vector:
        """Record the year and return its catch, which is the intended one unless fishing is at its limit."""
        series, biology = self.series, conditions.biology
        if year.shortfall is None:
            catch = np.where(year.at_limit, np.minimum(year.catch, wanted), wanted)
            series["catch"][step], series["shortfall"][step] = catch, wanted - catch
        else:
            catch = series["catch"][step] = year.catch
            series["shortfall"][step] = year.shortfall
        for name in ("ssb", "recruits", "visitor_catch"):
            series[name][step] = getattr(year, name)
        series["f"][step] = self.world.reported_f(year)
        series["spr"][step], series["f_equal_spr"][step] = self.world.spr_and_f(year, series["f"][step])
        for name, ages in self.age_groups.items():
            weights = biology.stock_weights * biology.in_each_group(ages)
            series[name][step] = year.biomass(weights * conditions.weight_ratios.get(STOCK, 1.0))
        return catch
