"""Tables laid out at random among decoys import as the clean ones do, or stop. They never differ in silence."""

import random
import re

import numpy as np
import pytest

from mse.errors import InputError
from mse.formats.detect import convert
from mse.formats.starter.example import AGES, FISHING, MATURITY, WEIGHTS, YEARS, example_numbers, example_stock
from tests.data.workbook import write_workbook
from tests.formats.example_files import same_model

STOCK, KEPT = example_stock(), slice(-8, None)
GROWTH = np.linspace(1, 1.1, len(YEARS))[:, None]
DATA = {
    "catch": STOCK.catch.to_numpy(),
    "catch_at_age": STOCK.catch_at_age.to_numpy(),
    "stock_weights": (WEIGHTS * GROWTH).round(2),
    "catch_weights": (1.1 * WEIGHTS * GROWTH).round(2),
    "maturity": np.tile(MATURITY, (len(YEARS), 1)),
    "natural_mortality": np.tile(np.linspace(0.5, 0.15, 8).round(2), (len(YEARS), 1)),
    "survey_summer": STOCK.surveys[0].at_age.to_numpy(),
    "index_acoustic": (example_numbers() @ WEIGHTS / 7).round(1),
}
ESTIMATES = DATA | {"numbers_at_age": example_numbers().round(), "f_at_age": FISHING.round(3)}
NAMES = {
    "catch": ["Catch", "caton", "Total catch", "catches"],
    "catch_at_age": ["catage", "catch.n", "CN", "Catch numbers at age"],
    "stock_weights": ["wstock", "stock.wt", "west", "Stock Weights", "stockMeanWeight"],
    "catch_weights": ["wcatch", "catch.wt", "WECA"],
    "maturity": ["mat", "propMat", "Maturity ogive"],
    "natural_mortality": ["M", "natmort", "Natural Mortality (M)"],
    "survey_summer": ["Summer survey", "index_summer"],
    "index_acoustic": ["Acoustic index", "survey.acoustic"],
    "numbers_at_age": ["natage", "stock.n"],
    "f_at_age": ["fatage", "harvest"],
}
UNITS = {
    "catch": [("t", 1), ("tonnes", 1), ("'000 t", 1e-3), ("kg", 1e3)],
    "catch_at_age": [("thousands", 1), ("000s", 1), ("millions", 1e-3)],
    "stock_weights": [("kg", 1), ("g", 1e3), ("grams", 1e3)],
    "maturity": [("%", 100)],
}
VALUE_HEADERS = {
    "catch": ["Catch", "Total", "ICES catch", "Fangst"],
    "index_acoustic": ["Index", "Biomass", "kg/tow", "Ekko"],
}
DECOY_COLUMNS = {
    "catch": [
        "Total allowable catch",
        "TAC",
        "Landings",
        "Total landings",
        "Discards",
        "Catch CV",
        "Norway",
        "Effort",
        "X",
    ],
    "index_acoustic": [
        "Lower 95% CI",
        "Upper 95% CI",
        "Tows",
        "Std error",
        "month",
        "Unnamed: 0",
        "Depth",
        "Salinity",
        "2.5%",
    ],
    "by age": ["Total", "Mean", "SOP", "Samples", "Fbar"],
}
DECOY_TABLES = [
    *("discard_weights", "prop_m", "wdiscards", "landings_weights", "plus_group_weights", "old_catch", "catch_options"),
    *("summary", "catch_by_country", "larval_m", "survey_stations", "index_acoustic_se", "survey_summer_weights"),
    *("datage", "landings", "tac", "notes", "effort", "survey_selectivity", "male_maturity", "lengths"),
]
YEAR_HEADERS = ["year", "Year", "YEAR", "År", "Année", "Fishing year", "Saison", "Year/Age", ""]
FOOTERS = [["1) Preliminary"], ["* Provisional"], ["Source: working group"]]


def year_labels(chance):
    years = YEARS[KEPT].tolist()
    labels = chance.choice(
        [years, years, [f"{year}/{str(year + 1)[2:]}" for year in years], [f"X{year}" for year in years]]
    )
    marked = chance.randrange(len(years))
    return [
        *labels[:marked],
        f"{years[marked]}{chance.choice(['', '*', 'a', ' (prelim.)', '¹'])}",
        *labels[marked + 1 :],
    ]


def age_labels(chance):
    prefix = chance.choice(["", "", "Age ", "X"])
    return [*(f"{prefix}{age}" for age in AGES[:-1]), chance.choice([f"{prefix}8+", "+gp", "X.gp", "8plus"])]


