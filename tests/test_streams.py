import numpy as np
import pytest
from scipy import stats

from mse.streams import RandomStreams

MANY = RandomStreams(1, np.arange(20_000))


def test_a_number_depends_only_on_its_key():
    whole = MANY.normal("recruitment", 2020, 4)
    assert np.array_equal(RandomStreams(1, np.array([7, 3])).normal("recruitment", 2020, 2), whole[[7, 3], :2])


def test_normal_numbers_are_the_quantiles_of_the_uniform_ones():
    assert np.allclose(MANY.normal("a", 2020, 20), stats.norm.ppf(MANY.uniform("a", 2020, 20)), rtol=1.2e-9, atol=0)


def test_the_numbers_are_standard_normal():
    assert stats.kstest(MANY.normal("a", 2020, 5).ravel(), "norm").pvalue > 0.01


@pytest.mark.parametrize(
    "other",
    [
        lambda: RandomStreams(2, MANY.replicates).uniform("a", 2020),
        lambda: RandomStreams(1, MANY.replicates + 1).uniform("a", 2020),
        lambda: MANY.uniform("b", 2020),
        lambda: MANY.uniform("a", 2021),
        lambda: MANY.uniform("a", 2020, 2)[:, 1:],
    ],
    ids=["seed", "replicate", "source", "year", "column"],
)
def test_neighbouring_keys_are_independent(other):
    counts = np.histogram2d(MANY.uniform("a", 2020)[:, 0], other()[:, 0], bins=10, range=[[0, 1], [0, 1]])[0]
    assert stats.chisquare(counts.ravel()).pvalue > 0.001


def test_seeds_1_and_2_share_nothing():
    first, second = (
        np.hstack([RandomStreams(seed, np.arange(500)).uniform("a", year, 8) for year in range(20)]) for seed in (1, 2)
    )
    assert not np.intersect1d(first, second).size
