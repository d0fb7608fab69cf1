"""Sampling error in numbers at age."""

import math

import numpy as np
from scipy.special import ndtr

from mse.arrays import Array, Integers, Matrix, Vector, ratio
from mse.assessment.reconstruction import AgeSampling
from mse.compiled import kernel
from mse.streams import RandomStreams


class AgeSampler:
    """Samples one fleet or survey, year after year, with the errors that its fitted likelihood describes."""

    def __init__(self, source: str, sampling: AgeSampling, streams: RandomStreams) -> None:
        self._source, self._sampling, self._streams = source, sampling, streams
        self._errors: Matrix | None = None

    def sample(self, year: int, expected: Matrix, size: float) -> Matrix:
        """Sample numbers by (replicate, age) that sum to the expected total. They are NaN if there are no fish."""
        bins = self._sampling.bin_of_age
        totals = pool(expected, bins)
        proportions = ratio(totals, totals.sum(axis=1, keepdims=True), 0.0)
        drawn = (
            self._multinomial(year, proportions, size)
            if self._sampling.root_sigma is None
            else self._with_square_root_errors(year, proportions)
        )
        factors = ratio(ratio(drawn, drawn.sum(axis=1, keepdims=True)), proportions, 0.0)
        observed: Matrix = np.where(bins >= 0, expected * factors.take(bins, axis=1), 0.0)
        observed[~proportions.any(axis=1)] = np.nan
        return observed

    def _multinomial(self, year: int, proportions: Matrix, size: float) -> Matrix:
        counts = np.zeros(proportions.shape)
        _count_by_bin(
            np.cumsum(proportions, axis=1), self._streams.uniform(self._source, year, max(round(size), 1)), counts
        )
        return counts

    def _with_square_root_errors(self, year: int, proportions: Matrix) -> Matrix:
        """Proportions (√p + error)², with the sum cut off at zero. The errors are AR(1) in both age and year."""
        sampling = self._sampling
        assert sampling.root_sigma is not None
        errors = self._streams.normal(self._source, year, proportions.shape[1])
        errors[:, 0] /= np.sqrt(1.0 - sampling.age_correlation**2)
        for group in range(1, errors.shape[1]):
            errors[:, group] += sampling.age_correlation * errors[:, group - 1]
        by_year = sampling.year_correlation[:, None]
        self._errors = errors / np.sqrt(1.0 - by_year**2) if self._errors is None else by_year * self._errors + errors
        return np.maximum(np.sqrt(proportions) + sampling.root_sigma * self._errors, 0.0) ** 2


def pool(at_age: Array, bin_of_age: Integers) -> Array:
    """Sum the last axis, which is age, into a composition's bins."""
    used = np.flatnonzero(bin_of_age >= 0)
    starts = np.searchsorted(bin_of_age[used], np.arange(bin_of_age.max() + 1))
    pooled: Array = np.add.reduceat(at_age[..., used], starts, axis=-1)
    return pooled


def with_ageing_error(numbers: Matrix, ages: Integers, cv: float) -> Matrix:
    """Apply ageing error: the age that is read is normal about the true age, with this CV, and is rounded."""
    if not cv:
        return numbers
    edges: Vector = np.concatenate([[-math.inf], ages[:-1] + 0.5, [math.inf]])
    chances = np.diff(ndtr((edges - ages[:, None]) / np.maximum(cv * ages[:, None], 1e-9)), axis=1)
    read: Matrix = (numbers[:, None, :] * chances.T).sum(axis=2)
    return read


@kernel
def _count_by_bin(cumulative: Matrix, chances: Matrix, counts: Matrix) -> None:
    for i in range(len(chances)):
        for chance in chances[i]:
            group = 0
            while group < counts.shape[1] - 1 and chance > cumulative[i, group]:
                group += 1
            counts[i, group] += 1.0
