import bz2
import gzip
import lzma
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mse.errors import InputError
from mse.formats.r_files import reader
from mse.formats.r_files.objects import RContentError
from mse.formats.r_files.reader import SUFFIXES, read_r_file
from tests.formats.r_files import writer as r

TABLE = np.arange(6.0).reshape(2, 3)
EVERYTHING = r.rdata(
    fit={
        "table": r.written(TABLE, dimnames=(["1990", "1991"], None)),
        "counts": np.array([3, -(2**31)]),
        "words": ["Ålesund", None],
        "function": r.compiled_function(r.environment({"map": 2.5})),
        "stock": r.s4(**{"name": ["cod"], "class": ["FLStock"]}),
        "years": r.compact("compact_intseq", r.written(np.array([3.0, 1990.0, 1.0]))),
        "labels": r.compact("deferred_string", r.integers(2) + r.written(np.array([1.0, 2.5])) + r.written(0)),
        "wrapped": r.compact("wrap_real", r.integers(2) + r.written(7.0) + r.NULL, units=["t"]),
    }
)


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("r") / "saved.RData"

    def read_bytes(content):
        path.write_bytes(content)
        return read_r_file(path)

    return read_bytes


@pytest.mark.parametrize("pack", [bytes, gzip.compress, bz2.compress, lzma.compress])
def test_each_sort_of_object_is_read_however_the_file_is_packed(read, pack):
    fit = read(pack(EVERYTHING))["fit"]
    assert fit["table"].numbers().tolist() == TABLE.tolist()
    assert fit["table"].dimension_names() == [["1990", "1991"], []]
    assert fit["counts"].numbers() == pytest.approx([3, np.nan], nan_ok=True)
    assert fit["words"].value == ["Ålesund", None]
    assert (fit["function"].kind, fit["function"].value) == ("code", None)
    assert (fit["stock"].classes, fit["stock"]["name"].strings()) == (["FLStock"], ["cod"])
    assert fit["years"].numbers().tolist() == [1990, 1991, 1992]
    assert fit["labels"].strings() == ["1", "2.5"]
    assert (fit["wrapped"].numbers(), fit["wrapped"].attribute("units").strings()) == (7, ["t"])
    assert not fit["absent"]["anything"]


def test_an_environment_that_a_function_held_first_is_found_and_may_hold_itself(read):
    first = r.integers(255 | 1 << 8)
    found = read(r.rds({"fn": r.compiled_function(r.environment({"map": 2.5, "self": first})), "env": first}))["saved"]
    assert found["env"]["self"]["self"]["map"].numbers() == 2.5


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"year,catch\n", "not a file that R saved"),
        (b"RDA3\nA\n3\n", "ascii = TRUE"),
        (b"\x28\xb5\x2f\xfd....", "zstd"),
        (r.HEADER + r.integers(19, 1) * 3000 + r.NULL, "limit of 2000 levels"),
        (r.rds(r.compact("compact_intseq", r.written(np.array([1e12, 1.0, 1.0])))), "limit of 512 MB"),
        (r.HEADER + r.integers(14, 2**31 - 1), "cut short"),
    ],
    ids=["text", "ascii", "zstd", "deep", "long sequence", "false length"],
)
def test_what_cannot_be_read_is_refused_with_its_cause(read, content, words):
    with pytest.raises(InputError, match=rf"saved\.RData: .*{words}"):
        read(content)


@pytest.mark.parametrize(("limit", "words"), [("MOST_BYTES", "MB"), ("MOST_OBJECTS", "50 objects")])
def test_the_limits_on_size_hold_after_unpacking(read, monkeypatch, limit, words):
    monkeypatch.setattr(reader, limit, 50)
    with pytest.raises(InputError, match=f"more than the limit of .*{words}"):
        read(gzip.compress(EVERYTHING))


@given(st.sampled_from([bytes, gzip.compress, bz2.compress, lzma.compress]), st.floats(0, 1, exclude_max=True))
def test_a_file_that_is_cut_anywhere_is_refused(read, pack, share):
    content = pack(EVERYTHING)
    with pytest.raises(InputError):
        read(content[: int(share * len(content))])


@settings(max_examples=400)
@given(st.lists(st.tuples(st.integers(0, len(EVERYTHING) // 4 - 1), st.integers(0, 255)), min_size=1, max_size=3))
def test_a_damaged_file_is_read_or_refused_and_its_objects_raise_only_their_own_error(read, changes):
    content = bytearray(EVERYTHING)
    for word, byte in changes:
        content[-1 - 4 * word + (byte % 7 == 0 and word > 0)] = byte
    with suppress(InputError):
        for each in [inner for outer in read(bytes(content)).values() for inner in outer.members().values()]:
            for use in (each.numbers, each.strings, each.members, each.dimension_names):
                with suppress(RContentError):
                    use()


@pytest.mark.slow
def test_every_real_file_is_read(real_files):
    paths = [path for name in ("sam", "wham", "flr") for path in (real_files / name).rglob("*")]
    found = {path.name: read_r_file(path) for path in paths if path.suffix.casefold() in SUFFIXES}
    plaice, sexes = found["ple4.RData"]["ple4"], found["ple4sex.RData"]["ple4sex"]
    assert plaice["stock.n"].numbers().shape == (10, 61, 1, 1, 1, 1)
    assert sexes.attribute("stock.n").dimension_names()[2] == ["F", "M"]
    assert (found["vign_10_mod_1.RData"]["mod_1"]["rep"]["SSB"].numbers() > 0).any()
    assert len(found) == 9
