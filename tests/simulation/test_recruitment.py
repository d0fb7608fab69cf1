"""Future recruitment follows from the past."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import gaussian_kde, iqr, ks_2samp, skewnorm

from mse.assessment.stock_recruit import best_breakpoints
from mse.errors import InputError, SettingError
from mse.population.equilibrium import equilibrium
from mse.population.recruitment import HOCKEY_STICK, RICKER
from mse.simulation.open_loop import project
from tests.simulation.invented import F, invented_model, invented_world, lognormal
from tests.support import QUIET, bundled_fit, bundled_model, multipliers, world_of

HOCKEY = {"future.recruitment.curves": ["hockey-stick"]}
CURVES = {
    "mean": {},
    "Beverton-Holt": {"recruitment.curve": "beverton-holt", "recruitment.steepness": 0.8},
    "Ricker": {"recruitment.curve": "ricker", "recruitment.steepness": {"start": 0.8}},
    "hockey stick": {"recruitment.curve": "hockey-stick"},
    "refitted": {"future.recruitment.curves": ["ricker", "beverton-holt"], "future.recruitment.flat_above": 4000},
    "with depensation": {"future.recruitment.depensation_below": 5000},
    "empirical": {"future.recruitment.source": "empirical"},
}


def with_failures(count=40):
    recruits = lognormal(0.05, count)
    recruits[5::9] = 5
    return recruits


@pytest.mark.parametrize("curve", CURVES)
@pytest.mark.parametrize("recruits", [with_failures(), lognormal(1.5)], ids=["failures", "spasms"])
def test_expected_recruits_sum_to_the_estimated_ones(tmp_path, curve, recruits):
    world = invented_world(tmp_path, recruits, CURVES[curve])
    expected = world.curve.recruits_at(world.history.parent_ssb)[0]
    assert expected[world.curve.years].sum() == pytest.approx(recruits[world.curve.years].sum())
    assert world.curve.years.sum() >= len(recruits) - 1


@settings(max_examples=12)
@given(st.floats(0.1, 1.5), st.floats(-10, 10), st.sampled_from(["lognormal", "resampled"]), st.integers(0, 1000))
@pytest.mark.slow
def test_at_the_past_f_the_future_has_the_past_means(tmp_path_factory, sigma, skew, residuals, seed):
    logs = skewnorm.rvs(skew, size=200, random_state=seed)
    recruits = 1000 * np.exp(sigma * (logs - logs.mean()) / logs.std())
    chosen = HOCKEY | {"future.recruitment.breakpoint": "lowest-ssb", "future.recruitment.residuals": residuals}
    world = invented_world(tmp_path_factory.mktemp("stock"), recruits, chosen, replicates=1000, years=40)
    future = project(world, [], F)
    for name in ("recruits", "ssb", "catch"):
        assert getattr(future, name)[:, 10:].mean() == pytest.approx(getattr(world.history, name).mean(), rel=0.07)


@given(st.integers(0, 10_000), st.integers(3, 30), st.booleans())
def test_segmented_regression_is_as_good_as_a_fine_search(seed, count, limited):
    random = np.random.default_rng(seed)
    ssb = random.choice(random.uniform(10, 100, count), count)
    recruits = np.minimum(ssb, 50) * np.exp(random.normal(0, 0.4, count))
    lowest, highest = (30.0, 45.0) if limited and ssb.max() > 45 else (min(8.0, ssb.min()), ssb.max())

    def variance(bend):
        return np.log(recruits / np.minimum(ssb, bend)).var()

    found = best_breakpoints(ssb[None], recruits[None], np.array([lowest]), np.array([highest]))[0]
    assert lowest * (1 - 1e-9) <= found <= highest * (1 + 1e-9)
    assert variance(found) <= min(map(variance, np.linspace(lowest, highest, 300))) + 1e-9


def test_an_scaa_s_hockey_stick_is_the_broken_line_but_for_its_corner():
    changes = {"recruitment": {"curve": "hockey-stick", "breakpoint": 25_000, "sigma": 0.6}}
    best = bundled_model("egb-cod", "run3f.1", changes).fit().best
    line = best.stock.r0 * np.minimum(best.parent_ssb / 25_000, 1)
    assert (best.recruits / best.recruitment_multipliers)[0, 1:] == pytest.approx(line[0, 1:], rel=0.026)


@pytest.mark.parametrize("source", ["curve", "mean", "empirical"])
def test_a_mean_falls_below_the_lowest_ssb_seen(source):
    world = world_of(
        bundled_fit("gom-haddock", "BC1"), 100, years=40, parameters="best-fit", recruitment={"source": source}
    )
    lowest = world.history.ssb.min()
    full, half = world.curve.recruits_at(np.tile([lowest, lowest / 2], (100, 1)))[0]
    assert half == pytest.approx(full / 2)
    assert project(world, [], 3.0).recruits[:, -10:].mean() < project(world, [], 0.3).recruits[:, -10:].mean()


@pytest.mark.parametrize(
    "chosen",
    [
        *(each for name, each in CURVES.items() if name != "empirical"),
        {"future.recruitment.years": 10},
        HOCKEY | {"future.recruitment.years": 15},
        CURVES["Beverton-Holt"] | {"future.recruitment.flat_above": "highest-ssb", "future.recruitment.years": 9},
    ],
)
def test_the_future_settles_at_its_own_reference_points(tmp_path, chosen):
    recruits = lognormal(0.4) * np.linspace(1.6, 1, 40)
    world = invented_world(tmp_path, recruits, chosen | {"future.recruitment.sigma": 0}, years=250)
    assert project(world, [], 0.0).ssb[0, -1] == pytest.approx(world.points["ssb0"][0], rel=1e-3)
    settled = project(world, [], 0.1)
    assert settled.catch[0, -1] <= world.points["msy"][0]
    assert project(world, [], world.points["f40"] * 0.999).ssb[0, -1] == pytest.approx(
        world.points["ssb_f40"][0], rel=0.01
    )


def test_two_stages_give_reference_points_the_mean_of_their_stage():
    fit = bundled_fit("egb-cod", "run3f.1")
    good = fit.best.recruits[0, 1:][fit.best.ssb[0, :-1] >= 15_000].mean()
    points = world_of(fit, 1, **QUIET | {"recruitment": {"source": "empirical", "ssb_threshold": 15_000}}).points
    assert points.at("f40").recruits == pytest.approx(good)


def test_msy_with_two_stages_is_the_higher_of_their_peaks():
    future = QUIET | {"recruitment": {"source": "empirical", "ssb_threshold": 27_000}}
    points = world_of(bundled_fit("egb-cod", "run3f.1"), 1, **future).points
    on_a_grid = max(equilibrium(points.biology, points.stock, level).catch[0] for level in np.linspace(0, 3, 1501))
    assert points["msy"][0] == pytest.approx(on_a_grid, rel=2e-3)


def test_a_period_too_short_to_show_variation_has_that_of_the_record(tmp_path):
    recruits = lognormal(0.5)
    model = invented_model(tmp_path, recruits, {"future.recruitment.years": 2}).operating_model()
    assert model.variability.recruitment.sigma == pytest.approx(np.log(recruits).std(ddof=1))


def test_a_period_sets_the_level_of_recruitment(tmp_path):
    recruits = np.append(lognormal(0.3, 30) * 3, lognormal(0.3, 10, seed=2))
    world = invented_world(tmp_path, recruits, {"future.recruitment.years": [2011, 2020]})
    assert world.points.at("f40").recruits == pytest.approx(recruits[-10:].mean())


def test_resampled_residuals_are_those_of_the_past(tmp_path):
    recruits = with_failures()
    drawn = multipliers(invented_world(tmp_path, recruits, {"future.recruitment.residuals": "resampled"}, 300))
    assert np.unique(drawn) == pytest.approx(np.unique(recruits / recruits.mean()))
    assert (drawn[:, 3:] < 0.1).mean() == pytest.approx(0.1, abs=0.025)


def test_smoothed_residuals_follow_the_kernel_density_of_the_past_and_keep_its_mean(tmp_path):
    logs = np.log(recruits := lognormal(0.8, 20))
    chosen = {"future.recruitment": {"residuals": "smoothed", "autocorrelation": 0}}
    drawn = multipliers(invented_world(tmp_path, recruits, chosen, 4000))
    density = gaussian_kde(logs, 0.9 * min(1, iqr(logs) / 1.34 / logs.std(ddof=1)) / 20**0.2)
    expected = np.exp(density.resample(200_000, seed=1)[0])
    assert drawn.mean() == pytest.approx(1, abs=0.015)
    assert ks_2samp(drawn.ravel(), expected / expected.mean()).statistic < 0.012


def test_truncation_limits_the_largest_year_class_and_keeps_the_mean(tmp_path):
    chosen = {"future.recruitment": {"sigma": 1.2, "autocorrelation": 0, "truncate_at": 1.5}}
    drawn = multipliers(invented_world(tmp_path, lognormal(1.2), chosen, 4000))
    assert np.log(drawn.max() / drawn.min()) == pytest.approx(2 * 1.5 * 1.2)
    assert drawn.mean() == pytest.approx(1, abs=3 * drawn.std() / 200)


def test_depensation_makes_recruits_fall_faster_than_ssb(tmp_path):
    curve = invented_world(tmp_path, lognormal(0.5), {"future.recruitment.depensation_below": "lowest-ssb"}).curve
    full, half = curve.recruits_at(curve.history.ssb.min() * np.array([[1, 0.5]]))[0]
    assert half == pytest.approx(full / 4)


def test_a_bootstrap_mixes_the_curves_and_gives_each_replicate_its_own_whatever_the_block():
    chosen = {"parameters": "best-fit", "recruitment": {"curves": ["ricker", "hockey-stick"], "bootstrap": True}}
    together, alone = (world_of(bundled_fit("gom-cod", "A0"), each, **chosen).curve.stock for each in (60, [17]))
    assert set(together.curves) == {RICKER, HOCKEY_STICK}
    assert len(set(together.r0)) == 60
    assert (alone.curves[0], alone.r0[0]) == (together.curves[17], together.r0[17])


def test_sigma_and_autocorrelation_are_not_those_of_shrunken_residuals(halibut):
    """An independent review found an autocorrelation of 0.61 in the best fit's residuals, and 0.42 in the draws'."""
    sigma, rho = world_of(halibut, 1).model.variability.recruitment
    residuals = np.array(["recruitment[" in name for name in halibut.problem.names])
    unshrunk = np.sqrt(halibut.values[residuals].var() + np.diag(halibut.covariance)[residuals].mean())
    assert (sigma, rho) == pytest.approx((unshrunk, 0.42), rel=0.1)


@pytest.mark.parametrize(
    ("chosen", "said"),
    [
        (HOCKEY | {"future.recruitment.years": 2}, "needs 3 year classes"),
        (CURVES["Ricker"] | {"future.recruitment.breakpoint": 100}, "only a mean or"),
        ({"future.recruitment.bootstrap": True}, "needs `curves`"),
        ({"recruitment.breakpoint": 100}, "only the hockey stick"),
    ],
)
def test_a_setting_that_could_have_no_effect_is_refused(tmp_path, chosen, said):
    with pytest.raises((InputError, SettingError), match=said):
        invented_model(tmp_path, lognormal(0.3), chosen).future_checks()


def test_a_breakpoint_is_estimated_only_if_the_data_support_it(tmp_path):
    chosen, recruits = HOCKEY | {"future.recruitment.breakpoint": "if-supported"}, lognormal(0.3)
    assert invented_world(tmp_path, recruits, chosen).curve.breakpoint == "lowest-ssb"
    assert invented_world(tmp_path, recruits * np.geomspace(4, 1, 40), chosen).curve.breakpoint is None
