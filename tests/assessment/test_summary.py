"""A fit's reference points, on an invented stock whose equilibrium can be written out."""

import pytest

from mse.assessment.reconstruction import unfished_numbers
from mse.assessment.summary import FitSummary
from tests.simulation.invented import SELECTIVITY, M, invented_model, lognormal


@pytest.mark.parametrize("percent", [35, 45, 50])
def test_an_f_leaves_its_share_of_the_unfished_ssb_per_recruit(tmp_path, percent):
    fit = invented_model(tmp_path, lognormal(0.3)).fit()
    f = FitSummary(fit).quantities().set_index("quantity").estimate[f"f{percent}"]
    fished, unfished = (unfished_numbers(M + each * SELECTIVITY, plus_group=True) for each in (f, 0))
    fecundity = fit.best.biology.fecundity
    assert fished @ fecundity / (unfished @ fecundity) == pytest.approx(percent / 100, rel=1e-4)


def test_an_f_at_msy_on_the_edge_of_collapse_is_given_with_its_warning(tmp_path):
    summary = FitSummary(invented_model(tmp_path, lognormal(0.3), {"recruitment.curve": "hockey-stick"}).fit())
    f = summary.quantities().set_index("quantity").estimate["f_msy"]
    (warning,) = (each for each in summary.warnings() if "no safe target" in each)
    assert warning.startswith(f"F at MSY, {f:.3g}, ")
    assert "`mse reference-points`" in warning
