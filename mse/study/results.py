"""A stored run, and the statistics that follow from it."""

from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mse.arrays import Array, Integers, Matrix, Vector
from mse.errors import InputError, choices
from mse.management.procedure import FAILURES
from mse.performance.objectives import Objective
from mse.performance.pooling import Measured, paired_difference, pool
from mse.performance.statistics import Statistic, Trajectories
from mse.simulation.loop import Schedule
from mse.study.folders import read_record
from mse.study.scenario import POOLED
from mse.study.store import HISTORY, REPLICATES, TRAJECTORIES, Store


class Run:
    """A run's record and files, with the working parts that reports need."""

    def __init__(self, folder: Path, record: dict[str, Any]) -> None:
        self.folder, self.record, self.scenario = folder, record, record["scenario"]
        self.models, self.procedures = list(self.scenario["models"]), list(self.scenario["procedures"])
        self.replicates: int = self.scenario["replicates"]
        self.schedule = Schedule.model_validate(self.scenario["management"])
        self.statistics = {name: Statistic.model_validate(each) for name, each in self.scenario["statistics"].items()}
        self.objectives = {name: Objective.model_validate(each) for name, each in self.scenario["objectives"].items()}
        self.store = Store(folder, self.models, self.procedures)

    @cached_property
    def groups(self) -> dict[str, dict[str, float]]:
        """The weights behind each name in the `model` column. The first group is the one that decides."""
        weights = self.scenario["reference_set"]
        return ({POOLED: weights} if len(weights) > 1 else {}) | {
            name: {name: 1.0} for name in [*weights, *self.models]
        }

    @property
    def deciding(self) -> str:
        return next(iter(self.groups))

    def weights(self, group: str) -> Vector:
        return np.array(list(self.groups[group].values()))

    def trajectories(self, model: str, procedure: str, columns: list[str] | None = None) -> Iterator[Trajectories]:
        for start, stop in self.record["blocks"]:
            yield self.store.read(model, range(start, stop), procedure, columns).trajectories(procedure, self.schedule)

    def series(self, group: str, procedure: str, column: str) -> tuple[Integers, Array]:
        """The years that a group's models share, and one series by (model, replicate, year)."""
        blocks = [list(self.trajectories(model, procedure, [column])) for model in self.groups[group]]
        years = min((parts[0].years for parts in blocks), key=len)
        return years, np.array(
            [np.vstack([part.series[column][:, -len(years) :] for part in parts]) for parts in blocks]
        )

    def measure(self, procedure: str) -> tuple[dict[str, dict[str, Array]], list[dict[str, Any]]]:
        """Each statistic's values by model and replicate, and each model's count of failures."""
        values: dict[str, dict[str, Array]] = {name: {} for name in self.statistics}
        failures = []
        for model in self.models:
            parts, counts = [], np.zeros(len(FAILURES) + 3, dtype=np.int64)
            for block in self.trajectories(model, procedure):
                parts.append([statistic.per_replicate(block) for statistic in self.statistics.values()])
                counts += _count_failures(block)
            for name, column in zip(self.statistics, zip(*parts, strict=True), strict=True):
                values[name][model] = np.concatenate(column)
            decisions = self.replicates * len(
                range(
                    self.schedule.first_year,
                    self.schedule.last_year + 1,
                    self.scenario["procedures"][procedure]["interval"],
                )
            )
            labels = [
                *(failure.replace(" ", "_") for failure in FAILURES[1:]),
                "years_uncaught",
                "replicates_uncaught",
                "replicates_uncaught_before",
            ]
            failures.append(
                {
                    "model": model,
                    "procedure": procedure,
                    "decisions": decisions,
                    **dict(zip(labels, counts[1:].tolist(), strict=True)),
                }
            )
        return values, failures

    def write_tables(self) -> None:
        statistics, objectives, failures = [], [], []
        for procedure in self.procedures:
            values, counts = self.measure(procedure)
            failures += counts
            for group, weights in self.groups.items():
                measured = {
                    name: pool(np.array([values[name][model] for model in weights]), self.weights(group), each.quantile)
                    for name, each in self.statistics.items()
                }
                keys = {"model": group, "procedure": procedure}
                statistics += [keys | {"statistic": name, **each._asdict()} for name, each in measured.items()]
                objectives += [
                    keys | self._judge(name, measured[each.statistic]) for name, each in self.objectives.items()
                ]
        order = {name: place for place, name in enumerate(self.groups)}
        columns = {
            "objectives": [
                "model",
                "procedure",
                "objective",
                "statistic",
                "value",
                "mc_se",
                "bound",
                "threshold",
                "verdict",
            ]
        }
        for name, rows in {"statistics": statistics, "objectives": objectives, "failures": failures}.items():
            rows.sort(key=lambda row: order[row["model"]])
            write_csv(pd.DataFrame(rows, columns=columns.get(name)), self.folder / f"{name}.csv")

    def table(self, name: str) -> pd.DataFrame:
        return read_csv(self.folder / f"{name}.csv")

    def _judge(self, name: str, measured: Measured) -> dict[str, Any]:
        objective = self.objectives[name]
        return {
            "objective": name,
            "statistic": objective.statistic,
            "value": measured.value,
            "mc_se": measured.mc_se,
            "bound": "at most" if objective.at_most is not None else "at least",
            "threshold": objective.threshold,
            "verdict": objective.verdict(
                measured, self.replicates, probability=self.statistics[objective.statistic].is_probability
            ),
        }


