"""`mse.list`."""

import pandas as pd

from mse.study.definitions.library import StudyLibrary


def list() -> pd.DataFrame:
    """List the scenarios, procedures and models that can be named: the current folder's, and the bundled ones.

    Returns:
        A row for each, with its `kind`, its `name`, a model's `stock`, its `description` and its `file`.

    Examples:
        >>> mse.list().query("stock == 'greenland-halibut'")
    """
    return pd.DataFrame(StudyLibrary.around().entries())
