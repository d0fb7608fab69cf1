"""Every published result that a fit must meet. targets.csv gives each with its tolerance."""

from functools import cache
from pathlib import Path

import pandas as pd
import pytest

from mse.assessment.summary import FitSummary
from mse.study.definitions.library import StudyLibrary
from tests.support import bundled_fit

TARGETS = pd.read_csv(Path(__file__).with_name("targets.csv"), dtype={"year": "Int64"})
BUNDLED = [(stock, name) for stock in TARGETS.stock.unique() for name in StudyLibrary.around().models(stock)]


@cache
def estimates(stock, model):
    summary = FitSummary(bundled_fit(stock, model))
    return summary.quantities().set_index("quantity").estimate, summary.timeseries().set_index("year")


@pytest.mark.parametrize(
    "row", list(TARGETS.itertuples()), ids=lambda row: f"{row.stock}-{row.model}-{row.quantity}-{row.year}"
)
def test_a_published_result_is_met(row):
    quantities, series = estimates(row.stock, row.model)
    ours = quantities[row.quantity] if pd.isna(row.year) else series.loc[row.year, row.quantity]
    assert ours == pytest.approx(row.published, rel=row.relative_tolerance)


@pytest.mark.parametrize(("stock", "model"), BUNDLED)
def test_every_bundled_model_converges_from_default_starts_and_an_scaa_has_a_positive_definite_hessian(stock, model):
    fit = bundled_fit(stock, model)
    assert fit.converged
    assert fit.best.valid[0]
    if fit.settings.kind == "scaa":
        assert fit.max_gradient < 1e-3
        assert fit.covariance_root is not None
