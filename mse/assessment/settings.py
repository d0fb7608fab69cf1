"""What a model file may say whatever its kind. The attributes' docstrings become docs/reference/model.md."""

from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from mse.arrays import Integers, Matrix, Vector, ratio
from mse.assessment.parameters import Estimable
from mse.data.files import StockFiles
from mse.data.fishery import FisheryData
from mse.data.sources import AtAge
from mse.errors import SettingError
from mse.population.levels import NamedLevels
from mse.settings import Period, Proportion, Settings, Span, expand, require_inside, require_period, within


class StockRecruitSettings(Settings):
    curve: Literal["beverton-holt", "ricker", "hockey-stick", "mean"]
    """The form of the curve. With `mean`, recruitment does not depend on the stock."""
    steepness: Estimable | None = None
    """Recruitment at a fifth of unfished SSB, as a share of unfished. A hockey stick and a mean have none."""
    shape: Estimable = 1.0
    """The exponent γ of a Ricker curve."""
    breakpoint: Estimable | None = None
    """The spawning stock biomass (SSB) below which a hockey stick's recruits fall in proportion to SSB. A catch-at-age
    model estimates it within a factor of 10 of its start, unless it has bounds.
    """
    r0: Estimable | None = None
    """The number of recruits with no fishing. By default it is estimated."""
    years: Span | None = None
    """The years that have residuals. By default all do. A span that reaches the last year goes on in refits."""
    unfished_years: Period | None = None
    """The years whose mean biology gives unfished SSB per recruit. By default they are the reference years."""


class ReferenceYears(Settings):
    """The years that are averaged to give the biology and selectivity of reference points and projections."""

    weight_years: Period = 5
    """The years whose mean weights and natural mortality are used."""
    maturity_years: Period | None = None
    """The years whose mean maturity is used. By default they are the `weight_years`."""
    selectivity_years: Period | None = None
    """The years over which F at age is averaged. By default each fleet's last curve is used, without deviations."""
    recruitment_years: Period | None = None
    """The years whose mean recruitment serves reference points such as `f40`, in `mse fit` and in an assessment that a
    procedure refits. With `curve = "mean"` it is the future's mean too. By default the curve serves.
    """
    recruitment: Literal["future", "fitted"] = "future"
    """Whether the reference points of `mse fit` have the future's recruitment, or the fitted curve's. Giving
    `recruitment_years` also chooses the fitted one.
    """


class ModelSettings(StockFiles):
    kind: str
    """The kind of model: `scaa` (statistical catch at age), `state-space`, `adapt`, `alt-vpa`, `xsa` or `imported`."""
    description: str = ""
    """A line about the model."""
    note: str = ""
    """A caveat that every report on the model repeats."""
    future: dict[str, Any] = Field({}, exclude=True)
    """How the stock behaves once the data end. No fit depends on this table."""
    levels: NamedLevels = Field(NamedLevels(), exclude=True)
    """Agreed levels of spawning stock biomass (SSB) and of F, by name."""
    last_age: Literal["plus-group", "true-age"] = "plus-group"
    """Whether the last age holds all older fish too. Fish that outlive a true age leave the stock."""
    spawning_time: Proportion = 0.0
    """When the stock spawns, as a fraction of the year."""
    natural_mortality: AtAge
    """Natural mortality (M) per year, at age."""
    january_weights: AtAge | None = None
    """Weights at the start of the year, for biomass. If they are given, `stock_weights` is used only for SSB."""
    f_ages: Span | None = None
    """The ages over which fishing mortality (F) is averaged. By default F is that of the most fished age."""
    f_weighting: Literal["equal", "numbers", "biomass"] = "equal"
    """How the ages are weighted in that mean."""
    recruitment: StockRecruitSettings
    """The stock-recruit curve."""
    reference: ReferenceYears = ReferenceYears()
    """The years whose biology and selectivity serve reference points and the future."""

    @property
    def has_plus_group(self) -> bool:
        return self.last_age == "plus-group"

    @property
    def recruit_shares(self) -> Vector:
        """Each sex's or area's share of the recruits. Most kinds of model have one group."""
        return np.ones(1)

    @property
    def fitted_ages(self) -> list[str]:
        """The series whose numbers at age a fit reads."""
        return [name for name, files in self.series_files.items() if files.at_age]

    def mortality_in(self, years: Integers) -> Matrix:
        mortality = self.carried_to(years, self.values_at_age("natural_mortality", self.natural_mortality))
        if not mortality.all():
            raise SettingError("natural_mortality", "it is zero at some age. Give a rate above zero, such as 0.2.")
        return mortality

    def january_weights_in(self, data: FisheryData) -> Matrix:
        if not self.weighs_spawners_apart:
            return data.stock_weights
        return self.carried_to(data.years, self.values_at_age(*self.january_setting) * self.units.to_biomass)

    @property
    def january_setting(self) -> tuple[str, AtAge]:
        """The key that gives the weights for biomass, and its value."""
        own = self.january_weights
        return ("stock_weights", self.stock_weights) if own is None else ("january_weights", own)

    @property
    def weighs_spawners_apart(self) -> bool:
        """Whether a mature fish adds something else to SSB than it does to biomass."""
        return self.january_weights is not None or self.fecundity is not None

    def f_weights(self, stock_weights: Vector) -> Vector:
        """Each age's weight in the reported F. All are zero for apical F."""
        averaged = (within(expand(self.ages), self.f_ages) & (self.f_ages is not None)).astype(np.float64)
        shares = self.recruit_shares
        averaged = np.outer(shares if self.f_weighting == "equal" else np.ones(len(shares)), averaged).ravel()
        if self.f_weighting == "biomass":
            # A weight of zero would drop an age from the past years too, when it may have weighed something.
            averaged *= np.maximum(stock_weights, 1e-30)
        return ratio(averaged, averaged.sum(), 0.0)

    @model_validator(mode="after")
    def _check_shared_keys(self) -> Self:
        recruitment = self.recruitment
        for key, period in self.reference:
            if key.endswith("_years"):
                require_period(f"reference.{key}", period, self.years)
        require_period("recruitment.unfished_years", recruitment.unfished_years, self.years)
        for name, files in self.series_files.items() if not self.has_plus_group else ():
            if files.at_age and files.at_age.age_span[1] > self.ages[1] == (files.ages or self.ages)[1]:
                problem = f"it has fish older than the last age, {self.ages[1]}, which is no plus group."
                raise SettingError(f"{self.key(name)}.at_age", f"{problem} Remove those columns, or `last_age`.")
        if self.f_weighting != "equal" and self.f_ages is None:
            raise SettingError("f_ages", "a weighted F is a mean over ages. Give them, such as [4, 7].")
        require_inside("f_ages", self.f_ages, self.ages, "the model's ages")
        if recruitment.curve not in ("mean", "hockey-stick") and recruitment.steepness is None:
            raise SettingError("recruitment.steepness", "this curve needs it. Give it, such as 0.8 or { start = 0.8 }.")
        if recruitment.curve in ("mean", "hockey-stick") and recruitment.steepness is not None:
            raise SettingError("recruitment.steepness", "the mean and the hockey stick have no steepness. Remove it.")
        if recruitment.curve != "hockey-stick" and recruitment.breakpoint is not None:
            raise SettingError("recruitment.breakpoint", "only the hockey stick has a breakpoint. Remove it.")
        if not recruitment.curve.startswith("ricker") and recruitment.shape != 1:
            raise SettingError("recruitment.shape", "only the Ricker curve has a shape. Remove it.")
        return self
