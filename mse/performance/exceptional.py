"""Exceptional circumstances: signs that the real world has left the futures that a procedure was tested in.

The same checks run on real data and on simulated futures, which gives their false-alarm rate and their power.
"""

from collections.abc import Mapping
from typing import Annotated, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from pydantic import Field

from mse.arrays import Array, Flags, Matrix, Vector, ratio
from mse.performance.pooling import quantiles
from mse.settings import Positive, Settings

CHECKS = ("index", "missing", "catch")
WINDOW = 5


class Triggers(Settings):
    envelope: Annotated[float, Field(ge=0.5, lt=1)] = 0.95
    """An index outside this central share of the simulated values is exceptional."""
    most_missing: Annotated[int, Field(ge=0, lt=WINDOW)] = 1
    """How many of a survey's planned years may be missed in any five."""
    catch_tolerance: Positive = 0.1
    """A reported catch that is this share of the TAC away from it, or more, is exceptional."""


class Evidence(NamedTuple):
    """The indices, catches and TACs after the fitted years, by (replicate, year). NaN marks what is not known."""

    indices: Mapping[str, Matrix]
    catch: Matrix
    tac: Matrix


def envelope(values: Array, weights: Vector, share: float) -> Matrix:
    """The lower and upper bound of the simulated index in each year, from values by (model, replicate, year).

    They are NaN in years with no simulated spread, such as those in which no survey was planned.
    """
    bounds, each = np.full((2, values.shape[2]), np.nan), np.repeat(weights, values.shape[1])
    for year, column in enumerate(values.reshape(-1, values.shape[2]).T):
        known = ~np.isnan(column)
        if known.any() and np.ptp(column[known]):
            levels = [(1 - share) / 2, (1 + share) / 2]
            bounds[:, year] = quantiles(column[known, None], each[known], levels)
    return bounds


def left_out(bounds: Matrix) -> Matrix:
    """The envelope for testing the futures that it was made from: a future that set a bound counts as outside it.

    Otherwise a run with few replicates would seem to raise no false alarms. A bound of 0, which many may share, stays.
    """
    return np.where(bounds > 0, np.nextafter(bounds, [[np.inf], [-np.inf]]), bounds)


def outside(index: Matrix, bounds: Matrix) -> Flags:
    return np.asarray((index < bounds[0]) | (index > bounds[1]))


def missed(index: Matrix, planned: Flags) -> Array:
    """How many planned surveys were missed in the five years up to each year."""
    gaps = np.pad(np.isnan(index) & planned, ((0, 0), (WINDOW - 1, 0)))
    counts: Array = sliding_window_view(gaps, WINDOW, axis=1).sum(axis=2)
    return counts


def departure(catch: Matrix, tac: Matrix) -> Matrix:
    """The relative difference, catch / TAC - 1. It is infinite for any catch in a closed fishery."""
    return np.where(tac == 0, np.where(catch > 0, np.inf, 0.0), ratio(catch, tac) - 1.0)


def far_from(catch: Matrix, tac: Matrix, tolerance: float) -> Flags:
    # A catch of exactly 110% is 10% off, whatever rounding makes of it.
    return np.abs(departure(catch, tac)) > tolerance * (1 - 1e-9)


def alarms(
    evidence: Evidence, envelopes: Mapping[str, Matrix], planned: Mapping[str, Flags], triggers: Triggers
) -> dict[str, Flags]:
    """Whether each check, and any of them, is triggered, by (replicate, year)."""
    found = {name: np.full(evidence.catch.shape, False) for name in CHECKS}
    for name, index in evidence.indices.items():
        found["index"] |= outside(index, envelopes[name])
        found["missing"] |= missed(index, planned[name]) > triggers.most_missing
    found["catch"] = far_from(evidence.catch, evidence.tac, triggers.catch_tolerance)
    return found | {"any": np.asarray(np.any(list(found.values()), axis=0))}
