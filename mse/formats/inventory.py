"""The tables of a source, and which of them has each role. Spreadsheets and Lowestoft files share these rules."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Generic, TypeVar

import numpy as np

from mse.arrays import Array
from mse.errors import InputError
from mse.formats.account import UNUSED, AccountEntry
from mse.formats.mapping import ImportMapping, TableMapping, role_setting
from mse.formats.roles import SUBSTITUTES, SURVEY, SURVEY_CV, in_words, resembled_roles, roles_by_name
from mse.formats.stock_tables import ImportNotes
from mse.formats.units import UNITS, USUAL_UNIT, StatedUnit, parse_unit, unit_in_label, units_in_title

ESTIMATES = ("numbers_at_age", "f_at_age")
_HEAVIEST_FISH, _HEAVY_FISH = 1000.0, 60.0
"""In kg. No stock's mean weight is above the first, and few are above the second."""
_MOST_CANDIDATES = 8
_REASONS = {
    "": "its name is not known",
    SURVEY: "it has no index",
    SURVEY_CV: "no survey has the same name",
    "survey_details": "its name says that it describes a survey, and is no index",
    "contents": "a table of contents",
    "empty": "it has no numbers",
}


@dataclass(eq=False)
class NamedTable:
    """A file or a sheet, before it is read."""

    key: str
    name: str
    file: Path
    mapping: ImportMapping
    notes: ImportNotes
    hinted_role: str | None = None
    """The role that its format gives it, as for a tuning file. Only the mapping file overrules it."""
    entry: AccountEntry = field(init=False)

    def __post_init__(self) -> None:
        self.entry = AccountEntry(self.key)
        self.notes.account.append(self.entry)

    @property
    def settings(self) -> TableMapping:
        return self.mapping.of(self.key)

    @property
    def origin(self) -> str:
        sheet = self.key.partition("/")[2]
        return f"{self.file}, '{sheet}'" if sheet else str(self.file)

    def refuse(self, problem: str, *settings: str, every: bool = False) -> InputError:
        return self.mapping.refuse(f"{self.origin}: {problem}", *((self.key, each) for each in settings), every=every)

    def unit_factor(self, role: str, values: Array, labels: Sequence[str], titles: Sequence[str]) -> float:
        """What puts the values in a study's units. `labels` are the header and the units of their column."""
        usual, largest = USUAL_UNIT[role], float(np.nanmax(values, initial=0.0))
        unit = self._stated_unit(role, labels, titles)
        if unit is None and role.endswith("weights") and largest > _HEAVY_FISH:
            unit, other = (UNITS["g"], "kg") if largest > _HEAVIEST_FISH else (usual, "g")
            taken = f"The weights in {self.key} run up to {largest:g}, and are taken to be in {unit.name}."
            self.notes.warn(f"{taken} If they are in {other}, {self.mapping.otherwise(self.key, _unit_setting(other))}")
        if unit is None and usual.dimension == "share" and largest > 1:
            raise self.refuse(f"the {in_words(role)} runs up to {largest:g}, and cannot be above 1.", 'unit = "%"')
        unit = unit or usual
        self.entry.used += [f"in {unit.name}"] * (usual.dimension in ("weight", "numbers") or unit != usual)
        if unit != usual:
            self.notes.assume(f"The {in_words(role)} in {self.key}: converted from {unit.name} to {usual.name}.")
        return unit.size / usual.size

    def _stated_unit(self, role: str, labels: Sequence[str], titles: Sequence[str]) -> StatedUnit | None:
        usual = USUAL_UNIT[role]
        if (given := parse_unit(self.settings.unit or "")) and given.dimension == usual.dimension:
            return given
        stated = {unit for label in (self.name, *labels) if (unit := unit_in_label(label))}
        stated |= {unit for title in titles for unit in units_in_title(title) if unit.dimension == usual.dimension}
        if given and not self.settings.columns:
            raise InputError(f"{self.mapping.path}: the {in_words(role)} cannot be in {given.name}. Mend that line.")
        if len(stated) > 1 or any(unit.dimension != usual.dimension for unit in stated):
            fitting = sorted(unit.name for unit in stated if unit.dimension == usual.dimension)
            names = " and in ".join(sorted(unit.name for unit in stated))
            lines = map(_unit_setting, fitting) if fitting else [_unit_setting(usual.name), role_setting(UNUSED)]
            raise self.refuse(f"it holds the {in_words(role)}, and is labelled as being in {names}.", *lines)
        return next(iter(stated), None)


def _unit_setting(name: str) -> str:
    return f'unit = "{name}"'


Named = TypeVar("Named", bound=NamedTable)


