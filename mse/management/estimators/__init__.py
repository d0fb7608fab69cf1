"""Estimators: from data to an `Estimate`. Each is its own settings, and `prepare` readies it for a stock."""

from typing import Annotated, TypeAlias

from pydantic import BeforeValidator, Field

from mse.management.estimators.assessed import Assessment
from mse.management.estimators.base import Indices
from mse.management.estimators.production import Production
from mse.management.estimators.truthful import Perfect, Shortcut


def _indices_by_default(value: object) -> object:
    return {"kind": "indices", **value} if isinstance(value, dict) else value


Estimator: TypeAlias = Annotated[
    Indices | Assessment | Production | Perfect | Shortcut,
    Field(discriminator="kind"),
    BeforeValidator(_indices_by_default),
]
