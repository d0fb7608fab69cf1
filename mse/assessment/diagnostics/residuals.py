"""How far a fit is from its data, and whether what is left looks like noise."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mse.arrays import Array, Integers, Matrix, Vector, ratio
from mse.assessment.scaa import layout
from mse.assessment.scaa.problem import Problem


@dataclass(frozen=True)
class TotalsFit:
    """A catch or an index in the years that are fitted. Both it and its prediction include any `offset`."""

    series: str
    kind: str
    years: Integers
    observed: Vector
    predicted: Vector
    sigma: Vector
    autocorrelation: float

    @property
    def log_residuals(self) -> Vector:
        return np.log(self.observed / self.predicted)

    @property
    def residuals(self) -> Vector:
        """ln(observed / predicted) / σ."""
        return self.log_residuals / self.sigma

    @property
    def correlations(self) -> Vector:
        """Of each residual with the one before, as the likelihood has it."""
        return np.concatenate([[0.0], self.autocorrelation ** np.diff(self.years)])

    def table(self) -> pd.DataFrame:
        columns = {"series": self.series, "kind": self.kind, "year": self.years, "observed": self.observed}
        return pd.DataFrame(columns | {"predicted": self.predicted, "sigma": self.sigma, "residual": self.residuals})

    def goodness(self) -> dict[str, object]:
        # A correlation that the likelihood allows for is no fault, so the runs test is on what is new each year.
        fresh = self.residuals - self.correlations * np.roll(self.residuals, 1)
        return _goodness(self.series, self.kind, self.residuals, fresh) | {"rmse_log": _rms(self.log_residuals)}


@dataclass(frozen=True)
class AgesFit:
    """A series' proportions by (year, bin), in the years that were sampled."""

    series: str
    years: Integers
    ages: Integers
    observed: Matrix
    predicted: Matrix
    residuals: Matrix
    """Each has a variance of about 1 if the likelihood is right. NaN for a cell that the likelihood skips."""
    sample_size: Vector | None
    """What a multinomial assumes, times its weight. The other likelihoods estimate a σ instead."""

    @property
    def mean_age_residuals(self) -> Vector:
        """(observed - predicted mean age) / the predicted standard deviation of one fish's age."""
        mean = self.predicted @ self.ages
        spread = np.sqrt(np.maximum(self.predicted @ self.ages**2 - mean**2, 0.0))
        return ratio(self.observed @ self.ages - mean, spread)

    def francis(self) -> float:
        """The multiplier of sample sizes that gives mean-age residuals a variance of 1 (Francis 2011, TA1.8)."""
        if self.sample_size is None or len(self.years) < 2:
            return math.nan
        return float(ratio(1.0, float(np.var(self.mean_age_residuals * np.sqrt(self.sample_size), ddof=1))))

    def mcallister_ianelli(self) -> float:
        """The harmonic mean over years of Σ p̂ (1 - p̂) / Σ (p - p̂)², over the mean sample size."""
        if self.sample_size is None:
            return math.nan
        squares = ((self.observed - self.predicted) ** 2).sum(axis=1)
        inverse_sizes = ratio(squares, (self.predicted * (1 - self.predicted)).sum(axis=1))
        return float(ratio(1.0, inverse_sizes.mean() * self.sample_size.mean()))

    def table(self) -> pd.DataFrame:
        years, ages = np.meshgrid(self.years, self.ages, indexing="ij")
        cells = {"year": years, "age": ages, "observed": self.observed, "predicted": self.predicted}
        flat = {name: values.ravel() for name, values in cells.items()}
        return pd.DataFrame({"series": self.series, **flat, "residual": self.residuals.ravel()})

    def goodness(self) -> dict[str, object]:
        return _goodness(self.series, "ages", self.residuals, self.mean_age_residuals) | {
            "sample_size": math.nan if self.sample_size is None else self.sample_size.mean(),
            "francis": self.francis(),
            "mcallister_ianelli": self.mcallister_ianelli(),
        }


def totals_fits(problem: Problem, values: Vector) -> Iterator[TotalsFit]:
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
            )


def ages_fits(problem: Problem, values: Vector) -> Iterator[AgesFit]:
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


def runs_test(residuals: Vector) -> float:
    """The exact chance of so few runs of one sign, or fewer, if their order were random (Wald and Wolfowitz)."""
    signs = np.sign(residuals[np.abs(residuals) > 0])
    above, below = int((signs > 0).sum()), int((signs < 0).sum())
    if not (above and below):
        return math.nan
    orders = sum(
        math.comb(first - 1, (runs - 1) // 2) * math.comb(second - 1, runs // 2 - 1)
        for runs in range(2, np.count_nonzero(np.diff(signs)) + 2)
        for first, second in ((above, below), (below, above))
    )
    return orders / math.comb(above + below, above)


def _misfits(kind: int, observed: Matrix, predicted: Matrix) -> Matrix:
    if kind == layout.SQUARE_ROOT:
        return np.sqrt(observed) - np.sqrt(predicted)
    return np.sqrt(observed) * np.log(np.where(observed > 0, observed, np.nan) / predicted)


def _goodness(series: str, kind: str, residuals: Array, in_order: Vector) -> dict[str, object]:
    counts = {"series": series, "kind": kind, "years": len(in_order)}
    return {**counts, "rmse": _rms(residuals), "runs_p": runs_test(in_order)}


def _rms(values: Array) -> float:
    known = values[~np.isnan(values)]
    return math.sqrt(np.mean(known**2)) if known.size else math.nan