class Inventory(Generic[Named]):
    """Each table's role comes from the mapping file, or else from a name that is known."""

    def __init__(self, source: Path, tables: Sequence[Named], mapping: ImportMapping, notes: ImportNotes) -> None:
        self.source, self.tables, self.mapping, self.notes = source, tables, mapping, notes
        self.found: dict[str, list[Named]] = defaultdict(list)
        self.unknown: list[Named] = []
        mapping.require_known([table.key for table in tables])
        by_name = roles_by_name([table.name for table in tables if not table.hinted_role], source)
        for table in tables:
            if not (role := table.settings.role or table.hinted_role or by_name.get(table.name)):
                self.unknown.append(table)
            for each in {role, *(each for each in table.settings.columns.values() if each in USUAL_UNIT)}:
                if each and (role != UNUSED or each == UNUSED):
                    self.found[each].append(table)

    def has(self, role: str) -> bool:
        return bool(self.found.get(role))

    def is_mapped(self, role: str) -> bool:
        return any(_mapped(table, role) for table in self.found.get(role, ()))

    def choose(self, wanted: Collection[str]) -> dict[str, Named]:
        """The one table of each of these roles, where there is one. It stops wherever there is a doubt."""
        chosen = {}
        for role in wanted:
            rivals = self.found.get(role) or self._substitutes(role)
            if len(rivals := [table for table in rivals if _mapped(table, role)] or rivals) > 1:
                names = ", ".join(each.key for each in rivals)
                problem = f"{self.source}: {names} could each hold the {in_words(role)}."
                lines = [(each.key, role_setting(UNUSED if _mapped(each, role) else role)) for each in rivals]
                raise self.mapping.refuse(problem, *lines)
            if rivals:
                chosen[role] = rivals[0]
        for role in [role for role in wanted if role not in chosen]:
            for table in self._unassigned(chosen):
                if role in resembled_roles(table.name):
                    problem = f"its name is not known, but it may hold the {in_words(role)}, which no other table does."
                    raise table.refuse(problem, role_setting(role), role_setting(UNUSED))
                if role in resembled_roles(table.name, at_start=True):
                    cure = self.mapping.otherwise(table.key, role_setting(role))
                    self.notes.warn(f"{table.key} is not used. If it holds the {in_words(role)}, {cure}")
        return chosen

    def _substitutes(self, role: str) -> list[Named]:
        tables = self.found.get(SUBSTITUTES.get(role, ""), [])
        if not tables or role == "maturity":
            self.notes.assumptions += [f"Maturity is from {table.key}, unsmoothed." for table in tables]
            return tables
        whole_catch = self.has("catch_at_age") and role == "catch"
        if discards := [each.key for kind in ("discards", "discards_at_age") for each in self.found.get(kind, ())]:
            if whole_catch:
                return []
            problem = f"it has landings, and {discards[0]} has discards, but no table has the {in_words(role)}."
            raise tables[0].refuse(f"{problem} Add one, or leave out the discards.", role_setting(role))
        self.notes.assume(f"The landings in {tables[0].key} serve for the {in_words(role)}, with no discards added.")
        return tables

    def _unassigned(self, chosen: Mapping[str, Named]) -> list[Named]:
        return [table for table in self.unknown if table not in chosen.values()]

    def require(self, chosen: Mapping[str, Named], present: Collection[str], needed: Mapping[str, str]) -> None:
        """Refuse a source that lacks one of the `needed` roles, each of which comes with a name for its file."""
        if not (lacking := [role for role in needed if role not in present]):
            return
        names = ", ".join(f"{in_words(role)} ({needed[role]})" for role in lacking)
        problem = f"{self.source}: a model needs data that were not found here: {names}."
        if not (spare := [table.key for table in self._unassigned(chosen)]):
            raise InputError(f"{problem} Add them.")
        problem += f" These names are not known: {', '.join(spare)}."
        lines = [(key, role_setting(role)) for role in lacking for key in spare[:_MOST_CANDIDATES]]
        raise self.mapping.refuse(problem, *lines, every=len(lacking) > 1)

    def offer(self, chosen: Mapping[str, Named], role: str, assumption: str) -> None:
        """State what stands in for a role. It is a warning if a table with an unknown name might have been it."""
        spare = [table for table in self._unassigned(chosen) if role not in resembled_roles(table.name, at_start=True)]
        if spare:
            cure = self.mapping.otherwise(spare[0].key, role_setting(role))
            self.notes.warn(f"{assumption} If {spare[0].key} or another unused table has the {in_words(role)}, {cure}")
        else:
            self.notes.assume(assumption)

    def explain_unused(self) -> None:
        """Give a reason for each table that nothing has read."""
        reasons = _REASONS | {UNUSED: f"as {self.mapping.path.name} says"}
        for role, tables in [*self.found.items(), ("", self.unknown)]:
            for entry in (table.entry for table in tables if table.entry.role == UNUSED and not table.entry.not_used):
                entry.not_used.append(reasons.get(role, f"the model has no use for the {in_words(role)} here"))


def _mapped(table: NamedTable, role: str) -> bool:
    return role in (table.settings.role, *table.settings.columns.values())
