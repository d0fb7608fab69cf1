"""A compiled quasi-Newton search with bounds.

A bounded parameter is searched as an angle: p = middle + half-width × sin(angle). Every angle gives a valid
parameter, and a bound is reached at a finite angle with positive curvature. So the Hessian stays invertible at a
bound, and a normal draw of the angles is always valid. ADMB and MINUIT bound their parameters in the same way.
"""

import math
from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np

from mse.arrays import Array, Flags, Vector
from mse.assessment.triangles import packed_diagonal, row_start
from mse.compiled import inline, paste, piece
from mse.lanes import aligned_rows, copy, dot, fill, spans, sum_of

Context = TypeVar("Context")

FIRST_GUESS = 0.01
"""The variance assumed for a parameter until the search has learnt better."""
_LONGEST_STEP = 2.0
_SETTLED_DISTANCE, _SETTLED_GRADIENT = 1e-3, 0.01
_SAFETY = 1.05
_MOST_OVERSHOOT = 5.0
"""The rise in the objective up to which a step that was too long still tells of the curvature near the minimum."""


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
    inverse_hessian: Vector
    """It is packed as a triangle: see `triangles.py`."""
    gradient: Vector
    trial: Vector
    trial_gradient: Vector
    values: Vector
    slopes: Vector
    direction: Vector
    change: Vector
    moved: Vector
    image: Vector
    """The last update of the inverse Hessian H is H + s v' + v s', where s is `moved` and v is this."""
    refitting: bool
    """Whether H is right but for a few directions, as it is when data are added to a model that was fitted.

    The search then prefers the symmetric rank-one update, and learns from steps that were too long. It also trusts H to
    say when the minimum is as good as reached. Together these save about a quarter of the evaluations.
    """

    @classmethod
    def starting(cls, angles: Vector, inverse_hessian: Vector | None, *, refitting: bool = False) -> "SearchState":
        triangle = packed_diagonal(np.full(len(angles), FIRST_GUESS)) if inverse_hessian is None else inverse_hessian
        return cls._make([angles, triangle, *aligned_rows(9, len(angles)), refitting])


@inline
def _has_settled(search: SearchState) -> bool:
    """Whether a refit's gradient is small, and by g'Hg it is within a thousandth of a standard error of its minimum."""
    return (
        search.refitting
        and 0.0 <= -dot(search.direction, search.gradient) <= _SETTLED_DISTANCE**2
        and _largest(search.gradient) <= _SETTLED_GRADIENT
    )


def quasi_newton(
    objective: Callable[[Context, Vector, Vector], float],
) -> Callable[[Context, Bounds, SearchState, float, int], tuple[float, float, int]]:
    """BFGS on `objective(context, values, gradient)`.

    The search that is returned stops at a largest gradient of `tolerance` or after `limit` evaluations, and gives
    the objective, the largest gradient and the count of evaluations. A refit that has settled reports a gradient of 0.
    """

    @paste
    def minimise(
        context: Context, bounds: Bounds, search: SearchState, tolerance: float, limit: int
    ) -> tuple[float, float, int]:
        best, slope, step, short, long = math.inf, 0.0, 0.0, 0.0, math.inf
        _begin(search)
        count, tries, settled = 0, 0, False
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
            too_long = count > 1 and not (finite and (value <= best + 1e-4 * step * slope or level))
            if too_long and search.refitting and finite and tries < 4 and value < best + _MOST_OVERSHOOT:
                slope = _learn(search, step, False)
                step, short, long = min(1.0, _LONGEST_STEP / _largest(search.direction)), 0.0, math.inf
            elif too_long:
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
                best, slope = value, _learn(search, step, True)
                settled = _has_settled(search)
                if _largest(search.gradient) <= tolerance or settled:
                    break
                step, short, long, tries = min(1.0, _LONGEST_STEP / _largest(search.direction)), 0.0, math.inf, 0
        _update_and_multiply(search)
        return best, 0.0 if settled else _largest(search.gradient), count

    return minimise


@piece
def _begin(search: SearchState) -> None:
    for vector in (search.direction, search.moved, search.image):
        fill(vector, 0.0)
    fill(search.gradient, math.inf)


@piece
def _place_trial(bounds: Bounds, search: SearchState, step: float) -> None:
    for i in spans(len(search.angles)):
        angle = search.angles[i] + step * search.direction[i]
        search.trial[i], search.values[i], search.slopes[i] = angle, angle, 1.0
    for i in range(len(search.angles)):
        angle, reach = search.trial[i], bounds.half_width[i]
        if reach < math.inf:
            stretch = max(reach, 1.0)
            search.values[i] = bounds.middle[i] + reach * math.sin(angle / stretch)
            search.slopes[i] = reach / stretch * math.cos(angle / stretch)


@piece
def _slope_at_trial(search: SearchState) -> float:
    for i in spans(len(search.angles)):
        search.trial_gradient[i] *= search.slopes[i]
    return dot(search.trial_gradient, search.direction)


@piece
def _learn(search: SearchState, step: float, move: bool) -> float:
    """Update H from the trial, move there if asked, and return the slope along the next direction, -H g."""
    direction, change, moved, image = search.direction, search.change, search.moved, search.image
    gradient, newton, size = search.gradient, search.trial, len(search.direction)
    expected = -step * step * dot(direction, gradient)
    if move:
        copy(search.trial, search.angles)
    _update_and_multiply(search)
    for i in spans(size):
        change[i] = search.trial_gradient[i] - gradient[i] if step else 0.0
        image[i] = direction[i] - newton[i]  # H times the change in gradient
        moved[i] = step * direction[i]
        if move:
            gradient[i], direction[i] = search.trial_gradient[i], newton[i]
    _choose_update(search, expected)
    along, across = dot(image, gradient), dot(moved, gradient)
    for i in spans(size):
        direction[i] -= along * moved[i] + across * image[i]
    return dot(direction, gradient)


@inline
def _choose_update(search: SearchState, expected: float) -> None:
    """Turn the step s and H y, for the change y in the gradient, into the two vectors of an update.

    The rank-one update keeps H positive definite only if s'y is above y'Hy, or above the curvature that H `expected`.
    """
    moved, image, change = search.moved, search.image, search.change
    curvature, predicted = dot(moved, change), dot(change, image)
    rank_one = search.refitting and curvature > _SAFETY * min(predicted, expected)
    for i in spans(len(moved)):
        if not curvature > 0.0:
            image[i] = 0.0
        elif rank_one:
            moved[i] -= image[i]
            image[i] = moved[i] * (0.5 / (curvature - predicted))
        else:
            image[i] = (0.5 * (1.0 + predicted / curvature) * moved[i] - image[i]) / curvature


@piece
def _update_and_multiply(search: SearchState) -> None:
    """Make the last update of H, and put -H times the trial's gradient in `trial`. One pass over H does both."""
    moved, image, gradient, newton = search.moved, search.image, search.trial_gradient, search.trial
    for i in range(len(gradient)):
        row, along, across, weight, sums = search.inverse_hessian[row_start(i) :], moved[i], image[i], gradient[i], 0.0
        diagonal = row[i] + 2.0 * along * across
        for j in spans(i):
            entry = row[j] + (along * image[j] + across * moved[j])
            row[j] = entry
            newton[j] -= weight * entry
            sums += entry * gradient[j]
        row[i], newton[i] = diagonal, -(sum_of(sums) + diagonal * weight)


@inline
def _largest(values: Vector) -> float:
    largest = 0.0
    for i in range(len(values)):
        largest = max(largest, abs(values[i]))
    return largest
