"""The futures that fishing does not affect."""

import numpy as np
import pytest

from mse.assessment.scaa.draws import HessianDraws
from mse.assessment.summary import FitSummary
from mse.errors import SettingError
from mse.population.projection import project_year
from mse.population.stock import decay
from mse.simulation.future import FutureSettings
from mse.simulation.world import TruePopulation
from mse.testing import ExampleStock
from tests.population import plain
from tests.support import QUIET, bundled_fit, bundled_model, every_year, multipliers, run_loop, world_of

HOLD = {"kind": "constant-catch"}


def test_recruitment_multipliers_average_one_and_keep_their_sigma_at_high_autocorrelation(halibut):
    future = QUIET | {"recruitment": {"sigma": 0.6, "autocorrelation": 0.9}}
    late = multipliers(world_of(halibut, 3000, years=70, **future))[:, -2:]
    assert late[:, 1].mean() == pytest.approx(1, abs=3 * 0.66 / np.sqrt(3000))
    assert np.log(late[:, 1]).std() == pytest.approx(0.6, abs=3 * 0.6 / np.sqrt(6000))
    assert np.corrcoef(np.log(late).T)[0, 1] == pytest.approx(0.9, abs=3 * 0.19 / np.sqrt(3000))


def test_recruitment_carries_on_from_the_last_fitted_residual():
    fit = bundled_fit("gom-cod", "B0")
    residuals = [value for name, value in zip(fit.problem.names, fit.values, strict=True) if "recruitment[" in name]
    last = residuals[-1] - np.mean(residuals)
    assert abs(last) > 0.1
    world = world_of(fit, 5, **QUIET | {"recruitment": {"sigma": 0.4, "autocorrelation": 0.9}})
    shocks = 0.4 * np.sqrt(1 - 0.81) * world.streams.normal("recruitment", 2012)[:, 0]
    assert np.log(multipliers(world)[:, 0]) + 0.4**2 / 2 == pytest.approx(0.9 * last + shocks)


def test_two_stage_recruitment_draws_on_the_past_years_of_its_stage():
    fit = bundled_fit("egb-cod", "run3f.1")
    poor = fit.best.ssb[0, :-1] < 15_000
    assert (poor.sum(), (~poor).sum()) == (19, 14)  # As the paper counts them.
    world = world_of(fit, 300, years=40, **QUIET | {"recruitment": {"source": "empirical", "ssb_threshold": 15_000}})
    run = run_loop(world, HOLD, tac=0)
    for stage, recruits in (
        (run["ssb"][:, :-1] < 15_000, fit.best.recruits[0, 1:][poor]),
        (run["ssb"][:, :-1] >= 15_000, fit.best.recruits[0, 1:][~poor]),
    ):
        drawn = run["recruits"][:, 1:][stage]
        assert np.isclose(drawn[:, None], recruits).any(axis=1).mean() > 0.99
        assert np.mean(drawn < np.median(recruits)) == pytest.approx(0.5, abs=2 / np.sqrt(len(drawn)))


def test_selectivity_deviations_keep_their_period_their_ages_and_their_sigma(halibut):
    world = world_of(halibut, 2000, years=4, parameters="best-fit")
    shifts = [
        np.log(each.selectivity["commercial"][:, 1:] / world.history.stock.selectivity[:, 0, 1:])
        for each in every_year(world)
    ]
    fitted = [
        halibut.values[halibut.problem.names.index(f"selectivity_deviation.commercial[2007, age {age}]")]
        for age in range(5, 13)
    ]
    assert shifts[0][0, 4:12] == pytest.approx(fitted)
    assert np.array_equal(shifts[1], shifts[2])
    assert abs(np.corrcoef(shifts[2][:, 6], shifts[3][:, 6])[0, 1]) < 0.07
    deviations = np.array(["selectivity_deviation" in name for name in halibut.problem.names])
    # A deviation's mean square is its estimate's square plus its variance. The penalty's σ is 0.5.
    unshrunk = np.sqrt(np.mean((halibut.values**2 + np.diag(halibut.covariance))[deviations]))
    sigmas = [each.model.variability.deviations["selectivity commercial"] for each in (world, world_of(halibut, 1))]
    assert [shifts[1][:, 4:12].std(), unshrunk] == pytest.approx(sigmas, rel=0.02)
    assert not shifts[1][:, 12:].any()


