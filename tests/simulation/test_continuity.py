"""What is said where a forecast parts from an invented stock's last years."""

import numpy as np
import pytest

from mse.simulation.continuity import biology_warnings
from mse.study.projections.projecting import future_facts
from tests.simulation.invented import WEIGHTS, invented_model, invented_world


@pytest.mark.parametrize(("last", "expected"), [(0.5, "80% higher"), (2.0, "40% lower"), (0.9, None)])
def test_a_jump_in_ssb_that_comes_from_the_weights_alone_is_named(tmp_path, last, expected):
    """The forecast has the mean of four usual years and the last."""
    weights = np.outer([1.0] * 19 + [last], WEIGHTS)
    model = invented_model(tmp_path, np.full(20, 1000.0), {"stock_weights": "thin.csv"}, tables={"thin": weights})
    best = model.fit().best
    found = biology_warnings(best, best.biology.fecundity)
    assert [expected in each for each in found] == [True] * bool(expected)


def test_the_breakpoint_and_a_run_of_poor_year_classes_are_recorded(tmp_path):
    settings = {"future.recruitment": {"curves": ["hockey-stick"], "breakpoint": 100.0}}
    facts = future_facts(invented_world(tmp_path, np.repeat([1000.0, 400.0], [21, 10]), settings), None)
    assert (facts["breakpoint"], facts["recent_recruitment"]) == pytest.approx((100, 400 / 800))
