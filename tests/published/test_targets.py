"""Every published result that a fit must meet. targets.csv gives each with its tolerance."""

from functools import cache
from pathlib import Path
from unittest import mock

import pandas as pd
import pytest

import mse
from mse.study.definitions.library import StudyLibrary
from tests.support import bundled_fit

TARGETS = pd.read_csv(Path(__file__).with_name("targets.csv"), dtype={"year": "Int64"})
BUNDLED = [(stock, name) for stock in TARGETS.stock.unique() for name in StudyLibrary.around().models(stock)]


@pytest.fixture(scope="module")
def fits(tmp_path_factory):
    """The tables that `mse fit` writes for a stock, since those are what a user reads. The page is left out."""

    @cache
    def of(stock):
        models = TARGETS.model[TARGETS.stock == stock].unique().tolist()
        with mock.patch("mse.api.fit.write_fit_page"):
            found = mse.fit(stock, models=models, out=tmp_path_factory.mktemp("fit") / stock)
        return found.quantities.set_index(["model", "quantity"]).estimate, found.timeseries.set_index(["model", "year"])

    return of


@pytest.mark.parametrize(
    "row", list(TARGETS.itertuples()), ids=lambda row: f"{row.stock}-{row.model}-{row.quantity}-{row.year}"
)
def test_a_published_result_is_met(fits, row):
    quantities, series = fits(row.stock)
    ours = quantities[row.model, row.quantity] if pd.isna(row.year) else series[row.quantity][row.model, row.year]
    assert ours == pytest.approx(row.published, rel=row.relative_tolerance)


@pytest.mark.parametrize(("stock", "model"), BUNDLED)
def test_every_bundled_model_converges_from_default_starts_and_an_scaa_has_a_positive_definite_hessian(stock, model):
    fit = bundled_fit(stock, model)
    assert fit.converged
    assert fit.best.valid[0]
    if fit.settings.kind == "scaa":
        assert fit.max_gradient < 1e-3
        assert fit.covariance_root is not None
