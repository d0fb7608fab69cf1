"""Normal draws of an SCAA's parameters from its Hessian, and the steps that integrated draws share with them."""

from collections.abc import Callable

import numpy as np

from mse.arrays import Flags, Matrix, Vector, ratio
from mse.assessment.interface import Uncertainty
from mse.assessment.likelihood import LikelihoodFit
from mse.assessment.scaa.density import place_of_log_r0
from mse.assessment.scaa.problem import Outcomes, ScaaProblem
from mse.cache import digest
from mse.compiled import kernel
from mse.lanes import spans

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
        self._objective, self._ssb = fit.objective, fit.best.ssb[0, -1]
        scale = np.eye(fit.dimension)[place_of_log_r0(fit.problem)]
        self._line = None
        if len(scale) and not fit.problem.population.baranov:
            self._slopes = self._log_ssb_slopes(fit.covariance_root)
            self._line = scale[0] / self._log_ssb_slopes(scale)[0]

    def draw(self, normals: Matrix) -> tuple[Matrix, Flags]:
        angles, valid = np.tile(self._centre, (len(normals), 1)), np.full(len(normals), True)
        add_product(normals, np.tril(self._root), angles)
        if (line := self._line) is not None:

            def last_ssb(rows: Flags, shifts: Vector) -> Vector:
                ssb, valid[rows], _ = self._outcomes(angles[rows] + shifts[:, None] * line)
                return ssb

            wanted = self._ssb * np.exp((normals * self._slopes).sum(axis=1))
            shifts, matched = match_last_ssb(last_ssb, wanted, np.full(len(wanted), self._ssb), 1e-3)
            angles += shifts[:, None] * line
            valid &= matched
        values = self._problem.bounds.values(angles)
        return values, valid & plausible(self._problem.objectives(values) - self._objective, normals)

    def _log_ssb_slopes(self, directions: Matrix) -> Vector:
        above, below = (self._outcomes(self._centre + step * directions)[0] for step in (1e-6, -1e-6))
        slopes: Vector = np.log(above / below) / 2e-6
        return slopes

    def _outcomes(self, angles: Matrix) -> Outcomes:
        return self._problem.outcomes(self._problem.bounds.values(angles))


def plausible(rises: Vector, normals: Matrix) -> Flags:
    """The objective should rise by half the sum of squares. Many times that is a stock that the data rule out."""
    limits: Vector = _IMPLAUSIBLE * (10.0 + 0.5 * (normals**2).sum(axis=1))
    return rises < limits


def match_last_ssb(
    last_ssb: Callable[[Flags, Vector], Vector], wanted: Vector, unit: Vector, tolerance: float
) -> tuple[Vector, Flags]:
    """The shift that gives each draw its wanted SSB, by the secant method within a bracket, and whether it was found.

    `last_ssb` takes the draws that are still sought and their shifts. A shift of 1 should add about `unit` to the SSB.
    """
    count = len(wanted)
    shift, last_shift, last_gap = np.zeros(count), np.full(count, np.nan), np.full(count, np.nan)
    low, high, active = np.full(count, -np.inf), np.full(count, np.inf), np.full(count, True)
    for _ in range(30):
        gap = np.zeros(count)
        gap[active] = (last_ssb(active, shift[active]) - wanted[active]) / unit[active]
        active &= np.abs(gap) * unit > tolerance * wanted
        if not active.any():
            break
        low, high = np.where(gap < 0, shift, low), np.where(gap > 0, shift, high)
        slope = ratio(gap - last_gap, shift - last_shift)
        guess = shift - np.clip(ratio(gap, np.where(slope > 0, slope, 1.0)), -2.0, 2.0)
        bracketed = np.isfinite(low) & np.isfinite(high)
        midpoint = np.add(low, high, out=guess.copy(), where=bracketed) / 2
        guess = np.where((guess > low) & (guess < high), guess, midpoint)
        last_shift, last_gap, shift = shift, gap, np.where(active, guess, shift)
    return shift, ~active


def fit_label(fit: LikelihoodFit[ScaaProblem]) -> str:
    """What tells a fit from others with the same settings, such as its peels, in the cache."""
    return digest(b"".join(array.tobytes() for array in fit.identity()))


@kernel
def add_product(left: Matrix, right: Matrix, total: Matrix) -> None:
    """total += left @ right. BLAS would round a row differently in blocks of different sizes."""
    last = len(left) - 1
    for i in range(0, len(left), 4):
        # Four rows share each read of `right`. At the end, the last row is simply done more than once.
        j, k, m = min(i + 1, last), min(i + 2, last), min(i + 3, last)
        for columns in spans(total.shape[1]):
            first, second, third, fourth = total[i][columns], total[j][columns], total[k][columns], total[m][columns]
            for place in range(len(right)):
                terms = right[place][columns]
                first, second = first + left[i, place] * terms, second + left[j, place] * terms
                third, fourth = third + left[k, place] * terms, fourth + left[m, place] * terms
            total[i][columns], total[j][columns], total[k][columns], total[m][columns] = first, second, third, fourth
