"""Leaving one survey out: the same model fitted without each survey in turn."""

from dataclasses import replace

import numpy as np
import pandas as pd

from mse.assessment.diagnostics.options import Diagnostic, DiagnosticOptions, Findings
from mse.assessment.diagnostics.retrospective import SERIES
from mse.assessment.interface import FittedModel
from mse.data.fishery import FisheryData


def leave_out(fit: FittedModel) -> pd.DataFrame:
    """Each year's estimates without each survey, and their change: estimate / the full fit's - 1."""
    start, tables = fit.refits(1), []
    for name in fit.data.indices:
        refit = start.refit(_without(start.problem.data, name))
        history = refit.reconstruct()
        estimates = {series: history.as_assessed(series)[0] for series in SERIES}
        changes = {f"{each}_change": estimates[each] / fit.best.as_assessed(each)[0] - 1 for each in SERIES}
        labels = {"without": name, "converged": refit.converged[0], "year": history.assessed_years}
        tables.append(pd.DataFrame(labels | estimates | changes))
    return pd.concat(tables)


def _without(data: FisheryData, survey: str) -> FisheryData:
    indices, at_age = (
        {name: values + np.nan if name == survey else values for name, values in each.items()}
        for each in (data.indices, data.at_age)
    )
    return replace(data, indices=indices, at_age=at_age)


def _run(fit: FittedModel, options: DiagnosticOptions, findings: Findings) -> None:
    if len(fit.data.indices) < 2:
        findings.warnings.append("No survey was left out, since the model has only one.")
        return
    findings.add_tables(leave_out=(table := leave_out(fit)))
    if failed := list(table.without[~table.converged].unique()):
        findings.warnings.append(f"The fit did not converge without {' or without '.join(failed)}.")


LEAVE_OUT = Diagnostic(_run)
