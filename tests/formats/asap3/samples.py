"""Other people's ASAP3 runs, and our fits set beside their results."""

from functools import cache

import numpy as np
import pandas as pd

from mse.assessment.summary import FitSummary
from tests.formats.asap3.models import load
from tests.support import mohns_rho

WITH_RESULTS = (
    *("american_plaice_mgwg", "atlantic_herring", "gb_yellowtail_2019", "gom_cod"),
    *("gom_haddock", "pollock", "snema_winter_flounder", "white_hake"),
)
SERIES = {"ssb": "SSB", "f": "Freport", "recruits": "recruits"}


def _beside(folder, suffix):
    return next(path for path in folder.iterdir() if path.suffix.lower() == suffix)


@cache
def fit_of(folder):
    return load(_beside(folder, ".dat")).fit()


def reported(folder, name):
    """The first number after a name in ASAP's .rdat, which has seven digits."""
    text = _beside(folder, ".rdat").read_text(encoding="latin-1")
    return float(text.split(f"{name} = ", 1)[1].split(",", 1)[0].strip(")\r\n"))


def largest_errors(folder):
    """The largest relative difference from ASAP in any year, for each series."""
    theirs, ours = pd.read_csv(folder / "asap_results_derived.csv"), fit_of(folder).best
    errors = {name: np.abs(getattr(ours, name)[0] / theirs[column] - 1).max() for name, column in SERIES.items()}
    biomass = ours.biomass(np.full(len(ours.ages), True))[0]
    return errors | {"biomass": np.abs(biomass / theirs["jan1_biomass"] - 1).max()}


def standard_error_ratios(folder):
    """Ours over ASAP's, by year, for each series."""
    theirs = pd.read_csv(_beside(folder, ".std"), sep=r"\s+", skiprows=1, names=["place", "name", "value", "se"])
    ours = FitSummary(fit_of(folder)).timeseries().iloc[: len(fit_of(folder).data.years)]
    return {
        name: (ours[name] * ours[f"{name}_cv"]).to_numpy() / theirs.se[theirs.name == column].to_numpy()
        for name, column in SERIES.items()
    }


def rhos(folder):
    """Our Mohn's rho and ASAP's, for each series."""
    table = pd.read_csv(next(folder.glob("Retro.rho*.csv")), index_col=0)
    peels = table[table.index.str.startswith("peel")]
    ours = mohns_rho(fit_of(folder), len(peels))
    columns = {"ssb": "ssb.rho", "f": "f.rho", "recruits": "recr.rho"}
    return {name: (ours[name], peels[column].mean()) for name, column in columns.items()}
