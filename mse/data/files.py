"""The part of a model file that names its data, which every kind of model shares."""

from collections.abc import Callable, Mapping
from typing import Annotated, Any, Literal, Self, TypeAlias

import numpy as np
from pydantic import Field, Tag, model_validator

from mse.arrays import Array, Flags, Integers, Matrix, Vector
from mse.data.fishery import FisheryData
from mse.data.sources import AtAge, ByYear, Source, at_age, by_year
from mse.errors import SettingError
from mse.settings import MOST_AGES, Ages, Settings, Span, Years, by_shape, expand, require_inside, within

MOST_LATER_YEARS = 200
"""How far past a model's years the files are searched for newer rows."""

ReadAtAge: TypeAlias = Callable[[str, AtAge, float], Matrix]
"""Takes a key, its setting and the largest value allowed, and gives the values by (year, age)."""

_KILOGRAMS = {"g": 1e-3, "kg": 1.0, "t": 1e3, "kt": 1e6}
_FISH = {"fish": 1.0, "thousands": 1e3, "millions": 1e6}


class Units(Settings):
    biomass: Literal["kg", "t", "kt"]
    """The unit of catches and of biomass."""
    numbers: Literal["fish", "thousands", "millions"]
    """The unit of numbers of fish."""
    weight: Literal["g", "kg"]
    """The unit of the weight of one fish."""
    ssb: str | None = Field(None, min_length=1)
    """What numbers times `fecundity` is measured in, such as "billion eggs". Otherwise SSB is a biomass."""

    @property
    def of_ssb(self) -> str:
        return self.ssb or self.biomass

    @property
    def to_biomass(self) -> float:
        """What turns numbers times weight into biomass."""
        return _FISH[self.numbers] * _KILOGRAMS[self.weight] / _KILOGRAMS[self.biomass]


class SeriesFiles(Settings):
    """What landings, discards and surveys have in common."""

    at_age: Source | None = None
    """Numbers by year and age."""
    sample_size: ByYear | None = None
    """The effective number of fish in each year's age sample."""
    cv: ByYear | None = None
    """The coefficient of variation (CV) of the total. In a catch-at-age model, a fleet needs one under Baranov
    dynamics, and a survey with none has its standard deviation estimated.
    """
    weights: AtAge | None = None
    """The weight of a fish in this series, at age. By default it is `stock_weights`."""
    ages: Span | None = None
    """The ages that the total counts. By default it counts all. A fleet still kills the others."""


class DiscardFiles(SeriesFiles):
    total: Source
    """The weight of the released fish that die."""


class FleetFiles(SeriesFiles):
    catch: Source
    """The landings in weight, for every year."""
    discards: DiscardFiles | None = None
    """The fleet's dead discards."""


class SurveyFiles(SeriesFiles):
    index: Source | None = None
    """The index, by year. By default it is the sum of `at_age` over `ages`. Missing years and zeros are not fitted."""
    measures: Literal["biomass", "numbers"]
    """Whether the index is in weight or in numbers."""
    at_age_measures: Literal["biomass", "numbers"] = "numbers"
    """Whether `at_age` is in numbers or in weight."""
    time: Annotated[
        Annotated[float, Field(ge=-0.1, le=1), Tag("moment")] | Annotated[Literal["mean"], Tag("word")],
        by_shape(lambda value: "word" if isinstance(value, str) else "moment"),
    ]
    """When the survey happens, as a fraction of the year, or `mean` for the mean numbers over the year. A value just
    below 0 stands for ASAP's month 0.
    """
    first_year: int | None = None
    """The first year that is used."""
    last_year: int | None = None
    """The last year that is used. By default, a survey that has one is not simulated in the future."""

    def runs_in(self, years: Integers) -> Flags:
        return (years >= (self.first_year or years[0])) & (years <= (self.last_year or years[-1]))


