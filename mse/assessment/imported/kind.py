"""An imported assessment as a kind of model."""

from mse.assessment.imported.fit import ImportedFit
from mse.assessment.imported.settings import ImportedSettings
from mse.assessment.imported.tables import ImportedTables
from mse.assessment.interface import ModelKind

IMPORTED = ModelKind(
    settings={"imported": ImportedSettings},
    pose=ImportedTables.read,
    fit=ImportedFit.of,
    uncertainty_methods=("draws",),
    source_of_cvs="imported draws",
    objective=None,
    estimator=None,
    diagnostics={},
    curve_fitted_afterwards=True,
)
