"""Parameters by name, and linear functions of them.

Blocks, tails, shared slopes, deviations and fixed values are all ways of writing a model's inputs as sums of
parameters. Doing that here keeps each of those options out of the compiled code and its derivatives.
"""

import math
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Annotated, Any, NamedTuple, TypeAlias

import numpy as np
from pydantic import Tag

from mse.assessment.optimiser import Bounds
from mse.errors import SettingError
from mse.settings import NonNegative, Positive, Settings, by_shape


class Penalty(Settings):
    """Half the square of each log deviation over σ = sqrt(ln(1 + CV²)), times `emphasis`."""

    cv: Positive
    """The coefficient of variation (CV) that the deviations are expected to have."""
    emphasis: NonNegative = 1.0
    """The multiplier on the penalty."""

    @property
    def sigma(self) -> float:
        return math.sqrt(math.log1p(self.cv**2))

    @property
    def root_precision(self) -> float:
        return math.sqrt(self.emphasis) / self.sigma


class Prior(Penalty):
    median: Positive | None = None
    """The prior's median. The default is the parameter's starting value."""


class Estimated(Settings):
    """A setting that the fit estimates. Settings that give the same `name` share one parameter."""

    start: float
    """The value from which the fit starts."""
    lower: float | None = None
    """The least value that it may take."""
    upper: float | None = None
    """The largest value that it may take."""
    name: str | None = None
    """Settings that give the same name share one parameter."""
    prior: Prior | None = None
    """A lognormal prior on it."""


def _shape(value: Any) -> str:
    return "estimated" if isinstance(value, dict | Estimated) else "fixed"


Estimable: TypeAlias = Annotated[
    Annotated[float, Tag("fixed")] | Annotated[Estimated, Tag("estimated")], by_shape(_shape)
]


@dataclass(frozen=True, slots=True)
class LinearFunction:
    """A constant plus a weighted sum of parameters, and of their logarithms, which are given by their places."""

    constant: float = 0.0
    terms: tuple[tuple[int, float], ...] = ()
    logs: tuple[tuple[int, float], ...] = ()

    def __add__(self, other: "LinearFunction | float") -> "LinearFunction":
        if isinstance(other, LinearFunction):
            return LinearFunction(self.constant + other.constant, self.terms + other.terms, self.logs + other.logs)
        return LinearFunction(self.constant + other, self.terms, self.logs)

    def __mul__(self, factor: float) -> "LinearFunction":
        terms = tuple((place, weight * factor) for place, weight in self.terms)
        logs = self.logs and tuple((place, weight * factor) for place, weight in self.logs)
        return LinearFunction(self.constant * factor, terms, logs)

    def __sub__(self, other: "LinearFunction") -> "LinearFunction":
        return self + other * -1.0

    def log(self) -> "LinearFunction":
        """The logarithm of one parameter, or of a constant."""
        if self.terms:
            return LinearFunction(logs=self.terms)
        return LinearFunction(math.log(self.constant) if self.constant else -math.inf)


class DensityConstant(NamedTuple):
    """The constants ln σ and ln median, which a penalty omits from a lognormal density and ASAP includes."""

    component: str
    emphasis: float
    sigma: float
    log_median: float = 0.0


