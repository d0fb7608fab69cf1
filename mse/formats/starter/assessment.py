"""Choosing the SCAA that stands in for an imported assessment in a procedure's loop, by how near it comes to that."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mse.arrays import Integers
from mse.assessment.interface import FittedModel
from mse.data.fishery import FisheryData
from mse.errors import InputError
from mse.formats.interface import Conversion
from mse.formats.starter.pooled_stock import PooledStock
from mse.formats.starter.recruitment import add_default_future
from mse.formats.starter.simpler_scaa import simpler_scaas
from mse.formats.writing import write_model
from mse.study.definitions.library import ASSESSMENT
from mse.study.definitions.models import ModelDefinition

_COMPARED_YEARS = 3
_NEAR, _USABLE = 1.25, 3.0
"""Factors between the two models' SSB: within the first no other SCAA is tried, and beyond the second none is used."""


class WrittenAssessment(NamedTuple):
    years: Integers
    summary: str
    warnings: list[str]


def write_assessment(
    source: FittedModel, truths: Sequence[FisheryData], folder: Path, load: Callable[[str], ModelDefinition]
) -> WrittenAssessment | None:
    """Write the first SCAA that comes near the source, or else the nearest. `load` reads a model from the folder."""
    tried: list[tuple[float, Conversion]] = []
    for model in simpler_scaas(PooledStock(source, truths)):
        # It is no operating model, but commands that take every model of the stock must be able to project it.
        told = list(model.assumptions)
        add_default_future(model).settings["future"]["parameters"], model.assumptions = "best-fit", told
        path = write_model(model, folder, ASSESSMENT)
        tried.append((_ssb_ratio(source, load), model))
        for file in (path, *(folder / table for table in model.tables)):
            file.unlink()
        if _factor(tried[-1][0]) <= _NEAR:
            break
    share, model = min(tried, key=lambda each: _factor(each[0]))
    if _factor(share) > _USABLE:
        return None
    write_model(model, folder, ASSESSMENT)
    found = f"On the real data, its SSB in the last {_COMPARED_YEARS} years is {share:.0%} of the imported one."
    summary = (
        f"The imported assessment cannot be fitted again, so assessed-f40 refits a simpler SCAA, which "
        f"{ASSESSMENT}.toml describes. {found}"
    )
    doubt = f"{ASSESSMENT}: {found} Expect such a bias in assessed-f40, and read estimators.csv."
    return WrittenAssessment(model.years, summary, [doubt] * (_factor(share) > _NEAR))


def _ssb_ratio(source: FittedModel, load: Callable[[str], ModelDefinition]) -> float:
    """The geometric mean of the written model's recent SSB over the source's. It is infinite if there is no fit."""
    try:
        fit = load(ASSESSMENT).fit()
    except InputError:
        return np.inf
    if not (fit.converged and fit.best.valid[0]):
        return np.inf
    count = min(_COMPARED_YEARS, len(fit.data.years))
    return float(np.exp(np.log(fit.best.ssb[0, -count:] / source.best.ssb[0, -count:]).mean()))


def _factor(ratio: float) -> float:
    return max(ratio, 1 / ratio)
