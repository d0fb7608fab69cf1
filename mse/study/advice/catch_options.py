"""The advice beside other catches that managers could choose, by the assessment's own forecast."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from mse.arrays import Vector
from mse.management.estimates import AgedOutlook
from mse.management.situation import Situation
from mse.population.projection import project_year

ADVICE, NO_FISHING = "the advice", "no fishing"


def catch_options(outlook: AgedOutlook, now: Situation, tac: float, rates: Mapping[str, float]) -> pd.DataFrame:
    """A row for each option. `rates` are the named levels of F."""
    assert now.estimate.f is not None
    outside, rates = float(now.catch_outside_tac[0]), {"last F": now.estimate.f[0, -1], **rates}
    catches = {ADVICE: tac + outside, NO_FISHING: 0.0, "unchanged TAC": now.tac[0] + outside}
    catches |= {name: outlook.catch_at(np.array([f]))[0] for name, f in rates.items()}
    return pd.DataFrame(
        {"option": option, "tac": max(catch - outside, 0.0), **_outcome(outlook, np.array([catch]))}
        for option, catch in catches.items()
    )


def _outcome(outlook: AgedOutlook, asked: Vector) -> dict[str, float]:
    """The `catch` is less than was asked if the stock cannot yield that."""
    taken = project_year(outlook.biology, outlook.stock, outlook.recruitment, catch=asked)[0].catch
    others = {"f": outlook.f_at, "ssb": outlook.ssb_at, "next_ssb": outlook.ssb_after}
    return {"catch": taken[0]} | {column: at(asked)[0] for column, at in others.items()}
