"""Where the future's assumptions part from the stock's last years, and so move it with no change in fishing."""

import numpy as np

from mse.arrays import Vector, ratio
from mse.assessment.reconstruction import Reconstruction
from mse.simulation.future_curve import FutureCurve

RECENT_YEARS = 10
_NOTABLE_STEP = 1.2


def biology_warnings(best: Reconstruction, fecundity: Vector) -> list[str]:
    """Warn if the last year's fish would have a very different SSB at the future's weights and maturity."""
    last = len(best.years) - 1
    numbers = best.numbers[0, last]
    step = float(numbers @ fecundity / (numbers @ best.fecundity[last]))
    if not (step > _NOTABLE_STEP or step < 1 / _NOTABLE_STEP):
        return []
    return [
        f"At the projected weights and maturity, the fish of {best.years[last]} would have an SSB "
        f"{abs(step - 1):.0%} {'higher' if step > 1 else 'lower'} than at their own, and the projection starts "
        "with that jump. Check which years its biology is taken from."
    ]


def recent_recruitment(curve: FutureCurve) -> float:
    """The recruits of the last years, as a share of what the future's curve gives at the same SSB."""
    history = curve.history
    expected = curve.recruits_at(history.parent_ssb[:, -RECENT_YEARS:]).sum(axis=1)
    return float(np.median(ratio(history.recruits[:, -RECENT_YEARS:].sum(axis=1), expected, 1.0)))
