"""The reader, and what the importer refuses or assumes."""

import tempfile
from contextlib import suppress
from dataclasses import fields, replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mse.errors import InputError
from mse.formats.asap3.conversion import convert_asap3
from mse.formats.asap3.reader import ENTRIES, AsapInput, read_asap3
from tests.formats.asap3.files import YEARS, as_text, made_up, write
from tests.formats.asap3.models import load, model_of

FILE = made_up()
TEXT = as_text(FILE)
WORDS = as_text(replace(FILE, fleet_names=()), comments=False).split()


def through_a_file(action, text, encoding="utf-8"):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "stock.dat"
        path.write_bytes(text.encode(encoding) if isinstance(text, str) else text)
        return action(path)


def assert_same(read, written):
    for each in fields(AsapInput):
        np.testing.assert_array_equal(getattr(read, each.name), getattr(written, each.name), each.name)


@st.composite
def any_file(draw):
    """Any sizes, and any values within the reader's limits."""
    random, found = np.random.default_rng(draw(st.integers(0, 2**32))), {}
    sizes = {name: draw(st.integers(2, 5)) for name in ("years", "ages")}
    sizes |= {name: draw(st.integers(1, 3)) for name in ("fleets", "blocks", "indices", "matrices")}
    sizes |= {"pointers": 2 * sizes["fleets"] + 4, "projections": draw(st.integers(0, 3))}
    sizes |= {axis: sizes["ages"] + extra for axis, extra in (("selectivity", 6), ("catch", 1), ("index", 4))}
    for name, (kind, entry) in ENTRIES.items():
        shape = [sizes.get(axis) if axis in sizes else int(axis) for axis in entry.axes.split()]
        least, most = max(entry.least, -1000), min(sizes.get(entry.most, entry.most), 1000)
        whole = np.issubdtype(np.asarray(getattr(FILE, name)).dtype, np.integer)
        values = random.integers(least, most + 1, shape) if whole else random.uniform(least, most, shape) * 1e-7
        found[name] = values if shape else kind(values)
    found |= {name: sizes[name] for name in ("years", "ages", "fleets", "blocks", "indices", "matrices")}
    found["last_projection_year"] = found["first_year"] + sizes["years"] - 1 + sizes["projections"]
    return AsapInput(**found, fleet_names=("Tråler",) * sizes["fleets"], index_names=("No. #2",) * sizes["indices"])


