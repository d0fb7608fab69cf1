"""Every reader gives back what was written, and meets a truncated or garbled file with a clear error at worst."""

import tomllib
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from mse.data.sources import Source
from mse.errors import InputError
from mse.formats.default_scaa import default_scaa
from mse.formats.detect import model_from_path
from mse.formats.lowestoft.reader import read_quantity, read_surveys
from mse.formats.starter.example import example_stock
from mse.formats.writing import to_toml, write_model
from mse.study.definitions.models import load_models
from tests.data.workbook import write_workbook
from tests.formats.example_files import example_tables, write_csv_folder, write_lowestoft
from tests.formats.lowestoft.files import quantity_text, tuning_text

VALUES = st.integers(0, 10**10).map(lambda thousandths: thousandths / 1000) | st.integers(0, 3000)
MATRICES = st.integers(2, 6).flatmap(
    lambda ages: st.lists(st.lists(VALUES, min_size=ages, max_size=ages), min_size=2, max_size=6)
)
STYLES = [(",", ".", ""), (",", ".", ","), (";", ",", ""), (";", ",", "."), (";", ",", " "), ("\t", ".", "'")]
JUNK = st.sampled_from(
    [b"", b"\n", b"0", b"-1", b"99999", b",", b'"', b" ", b"#", b"[", b"=", b"1e999", b"+"]
) | st.binary(max_size=4)
DAMAGE = st.tuples(st.floats(0, 1) | st.floats(0, 0.05), st.sampled_from([0, 1, 3, 40, 10**9]), JUNK)
TOML = st.dictionaries(
    st.text(max_size=6),
    st.recursive(
        st.booleans() | st.integers(-(10**9), 10**9) | st.floats(allow_nan=False) | st.text(max_size=40),
        lambda inner: st.lists(inner, max_size=5) | st.dictionaries(st.text(max_size=6), inner, max_size=4),
        max_leaves=10,
    ),
    max_size=5,
)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("readers")


def laid_out(matrix, layout, first_age):
    years, ages = 1990 + np.arange(len(matrix)), first_age + np.arange(len(matrix[0]))
    labels, dates = [f"Age{age}" for age in ages], [str(year) for year in years]
    rows = [["Year", *labels], *([date, *row] for date, row in zip(dates, matrix, strict=True))]
    if layout == "long":
        cells = ([date, label, value] for date, *row in rows[1:] for label, value in zip(labels, row, strict=True))
        rows = [["year", "AGE", "value"], *cells]
    if layout == "ages down":
        rows = [["Age", *dates], *list(zip(*rows, strict=True))[1:]]
    return rows, years, ages


LAYOUTS = st.sampled_from(["wide", "long", "ages down"])


@settings(max_examples=100)
@given(
    MATRICES, LAYOUTS, st.integers(0, 3), st.sampled_from(STYLES), st.sampled_from(["utf-8-sig", "utf-16", "cp1252"])
)
def test_a_text_table_reads_back_the_same_or_asks_for_its_decimal_mark(folder, matrix, layout, age, style, encoding):
    delimiter, decimal, thousands = style

    def written(cell):
        text = cell if isinstance(cell, str) else f"{cell:,}".translate({ord(","): thousands, ord("."): decimal})
        return f'"{text}"' if delimiter in text else text

    rows, years, ages = laid_out(matrix, layout, age)
    text = "Þorskur, 1990 on\r\n\r\n" + "\r\n".join(delimiter.join(map(written, row)) for row in rows)
    (file := folder / "t.csv").write_bytes(text.encode(encoding))
    assert_array_equal(Source(file=file, decimal=decimal).counts(years, ages), matrix)
    try:
        outcome = Source(file=file).counts(years, ages).tolist()
    except InputError as error:
        outcome = str(error)
    assert outcome == matrix or "could be for decimals or for thousands" in outcome


@given(MATRICES, LAYOUTS, st.integers(0, 3))
def test_a_workbook_reads_back_the_same(folder, matrix, layout, age):
    rows, years, ages = laid_out(matrix, layout, age)
    assert_array_equal(Source(file=write_workbook(folder / "t.xlsx", {"a": rows})).counts(years, ages), matrix)


@given(MATRICES, st.sampled_from([" ", "\t", ",", ", "]), st.integers(1, 100))
def test_lowestoft_files_read_back_the_same(folder, matrix, gap, effort):
    (file := folder / "t.dat").write_text(quantity_text(matrix, gap=gap), encoding="utf-8")
    assert_array_equal(read_quantity(file).values, matrix)
    file.write_text(tuning_text({"A": matrix, "B": matrix[::-1]}, effort=effort), encoding="utf-8")
    assert_allclose([survey.values * effort for survey in read_surveys(file)[0]], [matrix, matrix[::-1]])


@given(TOML)
def test_the_toml_that_we_write_reads_back_the_same(content):
    assert tomllib.loads(to_toml(content, dict.fromkeys(content, "A hint."))) == content


@pytest.fixture(scope="module")
def sources(folder):
    """For each kind of source: how to load it, and its files."""
    workbook = write_workbook(folder / "stock.xlsx", example_tables())
    model = write_model(default_scaa(example_stock()), folder / "model")
    folders = {"csv": write_csv_folder(folder / "csv"), "lowestoft": write_lowestoft(folder / "lowestoft")}
    return {name: (model_from_path, path, sorted(path.iterdir())) for name, path in folders.items()} | {
        "workbook": (model_from_path, workbook, [workbook]),
        "toml": (load_models, model, [model]),
    }


@pytest.mark.parametrize("kind", ["csv", "lowestoft", "workbook", "toml"])
@settings(max_examples=30)
@given(choice=st.integers(0, 100), damage=DAMAGE)
def test_a_truncated_or_garbled_file_loads_or_gives_an_input_error(sources, kind, choice, damage):
    (load, path, files), (share, lost, junk) = sources[kind], damage
    file = files[choice % len(files)]
    whole = file.read_bytes()
    place = int(share * len(whole))
    file.write_bytes(whole[:place] + junk + whole[place + lost :])
    try:
        with suppress(InputError):
            assert load(str(path))
    finally:
        file.write_bytes(whole)
