"""A new study's futures follow from its past, with no editing. `faults` has invented stocks that make this hard."""

import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mse
from mse.simulation.open_loop import project
from mse.simulation.world import SimulatedWorld
from mse.study.definitions.models import load_models

pytestmark = pytest.mark.slow(pictures=False)

FAULTS = Path(__file__).with_name("faults")
REAL = Path(os.environ.get("MSE_REAL_FILES", "no real files"))
REAL_STOCKS = [
    *(
        path / "old" if (path / "old").is_dir() else path  # One stock comes in two layouts.
        for kind in ("adapt_vpa", "lowestoft", "sam")
        for path in REAL.glob(f"{kind}/*/")
    ),
    *(max(folder.glob("*.[dD][aA][tT]")) for folder in REAL.glob("asap3/*/")),
    *REAL.glob("asap3/*/*.[rR][dD][aA][tT]"),
    *(path for name in ("chilean-hake", "vendace") for path in REAL.glob(f"ss3/{name}")),  # validation.md has them all.
]


@pytest.fixture
def new(study, no_page, monkeypatch):
    monkeypatch.setattr("mse.api.fit.write_fit_page", lambda fits: None)
    monkeypatch.setattr("mse.api.project.write_projection_page", lambda projection: None)
    return lambda fault: mse.new("stock", source=FAULTS / fault)


def quantities(study):
    return mse.fit(study, models="reference").quantities.set_index("quantity").estimate


def test_recruits_that_kept_in_proportion_to_ssb_do_not_send_the_curve_far_past_the_data(new):
    study = new("curve-on-bound")
    assert quantities(study)["msy"] < 2 * 2067  # The largest catch. A Beverton-Holt curve gave 29,452.
    future = mse.project(study, f=0.0, years=50, deterministic=True)
    assert future.summary.recruits.max() <= future.history.recruits.max()


def test_a_few_failed_year_classes_do_not_raise_the_future_s_recruits(new):
    last = mse.project(new("recruits-too-high"), f=0.05, years=20, deterministic=True).summary.iloc[-1]
    assert last.recruits == pytest.approx(802, rel=0.05)
    # The past's mean SSB of 6,300 is 7% above this, since the stock began with no failed year class in it.
    survival = np.exp(-0.2 - np.array([0.01, 0.03, 0.05, 0.05, 0.05]))
    per_recruit = np.cumprod([1, *survival[:-1]]) / [1, 1, 1, 1, 1 - survival[-1]] @ [0, 0.24, 1.2, 2.2, 3.0]
    assert last.ssb == pytest.approx(802 * per_recruit, rel=0.05)


def test_variable_recruits_keep_their_mean_though_the_fit_assumed_less_variation(new):
    study = new("recruits-too-low")
    future = mse.project(study, f=0.3, years=40, replicates=200).summary.tail(30)
    means = future[["recruits_mean", "ssb_mean", "catch_mean"]].mean()
    assert means.tolist() == pytest.approx([1443, 4180, 1154], rel=0.1)
    assert quantities(study)["msy"] >= 1154


def test_a_survey_of_odd_years_goes_on_in_odd_years_and_that_is_said(new):
    study = new("survey-cadence")
    assert "Survey egg goes on once every 2 years, as it has lately." in study.assumptions
    run = mse.run(study, models="reference", procedures="index-slope", replicates=2, jobs=1).trajectories
    assert run.dropna(subset="index_egg").year.unique()[:3].tolist() == [2021, 2023, 2025]


@pytest.mark.parametrize("fault", ["index-quiet", "index-noisy"])
def test_noisy_surveys_do_not_raise_the_harvest_rate(new, fault):
    """The stock was fished at 0.15, and the rule takes three quarters of that."""
    run = mse.run(new(fault), models="reference", procedures="index-rate", replicates=20, jobs=1).trajectories
    assert run.f[run.year > 2030].median() == pytest.approx(0.11, abs=0.03)


def test_the_robustness_tests_have_the_other_curve_and_the_recent_regime(new):
    models = {model.name: model.operating_model() for model in load_models(str(new("curve-on-bound")))}
    curves = {name: SimulatedWorld(model, 1, np.arange(1), model.first_year).curve for name, model in models.items()}
    assert curves["other-curve"].stock.curves != curves["reference"].stock.curves
    assert curves["recent-recruitment"].years.tolist() == [False] * 11 + [True] * 9
    lowest = curves["reference"].history.ssb.min()
    at_lowest, below = curves["reference"].recruits_at(np.array([[lowest, lowest / 2]]))[0]
    assert below == pytest.approx(at_lowest / 2)


@pytest.mark.parametrize("source", ["mean", "empirical"])
def test_a_model_that_extends_the_default_may_change_the_source_of_recruitment(new, study, source):
    folder = new("survey-cadence").folder / "operating_models" / "stock"
    study(folder / "mine.toml", f'extends = "reference"\nfuture.recruitment.source = "{source}"')
    (model,) = load_models(str(folder), ["mine"])
    assert (model.future.recruitment.source, model.future.recruitment.curves) == (source, None)


@pytest.mark.slow
def test_a_failed_check_reaches_the_console_and_the_top_of_the_page_in_every_command(command):
    said = "With no fishing, SSB would settle at 18"
    assert said in " ".join(command("new", "s", "--from", FAULTS / "curve-on-bound")[1].split())
    assert said in " ".join(command("check", "s")[1].split())
    for name, *options in (
        ["fit"],
        ["project", "--deterministic"],
        ["run", "--replicates", 2, "--procedure", "no-catch"],
    ):
        assert said in " ".join(command(name, "s", "--model", "reference", "--out", name, *options)[1].split())
        assert said in Path(name, "report.html").read_text(encoding="utf-8").partition("<table")[0].partition("<img")[0]


@pytest.mark.parametrize("source", sorted(REAL_STOCKS), ids=lambda path: path.relative_to(REAL).as_posix())
def test_every_real_stock_has_a_future_like_its_past_or_says_why_not(tmp_path, source):
    """The futures are measured afresh here, on other replicates and with wider margins than the checks have."""
    study = mse.new(tmp_path / "stock", source=source)
    said = " ".join(each for each in study.warnings if each.startswith(("Model reference:", "reference:")))
    (model,) = load_models(str(study), ["reference"])
    if not model.fit().converged:
        assert "Look at it with `mse fit`" in said
        return
    operating_model = model.operating_model()
    world = SimulatedWorld(operating_model, 7, np.arange(100), operating_model.first_year + 29)
    expected = world.curve.recruits_at(world.history.parent_ssb)[:, world.curve.years]
    assert expected.sum() == pytest.approx(world.history.recruits[:, world.curve.years].sum(), rel=0.05)
    future = project(world, [], world.past_spr_and_f[1][:, -5:].mean(axis=1))
    for name in ("recruits", "ssb", "catch"):
        decades = pd.Series(np.median(getattr(world.history, name), axis=0)).rolling(10).mean()
        typical = np.median(getattr(future, name)[:, -10:].mean(axis=1))
        assert typical <= 2.5 * decades.max() or (name != "recruits" and "at the recent F" in said)
        if typical < decades.min() / 2.5 and "at the recent F" not in said:
            assert "At the more usual F" in " ".join(each.finding for each in model.future_checks().results)
