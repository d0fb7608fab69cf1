"""An imported model as an operating model, and as the assessment in the loop."""

import numpy as np
import pytest

from mse.assessment.scaa.undetermined import hold_undetermined, undetermined_warnings
from mse.population.recruitment import relative_recruits
from mse.population.reference import ReferencePoints
from mse.simulation.observation import Observer
from mse.simulation.world import TruePopulation
from tests.formats.asap3.files import YEARS, made_up
from tests.formats.asap3.models import made_up_fit, model_of
from tests.support import QUIET, run_loop, world_of


def observed(world, catch, years):
    population, observer, lived = TruePopulation(world), Observer(world), []
    for _ in range(years):
        lived.append(population.run_year(catch=np.full(world.size, catch)))
        observer.observe(world.conditions(len(lived) - 1), lived[-1], lived[-1].catch)
    return lived, observer.as_seen(int(world.years[years - 1]) + 2)


def test_the_tac_is_landings_and_discards_are_the_other_deaths():
    # With one set of weights, landings and discards must add up to the weight of all the fish that were killed.
    file = made_up(weight_pointers=np.array([1, 1, 1, 1, 1, 1, 3, 4]))
    (year,), data = observed(world_of(model_of(file).fit(), 1, **QUIET), 2000.0, 1)
    z = year.fishing[0] + file.natural_mortality[-1]
    killed = (year.numbers[0] * year.fishing[0] / z * (1 - np.exp(-z))) @ file.weights[0, -1]
    assert data.catch[0, -1] == pytest.approx(2000.0)
    assert data.discards["rod_line_discards"][0, -1] == pytest.approx(killed - 2000.0)
    assert killed > 2020.0


def test_future_weights_at_spawning_are_not_those_of_january():
    file, world = made_up(), world_of(made_up_fit(), 1, **QUIET)
    np.testing.assert_allclose(observed(world, 2000.0, 1)[1].stock_weights[-1], file.weights[2, -1])
    np.testing.assert_allclose(world.biology.stock_weights, file.weights[3, -1])


def test_an_index_sampled_by_weight_has_compositions_of_biomass():
    file = made_up()
    file.index_data[2, :, -1] = 200_000
    fit = model_of(file).fit()
    (year,), data = observed(world_of(fit, 1, **QUIET), 2000.0, 1)
    gear = fit.best.surveys["autumn"]
    biomass = (year.available_numbers(gear.moment) * gear.selectivity * file.weights[2, -1])[0, 1:4]
    sample = data.at_age["autumn"][0, -1, 1:4]
    np.testing.assert_allclose(sample, biomass, rtol=0.02)


def test_catchability_keeps_the_last_value_of_its_walk():
    file = made_up(phases=np.array([1, 2, 3, 2, 1, 5, 1, 4]))
    file.index_data[0, 8:, 1] *= 3
    fit = model_of(file).fit()
    values = dict(zip(fit.problem.names, fit.values, strict=True))
    assert values["q_drift.spring[2014]"] > 0.3
    last_q = np.exp(values["log_q.spring"] + values["q_drift.spring[2014]"])
    assert fit.best.surveys["spring"].selectivity[0, 3] == pytest.approx(last_q)


@pytest.mark.parametrize("curve", ["beverton-holt", "ricker"])
def test_a_median_curve_is_raised_to_the_mean_at_every_ssb(curve):
    fit = model_of(made_up(), {"recruitment.curve": curve}).fit()
    best, stock, history = fit.best, fit.best.stock, fit.problem.histories(fit.values[None])[2]
    factor = (history.recruits / history.expected_recruits).mean()
    future = [
        stock.r0[0] * relative_recruits(best.biology.curve, ssb / stock.ssb0[0], stock.steepness[0], stock.shape[0])
        for ssb in best.ssb[0, :-1]
    ]
    assert factor > 1.02
    np.testing.assert_allclose(future, factor * history.expected_recruits[0, 1:])
    assert best.recruitment_multipliers.mean() == pytest.approx(1.0)


@pytest.mark.parametrize("weighting", [2, 3])
def test_reference_points_weight_f_by_their_own_numbers(weighting):
    file = made_up(f_weighting=weighting)
    best = model_of(file).fit().best
    points = ReferencePoints(best.biology, best.stock)
    point, weights = points.at("f40"), file.weights[3, -1] if weighting == 3 else 1.0
    expected = np.average(point.fishing[0, 2:], weights=(point.numbers_per_recruit[0] * weights)[2:])
    assert points["f40"][0] == pytest.approx(expected)


def test_refits_to_simulated_data_track_the_stock_through_a_closure():
    file = made_up(phases=np.array([1, 2, 3, 2, 1, 5, 1, 4]))
    file.catch[0, 0] = 0.0
    # A double logistic has a kink where its peak moves to the next age, and a refit that ends there is not converged.
    fit, seen = model_of(file, {"fleets.trawl.cv": 3.0, "fleets.rod_line.selectivity.kind": "logistic"}).fit(), {}

    def rule(now):
        seen[now.year] = now.estimate
        return np.full(len(now.tac), 0.0 if now.year == 2018 else 2000.0)

    world = world_of(fit, 6, years=8)
    result = run_loop(world, rule, estimator={"kind": "scaa"})
    assert all(estimate.converged.all() for estimate in seen.values())
    errors = np.log(seen[2022].abundance["ssb"][:, YEARS:] / result["ssb"][:, :6])
    assert np.abs(errors.mean()) < 0.15


def test_only_first_numbers_and_selectivity_are_held_where_the_objective_is_flat():
    names = ["log_r0", "initial[age 9]", "selectivity.a[midpoint]", "selectivity.a[width]", "steepness"]
    hessian = np.diag([50.0, 1e-7, 4.0, 4.0, 1e-7])
    hessian[2, 3] = hessian[3, 2] = 4.0
    held = hold_undetermined(names, hessian)
    np.testing.assert_allclose(np.sort(np.linalg.eigvalsh(held))[:3], [1e-7, 4.0, 50.0])
    assert "initial[age 9], selectivity.a[" in undetermined_warnings(names, held)[0]
    assert not undetermined_warnings(names[:4], hessian[:4, :4])


def test_a_steepness_whose_draws_would_wrap_round_its_range_is_reported():
    assert "loosely determined" in undetermined_warnings(["log_r0", "steepness"], np.diag([50.0, 0.1]))[0]
    assert not undetermined_warnings(["log_r0", "steepness"], np.diag([50.0, 8.0]))
