"""Fitting a stock's models into a folder."""

import json
from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path

import pandas as pd
from threadpoolctl import threadpool_limits

from mse.assessment.diagnostics.comparison import compare
from mse.errors import InputError, choices
from mse.study.definitions.models import Model
from mse.study.fits.checks import Checks
from mse.study.fits.findings import Findings
from mse.study.progress import Progress, tracked
from mse.study.storage.folders import Stored, choose_folder, fingerprint, write_record
from mse.study.storage.staging import staging
from mse.study.storage.tables import read_csv, write_csv


class Fits(Stored):
    """What `mse.fit` returns: the tables in a fit's folder, as pandas objects."""

    _kind = "fit"

    def __init__(self, folder: str | Path) -> None:
        super().__init__(folder)
        self._tables = [name.removesuffix(".csv") for name in self._record["files"] if name.endswith(".csv")]

    @property
    def quantities(self) -> pd.DataFrame:
        return self.table("quantities")

    @property
    def timeseries(self) -> pd.DataFrame:
        return self.table("timeseries")

    @property
    def warnings(self) -> dict[str, list[str]]:
        """For each model, whatever should make a reader doubt it."""
        return dict(self._record["warnings"])

    def table(self, name: str) -> pd.DataFrame:
        """Any CSV file in the folder, by its name without the suffix."""
        if name not in self._tables:
            raise InputError(f"{self.folder}: this fit has no table '{name}'. {choices(name, self._tables)}")
        return read_csv(self.folder / f"{name}.csv")


def fit_models(
    stock: str,
    models: list[Model],
    checks: Checks,
    out: str | Path | None,
    report: Callable[[Fits], None],
    progress: Progress,
    *,
    overwrite: bool,
) -> Path:
    checks.require_possible(models)
    resolved = {model.name: model.settings.model_dump(mode="json") for model in models}
    # Counts may have come as NumPy's numbers, which JSON cannot hold.
    asked = json.loads(json.dumps(asdict(checks), default=lambda number: number.item()))
    identity = fingerprint([resolved, asked])
    folder = choose_folder(out, f"{stock}-fit", identity, overwrite=overwrite)
    with staging(folder) as stage, threadpool_limits(1):
        fitting = tracked(models, "Fitting models (the first time, this compiles too)", len(models), progress)
        findings = {model.name: Findings(model, checks) for model in fitting}
        if steps := [step for each in findings.values() for step in each.further_steps()]:
            for step in tracked(steps, "Running diagnostics", len(steps), progress):
                step()
        _write_tables(findings, stage)
        warnings = {name: each.warnings for name, each in findings.items()}
        write_record(
            stage, "fit", identity, {"stock": stock, "models": resolved, "checks": asked, "warnings": warnings}
        )
        report(Fits(stage))
    return folder


def _write_tables(findings: dict[str, Findings], folder: Path) -> None:
    tables: dict[str, dict[str, pd.DataFrame]] = {}
    for model, found in findings.items():
        for name, parts in found.tables.items():
            if filled := [part for part in parts if len(part)]:
                tables.setdefault(name, {})[model] = pd.concat(filled)
    for name, by_model in tables.items():
        write_csv(pd.concat(by_model, names=["model"]).reset_index(level="model"), folder / f"{name}.csv")
    write_csv(compare({model: found.fit for model, found in findings.items()}), folder / "aic.csv")
