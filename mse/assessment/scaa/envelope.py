"""The envelope analysis of Rago and O'Brien: the biomass that a swept-area survey and the catch both allow."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from mse.arrays import Vector, ratio
from mse.assessment.diagnostics.options import Diagnostic, DiagnosticOptions, Findings, require_known
from mse.assessment.scaa.fit import ScaaFit
from mse.assessment.scaa.problem import ScaaProblem


def can_bound(problem: ScaaProblem) -> list[str]:
    """The surveys that give a biomass: as their index, or as numbers at age."""
    return [
        name
        for name, survey in problem.settings.surveys.items()
        if survey.measures == "biomass" or (survey.at_age and survey.at_age_measures == "numbers")
    ]


def envelope(fit: ScaaFit, name: str, catchability: tuple[float, float], fishing: tuple[float, float]) -> pd.DataFrame:
    """Bounds on the biomass at a survey's time of year t, from a low and a high value of q and of F.

    The survey implies B = I / q. The catch implies B = C Z exp(-Z t) / (F (1 - exp(-Z))), where Z = F + M and M is
    the mean over ages. The upper bound is the lesser of those at the low values, and the lower bound is the greater
    at the high values.
    """
    data, best, survey = fit.data, fit.best, fit.settings.surveys[name]
    weights, time = fit.settings.fish_weights(name), 0.5 if survey.time == "mean" else survey.time
    swept = data.indices[name][0]
    if survey.measures == "numbers":
        # The numbers at age may be mere proportions, so they give only the weight of the mean fish.
        counted = data.at_age[name][0] * data.weights[name]
        swept = swept * ratio((counted * weights).sum(axis=1), counted.sum(axis=1))

    def from_catch(f: float) -> Vector:
        z = f + fit.problem.mortality.mean(axis=1)
        biomass: Vector = data.catch[0] * z * np.exp(-z * time) / (f * (1 - np.exp(-z)))
        return biomass

    unfished = np.exp(-time * best.fishing[0]) if best.biology.baranov else 1 - time * best.fishing[0]
    alive = best.numbers[0] * np.exp(-time * best.mortality[0]) * unfished
    columns = {
        "series": name,
        "year": data.years,
        "swept_area": swept,
        "lower": np.maximum(swept / catchability[1], from_catch(fishing[1])),
        "upper": np.minimum(swept / catchability[0], from_catch(fishing[0])),
        "biomass": (alive * weights).sum(axis=1),
    }
    return pd.DataFrame(columns).query("swept_area > 0")


def _run(fit: ScaaFit, options: DiagnosticOptions, findings: Findings) -> None:
    for name in options.envelope:
        if name in can_bound(fit.problem):
            findings.add_tables(envelope=envelope(fit, name, options.envelope_q, options.envelope_f))
        else:
            findings.warnings.append(f"There is no envelope from {name}, which gives the model no biomass.")


def _require_surveys(problems: Mapping[str, ScaaProblem], options: DiagnosticOptions) -> None:
    known = [name for problem in problems.values() for name in can_bound(problem)]
    require_known("--envelope", "survey of biomass or of numbers at age", options.envelope, known)


ENVELOPE = Diagnostic(_run, _require_surveys)
