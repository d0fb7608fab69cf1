"""The penalised negative log-likelihood and its exact gradient, with kernels to evaluate and to minimise it."""

import math

from mse.arrays import Integers, Matrix, Vector
from mse.assessment.optimiser import Bounds, SearchState, quasi_newton
from mse.assessment.scaa.compositions import composition_likelihood
from mse.assessment.scaa.curves import selectivity_at_age, selectivity_at_age_reverse
from mse.assessment.scaa.dynamics import project_numbers, project_numbers_reverse
from mse.assessment.scaa.initial import initial_numbers, initial_numbers_reverse
from mse.assessment.scaa.layout import DesignMatrix, ScaaArrays, ScaaWorkspace, Searches
from mse.assessment.scaa.penalties import penalise
from mse.assessment.scaa.predictions import predict, predict_reverse
from mse.assessment.scaa.totals import totals_likelihood
from mse.assessment.triangles import StartingTriangles, put_together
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
def find_minima(
    model: ScaaArrays,
    bounds: Bounds,
    state: SearchState,
    searches: Searches,
    curvatures: StartingTriangles,
    rows: Integers,
    tolerance: float,
) -> None:
    """Carry out some `rows` of the searches: see `optimiser.quasi_newton`. One call does many, since a call is slow."""
    shared, search = by_reference(model), by_reference(state)
    for row in rows:
        copy(model.observations[searches.replicates[row]], model.loaded)
        copy(searches.angles[row], state.angles)
        put_together(curvatures, row, state.inverse_hessian)
        limit = searches.limits[row] - searches.evaluations[row]
        searches.objectives[row], searches.max_gradients[row], count = _minimise(
            shared, bounds, search, tolerance, limit
        )
        searches.evaluations[row] += count
        copy(state.angles, searches.angles[row])
        copy(state.inverse_hessian, searches.inverse_hessians[row])


@kernel
def evaluate_points(
    model: ScaaArrays,
    replicates: Integers,
    points: Matrix,
    objectives: Vector,
    gradients: Matrix,
    places: Integers,
    states: Matrix,
) -> None:
    """Evaluate each row of `points` on the data of its replicate. `gradients` may have no columns.

    `states` gets `work.state[places]`, or all of the state if it has more room than that.
    """
    shared, state = by_reference(model), model.work.state
    for point in range(len(points)):
        if point == 0 or replicates[point] != replicates[point - 1]:
            copy(model.observations[replicates[point]], model.loaded)
        objectives[point] = objective(shared, points[point], gradients[point])
        if states.shape[1] > len(places):
            copy(state, states[point])
        for column in range(len(places)):
            states[point, column] = state[places[column]]
