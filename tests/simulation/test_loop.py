"""The closed loop, and what users of other programs have tripped over in it."""

import gc
import types
import weakref

import numpy as np
import pytest

from mse.management.estimates import AgedOutlook
from mse.management.procedure import FAILURES
from mse.population.stock import StockState
from mse.simulation.world import SimulatedWorld, TruePopulation
from tests.assessment.scaa.test_gradients import CASES, two_fleets
from tests.support import QUIET, bundled_fit, bundled_model, run_loop, world_of

HOLD, SLOPE, F40 = {"kind": "constant-catch"}, {"kind": "slope"}, {"kind": "constant-f"}
SCAA = {"kind": "scaa"}
BOTH = pytest.mark.parametrize(("stock", "model"), [("greenland-halibut", "reference"), ("egb-cod", "run3f.1")])


def spy_on(world, **procedure):
    seen = []

    def spy(now):
        seen.append((now, now.data.select(np.arange(world.size))))
        return now.tac

    run_loop(world, spy, **procedure)
    return seen


def last_year_with_data(data, values):
    return data.years[~np.isnan(values[0].reshape(len(data.years), -1)).all(axis=1)][-1]


@BOTH
def test_with_no_implementation_error_the_catch_is_the_tac(stock, model):
    fit = bundled_fit(stock, model)
    exact, nearly = (
        run_loop(world_of(fit, catch={"multiplier": each}), SLOPE, tac=0.5 * fit.data.catch[0, -1])
        for each in (1, 0.99999)
    )
    assert np.array_equal(exact["catch"], exact["tac"])
    assert not exact["shortfall"].any()
    assert nearly["ssb"] == pytest.approx(exact["ssb"], rel=1e-4)
    assert not np.array_equal(nearly["ssb"], exact["ssb"])


@BOTH
def test_a_tac_above_the_stock_is_capped_and_the_shortfall_recorded(stock, model):
    run = run_loop(world_of(bundled_fit(stock, model), max_f=2), lambda now: 1e9)
    assert not run["failure"].any()
    assert run["f"] == pytest.approx(2, rel=0.02)
    assert run["catch"] + run["shortfall"] == pytest.approx(1e9)
    assert (run["catch"] < 1e6).all()
    assert all((run[name] > 0).all() for name in ("ssb", "biomass", "recruits", "catch"))


def test_overcatch_is_reported_and_unreported_catch_is_not(halibut):
    world = world_of(halibut, catch={"multiplier": 1.1, "unreported": 0.2})
    run, (_, data) = run_loop(world, HOLD, tac=10_000), spy_on(world, tac=10_000)[-1]
    assert run["catch"] == pytest.approx(13_200)
    assert run["reported_catch"] == pytest.approx(11_000)
    assert data.catch[:, -1] == pytest.approx(11_000)


def test_implementation_error_averages_the_tac(halibut):
    ratios = run_loop(world_of(halibut, 1000, years=3, **QUIET, catch={"sigma": 0.2}), HOLD, tac=100)["catch"] / 100
    assert ratios.mean() == pytest.approx(1, abs=3 * 0.2 / np.sqrt(3000))
    assert np.log(ratios).std() == pytest.approx(0.2, rel=0.05)


def test_a_spy_sees_exactly_the_years_that_its_lags_allow(halibut):
    series = {"eu": {"lag": 0}, "canada_fall": {"lag": 3}, "commercial": {"lag": 1, "age_lag": 2}}
    for now, data in spy_on(world_of(halibut, series=series)):
        decided = now.year - 1
        assert data.years[-1] == decided
        assert last_year_with_data(data, data.indices["eu"]) == decided
        assert last_year_with_data(data, data.indices["canada_fall"]) == decided - 3
        assert last_year_with_data(data, data.catch) == decided - 1
        assert last_year_with_data(data, data.at_age["commercial"]) == decided - 2
        assert now.tacs.shape[1] == now.year - data.years[0]


def test_a_spy_finds_nothing_of_the_truth_and_cannot_alter_the_record(halibut):
    def spy(now):
        waiting, visited = [now], set()
        while waiting:
            thing = waiting.pop()
            assert not isinstance(thing, SimulatedWorld | StockState | AgedOutlook)
            if id(thing) not in visited and not isinstance(thing, type | types.FunctionType | types.ModuleType):
                visited.add(id(thing))
                waiting += gc.get_referents(thing)
        index = now.data.indices["eu"]
        assert np.isnan(index.base[:, index.shape[1] :]).all()
        with pytest.raises(ValueError, match="read-only"):
            index[:] = 0
        now.tac *= 0.5
        return now.tac

    run = run_loop(world_of(halibut, years=3), spy, tac=1000, limits={"max_decrease": 0.1})
    assert run["tac"][0] == pytest.approx([900, 810, 729])


