"""Random numbers that are a pure function of the seed, the source of noise, the replicate and the year.

Nothing is ever drawn "next", so no number depends on what else was drawn, or on which block or worker asks.
The key is hashed, and SplitMix64's mixer (Steele, Lea and Flood 2014) turns key and counters into bits.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from mse.arrays import Integers, Matrix
from mse.cache import digest
from mse.compiled import inline, kernel

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


@dataclass(frozen=True)
class Streams:
    seed: int
    replicates: Integers

    def uniform(self, source: str, year: int, width: int = 1) -> Matrix:
        """Numbers strictly between 0 and 1, by (replicate, width). A greater width only adds columns."""
        numbers = np.empty((len(self.replicates), width))
        _fill(int(digest([self.seed, source, year])[:16], 16) - 2**63, self.replicates, numbers)
        return numbers

    def normal(self, source: str, year: int, width: int = 1) -> Matrix:
        numbers = self.uniform(source, year, width)
        ndtri(numbers, out=numbers)
        return numbers


@inline
def _mix(bits: np.uint64) -> np.uint64:
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@kernel
def _fill(key: int, replicates: Integers, numbers: Matrix) -> None:
    for i in range(len(replicates)):
        state = _mix(np.uint64(key) ^ _mix(np.uint64(replicates[i] + 1) * _GOLDEN))
        for column in range(numbers.shape[1]):
            state += _GOLDEN
            numbers[i, column] = (np.int64(_mix(state) >> np.uint64(12)) + 0.5) * 2.0**-52