@pytest.mark.parametrize(
    ("stock", "model"),
    [
        ("greenland-halibut", "flat-fixed"),
        ("gom-cod", "A0"),
        ("gom-haddock", "BC2-annual"),
        ("gom-haddock", "BC3"),
        ("egb-cod", "run3f.1"),
    ],
)
def test_replaying_a_fit_through_the_projection_gives_its_ssb(stock, model):
    fit = bundled_fit(stock, model)
    best, problem, history = fit.best, fit.problem, fit.problem.histories(fit.values[None])[2]
    left = (
        best.numbers[:, 0]
        * np.exp(-best.mortality[:, 0])
        * (np.exp(-best.fishing[:, 0]) if best.biology.baranov else 1 - best.fishing[:, 0])
    )
    numbers = np.column_stack([[0], left[:, :-2], left[:, -2:].sum(axis=1)])
    state = best.stock._replace(numbers=numbers, spawners=best.ssb[:, : best.ages[0]].copy())
    for row in range(1, len(best.years)):
        biology = best.biology._replace(
            fecundity=best.fecundity[row],
            landed=problem.series.weights[:1, row].copy(),
            neighbours=best.neighbours_in(best.years)[row],
        )
        state = state._replace(
            selectivity=history.selectivity[:, problem.series.curve[:1, row]].copy(),
            immigration=best.immigration[:, row].copy(),
        )
        year, state = project_year(biology, state, best.recruitment_multipliers[:, row], catch=best.catch[:, row])
        assert year.ssb[0] == pytest.approx(best.ssb[0, row], rel=1e-7)


@pytest.mark.parametrize("model", ["reference", "flat-estimated"])
def test_parameter_draws_have_the_fits_median_and_cv_of_ssb(model):
    fit = bundled_fit("greenland-halibut", model)
    world, reported = world_of(fit, 600, years=1), FitSummary(fit).timeseries().set_index("year")
    logs = np.log(world.history.ssb[:, -1] / fit.best.ssb[0, -1])
    assert world.history.valid.all()
    assert np.median(logs) == pytest.approx(0, abs=4 * logs.std() / np.sqrt(600))
    assert logs.std() == pytest.approx(reported.ssb_cv[2007], rel=0.1)


def test_draws_of_a_parameter_on_its_bound_stay_valid():
    fit = bundled_fit("gom-cod", "A0")
    draws = HessianDraws(fit).draw(np.random.default_rng(1).normal(size=(200, fit.dimension)))[0]
    depletion = draws[:, fit.problem.names.index("initial_depletion")]
    assert 0 < depletion.min() < np.median(depletion) < depletion.max() <= 0.95


def test_the_best_fit_alone_is_an_option(halibut):
    assert (world_of(halibut, 3, parameters="best-fit").history.ssb == halibut.best.ssb).all()


def test_future_changes_hold_in_their_years_alone(halibut):
    changes = [{"years": [2010, 2011], "recruitment": 0.5, "natural_mortality": 1.5, "weight": 0.8}]
    usual, changed = world_of(halibut, years=6), world_of(halibut, years=6, changes=changes)
    assert multipliers(changed) / multipliers(usual) == pytest.approx(np.tile([1, 1, 0.5, 0.5, 1, 1], (4, 1)))
    assert [each.stock.mortality[0, 0] for each in every_year(changed)] == pytest.approx([0.2, 0.2, 0.3, 0.3, 0.2, 0.2])
    assert changed.conditions(2).stock.decay == pytest.approx(decay(np.full((4, 21), 0.3), changed.biology.times))
    assert run_loop(changed, HOLD)["ssb"][:, 2] == pytest.approx(0.8 * run_loop(usual, HOLD)["ssb"][:, 2])


def test_reference_points_say_whose_biology_they_use_when_m_changes(halibut):
    world = world_of(halibut, 1, years=2, **QUIET, changes=[{"years": [2008, 2009], "natural_mortality": 1.5}])
    conditioned, current = (
        run_loop(world, {"kind": "constant-f"}, estimator={"kind": "perfect", "biology": whose})["f"][0, 0]
        for whose in ("conditioned", "current")
    )
    selectivity = halibut.best.stock.selectivity[0, 0]
    for f, mortality in ((conditioned, 0.2), (current, 0.3)):
        stock = ExampleStock(
            0, (mortality,) * 21, (1,) * 21, halibut.best.biology.fecundity, selectivity / selectivity.max(), "pope"
        )
        assert plain.per_recruit(stock, f)["ssb"] == pytest.approx(0.4 * plain.per_recruit(stock, 0)["ssb"])


