"""Stock Synthesis runs as imported models, against a plain simulation and against real runs."""

import gzip
import re
import tomllib

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize_scalar

import mse
from mse.errors import InputError
from mse.formats.detect import convert
from mse.formats.interface import Conversion
from mse.formats.loading import load_converted
from mse.formats.proof import FORECAST
from mse.formats.stock_synthesis.benchmarks import read_spr_target
from mse.formats.writing import write_model
from mse.population.equilibrium import at_msy, at_spr
from mse.simulation.replay import replay
from tests.formats.stock_synthesis.invented import (
    MORTALITY,
    PAST,
    SELECTIVITY,
    SURVIVING,
    WEIGHTS,
    YEARS,
    InventedRun,
    line,
)

FUTURE = YEARS[len(PAST) :]


def imported(folder, **options):
    model = convert(folder, **options)
    return model, load_converted(model, folder).fit()


def rewritten(folder, old, new):
    report = InventedRun().write(folder) / "Report.sso"
    text, count = re.subn(old, new, report.read_text(encoding="utf-8"), flags=re.DOTALL)
    assert count
    report.write_text(text, encoding="utf-8")
    return folder


@pytest.mark.parametrize(
    "run",
    [InventedRun(version="3.24U", areas=2, function=7), InventedRun(spawning=0.25, eggs=5000.0, function=9)],
    ids=["3.24 with two areas", "3.30 with eggs"],
)
def test_the_past_the_curve_and_the_forecast_are_those_of_the_simulation(tmp_path, run):
    model, fit = imported(run.write(tmp_path))
    assert fit.best.ssb[0] == pytest.approx(run.ssb(PAST), rel=2e-5)
    assert fit.best.catch[0] == pytest.approx(run.catch(1, PAST) + run.catch(2, PAST), rel=2e-5)
    assert fit.best.recruitment_multipliers[0] == pytest.approx(list(run.luck.values()), rel=1e-4)
    replayed = replay(fit.best, fit.source_forecast)
    assert replayed.ssb == pytest.approx(run.ssb(FUTURE), rel=1e-4)
    assert replayed.fleet_catches[:, 1] == pytest.approx(run.catch(2, FUTURE), rel=1e-4)
    assert len(fit.best.groups) == 2 * run.areas
    assert (model.settings["units"]["ssb"] == "t") == (run.eggs == 1)
    assert list(fit.data.indices) == ["Acoustic"]
    assert "Shrimp_index, since it measures effort" in " ".join(model.assumptions)
    assert model.settings["future"]["allocation"]["effort"] == {"Shrimp": 1.0}
    assert not model.warnings


@pytest.mark.slow
@pytest.mark.parametrize("function", [3, 9])
def test_msy_has_the_runs_curve_and_its_mix_of_fleets(tmp_path, function):
    run = InventedRun(function=function)
    pattern = 0.75 * SELECTIVITY[1] * SURVIVING[1] + 0.25 * SELECTIVITY[2]

    def sustainable_yield(f):
        z, recruits = MORTALITY + f * pattern, 1000.0
        numbers = run.per_recruit(z)
        for _ in range(300):
            recruits = run.curve(recruits * numbers[0] @ run.fecundity)
        return recruits * (numbers * WEIGHTS * f * pattern / z * (1 - np.exp(-z))).sum()

    best = imported(run.write(tmp_path))[1].best
    msy = -minimize_scalar(lambda f: -sustainable_yield(f), bounds=(0.05, 1.2)).fun
    assert at_msy(best.biology, best.stock.in_columns()).catch[0] == pytest.approx(msy, rel=1e-4)


@pytest.mark.parametrize(
    ("changes", "words"),
    [({"seasons": 4, "shift_of_season": True}, "4 seasons"), ({"areas": 2, "movement": 0.05}, "2 areas")],
)
def test_seasons_and_linked_areas_are_collapsed_with_an_exact_past_and_a_stated_error(tmp_path, changes, words):
    run = InventedRun(**changes)
    model, fit = imported(run.write(tmp_path), accept_differences=True)
    assert fit.best.groups == ("female", "male")
    assert fit.best.ssb[0] == pytest.approx(run.ssb(PAST), rel=2e-5)
    assert np.nanmax(np.abs(fit.best.cohort_ratios() - 1)) < 1e-4
    error = np.abs(replay(fit.best, fit.source_forecast).ssb / run.ssb(FUTURE) - 1).max()
    stated = next(each for each in model.differences if each.quantity == FORECAST)
    assert 1e-5 < stated.size == pytest.approx(error, abs=1e-5)
    assert words in model.settings["note"]
    assert stated.percent in model.settings["note"]


