"""Lowestoft files, with the quirks that real ones have."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from mse.errors import InputError
from mse.formats.lowestoft.reader import kind_of, read_index, read_quantity, read_surveys
from tests.formats.lowestoft.files import tuning_text

HEAD = "Title\n1 2\n2000 2001\n1 2\n"
FULL = [[1, 2], [3, 4]]
QUIRKS = {
    "tabs, CRLF and no last line end": ("Title\t\r\n1\t2\t\r\n2000\t2001\r\n1 2\r\n1\r\n1\t2\r\n3\t4", FULL, 0),
    "blank lines and comments": (HEAD + "1\n\n  \n1 2 #2000\n#' a <- 1\n3 4 # COPY 7\n", FULL, 0),
    "a title of two lines": ("Title\n Same as in 2017\n1 2\n2000 2001\n1 2\n1\n1 2\n3 4\n", FULL, 0),
    **{
        f"line 2 is '{text}'": (HEAD.replace("1 2", text, 1) + "1\n1 2\n3 4\n", FULL, 0)
        for text in ("", "Made by hand", "2019 assessment", "# none", "7", "1 2 3")
    },
    "commas": (HEAD + "1\n1,2\n3, 4,\n", FULL, 0),
    "years in front": (HEAD + "1\n2000 1 2\n2001 3 4\n", FULL, 0),
    "missing and zero": (HEAD + "1\n-1 NA\n0 4e0\n", [[np.nan, np.nan], [0, 4]], 0),
    "extra columns": (HEAD + "1\n1 2 9\n3 4 9 9\n", FULL, 1),
    "extra rows": (HEAD + "1\n1 2\n3 4\n5 6\n", FULL, 1),
    "one row for all years": (HEAD + "2\n1 2\n1 2\n", [[1, 2], [1, 2]], 0),
    "one row, and others that differ": (HEAD + "2\n1 2\n3 4\n", [[1, 2], [1, 2]], 1),
    "one number": (HEAD + "3\n0.2\n", [[0.2, 0.2], [0.2, 0.2]], 0),
    "one number a year": (HEAD + "5\n7\n8\n", [[7, 7], [8, 8]], 0),
}
REFUSED = {
    HEAD + "1\n1 2\n": "line 6: the file ends before the row for 2001",
    HEAD + "1\n1 2\n3\n": "line 7: the row for 2001 should have 2 values",
    HEAD + "1\n1,5 2\n3 4\n": "line 6: '1,5' in the row for 2000 is not a number",
    HEAD + "3\n0,2\n": "line 6: '0,2'",
    HEAD + "4\n1\n": "line 5: the data format identifier is 4",
    "Title\n1 2\n2001 2000\n1 2\n1\n": "line 3: 2001 to 2000 cannot be the years",
    "Title\n1 2\n2000 2001\n1 99999\n3\n1\n": "line 4: .* at most 200",
}


@pytest.mark.parametrize("quirk", QUIRKS)
def test_a_quirk_is_read_as_it_was_meant_and_remarked_on_if_data_are_left_out(study, quirk):
    text, values, remarks = QUIRKS[quirk]
    quantity = read_quantity(path := study("cn.dat", text))
    assert_array_equal(quantity.values, values)
    assert (list(quantity.values.index), list(quantity.values.columns)) == ([2000, 2001], [1, 2])
    assert len(quantity.remarks) == remarks
    assert kind_of(path) == "quantity"


@pytest.mark.parametrize("text", REFUSED)
def test_a_broken_file_is_refused_by_its_line(study, text):
    with pytest.raises(InputError, match=rf"cn\.dat, {REFUSED[text]}"):
        read_quantity(study("cn.dat", text))


def test_an_index_is_catch_over_effort_and_a_survey_may_have_a_number_for_a_name(study):
    text = tuning_text({"Q1 (north): 2": [[100, -1], [300, 0]], "2010": [[50, 50], [50, 50]]}, effort=100)
    (first, second), remarks = read_surveys(study("survey.dat", text.replace("\n102\n", "\n666\n")))
    assert (first.name, second.name, first.start, first.end) == ("Q1 (north): 2", "2010", 0.25, 0.75)
    assert_array_equal(first.values, [[1, np.nan], [3, 0]])
    assert "holds 2" in remarks[0]


def test_a_row_past_a_surveys_years_is_not_taken_for_the_next_name(study):
    text = tuning_text({"A": [[1], [2], [3]], "B": [[4], [5]]}).replace("2000 2002", "2000 2001")
    surveys, remarks = read_surveys(study("survey.dat", text))
    assert [(survey.name, survey.values[1].tolist()) for survey in surveys] == [("A", [1, 2]), ("B", [4, 5])]
    assert "A has more rows than years" in remarks[0]


@pytest.mark.parametrize("second", ["102", "", "Any text", "2 fleets", "# none", "1 1"])
@pytest.mark.parametrize("names", [("#Q1", "# Q3"), ("Q1", "#Q3"), ("#Q1", "Q3")])
def test_line_2_of_a_tuning_file_is_free_and_a_name_may_start_with_a_hash(study, second, names):
    text = tuning_text(dict(zip(names, ([[1], [2]], [[4], [5]]), strict=True))).replace("\n102\n", f"\n{second}\n")
    surveys, remarks = read_surveys(path := study("survey.dat", text.replace("0.25 0.75", "0 0") + "#' a <- 1\n"))
    assert [(each.name, each.values[1].tolist()) for each in surveys] == [(names[0], [1, 2]), (names[1], [4, 5])]
    assert (kind_of(path), remarks) == ("tuning", [])


def test_a_table_from_r_is_no_tuning_file(study):
    with pytest.raises(InputError, match=r"line 2: .* Lowestoft tuning file"):
        read_surveys(study("survey.dat", '"1" "2"\n"1985" 5.5 6\n'))


def test_an_index_file_finds_names_in_any_case_and_skips_asterisks(study):
    wanted = study("HADCN.DAT", "")
    assert read_index(study("index.low", "Title\n1\n****\nhadcn.dat ")) == [wanted]
    with pytest.raises(InputError, match=r"line 3: there is no file 'other\.dat'"):
        read_index(study("index.low", "Title\n1\nother.dat\n"))
