"""A stock-recruit curve, fitted afterwards to an assessment's SSB and recruits.

Recruits are the curve times exp(ζ - σ²/2), so the curve gives their mean. With r = ln(recruits / curve), the
maximum likelihood σ² is 2 (sqrt(1 + mean r²) - 1).
"""

import math
from typing import NamedTuple

import numpy as np

from mse.arrays import Flags, Matrix, Vector
from mse.assessment.optimiser import Bounds, SearchState, quasi_newton
from mse.assessment.parameters import Estimated, ParameterSet
from mse.assessment.settings import StockRecruitSettings
from mse.compiled import kernel, piece
from mse.errors import SettingError
from mse.population.recruitment import CURVES, RICKER, log_recruits_slopes, relative_recruits

FEWEST_PAIRS = 3
"""The fewest year classes, each with its parents' SSB, to which a curve is fitted."""
_TOLERANCE = 1e-4
_R0_RANGE = 20.0
"""By default R0 is within this factor of the mean recruitment."""


class StockRecruitPairs(NamedTuple):
    curve: int
    spr0: float
    ssb: Vector
    log_recruits: Vector
    prior_centre: Vector
    """The log of each parameter's prior median."""
    prior_precision: Vector


class FittedCurve(NamedTuple):
    """The stock-recruit parameters of each replicate."""

    r0: Vector
    steepness: Vector
    shape: Vector
    converged: Flags
    on_bound: Flags
    """Whether R0, steepness and shape are on a bound, by (replicate, parameter)."""


def fit_curve(
    settings: StockRecruitSettings, ssb: Matrix, recruits: Matrix, spr0: Vector | float, lowest_ssb: Vector
) -> FittedCurve:
    """Fit a curve to each replicate. `recruits` and their parent `ssb` are both by (replicate, year class).

    `lowest_ssb` is the lowest in each replicate's whole history, and is the least that a breakpoint may be.
    """
    if settings.curve == "hockey-stick":
        return _fit_hockey_stick(settings.breakpoint, ssb, recruits, spr0, lowest_ssb)
    count, curve = len(ssb), CURVES[settings.curve]
    start, bounds, centre, precision = curve_parameters(settings)
    values, converged, on_bound = np.ones((count, 3)), np.full(count, False), np.full((count, 3), False)
    for replicate in range(count):
        if settings.r0 is None or (isinstance(settings.r0, Estimated) and not np.isfinite(bounds.half_width[0])):
            usual = np.log(recruits[replicate].mean())
            own = Bounds(np.append(usual, bounds.middle[1:]), np.append(math.log(_R0_RANGE), bounds.half_width[1:]))
        else:
            usual, own = start[0], bounds
        unfished = float(np.broadcast_to(spr0, count)[replicate])
        pairs = StockRecruitPairs(
            curve, unfished, ssb[replicate].copy(), np.log(recruits[replicate]), centre, precision
        )
        search = SearchState.starting(own.angles(np.append(usual, start[1:]), margin=0.05), None)
        converged[replicate] = _find_minimum(pairs, own, search, _TOLERANCE, 300)[1] <= _TOLERANCE
        values[replicate] = own.values(search.angles)
        on_bound[replicate] = np.abs(values[replicate] - own.middle) > own.half_width * (1 - 1e-6)
    return FittedCurve(np.exp(values[:, 0]), values[:, 1].copy(), values[:, 2].copy(), converged, on_bound)


def hockey_stick(breakpoints: Vector, ssb: Matrix, recruits: Matrix, spr0: Vector | float) -> FittedCurve:
    """The hockey stick with these breakpoints whose recruits sum to those that were estimated."""
    count, shares = len(ssb), np.minimum(np.ascontiguousarray(ssb) / breakpoints[:, None], 1.0)
    r0 = np.ascontiguousarray(recruits).sum(axis=1) / shares.sum(axis=1)
    bend = np.log(breakpoints / (r0 * spr0))
    return FittedCurve(r0, bend, np.zeros(count), np.isfinite(bend), np.full((count, 3), False))


def best_breakpoints(ssb: Matrix, recruits: Matrix, lowest: Vector, highest: Vector) -> Vector:
    """Segmented regression: the breakpoints, within limits, with the least squares of log recruits.

    With the k smallest SSBs on the slope, the two lines are fitted apart and meet at one point, which is then kept
    between the k-th SSB and the next (Julious 2001). The best k wins, and the lowest of any that tie.
    """
    order = np.argsort(ssb, axis=1, kind="stable")
    x, y = (np.log(np.take_along_axis(each, order, axis=1)) for each in (ssb, recruits))
    y, count = y - y.mean(axis=1, keepdims=True), x.shape[1]
    k = np.arange(count)
    sum_x, sum_y, sum_xx, sum_xy = (np.cumsum(each, axis=1) - each for each in (x, y, x * x, x * y))
    meeting = -sum_y / (count - k) - (sum_y - sum_x) / np.maximum(k, 1)
    meeting = np.clip(meeting, np.roll(x, 1, axis=1), x)
    meeting[:, 0] = np.log(lowest)
    bend = np.clip(meeting, np.log(lowest)[:, None], np.log(highest)[:, None])
    # The sum of squares of y - min(x - bend, 0) about its mean, less that of y, which all candidates share.
    shortfall = sum_x - k * bend
    squares = sum_xx - 2 * bend * sum_x + k * bend**2 - 2 * (sum_xy - bend * sum_y) - shortfall**2 / count
    # A limit may have moved a bend out of the interval for which those sums hold.
    squares[(bend > x + 1e-12) | ((k > 0) & (bend < np.roll(x, 1, axis=1) - 1e-12))] = np.inf
    return np.asarray(np.exp(bend[np.arange(len(x)), np.round(squares, 9).argmin(axis=1)]))


