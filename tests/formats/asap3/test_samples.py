"""Real ASAP3 files against ASAP's own results."""

import numpy as np
import pytest

from mse.errors import InputError
from mse.formats.asap3.conversion import convert_asap3
from mse.population.reference import ReferencePoints
from tests.formats.asap3.models import load
from tests.formats.asap3.samples import WITH_RESULTS, fit_of, largest_errors, reported, rhos, standard_error_ratios
from tests.support import run_loop, world_of


@pytest.mark.parametrize("stock", WITH_RESULTS)
def test_the_fit_is_asaps_in_every_year(real_files, stock):
    folder = real_files / "asap3" / stock
    fit = fit_of(folder)
    assert fit.converged
    assert max(largest_errors(folder).values()) < 0.005
    assert fit.objective == pytest.approx(reported(folder, "lk.total"), abs=0.01)
    assert ReferencePoints(fit.best.biology, fit.best.stock)["f40"][0] == pytest.approx(
        reported(folder, "F40"), rel=1e-3
    )
    assert fit.covariance_root is not None


@pytest.mark.slow
def test_every_other_sample_loads_and_converges(real_files):
    paths = [path for path in (real_files / "asap3").glob("*/*.dat") if path.parent.name not in WITH_RESULTS]
    assert len(paths) >= 6
    for path in paths:
        assert load(path, {"starts": 1}).fit().converged, path


def test_standard_errors_are_asaps(real_files):
    for ratios in standard_error_ratios(real_files / "asap3" / "atlantic_herring").values():
        np.testing.assert_allclose(ratios, 1.0, rtol=0.01)


@pytest.mark.parametrize("stock", ["gb_yellowtail_2019", "american_plaice_mgwg"])
def test_mohns_rho_is_asaps(real_files, stock):
    for ours, theirs in rhos(real_files / "asap3" / stock).values():
        assert ours == pytest.approx(theirs, rel=0.005)


def test_pollock_is_managed_by_its_own_assessment(real_files):
    fit, estimates = fit_of(real_files / "asap3" / "pollock"), []

    def rule(now):
        estimates.append(now.estimate)
        return now.tac

    result = run_loop(world_of(fit, 3, years=5), rule, estimator={"kind": "scaa"})
    assert all(estimate.converged.all() for estimate in estimates)
    np.testing.assert_allclose(estimates[-1].abundance["ssb"][:, -1], result["ssb"][:, 2], rtol=0.5)


def test_asap4_is_refused_by_name(real_files):
    with pytest.raises(InputError, match="ASAP version 4"):
        convert_asap3(next((real_files / "asap4").glob("*/*.DAT")))
