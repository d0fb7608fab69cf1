"""The tables and figures of a state-space model's own diagnostics."""

from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from scipy.special import ndtr

from mse.reports.fit.check_figures import by_model_and_series
from mse.reports.fit.figures import bubble_grid, key
from mse.reports.fit.sheet import NAMES, FitSheet, split
from mse.reports.fit.tables import ReportTable, TableCell
from mse.reports.palette import INK, colours
from mse.reports.style import Panel, by_year, styled

_LEVEL, _FEWEST_RESIDUALS = 0.01, 5


def residual_table(sheet: FitSheet) -> ReportTable:
    rows = [
        [TableCell(model), TableCell(series), *_summary(own.dropna(subset="residual"))]
        for model in sheet.detailed
        for table in ("one_step_residuals", "process_residuals")
        if model in sheet.by_model(table)
        for series, own in split(sheet.by_model(table)[model], "series").items()
    ]
    headers = [TableCell(each) for each in ("Model", "Series or process", "Residuals", "Mean", "Standard deviation")]
    headers += [TableCell("Correlation", f"with the {each} before") for each in ("year", "age")]
    note = (
        "A one-step-ahead residual compares an observation with its prediction from the earlier ones alone. Process "
        "residuals come from one joint draw of the states. If the model is right, all are independent and standard "
        f"normal. A value is marked if its departure from that has a p under {_LEVEL}."
    )
    return ReportTable("One-step-ahead and process residuals", headers, rows, [note], names=2)


def _summary(table: pd.DataFrame) -> list[TableCell]:
    residuals, count = table.residual, len(table)
    cells = [TableCell(str(count)), _tested(residuals.mean(), 0, count), _tested(residuals.std(), 1, 2 * count)]
    for step in ("year", "age"):
        pairs = table.merge(table.assign(**{step: table[step] + 1}), on=["year", "age"])
        known = len(pairs) >= _FEWEST_RESIDUALS and table[step].notna().all()
        cells.append(_tested(pairs.residual_x.corr(pairs.residual_y), 0, len(pairs)) if known else TableCell(""))
    return cells


def _tested(value: float, expected: float, precision: int) -> TableCell:
    if pd.isna(value):
        return TableCell("")
    return TableCell(f"{round(value, 2) + 0:.2f}", "", bool(2 * ndtr(-abs(value - expected) * precision**0.5) < _LEVEL))


@styled
def one_step_bubbles(sheet: FitSheet, model: str) -> Panel:
    caption = (
        "Blue is more than was predicted, and orange is less. A column of one colour is a year effect, which calls for "
        "errors that are correlated between ages. The first years have too little before them to be predicted."
    )
    figure = bubble_grid(sheet.by_model("one_step_residuals")[model])
    return Panel(f"one_step.{model}", f"One-step-ahead residuals: {model}", caption, figure)


@styled
def process_bubbles(sheet: FitSheet, model: str) -> Panel:
    caption = "Blue is more recruits, more survivors or a higher F than the process predicted from the year before."
    figure = bubble_grid(sheet.by_model("process_residuals")[model])
    return Panel(f"process.{model}", f"Process residuals: {model}", caption, figure)


def leave_out_table(sheet: FitSheet) -> ReportTable:
    rows = []
    for model, table in sheet.by_model("leave_out").items():
        for last in table[table.year == sheet.last_year(model)].to_dict("records"):
            changes = [TableCell(f"{last[f'{series}_change']:+.0%}") for series in NAMES]
            survey = TableCell(last["without"], "" if last["converged"] else "did not converge", not last["converged"])
            rows.append([TableCell(model), survey, *changes])
    headers = [TableCell("Model"), TableCell("Without"), *(TableCell(name, "change") for name in NAMES.values())]
    note = "How the estimates for the last year of the catch change, when the model is fitted without one survey."
    return ReportTable("Leaving one survey out", headers, rows, [note], names=2)


@styled
def leave_out(sheet: FitSheet) -> Panel:
    shades, full = colours(split(sheet.table("leave_out"), "without")), sheet.by_model("timeseries")
    styles: dict[str, Any] = {f"without {name}": {"color": colour, "linewidth": 1.0} for name, colour in shades.items()}
    styles["all surveys"] = {"color": INK, "linewidth": 1.4}

    def draw(axes: Axes, model: str, table: pd.DataFrame, series: str) -> None:
        axes.plot(full[model].year, full[model][series], **styles["all surveys"])
        for name, own in split(table[table.converged], "without").items():
            axes.plot(own.year, own[series], **styles[f"without {name}"])
        by_year(axes)

    key(figure := by_model_and_series(sheet, "leave_out", draw), styles)
    return Panel("leave_out", "Fits without each survey", "A line that strays shows what that survey decides.", figure)
