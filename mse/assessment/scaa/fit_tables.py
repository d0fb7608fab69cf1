"""What the diagnostics read from an SCAA: its residuals, its selectivity and the terms of its AIC."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from mse.arrays import Matrix, Vector, ratio
from mse.assessment.diagnostics.curves import selectivity_rows
from mse.assessment.diagnostics.residuals import AgesFit, TotalsFit
from mse.assessment.scaa import layout
from mse.assessment.scaa.problem import ScaaProblem
from mse.assessment.scaa.selectivity import FleetSelectivity
from mse.cache import digest


def totals_fits(problem: ScaaProblem, values: Vector) -> Iterator[TotalsFit]:
    """Each series whose totals are observed with error."""
    _, inputs, history = problem.histories(values[None])
    for s, name in enumerate(problem.settings.series):
        exact = problem.series.total_kind[s] == layout.EXACT
        sigma = np.sqrt(problem.series.variance[s]) if exact else history.sigma[0, s]
        observed = np.exp(problem.observed.log_totals[0, s])
        if (seen := (observed > 0) & (sigma > 0)).any():
            yield TotalsFit(
                name,
                "index" if name in problem.settings.surveys else "catch",
                problem.data.years[seen],
                observed[seen],
                (history.totals[0, s, seen] + problem.series.offset[s]) * np.exp(history.log_q[0, s]),
                sigma[seen],
                float(inputs.errors[0, s, layout.AUTOCORRELATION]),
                float(problem.series.offset[s]),
            )


def ages_fits(problem: ScaaProblem, values: Vector) -> Iterator[AgesFit]:
    """Each series whose proportions at age are fitted."""
    _, inputs, history = problem.histories(values[None])
    proportions, series = problem.proportions(values), problem.series
    for s, (name, settings) in enumerate(problem.settings.series.items()):
        if settings.composition is None or not (seen := problem.observed.sample_size[0, s] > 0).any():
            continue
        bins, sizes = series.bins[s], None
        observed, predicted = problem.observed.proportions[0, s, seen, :bins], proportions[s, seen, :bins]
        if series.composition_kind[s] == layout.MULTINOMIAL:
            sizes = problem.observed.sample_size[0, s, seen] * series.composition_weight[s]
            residuals = ratio(observed - predicted, np.sqrt(predicted * (1 - predicted) / sizes[:, None]))
        else:
            # With correlations, the fitted σ is that of each cell's new error alone.
            kept = 1 - inputs.errors[0, s, [layout.AGE_CORRELATION, layout.YEAR_CORRELATION]] ** 2
            sigma = history.composition_sigma[0, s, :bins] / np.sqrt(kept.prod())
            residuals = ratio(_misfits(series.composition_kind[s], observed, predicted), sigma)
        ages = (settings.composition.ages or problem.settings.ages)[0] + np.arange(bins)
        yield AgesFit(name, problem.data.years[seen], ages, observed, predicted, residuals, sizes)


def selectivity(problem: ScaaProblem, values: Vector) -> pd.DataFrame:
    """Each series' own curve in each block of years, before any deviations."""
    data, curves, blocks = problem.data, problem.histories(values[None])[2].selectivity[0], []
    for s, name in enumerate(problem.settings.series):
        if isinstance(problem.settings.selectivity_of(name), FleetSelectivity):
            continue
        by_year = np.array(problem.plain_curves[name])
        recorded = (problem.series.weights[s] > 0).any(axis=0) | (problem.series.bin_of_age[s] >= 0)
        for place in dict.fromkeys(by_year.tolist()):
            first, last = data.years[by_year == place][[0, -1]]
            blocks.append(selectivity_rows(name, (first, last), data.ages[recorded], curves[place, recorded]))
    return pd.concat(blocks)


def parameter_count(problem: ScaaProblem) -> int:
    """The parameters that the search estimates, deviations included, and the q and σ found in closed form."""
    series = problem.series
    normal = ~np.isin(series.composition_kind, [layout.UNSAMPLED, layout.MULTINOMIAL])
    sigmas = np.where(series.sigma_by_age, series.bins, 1)[normal].sum()
    sigmas += (series.total_kind == layout.FITTED_SIGMA).sum()
    return len(problem.names) + int(sigmas + series.closed_form_q.sum())


def likelihood_hash(problem: ScaaProblem) -> str:
    """A hash of the data, their likelihoods and weights, and the penalties, which leave out their ln σ."""
    series, observed, design = problem.series, problem.observed, problem.design
    penalties = design.weights[design.rows >= len(design.offsets) - problem.sizes.penalised]
    data = [observed.log_totals, observed.proportions, observed.sample_size, observed.constant]
    weights = [series.total_kind, series.variance, series.composition_kind, series.composition_weight, penalties]
    options = [series.correlated, series.emphasis, problem.penalties.f_limit, problem.penalties.initial_precision]
    return digest([digest(np.asarray(each).tobytes()) for each in (*data, *weights, *options)])


def _misfits(kind: int, observed: Matrix, predicted: Matrix) -> Matrix:
    if kind == layout.SQUARE_ROOT:
        return np.sqrt(observed) - np.sqrt(predicted)
    return np.sqrt(observed) * np.log(np.where(observed > 0, observed, np.nan) / predicted)
