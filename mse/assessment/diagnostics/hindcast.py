"""Hindcasts: how well each retrospective peel forecasts the next year's surveys, which it has not seen."""

import numpy as np
import pandas as pd

from mse.arrays import ratio
from mse.assessment.reconstruction import Reconstruction
from mse.data.fishery import FisheryData
from mse.population.projection import project_year


def hindcast(peels: list[Reconstruction], data: FisheryData) -> pd.DataFrame:
    """Tabulate each observed index, its forecast, and the naive forecast that it stays at its last value.

    A peel's stock goes forward one year as in a projection: with the real catch, the curve's recruitment, and the
    biology and selectivity of the peel's own reference years.
    """
    rows = []
    for history in reversed(peels):
        row = len(history.years)
        biology = history.biology._replace(neighbours=history.neighbours_in(data.years[row : row + 1])[0])
        year = project_year(biology, history.stock, np.ones(1), catch=data.catch[:1, row])[0]
        for name, gear in history.surveys.items():
            index = data.indices[name][0]
            earlier = index[:row][index[:row] > 0]
            if index[row] > 0 and len(earlier) > 1:
                carried = gear.last_residual * gear.autocorrelation ** (data.years[row] - gear.last_year)
                expected = year.vulnerable_total(gear.moment, gear.selectivity, data.weights[name][row])
                forecast = expected * np.exp(carried)
                rows.append((name, data.years[row], index[row], forecast[0], earlier[-1]))
    return pd.DataFrame(rows, columns=["series", "year", "observed", "forecast", "naive"])


def mase(forecasts: pd.DataFrame) -> dict[str, float]:
    """Each index's mean absolute scaled error, Σ |ln(I / forecast)| / Σ |ln(I / naive)|. Under 1 shows skill."""
    return {
        str(name): float(ratio(*(np.abs(np.log(own.observed / own[guess])).sum() for guess in ("forecast", "naive"))))
        for name, own in forecasts.groupby("series", sort=False)
    }
