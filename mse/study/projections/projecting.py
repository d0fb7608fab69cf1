"""Projecting a stock's models into a folder."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mse.arrays import Array, Integers, Vector
from mse.assessment.interface import FittedModel
from mse.assessment.summary import table_at_age
from mse.errors import InputError
from mse.population.recruitment import HOCKEY_STICK
from mse.population.stock import StockState
from mse.settings import resolve
from mse.simulation.continuity import biology_warnings, recent_recruitment
from mse.simulation.future_checks import FutureChecks
from mse.simulation.loop import fleet_columns
from mse.simulation.open_loop import DetailedSeries, project_in_detail, rebuild
from mse.simulation.world import SimulatedWorld
from mse.study.definitions.library import ASSESSMENT, MODELS, StudyLibrary
from mse.study.definitions.mappings import Definition
from mse.study.definitions.models import ModelDefinition
from mse.study.progress import Progress, tracked
from mse.study.projections.amounts import BLIM, FMSY, STATUS_QUO, Amount, name_like
from mse.study.projections.folder import new_results, stack
from mse.study.projections.request import ProjectionRequest
from mse.study.projections.rho import mohns_rho
from mse.study.storage.folders import ResultFolder
from mse.study.storage.tables import read_csv, write_csv

_QUANTILES = {"": 0.5, "_p05": 0.05, "_p95": 0.95}
_SHARES = ("capped", "rebuilt", "overfishing", "below_blim")
_ROUNDING = 1e-6

ByOption = dict[tuple[str, str], pd.DataFrame]
"""A table for each model and option."""


class Projection(ResultFolder):
    """What `mse.project` returns: the tables in a projection's folder, as pandas objects."""

    _kind = "projection"

    @property
    def summary(self) -> pd.DataFrame:
        """Medians, means and 90% intervals by model, option and year."""
        return read_csv(self._path / "summary.csv")

    @property
    def at_age(self) -> pd.DataFrame:
        """The numbers at the start of each year by model, option, any group and age: medians, means and intervals."""
        return read_csv(self._path / "at_age.csv")

    @property
    def history(self) -> pd.DataFrame:
        """Each model's best fit, up to the year before the projection."""
        return read_csv(self._path / "history.csv")

    @property
    def trajectories(self) -> pd.DataFrame:
        """Every replicate, by model, option and year."""
        path = self._path / "trajectories.parquet"
        try:
            return pd.read_parquet(path)
        except (OSError, ValueError):
            raise InputError(f"{path}: the file is missing or damaged. Run the command again.") from None

    @property
    def rebuilding(self) -> dict[str, dict[str, Any]]:
        """For each model that was asked to rebuild: its `f`, the `chance` at that F, and whether it is `possible`."""
        return {name: facts["rebuilding"] for name, facts in self._record["facts"].items() if "rebuilding" in facts}


def base_models(stock: Definition) -> list[str]:
    """The names of a stock's models that extend no other, without a stand-in assessment. A mapping has none."""
    files = {} if isinstance(stock, Mapping) else StudyLibrary.around().models(str(stock))
    bases = [name for name, path in files.items() if len(StudyLibrary.around(path).document(MODELS, path).layers) == 1]
    return [name for name in bases if name != ASSESSMENT] or bases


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
    asked, histories, summaries, at_age, trajectories = request.model_dump(mode="json"), {}, {}, {}, {}
    with new_results(Projection, stock, models, asked, out, report, overwrite=overwrite) as (folder, stage, facts):
        for model in tracked(models, "Projecting (the first time, this compiles too)", len(models), progress):
            plan = _ModelProjection(model, request)
            facts[model.name], histories[model.name], world = plan.facts(), history_of(plan.world.model.fit), plan.world
            for option, f in plan.options().items():
                paths, key = project_in_detail(world, request.catch, f, plan.f_limit, plan.start), (model.name, option)
                series = _series(world, paths, plan.level)
                summaries[key], trajectories[key] = summarise(world.years, series), _lengthen(world, series)
                at_age[key] = table_at_age(world.history, world.years, **_over_replicates("numbers", paths.numbers))
        write_tables(stage, histories, summaries, at_age, trajectories)
    return folder


def write_tables(
    folder: Path, histories: dict[str, pd.DataFrame], summaries: ByOption, at_age: ByOption, trajectories: ByOption
) -> None:
    write_csv(stack(histories, ["model"]), folder / "history.csv")
    write_csv(stack(summaries, ["model", "option"]), folder / "summary.csv")
    write_csv(stack(at_age, ["model", "option"]), folder / "at_age.csv")
    stack(trajectories, ["model", "option"]).to_parquet(folder / "trajectories.parquet", index=False)


