"""What the model file of an imported assessment may say."""

from collections.abc import Mapping
from typing import Literal, Self, TypeVar, cast

import numpy as np
from pydantic import Field, model_validator

from mse.arrays import Cube, Integers, Matrix, Vector, ratio
from mse.assessment.at_age.settings import AtAgeSettings, RecentReference
from mse.assessment.settings import StockRecruitSettings
from mse.data.files import FleetFiles
from mse.data.sources import GROUP, AtAge, Source
from mse.data.stacks import read_stack
from mse.errors import SettingError, choices
from mse.settings import NonNegative, Positive, Settings, expand

Setting = TypeVar("Setting", bound=AtAge)


class ImportedDraws(Settings):
    """Tables by draw, year and age. With no `fishing`, `numbers` has only the year after the last."""

    numbers: Source | None = None
    """Each draw's numbers by year and age."""
    fishing: Source | None = None
    """Each draw's fishing mortality (F) by year and age."""
    multipliers: Source | None = None
    """Or else a row for each draw, of multipliers on the estimates from which its history is rebuilt."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.numbers is None) == (self.multipliers is None) or (self.multipliers and self.fishing):
            raise ValueError("should have either `numbers`, with or without `fishing`, or `multipliers` alone")
        return self


class ImportedRecruitment(StockRecruitSettings):
    curve: Literal["beverton-holt", "ricker", "ricker-power", "hockey-stick", "mean"]  # type: ignore[assignment]
    ssb0: Positive | None = None
    """If this is given, the curve is the assessment's own and nothing is fitted."""
    sigma: NonNegative = 0.0
    """The standard deviation of log recruits that the assessment assumed. With no draws, the future's is no smaller."""

    @model_validator(mode="after")
    def _check_stated(self) -> Self:
        if self.ssb0 is None and self.curve == "ricker-power":
            raise SettingError("recruitment.ssb0", "this curve cannot be fitted. State `ssb0`, `r0` and the rest.")
        if self.ssb0 is not None and self.curve == "hockey-stick":
            raise SettingError("recruitment.ssb0", "a hockey stick is always fitted. Remove it.")
        for key in ("r0", "shape", *["steepness"] * (self.curve != "mean")) if self.ssb0 else ():
            least, value = 0.2 if key == "steepness" else 0.0, getattr(self, key)
            if not (isinstance(value, float) and value > least):
                raise SettingError(
                    f"recruitment.{key}", f"with `ssb0` nothing is fitted. Give a number above {least:g}."
                )
        if self.ssb0 and self.curve == "beverton-holt" and cast(float, self.steepness) > 1:
            raise SettingError("recruitment.steepness", "a Beverton-Holt curve's is at most 1.")
        return self


class StatedFleet(Settings):
    selectivity: AtAge
    """The selectivity of the fish that die. The fleets' sizes beside each other are their shares of the effort."""
    weights: AtAge
    """The weight of a fish in the fleet's catch, at age."""


class StatedConditions(Settings):
    """Biology and selectivity that the assessment states, in place of means over past years."""

    natural_mortality: AtAge | None = None
    """Natural mortality (M) per year, at age."""
    fecundity: AtAge | None = None
    """What one fish adds to spawning stock biomass (SSB), at age."""
    fleets: dict[str, StatedFleet] = {}
    """Each fleet's selectivity and weights."""


class ImportedReference(RecentReference, StatedConditions):
    pass


class ImportedForecast(StatedConditions):
    totals: Source
    """A row for each year, with the columns `ssb`, `recruits`, and `catch_NAME` for each fleet."""
    survival: AtAge | None = None
    """The process error that the forecast expects, as factors on the numbers at the start of each year."""


class ImportedFleet(FleetFiles):
    fishing: Source | None = None
    """The fleet's own F at age. Give it for every fleet or for none. With none, they share F by their catch at age."""


