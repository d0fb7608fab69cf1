"""Roles, units and the account, and the lines of the mapping file that settle each doubt."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import mse
from mse.errors import InputError
from mse.formats.detect import convert
from mse.formats.starter.example import AGES, FISHING, MATURITY, WEIGHTS, YEARS, example_numbers
from tests.data.workbook import write_workbook
from tests.formats.example_files import (
    COUNTS,
    STOCK,
    SURVEY,
    by_year,
    example_tables,
    lowestoft_text,
    same_model,
    write_csv_folder,
    write_lowestoft,
)

TABLES, CATCH, HEADERS = example_tables(), STOCK.catch.to_numpy(), AGES.tolist()


def columns(**values):
    return by_year(list(values), np.column_stack(list(values.values())).tolist())


def with_cell(name, cell):
    rows = [list(row) for row in TABLES[name]]
    rows[3][2] = cell
    return {name: rows}


def renamed(old, new):
    return {old: None, new: TABLES[old]}


DOUBTS = {
    '"ogive.csv".role = "maturity"': renamed("maturity", "ogive"),
    '"revised_catch.csv".role = "catch"': renamed("Catch", "revised_catch"),
    '"larval_m.csv".role = "unused"': {"larval_m": [HEADERS, [9] * 8]},
    '"weights.csv".role = "stock_weights"': {"west": [HEADERS, [9] * 8]},
    '"Catch.csv".columns."b" = "catch"': {"Catch": columns(a=CATCH * 2, b=CATCH)},
    '"Catch.csv".columns."catch" = "catch"': {"Catch": columns(catch=CATCH, total=CATCH * 2)},
    '"Catch.csv".columns."landings" = "catch"\n"Catch.csv".columns."discards" = "catch"': {
        "Catch": columns(landings=CATCH - 100, discards=CATCH * 0 + 100)
    },
    '"Catch.csv".columns."fangst" = "catch"': {"Catch": columns(landings=CATCH / 2, fangst=CATCH)},
    '"catch_weights.csv".role = "unused"': {"catch_weights": [["age", "kg"], [1, "NA"], [2, "NA"], [3, ""]]},
    '"Catch.csv".unit = "t"': {"Catch": [["Catch (kt)"], *columns(**{"catch (t)": CATCH})]},
    '"maturity.csv".unit = "%"': {"maturity": [HEADERS, (MATURITY * 100).tolist()]},
    '"maturity.csv".columns."a" = "maturity"': {
        "maturity": [["age", "a", "b"], *zip(HEADERS, MATURITY, MATURITY / 2, strict=True)]
    },
    '"survey.csv".missing = ["x"]': {"survey": [*TABLES["survey"], [2025, *"x" * 8]]},
    '"survey.csv".where = { "sex" = "f" }': {
        "survey": [["sex", "year", *HEADERS], *([sex, *row] for sex in "fm" for row in TABLES["survey"][1:])]
    },
}
SAME = {
    "a stock's name in front": {
        **dict.fromkeys(list(TABLES)[:-1]),
        **{f"cod {name}": TABLES[name] for name in list(TABLES)[:-1]},
    },
    "the folder's name in front": renamed("Catch", "stock_catch"),
    "landings beside the catch": {"landings": columns(landings=CATCH / 2)},
    "a total that adds up": {"Catch": columns(catch=CATCH - 100, bycatch=CATCH * 0 + 100, total=CATCH)},
    "a unit in a name": {"weights": None, "Stock weights (g)": [HEADERS, (WEIGHTS * 1000).tolist()]},
    "a unit in a header": {"Catch": columns(**{"Catch ('000 t)": CATCH / 1000})},
    "a unit in a title": {"Catch at age": [["Catch in millions"], *by_year(HEADERS, np.array(COUNTS) / 1000)]},
    "a row of units": {"Catch": [["year", "catch"], ["", "kg"], *columns(catch=CATCH * 1000)[1:]]},
    "a percentage": {"maturity": [["age", "mature (%)"], *zip(HEADERS, MATURITY * 100, strict=True)]},
    "a footnote mark": with_cell("Catch at age", f"{COUNTS[2][1]}*"),
    "details of a survey": dict.fromkeys(["survey_stations", "index_se", "survey weights"], columns(a=CATCH)),
    "a control character in a header": {"Catch": [["\x1bSeason", "t"], *TABLES["Catch"][1:]]},
    "hidden files": {"._Catch": [["\0"]], "~$weights": [["\0"]]},
}


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    return convert(write_csv_folder(tmp_path_factory.mktemp("clean") / "stock"))


@pytest.fixture
def tables(tmp_path):
    def converted(mapping="", **changes):
        folder = write_csv_folder(tmp_path / "stock", **changes)
        if mapping:
            (folder / "mse-import.toml").write_text(mapping, encoding="utf-8")
        return convert(folder)

    return converted


@pytest.mark.parametrize("lines", DOUBTS)
def test_a_doubt_stops_the_import_and_the_lines_that_it_gives_settle_it(tmp_path, clean, lines):
    with pytest.raises(InputError) as error:
        convert(folder := write_csv_folder(tmp_path / "stock", **DOUBTS[lines]))
    assert set(lines.splitlines()) <= {line.strip() for line in str(error.value).splitlines()}
    (folder / "mse-import.toml").write_text(lines, encoding="utf-8")
    assert same_model(convert(folder), clean)


@pytest.mark.parametrize("change", SAME)
def test_known_names_and_stated_units_need_no_mapping(tables, clean, change):
    assert same_model(tables(**SAME[change]), clean)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ('"cach.csv".role = "catch"', "no table 'cach.csv'. Did you mean 'Catch.csv'"),
        ('Catch.csv.role = "catch"', "start each line with a name in quotes"),
        ('"Catch.csv".role = "cach"', "no role 'cach'. Did you mean 'catch'"),
        ('"Catch.csv".rol = "catch"', "Did you mean 'role'"),
        ('"Catch.csv".unit = "millions"', "total catch cannot be in millions"),
        ('"Catch.csv".unit = "barrels"', "'barrels' is not known"),
        ('"Catch.csv".columns.tones = "catch"', "no column 'tones'"),
        ('"*".unit = "g"', "belong to one table"),
    ],
)
def test_a_mistake_in_the_mapping_file_is_named(tables, line, message):
    with pytest.raises(InputError, match=re.escape(message)):
        tables(line)


def test_one_table_may_hold_several_quantities_under_any_headers(tables, clean):
    lines = '["life.csv"]\nunit = "g"\ncolumns = { klasse = "age", vekt = "stock_weights", moden = "maturity" }'
    life = [["Klasse", "Vekt", "Moden"], *zip(HEADERS, WEIGHTS * 1000, MATURITY, strict=True)]
    assert same_model(tables(lines, life=life, weights=None, maturity=None), clean)


def test_the_mapping_gives_codes_for_zero_and_a_surveys_time_and_measure(tables):
    lines = '"Catch at age.csv".zero = ["-"]\n"index_egg.csv" = { time = 0.2, measures = "numbers" }'
    model = tables(lines, index_egg=columns(index=CATCH), **with_cell("Catch at age", "-"))
    assert model.tables["catch_at_age.csv"]["2"][2] == 0
    assert [model.settings["surveys"]["egg"][key] for key in ("time", "measures")] == [0.2, "numbers"]


def test_a_table_of_one_survey_with_two_possible_indices_stops(tables):
    with pytest.raises(InputError, match="any of these could be an index: biomass, abundance"):
        tables(index_acoustic=columns(biomass=CATCH, abundance=CATCH))


def test_columns_of_unknown_names_are_several_surveys_only_with_a_warning(tables):
    model = tables(index=columns(north=CATCH, south=CATCH))
    assert list(model.settings["surveys"]) == ["north", "south", "survey"]
    assert "Each of north, south is taken to be a survey" in model.settings["note"]


def test_a_default_m_is_a_warning_if_an_unknown_table_might_have_it(tables):
    (warning,) = tables(dødelighet=[HEADERS, [0.5] * 8]).warnings
    assert warning.endswith('"dødelighet.csv".role = "natural_mortality"')


def test_a_whole_flstock_in_one_long_table_is_an_imported_model(study):
    slots = {"stock.n": example_numbers(), "harvest": FISHING, "m": 0.2, "mat": MATURITY, "stock.wt": WEIGHTS}
    slots |= {"m.spwn": 0.5, "harvest.spwn": 0.25, "discards.n": 7, "catch.n": np.nan}
    rows = [
        f"{slot},{age},{year},unique,all,unique,1,{value}"
        for slot, values in slots.items()
        for year, row in zip(YEARS, np.broadcast_to(values, FISHING.shape), strict=True)
        for age, value in zip(AGES, row, strict=True)
    ]
    rows += [f"catch,all,{year},unique,all,unique,1,{catch}" for year, catch in zip(YEARS, CATCH, strict=True)]
    model = convert(study("in/ple4.csv", "\n".join(["slot,age,year,unit,season,area,iter,data", *rows])).parent)
    assert [model.settings[key] for key in ("kind", "spawning_time", "m_before_spawning")] == ["imported", 0.25, 0.5]
    assert_allclose(model.tables["numbers_at_age.csv"].iloc[:, 1:], example_numbers())
    assert_allclose(model.tables["catch.csv"].catch, CATCH)
    assert {each.table for each in model.account if each.role == "unused"} == {
        "ple4.csv/discards.n",
        "ple4.csv/catch.n",
    }


def test_so_is_one_table_with_a_column_for_each_quantity(study):
    columns = {"stock.n": example_numbers(), "harvest": FISHING, "m": 0.2, "mat": MATURITY, "stock.wt": WEIGHTS}
    columns |= {"discards.n": 7, "catch.n": np.nan}
    cells = {name: np.broadcast_to(values, FISHING.shape).ravel() for name, values in columns.items()}
    table = pd.DataFrame(cells, pd.MultiIndex.from_product([YEARS, AGES], names=["year", "age"]))
    model = convert(study("ple4.csv", table.to_csv(lineterminator="\n")))
    assert model.settings["kind"] == "imported"
    assert_allclose(model.tables["numbers_at_age.csv"].iloc[:, 1:], example_numbers())
    assert_allclose(model.tables["f_at_age.csv"].iloc[:, 1:], FISHING)
    unused = {each.table for each in model.account if each.role == "unused"}
    assert unused == {"ple4.csv/discards.n", "ple4.csv/catch.n"}


def test_a_workbook_in_a_folder_goes_by_its_own_name_and_each_sheet_is_accounted_for(tmp_path, clean):
    folder = write_csv_folder(tmp_path / "stock", Catch=None)
    write_workbook(folder / "catch.xlsx", {"Notes": [["From Table 4"]], "Sheet1": TABLES["Catch"]})
    model = convert(folder)
    assert same_model(model, clean)
    assert {"catch.xlsx/Notes": "unused", "catch.xlsx/Sheet1": "catch"}.items() < {
        each.table: each.role for each in model.account
    }.items()


def test_older_weights_than_the_catchs_plus_group_are_averaged_into_it(tables):
    model = tables(weights=[[*HEADERS, "9+"], [*WEIGHTS, 10]])
    survival = np.sum(COUNTS, axis=0)[-1] / np.sum(COUNTS, axis=0)[-2:].sum()
    assert model.settings["stock_weights"][-1] == pytest.approx((1 - survival) * WEIGHTS[-1] + survival * 10)


def test_a_missing_age_in_the_catch_keeps_the_year_unless_most_of_the_fish_are_unknown(tables):
    rows = [list(row) for row in COUNTS]
    rows[5][-1], rows[9][1:6] = "", [""] * 5
    model = tables(**{"Catch at age": by_year(HEADERS, rows)})
    assert set(YEARS) - set(model.tables["catch_at_age.csv"].year) == {2004}
    assert "In 2004, the catch at age lacks the ages that hold most of its fish" in " ".join(model.assumptions)


def test_lowestoft_files_take_the_mapping_and_skip_hidden_files(tmp_path):
    clean = convert(write_lowestoft(tmp_path / "clean"))
    changes = {
        "sw": None,
        "gewicht": lowestoft_text([WEIGHTS * 10**-3], 2),
        "._cn": "\0",
        "dw": lowestoft_text([WEIGHTS], 4),
    }
    folder = write_lowestoft(tmp_path / "stock", **changes)
    with pytest.raises(InputError, match=re.escape('"gewicht.dat".role = "stock_weights"')):
        convert(folder)
    (folder / "mse-import.toml").write_text('"gewicht.dat" = { role = "stock_weights", unit = "t" }', encoding="utf-8")
    assert same_model(convert(folder), clean)


@pytest.mark.slow(pictures=False)
def test_new_and_check_print_the_account_and_the_study_keeps_it(command, study):
    source = write_csv_folder(
        Path("in"), Catch=columns(catch=CATCH, tac=CATCH), survey=[*TABLES["survey"], [2025, *SURVEY[0]]]
    )
    study("in/report.pdf", "")
    for arguments in (["check", source], ["new", "mine", "--from", source], ["check", "mine"]):
        status, printed = command(*arguments)
        assert status == 0
        assert re.search(r"Catch\.csv +catch +years 1995-2024; in t; column catch +column tac", printed)
        assert re.search(r"survey\.csv .* years 2025 *\n", printed)
        assert re.search(r"report\.pdf +unused +another kind of file", printed)
    assert mse.check("mine").account.equals(mse.check(source).account)
