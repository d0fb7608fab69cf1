"""Fishing for the long term, against the equations written out plainly."""

import numpy as np
import pytest
from scipy.optimize import brentq

from mse.simulation.future import FutureSettings
from mse.simulation.long_term import AdviceError, LongTermFishery
from mse.simulation.operating_model import OperatingModel
from mse.simulation.world import SimulatedWorld, TruePopulation
from tests.simulation.invented import MATURITY, SELECTIVITY, WEIGHTS, F, invented_world, lognormal, numbers_from

STEADY = {"future.recruitment": {"source": "mean", "breakpoint": 0, "sigma": 0}}
RECRUITS = np.full(40, 1000.0)


def steady_ssb(f):
    return numbers_from([1000.0], f)[0] @ (MATURITY * WEIGHTS)


@pytest.fixture
def fished(monkeypatch):
    """Each year that is run."""
    years, run_year = [], TruePopulation.run_year

    def recording(population, level, reuse):
        years.append(run_year(population, level=level))
        return years[-1]

    monkeypatch.setattr(TruePopulation, "run_year", recording)
    return years


def test_the_stock_settles_where_the_rule_meets_its_equilibrium(tmp_path):
    fishery = LongTermFishery(invented_world(tmp_path, RECRUITS, STEADY, years=100), AdviceError())
    assert fishery.run(0.8).ssb == pytest.approx(steady_ssb(0.8))
    trigger = steady_ssb(0.3)
    f = brentq(lambda f: f - 0.8 * steady_ssb(f) / trigger, 0.3, 0.8)
    assert fishery.run(0.8, np.array([trigger])).ssb == pytest.approx(steady_ssb(f))
    assert fishery.run(0.2, np.array([trigger])).ssb == pytest.approx(steady_ssb(0.2))


def test_the_error_in_f_has_a_median_of_one_and_fcv_is_its_innovation(tmp_path, fished):
    world = invented_world(tmp_path, RECRUITS, STEADY, 400, years=60)
    LongTermFishery(world, AdviceError(f_cv=0.2, f_phi=0.6)).run(0.3)
    errors = np.log([year.level / 0.3 for year in fished])
    assert errors.mean() == pytest.approx(0, abs=0.01)
    assert errors.std() == pytest.approx(0.25, rel=0.03)
    assert (errors[1:] - 0.6 * errors[:-1]).std() == pytest.approx(0.2, rel=0.02)


def test_the_rule_sees_ssb_with_its_own_error(tmp_path, fished):
    world = invented_world(tmp_path, RECRUITS, STEADY, 200, years=60)
    LongTermFishery(world, AdviceError(ssb_cv=0.3)).run(2.0, np.full(200, 1e5))
    errors = np.log([year.level / (2.0 * year.ssb / 1e5) for year in fished])
    assert (errors.mean(), errors.std()) == pytest.approx((0, 0.3), abs=0.01)


def test_a_resampled_selectivity_keeps_the_mean_f_over_its_ages(tmp_path, fished):
    fishing = F * SELECTIVITY * np.exp(np.random.default_rng(1).normal(0, 0.4, (40, 6)))
    settings = {"f_ages": [2, 4], "future.selectivity.resample": 10}
    world = invented_world(tmp_path, lognormal(0.3), settings, 5, years=50, tables={"fishing": fishing})
    LongTermFishery(world, AdviceError()).run(0.25)
    at_age = np.array([year.fishing for year in fished])
    assert at_age[..., 1:4].mean(axis=-1) == pytest.approx(0.25)
    assert at_age[..., 2].std() > 0.03


def test_under_popes_dynamics_a_varying_selectivity_keeps_the_spr(halibut, fished):
    halibut_model = OperatingModel("halibut", halibut, FutureSettings(parameters="best-fit"), None)
    world = SimulatedWorld(halibut_model, 1, np.arange(3), halibut_model.first_year + 49)
    LongTermFishery(world, AdviceError()).run(0.3)
    assert world.selectivity_varies
    assert not world.biology.baranov
    assert np.array([world.spr_and_f(year, year.level)[1] for year in fished]) == pytest.approx(0.3, rel=1e-4)
