"""Long-term yield and SSB against F, and the reference points that are read from those curves.

Each curve is a matrix by (sample, F). Its first row is from the replicates as they are, and each other row is from a
bootstrap sample of them, so that the spread of a point over the rows is its Monte Carlo error.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from mse.arrays import Matrix, Vector, ratio
from mse.simulation.long_term import KEPT_YEARS, LongTermSeries

RANGE, RISK = 0.95, 0.05
"""The share of MSY that bounds the range of F, and the chance of SSB below Blim that is precautionary."""
_BOOTSTRAPS = 200
_QUANTILES = {"": 0.5, "_p05": 0.05, "_p25": 0.25, "_p75": 0.75, "_p95": 0.95}
_GROWTH, _MOST_ROUNDS = 1.25, 12
_WIDEST, _NEAR, _FLAT = 0.1, 0.015, 0.005
"""A crossing is settled once the Fs on either side are `_WIDEST` apart, and one is `_NEAR` it, as shares of F.
The peak is settled once the yields on either side are within `_FLAT` of it."""


class PointsAtF(NamedTuple):
    """What one target F gave. Each vector has a value for every sample."""

    row: dict[str, float]
    catch: Vector
    ssb: Vector
    low_ssb: Vector
    status: Vector
    """The median of SSB over Blim."""
    low_status: Vector
    """The 5% quantile of SSB over Blim, which is 1 where the risk is 5%."""
    risk: Vector
    drift: float
    """Mean SSB in the later half of the kept years over that in the earlier half."""


def bootstrap_weights(replicates: int, seed: int) -> Matrix:
    """Each replicate's weight, by (sample, replicate). The first sample is the replicates as they are."""
    counts = np.random.default_rng(seed).multinomial(replicates, np.full(replicates, 1 / replicates), _BOOTSTRAPS)
    return np.asarray(np.vstack([np.ones(replicates), counts]) / replicates)


