"""The state-space model as a kind of model."""

from mse.assessment.diagnostics.jitter import JITTER
from mse.assessment.diagnostics.leave_out import LEAVE_OUT
from mse.assessment.diagnostics.profiles import PROFILE
from mse.assessment.diagnostics.retrospective import RETROSPECTIVE
from mse.assessment.diagnostics.self_test import self_test_on
from mse.assessment.interface import ModelKind
from mse.assessment.state_space.fit import StateSpaceFit, checked_problem
from mse.assessment.state_space.settings import StateSpaceSettings

STATE_SPACE = ModelKind(
    settings={"state-space": StateSpaceSettings},
    pose=checked_problem,
    fit=StateSpaceFit.cached,
    uncertainty_methods=("hessian",),
    source_of_cvs="Hessian",
    objective="nll",
    estimator="state-space",
    diagnostics={
        "retro": RETROSPECTIVE,
        "leave_out": LEAVE_OUT,
        "jitter": JITTER,
        "profile": PROFILE,
        "self_test": self_test_on(lambda fit, streams: fit.residuals.simulated(streams)),
    },
    curve_fitted_afterwards=True,
)