@given(
    any_file(),
    st.sampled_from(["\n", "\r\n", "\r", " # a remark, 1 2 3\n"]),
    st.sampled_from([" ", "\t", "\n", "   "]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    st.booleans(),
)
def test_what_is_written_reads_back_the_same(file, line_end, gap, encoding, comments):
    file = replace(file, fleet_names=(), index_names=()) if "#" in line_end else file
    assert_same(through_a_file(read_asap3, as_text(file, line_end, gap, comments), encoding), file)


@given(st.integers(0, TEXT.index("-23456") + 5))
def test_a_truncated_file_is_refused_with_its_line(length):
    with pytest.raises(InputError, match=r"stock\.dat, line \d+"):
        through_a_file(read_asap3, TEXT[:length])


@given(st.integers(0, len(WORDS) - 1), st.booleans())
def test_a_number_too_many_or_too_few_is_refused(place, repeated):
    words = WORDS[:place] + (["7", WORDS[place]] if repeated else []) + WORDS[place + 1 :]
    with pytest.raises(InputError, match=r"stock\.dat, line \d+"):
        through_a_file(read_asap3, "\n".join(words))


@given(st.integers(0, len(TEXT)), st.integers(0, 30), st.binary(max_size=12))
def test_garbled_bytes_give_a_model_or_a_clear_error(place, length, noise):
    raw = TEXT.encode()
    with suppress(InputError):
        assert through_a_file(convert_asap3, raw[:place] + noise + raw[place + length :]).tables


@settings(max_examples=30)
@given(
    st.sampled_from(list(ENTRIES)), st.integers(0, 999), st.sampled_from([-999, -1, 0, 1, 2, 3, 10**9]), st.booleans()
)
@pytest.mark.slow
def test_an_odd_value_in_any_field_gives_a_model_or_a_clear_error(name, place, value, everywhere):
    values = np.array(getattr(FILE, name))
    values.flat[slice(None) if everywhere else place % values.size] = value
    with suppress(InputError):
        assert np.isfinite(through_a_file(load, as_text(replace(FILE, **{name: values}))).problem.start).all()


@pytest.mark.parametrize("name", ["years", "ages", "fleets", "blocks", "indices", "matrices", "last_projection_year"])
def test_an_absurd_size_is_refused_where_it_stands(name):
    with pytest.raises(InputError, match=f"{ENTRIES[name][1].label}: 1000000000 should be a whole number from"):
        through_a_file(read_asap3, as_text(replace(FILE, **{name: 10**9})))


@pytest.mark.parametrize("word", ["0,3", "1_0", "nan", "inf", "1e999", "٣"])
def test_only_plain_numbers_are_read(word):
    with pytest.raises(InputError, match="fraction of the year before spawning"):
        through_a_file(read_asap3, TEXT.replace("spawning\n0.3", f"spawning\n{word}"))


def test_asap4_is_refused_by_name():
    with pytest.raises(InputError, match="ASAP version 4"):
        through_a_file(read_asap3, TEXT.replace("VERSION 3.0", "VERSION 4.0"))


def test_names_may_be_bare_missing_or_alike(tmp_path):
    assert_same(through_a_file(read_asap3, TEXT.replace("#$", "")), FILE)
    nameless = convert_asap3(write(replace(FILE, fleet_names=()), tmp_path)).settings
    assert [*nameless["fleets"], *nameless["surveys"]] == ["fleet_1", "fleet_2", "index_1", "index_2", "index_3"]
    alike = replace(FILE, fleet_names=("../Nét", "NET"), index_names=("net 2 discards", "1999", "", ""))
    assert list(model_of(alike).settings.series) == [
        *("net", "net_2", "net_2_discards_1", "index_1999", "index_3", "net_2_discards")
    ]


def changed(name, place, value):
    values = np.array(getattr(FILE, name))
    values[place] = value
    return replace(FILE, **{name: values})


REFUSED = {
    "flag to ignore guesses": replace(FILE, ignore_guesses=1),
    "natural mortality": changed("natural_mortality", (3, 0), 0),
    "maturity": changed("maturity", (3, 4), 100),
    "catch of trawl: the total is negative in 2003": changed("catch", (0, 2, -1), -999),
    "catch of trawl: a value at age .* negative in 2003": changed("catch", (0, 2, 1), -1),
    "month of spring": changed("month", 0, 14),
    "linked to fleet 3": changed("linked_fleet", 0, 3),
    "units of index 1": changed("index_units", 0, 3),
    "start and end ages of index 2": changed("index_first_age", 1, 6),
    "the year 2003 is repeated": changed("index_data", (1, 3, 0), 2003),
    "data of index 2: it has one value": changed("index_data", (1, slice(1, None), 1), 0),
    "no index with data is used": changed("use_index", slice(None), 0),
    "age 1 of selectivity block 1: its prior is centred on 0": changed("block_selectivity", (0, 0, 0), 0),
    "catchability of index 1: its guess is 0": changed("first_q", 0, 0),
    "first-year numbers": changed("first_numbers", 2, 0),
}


@pytest.mark.parametrize("message", REFUSED)
def test_what_cannot_be_honoured_is_refused_by_name(message, tmp_path):
    with pytest.raises(InputError, match=rf"stock\.dat, .*{message}"):
        convert_asap3(write(REFUSED[message], tmp_path))


ASSUMED = {
    "non-directed fleet is not honoured (rod_line)": changed("directed", 1, 0),
    "month of spring is 0.25": changed("month", 0, 0.25),
    "age 2 has a negative weight in 2004-2005": changed("weights", (0, slice(3, 5), 1), -99),
    "zero catches of trawl in 2001, 2005": changed("catch", (0, [0, 4], -1), 0),
    "Recent CVs of trawl are 0": changed("catch_cv", (YEARS - 1, 0), 0),
    "counts ages 1-4 only": changed("fleet_last_age", 0, 4),
}


@pytest.mark.parametrize("words", ASSUMED)
def test_a_doubtful_reading_is_said_aloud(words, tmp_path):
    assert words not in " ".join(convert_asap3(write(FILE, tmp_path)).assumptions)
    assert words in " ".join(convert_asap3(write(ASSUMED[words], tmp_path)).assumptions)
