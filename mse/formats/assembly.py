"""The one path from tables with roles to a model, for raw data and for an assessment's estimates alike."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from mse.data.sources import Source
from mse.formats.account import UNUSED
from mse.formats.default_scaa import default_scaa
from mse.formats.estimates import EstimatesConversion
from mse.formats.interface import Conversion
from mse.formats.inventory import ESTIMATES, Inventory, Named
from mse.formats.roles import SURVEY, in_words
from mse.formats.stock_tables import EVERY_YEAR, STOCK_BIOLOGY, ImportNotes, StockTables, SurveyTables, ages_of
from mse.settings import MOST_AGES

DATA_ROLES = ("catch_at_age", "catch", "catch_weights", *STOCK_BIOLOGY, "f_before_spawning", "m_before_spawning")
_USUAL_MORTALITY = 0.2


@dataclass
class TablesRead:
    """What a format has read, by role, in tonnes, thousands of fish and kilograms."""

    by_age: dict[str, pd.DataFrame] = field(default_factory=dict)
    """By year and age. The total catch has one column."""
    plus_groups: set[str] = field(default_factory=set)
    surveys: list[SurveyTables] = field(default_factory=list)
    draws: dict[str, Source] = field(default_factory=dict)


def assemble(inventory: Inventory[Named], chosen: Mapping[str, Named], read: TablesRead) -> Conversion:
    """An imported model if there are numbers and F at age, and otherwise the default SCAA."""
    tables, notes = read.by_age, inventory.notes
    notes.assume("Catches are in tonnes, numbers in thousands and weights in kg, unless a table says otherwise.")
    biology = {role: tables[role] for role in ("catch_weights", *STOCK_BIOLOGY) if role in tables}
    for role, other in (("catch_weights", "stock_weights"), ("stock_weights", "catch_weights")):
        if role not in biology:
            biology[role] = biology[other]
            notes.assume(f"The {in_words(other)} serve as the {in_words(role)} too.")
    if "natural_mortality" not in biology:
        inventory.offer(chosen, "natural_mortality", f"M is {_USUAL_MORTALITY}, since no table gives it.")
        oldest = max(ages_of(table)[-1] for role, table in tables.items() if role != "catch")
        biology["natural_mortality"] = pd.DataFrame(_USUAL_MORTALITY, [EVERY_YEAR], range(oldest + 1))
    estimated = set(ESTIMATES) <= tables.keys()
    if not estimated and "catch_at_age" not in tables:
        inventory.offer(chosen, "catch_at_age", "No table gives the catch at age.")
    f_share, m_share = _shares_before_spawning(tables, estimated, notes)
    catch = tables["catch"].iloc[:, 0] if "catch" in tables else None
    counts = tables.get("catch_at_age")
    stock = StockTables(inventory.source, catch, counts, biology, f_share, read.surveys, notes, read.plus_groups)
    if estimated:
        model = EstimatesConversion(stock, *(tables[role] for role in ESTIMATES)).convert(m_share, read.draws)
    else:
        model = default_scaa(stock)
    inventory.explain_unused()
    _set_account_against(model, notes)
    return model


def _shares_before_spawning(tables: Mapping[str, pd.DataFrame], apart: bool, notes: ImportNotes) -> tuple[float, float]:
    """The shares of F and of M, as means over the mature ages. Unless the model keeps them `apart`, they are one."""
    mature = tables["maturity"].mean() >= 0.5
    given = [tables[role] for role in ("f_before_spawning", "m_before_spawning") if role in tables]
    chosen = [table.loc[:, mature.reindex(table.columns, fill_value=False)].to_numpy().ravel() for table in given]
    if not (shares := [each[~np.isnan(each)] for each in chosen if not np.isnan(each).all()]):
        notes.assume(
            "The stock spawns on 1 January. If it spawns later, SSB is too high until you set `spawning_time`."
        )
        return 0.0, 0.0
    shares = shares if apart else [np.concatenate(shares)]
    f_share, m_share = (round(float(each.mean()), 3) for each in (shares[0], shares[-1]))
    if any(np.ptp(each) > 0 for each in shares):
        every = np.concatenate(shares)
        means = f"their mean, {f_share:g}" if f_share == m_share else f"the mean of each, {f_share:g} and {m_share:g}"
        notes.assume(
            f"The shares of F and M before spawning run from {every.min():g} to {every.max():g}, and the model has "
            f"{means}. SSB will differ somewhat from that of a program that uses each."
        )
    return f_share, m_share


def _set_account_against(model: Conversion, notes: ImportNotes) -> None:
    """Older ages than the model's are pooled into its plus group, and so are used."""
    years = model.years.tolist()
    for entry in (entry for entry in notes.account if entry.role != UNUSED):
        pooled = model.has_plus_group or entry.role == "catch_at_age" or entry.role.startswith(SURVEY)
        ages: Collection[int] = range(model.ages[0], MOST_AGES + 1 if pooled else model.ages[-1] + 1)
        written = model.tables.get(f"{entry.role}.csv") if entry.role.startswith("numbers_at_age") else None
        entry.set_against(years if written is None else written.year.tolist(), ages)
    model.warnings, model.account = notes.warnings, notes.account
