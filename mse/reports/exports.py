"""Figures and tables as files of their own."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
from pyarrow import csv

from mse.reports.style import Panel, styled
from mse.study.storage.tables import guarded

FIGURE_FORMATS = ("png", "svg", "pdf")
FORMATS = (*FIGURE_FORMATS, "csv", "xlsx")
SHEET_ROWS = 1_048_575
"""The most rows that Excel holds under a heading."""


def save_figures(panels: Iterable[Panel], folder: Path, formats: Sequence[str]) -> None:
    """Files are numbered, since two names may match once made safe for a file."""
    folder.mkdir(exist_ok=True)
    for number, panel in enumerate(panels, 1):
        stem = re.sub(r"[^A-Za-z0-9_]+", "-", panel.name).strip("-")[:60]
        for suffix in formats:
            _save(panel, folder / f"{number:02}-{stem}.{suffix}")


@styled
def _save(panel: Panel, path: Path) -> None:
    panel.figure.savefig(path, dpi=200)


def save_long_csv(parts: Iterable[pd.DataFrame], path: Path) -> None:
    """A table that may not fit in memory, from parts with the same columns. Its text must be categorical."""
    with path.open("wb") as file:
        for place, part in enumerate(parts):
            texts = {str(name): part[name].cat.rename_categories(guarded) for name in part.select_dtypes("category")}
            table = pa.Table.from_pandas(part.assign(**texts).rename(columns=guarded), preserve_index=False)
            csv.write_csv(table, file, csv.WriteOptions(include_header=place == 0))


def save_workbook(sheets: Mapping[str, Iterable[pd.DataFrame]], path: Path) -> None:
    """A sheet for each table, from its parts. Text is stored as text, so Excel makes no formula or date of it."""
    from xlsxwriter import Workbook

    with Workbook(path, {"constant_memory": True, "use_zip64": True}) as book:
        bold = book.add_format({"bold": True})
        for name, parts in sheets.items():
            sheet, row = book.add_worksheet(name), 0
            sheet.freeze_panes(1, 0)
            for part in parts:
                for column, heading in enumerate(part.columns if row == 0 else ()):
                    longest = max([len(heading), *(len(cell) for cell in part[heading] if isinstance(cell, str))])
                    sheet.set_column(column, column, min(max(longest + 2, 11), 50))
                    sheet.write_string(0, column, heading, bold)
                for cells in part.itertuples(index=False, name=None):
                    _write_row(sheet, row := row + 1, cells)


def _write_row(sheet: Any, row: int, cells: Iterable[Any]) -> None:
    for column, cell in enumerate(cells):
        if isinstance(cell, str):
            sheet.write_string(row, column, cell)
        elif isinstance(cell, bool):
            sheet.write_boolean(row, column, cell)
        elif cell is not None and math.isfinite(cell):
            sheet.write_number(row, column, cell)
