"""What a format provides, and the conversion that it returns."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from mse.arrays import Array, Cube, Integers, Matrix, Vector
from mse.data.text import read_text
from mse.data.workbooks import WORKBOOKS
from mse.errors import InputError
from mse.formats.account import AccountEntry
from mse.study.definitions.documents import Content
from mse.study.files import visible_in

REFERENCE, FLEET = "reference", "commercial"
USUAL_UNITS = "Numbers are in thousands, weights in kg and catches in tonnes. If not, change `units`."


@dataclass
class SourceResults:
    """The source's own results in the model's years, which the import must reproduce. NaN marks a year with none.

    The proof is made if `ssb` is given.
    """

    ssb: Vector | None = None
    catch: Vector | None = None
    """As the source fitted it, for all fleets together."""
    f: Vector | None = None
    curve_recruits: Vector | None = None
    """What its stock-recruit curve gives, before any residual."""
    indices: dict[str, Vector] = field(default_factory=dict)
    """Each survey's expected values."""


class SourceDifference(NamedTuple):
    """The largest difference between one of a model's series and its source's, as a proportion."""

    quantity: str
    size: float
    year: int
    years: tuple[int, int]
    """The first and the last that were compared."""

    @property
    def percent(self) -> str:
        return "under 0.001%" if self.size < 1e-5 else f"{float(f'{100 * self.size:.2g}'):g}%"

    def __str__(self) -> str:
        return f"{self.quantity} differs from the source's by {self.percent} at most, in {self.year}"


@dataclass
class Conversion:
    """A source as model files and their tables. Each `add_` method keeps a table and returns the setting for it."""

    years: Integers
    ages: Integers
    assumptions: list[str] = field(default_factory=list)
    """A sentence for each thing that the source did not settle."""
    settings: Content = field(default_factory=dict)
    """The reference model's file. It names its tables by their keys in `tables`, such as catch.csv."""
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    other_models: dict[str, Content] = field(default_factory=dict)
    """Further model files by name, which may extend the reference. Those outside `reference_set` test robustness."""
    reference_set: dict[str, float] = field(default_factory=lambda: {REFERENCE: 1.0})
    """The weight of each model that decides between procedures."""
    alternatives: dict[str, "Conversion"] = field(default_factory=dict)
    """Other runs of the source by name, each with its own `prefix`. Each is proved, and joins the reference set."""
    shares_tables: bool = True
    """Whether quantities that are equal have one table. A user's own data keep a table each, to edit apart."""
    has_plus_group: bool = True
    warnings: list[str] = field(default_factory=list)
    """Where the model may well differ from what the source meant."""
    account: list[AccountEntry] = field(default_factory=list)
    """The role of each of the source's files and sheets, and what was not used of it."""
    source_results: SourceResults = field(default_factory=SourceResults)
    simplifications: list[str] = field(default_factory=list)
    """A sentence for each part of the source's structure that the model lacks. The proof adds the error."""
    differences: list[SourceDifference] = field(default_factory=list)
    """What `proof.py` found, from `source_results` and from any forecast that the model has."""
    spr_target: float | None = None
    """The spawning potential ratio that the source aims at, if it says. A new study gets a procedure that does too."""
    prefix: str = ""
    """What the names of its tables start with, so that two models' tables can share a folder."""

    def assume(self, sentence: str) -> None:
        self.assumptions += [sentence] * (sentence not in self.assumptions)

    def complete(self, description: str, settings: Content) -> "Conversion":
        """Set the reference model. The years, the ages and the usual units are added, and empty tables left out."""
        spans = {"years": self.years[[0, -1]].tolist(), "ages": self.ages[[0, -1]].tolist()}
        head = {"description": description, **spans, "units": {"biomass": "t", "numbers": "thousands", "weight": "kg"}}
        self.settings = head | {key: value for key, value in settings.items() if value != {}}
        return self

    def add_table(self, name: str, table: pd.DataFrame, plus_group: int | None = None) -> str:
        """A table whose index is the year. The model's plus group, and any other `plus_group`, get a +."""
        plus_groups = [plus_group, *self.ages[-1:].tolist() * self.has_plus_group]
        labelled = table.rename(columns={age: f"{age}+" for age in plus_groups}).rename(columns=str)
        file = f"{self.prefix}{name}.csv"
        self.tables[file] = labelled.rename_axis([*table.index.names[:-1], "year"]).reset_index()
        return file

    def add_at_age(self, name: str, values: Matrix) -> str:
        """Values by (year, age). Years with none are left out."""
        return self.add_table(name, pd.DataFrame(values, self.years, self.ages).dropna(how="all"))

    def add_draws(self, name: str, values: Cube, years: Integers) -> str:
        index = pd.MultiIndex.from_product([range(1, len(values) + 1), years.tolist()], names=["draw", "year"])
        return self.add_table(name, pd.DataFrame(np.concatenate(values), index, self.ages))

    def add_biology(self, name: str, values: Matrix) -> float | list[float] | str:
        """Values by (year, age) in their shortest form: a number, a list by age, or a table that may be shared."""
        if (values == values[0]).all():
            row: list[float] = values[0].tolist()
            return row[0] if len(set(row)) == 1 else row
        table = self.tables.pop(file := self.add_at_age(name, values))
        file = next((each for each, known in self.tables.items() if self.shares_tables and known.equals(table)), file)
        self.tables[file] = table
        return file

    def add_column(self, name: str, column: str, values: Vector) -> Content:
        """A column by year, in a table that may have others."""
        file = f"{self.prefix}{name}.csv"
        self.tables.setdefault(file, pd.DataFrame({"year": self.years}))[column] = values
        return {"file": file, "column": column}

    def add_fleet(self, catch: Vector, weights: Matrix, at_age: Matrix | None) -> Content:
        file = self.add_column("catch", "catch", catch)["file"]
        fleet = {"catch": file, "weights": self.add_biology("catch_weights", weights)}
        return fleet | ({} if at_age is None else {"at_age": self.add_at_age("catch_at_age", at_age)})


@dataclass(frozen=True)
class FileFormat:
    name: str
    """As it reads in a message after "Name", such as "an ASAP3 .dat"."""
    kind: str
    """The kind of model that it makes, unless the conversion's settings name another."""
    recognise: Callable[[Path], Path | None]
    """The file or folder to convert, if the user's path is in this format or holds such a file."""
    convert: Callable[[Path], Conversion]


def to_figures(values: Array, figures: int) -> Array:
    """Rounded to so many significant figures, which keeps a table short."""
    return np.array([float(f"{value:.{figures}g}") for value in values.flat]).reshape(values.shape)


def input_file(path: Path, program: str, start: str) -> Path | None:
    """The path itself, or the only .dat file in that folder, if its text starts with this regular expression."""
    files = visible_in(path, ".dat") if path.is_dir() else [path]
    texts = [file for file in files if file.suffix.casefold() not in (*WORKBOOKS, ".csv", ".tsv", ".out", ".rep")]
    found = [file for file in texts if re.match(start, read_text(file).lstrip(), re.IGNORECASE)]
    if len(found) > 1:
        raise InputError(f"{path}: there are several {program} files. Name one of them, such as {found[0]}.")
    return found[0] if found else None
