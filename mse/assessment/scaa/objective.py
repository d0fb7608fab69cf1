"""The penalised negative log-likelihood and its exact gradient, with kernels to evaluate and to minimise it."""

import math

from mse.arrays import Integers, Matrix, Vector
from mse.assessment.optimiser import Bounds, SearchState, quasi_newton
from mse.assessment.scaa.compositions import composition_likelihood
from mse.assessment.scaa.curves import selectivity_at_age, selectivity_at_age_reverse
from mse.assessment.scaa.dynamics import project_numbers, project_numbers_reverse
from mse.assessment.scaa.initial import initial_numbers, initial_numbers_reverse
from mse.assessment.scaa.layout import ScaaArrays
from mse.assessment.scaa.penalties import penalise
from mse.assessment.scaa.predictions import predict, predict_reverse
from mse.assessment.scaa.totals import totals_likelihood
from mse.compiled import by_reference, kernel, piece


@piece
def objective(model: ScaaArrays, values: Vector, gradient: Vector) -> float:
    """The objective at some parameter values. The gradient is filled too, unless it has no length."""
    population, series, design, work = model.population, model.series, model.design, model.work
    observed, history, count = model.observed, work.history, len(series.moment)
    work.derivatives[:] = 0.0
    for place in range(len(observed.constant)):
        history.components[place] = observed.constant[place]
    for row in range(len(design.offsets)):
        work.state[row] = design.offsets[row]
    for term in range(design.plain_terms):
        work.state[design.rows[term]] += design.weights[term] * values[design.columns[term]]
    for term in range(design.plain_terms, len(design.rows)):
        work.state[design.rows[term]] += design.weights[term] * math.log(values[design.columns[term]])
    for term in range(len(design.component)):
        history.components[design.component[term]] += 0.5 * work.inputs.penalised[term] ** 2
        work.d_inputs.penalised[term] = work.inputs.penalised[term]

    selectivity_at_age(design.forms, population.lag, work.inputs, work.scratch.logistic, history.selectivity)
    if not initial_numbers(population, work):
        return math.inf
    history.components[2 * count] = project_numbers(population, series, observed.catch, work)
    penalise(model.penalties, series, work)
    for s in range(count):
        predict(series, work, s)
        history.components[s] += totals_likelihood(series, observed, work, s)
        history.components[count + s] += composition_likelihood(series, observed, work, s)
        if len(gradient):
            predict_reverse(series, observed, work, s)

    if len(gradient):
        project_numbers_reverse(population, series, work)
        initial_numbers_reverse(population, work)
        limbs, d_selectivity = work.scratch.logistic, work.reverse.selectivity
        selectivity_at_age_reverse(
            design.forms, population.lag, work.inputs, limbs, history.selectivity, d_selectivity, work.d_inputs
        )
        gradient[:] = 0.0
        for term in range(design.plain_terms):
            gradient[design.columns[term]] += design.weights[term] * work.derivatives[design.rows[term]]
        for term in range(design.plain_terms, len(design.rows)):
            column = design.columns[term]
            gradient[column] += design.weights[term] * work.derivatives[design.rows[term]] / values[column]
    total = 0.0
    for component in history.components:
        total += component
    return total


_minimise = quasi_newton(objective)


@kernel
def find_minimum(
    model: ScaaArrays, bounds: Bounds, search: SearchState, tolerance: float, limit: int
) -> tuple[float, float, int]:
    """Search for the minimum: see `optimiser.quasi_newton`."""
    return _minimise(by_reference(model), bounds, by_reference(search), tolerance, limit)


@kernel
def evaluate_points(
    model: ScaaArrays, points: Matrix, objectives: Vector, gradients: Matrix, places: Integers, states: Matrix
) -> None:
    """Evaluate each row of `points`, and copy `work.state[places]` to `states`. `gradients` may have no columns."""
    shared, state = by_reference(model), model.work.state
    for point in range(len(points)):
        objectives[point] = objective(shared, points[point], gradients[point])
        for column in range(len(places)):
            states[point, column] = state[places[column]]
