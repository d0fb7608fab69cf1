"""Properties of stocks with several sexes or areas, and of fleets that each have a catch."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from mse.population.fleets import HOLDS_EFFORT, FleetTargets, fish_by_fleet
from mse.population.projection import project_year
from mse.population.reference import ReferencePoints
from mse.testing import stocks
from tests.population import plain

ONE = np.ones(1)
shares = st.floats(0.05, 0.95)


@given(stocks(), shares, st.lists(st.floats(0, 0.3), min_size=1, max_size=8))
def test_two_identical_groups_equal_one(stock, share, taken):
    split, catches = stock.with_group(share), [each * stock.reference_point("ssb0") for each in taken]
    one, two = stock.project(catch=catches), split.project(catch=catches)
    for column in ("ssb", "recruits", "catch", "f"):
        assert two[column].to_numpy() == pytest.approx(one[column].to_numpy(), rel=1e-6, abs=1e-9)
    assert two.numbers.iloc[-1] == pytest.approx(np.outer([1 - share, share], one.numbers.iloc[-1]).ravel(), rel=1e-6)
    for name in ("ssb0", "msy", "f40", "ssb_f40"):
        assert split.reference_point(name) == pytest.approx(stock.reference_point(name), rel=1e-6, nan_ok=True)


@given(stocks(groups=2), st.floats(0, 1.5))
def test_each_group_lives_as_it_would_alone_on_its_share_of_the_recruits(stock, f):
    """With constant recruitment the groups are independent, so the plain one-group code is the reference."""
    stock = replace(stock, curve="mean")
    ((share, other),) = stock.other_groups
    parts = [(1 - share, replace(stock, other_groups=())), (share, replace(other, curve="mean"))]
    biology, state = stock._arrays()
    level = f if stock.dynamics == "baranov" else -np.expm1(-f)
    spawners = sum(part * plain.per_recruit(group, f)["ssb"] for part, group in parts)
    unfished = sum(part * plain.per_recruit(group, 0)["ssb"] for part, group in parts)
    assert stock.reference_point("ssb0") == pytest.approx(stock.r0 * unfished)
    assert ReferencePoints(biology, state).spr(level * state.selectivity[:, 0])[0] == pytest.approx(spawners / unfished)
    settled = replace(stock, depletion=1.0).project(f=[f] * 20).iloc[-1].numbers.reshape(2, -1)
    for numbers, (part, group) in zip(settled, parts, strict=True):
        fishing = level * np.array(group.selectivity)
        survival = np.exp(-np.array(group.natural_mortality)) * (np.exp(-fishing) if biology.baranov else 1 - fishing)
        assert numbers[:-1] == pytest.approx(part * stock.r0 * np.cumprod([1, *survival[:-2]]), rel=1e-9)


@given(stocks(groups=3))
def test_an_unfished_stock_of_several_groups_stays_at_equilibrium(stock):
    years = replace(stock, depletion=1.0).project(f=[0] * 20)
    assert years.ssb.to_numpy() == pytest.approx(stock.reference_point("ssb0"), rel=1e-9)


@given(stocks(), st.sampled_from([1e-3, 1e6]))
def test_the_unit_of_fecundity_changes_ssb_and_nothing_else(stock, eggs):
    other = replace(stock, fecundity=tuple(eggs * np.multiply(stock.weights, stock.maturity)))
    first, second = stock.project(f=[0.3] * 5), other.project(f=[0.3] * 5)
    assert second.ssb.to_numpy() == pytest.approx(eggs * first.ssb.to_numpy())
    assert second.catch.to_numpy() == pytest.approx(first.catch.to_numpy())


def with_fleets(stock, data, count):
    """The stock's arrays with some fleets, each of which has its own selectivity and kills more than it lands."""
    biology, state = stock._arrays()
    ages = state.numbers.shape[1]
    curves = data.draw(st.lists(st.floats(0.05, 1), min_size=count * ages, max_size=count * ages))
    landed = biology.landed * np.linspace(1, 0.5, count)[:, None]
    biology = biology._replace(landed=landed, killed=np.ones((count, ages)))
    return biology, state._replace(selectivity=np.reshape(curves, (1, count, ages)))


def catches_by_hand(biology, state, year, efforts):
    fishing, mortality = efforts[:, None] * state.selectivity[0], state.mortality[0]
    z = mortality + fishing.sum(axis=0)
    exposed = (1 - np.exp(-z)) / z if biology.baranov else np.exp(-mortality / 2)
    return (fishing * exposed * year.numbers[0] * biology.landed).sum(axis=1)


@given(stocks(groups=2), st.lists(st.floats(0, 0.3), min_size=3, max_size=3), st.data())
def test_the_catches_that_some_efforts_take_give_those_efforts_back(stock, efforts, data):
    biology, state = with_fleets(stock, data, 3)
    efforts = np.round(efforts, 4)
    by_effort, left = project_year(biology, state, ONE, efforts=efforts[None])
    catches = catches_by_hand(biology, state, by_effort, efforts)
    year, found = fish_by_fleet(biology, state, ONE, FleetTargets.of_catches(catches, 1))
    assert year.fleet_catches[0] == pytest.approx(catches, rel=1e-7)
    assert year.catch[0] == pytest.approx(catches.sum(), rel=1e-7)
    assume(stock.first_age > 0)  # More fishing can mean more recruits of age 0, and so two ways to take a catch.
    assert year.efforts[0] == pytest.approx(efforts, rel=1e-7)
    assert found.numbers == pytest.approx(left.numbers, rel=1e-7)


@given(stocks(), st.floats(0, 3), st.data())
def test_fleets_on_one_quota_fish_as_they_do_with_no_allocation(stock, taken, data):
    assume(stock.first_age > 0)
    biology, state = with_fleets(stock, data, 2)
    tac = np.array([taken * stock.reference_point("ssb0")])
    targets = FleetTargets(np.zeros(2, dtype=np.int64), np.zeros((1, 2)), np.zeros(1), ONE, np.full(2, False), tac)
    year, usual = fish_by_fleet(biology, state, ONE, targets)[0], project_year(biology, state, ONE, catch=tac)[0]
    assert year.catch == pytest.approx(usual.catch, rel=1e-3)
    assert year.catch + year.shortfall == pytest.approx(tac, rel=1e-3)
    assume(usual.level[0] < biology.most_fishing)
    assert year.fishing == pytest.approx(usual.fishing, rel=1e-6)


@given(stocks(), shares, st.floats(0, 0.2), st.floats(0, 0.1), st.data())
def test_bycatch_keeps_its_effort_and_the_others_share_what_it_leaves(stock, share, taken, effort, data):
    biology, state = with_fleets(stock, data, 3)
    tac = taken * project_year(biology, state, ONE, level=0.9 * ONE)[0].catch
    quotas, split = np.array([0, 1, HOLDS_EFFORT]), np.array([share, 1 - share])
    targets = FleetTargets(quotas, np.array([[0, 0, effort]]), np.zeros(2), split, quotas == HOLDS_EFFORT, tac)
    year, _ = fish_by_fleet(biology, state, ONE, targets)
    assume(year.level[0] < biology.most_fishing)
    catches = catches_by_hand(biology, state, year, year.efforts[0])
    assert year.efforts[0, 2] == effort
    assert catches[:2] == pytest.approx(split * max(tac[0] - catches[2], 0), rel=1e-6, abs=1e-9 * tac[0])
