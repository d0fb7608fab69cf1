"""`mse.load`, `mse.figures` and `mse.report`."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

from matplotlib.figure import Figure

from mse.api.arguments import listed
from mse.errors import InputError, choices
from mse.reports.exports import FORMATS
from mse.reports.fit.page import fit_figures, write_fit_page
from mse.reports.notebook import Figures, PagePath
from mse.reports.projection.page import projection_figures, write_projection_page
from mse.reports.reference_points.page import points_figures, write_points_page
from mse.reports.run.figures import run_figures
from mse.reports.run.rebuilding import rebuild_page, write_report
from mse.reports.style import Panel
from mse.study.advice.advising import Advice
from mse.study.definitions.mappings import Definition
from mse.study.fitting import Fits
from mse.study.projections.projecting import Projection
from mse.study.projections.reference_points import StochasticPoints
from mse.study.runs.results import Results
from mse.study.storage.staging import kind_in
from mse.study.tuning.searching import Tuning

Opened: TypeAlias = Results | Fits | Projection | StochasticPoints | Tuning | Advice


class _Kind(NamedTuple):
    opened: type[Opened]
    panels: Callable[[Any], Iterable[Panel]] = lambda results: ()
    write_page: Callable[[Any], None] | None = None


_KINDS: dict[str | None, _Kind] = {
    "run": _Kind(Results, lambda results: run_figures(results._run), lambda results: rebuild_page(results._run)),
    "fit": _Kind(Fits, fit_figures, write_fit_page),
    "projection": _Kind(Projection, projection_figures, write_projection_page),
    "reference_points": _Kind(StochasticPoints, points_figures, write_points_page),
    "tuning": _Kind(Tuning),
    "advice": _Kind(Advice),
}


def load(folder: str | Path) -> Opened:
    """Open the results that an earlier command or function wrote.

    Args:
        folder: The folder that holds them.

    Returns:
        The same kind of object as the function that wrote them returned.
    """
    if (kind := kind_in(Path(folder))) not in _KINDS:
        if Path(folder, "report.json").is_file():
            raise InputError(f"{folder}: this is a report, and not a run. Read its CSV tables with pandas.read_csv.")
        raise InputError(f"{folder}: there are no results here. Name a folder that a command such as `mse run` wrote.")
    return _KINDS[kind].opened(folder)


def figures(results: str | Path | Opened) -> dict[str, Figure]:
    """Draw the figures of a report.

    Args:
        results: A run, a fit or a projection, or its folder.

    Returns:
        Matplotlib figures by name. A notebook shows any one of them, or all of them with their captions.
    """
    opened = _opened(results)
    return Figures(_KINDS[opened._kind].panels(opened))


def report(
    results: str | Path | Opened | Sequence[str | Path | Opened],
    *,
    scenario: Definition | None = None,
    formats: str | Sequence[str] | None = None,
    out: str | Path | None = None,
) -> Path:
    """Make a report from stored results, with no new simulation.

    Given one folder and nothing else, this rewrites the folder's own page. Otherwise the page, its tables and its
    figures go into a folder of their own.

    Args:
        results: Some results or their folder, or a list of runs to compare.
        scenario: A file or a mapping with other statistics, objectives, levels, viewpoints or terms.
        formats: What to export: "png", "svg" or "pdf" for figures, and "csv" or "xlsx" for trajectories and tables.
        out: The folder to write to. By default it is beside the first run's.

    Returns:
        The path of the page. A notebook shows the page itself. Its tables, such as statistics.csv, are beside it.
    """
    given = [results] if isinstance(results, str | Path | Opened) else list(results)
    opened, formats = [_opened(each) for each in given], listed(formats) or []
    if not opened:
        raise InputError("there is nothing to report on. Name at least one folder of results.")
    for name in formats:
        if name not in FORMATS:
            raise InputError(f"--format: there is no format '{name}'. {choices(name, FORMATS)}")
    if len(opened) == 1 and scenario is None and out is None and not formats:
        return PagePath(_rewrite_page(opened[0]))
    for each in opened:
        if not isinstance(each, Results):
            raise InputError(f"{each.folder}: this is not a run. To rewrite its page, name it alone, with no options.")
    runs = [each._run for each in opened if isinstance(each, Results)]
    return PagePath(write_report(runs, scenario, None if out is None else Path(out), formats or ["png"]), "report.html")


def _opened(results: str | Path | Opened) -> Opened:
    return load(results) if isinstance(results, str | Path) else results


def _rewrite_page(results: Opened) -> Path:
    if (write_page := _KINDS[results._kind].write_page) is None:
        raise InputError(f"{results.folder}: these results have no page. Name those of a run, a fit or a projection.")
    try:
        write_page(results)
    except OSError as error:
        raise InputError(f"{results.folder}: it cannot be written ({error.strerror}). Add --out DIR.") from None
    return results._path / "report.html"
