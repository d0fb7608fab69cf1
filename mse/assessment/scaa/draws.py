"""Drawing an SCAA's parameters from the normal distribution that its Hessian describes."""

import numpy as np

from mse.arrays import Flags, Matrix, Vector, ratio
from mse.assessment.interface import Uncertainty
from mse.assessment.likelihood import LikelihoodFit
from mse.assessment.scaa.layout import LOG_R0
from mse.assessment.scaa.problem import ScaaProblem
from mse.compiled import kernel

_IMPLAUSIBLE = 4.0


class HessianDraws(Uncertainty):
    """Normal draws about the best fit.

    With known catches, the stock that is left depends on the parameters in a far from linear way, and plain draws
    make a depleted stock several times too large. So under Pope the last year's log SSB takes the place of ln R0
    as a coordinate: each draw's R0 is moved until that SSB is what the linear approximation gave it.
    """

    def __init__(self, fit: LikelihoodFit[ScaaProblem]) -> None:
        assert fit.covariance_root is not None
        self._problem, self.dimension = fit.problem, fit.dimension
        self._centre, self._root = fit.angles, fit.covariance_root
        self._objective, self._ssb, design = fit.objective, fit.best.ssb[0, -1], fit.problem.design
        scale = np.eye(fit.dimension)[design.columns[design.rows == LOG_R0]]
        self._line = None
        if len(scale) and not fit.problem.population.baranov:
            self._slopes = self._log_ssb_slopes(fit.covariance_root)
            self._line = scale[0] / self._log_ssb_slopes(scale)[0]

    def draw(self, normals: Matrix) -> tuple[Matrix, Flags]:
        angles, valid = np.tile(self._centre, (len(normals), 1)), np.full(len(normals), True)
        _add_product(normals, self._root, angles)
        if self._line is not None:
            shifts, valid = self._match_last_ssb(
                angles, self._line, self._ssb * np.exp((normals * self._slopes).sum(axis=1))
            )
            angles += shifts[:, None] * self._line
        values = self._problem.bounds.values(angles)
        # The objective should rise by half the sum of squares. Many times that is a stock that the data rule out.
        rise = self._problem.objectives(values) - self._objective
        return values, valid & (rise < _IMPLAUSIBLE * (10.0 + 0.5 * (normals**2).sum(axis=1)))

    def _log_ssb_slopes(self, directions: Matrix) -> Vector:
        above, below = (self._outcomes(self._centre + step * directions)[0] for step in (1e-6, -1e-6))
        slopes: Vector = np.log(above / below) / 2e-6
        return slopes

    def _outcomes(self, angles: Matrix) -> tuple[Vector, Flags]:
        return self._problem.outcomes(self._problem.bounds.values(angles))

    def _match_last_ssb(self, angles: Matrix, line: Vector, wanted: Vector) -> tuple[Vector, Flags]:
        """Find the shift in ln R0 that gives each draw its wanted SSB, by the secant method within a bracket."""
        count = len(angles)
        shift, last_shift, last_gap = np.zeros(count), np.full(count, np.nan), np.full(count, np.nan)
        low, high = np.full(count, -np.inf), np.full(count, np.inf)
        valid, active = np.full(count, False), np.full(count, True)
        for _ in range(30):
            gap = np.zeros(count)
            ssb, valid[active] = self._outcomes(angles[active] + shift[active, None] * line)
            gap[active] = (ssb - wanted[active]) / self._ssb
            active &= np.abs(gap) * self._ssb > 1e-3 * wanted
            if not active.any():
                break
            low, high = np.where(gap < 0, shift, low), np.where(gap > 0, shift, high)
            slope = ratio(gap - last_gap, shift - last_shift)
            guess = shift - np.clip(ratio(gap, np.where(slope > 0, slope, 1.0)), -2.0, 2.0)
            bracketed = np.isfinite(low) & np.isfinite(high)
            midpoint = np.add(low, high, out=guess.copy(), where=bracketed) / 2
            guess = np.where((guess > low) & (guess < high), guess, midpoint)
            last_shift, last_gap, shift = shift, gap, np.where(active, guess, shift)
        return shift, valid & ~active


@kernel
def _add_product(left: Matrix, lower: Matrix, total: Matrix) -> None:
    """total += left @ lower, for a lower triangle. BLAS would round a row differently in blocks of different sizes."""
    for i in range(len(left)):
        row = total[i]
        for k in range(len(lower)):
            weight, terms = left[i, k], lower[k]
            for j in range(k + 1):
                row[j] += weight * terms[j]
