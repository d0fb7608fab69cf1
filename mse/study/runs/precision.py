"""Growing a run until its objectives are measured well enough."""

import math
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

import pandas as pd

from mse.errors import InputError
from mse.performance.statistics import ROUNDING
from mse.study.runs.evaluation import RunPlan
from mse.study.runs.results import StoredRun

DEFAULT_MOST = 10_000

# A standard error is itself an estimate, so a run aims a little past the target and grows at most tenfold at a time.
_MARGIN, _MOST_GROWTH = 1.1, 10


@dataclass(frozen=True)
class Precision:
    target: float
    """The Monte Carlo standard error that every objective must be under, in the units of its statistic."""
    most: int

    @classmethod
    def of(cls, plan: RunPlan, target: float | None, most: int | None) -> "Precision | None":
        if target is None:
            if most is not None:
                raise InputError("--max-replicates: it limits --precision. Add that, or give --replicates instead.")
            return None
        settings = plan.scenario.settings
        if not isinstance(target, Real) or not 0 < target < math.inf:
            raise InputError(f"--precision: {target} is not above zero. Give a standard error, such as 0.01.")
        if not settings.objectives:
            raise InputError(f"--precision: {plan.scenario.origin} has no objectives. Add some, or give --replicates.")
        most = max(DEFAULT_MOST, settings.replicates) if most is None else most
        if not isinstance(most, Integral) or most < settings.replicates:
            raise InputError(
                f"--max-replicates: the run starts with {settings.replicates:,} replicates. "
                "Give at least that many, or start with fewer --replicates."
            )
        return cls(float(target), int(most))

    def next_size(self, run: StoredRun) -> int:
        """The replicates needed, given that errors fall as 1/√n. It is the present number if that is enough."""
        error = max(_errors(run).error, default=0.0)
        if error < self.target:
            return run.replicates
        growth = min(_MARGIN * min(error / self.target, _MOST_GROWTH) ** 2, _MOST_GROWTH)
        return min(math.ceil(run.replicates * growth), self.most)

    def outcome(self, run: StoredRun) -> dict[str, Any]:
        errors = _errors(run)
        reached = bool(len(errors) and errors.error.max() < self.target)
        verdict = "reached" if reached else "not reached"
        summary = f"With {run.replicates:,} replicates, the precision of {self.target:g} was {verdict}."
        if len(errors):
            worst = errors.iloc[int(errors.error.argmax())]
            summary += (
                f" The largest Monte Carlo error is {worst.error:.3g}, "
                f"for {worst.objective} under {worst.procedure} in {worst.model}."
            )
            summary += "" if reached else " Raise --max-replicates to go on."
        if undefined := len(run.table("objectives")) - len(errors):
            summary += f" Objectives that have no value were left out, in {undefined} rows of objectives.csv."
        return {"target": self.target, "max_replicates": self.most, "reached": reached, "summary": summary}


def _errors(run: StoredRun) -> pd.DataFrame:
    """The objectives that have a value. A probability with no spread yet is given the error of one event, 1/n."""
    table = run.table("objectives").dropna(subset="value")
    probabilities = [name for name, each in run.statistics.items() if each.is_probability]
    unseen = table.statistic.isin(probabilities) & (table.mc_se <= ROUNDING)
    return table.assign(error=table.mc_se.mask(unseen, 1 / run.replicates).fillna(math.inf))
