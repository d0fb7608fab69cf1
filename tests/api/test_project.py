import re

import numpy as np
import pytest

import mse
from mse.study.projections.projecting import base_models
from tests.simulation.invented import MATURITY, SELECTIVITY, WEIGHTS, F, invented_model, numbers_from
from tests.simulation.test_fleets import RECRUITS, by_fleet, two_sexes
from tests.support import bundled_fit

pytestmark = pytest.mark.slow(pictures=False)

COD = ("project", "egb-cod", "--replicates", 20)


@pytest.fixture
def pageless(study, monkeypatch):
    """Drawing the report is most of a projection's time."""
    monkeypatch.setattr("mse.api.project.write_projection_page", lambda projection: None)


def test_the_command_prints_each_option_and_writes_a_folder(command, tmp_path):
    status, printed = command(*COD, "--catch", 675, "--f", "f40", "--f", 0.1, "--rebuild-to", "ssb_f40", "--by", 2030)
    folder = tmp_path / "results" / "egb-cod-projection"
    assert status == 0
    assert all(words in printed for words in ("f40", "f=0.1", "675 t in 2012", "The highest F", "2030"))
    assert "The highest F" in (folder / "report.html").read_text(encoding="utf-8")
    assert {"summary.csv", "history.csv", "trajectories.parquet", "projection.json"} < {
        p.name for p in folder.iterdir()
    }


@pytest.mark.usefixtures("pageless")
class TestWithoutTheReport:
    def test_the_summary_is_that_of_the_trajectories(self):
        projection = mse.project("egb-cod", f=[0.1, "f40"], years=3, replicates=30)
        by_year = projection.trajectories.groupby(["option", "year"], sort=False)
        assert projection.summary.ssb.tolist() == pytest.approx(by_year.ssb.median().tolist())
        assert projection.summary.catch_p95.tolist() == pytest.approx(by_year.catch.quantile(0.95).tolist())
        assert projection.summary.year.tolist() == [2012, 2013, 2014] * 2

    def test_with_no_options_the_base_model_goes_on_at_its_last_f(self):
        projection = mse.project("egb-cod", deterministic=True)
        assert set(projection.summary.model) == {"run3f.1"}
        assert projection.summary.f.tolist() == pytest.approx([projection.history.f.iloc[-1]] * 10)

    def test_a_multiple_of_a_rate_has_that_rates_catch_as_its_overfishing_limit(self):
        summary = mse.project("egb-cod", f=["0.75*F40", "f40"], years=2, deterministic=True).summary
        part, whole = (rows for _, rows in summary.groupby("option", sort=False))
        assert part.option.iloc[0] == "0.75*f40"
        assert part.f.tolist() == pytest.approx((0.75 * whole.f).tolist())
        assert whole.ofl.tolist() == pytest.approx(whole.catch.tolist())
        assert part.ofl.iloc[0] == pytest.approx(whole.catch.iloc[0])
        assert part.ofl.iloc[1] > whole.ofl.iloc[1]
        assert not summary.overfishing.any()

    def test_rates_and_levels_may_be_those_that_the_model_names(self, study):
        model = study("own.toml", 'extends = "egb-cod/run3f.1"\nlevels = { f.Fpa = 0.4, ssb.Bpa = 9000 }')
        found = mse.project(model, f="0.75*Fpa", f_limit=0.2, rebuild_to="2*Bpa", by=2020, deterministic=True).summary
        chosen, rebuilt = found[found.option == "0.75*Fpa"], found[found.option == "rebuild"].set_index("year")
        assert chosen.f.tolist() == pytest.approx([0.3] * 10)
        assert chosen.overfishing.all()
        assert rebuilt.ssb[2020] == pytest.approx(18000, rel=0.002)

    def test_a_named_blim_has_its_risk_and_a_named_fmsy_is_the_overfishing_limit(self, study):
        model = study("own.toml", 'extends = "egb-cod/run3f.1"\nlevels = { f.FMSY = 0.4, ssb.Blim = 9000 }')
        projection = mse.project(model, f=0.4, years=4, replicates=30, retro=0)
        summary, futures = projection.summary, projection.trajectories
        assert summary.ofl.tolist() == pytest.approx(summary.catch.tolist())
        assert summary.below_blim.tolist() == pytest.approx((futures.ssb < 9000).groupby(futures.year).mean().tolist())
        assert summary.below_blim.between(0, 1, inclusive="neither").any()

    def test_rho_is_that_of_the_fit_and_divides_the_survivors(self, command, monkeypatch):
        monkeypatch.setattr("mse.api.fit.write_fit_page", lambda fits: None)
        fits = mse.fit("egb-cod", models="run3f.1", retro=7)
        rho, last = fits.quantities.set_index("quantity").estimate.rho_ssb, fits.table("at_age").query("year == 2011")
        survivors = (last.numbers * np.exp(-last.f - 0.2)).to_numpy()[:-2]
        for options, factor in (({}, 1), ({"rho_adjust": True}, 1 + rho), ({"rho": -0.5}, 0.5)):
            numbers = mse.project("egb-cod", years=1, deterministic=True, **options).at_age.numbers
            assert numbers.to_numpy()[1:-1] == pytest.approx(survivors / factor)
        assert f"Mohn's rho for SSB is {rho:.3f} over 7 peels, so the starting stock" in command(*COD)[1]
        assert "add --rho-adjust" not in command(*COD, "--rho-adjust")[1]

    def test_with_no_f_the_last_catch_goes_on(self):
        summary = mse.project("egb-cod", catch=np.array([500, 700]), years=4, deterministic=True).summary
        assert summary.catch.tolist() == pytest.approx([500, 700, 700, 700])

    def test_mean_recruitment_replaces_the_models_own_source(self, study):
        text = 'extends = "egb-cod/run3f.1"\nfuture.recruitment = { source = "empirical", ssb_threshold = 15000 }'
        found = mse.project(
            study("own.toml", text), recruitment="mean", recruitment_years=(2001, 2010), deterministic=True
        )
        past = found.history.set_index("year").recruits
        assert found.summary.recruits.tolist() == pytest.approx([past.loc[2001:2010].mean()] * 10)

    def test_two_stages_give_a_small_stock_only_poor_recruits(self):
        best = bundled_fit("egb-cod", "run3f.1").best
        poor = best.recruits[0, 1:][best.ssb[0, :-1] < 15000].max()
        one, two = (
            mse.project("egb-cod", recruitment="empirical", ssb_threshold=threshold, years=2, replicates=100)
            for threshold in (None, 15000)
        )
        assert two.trajectories.recruits.max() < 2 * poor < one.trajectories.recruits.max()

    def test_a_seed_fixes_the_futures_whatever_their_number(self):
        few, many, other = (
            mse.project("egb-cod", years=2, replicates=count, seed=seed).trajectories.ssb.tolist()
            for count, seed in [(3, 1), (9, 1), (3, 2)]
        )
        assert few == many[:6] != other

    @pytest.mark.parametrize(
        ("arguments", "words"),
        [
            (["--rebuild-to", 1e6, "--by", 2015], "Even with no fishing, the chance is 0%"),
            (["--rebuild-to", 1, "--by", 2013], "sets no limit on F"),
            (["--catch", 1e6], "the cap on fishing holds the catch or F below what was asked, first in 2012"),
            (["--f", 50], "the cap on fishing"),
        ],
    )
    def test_what_cannot_be_done_is_said(self, command, arguments, words):
        status, printed = command(*COD, *arguments)
        assert status == 0
        assert words in printed

    def test_other_results_are_not_overwritten(self, command):
        assert [command(*COD, "--f", f, "--out", "here")[0] for f in (0.1, 0.1, 0.2)] == [0, 0, 2]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--f", "fast"], "status-quo"),
        (["--f", "nan"], "a rate of 0 or more"),
        (["--f", "0.75*f4"], "Did you mean 'f40'"),
        (["--f", "f40*f40"], "a multiple"),
        (["--rho", -1], "rho"),
        (["--rho", 0.3, "--retro", 5], "no peels"),
        (["--retro", 40], "at most 29"),
        (["--catch", -1], "catch"),
        (["--catch", 1, "--f", 0.1, "--years", 1], "need 2"),
        (["--rebuild-to", "msy", "--by", 2020], "ssb_msy"),
        (["--rebuild-to", 9000], "--by"),
        (["--by", 2020], "--rebuild-to"),
        (["--catch", 1, "--rebuild-to", 9000, "--by", 2012], "2013-"),
        (["--rebuild-to", 9000, "--by", 2020, "--probability", 75], "probability"),
        (["--deterministic", "--recruitment", "empirical"], "--recruitment mean"),
        (["--deterministic", "--seed", 2], "one future"),
        (["--ssb-threshold", 15000], "no effect"),
        (["--recruitment", "empirical", "--ssb-threshold", 1], "all past years are on one side of this threshold"),
        (["--recruitment", "mean", "--recruitment-years", 1900, 2000], "1978-2011"),
    ],
)
def test_a_bad_option_is_refused_with_its_cure_and_leaves_nothing(command, tmp_path, arguments, words):
    status, printed = command("project", "egb-cod", *arguments)
    assert status == 2
    assert words in printed
    assert not list(tmp_path.glob("results/*"))


