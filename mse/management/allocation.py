"""How fleets share a TAC, and which of them fish on regardless of it."""

from typing import Annotated, Literal, Self, TypeAlias

import numpy as np
from pydantic import Field, Tag, model_validator

from mse.arrays import Vector
from mse.data.sources import by_year
from mse.errors import SettingError, choices
from mse.settings import NonNegative, Period, Settings, by_shape

Steps: TypeAlias = Annotated[
    Annotated[NonNegative, Tag("number")] | Annotated[dict[int, NonNegative], Field(min_length=1), Tag("years")],
    by_shape(lambda value: "years" if isinstance(value, dict) else "number"),
]
"""One value, or values that each hold from a year on. The first also serves earlier years."""


class Allocation(Settings):
    shares: (
        Annotated[
            Annotated[dict[str, Steps], Field(min_length=1), Tag("fleets")] | Annotated[Literal["recent"], Tag("word")],
            by_shape(lambda value: "word" if isinstance(value, str) else "fleets"),
        ]
        | None
    ) = None
    """Each fleet's share of the TAC, or `recent` for its share of the catch in `years`. With none, the fleets that
    take the TAC keep the ratio of their efforts.
    """
    effort: dict[str, Steps] = {}
    """Fleets that hold their effort, as a multiple of that in `years`."""
    catch: dict[str, Steps] = {}
    """Fleets that hold their catch."""
    outside_tac: list[str] = []
    """Those of the fleets that hold an effort or a catch whose catch is not taken from the TAC."""
    years: Period = 3
    """The past years that give the recent shares and efforts."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        named = [*self._stated_shares, *self.held]
        for name in (name for name in named if named.count(name) > 1):
            raise ValueError(f"should have the fleet '{name}' in only one of `shares`, `effort` and `catch`")
        for name in (name for name in self.outside_tac if name not in self.held):
            raise ValueError(f"should give '{name}' an `effort` or a `catch` to hold, since it is outside the TAC")
        changes = {year for steps in self._stated_shares.values() if isinstance(steps, dict) for year in steps}
        for year in sorted(changes) or [0] * bool(self._stated_shares):
            if abs((total := values_in(self._stated_shares, year).sum()) - 1) > 0.005:
                when = f" in {year}" if changes else ""
                raise ValueError(f"should have shares that add up to 1, and{when} they add up to {total:g}")
        return self

    @property
    def held(self) -> list[str]:
        return [*self.effort, *self.catch]

    def check(self, key: str, fleets: list[str]) -> None:
        """Refuse a fleet that the model lacks, or one that is given nothing to do."""
        for table, names in (("shares", self._stated_shares), ("effort", self.effort), ("catch", self.catch)):
            for name in (name for name in names if name not in fleets):
                raise SettingError(f"{key}.{table}.{name}", f"there is no fleet '{name}'. {choices(name, fleets)}")
        free = [name for name in fleets if name not in self.held]
        if not free:
            raise SettingError(key, "every fleet holds its effort or its catch, so none takes the TAC. Free one.")
        for name in (name for name in free if self._stated_shares and name not in self._stated_shares):
            problem = f"the fleet '{name}' has none. Give it a share, even of 0, or an `effort` or a `catch` to hold."
            raise SettingError(f"{key}.shares", problem)

    @property
    def _stated_shares(self) -> dict[str, Steps]:
        return self.shares if isinstance(self.shares, dict) else {}


def values_in(steps: dict[str, Steps], year: int) -> Vector:
    """Each fleet's value in a year."""
    return np.array([by_year(each, np.array([year]))[0] for each in steps.values()], dtype=np.float64)
