"""A compiled quasi-Newton search with bounds.

A bounded parameter is searched as an angle: p = middle + half-width × sin(angle). Every angle gives a valid
parameter, and a bound is reached at a finite angle with positive curvature. So the Hessian stays invertible at a
bound, and a normal draw of the angles is always valid. ADMB and MINUIT bound their parameters in the same way.
"""

import math
from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np

from mse.arrays import Array, Flags, Matrix, Vector
from mse.compiled import inline, paste, piece

Context = TypeVar("Context")

FIRST_GUESS = 0.01
"""The variance assumed for a parameter until the search has learnt better."""
_LONGEST_STEP = 2.0


class Bounds(NamedTuple):
    """Each parameter's range. A half-width of infinity means no bounds, and one of zero holds it fixed."""

    middle: Vector
    half_width: Vector

    @classmethod
    def between(cls, lower: Vector, upper: Vector) -> "Bounds":
        bounded = np.isfinite(lower)
        return cls(np.add(lower, upper, out=np.zeros(len(lower)), where=bounded) / 2, (upper - lower) / 2)

    def holding(self, held: Flags, values: Vector) -> "Bounds":
        """The same bounds, with some parameters fixed at their values."""
        return Bounds(np.where(held, values, self.middle), np.where(held, 0.0, self.half_width))

    def values(self, angles: Array) -> Array:
        bounded, reach, stretch = self._sine_scales()
        return np.where(bounded, self.middle + reach * np.sin(angles / stretch), angles)

    def angles(self, values: Array, margin: float = 0.0) -> Array:
        """The inverse of `values`. `margin` keeps a start away from its bound, where the gradient is always zero."""
        bounded, reach, stretch = self._sine_scales()
        sine = (values - self.middle) / np.where(reach > 0, reach, 1.0)
        limit = np.pi / 2 * stretch - margin
        return np.where(bounded, np.clip(np.arcsin(np.clip(sine, -1, 1)) * stretch, -limit, limit), values)

    def slopes(self, angles: Array) -> Array:
        """The derivative of each value in its angle."""
        bounded, reach, stretch = self._sine_scales()
        return np.where(bounded, reach / stretch * np.cos(angles / stretch), 1.0)

    def _sine_scales(self) -> tuple[Array, Vector, Vector]:
        bounded = np.isfinite(self.half_width)
        reach = np.where(bounded, self.half_width, 0.0)
        return bounded, reach, np.maximum(reach, 1.0)


class SearchState(NamedTuple):
    """A search's state. `angles` and `inverse_hessian` are its start, and are overwritten with its end."""

    angles: Vector
    inverse_hessian: Matrix
    gradient: Vector
    trial: Vector
    trial_gradient: Vector
    values: Vector
    slopes: Vector
    direction: Vector
    change: Vector
    image: Vector

    @classmethod
    def starting(cls, angles: Vector, inverse_hessian: Matrix | None) -> "SearchState":
        matrix = FIRST_GUESS * np.eye(len(angles)) if inverse_hessian is None else inverse_hessian
        return cls(angles, matrix, *np.empty((8, len(angles))))


