"""What the kinds of model that maximise a likelihood share: bounded parameters, a Hessian, and the delta method."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from copy import copy
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Generic, NamedTuple, Self, TypeVar

import numpy as np
import pandas as pd

from mse.arrays import Array, Matrix, Vector
from mse.assessment.interface import ON_BOUND, ErrorSample, FittedModel
from mse.assessment.optimiser import Bounds
from mse.assessment.reconstruction import Reconstruction
from mse.data.fishery import FisheryData

CONVERGED = 1e-3
"""A fit has converged when no element of its gradient is larger than this."""
_DELTA_STEP = 1e-3


class Minimum(NamedTuple):
    angles: Vector
    inverse_hessian: Vector
    """It is packed as a triangle: see `triangles.py`."""
    objective: float
    max_gradient: float
    evaluations: int

    @property
    def converged(self) -> bool:
        return self.max_gradient <= CONVERGED


class LikelihoodProblem(ABC):
    """A negative log-likelihood of named parameters. The optimiser works on their angles: see `optimiser.py`."""

    names: list[str]
    bounds: Bounds
    components: list[str]
    """The names of the parts that the objective is the sum of."""

    def __init__(self, settings: Any, data: FisheryData) -> None:
        self.settings, self.data = settings, data

    @abstractmethod
    def gradients(self, points: Matrix) -> tuple[Vector, Matrix]:
        """The objective and its gradient at each row of parameter values."""

    @abstractmethod
    def minimise(self, angles: Vector | None = None) -> Minimum:
        """Minimise the objective from these angles, or from the default start."""

    @abstractmethod
    def components_and_ssb(self, values: Vector) -> tuple[Vector, Vector]:
        """The objective's parts, and each year's SSB, at some parameter values."""

    def evaluate(self, values: Vector) -> tuple[float, Vector]:
        """The objective and its gradient."""
        objectives, gradients = self.gradients(values[None])
        return float(objectives[0]), gradients[0]

    def hessian(self, angles: Vector) -> Matrix:
        return central_differences(
            lambda at: self.gradients(self.bounds.values(at))[1] * self.bounds.slopes(at), angles
        )

    def holding(self, name: str, value: float) -> Self:
        """The same problem with one parameter fixed."""
        held = copy(self)
        held.bounds = self.bounds.holding(np.array(self.names) == name, np.full(len(self.names), value))
        return held


Problem = TypeVar("Problem", bound=LikelihoodProblem)


@dataclass(frozen=True)
class LikelihoodFit(FittedModel, Generic[Problem]):
    """A maximum likelihood fit. The estimate and Hessian are on the optimiser's unbounded scale of angles."""

    problem: Problem
    angles: Vector
    hessian: Matrix

    @property
    def values(self) -> Vector:
        return self.problem.bounds.values(self.angles)

    @property
    def point(self) -> Vector:
        return self.values

    @property
    def dimension(self) -> int:
        return len(self.angles)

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
        return self.reconstruct(self.point[None])

    @cached_property
    def covariance_root(self) -> Matrix | None:
        """A lower triangle L such that the covariance is LᵀL. None unless the Hessian is positive definite."""
        if not np.isfinite(self.hessian).all() or self._flat_directions().size:
            return None
        return np.ascontiguousarray(np.linalg.inv(np.linalg.cholesky(self.hessian)))

    @cached_property
    def covariance(self) -> Matrix | None:
        if self.covariance_root is None:
            return None
        product = self.covariance_root.T @ self.covariance_root
        return (product + product.T) / 2

    @property
    def bounds_reached(self) -> list[str]:
        """For each parameter: "lower", "upper", or nothing if it is inside its range."""
        offset, reach = self.values - self.problem.bounds.middle, self.problem.bounds.half_width * (1 - 1e-6)
        return list(np.select([offset >= reach, offset <= -reach], ["upper", "lower"], "").tolist())

    def error_sample(self, seed: int) -> ErrorSample:
        """For the delta method: a small step either way along each axis of the covariance."""
        root = np.empty((0, self.dimension)) if self.covariance_root is None else self.covariance_root
        angles = np.vstack([self.angles, self.angles + _DELTA_STEP * np.vstack([root, -root])])
        return ErrorSample(self.problem.bounds.values(angles), _delta_method)

    def parameters(self, sample: ErrorSample) -> pd.DataFrame:
        estimates = {"parameter": self.problem.names, "estimate": sample.points[0]}
        return pd.DataFrame(estimates | {"se": sample.standard_error(sample.points), "bound": self.bounds_reached})

    def statistics(self) -> dict[str, float]:
        parts = self.problem.components_and_ssb(self.values)[0]
        found = {"nll": self.objective, "max_gradient": self.max_gradient, "converged": float(self.converged)}
        found["parameters"] = self.dimension
        finite = np.isfinite(self.hessian).all()
        found["min_hessian_eigenvalue"] = np.linalg.eigvalsh(self.hessian)[0] if finite else np.nan
        return found | {f"nll.{name}": part for name, part in zip(self.problem.components, parts, strict=True) if part}

    def warnings(self) -> list[str]:
        found = []
        if not self.converged:
            found.append(f"The fit did not converge: its largest gradient is {self.max_gradient:.2g}.")
        elif not self.best.valid[0]:
            found.append("In some year the fitted stock is too small to yield the catch.")
        for name, side, value in zip(self.problem.names, self.bounds_reached, self.values, strict=True):
            if side:
                found.append(f"{name} is on its {side}{ON_BOUND}{round(value, 5) + 0:g}.")
        return found + self.hessian_warnings()

    def stock_warnings(self) -> list[str]:
        return []

    def hessian_warnings(self) -> list[str]:
        """If the Hessian is singular, the last warning names the parameters that the data do not determine."""
        if self.covariance_root is not None:
            return []
        names, finite = np.array(self.problem.names), np.isfinite(self.hessian).all()
        weight = np.abs(self._flat_directions()).max(axis=1, initial=0) if finite else np.zeros(len(names))
        loose = ", ".join(names[np.argsort(-weight)][: min(6, (weight > 0.3 * weight.max()).sum())])
        return [f"The Hessian is singular, so there are no CVs. The data do not determine: {loose or 'unknown'}."]

    def identity(self) -> list[Array]:
        return [self.angles, self.hessian]

    def _flat_directions(self) -> Matrix:
        """The flat directions of the objective, as columns. A curvature of 1e-6 is a standard error of 1,000."""
        curvature, directions = np.linalg.eigh(self.hessian)
        return directions[:, curvature < 1e-6]


def central_differences(gradients: Callable[[Matrix], Matrix], at: Vector, step: float = 1e-5) -> Matrix:
    """The Hessian, from a function that gives the exact gradient at each row of points."""
    above, below = np.split(gradients(at + step * np.concatenate([np.eye(len(at)), -np.eye(len(at))])), 2)
    slopes: Matrix = (above - below) / (2 * step)
    return (slopes + slopes.T) / 2


def _delta_method(values: Array) -> Array:
    above, below = np.split(values[1:], 2)
    error: Array = np.sqrt((((above - below) / (2 * _DELTA_STEP)) ** 2).sum(axis=0))
    return error if len(above) else error + np.nan
