"""A plain stock with exact data, written as a model's files."""

from types import SimpleNamespace

import numpy as np
import pandas as pd

from mse.formats.writing import to_toml
from mse.study.definitions.grids import nest
from mse.study.definitions.library import MODELS, StudyLibrary
from mse.study.definitions.models import ModelDefinition

YEARS, AGES = np.arange(1990, 2015), np.arange(1, 9)
M, WEIGHTS = np.linspace(0.35, 0.2, 8), 0.2 * AGES**1.5
MATURITY = np.array([0, 0.2, 0.7, 1, 1, 1, 1, 1])
SELECTIVITY = np.array([0.1, 0.4, 0.8, 1, 1, 1, 1, 1])
CATCHABILITY = 1e-3 * np.array([0.3, 0.6, 0.9, 1, 1, 1, 1, 1])
KINDS = {
    "classic": {"kind": "adapt", "oldest_f_ages": [4, 6]},
    "forward": {"kind": "adapt", "oldest_f_ages": [4, 6], "plus_group": "forward"},
    "heincke": {"kind": "adapt", "oldest_f_ages": [4, 6], "oldest_f": "heincke", "plus_group": "forward"},
    "alt-vpa": {"kind": "alt-vpa"},
    "alpha estimated": {"kind": "alt-vpa", "alpha": {"start": 0.8}},
    "xsa": {"kind": "xsa", "oldest_f_ages": [4, 6], "q_plateau_age": 4},
}
SOME_AGES = {"estimated_ages": [3, 6], "partial_recruitment": SELECTIVITY.tolist()}
TOTALS = {
    "surveys.mean": {"index": "mean.csv", "measures": "biomass", "time": "mean", "ages": [3, 8]},
}


def simulate(alpha=1.0, noise=0.0, seed=1):
    random = np.random.default_rng(seed)
    fishing = np.outer(0.45 + 0.25 * np.sin(np.arange(len(YEARS)) / 3), SELECTIVITY * np.append(np.ones(7), alpha))
    z, numbers = fishing + M, np.zeros((len(YEARS) + 1, len(AGES)))
    numbers[0], numbers[:, 0] = 1e4 * np.exp(-0.5 * AGES), 1e4 * np.exp(0.5 * random.normal(size=len(numbers)))
    for year in range(len(YEARS)):
        left = numbers[year] * np.exp(-z[year])
        numbers[year + 1, 1:] = left[:-1]
        numbers[year + 1, -1] += left[-1]
    mean = numbers[:-1] * (1 - np.exp(-z)) / z
    return SimpleNamespace(
        numbers=numbers,
        fishing=fishing,
        catch=mean * fishing,
        ssb=(numbers[:-1] * np.exp(-0.25 * z)) @ (WEIGHTS * MATURITY),
        survey=CATCHABILITY * numbers[:-1] * np.exp(-0.5 * z + noise * random.normal(size=z.shape)),
        mean=0.01 * mean[:, 2:] @ WEIGHTS[2:] * np.exp(noise * random.normal(size=len(YEARS))),
    )


def write_table(path, values, columns=AGES):
    pd.DataFrame(values, pd.Index(YEARS, name="year"), columns).to_csv(path)


def write_model(folder, stock, settings):
    folder.mkdir(parents=True, exist_ok=True)
    for name, values in {"catch_at_age": stock.catch, "survey": stock.survey}.items():
        write_table(folder / f"{name}.csv", values)
    for name, values in {"catch": stock.catch @ WEIGHTS, "mean": stock.mean}.items():
        write_table(folder / f"{name}.csv", values, [name])
    content = {
        "years": [1990, 2014],
        "ages": [1, 8],
        "units": {"biomass": "t", "numbers": "thousands", "weight": "kg"},
        "spawning_time": 0.25,
        "natural_mortality": M,
        "stock_weights": WEIGHTS,
        "maturity": MATURITY,
        "recruitment.curve": "mean",
        "fleets.trawl.catch": "catch.csv",
        "fleets.trawl.at_age": "catch_at_age.csv",
        "surveys.summer.at_age": "survey.csv",
        "surveys.summer.measures": "numbers",
        "surveys.summer.time": 0.5,
    }
    (folder / "model.toml").write_text(to_toml(nest(content | settings)), encoding="utf-8")
    return folder / "model.toml"


def load(folder, stock, settings):
    return ModelDefinition.load("model", StudyLibrary.around().document(MODELS, write_model(folder, stock, settings)))
