"""Jitter: fitting again from scattered starts, in search of a better optimum."""

import numpy as np
import pandas as pd

from mse.assessment.fit import Fit

SAME = 0.01
"""Two optima are the same if their objectives are as close as this."""
_SCATTER = 0.3


def jitter(fit: Fit, starts: int, seed: int = 1) -> pd.DataFrame:
    """Each start adds a normal error to every one of the best fit's angles, most of which are logarithms."""
    problem, rows = fit.problem, []
    errors = np.random.default_rng(seed).normal(0.0, _SCATTER, (starts, fit.dimension))
    for start, error in enumerate(errors):
        minimum = problem.minimise(fit.angles + error)
        ssb = problem.outcomes(problem.bounds.values(minimum.angles)[None])[0][0]
        rows.append((start, minimum.converged, minimum.objective, minimum.objective - fit.objective, ssb))
    return pd.DataFrame(rows, columns=["start", "converged", "nll", "nll_change", "last_ssb"])
