"""A run's work, cut into blocks of replicates and spread over workers."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeVar

import numpy as np
from joblib import cpu_count

from mse.arrays import Flags, Integers, Matrix, OnDemand, Vector, ratio
from mse.errors import InputError, ProcedureError, SettingError
from mse.management.procedure import Procedure
from mse.performance.statistics import POINTS, Trajectories
from mse.population.levels import NamedLevels
from mse.settings import within
from mse.simulation.loop import ManagementSchedule, fleet_columns, simulate
from mse.simulation.operating_model import OperatingModel
from mse.simulation.world import SimulatedWorld
from mse.study.runs.workers import as_finished

Outcome = TypeVar("Outcome")

# Blocks are small when a procedure refits an assessment, which is slow and keeps a matrix for each replicate.
_BLOCK_SIZE = {False: 2000, True: 100}
# A task holds its results until it ends, so a grid's procedures are shared among many. Each task makes its futures
# afresh, which takes about as long as testing two procedures that refit nothing.
_TASK_SIZE = {False: 25_000, True: 400}
_MOST_PROCEDURES = 50


@dataclass(frozen=True)
class ReplicateBlock:
    """Some replicates of one operating model, and the procedures to test in them."""

    model: OperatingModel
    replicates: range
    seed: int
    schedule: ManagementSchedule
    procedures: Mapping[str, Procedure]
    age_groups: Mapping[str, tuple[int, int] | None]
    levels: NamedLevels

    def world(self) -> SimulatedWorld:
        return self.schedule.worlds(self.model, self.seed, np.array(self.replicates, dtype=np.int64))

    def run(self, world: SimulatedWorld | None = None) -> "BlockResult":
        world = world or self.world()
        futures = {name: self.future(world, name) for name in self.procedures}
        years = world.history.years, world.years
        return BlockResult(self.model.name, self.replicates, *years, self.past(world), self.points(world), futures)

    def past(self, world: SimulatedWorld) -> dict[str, Matrix]:
        history, real = world.history, self.model.fit.data
        series = {"ssb": history.ssb, "f": history.f, "recruits": history.recruits, "catch": history.catch}
        series |= dict(zip(("spr", "f_equal_spr"), world.past_spr_and_f, strict=True))
        series |= {name: history.biomass(ages) for name, ages in self._groups(world).items()}
        for fleet, column in fleet_columns(history.fleets).items():
            series[column] = history.catch * ratio(real.catches[fleet], real.catch, 0.0)
        return series | {"dynamic_ssb0": world.unfished_ssb[:, : len(history.years)]}

    def points(self, world: SimulatedWorld) -> dict[str, Vector]:
        points = {name: world.points[name] for name in POINTS}
        return points | {name: getattr(world, name).astype(np.float64) for name in ("redraws", "redraws_for_catches")}

    def _groups(self, world: SimulatedWorld) -> dict[str, Flags]:
        return {name: within(world.history.ages, ages) for name, ages in self.age_groups.items()}

    def future(self, world: SimulatedWorld, name: str) -> dict[str, Matrix]:
        """The series under one procedure."""
        try:
            series = simulate(world, self.procedures[name], self.schedule, self._groups(world))
        except ProcedureError as error:
            raise ProcedureError(f"Procedure '{name}' failed {error}") from error.__cause__
        except SettingError as error:
            raise InputError(f"Procedure '{name}' in model '{self.model.name}': {error}") from None
        return series | {"dynamic_ssb0": world.unfished_ssb[:, len(world.history.years) :]}


@dataclass(frozen=True)
class BlockResult:
    model: str
    replicates: range
    past_years: Integers
    future_years: Integers
    history: dict[str, Matrix]
    points: dict[str, Vector]
    futures: dict[str, dict[str, Matrix]]
    """By procedure, and then by series."""

    def trajectories(self, procedure: str, schedule: ManagementSchedule) -> Trajectories:
        future, blank = self.futures[procedure], np.full((len(self.replicates), len(self.past_years)), np.nan)
        series = OnDemand(list(future), lambda name: np.hstack([self.history.get(name, blank), future[name]]))
        years = np.concatenate([self.past_years, self.future_years])
        return Trajectories(years, (schedule.first_year, schedule.last_year), series, self.points)


def split_into_blocks(replicates: range, procedures: Iterable[Procedure]) -> list[range]:
    """Blocks of nearly equal size. No result depends on where the cuts fall."""
    refits = any(procedure.estimator.refits for procedure in procedures)
    # A short run that refits has blocks of half the size, so that there are still enough for several workers.
    largest = _BLOCK_SIZE[refits] // (2 if refits and len(replicates) <= 4 * _BLOCK_SIZE[refits] else 1)
    return [replicates[part] for part in _even_parts(len(replicates), largest)]


def split_procedures(block: ReplicateBlock) -> list[ReplicateBlock]:
    """The same replicates with a few of the procedures each, so that several workers can share them."""
    procedures = list(block.procedures.items())
    size = _TASK_SIZE[any(procedure.estimator.refits for _, procedure in procedures)]
    most = min(max(size // len(block.replicates), 1), _MOST_PROCEDURES)
    return [replace(block, procedures=dict(procedures[part])) for part in _even_parts(len(procedures) or 1, most)]


def _even_parts(count: int, largest: int) -> list[slice]:
    size = math.ceil(count / math.ceil(count / largest))
    return [slice(start, start + size) for start in range(0, count, size)]


def worker_count(jobs: int | None, blocks: list[ReplicateBlock]) -> int:
    """The number of workers. The default is every core, or one for a run too short to repay starting them."""
    if jobs is not None and jobs < 1 and jobs != -1:
        raise InputError(f"--jobs: {jobs} is not a number of workers. Give 1 or more, or -1 for every core.")
    cost = sum(
        len(block.replicates) * sum(100 if each.estimator.refits else 1 for each in block.procedures.values())
        for block in blocks
    )
    wanted = jobs or (-1 if cost > 20_000 else 1)
    return min(int(cpu_count()) if wanted == -1 else wanted, max(len(blocks), 1))


def run_blocks(work: Callable[[ReplicateBlock], Outcome], blocks: list[ReplicateBlock], workers: int) -> list[Outcome]:
    """Each block's outcome, in order."""
    outcomes = dict(as_finished([partial(work, block) for block in blocks], workers))
    return [outcomes[place] for place in range(len(blocks))]
