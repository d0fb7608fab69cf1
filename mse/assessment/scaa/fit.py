"""A fitted SCAA."""

import numpy as np
import pandas as pd

from mse.arrays import Matrix, Vector
from mse.assessment.diagnostics.residuals import AgesFit, TotalsFit
from mse.assessment.fit_cache import cached_arrays
from mse.assessment.interface import AicTerms, FitError, Uncertainty
from mse.assessment.likelihood import LikelihoodFit
from mse.assessment.reconstruction import Reconstruction
from mse.assessment.scaa import fit_tables
from mse.assessment.scaa.draws import HessianDraws
from mse.assessment.scaa.integrated import IntegratedDraws
from mse.assessment.scaa.posterior import usable_posterior
from mse.assessment.scaa.problem import ScaaProblem
from mse.assessment.scaa.reconstruct import reconstruct
from mse.assessment.scaa.refit import ScaaRefits
from mse.assessment.scaa.settings import ScaaSettings
from mse.assessment.scaa.undetermined import hold_undetermined, undetermined_warnings
from mse.assessment.triangles import packed
from mse.errors import SettingError


class ScaaFit(LikelihoodFit[ScaaProblem]):
    @property
    def settings(self) -> ScaaSettings:
        return self.problem.settings

    def reconstruct(self, points: Matrix) -> Reconstruction:
        return reconstruct(self.problem, points)

    def refits(self, replicates: int) -> ScaaRefits:
        return ScaaRefits.starting_from(self, replicates)

    def uncertainty(self, method: str | None = None) -> Uncertainty:
        if method == "mcmc":
            return usable_posterior(self)
        if self.covariance_root is None:
            raise SettingError("future.parameters", f'{self.warnings()[-1]} Fix those, or set this to "best-fit".')
        return HessianDraws(self) if method == "hessian" else IntegratedDraws.of(self)

    def hessian_warnings(self) -> list[str]:
        return undetermined_warnings(self.problem.names, self.hessian) + super().hessian_warnings()

    def selectivity(self) -> pd.DataFrame:
        return fit_tables.selectivity(self.problem, self.values)

    def totals_fits(self) -> list[TotalsFit]:
        return list(fit_tables.totals_fits(self.problem, self.values))

    def ages_fits(self) -> list[AgesFit]:
        return list(fit_tables.ages_fits(self.problem, self.values))

    def aic_terms(self) -> AicTerms:
        likelihood = fit_tables.likelihood_hash(self.problem)
        return AicTerms(likelihood, self.objective, fit_tables.parameter_count(self.problem))


def cached_fit(problem: ScaaProblem) -> ScaaFit:
    """The fit of a model to the data that its own file names."""

    def work() -> tuple[Vector, Matrix]:
        fit = fit_problem(problem)
        if not np.isfinite(fit.objective):
            raise FitError(
                "the model gives no finite likelihood at its start. Check the weights, the selectivity and [initial]."
            )
        return fit.angles, fit.hessian

    return ScaaFit(problem, *cached_arrays(problem.settings, "fit", work))


def fit_problem(problem: ScaaProblem, start: Vector | None = None) -> ScaaFit:
    """Fit from the default start, or from some parameter values, and finish with Newton steps on the Hessian."""

    def fit_at(angles: Vector) -> ScaaFit:
        return ScaaFit(problem, angles, hold_undetermined(problem.names, problem.hessian(angles)))

    fit = fit_at(problem.minimise(None if start is None else problem.bounds.angles(start, margin=0.01)).angles)
    if fit.covariance is None:
        return fit
    return fit_at(problem.minimise(fit.angles, packed(fit.covariance), tolerance=1e-7).angles)
