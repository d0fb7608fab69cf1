"""A model as flat tables of records, so that a few short loops serve every option of the model file.

The joint objective is ½ zᵀ P z + Σ ln σ and constants, where z are standardised residuals and P is the inverse of
their correlation. A residual is built in three steps:

- An *entry* is a function of one state u: a u + b exp(u), and perhaps ln((1 - exp(-Z)) / Z) with Z = exp(u) + M.
- A *piece* is a constant plus some entries, such as the logarithm of the fish of one age that survive a year.
- A *term* has a signal, which is one piece or else the logarithm of the sum of several pieces' exponentials. With
  x = power × signal + offset + datum, the term is z = shape(x) / σ.

A residual that is the sum of two terms, such as recruits less a function of SSB, has P = 1 between them.

The Hessian is a sum over *pairs* of terms, *links* between their pieces and *products* of those pieces' entries. Each
is listed once, in one order, and `half` is 0.5 where a record joins something to itself.
"""

from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from mse.arrays import Flags, Integers, Matrix, Vector

Records: TypeAlias = NDArray[Any]

STRAIGHT, RICKER, BEVERTON_HOLT, HOCKEY_STICK, VARIANCE_LINK = range(5)
"""The shapes of a term. Under the last, σ depends on the prediction."""
AUTOREGRESSIVE, COMPOUND, BY_DISTANCE, UNSTRUCTURED = range(4)
"""The kinds of correlation."""


def _record(places: str, numbers: str, size: str = "f8") -> np.dtype[Any]:
    # Places are unsigned, which spares Numba a test for a negative index at every use.
    fields = [(name, "u4") for name in places.split()] + [(name, size) for name in numbers.split()]
    return np.dtype((np.record, np.dtype(fields, align=True)))


ENTRY = _record("state piece", "linear fishing mortality d1 d2 d3 pull")
"""`d1` to `d3` are its derivatives, and `pull` is the slope of ½ ln det H in `d1`."""
PIECE = _record("term pooled", "constant value share slope trace own pull")
"""`share` is its part of a pooled sum, and `slope` is that of the joint objective in its value."""
TERM = _record(
    "shape pooled offset_at power_at sigma_at link_at",
    "signal power shift x scale z z1 w slope bend z2 e1 e2 z3 e3 own cross mean drift pull "
    "seen counted log_sigma sign datum log_weight",
)
"""Fields that end in `_at` are places among the coefficients. `z1` to `z3` are the derivatives of z in x, `e1` to `e3`
are those of ln σ, and w is P z. `counted` is 0 for the second term of a residual, whose σ is already counted."""
PAIR = _record("first second block cell", "half precision weight spread")
LINK = _record("first second pair", "itself weight spread")
PRODUCT = _record("first second link place", "half fold", "f4")
"""`place` is in the flattened band of the Hessian. `fold` is 2 where two entries have the same state."""
PATTERN = _record("kind size coefficient cell member", "uses log_det")
"""A correlation matrix with some of its members missing. The last three places are where its own values start."""
SUMMAND = _record("coefficient parameter", "weight")


class Band(NamedTuple):
    """A symmetric matrix whose entries lie within `reach` of the diagonal. `banded.py` works on it."""

    reach: int
    upper: Matrix
    """Row i starts at the diagonal, and is padded with zeros."""
    lower: Matrix
    """The multipliers of the factorisation. Row i ends just before the diagonal."""
    reciprocals: Vector
    inverse: Matrix
    """The inverse within the band. Each row has its diagonal at column `reach`."""


class LaplaceArrays(NamedTuple):
    """A model, one replicate's data, and room to work."""

    entries: Records
    pieces: Records
    terms: Records
    pairs: Records
    links: Records
    products: Records
    patterns: Records
    summands: Records
    """Each coefficient is its constant plus a weighted sum of parameters."""
    constants: Vector
    members: Flags
    """Which members of each pattern were observed."""
    block_patterns: Integers
    """The pattern of each block of correlated residuals. Block 0 stands for all the independent ones."""
    coefficients: Vector
    coefficient_slopes: Vector
    precisions: Vector
    precision_slopes: Vector
    scratch: Vector
    band: Band
    states: Vector
    """The start of the search for the states' mode, which is overwritten whenever a mode is found."""
    trial: Vector
    exponentials: Vector
    state_slopes: Vector
    step: Vector
    adjoint: Vector
    tolerance: float
    """The search for the mode ends when no state would move by more than this."""
    rounding: float
    """The width, in log SSB, over which a hockey stick bends. At 0 it has a corner."""
