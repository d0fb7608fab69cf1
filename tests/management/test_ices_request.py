"""The parts of an ICES request: named levels, the forecast, the rule below Blim, and the stability rules."""

import numpy as np
import pytest

from mse.errors import InputError
from mse.management.forecast import Forecast
from mse.management.procedure import Procedure
from mse.management.situation import Situation
from mse.population.projection import project_year
from mse.population.stock import reported_f
from mse.simulation.world import TruePopulation
from mse.study.definitions.documents import SettingsDocument
from tests.simulation.invented import invented_world, lognormal
from tests.support import QUIET, run_loop, world_of

PERFECT = {"estimator": {"kind": "perfect"}}
LEVELS = {"ssb": {"Blim": 1800, "Btrigger": 2400}, "f": {"Fmsy": 0.4, "Fpa": 0.33}}
ICES = {"kind": "ices", "target": "Fmsy", "trigger": "Btrigger"}


@pytest.fixture(scope="module")
def world(tmp_path_factory):
    """Its SSB wanders on both sides of Blim and of the trigger."""
    return invented_world(tmp_path_factory.mktemp("stock"), lognormal(0.6), replicates=40, years=16)


def managed(world, rule=None, **procedure):
    return run_loop(world, ICES | (rule or {}), levels=LEVELS, **PERFECT, **procedure)


@pytest.mark.parametrize(
    ("below", "share"),
    [
        (None, lambda line: line),
        ({"fraction": 0.25}, lambda line: 0.25),
        ({"fraction": 0.7, "action": "at-least"}, lambda line: np.maximum(line, 0.7)),
    ],
)
def test_f_below_blim_is_that_of_the_chosen_rule(world, below, share):
    series = managed(world, below and {"below_limit": {"level": "Blim", **below}})
    line, low = np.minimum(series["ssb"] / 2400, 1), series["ssb"] < 1800
    assert 0.03 < low.mean() < 0.9
    assert series["f"] == pytest.approx(0.4 * np.where(low, share(line), line))


def test_a_rebuilding_f_brings_ssb_to_blim_in_a_year_or_closes_the_fishery(world):
    series = managed(world, {"below_limit": {"level": "Blim", "action": "rebuild"}})
    ssb, f = series["ssb"][:, :-1], series["f"][:, :-1]
    cut = (f < 0.4 * np.minimum(ssb / 2400, 1) - 1e-6) & (f > 0)
    following = series["ssb"][:, 1:]  # The youngest fish are immature, so next year's SSB is known.
    assert cut.sum() > 5
    assert (ssb[cut] < 1800).all()
    assert following[cut] == pytest.approx(1800, rel=1e-4)
    assert (following[f == 0] < 1800).all()
    assert (following[(ssb < 1800) & (f > 0)] > 1799.5).all()


@pytest.mark.parametrize("trigger", [2000, 2800])
def test_the_limit_on_changes_follows_the_trigger(world, trigger):
    limits = {"max_increase": 0.05, "max_decrease": 0.05, "lifted_below": "trigger"}
    series = managed(world, {"trigger": trigger}, limits=limits)
    above = series["ssb"] >= trigger
    assert series["tac_change"][above].max() == pytest.approx(0.05)
    assert series["f"][~above] == pytest.approx(0.4 * series["ssb"][~above] / trigger)


def test_the_catch_has_the_transfers_and_the_tac_does_not(world):
    series = run_loop(world, {"kind": "constant-catch", "catch": 100}, banking={"bank": 0.1, "borrow": 0.05})
    assert series["tac"] == pytest.approx(100)
    assert series["catch"][0, :5] == pytest.approx([90, 115, 85, 115, 85])
    assert series["transfer"] == pytest.approx(series["catch"] - 100)


def test_a_debt_that_a_closed_fishery_cannot_pay_is_carried_on(world):
    def rule(now):
        return {2021: 100.0, 2022: 0.0, 2023: 4.0}.get(now.year, 100.0)

    series = run_loop(world, rule, banking={"pattern": ["borrow", *["neither"] * 20]})
    assert series["catch"][0, :5] == pytest.approx([110, 0, 0, 94, 100])


def new_transfers(series):
    return ~np.isclose(series["transfer"].cumsum(axis=1), 0, atol=1e-6)


def test_new_transfers_stop_below_a_level(world):
    series = managed(world, banking={"suspended_below": "trigger"})
    assert (new_transfers(series) == (series["ssb"] >= 2400)).all()


