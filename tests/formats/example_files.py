"""The example stock, in each kind of source."""

import numpy as np

from mse.formats.starter.example import AGES, MATURITY, MORTALITY, WEIGHTS, YEARS, example_stock
from tests.formats.lowestoft.files import quantity_text, tuning_text

STOCK = example_stock()
COUNTS, SURVEY = STOCK.catch_at_age.to_numpy().tolist(), STOCK.surveys[0].at_age.to_numpy().tolist()


def by_year(headers, rows):
    return [["year", *headers], *([year, *row] for year, row in zip(YEARS.tolist(), rows, strict=True))]


def example_tables():
    ages = AGES.tolist()
    return {
        "Catch": by_year(["tonnes"], [[catch] for catch in STOCK.catch]),
        "Catch at age": by_year(ages, COUNTS),
        "weights": [ages, WEIGHTS.tolist()],
        "maturity": [["age", "mature"], *zip(ages, MATURITY.tolist(), strict=True)],
        "survey": by_year(ages, SURVEY),
    }


def write_csv_folder(folder, **changes):
    """A change is a table to add, or None to leave one out."""
    folder.mkdir()
    for name, rows in (example_tables() | changes).items():
        if rows is not None:
            (folder / f"{name}.csv").write_text("\n".join(",".join(map(str, row)) for row in rows), encoding="utf-8")
    return folder


def lowestoft_text(rows, code, **keys):
    """One row serves every year."""
    return quantity_text(rows * (len(YEARS) // len(rows)), YEARS[0], code=code, **keys)


def write_lowestoft(folder, **changes):
    """A change is the text of a file, or None to leave one out."""
    texts = {
        "la": lowestoft_text([[catch] for catch in STOCK.catch], 1),
        "cn": lowestoft_text(COUNTS, 2),
        "cw": lowestoft_text([WEIGHTS], 3),
        "sw": lowestoft_text([WEIGHTS], 4),
        "nm": lowestoft_text([[MORTALITY] * len(AGES)], 5),
        "mo": lowestoft_text([MATURITY], 6),
        "survey": tuning_text({"Survey": SURVEY}, YEARS[0]),
    }
    folder.mkdir()
    for name, text in (texts | changes).items():
        if text is not None:
            (folder / f"{name}.dat").write_text(text, encoding="utf-8")
    return folder


def same_model(one, other):
    """Whether two conversions have the same settings and tables, but for rounding and their words."""

    def same(first, second):
        if isinstance(first, dict) and isinstance(second, dict):
            keys = {*first, *second} - {"description", "note"}
            return all(key in first and key in second and same(first[key], second[key]) for key in keys)
        if not all(np.issubdtype(np.asarray(each).dtype, np.number) for each in (first, second)):
            return first == second
        return np.shape(first) == np.shape(second) and np.allclose(first, second, rtol=1e-9, atol=0, equal_nan=True)

    tables = [{name: table.to_dict("list") for name, table in each.tables.items()} for each in (one, other)]
    return same(one.settings, other.settings) and same(*tables)
