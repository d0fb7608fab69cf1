"""Future recruitment: lognormal and autocorrelated about a curve or a mean, or drawn from the past."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mse.arrays import Integers, Matrix, Vector
from mse.assessment.reconstruction import Reconstruction
from mse.errors import SettingError
from mse.settings import resolve, rows, within
from mse.simulation.future import FutureRecruitment
from mse.streams import RandomStreams


class RecruitmentDraw(NamedTuple):
    """A year's multipliers on the curve, or its recruits themselves where there is no curve."""

    poor: Vector
    """The values for replicates whose SSB is below `ssb_threshold`."""
    usual: Vector


def recruitment_variability(settings: FutureRecruitment, best: Reconstruction) -> tuple[float, float]:
    """σ and the autocorrelation of the log multipliers: as set, or else those of the best fit's residuals.

    Residuals are shrunk by their penalty, so σ is never taken to be less than the fit assumed.
    """
    logs = np.log(_multipliers(settings, best)[0, rows(settings.years, best.years)])
    logs = logs[logs != 0]
    centred = logs - logs.mean() if len(logs) > 2 else np.zeros(3)
    variance = float(centred @ centred)
    sigma = max(math.sqrt(variance / (len(centred) - 1)), best.recruitment_sigma)
    rho = float(centred[1:] @ centred[:-1]) / variance if variance else 0.0
    return (
        sigma if settings.sigma is None else settings.sigma,
        rho if settings.autocorrelation is None else settings.autocorrelation,
    )


def recruitments(
    settings: FutureRecruitment, best: Reconstruction, history: Reconstruction, streams: RandomStreams, years: Integers
) -> Iterator[RecruitmentDraw]:
    if settings.source == "empirical":
        stages = [np.sort(history.recruits.take(chosen, axis=1), axis=1) for chosen in _stages(settings, best)]
        for year in years.tolist():
            chance = streams.uniform("recruitment", year)[:, 0]
            yield RecruitmentDraw(*(_quantile(stage, chance) for stage in stages))
        return
    sigma, rho = recruitment_variability(settings, best)
    last = _multipliers(settings, history)[:, -1]
    # The multiplier is exp(ζ - σ²/2), so that it averages 1. ζ carries on from its last fitted value.
    deviation: Vector = np.zeros(len(last))
    if sigma:
        deviation = np.where(last == 1, 0.0, np.log(last) + 0.5 * _fitted_sigma(settings, best) ** 2)
    level = _mean(settings, history) if settings.source == "mean" else 1.0
    for year in years.tolist():
        deviation = rho * deviation + sigma * math.sqrt(1.0 - rho**2) * streams.normal("recruitment", year)[:, 0]
        multiplier = level * np.exp(deviation - 0.5 * sigma**2)
        yield RecruitmentDraw(multiplier, multiplier)


def _fitted_sigma(settings: FutureRecruitment, best: Reconstruction) -> float:
    if settings.source == "curve" and best.bias_corrected:
        return best.recruitment_sigma
    return recruitment_variability(settings.model_copy(update={"sigma": None}), best)[0]


def _mean(settings: FutureRecruitment, history: Reconstruction) -> Vector:
    mean: Vector = history.recruits[:, rows(settings.years, history.years)].mean(axis=1)
    return mean


def _multipliers(settings: FutureRecruitment, history: Reconstruction) -> Matrix:
    if settings.source == "curve":
        return history.recruitment_multipliers
    return history.recruits / _mean(settings, history)[:, None]


def _stages(settings: FutureRecruitment, best: Reconstruction) -> tuple[Integers, Integers]:
    """The past years to resample at low SSB and at other SSB, split by the best fit's SSB that spawned them."""
    chosen = np.flatnonzero(within(best.years, resolve(settings.years, best.years)))
    if settings.ssb_threshold is None:
        return chosen, chosen
    chosen = chosen[chosen >= best.ages[0]]
    poor = best.ssb[0, chosen - best.ages[0]] < settings.ssb_threshold
    if poor.all() or not poor.any():
        seen = f"{best.ssb.min():,.0f} and {best.ssb.max():,.0f}"
        problem = f"all past years are on one side of this threshold. SSB has been between {seen}."
        raise SettingError("future.recruitment.ssb_threshold", problem)
    return chosen[poor], chosen[~poor]


def _quantile(ordered: Matrix, chance: Vector) -> Vector:
    """A quantile of each sorted row, interpolated linearly between its values."""
    position = chance * (ordered.shape[1] - 1)
    below, each = position.astype(np.int64), np.arange(len(ordered))
    lower, upper = ordered[each, below], ordered[each, np.minimum(below + 1, ordered.shape[1] - 1)]
    values: Vector = lower + (position - below) * (upper - lower)
    return values
