"""The list of the kinds of model. A new kind is a folder and one entry here."""

from mse.assessment.imported.kind import IMPORTED
from mse.assessment.scaa.kind import SCAA
from mse.assessment.state_space.kind import STATE_SPACE
from mse.assessment.vpa.kind import VPA

KINDS = {name: kind for kind in (SCAA, STATE_SPACE, VPA, IMPORTED) for name in kind.settings}
"""The kind of model for each value of a model file's `kind` key."""
DEFAULT_KIND = "scaa"
ESTIMATORS = tuple(dict.fromkeys(kind.estimator for kind in KINDS.values() if kind.estimator))
"""The kinds of estimator that refit one of these models in the loop."""
