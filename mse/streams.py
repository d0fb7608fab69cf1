"""Random numbers that depend only on the seed, the source of noise, the replicate and the year.

No generator keeps a state, so a number does not depend on what else was drawn, or on which process draws it.
The key is hashed, and SplitMix64's mixer (Steele, Lea and Flood 2014) turns key and counters into bits.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from mse.arrays import Integers, Matrix, Vector
from mse.cache import digest
from mse.compiled import inline, kernel
from mse.lanes import any_of, spans, where

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)

# Acklam's rational approximations to the normal quantile, which are good to 1.2e-9 of its value.
_CENTRE = (
    (
        -3.969683028665376e01,
        2.209460984245205e02,
        -2.759285104469687e02,
        1.383577518672690e02,
        -3.066479806614716e01,
        2.506628277459239e00,
    ),
    (
        -5.447609879822406e01,
        1.615858368580409e02,
        -1.556989798598866e02,
        6.680131188771972e01,
        -1.328068155288572e01,
        1.0,
    ),
)
_TAIL = (
    (
        -7.784894002430293e-03,
        -3.223964580411365e-01,
        -2.400758277161838e00,
        -2.549732539343734e00,
        4.374664141464968e00,
        2.938163982698783e00,
    ),
    (0.0, 7.784695709041462e-03, 3.224671290700398e-01, 2.445134137142996e00, 3.754408661907416e00, 1.0),
)
_TAIL_SHARE = 0.02425


@dataclass(frozen=True)
class RandomStreams:
    seed: int
    replicates: Integers

    def uniform(self, source: str, year: int, width: int = 1) -> Matrix:
        """`width` uniform numbers in (0, 1) for each replicate. A greater width only adds columns."""
        return self._numbers(source, year, width, False)

    def normal(self, source: str, year: int, width: int = 1) -> Matrix:
        return self._numbers(source, year, width, True)

    def _numbers(self, source: str, year: int, width: int, normal: bool) -> Matrix:
        numbers = np.empty(len(self.replicates) * width)
        _fill(_key(self.seed, source, year), self.replicates, width, normal, numbers)
        return numbers.reshape(len(self.replicates), width)

    def correlated(
        self, source: str, years: Integers, by_year: float, width: int = 1, by_column: float = 0.0
    ) -> Iterator[Matrix]:
        """Standard normal numbers for each year in turn, with first-order correlations between years and columns."""
        numbers = None
        for year in years.tolist():
            fresh = correlated_along_rows(self.normal(source, year, width), by_column)
            numbers = fresh if numbers is None else by_year * numbers + math.sqrt(1.0 - by_year**2) * fresh
            yield numbers


def correlated_along_rows(normal: Matrix, correlation: Vector | float) -> Matrix:
    """Give independent standard normal numbers a correlation between neighbouring columns, in place."""
    for column in range(1, normal.shape[1] if np.any(correlation) else 0):
        normal[:, column] = correlation * normal[:, column - 1] + np.sqrt(1.0 - correlation**2) * normal[:, column]
    return normal


@lru_cache(maxsize=4096)
def _key(seed: int, source: str, year: int) -> int:
    return int(digest([seed, source, year])[:16], 16) - 2**63


@inline
def _mix(bits: np.uint64) -> np.uint64:
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@inline
def _uniform(key: int, replicate: int, column: int) -> float:
    state = _mix(np.uint64(key) ^ _mix(np.uint64(replicate + 1) * _GOLDEN)) + np.uint64(column + 1) * _GOLDEN
    return float((np.int64(_mix(state) >> np.uint64(12)) + 0.5) * 2.0**-52)


@kernel
def _fill(key: int, replicates: Integers, width: int, normal: bool, numbers: Vector) -> None:
    if width == 1:  # Numba does only an innermost loop on several numbers at once.
        for i in range(len(replicates)):
            numbers[i] = _uniform(key, replicates[i], 0)
    else:
        for i in range(len(replicates)):
            row, replicate = numbers[i * width :], replicates[i]
            for column in range(width):
                row[column] = _uniform(key, replicate, column)
    for places in spans(len(numbers) if normal else 0):
        numbers[places] = _normal_quantile(numbers[places])


@inline
def _polynomial_ratio(x: float, top: tuple[float, ...], bottom: tuple[float, ...]) -> float:
    """The ratio of two polynomials of degree five, whose coefficients start with the highest power."""
    above = ((((top[0] * x + top[1]) * x + top[2]) * x + top[3]) * x + top[4]) * x + top[5]
    return above / (((((bottom[0] * x + bottom[1]) * x + bottom[2]) * x + bottom[3]) * x + bottom[4]) * x + bottom[5])


@inline
def _normal_quantile(chance: float) -> float:
    """Several times as fast as SciPy's ndtri."""
    off_centre = chance - 0.5
    quantile = off_centre * _polynomial_ratio(off_centre * off_centre, _CENTRE[0], _CENTRE[1])
    in_tail = abs(off_centre) > 0.5 - _TAIL_SHARE
    if any_of(in_tail):
        lower = _polynomial_ratio(math.sqrt(-2.0 * math.log(min(chance, 1.0 - chance))), _TAIL[0], _TAIL[1])
        quantile = where(in_tail, where(off_centre < 0.0, lower, -lower), quantile)
    return quantile