class Results:
    """What `mse.run` returns: the tables in a run's folder, as pandas objects."""

    def __init__(self, folder: str | Path) -> None:
        self.folder = Path(folder)
        self._run = Run(self.folder, read_record(self.folder, "run"))

    def __repr__(self) -> str:
        return f"Results({str(self.folder)!r})"

    @property
    def statistics(self) -> pd.DataFrame:
        return self._run.table("statistics")

    @property
    def objectives(self) -> pd.DataFrame:
        return self._run.table("objectives")

    @property
    def failures(self) -> pd.DataFrame:
        """How often each procedure took its fallback, and how often its TAC could not be caught."""
        return self._run.table("failures")

    @property
    def trajectories(self) -> pd.DataFrame:
        return pd.read_parquet(self.folder / TRAJECTORIES)

    @property
    def history(self) -> pd.DataFrame:
        """Each replicate's past, which every procedure shares."""
        return pd.read_parquet(self.folder / HISTORY)

    @property
    def reference_points(self) -> pd.DataFrame:
        return pd.read_parquet(self.folder / REPLICATES)

    def compare(self, first: str, second: str) -> pd.DataFrame:
        """The mean of `first` minus `second` on the same futures, and the share of futures where `first` is larger."""
        run = self._run
        for name in (first, second):
            if name not in run.procedures:
                raise InputError(f"there is no procedure '{name}' in this run. {choices(name, run.procedures)}")
        values, rows = [run.measure(name)[0] for name in (first, second)], []
        for group, weights in run.groups.items():
            for name in run.statistics:
                one, other = (np.array([each[name][model] for model in weights]) for each in values)
                difference, share = paired_difference(one, other, run.weights(group))
                rows.append((group, name, difference.value, difference.mc_se, share))
        return pd.DataFrame(rows, columns=["model", "statistic", "difference", "mc_se", "share_larger"])


def write_csv(table: pd.DataFrame, path: Path) -> None:
    table.to_csv(path, index=False, encoding="utf-8", lineterminator="\n")


def read_csv(path: Path) -> pd.DataFrame:
    """A table that `write_csv` wrote. Names stay text, even those such as NA or 1."""
    names = dict.fromkeys(["model", "procedure", "statistic", "objective", "quantity", "series", "parameter"], str)
    try:
        return pd.read_csv(
            path, encoding="utf-8", dtype=names, keep_default_na=False, na_values=[""], float_precision="round_trip"
        )
    except (OSError, ValueError):
        raise InputError(f"{path}: this part of the results is missing or damaged. Run the command again.") from None


def _count_failures(block: Trajectories) -> Integers:
    failure: Matrix = block.series["failure"]
    before, short = np.split(block.series["shortfall"] > 0, [block.managed[0] - block.years[0]], axis=1)
    fallbacks = [(failure == code).sum() for code in range(len(FAILURES))]
    return np.array([*fallbacks, short.sum(), short.any(axis=1).sum(), before.any(axis=1).sum()])
