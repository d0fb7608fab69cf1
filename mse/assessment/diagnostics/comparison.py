"""Akaike's information criterion (AIC), among the models whose objectives can be compared."""

from collections.abc import Mapping

import pandas as pd

from mse.assessment.interface import FittedModel


def compare(fits: Mapping[str, FittedModel]) -> pd.DataFrame:
    """AIC = 2 nll + 2 k for each converged likelihood. `group` numbers the sets of models that `delta_aic` compares."""
    groups: dict[str, int] = {}
    rows = [
        (name, groups.setdefault(terms.likelihood, len(groups) + 1), terms.objective, terms.parameters)
        for name, fit in fits.items()
        if fit.converged and (terms := fit.aic_terms())
    ]
    table = pd.DataFrame(rows, columns=["model", "group", "nll", "parameters"])
    table["aic"] = 2 * table.nll + 2 * table.parameters
    by_group = table.groupby("group").aic
    return table.assign(delta_aic=(table.aic - by_group.transform("min")).where(by_group.transform("size") > 1))
