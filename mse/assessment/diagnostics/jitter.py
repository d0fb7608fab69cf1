"""Jitter: fitting again from scattered starts, in search of a better optimum."""

from typing import Any

import numpy as np
import pandas as pd

from mse.assessment.diagnostics.options import Diagnostic, DiagnosticOptions, Findings
from mse.assessment.likelihood import LikelihoodFit

SAME_OBJECTIVE = 0.01
_SCATTER = 0.3


def jitter(fit: LikelihoodFit[Any], starts: int, seed: int = 1) -> pd.DataFrame:
    """Refit from starts that add normal errors to the best fit's parameters, on the optimiser's scale."""
    problem, rows = fit.problem, []
    errors = np.random.default_rng(seed).normal(0.0, _SCATTER, (starts, fit.dimension))
    for start, error in enumerate(errors):
        minimum = problem.minimise(fit.angles + error)
        ssb = problem.components_and_ssb(problem.bounds.values(minimum.angles))[1][-1]
        ssb = ssb if np.isfinite(minimum.objective) else 0.0
        rows.append((start, minimum.converged, minimum.objective, minimum.objective - fit.objective, ssb))
    return pd.DataFrame(rows, columns=["start", "converged", "nll", "nll_change", "last_ssb"])


def warn_if_better(fit: LikelihoodFit[Any], search: str, objective: float, findings: Findings) -> None:
    if (gain := fit.objective - objective) > SAME_OBJECTIVE:
        findings.warnings.append(f"{search} found an objective lower by {gain:.2f}, so this fit is not the best.")


def _run(fit: LikelihoodFit[Any], options: DiagnosticOptions, findings: Findings) -> None:
    table = jitter(fit, options.jitter, options.seed)
    findings.add_tables(jitter=table)
    warn_if_better(fit, "A jittered start", table.nll.min(), findings)


JITTER = Diagnostic(_run)