def test_no_draw_depends_on_the_procedure_the_block_or_the_horizon(halibut):
    def reads_ages(now):
        return now.tac + 0 * now.data.at_age["commercial"][:, -1].sum(axis=1)

    whole = run_loop(world_of(halibut, 5), HOLD, tac=9000)
    for replicates, years, rule, procedure in (
        ([3, 1], 12, HOLD, {}),
        (5, 7, HOLD, {"interval": 3}),
        (5, 12, reads_ages, {}),
    ):
        part = run_loop(world_of(halibut, replicates, years), rule, tac=9000, **procedure)
        for name in ("ssb", "recruits", "f", "index_eu"):
            assert np.array_equal(
                part[name], whole[name][replicates if isinstance(replicates, list) else slice(None), :years]
            )


@BOTH
def test_refits_do_not_depend_on_the_block(stock, model):
    whole, part = (
        run_loop(world_of(bundled_fit(stock, model), each, years=6), F40, estimator=SCAA, interval=2)
        for each in (3, [2])
    )
    assert np.array_equal(part["tac"][0], whole["tac"][2])


def test_lags_and_an_interval_above_one_end_in_the_right_year(halibut):
    world = world_of(halibut, 2, years=11, monitoring={"lag": 2}, series={"eu": {"lag": 0}, "commercial": {"lag": 3}})
    run = run_loop(world, F40, estimator=SCAA, interval=3)
    assert run["tac"].shape == (2, 11)
    assert world.years[~np.isnan(run["estimated_ssb"][0])].tolist() == [2008, 2011, 2014, 2017]
    assert (np.diff(run["tac"][0]) != 0).tolist() == [False, False, True] * 3 + [False]
    assert not run["failure"].any()


def test_biennial_and_missed_surveys_give_no_nan(halibut):
    run = run_loop(world_of(halibut, 200, monitoring={"every": 2}, series={"eu": {"every": 1, "missed": 0.3}}), SLOPE)
    assert np.isnan(run["index_canada_fall"][0]).tolist() == [True, False] * 6
    assert np.isnan(run["index_eu"]).mean() == pytest.approx(0.3, abs=0.03)
    assert np.isfinite(run["tac"]).all()
    assert not run["failure"].any()


def test_survey_errors_have_the_fitted_sigma_and_rho_and_carry_on_from_the_last_residual(halibut):
    noisy, quiet = (
        run_loop(world_of(halibut, 3000, years=15, **QUIET | {"monitoring": each}), HOLD, tac=0)["index_eu"]
        for each in ({}, {"sigma": 0})
    )
    errors, gear = np.log(noisy / quiet), halibut.best.surveys["eu"]
    assert abs(gear.last_residual[0]) > 0.05
    assert errors[:, 0].mean() == pytest.approx(
        0.6 * gear.last_residual[0], abs=3 * gear.sigma[0] * 0.8 / np.sqrt(3000)
    )
    assert errors[:, -1].std() == pytest.approx(gear.sigma[0], rel=0.04)
    assert np.corrcoef(errors[:, -2:].T)[0, 1] == pytest.approx(0.6, abs=0.04)


def test_creep_and_hyperstability_bend_the_index(halibut):
    plain, creeping, stable = (
        run_loop(world_of(halibut, 1, **QUIET, series={"eu": each}), HOLD, tac=0)["index_eu"][0]
        for each in ({}, {"creep": 0.02}, {"hyperstability": 0.5})
    )
    assert creeping / plain == pytest.approx(1.02 ** np.arange(1, 13))
    assert stable / stable[0] == pytest.approx(np.sqrt(plain / plain[0]))


def test_with_perfect_knowledge_the_stock_is_fished_at_exactly_f40(halibut):
    world = world_of(halibut)
    run = run_loop(world, F40, estimator={"kind": "perfect"})
    assert run["f_equal_spr"] == pytest.approx(np.tile(world.points["f40"][:, None], 12), rel=1e-9)
    assert run["estimated_ssb"] == pytest.approx(run["ssb"])


@pytest.mark.parametrize("dynamics", ["pope", "baranov"])
def test_two_fleets_share_one_z_and_the_tac_is_landings(dynamics):
    world = world_of(two_fleets(dynamics).fit(), 1, **QUIET)
    year = TruePopulation(world).run_year(catch=np.array([800.0]))
    met = world.history.stock.selectivity[0]
    released = np.interp(np.arange(1, 11), [1, 5], [0.8, 0])
    killed, landed = (
        met[0] + met[1] * (1 - 0.6 * released),
        met[0] * world.history.fleets["commercial"].weights
        + met[1] * (1 - released) * world.history.fleets["second"].weights,
    )
    effort = year.level[0] / killed.max()
    assert year.fishing[0] == pytest.approx(effort * killed)
    z = 0.2 + effort * killed
    exposed = (1 - np.exp(-z)) / z if dynamics == "baranov" else np.exp(-0.1)
    assert (year.numbers[0] * exposed * effort * landed).sum() == pytest.approx(800)
    _, data = spy_on(world, tac=800)[-1]
    assert data.catch[0, -1] == pytest.approx(800)
    assert all(catch[0, -1] > 50 for catch in data.catches.values())