def test_transfers_go_on_below_the_level_only_where_f_is_safe_and_the_stock_recovers(world):
    banking = {"bank": 1e-6, "borrow": 1e-6, "suspended_below": 2000, "unless_recovering_at": "Fpa"}
    series = managed(world, banking=banking)
    ssb, f = series["ssb"], series["f"][:, :-1]
    recovering = (ssb[:, :-1] < 2000) & (ssb[:, 1:] >= 2000) & (f <= 0.33)
    assert recovering.any()
    assert (new_transfers(series)[:, :-1] == (recovering | (ssb[:, :-1] >= 2000))).all()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"rule": ICES | {"trigger": "Btriger"}}, "rule.trigger: there is no level of SSB .* Did you mean 'Btrigger'"),
        ({"rule": ICES | {"trigger": "Fpa"}}, "rule.trigger: there is no level of SSB called 'Fpa'"),
        ({"rule": ICES | {"target": "Blim"}}, "rule.target: there is no F called 'Blim'"),
        ({"rule": {"kind": "constant-f"}, "limits": {"lifted_below": "trigger"}}, "limits.lifted_below: there is no"),
        ({"rule": ICES | {"below_limit": {"level": "Blim"}}}, "should have a `fraction`"),
        ({"levels": {"f": {"f40": 0.3}}}, "levels.f.f40: this name has a meaning already"),
    ],
)
def test_a_wrong_name_is_refused_at_its_key(changes, message):
    with pytest.raises(InputError, match=message):
        SettingsDocument((("rule.toml", {"rule": ICES, "levels": LEVELS, **PERFECT} | changes),)).validate(Procedure)


def test_a_multiple_of_a_named_level_keeps_the_name_that_it_overrides():
    layers = ("a", {"rule": ICES, "levels": LEVELS, **PERFECT}), ("b", {"rule": {"trigger": {"times": 0.8}}})
    trigger = SettingsDocument(layers).validate(Procedure).rule.trigger
    assert (trigger.of, trigger.times) == ("Btrigger", 0.8)


def test_the_forecast_has_its_own_f_recruits_biology_and_selectivity(halibut, monkeypatch):
    """The reference is a forecast by hand, under Pope's equation, from the refit's own estimates."""
    seen, forecast_from = [], Forecast.outlook

    def recorded(self, history, data, *others):
        seen.append((forecast_from(self, history, data, *others), history, data))
        return seen[-1][0]

    monkeypatch.setattr(Forecast, "outlook", recorded)
    rule = {"kind": "constant-catch"}

    forecast = {"intermediate": "status-quo", "status_quo_years": 2, "recruitment": "geometric-mean"}
    forecast |= {"recruitment_years": [2000, 2007], "biology_years": [1990, 1992], "selectivity_years": 3}
    run_loop(world_of(halibut, 1, 4, **QUIET), rule, estimator={"kind": "scaa", "forecast": forecast})
    outlook, past, data = seen[-1]
    assert past.years[-1] == 2009
    old, recruits = (past.years >= 1990) & (past.years <= 1992), np.exp(np.log(past.recruits[0, -10:]).mean())
    pattern = past.fishing[0, -3:].mean(axis=0)
    stock = outlook.stock
    assert stock.selectivity[0, 0] == pytest.approx(pattern)
    assert outlook.biology.landed[0] == pytest.approx(next(iter(data.weights.values()))[: len(old)][old].mean(axis=0))
    assert outlook.biology.fecundity == pytest.approx(past.fecundity[old].mean(axis=0))
    start = np.append(recruits, past.stock.numbers[0, 1:])
    survival = np.append(stock.numbers[0, 1:-1] / start[:-2], np.nan)
    harvest = 1 - survival[:-1] / np.exp(-past.mortality[0, old].mean(axis=0)[:-2])
    level = harvest[6] / pattern[6]
    assert harvest == pytest.approx(level * pattern[:-2], abs=1e-9)
    assert reported_f(past.biology, level * pattern[None])[0] == pytest.approx(past.f[0, -2:].mean())


@pytest.fixture(scope="module")
def weighted(tmp_path_factory):
    """Its F is weighted by numbers, and its year classes differ so much that they are far from an equilibrium's."""
    settings = {"f_ages": [1, 5], "f_weighting": "numbers"}
    return invented_world(tmp_path_factory.mktemp("weighted"), lognormal(1.0), settings, replicates=1, years=2)


def test_the_f_at_a_catch_is_the_f_that_gave_it_when_f_is_weighted(weighted):
    outlook = TruePopulation(weighted).outlook()
    assert outlook.f_at(outlook.catch_at(np.array([0.15]))) == pytest.approx(0.15, rel=1e-4)


def test_an_intermediate_year_has_the_last_years_f_when_f_is_weighted(weighted):
    history, data = weighted.history, weighted.model.fit.data
    now = Situation(int(data.years[-1]) + 2, data, np.ones(1), data.catch)
    Forecast(intermediate="status-quo").outlook(history, data, now.year - 2, np.ones(1), now)
    catch = now.steps[f"catch assumed in {now.year - 1}"]
    year = project_year(history.biology, history.stock, np.ones(1), catch=catch)[0]
    assert reported_f(history.biology, year.fishing, year.numbers) == pytest.approx(history.f[:, -1], rel=1e-4)
