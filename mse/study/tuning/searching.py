"""Tuning a procedure's settings to a scenario's objectives."""

import math
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mse.arrays import Matrix
from mse.errors import InputError, SettingError, choices
from mse.performance.objectives import Objective
from mse.performance.pooling import Measured
from mse.performance.scores import Score
from mse.performance.search import most_points, search
from mse.study.definitions.study_files import safe_name
from mse.study.progress import Progress
from mse.study.runs.blocks import worker_count
from mse.study.runs.evaluation import Evaluation, RunPlan
from mse.study.runs.sizes import require_room_to_tune
from mse.study.runs.workers import release_workers
from mse.study.storage.folders import ResultFolder, choose_folder, fingerprint, write_record
from mse.study.storage.staging import staging
from mse.study.storage.tables import read_csv, write_csv
from mse.study.tuning.trials import Trial, Trials
from mse.study.tuning.tunable import Tunable

FALLBACKS = "fallbacks taken"
_LARGEST_MARGIN = 10


class Tuning(ResultFolder):
    """What `mse.tune` returns."""

    _kind = "tuning"

    @property
    def met(self) -> bool:
        """Whether any values met the objectives on the futures that were searched."""
        return bool(self._record["met"])

    @property
    def values(self) -> dict[str, float]:
        """The tuned values, or the nearest miss."""
        return dict(self._record["values"])

    @property
    def procedure(self) -> Path | None:
        """The tuned procedure's TOML file, if the objectives were met."""
        return self._path / self._record["file"] if self.met else None

    @property
    def performance(self) -> pd.DataFrame:
        """Each objective and the goal at those values: on the futures searched, and on fresh ones."""
        return read_csv(self._path / "performance.csv")

    @property
    def trials(self) -> pd.DataFrame:
        """Every set of values that was tried, with its statistics and whether it `meets` the objectives."""
        return read_csv(self._path / "trials.csv")

    @property
    def boundary(self) -> pd.DataFrame:
        """With two settings, the trials that were found to meet the objectives only just. Otherwise it has no rows."""
        path = self._path / "boundary.csv"
        return read_csv(path) if path.exists() else self.trials.drop(columns="meets").head(0)


