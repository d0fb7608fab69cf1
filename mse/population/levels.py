"""Levels of SSB and of F that managers have agreed and named, such as Blim and Fpa."""

from typing import Self

from pydantic import model_validator

from mse.errors import SettingError
from mse.population.reference import is_reference_point
from mse.settings import Positive, Settings

TRIGGER = "trigger"
"""In a procedure's limits and banking, this name stands for the rule's own trigger."""


class NamedLevels(Settings):
    ssb: dict[str, Positive] = {}
    """Levels of spawning stock biomass (SSB), by name, such as Blim."""
    f: dict[str, Positive] = {}
    """Levels of fishing mortality (F), by name, such as Fmsy."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        for kind, name in [(kind, name) for kind, levels in self for name in levels]:
            if is_reference_point(name) or name in (TRIGGER, "dynamic_ssb0"):
                raise SettingError(f"levels.{kind}.{name}", "this name has a meaning already. Choose another.")
            if kind == "f" and name in self.ssb:
                raise SettingError(f"levels.f.{name}", "a level of SSB has the same name. Rename one of them.")
        return self

    @property
    def values(self) -> dict[str, float]:
        return self.ssb | self.f

    def over(self, defaults: "NamedLevels") -> "NamedLevels":
        """These levels, and those of `defaults` whose names they lack."""
        return NamedLevels(ssb=defaults.ssb | self.ssb, f=defaults.f | self.f)
