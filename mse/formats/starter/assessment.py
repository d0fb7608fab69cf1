"""Choosing the SCAA that stands in for an imported assessment in a procedure's loop, by how near it comes to that."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mse.arrays import Integers, Vector, ratio
from mse.assessment.interface import FittedModel
from mse.assessment.reconstruction import Reconstruction
from mse.data.fishery import FisheryData
from mse.errors import InputError
from mse.formats.interface import Conversion
from mse.formats.starter.pooled_stock import PooledStock
from mse.formats.starter.recruitment import add_default_future
from mse.formats.starter.simpler_scaa import simpler_scaas
from mse.formats.writing import write_model
from mse.management.estimates import AgedOutlook
from mse.population.reference import ReferencePoints
from mse.study.definitions.library import ASSESSMENT
from mse.study.definitions.models import ModelDefinition

_COMPARED_YEARS = 3
_NEAR, _USABLE = 1.25, 3.0
"""Factors between the two models' SSB: within the first no other SCAA is tried, and beyond the second none is used."""


class WrittenAssessment(NamedTuple):
    years: Integers
    summary: str
    warnings: list[str]


class _Likeness(NamedTuple):
    """An SCAA's estimates from the real data over the source's. They are infinite if it has no fit."""

    ssb: float = np.inf
    """The geometric mean of the last years."""
    depletion: float = np.inf
    catch: float = np.inf
    """The catch at F40% in the year after the data."""

    def __str__(self) -> str:
        found = (
            f"On the real data, its SSB in the last {_COMPARED_YEARS} years is {self.ssb:.0%} of the imported one, "
            f"and its last SSB / SSB0 is {self.depletion:.0%}."
        )
        return found + f" Its next catch at F40% is {self.catch:.0%}." * bool(np.isfinite(self.catch))


def write_assessment(
    source: FittedModel, truths: Sequence[FisheryData], folder: Path, load: Callable[[str], ModelDefinition]
) -> WrittenAssessment | None:
    """Write the first SCAA that comes near the source, or else the nearest. `load` reads a model from the folder."""
    tried: list[tuple[_Likeness, Conversion]] = []
    for model in simpler_scaas(PooledStock(source, truths)):
        # It is no operating model, but commands that take every model of the stock must be able to project it.
        told = list(model.assumptions)
        add_default_future(model).settings["future"]["parameters"], model.assumptions = "best-fit", told
        path = write_model(model, folder, ASSESSMENT)
        tried.append((_likeness(source, load), model))
        for file in (path, *(folder / table for table in model.tables)):
            file.unlink()
        if _factor(tried[-1][0].ssb) <= _NEAR:
            break
    found, model = min(tried, key=lambda each: _factor(each[0].ssb))
    if _factor(found.ssb) > _USABLE:
        return None
    write_model(model, folder, ASSESSMENT)
    summary = (
        f"The imported assessment cannot be fitted again, so assessed-f40 refits a simpler SCAA, which "
        f"{ASSESSMENT}.toml describes. {found}"
    )
    doubt = f"{ASSESSMENT}: {found} Expect such a bias in any procedure that refits it, and read estimators.csv."
    return WrittenAssessment(model.years, summary, [doubt] * any(_factor(each) > _NEAR for each in found))


def _likeness(source: FittedModel, load: Callable[[str], ModelDefinition]) -> _Likeness:
    try:
        fit = load(ASSESSMENT).fit()
    except InputError:
        return _Likeness()
    if not (fit.converged and fit.best.valid[0]):
        return _Likeness()
    count = min(_COMPARED_YEARS, len(fit.data.years))
    ssb = np.exp(np.log(fit.best.ssb[0, -count:] / source.best.ssb[0, -count:]).mean())
    return _Likeness(float(ssb), *ratio(_grounds_for_advice(fit.best), _grounds_for_advice(source.best)).tolist())


def _grounds_for_advice(best: Reconstruction) -> Vector:
    """The last SSB over the unfished, and the next catch at F40%. A like SSB does not ensure that these are alike."""
    points = ReferencePoints(best.biology, best.stock, best.mean_recruits)
    outlook = AgedOutlook(best.biology, best.stock, np.ones(1), points)
    return np.append(best.ssb[:, -1] / points["ssb0"], outlook.catch_at(points["f40"]))


def _factor(share: float) -> float:
    return max(share, 1 / share) if share else np.inf
