"""A fit's selectivity, and its stock and recruitment, as tables."""

import numpy as np
import pandas as pd

from mse.arrays import ratio
from mse.assessment.fit import Fit
from mse.assessment.kinds import Fitted
from mse.assessment.scaa.selectivity import Linked
from mse.population.recruitment import relative_recruits


def selectivity(fit: Fit) -> pd.DataFrame:
    """Each series' own curve in each block of years, before any deviations, scaled to a peak of 1."""
    problem, data, blocks = fit.problem, fit.data, []
    curves = problem.histories(fit.values[None])[2].selectivity[0]
    for s, name in enumerate(fit.settings.series):
        if isinstance(fit.settings.selectivity_of(name), Linked):
            continue
        by_year = np.array(problem.plain_curves[name])
        recorded = (problem.series.weights[s] > 0).any(axis=0) | (problem.series.bin_of_age[s] >= 0)
        for place in dict.fromkeys(by_year.tolist()):
            first, last = data.years[by_year == place][[0, -1]]
            curve = curves[place, recorded]
            block = {"series": name, "first_year": first, "last_year": last, "age": data.ages[recorded]}
            blocks.append(pd.DataFrame(block | {"selectivity": ratio(curve, curve.max(initial=0))}))
    return pd.concat(blocks)


def stock_recruitment(fit: Fitted) -> pd.DataFrame:
    """Each year class's recruits, and the SSB that spawned it."""
    best, lag = fit.best, int(fit.data.ages[0])
    spawned = slice(0, max(len(best.years) - lag, 0))
    pairs = {"year_class": best.years[spawned], "ssb": best.ssb[0, spawned], "recruits": best.recruits[0, lag:]}
    return pd.DataFrame(pairs)


def recruitment_curve(fit: Fitted, points: int = 50) -> pd.DataFrame:
    """Mean recruits, from almost no SSB to a little over the largest. The points crowd where the curve bends."""
    stock, curve = fit.best.stock, fit.best.biology.curve
    ssb = np.linspace(0.03, 1.0, points) ** 2 * 1.1 * fit.best.ssb.max()
    relative = [relative_recruits(curve, x, stock.steepness[0], stock.shape[0]) for x in ssb / stock.ssb0[0]]
    return pd.DataFrame({"ssb": ssb, "recruits": stock.r0[0] * np.array(relative)})
