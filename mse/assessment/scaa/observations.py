"""A fishery's data in the form that the likelihood reads."""

import numpy as np

from mse.arrays import Array, Cube, Integers, ratio
from mse.assessment.age_samples import pool
from mse.assessment.scaa import layout
from mse.assessment.scaa.constants import constants
from mse.assessment.scaa.design import ScaaParameters
from mse.assessment.scaa.layout import ObservedArrays, SeriesArrays
from mse.assessment.scaa.selectivity import SelectivityCurves
from mse.assessment.scaa.settings import AgeComposition, ScaaDiscards, ScaaFleet, ScaaSettings, ScaaSurvey
from mse.data.fishery import FisheryData, log_sd
from mse.errors import SettingError
from mse.population.mortality import CATCH

_LIKELIHOODS = {
    "multinomial": layout.MULTINOMIAL,
    "adjusted-lognormal": layout.ADJUSTED_LOGNORMAL,
    "square-root": layout.SQUARE_ROOT,
}


def describe_series(
    settings: ScaaSettings, data: FisheryData, curves: SelectivityCurves, shares: Cube, survey_moments: dict[str, int]
) -> SeriesArrays:
    """How each series is predicted and weighted, which is the same for every replicate.

    `shares` has the share of the fish that meet the gear which each series records, by (series, year, age).
    """
    every, fleets, counted = settings.series, list(settings.fleets), shares.copy()
    for place, (name, survey) in enumerate(settings.surveys.items(), len(fleets)):
        if survey.at_age_measures == "biomass":
            counted[place] *= settings.carried_to(data.years, settings.fish_weights(name))
    owners = [settings.discarders.get(name, name) for name in every]
    bins = np.array([_bin_of_age(series.composition, data.ages) for series in every.values()])
    compositions = [series.composition for series in every.values()]
    return SeriesArrays(
        curve=np.array([curves.by_year[name] for name in every], dtype=np.int64),
        fleet=np.array([fleets.index(owner) if owner in fleets else -1 for owner in owners], dtype=np.int64),
        moment=np.array([survey_moments.get(name, CATCH) for name in every], dtype=np.int64),
        counted=counted,
        weights=shares * np.array([data.weights[name] for name in every]),
        total_kind=np.array([_total_kind(settings, series) for series in every.values()], dtype=np.int64),
        emphasis=np.array([series.emphasis for series in every.values()]),
        offset=np.array([series.offset for series in every.values()]),
        closed_form_q=np.array(
            [isinstance(series, ScaaSurvey) and series.catchability == "closed-form" for series in every.values()]
        ),
        variance=np.array(
            [np.zeros(len(data.years)) if every[name].cv is None else log_sd(data.cv[name]) ** 2 for name in every]
        ),
        composition_kind=np.array(
            [_LIKELIHOODS[each.likelihood] if each else layout.UNSAMPLED for each in compositions], dtype=np.int64
        ),
        bin_of_age=bins,
        bins=bins.max(axis=1) + 1,
        sigma_by_age=np.array([bool(each and each.sigma_by_age) for each in compositions]),
        correlated=np.array([bool(each and each.correlated) for each in compositions]),
        composition_weight=np.array([each.weight if each else 0.0 for each in compositions]),
    )


def observe(designer: ScaaParameters, series: SeriesArrays) -> ObservedArrays:
    """Every replicate's observations: each array has the replicate as an extra first axis."""
    settings, data = designer.settings, designer.data
    names, fleets = list(settings.series), len(settings.fleets)
    totals = np.stack([data.totals[name] for name in names], axis=1)
    # A simulated fishery that is closed is known to be so. Only the model's own zeros are fitted.
    totals += np.where((totals > 0) | (data.years <= settings.years[1]), series.offset[:, None], 0.0)
    counts = np.zeros((*totals.shape, max(series.bins.max(), 1)))
    sizes = np.zeros(totals.shape)
    for place, name in enumerate(names):
        if series.bins[place]:
            counts[:, place, :, : series.bins[place]] = pool(np.nan_to_num(data.at_age[name]), series.bin_of_age[place])
            multinomial = series.composition_kind[place] == layout.MULTINOMIAL
            size = data.sample_size[name] if multinomial else 1.0
            sizes[:, place] = np.where(counts[:, place].any(axis=-1), size, 0.0)
        _require_stated(settings, name, "cv", data.years, (totals[:, place] > 0) & ~(series.variance[place] > 0))
        _require_stated(settings, name, "sample_size", data.years, np.isnan(sizes[:, place]))
    proportions = ratio(counts, counts.sum(axis=-1, keepdims=True), 0.0)
    logs = np.log(np.where(proportions > 0, proportions, 1.0))
    constant, catch = constants(designer, series, sizes, proportions), totals[:, :fleets].copy()
    for place in range(fleets + len(settings.surveys), len(names)):
        if settings.dynamics == "baranov":
            catch[:, series.fleet[place]] += np.nan_to_num(totals[:, place])
        if series.bins[place]:
            # Discards of an age that the model never releases could not be fitted by any parameters.
            proportions[:, place, :, : series.bins[place]] *= pool(series.counted[place], series.bin_of_age[place]) > 0
    return ObservedArrays(
        catch=catch,
        log_totals=np.log(np.where(totals > 0, totals, np.nan)),
        sample_size=sizes,
        proportions=proportions,
        counts=sizes[..., None] * proportions,
        roots=np.sqrt(proportions),
        logs=logs,
        constant=constant,
    )


def _bin_of_age(composition: AgeComposition | None, ages: Integers) -> Integers:
    if composition is None:
        return np.full(len(ages), -1, dtype=np.int64)
    first, last = composition.ages or (ages[0], ages[-1])
    dropped = ((ages < first) & (composition.younger == "drop")) | ((ages > last) & (composition.older == "drop"))
    return np.where(dropped, -1, np.clip(ages, first, last) - first).astype(np.int64)


def _total_kind(settings: ScaaSettings, series: ScaaFleet | ScaaSurvey | ScaaDiscards) -> int:
    if isinstance(series, ScaaFleet) and settings.dynamics == "pope":
        return layout.EXACT
    return layout.FITTED_SIGMA if series.cv is None else layout.STATED_SIGMA


def _require_stated(settings: ScaaSettings, name: str, key: str, years: Integers, lacking: Array) -> None:
    if getattr(settings.series[name], key) is not None and lacking.any():
        year = years[lacking.any(axis=0)][0]
        problem = f"{year} has an observation and no {key} above zero. Give one."
        raise SettingError(f"{settings.key(name)}.{key}", problem)
