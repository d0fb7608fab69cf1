"""The joint objective of parameters and states, with its gradient and its Hessian in the states."""

import math
from typing import Any

import numpy as np

from mse.arrays import Vector
from mse.assessment.state_space.laplace.banded import clear
from mse.assessment.state_space.laplace.correlations import set_precisions
from mse.assessment.state_space.laplace.records import (
    BEVERTON_HOLT,
    RICKER,
    STRAIGHT,
    VARIANCE_LINK,
    LaplaceArrays,
)
from mse.compiled import inline, piece

HALF_LOG_TWO_PI = 0.5 * math.log(2.0 * math.pi)


@piece
def set_parameters(model: LaplaceArrays, values: Vector) -> float:
    """Work out all that does not depend on the states, and return that part of the joint objective."""
    coefficients, exponentials = model.coefficients, model.scratch
    for i in range(len(coefficients)):
        coefficients[i] = model.constants[i]
    for summand in model.summands:
        coefficients[summand.coefficient] += summand.weight * values[summand.parameter]
    total = set_precisions(model)
    for i in range(len(coefficients)):
        exponentials[i] = math.exp(coefficients[i])
    for term in model.terms:
        term.seen = 0.0 if math.isnan(term.datum) else 1.0
        term.shift = coefficients[term.offset_at] + (term.datum if term.seen else 0.0)
        term.power = term.sign * exponentials[term.power_at]
        total += term.seen * term.counted * HALF_LOG_TWO_PI
        if term.shape != VARIANCE_LINK:
            term.log_sigma = coefficients[term.sigma_at] - term.log_weight
            term.scale = term.seen * (math.exp(term.log_weight) if term.log_weight else 1.0)
            term.scale /= exponentials[term.sigma_at]
            total += term.seen * term.counted * term.log_sigma
    return total


@piece
def set_residuals(model: LaplaceArrays) -> float:
    """Work out every term at the trial states, and return the rest of the joint objective."""
    pieces, terms, total = model.pieces, model.terms, 0.0
    _set_pieces(model)
    for term in terms:
        term.signal = term.w = 0.0
    for part in pieces:
        part.share = math.exp(part.value) if part.pooled else 1.0
        terms[part.term].signal += part.share if part.pooled else part.value
    for part in pieces:
        if part.pooled:
            part.share /= terms[part.term].signal
    for term in terms:
        if term.pooled:
            term.signal = np.log(term.signal)
        term.x = term.power * term.signal + term.shift
        if term.shape == STRAIGHT:
            term.z, term.z1 = term.x * term.scale, term.scale
        elif term.shape == VARIANCE_LINK:
            _set_linked(term, model.coefficients)
            total += term.log_sigma
        else:
            _set_recruits(term, model.rounding)
    for pair in model.pairs:
        first, second, precision = terms[pair.first], terms[pair.second], pair.half * pair.precision
        first.w += precision * second.z
        second.w += precision * first.z
    for term in terms:
        total += 0.5 * term.z * term.w
    return total


@piece
def set_derivatives(model: LaplaceArrays, exact: float) -> None:
    """The gradient, and the Hessian if `exact` is 1. With 0 it is Gauss and Newton's, which is never indefinite."""
    entries, pieces, terms, pairs, links = model.entries, model.pieces, model.terms, model.pairs, model.links
    for term in terms:
        term.slope, term.bend = term.w * term.z1 + term.e1, term.w * term.z2 + term.e2
    for pair in pairs:
        first, second = terms[pair.first], terms[pair.second]
        pair.weight = pair.precision * first.z1 * first.power * second.z1 * second.power
        if pair.first == pair.second:
            pair.weight += exact * first.power * (first.power * first.bend - first.pooled * first.slope)
    for part in pieces:
        part.slope = terms[part.term].slope * terms[part.term].power * part.share
    for link in links:
        part = pieces[link.first]
        link.weight = pairs[link.pair].weight * part.share * pieces[link.second].share
        link.weight += exact * link.itself * part.pooled * part.slope
    slopes, upper = model.state_slopes, model.band.upper
    flat = upper.flat
    slopes[:] = 0.0
    clear(model.band)
    for entry in entries:
        slope = pieces[entry.piece].slope
        slopes[entry.state] += slope * entry.d1
        upper[entry.state, 0] += exact * slope * entry.d2
    for product in model.products:
        weight = product.fold * links[product.link].weight
        flat[product.place] += weight * entries[product.first].d1 * entries[product.second].d1


