"""Reports made again from stored runs, whose own files are only ever read."""

import json
from collections.abc import Iterable, Sequence
from pathlib import Path

import pandas as pd

from mse.errors import InputError
from mse.reports.exports import FIGURE_FORMATS, SHEET_ROWS, save_figures, save_long_csv, save_workbook
from mse.reports.run.figures import run_figures
from mse.reports.run.long_tables import LONG_TABLES, LongTables
from mse.reports.run.page import write_run_page
from mse.study.definitions.mappings import Definition
from mse.study.files import visible_in
from mse.study.runs.reappraisal import ReappraisedRun
from mse.study.runs.results import TABLES, StoredRun
from mse.study.storage.folders import FORMAT_VERSION
from mse.study.storage.staging import kind_in, staging
from mse.study.storage.tables import write_csv

_RECORD = "report.json"


def rebuild_page(run: StoredRun) -> None:
    """The page, and any table that has gone missing."""
    if missing := [name for name in TABLES if not (run.folder / f"{name}.csv").exists()]:
        tables = run.tabulate()
        for name in missing:
            write_csv(tables[name], run.folder / f"{name}.csv")
    write_run_page(run)


def write_report(
    runs: Sequence[StoredRun], scenario: Definition | None, out: Path | None, formats: Sequence[str]
) -> Path:
    """A folder with a page, its tables and its exports. By default it is beside the first run's."""
    first = runs[0].folder if runs[0].folder.name not in ("", "..") else runs[0].folder.resolve()
    folder = out or first.with_name(f"{first.name}-{'report' if len(runs) == 1 else 'comparison'}")
    _require_free(folder)
    with staging(folder) as stage:
        run = ReappraisedRun(stage, runs, scenario)
        run.write_tables()
        write_run_page(run)
        notes = [*run.record["cautions"], *_export(run, formats)]
        record = {
            "format_version": FORMAT_VERSION,
            "runs": [{"folder": str(each.folder), "fingerprint": each.record["fingerprint"]} for each in runs],
            "scenario": run.scenario,
            "notes": notes,
        }
        (stage / _RECORD).write_text(json.dumps(record, indent=1, ensure_ascii=False) + "\n", encoding="utf-8")
    return folder


def notes_on(folder: Path) -> list[str]:
    """A report's cautions, and what its exports had to leave out. A run's own folder has neither."""
    record = folder / _RECORD
    return list(json.loads(record.read_text(encoding="utf-8"))["notes"]) if record.is_file() else []


def _export(run: StoredRun, formats: Sequence[str]) -> list[str]:
    tables = LongTables(run)
    if pictures := [name for name in formats if name in FIGURE_FORMATS]:
        save_figures(run_figures(run), run.folder / "figures", pictures)
    for name in LONG_TABLES if "csv" in formats else ():
        save_long_csv(tables.parts(name, run.replicates), run.folder / f"{name}.csv")
    return _write_workbook(tables) if "xlsx" in formats else []


def _write_workbook(tables: LongTables) -> list[str]:
    """A table that is too long for a sheet keeps its first replicates, and the sheet's name says so."""
    run, notes = tables.run, []
    sheets: dict[str, Iterable[pd.DataFrame]] = {name: [run.table(name)] for name in TABLES}
    sheets["procedures"] = [run.procedure_settings()]
    for name in LONG_TABLES:
        kept = min(run.replicates, SHEET_ROWS // tables.rows_per_replicate(name))
        sheets[name if kept == run.replicates else f"{name} (first {kept})"] = tables.parts(name, kept) if kept else []
        if kept < run.replicates:
            notes.append(
                f"An Excel sheet has room for the {name} of only {kept:,} of the {run.replicates:,} replicates. "
                "For them all, use --format csv."
            )
    save_workbook(sheets, run.folder / "results.xlsx")
    return notes


def _require_free(folder: Path) -> None:
    """Only an earlier report is ever replaced."""
    if folder.is_file():
        raise InputError(f"--out: {folder} is a file. Name a folder.")
    if kind_in(folder):
        raise InputError(f"--out: {folder} holds stored results, which a report never replaces. Name another folder.")
    if visible_in(folder) and not (folder / _RECORD).is_file():
        raise InputError(f"--out: {folder} holds other files. Name a new folder, or that of an earlier report.")
