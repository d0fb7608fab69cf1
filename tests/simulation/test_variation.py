"""The variation that a future may be given. Each is measured in what the loop puts out."""

from dataclasses import replace

import numpy as np
import pytest

from mse.simulation.open_loop import project
from mse.simulation.world import SimulatedWorld, TruePopulation
from tests.simulation.invented import MATURITY, SELECTIVITY, WEIGHTS, F, M, invented_model, invented_world, lognormal
from tests.support import QUIET, bundled_fit, bundled_model, every_year, run_loop, world_of

HOLD = {"kind": "constant-catch"}
STEADY = np.full(20, 1000.0)
TREND = np.linspace(0.8, 1.2, 20)[:, None]
EVERYTHING = {
    "weights": {"resample": 5, "sigma": 0.1, "autocorrelation": 0.5, "density_dependence": 0.3},
    "maturity": {"resample": 5, "sigma": 0.3},
    "natural_mortality": {"sigma": 0.2},
    "selectivity": {"resample": 8, "sigma": 0.2},
    "survival": {"sigma": 0.1},
    "catch": {"sigma": 0.1, "autocorrelation": 0.5},
    "survey_correlation": 0.5,
    "recruitment": {"curves": ["hockey-stick"], "residuals": "resampled", "bootstrap": True},
}


def correlation(first, second):
    return np.corrcoef(np.ravel(first), np.ravel(second))[0, 1]


def test_weights_maturity_and_m_come_together_from_one_of_the_chosen_years(tmp_path):
    tables = {"weights": WEIGHTS * TREND, "maturity": MATURITY * TREND / 1.2, "m": np.full(6, M) * TREND}
    chosen = {"stock_weights": "weights.csv", "maturity": "maturity.csv", "natural_mortality": "m.csv"}
    chosen |= {f"future.{name}.resample": [1996, 1998] for name in ("weights", "maturity", "natural_mortality")}
    population = TruePopulation(invented_world(tmp_path, STEADY, chosen, 60, tables=tables))
    factor = population.conditions.stock.mortality[:, :1] / M
    assert np.unique(factor.round(9)) == pytest.approx(TREND[15:18, 0])
    year = population.run_year(catch=np.full(60, 300.0))
    assert year.ssb == pytest.approx((year.numbers * WEIGHTS * MATURITY * factor**2 / 1.2).sum(axis=1))
    z = year.fishing + M * factor
    assert (year.numbers * year.fishing / z * -np.expm1(-z) * WEIGHTS * factor).sum(axis=1) == pytest.approx(300)


def test_reference_points_have_the_mean_biology_of_the_resampled_years(tmp_path):
    tables = {"weights": WEIGHTS * TREND, "maturity": MATURITY * TREND / 1.2, "m": np.full(6, M) * TREND}
    chosen = {"stock_weights": "weights.csv", "maturity": "maturity.csv", "natural_mortality": "m.csv"}
    resampled = {f"future.{name}.resample": [1985, 1990] for name in ("weights", "maturity", "natural_mortality")}
    ours, theirs = (
        invented_world(tmp_path, STEADY, chosen | each, tables=tables).points
        for each in (resampled, {"reference.weight_years": [1985, 1990]})
    )
    for name in ("ssb0", "f40", "ssb_f40", "yield_f40"):
        assert ours[name] == pytest.approx(theirs[name])
    quiet = invented_model(tmp_path, STEADY, chosen | resampled, tables=tables).operating_model()
    world = SimulatedWorld(replace(quiet, future=quiet.future.without_noise()), 1, np.arange(1), 2100)
    assert project(world, [], ours["f40"]).ssb[0, -1] == pytest.approx(ours["ssb_f40"][0])


def test_a_biomass_survey_weighs_the_fish_as_they_are_that_year(tmp_path):
    chosen = {"future.weights.sigma": 0.2, "future.monitoring.sigma": 0}
    run = run_loop(invented_world(tmp_path, STEADY, chosen, 20), HOLD)
    assert np.ptp(run["index_egg"] / run["biomass"]) < 1e-9 < np.ptp(run["biomass"][:, 0])


@pytest.mark.parametrize("name", ["weights", "natural_mortality", "survival"])
def test_deviations_average_one_and_have_their_sigma_and_correlations(tmp_path, name):
    chosen = {f"future.{name}": {"sigma": 0.3, "autocorrelation": 0.7, "age_correlation": 0.4}}
    read = {
        "weights": lambda year: year.weight_ratios["trawl"],
        "natural_mortality": lambda year: year.stock.mortality / M,
        "survival": lambda year: year.survival,
    }
    factors = np.array([read[name](year) for year in every_year(invented_world(tmp_path, STEADY, chosen, 2000, 4))])
    logs = np.log(factors)
    assert (factors.mean(), logs.std()) == pytest.approx((1, 0.3), abs=0.01)
    found = correlation(logs[1:], logs[:-1]), correlation(logs[..., 1:], logs[..., :-1])
    assert found == pytest.approx((0.7, 0.4), abs=0.03)


def test_process_error_moves_the_survivors(tmp_path):
    world = invented_world(tmp_path, STEADY, {"future.survival.sigma": 0.2}, 1000)
    population = TruePopulation(world)
    first, second = (population.run_year(level=np.full(1000, F)) for _ in range(2))
    survivors = first.numbers * np.exp(-M - F * SELECTIVITY)
    assert np.log(second.numbers[:, 1:-1] / survivors[:, :-2]).std() == pytest.approx(0.2, rel=0.05)