class _ModelProjection:
    """A request as it applies to one model. Names are checked before the model is fitted."""

    def __init__(self, model: ModelDefinition, request: ProjectionRequest) -> None:
        self._model, self._request = model, request
        self._rates = [Amount.read(rate, "f", model, "--f") for rate in request.f]
        goal = None if request.rebuild_to is None else Amount.read(request.rebuild_to, "ssb", model, "--rebuild-to")
        limit = None if request.f_limit is None else Amount.read(request.f_limit, "f", model, "--f-limit")
        self.world = world = request.world(model)
        self._limit, self._rho = limit or self._usual_limit(), mohns_rho(model, world.model.fit, request)
        self.f_limit = self._limit.in_each(world) if self._limit else None
        self.level = goal.in_each(world) if goal else None
        self.start = self._rho.start(world.curve.stock) if self._rho else None
        self._rebuilding = None
        if self.level is not None and request.by is not None:
            self._rebuilding = rebuild(world, request.catch, self.level, request.by, request.probability, self.start)

    def options(self) -> dict[str, Vector | None]:
        """Each option's F in each replicate. None holds the last catch."""
        rates: dict[str, Vector | None] = {rate.label: rate.in_each(self.world) for rate in self._rates}
        if found := self._rebuilding:
            rates["rebuild" if found.possible else Amount(0.0).label] = np.full(self.world.size, found.f)
        if rates or self._request.catch:
            return rates or {"constant-catch": None}
        return {STATUS_QUO: Amount(1.0, STATUS_QUO).in_each(self.world)}

    def facts(self) -> dict[str, Any]:
        request, world = self._request, self.world
        checks = request.as_asked(self._model).future_checks() if request.deterministic else FutureChecks(world.model)
        facts = future_facts(world, checks)
        if checks is None:
            facts["warnings"] += biology_warnings(world.model.fit.best, world.points.biology.fecundity)
        if self._rebuilding and self.level is not None:
            facts["rebuilding"] = {**self._rebuilding._asdict(), "level": float(np.median(self.level))}
        if self._limit and self.f_limit is not None:
            facts["f_limit"] = {"name": self._limit.name and self._limit.label, "f": float(np.median(self.f_limit))}
        return facts | ({"rho": self._rho._asdict()} if self._rho else {})

    def _usual_limit(self) -> Amount | None:
        """The one named rate that the options are multiples of, or else the model's Fmsy, or F40% if it has one."""
        if len(names := {rate.name for rate in self._rates} - {None, STATUS_QUO}) == 1:
            return Amount(1.0, names.pop())
        if agreed := name_like(FMSY, self._model.settings.levels.f):
            return Amount(1.0, agreed)
        return None if np.isnan(self.world.points["f40"]).any() else Amount(1.0, "f40")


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
        "breakpoint": _breakpoint(world.curve.stock),
        "recent_recruitment": recent_recruitment(world.curve),
        "sigma": sigma,
        "autocorrelation": autocorrelation,
        "biology_years": resolve(fit.settings.reference.weight_years, fit.best.years),
        "warnings": [*(checks.doubts.values() if checks else ()), *fit.warnings()],
    }


def _breakpoint(stock: StockState) -> float | None:
    """The median SSB below which recruitment falls, if every replicate has a hockey stick."""
    return float(np.median(stock.ssb0 * np.exp(stock.steepness))) if (stock.curves == HOCKEY_STICK).all() else None


def history_of(fit: FittedModel) -> pd.DataFrame:
    best, catches = fit.best, fit.data.catches
    series = {name: getattr(best, name)[0] for name in ("ssb", "f", "recruits", "catch")}
    series |= {column: catches[fleet][0] for fleet, column in fleet_columns(best.fleets).items()}
    return pd.DataFrame({"year": best.years, **series})


def _series(world: SimulatedWorld, paths: DetailedSeries, level: Vector | None) -> dict[str, Any]:
    series, catch = paths.totals._asdict(), paths.totals.catch
    visitors = series.pop("visitor_catch")
    if world.biology.visiting:
        series |= {"own_catch": catch - visitors, "visitor_catch": visitors}
    if paths.ofl is not None:
        series |= {"ofl": paths.ofl, "overfishing": catch > paths.ofl * (1 + _ROUNDING)}
    if blim := name_like(BLIM, levels := world.model.fit.settings.levels.ssb):
        series["below_blim"] = paths.totals.ssb < levels[blim]
    series |= {column: paths.fleet_catches[fleet] for fleet, column in fleet_columns(paths.fleet_catches).items()}
    return series if level is None else series | {"rebuilt": paths.totals.ssb >= level[:, None]}


def summarise(years: Integers, series: dict[str, Any]) -> pd.DataFrame:
    columns: dict[str, Any] = {"year": years}
    for name, values in series.items():
        columns |= {} if name in _SHARES else _over_replicates(name, values)
    return pd.DataFrame(columns | {name: series[name].mean(axis=0) for name in _SHARES if name in series})


def _over_replicates(name: str, values: Array) -> dict[str, Array]:
    found = np.quantile(values, list(_QUANTILES.values()), axis=0)
    quantiles = {name + suffix: column for suffix, column in zip(_QUANTILES, found, strict=True)}
    return quantiles | {f"{name}_mean": values.mean(axis=0)}


def _lengthen(world: SimulatedWorld, series: dict[str, Any]) -> pd.DataFrame:
    index = pd.MultiIndex.from_product([range(world.size), world.years.tolist()], names=["replicate", "year"])
    return pd.DataFrame({name: values.ravel() for name, values in series.items()}, index=index).reset_index()
