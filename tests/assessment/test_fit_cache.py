import numpy as np
import pytest

from mse.assessment.scaa.fit import fit_problem
from tests.support import bundled_model


@pytest.fixture
def fits_made(tmp_path, monkeypatch):
    made = []
    monkeypatch.setenv("MSE_CACHE", str(tmp_path))
    monkeypatch.setattr(
        "mse.assessment.scaa.fit.fit_problem", lambda problem: made.append(problem) or fit_problem(problem)
    )
    return made


def fit(changes=None):
    return bundled_model("egb-cod", "run3f.1", changes).fit()


def test_a_fit_is_made_once_whatever_its_description_or_future(fits_made):
    first, again = fit(), fit({"description": "Other words", "future.catch.multiplier": 2})
    assert len(fits_made) == 1
    assert np.array_equal(first.hessian, again.hessian)


def test_other_settings_data_or_code_are_fitted_afresh(fits_made, study, monkeypatch):
    text = fit().settings.fleets["commercial"].catch.file.read_text(encoding="utf-8")
    fit({"natural_mortality": 0.21})
    fit({"fleets.commercial.catch": str(study("catch.csv", text))})
    assert len(fits_made) == 2
    fit({"fleets.commercial.catch": str(study("catch.csv", text.replace("1030", "1031")))})
    monkeypatch.setattr("mse.assessment.fit_cache.code_version", lambda *floors: "another")
    fit()
    assert len(fits_made) == 4


def test_a_damaged_cache_is_rebuilt(fits_made, tmp_path):
    objective = fit().objective
    (file,) = (tmp_path / "fits").iterdir()
    file.write_bytes(file.read_bytes()[:500])
    assert fit().objective == fit().objective == objective
    assert len(fits_made) == 2
