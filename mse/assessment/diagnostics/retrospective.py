"""Retrospective peels: the same model fitted without its last years."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from mse.arrays import Flags, Vector, ratio
from mse.assessment.kinds import Fitted, Refitted, start_refits
from mse.assessment.reconstruction import Reconstruction

SERIES = ("ssb", "f", "recruits")


@dataclass(frozen=True)
class Retrospective:
    """A block of replicates' histories: from all the data, then without one year, without two, and so on."""

    histories: list[Reconstruction]
    converged: list[Flags]

    @classmethod
    def peeling(cls, refits: Refitted, peels: int) -> "Retrospective":
        data, histories, converged = refits.problem.data, [refits.reconstruct()], [refits.converged]
        for peel in range(1, peels + 1):
            refits = refits.refit(data.between(int(data.years[0]), int(data.years[-1]) - peel))
            histories.append(refits.reconstruct())
            converged.append(refits.converged)
        return cls(histories, converged)

    @classmethod
    def of(cls, fit: Fitted, peels: int) -> "Retrospective":
        return cls.peeling(start_refits(fit, 1), peels)

    @property
    def all_converged(self) -> Flags:
        return np.array(np.all(self.converged, axis=0))

    def rho(self, series: str) -> Vector:
        """Mohn's rho for each replicate: the mean over peels of (last estimate / full fit's for that year) - 1."""
        full, *peeled = (getattr(history, series) for history in self.histories)
        rho: Vector = np.mean([ratio(each[:, -1], full[:, each.shape[1] - 1]) for each in peeled], axis=0) - 1.0
        return rho

    def table(self) -> pd.DataFrame:
        """The first replicate's series. Peel 0 is the full fit."""
        return pd.concat(
            pd.DataFrame(
                {"peel": peel, "converged": converged[0], "year": history.years}
                | {series: getattr(history, series)[0] for series in SERIES}
            )
            for peel, (history, converged) in enumerate(zip(self.histories, self.converged, strict=True))
        )


def mohns_rho(fit: Fitted, peels: int) -> dict[str, float]:
    """Mohn's rho for SSB, F and recruits."""
    retrospective = Retrospective.of(fit, peels)
    return {series: float(retrospective.rho(series)[0]) for series in SERIES}
