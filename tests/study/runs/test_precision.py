import json
import math

import pandas as pd
import pytest

import mse
from tests.study.runs.runs import assert_same, run

pytestmark = pytest.mark.slow(pictures=False)

SMALL = ["run", "greenland-halibut", "--model", "reference", "--procedure", "slope", "--out", "out"]


@pytest.fixture(autouse=True)
def _larger_blocks(_small_blocks_and_no_page, monkeypatch):
    monkeypatch.setattr("mse.study.runs.blocks._BLOCK_SIZE", {False: 50})


def record(results):
    return json.loads((results.folder / "run.json").read_text(encoding="utf-8"))


def test_replicates_are_added_until_every_objective_is_precise_enough():
    assert run("start", 20).objectives.mc_se.max() > 0.03
    results = run(replicates=20, precision=0.03)
    size = results.trajectories.replicate.nunique()
    assert results.objectives.mc_se.max() < 0.03
    # A probability p needs p (1 - p) / 0.03² replicates, which is never more than 278.
    assert 20 < size < 1.2 * 0.25 / 0.03**2
    assert (record(results)["precision"]["reached"], record(results)["scenario"]["replicates"]) == (True, size)
    assert_same(results, run("plain", size))
    assert record(run(replicates=20, precision=0.03))["reused"] == 1


def test_an_interrupted_search_ends_where_an_unbroken_one_does():
    def stop_in_the_second_round(stage, done, total):
        if stage == "Simulating" and done == 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run(replicates=20, precision=0.03, progress=stop_in_the_second_round)
    resumed = run(replicates=20, precision=0.03)
    assert record(resumed)["reused"] > 0
    assert_same(resumed, run("unbroken", 20, precision=0.03))


def test_the_maximum_stops_it_and_the_miss_is_stated(command):
    status, printed = command(*SMALL, "--replicates", 10, "--precision", 0.001, "--max-replicates", 60)
    assert (status, "With 60 replicates, the precision of 0.001 was not reached" in printed) == (0, True)
    assert mse.load("out").trajectories.replicate.nunique() == 60


@pytest.mark.parametrize("start", [1, 3])
def test_no_events_in_a_few_replicates_do_not_pass_for_precision(study, start):
    text = 'objectives = { no_early_decline = false, healthy_at_end = false }\nextends = "greenland-halibut"'
    study("scenarios/greenland-halibut.toml", text)
    results = run(replicates=start, procedures="constant-catch", precision=0.02)
    assert results.objectives.value.tolist() == [0]
    assert results.trajectories.replicate.nunique() > 1 / 0.02


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        (["--precision", 0], "not above zero"),
        (["--precision", math.nan], "not above zero"),
        (["--max-replicates", 500], "it limits --precision"),
        (["--precision", 0.1, "--replicates", 200, "--max-replicates", 5], "starts with 200 replicates"),
    ],
)
def test_bad_options_are_explained(command, options, expected):
    status, printed = command(*SMALL, *options)
    assert (status, expected in printed) == (2, True)


def test_a_limit_below_the_scenarios_own_size_is_where_the_run_starts(command):
    assert command(*SMALL, "--precision", 0.1, "--max-replicates", 5, "--out", "few")[0] == 0
    assert pd.read_parquet("few/trajectories").replicate.nunique() == 5
