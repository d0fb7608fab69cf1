"""Sampling error in numbers at age."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from mse.arrays import Array, Integers, Matrix, Vector, ratio
from mse.assessment.reconstruction import AgeSampling
from mse.compiled import kernel, piece
from mse.streams import RandomStreams


class AgeSampler:
    """Samples one fleet or survey, year after year, with the errors that its fitted likelihood describes."""

    def __init__(self, source: str, sampling: AgeSampling, streams: RandomStreams) -> None:
        self._source, self._sampling, self._streams = source, sampling, streams
        self._misfits: Matrix | None = None

    def sample(self, year: int, expected: Matrix, size: float, spread: float = 1.0) -> Matrix:
        """Sample numbers by (replicate, age) that sum to the expected total. They are NaN if there are no fish.

        `size` is that of a multinomial sample, and `spread` multiplies the σ of the other likelihoods.
        """
        bins = self._sampling.bin_of_age
        totals = pool(expected, bins)
        proportions = ratio(totals, totals.sum(axis=1, keepdims=True), 0.0)
        if (sigma := self._sampling.root_sigma) is not None:
            drawn = self._with_square_root_errors(year, proportions, spread * sigma)
        elif (by_age := self._sampling.age_correlation).any():
            # A multinomial cannot be correlated, so errors in √p of the same size stand in for it.
            variance = (1.0 - by_age[:, None] ** 2) * (1.0 - proportions) / (4.0 * size)
            drawn = self._with_square_root_errors(year, proportions, np.sqrt(variance.clip(min=0.0)))
        else:
            drawn = self._multinomial(year, proportions, size)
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

    def _with_square_root_errors(self, year: int, proportions: Matrix, sigma: Matrix) -> Matrix:
        """Proportions in proportion to (√p + error)², or to 0. The errors are AR(1) in both age and year."""
        sampling, by_year = self._sampling, self._sampling.year_correlation[:, None]
        if self._misfits is None:
            sigma, self._misfits = sigma / np.sqrt(1.0 - by_year**2), np.zeros(proportions.shape)
        normal = self._streams.normal(self._source, year, proportions.shape[1])
        # A correlated likelihood has no term for the youngest bin.
        first = int(sampling.age_correlation.any() or by_year.any())
        by_bin = np.broadcast_arrays(np.sqrt(proportions), sigma, normal, by_year * self._misfits)
        roots, sigma, normal, carried = (np.array(each, order="C") for each in by_bin)
        by_age, observed = np.full(len(roots), sampling.age_correlation), np.empty(roots.shape)
        errors = _SampleErrors(
            sampling.lognormal, first, roots, sigma, normal, carried, by_age, observed, self._misfits
        )
        _add_errors(errors)
        return errors.observed


class _SampleErrors(NamedTuple):
    """The matrices are by (replicate, bin)."""

    lognormal: bool
    first_bin: int
    roots: Matrix
    sigma: Matrix
    normal: Matrix
    carried: Matrix
    """What is left of last year's misfits."""
    age_correlation: Vector
    observed: Matrix
    misfits: Matrix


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


@kernel
def _add_errors(errors: _SampleErrors) -> None:
    """Cutting proportions off at zero, and making them sum to 1, both change the size of their errors.

    So each sample's errors are stretched, by bisection, until the likelihood would measure them as they were drawn.
    Errors that no stretch can bring to that size, because they only push proportions to zero, are reversed.
    """
    for i in range(len(errors.roots)):
        for sign in (1.0, -1.0):
            log_stretch, step = 0.0, 1.0
            for _ in range(12):
                log_stretch += step if _measured_less_drawn(errors, i, sign * math.exp(log_stretch)) < 0.0 else -step
                step /= 2.0
            if log_stretch < 1.99:
                break


@piece
def _measured_less_drawn(errors: _SampleErrors, i: int, stretch: float) -> float:
    """Fill in one sample, and compare its standardised sum of squares with that of the normal numbers behind it."""
    roots, sigma, observed, misfits = errors.roots[i], errors.sigma[i], errors.observed[i], errors.misfits[i]
    rho, error, total = errors.age_correlation[i], 0.0, 0.0
    for group in range(len(roots)):
        error = rho * error + sigma[group] * errors.normal[i, group] / (1.0 if group else math.sqrt(1.0 - rho**2))
        root = roots[group] + errors.carried[i, group] + stretch * error
        observed[group] = root**2 if root > 0.0 and roots[group] > 0.0 else 0.0
        total += observed[group]
    measured, cells, drawn, draws, before = 0.0, 0, 0.0, 0, 0.0
    for group in range(len(roots)):
        observed[group] = observed[group] / total if total else roots[group] ** 2
        root = math.sqrt(observed[group])
        if errors.lognormal:
            misfits[group] = root * math.log(root / roots[group]) if root else 0.0
        else:
            misfits[group] = root - roots[group]
        new = misfits[group] - errors.carried[i, group]
        if group >= errors.first_bin and sigma[group] > 0.0 and roots[group] > 0.0:
            drawn, draws = drawn + errors.normal[i, group] ** 2, draws + 1
            if root or not errors.lognormal:
                measured, cells = measured + ((new - rho * before) / sigma[group]) ** 2, cells + 1
        before = new
    # A lognormal likelihood skips zeros, so each takes its expected square, 1, from the sum that is aimed at.
    return measured - max(drawn - (draws - cells), 0.1 * drawn)
