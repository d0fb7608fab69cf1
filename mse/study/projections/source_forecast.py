"""`mse project --source-forecast`: replaying the forecast that came with an imported assessment."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mse.assessment.interface import FittedModel
from mse.assessment.source_forecast import SourceForecast
from mse.assessment.summary import table_at_age
from mse.errors import InputError
from mse.simulation.loop import fleet_columns
from mse.simulation.replay import ReplayedForecast, replay
from mse.study.definitions.models import ModelDefinition
from mse.study.projections.folder import new_results
from mse.study.projections.projecting import Projection, history_of, summarise, write_tables
from mse.study.projections.request import ProjectionRequest

SOURCE_FORECAST = "source-forecast"


def replay_forecasts(
    stock: str,
    models: list[ModelDefinition],
    request: ProjectionRequest,
    out: str | Path | None,
    report: Callable[[Projection], None],
    *,
    overwrite: bool,
) -> Path:
    """Write a projection's usual tables, with the source's own SSB beside ours.

    Models that have no forecast, such as a study's own assessment, are passed over if any other has one.
    """
    for option in sorted(request.model_dump(exclude_defaults=True).keys() - {"deterministic"}):
        flag = option.replace("_", "-")
        raise InputError(f"--{flag}: the source's forecast has its own years, catches and recruits. Remove one option.")
    models = [model for model in models if model.kind.objective is None and model.fit().source_forecast] or models
    fits = {model.name: _fit_with_forecast(model) for model in models}
    asked, summaries, at_age, trajectories = request.model_dump(mode="json") | {SOURCE_FORECAST: True}, {}, {}, {}
    with new_results(Projection, stock, models, asked, out, report, overwrite=overwrite) as (folder, stage, facts):
        for name, (fit, forecast) in fits.items():
            replayed, key = replay(fit.best, forecast), (name, SOURCE_FORECAST)
            facts[name], series = _facts(forecast, replayed), _series(fit, replayed)
            summary = summarise(forecast.years, {column: values[None] for column, values in series.items()})
            summaries[key] = summary.assign(source_ssb=forecast.ssb)
            trajectories[key] = pd.DataFrame({"replicate": 0, "year": forecast.years, **series})
            at_age[key] = table_at_age(fit.best, forecast.years, numbers=replayed.numbers)
        histories = {name: history_of(fit) for name, (fit, _) in fits.items()}
        write_tables(stage, histories, summaries, at_age, trajectories)
    return folder


def _series(fit: FittedModel, replayed: ReplayedForecast) -> dict[str, Any]:
    series = {column: getattr(replayed, column) for column in ("ssb", "f", "recruits", "catch", "capped")}
    fleets = dict(zip(fit.best.fleets, replayed.fleet_catches.T, strict=True))
    return series | {column: fleets[fleet] for fleet, column in fleet_columns(fleets).items()}


def _fit_with_forecast(model: ModelDefinition) -> tuple[FittedModel, SourceForecast]:
    fit = model.fit()
    if fit.source_forecast is None:
        raise InputError(
            f"--source-forecast: the model '{model.name}' has no [forecast]. Only a model that was imported from an "
            "assessment with a forecast has one. Give --f or --catch instead."
        )
    return fit, fit.source_forecast


def _facts(forecast: SourceForecast, replayed: ReplayedForecast) -> dict[str, Any]:
    differences = np.abs(replayed.ssb / forecast.ssb - 1)
    found = {"difference": float(differences.max()), "year": int(forecast.years[differences.argmax()])}
    return {
        "replicates": 1,
        "warnings": [],
        SOURCE_FORECAST: found | {"own_conditions": forecast.selectivity is not None},
    }
