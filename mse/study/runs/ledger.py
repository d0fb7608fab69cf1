"""What a run consists of, which parts of it a folder already holds, and the tasks that remain."""

import os
import shutil
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from mse.arrays import Flags
from mse.assessment.interface import FittedModel, Uncertainty
from mse.cache import digest
from mse.errors import InputError
from mse.management.procedure import Procedure
from mse.simulation.loop import fleet_columns
from mse.study.runs.blocks import ReplicateBlock, split_into_blocks, split_procedures
from mse.study.runs.evaluation import Evaluation, RunPlan
from mse.study.runs.store import (
    HISTORY,
    REPLICATES,
    TRAJECTORIES,
    StoredPart,
    StoredSeries,
    TrajectoryStore,
    encode_futures,
    encode_past,
    parts_in,
)
from mse.study.storage.folders import read_record, software
from mse.study.storage.staging import PARTS, kind_in

_TABLES = (TRAJECTORIES, HISTORY, REPLICATES)
_MAY_GROW = ("models", "procedures", "grid_cells", "assessment_models", "replicates")


class RunContents:
    """The series that a run will store, each with a key: a hash of everything that its values depend on."""

    def __init__(self, plan: RunPlan) -> None:
        self.plan, self.resolved = plan, plan.resolved()
        data = [model.problem.data for model in plan.models.values()]
        by_fleet = list(dict.fromkeys(name for each in data for name in fleet_columns(each.catches).values()))
        self.own_columns = [*by_fleet, *dict.fromkeys(f"index_{name}" for each in data for name in each.indices)]
        statistics = plan.scenario.settings.statistics.values()
        self.biomass_columns = list(dict.fromkeys(each.column for each in statistics if each.of == "biomass"))
        shared = [software(), self.resolved["seed"], self.resolved["management"], self.biomass_columns, by_fleet]
        self.keys: dict[StoredSeries, str] = {}
        for model, settings in self.resolved["models"].items():
            world = digest([shared, _without_descriptions(settings)])
            inputs: dict[StoredSeries, object] = {StoredSeries(table, model): None for table in (HISTORY, REPLICATES)}
            inputs |= {StoredSeries(TRAJECTORIES, model, name): self._inputs_of(name) for name in plan.candidates}
            self.keys |= {series: digest([series, world, own])[:16] for series, own in inputs.items()}

    def includes(self, folder: Path, replicates: int) -> bool:
        """Whether this run, with this many replicates, includes all that the folder holds, finished or not."""
        keys = set(self.keys.values())
        if not all(part.key in keys and part.replicates.stop <= replicates for part in parts_in(folder / PARTS)):
            return False
        return kind_in(folder) is None or self.finished_replicates(folder, replicates) is not None

    def finished_replicates(self, folder: Path, most: int) -> int | None:
        """The number of replicates in the folder's finished run, or None if this run does not include that one."""
        with suppress(InputError, KeyError):
            record = read_record(folder, "run")
            scenario = record["scenario"]
            same = all(scenario[key] == value for key, value in self.resolved.items() if key not in _MAY_GROW)
            if same and set(record["keys"]) <= set(self.keys.values()) and scenario["replicates"] <= most:
                return int(scenario["replicates"])
        return None

    def assessed_models(self, procedure: str | None) -> list[str | None]:
        """The model, if there is one, whose assumptions a procedure's assessment uses."""
        estimators = [] if procedure is None else [self.plan.candidates[procedure].procedure.estimator]
        return [getattr(each, "model", None) for each in estimators if each.uses_model]

    def _inputs_of(self, procedure: str) -> list[object]:
        assessed = [self.resolved["assessment_models"][name or ""] for name in self.assessed_models(procedure)]
        return [*map(_without_descriptions, [self.resolved["procedures"][procedure], *assessed]), self.own_columns]


@dataclass(frozen=True)
class BlockTask:
    """A block, to be simulated and returned as the contents of files. Only the main process writes them."""

    block: ReplicateBlock
    past: tuple[StoredSeries, ...]
    own_columns: list[str]

    def __call__(self) -> dict[StoredSeries, bytes]:
        world = self.block.world()
        past = encode_past(self.block, world, self.own_columns) if self.past else {}
        return {series: past[series] for series in self.past} | encode_futures(self.block, world, self.own_columns)


