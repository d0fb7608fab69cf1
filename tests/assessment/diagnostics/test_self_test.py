import numpy as np
import pytest

from mse.assessment.diagnostics.self_test import self_test, simulate_data
from mse.assessment.scaa.fit_tables import ages_fits, totals_fits
from mse.assessment.scaa.problem import ScaaProblem
from mse.assessment.summary import FitSummary
from mse.streams import RandomStreams
from tests.support import bundled_fit


def test_simulated_indices_have_the_fit_s_variance_and_autocorrelation(halibut):
    data = simulate_data(halibut, RandomStreams(1, np.arange(2000)))
    eu = next(each for each in totals_fits(halibut.problem, halibut.values) if each.series == "eu")
    errors = np.log(data.indices["eu"][:, eu.years - 1975] / eu.predicted) / eu.sigma
    assert [errors.mean(), errors.var(), (errors[:, 1:] * errors[:, :-1]).mean()] == pytest.approx(
        [0, 1, 0.6], abs=0.05
    )
    assert (np.isnan(data.indices["eu"]) == np.isnan(halibut.data.indices["eu"])).all()
    assert (data.catch == halibut.data.catch).all()


def test_simulated_age_samples_have_the_stated_sizes():
    fit = bundled_fit("egb-cod", "run3f.1")
    data = simulate_data(fit, RandomStreams(1, np.arange(40)))
    multipliers = [
        [each.mcallister_ianelli() for each in ages_fits(ScaaProblem(fit.settings, data.select([i])), fit.values)]
        for i in range(40)
    ]
    assert np.median(multipliers, axis=0)[[1, 2, 4]] == pytest.approx([1, 1, 1], abs=0.1)


def test_the_self_test_is_centred_on_the_truth_and_as_wide_as_the_hessian_says():
    fit = bundled_fit("egb-cod", "run3f.1")
    table = self_test(fit, 100)
    errors = np.log1p(table.ssb_error[table.year == 2011])
    cv = FitSummary(fit).timeseries().ssb_cv.iloc[-1]
    assert table.converged.all()
    assert abs(errors.mean()) < 3 * cv / 10
    assert errors.std() == pytest.approx(cv, rel=0.25)


def test_a_replicate_does_not_depend_on_how_many_there_are(halibut):
    few, more = self_test(halibut, 1), self_test(halibut, 2)
    assert few.equals(more[more.replicate == 0])
    assert not few.equals(self_test(halibut, 1, seed=2))
