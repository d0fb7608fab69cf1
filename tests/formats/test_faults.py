"""Tables that were once misread in silence, or refused. The right values are those of the inputs' generator.

faults/changes has the files that replace or join those of faults/clean-stock, and faults/whole has whole sources.
"""

import re
import shutil
from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_allclose

import mse
from mse.errors import InputError
from mse.formats.detect import convert, model_from_path
from tests.formats.example_files import same_model

FAULTS = Path(__file__).parent / "faults"
CLEAN, WHOLE = FAULTS / "clean-stock", FAULTS / "whole"
AS_CLEAN = {
    "marked-year-catch-at-age": "'2024*' is read as 2024",
    "marked-year-survey": "'2024*' is read as 2024",
    "name-suffix-prop-m": "prop_m.csv unused",
    "ordinary-ar-header": "catch.csv catch",
    "ordinary-countries-total": "rows norway, uk",
    "ordinary-fishing-year-header": "'fishing_year' holds the years",
    "ordinary-flr-long": "catch_at_age.csv catch_at_age",
    "ordinary-maturity-row": "maturity.csv maturity",
    "ordinary-mean-row": "line 17 (Mean 2010-2024 7000)",
    "ordinary-numbered-note": "line 17 (1) Preliminary)",
    "ordinary-split-years": "'2010/11' is read as 2010",
    "ordinary-write-table": "catch_at_age.csv catch_at_age",
    "ordinary-year-corner": "catch_at_age.csv catch_at_age",
    "ordinary-year-corner-catch": "row catch",
    "plus-group-dropped": "'x.gp' is read as age 8+",
    "wrong-catch-column-across": "row landings",
    "wrong-catch-column-landings": "columns total_landings, discards",
    "wrong-catch-column-tac": "column total_allowable_catch",
}


@pytest.fixture(scope="module")
def clean():
    return convert(CLEAN)


@pytest.fixture
def changed(tmp_path):
    def copy(name):
        shutil.copytree(CLEAN, tmp_path / "stock")
        return Path(shutil.copytree(FAULTS / "changes" / name, tmp_path / "stock", dirs_exist_ok=True))

    return copy


def said(model):
    account = (" ".join([each.table, each.role, *each.used, *each.not_used]) for each in model.account)
    return "\n".join([*account, *model.assumptions, *model.warnings])


def test_the_clean_stock_has_its_known_ssb_and_f():
    history = model_from_path(CLEAN).fit().best
    assert (history.ssb[0, -1], history.f[0, -1]) == pytest.approx((20_888, 0.293), rel=2e-3)


@pytest.mark.parametrize("change", AS_CLEAN)
def test_another_way_of_writing_the_clean_stock_gives_the_same_model_and_says_how(clean, changed, change):
    model = convert(changed(change))
    assert same_model(model, clean)
    assert AS_CLEAN[change] in said(model)


@pytest.mark.parametrize(("book", "words"), [("toc", "Index unused a table of contents"), ("units", "(kg) stock_w")])
def test_a_workbook_may_have_a_contents_sheet_and_units_in_its_names(clean, book, words):
    model = convert(WHOLE / f"{book}.xlsx")
    assert same_model(model, clean)
    assert words in said(model)


def test_discard_weights_are_not_the_stocks(clean, changed):
    (folder := changed("name-suffix-discard-weights")).joinpath("stock_weights.csv").unlink()
    model = convert(folder)
    assert same_model(model, clean)
    assert "discard_weights.csv unused" in said(model)
    other = convert(WHOLE / "table-taken-for-another").settings
    assert other["stock_weights"] == other["fleets"]["commercial"]["weights"] == [0.3, 0.8, 1.5, 2.2, 3.0]


@pytest.mark.parametrize(
    ("change", "unused"),
    [("limits", "columns lower_95%_ci, upper_95%_ci"), ("tows", "column tows"), ("r-row-numbers", "column x")],
)
def test_limits_tows_and_row_numbers_are_no_surveys(changed, change, unused):
    model = convert(changed(f"extra-columns-{change}"))
    assert list(model.settings["surveys"]) == ["acoustic", "summer"]
    assert model.tables["survey_acoustic.csv"]["index"].iloc[[0, -1]].tolist() == [1410.4, 1596.8]
    assert unused in said(model)


