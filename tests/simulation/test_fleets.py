"""Imported stocks with sexes and fleets, and the allocation of a TAC, in the closed loop."""

import numpy as np
import pandas as pd
import pytest

from mse.errors import InputError
from mse.management.forecast import Forecast
from mse.population.projection import project_year
from mse.simulation.future_checks import FutureChecks
from mse.simulation.open_loop import project
from mse.simulation.world import TruePopulation
from tests.simulation.invented import AGES, MATURITY, SELECTIVITY, WEIGHTS, F, invented_world, lognormal, numbers_from
from tests.support import run_loop

RECRUITS = lognormal(0.3)
YOUNG = np.array([0.8, 0.6, 0.3, 0.1, 0.1, 0.1])
"""The share of F at each age that is the shrimp fleet's."""


def by_fleet():
    fishing, numbers = np.tile(F * SELECTIVITY, (40, 1)), numbers_from(RECRUITS)
    caught = numbers * fishing / (fishing + 0.25) * (1 - np.exp(-fishing - 0.25))
    parts = {"shrimp": YOUNG, "trawl": 0.7 * (1 - YOUNG), "line": 0.3 * (1 - YOUNG)}
    tables = {f"f_{name}": fishing * part for name, part in parts.items()}
    tables |= {f"catch_{name}": (caught * part) @ WEIGHTS for name, part in parts.items()}
    settings = {
        f"fleets.{name}.{key}": f"{stem}_{name}.csv"
        for name in parts
        for key, stem in (("fishing", "f"), ("catch", "catch"))
    }
    return settings | {"fishing": None}, tables


def fleet_world(folder, allocation=None, replicates=3):
    settings, tables = by_fleet()
    settings |= {"future.allocation": allocation} if allocation else {}
    return invented_world(folder, RECRUITS, settings, replicates, tables=tables)


CONSTANT = {"kind": "constant-catch", "catch": 500}


def test_with_no_allocation_the_fleets_catches_add_up_to_the_tac(tmp_path):
    series = run_loop(fleet_world(tmp_path), CONSTANT)
    assert series["catch_trawl"] + series["catch_line"] + series["catch_shrimp"] == pytest.approx(500)
    assert series["catch_trawl"] / series["catch_line"] == pytest.approx(7 / 3)


def test_shares_change_by_year_and_a_procedure_replaces_the_models(tmp_path):
    world = fleet_world(tmp_path, {"shares": {"trawl": 0.2, "line": 0.8, "shrimp": 0}})
    assert run_loop(world, CONSTANT)["catch_line"] == pytest.approx(400)
    steps = {"trawl": {2021: 0.5, 2025: 0.25}, "line": {2021: 0.5, 2025: 0.75}}
    series = run_loop(world, CONSTANT, allocation={"shares": steps, "catch": {"shrimp": 100}})
    assert series["catch_line"][0] == pytest.approx([200] * 4 + [300] * 6)
    assert series["catch"] == pytest.approx(500)


def test_recent_shares_are_those_of_the_last_catches(tmp_path):
    world = fleet_world(tmp_path, {"shares": "recent", "years": 2})
    catches = world.model.fit.data
    share = catches.catches["shrimp"][0, -2:].sum() / catches.catch[0, -2:].sum()
    assert run_loop(world, CONSTANT)["catch_shrimp"] == pytest.approx(500 * share)


def test_bycatch_goes_on_when_the_fishery_is_closed(tmp_path):
    world = fleet_world(tmp_path, {"effort": {"shrimp": 0.5}, "outside_tac": ["shrimp"]})
    closed = run_loop(world, {"kind": "constant-catch", "catch": 0})
    assert closed["f"] == pytest.approx((0.5 * F * SELECTIVITY * YOUNG).max())
    assert not closed["catch_trawl"].any()
    fished = run_loop(world, CONSTANT)
    assert fished["catch"] == pytest.approx(500 + fished["catch_shrimp"])


def test_resampled_years_change_neither_a_held_effort_nor_a_share(tmp_path):
    settings, tables = by_fleet()
    tables["f_shrimp"][-2] *= 4
    tables["f_line"][-3] = 0
    allocation = {"shares": {"trawl": 0.5, "line": 0.5}, "effort": {"shrimp": 1}, "outside_tac": ["shrimp"], "years": 1}
    settings |= {"future.allocation": allocation, "future.selectivity.resample": 3}
    world = invented_world(tmp_path, RECRUITS, settings, 3, tables=tables)
    assert run_loop(world, CONSTANT)["catch_line"] == pytest.approx(250)
    assert run_loop(world, {"kind": "constant-catch", "catch": 0})["f"] == pytest.approx(
        (F * SELECTIVITY * YOUNG).max()
    )


