"""Every combination of some settings' values, as named changes to a file."""

import math
from collections.abc import Callable, Iterator
from decimal import Decimal
from itertools import product
from typing import Any, NamedTuple, Self

from pydantic import Field, model_validator

from mse.settings import Positive, Settings
from mse.study.definitions.documents import Content

MOST_CELLS = 10_000
_RANGE_KEYS = ("from", "to", "step")


class GridFactor(Settings):
    values: list[Any] = Field(min_length=1)
    weights: list[Positive] | None = None

    @model_validator(mode="before")
    @classmethod
    def _from_a_list(cls, value: Any) -> Any:
        return {"values": value} if isinstance(value, list) else value

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.weights is not None and len(self.weights) != len(self.values):
            raise ValueError("should have one weight for each value")
        if any(self.values.count(value) > 1 for value in self.values):
            raise ValueError("should have each value once")
        return self


class GridCell(NamedTuple):
    suffix: str
    changes: Content
    weight: float
    values: dict[str, Any]
    """The value of each setting, by its dotted key."""


def flatten(content: Any) -> Any:
    """Turn nested tables into dotted keys, since TOML reads `rule.alpha = [1, 2]` as a table inside a table."""
    if not isinstance(content, dict):
        return content
    flat = dotted(content, lambda table: _is_range(table) or isinstance(table.get("values"), list))
    flat |= {key: _values_of_range(key, value) for key, value in flat.items() if _is_range(value)}
    lists = [factor.get("values") if isinstance(factor, dict) else factor for factor in flat.values()]
    if (size := math.prod(len(values) for values in lists if isinstance(values, list))) > MOST_CELLS:
        raise ValueError(f"has {size:,} combinations, and the limit is {MOST_CELLS:,}. Give fewer values")
    for key in flat:
        if inner := next((other for other in flat if other.startswith(f"{key}.")), None):
            raise ValueError(f"varies both {key} and {inner}, which is a part of it. Keep one of them")
    return flat


def dotted(content: Content, is_value: Callable[[Content], bool] = lambda _: False, prefix: str = "") -> Content:
    """Nested tables as dotted keys. A table that `is_value` is kept whole."""
    flat: Content = {}
    for key, value in content.items():
        nested = isinstance(value, dict) and not is_value(value)
        flat |= dotted(value, is_value, f"{prefix}{key}.") if nested else {f"{prefix}{key}": value}
    return flat


def _is_range(value: Any) -> bool:
    """A setting that happens to be called `step` has a list of values, and so is not taken for a range."""
    return isinstance(value, dict) and any(not isinstance(value.get(key, []), list | dict) for key in _RANGE_KEYS)


def _values_of_range(key: str, table: Content) -> list[float]:
    """Decimal arithmetic makes the third of 0.1, 0.2, ... exactly 0.3. Whole numbers stay whole."""
    given = [table.get(name) for name in _RANGE_KEYS]
    if len(table) != len(given) or not all(type(each) is int or type(each) is float for each in given):
        raise ValueError(f"should give the range of {key} as three numbers: {{ from = 0.1, to = 0.5, step = 0.01 }}")
    first, last, step = numbers = [Decimal(str(each)) for each in given]
    if not (all(each.is_finite() for each in numbers) and step > 0 and last >= first):
        raise ValueError(f"should have {key} rise from a lower `from` to a higher `to`, by a `step` above zero")
    if (steps := (last - first) / step) >= MOST_CELLS:
        raise ValueError(f"has over {MOST_CELLS:,} values of {key}, which is the limit. Take a larger step")
    if steps != int(steps):
        ends = " or ".join(str(first + count * step) for count in (int(steps), int(steps) + 1))
        raise ValueError(f"has steps of {key} that do not end at {last}. End at {ends}")
    number = int if isinstance(table["from"] + table["step"], int) else float
    return [number(first + count * step) for count in range(int(steps) + 1)]


def nest(values: dict[str, Any]) -> Content:
    """Dotted keys as nested tables."""
    content: Content = {}
    for key, value in values.items():
        *tables, last = key.split(".")
        table = content
        for name in tables:
            table = table.setdefault(name, {})
        table[last] = value
    return content


def cells(grid: dict[str, GridFactor]) -> Iterator[GridCell]:
    """Every combination of values, weighted by the product of their shares. An empty grid has one cell."""
    short = [key.rpartition(".")[2] for key in grid]
    labels = short if len(set(short)) == len(short) else list(grid)
    for places in product(*(range(len(factor.values)) for factor in grid.values())):
        chosen = list(zip(grid.values(), places, strict=True))
        values = [factor.values[place] for factor, place in chosen]
        shares = [
            factor.weights[place] / sum(factor.weights) if factor.weights else 1 / len(factor.values)
            for factor, place in chosen
        ]
        shown = [
            place + 1 if isinstance(value, dict | list) else value for value, place in zip(values, places, strict=True)
        ]
        suffix = "".join(f"_{label}={value}" for label, value in zip(labels, shown, strict=True))
        by_key = dict(zip(grid, values, strict=True))
        yield GridCell(suffix, nest(by_key), math.prod(shares), by_key)