@pytest.mark.slow
def test_a_large_difference_is_refused_until_it_is_accepted(tmp_path):
    folder = InventedRun(seasons=4, shift_of_season=True, forecast_f=0.6).write(tmp_path)
    with pytest.raises(InputError, match=r"4 seasons are collapsed.*forecast's SSB differs.*--accept-differences"):
        convert(folder)
    assert max(each.size for each in convert(folder, accept_differences=True).differences) > 0.05


def test_the_proof_notices_a_fecundity_that_does_not_give_the_runs_ssb(tmp_path):
    with pytest.raises(InputError, match="SSB differs from the source's"):
        convert(rewritten(tmp_path, r"label 0 0.03 0.4 1.4", "label 0 0.03 0.8 1.4"))


def test_a_wrong_fecundity_gives_way_to_that_of_the_weights_file(tmp_path):
    run, folder = InventedRun(), rewritten(tmp_path, r"label 0 0.03 0.4 1.4", "label 0 0.03 0.8 1.4")
    rows = [
        "5 # maxage",
        "#Yr Seas Sex Bio_Pattern BirthSeas Fleet 0 1 2 3 4 5",
        line("-2001 1 1 1 1 -2", run.fecundity),
    ]
    (folder / "wtatage.ss_new").write_text("\n".join(rows) + "\n", encoding="utf-8")
    best = imported(folder)[1].best
    assert best.ssb[0] == pytest.approx(run.ssb(PAST), rel=2e-5)
    assert best.biology.fecundity[:6] == pytest.approx(run.fecundity)


def test_benchmarks_that_were_never_worked_out_give_way_to_the_last_years(tmp_path):
    folder = rewritten(tmp_path, r"(bodywt \d 1998 1 \d \d label)[^\n]*", r"\1 0 0 0 0 0 0")
    assert imported(folder)[1].best.biology.landed[0, 1:6] == pytest.approx(WEIGHTS[0, 1:], rel=1e-4)


