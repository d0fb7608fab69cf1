"""Putting a source's tables on one set of years and ages. Each step that makes an assumption says so."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from mse.data.labels import in_runs, slug
from mse.errors import InputError
from mse.formats.gaps import NEAREST_YEARS, with_ages_filled, with_years_filled
from mse.formats.interface import FLEET
from mse.formats.roles import in_words
from mse.formats.stock_tables import EVERY_YEAR, ImportNotes, StockTables, SurveyTables, YearSeries, ages_of
from mse.settings import MOST_YEARS

FEWEST_YEARS = 3


def align(stock: StockTables) -> StockTables:
    """The stock with complete biology over the years and ages of its catch, and surveys with no gaps in a row."""
    counts = None if stock.catch_at_age is None else whole_catch_rows(stock.catch_at_age, stock.notes)
    years = _years(stock, counts, stock.notes)
    ages = ages_of(stock.biology["stock_weights"] if counts is None else counts)
    if len(ages) < 2:
        raise InputError(f"{stock.origin}: the data have one age, and the model needs two. Check the tables' ages.")
    oldest, survival = ages[-1], float(np.exp(-2 * stock.biology["natural_mortality"].iloc[:, -1].mean()))
    if counts is not None:
        counts = counts.reindex(years)
        oldest, survival = _plus_group(counts, stock.surveys), _survival_into_plus_group(counts)
    stock.notes.assume(f"Age {oldest} is a plus group{f', and holds ages {oldest}-{ages[-1]}' * (oldest < ages[-1])}.")
    ages = list(range(ages[0], oldest + 1))
    biology = align_biology(stock, years, ages, counts, survival)
    counts = None if counts is None else pooled(counts, oldest)
    catch = total_catch(stock, counts, biology["catch_weights"])
    if not (surveys := align_surveys(stock, years, ages)):
        cure = "Check the surveys' years and ages against the catch's."
        raise InputError(f"{stock.origin}: no survey has {FEWEST_YEARS} values in {in_runs(years)}. {cure}")
    return replace(stock, catch=catch, catch_at_age=counts, surveys=surveys, biology=biology)


def whole_catch_rows(counts: pd.DataFrame, notes: ImportNotes) -> pd.DataFrame:
    """The years of the catch at age that are whole or can be made so. An age that no year has was not caught."""
    if never := [age for age in ages_of(counts) if counts[age].isna().all()]:
        notes.assume(f"No fish were caught at age {in_runs(never)}, where every value is missing.")
    return with_ages_filled(counts.fillna(dict.fromkeys(never, 0.0)), "the catch at age", notes)


def _years(stock: StockTables, counts: pd.DataFrame | None, notes: ImportNotes) -> list[int]:
    totals = [] if stock.catch is None else list(stock.catch.dropna().index)
    known = totals if counts is None else list(counts.index[(counts > 0).any(axis=1)])
    if len(known) < FEWEST_YEARS or known[-1] - known[0] >= MOST_YEARS:
        problem = f"the catch has data for {in_runs(known) or 'no years'}"
        raise InputError(f"{stock.origin}: {problem}. Give it {FEWEST_YEARS} to {MOST_YEARS} years.")
    years = list(range(known[0], known[-1] + 1))
    if totals and not set(totals) & set(years):
        problem = f"the total catch is for {in_runs(totals)} and the catch at age for {in_runs(known)}"
        raise InputError(f"{stock.origin}: {problem}. Correct the years of one of them.")
    if outside := set(totals) - set(years):
        notes.assume(f"The model has the years of the catch at age, {in_runs(years)}, and not {in_runs(outside)}.")
    return years


def _plus_group(counts: pd.DataFrame, surveys: list[SurveyTables]) -> int:
    """The oldest plus group that is caught in nine years of ten. It is older than every age that a survey has."""
    ages, sampled = ages_of(counts), counts.dropna()
    surveyed = max((ages_of(survey.at_age)[-1] for survey in surveys if survey.at_age is not None), default=0)
    common = [age for age in ages if (sampled.loc[:, age:].sum(axis=1) > 0).mean() >= 0.9]
    return int(min(max(*common, surveyed + 1, ages[0] + 2), ages[-1]))


def _survival_into_plus_group(counts: pd.DataFrame) -> float:
    """Heincke's estimate: of the fish in the two oldest groups, the share that is in the plus group."""
    two = counts.iloc[:, -2:].sum()
    return float(two.iloc[1] / two.sum()) if two.sum() > 0 else 0.0


