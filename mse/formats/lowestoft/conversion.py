"""A folder of Lowestoft files as a stock's tables."""

import re
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import pandas as pd

from mse.data.labels import slug
from mse.errors import InputError
from mse.formats.account import AccountEntry
from mse.formats.assembly import DATA_ROLES, TablesRead, assemble
from mse.formats.interface import Conversion, FileFormat
from mse.formats.inventory import ESTIMATES, Inventory, NamedTable
from mse.formats.lowestoft.reader import (
    LowestoftQuantity,
    LowestoftSurvey,
    kind_of,
    read_index,
    read_quantity,
    read_surveys,
)
from mse.formats.mapping import ImportMapping, role_setting
from mse.formats.roles import SUBSTITUTES, SURVEY, in_words, role_of
from mse.formats.sam.default_model import with_default_state_space
from mse.formats.stock_tables import ImportNotes, SurveyTables, ages_of
from mse.formats.units import USUAL_UNIT
from mse.study.files import visible_in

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
_NEEDED = {"stock_weights": "sw.dat", "natural_mortality": "nm.dat", "maturity": "mo.dat"}
_NEEDED_FOR_A_FIT = {"catch_at_age": "cn.dat", "catch_weights": "cw.dat", SURVEY: "a tuning file, such as survey.dat"}
_TUNING_NAME = re.compile(r"(survey|fleet|tun(ing)?)s?$", re.IGNORECASE)


@dataclass(eq=False)
class _LowestoftFile(NamedTable):
    listed: bool = False
    """Whether the index file names it."""

    @property
    def _missing(self) -> list[str]:
        for key in sorted(self.settings.model_fields_set - {"role", "unit", "missing"}):
            raise InputError(f"{self.mapping.path}: `{key}` does not apply to a Lowestoft file. Remove it.")
        return self.settings.missing

    @cached_property
    def quantity(self) -> LowestoftQuantity:
        return read_quantity(self.file, self._missing)

    def values(self, role: str) -> pd.DataFrame:
        """By year and age, in a study's units."""
        values, entry = self.quantity.values, self.entry
        entry.role, entry.years, entry.ages = role, list(values.index), [] if role == "catch" else ages_of(values)
        entry.not_used += [remark.partition(": ")[2] for remark in self.quantity.remarks]
        if self.quantity.code not in (None, *_CODES.get(role, [self.quantity.code])):
            self.notes.assume("Some files' quantity codes disagree with their names. The names are believed.")
            entry.not_used.append(f"its quantity code, {self.quantity.code}")
        if role not in USUAL_UNIT:
            return values
        return values * self.unit_factor(role, values.to_numpy(), [], [self.quantity.title])

    def surveys(self) -> list[SurveyTables]:
        surveys, remarks = read_surveys(self.file, self._missing)
        self.entry.role = f"{SURVEY}{'s' * (len(surveys) > 1)} {', '.join(slug(each.name) for each in surveys)}"
        self.entry.years = {year for each in surveys for year in each.values.index}
        self.entry.ages = {age for each in surveys for age in ages_of(each.values) if age >= 0}
        self.entry.not_used += [remark.partition(": ")[2] for remark in remarks]
        self.notes.assume("Each survey takes place in the middle of its season.")
        return [_survey(survey) for survey in surveys]


def convert_lowestoft(path: Path) -> Conversion:
    """`path` is the folder, or any of its files."""
    inventory = _inventory(path)
    has_estimates = all(map(inventory.has, ESTIMATES))
    estimated = has_estimates and (not inventory.has(SURVEY) or any(map(inventory.is_mapped, ESTIMATES)))
    without = ["catch"] if _has_discards(inventory) and not inventory.is_mapped("catch") else []
    chosen = inventory.choose([role for role in (*DATA_ROLES, SURVEY, *ESTIMATES * estimated) if role not in without])
    inventory.require(chosen, chosen, _NEEDED if estimated else _NEEDED | _NEEDED_FOR_A_FIT)
    if has_estimates and not estimated:
        numbers = inventory.found[ESTIMATES[0]][0].key
        cure = inventory.mapping.otherwise(numbers, role_setting(ESTIMATES[0]))
        inventory.notes.assume(f"A model is fitted to the data. To take the numbers and F as they are instead, {cure}")
    read = TablesRead(surveys=chosen.pop(SURVEY).surveys() if SURVEY in chosen else [])
    read.by_age = {role: file.values(role) for role, file in chosen.items()}
    model = assemble(inventory, chosen, read)
    return model if estimated else with_default_state_space(model)


