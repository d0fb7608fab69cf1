import re
import shutil

import numpy as np
import pandas as pd
import pytest

import mse
from mse.reports.fit.page import write_fit_page


@pytest.fixture(scope="module")
def checked(tmp_path_factory):
    """One model with every diagnostic."""
    return mse.fit(
        "egb-cod",
        out=tmp_path_factory.mktemp("fit"),
        models="run3f.1",
        retro=np.int64(3),
        jitter=2,
        profile="log_r0",
        self_test=3,
        mcmc=40,
        reweight="francis",
        envelope="dfo",
    )


@pytest.fixture
def peeled(tmp_path, monkeypatch):
    monkeypatch.setattr("mse.api.fit.write_fit_page", lambda fits: None)
    return mse.fit("egb-cod", out=tmp_path, models="run3f.1", retro=np.int64(3))


def test_rho_and_its_adjustment_follow_from_the_stored_peels(peeled):
    found, peels = peeled.quantities.set_index("quantity").estimate, peeled.table("retrospective")
    full, ends = (
        peels[peels.peel == 0].set_index("year"),
        peels[peels.peel > 0].groupby("peel").last().set_index("year"),
    )
    for series in ("ssb", "f", "recruits"):
        assert found[f"rho_{series}"] == pytest.approx((ends[series] / full[series]).mean() - 1)
        assert found[f"adjusted_{series}"] == pytest.approx(full[series][2011] / (1 + found[f"rho_{series}"]))


@pytest.mark.slow
def test_too_few_draws_are_warned_of(checked):
    assert any("independent ones" in warning for warning in checked.warnings["run3f.1"])
    assert len(checked.table("posterior_draws")) == 40


@pytest.mark.slow
def test_every_diagnostic_has_its_figure(checked):
    always = {"history", "selectivity", "stock_recruitment", "indices", "residuals", "bubbles", "simulated"}
    asked = {"retrospective", "hindcast", "profile", "reweighting", "envelope", "self_test", "posterior", "chains"}
    assert {name.partition(".")[0] for name in mse.figures(checked)} == always | asked


@pytest.mark.slow
def test_the_page_can_be_made_again_from_the_stored_tables(checked, tmp_path):
    copy = shutil.copytree(checked.folder, tmp_path / "copy", ignore=shutil.ignore_patterns("*.html"))
    write_fit_page(mse.load(copy))
    page = (copy / "report.html").read_text(encoding="utf-8")
    assert page == (checked.folder / "report.html").read_text(encoding="utf-8")
    for said in ("The fit converged", "annual CVs are not published", "2007-2011", "mean over ages 5-10", "Jitter"):
        assert said in page


def test_a_table_that_was_not_made_is_refused_with_those_that_were(peeled):
    with pytest.raises(mse.InputError, match="Did you mean 'retrospective'"):
        peeled.table("retrospect")


def test_a_singular_hessian_bounds_and_notes_are_named_in_words(study, command):
    study(
        "operating_models/egb-cod/loose.toml",
        """
        extends = "run3f.1"
        note = "Mind the <gap>"
        surveys.dfo.selectivity.midpoint = { start = 1, upper = 1.5 }
        surveys.nefsc_fall.emphasis = 0
        """,
    )
    status, printed = command("fit", "egb-cod", "--model", "loose", "--profile", "log_r0", "--retro", 1, "--out", "out")
    page = (mse.load("out").folder / "report.html").read_text(encoding="utf-8")
    assert status == 0
    for text in (printed, page):
        assert "The Hessian is singular" in text
        assert "log_q.nefsc_fall" in text
        assert "selectivity.dfo[midpoint] is on its upper bound of 1.5" in text
    assert "Mind the <gap>" in printed
    assert "Mind the &lt;gap&gt;" in page


@pytest.mark.slow
def test_many_models_have_a_short_summary_and_a_profile_only_where_it_applies(command):
    models = ["BC1", "BC2", "BC3", "BC2-threshold", "BC2-both-ways"]
    status, printed = command(
        "fit", "gom-haddock", *(f"--model={m}" for m in models), "--profile=movement", "--out=out"
    )
    fits = mse.load("out")
    assert status == 0
    assert len(printed.splitlines()) < len(models) + 12
    assert set(fits.table("profile").model) == set(models[1:])
    assert "There is no profile of movement" in printed
    assert "drawn for BC1 alone" in (fits.folder / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ("--retro 40", "at most 28 peels"),
        ("--jitter -1", "--jitter: -1 is not a count"),
        ("--jitter 100000000", "the limit is 10,000 starts"),
        ("--self-test 1000000", "The limit is 2.0 GB"),
        ("--mcmc 100000000", "The limit is 2.0 GB"),
        ("--mcmc 3", "at least 20"),
        ("--profile steepnes", "Did you mean 'steepness'"),
        ("--reweight frances", "Did you mean 'francis'"),
        ("--reweight francis", "only a multinomial"),
        ("--envelope ue", "canada_fall, canada_spring, eu"),
        ("--envelope eu --envelope-q 1 0.5", "a low and a high value"),
        ("--envelope-f 0.2 1", "no effect alone"),
    ],
)
def test_a_diagnostic_that_cannot_be_run_is_refused_before_anything_is_written(command, tmp_path, arguments, said):
    status, printed = command("fit", "greenland-halibut", "--model", "reference", *arguments.split())
    assert status == 2
    assert said in printed
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
def test_an_asap_file_has_asap_s_own_rmse_francis_multipliers_and_rho(real_files, tmp_path):
    folder = real_files / "asap3" / "gb_yellowtail_2019"
    fits = mse.fit(folder / "GBYT.dat", out=tmp_path, retro=5)
    theirs = (folder / "GBYT_000.rdat").read_text(encoding="latin-1")
    goodness, found = fits.table("goodness"), fits.quantities.set_index("quantity").estimate
    rmse = re.findall(r"^rmse\.(?:catch\.tot|ind\d+) = ([^,]+),", theirs, re.MULTILINE)
    assert goodness.rmse[goodness.kind != "ages"].tolist() == pytest.approx(np.array(rmse, float), rel=1e-3)
    francis = ",".join(re.findall(r"mult\.(?:catch|index) = structure\(c\(([^)]+)\)", theirs)).split(",")
    assert goodness.francis.dropna().tolist() == pytest.approx(np.array(francis, float), rel=1e-3)
    rho = pd.read_csv(folder / "Retro.rho.values_GBYT_000.csv").iloc[-1]
    assert found[["rho_ssb", "rho_f"]].tolist() == pytest.approx(rho[["ssb.rho", "f.rho"]].tolist(), rel=0.01)
