"""Putting a source's tables on one set of years and ages. Each step that makes an assumption says so."""

from dataclasses import replace

import numpy as np
import pandas as pd

from mse.data.labels import listing, slug
from mse.errors import InputError
from mse.formats.interface import FLEET
from mse.formats.stock_tables import StockTables, SurveyTables, YearSeries, ages_of, in_words
from mse.settings import MOST_YEARS

FEWEST_YEARS = 3
_NEAREST_YEARS = 5


def align(stock: StockTables) -> StockTables:
    """The stock with complete biology over the years and ages of its catch, and surveys with no gaps in a row."""
    notes = list(stock.assumptions)
    counts = None if stock.catch_at_age is None else _whole_rows(stock.catch_at_age, notes)
    years = _years(stock, counts, notes)
    ages = ages_of(stock.biology["stock_weights"] if counts is None else counts)
    if len(ages) < 2:
        raise InputError(f"{stock.origin}: the data have one age, and the model needs two. Check the tables' ages.")
    biology = {role: _fill_gaps(stock, role, table, years, ages, notes) for role, table in stock.biology.items()}
    if counts is not None:
        counts = counts.reindex(years)
        oldest = _plus_group(counts, stock.surveys)
        biology = {role: _pool_mean(table, counts, oldest) for role, table in biology.items()}
        counts = _pool(counts, oldest)
    pooled = f", and holds ages {oldest}-{ages[-1]}" if counts is not None and oldest < ages[-1] else ""
    ages = ages_of(biology["maturity"])
    notes.append(f"Age {ages[-1]} is a plus group{pooled}.")
    catch = _catch(stock, counts, biology["catch_weights"], notes)
    surveys = _surveys(stock, years, ages, notes)
    return replace(stock, catch=catch, catch_at_age=counts, surveys=surveys, assumptions=notes, biology=biology)


