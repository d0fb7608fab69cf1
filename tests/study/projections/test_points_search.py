"""The search for stochastic reference points, on an invented stock."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq, minimize_scalar

from mse.errors import InputError
from mse.study.projections.reference_points import PointsRequest, PointsSearch, StockLevels, estimates_from
from tests.simulation.invented import MATURITY, SELECTIVITY, WEIGHTS, M, invented_model, lognormal, numbers_from
from tests.simulation.test_fleets import by_fleet, two_sexes


def estimates(model, **options):
    request = PointsRequest.of(replicates=10, years=100, **options)
    return estimates_from(PointsSearch(model, request, StockLevels.of(model, request)).curves()).set_index("quantity")


def test_with_no_noise_the_points_are_those_of_the_steady_state(tmp_path):
    def ssb(f):
        return numbers_from([1000.0], f)[0] @ (MATURITY * WEIGHTS)

    def catch(f):
        z = f * SELECTIVITY + M
        return numbers_from([1000.0], f)[0] * (1 - M / z) * (1 - np.exp(-z)) @ WEIGHTS

    settings = {"future.recruitment": {"source": "mean", "breakpoint": 0, "sigma": 0}}
    settings["levels.ssb"] = {"B_lim": ssb(0.6), "MSY Btrigger": 1.5 * ssb(0.6)}
    found = estimates(invented_model(tmp_path, np.full(40, 1000.0), settings)).estimate
    f_msy = minimize_scalar(lambda f: -catch(f), bounds=(0, 2)).x
    lower = brentq(lambda f: catch(f) - 0.95 * catch(f_msy), 0, f_msy)
    expected = {"f_msy_lower": lower, "msy": catch(f_msy), "f_p05": 0.6, "f_p05_trigger": 0.9}
    assert found[list(expected)].to_dict() == pytest.approx(expected, rel=0.005)
    assert found.f_msy == pytest.approx(f_msy, rel=0.01)
    assert found.ssb_msy == pytest.approx(ssb(found.f_msy), rel=0.005)


def test_neither_blocks_nor_a_split_into_sexes_and_fleets_changes_the_points(tmp_path, monkeypatch):
    recruits, noisy = lognormal(0.3), {"future.survival.sigma": 0.1, "future.weights.sigma": 0.1}
    whole = estimates(invented_model(tmp_path, recruits, noisy), f_cv=0.2)
    settings, tables = by_fleet()
    numbers = numbers_from(recruits)
    settings |= two_sexes(tmp_path, {"numbers": {"female": 0.4 * numbers, "male": 0.6 * numbers}})
    monkeypatch.setattr("mse.study.projections.reference_points._BLOCK_BYTES", 1_500_000)
    split = estimates(invented_model(tmp_path, recruits, noisy | settings, tables=tables), f_cv=0.2)
    pd.testing.assert_frame_equal(split, whole, rtol=1e-5)


def test_a_level_that_two_names_could_give_is_refused(tmp_path):
    model = invented_model(tmp_path, lognormal(0.3), {"levels.ssb": {"Btrigger": 900, "MSY Btrigger": 1000}})
    with pytest.raises(InputError, match="Btrigger and MSY Btrigger"):
        estimates(model)


@pytest.mark.slow
def test_a_blim_in_the_wrong_unit_and_an_agreed_f_that_is_not_precautionary_are_named(tmp_path, command, monkeypatch):
    monkeypatch.setattr("mse.api.reference_points.write_points_page", lambda points: None)
    model = tmp_path / "own.toml"
    model.write_text('extends = "egb-cod/run3f.1"\nlevels.f.Fmsy = 3.0', encoding="utf-8")
    small = ("reference-points", model, "--replicates", 10, "--years", 60)
    slip, meant = (command(*small, "--blim", blim)[1] for blim in (10, 10_000))
    assert "Blim, 10.0 t, is far from the SSB on record" in slip
    assert "is far from" not in meant
    assert "The model's Fmsy, 3, is above Fp.05" in meant
