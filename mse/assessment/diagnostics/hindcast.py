"""Hindcasts: how well each retrospective peel forecasts the next year's surveys, which it has not seen."""

import numpy as np
import pandas as pd

from mse.arrays import Vector, ratio
from mse.assessment.reconstruction import Gear, Reconstruction
from mse.data.fishery import FisheryData
from mse.population.projection import ProjectedYear, project_year


def hindcast(peels: list[Reconstruction], data: FisheryData) -> pd.DataFrame:
    """Tabulate each observed index, its forecast, and the naive forecast that it stays at its last value.

    A peel's stock goes forward one year as in a projection: with the real catch, the curve's recruitment, and the
    biology and selectivity of the peel's own reference years. A survey that the peel has already seen in that year is
    forecast for the year after.
    """
    rows = []
    for history in reversed(peels):
        stock, first = history.stock, len(history.years)
        for row in range(first, min(first + 2, len(data.years))):
            biology = history.biology._replace(neighbours=history.neighbours_in(data.years[row : row + 1])[0])
            year, stock = project_year(biology, stock, np.ones(1), catch=data.catch[:1, row])
            for name, gear in history.surveys.items():
                index = data.indices[name][0]
                earlier = index[:row][index[:row] > 0]
                if row == first + (gear.last_year > history.years[-1]) and index[row] > 0 and len(earlier) > 1:
                    carried = gear.last_residual * gear.autocorrelation ** (data.years[row] - gear.last_year)
                    forecast = _expected_index(year, gear, data.weights[name][row]) * np.exp(carried)
                    rows.append((name, data.years[row], index[row], forecast[0], earlier[-1]))
    return pd.DataFrame(rows, columns=["series", "year", "observed", "forecast", "naive"])


def _expected_index(year: ProjectedYear, gear: Gear, weights: Vector) -> Vector:
    if gear.power is None:
        return year.vulnerable_total(gear.moment, gear.selectivity, weights)
    if gear.log_covariance_root is None:
        return np.asarray(year.vulnerable_total(gear.moment, gear.selectivity, weights) ** gear.power[:, 0])
    return np.asarray((year.available_numbers(gear.moment) * gear.selectivity) ** gear.power @ weights)


def mase(forecasts: pd.DataFrame) -> dict[str, float]:
    """Each index's mean absolute scaled error, Σ |ln(I / forecast)| / Σ |ln(I / naive)|. Under 1 shows skill."""
    return {
        str(name): float(ratio(*(np.abs(np.log(own.observed / own[guess])).sum() for guess in ("forecast", "naive"))))
        for name, own in forecasts.groupby("series", sort=False)
    }
