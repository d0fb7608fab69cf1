"""`mse run` and `mse.run`, as users meet them."""

import json
import shutil
import subprocess
import sys

import pandas as pd
import pytest

import mse
from mse.study.definitions.library import BUNDLED

pytestmark = pytest.mark.slow(pictures=False)

SMALL = ["--replicates", 4, "--model", "reference", "--procedure", "slope"]
HALIBUT = BUNDLED / "operating_models" / "greenland-halibut"
MINE = 'extends = "greenland-halibut"\n'


@pytest.fixture(autouse=True)
def _page_only_where_it_is_read(request):
    if "page" not in request.node.name:
        request.getfixturevalue("no_page")


@pytest.mark.slow
def test_the_bundled_scenario_writes_the_promised_files_and_its_page(command, tmp_path):
    status, printed = command("run", "greenland-halibut", "--replicates", 3, "--jobs", 1)
    folder = tmp_path / "results" / "greenland-halibut"
    assert status == 0
    assert "f40-perfect has perfect knowledge" in printed
    statistics, trajectories = pd.read_csv(folder / "statistics.csv"), pd.read_parquet(folder / "trajectories")
    assert {"model", "procedure", "statistic", "value", "mc_se"} <= set(statistics)
    assert {
        "model",
        "procedure",
        "replicate",
        "year",
        "ssb",
        "f",
        "recruits",
        "catch",
        "tac",
        "index_eu",
        "estimated_ssb",
        "failure",
    } <= set(trajectories)
    assert len(trajectories) == 10 * 6 * 3 * 23
    slope = trajectories.query("model == 'reference' and procedure == 'halibut-slope'")
    assert (slope.query("year < 2011").catch == 22_747).all()
    assert slope.query("year == 2011").tac.between(17_500 * 0.95, 17_500 * 1.05).all()
    mean_catch = statistics.query("model == 'reference' and procedure == 'halibut-slope' and statistic == 'mean_catch'")
    assert mean_catch.value.item() == pytest.approx(slope.query("year >= 2011").catch.mean())
    record = json.loads((folder / "run.json").read_text(encoding="utf-8"))
    assert (record["format_version"], record["seed"], set(record["seconds"])) == (
        2,
        1,
        {"condition", "simulate", "report"},
    )
    assert "catch.csv" in record["input_hashes"]
    assert "survey numbers-at-age are not published" in (folder / "report.html").read_text(encoding="utf-8")
    # The assessment keeps the reference case's M, so it finds far too few old fish where M is really lower.
    assessed = trajectories.query("model == 'low-m' and procedure == 'halibut-f40'")
    assert (assessed.estimated_ssb / assessed.ssb).max() < 0.7


@pytest.mark.slow
def test_the_tuned_halibut_rules_clearly_meet_its_objectives(study):
    tuned = ["halibut-slope", "halibut-target-slope", "halibut-f40"]
    verdicts = mse.run("greenland-halibut", models="reference", procedures=tuned, jobs=1).objectives.verdict
    assert verdicts.tolist() == ["pass"] * 9


@pytest.mark.parametrize("scenario", ["gom-cod", "gom-haddock", "egb-cod"])
def test_every_other_bundled_scenario_runs(study, scenario):
    path = study("scenarios/short.toml", f'extends = "{scenario}"\nmanagement.last_year = 2018')
    results = mse.run(path, replicates=2, jobs=1)
    assert results.failures.not_converged.sum() == 0
    assert results.statistics.query("statistic == 'mean_catch' and procedure != 'no-catch'").value.gt(0).all()


def test_results_are_identical_with_one_and_two_workers_and_any_blocks(study, monkeypatch):
    rule = study("rule.py", "def gentle(now):\n    return now.tac * (now.data.indices['eu'][:, -1] / 12000) ** 0.1\n")
    share = 0.97
    procedures = {"scaa": "f40-scaa", "file": rule, "closure": lambda now: now.tac * share}
    one = mse.run(
        "greenland-halibut", out="one", replicates=5, jobs=1, models=["reference", "low-m"], procedures=procedures
    )
    monkeypatch.setattr("mse.study.runs.blocks._BLOCK_SIZE", {True: 2, False: 3})
    two = mse.run(
        "greenland-halibut", out="two", replicates=5, jobs=2, models=["reference", "low-m"], procedures=procedures
    )
    pd.testing.assert_frame_equal(one.trajectories, two.trajectories, check_exact=True)
    pd.testing.assert_frame_equal(one.statistics, two.statistics, check_exact=True)
    assert (
        one.trajectories.query("procedure == 'closure' and year == 2012").tac.tolist() == [17_500 * share * share] * 10
    )


