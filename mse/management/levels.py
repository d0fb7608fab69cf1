"""Levels of abundance that rules and limits compare the stock with."""

from typing import Any, Self

from pydantic import model_validator

from mse.arrays import Vector, ratio
from mse.errors import SettingError
from mse.management import trends
from mse.management.estimates import Estimate
from mse.management.situation import Situation
from mse.population.reference import is_reference_point
from mse.settings import Positive, Settings, Span, require_inside, rows


class AbundanceLevel(Settings):
    """A level is `times` a reference point (`of`), `times` the mean over some `years`, or just the amount `times`."""

    times: Positive = 1.0
    of: str | None = None
    years: Span | None = None

    @model_validator(mode="before")
    @classmethod
    def _from_an_amount_or_a_name(cls, value: Any) -> Any:
        if isinstance(value, int | float):
            return {"times": value}
        return {"of": value} if isinstance(value, str) else value

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.of is not None and (self.years or not (self.of.startswith("ssb") and is_reference_point(self.of))):
            raise ValueError("should name a level of SSB, such as ssb0, ssb_msy or ssb_f40, or else give years")
        return self

    def status(self, now: Situation, key: str) -> Vector:
        """Abundance divided by this level. It uses SSB in the advice year, or else each survey's latest index."""
        estimate = now.estimate
        if estimate.outlook is None:
            current = {name: trends.latest(series) for name, series in estimate.abundance.items()}
        else:
            current = dict.fromkeys(estimate.abundance, estimate.outlook.ssb_at(now.tac))
        return estimate.combine(
            {name: ratio(value, self.times * self._base(estimate, name, key)) for name, value in current.items()}
        )

    def _base(self, estimate: Estimate, name: str, key: str) -> Vector | float:
        if self.years:
            return period_mean(estimate, name, self.years, f"{key}.years")
        if self.of:
            if estimate.outlook is None:
                raise SettingError(key, f"survey indices have no {self.of}. Give years, or use an assessment.")
            return estimate.outlook.point(self.of)
        if len(estimate.abundance) > 1:
            raise SettingError(
                key, "one amount cannot serve several surveys. Give years, or name one in estimator.surveys."
            )
        return 1.0


def period_mean(estimate: Estimate, name: str, years: tuple[int, int], key: str) -> Vector:
    series, first = estimate.abundance[name], int(estimate.years[0])
    require_inside(key, years, (first, first + series.shape[1] - 1), f"the years of {name} at the first decision")
    return trends.mean(series[:, rows(years, estimate.years)])
