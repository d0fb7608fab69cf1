"""Reading reference points from curves whose answers are known."""

import numpy as np
import pytest
from scipy.special import ndtri

from mse.performance.yield_curve import YieldCurve, bootstrap_weights, monte_carlo_error, summarise
from mse.simulation.long_term import KEPT_YEARS, LongTermSeries


def points_of(catch, ssb, replicates=10, seed=1):
    """`catch` and `ssb` are functions of F. Blim is 1."""
    weights, shape = bootstrap_weights(replicates, seed), (replicates, KEPT_YEARS)

    def at(f):
        series = LongTermSeries(*(np.broadcast_to(each, shape) for each in (catch(f), ssb(f), 1.0)))
        return summarise(series, np.ones(replicates), weights)

    curve = YieldCurve(lambda rates: [at(f) for f in rates])
    curve.add([0, 0.1, 0.2])
    curve.extend(3.0, curve.is_past_collapse)
    curve.refine(curve.unsettled_points)
    return curve.points()


def test_a_schaefer_stock_has_its_closed_forms():
    found = points_of(lambda f: f * max(4 - 5 * f, 0), lambda f: max(4 - 5 * f, 0))
    reach = 0.4 * np.sqrt(0.05)
    expected = {"f_msy": 0.4, "f_msy_lower": 0.4 - reach, "f_msy_upper": 0.4 + reach, "msy": 0.8, "ssb_msy": 2}
    expected |= {"f_p05": 0.6, "f_p50": 0.6}
    assert {name: found[name][0] for name in expected} == pytest.approx(expected, rel=0.004)
    assert monte_carlo_error(found["f_msy"]) == pytest.approx(0, abs=1e-9)


def test_a_cliff_is_found_and_is_not_smoothed_over():
    found = points_of(lambda f: f * (f < 0.537), lambda f: 2.0 * (f < 0.537))
    for name in ("f_msy", "f_msy_upper", "f_p05"):
        assert found[name][0] == pytest.approx(0.537, rel=0.03)
    assert found["msy"][0] <= 0.537
    assert found["f_msy"][0] < 0.537


def test_a_point_that_is_never_reached_is_missing():
    found = points_of(lambda f: f / (1 + f), lambda f: 2.0)
    assert found["f_msy"][0] == 3
    assert np.isnan([found[name][0] for name in ("f_msy_upper", "f_p05", "f_p50")]).all()


def test_the_monte_carlo_error_is_that_of_the_replicates_and_not_of_their_years():
    """Each replicate keeps one value in all years, so a quantile has the error of a sample of 2,000."""
    luck = np.random.default_rng(3).normal(size=(2000, 1))
    found = points_of(lambda f: f * max(4 - 5 * f, 0), lambda f: np.exp(2 - 4 * f + 0.4 * luck), len(luck))
    z = ndtri(0.05)
    expected = 0.1 * np.sqrt(0.05 * 0.95 / len(luck)) / (np.exp(-z * z / 2) / np.sqrt(2 * np.pi))
    assert found["f_p05"][0] == pytest.approx(0.5 + 0.1 * z, abs=3 * expected)
    assert monte_carlo_error(found["f_p05"]) == pytest.approx(expected, rel=0.3)