def test_adding_procedures_models_or_replicates_changes_no_other_result(study):
    few = mse.run("greenland-halibut", replicates=3, models="reference", procedures="slope").trajectories
    more = mse.run(
        "greenland-halibut", replicates=5, models=["low-m", "reference"], procedures=["no-catch", "slope"]
    ).trajectories
    same = more.query("model == 'reference' and procedure == 'slope' and replicate < 3").reset_index(drop=True)
    pd.testing.assert_frame_equal(few, same, check_exact=True)


def test_a_shorter_horizon_needs_no_other_edit(study):
    study("scenarios/short.toml", MINE + "management.last_year = 2014")
    statistics = mse.run("short", replicates=3, models="reference", procedures="slope").statistics.set_index(
        "statistic"
    )
    assert "undefined" in statistics.note["early_decline"]
    assert statistics.value.drop("early_decline").notna().all()


def test_a_grid_of_models_is_pooled_by_weight_and_a_grid_of_rules_gives_named_candidates(study):
    study("procedures/flat.toml", 'rule = { kind = "constant-catch" }\ngrid.rule.catch = [10000, 20000]')
    grid = "[grid]\nrecruitment.steepness = { values = [0.7, 0.9], weights = [1, 3] }\nnatural_mortality = [0.15, 0.2]"
    study(
        "scenarios/set.toml",
        MINE + f'robustness = ["ricker"]\nprocedures = ["flat"]\n{grid}\n[statistics.ssb]\nof = "ssb"',
    )
    table = mse.run("set", replicates=3).statistics.query("statistic == 'ssb'")
    assert table.procedure.unique().tolist() == ["flat_catch=10000", "flat_catch=20000"]
    values = table.query("procedure == 'flat_catch=10000'").set_index("model").value
    weights = {
        f"reference_steepness={h}_natural_mortality={m}": share / 8
        for h, share in ((0.7, 1), (0.9, 3))
        for m in (0.15, 0.2)
    }
    assert values[list(weights)].nunique() == 4
    assert values["reference-set"] == pytest.approx(sum(values[name] * weight for name, weight in weights.items()))


def test_a_real_catch_after_the_model_s_years_is_taken_and_a_real_survey_is_simulated(study, tmp_path):
    folder = shutil.copytree(HALIBUT, tmp_path / "operating_models" / "greenland-halibut")
    for name, row in (("catch.csv", "2008,21178\n"), ("survey_indices.csv", "2008,,15000,\n")):
        (folder / name).write_text((folder / name).read_text(encoding="utf-8") + row, encoding="utf-8")
    run = mse.run("greenland-halibut", replicates=3, models="reference", procedures="slope").trajectories
    first = run.query("year == 2008")
    assert first.catch.tolist() == [21_178] * 3
    assert first.index_eu.nunique() == 3


def test_a_run_never_overwrites_other_results_unasked(command, tmp_path):
    assert command("run", "greenland-halibut", *SMALL, "--out", "mine")[0] == 0
    (tmp_path / "mine" / "notes.txt").write_text("keep", encoding="utf-8")
    before = (tmp_path / "mine" / "statistics.csv").read_bytes()
    assert command("run", "greenland-halibut", *SMALL, "--out", "mine")[0] == 0
    status, printed = command("run", "greenland-halibut", *SMALL, "--out", "mine", "--seed", 2)
    assert (status, "--overwrite" in printed) == (2, True)
    assert (tmp_path / "mine" / "statistics.csv").read_bytes() == before
    assert command("run", "greenland-halibut", *SMALL, "--out", "mine", "--seed", 2, "--overwrite")[0] == 0
    assert (tmp_path / "mine" / "statistics.csv").read_bytes() != before
    assert (tmp_path / "mine" / "notes.txt").exists()


def test_without_out_another_run_gets_a_folder_of_its_own(study):
    folders = [
        mse.run("greenland-halibut", replicates=2, seed=seed, models="reference", procedures="slope").folder.name
        for seed in (1, 2, 1)
    ]
    assert folders == ["greenland-halibut", "greenland-halibut-2", "greenland-halibut"]


def test_an_exception_in_a_procedure_shows_their_traceback_and_leaves_old_results(command, study, tmp_path):
    study(
        "broken.py",
        "def advise(now):\n    if now.year == 2014:\n        return now.data.indices['typo']\n    return now.tac\n",
    )
    command("run", "greenland-halibut", *SMALL, "--out", "mine")
    status, printed = command(
        "run", "greenland-halibut", *SMALL[:4], "--procedure", "broken.py", "--out", "mine", "--overwrite"
    )
    assert status == 1
    assert all(
        part in printed for part in ("'broken'", "model 'reference'", "2014", 'broken.py", line 3', "KeyError: 'typo'")
    )
    assert "python_rule" not in printed
    assert mse.load(tmp_path / "mine").statistics.procedure.unique().tolist() == ["slope"]


