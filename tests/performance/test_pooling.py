import numpy as np
import pytest

from mse.performance.pooling import paired_difference, pool, quantiles

WEIGHTS = np.array([3.0, 1.0])


def test_a_pooled_mean_weighs_models_and_its_error_is_that_of_replicates():
    measured = pool(np.array([[0.0, 4.0], [4.0, 8.0]]), WEIGHTS)
    assert measured[:2] == pytest.approx((3, 2))


def test_a_copy_of_a_model_adds_no_precision():
    values = np.random.default_rng(1).normal(size=(1, 50))
    for quantile in (None, 0.5):
        assert pool(values.repeat(2, axis=0), WEIGHTS, quantile)[:2] == pytest.approx(
            pool(values, np.ones(1), quantile)[:2]
        )


def test_a_pooled_median_is_that_of_all_values_and_not_a_mean_of_medians():
    assert pool(np.array([[1.0, 2, 3, 4, 5], [101, 102, 103, 104, 105]]), WEIGHTS, 0.5).value == 4


def test_weights_act_as_repeats_even_where_a_share_is_exactly_the_level():
    values, levels = np.random.default_rng(2).normal(size=(3, 20)), np.arange(1, 20) / 20
    repeated = np.sort(values.repeat([1, 2, 7], axis=0), axis=None)
    assert quantiles(values, np.array([0.1, 0.2, 0.7]), levels).tolist() == repeated[9:-1:10].tolist()


def test_prob3_is_the_worst_year_of_the_pool_and_not_a_mean_of_worst_years():
    events = np.array([[[1.0, 0.0]] * 2, [[0.0, 1.0]] * 2])
    assert pool(events, WEIGHTS).value == 0.75


@pytest.mark.parametrize(("threshold", "quantile"), [(None, None), (1.5, None), (None, 0.5), (None, 0.1)])
def test_monte_carlo_errors_match_the_spread_of_repeated_runs(threshold, quantile):
    """With 1,000 runs the spread is itself known to 2%."""
    random, found = np.random.default_rng(3), []
    for _ in range(1000):
        values = np.exp(0.5 * random.normal(size=200) + 0.2 * random.normal(size=(2, 200)) + [[0], [0.5]])
        found.append(pool(values if threshold is None else 1.0 * (values > threshold), WEIGHTS, quantile)[:2])
    estimates, errors = np.array(found).T
    assert errors.mean() == pytest.approx(estimates.std(), rel=0.08)


@pytest.mark.parametrize("quantile", [None, 0.5])
def test_one_replicate_has_no_error_to_give_and_a_constant_has_none_at_all(quantile):
    assert np.isnan(pool(np.ones((2, 1)), WEIGHTS, quantile).mc_se)
    assert pool(np.full((2, 9), 0.1), WEIGHTS, quantile).mc_se == 0


def test_pairing_removes_the_noise_that_two_procedures_share():
    shared = 100 * np.random.default_rng(4).normal(size=(2, 4))
    difference, share = paired_difference(shared + np.array([[1, 1, 1, -1], [1, 1, 1, 1]]), shared, WEIGHTS)
    assert (*difference[:2], share) == pytest.approx((0.625, 0.375, 0.8125))


def test_two_futures_that_never_rebuild_are_tied():
    difference, share = paired_difference(np.array([[np.inf, 5.0]]), np.array([[np.inf, 3.0]]), np.ones(1))
    assert (difference.value, share) == (1, 0.5)


def test_a_quantile_over_years_takes_every_year_and_has_the_error_of_its_replicates():
    """Years that only repeat their replicate add no information, so the error must not shrink with them."""
    rng = np.random.default_rng(0)
    yearly, own = rng.normal(size=(1, 101, 9)), rng.normal(size=(1, 101))
    assert pool(yearly, np.ones(1), 0.5).value == np.median(yearly)
    repeated = np.repeat(own[..., None], 9, axis=2)
    assert pool(repeated, np.ones(1), 0.5)[:2] == pytest.approx(pool(own, np.ones(1), 0.5)[:2])
