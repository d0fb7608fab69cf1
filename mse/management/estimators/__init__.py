"""Estimators turn data into an `Estimate`. Each class holds its own settings, as given in a procedure's file."""

from typing import Annotated, TypeAlias

from pydantic import BeforeValidator, Field

from mse.management.estimators.assessed import AssessmentEstimator
from mse.management.estimators.base import IndexEstimator
from mse.management.estimators.production import ProductionEstimator
from mse.management.estimators.truthful import PerfectEstimator, ShortcutEstimator


def _indices_by_default(value: object) -> object:
    return {"kind": "indices", **value} if isinstance(value, dict) else value


Estimator: TypeAlias = Annotated[
    IndexEstimator | AssessmentEstimator | ProductionEstimator | PerfectEstimator | ShortcutEstimator,
    Field(discriminator="kind"),
    BeforeValidator(_indices_by_default),
]
