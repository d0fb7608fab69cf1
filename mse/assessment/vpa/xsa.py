"""Extended survivors analysis (Shepherd 1999).

Each index of a cohort says that its log survivors are too low by the residual r. They are a weighted mean of those
estimates, with weights of 1 / (σ² exp(ΣF)), where ΣF is the fishing that the cohort has yet to meet. Shrinkage adds
the survivors that a mean F would leave, with a weight of 1 / σ².
"""

import math
from typing import NamedTuple

from mse.arrays import Matrix, Vector
from mse.assessment.vpa.cohorts import Cohorts, TerminalAssumptions, oldest_f, solve, survivors_at
from mse.assessment.vpa.indices import IndexArrays, index_residuals
from mse.compiled import by_reference, kernel, piece


class XsaArrays(NamedTuple):
    cohorts: Cohorts
    closure: TerminalAssumptions
    indices: IndexArrays
    least_variance: float
    shrinkage_weight: float
    shrinkage_years: int
    escaping: Matrix
    """exp(-ΣF), by (year, age)."""
    response: Vector


@piece
def misfit(model: XsaArrays, values: Vector, steps: Vector) -> None:
    """Fill in the change in each cohort's log survivors that would balance its residuals, at these q and σ.

    Shepherd's step is the weighted mean residual. Scaling it by the residuals' response gives the same solution.
    """
    cohorts, indices, response = model.cohorts, model.indices, model.response
    solve(cohorts, model.closure, values)
    index_residuals(cohorts, indices)
    last, oldest = len(cohorts.fishing) - 1, cohorts.fishing.shape[1] - 2
    for year in range(last, -1, -1):
        for age in range(oldest + 1):
            later = model.escaping[year + 1, age + 1] if year < last and age < oldest else 1.0
            model.escaping[year, age] = later * math.exp(-cohorts.fishing[year, age])
    steps[:] = 0.0
    response[:] = 0.0
    for k in range(len(indices.logs)):
        age, precision = indices.first_age[k], 1.0 / max(_variance(indices, k), model.least_variance)
        for year in range(last + 1):
            if not math.isnan(indices.logs[k, year]):
                cohort = age + last - year if age + last - year < oldest else year + 2 * oldest - age
                weight = indices.emphasis[k, year] * precision * model.escaping[year, age]
                steps[cohort] += weight * indices.residuals[k, year]
                response[cohort] += weight * model.escaping[year, age] ** 0.5
    for cohort in range(len(values)):
        year, age = (last, cohort) if cohort < oldest else (cohort - oldest, oldest)
        # A cohort that no index has seen has only the mean F to go on.
        weight = model.shrinkage_weight if response[cohort] else 1.0
        if weight:
            left = survivors_at(cohorts.catch[year, age], cohorts.mortality[year, age], _mean_f(model, year, age))
            if left > 0.0:
                steps[cohort] += weight * (math.log(left) - values[cohort])
                response[cohort] += weight
        steps[cohort] /= response[cohort]


@piece
def _variance(indices: IndexArrays, k: int) -> float:
    squares, weight = 0.0, 0.0
    for year in range(indices.logs.shape[1]):
        if not math.isnan(indices.logs[k, year]):
            squares += indices.emphasis[k, year] * indices.residuals[k, year] ** 2
            weight += indices.emphasis[k, year]
    return squares / max(weight - 1.0, 0.5 * weight)


@piece
def _mean_f(model: XsaArrays, year: int, age: int) -> float:
    """The F to shrink towards: a mean over younger ages for the oldest true age, and otherwise over past years."""
    if age == model.cohorts.fishing.shape[1] - 2:
        return oldest_f(model.cohorts, model.closure, year)
    first, total = max(year - model.shrinkage_years, 0), 0.0
    for earlier in range(first, year):
        total += model.cohorts.fishing[earlier, age]
    return total / (year - first)


@kernel
def iterate(model: XsaArrays, values: Vector, steps: Matrix, tolerance: float, limit: int) -> tuple[float, int]:
    """Step until no log survivors would change by more than `tolerance`. Give the last step, and the count.

    The stock's scale settles slowly, by a steady ratio from step to step, so every few steps it is carried to the
    sum of that series (Aitken's method). `steps` is working space for the last two steps.
    """
    shared, largest, count = by_reference(model), math.inf, 0
    while count < limit:
        step, before = steps[count % 2], steps[1 - count % 2]
        misfit(shared, values, step)
        count, largest, along, own, past = count + 1, 0.0, 0.0, 0.0, 0.0
        for i in range(len(values)):
            largest = max(largest, abs(step[i]))
            along, own, past = along + step[i] * before[i], own + step[i] ** 2, past + before[i] ** 2
        if not math.isfinite(own):
            return math.inf, count
        if largest <= tolerance:
            break
        steady = count % 4 == 0 and along**2 > 0.98 * own * past and along < past
        stretch = min(1.0 / (1.0 - along / past) if steady else 1.0, 1.0 / largest)
        for i in range(len(values)):
            values[i] += stretch * step[i]
    return largest, count
