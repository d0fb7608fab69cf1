"""The posterior density of an SCAA's parameters, which integrated draws approximate and MCMC samples.

It is exp(-objective), so the penalties on deviations are their priors. R0 has the prior of `R0Prior`. Every other
prior is uniform on the scale on which the parameter is estimated, between its bounds if it has any. A catchability or
a σ that the fit finds in closed form is set in that way at each point.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from mse.arrays import Array, Integers, Matrix, Vector
from mse.assessment.likelihood import LikelihoodFit
from mse.assessment.optimiser import Bounds
from mse.assessment.parameters import Estimated
from mse.assessment.scaa.layout import LOG_R0
from mse.assessment.scaa.problem import ScaaProblem

_SSB0_OVER_LARGEST_CATCH = (0.1, 100.0)
_ROOM_ABOUT_BEST_FIT = 3.0
_TAIL_SIGMA = 0.5


class R0Prior(NamedTuple):
    """Flat in ln R0 between two limits, with normal tails beyond them.

    Catches set a stock's scale only if they dent it. The likelihood therefore levels off as R0 grows, and a prior
    that was flat for ever would put all of the posterior at infinity. The limits are where unfished SSB is 0.1 and
    100 times the largest catch. They are widened to take in the best fit, so the prior never moves that.
    """

    place: Integers
    """Where ln R0 is among the parameters. It is empty if R0 is fixed, or if the model file gives it a prior."""
    lower: float
    upper: float

    @classmethod
    def of(cls, fit: LikelihoodFit[ScaaProblem]) -> "R0Prior":
        problem, recruitment = fit.problem, fit.problem.settings.recruitment
        place, given = place_of_log_r0(problem), recruitment.ssb0 or recruitment.r0
        if not len(place) or (isinstance(given, Estimated) and given.prior and given.prior.emphasis):
            return cls(place[:0], -math.inf, math.inf)
        lower, upper = np.log(np.array(_SSB0_OVER_LARGEST_CATCH) * problem.data.catch.max() / problem.population.spr0)
        best, room = fit.values[place[0]], math.log(_ROOM_ABOUT_BEST_FIT)
        return cls(place, min(lower, best - room), max(upper, best + room))

    def excess(self, values: Matrix) -> Matrix:
        """How far each row's ln R0 is beyond the limits, in standard deviations of the tails."""
        log_r0 = values[:, self.place]
        beyond: Matrix = (log_r0 - np.clip(log_r0, self.lower, self.upper)) / _TAIL_SIGMA
        return beyond


def place_of_log_r0(problem: ScaaProblem) -> Integers:
    """Where ln R0 is among the parameters, whatever its name. It is empty if R0 is fixed."""
    place: Integers = problem.design.columns[problem.design.rows == LOG_R0].astype(np.int64)
    return place


class ProbitScale:
    """Coordinates with no bounds: a bounded parameter is the normal quantile of its place in its range.

    A uniform prior is then standard normal, so a normal approximation is exact for a parameter that the data do not
    inform. On the optimiser's angles it would wrap round the range.
    """

    def __init__(self, bounds: Bounds) -> None:
        self.bounded = np.flatnonzero(np.isfinite(bounds.half_width))
        self._lower = (bounds.middle - bounds.half_width)[self.bounded]
        self._width = 2.0 * bounds.half_width[self.bounded]

    def values(self, probits: Array) -> Array:
        values = probits.copy()
        values[..., self.bounded] = self._lower + self._width * ndtr(probits[..., self.bounded])
        return values

    def probits(self, values: Vector) -> Vector:
        """The inverse of `values`, but kept off the bounds."""
        probits, place = values.copy(), (values[self.bounded] - self._lower) / np.where(self._width, self._width, 1.0)
        probits[self.bounded] = ndtri(np.clip(place, 1e-4, 1.0 - 1e-4))
        return probits

    def slopes(self, probits: Array) -> Array:
        """The derivative of each bounded value in its probit."""
        slopes: Array = self._width / math.sqrt(2.0 * math.pi) * np.exp(-0.5 * probits[..., self.bounded] ** 2)
        return slopes


class PosteriorDensity:
    """The negative log of the posterior density of the probits, up to a constant."""

    def __init__(self, problem: ScaaProblem, prior: R0Prior, bounds: Bounds) -> None:
        self.problem, self.prior, self.scale = problem, prior, ProbitScale(bounds)

    def gradients(self, probits: Matrix) -> tuple[Vector, Matrix]:
        """Its value and its gradient at each row."""
        values, bounded = self.scale.values(probits), self.scale.bounded
        objectives, gradients = self.problem.gradients(values)
        excess = self.prior.excess(values)
        gradients[:, self.prior.place] += excess / _TAIL_SIGMA
        with np.errstate(invalid="ignore"):
            gradients[:, bounded] = gradients[:, bounded] * self.scale.slopes(probits) + probits[:, bounded]
        return objectives + 0.5 * ((excess**2).sum(axis=1) + (probits[:, bounded] ** 2).sum(axis=1)), gradients
