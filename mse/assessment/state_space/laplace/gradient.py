"""The exact gradient of the marginal objective, by running the sums of `joint.py` backwards.

Let J be the joint objective, H its Hessian in the states u, and S the inverse of H, held fixed. Then K = J + ½ tr(S H)
has the same slopes as J + ½ ln det H. With v = S ∂K/∂u, the gradient in the parameters is that of K - v · ∂J/∂u.

S enters only through the covariances of the terms' x. In each term, `own` is the variance of x, `cross` is
Σ P z' cov(x, x) over its partners, and `mean` is half the trace of S times the Hessian of x, less v · ∂x/∂u.
"""

from typing import Any

from mse.arrays import Vector
from mse.assessment.state_space.laplace.banded import invert, solve
from mse.assessment.state_space.laplace.correlations import add_correlation_slopes
from mse.assessment.state_space.laplace.joint import link_arguments, link_derivatives, scale_derivatives
from mse.assessment.state_space.laplace.records import VARIANCE_LINK, LaplaceArrays
from mse.compiled import inline, paste, piece


@paste
def set_gradient(model: LaplaceArrays, gradient: Vector) -> float:
    """Needs the factors of the exact Hessian. Returns how far the objective would move in the last Newton step."""
    invert(model.band, model.scratch)
    _spread_to_pieces(model)
    _spread_to_terms(model)
    _set_term_pulls(model)
    change = _set_state_pulls(model)
    solve(model.band, model.adjoint, model.adjoint)
    _follow_the_mode(model)
    _set_term_pulls(model)
    _set_coefficient_slopes(model)
    add_correlation_slopes(model)
    _set_parameter_slopes(model, gradient)
    return change


@piece
def _spread_to_pieces(model: LaplaceArrays) -> None:
    entries, pieces, links, pairs = model.entries, model.pieces, model.links, model.pairs
    inverse, reach = model.band.inverse, model.band.reach
    flat = inverse.flat
    for part in pieces:
        part.trace = part.pull = 0.0
    for link in links:
        link.spread = 0.0
    for pair in pairs:
        pair.spread = 0.0
    for entry in entries:
        variance, part = inverse[entry.state, reach], pieces[entry.piece]
        part.trace += entry.d2 * variance
        entry.pull = 0.0
    for product in model.products:
        first, second, link = entries[product.first], entries[product.second], links[product.link]
        covariance = product.half * flat[product.place + reach]
        link.spread += covariance * first.d1 * second.d1
        first.pull += covariance * link.weight * second.d1
        second.pull += covariance * link.weight * first.d1
    for link in links:
        first, second = pieces[link.first], pieces[link.second]
        pairs[link.pair].spread += first.share * second.share * link.spread
        first.pull += link.weight * link.spread
        second.pull += link.weight * link.spread
        if link.itself:
            first.own = 2.0 * link.spread


@piece
def _spread_to_terms(model: LaplaceArrays) -> None:
    terms = model.terms
    for term in terms:
        term.cross = term.mean = 0.0
    for pair in model.pairs:
        first, second = terms[pair.first], terms[pair.second]
        if pair.first == pair.second:
            first.mean -= first.pooled * first.power * pair.spread
            first.own = 2.0 * first.power * first.power * pair.spread
        pair.spread *= first.power * second.power
        first.cross += pair.precision * second.z1 * pair.spread
        second.cross += pair.precision * first.z1 * pair.spread
    for part in model.pieces:
        term = terms[part.term]
        term.mean += 0.5 * term.power * part.share * (part.trace + part.pooled * part.own)


@piece
def _set_term_pulls(model: LaplaceArrays) -> None:
    """`pull` becomes the slope of K in z. `drift` is how far the states' uncertainty moves the mean of z."""
    terms = model.terms
    for term in terms:
        term.drift, term.pull = 0.5 * term.z2 * term.own + term.z1 * term.mean, term.w
    for pair in model.pairs:
        first, second, precision = terms[pair.first], terms[pair.second], pair.half * pair.precision
        first.pull += precision * second.drift
        second.pull += precision * first.drift


@inline
def _through_z(term: Any, value: float, first: float, second: float) -> float:
    """The change in K, when z and its first two derivatives change by these amounts."""
    return float(term.pull * value + (term.cross + term.w * term.mean) * first + 0.5 * term.w * term.own * second)