class ImportedSettings(AtAgeSettings):
    kind: Literal["imported"]
    groups: dict[str, NonNegative] = {}
    """Each sex's or area's share of the recruits. A table with a `group` column has rows for each of them."""
    numbers: Source
    """The estimated numbers at age on 1 January. There may be a row for the year after the last."""
    fishing: Source | None = None
    """Total F at age, unless each fleet has its own."""
    fleets: Mapping[str, ImportedFleet] = Field(min_length=1)
    survival_sigma: AtAge | None = None
    """The standard deviation of the assessment's process error in log numbers, if it has any."""
    draws: ImportedDraws | None = None
    """Bootstrap or posterior draws of the estimates. Each replicate takes one at random."""
    recruitment: ImportedRecruitment
    reference: ImportedReference = ImportedReference()
    forecast: ImportedForecast | None = None
    """The assessment's own forecast, which `mse project --source-forecast` replays."""

    @model_validator(mode="after")
    def _check_imported(self) -> Self:
        lacking = [name for name, fleet in self.fleets.items() if fleet.fishing is None]
        if self.fishing is None and lacking:
            key = "fishing" if len(lacking) == len(self.fleets) else f"fleets.{lacking[0]}.fishing"
            raise SettingError(key, "this key is required. Give one table of total F, or one for every fleet.")
        if self.fishing is not None and len(lacking) < len(self.fleets):
            raise SettingError("fishing", "total F is the sum of the fleets' own. Give one or the other.")
        if self.groups and abs((total := sum(self.groups.values())) - 1) > 1e-3:
            raise SettingError("groups", f"their shares of the recruits add up to {total:g}. Make that 1.")
        if len(self.groups) > 1 and not self.numbers.has_groups:
            raise SettingError("numbers", f"the model has groups, and this table has no column '{GROUP}'. Add one.")
        return self

    @model_validator(mode="after")
    def _check_stated_conditions(self) -> Self:
        for key, stated in (("reference", self.reference), ("forecast", self.forecast or StatedConditions())):
            if stated.fleets and stated.fleets.keys() != self.fleets.keys():
                raise SettingError(f"{key}.fleets", f"give all the model's fleets or none: {', '.join(self.fleets)}.")
            if stated.fecundity is not None and self.fecundity is None:
                raise SettingError(f"{key}.fecundity", "the model has maturity in place of fecundity. Remove it.")
        return self

    @property
    def fits_its_curve(self) -> bool:
        return self.recruitment.ssb0 is None

    @property
    def recruit_shares(self) -> Vector:
        shares = np.array(list(self.groups.values()) or [1.0])
        return np.asarray(shares / shares.sum())

    @property
    def states_fleets_f(self) -> bool:
        return self.fishing is None

    def by_group(self, key: str, value: AtAge, largest: float = np.inf) -> Matrix:
        read = super().values_at_age
        return np.hstack([read(key, each, largest) for each in self._of_each_group(key, value)])

    def in_years(self, key: str, value: AtAge, years: Integers) -> Matrix:
        """As `by_group`, over other years than the model's."""
        return self.model_copy(update={"years": (int(years[0]), int(years[-1]))}).by_group(key, value)

    def values_at_age(self, key: str, value: AtAge, largest: float = np.inf) -> Matrix:
        """What sampling would show: a table by group is averaged over the fish that it applies to."""
        if not (isinstance(value, Source) and value.has_groups):
            return super().values_at_age(key, value, largest)
        values = self.by_group(key, value, largest)
        values = values.reshape(len(values), len(self.groups), -1)
        fish = self._fish_behind(key).reshape(values.shape)
        shares = ratio(fish, fish.sum(axis=1, keepdims=True), 1 / len(self.groups))
        return np.asarray((values * shares).sum(axis=1))

    def stack(self, key: str, source: Source, years: Integers, *, complete: bool = True) -> tuple[list[str], Cube]:
        """The names of a table's draws, and its values by (draw, year, each group's ages in turn)."""
        groups = self._of_each_group(key, source)
        parts = [read_stack(each, years, expand(self.ages), complete=complete) for each in groups]
        if any(names != parts[0][0] for names, _ in parts):
            raise SettingError(key, "its groups have different draws. Give every group the same ones.")
        return parts[0][0], np.concatenate([values for _, values in parts], axis=2)

    def _of_each_group(self, key: str, value: Setting) -> list[Setting]:
        if not (isinstance(value, Source) and value.has_groups):
            return [value] * len(self.recruit_shares)
        known = {name.casefold() for name in self.groups}
        for name in (name for name in set(value.table.cells(GROUP)) if name.casefold() not in known):
            raise SettingError(key, f"it has rows for '{name}', which `groups` lacks. {choices(name, self.groups)}")
        return [cast(Setting, value.of_group(name)) for name in self.groups]

    def _fish_behind(self, key: str) -> Matrix:
        """The numbers in the stock, or those that a fleet or a survey meets if the key is one of its own."""
        numbers: Matrix = self.stack("numbers", self.numbers, expand(self.years))[1][0]
        if key == "maturity":  # So that the pooled maturity times the pooled weight gives the SSB.
            return numbers * self.by_group("stock_weights", self.stock_weights)
        for name, fleet in self.fleets.items():
            if key == f"fleets.{name}.weights" and (fishing := fleet.fishing or self.fishing):
                return numbers * self.by_group("fishing", fishing)
        for name, survey in self.surveys.items():
            if key == f"surveys.{name}.weights" and survey.selectivity:
                return numbers * self.by_group(f"surveys.{name}.selectivity.values", survey.selectivity.values)
        return numbers