def quasi_newton(
    objective: Callable[[Context, Vector, Vector], float],
) -> Callable[[Context, Bounds, SearchState, float, int], tuple[float, float, int]]:
    """BFGS on `objective(context, values, gradient)`.

    The search that is returned stops at a largest gradient of `tolerance` or after `limit` evaluations, and gives
    the objective, the largest gradient and the count of evaluations.
    """

    @paste
    def minimise(
        context: Context, bounds: Bounds, search: SearchState, tolerance: float, limit: int
    ) -> tuple[float, float, int]:
        best, slope, step, short, long = math.inf, 0.0, 0.0, 0.0, math.inf
        _begin(search)
        count, tries = 0, 0
        while count < limit:
            _place_trial(bounds, search, step)
            value = objective(context, search.values, search.trial_gradient)
            new_slope = _slope_at_trial(search)
            count, tries = count + 1, tries + 1
            finite = math.isfinite(value) and math.isfinite(new_slope)
            if count == 1 and not finite:
                break
            # Near the minimum the objective's change is lost in rounding, and only the slope can be trusted.
            level = value <= best + 1e-11 * (1.0 + abs(best)) and new_slope <= -0.8 * slope
            if count > 1 and not (finite and (value <= best + 1e-4 * step * slope or level)):
                if tries > 40:
                    break
                long = step
                guess = -0.5 * slope * step * step / (value - best - slope * step) if finite else 0.0
                step = min(max(guess, short + 0.1 * (long - short)), short + 0.6 * (long - short))
            elif (
                count > 1
                and new_slope < 0.9 * slope
                and tries < 12
                and step * _largest(search.direction) < _LONGEST_STEP
            ):
                short = step
                step = min(4.0 * step, 0.5 * (step + long))
            else:
                best, slope = value, _accept(search, step)
                if _largest(search.gradient) <= tolerance:
                    break
                step, short, long, tries = min(1.0, _LONGEST_STEP / _largest(search.direction)), 0.0, math.inf, 0
        return best, _largest(search.gradient), count

    return minimise


@piece
def _begin(search: SearchState) -> None:
    search.direction[:] = 0.0
    search.gradient[:] = math.inf


@piece
def _place_trial(bounds: Bounds, search: SearchState, step: float) -> None:
    for i in range(len(search.angles)):
        angle = search.trial[i] = search.angles[i] + step * search.direction[i]
        reach = bounds.half_width[i]
        if reach == math.inf:
            search.values[i], search.slopes[i] = angle, 1.0
        else:
            stretch = max(reach, 1.0)
            search.values[i] = bounds.middle[i] + reach * math.sin(angle / stretch)
            search.slopes[i] = reach / stretch * math.cos(angle / stretch)


@piece
def _slope_at_trial(search: SearchState) -> float:
    for i in range(len(search.angles)):
        search.trial_gradient[i] *= search.slopes[i]
    return _dot(search.trial_gradient, search.direction)


@piece
def _accept(search: SearchState, step: float) -> float:
    """Move to the trial, update the inverse Hessian H, and return the slope along the next direction, -H g."""
    matrix, direction, change, image = search.inverse_hessian, search.direction, search.change, search.image
    size = len(direction)
    for i in range(size):
        change[i] = search.trial_gradient[i] - search.gradient[i] if step else 0.0
        search.angles[i], search.gradient[i] = search.trial[i], search.trial_gradient[i]
    gradient, newton = search.gradient, search.trial
    newton[:] = 0.0
    for i in range(size):
        row, weight = matrix[i], gradient[i]
        for j in range(size):
            newton[j] -= weight * row[j]
    for i in range(size):
        image[i] = direction[i] - newton[i]  # H times the change in gradient
        direction[i] *= step
    curvature = _dot(direction, change)
    if curvature > 0.0:
        # The BFGS update is H + s v' + v s', for the step s and this vector v.
        stretch = 0.5 * (1.0 + _dot(change, image) / curvature)
        for i in range(size):
            image[i] = (stretch * direction[i] - image[i]) / curvature
        for i in range(size):
            row, along, across = matrix[i], direction[i], image[i]
            for j in range(size):
                row[j] += along * image[j] + across * direction[j]
        along, across = _dot(image, gradient), _dot(direction, gradient)
        for i in range(size):
            newton[i] -= along * direction[i] + across * image[i]
    for i in range(size):
        direction[i] = newton[i]
    return _dot(direction, gradient)


@inline
def _dot(left: Vector, right: Vector) -> float:
    total = 0.0
    for i in range(len(left)):
        total += left[i] * right[i]
    return total


@inline
def _largest(values: Vector) -> float:
    largest = 0.0
    for i in range(len(values)):
        largest = max(largest, abs(values[i]))
    return largest
