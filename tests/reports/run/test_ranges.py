"""The arithmetic behind the page's bands and ranges, against SciPy's and NumPy's."""

import math

import numpy as np
import pytest
from scipy.stats import binomtest

from mse.performance.objectives import TOO_CLOSE, Objective
from mse.performance.pooling import Measured
from mse.reports.run.explorer_statistics import BANDS, pooled_bands


@pytest.mark.parametrize("replicates", [10, 200])
def test_a_range_is_wilsons_and_holds_the_threshold_just_when_the_verdict_is_too_close(replicates):
    objective = Objective(statistic="risk", at_most=0.1)
    for events in range(min(replicates, 40) + 1):
        share = events / replicates
        error = math.sqrt(share * (1 - share) / replicates)
        low, high = objective.wilson_interval(share, error, replicates)
        assert (low, high) == pytest.approx(binomtest(events, replicates).proportion_ci(method="wilson"), abs=1e-4)
        assert (low < 0.1 < high) == (
            objective.verdict(Measured(share, error), replicates, probability=True) == TOO_CLOSE
        )


def test_pooled_bands_are_weighted_quantiles_and_a_gap_blanks_only_its_year():
    values, weights = np.random.default_rng(1).lognormal(size=(3, 47, 4)), np.array([0.5, 0.13, 0.37])
    expected = np.quantile(values.reshape(-1, 4), BANDS, axis=0, weights=weights.repeat(47), method="inverted_cdf").T
    values[1, 5, 2] = expected[2] = np.nan
    np.testing.assert_array_equal(pooled_bands(values, weights), expected)
