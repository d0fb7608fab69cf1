"""A made-up stock, so that a new study has something to run and tables to copy the layout of."""

from pathlib import Path

import numpy as np
import pandas as pd

from mse.arrays import Matrix
from mse.formats.stock_tables import ImportNotes, StockTables, SurveyTables

YEARS, AGES = np.arange(1995, 2025), np.arange(1, 9)
MORTALITY, SURVEY_TIME = 0.2, 0.5
WEIGHTS = (6.0 * (1.0 - np.exp(-0.25 * (AGES + 0.5))) ** 3).round(2)
MATURITY = np.array([0.0, 0.2, 0.6, 0.9, 1.0, 1.0, 1.0, 1.0])
FISHING = np.outer(np.interp(YEARS, [1995, 2008, 2024], [0.2, 0.55, 0.25]), [0.05, 0.3, 0.7, 1, 1, 1, 1, 1])


def example_numbers() -> Matrix:
    """The true numbers on 1 January, in thousands, by (year, age)."""
    recruits = 10_000.0 * np.random.default_rng(1).lognormal(0.0, 0.5, len(YEARS))
    numbers = np.outer(recruits, np.exp(-0.35 * (AGES - 1)))
    for year, survival in enumerate(np.exp(-MORTALITY - FISHING[:-1])):
        survivors = numbers[year] * survival
        numbers[year + 1, 1:] = np.append(survivors[:-2], survivors[-2:].sum())
    return numbers


def example_stock() -> StockTables:
    """Baranov's catches and one survey, each with lognormal error."""
    numbers, total, noise = example_numbers(), MORTALITY + FISHING, np.random.default_rng(2).lognormal
    caught = numbers * FISHING / total * (1.0 - np.exp(-total)) * noise(0.0, 0.1, numbers.shape)
    seen = 0.01 * numbers * np.exp(-SURVEY_TIME * total) * np.minimum(AGES / 3, 1.0)
    seen *= noise(0.0, 0.2, (len(YEARS), 1)) * noise(0.0, 0.2, numbers.shape)

    def table(values: object) -> pd.DataFrame:
        return pd.DataFrame(np.broadcast_to(np.asarray(values), numbers.shape), YEARS.tolist(), AGES.tolist())

    biology = {"catch_weights": WEIGHTS, "stock_weights": WEIGHTS, "maturity": MATURITY, "natural_mortality": MORTALITY}
    return StockTables(
        origin=Path("a made-up example"),
        catch=table(caught * WEIGHTS).sum(axis=1).round(),
        catch_at_age=table(caught.round()),
        biology={role: table(values) for role, values in biology.items()},
        spawning_time=0.0,
        surveys=[SurveyTables("summer", SURVEY_TIME, table(seen.round(2)))],
        notes=ImportNotes(["The data are made up. Put yours in their place, and change the model file to match."]),
    )