def laid_out(chance, name, values, header):
    """The rows of a table, in one of the layouts and with any decoy columns."""
    years, values = year_labels(chance), values[KEPT].reshape(len(YEARS[KEPT]), -1)
    headers = [header] if header else age_labels(chance)
    layout = chance.choice(["down", "down", "across", "numbered", *(["long", "flr"] if not header else [])])
    if layout in ("long", "flr"):
        cells = [
            (y, a, v) for y, row in zip(years, values.tolist(), strict=True) for a, v in zip(headers, row, strict=True)
        ]
        chance.shuffle(cells)
        if layout == "long":
            return [[chance.choice(YEAR_HEADERS[:5]), chance.choice(["age", "Alder"]), "value"], *map(list, cells)]
        return [
            ["age", "year", "unit", "season", "area", "iter", "data"],
            *([a, y, "unique", "all", "unique", 1, v] for y, a, v in cells),
        ]
    rows = [
        [chance.choice(YEAR_HEADERS), *headers],
        *([year, *row] for year, row in zip(years, values.tolist(), strict=True)),
    ]
    for decoy in chance.sample(DECOY_COLUMNS.get(name, DECOY_COLUMNS["by age"]), chance.choice([0, 0, 1, 2])):
        place = chance.randint(1, len(rows[0])) if header else len(rows[0])
        for number, row in enumerate(rows):
            row.insert(place, chance.randint(3, 900) if number else decoy)
    if layout == "across":
        return [list(row) for row in zip(*rows, strict=True)]
    if chance.random() < 0.2:
        rows.append([chance.choice(["Mean", "Total", "Mean 2017-2024"]), *rows[1][1:]])
    return [[number or "", *row] for number, row in enumerate(rows)] if layout == "numbered" else rows


def disguised(chance, tables):
    found, prefix = {}, chance.choice(["", "", "", "cod_"])
    for name, values in tables.items():
        label, title = chance.choice([name, *NAMES[name]]), chance.choice([None, None, "Table 4 of the report"])
        header = chance.choice(VALUE_HEADERS.get(name, [None]))
        if name in UNITS and chance.random() < 0.5:
            unit, factor = chance.choice(UNITS[name])
            values, place = (values * factor).round(9), chance.choice(["name", "title", "header" if header else "name"])
            label += f" ({unit})" * (place == "name")
            header, title = (
                f"{header} ({unit})" if place == "header" else header,
                f"Cod ({unit})" if place == "title" else title,
            )
        rows = [
            *[[title]] * bool(title),
            *laid_out(chance, name, values, header),
            *chance.sample(FOOTERS, chance.randint(0, 1)),
        ]
        found[label if re.search("survey|index|[(]M", label, re.IGNORECASE) else prefix + label] = rows
    for name in chance.sample(DECOY_TABLES, chance.randint(0, 3)):
        like = chance.choice(["catch", "stock_weights", "maturity"])
        found[name] = laid_out(chance, like, DATA[like] / 2, "value" if like == "catch" else None)
    return found


def saved(chance, tables, folder):
    folder.mkdir()
    if chance and chance.random() < 0.25:
        return write_workbook(folder / "stock.xlsx", tables)
    for name, rows in tables.items():
        gap, mark = chance.choice([(",", "."), (";", ","), ("\t", ".")]) if chance else (",", ".")
        lines = (
            gap.join(cell if isinstance(cell, str) else f"{cell:.12g}".replace(".", mark) for cell in row)
            for row in rows
        )
        (folder / f"{name}.csv").write_text("\n".join(lines), encoding="utf-8")
    return folder


def plainly(tables):
    def rows(values):
        headers = [*map(str, AGES[:-1]), "8+"] if values.ndim > 1 else ["value"]
        return [["year", *headers], *np.column_stack([YEARS, values])[KEPT].tolist()]

    return {name: rows(values) for name, values in tables.items()}


@pytest.mark.parametrize("tables", [DATA, ESTIMATES], ids=["data", "estimates"])
@pytest.mark.parametrize(
    "seeds", [range(12), pytest.param(range(12, 150), marks=pytest.mark.slow)], ids=["few", "many"]
)
def test_an_import_equals_the_clean_one_or_stops_with_a_line_that_would_settle_it(tmp_path, tables, seeds):
    clean, refusals = convert(saved(None, plainly(tables), tmp_path / "clean")), {}
    for seed in seeds:
        chance = random.Random(seed)
        try:
            model = convert(saved(chance, disguised(chance, tables), tmp_path / str(seed)))
        except InputError as error:
            refusals[seed] = str(error)
        else:
            assert same_model(model, clean), seed
    assert all("mse-import.toml" in message for message in refusals.values()), refusals
    assert len(refusals) < len(seeds) / 2
