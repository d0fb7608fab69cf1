"""An imported assessment's stock, which may have several groups and an F for each fleet."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mse.arrays import Cube, Matrix
from mse.assessment.at_age.gears import FleetsAndSurveys
from mse.assessment.at_age.reconstruct import EstimatesAtAge
from mse.assessment.imported.tables import ImportedTables
from mse.assessment.reconstruction import BiologyByGroup, Reconstruction


@dataclass(frozen=True)
class ImportedGears(FleetsAndSurveys):
    imported: ImportedTables

    @property
    def weights(self) -> Mapping[str, Matrix]:
        return self.imported.biology.weights

    def fishing_of(self, name: str) -> Cube:
        shares = self.imported.fleet_shares
        return self.fishing * shares[name] if shares else super().fishing_of(name)


@dataclass(frozen=True)
class ImportedEstimates(EstimatesAtAge):
    imported: ImportedTables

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
        return ImportedGears(
            self.settings, self.data, self.numbers[:, :-1], self.fishing, self.mortality, self.imported
        )

    def _reconstruct(self) -> Reconstruction:
        history, settings = super()._reconstruct(), self.imported.settings
        if settings.survival_sigma is not None:
            sigma = settings.by_group("survival_sigma", settings.survival_sigma)[-1] * ~history.biology.is_youngest
            history = replace(history, survival_sigma=np.tile(sigma, (len(self.numbers), 1)))
        if len(settings.groups) < 2:
            return history
        return replace(history, groups=tuple(settings.groups), by_group=self.tables)
