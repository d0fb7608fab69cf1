"""Drawing an SCAA's parameters from the mixture of normal distributions along its ridge: see `ridge.py`.

A draw takes a reading from its distribution, goes to the ridge's centre for that reading, and adds a normal scatter.
The scatter is that of the ridge's middle for every reading, so that only one matrix need be kept. Under known catches
it moves the last SSB far from linearly, and so the draw is then shifted back to the SSB that it should have.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy
from scipy.special import ndtr

from mse.arrays import Array, Flags, Matrix, Vector
from mse.assessment.fit_cache import cached_arrays
from mse.assessment.interface import Uncertainty
from mse.assessment.likelihood import LikelihoodFit
from mse.assessment.optimiser import Bounds
from mse.assessment.scaa.density import ProbitScale
from mse.assessment.scaa.draws import add_product, fit_label, match_last_ssb, plausible
from mse.assessment.scaa.problem import ScaaProblem
from mse.assessment.scaa.ridge import Ridge, RidgePoint, SurveyedDensity, hessian_along, trace_ridge
from mse.assessment.scaa.undetermined import HELD_CURVATURE

_CLOSE_ENOUGH = 0.2
"""How near a draw must be to its SSB, as a share of the spread of the readings."""
_MOST_BENDS = 32
_SKEW_STEP = 0.05
_NOTABLE_SHARE = 0.01
_NOTABLE_DENSITY = -3.0
_TRIALS, _NOTABLE_REJECTION = 100, 0.25


class MixtureArrays(NamedTuple):
    """All that decides the draws. Parameters are probits, and slopes are those of the last log SSB."""

    probabilities: Vector
    quantiles: Vector
    """The readings that have those cumulative probabilities."""
    readings: Vector
    """Those of the ridge's points, which are the first axis of the next five arrays."""
    centres: Matrix
    log_ssb: Vector
    """The mean, given the reading."""
    gaps: Vector
    """That mean less the centre's own log SSB."""
    tilts: Matrix
    """The slope along each axis, less its value at the ridge's middle."""
    line_slopes: Vector
    splines: Array
    """By (power, interval, point), the coefficients of the spline that is 1 at that point and 0 at the others."""
    line: Vector
    """The direction in which a draw is shifted to its SSB."""
    axes: Matrix
    """The scatter, in single precision to halve what is sent to each worker."""
    slopes: Vector
    bends: Matrix
    """As columns, the mixtures of the axes along which the second derivative is largest."""
    curvatures: Vector
    other_curvature: Array
    """The sum of the second derivatives along all other directions."""
    mean_shift: Vector
    """How far the mean is from the mode, along each axis."""
    tolerance: Array
    end_densities: Vector
    """The log density at each end of the ridge, less that at its peak."""
    share_beyond_prior: Array


@dataclass(frozen=True)
class IntegratedDraws(Uncertainty):
    problem: ScaaProblem
    scale: ProbitScale
    best_objective: float
    arrays: MixtureArrays

    @classmethod
    def of(cls, fit: LikelihoodFit[ScaaProblem]) -> "IntegratedDraws":
        bounds = fit.problem.bounds.holding(np.diag(fit.hessian) == HELD_CURVATURE, fit.values)
        arrays = cached_arrays(fit.settings, ["integrated", fit_label(fit)], lambda: _mixture(fit, bounds))
        return cls(fit.problem, ProbitScale(bounds), fit.objective, MixtureArrays(*arrays))

    @property
    def dimension(self) -> int:  # type: ignore[override]
        """One number chooses the reading, and the rest make the scatter."""
        return 1 + len(self.arrays.axes)

    def identity(self) -> list[Array]:
        return list(self.arrays)

    def draw(self, normals: Matrix) -> tuple[Matrix, Flags]:
        arrays, multiples = self.arrays, normals[:, 1:] + self.arrays.mean_shift
        readings = np.interp(ndtr(normals[:, 0]), arrays.probabilities, arrays.quantiles)
        weights = self._spline_weights(readings)
        probits = _product(np.hstack([weights, multiples]), np.vstack([arrays.centres, arrays.axes]))
        log_ssb, gaps, line_slopes = _product(
            weights, np.column_stack([arrays.log_ssb, arrays.gaps, arrays.line_slopes])
        ).T
        tilts, along = np.split(_product(multiples, np.column_stack([arrays.tilts.T, arrays.slopes])), [-1], axis=1)
        # To second order the shift is known, so most draws need just the one evaluation that checks them.
        expected_shifts = (gaps - (tilts * weights).sum(axis=1)) / line_slopes
        expected_shifts -= 0.5 * (
            (_product(multiples, arrays.bends) ** 2 * arrays.curvatures).sum(axis=1) + arrays.other_curvature
        )
        values, objectives, valid = np.empty(probits.shape), np.empty(len(probits)), np.full(len(probits), False)

        def last_ssb(rows: Flags, shifts: Vector) -> Vector:
            distances = expected_shifts[rows] + shifts / line_slopes[rows]
            shifted = probits[rows]
            add_product(distances[:, None].copy(), arrays.line[None], shifted)
            values[rows] = points = self.scale.values(shifted)
            ssb, valid[rows], objectives[rows] = self.problem.outcomes(points, keep=True)
            return ssb

        wanted = np.exp(log_ssb + along[:, 0])
        matched = match_last_ssb(last_ssb, wanted, np.exp(log_ssb), float(arrays.tolerance))[1]
        return values, valid & matched & plausible(objectives - self.best_objective, normals)

    def _spline_weights(self, readings: Vector) -> Matrix:
        """The weight of each of the ridge's points in a cubic spline through them, at each reading."""
        knots = self.arrays.readings
        piece = np.searchsorted(knots[1:-1], readings)
        cubic, quadratic, linear, constant = self.arrays.splines[:, piece]
        distance = (readings - knots[piece])[:, None]
        weights: Matrix = ((cubic * distance + quadratic) * distance + linear) * distance + constant
        return weights

    def warnings(self) -> list[str]:
        found = [
            f"The draws of the starting state leave out the {side} stocks that the data allow, because the model "
            'could not be fitted to them. Compare them with future.parameters = "mcmc".'
            for side, density in zip(("smallest", "largest"), self.arrays.end_densities, strict=True)
            if density > _NOTABLE_DENSITY
        ]
        if self.arrays.share_beyond_prior > _NOTABLE_SHARE:
            found.append(
                "The data do not bound the stock's size, so the starting states depend on the default prior "
                f"on R0: {self.arrays.share_beyond_prior:.0%} of them are beyond its limits. Give recruitment.r0 or a "
                "survey's catchability a prior of your own."
            )
        trials = np.random.default_rng(0).standard_normal((_TRIALS, self.dimension))
        if (rejected := 1.0 - self.draw(trials)[1].mean()) > _NOTABLE_REJECTION:
            found.append(
                f"The data rule out {rejected:.0%} of the draws of the starting state, so the rest may follow the "
                'posterior poorly. Fix any parameter that is barely determined, or set future.parameters = "mcmc".'
            )
        return found


