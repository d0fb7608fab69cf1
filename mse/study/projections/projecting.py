"""Projecting a stock's models into a folder."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from mse.arrays import Vector
from mse.errors import InputError
from mse.settings import resolve
from mse.simulation.future_checks import FutureChecks
from mse.simulation.open_loop import ProjectedSeries, project, rebuild
from mse.simulation.world import SimulatedWorld
from mse.study.definitions.library import MODELS, StudyLibrary
from mse.study.definitions.mappings import Definition
from mse.study.definitions.models import ModelDefinition
from mse.study.progress import Progress, tracked
from mse.study.projections.amounts import STATUS_QUO, Amount
from mse.study.projections.request import ProjectionRequest
from mse.study.storage.folders import ResultFolder, choose_folder, fingerprint, write_record
from mse.study.storage.staging import staging
from mse.study.storage.tables import read_csv, write_csv

_QUANTILES = {"": 0.5, "_p05": 0.05, "_p95": 0.95}
_SHARES = ("capped", "rebuilt")


class Projection(ResultFolder):
    """What `mse.project` returns: the tables in a projection's folder, as pandas objects."""

    _kind = "projection"

    @property
    def summary(self) -> pd.DataFrame:
        """Medians, means and 90% intervals by model, option and year."""
        return read_csv(self.folder / "summary.csv")

    @property
    def history(self) -> pd.DataFrame:
        """Each model's best fit, up to the year before the projection."""
        return read_csv(self.folder / "history.csv")

    @property
    def trajectories(self) -> pd.DataFrame:
        """Every replicate, by model, option and year."""
        path = self.folder / "trajectories.parquet"
        try:
            return pd.read_parquet(path)
        except (OSError, ValueError):
            raise InputError(f"{path}: the file is missing or damaged. Run the command again.") from None

    @property
    def rebuilding(self) -> dict[str, dict[str, Any]]:
        """For each model that was asked to rebuild: its `f`, the `chance` at that F, and whether it is `possible`."""
        return {name: facts["rebuilding"] for name, facts in self._record["facts"].items() if "rebuilding" in facts}


def base_models(stock: Definition) -> list[str]:
    """The names of a stock's models that extend no other. A mapping has only its own."""
    files = {} if isinstance(stock, Mapping) else StudyLibrary.around().models(str(stock))
    return [name for name, path in files.items() if len(StudyLibrary.around(path).document(MODELS, path).layers) == 1]


def project_models(
    stock: str,
    models: list[ModelDefinition],
    request: ProjectionRequest,
    out: str | Path | None,
    report: Callable[[Projection], None],
    progress: Progress,
    *,
    overwrite: bool,
) -> Path:
    resolved = {model.name: model.resolved() for model in models}
    content = {"stock": stock, "request": request.model_dump(mode="json"), "models": resolved}
    identity = fingerprint(content)
    folder = choose_folder(out, f"{stock}-projection", identity, overwrite=overwrite)
    facts, histories, summaries, trajectories = {}, {}, {}, {}
    with staging(folder) as stage, threadpool_limits(1):
        for model in tracked(models, "Projecting (the first time, this compiles too)", len(models), progress):
            amounts = [Amount.read(rate, "f", model, "--f") for rate in request.f]
            goal = request.rebuild_to and Amount.read(request.rebuild_to, "ssb", model, "--rebuild-to")
            world = request.world(model)
            checks = request.as_asked(model).future_checks() if request.deterministic else FutureChecks(world.model)
            facts[model.name], histories[model.name] = future_facts(world, checks), _history(world)
            rates = {rate.label: rate.in_each(world) for rate in amounts}
            level = goal.in_each(world) if goal else None
            if level is not None and request.by is not None:
                found = rebuild(world, request.catch, level, request.by, request.probability)
                facts[model.name]["rebuilding"] = {**found._asdict(), "level": float(np.median(level))}
                rates["rebuild" if found.possible else "f=0"] = np.full(world.size, found.f)
            fallback = (
                {"constant-catch": None} if request.catch else {STATUS_QUO: Amount(1.0, STATUS_QUO).in_each(world)}
            )
            for option, f in (rates or fallback).items():
                series = _series(world, project(world, request.catch, f), level)
                summaries[model.name, option] = _summarise(world, series)
                trajectories[model.name, option] = _lengthen(world, series)
        write_csv(stack(histories, ["model"]), stage / "history.csv")
        write_csv(stack(summaries, ["model", "option"]), stage / "summary.csv")
        stack(trajectories, ["model", "option"]).to_parquet(stage / "trajectories.parquet", index=False)
        write_record(stage, "projection", identity, {**content, "facts": facts})
        report(Projection(stage))
    return folder


def future_facts(world: SimulatedWorld, checks: FutureChecks | None) -> dict[str, Any]:
    """What the future was made of, once the options and the model's file were joined."""
    future, fit = world.model.future, world.model.fit
    recruitment, years = future.recruitment, fit.best.years[world.curve.years]
    source = "mean" if recruitment.source == "curve" and world.curve.is_mean else recruitment.source
    sigma, autocorrelation = (0.0, 0.0) if source == "empirical" else world.model.variability.recruitment
    return {
        "replicates": world.size,
        "parameters": future.parameters if world.model.uncertainty else "best-fit",
        "recruitment": source,
        "recruitment_years": (years if years.size else fit.best.years)[[0, -1]].tolist(),
        "curves": recruitment.curves,
        "residuals": recruitment.residuals or "lognormal",
        "ssb_threshold": recruitment.ssb_threshold,
        "sigma": sigma,
        "autocorrelation": autocorrelation,
        "biology_years": resolve(fit.settings.reference.weight_years, fit.best.years),
        "warnings": [*(checks.doubts.values() if checks else ()), *fit.warnings()],
    }


def _history(world: SimulatedWorld) -> pd.DataFrame:
    best = world.model.fit.best
    return pd.DataFrame(
        {"year": best.years, **{name: getattr(best, name)[0] for name in ("ssb", "f", "recruits", "catch")}}
    )


def _series(world: SimulatedWorld, paths: ProjectedSeries, level: Vector | None) -> dict[str, Any]:
    series = paths._asdict()
    visitors = series.pop("visitor_catch")
    if world.biology.visiting:
        series |= {"own_catch": paths.catch - visitors, "visitor_catch": visitors}
    return series if level is None else series | {"rebuilt": paths.ssb >= level[:, None]}


def _summarise(world: SimulatedWorld, series: dict[str, Any]) -> pd.DataFrame:
    columns: dict[str, Any] = {"year": world.years}
    for name, values in series.items():
        if name not in _SHARES:
            found = np.quantile(values, list(_QUANTILES.values()), axis=0)
            columns |= {name + suffix: column for suffix, column in zip(_QUANTILES, found, strict=True)}
            columns[f"{name}_mean"] = values.mean(axis=0)
    return pd.DataFrame(columns | {name: series[name].mean(axis=0) for name in _SHARES if name in series})


def _lengthen(world: SimulatedWorld, series: dict[str, Any]) -> pd.DataFrame:
    index = pd.MultiIndex.from_product([range(world.size), world.years.tolist()], names=["replicate", "year"])
    return pd.DataFrame({name: values.ravel() for name, values in series.items()}, index=index).reset_index()


def stack(tables: dict[Any, pd.DataFrame], keys: list[str]) -> pd.DataFrame:
    stacked: pd.DataFrame = pd.concat(tables, names=keys).reset_index(level=keys)
    return stacked
