"""A folder of tables or a workbook, whose files or sheets are named for what they hold."""

import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from mse.data.labels import slug
from mse.data.layouts import read_table
from mse.data.numbers import is_number
from mse.data.text import read_text
from mse.data.workbooks import WORKBOOKS, is_workbook, read_sheet, sheet_names
from mse.errors import InputError
from mse.formats.account import UNUSED
from mse.formats.assembly import DATA_ROLES, TablesRead, assemble
from mse.formats.interface import Conversion, FileFormat
from mse.formats.inventory import ESTIMATES, Inventory
from mse.formats.mapping import ImportMapping
from mse.formats.roles import SURVEY, SURVEY_CV, resembled_roles, role_of
from mse.formats.spreadsheets.reader import Spreadsheet
from mse.formats.spreadsheets.surveys import survey_role, surveys_in
from mse.formats.stock_tables import ImportNotes
from mse.study.files import visible_in

_SPAWNING = ("f_before_spawning", "m_before_spawning")
_FEWEST_QUANTITIES = 4
_SLOT_COLUMN = re.compile(r"""(?im)\A(.*\n){0,5}(.*[,;\t ])?"?slot"?[,;\t ].*\bdata\b""")


def convert_tables(path: Path) -> Conversion:
    mapping, notes = ImportMapping.beside(path), ImportNotes()
    sheets = [sheet for file in _table_files(path) for sheet in _sheets(file, path, mapping, notes)]
    inventory = Inventory(path, sheets, mapping, notes)
    chosen, read = _choose(inventory), TablesRead()
    for role, sheet in chosen.items():
        if role == "catch":
            read.by_age[role] = sheet.total_catch()
        elif role.endswith("draws"):
            read.draws[role] = sheet.draws(role)
        else:
            read.by_age[role], plus_group = sheet.quantity(role)
            read.plus_groups |= {role} if plus_group else set()
    read.surveys = [each for sheet in inventory.found[SURVEY] for each in surveys_in(sheet, inventory.found[SURVEY_CV])]
    for sheet in sheets:
        if sheet.entry.role != UNUSED or sheet in inventory.found[SURVEY]:
            sheet.finish()
    return assemble(inventory, chosen, read)


def _choose(inventory: Inventory[Spreadsheet]) -> dict[str, Spreadsheet]:
    """The table of each role that the model will need."""
    # With numbers and no F, or F and no numbers, a table of an unknown name may be the other.
    estimated = any(map(inventory.has, ESTIMATES)) and len(inventory.choose(ESTIMATES)) == len(ESTIMATES)
    wanted = [role for role in DATA_ROLES if role not in _SPAWNING or all(map(inventory.has, _SPAWNING))]
    if estimated:
        draws = ["numbers_at_age_draws", "f_at_age_draws"] if inventory.has("numbers_at_age_draws") else []
        wanted += [*ESTIMATES, *filter(inventory.has, draws)]
    chosen = inventory.choose(wanted)
    needed = {"stock_weights": "stock_weights", "maturity": "maturity"}
    if estimated:
        needed["natural_mortality"] = "natural_mortality"
    else:
        needed |= {"catch": "catch or catch_at_age", SURVEY: "survey_NAME"}
    stood_in_for = {"catch_at_age": "catch", "catch_weights": "stock_weights"}
    present = {*chosen, *map(stood_in_for.get, chosen, chosen), *[SURVEY] * inventory.has(SURVEY)}
    suffix = ".csv" if inventory.source.is_dir() else " sheet"
    inventory.require(chosen, present, {role: name + suffix for role, name in needed.items()})
    return chosen


def _table_files(path: Path) -> list[Path]:
    if not path.is_dir():
        return [path] if is_workbook(path) or (path.suffix.casefold() in (".csv", ".tsv") and _quantities(path)) else []
    return [file for file in visible_in(path, ".csv", ".tsv", ".txt", *WORKBOOKS) if not file.is_dir()]


def _sheets(file: Path, source: Path, mapping: ImportMapping, notes: ImportNotes) -> Iterator[Spreadsheet]:
    """A file's tables. In a folder, a workbook whose sheets have no known names goes by the name of its file."""
    if not is_workbook(file) or mapping.of(file.name).role == UNUSED:
        table = Spreadsheet(file.name, file.stem, file, mapping, notes, survey_role(file.stem))
        yield from _slots(table) if _has_slots(table) else _columns(table)
        return
    names = sheet_names(file)
    by_file = file != source and not any(role_of(name) or survey_role(name) for name in names)
    by_file = by_file and bool(resembled_roles(file.stem) or survey_role(file.stem))
    filled = [name for name in names if by_file and any(is_number(c) for row in read_sheet(file, name) for c in row)]
    for sheet in names:
        name = file.stem if sheet in filled else sheet
        role = "contents" if _lists_sheets(file, sheet, names) else survey_role(name)
        yield Spreadsheet(f"{file.name}/{sheet}", name, file, mapping, notes, role, sheet)


def _lists_sheets(file: Path, sheet: str, names: list[str]) -> bool:
    """A workbook's table of contents is often called "Index"."""
    if slug(sheet) != "index":
        return False
    cells = [cell for row in read_sheet(file, sheet) for cell in row]
    return len({slug(cell) for cell in cells} & {slug(name) for name in names if name != sheet}) > 1 or not any(
        map(is_number, cells)
    )


def _has_slots(sheet: Spreadsheet) -> bool:
    """Whether this is a whole FLStock in FLR's long format, where the column `slot` names each quantity."""
    if not (sheet.hinted_role or sheet.settings.role):
        with suppress(InputError):
            return bool(_SLOT_COLUMN.match(read_text(sheet.file)[:2000]))
    return False


def _slots(whole: Spreadsheet) -> Iterator[Spreadsheet]:
    whole.notes.account.remove(whole.entry)
    for slot in dict.fromkeys(whole.table.cells("slot")):
        part = whole.table.where({"slot": slot})
        role = None if any(map(is_number, part.cells("data"))) else "empty"
        yield Spreadsheet(f"{whole.key}/{slot}", slot, whole.file, whole.mapping, whole.notes, role, part=part)


def _quantities(file: Path) -> list[str]:
    """The headers of a whole stock in one table, with a row for each year and age and a column for each quantity."""
    with suppress(InputError):
        headers = read_table(file).headers
        named = [header for header in headers if role_of(header)]
        if {"year", "age"} <= set(headers) and len(set(map(role_of, named))) >= _FEWEST_QUANTITIES:
            return named
    return []


def _columns(whole: Spreadsheet) -> Iterator[Spreadsheet]:
    """A table for each quantity, if it has several and nothing gives the whole table a role."""
    has_role = whole.hinted_role or whole.settings.role or resembled_roles(whole.name)
    if has_role or not (named := _quantities(whole.file)):
        yield whole
        return
    whole.notes.account.remove(whole.entry)
    for name in named:
        part = whole.table.part(range(len(whole.table.rows)), without=set(named) - {name})
        role = None if any(map(is_number, part.cells(name))) else "empty"
        yield Spreadsheet(f"{whole.key}/{name}", name, whole.file, whole.mapping, whole.notes, role, part=part)


SPREADSHEETS = FileFormat(
    "a folder of CSV files or an Excel workbook",
    "scaa",
    lambda path: path if _table_files(path) else None,
    convert_tables,
)
