"""What a model file may say about a VPA. docs/vpa.md explains each key."""

from collections.abc import Mapping
from typing import Literal, Self

from pydantic import Field, model_validator

from mse.assessment.at_age.settings import AtAgeSettings, AtAgeSurvey
from mse.assessment.parameters import Estimable, Estimated
from mse.data.sources import AtAge, ByYear
from mse.errors import SettingError
from mse.settings import Count, Positive, Settings, Span, require_inside


class TuningSurvey(AtAgeSurvey):
    tuning_ages: Span | None = None
    """The ages of `at_age` that are each used as a tuning index. The default is all of the survey's `ages`."""


class VpaSettings(AtAgeSettings):
    surveys: Mapping[str, TuningSurvey] = Field(min_length=1)

    @property
    def oldest_true_age(self) -> int:
        return self.ages[1] - 1

    def tuning_ages(self, name: str) -> tuple[int, int] | None:
        """The ages at which a survey gives a tuning index. It is None for a survey that has only a total."""
        survey = self.surveys[name]
        if survey.at_age is None:
            return None
        youngest, oldest = survey.at_age.age_span
        return survey.tuning_ages or survey.ages or (max(youngest, self.ages[0]), min(oldest, self.ages[1]))

    @model_validator(mode="after")
    def _check_vpa(self) -> Self:
        if not self.has_plus_group:
            raise SettingError("last_age", "a VPA's last age is always a plus group. Remove this.")
        if self.ages[1] - self.ages[0] < 2 or self.years[1] - self.years[0] < 2:
            key = "ages" if self.ages[1] - self.ages[0] < 2 else "years"
            raise SettingError(key, f"a VPA needs at least three {key}. Widen the span.")
        for name, fleet in self.fleets.items():
            if fleet.at_age is None:
                raise SettingError(f"fleets.{name}.at_age", "a VPA needs the catch at age. Name its file.")
        for name, survey in self.surveys.items():
            key = f"surveys.{name}.tuning_ages"
            if survey.tuning_ages and survey.at_age is None:
                raise SettingError(key, "there are no numbers at age. Give `at_age`, or remove this.")
            require_inside(key, survey.tuning_ages, survey.ages or self.ages, "the survey's ages")
        return self

    def _require_younger(self, key: str, span: tuple[int, int] | None) -> None:
        require_inside(key, span, (self.ages[0], self.oldest_true_age - 1), "the ages below the oldest true age")


class LeastSquaresVpa(VpaSettings):
    """The survivors are estimated by least squares."""

    estimated_ages: Span | None = None
    """The survivors that are estimated, by their age in the year after the last. By default all are."""
    partial_recruitment: AtAge | None = None
    """For each age that is not estimated, its share of the mean F of the most recruited ages that are."""

    @property
    def survivor_ages(self) -> tuple[int, int]:
        return self.estimated_ages or (self.ages[0] + 1, self.oldest_true_age)

    @model_validator(mode="after")
    def _check_survivors(self) -> Self:
        every = (self.ages[0] + 1, self.oldest_true_age)
        require_inside("estimated_ages", self.estimated_ages, every, "the survivors that have a true age")
        if self.survivor_ages != every and self.partial_recruitment is None:
            raise SettingError("partial_recruitment", "the ages that are not estimated need it. Give it, by age.")
        return self


class AdaptSettings(LeastSquaresVpa):
    kind: Literal["adapt"]
    oldest_f_ages: Span
    """The ages, all below the oldest true age, from which F at that age comes."""
    oldest_f: Literal["mean", "heincke"] = "mean"
    """The mean of their F, or Heincke's estimate: the F that gives the survival of all their fish together."""
    plus_group: Literal["classic", "forward"] = "classic"
    """Whether the plus group comes from its own catch each year, or is carried forward from the first year."""
    alpha: ByYear = 1.0
    """F in the plus group over F at the oldest true age."""

    @model_validator(mode="after")
    def _check_oldest(self) -> Self:
        self._require_younger("oldest_f_ages", self.oldest_f_ages)
        return self


class AltVpaSettings(LeastSquaresVpa):
    kind: Literal["alt-vpa"]
    alpha: Estimable = 1.0
    """The expected ratio α of F in the plus group to F at the oldest true age."""
    alpha_emphasis: Positive = 1.0
    """The weight of each year's squared log departure from α, where an index's residual has a weight of 1."""

    @model_validator(mode="after")
    def _check_alpha(self) -> Self:
        if isinstance(self.alpha, Estimated) and self.alpha.prior:
            raise SettingError("alpha.prior", "least squares has no priors. Give `lower` and `upper` instead.")
        return self


class Shrinkage(Settings):
    sigma: Positive
    """The standard deviation that is given to the mean F. A smaller one pulls harder."""
    years: Count = 5
    """The number of earlier years in that mean."""


class XsaSettings(VpaSettings):
    kind: Literal["xsa"]
    oldest_f_ages: Span
    """The ages, all below the oldest true age, to whose mean F that age's F is shrunk."""
    q_plateau_age: int
    """A survey's older ages have the catchability of this age."""
    shrinkage: Shrinkage | None = None
    """Pulls the last year's F to the mean of the years before, and the oldest age's to that of `oldest_f_ages`."""
    least_sigma: Positive = 0.3
    """A floor on each index's standard deviation."""
    taper_years: Count | None = None
    """The span of a tricubic taper, which gives older years less weight."""

    def tuning_ages(self, name: str) -> tuple[int, int] | None:
        """The plus group is not tuned."""
        span = super().tuning_ages(name)
        return span and (span[0], min(span[1], self.oldest_true_age))

    @model_validator(mode="after")
    def _check_xsa(self) -> Self:
        self._require_younger("oldest_f_ages", self.oldest_f_ages)
        require_inside("q_plateau_age", self.q_plateau_age, (self.ages[0], self.oldest_true_age), "the true ages")
        for name, survey in self.surveys.items():
            if survey.at_age is None:
                raise SettingError(f"surveys.{name}.at_age", "XSA reads only numbers at age. Give them, or remove it.")
        return self
