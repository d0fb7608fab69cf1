"""The data as the model sees them: the logarithm of each series by year and age, with any weights."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mse.arrays import Array, Cube, Flags
from mse.assessment.state_space.settings import ObservationErrors, StateSpaceSettings
from mse.data.fishery import FisheryData
from mse.data.regrouping import raised
from mse.errors import SettingError
from mse.settings import expand, within


@dataclass(frozen=True)
class ObservedSeries:
    name: str
    key: str
    """Where the model file describes its errors."""
    errors: ObservationErrors
    ages: list[int]
    """An index that has no ages has one column, under the model's first age."""
    logs: Cube
    """By (replicate, year, age). A value that is missing or zero is NaN."""

    @cached_property
    def seen(self) -> Flags:
        return ~np.isnan(self.logs)


def observed_catch(settings: StateSpaceSettings, data: FisheryData, fished: list[int]) -> ObservedSeries:
    """All fleets together. A fleet that caught nothing adds nothing, and one with no ages makes the year missing."""
    counts = sum(np.where(total[..., None] == 0, 0.0, _numbers(data, name)) for name, total in data.catches.items())
    name = next(iter(settings.fleets)) if len(settings.fleets) == 1 else "catch"
    return ObservedSeries(name, "catch", settings.catch, fished, _logs(np.asarray(counts)[..., fished - data.ages[0]]))


def observed_survey(settings: StateSpaceSettings, data: FisheryData, name: str) -> ObservedSeries:
    survey, youngest = settings.surveys[name], int(data.ages[0])
    if survey.quantity != "ages":
        return ObservedSeries(name, settings.key(name), survey, [youngest], _logs(data.indices[name][..., None]))
    first, last = survey.ages or settings.ages
    counts = _numbers(data, name)[..., first - youngest : last - youngest + 1]
    if survey.plus_group is not None:
        last = survey.plus_group
        counts = np.add.reduceat(counts, np.arange(last - first + 1), axis=2)
    return ObservedSeries(name, settings.key(name), survey, list(range(first, last + 1)), _logs(counts))


def with_next_year(settings: StateSpaceSettings, data: FisheryData) -> FisheryData:
    """The data with one more year, which has the surveys that the files hold for it and no catch."""
    years, unit = expand(settings.fitted_years), settings.units.to_biomass
    spawning_weights, maturity = settings.spawning_tables(settings.fitted_values)
    weights = {name: np.vstack([values, values[-1]]) for name, values in data.weights.items()}
    for name, survey in settings.surveys.items():
        if survey.measures == "biomass":
            own = settings.fitted_values(f"surveys.{name}.weights", survey.weights or settings.stock_weights)
            weights[name][-1] = own[-1] * unit * within(data.ages, survey.ages)
    totals, counts = settings.read_later(years[-1:], {name: values[-1] for name, values in weights.items()})
    if not any(totals[name][0] > 0 for name in settings.surveys):
        raise SettingError("next_year_surveys", f"no survey has a value for {years[-1]}. Remove it.")

    def longer(values: Array, last: Array | float = np.nan) -> Array:
        return np.concatenate([values, np.broadcast_to(last, (1, 1, *values.shape[2:]))], axis=1)

    return replace(
        data,
        years=years,
        catches={name: longer(values) for name, values in data.catches.items()},
        indices={name: longer(values, totals[name]) for name, values in data.indices.items()},
        at_age={
            name: longer(values, counts[name] if name in data.indices else np.nan)
            for name, values in data.at_age.items()
        },
        cv={name: np.append(values, values[-1]) for name, values in data.cv.items()},
        sample_size={name: np.append(values, values[-1]) for name, values in data.sample_size.items()},
        weights=weights,
        stock_weights=spawning_weights,
        maturity=maturity,
    )


def _numbers(data: FisheryData, name: str) -> Cube:
    return raised(data.at_age[name], data.weights[name], data.totals[name])


def _logs(values: Array) -> Array:
    return np.log(np.where(values > 0, values, np.nan))
