"""A saved study resolves to the very settings, data and code that were run."""

import shutil

import pytest

from mse.study.definitions.scenario import Scenario
from mse.study.runs.evaluation import RunPlan
from mse.study.runs.saving import SavedStudy
from mse.study.storage.archive import unpack_archive


def saved(plan, folder):
    SavedStudy(plan).write(folder, plan.scenario.settings.replicates)
    unpack_archive(folder, folder / "saved")
    return folder / "saved"


@pytest.mark.parametrize("scenario", ["gom-haddock", "scaa-versus-vpa"])
def test_a_bundled_scenario_is_saved_whole(scenario, study, tmp_path):
    plan = RunPlan.of(Scenario.load(scenario), None, None)
    assert RunPlan.of(Scenario.load(saved(plan, tmp_path)), None, None).resolved() == plan.resolved()


def test_rules_keep_their_own_modules_and_data_even_if_their_names_clash(study, tmp_path):
    for folder, share in (("mine/a", 0.5), ("mine/b", 2.0)):
        study(f"{folder}/share.csv", str(share))
        study(f"{folder}/parts/reading.py", "def read(path):\n    return float(path.read_text(encoding='utf-8'))")
        rule = "from pathlib import Path\nfrom parts.reading import read\n"
        study(
            f"{folder}/rule.py",
            rule + "SHARE = read(Path(__file__).with_name('share.csv'))\nadvise = lambda now: SHARE",
        )
    plan = RunPlan.of(Scenario.load("greenland-halibut"), ["reference"], {"a": "mine/a/rule.py", "A": "mine/b/rule.py"})
    folder = saved(plan, tmp_path)
    shutil.rmtree("mine")
    again = RunPlan.of(Scenario.load(folder), None, None)
    assert {name: each.procedure.rule._function()(None) for name, each in again.candidates.items()} == {
        "a": 0.5,
        "A": 2,
    }


def test_an_assessment_keeps_the_reference_case_when_only_another_model_was_run(study, tmp_path):
    plan = RunPlan.of(Scenario.load("greenland-halibut"), ["low-m"], ["f40-scaa"])
    again = RunPlan.of(Scenario.load(saved(plan, tmp_path)), None, None)
    assert [each.settings.natural_mortality for each in (*again.models.values(), *again.assessed.values())] == [
        0.1,
        0.2,
    ]