def pooled(counts: pd.DataFrame, oldest: int) -> pd.DataFrame:
    """Numbers at age, with the older ages added to this one."""
    kept = counts.loc[:, :oldest].copy()
    if ages_of(counts)[-1] > oldest:
        kept[oldest] = counts.loc[:, oldest:].sum(axis=1, min_count=1)
    return kept


def align_biology(
    stock: StockTables,
    years: list[int],
    ages: list[int],
    counts: pd.DataFrame | None,
    survival: float | None,
    zero_weights: bool = False,
) -> dict[str, pd.DataFrame]:
    """Weights, maturity and M over a model's years and ages, with no gaps. A weight of zero is a gap, unless allowed.

    Older ages are averaged into the plus group by their numbers: those caught, or else those that a constant yearly
    `survival` gives. If that is None, the last age is no plus group and older ones are left out.
    """
    oldest, last = ages[-1], max(ages[-1], *(ages_of(table)[-1] for table in stock.biology.values()))
    span = list(range(ages[0], (oldest if survival is None else last) + 1))
    biology = {role: _without_gaps(stock, role, years, span, oldest, zero_weights) for role in stock.biology}
    if survival is None or last == oldest:
        return biology
    numbers = _numbers_in_plus_group(counts, years, range(oldest, last + 1), survival)
    if changed := [
        in_words(role) for role, table in sorted(biology.items()) if np.ptp(table.loc[:, oldest:], axis=1).any()
    ]:
        known = oldest if counts is None else max(min(ages_of(counts)[-1], last), oldest)
        basis = ["the numbers caught"] * (known > oldest)
        basis += [f"the numbers that a yearly survival of {survival:.2f} gives from age {known}"] * (known < last)
        means = f"the mean {', '.join(changed)} of ages {oldest}-{last}"
        stock.notes.assume(f"The plus group has {means}, weighted by {' and '.join(basis)}.")
    # Maturity is weighted by biomass, so that the plus group keeps its SSB.
    shares = dict.fromkeys(biology, numbers) | {"maturity": numbers * biology["stock_weights"].loc[:, oldest:]}
    return {role: _pooled_mean(table, shares[role]) for role, table in biology.items()}


def _without_gaps(
    stock: StockTables, role: str, years: list[int], ages: list[int], oldest: int, zero_weights: bool
) -> pd.DataFrame:
    table, name = stock.biology[role], in_words(role)
    if list(table.index) == [EVERY_YEAR]:
        table = table.loc[[EVERY_YEAR] * len(years)].set_axis(years)
    given = table
    if role.endswith("weights"):
        given = table.where((table > 0) | ((table == 0) & zero_weights & (np.array(ages_of(table)) <= oldest)))
    gaps = given.reindex(index=years, columns=ages).isna()
    if gaps.to_numpy().all() or ages_of(table)[0] > ages[0] + 1:
        has = f"has years {in_runs(list(table.index))} and ages {in_runs(ages_of(table))}"
        wanted = f"Give it values for {in_runs(years)} at ages {in_runs(ages)}, as the model needs."
        raise InputError(f"{stock.origin}: the table of {name} {has}. {wanted}")
    if (last := ages_of(table)[-1]) < oldest:
        stock.notes.assume(f"Ages {last + 1}-{oldest} have the {name} of age {last}, the oldest in the table.")
    gaps = gaps.loc[:, :last]
    if lacking := list(gaps.index[gaps.all(axis=1)]):
        stock.notes.assume(
            f"In {in_runs(lacking)}, the model has the mean {name} of the nearest {NEAREST_YEARS} years."
        )
    if (holes := gaps.drop(lacking).sum()).any():
        where = f"{holes.sum()} values at age {in_runs(list(holes.index[holes > 0]))}"
        state = "missing or zero" if role.endswith("weights") else "missing"
        stock.notes.assume(f"In the {name}, {where} are {state}, and come from the nearest years or age.")
    return with_years_filled(given, years, ages).ffill(axis=1).bfill(axis=1)


