"""Stock-recruit curves. Each gives R / R0 at x = SSB / SSB0, from two parameters.

| Curve         | `steepness`           | `shape`                                                     |
|---------------|-----------------------|-------------------------------------------------------------|
| Beverton-Holt | h                     | not used                                                    |
| Ricker        | h                     | γ                                                           |
| Ricker-power  | h                     | γ                                                           |
| Hockey stick  | ln(breakpoint / SSB0) | g, the width of the bend as a share of the breakpoint, or 0 |
| Two stages    | threshold / SSB0      | the mean recruits below the threshold, over R0              |
"""

import math

import numpy as np

from mse.arrays import Matrix
from mse.compiled import inline, kernel
from mse.population.stock import StockBiology, StockState

MEAN, BEVERTON_HOLT, RICKER, HOCKEY_STICK, TWO_STAGES, RICKER_POWER = range(6)
CURVES = {
    "mean": MEAN,
    "beverton-holt": BEVERTON_HOLT,
    "ricker": RICKER,
    "hockey-stick": HOCKEY_STICK,
    "ricker-power": RICKER_POWER,
}


@inline
def relative_recruits(curve: int, x: float, steepness: float, shape: float) -> float:
    """Beverton-Holt: 4 h x / (1 - h + (5 h - 1) x). Generalised Ricker: x exp(ln(5 h) (1 - x^γ) / (1 - 0.2^γ)).

    Ricker-power, as Stock Synthesis has it: x exp(ln(5 h) ((1 - x) / 0.8)^γ), and 1 from x = 1 on.

    Hockey stick, with u = SSB / breakpoint: 2 u / (u + √(1 + g²) + √((u - 1)² + g²)), which is min(u, 1) when g is 0
    (Mesnil and Rochet 2010). With no spawners there are no recruits, under a constant mean too.
    """
    if x <= 0.0:
        return 0.0
    if curve == BEVERTON_HOLT:
        return 4.0 * steepness * x / (1.0 - steepness + (5.0 * steepness - 1.0) * x)
    if curve == RICKER:
        return x * math.exp(math.log(5.0 * steepness) * (1.0 - math.pow(x, shape)) / (1.0 - math.pow(0.2, shape)))
    if curve == RICKER_POWER and x < 1.0:
        return x * math.exp(math.log(5.0 * steepness) * math.pow((1.0 - x) / 0.8, shape))
    if curve == HOCKEY_STICK:
        u = x * math.exp(-steepness)
        return 2.0 * u / (u + math.sqrt(1.0 + shape**2) + math.sqrt((u - 1.0) ** 2 + shape**2))
    return shape if curve == TWO_STAGES and x < steepness else 1.0


@inline
def log_recruits_slopes(curve: int, x: float, steepness: float, shape: float) -> tuple[float, float, float]:
    """The derivatives of ln(R / R0) with respect to ln x, `steepness` and a Ricker curve's `shape`."""
    if curve == BEVERTON_HOLT:
        denominator = 1.0 - steepness + (5.0 * steepness - 1.0) * x
        return (1.0 - steepness) / denominator, 1.0 / steepness - (5.0 * x - 1.0) / denominator, 0.0
    if curve == RICKER:
        power, fifth = math.pow(x, shape), math.pow(0.2, shape)
        strength = math.log(5.0 * steepness) / (1.0 - fifth)
        in_shape = strength * ((1.0 - power) * fifth * math.log(0.2) / (1.0 - fifth) - power * math.log(x))
        return 1.0 - strength * shape * power, (1.0 - power) / ((1.0 - fifth) * steepness), in_shape
    if curve == HOCKEY_STICK:
        u = x * math.exp(-steepness)
        root = math.sqrt((u - 1.0) ** 2 + shape**2)
        slope = 1.0 - u * (1.0 + (u - 1.0) / root) / (u + math.sqrt(1.0 + shape**2) + root)
        return slope, -slope, 0.0
    return 0.0, 0.0, 0.0


