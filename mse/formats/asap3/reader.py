"""An ASAP3 input file, which is one stream of numbers whose meaning comes from their order alone."""

import math
import re
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Annotated, Any, NamedTuple, get_args

import numpy as np

from mse.arrays import Array, Cube, Integers, Matrix, Vector
from mse.data.numbers import PLAIN_NUMBER
from mse.data.text import read_text
from mse.errors import InputError
from mse.settings import MOST_AGES, MOST_YEARS

FIRST_F, F_WALK, RECRUITS, FIRST_NUMBERS, FIRST_Q, Q_WALK, SCALER, STEEPNESS = range(8)
"""Positions in `AsapInput.phases`."""
TEST_VALUE = -23456
_VERSION = re.compile(r"\s*#\s*ASAP\s+VERSION\s+([0-9]+)", re.IGNORECASE)
_HEADING = re.compile(r"#\s*(fleet|survey|index)\s+names", re.IGNORECASE)
_LARGEST = 1e30


class AsapEntry(NamedTuple):
    """One field of the file: its shape and limits. A word in either is the name of one of the `_sizes`."""

    label: str
    axes: str = ""
    least: float = -_LARGEST
    most: float | str = _LARGEST


@dataclass(frozen=True)
class AsapInput:
    """The fields in the file's order. Ages are class numbers from 1, and a lambda is the weight of a term.

    A row of a selectivity table is a start, a phase, a lambda and a CV. The rows are one for each age, two for a
    logistic curve and four for a double logistic. A parameter whose phase is not above zero is fixed.
    """

    years: Annotated[int, AsapEntry("number of years", "", 2, MOST_YEARS)]
    first_year: Annotated[int, AsapEntry("first year", "", 0, 9000)]
    ages: Annotated[int, AsapEntry("number of ages", "", 2, MOST_AGES)]
    fleets: Annotated[int, AsapEntry("number of fleets", "", 1, 50)]
    blocks: Annotated[int, AsapEntry("number of selectivity blocks", "", 1, 1000)]
    indices: Annotated[int, AsapEntry("number of indices", "", 1, 200)]
    natural_mortality: Annotated[Matrix, AsapEntry("natural mortality", "years ages", 0)]
    fecundity_option: Annotated[int, AsapEntry("fecundity option")]
    spawning_time: Annotated[float, AsapEntry("fraction of the year before spawning", "", 0, 1)]
    maturity: Annotated[Matrix, AsapEntry("maturity", "years ages", 0)]
    matrices: Annotated[int, AsapEntry("number of weight matrices", "", 1, 500)]
    weights: Annotated[Cube, AsapEntry("weights at age", "matrices years ages")]
    weight_pointers: Annotated[Integers, AsapEntry("weight pointers", "pointers", 1, "matrices")]
    block_of_year: Annotated[Integers, AsapEntry("selectivity block assignment", "fleets years", 1, "blocks")]
    block_form: Annotated[Integers, AsapEntry("selectivity option of each block", "blocks", 1, 3)]
    block_selectivity: Annotated[Cube, AsapEntry("selectivity table of each block", "blocks selectivity 4")]
    fleet_first_age: Annotated[Integers, AsapEntry("fleet start ages", "fleets", 1, "ages")]
    fleet_last_age: Annotated[Integers, AsapEntry("fleet end ages", "fleets", 1, "ages")]
    f_ages: Annotated[Integers, AsapEntry("ages of Freport", "2", 1, "ages")]
    f_weighting: Annotated[int, AsapEntry("weighting of Freport", "", 1, 3)]
    constants: Annotated[int, AsapEntry("likelihood constants flag")]
    release_mortality: Annotated[Vector, AsapEntry("release mortality", "fleets", 0, 1)]
    catch: Annotated[Cube, AsapEntry("catch", "fleets years catch")]
    discards: Annotated[Cube, AsapEntry("discards", "fleets years catch")]
    released: Annotated[Cube, AsapEntry("proportions released", "fleets years ages", 0, 1)]
    index_units: Annotated[Integers, AsapEntry("units of the indices", "indices")]
    composition_units: Annotated[Integers, AsapEntry("units of the indices' compositions", "indices")]
    index_weight_pointers: Annotated[Integers, AsapEntry("weight pointers of the indices", "indices")]
    month: Annotated[Vector, AsapEntry("index months", "indices")]
    linked_fleet: Annotated[Integers, AsapEntry("links of indices to fleets", "indices")]
    index_form: Annotated[Integers, AsapEntry("selectivity option of each index", "indices")]
    index_first_age: Annotated[Integers, AsapEntry("index start ages", "indices")]
    index_last_age: Annotated[Integers, AsapEntry("index end ages", "indices")]
    fit_composition: Annotated[Integers, AsapEntry("flags to fit the indices' compositions", "indices")]
    use_index: Annotated[Integers, AsapEntry("flags to use the indices", "indices", 0, 1)]
    index_selectivity: Annotated[Cube, AsapEntry("selectivity table of each index", "indices selectivity 4")]
    index_data: Annotated[Cube, AsapEntry("index data", "indices years index")]
    phases: Annotated[Integers, AsapEntry("phases", "8")]
    recruitment_cv: Annotated[Vector, AsapEntry("recruitment CVs", "years")]
    index_lambda: Annotated[Vector, AsapEntry("lambdas of the indices", "indices", 0)]
    catch_lambda: Annotated[Vector, AsapEntry("lambdas of total catch", "fleets", 0)]
    discard_lambda: Annotated[Vector, AsapEntry("lambdas of total discards", "fleets", 0)]
    catch_cv: Annotated[Matrix, AsapEntry("catch CVs", "years fleets")]
    discard_cv: Annotated[Matrix, AsapEntry("discard CVs", "years fleets")]
    catch_sample_size: Annotated[Matrix, AsapEntry("sample sizes of the catch", "years fleets", 0)]
    discard_sample_size: Annotated[Matrix, AsapEntry("sample sizes of the discards", "years fleets", 0)]
    first_f_lambda: Annotated[Vector, AsapEntry("lambdas of first-year F", "fleets", 0)]
    first_f_cv: Annotated[Vector, AsapEntry("CVs of first-year F", "fleets")]
    f_walk_lambda: Annotated[Vector, AsapEntry("lambdas of F deviations", "fleets", 0)]
    f_walk_cv: Annotated[Vector, AsapEntry("CVs of F deviations", "fleets")]
    first_numbers_lambda: Annotated[float, AsapEntry("lambda of first-year numbers", "", 0)]
    first_numbers_cv: Annotated[float, AsapEntry("CV of first-year numbers")]
    recruitment_lambda: Annotated[float, AsapEntry("lambda of recruitment deviations", "", 0)]
    first_q_lambda: Annotated[Vector, AsapEntry("lambdas of first-year catchability", "indices", 0)]
    first_q_cv: Annotated[Vector, AsapEntry("CVs of first-year catchability", "indices")]
    q_walk_lambda: Annotated[Vector, AsapEntry("lambdas of catchability deviations", "indices", 0)]
    q_walk_cv: Annotated[Vector, AsapEntry("CVs of catchability deviations", "indices")]
    steepness_lambda: Annotated[float, AsapEntry("lambda of steepness", "", 0)]
    steepness_cv: Annotated[float, AsapEntry("CV of steepness")]
    scaler_lambda: Annotated[float, AsapEntry("lambda of the stock-recruit scaler", "", 0)]
    scaler_cv: Annotated[float, AsapEntry("CV of the stock-recruit scaler")]
    first_numbers_flag: Annotated[int, AsapEntry("first-year numbers flag", "", 1, 2)]
    first_numbers: Annotated[Vector, AsapEntry("guesses of first-year numbers", "ages", 0)]
    first_f: Annotated[Vector, AsapEntry("guesses of first-year F", "fleets", 0)]
    first_q: Annotated[Vector, AsapEntry("guesses of catchability", "indices")]
    scaler_is_r0: Annotated[int, AsapEntry("stock-recruit scaler flag")]
    scaler: Annotated[float, AsapEntry("guess of the stock-recruit scaler", "", 0)]
    steepness: Annotated[float, AsapEntry("guess of steepness")]
    max_f: Annotated[float, AsapEntry("maximum F", "", 0)]
    ignore_guesses: Annotated[int, AsapEntry("flag to ignore guesses")]
    do_projections: Annotated[int, AsapEntry("flag to do projections")]
    directed: Annotated[Integers, AsapEntry("flags of directed fleets", "fleets")]
    last_projection_year: Annotated[int, AsapEntry("last projection year", "", 0, 10_000)]
    projections: Annotated[Matrix, AsapEntry("projection table", "projections 5")]
    outputs: Annotated[Vector, AsapEntry("options for MCMC and output", "9")]
    fleet_names: tuple[str, ...] = ()
    """Empty if the file has none."""
    index_names: tuple[str, ...] = ()


