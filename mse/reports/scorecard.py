"""Which procedures meet which objectives, as rows and sentences."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import pandas as pd

from mse.performance.objectives import PASS, TOO_CLOSE, overall
from mse.reports import words
from mse.study.results import Run

_CAUSES = {
    "not_converged": "the fit did not converge",
    "no_advice": "the rule gave no number",
    "absurd_advice": "the advice was absurd",
}


class Cell(NamedTuple):
    text: str
    error: str
    verdict: str = ""


@dataclass
class Scorecard:
    run: Run

    @cached_property
    def statistics(self) -> pd.DataFrame:
        return self.run.table("statistics").set_index(["model", "procedure", "statistic"]).sort_index()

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
        """The models that are shown beside the deciding ones, and never pooled with them."""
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

    def truth_label(self, procedure: str) -> str:
        return str(self.run.record["truth_labels"][procedure])

    def describe(self, statistic: str) -> str:
        return words.describe(self.run.statistics[statistic], self.units)

    def bound(self, name: str) -> str:
        objective = self.run.objectives[name]
        threshold = words.value_of(self.run.statistics[objective.statistic], objective.threshold)
        return f"at {'most' if objective.at_most is not None else 'least'} {threshold}"

    def measured(self, model: str, procedure: str, statistic: str) -> tuple[float, float]:
        row: Any = self.statistics.xs((model, procedure, statistic))
        return float(row["value"]), float(row["mc_se"])

    def cell(self, model: str, procedure: str, statistic: str) -> Cell:
        value, error = self.measured(model, procedure, statistic)
        definition = self.run.statistics[statistic]
        return Cell(words.value_of(definition, value), words.value_of(definition, error) if error > 0 else "")

    def judged(self, model: str, procedure: str, objective: str) -> Cell:
        return self.cell(model, procedure, self.run.objectives[objective].statistic)._replace(
            verdict=self.verdicts[model, procedure, objective]
        )

    def overall(self, model: str, procedure: str) -> str:
        return overall([self.verdicts[model, procedure, name] for name in self.run.objectives])

    def tests_passed(self, procedure: str) -> int:
        return sum(self.overall(model, procedure) == PASS for model in self.others)

    def headline(self) -> list[str]:
        """The answer in a few sentences. Procedures that are shown the truth are no candidates for it."""
        run = self.run
        if not run.objectives:
            return ["The scenario sets no objectives, so the procedures are compared on their statistics alone."]
        real = [name for name in run.procedures if self.truth_label(name) != "perfect knowledge"]
        passing, close = (
            [name for name in real if self.overall(run.deciding, name) == verdict] for verdict in (PASS, TOO_CLOSE)
        )
        if not real:
            return ["Every procedure here is shown the truth: these are yardsticks, not options."]
        subject = (
            f"{words.listing(passing)} {'meets' if len(passing) == 1 else 'meet'}"
            if passing
            else "no procedure clearly meets"
        )
        sentences = [f"Under {self.deciding_words}, {subject} every objective."]
        if len(passing) > 1 and run.scenario["maximise"]:
            best = max(passing, key=lambda name: self.measured(run.deciding, name, self.goal)[0])
            goal, unit = run.statistics[self.goal], words.unit_of(run.statistics[self.goal], self.units)
            amount = f"{self.cell(run.deciding, best, self.goal).text} {unit}".strip()
            sentences.append(f"Of these, {best} does best on {(goal.description or self.goal).lower()}: {amount}.")
        if close:
            subject = f"{words.listing(close)} {'is' if len(close) == 1 else 'are'}"
            sentences.append(f"At {run.replicates:,} replicates, {subject} too close to call.")
        return sentences

    def troubles(self) -> list[str]:
        """Every fallback and every uncaught catch, counted over all models."""
        table, sentences = self.run.table("failures"), []
        totals = table.groupby("procedure", sort=False).sum(numeric_only=True)
        for procedure, total in totals.iterrows():
            if found := [f"{cause} in {total[column]:,}" for column, cause in _CAUSES.items() if total[column]]:
                sentences.append(
                    f"{procedure} took its fallback: of {total['decisions']:,} decisions, {words.listing(found)}."
                )
        futures = f"Of the {self.run.replicates * len(self.run.models):,} futures in all models"
        if short := [f"{count:,} under {name}" for name, count in totals.replicates_uncaught.items() if count]:
            sentences.append(f"{futures}, some TAC could not be caught in {words.listing(short)}.")
        if early := totals.replicates_uncaught_before.iloc[0]:
            sentences.append(f"{futures}, {early:,} could not yield the catches given for the years before advice.")
        return sentences
