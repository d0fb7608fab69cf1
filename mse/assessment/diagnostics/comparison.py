"""Akaike's criterion, among the models whose objectives can be compared."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from mse.assessment.fit import Fit
from mse.assessment.kinds import Fitted
from mse.assessment.scaa import layout
from mse.assessment.scaa.problem import Problem
from mse.cache import digest


def compare(fits: Mapping[str, Fitted]) -> pd.DataFrame:
    """AIC = 2 nll + 2 k for each converged SCAA. `group` numbers the sets of models that `delta_aic` compares."""
    groups: dict[str, int] = {}
    rows = [
        (name, groups.setdefault(_terms(fit.problem), len(groups) + 1), fit.objective, parameter_count(fit.problem))
        for name, fit in fits.items()
        if isinstance(fit, Fit) and fit.converged
    ]
    table = pd.DataFrame(rows, columns=["model", "group", "nll", "parameters"])
    table["aic"] = 2 * table.nll + 2 * table.parameters
    by_group = table.groupby("group").aic
    return table.assign(delta_aic=(table.aic - by_group.transform("min")).where(by_group.transform("size") > 1))


def parameter_count(problem: Problem) -> int:
    """Those that the search estimates, deviations among them, and the catchabilities and σs in closed form."""
    series = problem.series
    normal = ~np.isin(series.composition_kind, [layout.UNSAMPLED, layout.MULTINOMIAL])
    sigmas = (
        np.where(series.sigma_by_age, series.bins, 1)[normal].sum() + (series.total_kind == layout.FITTED_SIGMA).sum()
    )
    return len(problem.names) + int(sigmas + series.closed_form_q.sum())


def _terms(problem: Problem) -> str:
    """A hash of the data, their likelihoods and weights, and the penalties, which leave out their ln σ."""
    series, observed, design = problem.series, problem.observed, problem.design
    penalties = design.weights[design.rows >= len(design.offsets) - problem.sizes.penalised]
    data = [observed.log_totals, observed.proportions, observed.sample_size, observed.constant]
    weights = [series.total_kind, series.variance, series.composition_kind, series.composition_weight, penalties]
    options = [series.correlated, series.emphasis, problem.penalties.f_limit, problem.penalties.initial_precision]
    return digest([digest(np.asarray(each).tobytes()) for each in (*data, *weights, *options)])
