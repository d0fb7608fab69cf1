"""`mse.load` and `mse.figures`."""

from pathlib import Path

from matplotlib.figure import Figure

from mse.errors import InputError
from mse.reports.fit_page import fit_figures
from mse.reports.run_page import run_figures
from mse.study.fitting import Fits
from mse.study.folders import kind_in
from mse.study.results import Results


def load(folder: str | Path) -> Results | Fits:
    """Open the results that an earlier command wrote."""
    kinds: dict[str | None, type[Results | Fits]] = {"run": Results, "fit": Fits}
    if (kind := kind_in(Path(folder))) not in kinds:
        raise InputError(f"{folder}: there are no results here. Name a folder that `mse run` or `mse fit` wrote.")
    return kinds[kind](folder)


def figures(results: Results | Fits) -> dict[str, Figure]:
    """The figures of a report, by name."""
    panels = run_figures(results._run) if isinstance(results, Results) else fit_figures(results)
    return {panel.name: panel.figure for panel in panels}
