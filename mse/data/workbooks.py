"""The cells of Excel and OpenDocument workbooks. Only stored values are read: no formula or macro is run."""

import io
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from python_calamine import CalamineSheet, CalamineWorkbook

from mse.data.numbers import NumericCell, is_number
from mse.data.text import LARGEST_FILE, MEGABYTE, read_bytes
from mse.errors import InputError, choices

WORKBOOKS = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
MOST_CELLS = 5_000_000
_LARGEST_UNPACKED = 4 * LARGEST_FILE


def is_workbook(path: Path) -> bool:
    return path.suffix.casefold() in WORKBOOKS


def sheet_names(path: Path) -> list[str]:
    with _opened(path) as book:
        return list(book.sheet_names)


def read_sheet(path: Path, name: str | None) -> list[list[str]]:
    """A sheet's rows from cell A1 on. Its name is in any letter case, and is needed if several sheets have numbers."""
    with _opened(path) as book:
        names = book.sheet_names
        chosen = [each for each in names if name is None or each.strip().casefold() == name.strip().casefold()]
        sheets = {each: _rows(path, book.get_sheet_by_name(each)) for each in chosen}
    if not sheets:
        raise InputError(f"{path}: there is no sheet '{name}'. {choices(name or '', names)}")
    found = [each for each, rows in sheets.items() if any(is_number(cell) for row in rows for cell in row)]
    if len(found) > 1:
        cure = f'Name one: {{ file = "{path.name}", sheet = "{found[0]}" }}.'
        raise InputError(f"{path}: there are several sheets ({', '.join(found)}). {cure}")
    return sheets[(found or chosen)[0]]


def _rows(path: Path, sheet: CalamineSheet) -> list[list[str]]:
    if sheet.end and (sheet.end[0] + 1) * (sheet.end[1] + 1) > MOST_CELLS:
        raise InputError(f"{path}: sheet '{sheet.name}' spans over {MOST_CELLS:,} cells. Delete any stray ones.")
    return [[_text(cell) for cell in row] for row in sheet.to_python(skip_empty_area=False)]


def _text(cell: object) -> str:
    if isinstance(cell, int | float) and not isinstance(cell, bool):
        return NumericCell(repr(cell).removesuffix(".0"))
    return str(cell).strip()


@contextmanager
def _opened(path: Path) -> Iterator[CalamineWorkbook]:
    content = read_bytes(path)
    try:
        if content.startswith(b"PK"):
            unpacked = sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(content)).infolist())
            if unpacked > _LARGEST_UNPACKED:
                limit = _LARGEST_UNPACKED // MEGABYTE
                raise InputError(f"{path}: it unpacks to over the limit of {limit} MB. Keep only what is used.")
        yield CalamineWorkbook.from_filelike(io.BytesIO(content))
    except (InputError, KeyboardInterrupt):
        raise
    except BaseException as error:  # A panic in calamine's Rust is not an Exception.
        cure = "Save it again with no password, or as CSV."
        raise InputError(f"{path}: this workbook cannot be read ({error}). {cure}") from None
