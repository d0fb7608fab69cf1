"""An invented stock that has been fished at one F throughout, written as an imported assessment."""

import numpy as np
import pandas as pd

from mse.simulation.world import SimulatedWorld
from mse.study.definitions.documents import SettingsDocument
from mse.study.definitions.grids import nest
from mse.study.definitions.models import ModelDefinition

AGES, M, F = np.arange(1, 7), 0.25, 0.3
SELECTIVITY, MATURITY = np.array([0.2, 0.6, 1, 1, 1, 1]), np.array([0, 0.3, 0.8, 1, 1, 1])
WEIGHTS = 0.3 * AGES**1.2


def numbers_from(recruits, f=F, plus_group=True, m=M):
    survival = np.exp(-m - f * SELECTIVITY)
    row = np.mean(recruits) * np.cumprod([1, *survival[:-1]])
    row[-1] /= 1 - survival[-1] * plus_group
    rows = []
    for each in recruits:
        left = row * survival
        row = np.array([each, *left[:-2], left[-2] + left[-1] * plus_group])
        rows.append(row)
    return np.array(rows)


def invented_model(folder, recruits, settings=None, numbers=None, tables=None):
    """The years start in 1981. `tables` are further ones by year, each under its file's name."""
    numbers = numbers_from(recruits) if numbers is None else numbers
    fishing, count = F * SELECTIVITY, len(recruits)
    caught = numbers[:count] * fishing / (fishing + M) * (1 - np.exp(-fishing - M))
    survey = numbers[:count] @ WEIGHTS * np.exp(np.random.default_rng(0).normal(0, 0.2, count))
    own = {"numbers": numbers, "fishing": np.tile(fishing, (count, 1)), "catch": caught @ WEIGHTS, "survey": survey}
    for name, values in (own | (tables or {})).items():
        years = pd.Index(1981 + np.arange(len(values)), name="year")
        pd.DataFrame(values, years, AGES if np.ndim(values) > 1 else [name]).to_csv(folder / f"{name}.csv")
    content = {
        "kind": "imported",
        "years": [1981, 1980 + count],
        "ages": [1, 6],
        "units.biomass": "t",
        "units.numbers": "thousands",
        "units.weight": "kg",
        "natural_mortality": M,
        "stock_weights": WEIGHTS.tolist(),
        "maturity": MATURITY.tolist(),
        "numbers": "numbers.csv",
        "fishing": "fishing.csv",
        "recruitment.curve": "mean",
        "fleets.trawl.catch": "catch.csv",
        "surveys.egg.index": "survey.csv",
        "surveys.egg.measures": "biomass",
        "surveys.egg.time": 0.0,
    } | (settings or {})
    content = {key: str(folder / each) if str(each).endswith(".csv") else each for key, each in content.items()}
    content = {key: each for key, each in content.items() if each is not None}
    return ModelDefinition.load("invented", SettingsDocument((("invented", nest(content)),)))


def invented_world(folder, recruits, settings=None, replicates=1, years=10, **more):
    model = invented_model(folder, recruits, settings, **more).operating_model()
    return SimulatedWorld(model, 1, np.arange(replicates), model.first_year + years - 1)


def lognormal(sigma, count=40, seed=1):
    return 1000 * np.exp(np.random.default_rng(seed).normal(0, sigma, count))
