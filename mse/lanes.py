"""Arithmetic on eight neighbouring numbers at once, which a processor does about as fast as on one.

Numba finds such loops by itself only if they are long and hold no sum, and a loop over ages is neither. So a kernel may
ask for it, and still read as a loop over single numbers:

    sums = 0.0
    for ages in spans(len(numbers)):
        sums += numbers[ages] * weights[ages]
    biomass = sum_of(sums)

Here `numbers[ages]` is eight numbers, one in each lane. They take arithmetic, comparisons, `min`, `max`, `abs`, and the
`exp`, `log`, `sqrt` and `isnan` of `math`. A lane cannot take a branch of its own, so `where` stands in for `if`.
Lanes past the end of the loop read as zero and are never written. Each lane's result depends on that lane alone, and
`sum_of` adds them in a fixed order.

In plain Python a span is a single index, and the same code runs one number at a time. So it does when compiled for a
processor that cannot read and write just some lanes, or by a Numba that cannot compile `lane_types.py`.
"""

import math
from collections.abc import Iterable
from contextlib import suppress
from functools import cache
from typing import Any

import numba
import numpy as np
from numba.extending import overload

from mse.arrays import Vector
from mse.compiled import inline

WIDTH = 8


def spans(count: int) -> Iterable[int]:
    """The indices from 0 up to `count`, eight at a time. They index contiguous arrays with one axis."""
    return range(count)


def where(condition: bool, chosen: float, otherwise: float) -> float:
    return chosen if condition else otherwise


def sum_of(sums: float) -> float:
    """The sum over the lanes."""
    return sums


def any_of(condition: bool) -> bool:
    """Whether it holds in any lane, even one past the end of the loop."""
    return condition


def streamed(values: Vector, span: int) -> float:
    """`values[span]`, with a hint that the next spans will be wanted. The processor foresees that by itself only when
    it is reading from a few arrays."""
    return float(values[span])


def aligned_rows(count: int, length: int) -> list[Vector]:
    """Empty vectors that each start on a line of the processor's cache, where spans are quickest to write."""
    stride = -(-length // WIDTH) * WIDTH
    memory = np.empty(count * stride + WIDTH)
    first = -(memory.__array_interface__["data"][0] // memory.itemsize) % WIDTH
    return [memory[first + row * stride :][:length] for row in range(count)]


@inline
def dot(left: Vector, right: Vector) -> float:
    sums = 0.0
    for places in spans(len(left)):
        sums += left[places] * right[places]
    return sum_of(sums)


@inline
def fill(values: Vector, value: float) -> None:
    for places in spans(len(values)):
        values[places] = value


@inline
def copy(source: Vector, target: Vector) -> None:
    for places in spans(len(source)):
        target[places] = source[places]


with suppress(Exception):
    from mse.lane_types import (
        any_lane,
        binary_exponent,
        choose_lanes,
        has_masks,
        power_of_two,
        read_ahead,
        span_iterator,
        sum_lanes,
    )


@cache
def lanes_are_used() -> bool:
    """This is asked only when a kernel is compiled, so a command whose kernels are all cached does not wait for it."""

    def trial(values: Vector) -> float:
        sums = 0.0
        for places in span_iterator(len(values)):
            sums += choose_lanes(values[places] > 1.0, math.sqrt(values[places]), 0.0)
        return float(sum_lanes(sums))

    with suppress(Exception):
        return has_masks() and bool(numba.njit(trial)(np.full(11, 4.0)) == 22.0)
    return False


def _compiled_as(function: Any) -> Any:
    return overload(function, strict=False, jit_options={"forceinline": True, "error_model": "numpy"})


def _any_are_lanes(*kinds: Any) -> bool:
    return any(kind.name in ("Lanes", "Mask", "Span") for kind in kinds)


@_compiled_as(spans)  # type: ignore[untyped-decorator]
def _spans(count: Any) -> Any:
    return (lambda count: span_iterator(count)) if lanes_are_used() else spans


@_compiled_as(where)  # type: ignore[untyped-decorator]
def _where(condition: Any, chosen: Any, otherwise: Any) -> Any:
    wide = _any_are_lanes(condition)
    return (lambda condition, chosen, otherwise: choose_lanes(condition, chosen, otherwise)) if wide else where


@_compiled_as(sum_of)  # type: ignore[untyped-decorator]
def _sum_of(sums: Any) -> Any:
    return (lambda sums: sum_lanes(sums)) if _any_are_lanes(sums) else sum_of


@_compiled_as(any_of)  # type: ignore[untyped-decorator]
def _any_of(condition: Any) -> Any:
    return (lambda condition: any_lane(condition)) if _any_are_lanes(condition) else any_of


@_compiled_as(streamed)  # type: ignore[untyped-decorator]
def _streamed(values: Any, span: Any) -> Any:
    return (lambda values, span: read_ahead(values, span)) if _any_are_lanes(span) else streamed


_LOG_TWO, _LOG_TWO_REST = 0.693145751953125, 1.4286068203094173e-06
"""Two parts of ln 2. The first has so few digits that its product with any exponent is exact."""
_ROUNDER = 1.5 * 2.0**52


@_compiled_as(math.exp)  # type: ignore[untyped-decorator]
def _exp(x: Any) -> Any:
    def in_lanes(x: float) -> float:
        """With x = k ln 2 + r, exp x = 2^k exp r, and r is small enough for Taylor's series."""
        k = (x * (1.0 / math.log(2.0)) + _ROUNDER) - _ROUNDER
        r = (x - k * _LOG_TWO) - k * _LOG_TWO_REST
        s = r * r
        even = 1 / 2 + s * (1 / 24 + s * (1 / 720 + s * (1 / 40320 + s * (1 / 3628800 + s * (1 / 479001600)))))
        odd = 1 / 6 + s * (1 / 120 + s * (1 / 5040 + s * (1 / 362880 + s * (1 / 39916800 + s * (1 / 6227020800)))))
        value = (1.0 + (r + s * (even + r * odd))) * power_of_two(k)
        return where(x < -708.0, 0.0, where(x > 709.0, math.inf, value))

    return in_lanes if _any_are_lanes(x) else None


@_compiled_as(math.log)  # type: ignore[untyped-decorator]
def _log(x: Any) -> Any:
    def in_lanes(x: float) -> float:
        """With x = 2^k m and m within a factor √2 of 1, ln m = 2 artanh((m - 1) / (m + 1))."""
        k = binary_exponent(x * math.sqrt(2.0))
        m = x * power_of_two(-k)
        ratio = (m - 1.0) / (m + 1.0)
        z = ratio * ratio
        s = z * z
        odd = 1 / 3 + s * (1 / 7 + s * (1 / 11 + s * (1 / 15 + s * (1 / 19))))
        even = 1 / 5 + s * (1 / 9 + s * (1 / 13 + s * (1 / 17)))
        value = k * math.log(2.0) + 2.0 * (ratio + ratio * z * (odd + z * even))
        return where(x < 2.3e-308, where(x < 0.0, math.nan, -math.inf), where(x > 1e307, math.inf, value))

    return in_lanes if _any_are_lanes(x) else None
