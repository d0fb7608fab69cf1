"""What an assessment states beyond its past: the conditions of its reference points, and its forecast."""

from typing import NamedTuple

import numpy as np

from mse.arrays import Cube, Integers, Matrix
from mse.assessment.imported.settings import ImportedForecast, ImportedSettings, StatedConditions
from mse.assessment.source_forecast import SourceForecast
from mse.data.sources import AtAge
from mse.errors import SettingError
from mse.settings import expand


class StatedTables(NamedTuple):
    """By (year, age) or (year, fleet, age). Each is None if it is not stated."""

    mortality: Matrix | None
    fecundity: Matrix | None
    selectivity: Cube | None
    landed: Cube | None

    @classmethod
    def read(cls, settings: ImportedSettings, key: str, stated: StatedConditions, years: Integers) -> "StatedTables":
        def table(name: str, value: AtAge | None) -> Matrix | None:
            return None if value is None else settings.in_years(f"{key}.{name}", value, years)

        def of_fleets(name: str) -> Cube:
            values = {f"{key}.fleets.{fleet}.{name}": getattr(stated.fleets[fleet], name) for fleet in settings.fleets}
            return np.stack([settings.in_years(*each, years) for each in values.items()], axis=1)

        mortality, fecundity = (
            table("natural_mortality", stated.natural_mortality),
            table("fecundity", stated.fecundity),
        )
        if mortality is not None and not mortality.all():
            raise SettingError(f"{key}.natural_mortality", "it is zero at some age. Give a rate above zero.")
        if not stated.fleets:
            return cls(mortality, fecundity, None, None)
        selectivity, landed = of_fleets("selectivity"), of_fleets("weights") * settings.units.to_biomass
        if not (selectivity * landed).any(axis=(1, 2)).all():
            raise SettingError(f"{key}.fleets", "no fleet selects any age that has a weight, so nothing can be caught.")
        return cls(mortality, fecundity, selectivity, landed)


def read_forecast(settings: ImportedSettings, forecast: ImportedForecast) -> SourceForecast:
    first, last = forecast.totals.year_span
    if first != settings.years[1] + 1:
        problem = f"it starts in {first}, and the model's years end in {settings.years[1]}."
        raise SettingError("forecast.totals", f"{problem} Make it follow them, or set forecast = false.")
    years, columns = expand((first, last)), ("recruits", "ssb", *(f"catch_{name}" for name in settings.fleets))
    recruits, ssb, *catches = (
        forecast.totals.model_copy(update={"column": column}).series(years, complete=True) for column in columns
    )
    stated = StatedTables.read(settings, "forecast", forecast, years)
    survival = None if forecast.survival is None else settings.in_years("forecast.survival", forecast.survival, years)
    return SourceForecast(years, np.column_stack(catches), recruits, ssb, *stated, survival)
