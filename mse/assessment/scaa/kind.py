"""The SCAA as a kind of model."""

from mse.assessment.diagnostics.jitter import JITTER
from mse.assessment.diagnostics.profiles import PROFILE
from mse.assessment.diagnostics.retrospective import RETROSPECTIVE
from mse.assessment.diagnostics.self_test import SELF_TEST
from mse.assessment.interface import ModelKind
from mse.assessment.scaa.envelope import ENVELOPE
from mse.assessment.scaa.fit import cached_fit
from mse.assessment.scaa.posterior import MCMC
from mse.assessment.scaa.problem import ScaaProblem
from mse.assessment.scaa.reweighting import REWEIGHTING
from mse.assessment.scaa.settings import ScaaSettings

SCAA = ModelKind(
    settings={"scaa": ScaaSettings},
    pose=ScaaProblem,
    fit=cached_fit,
    uncertainty_methods=("integrated", "hessian", "mcmc"),
    source_of_cvs="Hessian",
    objective="nll",
    estimator="scaa",
    diagnostics={
        "retro": RETROSPECTIVE,
        "jitter": JITTER,
        "profile": PROFILE,
        "reweight": REWEIGHTING,
        "envelope": ENVELOPE,
        "self_test": SELF_TEST,
        "mcmc": MCMC,
    },
    curve_fitted_afterwards=False,
)
