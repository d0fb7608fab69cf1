"""Scenarios, models and procedures given as mappings do just what their files do."""

import inspect
import tomllib
from copy import deepcopy
from functools import partial
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import mse
from mse.study.definitions.library import BUNDLED
from mse.study.definitions.models import load_models
from mse.study.definitions.scenario import Scenario
from mse.study.runs.evaluation import RunPlan
from mse.study.tuning.tunable import Tunable
from tests.study.runs.runs import assert_same

HALIBUT = BUNDLED / "operating_models" / "greenland-halibut"
SHORT = {"extends": "greenland-halibut", "management": {"last_year": 2016}}


def plan(scenario=SHORT, models="reference", procedures="slope"):
    models, procedures = ([each] if isinstance(each, str) else each for each in (models, procedures))
    return RunPlan.of(Scenario.load(scenario, models=models, procedures=procedures), models, procedures)


def steady(now, share=1.0):
    return share * now.tac


def halibut_from_frames():
    """The reference model with no file behind it, and its tables in several of the shapes that pandas gives."""
    model = tomllib.loads((HALIBUT / "reference.toml").read_text(encoding="utf-8"))
    tables = {
        path.name: pd.read_csv(path, comment="#") for path in HALIBUT.glob("*.csv") if "published" not in path.name
    }
    model["stock_weights"] = tables["catch_weights.csv"]
    model["maturity"] = tables["maturity.csv"].set_index(tables["maturity.csv"].columns[0])
    fleet = model["fleets"]["commercial"]
    fleet["catch"] = tables["catch.csv"].set_index("year").iloc[:, 0].rename_axis(None)
    fleet["at_age"] = tables["catch_at_age.csv"].melt("year", var_name="age")
    for survey in model["surveys"].values():
        survey["index"]["file"] = tables["survey_indices.csv"]
        survey["selectivity"]["values"]["file"] = tables["survey_selectivity.csv"]
    return model


def test_mappings_resolve_to_what_files_with_the_same_keys_do(study):
    study("scenarios/short.toml", 'extends = "greenland-halibut"\nmanagement = { last_year = 2016 }')
    study(
        "operating_models/greenland-halibut/old.toml",
        'extends = "low-m"\nnatural_mortality = { 10 = 0.2, 14 = 0.4 }\nsurveys.eu = false\nf_ages = [5, 9]',
    )
    study("procedures/gentle.toml", 'extends = "slope"\ngrid.rule.gain_up = [0.5, 1.0]\nlimits.max_increase = false')
    old = {"extends": "low-m", "natural_mortality": {10: 0.2, np.int64(14): np.float64(0.4)}}
    old |= {"surveys": {"eu": None}, "f_ages": (5, 9)}
    gentle = {"extends": "slope", "grid": {"rule.gain_up": np.array([0.5, 1.0])}, "limits": {"max_increase": None}}
    before = deepcopy(old)
    given = plan(SHORT, {"old": old}, {"gentle": gentle}).resolved()
    assert given | {"name": "short"} == plan("short", "old", "gentle").resolved()
    assert list(given["procedures"]) == ["gentle_gain_up=0.5", "gentle_gain_up=1.0"]
    assert old == before


def test_dataframes_give_the_data_that_their_files_do():
    (given,), (filed,) = load_models(halibut_from_frames()), load_models("greenland-halibut", ["reference"])
    np.testing.assert_equal(vars(given.problem.data), vars(filed.problem.data))


def test_a_scenario_may_define_its_own_models_and_procedures():
    scenario = SHORT | {
        "models": {
            "high": {"extends": "reference", "natural_mortality": 0.3},
            "both": {"extends": "high", "starts": 2},
        },
        "reference_set": {"reference": 3, "both": 1},
        "robustness": [],
        "procedures": ["slope", steady, {"rule": {"kind": "constant-catch"}}],
    }
    found = plan(scenario, None, None).resolved()
    assert found["reference_set"] == {"reference": 0.75, "both": 0.25}
    assert (found["models"]["both"]["natural_mortality"], found["models"]["both"]["starts"]) == (0.3, 2)
    assert list(found["procedures"]) == ["slope", "steady", "constant-catch"]


def test_an_estimator_keeps_the_reference_case_unless_it_is_given_a_model():
    high = {"extends": "reference", "natural_mortality": 0.3}
    procedures = {"usual": "f40-scaa", "own": {"extends": "f40-scaa", "estimator": {"model": high}}}
    assessed = plan(models={"high": high}, procedures=procedures).assessed
    assert {name: each.settings.natural_mortality for name, each in assessed.items()} == {
        None: 0.2,
        "own-assessment": 0.3,
    }


@pytest.mark.parametrize("name", ["mine", "target-slope"])
def test_a_mapping_extends_a_procedure_as_the_scenario_adjusts_it_and_has_the_last_word(name):
    mine = {"extends": "target-slope", "rule": {"reference_years": (2000, 2004)}}
    procedure = plan(procedures={name: mine}).candidates[name].procedure
    assert procedure.rule.reference_years == (2000, 2004)
    assert procedure.estimator.sigma["eu"] == 0.28


