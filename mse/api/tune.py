"""`mse.tune`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path

from mse.api.arguments import listed
from mse.study.definitions.mappings import Definition
from mse.study.definitions.models import ModelChoices
from mse.study.definitions.scenario import ProcedureChoice, Scenario
from mse.study.progress import Progress, shown, silent
from mse.study.runs.evaluation import RunPlan
from mse.study.tuning.searching import Tuner, Tuning
from mse.study.tuning.tunable import Tunable, collapse_grid


def tune(
    scenario: Definition,
    procedure: ProcedureChoice,
    *,
    parameters: Mapping[str, tuple[float, float] | None] | None = None,
    objectives: Sequence[str] | None = None,
    margin: float = 0.0,
    out: str | Path | None = None,
    replicates: int | None = None,
    seed: int | None = None,
    jobs: int | None = None,
    models: ModelChoices | None = None,
    overwrite: bool = False,
    progress: Progress | bool = silent,
) -> Tuning:
    """Find the settings that give the most of the scenario's `maximise` statistic within its objectives.

    The answer is then confirmed on futures that the search never saw.

    Args:
        scenario: A name, a scenario file, a study's folder, or a mapping with the keys of a scenario file.
        procedure: A name, a TOML or Python file, a function, or a mapping with the keys of a procedure file.
        parameters: The lowest and the highest value to try for each setting, in place of the procedure's `tune` table.
            A name with no dot is a setting of the rule, or an argument of its function. A grid's settings are all
            tuned, by default between their lowest and highest values.
        objectives: The names of the objectives to meet. By default they are all of the scenario's.
        margin: The number of Monte Carlo errors to keep inside each objective. Above 1.96, the pass is a clear one.
        out: The folder to write to. By default it is a new one under `results/`.
        replicates: The number of simulated futures for each model, in place of the scenario's.
        seed: The random seed, in place of the scenario's.
        jobs: The number of worker processes. By default there is one for each core.
        models: The models to tune over, given as to `mse.run`. By default they are the reference set.
        overwrite: Replace any other results that the folder holds.
        progress: `True` shows progress bars. A function is called with a stage's name, the steps done and the steps
            in all.

    Returns:
        The tuned values, how they performed, and the tuned procedure's file.

    Examples:
        >>> tuning = mse.tune(
        ...     "greenland-halibut",
        ...     {"rule": {"kind": "constant-catch", "catch": 17500}},
        ...     parameters={"catch": (5000, 25000)},
        ...     replicates=20,
        ... )
    """
    loaded = Scenario.load(scenario, models=listed(models), procedures=[procedure], replicates=replicates, seed=seed)
    plan, spans = collapse_grid(RunPlan.of_one(loaded, listed(models), procedure))
    tunable = Tunable.of(next(iter(plan.candidates.values())), parameters, spans)
    with shown(progress) as bars:
        return Tuning(Tuner(plan, tunable, listed(objectives), bars, margin).run(out, jobs, overwrite=overwrite))
