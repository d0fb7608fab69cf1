from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import approx_fprime

from mse.assessment import surplus_production as production
from mse.assessment.scaa.fit import fit_problem
from mse.assessment.scaa.problem import ScaaProblem
from mse.assessment.scaa.refit import ScaaRefits
from mse.errors import SettingError
from mse.management.estimators.production import BiomassOutlook
from mse.population.reference import ReferencePoints
from mse.study.runs.calibration import summarise
from tests.simulation.test_loop import F40, SCAA, spy_on
from tests.support import QUIET, bundled_fit, run_loop, world_of

WEAK_PRIORS = production.ProductionPriors(shape=1.0, growth=0.3, growth_sigma=5.0, depletion=0.5, depletion_sigma=5.0)


@pytest.mark.parametrize(("stock", "model"), [("greenland-halibut", "reference"), ("gom-haddock", "BC2")])
def test_a_warm_refit_gives_the_advice_of_a_cold_fit(stock, model):
    fit = bundled_fit(stock, model)
    refits = ScaaRefits.starting_from(fit, 2)
    for _, data in spy_on(world_of(fit, 2, years=9), interval=4)[1:]:
        refits = refits.refit(data)
    cold = fit_problem(ScaaProblem(fit.settings, data.select([1]))).best
    warm = refits.reconstruct()
    assert warm.ssb[1, -1] == pytest.approx(cold.ssb[0, -1], rel=1e-3)
    assert ReferencePoints(warm.biology, warm.stock)["f40"][1] == pytest.approx(
        ReferencePoints(cold.biology, cold.stock)["f40"][0], rel=1e-3
    )


def test_the_assessment_is_unbiased_when_its_assumptions_are_true(halibut):
    run = run_loop(world_of(halibut, 40, years=13), F40, estimator=SCAA, interval=6)
    errors = np.log(run["assessed_ssb"][:, -1] / run["ssb"][:, -3])
    assert not run["failure"].any()
    assert errors.mean() == pytest.approx(0, abs=3 * errors.std() / np.sqrt(40))


def test_the_assessment_carries_its_estimate_forward_with_the_tacs_already_set(halibut):
    world = world_of(halibut, 1, years=1, **QUIET | {"monitoring": {"lag": 0}, "deviations": False})
    run = run_loop(world, F40, estimator=SCAA)
    assert run["estimated_ssb"] == pytest.approx(run["ssb"], rel=1e-3)
    assert run["f"][0, 0] == pytest.approx(world.points["f40"][0], rel=1e-3)


def test_a_retrospective_adjustment_divides_by_one_plus_rho():
    fit = bundled_fit("egb-cod", "run1_o3.1")
    peels = [
        fit_problem(ScaaProblem(fit.settings, fit.data.between(1978, 2011 - peel))).best.ssb[0, -1]
        / fit.best.ssb[0, -1 - peel]
        - 1
        for peel in (1, 2, 3)
    ]
    world = world_of(fit, 1, years=1, monitoring={"lag": 0})
    plain, adjusted = (run_loop(world, F40, estimator=SCAA | {"retrospective_peels": count}) for count in (0, 3))
    assert np.mean(peels) > 0.2
    assert adjusted["assessed_ssb"] == pytest.approx(plain["assessed_ssb"] / (1 + np.mean(peels)), rel=1e-3)
    assert adjusted["tac"] < 0.9 * plain["tac"]


def test_the_shortcut_has_its_stated_errors_and_calibration_finds_them(halibut):
    estimator = {"kind": "shortcut", "bias": 1.2, "sigma": 0.3, "autocorrelation": 0.7}
    run = run_loop(world_of(halibut, 500, years=20, parameters="best-fit"), F40, estimator=estimator, interval=2)
    found = summarise(np.log(run["estimated_ssb"] / run["ssb"])[None], np.ones(1), 2)
    assert found == pytest.approx((1.2, 0.3, 0.7), abs=0.025)


def schaefer_data(like, growth=0.4, capacity=5000.0):
    catch, biomass = np.concatenate([np.linspace(200, 700, 15), np.full(18, 150.0)]), [0.9 * capacity]
    for taken in catch:
        biomass.append(biomass[-1] + growth * biomass[-1] * (1 - biomass[-1] / capacity) - taken)
    index = 0.01 * (np.array(biomass[:-1]) + biomass[1:])
    return replace(like, catches={"fleet": catch[None]}, indices={"survey": index[None]}), np.array(biomass)


@pytest.mark.slow
def test_the_production_model_recovers_a_schaefer_stock(halibut):
    data, biomass = schaefer_data(halibut.data)
    fit = production.fit_production(data, ["survey"], WEAK_PRIORS)
    assert fit.converged.all()
    assert fit.biomass[0] == pytest.approx(biomass, rel=1e-3)
    outlook = BiomassOutlook(fit.biomass[:, -1], fit.growth, fit.capacity, 1.0)
    assert outlook.point("msy")[0] == pytest.approx(0.4 * 5000 / 4, rel=1e-3)
    assert outlook.catch_at(outlook.point("f_msy"))[0] == pytest.approx(0.2 * biomass[-1], rel=1e-3)


@pytest.mark.parametrize("capacity", [8000, 3000], ids=["healthy", "crashed"])
def test_the_production_models_gradient_is_exact(halibut, capacity):
    data = schaefer_data(halibut.data)[0]
    logs = np.log(data.indices["survey"]) + np.where(np.arange(33) % 4, 0.1, np.nan)
    model = production.ProductionArrays(
        WEAK_PRIORS._replace(shape=0.5), data.catch[0], logs, np.empty(34), np.empty(34)
    )
    values, exact = np.log([0.3, capacity, 0.7]), np.empty(3)
    production.objective(model, values, exact)
    assert exact == pytest.approx(
        approx_fprime(values, lambda at: production.objective(model, at, np.empty(3)), 1e-7), rel=1e-4
    )


def test_an_index_rule_can_follow_an_assessment(halibut):
    run = run_loop(world_of(halibut, 2, years=4), {"kind": "slope"}, estimator={"kind": "production"})
    assert not run["failure"].any()
    assert (np.diff(run["tac"]) != 0).all()


def test_a_shortcut_is_refused_where_its_error_would_cancel_and_errs_against_past_years(halibut):
    world, doubled = world_of(halibut, 1, years=1, **QUIET), {"kind": "shortcut", "sigma": 0, "bias": 2}
    with pytest.raises(SettingError, match="no errors in its trend"):
        run_loop(world, {"kind": "slope"}, estimator=doubled)
    rule = {"kind": "ices", "trigger": {"years": [1980, 1990], "times": 10}}
    true, biased = (run_loop(world, rule, estimator=each)["tac"] for each in ({"kind": "perfect"}, doubled))
    assert biased == pytest.approx(4 * true, rel=0.01)  # Twice the F, on twice the stock.


def test_current_biology_has_an_unfished_level_of_its_own(halibut):
    world, seen = (
        world_of(halibut, 1, years=200, **QUIET, changes=[{"years": [2008, 2300], "natural_mortality": 1.2}]),
        [],
    )
    unfished = run_loop(
        world,
        lambda now: seen.append(now.estimate.outlook.point("ssb0")) or 0,
        estimator={"kind": "perfect", "biology": "current"},
        interval=200,
    )
    assert seen[0] == pytest.approx(unfished["ssb"][:, -1], rel=1e-4)
