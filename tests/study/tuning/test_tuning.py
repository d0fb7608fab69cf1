import tomllib

import numpy as np
import pytest

import mse

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("no_page")]


def test_a_tuned_procedure_meets_its_objective_in_a_run_and_is_confirmed_on_fresh_futures(study):
    tuning = mse.tune("greenland-halibut", "target-slope", objectives="healthy_at_end", replicates=60)
    found = tuning.performance.query("statistic == 'ends_low'").set_index("futures").value
    assert tuning.met
    assert found["searched"] == pytest.approx(0.25)
    richer = tuning.trials[tuning.trials.mean_catch > tuning.trials.query("meets").mean_catch.max()]
    assert richer["rule.alpha"].max() == pytest.approx(tuning.values["rule.alpha"], abs=0.003)
    catches = tuning.performance.query("statistic == 'mean_catch'").set_index("futures").value
    for futures, seed in (("searched", 1), ("fresh", 2)):
        run = mse.run("greenland-halibut", replicates=60, seed=seed, models="reference", procedures=tuning.procedure)
        values = run.statistics.set_index("statistic").value
        assert (values.ends_low, values.mean_catch) == pytest.approx((found[futures], catches[futures]))


def test_a_limit_that_even_no_fishing_cannot_meet_is_reported_as_such(command, study, tmp_path):
    hopeless = '[statistics.ssb]\nof = "ssb"\n[objectives.huge]\nstatistic = "ssb"\nat_least = 1e6'
    study("scenarios/hopeless.toml", f'extends = "greenland-halibut"\n{hopeless}')
    status, printed = command(
        "tune",
        "hopeless",
        "--procedure",
        "constant-catch",
        "--parameter",
        "catch=0:30000",
        "--objective",
        "huge",
        "--replicates",
        5,
    )
    assert status == 0
    assert "Nothing meets the objectives" in printed
    assert "nearest miss is rule.catch = 0" in printed
    assert not list(tmp_path.glob("results/*/*.toml"))


def test_two_parameters_of_a_python_rule_are_tuned_within_several_objectives(study):
    study("rules/mine.py", "def advise(now, start=1, step=0):\n    return 17500 * start + step * (now.year - 2011)\n")
    ranges = {"start": (0.3, 1.5), "step": (0, 500)}
    tuning = mse.tune(
        "greenland-halibut",
        "rules/mine.py",
        parameters=ranges,
        objectives=["no_early_decline", "healthy_at_end"],
        replicates=20,
    )
    run = mse.run("greenland-halibut", replicates=20, models="reference", procedures=tuning.procedure)
    values = run.statistics.set_index("statistic").value
    assert values.early_decline <= 0.1
    assert values.ends_low <= 0.25
    assert values.mean_catch == pytest.approx(tuning.trials.query("meets").mean_catch.max())


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        (["--procedure", "no-catch"], "nothing says what to vary"),
        (["--procedure", "slope", "--parameter", "gain_upp=0:1"], "'rule.gain_up'"),
        (["--procedure", "slope", "--parameter", "gain_up=2:1"], "no valid range"),
        (["--procedure", "slope", "--parameter", "gain_up=-1:1"], "rule.gain_up"),
        (["--procedure", "slope", "--parameter", "gain_up=1"], "NAME=LOW:HIGH"),
        (["--procedure", "slope", "--parameter", "years=3:8"], "rule.years is a whole number"),
        (["--procedure", "running-mean", "--parameter", "rule.gain=0:1"], "mean 'rule.parameters.gain'"),
        (["--procedure", "slope", "--objective", "stable"], "'stable_tac'"),
    ],
)
def test_a_bad_request_exits_2(command, arguments, expected):
    status, printed = command("tune", "greenland-halibut", *arguments)
    assert (status, expected in printed) == (2, True), printed


def test_a_shortcut_takes_its_errors_from_a_stored_run(study):
    stored = mse.run(
        "greenland-halibut", out="full", replicates=6, models="reference", procedures="f40-scaa"
    ).trajectories
    errors = np.log(stored.estimated_ssb / stored.ssb).dropna()
    study(
        "procedures/quick.toml",
        'extends = "f40-scaa"\nestimator = { kind = "shortcut", calibrate = { run = "full", procedure = "f40-scaa" } }',
    )
    record = mse.run("greenland-halibut", replicates=2, models="reference", procedures="quick")._run.record
    estimator = record["scenario"]["procedures"]["quick"]["estimator"]
    assert (estimator["bias"], estimator["sigma"]) == pytest.approx(
        (np.exp(errors.mean()), errors.std(ddof=0)), abs=1e-4
    )
    assert record["truth_labels"] == {"quick": "shortcut"}


