"""Which procedures meet which objectives, as rows and sentences."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mse.arrays import Array
from mse.performance.objectives import FAIL, PASS, TOO_CLOSE, UNDEFINED, Z95, overall
from mse.performance.statistics import Statistic
from mse.reports import words
from mse.reports.run.grids import ProcedureGrid, grids_of
from mse.simulation.future_checks import summarise_doubts
from mse.study.runs.results import StoredRun

_MOST_NAMED = 4
_CAUSES = {
    "not_converged": "the fit did not converge",
    "no_advice": "the rule gave no number",
    "absurd_advice": "the advice was absurd",
}

_FEW_REDRAWN = 0.05


class ScoreCell(NamedTuple):
    text: str
    error: str
    verdict: str = ""
    range: str = ""
    """The 95% Monte Carlo interval, which is given only if the verdict is too close to call."""


class Failures(NamedTuple):
    fallbacks: float
    """The share of decisions that took the fallback."""
    uncaught: float
    """The share of futures in which some TAC could not be caught."""


@dataclass
class Scorecard:
    run: StoredRun

    @cached_property
    def statistics(self) -> dict[tuple[str, str, str], tuple[float, float]]:
        rows = self.run.table("statistics").to_dict("records")
        return {(row["model"], row["procedure"], row["statistic"]): (row["value"], row["mc_se"]) for row in rows}

    @cached_property
    def failures(self) -> dict[tuple[str, str], Failures]:
        return {
            (row["model"], row["procedure"]): Failures(
                sum(row[cause] for cause in _CAUSES) / row["decisions"],
                row["replicates_uncaught"] / self.run.replicates,
            )
            for row in self.run.table("failures").to_dict("records")
        }

    @cached_property
    def standings(self) -> dict[str, dict[str, Any]]:
        """The rows of viewpoints.csv for the reference set, by procedure and viewpoint."""
        found: dict[str, dict[str, Any]] = {}
        for row in self.run.table("viewpoints").to_dict("records"):
            if row["model"] == self.run.deciding and row["procedure"] in self.run.candidates:
                found.setdefault(row["procedure"], {})[row["viewpoint"]] = row
        return found

    def as_array(self, procedures: list[str]) -> Array:
        """statistics.csv by (group, procedure, statistic, value or error)."""
        axes = self.run.groups, procedures, self.run.statistics
        return np.reshape([self.statistics[key] for key in product(*axes)], (*map(len, axes), 2))

    @cached_property
    def verdicts(self) -> dict[tuple[str, str, str], str]:
        table = self.run.table("objectives")
        return dict(zip(zip(table.model, table.procedure, table.objective, strict=True), table.verdict, strict=True))

    @property
    def units(self) -> dict[str, str]:
        units: dict[str, str] = self.run.scenario["models"][self.run.models[0]]["units"]
        return units

    @property
    def others(self) -> list[str]:
        """The robustness models, which are shown beside the reference set and never pooled with it."""
        return [name for name in self.run.models if name not in self.run.groups[self.run.deciding]]

    @property
    def deciding_words(self) -> str:
        run = self.run
        if len(run.groups[run.deciding]) > 1:
            return f"the reference set of {len(run.groups[run.deciding])} models"
        return "the reference case" if run.deciding in run.scenario["reference_set"] else f"the model {run.deciding}"

    @cached_property
    def goal(self) -> str:
        """The statistic to maximise, or else one of the catch, or else the first."""
        statistics = self.run.statistics
        catches = (name for name, each in statistics.items() if _is_usual_catch(each))
        return str(self.run.scenario["maximise"] or next(catches, next(iter(statistics))))

    @cached_property
    def catch(self) -> str | None:
        """The statistic that stands for the average catch, if the scenario has one."""
        statistics = self.run.statistics
        return next((name for name in [self.goal, *statistics] if _is_usual_catch(statistics[name])), None)

    @cached_property
    def risk_objective(self) -> str | None:
        """The objective for the stock that limits the catch.

        It is the one that the most candidates miss. In a tie, it is the one that leaves the best rule least room.
        """
        run = self.run

        def missed(objective: str) -> list[float]:
            verdicts = [self.verdicts[run.deciding, name, objective] for name in run.candidates]
            room = self._room(self.best, objective) if self.best else 0.0
            return [-verdicts.count(UNDEFINED), -verdicts.count(PASS), verdicts.count(FAIL), -room]

        return max(self.stock_objectives, key=missed, default=None)

    @property
    def stock_objectives(self) -> list[str]:
        """The objectives that are about the stock, and not about the catch or its steadiness."""
        statistics = {name: self.run.statistics[each.statistic] for name, each in self.run.objectives.items()}
        return [name for name, each in statistics.items() if words.theme(each) in ("Risk", "Stock")]

    @cached_property
    def risk(self) -> str | None:
        """The statistic that is set against the catch. With no objective for the stock, it is the first that suits."""
        if self.risk_objective:
            return self.run.objectives[self.risk_objective].statistic
        themes = {name: words.theme(each) for name, each in self.run.statistics.items()}
        return next((name for theme in ("Risk", "Stock") for name in themes if themes[name] == theme), None)

    @cached_property
    def grids(self) -> list[ProcedureGrid]:
        return grids_of(self.run)

    def grid_of(self, procedure: str) -> ProcedureGrid | None:
        return next((grid for grid in self.grids if procedure in grid.cells), None)

    @cached_property
    def listed(self) -> list[str]:
        """The procedures that a summary has room for: of a grid only its best cell, and the yardsticks last."""
        run = self.run
        best = [self.best_cell(grid) for grid in self.grids]
        names = [name for name in run.procedures if name in [*best, *run.closures[:1]] or not self.grid_of(name)]
        return sorted(names, key=lambda name: name not in run.candidates)

    @cached_property
    def best(self) -> str | None:
        """The rule that the answer names. There is none if every procedure is a yardstick or never advised."""
        return self.best_of(self.contenders) if self.contenders else None

    @cached_property
    def contenders(self) -> list[str]:
        """The candidates that the answer may name."""
        return [name for name in self.run.candidates if not self.never_advised(name)]

    def never_advised(self, procedure: str) -> bool:
        """Whether every decision under the deciding models took the fallback, so that the rule itself is untested."""
        return all(self.failures[model, procedure].fallbacks == 1 for model in self.run.groups[self.run.deciding])

    @property
    def goal_sign(self) -> int:
        """1 if more of the goal is wanted, and -1 if less."""
        return 1 if self.run.scenario["maximise"] or self.run.statistics[self.goal].higher_is_better else -1

    def best_cell(self, grid: ProcedureGrid) -> str:
        fishing = [name for name in grid.cells if name not in self.run.closures]
        return self.best_of([name for name in fishing if name in self.run.candidates] or fishing or list(grid.cells))

    def best_of(self, procedures: list[str]) -> str:
        """The one that does best on the goal among those that pass. If none does, the one that comes closest."""
        run, sign = self.run, self.goal_sign

        def badness(name: str) -> tuple[bool, int, float, float]:
            verdict, goal = self.overall(run.deciding, name), sign * self.measured(run.deciding, name, self.goal)[0]
            gap = 0.0 if verdict == PASS else sum(max(-self._room(name, each), 0.0) for each in run.objectives)
            place = [PASS, TOO_CLOSE, FAIL, UNDEFINED].index(verdict)
            return self.never_advised(name), place, gap, math.inf if math.isnan(goal) else -goal

        return min(procedures, key=badness)

    def _room(self, procedure: str, name: str) -> float:
        """How far a procedure is on the right side of an objective, as a share of the threshold."""
        objective = self.run.objectives[name]
        margin = objective.margin(self.measured(self.run.deciding, procedure, objective.statistic)[0])
        return -1.0 if math.isnan(margin) else margin / (abs(objective.threshold) or 1.0)

    def having(self, verdict: str, procedures: Iterable[str]) -> list[str]:
        return [name for name in procedures if self.overall(self.run.deciding, name) == verdict]

    def title(self, procedure: str) -> str:
        """A procedure's name in a sentence."""
        grid = self.grid_of(procedure)
        return f"{grid.name} with {grid.describe(procedure)}" if grid else procedure

    def names(self, procedures: list[str]) -> str:
        """Some procedures in a sentence. The cells of a grid are counted, and so are more than a few others."""
        single = [name for name in procedures if not self.grid_of(name)]
        parts = single if len(single) <= _MOST_NAMED else [words.counted(len(single), "rule")]
        for grid in self.grids:
            if cells := [name for name in procedures if name in grid.cells]:
                some = "all" if len(cells) == len(grid.cells) else f"{len(cells):,} of the"
                counted = f"{some} {len(grid.cells):,} versions of {grid.name}"
                parts.append(counted if len(cells) > 1 else self.title(cells[0]))
        return words.listing(parts)

    def tag(self, procedure: str) -> str:
        return "" if procedure in self.run.candidates else "yardstick"

    @property
    def kobe_uses_proxies(self) -> bool:
        """Whether Kobe plots use F40% and its SSB, as the statistics do, in place of the MSY levels."""
        statistics = self.run.statistics.values()
        bases = [each.relative_to for each in statistics if each.measure == "kobe"]
        bases += [each.relative_to for each in statistics if each.relative_to in ("ssb_msy", "ssb_f40")]
        return bases[:1] == ["ssb_f40"]

    def label(self, statistic: str) -> str:
        return words.label(self.run.statistics[statistic])

    def truth_label(self, procedure: str) -> str:
        return str(self.run.record["truth_labels"][procedure])

    def describe(self, statistic: str) -> str:
        return words.describe(self.run.statistics[statistic], self.units)

    def bound(self, name: str) -> str:
        objective = self.run.objectives[name]
        threshold = words.threshold_of(self.run.statistics[objective.statistic], objective.threshold)
        return f"at {'most' if objective.at_most is not None else 'least'} {threshold}"

    def measured(self, model: str, procedure: str, statistic: str) -> tuple[float, float]:
        return self.statistics[model, procedure, statistic]

    def cell(self, model: str, procedure: str, statistic: str) -> ScoreCell:
        measured, share = self.measured(model, procedure, statistic), words.is_share(self.run.statistics[statistic])
        fine = not share and words.has_third_digit(self.measured(model, name, statistic) for name in self.listed)
        return ScoreCell(*(show(*measured, share=share, fine=fine) for show in (words.rounded, words.rounded_error)))

    def judged(self, model: str, procedure: str, name: str) -> ScoreCell:
        objective, verdict = self.run.objectives[name], self.verdicts[model, procedure, name]
        cell = self.cell(model, procedure, objective.statistic)._replace(verdict=verdict)
        return cell._replace(range=self.interval(model, procedure, name)) if verdict == TOO_CLOSE else cell

    def interval(self, model: str, procedure: str, name: str) -> str:
        """The 95% Monte Carlo interval on which an objective's verdict rests, or nothing if it is not known."""
        objective = self.run.objectives[name]
        statistic = self.run.statistics[objective.statistic]
        value, error = self.measured(model, procedure, objective.statistic)
        if statistic.is_probability:
            ends = objective.wilson_interval(value, error, self.run.replicates)
        else:
            ends = max(value - Z95 * error, 0.0), value + Z95 * error
        return words.rounded_range(*ends, error, share=words.is_share(statistic)) if math.isfinite(ends[1]) else ""

    def overall(self, model: str, procedure: str) -> str:
        return overall([self.verdicts[model, procedure, name] for name in self.run.objectives])

    def robustness_counts(self, procedure: str) -> tuple[int, int, int]:
        """In how many of the other models a procedure passes, is too close to call, and fails or is undefined."""
        counts = Counter(self.overall(model, procedure) for model in self.others)
        return counts[PASS], counts[TOO_CLOSE], counts[FAIL] + counts[UNDEFINED]

    def agreement(self) -> list[str]:
        """Which procedures no viewpoint rules out, and which of those has the best rank in its worst viewpoint."""
        if len(self.run.appraisal.viewpoints) < 2 or not self.standings:
            return []
        rows = {name: list(each.values()) for name, each in self.standings.items()}
        allowed = [name for name, own in rows.items() if not {row["verdict"] for row in own} & {FAIL, UNDEFINED}]
        if not allowed:
            return ["Every rule fails an objective of some viewpoint."]
        worst = {name: max(row["rank"] for row in rows[name]) for name in allowed}
        best = [name for name in allowed if worst[name] == min(worst.values())]
        return [
            f"No viewpoint rules out {self.names(allowed)}.",
            f"They agree most on {self.names(best)}, whose lowest rank is {worst[best[0]]} of {len(rows)}.",
        ]

    def doubts(self) -> list[str]:
        """The checks that the models' futures fail, and the warnings on their fits. Deciding models come first."""
        deciding, found = list(self.run.groups[self.run.deciding]), self.run.record["models"]
        failed = {name: found[name].get("failed_checks", {}) for name in [*deciding, *self.others]}
        checks, own = summarise_doubts(failed), len(failed[deciding[0]])
        return [*checks[:own], *self._fit_warnings(deciding), *checks[own:]]

    def slips(self) -> list[str]:
        """What looks like a mistake in the user's own rules and statistics."""
        return [
            *(f"The rule of {name} {slip}" for name, slip in self.run.slips("rules").items()),
            *(f"The statistic {name} {slip}" for name, slip in self.run.slips("statistics").items()),
        ]

    def _fit_warnings(self, models: list[str]) -> Iterator[str]:
        warned: dict[str, list[str]] = {}
        for name in models:
            for warning in self.run.record["models"][name]["warnings"]:
                warned.setdefault(warning, []).append(name)
        for warning, names in list(warned.items())[:_MOST_NAMED]:
            yield f"Model {names[0]}: {warning}" if len(names) == 1 else f"In {len(names)} models: {warning}"
        if (more := len(warned) - _MOST_NAMED) > 0:
            yield f"The fits have {words.counted(more, 'more warning')}, which the report lists by model."

    @cached_property
    def redrawn(self) -> dict[str, dict[str, int]]:
        """For each model, how many replicates were drawn again for the sake of its data, and of the assumed catches."""
        found = {}
        for model in self.run.models:
            blocks = [block.points for block in self.run.trajectories(model, self.run.procedures[0], ["ssb"])]
            found[model] = {
                cause: sum(int(np.count_nonzero(points.get(cause, 0))) for points in blocks)
                for cause in ("redraws", "redraws_for_catches")
            }
        return found

    def troubles(self) -> list[str]:
        """The fallbacks and the uncaught catches, counted over all models. A grid's cells are counted together."""
        table, sentences = self.run.table("failures").assign(futures=self.run.replicates), []
        subjects = [grid.name if (grid := self.grid_of(name)) else name for name in table.procedure]
        totals = table.groupby(np.array(subjects), sort=False).sum(numeric_only=True)
        if failed := _shares(totals[list(_CAUSES)].sum(axis=1) / totals.decisions):
            causes = [f"{cause} in {count:,}" for key, cause in _CAUSES.items() if (count := totals[key].sum())]
            sentences.append(
                f"Some decisions took the fallback: {failed}. Of those decisions, {words.listing(causes)}."
            )
        if short := _shares(totals.replicates_uncaught / totals.futures):
            sentences.append(f"Over all models, some futures had a TAC too large to catch: {short}.")
        first = min(model["years"][1] for model in self.run.scenario["models"].values()) + 1
        assumed = f"the catches assumed for {words.span((first, self.run.schedule.first_year - 1))}"
        if early := (totals.replicates_uncaught_before / totals.futures).max():
            sentences.append(f"In {words.percent(early)} of futures the stock was too small to yield {assumed}.")
        redrawn = pd.Series(
            {name: each["redraws_for_catches"] / self.run.replicates for name, each in self.redrawn.items()}
        )
        if many := _shares(redrawn[redrawn > _FEW_REDRAWN]):
            sentences.append(f"Starting stocks that could not yield {assumed} were drawn again: {many}.")
        return sentences


def _is_usual_catch(statistic: Statistic) -> bool:
    whole = statistic.of == "catch" and not statistic.fleet and not statistic.relative_to
    return whole and statistic.measure in ("mean", "each_year") and statistic.quantile in (None, 0.5)


def _shares(by_procedure: "pd.Series[float]") -> str:
    found = by_procedure[by_procedure > 0].sort_values(ascending=False, kind="stable")
    named = [f"{name} ({words.percent(share)})" for name, share in found.head(_MOST_NAMED).items()]
    return words.listing(named + ([f"{len(found) - len(named)} more"] if len(found) > len(named) else []))
