"""Mohn's rho for the stock that a projection starts from, and the adjustment for it."""

import math
from typing import NamedTuple

from mse.assessment.diagnostics.retrospective import Retrospective, most_peels
from mse.assessment.fit_cache import cached_arrays
from mse.assessment.interface import FittedModel
from mse.errors import InputError
from mse.population.stock import StockState
from mse.study.definitions.models import ModelDefinition
from mse.study.projections.request import ProjectionRequest

_USUAL_PEELS = 7


class MohnsRho(NamedTuple):
    """Rho for SSB."""

    value: float | None
    """None if the peels gave none."""
    peels: int
    """0 if the user gave the value."""
    failed_peels: int
    adjusted: bool

    def start(self, stock: StockState) -> StockState | None:
        """The survivors, and the SSB of recruits yet to come, over 1 + rho. None if nothing is adjusted."""
        if not self.adjusted or self.value is None:
            return None
        return stock._replace(numbers=stock.numbers / (1 + self.value), spawners=stock.spawners / (1 + self.value))


def mohns_rho(model: ModelDefinition, fit: FittedModel, request: ProjectionRequest) -> MohnsRho | None:
    """None if it was not given and no peels are fitted."""
    if request.rho is not None:
        return MohnsRho(request.rho, 0, 0, adjusted=True)
    if not (peels := _peels(model, request)):
        return None

    def peel() -> tuple[float, int]:
        try:
            found = Retrospective.of(fit, peels)
        except InputError:  # Such as a survey that lies wholly in the peeled years, which does not stop a projection.
            return math.nan, peels
        return found.rho("ssb")[0], sum(not converged[0] for converged in found.converged[1:])

    value, failed = cached_arrays(fit.settings, ["rho", peels], peel)
    if request.rho_adjust and (failed or not math.isfinite(value)):
        raise InputError(
            f"--rho-adjust: some of the {peels} peels of model '{model.name}' did not converge, so rho is unreliable. "
            f"Look at them with `mse fit --retro {peels}`. Then give fewer with --retro, or a value with --rho."
        )
    return MohnsRho(float(value) if math.isfinite(value) else None, peels, int(failed), request.rho_adjust)


def _peels(model: ModelDefinition, request: ProjectionRequest) -> int:
    most = most_peels(model.problem.data) if "retro" in model.kind.diagnostics else 0
    if not most and (request.rho_adjust or request.retro):
        raise InputError(
            f"{'--rho-adjust' if request.rho_adjust else '--retro'}: model '{model.name}' cannot be fitted again to "
            "fewer years. To adjust it, give the assessment's own rho for SSB with --rho."
        )
    if request.retro is not None and request.retro > most:
        raise InputError(f"--retro: model '{model.name}' has too few years. Give at most {most} peels.")
    return min(_USUAL_PEELS, most) if request.retro is None else request.retro
