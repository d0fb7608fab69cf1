"""`mse new` and `mse check`."""

from pathlib import Path

import pytest

import mse
from mse.study.definitions.models import load_models
from tests.formats.example_files import SURVEY, WEIGHTS, lowestoft_text, write_lowestoft
from tests.formats.lowestoft.files import tuning_text

pytestmark = pytest.mark.slow(pictures=False)


def edit(path, old, new):
    text = Path(path).read_text(encoding="utf-8")
    assert old in text
    Path(path).write_text(text.replace(old, new, 1), encoding="utf-8")


def test_a_new_study_runs_as_it_stands(command):
    status, printed = command("new", "my stock", "--from", write_lowestoft(Path("files")))
    assert status == 0
    assert "- Age 8 is a plus group." in printed
    statistics = mse.run("my stock", replicates=2, jobs=1).statistics
    assert set(statistics.model) == {
        "reference",
        "low-m",
        "high-m",
        "low-steepness",
        "other-curve",
        "recent-recruitment",
        "state-space",
    }
    catches = statistics.query("model == 'reference' and statistic == 'mean_catch'").set_index("procedure").value
    assert len(catches) == 7
    assert catches["half-catch"] == pytest.approx(6230 / 2)


def test_the_robustness_tests_change_what_they_say(study):
    source = write_lowestoft(Path("files"), nm=lowestoft_text([[0.2] * 8, [0.4] * 8], 5))
    models = {model.name: model for model in load_models(str(mse.new("mine", source=source)))}
    assert models["low-m"].problem.mortality[:2, 0] == pytest.approx([0.15, 0.3])
    assert models["high-m"].problem.mortality[:2, 0] == pytest.approx([0.25, 0.5])
    assert models["low-steepness"].settings.recruitment.steepness == 0.6


def test_a_stock_whose_survey_has_ended_gets_no_procedure_that_needs_one(study):
    source = write_lowestoft(Path("files"), survey=tuning_text({"Old": SURVEY[:20]}, 1995))
    assert mse.check(mse.new("mine", source=source)).procedures == [
        "no-catch",
        "recent-catch",
        "half-catch",
        "shortcut-f40",
        "f40-perfect",
    ]


def test_a_folder_with_anything_in_it_is_left_alone(command, study):
    kept = study("mine/notes.txt", "mine")
    status, printed = command("new", "mine")
    assert (status, list(kept.parent.iterdir())) == (2, [kept])
    assert "Choose another name" in printed


def test_a_bad_source_leaves_no_folder(command):
    status, printed = command("new", "mine", "--from", write_lowestoft(Path("files"), cn="Title\n1 2\n1995 2024\n"))
    assert status == 2
    assert "cn.dat, line 3" in printed
    assert not Path("mine").exists()


def test_a_mistake_in_the_data_is_named_in_a_study_that_is_there_to_mend(command):
    status, printed = command(
        "new", "mine", "--from", write_lowestoft(Path("files"), sw=lowestoft_text([WEIGHTS / 1000], 4))
    )
    assert status == 2
    assert "reference.toml: fleets.commercial.weights: they are about 1,000 times the stock's" in printed
    assert Path("mine/scenarios/mine.toml").is_file()


def test_check_summarises_the_data(command):
    checked = mse.check(mse.new("mine"))
    fleet = checked.data.iloc[0]
    assert (fleet.series, fleet.years, fleet.ages, fleet.years_aged) == ("commercial", "1995-2024", "1-8", 30)
    assert fleet.sum_of_products == pytest.approx(1, abs=1e-3)
    status, printed = command("check", "mine")
    assert status == 0
    assert "No errors were found." in printed


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("scenarios/mine.toml", "first_year = 2026", "first_year = 2028", "management.catches: there is no catch"),
        ("procedures/index-slope.toml", "[rule]", 'estimator.surveys = ["x"]\n[rule]', "estimator.surveys: no survey"),
        ("operating_models/mine/low-m.toml", "natural_m", "natural-m", "Did you mean 'natural_mortality'"),
        ("operating_models/mine/catch.csv", "2001,", "2000,", "2000 is repeated"),
    ],
)
def test_check_names_the_file_of_any_error(command, file, old, new, message):
    edit(mse.new("mine").folder / file, old, new)
    status, printed = command("check", "mine")
    assert status == 2
    assert Path(file).name in printed
    assert message in printed


def test_a_bundled_study_passes_the_check(study):
    checked = mse.check("greenland-halibut")
    assert checked.futures.query("model == 'reference'").passed.all()
    assert all("at recent F is unlike its past" in warning for warning in checked.warnings)
