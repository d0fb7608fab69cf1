"""Reweighting: scaling multinomial sample sizes and fitting again, until the residuals agree with them."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from mse.assessment.diagnostics.options import Diagnostic, DiagnosticOptions, Findings
from mse.assessment.diagnostics.residuals import AgesFit
from mse.assessment.scaa import layout
from mse.assessment.scaa.fit import ScaaFit
from mse.assessment.scaa.fit_tables import ages_fits
from mse.assessment.scaa.problem import ScaaProblem
from mse.errors import InputError, choices

METHODS = {"francis": AgesFit.francis, "mcallister-ianelli": AgesFit.mcallister_ianelli}
_MOST_ROUNDS = 30
_SETTLED = 0.01


def can_reweight(problem: ScaaProblem) -> bool:
    return bool((problem.series.composition_kind == layout.MULTINOMIAL).any())


def reweight(fit: ScaaFit, method: str) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Each series' multiplier and mean sample size at the end, and the stock's history with those sizes."""
    problem, angles, converged, multipliers = fit.problem, fit.angles, fit.converged, dict[str, float]()
    for rounds in range(_MOST_ROUNDS + 1):
        fitted = [each for each in ages_fits(problem, problem.bounds.values(angles)) if each.sample_size is not None]
        # A series with a single year has no variance to match, and keeps its size.
        steps = {each.series: step if np.isfinite(step := METHODS[method](each)) else 1.0 for each in fitted}
        if rounds == _MOST_ROUNDS or not converged or all(abs(step - 1) < _SETTLED for step in steps.values()):
            break
        multipliers = {name: multipliers.get(name, 1.0) * step for name, step in steps.items()}
        sizes = {name: size * multipliers.get(name, 1.0) for name, size in fit.data.sample_size.items()}
        problem = ScaaProblem(fit.settings, replace(fit.data, sample_size=sizes))
        minimum = problem.minimise(problem.bounds.angles(problem.bounds.values(angles), margin=0.01))
        angles, converged = minimum.angles, minimum.converged
    rows = [
        {
            "method": method,
            "series": each.series,
            "multiplier": multipliers.get(each.series, 1.0),
            "sample_size": problem.data.sample_size[each.series][np.isin(fit.data.years, each.years)].mean(),
            "settled": converged and abs(steps[each.series] - 1) < _SETTLED,
        }
        for each in fitted
    ]
    history = problem.histories(problem.bounds.values(angles)[None])[2]
    return pd.DataFrame(rows), pd.DataFrame({"year": fit.data.years, "ssb": history.ssb[0]})


def _run(fit: ScaaFit, options: DiagnosticOptions, findings: Findings) -> None:
    if not can_reweight(fit.problem):
        findings.warnings.append("There is no multinomial to reweight.")
        return
    sizes, history = reweight(fit, str(options.reweight))
    findings.add_tables(reweighting=sizes, reweighted_ssb=history)
    if not sizes.settled.all():
        findings.warnings.append(f"Reweighting did not settle for {', '.join(sizes.series[~sizes.settled])}.")


def _require_multinomial(problems: Mapping[str, ScaaProblem], options: DiagnosticOptions) -> None:
    if (method := str(options.reweight)) not in METHODS:
        raise InputError(f"--reweight: there is no method '{method}'. {choices(method, METHODS)}")
    if not any(map(can_reweight, problems.values())):
        raise InputError(
            "--reweight: only a multinomial has sample sizes to change. These models estimate the σ of any age "
            "compositions, which weights them already. Leave it out."
        )


REWEIGHTING = Diagnostic(_run, _require_multinomial)
