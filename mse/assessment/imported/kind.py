"""An imported assessment as a kind of model."""

from mse.assessment.imported.fit import ImportedEstimates, ImportedFit, ImportedSettings
from mse.assessment.interface import ModelKind

IMPORTED = ModelKind(
    settings={"imported": ImportedSettings},
    pose=ImportedEstimates.read,
    fit=ImportedFit.of,
    uncertainty_methods=("draws",),
    source_of_cvs="imported draws",
    objective=None,
    estimator=None,
    diagnostics={},
    curve_fitted_afterwards=True,
)