def test_dynamic_ssb0_is_ssb0_without_luck_and_bounds_the_fished_stock(halibut):
    world = world_of(halibut, 1, years=150, **QUIET)
    assert world.unfished_ssb[0, -1] == pytest.approx(world.points["ssb0"][0], rel=1e-6)
    assert (world.unfished_ssb[:, :33] > world.history.ssb).all()


def test_residuals_on_m_go_on_into_the_future():
    fit = bundled_model("gom-haddock", "BC1", {"mortality_deviations": {"sigma": 0.2, "ages": [1, 3]}}).fit()
    logs = np.log(world_of(fit, 1000, years=1, parameters="best-fit").conditions(0).stock.mortality / 0.2)
    deviations = np.array(["mortality_deviation" in name for name in fit.problem.names])
    unshrunk = np.sqrt(np.mean((fit.values**2 + np.diag(fit.covariance))[deviations]))
    assert logs[:, :3].std() == pytest.approx(unshrunk, rel=0.05)
    assert logs[:, 3:] == pytest.approx(0)


@pytest.mark.parametrize(("afterwards", "expected"), [("last", 7484), ("cohorts", 9231 * 7484 / 9231)])
def test_the_neighbouring_stock_continues_as_the_model_file_says(afterwards, expected):
    movement = bundled_model(
        "gom-haddock", "BC2", {"movement": {"afterwards": afterwards, "recruits": 20_000}}
    ).settings.movement
    numbers = movement.able_to_move(np.array([2017, 2018]), np.arange(1, 10))
    assert numbers[0, :3].tolist() == [0, 9231, 7484]
    assert numbers[1, 2] == pytest.approx(expected)
    assert numbers[1, 3] == pytest.approx(5918)
    assert numbers[1, 5] == pytest.approx(2386 if afterwards == "last" else 151_496 * 2386 / 3240)
    later = movement.able_to_move(np.array([2019]), np.arange(1, 10))
    assert later[0, 1] == pytest.approx(9231 if afterwards == "last" else 20_000 * 9231 / 11_301)


def test_visitors_are_caught_and_then_go_home():
    fit = bundled_fit("gom-haddock", "BC3")
    population = TruePopulation(world_of(fit, 1, **QUIET))
    year = population.run_year(catch=np.array([1000.0]))
    assert 0 < year.visitor_catch[0] < 1000
    assert (year.present - year.numbers)[0, 1] == pytest.approx(fit.best.stock.immigration[0] * 305_513)
    assert population.coming_year()[1].numbers[0, 2] == pytest.approx(
        year.numbers[0, 1] * np.exp(-0.2 - year.fishing[0, 1])
    )


def test_a_model_with_no_residuals_has_its_latest_stated_sigma_in_the_future():
    changes = {"recruitment": {"sigma": {"1975": 0.8, "1977": 0.25}, "residuals": False}}
    fit = bundled_model("greenland-halibut", "reference", changes).fit()
    assert world_of(fit, 1, parameters="best-fit").model.variability.recruitment == (0.25, 0)


def test_ages_cannot_be_known_before_their_total():
    with pytest.raises(SettingError, match=r"future\.series\.eu\.age_lag"):
        FutureSettings(monitoring={"age_lag": 1}, series={"eu": {"lag": 2}})


@pytest.mark.parametrize(
    ("stock", "model"), [("gom-cod", "A2a"), ("greenland-halibut", "reference"), ("egb-cod", "run3f.1")]
)
def test_draws_fit_the_data_as_well_as_the_hessian_says_and_keep_the_spread_of_r0(stock, model):
    """Ricker recruitment with known catches is the hard case: a small error in a draw grows for decades."""
    fit = bundled_fit(stock, model)
    values, valid = HessianDraws(fit).draw(np.random.default_rng(1).normal(size=(300, fit.dimension)))
    assert valid.mean() > 0.95
    assert np.median(fit.problem.objectives(values) - fit.objective) == pytest.approx(fit.dimension / 2, rel=0.15)
    standardised = (values[valid, 0] - fit.values[0]) / np.sqrt(fit.covariance[0, 0])
    assert (standardised.mean(), standardised.std()) == pytest.approx((0, 1), abs=0.2)