def test_maturity_varies_on_the_logit_scale(tmp_path):
    maturity = invented_world(tmp_path, STEADY, {"future.maturity.sigma": 0.5}, 2000).conditions(0).maturity
    assert (maturity[:, [0, 3]] == [0, 1]).all()
    assert np.log(maturity[:, 1] / (1 - maturity[:, 1])).std() == pytest.approx(0.5, rel=0.05)


def test_selectivity_is_resampled_from_the_chosen_years(tmp_path):
    fishing = F * SELECTIVITY ** np.linspace(0.5, 2, 20)[:, None]
    world = invented_world(tmp_path, STEADY, {"future.selectivity.resample": 3}, 40, tables={"fishing": fishing})
    youngest = TruePopulation(world).run_year(level=np.full(40, F)).fishing[:, 0]
    assert np.unique(youngest.round(12)) == pytest.approx(np.sort(fishing[-3:, 0]))


def test_fish_weigh_less_in_a_larger_stock(tmp_path):
    plain, dense = (
        project(invented_world(tmp_path, STEADY, {"future.weights.density_dependence": strength}, years=80), [], 0.0)
        for strength in (0, 0.5)
    )
    unfished = 1000 * np.exp(-M * np.arange(6)) / np.append(np.ones(5), 1 - np.exp(-M))
    usual = invented_model(tmp_path, STEADY).fit().best.numbers[0, -1]
    density = unfished[1:] @ WEIGHTS[1:] / (usual[1:] @ WEIGHTS[1:])
    assert (dense.ssb / plain.ssb)[0, [0, -1]] == pytest.approx([1, 1.5 / (1 + 0.5 * density)])


def test_implementation_errors_are_autocorrelated(tmp_path):
    world = invented_world(tmp_path, STEADY, {"future.catch": {"sigma": 0.2, "autocorrelation": 0.6}}, 1500)
    logs = np.log(run_loop(world, HOLD, tac=100)["catch"])
    assert (logs.std(), correlation(logs[:, 1:], logs[:, :-1])) == pytest.approx((0.2, 0.6), rel=0.05)


def test_errors_are_correlated_between_surveys_and_between_ages():
    fit = bundled_model("egb-cod", "run3f.1", {"surveys.dfo": {"separate_ages": True, "ages": [2, 6]}}).fit()

    def errors(**future):
        noisy = QUIET | {"monitoring": {"sigma": 0.3} | future.pop("monitoring", {})} | future
        run, exact = (run_loop(world_of(fit, 400, years=5, **each), HOLD) for each in (noisy, QUIET))
        return {name: np.log(run[f"index_{name}"] / exact[f"index_{name}"]) for name in fit.data.indices}

    shared, by_age = errors(survey_correlation=0.5), errors(monitoring={"age_correlation": 0.6})
    assert correlation(shared["dfo_2"], shared["nefsc_fall"]) == pytest.approx(0.5, abs=0.05)
    found = [correlation(by_age["dfo_2"], by_age[name]) for name in ("dfo_3", "dfo_4", "nefsc_fall")]
    assert found == pytest.approx([0.6, 0.36, 0], abs=0.06)
    assert (shared["dfo_4"].std(), by_age["dfo_4"].std()) == pytest.approx((0.3, 0.3), rel=0.05)


def test_catchability_and_sample_size_change_in_steps_for_the_series_named():
    fit, seen = bundled_fit("egb-cod", "run3f.1"), []
    changes = [{"years": [2014, 2015], "catchability": 2, "sample_size": 0.2, "series": ["dfo"]}]
    usual = run_loop(world_of(fit, 1, years=7, **QUIET), HOLD)
    changed = run_loop(
        world_of(fit, 1, years=7, **QUIET, changes=changes), lambda now: seen.append(now.data) or now.tac
    )
    assert (changed["index_dfo"] / usual["index_dfo"])[0] == pytest.approx([1, 1, 2, 2, 1, 1, 1])
    assert changed["index_nefsc_fall"] == pytest.approx(usual["index_nefsc_fall"])
    sizes, counts = seen[-1].sample_size["dfo"], seen[-1].at_age["dfo"][0, -2]
    assert sizes[-2] == pytest.approx(0.2 * sizes[-1])
    fish = counts / counts.sum() * round(sizes[-2])
    assert fish == pytest.approx(fish.round())


def test_with_everything_varying_a_replicate_is_the_same_in_any_block():
    fit = bundled_fit("gom-cod", "A0")
    rule, estimator = {"kind": "constant-f"}, {"kind": "perfect"}
    together, alone = (run_loop(world_of(fit, each, **EVERYTHING), rule, estimator=estimator) for each in (9, [5]))
    for name in together:
        assert np.array_equal(together[name][5], alone[name][0], equal_nan=True), name


def test_a_deterministic_future_has_no_variation_left(tmp_path):
    model = invented_model(tmp_path, lognormal(0.5), {"future": EVERYTHING}).operating_model()
    quiet = type(model)("quiet", model.fit, model.future.without_noise(), None)
    assert not np.ptp(project(SimulatedWorld(quiet, 1, np.arange(3), 2030), [], F).ssb, axis=0).any()
