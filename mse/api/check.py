"""`mse.check`."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from mse.errors import InputError, choices
from mse.formats.account import account_table, read_account
from mse.formats.detect import convert, is_source
from mse.formats.loading import load_converted
from mse.study.checking import Checked, check_models, check_plan
from mse.study.definitions.library import SCENARIOS, StudyLibrary
from mse.study.definitions.mappings import Definition
from mse.study.definitions.models import ModelDefinition, load_models
from mse.study.definitions.scenario import Scenario, is_scenario
from mse.study.runs.evaluation import RunPlan


def check(study: Definition) -> Checked:
    """Read and test a study, a scenario, a stock or a source of data, summarise the data, and check the futures.

    Each model is fitted and projected, to see whether its futures follow from its past. No procedure is run.

    Args:
        study: A name, a path, any source that `mse.new` takes, or a mapping with the keys of a scenario or a model.

    Returns:
        A summary of the data, and the doubts that would not stop a run.

    Raises:
        InputError: If there is a mistake that would stop a run.
    """
    if is_scenario(study):
        plan = RunPlan.of(Scenario.load(study), None, None)
        return _with_kept_account(check_plan(plan), next(iter(plan.models.values())))
    if isinstance(study, Mapping):
        return check_models(load_models(study), [])
    name, library = str(study), StudyLibrary.around()
    if is_source(Path(name)):
        model = convert(Path(name))
        checked = check_models([load_converted(model, Path(name))], [])
        said = [*model.assumptions, *model.warnings, *checked.warnings]
        return replace(checked, warnings=said, account=account_table(model.account))
    known = {*library.files(SCENARIOS), *library.stocks()}
    if name not in known and not Path(name).exists():
        raise InputError(f"there is no study, scenario or stock '{name}'. {choices(name, known)}")
    models = load_models(name)
    return _with_kept_account(check_models(models, []), models[0])


def _with_kept_account(checked: Checked, model: ModelDefinition) -> Checked:
    """`mse new` keeps its account beside the model file that the others extend."""
    return replace(checked, account=read_account(Path(model.document.layers[0][0]).parent))
