"""Histories of numbers and F, drawn from the covariance of their logarithms that WHAM reports."""

from typing import NamedTuple

import numpy as np

from mse.arrays import Cube
from mse.formats.r_files.objects import RContentError
from mse.formats.wham.saved_fit import WhamFit

DRAWS, LARGEST_ERROR = 200, 3.0


class NoCovarianceError(Exception):
    """Its message says why, as a clause."""


class DrawnHistories(NamedTuple):
    """By (draw, year, age)."""

    numbers: Cube
    fishing: Cube
    held: int
    """How many values were too ill determined to draw."""


def draw_histories(fit: WhamFit, years: int) -> DrawnHistories:
    """Over the first so many years. The draws come in opposite pairs, so their median is the estimate."""
    names = np.array(_reported_names(fit))
    shapes = {"log_NAA_rep": (1, len(fit.years), fit.ages), "log_FAA": fit.fishing.shape}
    rows = []
    for name, shape in shapes.items():
        if (places := np.flatnonzero(names == name)).size != np.prod(shape):
            raise NoCovarianceError(f"its sdreport does not have {name} for every year and age")
        rows.append(places.reshape(shape, order="F")[:, :years])
    places, estimates = np.concatenate(rows), np.concatenate([fit.numbers[None], fit.fishing])[:, :years]
    covariance = fit.array("sdrep$cov", len(names), len(names), complete=False)
    variances, present = covariance.diagonal()[places], estimates > 0
    # A selectivity that is all but zero has a vast error in its logarithm, which would blow it up in some draws.
    free = present & (variances <= LARGEST_ERROR**2)
    covariance = covariance[np.ix_(places[free], places[free])]
    if np.isnan(variances[present]).any() or not np.isfinite(covariance).all() or not free[0].any():
        raise NoCovarianceError("its covariance has missing or unusable values")
    spreads, directions = np.linalg.eigh(covariance)
    if spreads[0] < -1e-6 * spreads[-1]:
        raise NoCovarianceError("its covariance is not positive definite")
    # The symmetric root is the same whatever signs a machine gives the eigenvectors.
    root = (directions * np.sqrt(spreads.clip(min=0))) @ directions.T
    shifts = np.random.default_rng(0).standard_normal((DRAWS // 2, len(spreads))) @ root
    drawn = np.tile(estimates, (DRAWS, 1, 1, 1))
    drawn[:, free] *= np.exp(np.concatenate([shifts, -shifts]))
    return DrawnHistories(drawn[:, 0], drawn[:, 1:].sum(axis=1), int((present & ~free).sum()))


def _reported_names(fit: WhamFit) -> list[str]:
    report = fit.find("sdrep")
    if not report:
        raise NoCovarianceError("it has no sdreport (fit it with do.sdrep = TRUE)")
    if report.kind != "list":
        raise NoCovarianceError("it keeps only a summary of its sdreport (fit it with save.sdrep = TRUE)")
    if not report["pdHess"].numbers().all():
        raise NoCovarianceError("its Hessian is not positive definite")
    if report["cov"].numbers().ndim != 2:
        raise NoCovarianceError("its sdreport has no covariance of the reported values")
    if not (names := report["value"].attribute("names").strings()):
        raise RContentError("sdrep$value has no names")
    return names
