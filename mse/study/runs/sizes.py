"""Refusing, before any work, a run that is too large."""

import shutil

from mse.errors import InputError
from mse.study.runs.ledger import RunContents, RunLedger
from mse.study.runs.store import HISTORY, REPLICATES, StoredSeries

MOST_REPLICATES = 1_000_000
MOST_VALUES = 80_000_000
"""The most values of one procedure's statistics, by model and replicate, which are all held in memory at once."""

_BYTES_PER_NUMBER = 8
_FILE_OVERHEAD, _REPORT = 10_000, 5_000_000


def require_room(ledger: RunLedger, replicates: int) -> None:
    work = ledger.work
    whole = replicates * sum(bytes_per_replicate(work, series) for series in work.keys)
    run = f"a run of {replicates:,} replicates would take about {_in_words(whole)}"
    remedy = "Ask for fewer replicates, models or procedures"
    if replicates > (most := min(MOST_REPLICATES, MOST_VALUES // _values_per_replicate(work))):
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
    if series.table == REPLICATES:
        return 12 * _BYTES_PER_NUMBER
    if series.table == HISTORY:
        return len(data.years) * (7 + biomasses) * _BYTES_PER_NUMBER
    estimates = 4 * work.plan.candidates[str(series.procedure)].procedure.estimator.has_outlook
    years = max(work.plan.scenario.settings.management.last_year - int(data.years[-1]), 0)
    return years * (10 + biomasses + len(data.indices) + estimates) * _BYTES_PER_NUMBER


def _values_per_replicate(work: RunContents) -> int:
    """Prob3 keeps a value for each of its years, which are at most about the managed ones."""
    settings = work.plan.scenario.settings
    years = settings.management.last_year - settings.management.first_year + 1
    values = sum(years if each.measure == "prob3" else 1 for each in settings.statistics.values())
    return len(work.plan.models) * max(values, 1)


def _in_words(size: int) -> str:
    return f"{size / 1e9:,.1f} GB" if size >= 1e9 else f"{size / 1e6:,.1f} MB"