def test_sexes_fleets_and_eggs_reach_the_tables_and_pages_of_a_fit_and_a_projection(tmp_path):
    settings, tables = by_fleet()
    numbers = numbers_from(RECRUITS)
    by_sex = {"numbers": {"female": 0.4 * numbers, "male": 0.6 * numbers}}
    by_sex["fecundity"] = {"female": 1000 * MATURITY * WEIGHTS, "male": 0.0}
    settings |= two_sexes(tmp_path, by_sex) | {"maturity": None, "units.ssb": "million eggs"}
    model = invented_model(tmp_path, RECRUITS, settings, tables=tables).document.content
    fits = mse.fit(model, out=tmp_path / "fit")
    males = fits.table("at_age").query("group == 'male'")
    assert males.numbers.to_numpy() == pytest.approx(0.6 * numbers.ravel())
    assert males.f.to_numpy() == pytest.approx(np.tile(F * SELECTIVITY, 40))
    projection = mse.project(model, f=0.2, years=3, deterministic=True, out=tmp_path / "projection")
    summary, females = projection.summary, projection.at_age.query("group == 'female'").numbers.to_numpy()
    assert (summary.catch_shrimp + summary.catch_trawl + summary.catch_line).tolist() == pytest.approx(summary.catch)
    assert (summary.catch_trawl / summary.catch_line).tolist() == pytest.approx([7 / 3] * 3)
    assert females.reshape(3, -1) @ (1000 * MATURITY * WEIGHTS) == pytest.approx(summary.ssb.to_numpy())
    assert "SSB is in million eggs, and catch in t" in (projection.folder / "report.html").read_text(encoding="utf-8")
    assert re.search(r">MSY\s*<small>t<", (fits.folder / "report.html").read_text(encoding="utf-8"))
    with pytest.raises(mse.InputError, match="with --rho"):
        mse.project(model, rho_adjust=True, out=tmp_path / "adjusted")


def test_a_stand_in_assessment_is_not_projected_unasked(study):
    for name in ("assessment", "reference"):
        folder = study(f"operating_models/own/{name}.toml", "").parent
    assert base_models("own") == ["reference"]
    (folder / "reference.toml").unlink()
    assert base_models("own") == ["assessment"]
