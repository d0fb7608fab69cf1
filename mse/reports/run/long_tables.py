"""A run's trajectories, history and reference points as long tables, a block of replicates at a time."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from mse.management.procedure import FAILURES
from mse.performance.statistics import Trajectories, first_replicates
from mse.study.runs.results import StoredRun

LONG_TABLES = ("trajectories", "history", "replicates")


@dataclass
class LongTables:
    """The tables have the columns of the run's Parquet folders of the same names."""

    run: StoredRun

    def parts(self, name: str, replicates: int) -> Iterator[pd.DataFrame]:
        """The rows of a table for the first replicates. Every part has all the columns."""
        procedures = self._procedures(name)
        for model in self.run.models:
            for procedure in procedures:
                labels, start = {"model": model}, 0
                if name == "trajectories" or len(procedures) > 1:
                    labels["procedure"] = procedure
                for block in first_replicates(self.run.trajectories(model, procedure), replicates):
                    part = _rows(name, block, start).reindex(columns=self._columns[name])
                    for place, (key, label) in enumerate(labels.items()):
                        part.insert(place, key, pd.Series(label, part.index, dtype="category"))
                    start += block.size
                    yield part

    def rows_per_replicate(self, name: str) -> int:
        firsts = [self._first(model, self.run.procedures[0]) for model in self.run.models]
        return len(self._procedures(name)) * sum(len(_rows(name, block, 0)) for block in firsts)

    def _procedures(self, name: str) -> list[str]:
        """Procedures share their past, unless they come from runs with different futures."""
        run = self.run
        if name == "trajectories":
            return run.procedures
        return [run.procedures[place] for place in sorted({run.futures_of(each) for each in run.procedures})]

    def _first(self, model: str, procedure: str) -> Trajectories:
        return next(first_replicates(self.run.trajectories(model, procedure), 1))

    @cached_property
    def _columns(self) -> dict[str, list[str]]:
        """Runs that are compared may differ in their columns, and models in their named levels."""
        run = self.run
        pairs = [(model, run.procedures[0]) for model in run.models]
        pairs += [(run.models[0], procedure) for procedure in run.procedures]
        columns: dict[str, dict[str, None]] = {name: {} for name in LONG_TABLES}
        for pair in pairs:
            block = self._first(*pair)
            for name in LONG_TABLES:
                rows = _rows(name, block, 0)
                columns[name] |= dict.fromkeys((rows.dropna(axis=1, how="all") if name == "history" else rows).columns)
        return {name: list(each) for name, each in columns.items()}


def _rows(name: str, block: Trajectories, start: int) -> pd.DataFrame:
    replicates = np.arange(start, start + block.size)
    if name == "replicates":
        return pd.DataFrame({"replicate": replicates, **block.points})
    # Only simulated years have a record of whether their decision failed.
    chosen = np.isnan(block.series["failure"][0]) == (name == "history")
    keys = {"replicate": np.repeat(replicates, chosen.sum()), "year": np.tile(block.years[chosen], block.size)}
    rows = pd.DataFrame(keys | {column: values[:, chosen].ravel() for column, values in block.series.items()})
    if name == "trajectories":
        rows["failure"] = pd.Categorical.from_codes(rows.failure.to_numpy(int) - 1, pd.Index(FAILURES[1:]))
    return rows
