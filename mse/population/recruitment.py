"""Stock-recruit curves by steepness. Each gives R / R0 at x = SSB / SSB0."""

import math

from mse.compiled import inline

MEAN, BEVERTON_HOLT, RICKER = 0, 1, 2
CURVES = {"mean": MEAN, "beverton-holt": BEVERTON_HOLT, "ricker": RICKER}


@inline
def relative_recruits(curve: int, x: float, steepness: float, shape: float) -> float:
    """Beverton-Holt: 4 h x / (1 - h + (5 h - 1) x). Generalised Ricker: x exp(ln(5 h) (1 - x^γ) / (1 - 0.2^γ)).

    With no spawners there are no recruits, under a constant mean too.
    """
    if x <= 0.0:
        return 0.0
    if curve == BEVERTON_HOLT:
        return 4.0 * steepness * x / (1.0 - steepness + (5.0 * steepness - 1.0) * x)
    if curve == RICKER:
        return x * math.exp(math.log(5.0 * steepness) * (1.0 - math.pow(x, shape)) / (1.0 - math.pow(0.2, shape)))
    return 1.0


@inline
def log_recruits_slopes(curve: int, x: float, steepness: float, shape: float) -> tuple[float, float, float]:
    """The derivatives of ln(R / R0) in ln x, in steepness and in the shape γ."""
    if curve == BEVERTON_HOLT:
        denominator = 1.0 - steepness + (5.0 * steepness - 1.0) * x
        return (1.0 - steepness) / denominator, 1.0 / steepness - (5.0 * x - 1.0) / denominator, 0.0
    if curve == RICKER:
        power, fifth = math.pow(x, shape), math.pow(0.2, shape)
        strength = math.log(5.0 * steepness) / (1.0 - fifth)
        in_shape = strength * ((1.0 - power) * fifth * math.log(0.2) / (1.0 - fifth) - power * math.log(x))
        return 1.0 - strength * shape * power, (1.0 - power) / ((1.0 - fifth) * steepness), in_shape
    return 0.0, 0.0, 0.0


@inline
def equilibrium_recruits(curve: int, spr: float, steepness: float, shape: float) -> float:
    """R / R0 where the curve meets the replacement line. `spr` is SSB per recruit over SSB0 / R0."""
    if spr <= 0.0:
        return 0.0
    if curve == BEVERTON_HOLT:
        return max(0.0, (4.0 * steepness * spr - 1.0 + steepness) / ((5.0 * steepness - 1.0) * spr))
    if curve == RICKER:
        power = 1.0 + math.log(spr) * (1.0 - math.pow(0.2, shape)) / math.log(5.0 * steepness)
        return math.pow(power, 1.0 / shape) / spr if power > 0.0 else 0.0
    return 1.0
