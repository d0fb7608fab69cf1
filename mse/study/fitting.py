"""Fitting a stock's models into a folder."""

from collections.abc import Callable
from pathlib import Path

import pandas as pd
from threadpoolctl import threadpool_limits

from mse.assessment.summary import Summary
from mse.study.folders import choose_folder, fingerprint, read_record, staging, write_record
from mse.study.models import Model
from mse.study.progress import Progress, tracked
from mse.study.results import read_csv, write_csv


class Fits:
    """What `mse.fit` returns: the tables in a fit's folder, as pandas objects."""

    def __init__(self, folder: str | Path) -> None:
        self.folder = Path(folder)
        self._record = read_record(self.folder, "fit")

    def __repr__(self) -> str:
        return f"Fits({str(self.folder)!r})"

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
        return read_csv(self.folder / f"{name}.csv")


def fit_models(
    stock: str,
    models: list[Model],
    out: str | Path | None,
    report: Callable[[Fits], None],
    progress: Progress,
    *,
    overwrite: bool,
) -> Path:
    resolved = {model.name: model.settings.model_dump(mode="json") for model in models}
    identity = fingerprint(resolved)
    folder = choose_folder(out, f"{stock}-fit", identity, overwrite=overwrite)
    tables: dict[str, dict[str, pd.DataFrame]] = {}
    warnings = {}
    with staging(folder) as stage, threadpool_limits(1):
        for model in tracked(models, "Fitting models (the first time, this compiles too)", len(models), progress):
            summary = Summary(model.fit())
            warnings[model.name] = summary.warnings()
            found = {
                "quantities": summary.quantities(),
                "timeseries": summary.timeseries(),
                "parameters": summary.parameters(),
            }
            for name, table in found.items():
                tables.setdefault(name, {})[model.name] = table
        for name, by_model in tables.items():
            write_csv(pd.concat(by_model, names=["model"]).reset_index(level="model"), stage / f"{name}.csv")
        write_record(stage, "fit", identity, {"stock": stock, "models": resolved, "warnings": warnings})
        report(Fits(stage))
    return folder