def _whole_rows(counts: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """Only the years that have every age. An age that no year has was not caught."""
    if never := [age for age in ages_of(counts) if counts[age].isna().all()]:
        notes.append(f"No fish were caught at age {listing(never)}, where every value is missing.")
    counts = counts.fillna(dict.fromkeys(never, 0.0))
    if partial := list(counts.index[counts.isna().any(axis=1) & (counts > 0).any(axis=1)]):
        notes.append(f"The catch at age of {listing(partial)} is not used, since some ages are missing.")
    return counts.dropna()


def _years(stock: StockTables, counts: pd.DataFrame | None, notes: list[str]) -> list[int]:
    totals = [] if stock.catch is None else list(stock.catch.dropna().index)
    known = totals if counts is None else list(counts.index[(counts > 0).any(axis=1)])
    if len(known) < FEWEST_YEARS or known[-1] - known[0] >= MOST_YEARS:
        problem = f"the catch has data for {listing(known) or 'no years'}"
        raise InputError(f"{stock.origin}: {problem}. Give it {FEWEST_YEARS} to {MOST_YEARS} years.")
    years = list(range(known[0], known[-1] + 1))
    if totals and not set(totals) & set(years):
        problem = f"the total catch is for {listing(totals)} and the catch at age for {listing(known)}"
        raise InputError(f"{stock.origin}: {problem}. Correct the years of one of them.")
    if outside := set(totals) - set(years):
        notes.append(f"The model has the years of the catch at age, {listing(years)}, and not {listing(outside)}.")
    return years


def _fill_gaps(
    stock: StockTables, role: str, table: pd.DataFrame, years: list[int], ages: list[int], notes: list[str]
) -> pd.DataFrame:
    """A gap takes the mean of the nearest years at that age, or else the nearest age. A weight of zero is a gap."""
    given = table.where(table > 0) if role.endswith("weights") else table
    if given.reindex(index=years, columns=ages).isna().to_numpy().all() or ages_of(table)[0] > ages[0] + 1:
        has = f"has years {listing(list(table.index))} and ages {listing(ages_of(table))}"
        wanted = f"Give it values for {listing(years)} at ages {listing(ages)}, as the catch has."
        raise InputError(f"{stock.origin}: the table of {in_words(role)} {has}. {wanted}")
    filled = given.reindex(index=years, columns=ages)
    gaps = filled.isna()
    for age in set(ages) & set(given.columns):
        known = given[age].dropna()
        for year in filled.index[gaps[age]] if len(known) else ():
            nearest = np.argsort(np.abs(known.index.to_numpy() - year), kind="stable")[:_NEAREST_YEARS]
            filled.loc[year, age] = known.iloc[nearest].mean()
    if lacking := list(gaps.index[gaps.all(axis=1)]):
        notes.append(f"In {listing(lacking)}, the mean {in_words(role)} of the nearest {_NEAREST_YEARS} years serve.")
    if (holes := gaps.drop(lacking).sum()).any():
        where = f"{holes.sum()} values at age {listing(list(holes.index[holes > 0]))}"
        state = "missing or zero" if role.endswith("weights") else "missing"
        notes.append(f"In the {in_words(role)}, {where} are {state}, and come from the nearest years or age.")
    return filled.ffill(axis=1).bfill(axis=1)


def _plus_group(counts: pd.DataFrame, surveys: list[SurveyTables]) -> int:
    """The oldest plus group that is caught in nine years of ten. It is older than every age that a survey has."""
    ages, sampled = ages_of(counts), counts.dropna()
    surveyed = max((ages_of(survey.at_age)[-1] for survey in surveys if survey.at_age is not None), default=0)
    common = [age for age in ages if (sampled.loc[:, age:].sum(axis=1) > 0).mean() >= 0.9]
    return int(min(max(*common, surveyed + 1, ages[0] + 2), ages[-1]))


def _pool(counts: pd.DataFrame, oldest: int) -> pd.DataFrame:
    pooled = counts.loc[:, :oldest].copy()
    if ages_of(counts)[-1] > oldest:
        pooled[oldest] = counts.loc[:, oldest:].sum(axis=1, min_count=1)
    return pooled


def _pool_mean(table: pd.DataFrame, counts: pd.DataFrame, oldest: int) -> pd.DataFrame:
    """The plus group has the mean of its ages, weighted by the numbers caught."""
    pooled, caught = table.loc[:, :oldest].copy(), counts.loc[:, oldest:]
    if ages_of(counts)[-1] > oldest:
        mean = (table.loc[:, oldest:] * caught).sum(axis=1) / caught.sum(axis=1)
        pooled[oldest] = mean.fillna(table[oldest]).round(10)
    return pooled


def _catch(stock: StockTables, counts: pd.DataFrame | None, weights: pd.DataFrame, notes: list[str]) -> YearSeries:
    """The total catch, which is NaN in any year with no record of it."""
    products = None if counts is None else (counts * weights).sum(axis=1, min_count=1)
    if stock.catch is None and products is not None:
        notes.append("The catch in weight is the sum of numbers at age times their weights.")
        return products
    assert stock.catch is not None
    catch = stock.catch.reindex(weights.index)
    if products is not None and (lacking := list(catch.index[catch.isna() & products.notna()])):
        notes.append(f"The catch of {listing(lacking)} is missing, and comes from numbers at age times their weights.")
        return catch.fillna(products * (catch / products).median())
    return catch


def _surveys(stock: StockTables, years: list[int], ages: list[int], notes: list[str]) -> list[SurveyTables]:
    kept: dict[str, SurveyTables] = {}
    for survey in stock.surveys:
        name = base = slug(survey.name) or "survey"
        while name in kept or name == FLEET:
            name = f"{base}_{len(name) - len(base) + len(kept) + 1}"
        for part in _without_gaps(replace(survey, name=name), ages, notes):
            totals = part.at_age.sum(axis=1) if part.index is None and part.at_age is not None else part.index
            if totals is not None and (totals.reindex(years) > 0).sum() >= FEWEST_YEARS:
                kept[part.name] = part
            else:
                notes.append(f"Survey {part.name} is left out: it has under {FEWEST_YEARS} values in {listing(years)}.")
    if not kept:
        cure = "Check the surveys' years and ages against the catch's."
        raise InputError(f"{stock.origin}: no survey has {FEWEST_YEARS} values in {listing(years)}. {cure}")
    return list(kept.values())


def _without_gaps(survey: SurveyTables, ages: list[int], notes: list[str]) -> list[SurveyTables]:
    """Proportions at age need whole rows, so the largest block of them is kept. Each other age is a separate index."""
    if survey.at_age is None:
        return [survey]
    if young := [age for age in ages_of(survey.at_age) if age < ages[0]]:
        notes.append(f"Age {listing(young)} of survey {survey.name} is younger than the catch's ages, and is not used.")
    table = survey.at_age.drop(columns=young)
    table = _pool(table, ages[-1]) if len(table.columns) and ages_of(table)[0] <= ages[-1] else table.iloc[:, :0]
    seen = [age for age in ages_of(table) if (table[age] > 0).any()]
    if not seen:
        return [replace(survey, at_age=None)]
    blocks = (table.loc[:, first:last].dropna() for first in seen for last in seen if last >= first)
    block = max(blocks, key=lambda block: block.size)
    if survey.index is not None:
        block = table.loc[:, seen[0] : seen[-1]].dropna()
    if lost := list(table[block.columns].dropna(how="all").index.difference(block.index)):
        notes.append(f"The ages of survey {survey.name} in {listing(lost)} are not used, since some are missing.")
    if apart := [age for age in seen if age not in block.columns]:
        notes.append(
            f"Age {listing(apart)} of survey {survey.name} is missing in some years, so it is a separate index."
        )
    alone = [replace(survey, name=f"{survey.name}_age_{age}", at_age=table[[age]].dropna()) for age in apart]
    return [replace(survey, at_age=block), *alone]
