"""What a model file may say about an SCAA. docs/files.md explains each key."""

from collections.abc import Mapping
from typing import Literal, Self

from pydantic import Field, model_validator

from mse.assessment.neighbours import Neighbours
from mse.assessment.parameters import Estimable, Estimated
from mse.assessment.scaa.selectivity import Deviations, Fixed, Linked, Selectivity, SurveySelectivity
from mse.data.files import FleetFiles, StockFiles, SurveyFiles
from mse.data.sources import AtAge, ByYear
from mse.errors import SettingError, choices
from mse.settings import Correlation, Period, Positive, Proportion, Settings, Span, require_inside, require_period


class Composition(Settings):
    likelihood: Literal["multinomial", "adjusted-lognormal", "square-root"]
    ages: Span | None = None
    younger: Literal["pool", "drop"] = "pool"
    older: Literal["pool", "drop"] = "pool"
    weight: Positive = 1.0
    sigma_by_age: bool = False
    age_correlation: Estimable | None = None
    year_correlation: Estimable | None = None

    @property
    def correlated(self) -> bool:
        return self.age_correlation is not None or self.year_correlation is not None


class Fleet(FleetFiles):
    selectivity: Selectivity
    composition: Composition | None = None
    released: AtAge = 0.0
    release_mortality: Proportion = 1.0


class Survey(SurveyFiles):
    selectivity: SurveySelectivity = Fixed()
    composition: Composition | None = None
    catchability: Literal["closed-form", "estimated"] = "closed-form"
    extra_variance: Estimable = 0.0
    autocorrelation: Estimable = 0.0


class Recruitment(Settings):
    curve: Literal["beverton-holt", "ricker", "mean"]
    steepness: Estimable | None = None
    shape: Estimable = 1.0
    sigma: ByYear | None = None
    """With none, the residuals are not penalised."""
    autocorrelation: Correlation = 0.0
    years: Span | None = None
    """The years that have residuals."""
    centred_years: Span | None = None
    """The years whose residuals sum to zero."""
    unfished_years: Period | None = None
    """The years whose mean biology gives SSB0 per recruit, if not those of the reference points."""


class Initial(Settings):
    depletion: Estimable | None = None
    harvest_rate: Estimable = 0.0
    oldest_estimated_age: int | None = None


class Movement(Neighbours):
    kind: Literal["permanent", "sabbatical"]
    rate: Estimable
    emigration: Estimable = 0.0
    sigma: Positive | None = None
    """The standard deviation of annual lognormal deviations in the rate."""


class Reference(Settings):
    """The years whose means serve reference points and the future."""

    weight_years: Period = 5
    maturity_years: Period | None = None
    selectivity_years: Period | None = None
    """With none, each fleet's last curve before deviations."""
    recruitment_years: Period | None = None
    """With none, the curve gives the recruitment at each reference point."""


class Scaa(StockFiles):
    dynamics: Literal["pope", "baranov"]
    spawning_time: Proportion = 0.0
    natural_mortality: AtAge
    mortality_deviations: Deviations | None = None
    f_ages: Span | None = None
    recruitment: Recruitment
    initial: Initial = Initial()
    movement: Movement | None = None
    reference: Reference = Reference()
    fleets: Mapping[str, Fleet] = Field(min_length=1)
    surveys: Mapping[str, Survey] = Field(min_length=1)

    @property
    def series(self) -> dict[str, Fleet | Survey]:
        return {**self.fleets, **self.surveys}

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._check_spans()
        self._check_stock()
        for name, series in self.series.items():
            self._check_selectivity(self.key(name), series)
            if series.composition:
                self._check_composition(self.key(name), series, series.composition)
        for name, fleet in self.fleets.items():
            if self.dynamics == "baranov" and fleet.cv is None:
                raise SettingError(f"fleets.{name}.cv", "Baranov dynamics fit the catch. Give its CV, such as 0.05.")
        for name, survey in self.surveys.items():
            if survey.cv is None and survey.extra_variance != 0:
                raise SettingError(
                    f"surveys.{name}.extra_variance", "with no `cv`, all variance is estimated. Remove it."
                )
        return self

    def _check_spans(self) -> None:
        for key, period in self.reference:
            require_period(f"reference.{key}", period, self.years)
        for key in ("centred_years", "unfished_years"):
            require_period(f"recruitment.{key}", getattr(self.recruitment, key), self.years)
        require_inside("f_ages", self.f_ages, self.ages, "the model's ages")
        require_inside("initial.oldest_estimated_age", self.initial.oldest_estimated_age, self.ages, "the model's ages")
        if self.mortality_deviations:
            require_inside("mortality_deviations.ages", self.mortality_deviations.ages, self.ages, "the model's ages")
        if self.movement:
            moving = (max(self.ages[0], 1), self.ages[1])
            require_inside("movement.first_age", self.movement.first_age, moving, "the ages that can move")

    def _check_stock(self) -> None:
        recruitment, initial = self.recruitment, self.initial
        if (recruitment.steepness is None) != (recruitment.curve == "mean"):
            cure = "Remove it." if recruitment.curve == "mean" else "Give it, such as 0.8 or { start = 0.8 }."
            raise SettingError("recruitment.steepness", f"every curve but the mean has a steepness. {cure}")
        if recruitment.curve != "ricker" and recruitment.shape != 1:
            raise SettingError("recruitment.shape", "only the Ricker curve has a shape. Remove it.")
        if recruitment.sigma is None and (recruitment.curve != "mean" or recruitment.autocorrelation):
            raise SettingError("recruitment.sigma", "a curve or an autocorrelation needs it. Give one, such as 0.6.")
        if initial.oldest_estimated_age is not None and initial.depletion is not None:
            raise SettingError(
                "initial.depletion", "estimated numbers already set the depletion. Remove one of the two."
            )
        if initial.oldest_estimated_age == self.ages[1] and isinstance(initial.harvest_rate, Estimated):
            raise SettingError("initial.harvest_rate", "it has no effect when every age is estimated. Remove it.")
        if self.movement and self.movement.kind == "sabbatical" and self.movement.emigration != 0:
            raise SettingError("movement.emigration", "only permanent movement has emigration. Remove it.")

    def _check_selectivity(self, key: str, series: Fleet | Survey) -> None:
        form = series.selectivity
        if isinstance(form, Linked):
            if form.fleet not in self.fleets:
                problem = f"there is no fleet '{form.fleet}'. {choices(form.fleet, self.fleets)}"
                raise SettingError(f"{key}.selectivity.fleet", problem)
            return
        for year in form.blocks:
            require_inside(f"{key}.selectivity.blocks", year, self.years, "the model's years")
        if form.deviations:
            require_inside(f"{key}.selectivity.deviations.ages", form.deviations.ages, self.ages, "the model's ages")

    def _check_composition(self, key: str, series: Fleet | Survey, composition: Composition) -> None:
        if series.at_age is None:
            raise SettingError(f"{key}.at_age", "a composition needs numbers at age. Name their file.")
        youngest, oldest = series.at_age.age_span
        known = (max(youngest, self.ages[0]), min(oldest, self.ages[1]))
        require_inside(
            f"{key}.composition.ages", composition.ages or self.ages, known, f"the ages in {series.at_age.file.name}"
        )
        if composition.likelihood != "multinomial":
            return
        if series.sample_size is None:
            raise SettingError(f"{key}.sample_size", "a multinomial needs it. Give one, such as 50.")
        if composition.sigma_by_age or composition.correlated:
            raise SettingError(f"{key}.composition", "a multinomial has no σ and no correlation. Remove those keys.")
