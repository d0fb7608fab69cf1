"""The penalised negative log-likelihood with its exact gradient, and the two compiled ways into it."""

import math

from mse.arrays import Integers, Matrix, Vector
from mse.assessment.optimiser import Bounds, Search, quasi_newton
from mse.assessment.scaa.compositions import composition_likelihood
from mse.assessment.scaa.curves import select, select_reverse
from mse.assessment.scaa.dynamics import live, live_reverse
from mse.assessment.scaa.initial import start, start_reverse
from mse.assessment.scaa.layout import Model
from mse.assessment.scaa.penalties import penalise
from mse.assessment.scaa.predictions import predict, predict_reverse
from mse.assessment.scaa.totals import totals_likelihood
from mse.compiled import by_reference, kernel, piece


@piece
def objective(model: Model, values: Vector, gradient: Vector) -> float:
    """The objective at some parameter values. The gradient is filled too, unless it has no length."""
    population, series, design, observed, work = (
        model.population,
        model.series,
        model.design,
        model.observed,
        model.work,
    )
    history, count = work.history, len(series.moment)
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

    select(design.forms, population.lag, work.inputs, work.scratch.logistic, history.selectivity)
    if not start(population, work):
        return math.inf
    history.components[2 * count] = live(population, series, observed.catch, work)
    penalise(model.penalties, series, work)
    for s in range(count):
        predict(series, work, s)
        history.components[s] += totals_likelihood(series, observed, work, s)
        history.components[count + s] += composition_likelihood(series, observed, work, s)
        if len(gradient):
            predict_reverse(series, observed, work, s)

    if len(gradient):
        live_reverse(population, series, work)
        start_reverse(population, work)
        select_reverse(
            design.forms,
            population.lag,
            work.inputs,
            work.scratch.logistic,
            history.selectivity,
            work.reverse.selectivity,
            work.d_inputs,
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
def descend(model: Model, bounds: Bounds, search: Search, tolerance: float, limit: int) -> tuple[float, float, int]:
    """Search for the minimum: see `optimiser.quasi_newton`."""
    return _minimise(by_reference(model), bounds, by_reference(search), tolerance, limit)


@kernel
def sweep(
    model: Model, points: Matrix, objectives: Vector, gradients: Matrix, places: Integers, states: Matrix
) -> None:
    """Evaluate each row of `points`. `states` gets some places of the work's state, and `gradients` may be empty."""
    shared, state = by_reference(model), model.work.state
    for point in range(len(points)):
        objectives[point] = objective(shared, points[point], gradients[point])
        for column in range(len(places)):
            states[point, column] = state[places[column]]
