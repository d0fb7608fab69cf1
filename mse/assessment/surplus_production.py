"""A surplus-production model, fitted to catches and indices with observation error alone.

B(y + 1) = B + (r / p) B (1 - (B / K)^p) - C, where p = 1 is Schaefer's model (Pella and Tomlinson 1969).
"""

import math
from typing import NamedTuple

import numpy as np

from mse.arrays import Flags, Matrix, Vector
from mse.assessment.optimiser import Bounds, SearchState, quasi_newton
from mse.compiled import inline, kernel, piece
from mse.data.fishery import FisheryData

_TOLERANCE = 1e-3
# Below this share of K, biomass bends towards zero without reaching it, and a penalty steers the search back.
_FLOOR = 0.01


class ProductionPriors(NamedTuple):
    shape: float
    growth: float
    """The median of the lognormal prior on r."""
    growth_sigma: float
    depletion: float
    """The median of the lognormal prior on B / K in the first year."""
    depletion_sigma: float


class ProductionArrays(NamedTuple):
    assumptions: ProductionPriors
    catch: Vector
    log_indices: Matrix
    """Log indices by (survey, year). They are NaN where missing."""
    relative: Vector
    """B / K at the start of each year, and of the year after the last."""
    d_relative: Vector


class ProductionFit(NamedTuple):
    growth: Vector
    capacity: Vector
    biomass: Matrix
    """Biomass by (replicate, year), with one more year than the data."""
    converged: Flags


def fit_production(data: FisheryData, surveys: list[str], assumptions: ProductionPriors) -> ProductionFit:
    """Fit each replicate on its own. The parameters are ln r, ln K and ln(B / K) in the first year."""
    indices = np.stack([data.indices[name] for name in surveys], axis=1)
    logs, catches = np.log(np.where(indices > 0, indices, np.nan)), np.array(data.catch)
    values, relative = np.empty((data.replicates, 3)), np.empty((data.replicates, len(data.years) + 1))
    converged = np.full(data.replicates, False)
    for replicate, catch in enumerate(catches):
        model = ProductionArrays(assumptions, catch, logs[replicate], relative[replicate], np.empty(relative.shape[1]))
        scale = math.log(catch.max())
        bounds = Bounds.between(np.array([-5.0, scale, -4.0]), np.array([math.log(1.5), scale + 7.0, 0.4]))
        start = np.array(
            [math.log(assumptions.growth), scale + math.log(8.0 / assumptions.growth), math.log(assumptions.depletion)]
        )
        search = SearchState.starting(bounds.angles(start, margin=0.05), None)
        converged[replicate] = _find_minimum(model, bounds, search, _TOLERANCE, 500)[1] <= _TOLERANCE
        values[replicate] = search.values
    growth, capacity = np.exp(values[:, 0]), np.exp(values[:, 1])
    return ProductionFit(growth, capacity, relative * capacity[:, None], converged)


@inline
def surplus(relative: float, growth: float, shape: float) -> float:
    """A year's production as a share of K, at a biomass that is a share of K."""
    production: float = growth / shape * relative * (1.0 - relative**shape)
    return production


@piece
def objective(model: ProductionArrays, values: Vector, gradient: Vector) -> float:
    """The negative log posterior. Each survey's q and σ are at their maximum likelihood values."""
    prior, relative, d_relative = model.assumptions, model.relative, model.d_relative
    growth, capacity, shape = math.exp(values[0]), math.exp(values[1]), prior.shape
    z_growth = (values[0] - math.log(prior.growth)) / prior.growth_sigma
    z_depletion = (values[2] - math.log(prior.depletion)) / prior.depletion_sigma
    total: float = 0.5 * (z_growth**2 + z_depletion**2)
    relative[0] = math.exp(values[2])
    for year in range(len(model.catch)):
        left = relative[year] + surplus(relative[year], growth, shape) - model.catch[year] / capacity
        relative[year + 1] = left if left >= _FLOOR else _FLOOR / (2.0 - left / _FLOOR)
    d_relative[:] = 0.0
    for survey in range(len(model.log_indices)):
        total += _index_likelihood(model.log_indices[survey], relative, d_relative)

    gradient[0], gradient[1] = z_growth / prior.growth_sigma, 0.0
    for year in range(len(model.catch) - 1, -1, -1):
        d_left, following = d_relative[year + 1], relative[year + 1]
        if following < _FLOOR:
            total += 10.0 * math.log(following / _FLOOR) ** 2
            d_left = (d_left + 20.0 * math.log(following / _FLOOR) / following) * (following / _FLOOR) ** 2
        gradient[0] += d_left * surplus(relative[year], growth, shape)
        gradient[1] += d_left * model.catch[year] / capacity
        d_relative[year] += d_left * (1.0 + growth / shape * (1.0 - (1.0 + shape) * relative[year] ** shape))
    gradient[2] = z_depletion / prior.depletion_sigma + d_relative[0] * relative[0]
    return total


@inline
def _index_likelihood(logs: Vector, relative: Vector, d_relative: Vector) -> float:
    """(n / 2) ln Σ(residual²), for an index of the year's mean biomass. Its derivative is added to `d_relative`."""
    count, total, squares = 0, 0.0, 0.0
    for year in range(len(logs)):
        if not math.isnan(logs[year]):
            count, total = count + 1, total + logs[year] - math.log(relative[year] + relative[year + 1])
    if count < 3:
        return 0.0
    for year in range(len(logs)):
        if not math.isnan(logs[year]):
            squares += (logs[year] - math.log(relative[year] + relative[year + 1]) - total / count) ** 2
    # The small constant keeps the likelihood bounded on data with no noise.
    squares += 1e-6 * count
    for year in range(len(logs)):
        if not math.isnan(logs[year]):
            both = relative[year] + relative[year + 1]
            slope = -count / squares * (logs[year] - math.log(both) - total / count) / both
            d_relative[year] += slope
            d_relative[year + 1] += slope
    return 0.5 * count * math.log(squares)


_minimise = quasi_newton(objective)


@kernel
def _find_minimum(
    model: ProductionArrays, bounds: Bounds, search: SearchState, tolerance: float, limit: int
) -> tuple[float, float, int]:
    return _minimise(model, bounds, search, tolerance, limit)
