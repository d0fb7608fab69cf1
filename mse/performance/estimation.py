"""How far a procedure's estimates were from the truth."""

import numpy as np

from mse.arrays import Vector, ratio
from mse.performance.statistics import Trajectories

COLUMNS = ["ssb", "f", "assessed_year", "assessed_ssb", "assessed_f", "estimated_status", "failure"]
"""The series that `relative_errors` reads."""


def relative_errors(run: Trajectories) -> dict[str, Vector]:
    """Estimate / truth - 1, for every estimate that set a TAC and whose truth is not zero.

    SSB and F are those of the last year assessed. Status is SSB in the advice year divided by SSB at F40%.
    """
    series = run.series
    made = np.nonzero(np.isfinite(series["assessed_year"]) & (series["failure"] == 0))
    assessed = made[0], series["assessed_year"][made].astype(np.int64) - run.years[0]
    pairs = {name: (series[f"assessed_{name}"][made], series[name][assessed]) for name in ("ssb", "f")}
    if "estimated_status" in series:
        pairs["status"] = series["estimated_status"][made], ratio(series["ssb"][made], run.points["ssb_f40"][made[0]])
    errors = {name: ratio(estimate, truth) - 1.0 for name, (estimate, truth) in pairs.items()}
    return {name: values[np.isfinite(values)] for name, values in errors.items()}