def test_a_procedure_that_returns_the_wrong_shape_is_told_so(study):
    with pytest.raises(mse.ProcedureError, match=r"shape \(3, 35\).*one TAC for each replicate"):
        mse.run("greenland-halibut", replicates=3, models="reference", procedures=lambda now: now.data.catch)


MODEL, BAD_MODEL = 'extends = "reference"\n', "operating_models/greenland-halibut/bad.toml"
CATCH = (HALIBUT / "catch.csv").read_text(encoding="utf-8")
OWN_CATCH = {BAD_MODEL: MODEL + 'fleets.commercial.catch = "mine.csv"'}
BAD_INPUT = {
    "unknown key": (
        {BAD_MODEL: MODEL + "natural_mortalty = 0.1"},
        ["bad.toml", "natural_mortalty", "Did you mean 'natural_mortality'"],
    ),
    "unknown nested key": (
        {BAD_MODEL: MODEL + "fleets.commercial.selectivity.abov = 'flat'"},
        ["bad.toml", "selectivity.abov", "'above'"],
    ),
    "steepness of 2": (
        {BAD_MODEL: MODEL + "recruitment.steepness = 2"},
        ["bad.toml", "recruitment.steepness", "from 0.201 to 1"],
    ),
    "negative M": (
        {BAD_MODEL: MODEL + "natural_mortality = -0.2"},
        ["bad.toml", "natural_mortality", "greater than or equal to 0"],
    ),
    "missing year": (
        OWN_CATCH | {"operating_models/greenland-halibut/mine.csv": CATCH.replace("1990,47454\n", "")},
        ["mine.csv", "no row for 1990", "Add one"],
    ),
    "negative catch": (
        OWN_CATCH | {"operating_models/greenland-halibut/mine.csv": CATCH.replace("47454", "-47454")},
        ["mine.csv", "line 32", "catch_t", "negative"],
    ),
    "missing file": (OWN_CATCH, ["mine.csv", "no such file"]),
    "unknown parent": ({BAD_MODEL: 'extends = "referense"'}, ["bad.toml", "extends", "'reference'"]),
    "unknown survey": (
        {BAD_MODEL: MODEL + "future.series.ue.lag = 2"},
        ["bad.toml", "future.series.ue", "Choose from"],
    ),
    "not TOML": ({BAD_MODEL: MODEL + "years = [1975"}, ["bad.toml", "not valid TOML"]),
    "unknown model": ({}, ["--model", "'bad'", "low-m"]),
    "a gap before advice": (
        {BAD_MODEL: MODEL, "scenarios/greenland-halibut.toml": MINE + "management.first_year = 2012"},
        ["greenland-halibut.toml", "management.catches", "2011"],
    ),
    "unknown statistic": (
        {BAD_MODEL: MODEL, "scenarios/greenland-halibut.toml": MINE + 'maximise = "mean_cach"'},
        ["maximise", "'mean_catch'"],
    ),
    "unknown rule": (
        {BAD_MODEL: MODEL, "procedures/slope.toml": 'rule.kind = "slop"'},
        ["slope.toml", "rule.kind", "'slope'"],
    ),
    "future reference years": (
        {BAD_MODEL: MODEL, "procedures/slope.toml": 'rule = { kind = "target-slope", reference_years = [2011, 2015] }'},
        ["slope.toml", "rule.reference_years", "within 1975-2009"],
    ),
}


@pytest.mark.parametrize("case", BAD_INPUT)
def test_bad_input_exits_2_and_names_the_file_the_field_and_the_cure(command, study, tmp_path, case):
    files, expected = BAD_INPUT[case]
    for name, text in files.items():
        study(name, text)
    status, printed = command("run", "greenland-halibut", "--model", "bad", "--procedure", "slope", "--replicates", 2)
    assert status == 2
    assert [part for part in expected if part not in printed] == [], printed
    assert not (tmp_path / "results" / "greenland-halibut").exists()


def test_an_unknown_scenario_is_answered_with_the_known_ones(command):
    status, printed = command("run", "greenland_halibut")
    assert (status, "Did you mean 'greenland-halibut'" in printed) == (2, True)


def test_help_loads_none_of_the_heavy_libraries():
    heavy = "{'numpy', 'numba', 'pandas', 'pydantic'}"
    script = f"import sys, mse.cli\ntry: mse.cli.main(['--help'])\nfinally: print({heavy} & set(sys.modules))"
    printed = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
    assert "advise" in printed
    assert printed.endswith("set()\n")
