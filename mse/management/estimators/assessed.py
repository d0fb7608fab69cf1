"""An age-structured assessment, refitted in the loop."""

from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, PrivateAttr

from mse.assessment.diagnostics.retrospective import Retrospective
from mse.assessment.interface import FittedModel
from mse.assessment.kinds import ESTIMATORS, KINDS
from mse.data.fishery import FisheryData
from mse.data.regrouping import lacking, regroup
from mse.errors import SettingError
from mse.management.estimates import Estimate
from mse.management.estimators.base import BaseEstimator, FindFit, with_catches_filled
from mse.management.forecast import Forecast
from mse.management.situation import Situation, TrueState


class AssessmentEstimator(BaseEstimator):
    """An assessment that is refitted to the data. It keeps one model's assumptions, whatever the truth may be."""

    refits: ClassVar[bool] = True
    uses_model: ClassVar[bool] = True
    kind: Literal[ESTIMATORS]  # type: ignore[valid-type]
    model: str | None = None
    """The model to refit. By default it is the first of the reference set."""
    retrospective_peels: Annotated[int, Field(ge=0)] = 0
    """If this is not 0, the estimated numbers are divided by 1 + Mohn's rho for SSB over this many peels."""
    forecast: Forecast | None = None
    """What is assumed between the last year assessed and the year of the advice."""

    _fit: FittedModel = PrivateAttr()

    def prepare(self, find_fit: FindFit) -> Self:
        prepared = self.model_copy()
        prepared._fit = find_fit(self.model)
        return prepared

    def check(self, data: FisheryData, running: list[str]) -> None:
        settings = self._fit.settings
        if (kind := KINDS[settings.kind].estimator) != self.kind:
            which = f"model '{self.model}'" if self.model else "the scenario's first model"
            cure = f"Name one of the kind {self.kind}" + (f', or set kind = "{kind}".' if kind else ".")
            raise SettingError("estimator.model", f"{which} is of the kind {settings.kind}. {cure}")
        if problem := lacking(data, settings, settings.fitted_ages):
            raise SettingError(
                "estimator.model", f"the assessment needs {problem}, which the operating model lacks. Name another."
            )
        if self.forecast:
            self.forecast.check(settings.years)

    def estimate(self, now: Situation, truth: TrueState | None) -> Estimate:
        data = regroup(with_catches_filled(now), self._fit.settings, self._fit.data)
        previous = now.memory.get("assessment") or self._fit.refits(data.replicates)
        refits = now.memory["assessment"] = previous.refit(data)
        history = refits.reconstruct()
        converged, factor = refits.converged, np.ones(data.replicates)
        if self.retrospective_peels:
            peeled = Retrospective.peeling(refits, self.retrospective_peels)
            converged, factor = peeled.all_converged, 1.0 / (1.0 + now.note("Mohn's rho for SSB", peeled.rho("ssb")))
        ssb = history.ssb.copy()
        ssb[:, -1] *= factor
        outlook = (self.forecast or Forecast()).outlook(history, data, self._fit.settings.years[1], factor, now)
        return Estimate(history.years, {"ssb": ssb}, {"ssb": 1.0}, history.f, outlook, converged)
