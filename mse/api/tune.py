"""`mse.tune`."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from mse.api.arguments import listed
from mse.study.definitions.scenario import ProcedureChoice, Scenario
from mse.study.progress import Progress, silent
from mse.study.runs.evaluation import RunPlan
from mse.study.tuning.searching import Tuner, Tuning
from mse.study.tuning.tunable import Tunable


def tune(
    scenario: str | Path,
    procedure: ProcedureChoice,
    *,
    parameters: Mapping[str, tuple[float, float] | None] | None = None,
    objectives: Sequence[str] | None = None,
    margin: float = 0.0,
    out: str | Path | None = None,
    replicates: int | None = None,
    seed: int | None = None,
    jobs: int | None = None,
    models: Sequence[str] | None = None,
    overwrite: bool = False,
    progress: Progress = silent,
) -> Tuning:
    """Find the settings that give the most of the scenario's `maximise` statistic within its objectives.

    `parameters` gives each setting's lowest and highest value, in place of the procedure's `[tune]` table.
    `objectives` picks some of the scenario's. The answer is then confirmed on futures that the search never saw.
    `margin` is the number of Monte Carlo errors to keep inside each objective. Above 1.96, the pass is a clear one.
    """
    plan = RunPlan.of_one(Scenario.load(scenario, replicates=replicates, seed=seed), listed(models), procedure)
    tunable = Tunable.of(next(iter(plan.candidates.values())), parameters)
    return Tuning(Tuner(plan, tunable, listed(objectives), progress, margin).run(out, jobs, overwrite=overwrite))
