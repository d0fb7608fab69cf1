"""`mse.advise`."""

from pathlib import Path

from mse.errors import InputError
from mse.performance.exceptional import Triggers
from mse.study.advice.advising import Advice, advise_plan
from mse.study.definitions.documents import SettingsDocument
from mse.study.definitions.scenario import ProcedureChoice, Scenario
from mse.study.progress import Progress, silent
from mse.study.runs.evaluation import RunPlan


def advise(
    scenario: str | Path,
    procedure: ProcedureChoice,
    *,
    year: int | None = None,
    tac: float | None = None,
    run: str | Path | None = None,
    envelope: float = 0.95,
    most_missing: int = 1,
    catch_tolerance: float = 0.1,
    out: str | Path | None = None,
    overwrite: bool = False,
    progress: Progress = silent,
) -> Advice:
    """Apply a procedure to the real data of a scenario's reference case.

    `year` is the year to advise on, and `tac` the TAC in force the year before. With `run`, the folder of a stored
    run, the data are also checked for exceptional circumstances: an index outside the central `envelope` of the
    simulated ones, over `most_missing` missed surveys in five years, or a catch `catch_tolerance` or more
    away from the TAC.
    """
    if tac is not None and not 0 <= tac < float("inf"):
        raise InputError(f"--tac: {tac} is not a TAC. Give zero or more.")
    settings = {"envelope": envelope, "most_missing": most_missing, "catch_tolerance": catch_tolerance}
    triggers = SettingsDocument((("options", settings),)).validate(Triggers)
    plan = RunPlan.of_one(Scenario.load(scenario), None, procedure)
    return Advice(
        advise_plan(plan, year, tac, None if run is None else Path(run), triggers, out, progress, overwrite=overwrite)
    )
