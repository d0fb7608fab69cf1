"""Finding SAM's files, and reading those that are text."""

import csv
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mse.data.text import read_text
from mse.errors import InputError
from mse.formats.account import AccountEntry
from mse.formats.interface import Conversion, FileFormat
from mse.formats.lowestoft.reader import read_quantity, read_surveys
from mse.formats.r_files.reader import SUFFIXES
from mse.formats.roles import in_words
from mse.formats.sam.assessment import BIOLOGY, SamAssessment, SamFleet
from mse.formats.sam.configuration import read_configuration
from mse.formats.sam.conversion import convert_assessment
from mse.formats.sam.saved_fit import read_saved_fit, saved_fits
from mse.formats.stock_tables import require
from mse.study.files import visible_in

_CONFIGURATIONS = ("model.cfg", "conf.cfg", "conf/model.cfg", "conf/conf.cfg", "data/model.cfg", "data/conf.cfg")
_SAVED_FITS = ("model.rdata", "run/model.rdata", "baserun/model.rdata")
_FILES = dict(zip(BIOLOGY, ("sw.dat", "mo.dat", "nm.dat", "pf.dat", "pm.dat", "cw.dat"), strict=True))
_FILES |= {"catch_at_age": "cn.dat", "surveys": "survey.dat"}
_EXTRA_FILES = {"weights": "weights.csv", "held_parameters": "fixed.csv"}
_LANDINGS_FILES = ("lf.dat", "lw.dat", "dw.dat")
_BIOLOGY_MODELS = {"stockWeightModel": "stock_weights", "catchWeightModel": "catch_weights", "matureModel": "maturity"}


def recognise(path: Path) -> Path | None:
    """The configuration or the saved fit that a path stands for."""
    if path.suffix.casefold() in SUFFIXES and path.is_file():
        return path if path.name.casefold() == "model.rdata" or saved_fits(path) else None
    if path.suffix.casefold() == ".cfg" and path.is_file():
        return path
    if path.is_file() and path.suffix.casefold() != ".dat":
        return None
    folder = path if path.is_dir() else path.parent
    found = _first(folder, _CONFIGURATIONS) or _first(_root(folder), _CONFIGURATIONS)
    return found or (_first(folder, _SAVED_FITS) if path.is_dir() else None)


def convert_sam(path: Path) -> Conversion:
    """A saved fit beside the text files is preferred if it is of the same assessment, since it says more."""
    if path.suffix.casefold() in SUFFIXES:
        return convert_assessment(read_saved_fit(path))
    text = read_text_files(path)
    if (file := _first(text.origin, _SAVED_FITS)) is None:
        if not text.held and all(fleet.weights is None for fleet in text.fleets):
            text.notes.append(
                f"{path.name} does not record observation weights, held parameters or edits to the data. If the "
                "assessment's R script sets any, import its saved fit instead."
            )
        return convert_assessment(text)
    saved = read_saved_fit(file)
    if difference := text.difference_from(saved):
        text.notes.append(f"{file.name} is not used, since it differs in its {difference}. Name it to import it.")
        return convert_assessment(text)
    saved.account[0].table = _within(text.origin, file)
    compared = [f"to compare with {file.name}"]
    saved.account.extend(replace(each, used=compared) if each.used else each for each in text.account)
    saved.notes.append(
        f"{file.name} agrees with the text files, and gives any observation weights and held parameters."
    )
    return convert_assessment(saved)