@pytest.mark.parametrize("outside", [[], ["shrimp"]])
def test_perfect_knowledge_meets_its_target_under_any_allocation(tmp_path, outside):
    allocation = {"shares": {"trawl": 0.1, "line": 0.9}, "effort": {"shrimp": 0.3}, "outside_tac": outside}
    world = fleet_world(tmp_path, allocation)
    series = run_loop(world, {"kind": "constant-f", "target": "f40"}, estimator={"kind": "perfect"})
    assert series["spr"] == pytest.approx(0.4, abs=1e-3)
    assert project(world, [], 0.25).f == pytest.approx(0.25, abs=1e-3)


def test_a_share_that_a_fleet_cannot_take_is_a_shortfall_and_is_not_passed_on(tmp_path):
    world = fleet_world(tmp_path, {"shares": {"trawl": 0.001, "line": 0, "shrimp": 0.999}})
    series = run_loop(world, {"kind": "constant-catch", "catch": 20_000})
    assert series["shortfall"][:, 0] == pytest.approx(20_000 - series["catch"][:, 0])
    assert (series["catch_trawl"] <= 20 * (1 + 1e-9)).all()


@pytest.mark.parametrize(
    ("allocation", "message"),
    [
        ({"shares": {"trawl": 0.5, "line": 0.4, "shrimp": 0}}, "add up to 0.9"),
        ({"shares": {"trawl": {2021: 0.5, 2025: 0.6}, "line": 0.5, "shrimp": 0}}, "in 2025 they add up to 1.1"),
        ({"shares": {"trawl": 0.5, "line": 0.5}}, "the fleet 'shrimp' has none"),
        ({"effort": {"shrimps": 1}}, "Did you mean 'shrimp'"),
        ({"effort": {"shrimp": 1}, "catch": {"shrimp": 1}}, "only one of"),
        ({"effort": {"shrimp": 1, "trawl": 1, "line": 1}}, "none takes the TAC"),
        ({"outside_tac": ["line"]}, "since it is outside the TAC"),
    ],
)
def test_a_faulty_allocation_is_refused(tmp_path, allocation, message):
    with pytest.raises(InputError, match=message):
        fleet_world(tmp_path, allocation)


def two_sexes(folder, tables):
    """Writes each table with its rows for females and for males, and returns the settings that name them."""
    for name, sexes in tables.items():
        parts = {
            sex: pd.DataFrame(np.broadcast_to(values, (40, 6)), 1981 + np.arange(40), AGES)
            for sex, values in sexes.items()
        }
        pd.concat(parts, names=["group", "year"]).to_csv(folder / f"{name}_by_sex.csv")
    return {name: f"{name}_by_sex.csv" for name in tables} | {"groups": {"female": 0.4, "male": 0.6}}


def test_an_imported_stock_of_two_identical_sexes_has_the_futures_and_the_data_of_one(tmp_path):
    numbers = numbers_from(RECRUITS)
    noisy = {
        "future.survival.sigma": 0.1,
        "future.weights.sigma": 0.1,
        "future.selectivity.sigma": 0.2,
        "f_ages": [2, 4],
    }
    noisy |= {"fleets.trawl.at_age": "ages.csv", "fleets.trawl.sample_size": 50}
    tables = {"ages": numbers * F * SELECTIVITY * -np.expm1(-0.25 - F * SELECTIVITY) / (0.25 + F * SELECTIVITY)}
    seen = []

    def rule(now):
        seen.append(now.data.at_age["trawl"][:, -1])
        return now.tac * now.data.indices["egg"][:, -1] / now.data.indices["egg"][:, -2]

    sexes = two_sexes(tmp_path, {"numbers": {"female": 0.4 * numbers, "male": 0.6 * numbers}})
    one, two = (invented_world(tmp_path, RECRUITS, noisy | more, 3, tables=tables) for more in ({}, sexes))
    first, second = run_loop(one, rule), run_loop(two, rule)
    for name in ("ssb", "catch", "f", "spr", "recruits", "biomass", "index_egg"):
        assert second[name] == pytest.approx(first[name], rel=1e-6)
    assert np.array(seen[10:]) == pytest.approx(np.array(seen[:10]), rel=1e-6)
    assert two.unfished_ssb == pytest.approx(one.unfished_ssb)
    assert FutureChecks(two.model).results == FutureChecks(one.model).results


