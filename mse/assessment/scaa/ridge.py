"""The posterior as a chain of normal distributions, along the direction in which the last year's SSB changes.

Imagine one more survey, which reads the last year's log SSB, s, with a small normal error σ. Given its reading y, the
stock's size is nearly known, and the parameters x are close to normal. The posterior is exactly the mixture

    p(x) = ∫ p(y) p(x | y) dy.

So the model is fitted to a series of readings. Each fit and its Hessian give p(x | y), and Laplace's approximation
gives p(y). That integrates over the deviations, where the best fit maximises over them. It needs no parameter to stand
for the stock's size, so it serves whether or not R0 is estimated.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy
from scipy import linalg

from mse.arrays import Array, Matrix, Vector
from mse.assessment.likelihood import LikelihoodFit
from mse.assessment.optimiser import Bounds
from mse.assessment.scaa.density import PosteriorDensity, R0Prior
from mse.assessment.scaa.problem import ScaaProblem
from mse.assessment.scaa.settings import ScaaSurvey
from mse.errors import SettingError

_SURVEY = "imagined survey of SSB"
_SIGMA_OVER_SPREAD = 0.5
"""The survey's σ as a share of the standard error of the last log SSB. The identity above holds for any share."""
_FIRST_STEP = 2.5
"""The distance between readings, in units of σ."""
_MOST_STEPS = 12
_NEGLIGIBLE = 5.5
"""The fall in log density at which the ridge ends. For a normal that is 3.3 standard deviations."""
_SETTLED = 0.05
"""The largest slope, per standard deviation, at which a search has found the mode."""
_LEAST_CURVATURE = 0.25
_DIFFERENCE = 1e-5


class SurveyedDensity:
    """The joint posterior of the probits and the imagined survey's reading."""

    def __init__(self, fit: LikelihoodFit[ScaaProblem], bounds: Bounds) -> None:
        self.prior, self._problem = R0Prior.of(fit), fit.problem
        plain = PosteriorDensity(fit.problem, self.prior, bounds)
        self.scale = plain.scale
        self.start, self.first_axes = _near_the_mode(plain, plain.scale.probits(fit.values))
        spread = np.linalg.norm(self.log_ssb_slopes(self.start, self.first_axes))
        self.sigma = _SIGMA_OVER_SPREAD * float(np.clip(np.nan_to_num(spread), 1e-3, 1.0))
        surveyed = _with_survey(fit.problem, self.sigma)
        self._place = surveyed.names.index(f"log_q.{_SURVEY}")
        widened = Bounds(np.insert(bounds.middle, self._place, 0.0), np.insert(bounds.half_width, self._place, np.inf))
        self._surveyed = PosteriorDensity(surveyed, self.prior, widened)

    def joint(self, probits: Matrix, reading: float) -> tuple[Vector, Matrix, Vector]:
        """The negative log density at each row, its gradient in the probits, and its slope in the reading."""
        place = self._place
        points = np.hstack([probits[:, :place], np.full((len(probits), 1), -reading), probits[:, place:]])
        objectives, gradients = self._surveyed.gradients(points)
        return objectives, np.hstack([gradients[:, :place], gradients[:, place + 1 :]]), -gradients[:, place]

    def predicted_readings(self, probits: Matrix) -> Vector:
        """They differ from `log_ssb` only where visiting fish are present, which a survey also sees."""
        return -(self.sigma**2) * self.joint(probits, 0.0)[2]

    def reading_gradients(self, probits: Matrix) -> Matrix:
        """The gradient of the predicted reading. It is all that changes in the density's when the reading does."""
        return self.sigma**2 * (self.joint(probits, 0.0)[1] - self.joint(probits, 1.0)[1])

    def log_ssb(self, probits: Matrix) -> Vector:
        with np.errstate(divide="ignore"):
            return np.log(self._problem.outcomes(self.scale.values(probits))[0])

    def log_ssb_slopes(self, at: Vector, axes: Matrix) -> Vector:
        logs = self.log_ssb(np.vstack([at, at + _DIFFERENCE * axes]))
        slopes: Vector = (logs[1:] - logs[0]) / _DIFFERENCE
        return slopes


class RidgePoint(NamedTuple):
    """The normal approximation to the posterior, given one reading."""

    reading: float
    centre: Vector
    axes: Matrix
    """Rows whose outer products sum to the covariance."""
    log_density: float
    """That of the reading, up to a constant."""


@dataclass(frozen=True)
class Ridge:
    points: list[RidgePoint]
    """In the order of their readings."""

    @cached_property
    def readings(self) -> Vector:
        return np.array([point.reading for point in self.points])

    @cached_property
    def centres(self) -> Matrix:
        return np.array([point.centre for point in self.points])

    @cached_property
    def log_density(self) -> "scipy.interpolate.CubicSpline":
        """The reading's log density, which is about zero at its peak."""
        heights = np.array([point.log_density for point in self.points])
        return scipy.interpolate.CubicSpline(self.readings, heights - heights.max())

    @cached_property
    def distribution(self) -> tuple[Vector, Vector]:
        """Cumulative probabilities, and the readings at which they are reached."""
        edges = np.linspace(self.readings[0], self.readings[-1], 201)
        masses = np.exp(self.log_density((edges[1:] + edges[:-1]) / 2))
        return np.append(0.0, masses.cumsum() / masses.sum()), edges

    def quantiles(self, probabilities: Array) -> Array:
        return np.interp(probabilities, *self.distribution)

    @property
    def median(self) -> float:
        return float(np.interp(0.5, *self.distribution))

    @property
    def spread(self) -> float:
        """Half the width of the readings' central 68%, which for a normal is the standard deviation."""
        return float(np.ptp(self.quantiles(np.array([0.1587, 0.8413])))) / 2

    @property
    def middle(self) -> RidgePoint:
        """The point nearest to the median."""
        return self.points[np.abs(self.readings - self.median).argmin()]


