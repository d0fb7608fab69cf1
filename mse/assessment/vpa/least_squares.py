"""ADAPT and Alt-VPA: the survivors that give the least sum of squared log residuals."""

from typing import NamedTuple

from mse.arrays import Matrix, Vector
from mse.assessment.optimiser import Bounds, SearchState, quasi_newton
from mse.assessment.vpa.cohorts import CONSISTENT, Cohorts, TerminalAssumptions, solve, solve_reverse
from mse.assessment.vpa.indices import IndexArrays, index_residuals, index_residuals_reverse
from mse.compiled import by_reference, kernel, piece


class AdaptArrays(NamedTuple):
    cohorts: Cohorts
    closure: TerminalAssumptions
    indices: IndexArrays
    alpha_emphasis: float
    d_logs: Matrix
    d_f: Matrix


@piece
def objective(model: AdaptArrays, values: Vector, gradient: Vector) -> float:
    """Half the sum of squares. Under Alt-VPA, each year's log departure from α is a residual too."""
    solve(model.cohorts, model.closure, values)
    squares = index_residuals(model.cohorts, model.indices)
    model.d_logs[:] = 0.0
    model.d_f[:] = 0.0
    index_residuals_reverse(model.cohorts, model.indices, model.d_logs, model.d_f)
    solve_reverse(model.cohorts, model.closure, model.d_logs, model.d_f, gradient)
    if model.closure.method == CONSISTENT:
        for place in range(len(values) - 1 - len(model.d_f), len(values) - 1):
            squares += model.alpha_emphasis * values[place] ** 2
            gradient[place] += model.alpha_emphasis * values[place]
    return 0.5 * squares


_minimise = quasi_newton(objective)


@kernel
def find_minimum(
    model: AdaptArrays, bounds: Bounds, search: SearchState, tolerance: float, limit: int
) -> tuple[float, float, int]:
    return _minimise(by_reference(model), bounds, search, tolerance, limit)
