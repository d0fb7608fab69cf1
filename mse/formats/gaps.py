"""Filling the gaps in tables by year and age."""

import numpy as np
import pandas as pd

from mse.data.labels import in_runs
from mse.formats.stock_tables import ImportNotes, ages_of

NEAREST_YEARS = 5
_LEAST_KNOWN = 0.5
"""A year is completed only if the ages that it has usually make up this share of the fish."""


def _nearest(years: "pd.Index[int]", year: int) -> list[int]:
    distances = np.abs(years.to_numpy() - year)
    return sorted(range(len(years)), key=distances.__getitem__)[:NEAREST_YEARS]


def with_years_filled(table: pd.DataFrame, years: list[int], ages: list[int]) -> pd.DataFrame:
    """The table on these years and ages. A gap takes the mean of the nearest years at that age, if there are any."""
    filled = table.reindex(index=years, columns=ages)
    for age in set(ages) & set(ages_of(table)):
        known = table[age].dropna()
        for year in filled.index[filled[age].isna()] if len(known) else ():
            filled.loc[year, age] = known.iloc[_nearest(known.index, year)].mean()
    return filled


def with_ages_filled(counts: pd.DataFrame, name: str, notes: ImportNotes, lost_whole: bool = False) -> pd.DataFrame:
    """Only whole rows of numbers at age. A missing age takes the share that it has in the nearest whole years.

    `lost_whole` says that a year has no total of its own, and so is lost if its row cannot be completed.
    """
    whole = counts.dropna()
    shares = whole.div(whole.sum(axis=1), axis=0).dropna()
    filled, partial = counts.copy(), counts.index[counts.isna().any(axis=1) & (counts > 0).any(axis=1)]
    for year in partial if len(shares) else ():
        usual, row = shares.iloc[_nearest(shares.index, year)].mean(), counts.loc[year].to_numpy()
        if (known := usual[~np.isnan(row)].sum()) >= _LEAST_KNOWN:
            filled.loc[year] = np.where(np.isnan(row), usual * np.nansum(row) / known, row)
    filled = filled.dropna()
    if mended := list(partial.intersection(filled.index)):
        ages = in_runs([age for age in ages_of(counts) if counts.loc[mended, age].isna().any()])
        notes.assume(
            f"In {in_runs(mended)}, {name} lacks a value at age {ages}. The other ages are kept, and each missing one "
            f"takes the share that it has in the nearest {NEAREST_YEARS} whole years."
        )
    if lost := list(partial.difference(filled.index)):
        outcome = "those years are lost to it" if lost_whole else "the ages of those years are not used"
        notes.assume(f"In {in_runs(lost)}, {name} lacks the ages that hold most of its fish, so {outcome}.")
    return filled
