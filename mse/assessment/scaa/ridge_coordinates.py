"""Coordinates that straighten the posterior's ridge, so that a chain can move along it freely.

The scatter about the ridge widens as the stock grows. A chain in the parameters themselves must widen every deviation
in step to reach a larger stock, and so it creeps. Here the chain moves in the imagined survey's reading y and in
multiples z of the scatter there: x = centre(y) + z axes(y). The change is exact, with its Jacobian, so a poor ridge
could slow the chain but could not bias it.
"""

import numpy as np
import scipy

from mse.arrays import Vector
from mse.assessment.scaa.ridge import Ridge, SurveyedDensity


class RidgeCoordinates:
    """A point is the standardised reading and then the multiples. It is close to standard normal."""

    def __init__(self, density: SurveyedDensity, ridge: Ridge) -> None:
        self._density, self._readings, self.dimension = density, ridge.readings, 1 + len(density.start)
        self._median, self._spread = ridge.median, ridge.spread
        self._centres = scipy.interpolate.CubicSpline(ridge.readings, ridge.centres, bc_type="natural")
        # As triangles times one matrix, the axes have a determinant that stays cheap between the ridge's points.
        base = ridge.middle.axes
        relative = np.array([point.axes for point in ridge.points]) @ np.linalg.inv(base)
        triangles = np.linalg.cholesky(relative.transpose(0, 2, 1) @ relative).transpose(0, 2, 1)
        self._axes, self._diagonals = triangles @ base, np.diagonal(triangles, axis1=1, axis2=2)

    def probits(self, point: Vector) -> Vector:
        return self._place(point)[0]

    def log_density(self, point: Vector) -> tuple[float, Vector]:
        """Its value, up to a constant, and its gradient."""
        (probits, tangent), reading = self._place(point), self._reading(point)
        objectives, gradients, slopes = self._density.joint(probits[None], reading)
        pair, weights, d_weights = self._between(reading)
        diagonal, d_diagonal = weights @ self._diagonals[pair], d_weights @ self._diagonals[pair]
        with np.errstate(all="ignore"):
            d_reading = (d_diagonal / diagonal).sum() - slopes[0] - tangent @ gradients[0]
            d_multiples = -weights @ (self._axes[pair] @ gradients[0])
        return float(np.log(diagonal).sum() - objectives[0]), np.append(self._spread * d_reading, d_multiples)

    def _reading(self, point: Vector) -> float:
        return float(self._median + self._spread * point[0])

    def _place(self, point: Vector) -> tuple[Vector, Vector]:
        """The probits, and their derivative in the reading. Past its ends the ridge goes straight on."""
        reading = self._reading(point)
        within = min(max(reading, self._readings[0]), self._readings[-1])
        pair, weights, d_weights = self._between(reading)
        tangent, scatters = self._centres(within, 1), point[1:] @ self._axes[pair]
        return self._centres(within) + (reading - within) * tangent + weights @ scatters, tangent + d_weights @ scatters

    def _between(self, reading: float) -> tuple[slice, Vector, Vector]:
        """The two points on either side of a reading, their weights, and the weights' derivatives in the reading."""
        first = int(np.searchsorted(self._readings[1:-1], reading))
        width = self._readings[first + 1] - self._readings[first]
        share = (reading - self._readings[first]) / width
        kept = min(max(share, 0.0), 1.0)
        return slice(first, first + 2), np.array([1.0 - kept, kept]), np.array([-1.0, 1.0]) * (kept == share) / width
