"""A stored run, and the statistics that follow from it."""

import json
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mse.arrays import Array, Integers, Matrix, Vector
from mse.errors import InputError, choices
from mse.management.procedure import FAILURES
from mse.management.python_rule import Function, function_identity
from mse.performance import estimation
from mse.performance.appraisal import Appraisal
from mse.performance.pooling import Measured, paired_difference, pool
from mse.performance.statistics import Trajectories, first_replicates
from mse.performance.viewpoints import Standing
from mse.population.levels import NamedLevels
from mse.simulation.loop import ManagementSchedule
from mse.study.definitions.scenario import POOLED
from mse.study.runs.store import HISTORY, REPLICATES, TRAJECTORIES, TrajectoryStore
from mse.study.storage.archive import unpack_archive
from mse.study.storage.folders import ResultFolder
from mse.study.storage.tables import read_csv, write_csv

TABLES = ("statistics", "objectives", "failures", "viewpoints", "estimators")
SAMPLE = 5000
"""The most replicates that are held whole at once, for figures and for the estimators' errors."""

_FALLBACK_COUNTS = [failure.replace(" ", "_") for failure in FAILURES[1:]]
_FAILURE_COUNTS = [*_FALLBACK_COUNTS, "years_uncaught", "replicates_uncaught", "replicates_uncaught_before"]
# These tables may have no rows to take their columns from.
_COLUMNS = {
    "objectives": ["model", "procedure", "objective", "statistic", "value", "mc_se", "bound", "threshold", "verdict"],
    "viewpoints": ["model", "procedure", "viewpoint", *Standing._fields],
    "estimators": ["model", "procedure", "quantity", "bias", "low", "high", "estimates", "converged"],
}


