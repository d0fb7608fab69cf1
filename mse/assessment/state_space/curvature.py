"""The joint uncertainty of parameters and states.

With V the inverse Hessian of the marginal objective, H the Hessian of the joint objective in the states, and G the
slopes of the states' mode in the parameters, the states have the covariance H⁻¹ + G V Gᵀ.
"""

import numpy as np
from scipy.linalg import lapack

from mse.arrays import Flags, Matrix, Vector
from mse.assessment.interface import Uncertainty
from mse.assessment.state_space.groups import EXTRA_SIGMA, SIGMA
from mse.assessment.state_space.problem import StateSpaceProblem

_STEP = 1e-4
_FLAT = 1 / 3.0**2
"""The curvature of a logarithm whose standard error is 3."""
_NO_EFFECT = 1e-6
_WEAKLY_KNOWN = 0.5


def hessian_and_mode_slopes(problem: StateSpaceProblem, angles: Vector) -> tuple[Matrix, Matrix]:
    """The Hessian in the angles, and Gᵀ, both by differences of exact values."""
    points = angles + _STEP * np.eye(len(angles) + 1, len(angles), -1)
    _, gradients, modes = problem.gradients_and_modes(problem.bounds.values(points))
    hessian, slopes = ((each[1:] - each[0]) / _STEP for each in (gradients * problem.bounds.slopes(points), modes))
    return (hessian + hessian.T) / 2, slopes


def flat_parameters(problem: StateSpaceProblem, hessian: Matrix) -> Flags:
    """Those to treat as known: a σ that has gone to zero, a correlation at 1, or a parameter that no datum touches.

    A flat direction in the catchabilities is not among them, since it means that the stock's size is unknown.
    """
    if not np.isfinite(hessian).all():
        return np.full(len(hessian), False)
    flat: Flags = np.abs(hessian).max(axis=1) < _NO_EFFECT
    while not flat.all():
        free = np.flatnonzero(~flat)
        curvatures, directions = np.linalg.eigh(hessian[np.ix_(free, free)])
        loadings = (directions[:, curvatures < _FLAT] ** 2).sum(axis=1) * problem.may_be_flat[free]
        if loadings.max() < 0.1:
            break
        flat[free[loadings.argmax()]] = True
    return flat


class JointDraws(Uncertainty):
    """Normal draws of the parameters' angles and the states together, and of the last survivors' process errors."""

    def __init__(self, problem: StateSpaceProblem, angles: Vector, root: Matrix, mode_slopes: Matrix) -> None:
        """The problem's states must be the fitted ones. The covariance of the angles is `root`ᵀ `root`."""
        self._bounds, self._angles, self._states = problem.bounds, angles, problem.states
        self._root, self._state_root = root, root @ mode_slopes
        self.dimension = len(root) + problem.layout.size + len(problem.layout.ages) - 1
        band = problem.at_mode(problem.bounds.values(angles)).band
        # Rows of the upper Cholesky factor are the columns of the lower, which is how LAPACK stores it.
        self._factor = (band.upper[:, : band.reach + 1] * np.sqrt(band.reciprocals)[:, None]).T
        sigmas = np.array([scale in (SIGMA, EXTRA_SIGMA) for scale in problem.scales])
        self._weak = sigmas & (np.sqrt((root**2).sum(axis=0)) > _WEAKLY_KNOWN)

    def draw(self, normals: Matrix) -> tuple[Matrix, Flags]:
        of_angles, of_states, errors = np.split(normals, np.cumsum(self._state_root.shape), axis=1)
        # BLAS would round a row differently in blocks of different sizes.
        shifts, moves = (np.einsum("rk,kj->rj", of_angles, root) for root in (self._root, self._state_root))
        # A σ that might be zero has a long tail in logs only downwards. Upwards it is drawn as normal in σ itself.
        shifts = np.where(self._weak & (shifts > 0), np.log1p(np.abs(shifts)), shifts)
        states = self._states + moves + self.given_parameters(of_states)
        return np.hstack([self._bounds.values(self._angles + shifts), states, errors]), np.full(len(normals), True)

    def along_axes(self, step: float) -> Matrix:
        """The best point, and then one a short step along each independent axis of the covariance."""
        return self.draw(step * np.eye(self.dimension + 1, self.dimension, -1))[0]

    def given_parameters(self, normals: Matrix) -> Matrix:
        """Deviations of the states from their mode, which have the covariance H⁻¹."""
        return np.asarray(lapack.dtbtrs(self._factor, normals.T, uplo="L", trans="T")[0]).T