@inline
def equilibrium_recruits(curve: int, spr: float, steepness: float, shape: float) -> float:
    """R / R0 where the curve last meets the replacement line. `spr` is SSB per recruit over SSB0 / R0."""
    if spr <= 0.0:
        return 0.0
    if curve == BEVERTON_HOLT:
        return max(0.0, (4.0 * steepness * spr - 1.0 + steepness) / ((5.0 * steepness - 1.0) * spr))
    if curve == RICKER:
        power = 1.0 + math.log(spr) * (1.0 - math.pow(0.2, shape)) / math.log(5.0 * steepness)
        return math.pow(power, 1.0 / shape) / spr if power > 0.0 else 0.0
    if curve == RICKER_POWER and spr < 1.0:
        return max(0.0, 1.0 - 0.8 * math.pow(-math.log(spr) / math.log(5.0 * steepness), 1.0 / shape)) / spr
    if curve == HOCKEY_STICK:
        gain, least = spr * math.exp(-steepness), math.sqrt(1.0 + shape**2)
        return 2.0 * (gain - least) / (2.0 * gain - least - 1.0) if gain > least else 0.0
    return shape if curve == TWO_STAGES and spr < steepness else 1.0


@inline
def recruits_from(shared_curve: int, stock: StockState, i: int, ssb: float) -> float:
    """The mean recruits of replicate i from some SSB, with any ceiling and depensation."""
    recruits: float = stock.r0[i]
    if not len(stock.curves):
        return recruits * relative_recruits(shared_curve, ssb / stock.ssb0[i], stock.steepness[i], stock.shape[i])
    if ssb < stock.depensation_below[i]:
        recruits *= ssb / stock.depensation_below[i]
    x = min(ssb, stock.flat_above[i]) / stock.ssb0[i]
    return recruits * relative_recruits(stock.curves[i], x, stock.steepness[i], stock.shape[i])


@inline
def recruits_in_equilibrium(shared_curve: int, stock: StockState, i: int, ssb_per_recruit: float) -> float:
    """The recruits at which replicate i settles. Depensation leaves no stable stock below its threshold."""
    curve, spr = stock.curves[i] if len(stock.curves) else shared_curve, ssb_per_recruit * stock.r0[i] / stock.ssb0[i]
    recruits: float = stock.r0[i] * equilibrium_recruits(curve, spr, stock.steepness[i], stock.shape[i])
    if len(stock.curves) and recruits * ssb_per_recruit > stock.flat_above[i]:
        recruits = recruits_from(curve, stock, i, stock.flat_above[i])
    return 0.0 if len(stock.curves) and recruits * ssb_per_recruit < stock.depensation_below[i] else recruits


def expected_recruits(biology: StockBiology, stock: StockState, ssb: Matrix) -> Matrix:
    """The mean recruits that each replicate's curve gives at each SSB in that replicate's row."""
    recruits = np.empty(ssb.shape)
    _fill_recruits(biology.curve, stock.transposed(), False, np.array(ssb, order="C"), recruits)
    return recruits


def settled_recruits(biology: StockBiology, stock: StockState, ssb_per_recruit: Matrix) -> Matrix:
    """The equilibrium recruits at each SSB per recruit in each replicate's row."""
    recruits = np.empty(ssb_per_recruit.shape)
    _fill_recruits(biology.curve, stock.transposed(), True, np.array(ssb_per_recruit, order="C"), recruits)
    return recruits


@kernel
def _fill_recruits(curve: int, stock: StockState, settled: bool, given: Matrix, recruits: Matrix) -> None:
    for i in range(len(given)):
        for column in range(given.shape[1]):
            if settled:
                recruits[i, column] = recruits_in_equilibrium(curve, stock, i, given[i, column])
            else:
                recruits[i, column] = recruits_from(curve, stock, i, given[i, column])
