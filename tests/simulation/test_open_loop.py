import numpy as np
import pytest

from mse.simulation.open_loop import F_STEP, project, rebuild
from tests.support import QUIET, bundled_fit, bundled_model, world_of


@pytest.fixture(scope="module")
def cod():
    return bundled_fit("egb-cod", "run3f.1")


def test_a_year_at_a_given_f_follows_baranovs_equation(cod):
    world = world_of(cod, replicates=1, years=2, **QUIET)
    paths, best = project(world, [], 0.3), cod.best
    selectivity, numbers = best.stock.selectivity[0, 0], best.stock.numbers[0].copy()
    numbers[0] = best.recruits.mean()
    f = 0.3 * selectivity / selectivity[4:].mean()
    z = f + 0.2
    assert paths.catch[0, 0] == pytest.approx((numbers * f / z * (1 - np.exp(-z))) @ best.biology.landed[0])
    assert paths.ssb[0, 0] == pytest.approx((numbers * np.exp(-0.1667 * z)) @ best.biology.fecundity)


@pytest.mark.parametrize(("stock", "model"), [("egb-cod", "run3f.1"), ("greenland-halibut", "reference")])
def test_given_catches_come_first_and_then_the_rate(stock, model):
    paths = project(world_of(bundled_fit(stock, model), years=5), [600, 0], 0.15)
    assert paths.catch[:, :2] == pytest.approx(np.tile([600, 0], (4, 1)))
    assert paths.f[:, 2:] == pytest.approx(0.15)
    assert not paths.capped.any()


@pytest.mark.parametrize("weighting", ["numbers", "biomass"])
def test_a_weighted_f_is_met_in_each_years_own_numbers(weighting):
    fit = bundled_model("egb-cod", "run3f.1", {"f_ages": [2, 6], "f_weighting": weighting}).fit()
    assert project(world_of(fit, years=3), [], 0.15).f == pytest.approx(0.15)


def test_a_long_projection_at_a_target_settles_at_its_reference_points(halibut):
    world = world_of(halibut, replicates=1, years=400, **QUIET)
    paths = project(world, [], world.points["f_msy"])
    assert paths.ssb[:, -1] == pytest.approx(world.points["ssb_msy"], rel=1e-4)
    assert paths.catch[:, -1] == pytest.approx(world.points["msy"], rel=1e-4)


def test_a_catch_beyond_the_stock_is_capped_and_marked(cod):
    paths = project(world_of(cod, years=3), [500, 1e6], None)
    assert paths.capped.tolist() == [[False, True, True]] * 4
    assert (paths.catch < 1e5).all()


def test_the_rebuilding_f_is_the_highest_that_gives_the_chance(cod):
    world, level = world_of(cod, replicates=50, years=8), np.full(50, 15000.0)
    found = rebuild(world, [675], level, 2019, 0.8)
    at, above = ((project(world, [675], f).ssb[:, -1] >= level).mean() for f in (found.f, found.f + F_STEP))
    assert found.possible
    assert not found.unlimited
    assert found.chance == at >= 0.8 > above
