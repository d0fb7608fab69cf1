"""An objective is a statistic with a threshold. It passes, fails, or is too close to call."""

import math
from typing import Self

from pydantic import model_validator

from mse.performance.pooling import Measured
from mse.performance.statistics import ROUNDING
from mse.settings import Settings

PASS, FAIL, TOO_CLOSE, UNDEFINED = "pass", "fail", "too close to call", "undefined"
Z95 = 1.96


class Objective(Settings):
    statistic: str
    """The name of the statistic that is bounded."""
    at_most: float | None = None
    """The largest value that passes."""
    at_least: float | None = None
    """The least value that passes. Give this or `at_most`."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.at_most is None) == (self.at_least is None):
            raise ValueError("should have one of `at_most` and `at_least`")
        return self

    @property
    def threshold(self) -> float:
        return self.at_most if self.at_most is not None else self.at_least or 0.0

    def margin(self, value: float) -> float:
        """How far a value is on the right side of the threshold."""
        return self.threshold - value if self.at_most is not None else value - self.threshold

    def error(self, measured: Measured, replicates: int, *, probability: bool) -> float:
        """The Monte Carlo error of a value. For a probability, it is the error that one on the threshold would have."""
        value, error, _ = measured
        if not probability:
            return error
        return self._error_on_threshold(_effective_size(value, error, replicates))

    def verdict(self, measured: Measured, replicates: int, *, probability: bool) -> str:
        """Pass, fail, or too close to call if the threshold is inside the 95% Monte Carlo interval.

        Probabilities use Wilson's interval, so that seeing no events in a few replicates is not taken as certainty.
        """
        value = measured.value
        if math.isnan(value):
            return UNDEFINED
        if probability and self._too_few(value, replicates):
            return TOO_CLOSE
        margin, error = self.margin(value), self.error(measured, replicates, probability=probability)
        if math.isnan(error) or abs(margin) < Z95 * error:
            return TOO_CLOSE
        return PASS if margin >= -ROUNDING * abs(self.threshold) else FAIL

    def wilson_interval(self, value: float, error: float, replicates: int) -> tuple[float, float]:
        """The interval of a probability that `verdict` tests the threshold against."""
        pull = Z95**2 / (replicates if self._too_few(value, replicates) else _effective_size(value, error, replicates))
        reach = math.sqrt(max(pull * value * (1 - value) + pull**2 / 4, 0.0))
        return (value + pull / 2 - reach) / (1 + pull), (value + pull / 2 + reach) / (1 + pull)

    def _too_few(self, value: float, replicates: int) -> bool:
        """If even a probability of exactly 0 or 1 would be too close to call, then so is any value short of that."""
        farthest = 1 - self.threshold if value > self.threshold else self.threshold
        return farthest < Z95 * self._error_on_threshold(replicates)

    def _error_on_threshold(self, size: float) -> float:
        return math.sqrt(self.threshold * (1 - self.threshold) / size)


def _effective_size(probability: float, error: float, replicates: int) -> float:
    """How many independent trials would give a probability this error."""
    return probability * (1 - probability) / error**2 if error > ROUNDING else replicates


def overall(verdicts: list[str]) -> str:
    """The verdict on several objectives together is the worst of them."""
    return next((verdict for verdict in (FAIL, UNDEFINED, TOO_CLOSE) if verdict in verdicts), PASS)
