"""Each rule against its definition, worked by hand."""

from dataclasses import dataclass

import numpy as np
import pytest
from scipy.stats import linregress, norm

from mse.data.fishery import FisheryData
from mse.errors import ProcedureError, SettingError
from mse.management import trends
from mse.management.estimates import Estimate
from mse.management.procedure import FAILURES, Procedure
from mse.management.situation import Situation

NAN = np.nan


def situation(tac=1000.0, catch=100.0, **indices):
    """One replicate, with indices from 2000 on."""
    years = 2000 + np.arange(len(next(iter(indices.values()))))
    catches = np.broadcast_to(np.array(catch, dtype=float), (1, len(years)))
    series = {name: np.array([values], dtype=float) for name, values in indices.items()}
    data = FisheryData(years, np.arange(2), {"fleet": catches}, series, {}, {}, {}, {}, np.empty(0), np.empty(0))
    return Situation(int(years[-1]) + 2, data, np.array([tac]), catches)


def tac_from(now, rule, **procedure):
    advice = Procedure(rule=rule, **procedure).advise(now)
    assert not advice.failure.any()
    return advice.tac[0]


def growing(rate, years=5):
    return np.exp(rate * np.arange(years))


@dataclass
class KnownStock:
    """SSB0 is 1,000, F40% is 0.2, and the catch is F times 500."""

    ssb: float

    def point(self, name):
        return np.array([{"ssb0": 1000, "ssb_msy": 400, "f40": 0.2, "f_msy": 0.3}[name]], dtype=float)

    def ssb_at(self, catch):
        return np.array([self.ssb], dtype=float)

    def catch_at(self, f):
        return 500 * f


def catch_from(ssb, **rule):
    now = situation(ssb=[1, 1])
    now.estimate = Estimate(now.data.years, now.data.indices, {"ssb": 1.0}, outlook=KnownStock(ssb))
    return Procedure(rule=rule, estimator={"kind": "perfect"}).rule(now)[0]


@pytest.mark.parametrize(
    ("slopes", "expected"), [((0.01, 0.03), 1020), ((-0.03, 0.01), 980), ((0.2, 0.2), 1050), ((-0.2, 0), 950)]
)
def test_slope_cuts_twice_as_fast_as_it_raises_and_is_limited(slopes, expected):
    now = situation(a=[99, *growing(slopes[0])], b=[0.01, *growing(slopes[1])])
    assert tac_from(now, {"kind": "slope"}, limits={"max_increase": 0.05, "max_decrease": 0.05}) == pytest.approx(
        expected
    )


def test_target_slope_weights_surveys_by_their_precision():
    a, b = np.append([2, 2], growing(0.05)), np.append([1, 1], growing(-0.1))
    weights = np.array([1 / 0.1**2, 1 / 0.2**2])
    j = np.average([a[-3:].mean() / (1.2 * 2), b[-3:].mean() / (1.2 * 1)], weights=weights)
    s = np.average([0.05, -0.1], weights=weights)
    rule = {"kind": "target-slope", "alpha": 1.2, "reference_years": [2000, 2001]}
    tac = tac_from(situation(a=a, b=b), rule, estimator={"sigma": {"a": 0.1, "b": 0.2}})
    assert tac == pytest.approx((1000 * (1 + 0.15 * (j - 1)) + 1000 * (1 + s + 0.0056)) / 2)


def test_the_index_ratio_gives_the_advice_for_plaice_in_7e():
    """ICES's worked example."""
    now = situation(tac=1742, index=[1.3323659, 1.1327596, 0.8407277, 0.5996326, 1.0284297])
    tac = tac_from(now, {"kind": "index-ratio", "multiplier": 0.5}, limits={"max_increase": 0.2, "max_decrease": 0.3})
    assert now.steps["index ratio r"][0] == pytest.approx(0.738718, abs=1e-6)
    assert round(now.steps["the rule's advice"][0]) == 643
    assert round(tac) == 1219


def test_below_the_trigger_the_safeguard_cuts_and_the_limits_are_lifted():
    limits = {"max_decrease": 0.3, "floor": 800, "lifted_below": 4}
    assert tac_from(situation(index=[2] * 5), {"kind": "index-ratio", "trigger": 4}, limits=limits) == pytest.approx(
        500
    )
    assert (
        tac_from(situation(index=[4] * 5), {"kind": "index-ratio", "trigger": 4, "multiplier": 0.5}, limits=limits)
        == 800
    )


def test_the_harvest_rate_is_that_of_the_reference_years():
    now = situation(catch=[100, 300, 50], index=[1, 2, 4])
    rule = {
        "kind": "harvest-rate",
        "reference_years": [2000, 2001],
        "multiplier": 0.5,
        "trigger": {"years": [2002, 2002], "times": 2},
    }
    assert tac_from(now, rule) == pytest.approx(4 * (100 + 300) / (1 + 2) * 0.5 * 0.5)


