"""Replaying another program's forecast with the equations that run the closed loop."""

from typing import NamedTuple

import numpy as np

from mse.arrays import Flags, Matrix, Vector
from mse.assessment.reconstruction import Reconstruction
from mse.assessment.source_forecast import SourceForecast
from mse.population.fleets import FleetTargets, fish_by_fleet
from mse.population.stock import StockBiology, StockState, reported_f


class ReplayedForecast(NamedTuple):
    """Each is by year."""

    ssb: Vector
    f: Vector
    recruits: Vector
    catch: Vector
    capped: Flags
    fleet_catches: Matrix
    numbers: Matrix


def replay(best: Reconstruction, forecast: SourceForecast) -> ReplayedForecast:
    """From the model's survivors, each fleet takes the forecast's catch, and the forecast's recruits enter."""
    stock, found = best.stock, []
    for row, catches in enumerate(forecast.catches):
        biology, stock = _as_in_forecast(best.biology, stock, forecast, row)
        year, stock = fish_by_fleet(biology, stock, np.ones(1), FleetTargets.of_catches(catches.copy(), 1))
        assert year.fleet_catches is not None
        f = reported_f(biology, year.fishing, year.numbers)
        found.append((year.ssb, f, year.recruits, year.catch, year.at_limit, year.fleet_catches, year.numbers))
    return ReplayedForecast._make(np.concatenate(series) for series in zip(*found, strict=True))


def _as_in_forecast(
    biology: StockBiology, stock: StockState, forecast: SourceForecast, row: int
) -> tuple[StockBiology, StockState]:
    numbers = stock.numbers * (1.0 if forecast.survival is None else forecast.survival[row])
    numbers[:, biology.is_youngest] = forecast.recruits[row] * biology.recruit_shares
    stock = stock._replace(numbers=numbers)
    if forecast.fecundity is not None:
        biology = biology._replace(fecundity=forecast.fecundity[row].copy())
    if forecast.landed is not None:
        biology = biology._replace(landed=forecast.landed[row].copy())
    if forecast.selectivity is not None:
        stock = stock._replace(selectivity=forecast.selectivity[row][None])
    if forecast.mortality is not None:
        stock = stock.with_mortality(forecast.mortality[row][None], biology)
    return biology, stock.in_columns()
