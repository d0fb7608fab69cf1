"""Refusing, before any work, a command that would not fit in memory or on the disk."""

import shutil
from collections.abc import Iterable, Sequence

from mse.assessment.diagnostics.options import DiagnosticOptions, flag_of
from mse.data.fishery import FisheryData
from mse.errors import InputError
from mse.performance.statistics import Statistic
from mse.simulation.loop import fleet_columns
from mse.study.definitions.models import ModelDefinition
from mse.study.projections.request import ProjectionRequest
from mse.study.runs.evaluation import RunPlan
from mse.study.runs.ledger import RunContents, RunLedger
from mse.study.runs.store import HISTORY, REPLICATES, StoredSeries

MOST_REPLICATES = 1_000_000
MOST_TO_TUNE = 100_000
"""A search simulates each replicate some tens or hundreds of times."""
MOST_VALUES = 80_000_000
"""The most values of one procedure's statistics, by model and replicate, which are all held in memory at once."""
MOST_MEMORY = 2_000_000_000
"""The bytes that a projection's replicates, a self-test's fits or a posterior's draws may take."""

_BYTES_PER_NUMBER = 8
_FILE_OVERHEAD, _REPORT = 10_000, 5_000_000


def require_room(ledger: RunLedger, replicates: int) -> None:
    work = ledger.work
    whole = replicates * sum(bytes_per_replicate(work, series) for series in work.keys)
    run = f"a run of {replicates:,} replicates would take about {_in_words(whole)}"
    remedy = "Ask for fewer replicates, models or procedures"
    if replicates > (most := _most_replicates(work.plan, work.plan.scenario.settings.statistics.values())):
        raise InputError(f"{run}, and the limit for this scenario is {most:,} replicates. {remedy}.")
    needed = _REPORT + sum(
        _FILE_OVERHEAD + int(ledger.missing(series, replicates).sum()) * bytes_per_replicate(work, series)
        for series in work.keys
    )
    if needed > (free := shutil.disk_usage(ledger.folder).free):
        raise InputError(
            f"{ledger.folder}: {run}. It needs {_in_words(needed)} more, and the disk has {_in_words(free)} free. "
            f"{remedy}, or choose another disk with --out."
        )


def bytes_per_replicate(work: RunContents, series: StoredSeries) -> int:
    """The size on disk, counting only the columns that vary. Constant or empty ones compress to almost nothing."""
    data, biomasses = work.plan.models[series.model].problem.data, len(work.biomass_columns)
    fleets = len(fleet_columns(data.catches))
    if series.table == REPLICATES:
        return 12 * _BYTES_PER_NUMBER
    if series.table == HISTORY:
        return len(data.years) * (7 + biomasses + fleets) * _BYTES_PER_NUMBER
    estimates = 4 * work.plan.candidates[str(series.procedure)].procedure.estimator.has_outlook
    years = max(work.plan.scenario.settings.management.last_year - int(data.years[-1]), 0)
    return years * (10 + biomasses + fleets + len(data.indices) + estimates) * _BYTES_PER_NUMBER


def require_room_to_tune(plan: RunPlan, statistics: Iterable[Statistic], trials: int) -> None:
    """The statistics of all the trials in a round of the search are held in memory together."""
    most = min(MOST_TO_TUNE, _most_replicates(plan, statistics, trials))
    if (replicates := plan.scenario.settings.replicates) > most:
        raise InputError(
            f"--replicates: {replicates:,} are too many to tune on. The limit for this scenario is {most:,}. "
            "Ask for fewer replicates, models or settings."
        )


def require_room_to_project(models: Sequence[ModelDefinition], request: ProjectionRequest) -> None:
    """Every result is kept until the end. One model's futures are still held while the next model's are made."""
    rebuilding = request.by - min(model.settings.years[1] for model in models) if request.by else 0
    years = request.years or max(10, len(request.catch) + 1, min(rebuilding, 500))
    options = max(len(request.f) + bool(request.by), 1)
    replicates = 1 if request.deterministic else request.replicates
    futures = sorted(bytes_per_future(model.problem.data, years) for model in models)[-2:]
    data = [model.problem.data for model in models]
    kept = sum(50 + 8 * len(fleet_columns(each.catches)) for each in data) * options
    results = years * (kept + 2 * max(len(each.ages) for each in data)) * _BYTES_PER_NUMBER
    _require_memory("--replicates", replicates, sum(futures) + results, "replicates, years, rates or models")


def require_room_to_fit(models: Sequence[ModelDefinition], checks: DiagnosticOptions) -> None:
    """Each self-test fit is allowed its data and two square matrices. Every model's results are kept to the end."""
    for name in ("self_test", "mcmc"):
        working, kept = 0, 0
        for model in (model for model in models if name in model.kind.diagnostics):
            data, parameters = model.problem.data, len(getattr(model.problem, "names", ()))
            refit = 2 * parameters**2 + 3 * len(data.totals) * data.maturity.size if name == "self_test" else 0
            working = max(working, bytes_per_future(data, 0) + refit * _BYTES_PER_NUMBER)
            kept += (40 * len(data.years) if name == "self_test" else 6 * parameters) * _BYTES_PER_NUMBER
        _require_memory(flag_of(name), getattr(checks, name), working + kept, "fits, draws or models")


def bytes_per_future(data: FisheryData, years: int) -> int:
    """One replicate's history, which is about seven arrays by year and age, and its conditions in future years."""
    return (7 * data.maturity.size + years * (20 + len(data.totals) * len(data.ages))) * _BYTES_PER_NUMBER


def _require_memory(flag: str, count: int, each: int, fewer: str) -> None:
    if (size := int(count) * each) > MOST_MEMORY:
        raise InputError(
            f"{flag}: {count:,} would take about {_in_words(size)} of memory. The limit is "
            f"{_in_words(MOST_MEMORY)}, which allows {MOST_MEMORY // each:,} here. Ask for fewer {fewer}."
        )


def _most_replicates(plan: RunPlan, statistics: Iterable[Statistic], procedures: int = 1) -> int:
    """Some statistics keep a value for each of their years, which are at most about the managed ones."""
    schedule = plan.scenario.settings.management
    years = schedule.last_year - schedule.first_year + 1
    values = sum(years if each.keeps_years else 1 for each in statistics)
    return min(MOST_REPLICATES, MOST_VALUES // (len(plan.models) * procedures * max(values, 1)))


def _in_words(size: int) -> str:
    return f"{size / 1e9:,.1f} GB" if size >= 1e9 else f"{size / 1e6:,.1f} MB"