def _numbers_in_plus_group(
    counts: pd.DataFrame | None, years: list[int], ages: Iterable[int], survival: float
) -> pd.DataFrame:
    """Relative numbers by year and age. The last age holds all older fish."""
    ages, survival = list(ages), min(survival, 0.95)
    steady = pd.Series(survival ** np.arange(len(ages)), ages)
    steady.iloc[-1] /= 1 - survival
    numbers = pd.DataFrame([steady] * len(years), years)
    if counts is None or ages_of(counts)[-1] <= ages[0]:
        return numbers
    caught = pooled(counts, ages[-1]).reindex(years).loc[:, ages[0] :]
    tail = steady.loc[(known := ages_of(caught)[-1]) :]
    shares = tail / tail.sum() if tail.sum() > 0 else (tail.index == known) + tail
    caught = caught.drop(columns=known).join(pd.DataFrame(np.outer(caught[known], shares), years, tail.index))
    caught = caught.reindex(columns=ages, fill_value=0.0)
    return caught.where(caught.sum(axis=1) > 0, numbers)


def _pooled_mean(table: pd.DataFrame, numbers: pd.DataFrame) -> pd.DataFrame:
    oldest = ages_of(numbers)[0]
    kept, mean = table.loc[:, :oldest].copy(), (table.loc[:, oldest:] * numbers).sum(axis=1) / numbers.sum(axis=1)
    kept[oldest] = mean.fillna(table[oldest]).round(10)
    return kept


def total_catch(stock: StockTables, counts: pd.DataFrame | None, weights: pd.DataFrame) -> YearSeries:
    """The total catch, which is NaN in any year with no record of it."""
    products = None if counts is None else (counts * weights).sum(axis=1, min_count=1)
    if stock.catch is None and products is not None:
        stock.notes.assume("The catch in weight is the sum of numbers at age times their weights.")
        return products
    assert stock.catch is not None
    catch = stock.catch.reindex(weights.index)
    if products is not None and (lacking := list(catch.index[catch.isna() & products.notna()])):
        stock.notes.assume(
            f"The catch of {in_runs(lacking)} is missing, and comes from numbers at age times their weights."
        )
        return catch.fillna(products * (catch / products).median())
    return catch


def align_surveys(stock: StockTables, years: list[int], ages: list[int]) -> list[SurveyTables]:
    """The surveys that have enough values in a model's years, each with its own name and whole rows at age."""
    notes = stock.notes
    kept: dict[str, SurveyTables] = {}
    for survey in stock.surveys:
        name = base = slug(survey.name) or "survey"
        while name in kept or name == FLEET:
            name = f"{base}_{len(name) - len(base) + len(kept) + 1}"
        for part in _with_whole_rows(replace(survey, name=name), ages, notes):
            totals = part.at_age.sum(axis=1) if part.index is None and part.at_age is not None else part.index
            if totals is not None and (totals.reindex(years) > 0).sum() >= FEWEST_YEARS:
                kept[part.name] = part
            else:
                notes.assume(f"Survey {part.name} is left out: it has under {FEWEST_YEARS} values in {in_runs(years)}.")
    return list(kept.values())


def _with_whole_rows(survey: SurveyTables, ages: list[int], notes: ImportNotes) -> list[SurveyTables]:
    """Proportions at age need whole rows, so the largest block of them is kept. Each other age is a separate index."""
    if survey.at_age is None:
        return [survey]
    name, own = survey.name, ages_of(survey.at_age)
    if young := [age for age in own if age < ages[0]]:
        notes.assume(f"Age {in_runs(young)} of survey {name} is younger than the model's ages, and is not used.")
    if own[-1] > ages[-1] >= own[0]:
        notes.assume(f"Ages {ages[-1]}-{own[-1]} of survey {name} are added together, as the model's last age.")
    table = survey.at_age.drop(columns=young)
    table = pooled(table, ages[-1]) if len(table.columns) and ages_of(table)[0] <= ages[-1] else table.iloc[:, :0]
    seen = [age for age in ages_of(table) if (table[age] > 0).any()]
    if not seen:
        return [replace(survey, at_age=None)]
    spans = [(first, last) for first in seen for last in seen if last >= first] if survey.index is None else []
    known, youngest = table.notna().to_numpy(), ages_of(table)[0]

    def size(span: tuple[int, int]) -> int:
        columns = known[:, span[0] - youngest : span[1] - youngest + 1]
        return int(columns.all(axis=1).sum() * columns.shape[1])

    first, last = max(spans, key=size, default=(seen[0], seen[-1]))
    block = with_ages_filled(table.loc[:, first:last], f"survey {name}", notes, lost_whole=survey.index is None)
    if apart := [age for age in seen if age not in block.columns]:
        notes.assume(f"Age {in_runs(apart)} of survey {name} is missing in some years, so it is a separate index.")
    alone = [replace(survey, name=f"{name}_age_{age}", at_age=table[[age]].dropna()) for age in apart]
    return [replace(survey, at_age=block), *alone]
