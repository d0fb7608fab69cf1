import pytest

from mse.reports import words


@pytest.mark.parametrize(
    ("value", "error", "share", "expected"),
    [
        (17_499, 1.16, False, ("17,500", "")),
        (18_138, 260, False, ("18,100", "300")),
        (18_138, 1_400, False, ("18,000", "1,000")),
        (9.996, 0.2, False, ("10.0", "0.2")),
        (-0.5549, 0.031, False, ("-0.55", "0.03")),
        (0.174, 0.027, True, ("17%", "3%")),
        (0.0482, 0.0068, True, ("4.8%", "0.7%")),
        (0.0002, 0.0002, True, ("<0.1%", "")),
        (float("nan"), float("nan"), False, ("undefined", "")),
    ],
)
def test_a_number_has_no_more_digits_than_its_error_allows(value, error, share, expected):
    assert (words.rounded(value, error, share=share), words.rounded_error(value, error, share=share)) == expected


def test_a_range_is_rounded_outwards():
    assert words.rounded_range(0.0987, 0.1949, 0.025, share=True) == "9-20%"
    assert words.rounded_range(17_690, 18_510, 210) == "17,600-18,600"


def test_only_the_terms_that_a_text_uses_are_explained():
    found = words.meanings_in("Final SSB over SSB at F40%, in March")
    assert [meaning.split()[0] for meaning in found] == ["SSB", "F", "F40%"]


@pytest.mark.parametrize(("error", "shown"), [(900, ["19,400", "19,600", "0"]), (1100, ["19,000", "20,000", "0"])])
def test_a_column_has_one_precision(error, shown):
    column = [(19_416, 1068), (19_648, error), (0, 0)]
    assert [words.rounded(*each, fine=words.has_third_digit(column)) for each in column] == shown