def test_males_that_die_sooner_and_lay_no_eggs_count_in_the_catch_alone(tmp_path):
    females, males = 0.4 * numbers_from(RECRUITS), 0.6 * numbers_from(RECRUITS, m=0.4)
    tables = {
        "numbers": {"female": females, "male": males},
        "natural_mortality": {"female": 0.25, "male": 0.4},
        "stock_weights": {"female": WEIGHTS, "male": 0.5 * WEIGHTS},
        "fecundity": {"female": 1000 * MATURITY * WEIGHTS, "male": 0.0},
    }
    settings = two_sexes(tmp_path, tables) | {"maturity": None, "units.ssb": "million eggs"}
    world, alone = invented_world(tmp_path, RECRUITS, settings), invented_world(tmp_path, RECRUITS)
    assert world.history.ssb == pytest.approx(400 * alone.history.ssb)
    assert project(world, [], 0.2).ssb == pytest.approx(400 * project(alone, [], 0.2).ssb)
    assert world.points["f40"] == pytest.approx(alone.points["f40"])
    pooled = (females + 0.5 * males) * WEIGHTS / (females + males)
    assert world.model.fit.data.weights["trawl"] == pytest.approx(pooled)
    assert any("million eggs" in each.finding for each in FutureChecks(world.model).results)


def test_a_group_that_the_model_does_not_name_is_refused(tmp_path):
    numbers = numbers_from(RECRUITS)
    settings = two_sexes(tmp_path, {"numbers": {"female": numbers, "male": numbers, "unsexed": numbers}})
    with pytest.raises(InputError, match="rows for 'unsexed'"):
        invented_world(tmp_path, RECRUITS, settings)


def test_fleets_that_fill_the_tac_leave_nothing_to_bank_or_to_overshoot(tmp_path):
    settings, tables = by_fleet()
    settings |= {"future.allocation.catch.shrimp": 200, "future.catch.sigma": 0.3}
    world = invented_world(tmp_path, RECRUITS, settings, 3, tables=tables)
    assert run_loop(world, {"kind": "constant-catch", "catch": 200}, banking={})["catch"] == pytest.approx(200)


def test_the_f_at_a_tac_is_the_f_that_gave_it(tmp_path):
    outlook = TruePopulation(fleet_world(tmp_path, {"shares": {"trawl": 0.5, "line": 0.5, "shrimp": 0}})).outlook()
    assert outlook.f_at(outlook.catch_at(np.full(3, 0.3))) == pytest.approx(0.3, rel=1e-3)


@pytest.mark.parametrize("estimator", ["indices", "perfect"])
def test_a_rule_allows_for_the_catch_outside_the_tac(tmp_path, estimator):
    """A fleet that holds its catch takes the same fish whether that is inside the TAC or on top of it."""
    rule, catches = {"kind": "harvest-rate", "reference_years": [2001, 2015]}, []
    for outside, tac in (([], 700), (["shrimp"], 600)):
        settings, tables = by_fleet()
        tables["catch_shrimp"][-3:] = 100
        settings |= {"future.allocation": {"catch": {"shrimp": 100}, "outside_tac": outside}}
        world = invented_world(tmp_path, RECRUITS, settings, 2, tables=tables)
        catches.append(run_loop(world, rule, tac, estimator={"kind": estimator})["catch"])
    assert catches[0].min() > 100
    assert catches[1] == pytest.approx(catches[0], rel=1e-4)


def test_a_forecast_takes_the_catch_outside_the_tac_in_its_intermediate_year(tmp_path):
    settings, tables = by_fleet()
    tables["catch_shrimp"][-3:] = 100
    settings |= {"future.allocation": {"catch": {"shrimp": 100}, "outside_tac": ["shrimp"]}}
    world, outlooks = invented_world(tmp_path, RECRUITS, settings, years=2, tables=tables), []

    def rule(now):
        outlooks.append(Forecast().outlook(world.history, now.data, 2020, np.ones(1), now))
        return now.tac

    run_loop(world, rule, 400)
    _, left = project_year(world.history.biology, world.history.stock, np.ones(1), catch=np.array([500.0]))
    assert outlooks[1].stock.numbers == pytest.approx(left.numbers)
