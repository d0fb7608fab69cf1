"""What every estimator offers, and the simplest: the survey indices."""

from collections.abc import Callable
from typing import ClassVar, Literal, Self, TypeAlias

import numpy as np
from pydantic import Field

from mse.arrays import ratio
from mse.assessment.interface import FittedModel
from mse.data.files import Units
from mse.data.fishery import FisheryData
from mse.errors import SettingError, choices
from mse.management.estimates import Estimate
from mse.management.situation import Situation, TrueState
from mse.settings import Positive, Settings

FindFit: TypeAlias = Callable[[str | None], FittedModel]
"""Returns the fit of the named model, or of the reference case if there is no name."""


class BaseEstimator(Settings):
    has_outlook: ClassVar[bool] = True
    has_trend: ClassVar[bool] = True
    refits: ClassVar[bool] = False
    uses_model: ClassVar[bool] = False
    truth_label: ClassVar[str] = ""
    """How reports label an estimator that sees the true stock. An estimator with no label is never shown it."""

    def ssb_unit(self, units: Units) -> str:
        """The unit of its estimates of SSB, for a stock that has these units."""
        return units.of_ssb

    def prepare(self, find_fit: FindFit) -> Self:
        return self

    def check(self, data: FisheryData, running: list[str]) -> None:
        """Refuse an operating model that lacks the data or the continuing surveys that this estimator needs."""

    def estimate(self, now: Situation, truth: TrueState | None) -> Estimate:
        raise NotImplementedError


class IndexEstimator(BaseEstimator):
    """The survey indices as they are."""

    has_outlook: ClassVar[bool] = False
    kind: Literal["indices"] = "indices"
    surveys: list[str] | None = Field(None, min_length=1)
    """The surveys to use. By default they are all used."""
    sigma: dict[str, Positive] | None = Field(None, min_length=1)
    """If given, these surveys are used, with weights of 1 / σ²."""

    def check(self, data: FisheryData, running: list[str]) -> None:
        for key in ("surveys", "sigma"):
            for name in getattr(self, key) or ():
                if name not in running:
                    raise SettingError(f"estimator.{key}", f"no survey '{name}' is running. {choices(name, running)}")
        for name in self.surveys or ():
            if self.sigma and name not in self.sigma:
                raise SettingError("estimator.sigma", f"survey '{name}' has none. Give every survey one.")

    def estimate(self, now: Situation, truth: TrueState | None) -> Estimate:
        names = list(self.surveys or self.sigma or now.data.indices)
        weights = {name: self.sigma[name] ** -2 if self.sigma else 1.0 for name in names}
        # Each index ends at its own latest year, so that another source's lag cannot shift the years that a rule uses.
        years, due = now.data.years, now.data.due
        series = {name: now.data.indices[name][:, : due.get(name, years[-1]) - years[0] + 1] for name in names}
        return Estimate(years, series, weights)


def with_catches_filled(now: Situation) -> FisheryData:
    """Fill in catches not yet reported with the TAC, shared among fleets as their last reported catches were."""
    data, known = now.data, ~np.isnan(now.data.catch[0])
    if known.all():
        return data
    last, total = int(np.flatnonzero(known)[-1]), now.expected_catches[:, : len(known)]
    shares = {
        name: ratio(catch[:, last], data.catch[:, last], 1 / len(data.catches)) for name, catch in data.catches.items()
    }
    return data.with_catches(
        {name: np.where(np.isnan(catch), shares[name][:, None] * total, catch) for name, catch in data.catches.items()}
    )
