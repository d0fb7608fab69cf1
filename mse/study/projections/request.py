"""The options of a projection, and the simulated futures that they call for."""

from dataclasses import replace
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from mse.errors import InputError, SettingError
from mse.settings import Count, NonNegative, Period, Positive, Settings
from mse.simulation.world import SimulatedWorld
from mse.study.definitions.documents import SettingsDocument
from mse.study.definitions.models import ModelDefinition
from mse.study.projections.amounts import FishingRate, SsbAmount

ORIGIN = "The projection's options"
_USUAL_YEARS = 10


class ProjectionRequest(Settings):
    """docs/projections.md explains each option."""

    f: list[FishingRate] = []
    catch: list[NonNegative] = []
    years: Annotated[int, Field(ge=1, le=500)] | None = None
    rebuild_to: SsbAmount | None = None
    by: int | None = None
    probability: Annotated[float, Field(gt=0, le=1)] = 0.5
    recruitment: Literal["curve", "mean", "empirical"] | None = None
    recruitment_years: Period | None = None
    ssb_threshold: Positive | None = None
    f_limit: FishingRate | None = None
    rho_adjust: bool = False
    rho: Annotated[float, Field(gt=-1)] | None = None
    retro: Annotated[int, Field(ge=0)] | None = None
    deterministic: bool = False
    replicates: Count = 1000
    seed: Annotated[int, Field(ge=0)] = 1

    @classmethod
    def of(cls, **options: Any) -> "ProjectionRequest":
        given = {key: value for key, value in options.items() if value is not None}
        return SettingsDocument(((ORIGIN, given),)).validate(cls)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.rebuild_to is not None and self.by is None:
            raise SettingError("rebuild_to", "rebuilding needs a year. Add --by YEAR.")
        for key in sorted(self.model_fields_set & {"by", "probability"}):
            if self.rebuild_to is None:
                raise SettingError(key, "it has no effect without a level to rebuild to. Add --rebuild-to LEVEL.")
        for key in sorted(self.model_fields_set & {"probability", "replicates", "seed"}):
            if self.deterministic:
                raise SettingError(key, "a deterministic projection has one future. Remove one of the two options.")
        if self.rho is not None and self.retro is not None:
            raise SettingError("retro", "no peels are fitted when --rho is given. Remove one of the two options.")
        if self.rho_adjust and self.retro == 0:
            raise SettingError("retro", "--rho-adjust needs at least one peel. Give more.")
        if self.years is not None and self.years < self._fewest_years:
            raise SettingError("years", f"the catches and any F after them need {self._fewest_years}. Give more.")
        return self

    @property
    def _fewest_years(self) -> int:
        return len(self.catch) + bool(self.f or self.rebuild_to)

    def world(self, model: ModelDefinition) -> SimulatedWorld:
        """The model's futures, with the recruitment and the noise that were asked for."""
        first = model.settings.years[1] + 1
        last = first - 1 + (self.years or max(_USUAL_YEARS, self._fewest_years))
        if self.by is not None:
            earliest, latest = first + len(self.catch), last if self.years else first + 499
            if not earliest <= self.by <= latest:
                raise InputError(f"--by: F is projected for {earliest}-{latest}. Choose a year within them.")
            last = max(last, self.by)
        model = self.as_asked(model)
        replicates = np.arange(1 if self.deterministic else self.replicates, dtype=np.int64)
        if self.deterministic:
            model = replace(model, future=model.future.without_noise())
        with model.document.naming_the_file():
            world = SimulatedWorld(model.operating_model(), self.seed, replicates, last)
            # The first year's conditions are worked out here, so that an error in their settings can name its file.
            world.conditions(0)
        return world

    def as_asked(self, model: ModelDefinition) -> ModelDefinition:
        return ModelDefinition.load(model.name, self._overlay(model))

    def _overlay(self, model: ModelDefinition) -> SettingsDocument:
        document = model.document
        if self.recruitment and self.recruitment != model.future.recruitment.source:
            # The model's other keys belong to its own source, so the whole table goes.
            document = document.overlaid(ORIGIN, {"future": {"recruitment": False}})
        chosen = {"source": self.recruitment, "years": self.recruitment_years, "ssb_threshold": self.ssb_threshold}
        if chosen := {key: value for key, value in chosen.items() if value is not None}:
            document = document.overlaid(ORIGIN, {"future": {"recruitment": chosen}})
        if self.deterministic and (self.recruitment or model.future.recruitment.source) == "empirical":
            raise InputError("--deterministic: empirical recruitment is random. Use --recruitment mean, or curve.")
        return document
