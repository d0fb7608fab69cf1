import json
import shutil

import numpy as np
import pandas as pd
import pytest
from scipy.stats import linregress

import mse
from mse.study.definitions.library import BUNDLED

HALIBUT = BUNDLED / "operating_models" / "greenland-halibut"

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("no_page")]


@pytest.fixture
def add_rows(study, tmp_path):
    """Add later years to a copy of the halibut data."""

    def add(**rows):
        folder = shutil.copytree(HALIBUT, tmp_path / "operating_models" / "greenland-halibut", dirs_exist_ok=True)
        for name, text in rows.items():
            (folder / f"{name}.csv").write_text(
                (HALIBUT / f"{name}.csv").read_text(encoding="utf-8") + text, encoding="utf-8"
            )

    return add


def test_the_slope_rule_on_the_real_surveys_gives_the_tac_worked_by_hand(command, tmp_path):
    recent = pd.read_csv(HALIBUT / "survey_indices.csv", index_col="year").loc[2003:]
    slope = np.mean([linregress(each.dropna().index, np.log(each.dropna())).slope for _, each in recent.items()])
    status, printed = command("advise", "greenland-halibut", "--procedure", "slope", "--tac", 16_000, "--out", "advice")
    assert status == 0
    assert f"{slope:.6g}" in printed
    assert f"{16_000 * (1 + slope):,.6g}" in printed
    assert pd.read_csv(tmp_path / "advice" / "advice.csv").iloc[0, :3].tolist() == ["slope", 2009, 16_800]


@pytest.mark.parametrize("procedure", ["target-slope", "f40-scaa", "msy-production", "running-mean"])
def test_real_data_get_the_very_advice_that_the_loop_gives_on_the_same_data(add_rows, procedure):
    """What the loop simulated for 2008 and 2009 is written into the files, as if it had been observed."""
    add_rows(catch="2008,21000\n2009,23000\n")
    seen, chosen = [], {"replicates": 1, "models": "reference", "jobs": 1}
    procedures = {"spy": lambda now: seen.append(now.data.select([0])) or now.tac, procedure: procedure}
    run = mse.run("greenland-halibut", procedures=procedures, **chosen).trajectories

    def rows(values):
        return pd.DataFrame(values, [2008, 2009]).to_csv(header=False)

    surveys = np.column_stack([seen[0].indices[name][0, -2:] for name in ("canada_fall", "eu", "canada_spring")])
    ages = np.add.reduceat(seen[0].at_age["commercial"][0, -2:], [0, *range(2, 15)], axis=1)
    add_rows(catch="2008,21000\n2009,23000\n", survey_indices=rows(surveys), catch_at_age=rows(ages))
    advice = mse.advise("greenland-halibut", procedure).tacs
    assert advice.year[0] == 2011
    assert run.query("year == 2011 and procedure != 'spy'").tac.item() == pytest.approx(advice.tac[0], rel=1e-6)


def test_exceptional_circumstances_are_found_with_their_false_alarm_rate_and_power(add_rows, study, command):
    run = mse.run(
        "greenland-halibut",
        out="run",
        replicates=400,
        models=["reference", "overcatch", "poor-recruitment"],
        procedures="slope",
    )
    add_rows(
        catch="2008,22747\n2009,22747\n2010,22747\n2011,21000\n",
        survey_indices="2008,26,13000,\n2009,26,13000,\n2010,26,13000,1.6\n2011,3,13000,1.6\n",
    )
    study("scenarios/now.toml", 'extends = "greenland-halibut"\nmanagement.tacs = { 2011 = 17000, 2012 = 16500 }')
    advice = mse.advise("now", "slope", run="run")
    found = advice.checks.query("exceptional")[["year", "check", "series"]].to_numpy().tolist()
    assert sorted(found) == sorted(
        [
            [2011, "index", "canada_fall"],
            [2011, "catch", "catch"],
            *([year, "missing", "canada_spring"] for year in (2009, 2010, 2011)),
        ]
    )
    assert advice.steps.value[0] == 16_500

    simulated = run.trajectories.query("model == 'reference' and year == 2011").index_eu
    row = advice.checks.query("year == 2011 and series == 'eu' and check == 'index'").iloc[0]
    assert [
        simulated.between(row[f"lower_{share}"], row[f"upper_{share}"]).mean() for share in (90, 95)
    ] == pytest.approx([0.9, 0.95], abs=0.006)
    rates = advice.alarm_rates.set_index(["model", "check", "year"]).sort_index()
    # Each of three surveys has 10 of its 400 values beyond each bound, and one on it, which counts as outside.
    assert rates.in_year["reference", "index", 2008] == pytest.approx(1 - (1 - 22 / 400) ** 3, abs=0.02)
    assert rates.by_year["reference", "catch", 2011] < 0.03 < 0.97 < rates.by_year["overcatch", "catch", 2011]
    assert rates.in_year["poor-recruitment", "index", 2020] > 3 * rates.in_year["reference", "index", 2020]
    assert "2011: canada_fall was 3.00, outside" in command("advise", "now", "--procedure", "slope", "--run", "run")[1]


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        (["--procedure", "f40-perfect"], "real data cannot give"),
        (["--procedure", "slope", "--year", 2015], "TAC for 2014 is needed"),
        (["--procedure", "slope", "--run", "nowhere"], "run.json"),
    ],
)
def test_a_bad_request_exits_2(command, arguments, expected):
    status, printed = command("advise", "greenland-halibut", *arguments)
    assert (status, expected in printed) == (2, True), printed