def _fit_hockey_stick(
    setting: float | Estimated | None, ssb: Matrix, recruits: Matrix, spr0: Vector | float, lowest_ssb: Vector
) -> FittedCurve:
    if isinstance(setting, float):
        return hockey_stick(np.full(len(ssb), setting), ssb, recruits, spr0)
    lowest = lowest_ssb if setting is None or setting.lower is None else np.full(len(ssb), setting.lower)
    highest = ssb.max(axis=1) if setting is None or setting.upper is None else np.full(len(ssb), setting.upper)
    return hockey_stick(best_breakpoints(ssb, recruits, lowest, np.maximum(lowest, highest)), ssb, recruits, spr0)


def curve_parameters(settings: StockRecruitSettings) -> tuple[Vector, Bounds, Vector, Vector]:
    """The starts and bounds of ln R0, steepness and shape, and the centre and precision of their priors."""
    ricker, parameters = CURVES[settings.curve] == RICKER, ParameterSet()
    given = [settings.r0 or Estimated(start=1.0), settings.steepness or 1.0, settings.shape]
    if settings.breakpoint is not None:
        ParameterSet().log_setting("recruitment.breakpoint", settings.breakpoint, "breakpoint")
    if isinstance(settings.breakpoint, Estimated) and settings.breakpoint.prior:
        raise SettingError("recruitment.breakpoint.prior", "only an SCAA has one. Give `lower` and `upper` instead.")
    if settings.r0 == 0 or settings.steepness == 0:
        raise SettingError(f"recruitment.{'r0' if settings.r0 == 0 else 'steepness'}", "give a value above zero.")
    declared = [
        parameters.log_setting("recruitment.r0", given[0], "r0"),
        parameters.setting("recruitment.steepness", given[1], (0.201, 20.0 if ricker else 1.0)),
        parameters.setting("recruitment.shape", given[2], (0.001, 5.0)),
    ]
    start, lower, upper, centre, precision = np.zeros((5, 3))
    for i, (value, linear) in enumerate(zip(given, declared, strict=True)):
        start[i] = lower[i] = upper[i] = linear.constant
        if isinstance(value, Estimated):
            ((place, _),) = linear.terms
            start[i], (lower[i], upper[i]) = parameters.starts[place], parameters.ranges[place]
            if value.prior:
                centre[i], precision[i] = math.log(value.prior.median or value.start), value.prior.root_precision**2
    return start, Bounds.between(lower, upper), centre, precision


@piece
def objective(pairs: StockRecruitPairs, values: Vector, gradient: Vector) -> float:
    """n ln σ + Σ (r + σ²/2)² / (2 σ²), and any priors. The values are ln R0, steepness and shape."""
    count, ssb0 = len(pairs.ssb), math.exp(values[0]) * pairs.spr0
    squares = 0.0
    for i in range(count):
        squares += _residual(pairs, i, ssb0, values) ** 2
    # The small constant keeps the likelihood bounded on recruits with no noise.
    variance = 2.0 * (math.sqrt(1.0 + squares / count + 1e-6) - 1.0)
    total: float = 0.5 * count * (math.log(variance) + 1e-6 / variance)
    gradient[:] = 0.0
    for i in range(count):
        error = _residual(pairs, i, ssb0, values) + 0.5 * variance
        in_ssb, in_steepness, in_shape = log_recruits_slopes(pairs.curve, pairs.ssb[i] / ssb0, values[1], values[2])
        total += 0.5 * error**2 / variance
        gradient[0] -= error / variance * (1.0 - in_ssb)
        gradient[1] -= error / variance * in_steepness
        gradient[2] -= error / variance * in_shape
    for i in range(3):
        distance = (math.log(values[i]) if i else values[i]) - pairs.prior_centre[i]
        total += 0.5 * pairs.prior_precision[i] * distance**2
        gradient[i] += pairs.prior_precision[i] * distance / (values[i] if i else 1.0)
    return total


@piece
def _residual(pairs: StockRecruitPairs, i: int, ssb0: float, values: Vector) -> float:
    relative = relative_recruits(pairs.curve, pairs.ssb[i] / ssb0, values[1], values[2])
    residual: float = pairs.log_recruits[i] - values[0] - np.log(relative)
    return residual


_minimise = quasi_newton(objective)


@kernel
def _find_minimum(
    pairs: StockRecruitPairs, bounds: Bounds, search: SearchState, tolerance: float, limit: int
) -> tuple[float, float, int]:
    return _minimise(pairs, bounds, search, tolerance, limit)