class StockFiles(Settings):
    years: Years
    """The first and the last year that are fitted."""
    ages: Ages
    """The youngest and the oldest age. The youngest is that of recruits."""
    units: Units
    """The units that the data are in."""
    stock_weights: AtAge
    """The weight of a fish in the stock, at age."""
    maturity: AtAge | None = None
    """The share of fish that are mature, at age. It is required unless `fecundity` is given."""
    fecundity: AtAge | None = None
    """What one fish adds to SSB, in place of maturity times weight."""
    fleets: Mapping[str, FleetFiles] = Field(min_length=1)
    """The fleets and their data, by name."""
    surveys: Mapping[str, SurveyFiles] = Field(min_length=1)
    """The surveys and their data, by name."""

    @model_validator(mode="before")
    @classmethod
    def _one_survey_for_each_separate_age(cls, content: Any) -> Any:
        if not isinstance(content, dict) or not isinstance(content.get("surveys"), dict):
            return content
        surveys: dict[str, Any] = {}
        for name, survey in content["surveys"].items():
            surveys.update(_separate_ages(name, survey) if isinstance(survey, dict) else {name: survey})
        return {**content, "surveys": surveys}

    @model_validator(mode="after")
    def _check_series(self) -> Self:
        if self.ages[0] < 0 or self.ages[0] == self.ages[1]:
            raise SettingError("ages", "there must be at least two ages, from 0 or above, such as [1, 10].")
        if self.maturity is None and self.fecundity is None:
            raise SettingError("maturity", "this key is required, unless `fecundity` is given. Add one of them.")
        if self.maturity is not None and self.fecundity is not None:
            raise SettingError("maturity", "`fecundity` takes the place of maturity times weight. Remove one of them.")
        if (self.fecundity is None) != (self.units.ssb is None):
            raise SettingError("units.ssb", 'it goes with `fecundity`. Give both, as in ssb = "t" or "billion eggs".')
        for name, survey in self.surveys.items():
            if name in self.fleets:
                raise SettingError(f"surveys.{name}", "a fleet has the same name. Rename one of them.")
            if survey.index is None and survey.at_age is None:
                raise SettingError(f"surveys.{name}", "there are no data. Give `index`, `at_age` or both.")
            if survey.index is None and survey.at_age_measures == "biomass":
                raise SettingError(f"surveys.{name}.index", "only numbers at age can be summed into it. Name its file.")
        for name in self.discarders.keys() & {*self.fleets, *self.surveys}:
            raise SettingError(self.key(name), "this is also the name of a fleet's discards. Rename it.")
        for name, files in self.series_files.items():
            require_inside(f"{self.key(name)}.ages", files.ages, self.ages, "the model's ages")
        return self

    @property
    def discarders(self) -> dict[str, str]:
        """The fleet of each series of discards."""
        return {f"{name}_discards": name for name, fleet in self.fleets.items() if fleet.discards}

    @property
    def discards(self) -> Mapping[str, DiscardFiles]:
        return {name: files for name, fleet in self.discarders.items() if (files := self.fleets[fleet].discards)}

    @property
    def series_files(self) -> dict[str, SeriesFiles]:
        return {**self.fleets, **self.surveys, **self.discards}

    def key(self, series: str) -> str:
        """The dotted key of a series' table."""
        if series in self.fleets:
            return f"fleets.{series}"
        return f"surveys.{series}" if series in self.surveys else f"fleets.{self.discarders[series]}.discards"

    def values_at_age(self, key: str, value: AtAge, largest: float = np.inf) -> Matrix:
        """An `AtAge` setting over the model's years and ages."""
        years, ages = expand(self.years), expand(self.ages)
        if isinstance(value, list) and len(value) != len(ages):
            raise SettingError(key, f"there are {len(value)} values for {len(ages)} ages. Give one for each age.")
        values = at_age(value, years, ages)
        for year, age in np.argwhere(values > largest)[:1]:
            found = f"{values[year, age]:g} at age {ages[age]} in {years[year]}"
            raise SettingError(key, f"{found} is above {largest:g}. Give a proportion, not a percentage.")
        # Any other layout in memory would have the kernels compiled again.
        return np.ascontiguousarray(values)

    def spawning_tables(self, read: ReadAtAge) -> tuple[Matrix, Matrix]:
        """What a mature fish adds to SSB, and the share that are mature. With `fecundity`, that is all or none."""
        if self.fecundity is not None:
            fecundity = read("fecundity", self.fecundity, np.inf)
            return fecundity, np.sign(fecundity)
        assert self.maturity is not None
        weights = read("stock_weights", self.stock_weights, np.inf)
        return weights * self.units.to_biomass, read("maturity", self.maturity, 1.0)

    def carried_to(self, years: Integers, values: Matrix) -> Matrix:
        """Values over the model's years, laid on other years. The model's last year serves any later ones."""
        return values[np.clip(years - self.years[0], 0, len(values) - 1)]

    def read(self) -> FisheryData:
        """The data over the model's years."""
        years, ages = expand(self.years), expand(self.ages)
        series = self.series_files
        counts = {name: self.counts(name, years) for name, files in series.items() if files.at_age}
        weights = {name: self._weights(name, files) for name, files in series.items()}
        indices = {name: self.index(name, years, weights[name]) for name in self.surveys}
        spawning_weights, maturity = self.spawning_tables(self.values_at_age)
        return FisheryData(
            years=years,
            ages=ages,
            catches={name: fleet.catch.series(years, complete=True)[None] for name, fleet in self.fleets.items()},
            indices={name: values[None] for name, values in indices.items()},
            at_age={name: values[None] for name, values in counts.items()},
            cv={name: by_year(files.cv, years) for name, files in series.items()},
            sample_size={name: by_year(series[name].sample_size, years) for name in counts},
            weights=weights,
            stock_weights=spawning_weights,
            maturity=maturity,
            discards={name: files.total.series(years)[None] for name, files in self.discards.items()},
        )

    def counts(self, name: str, years: Integers) -> Matrix:
        """A fleet's or a survey's numbers by (year, age), NaN in the years that are not used."""
        files = self.series_files[name]
        assert files.at_age is not None
        counts = self._recorded(files.at_age, years).counts(years, expand(self.ages))
        if isinstance(files, SurveyFiles):
            counts[~files.runs_in(years)] = np.nan
        return counts

    def index(self, name: str, years: Integers, weights: Array) -> Vector:
        """A survey's index by year, NaN in the years that are not used."""
        survey = self.surveys[name]
        if survey.index:
            values = self._recorded(survey.index, years).series(years)
        else:
            values = (self.counts(name, years) * weights).sum(axis=1)
        return np.where(survey.runs_in(years), values, np.nan)

    def read_later(self, years: Integers, weights: Mapping[str, Array]) -> tuple[dict[str, Vector], dict[str, Matrix]]:
        """The totals and the numbers at age that the files have for years after the model's, NaN where they have none.

        `weights` serve the indices that are sums over ages.
        """
        sources = {name: fleet.catch for name, fleet in self.fleets.items()}
        sources |= {name: files.total for name, files in self.discards.items()}
        catches = {name: self._recorded(source, years).series(years) for name, source in sources.items()}
        indices = {name: self.index(name, years, weights[name]) for name in self.surveys}
        aged = [name for name, files in self.series_files.items() if files.at_age]
        return catches | indices, {name: self.counts(name, years) for name in aged}

    def read_later_unfitted(self, years: Integers, data: FisheryData) -> tuple[dict[str, Vector], dict[str, Matrix]]:
        """`read_later` when there is no fit to take weights from. The last year's serve."""
        return self.read_later(years, {name: each[-1] for name, each in data.weights.items()})

    def fish_weights(self, name: str) -> Matrix:
        """The biomass of one of a series' fish, by (year, age)."""
        own = self.series_files[name].weights
        chosen = self.stock_weights if own is None else own
        return self.values_at_age(f"{self.key(name)}.weights", chosen) * self.units.to_biomass

    def _recorded(self, source: Source, years: Integers) -> Source:
        """`later` fills the model's own last years. After them it would pass for real data, and end all feedback."""
        return source.model_copy(update={"later": None}) if years[0] > self.years[1] else source

    def _weights(self, name: str, files: SeriesFiles) -> Matrix:
        weights, in_numbers = self.fish_weights(name), isinstance(files, SurveyFiles) and files.measures == "numbers"
        return (np.ones_like(weights) if in_numbers else weights) * within(expand(self.ages), files.ages)


def _separate_ages(name: str, survey: dict[str, Any]) -> dict[str, Any]:
    """A survey with `separate_ages` is one index for each age, each with its own catchability."""
    shared = {key: value for key, value in survey.items() if key != "separate_ages"}
    if survey.get("separate_ages", False) is False:
        return {name: shared}
    ages = survey.get("ages")
    if not (isinstance(ages, list) and len(ages) == 2 and all(isinstance(age, int) for age in ages)):
        raise SettingError(f"surveys.{name}.separate_ages", "say which ages too, such as ages = [1, 6].")
    if ages[1] - ages[0] > MOST_AGES:
        raise SettingError(f"surveys.{name}.ages", f"there are more than {MOST_AGES}. Keep them within the model's.")
    for key in ("index", "composition", "selectivity", "sample_size"):
        shared.pop(key, None)
    return {f"{name}_{age}": {**shared, "ages": [age, age]} for age in range(ages[0], ages[1] + 1)}
