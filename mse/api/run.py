"""`mse.run`."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from mse.api.arguments import listed
from mse.study.definitions.scenario import ProcedureChoice, Scenario
from mse.study.progress import Progress, silent
from mse.study.runs.evaluation import RunPlan
from mse.study.runs.precision import Precision
from mse.study.runs.results import Results, StoredRun
from mse.study.runs.running import run_plan


def run(
    scenario: str | Path,
    *,
    out: str | Path | None = None,
    replicates: int | None = None,
    seed: int | None = None,
    jobs: int | None = None,
    models: Sequence[str] | None = None,
    procedures: Sequence[ProcedureChoice] | Mapping[str, ProcedureChoice] | None = None,
    precision: float | None = None,
    max_replicates: int | None = None,
    scheduler: str | None = None,
    overwrite: bool = False,
    progress: Progress = silent,
) -> Results:
    """Condition a scenario's models, test its procedures in closed loop, and write the results and their report.

    A procedure is a name, the path of a TOML or Python file, or a function of a `Situation`. In a mapping, the
    keys name them. `progress` is called with a stage's name, the steps done and the steps in all.

    Whatever the folder already holds of this run is not computed again. With `precision`, replicates are added until
    each objective's Monte Carlo error is below it, or there are `max_replicates`. `scheduler` is the address of a
    Dask scheduler whose workers are to do the simulation.
    """
    plan = RunPlan.of(Scenario.load(scenario, replicates=replicates, seed=seed), listed(models), listed(procedures))
    goal = Precision.of(plan, precision, max_replicates)
    folder = run_plan(plan, out, jobs, _write_page, progress, overwrite=overwrite, precision=goal, scheduler=scheduler)
    return Results(folder)


def _write_page(run: StoredRun) -> None:
    # The plotting libraries are imported late, so that they do not take memory while the workers are running.
    from mse.reports.run.page import write_run_page

    write_run_page(run)
