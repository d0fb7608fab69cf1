"""An imported assessment's stock, which may have several groups and an F for each fleet."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import cast

import numpy as np

from mse.arrays import Cube, Matrix, Vector
from mse.assessment.at_age.gears import FleetsAndSurveys
from mse.assessment.at_age.reconstruct import EstimatesAtAge
from mse.assessment.imported.rebuilding import DrawMultipliers
from mse.assessment.imported.tables import ImportedTables
from mse.assessment.reconstruction import BiologyByGroup, Reconstruction
from mse.assessment.stock_recruit import FittedCurve

_LOWEST_STEEPNESS = 0.2001


@dataclass(frozen=True)
class ImportedGears(FleetsAndSurveys):
    imported: ImportedTables

    @property
    def weights(self) -> Mapping[str, Matrix]:
        return self.imported.biology.weights

    def fishing_of(self, name: str) -> Cube:
        shares = self.imported.fleet_shares
        return self.fishing * shares[name] if shares else super().fishing_of(name)

    def usual_fishing(self, name: str, fishing: Cube) -> Matrix:
        if (stated := self.imported.reference.selectivity) is None:
            return super().usual_fishing(name, fishing)
        return np.tile(stated[0, list(self.settings.fleets).index(name)], (len(fishing), 1))

    def usual_weights(self, name: str) -> Vector:
        if (stated := self.imported.reference.landed) is None or name not in self.settings.fleets:
            return super().usual_weights(name)
        return np.array(stated[0, list(self.settings.fleets).index(name)])


@dataclass(frozen=True)
class ImportedEstimates(EstimatesAtAge):
    imported: ImportedTables
    drawn: DrawMultipliers | None = None
    """What each replicate's M and curve are multiplied by."""

    @cached_property
    def mortality(self) -> Matrix:
        return self.imported.mortality

    @property
    def tables(self) -> BiologyByGroup:
        return self.imported.biology

    @property
    def january_weights(self) -> Matrix:
        return self.imported.january_weights

    @cached_property
    def gears(self) -> ImportedGears:
        mortality = self.mortality if self.drawn is None else self.mortality * self.drawn.mortality[:, None]
        return ImportedGears(self.settings, self.data, self.numbers[:, :-1], self.fishing, mortality, self.imported)

    @cached_property
    def curve(self) -> FittedCurve:
        if self.settings.fits_its_curve:
            return super().curve
        stated, count = self.settings.recruitment, len(self.numbers)
        r0, steepness, shape = (np.full(count, each) for each in (stated.r0, stated.steepness or 1.0, stated.shape))
        if self.drawn is not None:
            highest = 1.0 if stated.curve == "beverton-holt" else np.inf
            r0, steepness = r0 * self.drawn.r0, np.clip(steepness * self.drawn.steepness, _LOWEST_STEEPNESS, highest)
        return FittedCurve(r0, steepness, shape, np.full(count, True), np.full((count, 3), False))

    def _ssb0(self) -> Vector:
        """A draw's follows its own R0 and M."""
        stated = self.imported.settings.recruitment
        ssb0 = super()._ssb0() if stated.ssb0 is None else stated.ssb0 * (self.curve.r0 / cast(float, stated.r0))
        return ssb0 * self._spr0_change

    @cached_property
    def _spr0_change(self) -> Vector | float:
        if self.drawn is None:
            return 1.0
        mortality, fecundity = self._mean(self.mortality), self._fecundity(None)
        own = np.array([self._unfished_per_recruit(mortality * each, fecundity) for each in self.drawn.mortality])
        return np.asarray(own / self._unfished_per_recruit(mortality, fecundity))

    def _usual_mortality(self) -> Matrix:
        stated = self.imported.reference.mortality
        usual = super()._usual_mortality() if stated is None else np.tile(stated, (len(self.numbers), 1))
        return usual if self.drawn is None else usual * self.drawn.mortality

    def _fecundity(self, period: int | tuple[int, int] | None) -> Vector:
        stated = self.imported.reference.fecundity
        return super()._fecundity(period) if stated is None or period else stated[0].copy()

    def _reconstruct(self) -> Reconstruction:
        history, settings = super()._reconstruct(), self.imported.settings
        history = replace(history, recruitment_sigma=settings.recruitment.sigma)
        if settings.survival_sigma is not None:
            sigma = settings.by_group("survival_sigma", settings.survival_sigma)[-1] * ~history.biology.is_youngest
            history = replace(history, survival_sigma=np.tile(sigma, (len(self.numbers), 1)))
        if len(settings.groups) < 2:
            return history
        return replace(history, groups=tuple(settings.groups), by_group=self.tables)
