"""The figures that every fit has: the stock's history, and the fit to the data."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator
from scipy.special import ndtri

from mse.data.fishery import log_sd
from mse.reports.fit.sheet import NAMES, FitSheet, split
from mse.reports.palette import GREY, INK, colours
from mse.reports.style import THOUSANDS, Panel, by_year, facets, styled

BLUE, ORANGE = "#0173b2", "#de8f05"
_Z90 = float(ndtri(0.95))
_DASHES = ("-", "--", ":", "-.")


def grid(count: int, height: float = 2.3, *, share: bool = False) -> tuple[Figure, list[Axes]]:
    """Axes in as many columns as suit their number."""
    return facets(count, 2 if count == 4 else 3 if count < 10 else 4, height if count < 10 else 1.8, share=share)


def key(figure: Figure, lines: Mapping[str, Mapping[str, Any]]) -> None:
    """A legend under the figure, from the keywords with which each line was drawn."""
    if len(lines) > 1:
        columns = max(1, min(len(lines), 10, 130 // (max(map(len, lines)) + 8)))
        figure.set_figheight(figure.get_figheight() + 0.2 * -(-len(lines) // columns))
        handles = [Line2D([], [], **style) for style in lines.values()]
        figure.legend(handles, list(lines), loc="outside lower center", ncols=columns, frameon=False)


def band(axes: Axes, years: Any, lower: Any, upper: Any, colour: Any = BLUE) -> None:
    axes.fill_between(years, lower, upper, color=colour, alpha=0.2, linewidth=0)


@styled
def history(sheet: FitSheet) -> Panel:
    figure, every = facets(4, 2, 2.7, share=False)
    tables, styles = sheet.by_model("timeseries"), _line_styles(sheet)
    labels = {series: sheet.label(series) for series in NAMES} | {"catch": f"Catch ({sheet.unit('catch')})"}
    for axes, (series, label) in zip(every, labels.items(), strict=True):
        for model, table in tables.items():
            axes.plot(table.year, table[series], **styles[model])
        highest, first = axes.get_ylim()[1], next(iter(tables))
        table = tables[first]
        factor = np.exp(_Z90 * log_sd(table[f"{series}_cv"].to_numpy()))
        band(axes, table.year, table[series] / factor, table[series] * factor, styles[first]["color"])
        axes.set(title=label, ylim=(0, min(axes.get_ylim()[1], 1.4 * highest)))
        by_year(axes)
    key(figure, styles)
    words = f"The band is the 90% interval of {first}, from its {sheet.kind(first).source_of_cvs}."
    caption = words if sheet.cv(first, "ssb") > 0 else f"There is no interval for {first}."
    return Panel("history", "The stock's history", caption, figure)


@styled
def totals(sheet: FitSheet) -> Panel:
    every, styles = split(sheet.table("totals"), "series"), _line_styles(sheet)
    figure, all_axes = grid(len(every))
    for axes, (name, table) in zip(all_axes, every.items(), strict=True):
        models = split(table, "model")
        for model, own in models.items():
            axes.plot(own.year, own.predicted, **styles[model])
        seen, first = table.drop_duplicates(["year", "observed"]), next(iter(models.values()))
        axes.plot(seen.year, seen.observed, "o", color=INK, markersize=2.5, zorder=4)
        highest, factor = axes.get_ylim()[1], np.exp(_Z90 * first.sigma)
        axes.vlines(first.year, first.observed / factor, first.observed * factor, color=GREY, linewidth=0.6)
        axes.set(title=f"{name} {first.kind.iloc[0]}", ylim=(0, min(axes.get_ylim()[1], 1.25 * highest)))
        by_year(axes)
    key(figure, styles)
    caption = "Points are observed and lines are fitted. Bars are 90% intervals, with the σ of the first model."
    return Panel("indices", "Indices and catches", caption, figure)


@styled
def total_residuals(sheet: FitSheet, model: str) -> Panel:
    every = split(sheet.by_model("totals")[model], "series")
    figure, all_axes = grid(len(every), height=1.7)
    reach = 1.1 * max(2.5, *(table.residual.abs().max() for table in every.values()))
    for axes, (name, table) in zip(all_axes, every.items(), strict=True):
        axes.vlines(
            table.year, 0, table.residual, colors=np.where(table.residual > 0, BLUE, ORANGE).tolist(), linewidth=3
        )
        axes.axhline(0, color=GREY, linewidth=0.6)
        axes.set(title=f"{name} {table.kind.iloc[0]}", ylim=(-reach, reach))
        by_year(axes, from_zero=False)
    caption = "Each bar is ln(observed / fitted) / σ. About 95% should be within ±2, with no long runs of one sign."
    return Panel(f"residuals.{model}", f"Residuals of indices and catches: {model}", caption, figure)


@styled
def bubbles(sheet: FitSheet, model: str) -> Panel:
    figure = bubble_grid(sheet.by_model("compositions")[model])
    caption = (
        "Standardised residuals of the proportions at age, shown by area. Blue is more fish than fitted, and orange is "
        "fewer. A row of one colour points to selectivity, and a diagonal to a year class."
    )
    return Panel(f"bubbles.{model}", f"Residuals at age: {model}", caption, figure)


def bubble_grid(residuals: pd.DataFrame) -> Figure:
    """Each series' residuals by year and age, shown by area."""
    every = split(residuals, "series")
    figure, all_axes = facets(len(every), 2, 2.3, share=False)
    area = 16.0
    for axes, (name, table) in zip(all_axes, every.items(), strict=True):
        table = table.assign(age=table.age.fillna(0)) if (ageless := table.age.isna().all()) else table
        cells = table.dropna(subset="residual")
        signs = np.where(cells.residual > 0, BLUE, ORANGE)
        axes.scatter(cells.year, cells.age, area * cells.residual.abs().clip(upper=10), signs, alpha=0.7, linewidths=0)
        axes.set(title=name, ylabel="Age", ylim=(table.age.min() - 0.7, table.age.max() + 0.7))
        by_year(axes, from_zero=False)
        axes.yaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        axes.yaxis.set_visible(not ageless)
    dot = {"marker": "o", "linestyle": "", "alpha": 0.7, "markeredgewidth": 0}
    sizes = {z: {"color": BLUE if z > 0 else ORANGE, "markersize": (area * abs(z)) ** 0.5} for z in (-3, -1, 1, 3)}
    key(figure, {f"{z:+}": dot | style for z, style in sizes.items()})
    return figure


