"""Names for arrays by their rank. Comments beside each use give the axes."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.float64]
Vector: TypeAlias = Array
Matrix: TypeAlias = Array
Cube: TypeAlias = Array
Integers: TypeAlias = NDArray[np.int64]
Flags: TypeAlias = NDArray[np.bool_]


def ratio(numerator: Array | float, denominator: Array | float, undefined: float = np.nan) -> Array:
    """The quotient, with a stated value and no warning where the denominator is zero."""
    top, bottom = np.broadcast_arrays(numerator, denominator)
    result: Array = np.divide(top, bottom, out=np.full(top.shape, undefined), where=bottom != 0)
    return result


def read_only(array: Array) -> Array:
    """A view that refuses writes."""
    view = array.view()
    view.flags.writeable = False
    return view
