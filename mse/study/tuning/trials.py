"""Measuring many versions of one procedure on the same futures, without storing their trajectories."""

from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from mse.arrays import Array, Vector
from mse.management.procedure import Procedure
from mse.performance.pooling import Measured, pool
from mse.performance.statistics import Statistic
from mse.simulation.world import SimulatedWorld
from mse.study.runs.blocks import ReplicateBlock, run_blocks
from mse.study.runs.sizes import bytes_per_future

_MOST_KEPT = 1_000_000_000
"""The simulated futures are kept from one round to the next only if they fit in this many bytes."""


class Trial(NamedTuple):
    statistics: dict[str, Measured]
    fallbacks: int


class _BlockValues(NamedTuple):
    values: dict[str, Array]
    fallbacks: int


@dataclass
class Trials:
    blocks: list[ReplicateBlock]
    """Model by model, in the order of `weights`."""
    weights: Vector
    statistics: dict[str, Statistic]
    workers: int
    _worlds: dict[int, SimulatedWorld] = field(default_factory=dict)

    def with_seed(self, seed: int) -> "Trials":
        return Trials([replace(block, seed=seed) for block in self.blocks], self.weights, self.statistics, self.workers)

    def measure(self, procedures: dict[str, Procedure]) -> list[Trial]:
        if not procedures:
            return []
        blocks = [replace(block, procedures=procedures) for block in self.blocks]
        work = partial(_per_replicate, statistics=self.statistics)
        if self.workers > 1:
            by_block = run_blocks(work, blocks, self.workers)
        else:
            by_block = [work(block, self._world(place)) for place, block in enumerate(blocks)]
        return [self._pool(parts) for parts in zip(*by_block, strict=True)]

    def _world(self, place: int) -> SimulatedWorld:
        world = self._worlds.get(place) or self.blocks[place].world()
        if sum(map(_bytes_of, self.blocks)) <= _MOST_KEPT:
            self._worlds[place] = world
        return world

    def _pool(self, parts: tuple[_BlockValues, ...]) -> Trial:
        measured = {}
        for name, statistic in self.statistics.items():
            values = np.concatenate([part.values[name] for part in parts])
            by_model = values.reshape(len(self.weights), -1, *values.shape[1:])
            measured[name] = pool(by_model, self.weights, statistic.quantile)
        return Trial(measured, sum(part.fallbacks for part in parts))


def _bytes_of(block: ReplicateBlock) -> int:
    years = block.schedule.last_year - block.model.first_year + 1
    return len(block.replicates) * bytes_per_future(block.model.fit.data, years)


def _per_replicate(
    block: ReplicateBlock, world: SimulatedWorld | None = None, *, statistics: dict[str, Statistic]
) -> list[_BlockValues]:
    world, parts = world or block.world(), []
    for name, procedure in block.procedures.items():
        result = replace(block, procedures={name: procedure}).run(world)
        trajectories = result.trajectories(name, block.schedule).with_levels(block.levels)
        values = {key: statistic.per_replicate(trajectories) for key, statistic in statistics.items()}
        parts.append(_BlockValues(values, int(np.count_nonzero(result.futures[name]["failure"]))))
    return parts