def test_a_ceiling_holds_and_a_closed_fishery_can_reopen():
    rule = {"kind": "constant-catch", "catch": 900}
    assert tac_from(situation(a=[1]), rule, limits={"ceiling": 700}) == 700
    assert tac_from(situation(tac=0, a=[1]), rule, limits={"max_increase": 0.1}) == 900


@pytest.mark.parametrize(
    ("ssb", "rule", "expected"),
    [
        (250, {"kind": "constant-f"}, 100),
        (250, {"kind": "constant-f", "target": "f_msy", "fraction": 0.75}, 112.5),
        (250, {"kind": "constant-f", "target": 0.1}, 50),
        (250, {"kind": "40-10-f"}, 100 * 0.5),
        (250, {"kind": "40-10-catch"}, 100 * 0.8),
        (50, {"kind": "40-10-catch"}, 0),
        (900, {"kind": "40-10-catch"}, 100),
        (150, {"kind": "40-10-f", "upper": 0.25, "lower": 0.05}, 100 * 0.5),
        (150, {"kind": "40-10-catch", "upper": 0.25, "lower": 0.05}, 100 * 0.5 * 0.25 / 0.15),
        (0, {"kind": "40-10-catch", "lower": 0}, 0),
        # exp(0.5 × -0.1256613), where that is the 45% point of the normal distribution.
        (250, {"kind": "40-10-catch", "p_star": 0.45, "sigma": 0.5}, 100 * 0.8 * 0.9391024),
        (900, {"kind": "40-10-f", "p_star": 0.45, "sigma": 0.5}, 100 * 0.9391024),
        (100, {"kind": "ices", "trigger": "ssb_msy"}, 25),
        (800, {"kind": "ices", "trigger": 400}, 100),
        (250, {"kind": "hockey-stick", "trigger": 400, "limit": {"of": "ssb0", "times": 0.2}}, 25),
        (150, {"kind": "hockey-stick", "trigger": 400, "limit": 200}, 0),
        (0, {"kind": "hockey-stick", "trigger": 400, "limit": 200}, 0),
        (250, {"kind": "p-star", "p_star": 0.5, "sigma": 0.4}, 150),
    ],
)
def test_a_rule_on_f_takes_its_share_of_the_target(ssb, rule, expected):
    assert catch_from(ssb, **rule) == pytest.approx(expected)


@pytest.mark.parametrize(("keys", "said"), [({"upper": 0.1}, "below `upper`"), ({"p_star": 0.4}, "both `p_star`")])
def test_a_forty_ten_rule_needs_a_slope_and_a_whole_buffer(keys, said):
    with pytest.raises(ValueError, match=said):
        catch_from(250, kind="40-10-catch", **keys)


def test_p_star_is_the_chance_of_overfishing():
    catch = catch_from(250, kind="p-star", p_star=0.4, sigma=0.36)
    assert norm.cdf(np.log(catch), np.log(150), 0.36) == pytest.approx(0.4)


def test_missing_years_are_left_out_and_two_points_make_a_slope():
    values = np.array(
        [[1, NAN, 3, NAN, 2], [NAN, 1, NAN, NAN, 8], [4, 2, 0, NAN, NAN], [NAN, NAN, 5, NAN, NAN], [0, 0, 0, 0, 0]]
    )
    slopes = trends.log_slope(values)
    assert slopes[:3] == pytest.approx([linregress([0, 2, 4], np.log([1, 3, 2])).slope, np.log(2), -np.log(2)])
    assert np.isnan(slopes[3:]).all()
    assert trends.mean(values) == pytest.approx([2, 4.5, 2, 5, 0])


def test_with_no_recent_index_a_rule_abstains_and_the_fallback_is_counted():
    advice = Procedure(rule={"kind": "slope"}, fallback=0.8).advise(situation(a=[1, 2, *[NAN] * 5]))
    assert (advice.tac[0], FAILURES[advice.failure[0]]) == (800, "no advice")


def test_a_rule_on_f_needs_an_estimator():
    with pytest.raises(SettingError, match="needs a model of the stock"):
        Procedure(rule={"kind": "constant-f"})


def test_a_python_rule_has_a_memory_of_its_own():
    def count(now):
        assert set(now.memory) <= {"calls"}
        now.memory["calls"] = now.memory.get("calls", 0) + 1
        return now.tac * now.memory["calls"]

    now = situation(a=[1])
    now.memory["assessment"] = "the estimator's"
    assert [tac_from(now, {"kind": "python", "function": count}) for _ in range(3)] == [1000, 2000, 3000]
    assert now.memory["assessment"] == "the estimator's"


def test_a_python_rule_is_told_the_names_that_it_got_wrong():
    def rule(now, gain=1.0):
        return gain * now.data.indices["sprng"][:, -1]

    with pytest.raises(ProcedureError, match=r"now\.data\.indices has spring, autumn\."):
        tac_from(situation(spring=[1], autumn=[1]), {"kind": "python", "function": rule})
    with pytest.raises(SettingError, match="Did you mean 'gain'"):
        Procedure(rule={"kind": "python", "function": rule, "parameters": {"gian": 2}})