def summarise(series: LongTermSeries, blim: Vector, weights: Matrix) -> PointsAtF:
    """Quantiles are over all kept years of all replicates together."""
    catch, ssb, recruits, status = (_PooledYears(each, weights) for each in (*series, series.ssb / blim[:, None]))
    risks, row = (status.values < 1).mean(axis=1), dict[str, float]()
    for name, pooled in (("catch", catch), ("ssb", ssb), ("recruits", recruits)):
        row |= {name + suffix: float(pooled.quantile(level)) for suffix, level in _QUANTILES.items()}
        row[f"{name}_mean"] = float(pooled.values.mean())
    earlier, later = series.ssb[:, : KEPT_YEARS // 2].mean(), series.ssb[:, KEPT_YEARS // 2 :].mean()
    return PointsAtF(
        row | {"risk": float(risks.mean())},
        catch.samples(0.5),
        ssb.samples(0.5),
        ssb.samples(RISK),
        status.samples(0.5),
        status.samples(RISK),
        weights @ risks,
        float(ratio(later, earlier, 1.0)),
    )


class _PooledYears:
    def __init__(self, values: Matrix, weights: Matrix) -> None:
        self.values, self._weights, self._ordered = values, weights, np.sort(values, axis=None)

    def quantile(self, level: Vector | float) -> Vector:
        places = np.rint(np.clip(level, 0, 1) * (len(self._ordered) - 1)).astype(np.int64)
        return np.asarray(self._ordered[places])

    def samples(self, level: float) -> Vector:
        """A sample with more of its values below the quantile has a quantile that much lower (Woodruff 1952)."""
        below = self._weights @ (self.values < self.quantile(level)).mean(axis=1)
        return self.quantile(level + below[0] - below)


@dataclass
class YieldCurve:
    """The targets that have been tried. More are added where they are needed, so a cliff is found as well as a dome."""

    simulate: Callable[[Sequence[float]], list[PointsAtF]]
    tried: dict[float, PointsAtF] = field(default_factory=dict)

    @property
    def rates(self) -> Vector:
        return np.array(sorted(self.tried))

    def of(self, name: str) -> Matrix:
        return np.column_stack([getattr(self.tried[f], name) for f in sorted(self.tried)])

    def table(self) -> pd.DataFrame:
        return pd.DataFrame([{"f": f, **self.tried[f].row} for f in sorted(self.tried)])

    def add(self, rates: Sequence[float]) -> bool:
        """Returns whether any was new."""
        if new := sorted({float(f"{f:.4g}") for f in rates} - self.tried.keys()):
            self.tried |= dict(zip(new, self.simulate(new), strict=True))
        return bool(new)

    def extend(self, highest: float, far_enough: Callable[[], bool]) -> None:
        while not far_enough() and self.add([min(_GROWTH * self.rates[-1], highest)]):
            pass

    def refine(self, wanted: Callable[[], list[float]]) -> None:
        for _ in range(_MOST_ROUNDS):
            if not self.add(wanted()):
                return

    def is_past_collapse(self) -> bool:
        """Whether the highest F has clearly less than MSY, and leaves the median stock below Blim."""
        catch = self.of("catch")[0]
        return bool(catch[-1] < 0.8 * catch.max() and self.of("status")[0, -1] < 0.9)

    def is_past_safety(self) -> bool:
        return bool(self.of("low_status")[0, -1] < 0.9)

    def f_at_risk(self, curve: str = "low_status") -> Vector:
        """For each sample, the F at which a quantile of SSB first falls below Blim."""
        return np.array([_first_fall(self.rates, each, 1.0) for each in self.of(curve)])

    def points(self) -> dict[str, Vector]:
        """Each reference point in every sample. One that lies outside the targets that were tried is NaN."""
        rates = self.rates
        f_msy, lower, upper, msy = np.array([_msy(rates, each) for each in self.of("catch")]).T

        def at_f_msy(name: str) -> Vector:
            return np.array([np.interp(f, rates, each) for f, each in zip(f_msy, self.of(name), strict=True)])

        return {
            "f_msy": f_msy,
            "f_msy_lower": lower,
            "f_msy_upper": upper,
            "msy": msy,
            "ssb_msy": at_f_msy("ssb"),
            "ssb_msy_p05": at_f_msy("low_ssb"),
            "risk_msy": at_f_msy("risk"),
            "f_p05": self.f_at_risk(),
            "f_p50": self.f_at_risk("status"),
        }

    def unsettled_risk(self) -> list[float]:
        return _nearer(self.rates, _first_fall(self.rates, self.of("low_status")[0], 1.0))

    def unsettled_points(self) -> list[float]:
        """The targets to try next, for those points that are not yet pinned down."""
        rates, catch = self.rates, self.of("catch")[0]
        f_msy, lower, upper, _ = _msy(rates, catch)
        crossings = (lower, upper, _first_fall(rates, self.of("status")[0], 1.0))
        best = int(catch.argmax())
        steep = [side for side in _beside(best, len(rates)) if catch[side] < (1 - _FLAT) * catch[best]]
        around_peak = [(f + rates[best]) / 2 for f in rates[steep] if abs(f - rates[best]) > _NEAR * f_msy]
        # SSB and the risk at F_MSY are read from a straight line, which holds only close to a target.
        if not around_peak and np.abs(rates - f_msy).min() > _NEAR * f_msy:
            around_peak = [f_msy]
        return [*around_peak, *(f for each in crossings for f in _nearer(rates, each)), *self.unsettled_risk()]


def monte_carlo_error(samples: Vector) -> float:
    found = samples[1:][np.isfinite(samples[1:])]
    return float(found.std(ddof=1)) if np.isfinite(samples[0]) and len(found) > 1 else math.nan


def _msy(rates: Vector, catch: Vector) -> tuple[float, float, float, float]:
    """F at the peak, the two ends of its range, and the yield at the peak."""
    if not catch.any():
        return math.nan, math.nan, math.nan, 0.0
    best, (f_msy, msy) = int(catch.argmax()), _peak(rates, catch)
    lower, upper = (_first_fall(rates[best::step], catch[best::step], RANGE * msy) for step in (-1, 1))
    return f_msy, lower, upper, msy


def _peak(rates: Vector, catch: Vector) -> tuple[float, float]:
    """The top of a parabola through the best target, its neighbours, and any others that yield nearly as much."""
    best = int(catch.argmax())
    # Beside a cliff a parabola would rise far above every yield, so the best target is taken as it is.
    if len(sides := _beside(best, len(rates))) == 2 and catch[sides].min() > RANGE * catch[best]:
        top = np.union1d(sides, np.flatnonzero(catch >= (1 - _FLAT) * catch[best]))
        bend, slope, height = np.polyfit(rates[top] / rates[best] - 1, catch[top], 2)
        if bend < 0 and rates[top[0]] < (f := rates[best] * (1 - slope / (2 * bend))) < rates[top[-1]]:
            return float(f), float(height - slope**2 / (4 * bend))
    return float(rates[best]), float(catch[best])


def _beside(place: int, count: int) -> list[int]:
    return [side for side in (place - 1, place + 1) if 0 <= side < count]


def _first_fall(rates: Vector, values: Vector, threshold: float) -> float:
    """Where the values first fall below a threshold, by a straight line. NaN if they start below it or never do."""
    if not (after := int((values < threshold).argmax())):
        return math.nan
    return float(np.interp(threshold, values[[after, after - 1]], rates[[after, after - 1]]))


def _nearer(rates: Vector, f: float) -> list[float]:
    """The target that would best pin down a crossing at about `f`, or none if it is settled."""
    if not f > 0:
        return []
    after = int(np.searchsorted(rates, f))
    low, high = rates[after - 1], rates[after]
    if min(f - low, high - f) > _NEAR * f:
        return [f]
    if high - low <= _WIDEST * f:
        return []
    # A line through a far target may be well out, so the far side is brought in.
    return [f * (1 + math.copysign(_WIDEST / 2, low + high - 2 * f))]
