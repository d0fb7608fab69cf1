"""Reading another program's numbers and F at age, any draws of them, and the biology of each sex or area."""

from dataclasses import dataclass

import numpy as np

from mse.arrays import Cube, Matrix, ratio
from mse.assessment.at_age.reconstruct import check_at_age_settings
from mse.assessment.imported.rebuilding import DrawMultipliers
from mse.assessment.imported.settings import ImportedDraws, ImportedSettings
from mse.assessment.imported.stated import StatedTables, read_forecast
from mse.assessment.reconstruction import BiologyByGroup
from mse.assessment.source_forecast import SourceForecast
from mse.data.fishery import FisheryData
from mse.data.sources import Source
from mse.errors import SettingError
from mse.settings import expand

_MOST_SHIFT = 3.0
"""Draws whose median differs from the estimate by this factor or more are taken to be in the wrong units."""


@dataclass(frozen=True)
class ImportedTables:
    """Every axis of ages has each group's ages in turn. `data` alone is pooled, as sampling would show it."""

    settings: ImportedSettings
    data: FisheryData
    numbers: Cube
    """Numbers by (estimate and then each draw, year, age). An extra last year holds the survivors."""
    fishing: Cube
    fleet_shares: dict[str, Matrix]
    """Each fleet's share of F by (year, age). It is empty unless the fleets' own F is given."""
    mortality: Matrix
    january_weights: Matrix
    biology: BiologyByGroup
    reference: StatedTables
    """It has one year."""
    forecast: SourceForecast | None
    multipliers: DrawMultipliers | None

    @property
    def draws(self) -> int:
        return len(self.multipliers.r0 if self.multipliers else self.numbers) - 1

    @classmethod
    def read(cls, settings: ImportedSettings, data: FisheryData) -> "ImportedTables":
        check_at_age_settings(settings, data)
        mortality = settings.by_group("natural_mortality", settings.natural_mortality)
        if not mortality.all():
            raise SettingError("natural_mortality", "it is zero in some group. Give a rate above zero, such as 0.2.")
        parts = {
            name: settings.stack(f"fleets.{name}.fishing", fleet.fishing, data.years)
            for name, fleet in settings.fleets.items()
            if fleet.fishing
        }
        if settings.fishing:
            total = settings.stack("fishing", settings.fishing, data.years)
        else:
            total = [""], np.sum([values[:1] for _, values in parts.values()], axis=0)
        numbers, fishing = _with_survivors("", settings, settings.numbers, total, mortality)
        if len(numbers) > 1 or any(len(names) > 1 for names, _ in parts.values()):
            raise SettingError("numbers", "there are several draws. Give the estimate here, and those under [draws].")
        shares = {name: ratio(values[0], fishing[0], 1 / len(parts)) for name, (_, values) in parts.items()}
        draws = settings.draws
        if draws and draws.numbers:
            numbers, fishing = _with_draws(settings, draws, numbers, fishing, mortality)
        january = settings.by_group(*settings.january_setting) * settings.units.to_biomass
        return cls(
            settings,
            data,
            numbers,
            fishing,
            shares,
            mortality,
            january,
            _biology(settings, data),
            StatedTables.read(settings, "reference", settings.reference, data.years[-1:]),
            read_forecast(settings, settings.forecast) if settings.forecast else None,
            DrawMultipliers.read(settings, draws.multipliers) if draws and draws.multipliers else None,
        )


def _biology(settings: ImportedSettings, data: FisheryData) -> BiologyByGroup:
    weights = {}
    for name, files in settings.series_files.items():
        weights[name] = np.tile(data.weights[name], len(settings.recruit_shares))
        if name in settings.fleets or settings.surveys[name].measures == "biomass":
            own = settings.stock_weights if files.weights is None else files.weights
            by_group = settings.by_group(f"{settings.key(name)}.weights", own) * settings.units.to_biomass
            weights[name] = by_group * (weights[name] > 0)
    return BiologyByGroup(*settings.spawning_tables(settings.by_group), weights)


def _with_draws(
    settings: ImportedSettings, draws: ImportedDraws, numbers: Cube, fishing: Cube, mortality: Matrix
) -> tuple[Cube, Cube]:
    """The estimate, followed by each draw."""
    assert draws.numbers is not None
    years = expand(settings.years)
    youngest = np.arange(numbers.shape[2]) % len(expand(settings.ages)) == 0
    if draws.fishing:
        rates = settings.stack("draws.fishing", draws.fishing, years)
        drawn, fished = _with_survivors("draws.", settings, draws.numbers, rates, mortality)
    else:
        survivors = settings.stack("draws.numbers", draws.numbers, years[-1:] + 1)[1]
        drawn, fished = (np.repeat(each, len(survivors), axis=0) for each in (numbers, fishing))
        # If the estimate has no recruits for that year, those among the survivors are a mere placeholder.
        drawn[:, -1:] = survivors * ~(youngest & (numbers[0, -1] == 0))
    drawn[:, -1] = np.where(youngest & (drawn[:, -1] == 0), numbers[0, -1], drawn[:, -1])
    shift = float(np.median(drawn[:, -1, ~youngest].sum(axis=1)) / numbers[0, -1, ~youngest].sum())
    if not 1 / _MOST_SHIFT < shift < _MOST_SHIFT:
        problem = f"their survivors are typically {shift:.3g} times the estimate's."
        raise SettingError("draws.numbers", f"{problem} Check their units, and give a `scale`.")
    return np.concatenate([numbers, drawn]), np.concatenate([fishing, fished])


def _with_survivors(
    key: str, settings: ImportedSettings, numbers: Source, fishing: tuple[list[str], Cube], mortality: Matrix
) -> tuple[Cube, Cube]:
    """Numbers and F by (draw, year, age). An extra year has the owner's numbers if the table goes on to it.

    Where it does not, or has a gap, that year has the survivors of the last year's numbers and F, and no recruits.
    """
    years, ages = expand(settings.years), len(expand(settings.ages))
    (names, alive), (others, rates) = settings.stack(f"{key}numbers", numbers, years), fishing
    if names != others and max(len(names), len(others)) > 1:
        raise SettingError(f"{key}fishing", "its draws are not those of `numbers`. Give the same ones in both.")
    if not (alive[..., ::ages].sum(axis=2) > 0).all():
        raise SettingError(f"{key}numbers", "some year has no recruits. Give each a number above zero.")
    if not rates[:, -5:].any(axis=(1, 2)).all() or np.median(rates.max(axis=2)) > 10:
        raise SettingError(f"{key}fishing", "F is zero in the last five years, or typically above 10. Check the table.")
    left = (alive[:, -1] * np.exp(-mortality[-1] - rates[:, -1])).reshape(len(alive), -1, ages)
    survivors = np.concatenate([np.zeros((*left.shape[:2], 1)), left[..., :-1]], axis=2)
    survivors[..., -1] += left[..., -1] * settings.has_plus_group
    stated = settings.stack(f"{key}numbers", numbers, years[-1:] + 1, complete=False)[1]
    return np.concatenate([alive, np.where(stated > 0, stated, survivors.reshape(len(alive), 1, -1))], axis=1), rates