class StoredRun:
    """A stored run's record and files, from which its tables and reports are made."""

    def __init__(self, folder: Path, record: dict[str, Any]) -> None:
        self.folder, self.record, self.scenario = folder, record, record["scenario"]
        self.models, self.procedures = list(self.scenario["models"]), list(self.scenario["procedures"])
        self.replicates: int = self.scenario["replicates"]
        self.schedule = ManagementSchedule.model_validate(self.scenario["management"])
        self.appraisal = Appraisal.model_validate(
            {key: value for key, value in self.scenario.items() if key in Appraisal.model_fields}
        )
        self.statistics, self.objectives = self.appraisal.statistics, self.appraisal.objectives
        self.store = TrajectoryStore(folder, self.models, self.procedures)

    @cached_property
    def groups(self) -> dict[str, dict[str, float]]:
        """The models and weights behind each name in the `model` column. Procedures are judged on the first."""
        weights = self.scenario["reference_set"]
        return ({POOLED: weights} if len(weights) > 1 else {}) | {
            name: {name: 1.0} for name in [*weights, *self.models]
        }

    @property
    def deciding(self) -> str:
        return next(iter(self.groups))

    @property
    def managed(self) -> tuple[int, int]:
        return self.schedule.first_year, self.schedule.last_year

    @cached_property
    def closures(self) -> list[str]:
        """The procedures that close the fishery, with a constant catch of zero or a constant F of zero."""

        def closes(rule: dict[str, Any]) -> bool:
            if rule.get("kind") == "constant-catch":
                return bool((self.schedule.starting_tac if rule["catch"] is None else rule["catch"]) == 0)
            return rule.get("kind") == "constant-f" and 0 in (rule["target"], rule["fraction"])

        return [name for name, each in self.scenario["procedures"].items() if closes(each["rule"])]

    @cached_property
    def candidates(self) -> list[str]:
        """The procedures that could be adopted. Those that close the fishery or know the true stock are yardsticks."""
        labels = self.record["truth_labels"]
        return [name for name in self.procedures if labels[name] != "perfect knowledge" and name not in self.closures]

    @property
    def estimating(self) -> list[str]:
        """The procedures whose estimates of the stock can be wrong."""
        kinds = {name: each["estimator"]["kind"] for name, each in self.scenario["procedures"].items()}
        return [name for name, kind in kinds.items() if kind not in ("indices", "perfect")]

    @property
    def grids(self) -> dict[str, dict[str, dict[str, Any]]]:
        """For each grid of procedures, the settings of each of its cells, by their dotted keys."""
        grids: dict[str, dict[str, dict[str, Any]]] = {}
        for procedure, cell in self.scenario.get("grid_cells", {}).items():
            grids.setdefault(cell["grid"], {})[procedure] = cell["settings"]
        return grids

    def slips(self, kind: str) -> dict[str, str]:
        """The slips that were found in the user's "rules" or "statistics", by name. Older records have none."""
        return dict(self.record.get("slips", {}).get(kind, {}))

    def levels_of(self, model: str) -> NamedLevels:
        """The named levels by which a model's stock is judged: its own, and otherwise the scenario's."""
        return NamedLevels(**self.scenario["models"][model].get("levels", {})).over(self.appraisal.levels)

    def procedure_settings(self) -> pd.DataFrame:
        """The rows of procedures.csv. A setting that is a table or a list is written as JSON."""
        varied = {name: settings for cells in self.grids.values() for name, settings in cells.items()}
        return pd.DataFrame(
            {"procedure": name}
            | {
                key: json.dumps(value) if isinstance(value, dict | list) else value
                for key, value in varied.get(name, {}).items()
            }
            for name in self.procedures
        )

    def futures_of(self, procedure: str) -> int:
        """A number that is shared by procedures tested in the same futures, as all within one run are."""
        return 0

    def weights(self, group: str) -> Vector:
        return np.array(list(self.groups[group].values()))

    def trajectories(self, model: str, procedure: str, columns: list[str] | None = None) -> Iterator[Trajectories]:
        for start, stop in self.record["blocks"]:
            block = self.store.read(model, range(start, stop), procedure, columns)
            yield block.trajectories(procedure, self.schedule).with_levels(self.levels_of(model))

    def sample(self, model: str, procedure: str, columns: list[str] | None, most: int = SAMPLE) -> Trajectories:
        """The first replicates, as one block."""
        return Trajectories.joined(first_replicates(self.trajectories(model, procedure, columns), most))

    def series(self, group: str, procedure: str, column: str, most: int | None = None) -> tuple[Integers, Array]:
        """The years that a group's models share, and one series by (model, replicate, year)."""
        models = [self.sample(model, procedure, [column], most or self.replicates) for model in self.groups[group]]
        years = min((model.years for model in models), key=len)
        return years, np.array([model.series[column][:, -len(years) :] for model in models])

    def columns(self) -> list[str]:
        """The series that the statistics read."""
        return list(
            dict.fromkeys(
                ["ssb", "f", "f_equal_spr", "tac", "dynamic_ssb0", *(each.column for each in self.statistics.values())]
            )
        )

    def measure(self, procedure: str) -> tuple[dict[str, dict[str, Array]], list[dict[str, Any]]]:
        """Each statistic's values by model and replicate, and each model's count of failures."""
        values: dict[str, dict[str, Array]] = {name: {} for name in self.statistics}
        interval, failures = self.scenario["procedures"][procedure]["interval"], []
        decisions = self.replicates * len(range(self.schedule.first_year, self.schedule.last_year + 1, interval))
        for model in self.models:
            parts, counts = [], np.zeros(len(FAILURES) + 3, dtype=np.int64)
            for block in self.trajectories(model, procedure, [*self.columns(), "failure", "shortfall"]):
                parts.append([statistic.per_replicate(block) for statistic in self.statistics.values()])
                counts += _count_failures(block)
            for name, column in zip(self.statistics, zip(*parts, strict=True), strict=True):
                values[name][model] = np.concatenate(column)
            found = dict(zip(_FAILURE_COUNTS, counts[1:].tolist(), strict=True))
            failures.append({"model": model, "procedure": procedure, "decisions": decisions, **found})
        return values, failures

    def write_tables(self) -> None:
        for name, table in self.tabulate().items():
            write_csv(table, self.folder / f"{name}.csv")
        write_csv(self.procedure_settings(), self.folder / "procedures.csv")

    def tabulate(self) -> dict[str, pd.DataFrame]:
        measured: dict[str, dict[str, dict[str, Measured]]] = {group: {} for group in self.groups}
        rows: dict[str, list[dict[str, Any]]] = {name: [] for name in TABLES}
        for procedure in self.procedures:
            values, counts = self.measure(procedure)
            rows["failures"] += counts
            if procedure in self.estimating:
                rows["estimators"] += [row for count in counts for row in self._estimation(count)]
            for group, weights in self.groups.items():
                found = measured[group][procedure] = {
                    name: pool(np.array([values[name][model] for model in weights]), self.weights(group), each.quantile)
                    for name, each in self.statistics.items()
                }
                keys = {"model": group, "procedure": procedure}
                rows["statistics"] += [keys | {"statistic": name, **each._asdict()} for name, each in found.items()]
                rows["objectives"] += [
                    keys | self._judge(name, found[each.statistic]) for name, each in self.objectives.items()
                ]
            del values  # This keeps only one procedure's values in memory at a time.
        for group, by_procedure in measured.items():
            rows["viewpoints"] += self._standings(group, {name: by_procedure[name] for name in self.candidates})
        order = {name: place for place, name in enumerate(self.groups)}
        return {
            name: pd.DataFrame(sorted(each, key=lambda row: order[row["model"]]), columns=_COLUMNS.get(name))
            for name, each in rows.items()
        }

    def table(self, name: str) -> pd.DataFrame:
        return read_csv(self.folder / f"{name}.csv")

    def _standings(self, group: str, measured: dict[str, dict[str, Measured]]) -> list[dict[str, Any]]:
        return [
            {"model": group, "procedure": procedure, "viewpoint": name, **standing._asdict()}
            for name, viewpoint in self.appraisal.viewpoints.items()
            for procedure, standing in viewpoint.rank(measured, self.statistics, self.replicates).items()
        ]

    def _estimation(self, counts: dict[str, Any]) -> Iterator[dict[str, Any]]:
        """The rows of estimators.csv for one model and procedure, given their row of failures.csv."""
        converged = 1 - counts["not_converged"] / counts["decisions"]
        sample = self.sample(counts["model"], counts["procedure"], estimation.COLUMNS)
        for quantity, errors in estimation.relative_errors(sample).items():
            spread = np.quantile(errors, [0.5, 0.05, 0.95]).tolist() if errors.size else [np.nan] * 3
            row = counts["model"], counts["procedure"], quantity, *spread, errors.size, converged
            yield dict(zip(_COLUMNS["estimators"], row, strict=True))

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


