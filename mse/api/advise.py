"""`mse.advise`."""

from __future__ import annotations

from pathlib import Path

from mse.errors import InputError
from mse.performance.exceptional import Triggers
from mse.study.advice.advising import Advice, advise_plan
from mse.study.definitions.documents import SettingsDocument
from mse.study.definitions.mappings import Definition
from mse.study.definitions.scenario import ProcedureChoice, Scenario
from mse.study.progress import Progress, shown, silent
from mse.study.runs.evaluation import RunPlan
from mse.study.runs.results import Results


def advise(
    scenario: Definition,
    procedure: ProcedureChoice,
    *,
    year: int | None = None,
    tac: float | None = None,
    run: str | Path | Results | None = None,
    envelope: float = 0.95,
    most_missing: int = 1,
    catch_tolerance: float = 0.1,
    out: str | Path | None = None,
    overwrite: bool = False,
    progress: Progress | bool = silent,
) -> Advice:
    """Apply a procedure to the real data of a scenario's reference case.

    Args:
        scenario: A name, a scenario file, a study's folder, or a mapping with the keys of a scenario file.
        procedure: A name, a TOML or Python file, a function, or a mapping with the keys of a procedure file.
        year: The year to advise on. By default it is the first in which the lags let all the data be seen.
        tac: The total allowable catch (TAC) in force in the year before.
        run: A run of the same procedure, or its folder. The data are then checked for exceptional circumstances.
        envelope: An index is exceptional if it lies outside this central share of the simulated ones.
        most_missing: A survey is exceptional if it has missed more than this many of the last five years.
        catch_tolerance: A catch is exceptional if it is this share or more away from its TAC.
        out: The folder to write to. By default it is a new one under `results/`.
        overwrite: Replace any other results that the folder holds.
        progress: `True` shows progress bars. A function is called with a stage's name, the steps done and the steps
            in all.

    Returns:
        The TAC, the steps that led to it, and any checks.

    Examples:
        >>> mse.advise("greenland-halibut", "slope").tacs
    """
    if tac is not None and not 0 <= tac < float("inf"):
        raise InputError(f"--tac: {tac} is not a TAC. Give zero or more.")
    settings = {"envelope": envelope, "most_missing": most_missing, "catch_tolerance": catch_tolerance}
    triggers = SettingsDocument((("options", settings),)).validate(Triggers)
    plan = RunPlan.of_one(Scenario.load(scenario, procedures=[procedure]), None, procedure).without_a_grid()
    stored = None if run is None else Path(run)
    with shown(progress) as bars:
        return Advice(advise_plan(plan, year, tac, stored, triggers, out, bars, overwrite=overwrite))