def test_a_table_of_cvs_gives_its_survey_their_values():
    data = model_from_path(WHOLE / "table-taken-for-another-in2").problem.data
    assert list(data.indices) == ["survey"]
    assert_allclose(data.cv["survey"], pd.read_csv(WHOLE / "table-taken-for-another-in2/index_cv.csv").trawl)


def test_minus_one_is_missing_and_that_is_said(changed):
    model = convert(changed("ordinary-minus-one"))
    assert model.tables["survey_acoustic.csv"].year.tolist() == [*range(2010, 2020), *range(2021, 2025)]
    assert "-1 is taken to mean that a value is missing" in said(model)


def test_the_line_that_a_refusal_gives_settles_a_thousands_mark(clean, changed):
    with pytest.raises(InputError, match=r"could be for decimals or for thousands.*mse-import\.toml") as error:
        convert(folder := changed("ordinary-thousands"))
    line = str(error.value).splitlines()[1]
    assert line.strip() == '"catch_at_age.csv".thousands = ","'
    (folder / "mse-import.toml").write_text(line, encoding="utf-8")
    assert same_model(convert(folder), clean)


def test_weights_in_grams_are_converted_before_the_catch_is_worked_out():
    model = convert(WHOLE / "grams")
    assert model.tables["catch.csv"].catch[-3:].mean() == pytest.approx(804, abs=0.5)
    assert "taken to be in g" in model.warnings[0]


def test_a_year_with_one_age_missing_keeps_its_other_ages():
    model = convert(WHOLE / "one-missing-age")
    given, kept = pd.read_csv(WHOLE / "one-missing-age/survey_summer.csv"), model.tables["survey_summer.csv"]
    assert kept.iloc[-1, :-1].tolist() == given.iloc[-1, :-1].tolist()
    shares = given["5+"] / given.iloc[:, 1:].sum(axis=1)
    assert kept["5+"].iloc[-1] / kept.iloc[-1, 1:].sum() == pytest.approx(shares[-6:-1].mean())
    assert "In 2020, survey summer lacks a value at age 5" in said(model)


@pytest.mark.parametrize(("without", "tolerance"), [((), 1e-4), (("catch_at_age.csv",), 0.02)])
def test_the_plus_groups_weight_is_pooled_by_numbers(tmp_path, without, tolerance):
    """With no catch at age, a constant survival cannot see the strength of each year class."""
    source = shutil.copytree(WHOLE / "plus-group-weight", tmp_path / "in", ignore=shutil.ignore_patterns(*without))
    model = model_from_path(source)
    assert model.fit().best.ssb[0, -1] == pytest.approx(6868, rel=tolerance)
    assert model.problem.data.catch[0, -1] == pytest.approx(928, rel=tolerance, abs=0.5)
    assert "The plus group has the mean catch weights, stock weights of ages 4-8" in model.settings.note


def test_a_surveys_plus_group_covers_the_older_ages():
    fit = model_from_path(WHOLE / "survey-plus-group").fit()
    assert fit.settings.surveys["trawl"].ages == (2, 5)
    assert fit.best.surveys["trawl"].sigma[0] < 1e-3


def test_a_row_labelled_1_is_an_age_with_a_warning_whose_line_makes_it_a_series(tmp_path):
    source = Path(shutil.copytree(WHOLE / "series-number-as-age", tmp_path / "in"))
    (warning,) = convert(source).warnings
    assert "are taken to be ages" in warning
    (source / "mse-import.toml").write_text(re.search(r'"ex_index.*', warning)[0], encoding="utf-8")
    model = convert(source)
    assert (model.warnings, model.settings["surveys"]["ex"]["measures"]) == ([], "biomass")
    assert "ages" not in model.settings["surveys"]["ex"]


def test_tafs_names_are_known():
    roles = {each.table: each.role for each in convert(WHOLE / "taf-names-and-ages-names").account}
    assert roles == {
        "catage.csv": "catch_at_age",
        "fatage.csv": "f_at_age",
        "maturity.csv": "maturity",
        "natage.csv": "numbers_at_age",
        "natmort.csv": "natural_mortality",
        "wcatch.csv": "catch_weights",
        "wstock.csv": "stock_weights",
    }
    assert convert(WHOLE / "taf-names-and-ages-natmort").settings["natural_mortality"] == 0.5


