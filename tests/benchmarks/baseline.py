"""scaa_problem.json as a model of ours. It is the model of scaa.cpp, up to constants in the objective."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import gammaln

from mse.study.definitions.documents import SettingsDocument
from mse.study.definitions.models import ModelDefinition

PROBLEM = {
    key: np.array(value)
    for key, value in json.loads(Path(__file__).with_name("scaa_problem.json").read_text(encoding="utf-8")).items()
}
YEARS, AGES = len(PROBLEM["logC"]), len(PROBLEM["w"])
COUNTS = [PROBLEM["caa"].reshape(AGES, YEARS).T, *PROBLEM["saa"].reshape(3, AGES, YEARS).transpose(0, 2, 1)]


def baseline_model(folder):
    """The tables are written to a folder, and read as a user's would be."""
    totals = np.exp([PROBLEM["logC"], *PROBLEM["logI"].reshape(3, YEARS)])
    series = []
    for number, (total, counts) in enumerate(zip(totals, COUNTS, strict=True)):
        file = str(Path(folder) / f"series{number}.csv")
        table = pd.DataFrame(counts, columns=range(1, AGES + 1)).assign(
            year=range(1, YEARS + 1), total=total, size=counts.sum(axis=1)
        )
        table.to_csv(file, index=False)
        common = {
            "at_age": file,
            "sample_size": {"file": file, "column": "size"},
            "composition": {"likelihood": "multinomial"},
            "selectivity": {"kind": "logistic"},
        }
        series.append((common, {"file": file, "column": "total"}))
    (fleet, catch), *surveys = series
    content = {
        "years": [1, YEARS],
        "ages": [1, AGES],
        "units": {"biomass": "t", "numbers": "thousands", "weight": "kg"},
        "dynamics": "baranov",
        "natural_mortality": PROBLEM["M"].item(),
        "stock_weights": PROBLEM["w"].tolist(),
        "maturity": {"2": 0, "5": 1},
        "recruitment": {"curve": "mean", "sigma": PROBLEM["sdR"].item()},
        "initial": {"oldest_estimated_age": AGES},
        "fleets": {"fleet": fleet | {"catch": catch, "cv": float(np.sqrt(np.expm1(PROBLEM["sdC"].item() ** 2)))}},
        "surveys": {
            f"survey{number}": common | {"index": index, "measures": "biomass", "time": PROBLEM["tsurv"].item()}
            for number, (common, index) in enumerate(surveys)
        },
    }
    return ModelDefinition.load("baseline", SettingsDocument((("baseline", content),)))


def as_in_tmb(objective):
    """Ours has the multinomial coefficients and ln σ of the catch, which scaa.cpp leaves out."""
    coefficients = sum(gammaln(counts + 1).sum() - gammaln(counts.sum(axis=1) + 1).sum() for counts in COUNTS)
    return objective - coefficients - YEARS * np.log(PROBLEM["sdC"].item())
