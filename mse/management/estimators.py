"""Estimators: from data to an `Estimate`. Each is its own settings, and `prepare` readies it for a stock."""

import math
from collections.abc import Callable
from typing import Annotated, ClassVar, Literal, Self, TypeAlias

import numpy as np
from pydantic import BeforeValidator, Field, PrivateAttr

from mse.arrays import Flags, Vector, ratio
from mse.assessment.fit import Fit
from mse.assessment.reconstruction import Reconstruction
from mse.assessment.refit import Refits
from mse.data.fishery import FisheryData
from mse.errors import SettingError, choices
from mse.management.estimates import AgedOutlook, Estimate
from mse.management.situation import Situation, Truth
from mse.population.projection import advance
from mse.population.reference import ReferencePoints
from mse.settings import Correlation, NonNegative, Positive, Settings

FindFit: TypeAlias = Callable[[str | None], Fit]
"""The fit of a named model of the stock, or of its reference case."""


class BaseEstimator(Settings):
    has_outlook: ClassVar[bool] = True
    refits: ClassVar[bool] = False
    uses_model: ClassVar[bool] = False
    truth_label: ClassVar[str] = ""
    """What reports call an estimator that is shown the truth. Without a label it is never shown it."""

    def prepare(self, find_fit: FindFit) -> Self:
        return self

    def check(self, data: FisheryData, running: list[str]) -> None:
        """Refuse an operating model whose data, or whose surveys that still run, cannot serve this estimator."""

    def estimate(self, now: Situation, truth: Truth | None) -> Estimate:
        raise NotImplementedError


class Indices(BaseEstimator):
    """The survey indices as they are."""

    has_outlook: ClassVar[bool] = False
    kind: Literal["indices"] = "indices"
    surveys: list[str] | None = Field(None, min_length=1)
    sigma: dict[str, Positive] | None = Field(None, min_length=1)
    """If given, these surveys are used, with weights of 1 / σ²."""

    def check(self, data: FisheryData, running: list[str]) -> None:
        for key in ("surveys", "sigma"):
            for name in getattr(self, key) or ():
                if name not in running:
                    raise SettingError(f"estimator.{key}", f"no survey '{name}' is running. {choices(name, running)}")
        for name in self.surveys or ():
            if self.sigma and name not in self.sigma:
                raise SettingError("estimator.sigma", f"survey '{name}' has none. Give every survey one.")

    def estimate(self, now: Situation, truth: Truth | None) -> Estimate:
        names = list(self.surveys or self.sigma or now.data.indices)
        weights = {name: self.sigma[name] ** -2 if self.sigma else 1.0 for name in names}
        return Estimate(now.data.years, {name: now.data.indices[name] for name in names}, weights)


class Assessment(BaseEstimator):
    """An SCAA refitted to the data, with the assumptions of one model whatever the truth may be."""

    refits: ClassVar[bool] = True
    uses_model: ClassVar[bool] = True
    kind: Literal["scaa"]
    model: str | None = None
    retrospective_peels: Annotated[int, Field(ge=0)] = 0
    """If not 0, numbers are divided by 1 + Mohn's rho for SSB over this many peels."""

    _fit: Fit = PrivateAttr()

    def prepare(self, find_fit: FindFit) -> Self:
        prepared = self.model_copy()
        prepared._fit = find_fit(self.model)
        return prepared

    def check(self, data: FisheryData, running: list[str]) -> None:
        wanted, settings = self._fit.data, self._fit.settings
        aged = {name for name, series in settings.series.items() if series.composition}
        lacking = [*(wanted.indices.keys() - data.indices.keys()), *(aged - data.at_age.keys())]
        if (
            lacking
            or wanted.catches.keys() != data.catches.keys()
            or not np.array_equal(wanted.ages, data.ages)
            or wanted.years[0] < data.years[0]
        ):
            problem = f"data for '{lacking[0]}'" if lacking else "other fleets or ages, or earlier years,"
            raise SettingError(
                "estimator.model", f"the assessment needs {problem} that the operating model lacks. Name another model."
            )

    def estimate(self, now: Situation, truth: Truth | None) -> Estimate:
        data = _with_catches_filled(now).between(int(self._fit.data.years[0]), int(now.data.years[-1]))
        previous = now.memory.get("assessment") or Refits.starting_from(self._fit, data.replicates)
        refits = now.memory["assessment"] = previous.refit(data)
        history = refits.reconstruct()
        converged, factor = refits.converged, np.ones(data.replicates)
        if self.retrospective_peels:
            rho, settled = self._mohns_rho(refits, history)
            converged, factor = converged & settled, 1.0 / (1.0 + now.note("Mohn's rho for SSB", rho))
        ssb = history.ssb.copy()
        ssb[:, -1] *= factor
        return Estimate(
            data.years, {"ssb": ssb}, {"ssb": 1.0}, history.f, _carry_forward(history, factor, now), converged
        )

    def _mohns_rho(self, refits: Refits, history: Reconstruction) -> tuple[Vector, Flags]:
        data, rho, converged = refits.problem.data, np.zeros(len(history.ssb)), refits.converged
        for peel in range(1, self.retrospective_peels + 1):
            refits = refits.refit(data.between(int(data.years[0]), int(data.years[-1]) - peel))
            rho += ratio(refits.reconstruct().ssb[:, -1], history.ssb[:, -1 - peel]) - 1.0
            converged = converged & refits.converged
        return rho / self.retrospective_peels, converged