def test_an_age_with_no_f_is_not_fished():
    model = model_from_path(WHOLE / "taf-names-and-ages-ages")
    assert model.fit().best.fishing[0, -1].tolist() == [0, 0.18, 0.3, 0.3, 0.3]
    assert "F is 0 at age 1" in model.settings.note


def test_an_adapt_file_with_heinckes_method_gives_its_stock_and_names_the_flags_it_cannot_follow():
    model = model_from_path(WHOLE / "run.dat")
    assert model.settings.oldest_f == "heincke"
    assert model.fit().best.ssb[0, -1] == pytest.approx(3211, abs=0.5)
    assert "not followed: flag 2 is 0, flag 4 is 1, flag 10 is 3." in model.settings.note


def retyped_adapt(folder, old, new):
    text = (WHOLE / "run.dat").read_text(encoding="utf-8")
    assert old in text
    (folder / "run.dat").write_text(text.replace(old, new), encoding="utf-8")
    return convert(folder / "run.dat")


def test_an_adapt_index_may_have_blanks_in_its_tag(tmp_path):
    surveys = retyped_adapt(tmp_path, "s s s", "US spring  US spring\tDFO").tables["surveys.csv"]
    assert list(surveys) == ["year", "us_spring_2", "us_spring_3", "dfo_4"]
    assert_allclose(surveys, convert(WHOLE / "run.dat").tables["surveys.csv"])


@pytest.mark.parametrize(("old", "new"), [("0.2 0.6 1 1", "2.0E-001 0.6 1 1"), ("3-4", "3 – 4")])
def test_an_adapt_file_may_have_long_exponents_and_long_dashes(tmp_path, old, new):
    settings = retyped_adapt(tmp_path, old, new).settings
    assert (settings["partial_recruitment"], settings["f_ages"]) == ([0.2, 0.6, 1, 1, 1], [3, 4])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("s s s", "US spring s s", "line 87: 3 tags cannot be told apart"),
        ("CATCH AT AGE", "CATCH AT AGE in thousands", "line 19: CATCH AT AGE must have its line to itself"),
        ("AGES-SUMMARY\n3-4", "AGES-SUMMARY\n0 3", "'0 3' is not a span of ages"),
        ((WHOLE / "run.dat").read_text(encoding="utf-8"), "", "the file is empty"),
    ],
    ids=["tags", "keyword", "ages", "empty"],
)
def test_a_mistyped_adapt_file_is_refused_with_the_cause(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        retyped_adapt(tmp_path, old, new)


@pytest.fixture
def projected(study, monkeypatch):
    monkeypatch.setattr("mse.api.project.write_projection_page", lambda projection: None)

    def summary(source, **request):
        new = mse.new("mine", source=WHOLE / source)
        return mse.project(new, deterministic=True, **request).summary, " ".join(new.assumptions)

    return summary


def test_a_last_age_that_does_not_accumulate_is_a_true_age(projected):
    future, assumed = projected("no-plus-group", f=0.1, years=20)
    assert future.ssb.tolist() == pytest.approx([2962] * 20, abs=1)
    assert "Age 5 is a true age" in assumed


@pytest.mark.parametrize(
    ("source", "old", "new"), [("no-plus-group", ",5\n", ",5+\n"), ("last-row-dropped", "5+", "5")]
)
def test_a_plus_in_its_header_or_numbers_that_accumulate_make_the_last_age_a_plus_group(tmp_path, source, old, new):
    for file in Path(shutil.copytree(WHOLE / source, tmp_path / "in")).iterdir():
        file.write_text(file.read_text(encoding="utf-8").replace(old, new, 1), encoding="utf-8")
    model = convert(tmp_path / "in")
    assert "last_age" not in model.settings
    assert f"Age 5 is a plus group, as its {'header says' if '+' in new else 'numbers show'}" in said(model)


def test_the_future_starts_from_the_owners_numbers_for_the_year_after_the_last(projected):
    future, assumed = projected("last-row-dropped", f=0.3, years=3)
    assert [future.recruits[0], *future.ssb[1:]] == pytest.approx([5000, 3741, 5531], abs=1)
    assert "The future starts from the numbers that the table has for 2021" in assumed