@piece
def link_derivatives(eta: float) -> tuple[float, float, float, float]:
    """ln σ and three derivatives in η, where σ² = ln(1 + exp η)."""
    variance, p = _softplus(eta), 1.0 / (1.0 + math.exp(-eta))
    first = p / variance
    second, third = first * (1.0 - p), first * (1.0 - p) * (1.0 - 2.0 * p)
    cubic = third - 3.0 * first * second + 2.0 * first * first * first
    return 0.5 * np.log(variance), 0.5 * first, 0.5 * (second - first * first), 0.5 * cubic


@inline
def scale_derivatives(scale: float, e1: float, e2: float, e3: float) -> tuple[float, float, float]:
    """Three derivatives of 1 / σ, from those of ln σ."""
    return -scale * e1, scale * (e1 * e1 - e2), scale * (3.0 * e1 * e2 - e1 * e1 * e1 - e3)


@inline
def link_arguments(term: Any, coefficients: Vector) -> tuple[float, float, float]:
    """The prediction μ, the slope κ, and η = λ + κ μ."""
    prediction, kappa = term.x - (term.datum if term.seen else 0.0), math.expm1(coefficients[term.link_at])
    return prediction, kappa, coefficients[term.sigma_at] + kappa * prediction


@piece
def _set_pieces(model: LaplaceArrays) -> None:
    pieces, states, exponentials = model.pieces, model.trial, model.exponentials
    for i in range(len(states)):
        exponentials[i] = -1.0
    for part in pieces:
        part.value = part.constant
    for entry in model.entries:
        value = entry.linear * states[entry.state]
        if entry.fishing or entry.mortality:
            if exponentials[entry.state] < 0.0:
                exponentials[entry.state] = math.exp(states[entry.state])
            fishing = exponentials[entry.state]
            entry.d2 = entry.d3 = entry.fishing * fishing
            entry.d1, value = entry.linear + entry.d2, value + entry.d2
            if entry.mortality:
                value += _add_mean_survival(entry, fishing)
        pieces[entry.piece].value += value


@inline
def _add_mean_survival(entry: Any, fishing: float) -> float:
    """ln((1 - exp(-Z)) / Z), whose derivatives in ln F are added to the entry's."""
    total = fishing + entry.mortality
    dead = 1.0 - math.exp(-total) if total > 0.01 else -math.expm1(-total)
    odds, inverse = (1.0 - dead) / dead, 1.0 / total
    first = fishing * (odds - inverse)
    second = fishing * fishing * (inverse * inverse - odds * (1.0 + odds))
    third = fishing * fishing * fishing * (odds * (1.0 + odds) * (1.0 + 2.0 * odds) - 2.0 * inverse * inverse * inverse)
    entry.d1 += first
    entry.d2 += first + second
    entry.d3 += first + 3.0 * second + third
    return float(np.log(dead * inverse))


@piece
def _set_recruits(term: Any, rounding: float) -> None:
    """The logarithm of a stock-recruit curve, where x is that of SSB over the curve's own scale."""
    x = term.x
    if term.shape == RICKER:
        grown = math.exp(x)
        value, first, second, third = x - grown, 1.0 - grown, -grown, -grown
    elif term.shape == BEVERTON_HOLT or rounding:
        # A rounded hockey stick is Beverton and Holt's curve, drawn in towards its corner.
        width = 1.0 if term.shape == BEVERTON_HOLT else rounding
        p = 1.0 / (1.0 + math.exp(-x / width))
        value, first, second = -width * _softplus(-x / width), 1.0 - p, -p * (1.0 - p) / width
        third = second * (1.0 - 2.0 * p) / width
    else:
        value, first, second, third = min(x, 0.0), 1.0 * (x < 0.0), 0.0, 0.0
    term.z, term.z1, term.z2, term.z3 = value * term.scale, first * term.scale, second * term.scale, third * term.scale


@piece
def _set_linked(term: Any, coefficients: Vector) -> None:
    _, kappa, eta = link_arguments(term, coefficients)
    term.log_sigma, e1, e2, e3 = link_derivatives(eta)
    term.e1, term.e2, term.e3 = kappa * e1, kappa * kappa * e2, kappa * kappa * kappa * e3
    term.scale = term.seen * math.exp(-term.log_sigma)
    s1, s2, s3 = scale_derivatives(term.scale, term.e1, term.e2, term.e3)
    term.z, term.z1 = term.x * term.scale, term.scale + term.x * s1
    term.z2, term.z3 = 2.0 * s1 + term.x * s2, 3.0 * s2 + term.x * s3


@inline
def _softplus(x: float) -> float:
    return max(x, 0.0) + math.log1p(math.exp(-abs(x)))
