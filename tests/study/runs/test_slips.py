"""Slips that raise no error are told to the user, and sound rules are left in peace."""

import numpy as np
import pytest

import mse

SHORT = {"extends": "greenland-halibut", "management": {"last_year": 2014}}
GENERATOR = np.random.default_rng(1)


def doubts(rule, **scenario):
    results = mse.run(SHORT | scenario, models="reference", procedures={"mine": rule}, replicates=4, jobs=1)
    return " ".join(line for line in repr(results).splitlines() if line.startswith(("The rule of", "The statistic")))


def index(now):
    return now.data.indices["eu"]


def remembering_outside():
    kept = {}

    def rule(now):
        kept["last"], before = index(now)[:, -1], kept.get("last", index(now)[:, -1])
        return now.tac * (np.hstack([kept["last"][:, None], before[:, None]]) ** [0.2, -0.2]).prod(axis=1)

    return rule


@pytest.mark.usefixtures("study", "no_page")
@pytest.mark.parametrize(
    ("rule", "finding"),
    [
        (lambda now: index(now)[:, -3:].mean(), "mine set other TACs"),
        (lambda now: now.tac * index(now).mean(axis=1) / 12_000, "mine never gave usable advice"),
        pytest.param(lambda now: now.tac * GENERATOR.uniform(0.8, 1), "mine set other TACs", marks=pytest.mark.slow),
        pytest.param(remembering_outside(), "mine raised an error", marks=pytest.mark.slow),
    ],
    ids=["mixing", "missing", "random", "remembering"],
)
def test_a_slip_in_a_rule_is_in_the_summary(rule, finding):
    assert finding in doubts(rule)


def test_a_sound_rule_is_not_doubted_and_sees_no_more_calls(study, no_page, capsys):
    calls = []

    def rule(now):
        calls.append(len(now.tac))
        print(now.year)
        return index(now)[:, -3:].mean(axis=1)

    low = {"below": 0.2, "measure": "prob1"}
    found = doubts(rule, statistics={"low": low, "fine": low | {"relative_to": "ssb0"}})
    assert "The statistic low has a threshold of 0.2 for `ssb` itself" in found
    assert "fine" not in found
    assert "mine" not in found
    assert calls == [4] * 4
    assert capsys.readouterr().out.split() == ["2011", "2012", "2013", "2014"]


@pytest.mark.slow
def test_a_rule_on_a_refitted_assessment_is_the_same_alone(study, no_page):
    assert not doubts({"estimator": {"kind": "scaa"}, "rule": lambda now: now.estimate.outlook.catch_at(0.2)})


@pytest.mark.slow(pictures=False)
def test_each_run_s_slips_reach_a_comparison_and_a_mended_statistic_s_does_not(study):
    def run(folder, rule):
        scenario = SHORT | {"statistics": {"low": {"below": 0.2, "measure": "prob1"}}}
        return mse.run(scenario, models="reference", procedures={"mine": rule}, replicates=4, jobs=1, out=folder)

    runs = run("a", lambda now: index(now)[:, -3:].mean()), run("b", lambda now: now.tac * np.nan)
    assert "The statistic low" in mse.report(runs[0]).read_text(encoding="utf-8")
    assert not any("mine" in each for each in runs[0]._record["models"]["reference"]["warnings"])
    assert "There is no rule to recommend: every decision of mine took the fallback." in repr(runs[1])
    mended = {"statistics": {"low": {"relative_to": "ssb0"}}}
    page = mse.report(runs, scenario=mended, formats="csv").read_text(encoding="utf-8")
    assert "The rule of mine (a) set other TACs" in page
    assert "The rule of mine (b) never gave usable advice" in page
    assert "The statistic low" not in page