@styled
def selectivity(sheet: FitSheet) -> Panel:
    table, styles = sheet.table("selectivity"), _line_styles(sheet)
    # An index of one age has no curve to show.
    table = table[table.groupby(["model", "series"]).age.transform("nunique") > 1]
    starts = table.groupby(["model", "series"]).first_year
    later, blocked = table.first_year > starts.transform("min"), starts.transform("nunique") > 1
    when = (" from " + table.first_year.astype(str)).where(later, ", first block").where(blocked, "")
    every = split(table.assign(title=table.series + when), "title")
    figure, all_axes = grid(len(every), height=1.9)
    for axes, (title, curves) in zip(all_axes, every.items(), strict=True):
        for model, own in split(curves, "model").items():
            axes.plot(own.age, own.selectivity, **styles[model])
        axes.set(title=title, xlabel="Age", ylim=(0, 1.05))
        axes.xaxis.set_major_locator(MaxNLocator(8, integer=True, steps=[1, 2, 5, 10]))
    key(figure, styles)
    return Panel("selectivity", "Selectivity", "Each curve is scaled to a peak of 1, without deviations.", figure)


@styled
def stock_recruitment(sheet: FitSheet) -> Panel:
    pairs, curves = sheet.by_model("stock_recruitment"), sheet.by_model("recruitment_curve")
    figure, every = grid(len(pairs), height=2.6, share=True)
    for axes, (model, table) in zip(every, pairs.items(), strict=True):
        curve = curves[model]
        axes.plot(curve.ssb, curve.recruits, color=GREY, linestyle="--", linewidth=1)
        axes.plot(curve.ssb, curve.get("future_recruits", curve.recruits), color=ORANGE)
        axes.scatter(table.ssb, table.recruits, 12, table.year_class, cmap="crest", linewidths=0, zorder=3)
        axes.set_title(model)
    every[0].set(xlim=(0, None), ylim=(0, None))
    for axis in (every[0].xaxis, every[0].yaxis):
        axis.set(major_formatter=THOUSANDS, major_locator=MaxNLocator(3))
    figure.supxlabel(sheet.label("ssb"), fontsize=10)
    figure.supylabel(sheet.label("recruits"), fontsize=10)
    caption = (
        "Each point is a year class, and later ones are darker. The solid line is the mean recruitment that the "
        "future has, which may follow only some of the years, and the dashed line is the fit's own curve."
    )
    return Panel("stock_recruitment", "Stock and recruitment", caption, figure)


def _line_styles(sheet: FitSheet) -> dict[str, dict[str, Any]]:
    """The first model is bold and on top. Many models repeat five colours with other dashes, to stay distinct."""
    first, *others = sheet.models
    if len(others) < 5:
        styles = {model: {"color": colour} for model, colour in colours(sheet.models).items()}
        return styles | {first: styles[first] | {"linewidth": 1.8, "zorder": 3}}
    palette = list(colours(others[:5]).values())
    return {first: {"color": INK, "linewidth": 1.8, "zorder": 3}} | {
        model: {"color": palette[place % 5], "linestyle": _DASHES[place // 5 % 4], "linewidth": 1.0}
        for place, model in enumerate(others)
    }
