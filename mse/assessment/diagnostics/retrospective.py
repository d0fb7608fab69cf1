"""Retrospective peels: the same model fitted without its last years."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from mse.arrays import Array, Flags, Vector, ratio
from mse.assessment.diagnostics.hindcast import hindcast, mase
from mse.assessment.diagnostics.options import Diagnostic, DiagnosticOptions, Findings
from mse.assessment.interface import FittedModel, PosedModel, Refits
from mse.assessment.reconstruction import Reconstruction
from mse.data.fishery import FisheryData
from mse.errors import InputError

SERIES = ("ssb", "f", "recruits")
USUAL_RHO = (-0.15, 0.2)
"""A common rule of thumb for Mohn's rho for the SSB of a long-lived stock."""
_FEWEST_YEARS = 5


@dataclass(frozen=True)
class Retrospective:
    """The stock histories from fits to all the data, then without the last year, without the last two, and so on."""

    histories: list[Reconstruction]
    converged: list[Flags]

    @classmethod
    def peeling(cls, refits: Refits, peels: int) -> "Retrospective":
        data, histories, converged = refits.problem.data, [refits.reconstruct()], [refits.converged]
        for peel in range(1, peels + 1):
            shorter = data.between(int(data.years[0]), int(data.years[-1]) - peel)
            refits = refits.refit(_with_same_gaps(shorter, data) if histories[0].survey_only_year else shorter)
            histories.append(refits.reconstruct())
            converged.append(refits.converged)
        return cls(histories, converged)

    @classmethod
    def of(cls, fit: FittedModel, peels: int) -> "Retrospective":
        return cls.peeling(fit.refits(1), peels)

    @property
    def all_converged(self) -> Flags:
        return np.array(np.all(self.converged, axis=0))

    def rho(self, series: str) -> Vector:
        """Mohn's rho for each replicate: the mean over peels of (last estimate / full fit's for that year) - 1."""
        full, *peeled = (history.as_assessed(series) for history in self.histories)
        rho: Vector = np.mean([ratio(each[:, -1], full[:, each.shape[1] - 1]) for each in peeled], axis=0) - 1.0
        return rho

    def table(self) -> pd.DataFrame:
        """The first replicate's series. Peel 0 is the full fit."""
        return pd.concat(
            pd.DataFrame(
                {"peel": peel, "converged": converged[0], "year": history.assessed_years}
                | {series: history.as_assessed(series)[0] for series in SERIES}
            )
            for peel, (history, converged) in enumerate(zip(self.histories, self.converged, strict=True))
        )


def has_pattern(rho: float) -> bool:
    return rho < USUAL_RHO[0] or rho > USUAL_RHO[1]


def most_peels(data: FisheryData) -> int:
    return max(len(data.years) - _FEWEST_YEARS, 0)


def _with_same_gaps(shorter: FisheryData, full: FisheryData) -> FisheryData:
    """A peel whose last year has no catch, and only those surveys that the last year of the full data has."""

    def as_known(series: Mapping[str, Array]) -> dict[str, Array]:
        known = {name: values.copy() for name, values in series.items()}
        for name, values in known.items():
            values[np.isnan(full.totals[name][:, -1]) | (name in full.catches), -1] = np.nan
        return known

    return replace(
        shorter, catches=as_known(shorter.catches), indices=as_known(shorter.indices), at_age=as_known(shorter.at_age)
    )


def _run(fit: FittedModel, options: DiagnosticOptions, findings: Findings) -> None:
    peels = Retrospective.of(fit, options.retro)
    forecasts, rho = hindcast(peels.histories[1:], fit.data), {series: peels.rho(series)[0] for series in SERIES}
    findings.add_tables(retrospective=peels.table(), hindcast=forecasts)
    findings.add_quantities({f"rho_{series}": rho[series] for series in SERIES})
    findings.add_quantities({f"adjusted_{each}": getattr(fit.best, each)[0, -1] / (1 + rho[each]) for each in SERIES})
    findings.add_quantities({f"mase.{name}": value for name, value in mase(forecasts).items()})
    if failed := sum(not converged[0] for converged in peels.converged[1:]):
        findings.warnings.append(
            f"{failed} of {options.retro} peels did not converge, so rho and the hindcast are unreliable."
        )


def _require_enough_years(problems: Mapping[str, PosedModel], options: DiagnosticOptions) -> None:
    for name, problem in problems.items():
        if options.retro > (most := most_peels(problem.data)):
            raise InputError(f"--retro: {name} must keep {_FEWEST_YEARS} years. Give at most {most} peels.")


RETROSPECTIVE = Diagnostic(_run, _require_enough_years)
