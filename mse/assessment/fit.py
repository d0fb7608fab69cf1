"""A fitted model: the best parameters and their covariance."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mse.arrays import Matrix, Vector
from mse.assessment.idle import hold_idle, idle_warnings
from mse.assessment.reconstruction import Reconstruction
from mse.assessment.scaa.problem import CONVERGED, Problem
from mse.assessment.scaa.reconstruct import reconstruct
from mse.assessment.scaa.settings import Scaa
from mse.data.fishery import FisheryData

ON_BOUND = " bound of "
"""The words that mark a warning about a bound. Reports gather those, since a fit may have dozens."""


@dataclass(frozen=True)
class Fit:
    """The estimate and the Hessian are in the optimiser's angles, on which every value is a valid parameter."""

    problem: Problem
    angles: Vector
    hessian: Matrix

    @property
    def settings(self) -> Scaa:
        return self.problem.settings

    @property
    def data(self) -> FisheryData:
        return self.problem.data

    @property
    def values(self) -> Vector:
        return self.problem.bounds.values(self.angles)

    @cached_property
    def _evaluation(self) -> tuple[float, Vector]:
        return self.problem.evaluate(self.values)

    @property
    def objective(self) -> float:
        return self._evaluation[0]

    @property
    def max_gradient(self) -> float:
        return float(np.abs(self._evaluation[1] * self.problem.bounds.slopes(self.angles)).max())

    @property
    def converged(self) -> bool:
        return self.max_gradient <= CONVERGED

    @cached_property
    def best(self) -> Reconstruction:
        return reconstruct(self.problem, self.values[None])

    @cached_property
    def spread(self) -> Matrix | None:
        """Rows whose outer products sum to the covariance. None unless the Hessian is positive definite."""
        if not np.isfinite(self.hessian).all() or self._flat_directions().size:
            return None
        return np.ascontiguousarray(np.linalg.inv(np.linalg.cholesky(self.hessian)))

    @cached_property
    def covariance(self) -> Matrix | None:
        if self.spread is None:
            return None
        product = self.spread.T @ self.spread
        return (product + product.T) / 2

    @property
    def dimension(self) -> int:
        return len(self.angles)

    @property
    def bounds_reached(self) -> list[str]:
        """For each parameter: "lower", "upper", or nothing if it is inside its range."""
        offset, reach = self.values - self.problem.bounds.middle, self.problem.bounds.half_width * (1 - 1e-6)
        return list(np.select([offset >= reach, offset <= -reach], ["upper", "lower"], "").tolist())

    def reconstruct(self, points: Matrix) -> Reconstruction:
        return reconstruct(self.problem, points)

    def statistics(self) -> dict[str, float]:
        parts = self.problem.histories(self.values[None])[2].components[0]
        found = {"nll": self.objective, "max_gradient": self.max_gradient, "converged": float(self.converged)}
        found["parameters"] = self.dimension
        found["min_hessian_eigenvalue"] = (
            np.linalg.eigvalsh(self.hessian)[0] if np.isfinite(self.hessian).all() else np.nan
        )
        return found | {f"nll.{name}": part for name, part in zip(self.problem.components, parts, strict=True) if part}

    def warnings(self) -> list[str]:
        """Whatever should make a reader doubt this fit, in words."""
        names, found = np.array(self.problem.names), []
        if not self.converged:
            found.append(f"The fit did not converge: its largest gradient is {self.max_gradient:.2g}.")
        elif not self.best.valid[0]:
            found.append("In some year the fitted stock is too small to yield the catch.")
        for name, side, value in zip(names, self.bounds_reached, self.values, strict=True):
            if side:
                found.append(f"{name} is on its {side}{ON_BOUND}{round(value, 5) + 0:g}.")
        found += self.best.warnings()
        found += idle_warnings(self.problem.names, self.hessian)
        if self.spread is None:
            weight = (
                np.abs(self._flat_directions()).max(axis=1, initial=0)
                if np.isfinite(self.hessian).all()
                else np.zeros(len(names))
            )
            loose = ", ".join(names[np.argsort(-weight)][: min(6, (weight > 0.3 * weight.max()).sum())])
            found.append(
                f"The Hessian is singular, so there are no CVs. The data do not determine: {loose or 'unknown'}."
            )
        return found

    def _flat_directions(self) -> Matrix:
        """Columns along which the objective does not rise. Curvature of 1e-6 is a standard error of 1,000."""
        curvature, directions = np.linalg.eigh(self.hessian)
        return directions[:, curvature < 1e-6]


def fit_problem(problem: Problem, start: Vector | None = None) -> Fit:
    """Fit from the default start, or from some parameter values, and finish with Newton steps on the Hessian."""
    minimum = problem.minimise(None if start is None else problem.bounds.angles(start, margin=0.01))
    fit = Fit(problem, minimum.angles, hessian(problem, minimum.angles))
    if fit.spread is None:
        return fit
    angles = problem.minimise(fit.angles, fit.covariance, tolerance=1e-7).angles
    return Fit(problem, angles, hessian(problem, angles))


def hessian(problem: Problem, angles: Vector) -> Matrix:
    bounds = problem.bounds
    found = central_differences(lambda at: problem.gradients(bounds.values(at))[1] * bounds.slopes(at), angles)
    return hold_idle(problem.names, found)


def central_differences(gradients: Callable[[Matrix], Matrix], at: Vector, step: float = 1e-5) -> Matrix:
    """The Hessian, from a function that gives the exact gradient at each row of points."""
    above, below = np.split(gradients(at + step * np.concatenate([np.eye(len(at)), -np.eye(len(at))])), 2)
    slopes: Matrix = (above - below) / (2 * step)
    return (slopes + slopes.T) / 2
