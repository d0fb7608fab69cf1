"""`mse.check`."""

from dataclasses import replace
from pathlib import Path

from mse.errors import InputError, choices
from mse.formats.detect import model_from_path
from mse.study.checking import Checked, check_models, check_plan
from mse.study.definitions.library import SCENARIOS, StudyLibrary
from mse.study.definitions.models import load_models
from mse.study.definitions.scenario import Scenario
from mse.study.runs.evaluation import RunPlan


def check(study: str | Path) -> Checked:
    """Read and test a study, a scenario, a stock or a source of data, summarise the data, and check the futures.

    A mistake that would stop a run raises `InputError`. The result has the doubts that would not. Each
    model is fitted and projected, to see whether its futures follow from its past. No procedure is run.
    """
    name, library = str(study), StudyLibrary.around()
    if library.is_scenario(name):
        return check_plan(RunPlan.of(Scenario.load(name), None, None))
    if model := model_from_path(name):
        checked = check_models([model], [])
        return replace(checked, warnings=[*model.settings.note.splitlines(), *checked.warnings])
    known = {*library.files(SCENARIOS), *library.stocks()}
    if name not in known and not Path(name).exists():
        raise InputError(f"there is no study, scenario or stock '{name}'. {choices(name, known)}")
    return check_models(load_models(name), [])
