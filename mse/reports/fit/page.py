"""A fit's report."""

from collections.abc import Callable, Iterator
from itertools import chain
from typing import NamedTuple

from mse.reports.fit import check_figures, figures, future_figures, state_space, tables
from mse.reports.fit.sheet import FitSheet, split
from mse.reports.pages import write_page
from mse.reports.style import Panel
from mse.study.fitting import Fits


class Section(NamedTuple):
    """A diagnostic's table and figures. The figures are drawn one at a time, to save memory."""

    table: tables.ReportTable
    panels: Iterator[Panel]


def fit_figures(fits: Fits) -> Iterator[Panel]:
    sheet = FitSheet(fits)
    return chain(_stock_panels(sheet), _data_panels(sheet), *(section.panels for section in _sections(sheet)))


def write_fit_page(fits: Fits) -> None:
    sheet = FitSheet(fits)
    write_page(
        "fit.html",
        fits._path,
        sheet=sheet,
        summary=[tables.estimates(sheet), tables.reference_points(sheet), tables.spr_rates(sheet)]
        + [table for table in [tables.aic(sheet)] if table.rows],
        stock_panels=_stock_panels(sheet),
        data_panels=_data_panels(sheet),
        goodness=tables.goodness(sheet),
        sections=list(_sections(sheet)),
    )


def _stock_panels(sheet: FitSheet) -> Iterator[Panel]:
    yield figures.history(sheet)
    yield figures.selectivity(sheet)
    if sheet.has("stock_recruitment"):
        yield figures.stock_recruitment(sheet)


def _data_panels(sheet: FitSheet) -> Iterator[Panel]:
    if sheet.has("totals"):
        yield figures.totals(sheet)
    yield from _in_detail(sheet, "totals", figures.total_residuals)
    yield from _in_detail(sheet, "compositions", figures.bubbles)


def _sections(sheet: FitSheet) -> Iterator[Section]:
    """A section for the checks on the futures, and one for each diagnostic that was asked for."""

    def later(*drawers: Callable[[FitSheet], Panel]) -> Iterator[Panel]:
        return (draw(sheet) for draw in drawers)

    if sheet.has("one_step_residuals"):
        drawers = {"one_step_residuals": state_space.one_step_bubbles, "process_residuals": state_space.process_bubbles}
        panels = chain.from_iterable(_in_detail(sheet, *each) for each in drawers.items())
        yield Section(state_space.residual_table(sheet), panels)
    if sheet.has("future_checks"):
        yield Section(tables.future_checks(sheet), _in_detail(sheet, "simulated", future_figures.simulated_over_real))
    if sheet.has("retrospective"):
        yield Section(tables.retrospective(sheet), later(check_figures.retrospective))
    if sheet.has("hindcast"):
        yield Section(tables.hindcast(sheet), _in_detail(sheet, "hindcast", check_figures.hindcast))
    if sheet.has("leave_out"):
        yield Section(state_space.leave_out_table(sheet), later(state_space.leave_out))
    if sheet.has("jitter"):
        yield Section(tables.jitter(sheet), later())
    if sheet.has("profile"):
        names = split(sheet.table("profile"), "parameter")
        yield Section(tables.profiles(sheet), (check_figures.profile(sheet, name) for name in names))
    if sheet.has("reweighting"):
        yield Section(tables.reweighting(sheet), later(check_figures.reweighting))
    if sheet.has("envelope"):
        yield Section(tables.envelope(sheet), _in_detail(sheet, "envelope", check_figures.envelope))
    if sheet.has("self_test"):
        yield Section(tables.self_test(sheet), later(check_figures.self_test))
    if sheet.has("posterior"):
        yield Section(tables.posterior(sheet), later(check_figures.posterior, check_figures.chains))


def _in_detail(sheet: FitSheet, table: str, draw: Callable[[FitSheet, str], Panel]) -> Iterator[Panel]:
    return (draw(sheet, model) for model in sheet.detailed if model in sheet.by_model(table))
