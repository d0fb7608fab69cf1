"""Type names for arrays, and small helpers. A Vector has one axis, a Matrix two and a Cube three."""

from collections.abc import Callable, Iterator, Mapping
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


class OnDemand(Mapping[str, Array]):
    """Named arrays, each of which is made when it is first read."""

    def __init__(self, names: list[str], make: Callable[[str], Array]) -> None:
        self._names, self._make = names, make
        self._made: dict[str, Array] = {}

    def __getitem__(self, name: str) -> Array:
        if name not in self._names:
            raise KeyError(name)
        if name not in self._made:
            self._made[name] = self._make(name)
        return self._made[name]

    def __contains__(self, name: object) -> bool:
        return name in self._names

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)
