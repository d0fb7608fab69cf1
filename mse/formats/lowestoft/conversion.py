"""A folder of Lowestoft files as a stock's tables."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from mse.errors import InputError
from mse.formats.default_scaa import default_scaa
from mse.formats.interface import Conversion, FileFormat
from mse.formats.lowestoft.reader import (
    LowestoftQuantity,
    LowestoftSurvey,
    kind_of,
    read_index,
    read_quantity,
    read_surveys,
)
from mse.formats.stock_tables import STOCK_BIOLOGY, StockTables, SurveyTables, ages_of, in_words, require, role_of

_CODES = {
    "catch": (1, 24),
    "catch_at_age": (2, 25),
    "catch_weights": (3, 26),
    "stock_weights": (4,),
    "natural_mortality": (5,),
    "maturity": (6,),
    "f_before_spawning": (7,),
    "m_before_spawning": (8,),
}
_NEEDED = {
    "catch_at_age": "cn.dat",
    "catch_weights": "cw.dat",
    "stock_weights": "sw.dat",
    "natural_mortality": "nm.dat",
    "maturity": "mo.dat",
    "surveys": "a tuning file, such as survey.dat",
}
_PARTS_OF_THE_CATCH = re.compile(r".*(lw|dw|ln|dn|lanum|dinum|laton|diton|weland|wedis)", re.IGNORECASE)
_OTHER_UNITS = {
    "catch_at_age": ("millions", 1e3),
    "catch_weights": ("grams", 1e-3),
    "stock_weights": ("grams", 1e-3),
}


def lowestoft_files(path: Path) -> list[Path]:
    """The files of a folder that are in this format or are named like one. Those in an index file come first."""
    folder = path if path.is_dir() else path.parent
    kinds = {file: kind_of(file) for file in sorted(folder.glob("*")) if file.suffix.casefold() != ".csv"}
    if not (kinds.get(path) if path.is_file() else any(kinds.values())):
        return []
    indexes = [file for file, kind in kinds.items() if kind == "index"]
    if len(indexes) > 1 and path not in indexes:
        raise InputError(f"{path}: there are several index files ({_names(indexes)}). Give the path of one of them.")
    listed = read_index(path if path in indexes else indexes[0]) if indexes else []
    taken = {_role(file) for file in listed}
    named = {file for file in kinds if file.suffix.casefold() == ".dat" and _role(file)}
    others = [file for file, kind in kinds.items() if kind != "index" and (kind or file in named)]
    return listed + [file for file in others if file not in listed and not (listed and _role(file) in taken | {None})]


def convert_lowestoft(path: Path) -> Conversion:
    """`path` is the folder, or any of its files."""
    notes: list[str] = []
    files = _assign(path, lowestoft_files(path), notes)
    quantities = {role: read_quantity(file) for role, file in files.items() if role != "surveys"}
    surveys, remarks = read_surveys(files["surveys"])
    notes += [remark for quantity in quantities.values() for remark in quantity.remarks] + remarks
    doubtful = [files[role] for role, each in quantities.items() if each.code not in _CODES.get(role, [each.code])]
    if doubtful:
        notes.append(f"The quantity codes in {_names(doubtful)} disagree with their names. The names are believed.")
    notes.append("Numbers are in thousands, weights in kg and catches in tonnes, unless a file's title says otherwise.")
    tables = {role: _in_usual_units(role, files[role], quantity, notes) for role, quantity in quantities.items()}
    with_discards = "landed_share" in tables and bool((tables["landed_share"].fillna(1) != 1).to_numpy().any())
    if with_discards:
        notes.append("Discards count as catch, so a TAC here is for landings and discards together.")
    stock = StockTables(
        origin=path,
        catch=tables["catch"].iloc[:, 0] if "catch" in tables and not with_discards else None,
        catch_at_age=tables["catch_at_age"],
        biology={role: tables[role] for role in ("catch_weights", *STOCK_BIOLOGY)},
        spawning_time=_spawning_time(tables, notes),
        surveys=[_survey(survey) for survey in surveys],
        assumptions=[*notes, "Each survey takes place in the middle of its season."],
    )
    return default_scaa(stock)


def _names(files: list[Path]) -> str:
    return ", ".join(file.name for file in files)


def _role(file: Path) -> str | None:
    """By the file's name, which may have a prefix, as hadivcn.dat has."""
    if kind_of(file) == "tuning" or re.search(r"(survey|fleet|tun(ing)?)s?$", file.stem, re.IGNORECASE):
        return "surveys"
    return None if _PARTS_OF_THE_CATCH.fullmatch(file.stem) else role_of(file.stem, r"(?:.*?(?=..))?")