def read_text_files(configuration: Path) -> SamAssessment:
    root = _root(configuration.parent)
    folder = next((each for each in (configuration.parent, root / "data", root) if _named(each, "cn.dat")), root)
    files = {role: file for role, name in _FILES.items() if (file := _named(folder, name))}
    require(folder, files, _FILES)
    quantities = {role: read_quantity(file) for role, file in files.items() if role != "surveys"}
    surveys, remarks = read_surveys(files["surveys"])
    series = [("the catch", 0.0, quantities["catch_at_age"].values)]
    series += [(each.name, (each.start + each.end) / 2, each.values) for each in surveys]
    extra = {role: file for role, name in _EXTRA_FILES.items() if (file := _first(folder, (name,)))}
    weights = _weights(extra.get("weights"), [values for _, _, values in series])
    held = _rows(extra.get("held_parameters"), {"name": str, "index": int, "value": float})
    landings = [file for name in _LANDINGS_FILES if (file := _first(folder, (name,)))]
    keys, used = read_configuration(configuration), {**files, **extra, "configuration": configuration}
    return SamAssessment(
        root,
        keys,
        [SamFleet(*each, own) for each, own in zip(series, weights, strict=True)],
        {role: quantities[role].values for role in BIOLOGY},
        {(name, index): value for _, (name, index, value) in held},
        notes=[remark for quantity in quantities.values() for remark in quantity.remarks] + remarks,
        warnings=[
            f"SAM estimates the {in_words(role)} ({name}). Only a saved fit has its estimates, so the observed "
            "values are taken as data, and SSB or the catch will differ from SAM's."
            for name, role in _BIOLOGY_MODELS.items()
            if (keys.integers(name) > 0).any()
        ],
        account=[AccountEntry(_within(root, file), role, ["all"]) for role, file in used.items()]
        + [AccountEntry(_within(root, file), not_used=["discards count as catch"]) for file in landings],
    )


def _within(root: Path, file: Path) -> str:
    return file.name if file.parent.resolve() == root.resolve() else f"{file.parent.resolve().name}/{file.name}"


def _weights(file: Path | None, fleets: list[pd.DataFrame]) -> list[pd.DataFrame | None]:
    """Fleets are numbered as in SAM, from 1 for the catch."""
    tables = [values * np.nan for values in fleets]
    for place, (fleet, year, age, weight) in _rows(file, {"fleet": int, "year": int, "age": int, "weight": float}):
        if not (0 < fleet <= len(tables) and year in tables[fleet - 1].index and age in tables[fleet - 1].columns):
            raise InputError(f"{place}: no observation has this fleet, year and age. Correct or remove the row.")
        if not 0 < weight < np.inf:
            raise InputError(f"{place}: a weight must be above zero. Correct or remove the row.")
        tables[fleet - 1].loc[year, age] = weight
    return [table if table.notna().any(axis=None) else None for table in tables]


def _rows(file: Path | None, columns: dict[str, type]) -> Iterator[tuple[str, list[Any]]]:
    """The place and the values of each row of a CSV file, as R's write.csv leaves it."""
    reader = csv.DictReader(read_text(file).splitlines() if file else ())
    try:
        for row in reader:
            yield f"{file}, line {reader.line_num}", [convert(row[name]) for name, convert in columns.items()]
    except (KeyError, TypeError, ValueError, csv.Error):
        needed = f"each row needs a value in the columns {', '.join(columns)}"
        raise InputError(f"{file}, line {reader.line_num}: {needed}. Correct the row or the header.") from None


def _root(folder: Path) -> Path:
    """An assessment from stockassessment.org has its files in several folders."""
    return folder.resolve().parent if folder.resolve().name in ("conf", "data") else folder


def _first(folder: Path, names: tuple[str, ...]) -> Path | None:
    """The first of these that exists, whatever the case of its name."""
    places = (folder / name for name in names)
    return next((file for each in places for file in _files(each.parent) if file.name.casefold() == each.name), None)


def _named(folder: Path, name: str) -> Path | None:
    """The file of this name, or else the only one that has it after a prefix."""
    prefixed = [file for file in _files(folder) if file.name.casefold().endswith(name)]
    if (exact := _first(folder, (name,))) is None and len(prefixed) > 1:
        raise InputError(f"{folder}: {prefixed[0].name} and {prefixed[1].name} could each be {name}. Rename one so.")
    return exact or next(iter(prefixed), None)


def _files(folder: Path) -> list[Path]:
    return [file for file in visible_in(folder) if file.is_file()]


SAM = FileFormat("SAM's folder or saved fit", "state-space", recognise, convert_sam)
