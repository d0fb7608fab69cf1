"""The penalised negative log-likelihood and its exact gradient, with kernels to evaluate and to minimise it."""

import math

from mse.arrays import Integers, Matrix, Vector
from mse.assessment.optimiser import Bounds, SearchState, quasi_newton
from mse.assessment.scaa.compositions import composition_likelihood
from mse.assessment.scaa.curves import selectivity_at_age, selectivity_at_age_reverse
from mse.assessment.scaa.dynamics import project_numbers, project_numbers_reverse
from mse.assessment.scaa.initial import initial_numbers, initial_numbers_reverse
from mse.assessment.scaa.layout import DesignMatrix, ScaaArrays, ScaaWorkspace
from mse.assessment.scaa.penalties import penalise
from mse.assessment.scaa.predictions import predict, predict_reverse
from mse.assessment.scaa.totals import totals_likelihood
from mse.compiled import by_reference, kernel, piece
from mse.lanes import copy, dot, fill


@piece
def objective(model: ScaaArrays, values: Vector, gradient: Vector) -> float:
    """The objective at some parameter values. The gradient is filled too, unless it has no length."""
    population, series, design, work = model.population, model.series, model.design, model.work
    observed, history, count = model.observed, work.history, len(series.moment)
    _set_inputs(design, values, work)
    copy(observed.constant, history.components)
    for run in range(len(design.component)):
        terms = work.inputs.penalised[design.run_ends[run - 1] if run else 0 : design.run_ends[run]]
        history.components[design.component[run]] += 0.5 * dot(terms, terms)
    if len(gradient):
        fill(work.derivatives, 0.0)
        copy(work.inputs.penalised, work.d_inputs.penalised)

    selectivity_at_age(design.forms, population.lag, work.inputs, work.scratch.logistic, history.selectivity)
    if not initial_numbers(population, work):
        return math.inf
    history.components[2 * count] = project_numbers(population, series, observed.catch, work)
    penalise(model.penalties, series, work)
    for s in range(count):
        predict(series, observed, work, s, len(gradient) > 0)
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
        _set_inputs_reverse(design, values, work, gradient)
    total = 0.0
    for component in history.components:
        total += component
    return total


@piece
def _set_inputs(design: DesignMatrix, values: Vector, work: ScaaWorkspace) -> None:
    state, rows, columns, weights = work.state, design.rows, design.columns, design.weights
    copy(design.offsets, state)
    for term in range(design.plain_terms):
        state[rows[term]] += weights[term] * values[columns[term]]
    for term in range(design.plain_terms, len(rows)):
        state[rows[term]] += weights[term] * math.log(values[columns[term]])


@piece
def _set_inputs_reverse(design: DesignMatrix, values: Vector, work: ScaaWorkspace, gradient: Vector) -> None:
    derivatives, rows, columns, weights = work.derivatives, design.rows, design.columns, design.weights
    fill(gradient, 0.0)
    for term in range(design.plain_terms):
        gradient[columns[term]] += weights[term] * derivatives[rows[term]]
    for term in range(design.plain_terms, len(rows)):
        gradient[columns[term]] += weights[term] * derivatives[rows[term]] / values[columns[term]]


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
    """Evaluate each row of `points`, and copy `work.state[places]` to `states`, or all of it if they have more room.

    `gradients` may have no columns.
    """
    shared, state = by_reference(model), model.work.state
    for point in range(len(points)):
        objectives[point] = objective(shared, points[point], gradients[point])
        if states.shape[1] > len(places):
            copy(state, states[point])
        for column in range(len(places)):
            states[point, column] = state[places[column]]
