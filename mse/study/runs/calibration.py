"""Setting a shortcut's errors from those that a full assessment made in a stored run."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mse.arrays import Array, Vector, ratio
from mse.errors import InputError, SettingError, choices
from mse.management.estimators.truthful import ShortcutEstimator
from mse.management.procedure import Procedure
from mse.study.definitions.scenario import CandidateProcedure
from mse.study.runs.results import StoredRun
from mse.study.storage.folders import read_record


class AssessmentErrors(NamedTuple):
    bias: float
    sigma: float
    autocorrelation: float


def calibrated(candidates: Mapping[str, CandidateProcedure]) -> dict[str, CandidateProcedure]:
    """The candidates, with each shortcut's `calibrate` table replaced by the values that it gives."""
    measure = cache(measure_errors)  # A grid's cells all name the same run.
    return {name: _calibrated(each, measure) for name, each in candidates.items()}


def _calibrated(candidate: CandidateProcedure, measure: Callable[[Path, str], AssessmentErrors]) -> CandidateProcedure:
    estimator, document = candidate.procedure.estimator, candidate.document
    if not isinstance(estimator, ShortcutEstimator) or estimator.calibrate is None:
        return candidate
    with document.naming_the_file():
        try:
            errors = measure(Path(estimator.calibrate.run), estimator.calibrate.procedure)
        except InputError as error:
            raise SettingError("estimator.calibrate", str(error)) from None
    document = document.overlaid(document.origin, {"estimator": {"calibrate": False, **errors._asdict()}})
    return replace(candidate, document=document, procedure=document.validate(Procedure))


def measure_errors(folder: Path, procedure: str) -> AssessmentErrors:
    """The errors in SSB for the advice year, over the run's reference set. Decisions that failed are left out."""
    run = StoredRun(folder, read_record(folder, "run"))
    if procedure not in run.procedures:
        raise InputError(f"{folder} has no procedure '{procedure}'. {choices(procedure, run.procedures)}")
    estimated, true, failed = (
        run.series(run.deciding, procedure, name)[1] for name in ("estimated_ssb", "ssb", "failure")
    )
    ratios = np.where(failed == 0, ratio(estimated, true), np.nan)
    interval = run.scenario["procedures"][procedure]["interval"]
    return summarise(np.log(np.where(ratios > 0, ratios, np.nan)), run.weights(run.deciding), interval)


def summarise(logs: Array, weights: Vector, interval: int) -> AssessmentErrors:
    """The bias, sigma and autocorrelation of log errors by (model, replicate, year), NaN between assessments."""

    def mean(values: Array) -> float:
        known = np.isfinite(values)
        if not known.any():
            raise InputError("that procedure made fewer than two estimates in a row. Name one that runs an assessment.")
        return float(np.average(values[known], weights=np.broadcast_to(weights[:, None, None], values.shape)[known]))

    centre = mean(logs)
    variance = mean((logs - centre) ** 2)
    products = (logs[..., interval:] - centre) * (logs[..., :-interval] - centre)
    correlation = mean(products) / variance if variance else 0.0
    yearly = float(np.clip(correlation, 0.0, 0.999) ** (1 / interval))
    return AssessmentErrors(*(round(value, 4) for value in (float(np.exp(centre)), variance**0.5, yearly)))
