"""Levels of abundance that rules and limits compare the stock with."""

from collections.abc import Collection
from typing import Any, Self

from pydantic import model_validator

from mse.arrays import Vector, ratio
from mse.errors import SettingError, choices
from mse.management import trends
from mse.management.estimates import Estimate
from mse.management.situation import Situation
from mse.population.levels import TRIGGER
from mse.population.reference import is_reference_point
from mse.settings import Positive, Settings, Span, require_inside, rows


class AbundanceLevel(Settings):
    """`times` a reference point or named level (`of`), `times` the mean in some `years`, or the amount `times`."""

    times: Positive = 1.0
    """A multiplier, or the amount itself if neither `of` nor `years` is given."""
    of: str | None = None
    """A reference point such as `ssb_msy`, or a named level such as `Blim`."""
    years: Span | None = None
    """The years whose mean abundance is the level."""

    @model_validator(mode="before")
    @classmethod
    def _from_an_amount_or_a_name(cls, value: Any) -> Any:
        if isinstance(value, int | float):
            return {"times": value}
        return {"of": value} if isinstance(value, str) else value

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.of is not None and self.years:
            raise ValueError("should name a level of SSB or else give years, and not both")
        return self

    def check(self, key: str, known: Collection[str]) -> None:
        """Refuse a name that is neither a reference point for SSB nor one of the `known` ones."""
        name = self.of
        if name is not None and name not in known and not (name.startswith("ssb") and is_reference_point(name)):
            others = choices(name, [*known, "ssb0", "ssb_msy", "ssb_f40"])
            raise SettingError(key, f"there is no level of SSB called '{name}'. {others} Or name it in [levels.ssb].")

    def following(self, trigger: "AbundanceLevel | None") -> "AbundanceLevel":
        """The rule's own trigger, if that is what this level names."""
        if self.of != TRIGGER or trigger is None:
            return self
        return trigger.model_copy(update={"times": trigger.times * self.times})

    def status(self, now: Situation, key: str) -> Vector:
        """Abundance divided by this level. It uses SSB in the advice year, or else each survey's latest index."""
        estimate = now.estimate
        if estimate.outlook is None:
            current = {name: trends.latest(series) for name, series in estimate.abundance.items()}
        else:
            current = dict.fromkeys(estimate.abundance, estimate.outlook.ssb_at(now.tac))
        return estimate.combine(
            {name: ratio(value, self.times * self._base(now, name, key)) for name, value in current.items()}
        )

    def _base(self, now: Situation, name: str, key: str) -> Vector | float:
        estimate = now.estimate
        if self.years:
            return period_mean(estimate, name, self.years, f"{key}.years")
        if self.of:
            if estimate.outlook is None:
                raise SettingError(key, f"survey indices have no {self.of}. Give years, or use an assessment.")
            return now.levels.get(self.of) or estimate.outlook.point(self.of)
        if len(estimate.abundance) > 1:
            raise SettingError(
                key, "one amount cannot serve several surveys. Give years, or name one in estimator.surveys."
            )
        return 1.0


def levels_in(settings: Settings, prefix: str = "") -> dict[str, AbundanceLevel]:
    """Every level among some settings and the tables inside them, by its dotted key."""
    found = {}
    for key, value in settings:
        if isinstance(value, AbundanceLevel):
            found[prefix + key] = value
        elif isinstance(value, Settings):
            found |= levels_in(value, f"{prefix}{key}.")
    return found


def period_mean(estimate: Estimate, name: str, years: tuple[int, int], key: str) -> Vector:
    series, first = estimate.abundance[name], int(estimate.years[0])
    require_inside(key, years, (first, first + series.shape[1] - 1), f"the years of {name} at the first decision")
    return trends.mean(series[:, rows(years, estimate.years)])