ENTRIES = {name: get_args(hint) for name, hint in AsapInput.__annotations__.items() if hasattr(hint, "__metadata__")}
"""Each field's type and entry, in the file's order."""


def read_asap3(path: Path) -> AsapInput:
    """Read a file as far as its test value, which proves that every count was right, and then its names."""
    text = read_text(path)
    if (version := _VERSION.match(text)) and version[1] != "3":
        raise InputError(
            f"{path}, line 1: this is an ASAP version {version[1][:9]} file, whose layout and model differ from "
            "ASAP3's. Give an ASAP3 input file."
        )
    stream, found = _NumberStream(path, text), dict[str, Any]()
    for name, (kind, entry) in ENTRIES.items():
        sizes, whole = _sizes(found), kind is int or kind == Integers
        shape = [sizes[axis] if axis in sizes else int(axis) for axis in entry.axes.split()]
        values = stream.take(entry.label, math.prod(shape), (entry.least, sizes.get(entry.most, entry.most)), whole)
        values = values.astype(np.int64) if whole else values
        found[name] = values.reshape(shape) if shape else values.item()
    stream.take("test value", 1, (TEST_VALUE, TEST_VALUE), True)
    names = _names(stream.lines[stream.line :], found["fleets"] + found["indices"])
    return AsapInput(**found, fleet_names=names[: found["fleets"]], index_names=names[found["fleets"] :])