class RunLedger:
    """Keeps track of the undamaged parts of a run in a folder: those of its finished run, and any stored since."""

    def __init__(self, work: RunContents, folder: Path) -> None:
        self.work, self.folder = work, folder
        self._parts: dict[StoredSeries, list[StoredPart]] = {series: [] for series in work.keys}
        self._added: set[Path] = set()
        self._fits: dict[StoredSeries, str] = {}
        series_of = {key: series for series, key in work.keys.items()}
        for place in (*_TABLES, PARTS):
            for part in parts_in(folder / place):
                if part.key in series_of and part.is_intact():
                    self._parts[series_of[part.key]].append(part)

    def match_fits(self, evaluation: Evaluation) -> None:
        """Drop the parts that came from other fits, since a fit on another machine may differ in its last digits."""
        models = {name: _fit_hash(each.fit, each.uncertainty) for name, each in evaluation.models.items()}
        assessed = {name: _fit_hash(fit) for name, fit in evaluation.fits.items()}
        for series, parts in self._parts.items():
            own = [assessed[name] for name in self.work.assessed_models(series.procedure)]
            self._fits[series] = digest([models[series.model], own])[:8]
            parts[:] = [part for part in parts if part.fits == self._fits[series]]

    def missing(self, series: StoredSeries, replicates: int) -> Flags:
        missing = np.full(replicates, True)
        for part in self._chosen(series, replicates):
            missing[part.replicates.start : part.replicates.stop] = False
        return missing

    def tasks(self, evaluation: Evaluation, replicates: int) -> list[BlockTask]:
        """Procedures that refit an assessment go in small blocks of their own, and the rest share large ones."""
        tasks = []
        for block in evaluation.blocks(range(1)):
            slow = {name for name, procedure in block.procedures.items() if procedure.estimator.refits}
            own = [series for series in self._parts if series.model == block.model.name]
            groups = ([each for each in own if (each.procedure in slow) == refits] for refits in (False, True))
            for group in filter(None, groups):
                blocks = split_into_blocks(range(replicates), _procedures(block, group).values())
                for span, lacking in self._gaps(group, blocks):
                    past = tuple(each for each in lacking if each.procedure is None)
                    parts = split_procedures(replace(block, replicates=span, procedures=_procedures(block, lacking)))
                    tasks += [BlockTask(part, past * (part is parts[0]), self.work.own_columns) for part in parts]
        return tasks

    def add(self, replicates: range, files: dict[StoredSeries, bytes]) -> None:
        """Store a block. Each file is named only once it is complete, with a checksum to reveal later damage."""
        folder, unnamed = self.folder / PARTS, self.folder / PARTS / "writing"
        folder.mkdir(exist_ok=True)
        for series, content in files.items():
            part = StoredPart.of(folder, replicates, self.work.keys[series], self._fits[series], content)
            try:
                unnamed.write_bytes(content)
                unnamed.replace(part.path)
            finally:
                unnamed.unlink(missing_ok=True)
            self._parts[series].append(part)
            self._added.add(part.path)

    def assemble(self, stage: Path, store: TrajectoryStore, replicates: int) -> None:
        """Gather the run's files in `stage`, as hard links, which take no space and leave earlier results whole."""
        for table in _TABLES:
            shutil.rmtree(stage / table, ignore_errors=True)
            (stage / table).mkdir()
        for series in self._parts:
            for part in self._chosen(series, replicates):
                try:
                    os.link(part.path, store.path(series, part))
                except OSError:  # Some file systems have no links.
                    shutil.copyfile(part.path, store.path(series, part))

    def share_reused(self, replicates: int) -> float:
        parts = [part for each in self._parts if each.table == TRAJECTORIES for part in self._chosen(each, replicates)]
        reused = sum(len(part.replicates) for part in parts if part.path not in self._added)
        return reused / sum(len(part.replicates) for part in parts)

    def _chosen(self, series: StoredSeries, replicates: int) -> list[StoredPart]:
        """Parts that lie within the run and do not overlap, as those of runs of different sizes may.

        The earliest found are preferred, so that no part displaces one that was counted on when it was computed.
        """
        taken, chosen = np.full(replicates, False), []
        for part in self._parts[series]:
            span = taken[part.replicates.start : part.replicates.stop]
            if part.replicates.stop <= replicates and not span.any():
                span[:] = True
                chosen.append(part)
        return chosen

    def _gaps(self, group: list[StoredSeries], blocks: list[range]) -> Iterator[tuple[range, list[StoredSeries]]]:
        """The ranges of replicates that are still to be simulated, each with the series that lack it."""
        missing = np.array([self.missing(series, blocks[-1].stop) for series in group])
        changes = np.flatnonzero(np.diff(missing).any(axis=0)) + 1
        for start, stop in pairwise(sorted({0, *changes.tolist(), *(block.stop for block in blocks)})):
            if lacking := [series for series, lacks in zip(group, missing[:, start], strict=True) if lacks]:
                yield range(start, stop), lacking


def _fit_hash(fit: FittedModel, uncertainty: Uncertainty | None = None) -> str:
    arrays = fit.identity() + (uncertainty.identity() if uncertainty else [])
    return digest(b"".join(array.tobytes() for array in arrays))


def _procedures(block: ReplicateBlock, group: list[StoredSeries]) -> dict[str, Procedure]:
    return {each.procedure: block.procedures[each.procedure] for each in group if each.procedure is not None}


def _without_descriptions(settings: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in settings.items() if key not in ("description", "note")}
