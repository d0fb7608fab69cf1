"""What the file of a state-space model may say. docs/state-space.md explains each key."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self, TypeAlias

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from mse.arrays import Matrix
from mse.assessment.at_age.settings import AtAgeSettings, AtAgeSurvey
from mse.assessment.state_space.groups import AgeLabel, ByAge, ParameterChoice
from mse.data.sources import AtAge, Source, at_age
from mse.errors import SettingError
from mse.settings import NonNegative, Settings, Span, expand, require_inside

YearsOrYear: TypeAlias = Annotated[Span, BeforeValidator(lambda value: [value] * 2 if type(value) is int else value)]
_ESTIMATED = ParameterChoice()
_CURVE_KEYS = {
    "random-walk": (),
    "constant": ("breaks", "levels"),
    "ricker": ("slope", "ssb_scale"),
    "beverton-holt": ("slope", "ssb_scale"),
    "hockey-stick": ("plateau", "ssb_scale", "rounding"),
}


class RecruitmentProcess(Settings):
    kind: Literal["random-walk", "constant", "ricker", "beverton-holt", "hockey-stick"] = "random-walk"
    sigma: ParameterChoice = _ESTIMATED
    """The standard deviation of log recruitment about its expected value."""
    breaks: list[int] = []
    """The last year of each period of constant recruitment but the final one."""
    levels: list[ParameterChoice] = []
    """For constant recruitment, its level in each period."""
    slope: ParameterChoice = _ESTIMATED
    """Recruits for each unit of SSB, where SSB is near zero."""
    plateau: ParameterChoice = _ESTIMATED
    """The recruitment on the flat part of a hockey stick."""
    ssb_scale: ParameterChoice = _ESTIMATED
    """The SSB at Ricker's peak, at half of Beverton and Holt's limit, or at the hockey stick's breakpoint."""
    rounding: NonNegative = 0.0
    """The width, in log SSB, over which the hockey stick bends."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        for key in ("breaks", "levels", "slope", "plateau", "ssb_scale", "rounding"):
            if getattr(self, key) not in (0, [], _ESTIMATED) and key not in _CURVE_KEYS[self.kind]:
                raise SettingError(f"process.recruitment.{key}", f'kind = "{self.kind}" does not use it. Remove it.')
        if self.breaks != sorted(set(self.breaks)):
            raise SettingError("process.recruitment.breaks", "give the years in rising order, each once.")
        if self.levels and len(self.levels) != len(self.breaks) + 1:
            raise SettingError("process.recruitment.levels", f"give one for each of {len(self.breaks) + 1} periods.")
        return self


class SurvivalProcess(Settings):
    sigma: ByAge = "shared"
    """The standard deviation of log numbers about the expected survivors, by age from the second."""


class FishingProcess(Settings):
    ages: list[AgeLabel] | None = Field(None, min_length=1)
    """The groups of ages that have the same F. An age in no group is not fished. By default each age has its own F,
    but the two oldest share one.
    """
    sigma: ByAge = "shared"
    """The standard deviation of the yearly steps in log F, by age."""
    correlation: Literal["independent", "compound", "ar1"] = "ar1"
    """How the groups' steps are correlated: not at all (`independent`), all by ρ (`compound`), or by ρ to the power of
    their distance in the list of groups (`ar1`).
    """
    rho: ParameterChoice = _ESTIMATED
    """That correlation, ρ."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.correlation == "independent" and self.rho != _ESTIMATED:
            raise SettingError("process.fishing.rho", "independent steps have no correlation. Remove it.")
        return self


class Processes(Settings):
    recruitment: RecruitmentProcess = RecruitmentProcess()
    """The expected recruitment, and the variation about it."""
    survival: SurvivalProcess = SurvivalProcess()
    """The random variation in the numbers that survive each year."""
    fishing: FishingProcess = FishingProcess()
    """The random walk in log fishing mortality (F)."""


class Multiplier(ParameterChoice):
    """A factor that applies to some years and ages."""

    years: YearsOrYear
    """The year or the span of years to which it applies."""
    ages: AgeLabel | None = None
    """The ages to which it applies. By default it applies to all."""
    by_year: bool = False
    """Whether each year has a factor of its own."""


class ObservationErrors(Settings):
    """What the catch and the surveys have in common."""

    sigma: ByAge = "shared"
    """The standard deviation σ of the log observations, by age."""
    correlation: Literal["independent", "ar1", "unstructured"] = "independent"
    """How the errors at different ages in one year are correlated."""
    rho: ByAge = "shared"
    """Under "ar1", the correlation of each age with the next."""
    triangle: list[ParameterChoice] = []
    """Under `unstructured`, a parameter for each entry below the diagonal of a triangle L, row by row. The diagonal is
    1, and the correlation is L Lᵀ, rescaled.
    """
    precision: Source | None = None
    """Relative weights w for the observations, whose standard deviations are then σ / √w."""
    variance: Source | None = None
    """The variance of each log observation, if it is known. Zero means that it is not."""
    extra_sigma: list[Multiplier] = []
    """Factors on the standard deviation, in some years and ages."""
    variance_link: ByAge | None = None
    """A power k, by age. The variance is then ln(1 + `sigma` × the prediction to the power k - 1)."""

    def check(self, key: str, years: tuple[int, int]) -> None:
        if self.precision and self.variance:
            raise SettingError(f"{key}.variance", "`precision` also sets each observation's σ. Keep one of them.")
        for name, needs, given in (("rho", "ar1", self.rho != "shared"), ("triangle", "unstructured", self.triangle)):
            if given and self.correlation != needs:
                raise SettingError(f"{key}.{name}", f'it needs correlation = "{needs}". Set that, or remove it.')
        for extra in self.extra_sigma:
            require_inside(f"{key}.extra_sigma", extra.years, years, "the model's years")