@inline
def _through_sigma(term: Any, value: float, first: float, second: float) -> float:
    """The same for ln σ. That of a missing observation moves the mode, but cancels from the marginal objective."""
    return float(term.seen * term.counted * value + term.mean * first + 0.5 * term.own * second)


@inline
def _slope_in_x(term: Any) -> float:
    return _through_z(term, term.z1, term.z2, term.z3) + _through_sigma(term, term.e1, term.e2, term.e3)


@piece
def _set_state_pulls(model: LaplaceArrays) -> float:
    """Put ∂K/∂u in `adjoint`, and return the change in K over the Newton step that was too small to take."""
    pieces, terms, adjoint, inverse = model.pieces, model.terms, model.adjoint, model.band.inverse
    for term in terms:
        term.pull = term.power * _slope_in_x(term)
    for part in pieces:
        # A piece's share of a pooled sum grows at the others' cost.
        part.pull = part.pooled * (part.pull + 0.5 * part.slope * (part.trace - part.own))
        terms[part.term].pull -= part.pull
    adjoint[:] = 0.0
    for entry in model.entries:
        part = pieces[entry.piece]
        adjoint[entry.state] += (
            (part.pull + part.share * terms[part.term].pull) * entry.d1
            + entry.pull * entry.d2
            + 0.5 * part.slope * inverse[entry.state, model.band.reach] * entry.d3
        )
    change = 0.0
    for i in range(len(adjoint)):
        change += model.step[i] * (0.5 * model.state_slopes[i] - adjoint[i])
    return change


@piece
def _follow_the_mode(model: LaplaceArrays) -> None:
    pieces, terms, adjoint = model.pieces, model.terms, model.adjoint
    for entry in model.entries:
        part = pieces[entry.piece]
        term = terms[part.term]
        term.mean -= term.power * part.share * entry.d1 * adjoint[entry.state]


@piece
def _set_coefficient_slopes(model: LaplaceArrays) -> None:
    terms, slopes, precision_slopes = model.terms, model.coefficient_slopes, model.precision_slopes
    slopes[:] = 0.0
    precision_slopes[:] = 0.0
    for term in terms:
        if term.offset_at:
            slopes[term.offset_at] += _slope_in_x(term)
        if term.power_at:
            spread = term.z1 * term.cross + term.bend * term.own + term.slope * term.mean
            slopes[term.power_at] += _slope_in_x(term) * term.power * term.signal + spread
        if term.shape == VARIANCE_LINK:
            _add_link_slopes(term, model.coefficients, slopes)
        else:
            slopes[term.sigma_at] += term.seen * term.counted - _through_z(term, term.z, term.z1, term.z2)
    for pair in model.pairs:
        if pair.block:
            first, second = terms[pair.first], terms[pair.second]
            products = first.z * second.z + first.z * second.drift + second.z * first.drift
            cell = model.patterns[model.block_patterns[pair.block]].cell + pair.cell
            precision_slopes[cell] += pair.half * products + first.z1 * second.z1 * pair.spread


@piece
def _add_link_slopes(term: Any, coefficients: Vector, slopes: Vector) -> None:
    prediction, kappa, eta = link_arguments(term, coefficients)
    _, e1, e2, e3 = link_derivatives(eta)
    x, (s1, s2, s3) = term.x, scale_derivatives(term.scale, e1, e2, e3)
    in_eta = _through_z(term, x * s1, s1 + x * kappa * s2, kappa * (2.0 * s2 + x * kappa * s3))
    in_eta += _through_sigma(term, e1, kappa * e2, kappa * kappa * e3)
    in_kappa = _through_z(term, 0.0, x * s1, 2.0 * (s1 + x * kappa * s2))
    in_kappa += _through_sigma(term, 0.0, e1, 2.0 * kappa * e2)
    slopes[term.sigma_at] += in_eta
    slopes[term.link_at] += (in_kappa + in_eta * prediction) * (1.0 + kappa)


@piece
def _set_parameter_slopes(model: LaplaceArrays, gradient: Vector) -> None:
    gradient[:] = 0.0
    for summand in model.summands:
        gradient[summand.parameter] += summand.weight * model.coefficient_slopes[summand.coefficient]
