"""Tables as people save them give the numbers that were meant, or a message that names the cell."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from mse.data.sources import Source
from mse.data.text import LARGEST_FILE
from mse.errors import InputError
from tests.data.workbook import write_workbook

YEARS, AGES = np.array([1990, 1991]), np.array([1, 2, 3])
COUNTS = [[14377, 2.5, 0], [1762962, 4, 0.125]]
CLEAN = "year,1,2,3+\n1990,14377,2.5,0\n1991,1762962,4,0.125\n"
LONG = "year,age,n\n1990,1,14377\n1990,2,2.5\n1990,3+,0\n1991,3+,0.125\n1991,2,4\n1991,1,1762962\n"
SAVED = {
    "clean": CLEAN,
    "long": LONG,
    "long with words": LONG.replace("\n", ",unique\n").replace("n,unique", "n,unit"),
    "ages down": "Age,1990,1991\n1,14377,1762962\n2,2.5,4\n3+,0,0.125\n",
    "ages down with no corner": ",1990,1991\n1,14377,1762962\n2,2.5,4\n3+,0,0.125\n",
    "German": "Jahr;1;2;3+\r\n1990;14.377;2,5;0\r\n1991;1.762.962;4;0,125\r\n",
    "French": "sep=;\nyear;1;2;3+\n1990;14\u202f377;2,5;0\n1991;1\xa0762\xa0962;4;0,125\n",
    "Swiss": "YEAR\tAge1\tAge 2\tAGE_3+\n1990\t14'377\t2.5\t0\n1991\t1’762’962\t4\t.125\n",
    "quoted thousands": 'year,1,2,3\n1990,"14,377",2.5,0\n1991,"1,762,962",4,1.25E-01\n',
    "R's write.csv": '"","X1","X2","X3."\n"1990",14377,2.5,0\n"1991",1762962,4,0.125\n',
    "pandas' row numbers": ",year,1,2,3\n0,1990,14377,2.5,0\n1,1991,1762962,4,0.125\n",
    "R's write.table": '"1" "2" "3"\n"1990" 14377 2.5 0\n"1991" 1762962 4 0.125\n',
    "aligned with blanks": "Year/Age      1    2     3+\n 1990     14377  2.5      0\n 1991   1762962    4  0.125",
    "title with the header's words": "Catch by year, age\n\n" + CLEAN.replace(",", ";"),
    "header on two lines": "Year,Age,,\n" + CLEAN.removeprefix("year"),
    "units, totals and notes": CLEAN.replace("+\n", "+\n,(000s),(000s),(000s)\n") + "Total,1,2,3\nSource: Table 4\n",
    "margins and empty rows": "".join(f",{line},,\n,,,,,\n" for line in CLEAN.splitlines()),
    "+gp": CLEAN.replace("3+", "+gp"),
    "+gp in a long table": LONG.replace("3+", "+gp"),
    "split and marked years": CLEAN.replace("1990", "1990/91").replace("1991,", "1991 (prelim.),"),
    "marked years across": "Year,1990*,1991a,Mean\n1,14377,1762962,5\n2,2.5,4,5\n+gp,0,0.125*,5\nTotal,1,1,5\n",
    "a mean between the years, and a numbered note": CLEAN.replace("1991", "Mean 1981-1990,1,2,3\n1991") + "1) Late",
    "long in Norwegian": LONG.replace("year,age", "År,Alder"),
    "R's write.table of a data frame": '"year" "X1" "X2" "X3."\n"1" 1990 14377 2.5 0\n"2" 1991 1762962 4 0.125\n',
    "R's write.table with years across": '"1990" "1991"\n"1" 14377 1762962\n"2" 2.5 4\n"3" 0 0.125\n',
    "ages down the last column": "1991,1990,age\n1762962,14377,1\n4,2.5,2\n0.125,0,3+\n",
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "older ages to pool": "year,1,2,3,4\n1990,14377,2.5,0,0\n1991,1762962,4,0.0625,0.0625\n",
}
REFUSED = {
    "year,1,2,3\n1990,1,2,3\n1990,1,2,3\n": "line 3, column 'year': 1990 is repeated from line 2",
    "year;1;2;3\n1990;1,250;2;3\n": "line 2, column '1': the mark in '1,250' could be",
    "year;1;2;3\n1990;1,250;2.5;3,5\n": "line 2, column '1': the mark in '1,250' could be",
    "year,1,2,3\n1990,1,5,2,3\n": "line 2: this row has 5 cells",
    "year,1,2,3\n1990,1,2\n": "line 2: this row has 3 cells",
    "year,1,2,3\n1990,1,,3\n": "line 2, column '2': the value is missing",
    "year,1,2,3\n1990,1,-1,3\n": "column '2': -1 is negative",
    "year,1,2,3\n1990,1,2O,3\n": "'2O' is not a number",
    "year,1,2,3\n1990/95,1,2,3\n": "'1990/95' is not a year",
    "age,1990,l991,1992\n1,1,2,3\n": "column 3: 'l991' is not a year",
    "age,1990,1991,1992 ?\n1,1,2,3\n": "column 4: '1992_.' is not a year",
    "year,1,2,4\n1990,1,2,3\n": "none left out",
    "year,1,2,3-9\n1990,1,2,3\n": "column '3-9' are not clear",
    "year,X1,X2,X3.9\n1990,1,2,3\n": "column 'x3.9' are not clear",
    "year,,2,3\n1990,1,2,3\n": "column '' are not clear",
    "year,1,2+,3\n1990,1,2,3\n": r"column '2\+' are not clear",
    'year,1,2,3,note\n1990,1,2,3,"late\n1991,1,2,3,\n': "line 2: a quotation mark is not closed",
    LONG + "1991,2,5\n": "line 8, column 'year': 1991, age 2 is repeated from line 6",
    LONG.replace("1991,2,4\n", ""): "1991, age 2: the value is missing",
    "age,1990,1991\n1,1,2\n2,1,x\n3,1,2\n": "line 3, column '1991': 'x' is not a number",
    "age,1990,1990\n1,1,2\n2,1,2\n3,1,2\n": "column 3: 1990 is repeated",
    "1990,1,2,3\n1991,1,2,3\n": "no header row",
    "": "no header row",
}


@pytest.fixture
def table(tmp_path):
    def write(text, encoding="utf-8", **keys):
        (tmp_path / "t.csv").write_bytes(text.encode(encoding))
        return Source(file=tmp_path / "t.csv", **keys)

    return write


@pytest.mark.parametrize("style", SAVED)
def test_every_way_of_saving_a_table_gives_the_same_numbers(table, style):
    assert_array_equal(table(SAVED[style]).counts(YEARS, AGES), COUNTS)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "cp850"])
def test_every_encoding_gives_the_same_numbers(table, encoding):
    assert_array_equal(table("Þorskur à Grænland\n" + CLEAN, encoding).counts(YEARS, AGES), COUNTS)


@pytest.mark.parametrize("text", REFUSED)
def test_a_doubtful_table_is_refused_by_its_place(table, text):
    with pytest.raises(InputError, match=rf"t\.csv.*{REFUSED[text]}"):
        table(text).counts(YEARS, AGES)


@pytest.mark.parametrize("sign", ["", "NA", "n/a", "#N/A", "-", "–", "-999", "-999.0", "NaN"])
def test_signs_for_missing_leave_a_gap_in_a_series(table, sign):
    assert_array_equal(table(f"index,year\n{sign},1990\n7,1991\n").series(YEARS), [np.nan, 7])


def test_a_first_row_that_looks_like_a_header_is_still_data(table):
    assert_array_equal(table("year,catch\n1990,1991\n1991,5\n").series(YEARS), [1991, 5])
    assert_array_equal(table("1,2,3\n0,1,2\n").biology(YEARS, AGES), [[0, 1, 2]] * 2)


def test_a_named_decimal_mark_settles_the_doubt(table):
    text = 'year,catch\n1990,"14,377"\n1991,938\n'
    assert_array_equal(table(text, decimal=".").series(YEARS), [14377, 938])
    assert_array_equal(table(text, decimal=",").series(YEARS), [14.377, 938])


def test_where_picks_one_survey_from_a_long_table(table):
    text = "survey,year,index\nSpring,1990,1\nFall,1990,2\nSPRING.,1991,3\nFall,1991,x\n"
    assert_array_equal(table(text, where={"Survey": "spring"}).series(YEARS), [1, 3])
    with pytest.raises(InputError, match="line 5, column 'index'"):
        table(text, where={"survey": "fall"}).series(YEARS)
    with pytest.raises(InputError, match=r"Choose from: Fall, SPRING\., Spring"):
        table(text, where={"survey": "summer"})


def test_of_several_columns_one_must_be_named(table):
    text = "year,index,cv\n1990,1,0.2\n1991,2,0.3\n"
    assert_array_equal(table(text, column="CV", scale=10).series(YEARS), [2, 3])
    with pytest.raises(InputError, match="several columns"):
        table(text).series(YEARS)


def test_biology_reaches_other_years_and_ages_only_when_asked(table):
    text, years = "year,1,2+\n1990,1,2\n1991,3,6\n", np.array([1989, 1990])
    assert_array_equal(table(text, earlier=[1990, 1991]).biology(years, AGES), [[2, 4, 4], [1, 2, 2]])
    with pytest.raises(InputError, match="no row for 1989"):
        table(text).biology(years, AGES)
    with pytest.raises(InputError, match="no column for age 3"):
        table(text.replace("+", "")).biology(YEARS, AGES)


def test_a_workbook_is_read_by_sheet_and_its_numbers_are_never_in_doubt(tmp_path):
    rows = [["Catch at age"], [], [None, "Year", 1, 2, "3+"], [None, 1990, *COUNTS[0]], [None, 1991, *COUNTS[1]]]
    mixed = [["year", "catch"], [1990, 14.377], [1991, "2,5"]]
    file = write_workbook(tmp_path / "b.xlsx", {"Catch": mixed, "At age": rows})
    assert_array_equal(Source(file=file, sheet="at AGE").counts(YEARS, AGES), COUNTS)
    assert_array_equal(Source(file=file, sheet="Catch").series(YEARS), [14.377, 2.5])
    with pytest.raises(InputError, match=r"several sheets \(Catch, At age\)"):
        Source(file=file)
    with pytest.raises(InputError, match="Did you mean 'Catch'"):
        Source(file=file, sheet="Catches")


def test_a_sheet_of_notes_need_not_be_told_from_the_data(tmp_path):
    file = write_workbook(tmp_path / "b.xlsx", {"Read me": [["From Table 4"]], "a": [["year", "t"], [1990, 1]]})
    assert_array_equal(Source(file=file).series(YEARS), [1, np.nan])


def test_an_error_in_a_workbook_names_the_sheet_and_the_cell(tmp_path):
    file = write_workbook(tmp_path / "b.xlsx", {"Catch": [[], ["year", "t"], [1990, "14,377"], [1991, 2.5]]})
    with pytest.raises(InputError, match="sheet 'Catch', line 3, column 't': the mark"):
        Source(file=file, sheet="Catch").series(YEARS)


def test_a_file_past_the_limit_is_refused_unread(tmp_path):
    with (tmp_path / "big.csv").open("wb") as file:
        file.truncate(LARGEST_FILE + 1)
    with pytest.raises(InputError, match="over the limit of 50 MB"):
        Source(file=tmp_path / "big.csv")


@pytest.mark.parametrize("row", ["1990,1\n", "1," * 5000 + "\n"], ids=["long", "wide"])
def test_a_table_of_too_many_cells_is_refused_before_it_is_split(table, row):
    with pytest.raises(InputError, match="over the limit of 200,000 lines or 1,000,000 cells"):
        table("year,catch\n" + row * (2_100_000 // len(row)))


def test_a_folder_is_no_table(tmp_path):
    with pytest.raises(InputError, match="this is a folder"):
        Source(file=tmp_path)
