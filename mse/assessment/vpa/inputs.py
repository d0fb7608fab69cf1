"""The data in the form that a VPA needs: the catch at age, and the log of each index."""

from typing import NamedTuple

import numpy as np

from mse.arrays import Cube, Flags, Integers, Matrix, Vector
from mse.assessment.vpa.indices import MEAN_OVER_YEAR, IndexArrays
from mse.assessment.vpa.settings import VpaSettings, XsaSettings
from mse.data.fishery import FisheryData
from mse.data.regrouping import raised
from mse.settings import expand, within


class CatchAtAge(NamedTuple):
    counts: Cube
    """Numbers caught, by (replicate, year, age)."""
    unaged: Flags
    """By (replicate, year): whether a fleet's catch had no ages, and took the proportions of an earlier year."""


def catches(settings: VpaSettings, data: FisheryData) -> CatchAtAge:
    counts, unaged = np.zeros((data.replicates, *data.maturity.shape)), np.full(data.catch.shape, False)
    for name in settings.fleets:
        aged, total = (data.at_age[name] > 0).any(axis=2), data.catches[name]
        latest = np.maximum.accumulate(np.where(aged, np.arange(len(data.years)), 0), axis=1)
        filled = raised(np.take_along_axis(data.at_age[name], latest[..., None], axis=1), data.weights[name], total)
        counts += np.where(total[..., None] == 0, 0.0, filled)
        unaged |= ~aged & (total != 0)
    return CatchAtAge(counts, unaged)


def without_zeros(counts: Cube, starts: Flags) -> Cube:
    """Replace a zero terminal catch, which would leave its cohort no fish, by half the least catch of that age."""
    least = np.where(counts > 0, counts, np.inf).min(axis=1, keepdims=True)
    return np.where(starts & (counts == 0) & np.isfinite(least), least / 2, counts)


class _TuningIndex(NamedTuple):
    name: str
    values: Matrix
    emphasis: Vector
    weights: Matrix
    ages: Integers
    """The positions along the age axis of the ages that the index counts."""
    time: float
    group: object
    """Indices of one group share the catchability of its first."""


class TuningData(NamedTuple):
    names: list[str]
    logs: Cube
    """Log indices by (replicate, index, year)."""
    indices: IndexArrays
    """The arrays that the compiled code reads, holding the first replicate's log indices."""


def tuning(settings: VpaSettings, data: FisheryData) -> TuningData:
    found = [index for name in settings.surveys for index in _indices(settings, data, name)]
    emphasis = np.array([index.emphasis for index in found]).reshape(len(found), len(data.years))
    values = np.array([index.values for index in found]).reshape(len(found), data.replicates, -1).swapaxes(0, 1)
    logs = np.ascontiguousarray(np.log(np.where((values > 0) & (emphasis > 0), values, np.nan)))
    groups = [index.group for index in found]
    indices = IndexArrays(
        logs[0],
        emphasis,
        np.array([index.weights for index in found]),
        np.array([index.ages[0] for index in found], dtype=np.int64),
        np.array([index.ages[-1] for index in found], dtype=np.int64),
        np.array([index.time for index in found]),
        np.array([groups.index(group) for group in groups], dtype=np.int64),
        np.empty(len(found)),
        *np.empty((2, *emphasis.shape)),
    )
    return TuningData([index.name for index in found], logs, indices)


def _indices(settings: VpaSettings, data: FisheryData, name: str) -> list[_TuningIndex]:
    survey, span, ones = settings.surveys[name], settings.tuning_ages(name), np.ones(data.maturity.shape)
    time = MEAN_OVER_YEAR if survey.time == "mean" else survey.time
    emphasis = survey.emphasis_in(data.years)
    if isinstance(settings, XsaSettings) and settings.taper_years:
        emphasis *= np.maximum(1.0 - ((data.years[-1] - data.years) / settings.taper_years) ** 3, 0.0) ** 3
    if span is None:
        key, given = f"surveys.{name}.selectivity.values", survey.selectivity
        weights = data.weights[name] * (settings.values_at_age(key, given.values)[-1] if given else 1.0)
        ages = np.flatnonzero(within(data.ages, survey.ages))
        return [_TuningIndex(name, data.indices[name], emphasis, weights, ages, time, name)]
    counts = raised(data.at_age[name], data.weights[name], data.indices[name])
    counts[:, ~survey.runs_in(data.years)] = np.nan
    plateau = settings.q_plateau_age if isinstance(settings, XsaSettings) else settings.ages[1]
    single = survey.ages is not None and survey.ages[0] == survey.ages[1]
    # The surveys that `separate_ages` makes are still one survey's ages.
    family = name.removesuffix(f"_{span[0]}") if single else name
    return [
        _TuningIndex(
            name if single else f"{name}_{age}",
            counts[..., age - data.ages[0]],
            emphasis,
            ones,
            np.array([age - data.ages[0]]),
            time,
            (family, min(age, plateau)),
        )
        for age in expand(span).tolist()
    ]