def test_a_new_function_does_not_inherit_the_parameters_of_the_old():
    base = {"rule": {"function": steady, "parameters": {"share": 0.5}}, "interval": 2}
    procedure = plan(procedures={"a": {"extends": base, "rule": steady}}).candidates["a"].procedure
    assert (procedure.interval, procedure.rule.parameters) == (2, {})


CATCH = pd.DataFrame({"year": range(1975, 2008), "catch": 20_000.0})


def with_catch(table):
    return {"models": {"m": {"extends": "reference", "fleets": {"commercial": {"catch": table}}}}}


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ({"scenario": SHORT | {"replicate": 5}}, "the scenario: replicate: unknown key. Did you mean 'replicates'"),
        ({"scenario": {"extends": "halibut"}}, "the scenario: extends: there is no scenario 'halibut'"),
        ({"scenario": SHORT | {"robustness": [{"extends": "low-m"}]}}, "Define them under `models`"),
        ({"models": {"m": {"extends": "refrence"}}}, "model 'm': extends: .* Did you mean 'reference'"),
        ({"models": {"m": {"extends": "reference", "natural_mortality": -1}}}, "model 'm': natural_mortality: -1"),
        ({"models": {"a": {"extends": "b"}, "b": {"extends": "a"}}}, "model 'b': extends: there is no model 'a'"),
        ({"models": [{"extends": "reference"}, {"extends": "low-m"}]}, "they need names"),
        (with_catch(CATCH.replace({"year": {1980: 1979}})), "commercial.catch, row 5, column 'year': 1979 is repeated"),
        (with_catch(CATCH.iloc[:-1]), "model 'm': fleets.commercial.catch: there is no row for 2007"),
        (with_catch(CATCH["catch"]), "fleets.commercial.catch: nothing says what this table's rows are"),
        (with_catch(CATCH.iloc[:0]), "fleets.commercial.catch: this DataFrame is empty"),
        ({"procedures": {"p": {"rule": steady, "interval": {1}}}}, "procedure 'p': interval: a set is not valid here"),
        ({"procedures": {"p": {"rule": steady, "grid": {"rule": [steady]}}}}, "not in a grid"),
        ({"procedures": {"p": {"rule": {"function": steady, "parameters": {"x": 1}}}}}, "do not fit the function"),
        ({"procedures": {"p": {"rule": {"kind": "constant-f"}}}}, "procedure 'p': estimator: .* needs a model"),
        ({"procedures": {"p": 3}}, "procedure 'p': 3 is not a name, a path, a function or a mapping"),
        ({"procedures": [lambda now: 1.0, lambda now: 2.0]}, "two different procedures are called 'lambda'"),
    ],
)
def test_a_mistake_is_named_with_its_place(given, expected):
    with pytest.raises(mse.InputError, match=expected):
        plan(**given)


@pytest.mark.parametrize(
    "rule",
    [
        lambda now: now.estimate.outlook.catch_at(0.1),
        lambda now: now.estimate.f[:, -1],
        lambda now: now.estimate.abundance["ssb"][:, -1],
    ],
)
def test_a_rule_that_asks_for_an_estimate_that_it_lacks_is_told_how_to_get_one(study, rule):
    with pytest.raises(mse.ProcedureError, match=r'has no assessment.*"estimator": \{"kind": "scaa"\}'):
        mse.run(SHORT, models="reference", procedures=rule, replicates=2, jobs=1)


def test_what_can_be_named_is_listed_and_the_builtin_list_is_left_alone(study):
    study("procedures/mine.toml", 'extends = "slope"\ndescription = "My own"')
    found = mse.list().set_index(["kind", "stock", "name"]).description
    assert found["procedure", "", "mine"] == "My own"
    assert found["model", "greenland-halibut", "reference"].startswith("Reference case")
    names = {}
    exec("from mse import *", names)
    assert "run" in names
    assert "list" not in names


def test_the_version_is_shown(command):
    assert command("--version") == (0, f"mse {mse.__version__}\n")


@pytest.mark.slow
def test_a_run_from_python_resumes_and_is_saved_as_a_study_that_gives_the_same_results(command, no_page, tmp_path):
    def weighted(now, weights, share=1.0):
        return share * 17_500 * weights[now.year % 2]

    scenario = tomllib.loads((BUNDLED / "scenarios" / "greenland-halibut.toml").read_text(encoding="utf-8"))
    scenario = {key: scenario[key] for key in ("management", "statistics", "objectives", "maximise")}
    scenario["management"]["last_year"] = 2021
    scenario["future"] = {"catch": {"sigma": 0.1}}
    models = {"base": halibut_from_frames(), "M: low": {"extends": "base", "natural_mortality": 0.1}}
    grid = {"rule.parameters.share": [0.8, 0.9], "interval": [1, 2]}
    procedures = {
        "weighted": {"rule": {"function": weighted, "parameters": {"weights": np.array([0.9, 1.1])}}, "grid": grid},
        "F40/2": {"extends": "f40-scaa", "interval": 6, "rule": {"fraction": 0.5}},
        "own": {"extends": "f40-scaa", "interval": 11, "estimator": {"model": {"extends": "M: low"}}},
        "file": "running-mean",
        "half": lambda now: 0.5 * now.tac,
    }

    def run(replicates):
        return mse.run(scenario, models=models, procedures=procedures, replicates=replicates, jobs=1, out="first")

    run(1)
    first = run(2)
    assert first._run.record["reused"] == 0.5
    saved = mse.load("first").save_study("saved").rename(tmp_path / "moved")
    status, printed = command("run", saved, "--jobs", 1, "--out", "second")
    assert status == 0, printed
    second = mse.load("second")
    assert_same(first, second)
    pd.testing.assert_frame_equal(first.procedures, second.procedures)
    assert first.trajectories.query("procedure == 'half' and year == 2012").tac.tolist() == [4375] * 4
    with pytest.raises(mse.InputError, match="not an empty folder"):
        first.save_study(saved)