class Tuner:
    """Finds the settings that give the largest `maximise` statistic while meeting the chosen objectives."""

    def __init__(
        self, plan: RunPlan, tunable: Tunable, objectives: Sequence[str] | None, progress: Progress, margin: float = 0.0
    ) -> None:
        self._plan, self._tunable, self._progress = plan, tunable, progress
        self._settings = settings = plan.scenario.settings
        if not 0 <= margin <= _LARGEST_MARGIN or (margin and settings.replicates < 2):
            raise InputError(f"--margin: give from 0 to {_LARGEST_MARGIN} Monte Carlo errors, with several replicates.")
        self._margin = margin
        for name in objectives or ():
            if name not in settings.objectives:
                raise InputError(f"--objective: there is no objective '{name}'. {choices(name, settings.objectives)}")
        if settings.maximise is None:
            with plan.scenario.document.naming_the_file():
                raise SettingError("maximise", "tuning needs a statistic to make as large as it can. Name one.")
        self._goal: str = settings.maximise
        self._objectives = {name: settings.objectives[name] for name in objectives or settings.objectives}
        names = [*(objective.statistic for objective in self._objectives.values()), self._goal]
        self._statistics = {name: settings.statistics[name] for name in names}
        self._tried: dict[tuple[float, ...], dict[str, Any]] = {}
        require_room_to_tune(plan, self._statistics.values(), most_points(len(tunable.ranges)))

    def run(self, out: str | Path | None, jobs: int | None, *, overwrite: bool) -> Path:
        plan, tunable, seed = self._plan, self._tunable, self._settings.seed
        record: dict[str, Any] = {"scenario": plan.resolved(), "ranges": tunable.ranges}
        record |= {"objectives": list(self._objectives), "margin": self._margin}
        identity = fingerprint(record)
        folder = choose_folder(out, f"{plan.scenario.name}-tune", identity, overwrite=overwrite)
        lower, upper = np.array(list(tunable.ranges.values())).T
        for corner in (lower, upper):
            tunable.at(corner)
        with staging(folder) as stage:
            evaluation = plan.condition(self._progress)
            trials = self._trials(evaluation, jobs)
            scores, progress = partial(self._score, evaluation, trials), partial(self._progress, "Tuning")
            best, score, boundary = search(scores, lower, upper, progress)
            rows = []
            for futures, each in {"searched": trials, "fresh": trials.with_seed(seed + 1)}.items():
                rows += self._performance(futures, self._measure(evaluation, each, best[None])[0])
            if trials.workers > 1:
                release_workers()
            file = safe_name(next(iter(plan.candidates))) + "-tuned.toml"
            if not score.shortfall:
                aims = f" within {', '.join(self._objectives)}" if self._objectives else ""
                heading = f"Tuned for the most {self._goal}{aims}, in the scenario {plan.scenario.name}."
                tunable.write(best, stage / file, folder, heading)
            write_csv(pd.DataFrame(rows), stage / "performance.csv")
            self._write_trials(stage, boundary)
            found = {"met": not score.shortfall, "values": tunable.values(best), "file": file, "fresh_seed": seed + 1}
            write_record(stage, "tuning", identity, record | found)
        return folder

    def _write_trials(self, folder: Path, boundary: list[tuple[float, ...]]) -> None:
        trials = pd.DataFrame(list(self._tried.values()))
        write_csv(trials, folder / "trials.csv")
        on_boundary = pd.DataFrame([self._tried[point] for point in boundary], columns=trials.columns)
        write_csv(on_boundary.drop(columns="meets"), folder / "boundary.csv")

    def _trials(self, evaluation: Evaluation, jobs: int | None) -> Trials:
        plan, blocks = self._plan, evaluation.blocks()
        # Models that were chosen from outside the reference set have no weights of their own.
        weights = plan.weights if plan.weights.keys() == plan.models.keys() else dict.fromkeys(plan.models, 1.0)
        in_order = np.array([weights[name] for name in plan.models])
        return Trials(blocks, in_order, self._statistics, worker_count(jobs, blocks))

    def _measure(self, evaluation: Evaluation, trials: Trials, points: Matrix) -> list[Trial]:
        name, fits = next(iter(self._plan.candidates)), evaluation.fits.__getitem__
        return trials.measure(
            {f"{name} at {point.tolist()}": self._tunable.at(point).prepare(fits) for point in points}
        )

    def _score(self, evaluation: Evaluation, trials: Trials, points: Matrix) -> list[Score]:
        """Score each point. A missed objective counts as a share of its threshold, so that all are on one scale."""
        scores = []
        for point, (measured, fallbacks) in zip(points, self._measure(evaluation, trials, points), strict=True):
            values = {name: each.value for name, each in measured.items()}
            margins = [self._room(each, measured[each.statistic]) for each in self._objectives.values()]
            shortfall = sum(math.inf if math.isnan(margin) else max(-margin, 0.0) for margin in margins)
            scores.append(Score(shortfall, -math.inf if math.isnan(values[self._goal]) else values[self._goal]))
            row = self._tunable.values(point) | values | {FALLBACKS: fallbacks, "meets": not shortfall}
            self._tried[tuple(point.tolist())] = row
        return scores

    def _room(self, objective: Objective, measured: Measured) -> float:
        """How far inside its threshold a statistic is, beyond the errors that are to be kept in hand."""
        room, probability = objective.margin(measured.value), self._statistics[objective.statistic].is_probability
        if self._margin:
            room -= self._margin * objective.error(measured, self._settings.replicates, probability=probability)
        return room / (abs(objective.threshold) or 1.0)

    def _performance(self, futures: str, trial: Trial) -> list[dict[str, Any]]:
        def row(statistic: str, objective: str = "") -> dict[str, Any]:
            measured = trial.statistics[statistic]._asdict()
            return {"futures": futures, "objective": objective, "statistic": statistic, **measured}

        rows = []
        for name, objective in self._objectives.items():
            measured = trial.statistics[objective.statistic]
            probability = self._settings.statistics[objective.statistic].is_probability
            verdict = objective.verdict(measured, self._settings.replicates, probability=probability)
            rows.append(row(objective.statistic, name) | {"threshold": objective.threshold, "verdict": verdict})
        return [
            *rows,
            row(self._goal) | {"threshold": math.nan, "verdict": ""},
            {"futures": futures, "statistic": FALLBACKS, "value": trial.fallbacks},
        ]
