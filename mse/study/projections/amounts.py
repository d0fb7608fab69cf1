"""Rates of fishing and levels of SSB as a user gives them: 0.3, f40, Blim or 0.75*Fpa."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Annotated, Any, TypeAlias

import numpy as np
from pydantic import BeforeValidator

from mse.arrays import Vector
from mse.errors import InputError, choices
from mse.population.reference import TARGET
from mse.simulation.world import SimulatedWorld
from mse.study.definitions.models import ModelDefinition

STATUS_QUO = "status-quo"
_BUILT_IN = {"f": f"{STATUS_QUO}|{TARGET}", "ssb": f"ssb0|ssb_msy|ssb_(?!f_msy)({TARGET})"}
_EXAMPLES = {"f": [STATUS_QUO, "f_msy", "f01", "f_max", "f40"], "ssb": ["ssb0", "ssb_msy", "ssb_f40"]}

BLIM, BTRIGGER, FMSY = "blim", "(msy)?btrigger", "fmsy"
"""Patterns for the named levels that have a meaning of their own."""


def names_like(pattern: str, names: Iterable[str]) -> list[str]:
    """Letter case, blanks and punctuation do not count."""
    return [name for name in names if re.fullmatch(pattern, re.sub(r"[\W_]", "", name.lower()))]


def name_like(pattern: str, names: Iterable[str]) -> str | None:
    """The name that has this pattern, if exactly one has."""
    return found[0] if len(found := names_like(pattern, names)) == 1 else None


def _number(value: Any) -> float:
    """The value as a finite number, or NaN if it is not one."""
    try:
        return float(value) if math.isfinite(float(value)) else math.nan
    except (TypeError, ValueError):
        return math.nan


def _multiple(value: Any) -> tuple[float, str] | None:
    """The factor and the name in text such as 0.75*f40, f40*0.75 or f40."""
    if not isinstance(value, str) or not 1 <= len(parts := [each.strip() for each in value.split("*")]) <= 2:
        return None
    name, *factors = sorted(parts, key=lambda part: not part[:1].isalpha())
    times = _number(factors[0]) if factors else 1.0
    is_name = name[:1].isalpha() and name.lower() not in ("nan", "inf")
    return (times, name) if is_name and times > 0 else None


def _rate(value: Any) -> float | str:
    if _number(value) >= 0:
        return _number(value)
    if _multiple(value):
        return str(value)
    raise ValueError(f"should be a rate of 0 or more, a name such as f40 or {STATUS_QUO}, or a multiple: 0.75*f40")


def _level(value: Any) -> float | str:
    if _number(value) > 0:
        return _number(value)
    if _multiple(value):
        return str(value)
    raise ValueError("should be an SSB above 0, a name such as ssb_msy, or a multiple: 0.5*ssb_msy")


FishingRate: TypeAlias = Annotated[float | str, BeforeValidator(_rate)]
SsbAmount: TypeAlias = Annotated[float | str, BeforeValidator(_level)]


@dataclass(frozen=True)
class Amount:
    """`times` a reference point or a named level, or with no `name` the amount `times` itself."""

    times: float
    name: str | None = None

    @classmethod
    def read(cls, given: float | str, kind: str, model: ModelDefinition, flag: str) -> "Amount":
        """`kind` is "f" or "ssb". A name that the model does not know is refused."""
        if (multiple := _multiple(given)) is None:
            return cls(float(given))
        (times, name), levels = multiple, getattr(model.settings.levels, kind)
        if name in levels:
            return cls(times, name)
        if re.fullmatch(_BUILT_IN[kind], name.lower()):
            return cls(times, name.lower())
        raise InputError(
            f"{flag}: model '{model.name}' has no {kind.upper()} called '{name}'. "
            f"{choices(name, [*levels, *_EXAMPLES[kind]])} Or name it in the model's [levels.{kind}]."
        )

    @property
    def label(self) -> str:
        if self.name is None:
            return f"f={self.times:.10g}"
        return self.name if self.times == 1 else f"{self.times:.10g}*{self.name}"

    def in_each(self, world: SimulatedWorld) -> Vector:
        """Each replicate's value. The status quo is the F of the fit's last year."""
        levels = world.model.fit.settings.levels.values
        if self.name is None or self.name in levels:
            return np.full(world.size, self.times * levels.get(self.name or "", 1.0))
        if self.name == STATUS_QUO:
            return self.times * (world.past_spr_and_f[1] if world.selectivity_varies else world.history.f)[:, -1]
        values = world.points[self.name]
        if np.isnan(values).any():
            raise InputError(
                f"Model '{world.model.name}': {self.name} is undefined in {np.isnan(values).sum()} of {world.size} "
                "replicates, since even fishing at the cap leaves more SSB per recruit. Choose a higher %SPR, or a "
                "number."
            )
        return self.times * values