def _product(left: Matrix, right: Matrix) -> Matrix:
    total = np.zeros((len(left), right.shape[1]))
    add_product(np.ascontiguousarray(left), np.ascontiguousarray(right, dtype=np.float64), total)
    return total


def _mixture(fit: LikelihoodFit[ScaaProblem], bounds: Bounds) -> MixtureArrays:
    density = SurveyedDensity(fit, bounds)
    ridge = trace_ridge(density)
    middle, gradients = ridge.middle, density.reading_gradients(ridge.centres)
    gradient = density.reading_gradients(middle.centre[None])[0]
    # Eigenvectors may flip or swap with a fit's last digits. With Cholesky's axes, a seed gives much the same draws on
    # every machine.
    middle = middle._replace(axes=np.asarray(np.linalg.cholesky(middle.axes.T @ middle.axes).T, dtype=np.float64))
    curvatures, turns = np.linalg.eigh(hessian_along(density.reading_gradients, middle.centre, middle.axes))
    largest, rest = np.split(np.argsort(-np.abs(curvatures)), [_MOST_BENDS])
    # This line changes SSB with the least change in the parameters, each counted in its own standard deviations.
    line = (middle.axes**2).sum(axis=0) * gradient
    line /= line @ gradient
    # Tweedie's formula: given a reading y, the mean of what was read is y + σ² d ln p(y) / dy.
    means = ridge.readings + density.sigma**2 * ridge.log_density(ridge.readings, 1)
    gaps = means - density.predicted_readings(ridge.centres)
    return MixtureArrays(
        *ridge.distribution,
        readings=ridge.readings,
        centres=ridge.centres,
        log_ssb=density.log_ssb(ridge.centres) + gaps,
        gaps=gaps,
        tilts=(gradients - gradient) @ middle.axes.T,
        line_slopes=gradients @ line,
        splines=scipy.interpolate.CubicSpline(ridge.readings, np.eye(len(ridge.readings))).c,
        line=line,
        axes=middle.axes.astype(np.float32),
        slopes=density.log_ssb_slopes(middle.centre, middle.axes),
        bends=turns[:, largest],
        curvatures=curvatures[largest],
        other_curvature=curvatures[rest].sum(),
        mean_shift=_mean_shift(density, middle, gradient, line),
        tolerance=np.array(_CLOSE_ENOUGH * ridge.spread),
        end_densities=ridge.log_density(ridge.readings[[0, -1]]),
        share_beyond_prior=_share_beyond_prior(density, ridge),
    )


def _mean_shift(density: SurveyedDensity, point: RidgePoint, gradient: Vector, line: Vector) -> Vector:
    """The mean less the mode, -½ Σ ∇ tr(Σ H) for the covariance Σ and Hessian H, in multiples of the axes.

    Its part along the line is left out, since each draw's SSB is set afterwards. The formula holds only for a mild
    skew, so the shift is cut back if it would move any parameter by more than a standard deviation.
    """
    steps = _SKEW_STEP * np.vstack([np.zeros(len(line)), point.axes, -point.axes])
    gradients = density.joint(point.centre + steps, point.reading)[1]
    skews = np.nan_to_num((gradients[1:] - gradients[0]).sum(axis=0)) / _SKEW_STEP**2
    shift = -0.5 * point.axes @ skews @ point.axes
    shift -= (shift @ gradient) * line
    largest = np.abs(shift / np.linalg.norm(point.axes, axis=0)).max()
    multiples: Vector = np.linalg.solve(point.axes.T, shift / max(largest, 1.0))
    return multiples


def _share_beyond_prior(density: SurveyedDensity, ridge: Ridge) -> Array:
    readings = ridge.quantiles(np.linspace(0.0025, 0.9975, 200))
    values = density.scale.values(scipy.interpolate.CubicSpline(ridge.readings, ridge.centres)(readings))
    return np.array(density.prior.excess(values).any(axis=1).mean())
