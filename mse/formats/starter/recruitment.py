"""A new study's stock-recruit curve and `[future]` table. Each format puts one of these results in its settings."""

import numpy as np

from mse.arrays import Vector
from mse.formats.interface import Conversion
from mse.study.definitions.documents import Content

STEEPNESS, RECRUITMENT_SIGMA = 0.8, 0.7


def recruitment_for_data(model: Conversion, year_classes: Vector | None) -> Content:
    """For a model that is fitted here. `year_classes` are rough recruitments from the catch at age, if it is known."""
    model.assume(f"Recruitment is Beverton-Holt, with a steepness of {STEEPNESS} and σ of {RECRUITMENT_SIGMA}.")
    curve: Content = {"curve": "beverton-holt", "steepness": STEEPNESS, "sigma": RECRUITMENT_SIGMA}
    if year_classes is not None:
        curve["r0"] = r0 = weak_prior(year_classes)
        model.assume(f"Unfished recruitment has a weak prior about a strong year class: r0 = {r0['start']:,.0f}.")
    return {"recruitment": curve}


def recruitment_for_estimates(model: Conversion, steepness: float | None = None) -> Content:
    """For a VPA or an imported assessment, whose recruits are given. `steepness` is the source's own, if any."""
    if steepness is not None and steepness >= 1:
        model.assume("As in the assessment, recruitment varies about a mean, however low SSB falls.")
        return {"recruitment": {"curve": "mean"}}
    which = f"a steepness of {STEEPNESS}" if steepness is None else f"the assessment's steepness, {steepness:g},"
    model.assume(f"A Beverton-Holt curve with {which} is fitted to the recruits.")
    return {"recruitment": {"curve": "beverton-holt", "steepness": steepness or STEEPNESS}}


def recruitment_as_in_source(model: Conversion, curve: Content, future: Content) -> Content:
    """For a source whose curve is part of its fit. `future` is what the source itself settles of that table."""
    return {"recruitment": curve, "future": future}


def weak_prior(recruits: Vector) -> Content:
    """R0 about the 90th percentile of some year classes.

    Where recruits have kept in proportion to SSB, a fixed steepness otherwise sends R0 to infinity, and the
    simulated stock then grows without limit.
    """
    return {"start": float(f"{np.quantile(recruits[recruits > 0], 0.9):.2g}"), "prior": {"cv": 1.5}}