def test_an_index_that_cannot_be_reproduced_is_left_out(tmp_path):
    model = convert(rewritten(tmp_path, r"label 0.2 0.8 1 1 1 1", "label 0.2 0.8 1 0.5 0.5 0.5"))
    assert "surveys" not in model.settings
    assert "Acoustic, since its expected values could not be reproduced" in " ".join(model.assumptions)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (r"\nCATCH_AT_AGE\n.*?\n\n", "\n", r"CATCH_AT_AGE is missing.*starter.ss to 1, or to 3 with table 40"),
        (
            r"(\nNUMBERS_AT_AGE\n.{500}).*",
            r"\1",
            r"cut short in or after the table NUMBERS_AT_AGE, and lacks CATCH.*starter",
        ),
        (r"(\nMEAN_BODY_WT[^\n]*\n[^\n]*\n[^\n]*\n).*", r"\1", r"cut short in the table MEAN_BODY_WT.*starter.ss"),
        (r"(1 1 1 1 1 1 2003 1 B TIME) \S+", r"\1 nan", r"NUMBERS_AT_AGE: the column '0' has no number.*2003"),
        ("1 SR_LN", "1 Herm_Infl_age 4 _ -1\n1 SR_LN", "hermaphrodites"),
        ("2 2 1 1 1 0 2 0 Shrimp", "2 4 1 1 1 0 2 0 Shrimp", "predator fleets"),
        ("Season_Durations: 1", "Season_Durations: 0.25", "seasons that are entered as years"),
        ("Function: 3", "Function: 8", r"function 8 \(Shepherd's curve\) is not modelled"),
        ("#V3.30.21.00", "#V3.11b", "Stock Synthesis 3.11b. Only 3.24 and 3.30"),
    ],
)
def test_what_is_damaged_or_not_modelled_is_refused_by_name(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        convert(rewritten(tmp_path, old, new))


@pytest.mark.slow
def test_a_gzipped_windows_file_is_read_up_to_a_limit(tmp_path, monkeypatch):
    run, report = InventedRun(), tmp_path / "report.sso.gz"
    report.write_bytes(packed := gzip.compress(run.text().replace("\n", "\r\n").encode()))
    assert imported(report)[1].best.ssb[0] == pytest.approx(run.ssb(PAST), rel=2e-5)
    report.write_bytes(packed[:-100])
    with pytest.raises(InputError, match="cut short or damaged"):
        convert(tmp_path)
    report.write_bytes(packed)
    monkeypatch.setattr("mse.formats.stock_synthesis.files.LARGEST_FILE", 2 * len(packed))
    with pytest.raises(InputError, match="more than the limit"):
        convert(tmp_path)


@pytest.fixture(scope="module")
def posterior():
    """Draws that were each simulated afresh under the same catches."""
    runs = InventedRun().drawn(100)
    columns = {"NatM_p_1_Fem_GP_1": [0.3 * each.m_factor for each in runs]}
    for label, series in (("Recr", InventedRun.recruits), ("SSB", InventedRun.ssb)):
        values = np.array([series(each, PAST) for each in runs])
        columns |= {f"{label}_{year}": each for year, each in zip(PAST, values.T, strict=True)}
    return pd.DataFrame(columns).rename_axis("Iter")


@pytest.mark.slow
def test_each_posterior_draws_history_is_rebuilt_under_the_known_catches(tmp_path, posterior):
    folder = InventedRun().write(tmp_path)
    posterior.iloc[:, :1].to_csv(folder / "posteriors.sso", sep=" ")
    posterior.iloc[:, 1:].to_csv(folder / "derived_posteriors.sso", sep=" ")
    fit = imported(folder)[1]
    drawn = fit.reconstruct(np.arange(1.0, 101)[:, None])
    assert drawn.ssb == pytest.approx(posterior.filter(like="SSB").to_numpy(), rel=1e-3)
    assert drawn.catch == pytest.approx(np.tile(fit.best.catch, (100, 1)), rel=1e-6)
    assert drawn.stock.mortality[:, -1] == pytest.approx(posterior.iloc[:, 0] * 0.4 / 0.3, rel=1e-5)
    assert drawn.stock.ssb0 == pytest.approx(
        [InventedRun(m_factor=m / 0.3).ssb0 for m in posterior.iloc[:, 0]], rel=1e-4
    )


@pytest.mark.slow
@pytest.mark.parametrize("exaggeration", [1, 2])
def test_draws_from_the_covariance_are_kept_only_if_they_give_the_runs_own_cv(tmp_path, posterior, exaggeration):
    errors, correlations = posterior.std(), posterior.corr()
    folder = InventedRun().write(tmp_path, errors.filter(like="SSB") * exaggeration)
    rows = ["active-i active-j all-i all-j Par?-i Par?-j label-i label-j corr"]
    for place, label in enumerate(errors.index):
        rows += [line("1 0 1 1 Der Std", label, "_", errors[label])]
        rows += [line("1 1 1 1 Der Der", label, other, correlations[label][other]) for other in errors.index[:place]]
    (folder / "covar.sso").write_text("\n".join(rows) + "\n", encoding="utf-8")
    model, fit = imported(folder)
    if exaggeration > 1:
        assert fit.uncertainty() is None
        assert "covar.sso is not used" in " ".join(model.assumptions)
    else:
        ssb = fit.reconstruct(np.arange(1.0, 401)[:, None]).ssb
        assert ssb[:, -1].std() == pytest.approx(errors.iloc[-1], rel=0.05)
        # Scaling each draw to its last SSB adds some spread to earlier years. The import allows a quarter.
        assert ssb.std(axis=0) == pytest.approx(errors.filter(like="SSB").to_numpy(), rel=0.25)


def test_a_column_of_multipliers_that_is_not_understood_is_refused(tmp_path):
    model = convert(InventedRun().write(tmp_path))
    model.tables["draws.csv"] = pd.DataFrame({"draw": [1, 2], "m_females": [0.9, 1.1]})
    model.settings["draws"] = {"multipliers": "draws.csv"}
    with pytest.raises(InputError, match="'m_females' is not understood"):
        load_converted(model, tmp_path)


@pytest.mark.slow
def test_the_replay_is_a_projection_beside_the_sources_ssb(tmp_path, monkeypatch):
    monkeypatch.setattr("mse.api.project.write_projection_page", lambda projection: None)
    run = InventedRun()
    path = write_model(convert(run.write(tmp_path / "run")), tmp_path / "stock")
    summary = mse.project(path, source_forecast=True, out=tmp_path / "out").summary
    assert summary.year.tolist() == FUTURE
    assert summary.ssb.to_numpy() == pytest.approx(run.ssb(FUTURE), rel=1e-4)
    assert summary.catch_Trawl.to_numpy() == pytest.approx(run.catch(1, FUTURE), rel=1e-4)
    with pytest.raises(InputError, match="--years: the source's forecast has its own"):
        mse.project(path, source_forecast=True, years=3)


@pytest.mark.slow
def test_a_folder_of_runs_becomes_a_study_whose_reference_set_runs(command, tmp_path, no_page):
    runs = {"base": InventedRun(), "grid/ricker": InventedRun(function=9)}
    for name, run in runs.items():
        run.write(tmp_path / "runs" / name)
    status, printed = command("new", "stock", "--from", "runs")
    assert status == 0
    assert "The largest difference is" in printed
    results = mse.run("stock", replicates=4, procedures=["recent-catch"], jobs=1)
    scenario = tomllib.loads((tmp_path / "stock" / "scenarios" / "stock.toml").read_text(encoding="utf-8"))
    assert scenario["reference_set"] == ["reference", "grid-ricker"]
    assert {"reference", "grid-ricker"} <= set(results.statistics.model)
    status, printed = command("project", "stock", "--source-forecast", "--out", "replay")
    assert status == 0
    summary = pd.read_csv(tmp_path / "replay" / "summary.csv").groupby("model").ssb
    for name, run in zip(("reference", "grid-ricker"), runs.values(), strict=True):
        assert summary.get_group(name).to_numpy() == pytest.approx(run.ssb(FUTURE), rel=1e-4)


@pytest.mark.parametrize(
    ("report", "settings", "target"),
    [
        ("SPR_target 0.45\n", "1\n2\n0.3\n0.25\n", 0.45),
        ("", "#C SPR 0.9\n1 #_benchmarks\n2 #_MSY\n0.3 #_SPRtarget\n0.25\n", 0.3),
        ("", "1\n5\n0.3 # A cost, under maximum economic yield\n0.25\n", None),
    ],
)
def test_the_spr_target_is_the_outputs_or_else_that_of_the_forecast_settings(tmp_path, report, settings, target):
    (tmp_path / "forecast.ss").write_text(settings, encoding="utf-8")
    assert read_spr_target(Conversion(PAST, PAST), tmp_path, report) == target


@pytest.mark.slow
@pytest.mark.parametrize("times", [1.0, 1.2])
def test_the_import_sets_the_runs_benchmarks_beside_its_own_and_warns_if_they_differ(tmp_path, times):
    best = imported(InventedRun().write(tmp_path))[1].best
    point = at_spr(best.biology, best.stock.in_columns(), 0.3)
    rows = f"SSB_SPR {times * point.ssb[0]} 0\nDead_Catch_SPR {point.catch[0]} 0\n"
    rewritten(tmp_path, "(?<=Label Value StdDev\n)", rows)
    (tmp_path / "forecast.ss").write_text("1\n2\n0.3\n0.25\n", encoding="utf-8")
    model = convert(tmp_path)
    (sentence,) = (each for each in (model.assumptions if times == 1 else model.warnings) if "target of 30%" in each)
    assert ("as in the run" if times == 1 else f"the run has {float(f'{times * point.ssb[0]:.4g}'):,.10g}") in sentence


@pytest.mark.slow
@pytest.mark.parametrize("name", ["simple-3.24", "chilean-hake", "vermilion-snapper", "pacific-hake-2020"])
def test_real_runs_give_their_own_past_forecast_and_reference_points(real_files, name):
    model, fit = imported(real_files / "ss3" / name)
    differences = {each.quantity: each.size for each in model.differences}
    assert max(differences["SSB"], differences["The catch"], differences[FORECAST]) < 1e-4
    assert max(differences.values()) < 1e-3
    point, theirs = (
        at_spr(fit.best.biology, fit.best.stock.in_columns(), model.spr_target),
        model.stock.run.derived.value,
    )
    assert [point.ssb[0], point.catch[0]] == pytest.approx([theirs["ssb_spr"], theirs["dead_catch_spr"]], rel=1e-3)
