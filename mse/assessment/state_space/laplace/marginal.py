"""The marginal objective, J + ½ ln det H - (k / 2) ln 2π at the mode of the k states, and its minimum."""

import math

from mse.arrays import Vector
from mse.assessment.optimiser import Bounds, SearchState, quasi_newton
from mse.assessment.state_space.laplace.banded import factorise, log_determinant, solve
from mse.assessment.state_space.laplace.gradient import set_gradient
from mse.assessment.state_space.laplace.joint import HALF_LOG_TWO_PI, set_derivatives, set_parameters, set_residuals
from mse.assessment.state_space.laplace.records import VARIANCE_LINK, LaplaceArrays
from mse.compiled import by_reference, kernel, paste, piece

_MOST_STEPS, _MOST_HALVINGS = 150, 30
_LONGEST_STEP = 2.0
_NEAR, _MOST_STUMBLES = 0.1, 6
"""So short a step should not need halving. If several do, the mode lies on a corner, where there is no Hessian."""
_NOISE = 1e-7
"""Steps shorter than this that no longer shrink are rounding error, which a σ near zero magnifies."""
_LIFT = 1e5
"""The search goes by slopes alone once the objective changes by under 1e-11 of its size. Adding this makes that 1e-6,
which is above the noise that a σ near zero, or a mode that is not exact, leaves in the determinant."""


@paste
def objective(model: LaplaceArrays, values: Vector, gradient: Vector) -> float:
    """NaN if the states have no mode."""
    total = set_parameters(model, values)
    total += _find_mode(model) if math.isfinite(total) else 0.0
    if not math.isfinite(total):
        return math.nan
    return total + _volume(model) + set_gradient(model, gradient) + _LIFT


@paste
def _find_mode(model: LaplaceArrays) -> float:
    """Newton's method from the last mode. Each pass either shortens the last step or takes a new one."""
    _copy(model.states, model.trial)
    best, length, last_size, halvings, stumbles = math.inf, 0.0, math.inf, 0, 0
    for _ in range(_MOST_STEPS):
        value = set_residuals(model)
        if not value <= best + 1e-9 * (1.0 + abs(best)):
            length, halvings = 0.5 * length, halvings + 1
            stumbles += last_size < _NEAR
            if halvings > _MOST_HALVINGS or stumbles > _MOST_STUMBLES or not length:
                break
            _move(model, length)
            continue
        size, exact = _set_step(model)
        if exact and (size <= model.tolerance or last_size <= size <= _NOISE):
            _move(model, -1.0)
            _copy(model.trial, model.states)
            return value
        best, length, last_size, halvings = value, min(1.0, _LONGEST_STEP / size), size, 0
        _move(model, -length)
    return math.nan


@piece
def _set_step(model: LaplaceArrays) -> tuple[float, bool]:
    """The largest element of the Newton step, and whether the exact Hessian was positive definite and so gave it."""
    for attempt in range(2):
        set_derivatives(model, 1.0 - attempt)
        if factorise(model.band):
            solve(model.band, model.state_slopes, model.step)
            size = 0.0
            for element in model.step:
                size = max(size, abs(element))
            return size, attempt == 0
    model.step[:] = math.nan
    return math.inf, False


@piece
def _move(model: LaplaceArrays, length: float) -> None:
    trial, step = model.trial, model.step
    for i in range(len(trial)):
        trial[i] += length * step[i]


@piece
def _copy(source: Vector, target: Vector) -> None:
    for i in range(len(source)):
        target[i] = source[i]


@piece
def _volume(model: LaplaceArrays) -> float:
    """SAM keeps a missing observation as a state. Its integral is σ, which matters only where σ follows the stock."""
    total = 0.5 * log_determinant(model.band) - len(model.states) * HALF_LOG_TWO_PI
    for term in model.terms:
        if term.shape == VARIANCE_LINK and not term.seen:
            total -= term.log_sigma
    return total


_minimise = quasi_newton(objective)


@kernel
def find_minimum(
    model: LaplaceArrays, bounds: Bounds, search: SearchState, tolerance: float, limit: int
) -> tuple[float, float, int]:
    """With a limit of 1 it only evaluates the start, so this is the one kernel that the model needs."""
    lifted, steepest, count = _minimise(by_reference(model), bounds, search, tolerance, limit)
    return lifted - _LIFT, steepest, count
