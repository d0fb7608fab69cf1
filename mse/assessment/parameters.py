"""Parameters by name, and linear functions of them.

Blocks, tails, shared slopes, deviations and fixed values are all ways of writing a model's inputs as sums of
parameters. Doing that here keeps each of those options out of the compiled code and its derivatives.
"""

import math
from dataclasses import dataclass, field
from typing import Annotated, Any, TypeAlias

import numpy as np
from pydantic import Tag

from mse.assessment.optimiser import Bounds
from mse.errors import SettingError
from mse.settings import Settings, by_shape


class Estimated(Settings):
    """A setting that the fit estimates. Settings that give the same `name` share one parameter."""

    start: float
    lower: float | None = None
    upper: float | None = None
    name: str | None = None


def _shape(value: Any) -> str:
    return "estimated" if isinstance(value, dict | Estimated) else "fixed"


Estimable: TypeAlias = Annotated[
    Annotated[float, Tag("fixed")] | Annotated[Estimated, Tag("estimated")], by_shape(_shape)
]


@dataclass(frozen=True, slots=True)
class Linear:
    """A constant plus a weighted sum of parameters, which are given by their places."""

    constant: float = 0.0
    terms: tuple[tuple[int, float], ...] = ()

    def __add__(self, other: "Linear | float") -> "Linear":
        if isinstance(other, Linear):
            return Linear(self.constant + other.constant, self.terms + other.terms)
        return Linear(self.constant + other, self.terms)

    def __mul__(self, factor: float) -> "Linear":
        return Linear(self.constant * factor, tuple((place, weight * factor) for place, weight in self.terms))

    def __sub__(self, other: "Linear") -> "Linear":
        return self + other * -1.0


@dataclass
class Parameters:
    """The parameters of a model and the normal penalties on them, as they are declared."""

    places: dict[str, int] = field(default_factory=dict)
    starts: list[float] = field(default_factory=list)
    ranges: list[tuple[float, float]] = field(default_factory=list)
    settings: set[str] = field(default_factory=set)
    """The parameters that a model file could have fixed."""
    penalties: list[tuple[str, Linear]] = field(default_factory=list)

    def add(self, name: str, start: float = 0.0, lower: float = -math.inf, upper: float = math.inf) -> Linear:
        """The parameter of this name, which is declared on first use."""
        if name not in self.places:
            self.places[name] = len(self.starts)
            self.starts.append(start)
            self.ranges.append((lower, upper))
        return Linear(0.0, ((self.places[name], 1.0),))

    def setting(
        self, key: str, value: float | Estimated, valid: tuple[float, float], name: str | None = None
    ) -> Linear:
        """A fixed or an estimated setting. `valid` is its widest range, and its default bounds."""
        if not isinstance(value, Estimated):
            _require_valid(key, value, valid)
            return Linear(value)
        lower = valid[0] if value.lower is None else value.lower
        upper = valid[1] if value.upper is None else value.upper
        _require_valid(f"{key}.lower", lower, valid)
        _require_valid(f"{key}.upper", upper, (lower, valid[1]))
        _require_valid(f"{key}.start", value.start, (lower, upper))
        self.settings.add(name := value.name or name or key)
        return self.add(name, value.start, lower, upper)

    def penalise(self, component: str, standardised: Linear) -> None:
        """Add half the square of a linear function to the objective."""
        self.penalties.append((component, standardised))

    def deviation(self, component: str, label: str, sigma: float) -> Linear:
        """A parameter with a normal penalty about zero."""
        deviation = self.add(f"{component}[{label}]")
        self.penalise(component, deviation * (1.0 / sigma))
        return deviation

    @property
    def bounds(self) -> Bounds:
        lower, upper = np.array(self.ranges, dtype=np.float64).T
        return Bounds.between(lower, upper)


def _require_valid(key: str, value: float, valid: tuple[float, float]) -> None:
    if not valid[0] <= value <= valid[1]:
        raise SettingError(key, f"{value:g} is out of range. Give a value from {valid[0]:g} to {valid[1]:g}.")
