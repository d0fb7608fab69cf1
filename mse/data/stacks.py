"""Tables by year and age that may be stacked, with a column `draw` to tell them apart."""

import numpy as np

from mse.arrays import Cube, Integers
from mse.data.labels import parse_age, parse_year
from mse.data.sources import Source
from mse.errors import InputError


def read_stack(source: Source, years: Integers, ages: Integers, *, complete: bool = True) -> tuple[list[str], Cube]:
    """The names of the draws, and their values by (draw, year, age). Unless they must be `complete`, gaps are NaN."""
    table = source.table
    if source.age_span != (ages[0], ages[-1]):
        has = "{}-{}".format(*source.age_span)
        raise InputError(f"{table.origin}: it has ages {has}, and the model {ages[0]}-{ages[-1]}. Make them the same.")
    if "draw" not in table.headers and complete:
        return [""], source.biology(years, ages)[None]
    if "year" not in table.headers and not complete:
        return [""], np.full((1, len(years), len(ages)), np.nan)
    draws = table.cells("draw") if "draw" in table.headers else [""] * len(table.rows)
    rows: dict[tuple[str, int | None], int] = {}
    for row, (draw, year) in enumerate(zip(draws, table.cells("year"), strict=True)):
        if rows.setdefault((draw, parse_year(year)), row) != row:
            raise table.error(row, table.column("year"), f"{year} is repeated in draw {draw}. Give each year once.")
    names = list(dict.fromkeys(draw for draw, _ in rows))
    wanted = [(draw, year) for draw in names for year in years.tolist()]
    for draw, missing in (each for each in wanted if complete and each not in rows):
        raise InputError(f"{table.origin}: draw {draw} has no row for {missing}. Add it.")
    columns = sorted((age, place) for place, age in enumerate(map(parse_age, table.headers)) if age)
    chosen = [rows.get(each, -1) for each in wanted]
    values = np.column_stack([table.values(place) for _, place in columns])[chosen] * source.scale
    values[np.array(chosen) < 0] = np.nan
    for row, column in np.argwhere(np.isnan(values) & complete)[:1]:
        raise table.error(chosen[row], columns[column][1], "the value is missing. Fill it in.")
    return names, values.reshape(len(names), len(years), len(ages))
