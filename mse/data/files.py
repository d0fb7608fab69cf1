"""The part of a model file that names its data, which every kind of model shares."""

from collections.abc import Mapping
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from mse.arrays import Array, Flags, Integers, Matrix, Vector
from mse.data.fishery import FisheryData
from mse.data.sources import AtAge, ByYear, Source, at_age, by_year
from mse.errors import SettingError
from mse.settings import Proportion, Settings, Span, expand, require_inside, within

_KILOGRAMS = {"g": 1e-3, "kg": 1.0, "t": 1e3, "kt": 1e6}
_FISH = {"fish": 1.0, "thousands": 1e3, "millions": 1e6}


class Units(Settings):
    biomass: Literal["kg", "t", "kt"]
    numbers: Literal["fish", "thousands", "millions"]
    weight: Literal["g", "kg"]

    @property
    def to_biomass(self) -> float:
        """What turns numbers times weight into biomass."""
        return _FISH[self.numbers] * _KILOGRAMS[self.weight] / _KILOGRAMS[self.biomass]


class SeriesFiles(Settings):
    """What fleets and surveys have in common."""

    at_age: Source | None = None
    sample_size: ByYear | None = None
    cv: ByYear | None = None
    weights: AtAge | None = None
    """The stock's weights, unless given."""


class FleetFiles(SeriesFiles):
    catch: Source


class SurveyFiles(SeriesFiles):
    index: Source | None = None
    """The sum of `at_age` over `ages`, unless given."""
    measures: Literal["biomass", "numbers"]
    time: Proportion
    first_year: int | None = None
    last_year: int | None = None
    ages: Span | None = None

    def runs_in(self, years: Integers) -> Flags:
        return (years >= (self.first_year or years[0])) & (years <= (self.last_year or years[-1]))


class StockFiles(Settings):
    years: Span
    ages: Span
    units: Units
    stock_weights: AtAge
    maturity: AtAge
    fleets: Mapping[str, FleetFiles] = Field(min_length=1)
    surveys: Mapping[str, SurveyFiles] = Field(min_length=1)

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
        for name, survey in self.surveys.items():
            if name in self.fleets:
                raise SettingError(f"surveys.{name}", "a fleet has the same name. Rename one of them.")
            if survey.index is None and survey.at_age is None:
                raise SettingError(f"surveys.{name}", "there are no data. Give `index`, `at_age` or both.")
            require_inside(f"surveys.{name}.ages", survey.ages, self.ages, "the model's ages")
        return self

    def key(self, series: str) -> str:
        """The dotted key of a fleet's or a survey's table."""
        return f"fleets.{series}" if series in self.fleets else f"surveys.{series}"

    def values_at_age(self, key: str, value: AtAge, largest: float = np.inf) -> Matrix:
        """An `AtAge` setting over the model's years and ages."""
        years, ages = expand(self.years), expand(self.ages)
        if isinstance(value, list) and len(value) != len(ages):
            raise SettingError(key, f"there are {len(value)} values for {len(ages)} ages. Give one for each age.")
        values = at_age(value, years, ages)
        for year, age in np.argwhere(values > largest)[:1]:
            found = f"{values[year, age]:g} at age {ages[age]} in {years[year]}"
            raise SettingError(key, f"{found} is above {largest:g}. Give a proportion, not a percentage.")
        return values

    def read(self) -> FisheryData:
        """The data over the model's years."""
        years, ages = expand(self.years), expand(self.ages)
        series: dict[str, SeriesFiles] = {**self.fleets, **self.surveys}
        counts = {name: self.counts(name, years) for name, files in series.items() if files.at_age}
        weights = {name: self._weights(name, files) for name, files in series.items()}
        indices = {name: self.index(name, years, weights[name]) for name in self.surveys}
        return FisheryData(
            years=years,
            ages=ages,
            catches={name: fleet.catch.series(years, complete=True)[None] for name, fleet in self.fleets.items()},
            indices={name: values[None] for name, values in indices.items()},
            at_age={name: values[None] for name, values in counts.items()},
            cv={name: by_year(files.cv, years) for name, files in series.items()},
            sample_size={name: by_year(series[name].sample_size, years) for name in counts},
            weights=weights,
            stock_weights=self.values_at_age("stock_weights", self.stock_weights) * self.units.to_biomass,
            maturity=self.values_at_age("maturity", self.maturity, largest=1.0),
        )

    def counts(self, name: str, years: Integers) -> Matrix:
        """A fleet's or a survey's numbers by (year, age), NaN in the years that are not used."""
        files = self.fleets.get(name) or self.surveys[name]
        assert files.at_age is not None
        counts = files.at_age.counts(years, expand(self.ages))
        if isinstance(files, SurveyFiles):
            counts[~files.runs_in(years)] = np.nan
        return counts

    def index(self, name: str, years: Integers, weights: Array) -> Vector:
        """A survey's index by year, NaN in the years that are not used."""
        survey = self.surveys[name]
        values = survey.index.series(years) if survey.index else (self.counts(name, years) * weights).sum(axis=1)
        return np.where(survey.runs_in(years), values, np.nan)

    def read_later(self, years: Integers, weights: Mapping[str, Array]) -> tuple[dict[str, Vector], dict[str, Matrix]]:
        """The totals and the numbers at age that the files have for years after the model's, NaN where they have none.

        `weights` serve the indices that are sums over ages.
        """
        catches = {
            name: fleet.catch.model_copy(update={"later": None}).series(years) for name, fleet in self.fleets.items()
        }
        indices = {name: self.index(name, years, weights[name]) for name in self.surveys}
        aged = [name for name, files in {**self.fleets, **self.surveys}.items() if files.at_age]
        return catches | indices, {name: self.counts(name, years) for name in aged}

    def _weights(self, name: str, files: SeriesFiles) -> Matrix:
        chosen = self.stock_weights if files.weights is None else files.weights
        weights = self.values_at_age(f"{self.key(name)}.weights", chosen) * self.units.to_biomass
        if not isinstance(files, SurveyFiles):
            return weights
        return (weights if files.measures == "biomass" else np.ones_like(weights)) * within(
            expand(self.ages), files.ages
        )


def _separate_ages(name: str, survey: dict[str, Any]) -> dict[str, Any]:
    """A survey with `separate_ages` is one index for each age, each with its own catchability."""
    shared = {key: value for key, value in survey.items() if key != "separate_ages"}
    if survey.get("separate_ages", False) is False:
        return {name: shared}
    ages = survey.get("ages")
    if not (isinstance(ages, list) and len(ages) == 2 and all(isinstance(age, int) for age in ages)):
        raise SettingError(f"surveys.{name}.separate_ages", "say which ages too, such as ages = [1, 6].")
    for key in ("index", "composition", "selectivity", "sample_size"):
        shared.pop(key, None)
    return {f"{name}_{age}": {**shared, "ages": [age, age]} for age in range(ages[0], ages[1] + 1)}
