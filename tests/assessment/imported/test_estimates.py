"""An imported assessment's draws."""

import numpy as np
import pandas as pd
import pytest

from mse.assessment.stock_recruit import best_breakpoints
from mse.population.equilibrium import equilibrium
from tests.simulation.invented import invented_model, lognormal


def test_a_draw_of_m_changes_ssb0_and_leaves_the_curve_that_fits_its_own_recruits(tmp_path):
    pd.DataFrame({"draw": [1, 2], "m": [0.8, 1.05]}).to_csv(tmp_path / "drawn.csv", index=False)
    settings = {"recruitment.curve": "hockey-stick", "draws.multipliers": "drawn.csv"}
    history = invented_model(tmp_path, lognormal(0.3), settings).fit().reconstruct(np.array([[1.0], [2.0]]))
    stock, ssb = history.stock, history.parent_ssb[:, 1:]
    fitted = best_breakpoints(ssb, history.recruits[:, 1:], history.ssb.min(axis=1), ssb.max(axis=1))
    assert stock.ssb0 * np.exp(stock.steepness) == pytest.approx(fitted)
    assert stock.ssb0 / stock.r0 == pytest.approx(equilibrium(history.biology, stock, 0.0).ssb_per_recruit)
