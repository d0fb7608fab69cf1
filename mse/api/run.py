"""`mse.run`."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from mse.api.arguments import listed
from mse.study.evaluation import Plan
from mse.study.progress import Progress, silent
from mse.study.results import Results, Run
from mse.study.running import run_plan
from mse.study.scenario import ProcedureChoice, Scenario


def run(
    scenario: str | Path,
    *,
    out: str | Path | None = None,
    replicates: int | None = None,
    seed: int | None = None,
    jobs: int | None = None,
    models: Sequence[str] | None = None,
    procedures: Sequence[ProcedureChoice] | Mapping[str, ProcedureChoice] | None = None,
    overwrite: bool = False,
    progress: Progress = silent,
) -> Results:
    """Condition a scenario's models, test its procedures in closed loop, and write the results and their report.

    A procedure is a name, the path of a TOML or Python file, or a function of a `Situation`. In a mapping, the
    keys name them. `progress` is called with a stage's name, the steps done and the steps in all.
    """
    plan = Plan.of(Scenario.load(scenario, replicates=replicates, seed=seed), listed(models), listed(procedures))
    return Results(run_plan(plan, out, jobs, _write_page, progress, overwrite=overwrite))


def _write_page(run: Run) -> None:
    # The plotting libraries are loaded only once the workers have given their memory back.
    from mse.reports.run_page import write_run_page

    write_run_page(run)
