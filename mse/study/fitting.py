"""Fitting a stock's models into a folder."""

import json
from collections.abc import Callable
from dataclasses import asdict
from functools import partial
from pathlib import Path

import pandas as pd
from threadpoolctl import threadpool_limits

from mse.assessment.diagnostics.comparison import compare
from mse.assessment.diagnostics.options import DiagnosticOptions, Findings, flag_of
from mse.assessment.interface import FittedModel
from mse.assessment.summary import describe_fit
from mse.errors import InputError, choices
from mse.simulation.future_curve import FutureCurve
from mse.simulation.world import future_points
from mse.study.definitions.models import ModelDefinition
from mse.study.progress import Progress, tracked
from mse.study.runs.sizes import require_room_to_fit
from mse.study.storage.folders import ResultFolder, choose_folder, fingerprint, write_record
from mse.study.storage.staging import staging
from mse.study.storage.tables import read_csv, write_csv


class Fits(ResultFolder):
    """What `mse.fit` returns: the tables in a fit's folder, as pandas objects."""

    _kind = "fit"

    def __init__(self, folder: str | Path) -> None:
        super().__init__(folder)
        self._tables = [name.removesuffix(".csv") for name in self._record["files"] if name.endswith(".csv")]

    @property
    def quantities(self) -> pd.DataFrame:
        """The estimate of each parameter, reference point and measure of fit, by model."""
        return self.table("quantities")

    @property
    def timeseries(self) -> pd.DataFrame:
        """Spawning biomass, fishing mortality and recruits, by model and year."""
        return self.table("timeseries")

    @property
    def warnings(self) -> dict[str, list[str]]:
        """The warnings about each model's fit and data."""
        return dict(self._record["warnings"])

    def table(self, name: str) -> pd.DataFrame:
        """Any CSV file in the folder, by its name without the suffix.

        Args:
            name: The name, such as "at_age".
        """
        if name not in self._tables:
            raise InputError(f"{self.folder}: this fit has no table '{name}'. {choices(name, self._tables)}")
        return read_csv(self._path / f"{name}.csv")


def fit_models(
    stock: str,
    models: list[ModelDefinition],
    checks: DiagnosticOptions,
    out: str | Path | None,
    report: Callable[[Fits], None],
    progress: Progress,
    *,
    overwrite: bool,
) -> Path:
    _require_possible(models, checks)
    require_room_to_fit(models, checks)
    resolved = {model.name: model.resolved() for model in models}
    # Counts may have come as NumPy's numbers, which JSON cannot hold.
    asked = json.loads(json.dumps(asdict(checks), default=lambda number: number.item()))
    identity = fingerprint([resolved, asked])
    folder = choose_folder(out, f"{stock}-fit", identity, overwrite=overwrite)
    with staging(folder) as stage, threadpool_limits(1):
        fitting = tracked(models, "Fitting models (the first time, this compiles too)", len(models), progress)
        fits = {model.name: model.fit() for model in fitting}
        findings = {model.name: _first_findings(model, fits[model.name], checks) for model in models}
        steps = [
            (model.name, diagnostic)
            for model in models
            for name, diagnostic in model.kind.diagnostics.items()
            if name in checks.requested
        ]
        for name, diagnostic in tracked(steps, "Running diagnostics", len(steps), progress) if steps else ():
            diagnostic.run(fits[name], checks, findings[name])
        _write_tables(findings, stage)
        write_csv(compare(fits), stage / "aic.csv")
        warnings = {name: each.warnings for name, each in findings.items()}
        write_record(
            stage, "fit", identity, {"stock": stock, "models": resolved, "checks": asked, "warnings": warnings}
        )
        report(Fits(stage))
    return folder


def _require_possible(models: list[ModelDefinition], checks: DiagnosticOptions) -> None:
    """Refuse a diagnostic that applies to none of the models. If it applies to some, the others skip it."""
    for name in checks.requested:
        able = [model for model in models if name in model.kind.diagnostics]
        if not able:
            kinds = " or ".join(dict.fromkeys(model.settings.kind for model in models))
            raise InputError(f"{flag_of(name)}: it does not apply to the kind {kinds}. Leave it out.")
        for diagnostic in dict.fromkeys(model.kind.diagnostics[name] for model in able):
            problems = {model.name: model.problem for model in able if model.kind.diagnostics[name] == diagnostic}
            diagnostic.require_possible(problems, checks)


def _first_findings(model: ModelDefinition, fit: FittedModel, checks: DiagnosticOptions) -> Findings:
    futures = model.future_checks(fit)
    findings = describe_fit(fit, checks.seed, partial(future_points, futures.model) if futures else None)
    if futures:
        findings.warnings[:0] = futures.doubts.values()
        findings.add_tables(future_checks=pd.DataFrame(futures.results), simulated=futures.simulated)
        curve, own = FutureCurve(model.future.recruitment, fit.best, fit.best), findings.tables["recruitment_curve"][0]
        own["future_recruits"] = curve.recruits_at(own.ssb.to_numpy()[None])[0]
    findings.warnings += model.data_warnings
    for name in checks.requested:
        if name not in model.kind.diagnostics:
            findings.warnings.append(f"{flag_of(name)} was left out, since it does not apply to this kind.")
    return findings


def _write_tables(findings: dict[str, Findings], folder: Path) -> None:
    tables: dict[str, dict[str, pd.DataFrame]] = {}
    for model, found in findings.items():
        for name, parts in found.tables.items():
            if filled := [part for part in parts if len(part)]:
                tables.setdefault(name, {})[model] = pd.concat(filled)
    for name, by_model in tables.items():
        write_csv(pd.concat(by_model, names=["model"]).reset_index(level="model"), folder / f"{name}.csv")
