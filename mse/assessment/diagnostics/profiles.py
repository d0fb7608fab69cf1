"""Likelihood profiles: the best fit with one parameter held at each of a range of values."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import scipy
from scipy.special import chdtri

from mse.arrays import Vector
from mse.assessment.diagnostics.jitter import warn_if_better
from mse.assessment.diagnostics.options import Diagnostic, DiagnosticOptions, Findings, require_known
from mse.assessment.likelihood import LikelihoodFit, LikelihoodProblem, Minimum

_HIGHEST_RISE = 4.0
_MOST_STEPS = 20


class ProfilePoint(NamedTuple):
    value: float
    nll: float
    converged: bool
    components: Vector
    ssb: Vector


@dataclass(frozen=True)
class Profile:
    problem: LikelihoodProblem
    points: list[ProfilePoint]
    """The fits, in increasing order of the parameter's value."""
    bounds: tuple[float, float]
    """The values beyond which the parameter may not go."""

    def interval(self, confidence: float = 0.9) -> tuple[float, float]:
        """The interval in which the objective is within χ²/2 of its minimum. A limit that is not reached is NaN.

        Both limits are NaN if the objective is still falling at an end of the profile that is not a bound.
        """
        settled = [point for point in self.points if point.converged]
        if len(settled) < 3:
            return np.nan, np.nan
        values = np.linspace(settled[0].value, settled[-1].value, 4001)
        curve = scipy.interpolate.CubicSpline([point.value for point in settled], [point.nll for point in settled])(
            values
        )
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


def can_profile(problem: LikelihoodProblem) -> list[str]:
    """Every parameter, and also M and steepness where the model file fixes each at one number."""
    return [*problem.names, *_fixed_settings(problem)]


def profile(fit: LikelihoodFit[Any], name: str) -> Profile:
    """Profile a parameter that `can_profile` lists. Fits work outwards from the best, each starting from the last."""
    problem = fit.problem
    if name in problem.names:
        place = problem.names.index(name)
        middle, sides = fit.values[place], [_step_outwards(fit, place, side) for side in (-1, 1)]
        centre, reach = problem.bounds.middle[place], problem.bounds.half_width[place]
        bounds = centre - reach, centre + reach
    else:
        middle, values = _fixed_settings(problem)[name]
        apart = values[~np.isclose(values, middle)]
        below, above = apart[apart < middle][::-1], apart[apart > middle]
        sides = [_refit_at_each(fit, name, below), _refit_at_each(fit, name, above)]
        bounds = 0.0, 1.0 if name == "steepness" and problem.settings.recruitment.curve != "ricker" else np.inf
    best = _point(problem, middle, Minimum(fit.angles, np.empty(0), fit.objective, fit.max_gradient, 0))
    return Profile(problem, [*reversed(list(sides[0])), best, *sides[1]], bounds)


def _step_outwards(fit: LikelihoodFit[Any], place: int, side: int) -> Iterator[ProfilePoint]:
    """Step away from the estimate by half a standard error, or more where flat, up to a bound or a large rise."""
    bounds, name = fit.problem.bounds, fit.problem.names[place]
    end = bounds.angles(np.full(fit.dimension, side * np.inf))[place]
    step = 0.05 if fit.covariance is None else min(0.5 * np.sqrt(fit.covariance[place, place]) or 0.25, 0.25)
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


def _refit_at_each(fit: LikelihoodFit[Any], name: str, values: Vector) -> Iterator[ProfilePoint]:
    settings, angles = fit.settings, fit.angles
    for value in values.tolist():
        recruitment = settings.recruitment.model_copy(update={name: value}) if name == "steepness" else None
        changed = settings.model_copy(update={"recruitment": recruitment} if recruitment else {name: value})
        point, found = _refit(type(fit.problem)(changed, fit.data), value, angles)
        yield point
        angles = found if point.converged else angles


def _refit(problem: LikelihoodProblem, value: float, near: Vector) -> tuple[ProfilePoint, Vector]:
    minimum = problem.minimise(problem.bounds.angles(problem.bounds.values(near), margin=0.01))
    if not minimum.converged:
        minimum = problem.minimise()
    return _point(problem, value, minimum), minimum.angles


def _point(problem: LikelihoodProblem, value: float, minimum: Minimum) -> ProfilePoint:
    components, ssb = problem.components_and_ssb(problem.bounds.values(minimum.angles))
    return ProfilePoint(value, minimum.objective, minimum.converged, components, ssb)


def _fixed_settings(problem: LikelihoodProblem) -> dict[str, tuple[float, Vector]]:
    """For M and steepness, if the model file fixes them: the fixed value, and the values to profile over."""
    mortality, recruitment, found = problem.settings.natural_mortality, problem.settings.recruitment, {}
    half_to_double = np.geomspace(0.5, 2.0, 13)
    if isinstance(mortality, float):
        found["natural_mortality"] = mortality, mortality * half_to_double
    if isinstance(steepness := recruitment.steepness, float):
        ricker = 0.2 + (steepness - 0.2) * half_to_double
        found["steepness"] = steepness, ricker if recruitment.curve == "ricker" else np.linspace(0.3, 1.0, 15)
    return found


def _run(fit: LikelihoodFit[Any], options: DiagnosticOptions, findings: Findings) -> None:
    for name in options.profile:
        if name not in can_profile(fit.problem):
            findings.warnings.append(f"There is no profile of {name}, which is not a parameter of the model.")
            continue
        found = profile(fit, name)
        table, trajectories, (lower, upper) = found.table(), found.trajectories(), found.interval()
        for each in (table, trajectories):
            each.insert(0, "parameter", name)
        findings.add_tables(profile=table, profile_ssb=trajectories)
        findings.add_quantities({f"profile_lower.{name}": lower, f"profile_upper.{name}": upper})
        if name in fit.problem.names:
            warn_if_better(fit, f"The profile of {name}", table.nll.min(), findings)
        if failed := int((~table.converged).sum()):
            findings.warnings.append(f"{failed} of {len(table)} fits in the profile of {name} did not converge.")


def _require_parameters(problems: Mapping[str, LikelihoodProblem], options: DiagnosticOptions) -> None:
    known = [name for problem in problems.values() for name in can_profile(problem)]
    require_known("--profile", "parameter", options.profile, known)


PROFILE = Diagnostic(_run, _require_parameters)
