"""An FLIndex or an FLIndexBiomass as a survey."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from mse.formats.flr.quants import Quant, stated_range
from mse.formats.flr.stock import FlStock
from mse.formats.r_files.finding import SavedObject
from mse.formats.stock_tables import SurveyTables, ages_of

INDEX_CLASSES = ("FLIndex", "FLIndexBiomass")


class FlIndex(NamedTuple):
    survey: SurveyTables
    ages: list[int] | None
    """The ages that an index with none of its own counts, if its range says."""


def read_index(saved: SavedObject, stock: FlStock) -> FlIndex:
    index, stated, notes = Quant.read(saved.value, "index"), stated_range(saved.value), stock.notes
    name = saved.name.partition("$")[2] or "".join(saved.value.attribute("name").strings()[:1]) or saved.name
    if not (0 <= stated.get("startf", -1) <= 1 and 0 <= stated.get("endf", -1) <= 1):
        notes.assume(f"Survey {name} has no startf and endf within the year, and is taken to be at mid-year.")
        stated |= {"startf": 0.5, "endf": 0.5}
    if len(index.values) > 1:
        notes.assume(f"Survey {name} has iterations, and their median serves as its data.")
    table = pd.concat(map(index.table, index.values.sum(axis=1))).groupby(level=0).median()
    time = round((stated["startf"] + stated["endf"]) / 2, 10)
    kind = "".join(saved.value.attribute("type").strings()[:1]).casefold()
    in_weight = "FLIndexBiomass" in saved.value.classes or kind == "biomass"
    if index.ages and not in_weight:
        survey = SurveyTables(name, time, table)
        return FlIndex(
            _with_any_plus_group(survey, stock) if stated.get("plusgroup") == index.ages[-1] else survey, None
        )
    span = [index.ages[0], index.ages[-1]] if index.ages else [stated.get("min", np.nan), stated.get("max", np.nan)]
    ages = np.clip(span, stock.shape.ages[0], stock.shape.ages[-1])
    totals = table.sum(axis=1, skipna=False).dropna()
    survey = SurveyTables(name, time, index=totals, measures="biomass" if in_weight else "numbers")
    return FlIndex(survey, ages.astype(np.int64).tolist() if ages[0] <= ages[1] else None)


def _with_any_plus_group(survey: SurveyTables, stock: FlStock) -> SurveyTables:
    """FLR calls the last age of any index that it reads from a file a plus group, so the numbers must bear that out."""
    assert survey.at_age is not None
    last, labelled = ages_of(survey.at_age)[-1], replace(survey, plus_group=ages_of(survey.at_age)[-1])
    if not stock.is_assessed or last not in stock.shape.ages[:-1]:
        return labelled
    alive = stock["stock.n"] * np.exp(-survey.time * (stock["harvest"] + stock["m"]))
    present, seen = stock.shape.table(alive.sum(axis=0)), survey.at_age[last]
    alone, together = (
        (seen.where(seen > 0) / each.where(each > 0)).map(np.log).std()
        for each in (present[last], present.loc[:, last:].sum(axis=1))
    )
    if not alone < together:
        return labelled
    stock.notes.assume(
        f"Age {last} of survey {survey.name} is labelled a plus group. It follows that age alone more closely, and is "
        "taken as a true age."
    )
    return survey