def _has_discards(inventory: Inventory[_LowestoftFile]) -> bool:
    """If so, a file of totals is likely to have the landings alone."""
    shares = [file.values(role) for role, file in inventory.choose(["landed_share"]).items()]
    if found := any((each.fillna(1) != 1).any(axis=None) for each in shares):
        inventory.notes.assume("Discards count as catch, so a TAC here is for landings and discards together.")
    return found


def _inventory(path: Path) -> Inventory[_LowestoftFile]:
    """A role comes from a file's name, or else from its quantity code, which is often wrong."""
    mapping, notes, kinds = ImportMapping.beside(path), ImportNotes(), _kinds(path)
    indexes = [file for file, kind in kinds.items() if kind == "index"]
    if len(indexes) > 1 and path not in indexes:
        names = ", ".join(file.name for file in indexes)
        raise InputError(f"{path}: there are several index files ({names}). Give the path of one of them.")
    index = path if path in indexes else next(iter(indexes), None)
    listed, files = read_index(index) if index else [], []
    for file in dict.fromkeys([*listed, *kinds]):
        kind, dat = kinds.get(file) or kind_of(file), file.suffix.casefold() == ".dat"
        tuning = kind == "tuning" or (_TUNING_NAME.search(file.stem) and (dat or kind or file in listed))
        named = file in listed or (dat and role_of(file.stem)) or mapping.of(file.name).role
        if kind != "index" and (kind or tuning or named):
            role = SURVEY if tuning else None
            files.append(_LowestoftFile(file.name, file.stem, file, mapping, notes, role, file in listed))
    inventory = Inventory(path, files, mapping, notes)
    if index:
        notes.account.append(AccountEntry(index.name, "list of files"))
    _use_codes(inventory)
    for role, rivals in inventory.found.items():
        preferred = [file for file in rivals if file.listed or file.settings.role]
        inventory.found[role] = preferred or rivals
        for rival in set(rivals) - set(inventory.found[role]):
            rival.entry.not_used.append("another file is named for this role")
    return inventory


def _use_codes(inventory: Inventory[_LowestoftFile]) -> None:
    """Where the index file lists a file or its code agrees, the end of its name is enough."""
    any_listed = any(file.listed for file in inventory.tables)
    eligible = [file for file in inventory.unknown if file.listed or not any_listed]
    unnamed = [file for file in eligible if kind_of(file.file) == "quantity"]
    for role in [role for role in _CODES if not inventory.has(role) and not inventory.has(SUBSTITUTES.get(role, ""))]:
        alike = [file for file in unnamed if role in _ending_roles(file.name)]
        possible = [file for file in unnamed if file in alike or not _ending_roles(file.name)]
        coded = [file for file in possible if file.quantity.code in _CODES[role]]
        for file in [file for file in alike if file.listed] or [file for file in coded if file in alike] or coded:
            inventory.found[role].append(file)
            inventory.unknown.remove(file)
            unnamed.remove(file)
            inventory.notes.assume(f"The name of {file.key} is not known. It is taken to hold the {in_words(role)}.")


def _ending_roles(name: str) -> set[str]:
    """The role whose name ends this one, with or without a gap, as in hadivcn. Those of discards count too."""
    endings = (role_of(name[cut:]) for cut in range(len(name) - 1))
    found = next(filter(None, endings), "")
    return {found, *(role for role, other in SUBSTITUTES.items() if other == found)} - {""}


def _kinds(path: Path) -> dict[Path, str | None]:
    files = visible_in(path if path.is_dir() else path.parent)
    return {file: kind_of(file) for file in files if file.suffix.casefold() not in (".csv", ".toml")}


def _survey(survey: LowestoftSurvey) -> SurveyTables:
    time = round((survey.start + survey.end) / 2, 4)
    if ages_of(survey.values)[0] < 0:
        return SurveyTables(survey.name, time, index=survey.values.iloc[:, 0], measures="biomass")
    return SurveyTables(survey.name, time, at_age=survey.values)


def _recognise(path: Path) -> Path | None:
    found = any(_kinds(path).values()) if path.is_dir() else path.suffix.casefold() != ".csv" and kind_of(path)
    return path if found else None


LOWESTOFT = FileFormat("Lowestoft files", "scaa", _recognise, convert_lowestoft)