def _assign(path: Path, files: list[Path], notes: list[str]) -> dict[str, Path]:
    """Each quantity's file: by its name if any has the name, and otherwise by its code, which is often wrong."""
    found: dict[str, list[Path]] = {}
    for file in files:
        found.setdefault(_role(file) or "", []).append(file)
    unnamed = [file for file in found.pop("", []) if not _PARTS_OF_THE_CATCH.fullmatch(file.stem)]
    codes = {file: read_quantity(file).code for file in unnamed if kind_of(file) == "quantity"}
    for role in [role for role in _CODES if role not in found]:
        if coded := [file for file, code in codes.items() if code in _CODES[role]]:
            found[role] = coded
            notes.append(f"{coded[0].name} holds the {in_words(role)}, as its quantity code says.")
    require(path, found, _NEEDED)
    for role, rivals in found.items():
        found[role] = rivals = [file for file in rivals if "raw" not in file.stem.casefold()[-3:]] or rivals
        if len(rivals) > 1:
            cure = "Move all but one away, or list the right ones in an index file."
            raise InputError(f"{path}: {_names(rivals)} could each hold the {in_words(role)}. {cure}")
    if (maturity := found["maturity"][0]).stem.casefold().endswith("raw"):
        notes.append(f"Maturity is from {maturity.name}, unsmoothed. To use other values, add a mo.dat.")
    return {role: file for role, (file,) in found.items()}


def _in_usual_units(role: str, file: Path, quantity: LowestoftQuantity, notes: list[str]) -> pd.DataFrame:
    unit, factor = _OTHER_UNITS.get(role, ("", 1.0))
    if not unit or not re.search(rf"\b{unit}?\b|\({unit[0]}\)", quantity.title, re.IGNORECASE):
        return quantity.values
    notes.append(f"{file.name} is in {unit}, as its title says, and has been converted.")
    return quantity.values * factor


def _spawning_time(tables: dict[str, pd.DataFrame], notes: list[str]) -> float:
    """The model has one time for F and M at all ages, so the shares that the files give mature fish are averaged."""
    mature = tables["maturity"].mean() >= 0.5
    given = [tables[role] for role in ("f_before_spawning", "m_before_spawning") if role in tables]
    chosen = [table.loc[:, mature.reindex(table.columns, fill_value=False)] for table in given]
    shares = np.array([share for table in chosen for share in table.to_numpy().flat])
    shares = shares[~np.isnan(shares)]
    time = round(float(shares.mean()), 3) if shares.size else 0.0
    if not shares.size:
        notes.append("The stock spawns on 1 January, since no file gives the share of F or M before spawning.")
    elif np.ptp(shares) > 0:
        notes.append(
            f"The stock spawns at {time:g} of the year: the mean of the shares of F and M before spawning, which "
            f"run from {shares.min():g} to {shares.max():g}. SSB will differ somewhat from a program that uses each."
        )
    return time


def _survey(survey: LowestoftSurvey) -> SurveyTables:
    time = round((survey.start + survey.end) / 2, 4)
    if ages_of(survey.values)[0] < 0:
        return SurveyTables(survey.name, time, index=survey.values.iloc[:, 0], measures="biomass")
    return SurveyTables(survey.name, time, at_age=survey.values)


def _recognise(path: Path) -> Path | None:
    return path if lowestoft_files(path) else None


LOWESTOFT = FileFormat("Lowestoft files", "scaa", _recognise, convert_lowestoft)
