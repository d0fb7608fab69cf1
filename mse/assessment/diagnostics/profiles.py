"""Likelihood profiles: the best fit with one parameter held at each of a range of values."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.interpolate import CubicSpline
from scipy.special import chdtri

from mse.arrays import Vector
from mse.assessment.fit import Fit
from mse.assessment.scaa.problem import Minimum, Problem

_HIGHEST_RISE = 4.0
_MOST_STEPS = 20


class Point(NamedTuple):
    value: float
    nll: float
    converged: bool
    components: Vector
    ssb: Vector


@dataclass(frozen=True)
class Profile:
    problem: Problem
    points: list[Point]
    """In order of value."""
    bounds: tuple[float, float]
    """The values beyond which the parameter may not go."""

    def interval(self, confidence: float = 0.9) -> tuple[float, float]:
        """Where the objective is within χ²/2 of its least. A limit that the profile does not reach is NaN.

        So are both, if the objective is still falling where the values end, short of a bound.
        """
        settled = [point for point in self.points if point.converged]
        if len(settled) < 3:
            return np.nan, np.nan
        values = np.linspace(settled[0].value, settled[-1].value, 4001)
        curve = CubicSpline([point.value for point in settled], [point.nll for point in settled])(values)
        if curve.argmin() in (0, len(curve) - 1) and not np.isclose(values[curve.argmin()], self.bounds).any():
            return np.nan, np.nan
        inside = curve <= curve.min() + rise_at_limits(confidence)
        lower, upper = values[inside][[0, -1]].tolist()
        return np.nan if inside[0] else lower, np.nan if inside[-1] else upper

    def table(self) -> pd.DataFrame:
        """The objective and its parts at each value."""
        parts = pd.DataFrame([point.components for point in self.points], columns=self.problem.components)
        totals = pd.DataFrame([point[:3] for point in self.points], columns=["value", "nll", "converged"])
        return totals.join(parts.loc[:, parts.any()].add_prefix("nll."))

    def trajectories(self) -> pd.DataFrame:
        years = self.problem.data.years
        return pd.concat(pd.DataFrame({"value": each.value, "year": years, "ssb": each.ssb}) for each in self.points)


def rise_at_limits(confidence: float) -> float:
    """Half the χ² with one degree of freedom: 1.35 for 90%."""
    return float(chdtri(1, 1 - confidence)) / 2


def can_profile(problem: Problem) -> list[str]:
    """Every parameter, and also M and steepness where the model file fixes each at one number."""
    return [*problem.names, *_fixed_settings(problem)]


def profile(fit: Fit, name: str) -> Profile:
    """The profile of one of `can_profile`. Each fit starts from its neighbour's, working outwards from the best."""
    problem = fit.problem
    if name in problem.names:
        place = problem.names.index(name)
        middle, sides = fit.values[place], [_walk(fit, place, side) for side in (-1, 1)]
        centre, reach = problem.bounds.middle[place], problem.bounds.half_width[place]
        bounds = centre - reach, centre + reach
    else:
        middle, values = _fixed_settings(problem)[name]
        apart = values[~np.isclose(values, middle)]
        sides = [_sweep(fit, name, apart[apart < middle][::-1]), _sweep(fit, name, apart[apart > middle])]
        bounds = 0.0, 1.0 if name == "steepness" and problem.settings.recruitment.curve != "ricker" else np.inf
    best = _point(problem, middle, Minimum(fit.angles, fit.hessian, fit.objective, fit.max_gradient, 0))
    return Profile(problem, [*reversed(list(sides[0])), best, *sides[1]], bounds)


def _walk(fit: Fit, place: int, side: int) -> Iterator[Point]:
    """Steps of half a standard error, which lengthen where the profile is flat, until it is high or at a bound."""
    bounds, name = fit.problem.bounds, fit.problem.names[place]
    end = bounds.angles(np.full(fit.dimension, side * np.inf))[place]
    step = 0.05 if fit.covariance is None else min(0.5 * np.sqrt(fit.covariance[place, place]), 0.25)
    angles, last = bounds.angles(fit.values), fit.objective
    for _ in range(_MOST_STEPS):
        if side * (end - angles[place]) < 1e-3 or last > fit.objective + _HIGHEST_RISE:
            return
        angles[place] = angle = end if side * (end - angles[place]) < 1.5 * step else angles[place] + side * step
        value = float(bounds.values(angles)[place])
        held = fit.problem.holding(name, value)
        point, found = _refit(held, value, angles)
        yield point
        if point.converged:
            step *= 1.5 if abs(point.nll - last) < 0.1 else 1.0
            angles, last = found, point.nll
            angles[place] = angle


def _sweep(fit: Fit, name: str, values: Vector) -> Iterator[Point]:
    settings, angles = fit.settings, fit.angles
    for value in values.tolist():
        recruitment = settings.recruitment.model_copy(update={name: value}) if name == "steepness" else None
        changed = settings.model_copy(update={"recruitment": recruitment} if recruitment else {name: value})
        point, found = _refit(Problem(changed, fit.data), value, angles)
        yield point
        angles = found if point.converged else angles


def _refit(problem: Problem, value: float, near: Vector) -> tuple[Point, Vector]:
    minimum = problem.minimise(problem.bounds.angles(problem.bounds.values(near), margin=0.01))
    if not minimum.converged:
        minimum = problem.minimise()
    return _point(problem, value, minimum), minimum.angles


def _point(problem: Problem, value: float, minimum: Minimum) -> Point:
    history = problem.histories(problem.bounds.values(minimum.angles)[None])[2]
    return Point(value, minimum.objective, minimum.converged, history.components[0], history.ssb[0])


def _fixed_settings(problem: Problem) -> dict[str, tuple[float, Vector]]:
    """Each one's value, and the values to try."""
    mortality, recruitment, found = problem.settings.natural_mortality, problem.settings.recruitment, {}
    half_to_double = np.geomspace(0.5, 2.0, 13)
    if isinstance(mortality, float):
        found["natural_mortality"] = mortality, mortality * half_to_double
    if isinstance(steepness := recruitment.steepness, float):
        ricker = 0.2 + (steepness - 0.2) * half_to_double
        found["steepness"] = steepness, ricker if recruitment.curve == "ricker" else np.linspace(0.3, 1.0, 15)
    return found
