"""Each check passes a sound model, and fails the fault that it is for."""

import numpy as np
import pytest

from tests.simulation.invented import WEIGHTS, invented_model, lognormal, numbers_from
from tests.support import bundled_model

RECRUITS = lognormal(0.3)
NOISE = np.exp(np.random.default_rng(1).normal(0, 0.2, (40, 6)))
LOW_STEEPNESS = {"recruitment.curve": "beverton-holt", "recruitment.steepness": 0.35}
TOO_MANY = {"recruitment.curve": "beverton-holt", "recruitment.steepness": 0.9, "recruitment.r0": 4000}
HEAVIER_AT_FIRST = {"weights": WEIGHTS * np.where(np.arange(40) < 20, 1.0, np.linspace(1.5, 0.5, 40))[:, None]}
FAULTS = {
    "numbers from another M": ({"numbers": numbers_from(RECRUITS, m=0.55)}, "cohorts", "26% below the survivors"),
    "no plus group": ({"numbers": numbers_from(RECRUITS, plus_group=False)}, "cohorts", "Check `last_age`"),
    "process error": ({"numbers": numbers_from(RECRUITS) * NOISE}, "cohorts", "future.survival.sigma"),
    "old weights": (
        {
            "settings": {"stock_weights": "weights.csv", "reference.weight_years": [1981, 1985]},
            "tables": HEAVIER_AT_FIRST,
        },
        "first year",
        "SSB in 2021 is",
    ),
    "too many recruits": ({"settings": TOO_MANY | {"future.recruitment.match_past": False}}, "recent F", "s) averages"),
    "a curve that had to be rescaled": ({"settings": TOO_MANY}, "curve", "future's curve is multiplied by"),
    "a curve that rises far past the data": ({"settings": LOW_STEEPNESS}, "curve", "flat_above"),
    "a later survey": ({"tables": {"survey": np.append(NOISE[:, 0], 0.2)}}, "real data", "egg in 2021 is"),
    "too little survey error": ({"settings": {"future.monitoring.sigma": 0.02}}, "real data", "survey egg"),
}


def test_a_sound_model_passes_every_check(tmp_path):
    checks = invented_model(tmp_path, RECRUITS).future_checks()
    assert {each.check for each in checks.results} == {"cohorts", "first year", "recent F", "curve", "real data"}
    assert not checks.doubts


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_fails_its_check_in_plain_words(tmp_path, fault):
    arguments, check, said = FAULTS[fault]
    assert said in invented_model(tmp_path, RECRUITS, **arguments).future_checks().doubts[check]


def test_a_future_that_leaves_a_poor_regime_at_once_is_doubted(tmp_path):
    recruits = RECRUITS * np.where(np.arange(40) < 28, 1.0, 0.2)
    assert "in the last 10 years was" in invented_model(tmp_path, recruits).future_checks().doubts["first year"]
    assert (
        "first year" not in invented_model(tmp_path, recruits, {"future.recruitment.years": 10}).future_checks().doubts
    )


def test_a_step_change_is_no_fault(tmp_path):
    changes = {"future.changes": [{"years": [2021, 2100], "recruitment": 0.1}]}
    assert not invented_model(tmp_path, RECRUITS, changes).future_checks().doubts


def test_the_cod_surveys_of_2011_are_found_to_be_outside_the_domed_model_s_futures():
    assert "spring in 2011" in bundled_model("gom-cod", "domed").future_checks().doubts["real data"]


def test_a_jump_from_the_weights_is_doubted_even_if_ssb_has_leapt_as_far_before(tmp_path):
    """The future has the mean of four usual years and the last, which is 1.8 times the last."""
    weights = WEIGHTS * np.where(np.isin(np.arange(40), [10, 39]), 0.5, 1.0)[:, None]
    model = invented_model(tmp_path, RECRUITS, {"stock_weights": "thin.csv"}, tables={"thin": weights})
    doubt = model.future_checks().doubts["first year"]
    assert "the fish of 2020 would have an SSB 80% higher" in doubt
    assert "a larger step" not in doubt