@pytest.mark.slow
def test_a_margin_costs_some_catch_and_makes_the_pass_a_clear_one(study):
    found = {}
    for margin in (0, 2.5):
        options = {"objectives": ["healthy_at_end"], "replicates": 100, "margin": margin, "out": f"margin-{margin}"}
        rows = mse.tune("greenland-halibut", "slope", **options).performance
        found[margin] = rows[rows.futures == "searched"].set_index("statistic")
    assert [each.verdict["ends_low"] for each in found.values()] == ["too close to call", "pass"]
    assert found[2.5].value["ends_low"] == pytest.approx(0.25 - 2.5 * (0.25 * 0.75 / 100) ** 0.5, abs=0.012)
    assert found[2.5].value["mean_catch"] < found[0].value["mean_catch"]


RULE = 'estimator.kind = "perfect"\nrule = { kind = "ices", target = 0.3, trigger = "ssb_f40" }\n'


@pytest.mark.parametrize(
    ("parameter", "span", "written"),
    [
        ("rule.trigger", "20000:400000", lambda x: x),
        ("rule.trigger.times", "0.1:3", lambda x: {"of": "ssb_f40", "times": x}),
    ],
)
def test_a_trigger_is_tuned_as_an_amount_or_as_a_multiple(command, study, parameter, span, written):
    study("procedures/rule.toml", RULE.replace("0.3", "0.6"))
    options = ["--procedure=rule", f"--parameter={parameter}={span}", "--objective=healthy_at_end", "--replicates=20"]
    status, printed = command("tune", "greenland-halibut", *options, "--out=tuned")
    assert status == 0, printed
    tuning = mse.load("tuned")
    trials = tuning.trials.sort_values(parameter)
    assert (trials.meets.iloc[0], trials.meets.iloc[-1]) == (False, True)
    assert tomllib.loads(tuning.procedure.read_text("utf-8"))["rule"]["trigger"] == written(tuning.values[parameter])
    assert tuning.boundary.empty


def test_a_grid_is_tuned_along_a_boundary_that_a_run_confirms(command, study):
    study("procedures/rule.toml", RULE + "grid.rule = { target = [0.1, 0.4, 0.8], trigger = [1000, 20000] }")
    options = ["--procedure=rule", "--parameter=trigger=20000:200000", "--objective=healthy_at_end", "--replicates=20"]
    status, printed = command("tune", "greenland-halibut", *options, "--out=tuned")
    assert (status, "Along the boundary" in printed) == (0, True), printed
    tuning, settings = mse.load("tuned"), ["rule.target", "rule.trigger"]
    assert tuning.procedure.name == "rule-tuned.toml"
    assert tuning.trials[settings].agg(["min", "max"]).to_numpy().T.tolist() == [[0.1, 0.8], [20_000, 200_000]]
    target, trigger = tuning.boundary[settings].iloc[len(tuning.boundary) // 2]
    rules = {"on": (target, trigger), "beyond": (target + 0.7 / 500, trigger - 180_000 / 500)}
    procedures = {
        name: {"extends": "tuned/rule-tuned.toml", "rule": {"target": target, "trigger": trigger}}
        for name, (target, trigger) in rules.items()
    }
    run = mse.run("greenland-halibut", replicates=20, models="reference", procedures=procedures)
    risk = run.statistics.query("statistic == 'ends_low'").set_index("procedure").value
    assert risk["on"] <= 0.25 < risk["beyond"]


@pytest.mark.parametrize(
    ("name", "grid", "listed"),
    [
        ("tune", '["f30", "f40"]', "2 cells. Name one of: rule_target=f30, rule_target=f40."),
        ("advise", "{ from = 0.1, to = 0.5, step = 0.01 }", "rule_target=0.11, ..., rule_target=0.5."),
    ],
)
def test_where_one_cell_is_needed_a_grid_is_refused_with_a_few_names(command, study, name, grid, listed):
    study("procedures/rule.toml", f"{RULE}grid.rule.target = {grid}")
    status, printed = command(name, "greenland-halibut", "--procedure=rule")
    assert (status, listed in printed) == (2, True), printed
