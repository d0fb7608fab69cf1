"""A new study's stock-recruit curve and `[future]` table. No format chooses these for itself."""

import numpy as np

from mse.arrays import Vector
from mse.formats.interface import Conversion
from mse.study.definitions.documents import Content

STEEPNESS, RECRUITMENT_SIGMA = 0.8, 0.7
FEWEST_YEAR_CLASSES, _RECENT_YEARS = 6, 5


def recruitment_for_data(model: Conversion, year_classes: Vector | None) -> Content:
    """For a model that is fitted here. `year_classes` are rough recruitments from the catch at age, if it is known."""
    model.assume(
        f"In the fit, recruitment is Beverton-Holt, with a steepness of {STEEPNESS} and σ of {RECRUITMENT_SIGMA}."
    )
    curve: Content = {"curve": "beverton-holt", "steepness": STEEPNESS, "sigma": RECRUITMENT_SIGMA}
    if year_classes is not None:
        curve["r0"] = r0 = weak_prior(year_classes)
        model.assume(f"Unfished recruitment has a weak prior about a strong year class: r0 = {r0['start']:,.0f}.")
    return {"recruitment": curve}


def recruitment_for_estimates() -> Content:
    """For a VPA or an imported assessment, whose recruits are given. The future fits its own curve to them."""
    return {"recruitment": {"curve": "mean"}}


def add_default_future(model: Conversion) -> Conversion:
    """Give the reference model a future that stays near its data, wherever its format has not already chosen one."""
    settings, future, recent = model.settings, dict[str, Content](), min(_RECENT_YEARS, len(model.years))
    if "recruitment" not in settings.get("future", {}):
        future["recruitment"] = _future_recruitment(model)
    series = [*settings["fleets"].values(), *settings.get("surveys", {}).values()]
    tables = {
        "weights": [settings["stock_weights"], *(each.get("weights") for each in series)],
        "maturity": [settings.get("maturity")],
        "natural_mortality": [settings["natural_mortality"]],
    }
    unchosen = [name for name in tables if name not in settings.get("future", {})]
    if varying := [name for name in unchosen if any(isinstance(each, str | dict) for each in tables[name])]:
        future |= {name: {"resample": recent} for name in varying}
        names = " and ".join(", ".join(varying).replace("_", " ").rsplit(", ", 1))
        model.assume(f"Each future year takes its {names} from one of the last {recent} years.")
    settings["future"] = future | {key: value for key, value in settings.get("future", {}).items() if value != {}}
    return model


def _future_recruitment(model: Conversion) -> Content:
    aged = "numbers" in model.settings or any("at_age" in fleet for fleet in model.settings["fleets"].values())
    if not aged and model.settings["recruitment"]["curve"] != "mean":
        model.assume("Future recruitment follows that curve, but rises no further above the highest SSB on record.")
        return {"flat_above": "highest-ssb"}
    if len(model.years) - model.ages[0] < FEWEST_YEAR_CLASSES:
        model.assume("Future recruitment varies about its past mean, and falls with SSB below the lowest on record.")
        return {"source": "mean"}
    model.assume(
        "Future recruitment follows a hockey stick through the past recruits, with their own residuals. It falls "
        "below the lowest SSB on record, or below a higher SSB if the data clearly show that."
    )
    return {"curves": ["hockey-stick"], "breakpoint": "if-supported", "residuals": "resampled"}


def weak_prior(recruits: Vector) -> Content:
    """R0 about the 90th percentile of some year classes.

    Where recruits have kept in proportion to SSB, a fixed steepness otherwise sends R0 to infinity, and the
    simulated stock then grows without limit.
    """
    return {"start": float(f"{np.quantile(recruits[recruits > 0], 0.9):.2g}"), "prior": {"cv": 1.5}}