@pytest.mark.slow
def test_a_bundled_scenario_with_a_grid_of_models_is_saved_whole(study, no_page):
    scenario = SHORT | {
        "grid": {"natural_mortality": {"values": [0.1, 0.2], "weights": [1, 2]}},
        "robustness": ["overcatch"],
    }
    first = mse.run(scenario | {"procedures": ["target-slope", "f40-perfect"]}, replicates=3, jobs=1)
    assert_same(first, mse.run(first.save_study("saved"), jobs=1, out="second"))


@pytest.mark.slow(pictures=False)
def test_every_other_function_takes_mappings(study):
    low, mine = {"extends": "greenland-halibut/low-m", "natural_mortality": 0.15}, {"rule": steady, "interval": 2}
    study("operating_models/greenland-halibut/less.toml", 'extends = "low-m"\nnatural_mortality = 0.15')
    by_name = {"stock": "greenland-halibut", "models": "less"}
    np.testing.assert_array_equal(mse.fit(low).timeseries.ssb, mse.fit(**by_name).timeseries.ssb)
    projected = [mse.project(**each, f=0.1, deterministic=True).summary.ssb for each in ({"stock": low}, by_name)]
    np.testing.assert_array_equal(*projected)
    assert mse.check(low).models == ["model"]
    assert mse.check(SHORT | {"robustness": [], "procedures": {"mine": mine}}).procedures == ["mine"]
    tuning = mse.tune(SHORT, mine, parameters={"share": (0.5, 1.5)}, objectives="stable_tac", replicates=2, jobs=1)
    share = tuning.values["rule.parameters.share"]
    assert share == pytest.approx(1.15, abs=0.002)  # The objective allows the TAC to change by 15%.
    results = mse.run(SHORT, models="reference", procedures={"steady": tuning.procedure}, replicates=2, jobs=1)
    advice = mse.advise(SHORT, {"rule": {"function": steady, "parameters": {"share": share}}}, tac=1000, run=results)
    assert advice.tacs.tac[0] == pytest.approx(1000 * share)
    page = mse.report(results, scenario={"statistics": {"first_tac": {"of": "tac", "years": (2011, 2011)}}})
    values = pd.read_csv(page.with_name("statistics.csv")).set_index("statistic").value
    assert values.first_tac == pytest.approx(17_500 * share)


def test_a_tuned_procedure_s_file_keeps_its_function_and_its_own_assessment_model(study, tmp_path):
    own = {"extends": "reference", "fleets": {"commercial": {"catch": CATCH}}}
    mine = {"estimator": {"kind": "scaa", "model": own}, "rule": steady}
    tunable = Tunable.of(plan(procedures={"mine": mine}).candidates["mine"], {"share": (0.5, 1.5)}, {})
    tunable.write(np.array([0.75]), tmp_path / "tuned.toml", tmp_path, "Tuned")
    again = plan(procedures="tuned.toml")
    assert again.candidates["tuned"].procedure.rule(SimpleNamespace(tac=np.array([100.0]))) == [75]
    assert (again.assessed["tuned-assessment"].problem.data.catch == 20_000).all()


def test_every_missing_key_is_named_at_once():
    with pytest.raises(mse.InputError, match=r"statistics: this key is required.*too: management.starting_tac\.$"):
        plan({"stock": "greenland-halibut", "management": {"first_year": 2011, "last_year": 2012}})


def test_a_model_in_place_of_a_scenario_is_recognised():
    with pytest.raises(mse.InputError, match=r"it has the keys of a model \(years, ages\)"):
        plan({"years": (1990, 2000), "ages": (1, 8)})


def test_a_partial_function_is_described_by_its_own_docstring():
    def rule(now, share):
        """Take a share."""

    assert plan(procedures={"mine": partial(rule, share=1)}).candidates["mine"].procedure.description == "Take a share."


def test_help_shows_a_signature_that_can_be_read():
    functions = (mse.advise, mse.check, mse.fit, mse.project, mse.reference_points, mse.report, mse.run, mse.tune)
    assert [each for each in functions if "collections.abc" in str(inspect.signature(each))] == []
