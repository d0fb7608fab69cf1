"""Residuals, and tests of whether they look like random noise."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mse.arrays import Array, Integers, Matrix, Vector, ratio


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
    offset: float = 0.0

    @property
    def log_residuals(self) -> Vector:
        return np.log(self.observed / self.predicted)

    @property
    def residuals(self) -> Vector:
        """ln(observed / predicted) / σ."""
        return self.log_residuals / self.sigma

    @property
    def correlations(self) -> Vector:
        """The correlation that the likelihood assumes between each residual and the one before."""
        return np.concatenate([[0.0], self.autocorrelation ** np.diff(self.years)])

    def table(self) -> pd.DataFrame:
        columns = {"series": self.series, "kind": self.kind, "year": self.years, "observed": self.observed}
        return pd.DataFrame(columns | {"predicted": self.predicted, "sigma": self.sigma, "residual": self.residuals})

    def goodness(self) -> dict[str, object]:
        # The autocorrelation that the likelihood allows for is no sign of misfit, so the runs test leaves it out.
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
    """Standardised residuals, with a variance near 1 if the likelihood is right. Cells that it skips are NaN."""
    sample_size: Vector | None
    """The multinomial's sample sizes times its weight. It is None for the likelihoods that estimate a σ instead."""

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


def _goodness(series: str, kind: str, residuals: Array, in_order: Vector) -> dict[str, object]:
    counts = {"series": series, "kind": kind, "years": len(in_order)}
    return {**counts, "rmse": _rms(residuals), "runs_p": runs_test(in_order)}


def _rms(values: Array) -> float:
    known = values[~np.isnan(values)]
    return math.sqrt(np.mean(known**2)) if known.size else math.nan