def test_a_fit_that_converges_and_yet_advises_1e23_tonnes_is_caught_and_counted(halibut):
    run = run_loop(
        world_of(halibut, 2, years=2),
        lambda now: np.array([1e23, 9000]),
        tac=10_000,
        estimator=SCAA,
        fallback=0.5,
        limits={"max_increase": 0.1},
    )
    assert run["failure"].tolist() == [[FAILURES.index("absurd advice")] * 2, [0, 0]]
    assert run["tac"].tolist() == [[5000, 2500], [9000, 9000]]


@pytest.mark.parametrize("advice", [np.nan, np.inf, -1.0])
def test_advice_that_is_no_tac_takes_the_fallback(halibut, advice):
    run = run_loop(world_of(halibut, 1, years=2), lambda now: advice, tac=10_000)
    assert run["failure"].all()
    assert (run["tac"] == 10_000).all()


def test_a_fit_that_does_not_converge_takes_the_fallback(halibut, monkeypatch):
    world = world_of(halibut, 2, years=4)
    monkeypatch.setattr("mse.assessment.scaa.refit._MOST_EVALUATIONS", 2)
    run = run_loop(world, F40, tac=10_000, estimator=SCAA, interval=2)
    assert run["failure"][0].tolist() == [FAILURES.index("not converged"), 0] * 2
    assert (run["tac"] == 10_000).all()


def test_a_stock_that_is_wiped_out_stays_at_zero_and_every_rule_still_answers(halibut):
    changes = [{"years": [2008, 2040], "recruitment": 0}, {"years": [2008, 2008], "natural_mortality": 1e4}]
    for rule, estimator in ((SLOPE, {}), (F40, {"kind": "perfect"}), (F40, SCAA)):
        run = run_loop(world_of(halibut, 1, years=8, changes=changes), rule, estimator=estimator, interval=4)
        assert not run["ssb"][:, 1:].any()
        assert not run["catch"][:, 1:].any()
        assert all(np.isfinite(run[name]).all() for name in ("tac", "f", "shortfall", "tac_change"))


@pytest.mark.parametrize("case", CASES)
def test_every_option_works_in_the_closed_loop(case):
    fit = bundled_model(*CASES[case]).fit()
    assert fit.converged
    world = world_of(fit, 2, years=5, parameters="best-fit")
    run = run_loop(world, F40, estimator=SCAA, interval=2)
    assert not run["failure"].any()
    # With a lag of one year, each assessment ends two years before the year that it advises on.
    assert np.abs(np.log(run["assessed_ssb"][:, 2::2] / run["ssb"][:, :-2:2])).mean() < 0.4


@pytest.mark.parametrize("rule", [SLOPE, {"kind": "index-ratio"}])
def test_another_sources_lag_does_not_move_an_index_rule(halibut, rule):
    usual, prompt = (
        run_loop(world_of(halibut, monitoring={"lag": 3}, series=each), rule)
        for each in ({}, {"commercial": {"lag": 0}})
    )
    assert np.array_equal(usual["tac"], prompt["tac"])
    assert not prompt["failure"].any()


def test_a_survey_of_separate_ages_is_missed_as_one():
    fit = bundled_model(*CASES["indices as separate ages"]).fit()
    run = run_loop(world_of(fit, 20, parameters="best-fit", monitoring={"missed": 0.3}), HOLD)
    assert np.isnan(run["index_dfo_2"]).any()
    assert np.array_equal(np.isnan(run["index_dfo_2"]), np.isnan(run["index_dfo_5"]))


def test_spans_that_reach_the_last_year_go_on_in_refits(halibut):
    spelt_out = {"recruitment.years": [1975, 2007], "fleets.commercial.selectivity.deviations.years": [1975, 2007]}
    fits = halibut, bundled_model("greenland-halibut", "reference", spelt_out).fit()
    usual, spelt = (run_loop(world_of(fit, 1), F40, estimator=SCAA, interval=10) for fit in fits)
    assert spelt["tac"] == pytest.approx(usual["tac"])


def test_a_value_that_only_fills_the_last_years_is_not_taken_for_real_data(halibut):
    index = halibut.settings.surveys["eu"].index
    filled = {"surveys.eu.index": {"file": index.file, "column": index.column, "later": [2005, 2007]}}
    run = run_loop(world_of(bundled_model("greenland-halibut", "reference", filled).fit()), HOLD)
    assert len(np.unique(run["index_eu"])) == run["index_eu"].size


def test_a_world_is_freed_at_once_so_that_a_run_holds_one_at_a_time(halibut):
    world = world_of(halibut, 2, 4)
    run_loop(world, F40, estimator={"kind": "shortcut", "sigma": 0.2})
    held = weakref.ref(world)
    gc.disable()
    try:
        del world
        assert held() is None
    finally:
        gc.enable()
