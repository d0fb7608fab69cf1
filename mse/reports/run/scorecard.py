"""Which procedures meet which objectives, as rows and sentences."""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mse.arrays import Array
from mse.performance.objectives import FAIL, PASS, TOO_CLOSE, UNDEFINED, overall
from mse.reports import words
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
            if row["model"] == self.run.deciding:
                found.setdefault(row["procedure"], {})[row["viewpoint"]] = row
        return found

    def as_array(self) -> Array:
        """statistics.csv by (group, procedure, statistic, value or error)."""
        axes = self.run.groups, self.run.procedures, self.run.statistics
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

    @property
    def goal(self) -> str:
        """The statistic to maximise, or else the first."""
        return str(self.run.scenario["maximise"] or next(iter(self.run.statistics)))

    @property
    def kobe_uses_proxies(self) -> bool:
        """Whether Kobe plots use F40% and its SSB, as the statistics do, in place of the MSY levels."""
        statistics = self.run.statistics.values()
        bases = [each.relative_to for each in statistics if each.measure == "kobe"]
        bases += [each.relative_to for each in statistics if each.relative_to in ("ssb_msy", "ssb_f40")]
        return bases[:1] == ["ssb_f40"]

    def summary_columns(self) -> list[tuple[str, str | None]]:
        """The summary's statistics, each with its objective if any: the goal, the objectives, and one per theme."""
        run, order = self.run, ("Catch", "Stability", "Risk", "Stock")
        themes = {name: words.theme(each) for name, each in run.statistics.items()}
        columns: list[tuple[str, str | None]] = [(each.statistic, name) for name, each in run.objectives.items()]
        firsts = [next((name for name in themes if themes[name] == theme), None) for theme in order[:3]]
        extras = [name for name in dict.fromkeys([self.goal, *firsts]) if name and name not in dict(columns)]
        return sorted([*((name, None) for name in extras), *columns], key=lambda each: order.index(themes[each[0]]))

    def summary_themes(self) -> dict[str, int]:
        return Counter(words.theme(self.run.statistics[name]) for name, _ in self.summary_columns())

    def label(self, statistic: str) -> str:
        return words.label(self.run.statistics[statistic])

    def truth_label(self, procedure: str) -> str:
        return str(self.run.record["truth_labels"][procedure])

    def describe(self, statistic: str) -> str:
        return words.describe(self.run.statistics[statistic], self.units)

    def bound(self, name: str) -> str:
        objective = self.run.objectives[name]
        threshold = words.value_of(self.run.statistics[objective.statistic], objective.threshold)
        return f"at {'most' if objective.at_most is not None else 'least'} {threshold}"

    def measured(self, model: str, procedure: str, statistic: str) -> tuple[float, float]:
        return self.statistics[model, procedure, statistic]

    def cell(self, model: str, procedure: str, statistic: str) -> ScoreCell:
        value, error = self.measured(model, procedure, statistic)
        definition = self.run.statistics[statistic]
        return ScoreCell(words.value_of(definition, value), words.value_of(definition, error) if error > 0 else "")

    def judged(self, model: str, procedure: str, objective: str) -> ScoreCell:
        return self.cell(model, procedure, self.run.objectives[objective].statistic)._replace(
            verdict=self.verdicts[model, procedure, objective]
        )

    def overall(self, model: str, procedure: str) -> str:
        return overall([self.verdicts[model, procedure, name] for name in self.run.objectives])

    def tests_passed(self, procedure: str) -> int:
        return sum(self.overall(model, procedure) == PASS for model in self.others)

    def headline(self) -> list[str]:
        """The run's conclusion in a few sentences. Procedures with perfect knowledge are left out of it."""
        run = self.run
        if not run.objectives:
            return ["The scenario sets no objectives, so the procedures are compared on their statistics alone."]
        real = run.candidates
        passing, close = (
            [name for name in real if self.overall(run.deciding, name) == verdict] for verdict in (PASS, TOO_CLOSE)
        )
        if not real:
            return ["Every procedure here knows the true stock, so they are benchmarks and cannot be adopted."]
        subject = (
            f"{words.listing(passing)} {'meets' if len(passing) == 1 else 'meet'}"
            if passing
            else "no procedure clearly meets"
        )
        sentences = [f"Under {self.deciding_words}, {subject} every objective."]
        if len(passing) > 1 and run.scenario["maximise"]:
            best = max(passing, key=lambda name: np.nan_to_num(self.measured(run.deciding, name, self.goal)[0], nan=-1))
            goal, unit = run.statistics[self.goal], words.unit_of(run.statistics[self.goal], self.units)
            amount = f"{self.cell(run.deciding, best, self.goal).text} {unit}".strip()
            sentences.append(f"Of these, {best} does best on “{words.label(goal)}”: {amount}.")
        if close:
            subject = f"{words.listing(close)} {'is' if len(close) == 1 else 'are'}"
            sentences.append(f"On {run.replicates:,} futures, {subject} too close to call.")
        return sentences

    def agreement(self) -> list[str]:
        """Which procedures no viewpoint rules out, and which of those has the best rank in its worst viewpoint."""
        if len(self.run.appraisal.viewpoints) < 2 or not self.standings:
            return []
        rows = {name: list(each.values()) for name, each in self.standings.items()}
        allowed = [name for name, own in rows.items() if not {row["verdict"] for row in own} & {FAIL, UNDEFINED}]
        if not allowed:
            return ["Every procedure fails an objective of some viewpoint."]
        worst = {name: max(row["rank"] for row in rows[name]) for name in allowed}
        best = [name for name in allowed if worst[name] == min(worst.values())]
        return [
            f"No viewpoint rules out {words.listing(allowed)}.",
            f"They agree most on {words.listing(best)}, whose lowest rank is {worst[best[0]]} of {len(rows)}.",
        ]

    def doubts(self) -> list[str]:
        """The checks that the models' futures fail, starting with the models that decide."""
        names, found = dict.fromkeys([*self.run.groups[self.run.deciding], *self.run.models]), self.run.record["models"]
        return summarise_doubts({name: found[name].get("failed_checks", {}) for name in names})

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
        """The fallbacks and the uncaught catches, counted over all models. Of many procedures, the worst are named."""
        totals = self.run.table("failures").groupby("procedure", sort=False).sum(numeric_only=True)
        futures, sentences = self.run.replicates * len(self.run.models), []
        if failed := _shares(totals[list(_CAUSES)].sum(axis=1) / totals.decisions):
            causes = [f"{cause} in {count:,}" for key, cause in _CAUSES.items() if (count := totals[key].sum())]
            sentences.append(
                f"Some decisions took the fallback: {failed}. Of those decisions, {words.listing(causes)}."
            )
        if short := _shares(totals.replicates_uncaught / futures):
            sentences.append(f"Over all models, some futures had a TAC too large to catch: {short}.")
        first = min(model["years"][1] for model in self.run.scenario["models"].values()) + 1
        assumed = f"the catches assumed for {words.span((first, self.run.schedule.first_year - 1))}"
        if early := totals.replicates_uncaught_before.max():
            sentences.append(
                f"In {words.percent(early / futures)} of futures the stock was too small to yield {assumed}."
            )
        redrawn = pd.Series(
            {name: each["redraws_for_catches"] / self.run.replicates for name, each in self.redrawn.items()}
        )
        if many := _shares(redrawn[redrawn > _FEW_REDRAWN]):
            sentences.append(f"Starting stocks that could not yield {assumed} were drawn again: {many}.")
        return sentences


def _shares(by_procedure: "pd.Series[float]") -> str:
    found = by_procedure[by_procedure > 0].sort_values(ascending=False, kind="stable")
    named = [f"{name} ({words.percent(share)})" for name, share in found.head(_MOST_NAMED).items()]
    return words.listing(named + ([f"{len(found) - len(named)} more"] if len(found) > len(named) else []))
