"""A fit's report."""

from collections.abc import Iterator

from mse.reports.pages import write_page
from mse.reports.style import Panel
from mse.study.fitting import Fits


def fit_figures(fits: Fits) -> Iterator[Panel]:
    yield from ()


def write_fit_page(fits: Fits) -> None:
    write_page("base.html", fits.folder)
