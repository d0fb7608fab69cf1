"""The base class, value types and range checks that the settings of all TOML files share."""

import sys
from collections.abc import Callable
from typing import Annotated, Any, TypeAlias

import numpy as np
from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Discriminator, Field, Tag

from mse.arrays import Flags, Integers
from mse.errors import SettingError

MOST_YEARS, MOST_AGES, LAST_YEAR = 500, 200, 9999


class Settings(BaseModel):
    """A table in a TOML file. Unknown keys are errors, since a misspelt key would otherwise be a silent default."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)


def _two_numbers(value: object) -> object:
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise ValueError("must be a first and a last value, such as [5, 9]")
    return value


def _in_order(span: tuple[int, int]) -> tuple[int, int]:
    if span[0] > span[1]:
        raise ValueError(f"must give the smaller value first: [{span[1]}, {span[0]}]")
    if max(-span[0], span[1]) > LAST_YEAR:
        raise ValueError(f"must have years or ages of at most {LAST_YEAR}")
    return span


def _at_most(most: int, what: str) -> AfterValidator:
    def check(span: tuple[int, int]) -> tuple[int, int]:
        if span[1] - span[0] >= most:
            raise ValueError(f"must cover at most {most} {what}")
        return span

    return AfterValidator(check)


def by_shape(choose: Callable[[Any], str]) -> Discriminator:
    """Choose among a setting's allowed forms by the value's type, so that an error is about that form alone."""
    return Discriminator(choose)


Positive: TypeAlias = Annotated[float, Field(gt=0)]
NonNegative: TypeAlias = Annotated[float, Field(ge=0)]
Proportion: TypeAlias = Annotated[float, Field(ge=0, le=1)]
Correlation: TypeAlias = Annotated[float, Field(gt=-1, lt=1)]
Count: TypeAlias = Annotated[int, Field(ge=1)]
Span: TypeAlias = Annotated[tuple[int, int], BeforeValidator(_two_numbers), AfterValidator(_in_order)]
"""A first and a last year or age, both included."""
Years: TypeAlias = Annotated[Span, _at_most(MOST_YEARS, "years")]
Ages: TypeAlias = Annotated[Span, _at_most(MOST_AGES, "ages")]
Period: TypeAlias = Annotated[
    Annotated[Count, Tag("recent")] | Annotated[Span, Tag("span")],
    by_shape(lambda value: "recent" if isinstance(value, int) else "span"),
]
"""A span of years, or a number of the most recent years."""


def expand(span: tuple[int, int]) -> Integers:
    """Every year or age in a span."""
    return np.arange(span[0], span[1] + 1, dtype=np.int64)


def within(values: Integers, span: tuple[int, int] | None) -> Flags:
    """Which years or ages lie in a span. No span means all of them."""
    return np.full(len(values), True) if span is None else (values >= span[0]) & (values <= span[1])


def ongoing(span: tuple[int, int] | None, last_fitted: int) -> tuple[int, int] | None:
    """Leave a span open-ended if it reaches the model's last year, so that it covers the years added in refits."""
    return span and (span[0], span[1] if span[1] < last_fitted else sys.maxsize)


def resolve(period: int | tuple[int, int] | None, years: Integers) -> tuple[int, int]:
    """The first and last year of a period, cut to lie within `years`, as a retrospective peel needs."""
    first, last = int(years[0]), int(years[-1])
    if period is None:
        return first, last
    if isinstance(period, int):
        return max(first, last - period + 1), last
    return min(max(period[0], first), last), max(min(period[1], last), first)


def rows(period: int | tuple[int, int] | None, years: Integers) -> slice:
    """The slice that selects a period from an array with one row for each of `years`."""
    first, last = resolve(period, years)
    return slice(first - int(years[0]), last - int(years[0]) + 1)


def require_inside(key: str, inner: int | tuple[int, int] | None, outer: tuple[int, int], what: str) -> None:
    """Refuse a year, an age or a span of them that reaches outside another span."""
    if inner is None:
        return
    first, last = (inner, inner) if isinstance(inner, int) else inner
    if first < outer[0] or last > outer[1]:
        shown = first if first == last else f"{first}-{last}"
        raise SettingError(key, f"{shown} is outside {what}. Keep it within {outer[0]}-{outer[1]}.")


def require_period(key: str, period: int | tuple[int, int] | None, years: tuple[int, int]) -> None:
    """Refuse a period that reaches outside the model's years."""
    if isinstance(period, int) and period > years[1] - years[0] + 1:
        raise SettingError(key, f"{period} means the last {period} years. For one year, write [{period}, {period}].")
    if not isinstance(period, int):
        require_inside(key, period, years, "the model's years")
