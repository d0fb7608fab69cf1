"""What the model files of VPAs and of imported assessments have in common. docs/vpa.md explains each key."""

from collections.abc import Mapping
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from mse.arrays import Integers, Matrix, Vector
from mse.assessment.settings import ModelSettings, ReferenceYears
from mse.data.files import FleetFiles, SurveyFiles
from mse.data.sources import AtAge, ByYear, by_year
from mse.errors import SettingError
from mse.settings import Period, Proportion, Settings, require_inside


class RecentReference(ReferenceYears):
    selectivity_years: Period = 5
    """The years whose mean F at age is the selectivity."""


class KnownSelectivity(Settings):
    kind: Literal["fixed"] = "fixed"
    values: AtAge
    """The survey's selectivity at age."""


class AtAgeSurvey(SurveyFiles):
    at_age_measures: Literal["numbers"] = "numbers"
    selectivity: KnownSelectivity | None = None
    """If this is not given, selectivity is estimated from `at_age`. Without that, it is 1 at every age."""
    emphasis: ByYear = 1.0
    """The weight of each year's squared residual. It is 1 in any year that a table lacks."""

    def emphasis_in(self, years: Integers) -> Vector:
        """Each year's weight. Years that the table lacks have a weight of 1, so that simulated years count too."""
        return np.nan_to_num(by_year(self.emphasis, years), nan=1.0)


class AtAgeSettings(ModelSettings):
    m_before_spawning: Proportion | None = None
    """The share of M that comes before spawning. By default it equals the share of F, which is `spawning_time`."""
    reference: RecentReference = RecentReference()
    fleets: Mapping[str, FleetFiles] = Field(min_length=1)
    surveys: Mapping[str, AtAgeSurvey] = {}

    @property
    def states_fleets_f(self) -> bool:
        """Whether each fleet's F is given. If not, fleets share F by their catch at age."""
        return False

    @property
    def fits_its_curve(self) -> bool:
        """Whether the stock-recruit curve is fitted to the recruits. If not, the model file states all of it."""
        return True

    def by_group(self, key: str, value: AtAge, largest: float = np.inf) -> Matrix:
        """An `AtAge` setting over the model's years, with each group's ages in turn."""
        return self.values_at_age(key, value, largest)

    @model_validator(mode="after")
    def _check_tabulated(self) -> Self:
        require_inside("recruitment.years", self.recruitment.years, self.years, "the model's years")
        from_recruits = self.fits_its_curve and self.recruitment.curve in ("mean", "hockey-stick")
        if from_recruits and self.recruitment.r0 is not None:
            raise SettingError("recruitment.r0", "this curve's level comes from the recruits themselves. Remove it.")
        for name, fleet in self.fleets.items():
            if fleet.discards:
                raise SettingError(f"fleets.{name}.discards", "only an SCAA models them. Add them to the catch.")
            if fleet.ages:
                raise SettingError(f"fleets.{name}.ages", "the catch must count every age that is fished. Remove it.")
            if fleet.at_age is None and len(self.fleets) > 1 and not self.states_fleets_f:
                raise SettingError(f"fleets.{name}.at_age", "fleets share F by their catch at age. Name its file.")
        return self