def test_an_assessments_advice_shows_the_catches_that_it_assumed_and_the_stock_that_it_found(study):
    steps = mse.advise("gom-cod", "f40-vpa", tac=6700).steps.set_index("step").value
    assert (steps["catch in 2011, from the model's data"], steps["catch assumed in 2012"]) == (11392, 6700)
    assert list(steps.filter(like="estimated").index) == ["estimated SSB in 2011", "estimated F in 2011"]


def test_catch_options_are_those_of_a_projection_and_a_stock_left_below_blim_is_named(study, command):
    keys = "management.catches = { 2011 = 6700 }\nlevels = { f.Fmsy = 0.3, ssb.B_lim = 90000 }"
    study("scenarios/named.toml", f'extends = "gom-cod"\nreference_set = ["adapt"]\n{keys}')
    asked = ("advise", "named", "--procedure", "f40-vpa", "--year", 2012)
    assert "of the TAC in “unchanged TAC”" in command(*asked, "--tac", 67_000)[1]
    printed = command(*asked, "--tac", 6700, "--out", "advice")[1]
    assert "could yield only" not in printed
    assert "SSB in 2013 below B_lim, which is 90,000 t. So would a catch of zero." in printed
    advice = mse.load("advice")
    options = advice.options.set_index("option")
    assert options.tac[["the advice", "no fishing", "unchanged TAC"]].tolist() == [advice.tacs.tac[0], 0, 6700]
    assert options.ssb["unchanged TAC"] == advice.steps.set_index("step").value.filter(like="forecast SSB").item()
    projected = mse.project("gom-cod", models="adapt", catch=6700, f=0.3, years=3, deterministic=True, retro=0).summary
    expected = [projected.catch[1], 0.3, projected.ssb[1], projected.ssb[2]]
    assert options.loc["Fmsy", ["tac", "f", "ssb", "next_ssb"]].tolist() == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        ({"catch": "2008,21\n"}, "2008 has 21, and the model's last years have"),
        ({"survey_indices": "2080,24,12000,1.5\n"}, "a row for 2080, and none since 2007"),
    ],
)
def test_a_slip_in_a_new_years_row_is_named_by_advise_and_by_check(add_rows, command, rows, expected):
    add_rows(**rows)
    for arguments in (["advise", "--procedure", "slope", "--year", 2010], ["check"]):
        assert expected in " ".join(command(*arguments, "greenland-halibut")[1].split())


def test_supposed_weights_never_enter_real_advice_and_unused_real_ones_are_named(add_rows, study, command):
    add_rows(catch="2008,21000\n2009,23000\n", survey_indices="2008,24,12000,1.5\n2009,21,8000,0.9\n")
    plain = mse.advise("greenland-halibut", "f40-scaa").tacs.tac[0]
    study(
        "scenarios/thin.toml",
        'extends = "greenland-halibut"\nfuture.changes = [{ years = [2008, 2030], weight = 0.7 }]',
    )
    assert mse.advise("thin", "f40-scaa").tacs.tac[0] == plain
    add_rows(catch_weights="2008" + ",1" * 15 + "\n")
    assert "after 2007 in catch_weights.csv were not used" in command("advise", "thin", "--procedure", "f40-scaa")[1]


def test_a_key_that_an_older_run_lacks_is_a_change_only_if_it_is_not_at_its_default(study):
    text = 'estimator.kind = "scaa"\nrule.kind = "40-10-catch"\n'
    study("procedures/mine.toml", text)
    study("scenarios/short.toml", 'extends = "greenland-halibut"\nmanagement.last_year = 2012')
    path = mse.run("short", models="reference", procedures="mine", replicates=2, jobs=1, out="run").folder / "run.json"
    record = json.loads(path.read_text(encoding="utf-8"))
    del record["scenario"]["procedures"]["mine"]["rule"]["upper"]
    path.write_text(json.dumps(record), encoding="utf-8")
    assert "has been changed" not in repr(mse.advise("short", "mine", tac=16_000, run="run"))
    study("procedures/mine.toml", f"{text}rule.upper = 0.25")
    assert "has been changed" in repr(mse.advise("short", "mine", tac=16_000, run="run"))