def trace_ridge(density: SurveyedDensity) -> Ridge:
    """Step outwards from the best fit, each way, until the reading's density is negligible or no fit is found."""
    reading = float(density.predicted_readings(density.start[None])[0])
    first = _fit_to(density, reading, density.start, density.first_axes)
    points = [first] if first else []
    for direction in (1.0, -1.0) if points else ():
        points += _walk(density, points[0], direction, max(point.log_density for point in points))
    if len(points) < 3:
        problem = "the model could not be fitted with its last SSB moved away from the best fit's."
        raise SettingError("future.parameters", f'{problem} Look at it with `mse fit`, or set this to "hessian".')
    return Ridge(sorted(points, key=lambda point: point.reading))


def hessian_along(gradients: Callable[[Matrix], Matrix], at: Vector, axes: Matrix) -> Matrix:
    """Second derivatives in the multiples of some axes. Axes scaled to the posterior let forward differences serve."""
    found = gradients(np.vstack([at, at + _DIFFERENCE * axes]))
    slopes: Matrix = (found[1:] - found[0]) @ axes.T / _DIFFERENCE
    return (slopes + slopes.T) / 2


def _walk(density: SurveyedDensity, last: RidgePoint, direction: float, peak: float) -> list[RidgePoint]:
    step, points = direction * _FIRST_STEP * density.sigma, []
    tangent = last.axes @ density.reading_gradients(last.centre[None])[0] @ last.axes / density.sigma**2
    for _ in range(_MOST_STEPS):
        point = _fit_to(density, last.reading + step, last.centre + step * tangent, last.axes)
        if point is None:
            step /= 2
            continue
        points.append(point)
        peak = max(peak, point.log_density)
        if point.log_density < peak - _NEGLIGIBLE:
            break
        tangent = (point.centre - last.centre) / step
        step *= 1.3 if abs(point.log_density - last.log_density) < 1.0 else 1.0
        last = point
    return points


def _fit_to(density: SurveyedDensity, reading: float, start: Vector, axes: Matrix) -> RidgePoint | None:
    """None unless the search, which is along the axes of a neighbouring point, finds a mode."""
    found = _search(lambda points: density.joint(points, reading)[:2], start, axes)
    return RidgePoint(reading, found.centre, found.axes, found.log_integral) if found.converged else None


def _near_the_mode(density: PosteriorDensity, start: Vector) -> tuple[Vector, Matrix]:
    """The mode, or as near as one search gets, and the axes there. It differs from the best fit near a bound."""
    short_axes = 0.1 * np.eye(len(start))
    hessian = hessian_along(lambda points: density.gradients(points)[1], start, short_axes) / 0.1**2
    return _search(density.gradients, start, _axes_by_eigenvalues(hessian))[:2]


class _LaplaceFit(NamedTuple):
    centre: Vector
    axes: Matrix
    log_integral: float
    converged: bool


def _search(gradients: Callable[[Matrix], tuple[Vector, Matrix]], start: Vector, axes: Matrix) -> _LaplaceFit:
    """Minimise a negative log density in multiples of some axes, and make Laplace's approximation there."""

    def along_axes(multiples: Vector) -> tuple[float, Vector]:
        objectives, slopes = gradients((start + multiples @ axes)[None])
        if not (np.isfinite(objectives[0]) and np.isfinite(slopes).all()):
            return 1e12, np.ones(len(axes))  # A line search can retreat from this, and not from infinity.
        return objectives[0], axes @ slopes[0]

    found = scipy.optimize.minimize(
        along_axes,
        np.zeros(len(axes)),
        jac=True,
        method="L-BFGS-B",
        options={"gtol": 1e-3, "ftol": 0.0, "maxfun": 300, "maxcor": 20},
    )
    centre = start + found.x @ axes
    hessian = hessian_along(lambda points: gradients(points)[1], centre, axes)
    converged = bool(np.abs(found.jac).max() <= _SETTLED and np.isfinite(hessian).all())
    try:
        new_axes = linalg.solve_triangular(np.linalg.cholesky(hessian), axes, lower=True)
    except (np.linalg.LinAlgError, ValueError):
        new_axes = _axes_by_eigenvalues(hessian) @ axes
    return _LaplaceFit(centre, new_axes, np.linalg.slogdet(new_axes)[1] - found.fun, converged)


def _axes_by_eigenvalues(hessian: Matrix) -> Matrix:
    """A root of the inverse of a Hessian that may have flat or falling directions."""
    curvatures, directions = np.linalg.eigh(np.nan_to_num(hessian))
    axes: Matrix = (directions / np.sqrt(np.maximum(np.abs(curvatures), _LEAST_CURVATURE))).T
    return axes


def _with_survey(problem: ScaaProblem, sigma: float) -> ScaaProblem:
    """The same model with one more survey, of SSB in the last year alone.

    Its index is 1, so its ln q is minus the reading. The model's own gradient then has the slope in the reading too.
    """
    settings, data, cv = problem.settings, problem.data, math.sqrt(math.expm1(sigma**2))
    survey = ScaaSurvey.model_construct(
        measures="biomass", time=settings.spawning_time, cv=cv, catchability="estimated"
    )
    surveyed = replace(
        data,
        indices={**data.indices, _SURVEY: np.where(data.years == data.years[-1], 1.0, np.nan)[None]},
        cv={**data.cv, _SURVEY: np.full(len(data.years), cv)},
        weights={**data.weights, _SURVEY: problem.population.fecundity},
    )
    return ScaaProblem(settings.model_copy(update={"surveys": {**settings.surveys, _SURVEY: survey}}), surveyed)
