import math
from dataclasses import replace

import numpy as np
import pytest

from mse.population.spr import level_for_ssb_per_recruit
from mse.testing import ExampleStock
from tests.population import plain

AGES = np.arange(12)
COD = ExampleStock(
    first_age=1,
    natural_mortality=(0.2,) * 12,
    weights=tuple(10 * (1 - np.exp(-0.25 * (AGES + 1))) ** 3),
    maturity=tuple(1 / (1 + np.exp(3.0 - AGES))),
    selectivity=tuple(np.minimum(1, (AGES + 1) / 4)),
    depletion=0.3,
)


@pytest.mark.parametrize("dynamics", ["pope", "baranov"])
@pytest.mark.parametrize(("curve", "shape"), [("beverton-holt", 1), ("ricker", 1), ("ricker", 0.015)])
def test_fishing_at_fmsy_converges_to_msy(dynamics, curve, shape):
    stock = replace(COD, dynamics=dynamics, curve=curve, shape=shape, spawning_time=0.25)
    last = stock.project(f=[stock.reference_point("f_msy")] * 300).iloc[-1]
    assert last.ssb == pytest.approx(stock.reference_point("ssb_msy"), rel=1e-6)
    assert last.catch == pytest.approx(stock.reference_point("msy"), rel=1e-6)


@pytest.mark.parametrize("first_age", [0, 1, 3])
@pytest.mark.parametrize("spawning_time", [0, 0.5])
def test_an_unfished_stock_with_a_plus_group_stays_put(first_age, spawning_time):
    years = replace(COD, first_age=first_age, spawning_time=spawning_time, depletion=1).project(catch=[0] * 50)
    assert years.numbers.iloc[-1][-1] == pytest.approx(COD.r0 * math.exp(-0.2 * 11) / (1 - math.exp(-0.2)))


@pytest.mark.parametrize("dynamics", ["pope", "baranov"])
def test_f01_and_fmax_have_their_slopes(dynamics):
    stock = replace(COD, dynamics=dynamics)

    def slope(f):
        return (plain.per_recruit(stock, f + 1e-6)["yield"] - plain.per_recruit(stock, f - 1e-6)["yield"]) / 2e-6

    assert slope(stock.reference_point("f01")) == pytest.approx(0.1 * slope(0), rel=1e-5)
    assert slope(stock.reference_point("f_max")) == pytest.approx(0, abs=1e-5 * slope(0))


@pytest.mark.parametrize("near", [0.001, 2.0, 20.0])
def test_the_f_of_a_long_lived_stocks_spr_is_found_from_any_start(near):
    ages, mature_at = 60, 35
    maturity = tuple(float(age >= mature_at) for age in range(ages))
    shape = {"natural_mortality": (0.03,) * ages, "weights": (1.0,) * ages, "selectivity": (1.0,) * ages}
    stock = replace(COD, **shape, maturity=maturity, dynamics="baranov")
    biology, state = stock._arrays()
    biology, pattern = biology._replace(most_fishing=20.0), np.ones((1, ages))
    wanted = np.array([math.exp(-0.05 * mature_at) / (1 - math.exp(-0.05))])
    assert level_for_ssb_per_recruit(biology, state, pattern, wanted, np.array([near]), 20.0) == pytest.approx(0.02)


def test_a_spawning_ratio_that_no_f_reaches_is_undefined():
    sheltered = replace(COD, selectivity=(0.0,) * 11 + (1.0,))
    assert math.isnan(sheltered.reference_point("f40"))
    assert math.isnan(sheltered.reference_point("ssb_f40"))


def test_a_catch_is_met_when_recruits_of_age_0_are_fished_before_spawning():
    stock = replace(COD, first_age=0, spawning_time=0.5)
    catch = 0.1 * stock.reference_point("ssb0")
    year = stock.project(catch=[catch]).iloc[0]
    assert year.catch == pytest.approx(catch, rel=1e-10)
    assert year.recruits == pytest.approx(plain.recruits(stock, year.ssb), rel=1e-10)
