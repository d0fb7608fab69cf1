"""A fit's selectivity, and its stock and recruitment, as tables."""

import numpy as np
import pandas as pd

from mse.arrays import Integers, Vector, ratio
from mse.assessment.reconstruction import Reconstruction
from mse.population.recruitment import expected_recruits


def selectivity_rows(series: str, years: tuple[int, int], ages: Integers, curve: Vector) -> pd.DataFrame:
    """One curve of selectivity.csv, scaled to a peak of 1."""
    labels = {"series": series, "first_year": years[0], "last_year": years[1], "age": ages}
    return pd.DataFrame(labels | {"selectivity": ratio(curve, curve.max(initial=0))})


def stock_recruitment(best: Reconstruction) -> pd.DataFrame:
    """Each year class's recruits, and the SSB that spawned it."""
    lag = int(best.ages[0])
    spawned = slice(0, max(len(best.years) - lag, 0))
    pairs = {"year_class": best.years[spawned], "ssb": best.ssb[0, spawned], "recruits": best.recruits[0, lag:]}
    return pd.DataFrame(pairs)


def recruitment_curve(best: Reconstruction, points: int = 50) -> pd.DataFrame:
    """Mean recruits, from almost no SSB to a little over the largest. The points crowd where the curve bends."""
    ssb = np.linspace(0.03, 1.0, points) ** 2 * 1.1 * best.ssb.max()
    return pd.DataFrame({"ssb": ssb, "recruits": expected_recruits(best.biology, best.stock, ssb[None])[0]})
