"""Properties that hold for any valid stock."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from mse.population.mortality import CATCH, YEAR_END
from mse.population.projection import project_year
from mse.population.reference import ReferencePoints
from mse.population.stock import EFFORT_PAST_CAP
from mse.testing import stocks
from tests.population import plain

rates = st.floats(0, 2.5)
ONE = np.ones(1)


def one_year(stock, **fishing):
    return project_year(*stock._arrays(), ONE, **{key: np.array([value]) for key, value in fishing.items()})


@given(stocks(), st.floats(0, 0.95))
def test_fish_are_conserved(stock, level):
    year, following = one_year(stock, level=level)
    numbers, fishing, mortality = year.numbers[0], year.fishing[0], np.array(stock.natural_mortality)
    caught = fishing * year.available_numbers(CATCH)[0]
    if stock.dynamics == "baranov":
        died = numbers * mortality / (mortality + fishing) * (1 - np.exp(-mortality - fishing))
    else:
        half = np.exp(-mortality / 2)
        died = numbers * (1 - half) + (numbers * half - caught) * (1 - half)
    assert numbers.sum() == pytest.approx(following.numbers.sum() + caught.sum() + died.sum(), rel=1e-12)
    assert year.catch[0] == pytest.approx(caught @ stock.weights, rel=1e-12)


@given(stocks(), st.lists(st.floats(0, 1e12), min_size=1, max_size=12))
def test_nothing_goes_negative_and_no_more_is_caught_than_was_asked(stock, catches):
    years = stock.project(catch=catches)
    assert (np.vstack(years.numbers) >= 0).all()
    assert (years[["ssb", "recruits", "catch", "f"]] >= 0).all(axis=None)
    assert (years.catch <= np.array(catches) * (1 + 1e-9) + 1e-300).all()


@given(stocks(), st.floats(0, 0.95), st.floats(0, 0.95))
def test_more_fishing_never_leaves_more_survivors(stock, first, second):
    (light, lightly), (heavy, heavily) = (one_year(stock, level=level) for level in sorted([first, second]))
    assert (heavy.available_numbers(YEAR_END)[0, 1:] <= light.available_numbers(YEAR_END)[0, 1:]).all()
    # Under Ricker, fewer spawners can mean more recruits of age 0. They alone may break the order.
    fished = slice(2 if stock.first_age == 0 else 1, -1 if stock.first_age == 0 and len(stock.weights) == 2 else None)
    assert (heavily.numbers[0, fished] <= lightly.numbers[0, fished]).all()


@given(stocks())
def test_an_unfished_stock_stays_at_equilibrium(stock):
    years = replace(stock, depletion=1.0).project(f=[0] * 20)
    assert years.ssb.to_numpy() == pytest.approx(stock.reference_point("ssb0"), rel=1e-9)
    assert years.recruits.to_numpy() == pytest.approx(stock.r0, rel=1e-9)


@given(stocks(), st.floats(0.05, 1))
def test_the_catch_that_an_f_takes_gives_that_f_back(stock, f):
    assume(stock.first_age > 0)
    by_f = stock.project(f=[f] * 3)
    assert stock.project(catch=list(by_f.catch)).f.to_numpy() == pytest.approx(f, rel=1e-7)


@given(stocks(), st.floats(0, 0.3), st.sampled_from([1e-3, 1e3]), st.sampled_from([1e-6, 1.0, 1e3]))
def test_changing_the_units_changes_nothing_else(stock, share, per_fish, per_weight):
    catches = share * stock.reference_point("ssb0") * np.ones(6)
    other = replace(stock, r0=stock.r0 * per_fish, weights=tuple(weight * per_weight for weight in stock.weights))
    first, second = stock.project(catch=list(catches)), other.project(catch=list(catches * per_fish * per_weight))
    assert second.f.to_numpy() == pytest.approx(first.f.to_numpy(), rel=1e-6)
    assert second.ssb.to_numpy() == pytest.approx(first.ssb.to_numpy() * per_fish * per_weight, rel=1e-6)
    assert other.reference_point("f_msy") == pytest.approx(stock.reference_point("f_msy"), rel=1e-5, abs=1e-6)


@given(stocks(), st.lists(rates, min_size=1, max_size=10))
def test_the_kernel_agrees_with_plain_python(stock, fs):
    ours, theirs = stock.project(f=fs), plain.project(stock, fs)
    for column in ("ssb", "recruits", "catch"):
        scale = stock.r0 * (1 if column == "recruits" else max(stock.weights))
        assert ours[column].to_numpy() == pytest.approx([year[column] for year in theirs], rel=1e-8, abs=1e-10 * scale)


@given(stocks())
def test_f40_leaves_forty_percent_of_unfished_ssb_per_recruit(stock):
    f40 = stock.reference_point("f40")
    if math.isnan(f40):
        assert plain.per_recruit(stock, 2.99)["ssb"] > 0.4 * plain.per_recruit(stock, 0)["ssb"]
    else:
        assert plain.per_recruit(stock, f40)["ssb"] == pytest.approx(0.4 * plain.per_recruit(stock, 0)["ssb"], rel=1e-8)


@given(stocks(), st.floats(0, 2.99))
def test_no_f_sustains_more_than_msy(stock, f):
    assert plain.equilibrium_yield(stock, f) <= stock.reference_point("msy") * (1 + 1e-6)


@given(stocks(), st.floats(0, 1e6))
def test_a_stock_at_zero_stays_at_zero(stock, catch):
    years = replace(stock, depletion=0.0).project(catch=[catch] * 5)
    assert (years[["ssb", "recruits", "catch"]] == 0).all(axis=None)
    assert np.isfinite(years.f).all()


@given(stocks(), st.floats(1.01, EFFORT_PAST_CAP))
def test_an_age_at_the_cap_passes_effort_to_the_others(stock, times):
    assume(stock.first_age > 0)
    cap = stock._arrays()[0].most_fishing
    year, _ = one_year(stock, level=times * cap)
    assert year.fishing[0] == pytest.approx(np.minimum(times * cap * np.array(stock.selectivity), cap))
    by_catch, _ = one_year(stock, catch=year.catch[0] * (1 - 1e-9))
    assert by_catch.catch[0] == pytest.approx(year.catch[0], rel=1e-7)
    assert by_catch.fishing.max() <= cap * (1 + 1e-12)


@given(stocks(), st.floats(0.01, 1), st.data())
def test_fishing_of_equal_spr_leaves_the_same_ssb_per_recruit(stock, f, data):
    noise = data.draw(st.lists(st.floats(0.7, 1.0), min_size=len(stock.weights), max_size=len(stock.weights)))
    varied = np.array(stock.selectivity) * noise
    other = replace(stock, selectivity=tuple(varied / varied.max()))
    points = ReferencePoints(*stock._arrays())
    level = points.level_of_equal_spr(f, other._arrays()[1])
    spr, unfished = points.spr(level[:, None] * other.selectivity), plain.per_recruit(stock, 0)["ssb"]
    assert spr[0] == pytest.approx(plain.per_recruit(stock, f)["ssb"] / unfished, rel=1e-7)
    assert plain.per_recruit(stock, points.f_of_spr(spr, level)[0])["ssb"] / unfished == pytest.approx(spr[0], rel=1e-7)