class Results(ResultFolder):
    """What `mse.run` returns: the tables in a run's folder, as pandas objects."""

    _kind = "run"

    def __init__(self, folder: str | Path) -> None:
        super().__init__(folder)
        self._opened = StoredRun(self.folder, self._record)

    @property
    def _run(self) -> StoredRun:
        folder = self._path
        return self._opened if folder == self.folder else StoredRun(folder, self._record)

    @property
    def statistics(self) -> pd.DataFrame:
        """The `value` of each statistic and its Monte Carlo error `mc_se`, by model and procedure."""
        return self._run.table("statistics")

    @property
    def objectives(self) -> pd.DataFrame:
        """The value, the threshold and the `verdict` of each objective, by model and procedure."""
        return self._run.table("objectives")

    @property
    def procedures(self) -> pd.DataFrame:
        """Each procedure, with a column for each setting that a grid varied."""
        return self._run.procedure_settings()

    @property
    def failures(self) -> pd.DataFrame:
        """How often each procedure took its fallback, and how often its TAC could not be caught."""
        return self._run.table("failures")

    @property
    def viewpoints(self) -> pd.DataFrame:
        """Each procedure's rank under each of the scenario's viewpoints."""
        return self._run.table("viewpoints")

    @property
    def estimators(self) -> pd.DataFrame:
        """The median and the 90% range of each estimator's relative errors, and the share of fits that converged."""
        return self._run.table("estimators")

    @property
    def trajectories(self) -> pd.DataFrame:
        """The true stock, the catch and what was observed, by model, procedure, replicate and year."""
        return pd.read_parquet(self._path / TRAJECTORIES)

    @property
    def history(self) -> pd.DataFrame:
        """Each replicate's past, which every procedure shares."""
        return pd.read_parquet(self._path / HISTORY)

    @property
    def reference_points(self) -> pd.DataFrame:
        """The true reference points of each replicate, by model."""
        return pd.read_parquet(self._path / REPLICATES)

    def save_study(self, folder: str | Path) -> Path:
        """Write what was run as a study, so that `mse run FOLDER` gives the same results.

        Each model and procedure becomes a complete TOML file, each DataFrame a CSV file, and each function a Python
        file with the values that it referred to. They are as they were when the run started.

        Args:
            folder: A new or empty folder.

        Returns:
            The folder.
        """
        unpack_archive(self._path, Path(folder))
        return Path(folder)

    def compare(self, first: str | Function, second: str | Function) -> pd.DataFrame:
        """The mean of `first` minus `second` on the same futures, and the share of futures where `first` is larger.

        Args:
            first: The name of a procedure, or the function that was run as its rule.
            second: The procedure to set it against.
        """
        run = self._run
        names = [_procedure_name(run, each) for each in (first, second)]
        values, rows = [run.measure(name)[0] for name in names], []
        for group, weights in run.groups.items():
            for name in run.statistics:
                one, other = (np.array([each[name][model] for model in weights]) for each in values)
                if run.statistics[name].measure == "each_year":
                    one, other = (np.median(each.reshape(*each.shape[:2], -1), axis=2) for each in (one, other))
                difference, share = paired_difference(one, other, run.weights(group))
                rows.append((group, name, difference.value, difference.mc_se, share))
        return pd.DataFrame(rows, columns=["model", "statistic", "difference", "mc_se", "share_larger"])


def _procedure_name(run: StoredRun, given: str | Function) -> str:
    """A function is known by its code and not by its name, since it may have been edited after the run."""
    if not callable(given):
        if given not in run.procedures:
            raise InputError(f"there is no procedure '{given}' in this run. {choices(str(given), run.procedures)}")
        return given
    identity = function_identity(given)
    names = [name for name, each in run.scenario["procedures"].items() if each["rule"].get("function") == identity]
    if len(names) != 1:
        problem = "is the rule of several procedures" if names else "was not in this run, or has changed since"
        known = ", ".join(names or run.procedures)
        raise InputError(f"the function {identity['name']} {problem}. Give a procedure's name: {known}.")
    return str(names[0])


def _count_failures(block: Trajectories) -> Integers:
    failure: Matrix = block.series["failure"]
    before, short = np.split(block.series["shortfall"] > 0, [block.managed[0] - block.years[0]], axis=1)
    fallbacks = [(failure == code).sum() for code in range(len(FAILURES))]
    return np.array([*fallbacks, short.sum(), short.any(axis=1).sum(), before.any(axis=1).sum()])
