"""What every kind of model offers once it is fitted: an SCAA, a VPA, or someone else's assessment."""

from typing import Protocol

from mse.arrays import Flags, Matrix, Vector
from mse.assessment.draws import HessianDraws, Uncertainty
from mse.assessment.fit import Fit
from mse.assessment.reconstruction import Reconstruction
from mse.assessment.refit import Refits
from mse.assessment.settings import StockModel
from mse.assessment.tabulated.imported import ImportedFit
from mse.assessment.vpa.fit import Bootstrap, VpaFit, VpaRefits
from mse.data.fishery import FisheryData


class Posed(Protocol):
    """A model and its data, whether it has been fitted or not."""

    @property
    def settings(self) -> StockModel: ...

    @property
    def data(self) -> FisheryData: ...


class Fitted(Posed, Protocol):
    @property
    def values(self) -> Vector:
        """The point of the best fit."""

    @property
    def dimension(self) -> int:
        """How many values make a point."""

    @property
    def best(self) -> Reconstruction: ...

    @property
    def converged(self) -> bool: ...

    def reconstruct(self, points: Matrix) -> Reconstruction: ...

    def statistics(self) -> dict[str, float]:
        """How the fit went, in numbers."""

    def warnings(self) -> list[str]:
        """Whatever should make a reader doubt this fit, in words."""


class Refitted(Protocol):
    """The latest fit of each replicate in a block."""

    @property
    def problem(self) -> Posed: ...

    @property
    def converged(self) -> Flags: ...

    def refit(self, data: FisheryData) -> "Refitted": ...

    def reconstruct(self) -> Reconstruction: ...


def start_refits(fit: Fitted, replicates: int) -> Refitted:
    if isinstance(fit, VpaFit):
        return VpaRefits.starting_from(fit, replicates)
    assert isinstance(fit, Fit), "an imported assessment cannot be fitted again"
    return Refits.starting_from(fit, replicates)


def usual_uncertainty(fit: Fitted) -> Uncertainty | None:
    """An SCAA's Hessian, a VPA's bootstrap or an imported assessment's draws, if it has them."""
    if isinstance(fit, Fit):
        return None if fit.spread is None else HessianDraws(fit)
    if isinstance(fit, VpaFit):
        return Bootstrap(fit) if fit.converged else None
    return fit if isinstance(fit, ImportedFit) and fit.settings.draws else None