@dataclass
class ParameterSet:
    """The parameters of a model and the normal penalties on them, as they are declared."""

    places: dict[str, int] = field(default_factory=dict)
    starts: list[float] = field(default_factory=list)
    ranges: list[tuple[float, float]] = field(default_factory=list)
    settings: set[str] = field(default_factory=set)
    """The parameters that a model file could have fixed."""
    penalties: list[tuple[str, LinearFunction]] = field(default_factory=list)
    densities: list[DensityConstant] = field(default_factory=list)

    def add(self, name: str, start: float = 0.0, lower: float = -math.inf, upper: float = math.inf) -> LinearFunction:
        """The parameter of this name, which is declared on first use."""
        if name not in self.places:
            self.places[name] = len(self.starts)
            self.starts.append(start)
            self.ranges.append((lower, upper))
        return LinearFunction(0.0, ((self.places[name], 1.0),))

    def setting(
        self, key: str, value: float | Estimated, valid: tuple[float, float], name: str | None = None
    ) -> LinearFunction:
        """Declare a setting that is fixed or estimated. `valid` is its widest range, and its default bounds."""
        if not isinstance(value, Estimated):
            _require_valid(key, value, valid)
            return LinearFunction(value)
        lower = valid[0] if value.lower is None else value.lower
        upper = valid[1] if value.upper is None else value.upper
        _require_valid(f"{key}.lower", lower, valid)
        _require_valid(f"{key}.upper", upper, (lower, valid[1]))
        _require_valid(f"{key}.start", value.start, (lower, upper))
        if value.prior and lower < 0:
            raise SettingError(f"{key}.prior", "a prior is lognormal. Give a `lower` bound of zero or more.")
        self.settings.add(name := value.name or name or key)
        if name not in self.places and value.prior:
            self._add_prior(key, name, self.add(name, value.start, lower, upper).log(), value.prior, value.start)
        return self.add(name, value.start, lower, upper)

    def log_setting(
        self, key: str, value: float | Estimated, name: str, usual: tuple[float, float] | None = None, unit: float = 1.0
    ) -> LinearFunction:
        """ln(setting / unit), for a scale that is searched as a logarithm. `usual` is its default bounds, in logs."""
        if not isinstance(value, Estimated):
            return LinearFunction(_log(key, value) - math.log(unit))
        start, (lower, upper) = _log(f"{key}.start", value.start), usual or (-math.inf, math.inf)
        if value.lower is not None or value.upper is not None:
            lower = max(lower, start - 50.0) if value.lower is None else _log(f"{key}.lower", value.lower)
            upper = min(upper, start + 50.0) if value.upper is None else _log(f"{key}.upper", value.upper)
        if not lower <= start <= upper:
            _require_valid(f"{key}.start", value.start, (math.exp(lower), math.exp(upper)))
        name, shift = value.name or name, math.log(unit)
        known, parameter = name in self.places, self.add(name, start - shift, lower - shift, upper - shift)
        if value.prior and not known:
            self._add_prior(key, name, parameter + shift, value.prior, value.start)
        return parameter

    def walk(self, component: str, levels: list[LinearFunction], penalty: Penalty) -> None:
        """Penalise each step of a random walk."""
        for before, after in pairwise(levels):
            self.penalise(component, (after - before) * penalty.root_precision)
        self.densities.append(DensityConstant(component, penalty.emphasis, penalty.sigma))

    def _add_prior(self, key: str, name: str, logarithm: LinearFunction, prior: Prior, start: float) -> None:
        component, log_median = f"prior.{name.partition('[')[0]}", _log(f"{key}.prior.median", prior.median or start)
        self.penalise(component, (logarithm + -log_median) * prior.root_precision)
        self.densities.append(DensityConstant(component, prior.emphasis, prior.sigma, log_median))

    def penalise(self, component: str, standardised: LinearFunction) -> None:
        """Add half the square of a linear function to the objective."""
        self.penalties.append((component, standardised))

    def deviation(self, component: str, label: str, sigma: float) -> LinearFunction:
        """A parameter with a normal penalty about zero."""
        deviation = self.add(f"{component}[{label}]")
        self.penalise(component, deviation * (1.0 / sigma))
        return deviation

    @property
    def bounds(self) -> Bounds:
        lower, upper = np.array(self.ranges, dtype=np.float64).T
        return Bounds.between(lower, upper)


def _log(key: str, value: float) -> float:
    if value <= 0:
        raise SettingError(key, f"{value:g} has no logarithm. Give a value above zero.")
    return math.log(value)


def _require_valid(key: str, value: float, valid: tuple[float, float]) -> None:
    if not valid[0] <= value <= valid[1]:
        raise SettingError(key, f"{value:g} is out of range. Give a value from {valid[0]:g} to {valid[1]:g}.")
