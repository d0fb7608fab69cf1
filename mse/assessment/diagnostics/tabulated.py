"""The selectivity and the residuals of a VPA or of an imported assessment."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from mse.arrays import Integers, Vector, ratio
from mse.assessment.diagnostics.residuals import TotalsFit
from mse.assessment.tabulated.imported import ImportedFit
from mse.assessment.vpa.fit import VpaFit
from mse.settings import resolve


def selectivity(fit: VpaFit | ImportedFit) -> pd.DataFrame:
    """Each fleet's mean F over the reference years, and each survey's catchability, scaled to a peak of 1."""
    best, blocks = fit.best, []
    for name, gear in {**best.fleets, **best.surveys}.items():
        first, last = resolve(fit.settings.reference.selectivity_years if name in best.fleets else None, best.years)
        curve = gear.selectivity[0, gear.weights > 0]
        block = {"series": name, "first_year": first, "last_year": last, "age": best.ages[gear.weights > 0]}
        blocks.append(pd.DataFrame(block | {"selectivity": ratio(curve, curve.max(initial=0))}))
    return pd.concat(blocks)


def index_fits(fit: VpaFit | ImportedFit) -> Iterator[TotalsFit]:
    """Each index that a VPA was tuned to, or each survey of an imported assessment."""
    years = fit.data.years
    if isinstance(fit, VpaFit):
        indices = fit.problem.evaluate(fit.values)[1]
        for name, logs, residuals in zip(fit.problem.tuning.names, indices.logs, indices.residuals, strict=True):
            yield _fitted(name, years, np.exp(logs), residuals)
    else:
        for name in fit.settings.surveys:
            yield _fitted(name, years, fit.data.indices[name][0], fit.tables.gears.index(name).residuals[0])


def _fitted(name: str, years: Integers, observed: Vector, residuals: Vector) -> TotalsFit:
    seen = ~np.isnan(residuals)
    observed, residuals = observed[seen], residuals[seen]
    sigma = np.full(len(observed), max(np.sqrt((residuals**2).sum() / max(len(residuals), 1)), 1e-9))
    return TotalsFit(name, "index", years[seen], observed, observed / np.exp(residuals), sigma, 0.0)
