"""The estimators that are shown the truth. Reports label them."""

import math
from dataclasses import replace
from typing import ClassVar, Literal, Self

import numpy as np
from pydantic import model_validator

from mse.management.estimates import AgedOutlook, Estimate
from mse.management.estimators.base import BaseEstimator
from mse.management.situation import Situation, TrueState
from mse.population.equilibrium import equilibrium
from mse.population.reference import ReferencePoints
from mse.settings import Correlation, NonNegative, Positive, Settings


class PerfectEstimator(BaseEstimator):
    """Perfect knowledge of the stock in the advice year. It is a benchmark that no real procedure could match."""

    truth_label: ClassVar[str] = "perfect knowledge"
    kind: Literal["perfect"]
    biology: Literal["conditioned", "current"] = "conditioned"
    """Whether reference points use the fitted M and weights, or follow any changes in them in the future."""

    def estimate(self, now: Situation, truth: TrueState | None) -> Estimate:
        assert truth is not None
        outlook, points = truth.outlook, truth.outlook.points
        if self.biology == "current":
            biology = outlook.biology
            stock = points.stock.with_mortality(outlook.stock.mortality, biology)
            points = ReferencePoints(biology, stock, points.mean_recruits, equilibrium(biology, stock, 0.0).ssb)
        return Estimate(
            truth.years,
            {"ssb": truth.ssb},
            {"ssb": 1.0},
            truth.f,
            replace(outlook, points=points),
        )


class Calibration(Settings):
    run: str
    """The folder of a stored run."""
    procedure: str
    """The procedure of that run whose errors are measured."""


class ShortcutEstimator(PerfectEstimator):
    """The true stock times a lognormal, autocorrelated error, in place of an assessment."""

    truth_label: ClassVar[str] = "shortcut"
    has_trend: ClassVar[bool] = False
    kind: Literal["shortcut"]  # type: ignore[assignment]
    bias: Positive = 1.0
    """The median of estimated over true SSB."""
    sigma: NonNegative = 0.0
    """The standard deviation of the error in log spawning stock biomass (SSB)."""
    autocorrelation: Correlation = 0.0
    """The correlation between one year's error and the next."""
    calibrate: Calibration | None = None
    """A stored run of a full assessment, from whose errors the bias, sigma and autocorrelation are measured."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        given = self.model_fields_set & {"bias", "sigma", "autocorrelation"}
        if ("sigma" not in given and not self.calibrate) or (given and self.calibrate):
            raise ValueError("should have either `sigma`, with any `bias` and `autocorrelation`, or else `calibrate`")
        return self

    def estimate(self, now: Situation, truth: TrueState | None) -> Estimate:
        assert truth is not None
        exact = super().estimate(now, truth)
        assert isinstance(exact.outlook, AgedOutlook)
        year, error = now.memory.get("shortcut", (None, 0.0))
        kept = 0.0 if year is None else self.autocorrelation ** (now.year - year)
        error = kept * error + self.sigma * math.sqrt(1.0 - kept**2) * truth.normal("shortcut")
        now.memory["shortcut"] = now.year, error
        factor = self.bias * np.exp(error)
        # Only the latest year is given the error. In every year, it would cancel out of any level set from past years.
        ssb, f = truth.ssb.copy(), truth.f.copy()
        ssb[:, -1], f[:, -1] = ssb[:, -1] * factor, f[:, -1] / factor
        return Estimate(truth.years, {"ssb": ssb}, exact.weights, f, exact.outlook.scaled(factor))
