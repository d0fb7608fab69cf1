"""The three VPAs as a kind of model."""

from mse.assessment.diagnostics.retrospective import RETROSPECTIVE
from mse.assessment.interface import ModelKind
from mse.assessment.vpa.fit import VpaFit, checked_problem
from mse.assessment.vpa.settings import AdaptSettings, AltVpaSettings, XsaSettings

VPA = ModelKind(
    settings={"adapt": AdaptSettings, "alt-vpa": AltVpaSettings, "xsa": XsaSettings},
    pose=checked_problem,
    fit=VpaFit.of,
    uncertainty_methods=("bootstrap",),
    source_of_cvs="bootstrap",
    objective="sum_of_squares",
    estimator="vpa",
    diagnostics={"retro": RETROSPECTIVE},
    curve_fitted_afterwards=True,
)