def _sizes(found: dict[str, Any]) -> dict[str, int]:
    sizes = {name: found.get(name, 0) for name in ("years", "ages", "fleets", "blocks", "indices", "matrices")}
    ages, following = sizes["ages"], found.get("first_year", 0) + sizes["years"]
    return sizes | {
        "pointers": 2 * sizes["fleets"] + 4,
        "selectivity": ages + 6,
        "catch": ages + 1,
        "index": ages + 4,
        "projections": max(found.get("last_projection_year", 0) - following + 1, 0),
    }


class _NumberStream:
    """A file's numbers in order. No memory is taken for a field until they are read, as its size may be wrong."""

    def __init__(self, path: Path, text: str) -> None:
        self.path, self.lines, self.line = path, text.split("\n"), 0
        self._words = (
            (number, word) for number, line in enumerate(self.lines, 1) for word in line.partition("#")[0].split()
        )

    def take(self, label: str, count: int, limits: tuple[float, float], whole: bool) -> Array:
        values, (least, most) = [], limits
        for line, word in islice(self._words, count):
            self.line = line
            if len(word) > 100 or not PLAIN_NUMBER.fullmatch(word):
                cure = "Write numbers with a decimal point and spaces between, and start a comment with #."
                raise self._error(label, f"{word[:30]!r} is not a number. {cure}")
            value = float(word)
            if not least <= value <= most or (whole and not (value.is_integer() and abs(value) < 2**31)):
                cure = "Mend it, or look above it for a number too many or too few."
                raise self._error(label, f"{word} should be {_expected(least, most, whole)}. {cure}")
            values.append(value)
        if len(values) < count:
            raise self._error(
                label,
                f"the file ends too soon. Check that it is a whole ASAP3 input file, which ends with {TEST_VALUE}, "
                "and that the counts at its top are right.",
            )
        return np.array(values, dtype=np.float64)

    def _error(self, label: str, problem: str) -> InputError:
        return InputError(f"{self.path}, line {max(self.line, 1)}, {label}: {problem}")


def _expected(least: float, most: float, whole: bool) -> str:
    kind = "a whole number" if whole else "a number"
    if least == most:
        return f"{least:g}"
    if most < _LARGEST:
        return f"{kind} from {least:g} to {most:g}"
    return f"{kind} of ordinary size" + (f", {least:g} or more" if least > -_LARGEST else "")


def _names(lines: list[str], count: int) -> tuple[str, ...]:
    """Fleets' and then indices' names. ASAP's editor marks each with #$, and people write them bare under headings."""
    lines = [line.strip() for line in lines]
    heading = next((place for place, line in enumerate(lines) if _HEADING.match(line)), len(lines))
    marked = [line[2:].strip() for line in lines if line.startswith("#$")]
    bare = [line for line in lines[heading:] if line and not line.startswith("#")]
    return next((tuple(names) for names in (marked, bare) if len(names) == count), ())
