"""`mse.run`."""

from __future__ import annotations  # So that `help` shows the names of types, and not all that they stand for.

from dataclasses import replace
from functools import partial
from pathlib import Path

from mse.api.arguments import listed
from mse.study.definitions.mappings import Definition
from mse.study.definitions.models import ModelChoices
from mse.study.definitions.scenario import ProcedureChoice, ProcedureChoices, Scenario
from mse.study.progress import Progress, shown, silent
from mse.study.runs.evaluation import RunPlan
from mse.study.runs.precision import Precision
from mse.study.runs.results import Results, StoredRun
from mse.study.runs.running import run_plan
from mse.study.runs.slips import note_slips


def run(
    scenario: Definition,
    *,
    out: str | Path | None = None,
    replicates: int | None = None,
    seed: int | None = None,
    jobs: int | None = None,
    models: ModelChoices | None = None,
    procedures: ProcedureChoices | ProcedureChoice | None = None,
    precision: float | None = None,
    max_replicates: int | None = None,
    scheduler: str | None = None,
    overwrite: bool = False,
    progress: Progress | bool = silent,
) -> Results:
    """Fit a scenario's models, test its procedures in closed loop, and write the results and their report.

    Whatever the folder already holds of this run is not computed again, so a run that was stopped resumes.

    Args:
        scenario: A name, a scenario file, a study's folder, or a mapping with the keys of a scenario file.
        out: The folder to write to. By default it is a new one under `results/`.
        replicates: The number of simulated futures for each model, in place of the scenario's.
        seed: The random seed, in place of the scenario's.
        jobs: The number of worker processes. By default there is one for each core.
        models: The models to run, in place of the scenario's: a list of names or files, or a mapping from names to
            models. A model may be a mapping with the keys of a model file, in which a DataFrame serves as a table.
        procedures: The procedures to test, in place of the scenario's: a list, or a mapping from names to procedures.
            Each is a name, a TOML or Python file, a function of a `Situation`, or a mapping with the keys of a
            procedure file, whose `rule` may be a function.
        precision: Add replicates until the Monte Carlo error of each objective is below this.
        max_replicates: The most replicates that `precision` may reach. By default it is 10,000.
        scheduler: The address of a Dask scheduler, whose workers then do the simulation.
        overwrite: Replace any other results that the folder holds.
        progress: `True` shows progress bars. A function is called with a stage's name, the steps done and the steps
            in all.

    Returns:
        The stored results.

    Examples:
        >>> def cautious(now):
        ...     stock = now.estimate.outlook
        ...     return 0.8 * stock.catch_at(stock.point("f40"))
        >>> results = mse.run(
        ...     {"extends": "greenland-halibut", "management": {"last_year": 2020}},
        ...     models={"high-m": {"extends": "reference", "natural_mortality": 0.25}},
        ...     procedures={"mine": {"estimator": {"kind": "scaa"}, "rule": cautious, "interval": 3}},
        ...     replicates=20,
        ... )
    """
    loaded = Scenario.load(
        scenario, models=listed(models), procedures=listed(procedures), replicates=replicates, seed=seed
    )
    if precision and replicates is None and max_replicates and 0 < max_replicates < loaded.settings.replicates:
        loaded = replace(loaded, settings=loaded.settings.model_copy(update={"replicates": max_replicates}))
    plan = RunPlan.of(loaded, listed(models), listed(procedures))
    goal = Precision.of(plan, precision, max_replicates)
    finish = partial(_finish, plan, replay=scheduler is None)
    with shown(progress) as bars:
        folder = run_plan(plan, out, jobs, finish, bars, overwrite=overwrite, precision=goal, scheduler=scheduler)
    return Results(folder)


def _finish(plan: RunPlan, run: StoredRun, *, replay: bool) -> None:
    note_slips(plan, run, replay=replay)
    _write_page(run)


def _write_page(run: StoredRun) -> None:
    # The plotting libraries are imported late, so that they do not take memory while the workers are running.
    from mse.reports.run.page import write_run_page

    write_run_page(run)