class CatchErrors(ObservationErrors):
    scaling: list[Multiplier] = []
    """Factors by which the true catch exceeds the reported one, in some years and ages."""
    refit_scaling: bool = True
    """Whether refits and peels estimate those factors again. With false they keep the first fit's, as if those were
    folded into the catches.
    """


class StateSpaceSurvey(AtAgeSurvey, ObservationErrors):
    follows: Literal["ages", "stock", "ssb", "catch", "fishable", "f"] | None = None
    """What the index follows. By default that is the numbers at each of its `ages` if it has `at_age`. Otherwise it is
    the `stock`: the numbers or biomass at its ages, time and selectivity. `ssb` is spawning stock biomass, `catch`
    is in weight, `fishable` is the mid-year biomass weighted by each age's share of F, and `f` is F.
    """
    plus_group: int | None = None
    """The age from which the survey pools its fish, up to the last of its `ages`."""
    catchability: ByAge | None = None
    """The factor q from numbers to the index, by age. By default each has its own, and the two oldest share one."""
    power: ByAge | None = None
    """The power of the numbers that the index follows, by age. By default it is 1."""

    @property
    def quantity(self) -> str:
        return self.follows or ("ages" if self.at_age else "stock")

    def check(self, key: str, years: tuple[int, int]) -> None:
        super().check(key, years)
        if self.quantity == "ages" and not self.at_age:
            raise SettingError(f"{key}.at_age", "the survey is fitted age by age. Name its file.")
        if self.quantity in ("ssb", "catch", "fishable") and self.measures != "biomass":
            raise SettingError(f"{key}.measures", f'follows = "{self.quantity}" is a weight. Set this to "biomass".')
        if self.quantity == "fishable" and self.time != 0.5:
            raise SettingError(f"{key}.time", "fishable biomass is that of the middle of the year. Set this to 0.5.")
        if self.quantity in ("catch", "f") and self.last_year is None:
            raise SettingError(f"{key}.last_year", "the future cannot simulate an index of fishing. Say when it ends.")
        unused: dict[str, Any] = {"emphasis": 1.0} | ({} if self.quantity == "stock" else {"selectivity": None})
        if self.quantity != "ages":
            unused |= {"correlation": "independent", "extra_sigma": [], "variance_link": None, "plus_group": None}
        for name, default in unused.items():
            if getattr(self, name) != default:
                cure = "Use `precision`." if name == "emphasis" else "Remove it."
                raise SettingError(f"{key}.{name}", f'it has no effect with follows = "{self.quantity}". {cure}')


class SpawningShares(Settings):
    """The shares of F and of M that come before spawning, where they differ by year or by age."""

    f: AtAge
    """The share of fishing mortality that comes before spawning."""
    m: AtAge
    """The share of natural mortality that comes before spawning."""


class StateSpaceSettings(AtAgeSettings):
    kind: Literal["state-space"]
    next_year_surveys: bool = False
    """Whether the surveys of the year after `years`, which has no catch yet, are fitted too. A table of biology that
    stops short of that year repeats its last row.
    """
    before_spawning: SpawningShares | None = None
    """The shares of F and M before spawning, if they vary by year or age. The future uses `spawning_time`."""
    process: Processes = Processes()
    """How recruitment, survival and fishing vary at random from year to year."""
    catch: CatchErrors = CatchErrors()
    """The errors in the catch at age."""
    surveys: Mapping[str, StateSpaceSurvey] = Field(min_length=1)

    @property
    def fitted_years(self) -> tuple[int, int]:
        return self.years[0], self.years[1] + self.next_year_surveys

    @property
    def fitted_ages(self) -> list[str]:
        return [*self.fleets, *(name for name, survey in self.surveys.items() if survey.quantity == "ages")]

    def fitted_values(self, key: str, value: AtAge, largest: float = np.inf) -> Matrix:
        """An `AtAge` setting over the fitted years. If its table stops short of next year, its last row serves."""
        last = self.fitted_years[1]
        values = self.values_at_age(key, value, largest)
        if not self.next_year_surveys:
            return values
        stated = isinstance(value, Source) and (value.reaches(last) or value.later)
        return np.vstack([values, at_age(value, np.array([last]), expand(self.ages)) if stated else values[-1]])

    @model_validator(mode="after")
    def _check_state_space(self) -> Self:
        for name, fleet in self.fleets.items():
            if fleet.at_age is None:
                raise SettingError(f"fleets.{name}.at_age", "this model is fitted to the catch at age. Name its file.")
        self.catch.check("catch", self.years)
        for scaling in self.catch.scaling:
            require_inside("catch.scaling", scaling.years, self.years, "the model's years")
        for year in self.process.recruitment.breaks:
            require_inside("process.recruitment.breaks", year, self.years, "the model's years")
        for name, survey in self.surveys.items():
            survey.check(f"surveys.{name}", self.fitted_years)
            require_inside(f"surveys.{name}.plus_group", survey.plus_group, survey.ages or self.ages, "its ages")
            if survey.quantity == "f" and self.f_ages is None:
                raise SettingError("f_ages", f"the index {name} follows the mean F. Give its ages, such as [4, 7].")
        return self
