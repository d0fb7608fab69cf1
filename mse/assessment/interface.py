"""What every kind of model offers to the rest of the program. No code outside a kind's folder asks which kind it has.

A kind's folder defines one `ModelKind`, and `kinds.py` lists them. A model's settings are first checked against its
data, which gives a `PosedModel`. That is fitted, and the fit can then give random draws or be refitted to other data.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np
import pandas as pd

from mse.arrays import Array, Flags, Matrix, Vector
from mse.assessment.diagnostics.options import Diagnostic
from mse.assessment.diagnostics.residuals import AgesFit, TotalsFit
from mse.assessment.reconstruction import Reconstruction
from mse.assessment.settings import ModelSettings
from mse.assessment.source_forecast import SourceForecast
from mse.data.fishery import FisheryData
from mse.errors import InputError

ON_BOUND = " bound of "
"""The words that mark a warning about a bound. Reports gather those warnings, since a fit may have dozens."""
DRAWS_FOR_CVS = 500


class FitError(InputError):
    """The model cannot estimate a stock at all. The code that read the model file adds the file's name."""


class PosedModel(Protocol):
    """A model's settings and its data, checked against each other and ready to fit."""

    @property
    def settings(self) -> ModelSettings: ...

    @property
    def data(self) -> FisheryData: ...


class Refits(Protocol):
    """The latest fit of each replicate in a block."""

    @property
    def problem(self) -> PosedModel: ...

    @property
    def converged(self) -> Flags: ...

    def refit(self, data: FisheryData) -> "Refits":
        """Fit the same model to the same replicates' data, with years added or removed."""

    def reconstruct(self) -> Reconstruction: ...


class Uncertainty(ABC):
    """A way to draw plausible parameters from a fit. The caller supplies the random numbers, so draws repeat."""

    dimension: int
    """How many standard normal numbers make one draw."""

    @abstractmethod
    def draw(self, normals: Matrix) -> tuple[Matrix, Flags]:
        """A point for each row of normal numbers, and whether that point gives a valid history."""

    def warnings(self) -> list[str]:
        """Whatever should make a reader doubt these draws."""
        return []

    def identity(self) -> list[Array]:
        """Any arrays that the draws depend on besides the fit's own. Stored results are stale if these change."""
        return []


class ErrorSample(NamedTuple):
    """Points at which a quantity is worked out to find its standard error. The first is the best fit."""

    points: Matrix
    standard_error: Callable[[Array], Array]
    """Computes the standard error from the quantity's values, whose first axis is the point."""
    failed_draws: int = 0


class AicTerms(NamedTuple):
    likelihood: str
    """A hash that two models share only if their objectives can be compared."""
    objective: float
    parameters: int


class FittedModel(ABC):
    """A fit. A *point* is a vector from which the fit can rebuild a stock's history, such as its parameter values."""

    problem: PosedModel

    @property
    def settings(self) -> ModelSettings:
        return self.problem.settings

    @property
    def data(self) -> FisheryData:
        return self.problem.data

    @property
    def next_year_data(self) -> FisheryData | None:
        """The surveys of the year after `data`, if the model was fitted to them too."""
        return None

    @property
    def source_forecast(self) -> SourceForecast | None:
        """The forecast of the program that the model was imported from, if it made one."""
        return None

    @property
    @abstractmethod
    def point(self) -> Vector:
        """The point of the best fit."""

    @property
    @abstractmethod
    def best(self) -> Reconstruction:
        """The history at that point."""

    @property
    @abstractmethod
    def converged(self) -> bool: ...

    @abstractmethod
    def reconstruct(self, points: Matrix) -> Reconstruction:
        """One history for each row of points."""

    @abstractmethod
    def uncertainty(self, method: str | None = None) -> Uncertainty | None:
        """Draws by one of the kind's `uncertainty_methods`, or by its usual one. None if there is nothing to draw.

        It raises `SettingError` if the draws could not be trusted.
        """

    @abstractmethod
    def statistics(self) -> dict[str, float]:
        """Numbers that say how the fit went, such as its objective."""

    @abstractmethod
    def warnings(self) -> list[str]:
        """Whatever should make a reader doubt this fit. If it is unusable, the first sentence says why."""

    @abstractmethod
    def selectivity(self) -> pd.DataFrame:
        """The rows of selectivity.csv."""

    @abstractmethod
    def totals_fits(self) -> list[TotalsFit]:
        """How the model fits each series of catches or indices."""

    def ages_fits(self) -> list[AgesFit]:
        """How the model fits each series of proportions at age."""
        return []

    def refits(self, replicates: int) -> Refits:
        """Copy this fit to each replicate, as the start for refits. Only kinds with an `estimator` support it."""
        raise NotImplementedError(f"a model of the kind {self.settings.kind} cannot be fitted again")

    def stock_warnings(self) -> list[str]:
        """The warnings that concern the estimated stock, without those that concern only the optimiser."""
        return self.warnings()

    def error_sample(self, seed: int) -> ErrorSample:
        """By default, standard errors are the standard deviations over draws."""
        if (uncertainty := self.uncertainty()) is None:
            return ErrorSample(self.point[None], _standard_deviation)
        normals = np.random.default_rng(seed).standard_normal((DRAWS_FOR_CVS, uncertainty.dimension))
        points, valid = uncertainty.draw(normals)
        return ErrorSample(np.vstack([self.point, points[valid]]), _standard_deviation, int((~valid).sum()))

    def parameters(self, sample: ErrorSample) -> pd.DataFrame:
        """The rows of parameters.csv."""
        return pd.DataFrame()

    def own_quantities(self, points: Matrix) -> dict[str, Vector]:
        """Quantities that only this kind reports, at each point."""
        return {}

    def own_tables(self, seed: int) -> dict[str, pd.DataFrame]:
        """Tables that only this kind reports, by the name of their file."""
        return {}

    def aic_terms(self) -> AicTerms | None:
        """None if the kind has no likelihood."""
        return None

    def identity(self) -> list[Array]:
        """The arrays that decide every result of this fit. Stored blocks are reused only while they are unchanged."""
        return [self.point]


@dataclass(frozen=True)
class ModelKind:
    """The description of a kind of model: its settings, how it is fitted, and what it supports."""

    settings: Mapping[str, type[ModelSettings]]
    """The schema of a model file, for each value of its `kind` key."""
    pose: Callable[[Any, FisheryData], PosedModel]
    """Takes the settings and their data, and raises `SettingError` if they could not be fitted."""
    fit: Callable[[Any], FittedModel]
    """Takes the posed model, and raises `FitError` if it gives no stock. Slow fits use `fit_cache`."""
    uncertainty_methods: tuple[str, ...]
    """What `future.parameters` may be, besides "best-fit". The first is the default."""
    source_of_cvs: str
    """Where the standard errors come from, as reports say it."""
    objective: str | None
    """Which of the fit's statistics was minimised. None if the estimates are someone else's."""
    estimator: str | None
    """The `kind` of the estimator that refits it in the loop. None if it cannot be refitted."""
    diagnostics: Mapping[str, Diagnostic]
    """The diagnostics that `mse fit` can run on this kind, by option name, in the order in which they run."""
    curve_fitted_afterwards: bool
    """Whether the stock-recruit curve is fitted to the model's estimates, and not as a part of the model."""


def _standard_deviation(values: Array) -> Array:
    deviation: Array = values[1:].std(axis=0, ddof=1) if len(values) > 2 else values[0] + np.nan
    return deviation
