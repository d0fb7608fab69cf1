"""The self-test: fitting a model to data simulated from its own best fit."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from mse.arrays import Matrix
from mse.assessment.age_samples import AgeSampler
from mse.assessment.diagnostics.options import Diagnostic, DiagnosticOptions, Findings
from mse.assessment.diagnostics.residuals import TotalsFit
from mse.assessment.diagnostics.retrospective import SERIES
from mse.assessment.interface import FittedModel
from mse.data.fishery import FisheryData
from mse.streams import RandomStreams

Simulate = Callable[[Any, RandomStreams], FisheryData]
"""Takes a fit, and gives new data for each replicate of the streams."""


def self_test(fit: FittedModel, replicates: int, seed: int = 1, simulate: Simulate | None = None) -> pd.DataFrame:
    """Each replicate's estimates by year, and their relative errors: estimate / truth - 1."""
    data = (simulate or simulate_data)(fit, RandomStreams(seed, np.arange(replicates)))
    refits = fit.refits(replicates).refit(data)
    history, years = refits.reconstruct(), fit.data.years
    replicate = np.repeat(np.arange(replicates), len(years))
    table = {"replicate": replicate, "converged": refits.converged[replicate], "year": np.tile(years, replicates)}
    table |= {series: getattr(history, series).ravel() for series in SERIES}
    with np.errstate(invalid="ignore", divide="ignore"):
        errors = {f"{each}_error": (getattr(history, each) / getattr(fit.best, each) - 1).ravel() for each in SERIES}
    return pd.DataFrame(table | errors)


def simulate_data(fit: FittedModel, streams: RandomStreams) -> FisheryData:
    """New observations of the fitted stock, wherever there are real ones, with the errors that the fit describes."""
    count, first = len(streams.replicates), fit.data.years[0]
    data = fit.data.select([0] * count)
    totals, at_age = data.totals, dict(data.at_age)
    for fitted in fit.totals_fits():
        totals[fitted.series][:, fitted.years - first] = np.maximum(_totals(fitted, streams) - fitted.offset, 0.0)
    gears = {**fit.best.fleets, **fit.best.surveys, **fit.best.discards}
    for ages in fit.ages_fits():
        sampling = gears[ages.series].sampling
        assert sampling is not None
        sampler = AgeSampler(f"self-test ages {ages.series}", sampling, streams)
        # The likelihood sees only bins, so each bin's fish may as well all be of one age.
        expected = np.zeros((len(ages.years), count, len(data.ages)))
        expected[:, :, ages.ages - data.ages[0]] = ages.predicted[:, None]
        for year, proportions in zip(ages.years.tolist(), expected, strict=True):
            size = data.sample_size[ages.series][year - first]
            at_age[ages.series][:, year - first] = sampler.sample(year, proportions, size)
    return replace(
        data,
        catches={name: totals[name] for name in data.catches},
        indices={name: totals[name] for name in data.indices},
        discards={name: totals[name] for name in data.discards},
        at_age=at_age,
    )


def _totals(fitted: TotalsFit, streams: RandomStreams) -> Matrix:
    """Simulate catches or indices as the prediction times exp(σ z), where z is AR(1) with a variance of 1."""
    errors = [np.zeros(len(streams.replicates))]
    for year, kept in zip(fitted.years.tolist(), fitted.correlations, strict=True):
        fresh = streams.normal(f"self-test total {fitted.series}", year)[:, 0]
        errors.append(kept * errors[-1] + np.sqrt(1 - kept**2) * fresh)
    totals: Matrix = fitted.predicted * np.exp(fitted.sigma * np.column_stack(errors[1:]))
    return totals


def _run(simulate: Simulate, fit: FittedModel, options: DiagnosticOptions, findings: Findings) -> None:
    table = self_test(fit, options.self_test, options.seed, simulate)
    last = table[table.year == table.year.max()]
    findings.add_tables(self_test=table)
    medians = {f"self_test_error_{each}": last[f"{each}_error"][last.converged].median() for each in SERIES}
    findings.add_quantities(medians)
    if failed := int((~last.converged).sum()):
        findings.warnings.append(f"{failed} of {len(last)} self-test fits did not converge, and are not in its errors.")


def self_test_on(simulate: Simulate) -> Diagnostic:
    """For a kind of model whose data are not totals and proportions at age."""
    return Diagnostic(partial(_run, simulate))


SELF_TEST = self_test_on(simulate_data)