def _with_catches_filled(now: Situation) -> FisheryData:
    """Where a survey is more recent than a catch, the TAC stands in, split as the fleets' last catches were."""
    data, known = now.data, ~np.isnan(now.data.catch[0])
    if known.all():
        return data
    last, total = int(np.flatnonzero(known)[-1]), now.tacs[:, : len(known)]
    shares = {
        name: ratio(catch[:, last], data.catch[:, last], 1 / len(data.catches)) for name, catch in data.catches.items()
    }
    return data.with_catches(
        {name: np.where(np.isnan(catch), shares[name][:, None] * total, catch) for name, catch in data.catches.items()}
    )


def _carry_forward(history: Reconstruction, factor: Vector, now: Situation) -> AgedOutlook:
    """Take the TACs already set from the estimated stock, with average recruitment, up to the advice year."""
    years, average = np.arange(history.years[-1] + 1, now.year + 1), np.ones(len(factor))
    stock = history.stock._replace(numbers=history.stock.numbers * factor[:, None])
    for year, neighbours in zip(years, history.neighbours_in(years), strict=True):
        biology = history.biology._replace(neighbours=neighbours)
        if year < now.year:
            stock = advance(biology, stock, average, catch=now.tacs[:, year - now.data.years[0]])[1]
    return AgedOutlook(biology, stock, average, ReferencePoints(history.biology, history.stock, history.mean_recruits))


class Perfect(BaseEstimator):
    """The true stock in the advice year: a yardstick that no real procedure could match."""

    truth_label: ClassVar[str] = "perfect knowledge"
    kind: Literal["perfect"]
    biology: Literal["conditioned", "current"] = "conditioned"
    """Whose M and weights the reference points use, where the future changes them."""

    def estimate(self, now: Situation, truth: Truth | None) -> Estimate:
        assert truth is not None
        outlook, points = truth.outlook, truth.outlook.points
        if self.biology == "current":
            biology = outlook.biology._replace(curve=points.biology.curve)
            points = ReferencePoints(
                biology, points.stock.with_mortality(outlook.stock.mortality, biology), points.mean_recruits
            )
        return Estimate(
            truth.years,
            {"ssb": truth.ssb},
            {"ssb": 1.0},
            truth.f,
            AgedOutlook(outlook.biology, outlook.stock, outlook.recruitment, points),
        )


class Shortcut(Perfect):
    """The true stock times a lognormal, autocorrelated error, in place of an assessment."""

    truth_label: ClassVar[str] = "shortcut"
    kind: Literal["shortcut"]  # type: ignore[assignment]
    bias: Positive = 1.0
    """The median of estimated over true SSB."""
    sigma: NonNegative
    autocorrelation: Correlation = 0.0
    """From one year to the next."""

    def estimate(self, now: Situation, truth: Truth | None) -> Estimate:
        assert truth is not None
        exact = super().estimate(now, truth)
        assert isinstance(exact.outlook, AgedOutlook)
        year, error = now.memory.get("shortcut", (None, 0.0))
        kept = 0.0 if year is None else self.autocorrelation ** (now.year - year)
        error = kept * error + self.sigma * math.sqrt(1.0 - kept**2) * truth.normal("shortcut")
        now.memory["shortcut"] = now.year, error
        factor = self.bias * np.exp(error)
        return Estimate(
            truth.years,
            {"ssb": truth.ssb * factor[:, None]},
            exact.weights,
            truth.f / factor[:, None],
            exact.outlook.scaled(factor),
        )


def _indices_by_default(value: object) -> object:
    return {"kind": "indices", **value} if isinstance(value, dict) else value


Estimator: TypeAlias = Annotated[
    Indices | Assessment | Perfect | Shortcut, Field(discriminator="kind"), BeforeValidator(_indices_by_default)
]
