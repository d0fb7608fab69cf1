"""The figures of the diagnostics that a user asks for."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from mse.assessment.diagnostics.profiles import rise_at_limits
from mse.reports import words
from mse.reports.fit.figures import BLUE, ORANGE, band, grid, key
from mse.reports.fit.sheet import NAMES, FitSheet, split
from mse.reports.palette import GREY, INK, colours
from mse.reports.style import Panel, by_year, facets, styled

_YEARS_BEFORE_PEELS = 12


@styled
def retrospective(sheet: FitSheet) -> Panel:
    count = sheet.checks["retro"]
    shades = [INK, *sns.color_palette("flare_r", count)]

    def draw(axes: Axes, model: str, table: pd.DataFrame, series: str) -> None:
        recent = table[table.year > table.year.max() - count - _YEARS_BEFORE_PEELS]
        for peel, own in enumerate(split(recent, "peel").values()):
            style: Any = {"color": shades[peel], "linestyle": "-" if own.converged.all() else ":", "markersize": 3.5}
            axes.plot(own.year, own[series], marker="o", markevery=[-1], linewidth=1.0 if peel else 1.8, **style)
        by_year(axes)

    caption = (
        "Black is the full fit, and each colour a fit that ends in an earlier year. A dotted one did not converge."
    )
    return Panel("retrospective", "Peels", caption, by_model_and_series(sheet, "retrospective", draw))


@styled
def hindcast(sheet: FitSheet, model: str) -> Panel:
    forecasts, totals = (split(sheet.by_model(name)[model], "series") for name in ("hindcast", "totals"))
    figure, every = grid(len(forecasts), height=2.0)
    styles: dict[str, Any] = {
        "observed": {"color": INK, "marker": "o", "markersize": 3, "linewidth": 0.6},
        "full fit": {"color": GREY},
        "forecast": {"color": ORANGE, "marker": "D", "markersize": 4, "linestyle": ""},
    }
    for axes, (name, table) in zip(every, forecasts.items(), strict=True):
        # A VPA is tuned to each age, so the total of its survey has no earlier rows.
        observed = totals.get(name, table.assign(predicted=np.nan))
        recent = observed[observed.year >= table.year.min() - 5]
        axes.plot(recent.year, recent.observed, **styles["observed"])
        axes.plot(recent.year, recent.predicted, **styles["full fit"])
        axes.plot(table.year, table.forecast, **styles["forecast"])
        axes.set_title(name)
        by_year(axes)
    key(figure, styles)
    return Panel(f"hindcast.{model}", f"Forecasts: {model}", "Each forecast uses data up to the year before.", figure)


@styled
def profile(sheet: FitSheet, name: str) -> Panel:
    tables, paths = (split(split(sheet.table(each), "parameter")[name], "model") for each in ("profile", "profile_ssb"))
    figure, every = facets(2 * len(tables), 2, 2.6, share=False) if sheet.few else grid(len(tables))
    parts = {model: _components(table[table.converged]) for model, table in tables.items()}
    names = dict.fromkeys(part for each in parts.values() for part in each.columns.drop("total"))
    styles: dict[str, Any] = {"total": {"color": INK, "linewidth": 1.8, "marker": "o", "markersize": 3}}
    styles |= {part: {"color": colour, "linewidth": 1.0} for part, colour in colours(names).items()}
    for axes, model in zip(every[:: 2 if sheet.few else 1], tables, strict=True):
        for part in parts[model].columns:
            axes.plot(parts[model].index, parts[model][part], **styles[part])
        axes.axhline(rise_at_limits(0.9), color=GREY, linestyle="--", linewidth=0.8)
        axes.set(title=f"{model}: rise in the objective" if sheet.few else model, xlabel=name)
        axes.xaxis.set_major_locator(MaxNLocator(5))
    for axes, model in zip(every[1::2] if sheet.few else [], tables, strict=False):
        values = tables[model].value[tables[model].converged].tolist()
        shown = values[:: max(1, -(-len(values) // 5))]
        for value, colour in zip(shown, sns.color_palette("crest", len(shown)), strict=False):
            own = paths[model][paths[model].value == value]
            axes.plot(own.year, own.ssb, color=colour, label=words.number(value))
        axes.set_title(f"{model}: {sheet.label('ssb')}")
        labels = [str(line.get_label()) for line in axes.lines]
        axes.legend(axes.lines, labels, loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
        by_year(axes)
    key(figure, styles)
    caption = "Each component is shown relative to its minimum. The dashed line meets the total at the 90% limits."
    return Panel(f"profile.{name}", f"Profile of {name}", caption, figure)


@styled
def reweighting(sheet: FitSheet) -> Panel:
    tables, before = sheet.by_model("reweighted_ssb"), sheet.by_model("timeseries")
    figure, every = grid(len(tables))
    styles: dict[str, Any] = {"as given": {"color": INK}, "reweighted": {"color": ORANGE}}
    for axes, model in zip(every, tables, strict=True):
        for table, style in zip((before[model], tables[model]), styles.values(), strict=True):
            axes.plot(table.year, table.ssb, **style)
        axes.set_title(f"{model}: {sheet.label('ssb')}")
        by_year(axes)
    key(figure, styles)
    return Panel("reweighting", "What reweighting changes", "SSB with the old and the new sample sizes.", figure)


@styled
def envelope(sheet: FitSheet, model: str) -> Panel:
    surveys = split(sheet.by_model("envelope")[model], "series")
    figure, every = grid(len(surveys))
    for axes, (name, table) in zip(every, surveys.items(), strict=True):
        room = table[table.lower <= table.upper]
        axes.vlines(room.year, room.lower, room.upper, color=BLUE, alpha=0.35, linewidth=4)
        axes.plot(table.year, table.biomass, color=INK)
        axes.set_title(f"{name}: biomass ({sheet.unit('biomass')})")
        by_year(axes)
    caption = "Each bar is a year's envelope, and the line is the model's biomass at the time of the survey."
    return Panel(f"envelope.{model}", f"Envelope: {model}", caption, figure)


@styled
def self_test(sheet: FitSheet) -> Panel:
    def draw(axes: Axes, model: str, table: pd.DataFrame, series: str) -> None:
        errors = table[table.converged].groupby("year")[f"{series}_error"]
        median = errors.median()
        band(axes, median.index, errors.quantile(0.05), errors.quantile(0.95))
        axes.plot(median.index, median, color=BLUE)
        axes.axhline(0, color=INK, linewidth=0.8)
        by_year(axes, from_zero=False)
        axes.yaxis.set_major_formatter(PercentFormatter(1))

    figure = by_model_and_series(sheet, "self_test", draw, lambda series: f"error in {NAMES[series]}")
    return Panel("self_test", "Errors by year", "The median and the 90% range of estimate / truth − 1.", figure)


@styled
def posterior(sheet: FitSheet) -> Panel:
    best = sheet.by_model("timeseries")

    def draw(axes: Axes, model: str, table: pd.DataFrame, series: str) -> None:
        own = table[(table.quantity == series) & table.year.notna()]
        band(axes, own.year, own.lower, own.upper)
        axes.plot(own.year, own["median"], color=BLUE)
        axes.plot(best[model].year, best[model][series], color=INK, linewidth=0.8, linestyle="--")
        by_year(axes)

    caption = "The posterior's median and 90% interval. The dashed line is the best fit."
    return Panel("posterior", "The history in the posterior", caption, by_model_and_series(sheet, "posterior", draw))


@styled
def chains(sheet: FitSheet) -> Panel:
    tables = sheet.by_model("posterior_draws")
    figure, every = grid(len(tables), height=1.9)
    for axes, (model, table) in zip(every, tables.items(), strict=True):
        each = split(table, "chain")
        for own, colour in zip(each.values(), colours(each).values(), strict=True):
            axes.plot(own.draw, own.last_ssb, color=colour, linewidth=0.4, alpha=0.7)
        axes.plot(table.draw[table.diverged], table.last_ssb[table.diverged], "x", color=INK)
        axes.set(title=model, xlabel="Draw")
        by_year(axes)
    caption = (
        f"The last year's SSB ({sheet.unit('ssb')}) along each chain. They should overlap. A cross is a divergence."
    )
    return Panel("chains", "Chains", caption, figure)


def by_model_and_series(
    sheet: FitSheet,
    table: str,
    draw: Callable[[Axes, str, pd.DataFrame, str], None],
    label: Callable[[str], str] | None = None,
) -> Figure:
    """A row of SSB, F and recruits for each of a few models. Many models show SSB alone."""
    tables, label = sheet.by_model(table), label or sheet.label
    places = [(model, series) for model in tables for series in (NAMES if sheet.few else ["ssb"])]
    figure, every = facets(len(places), 3, 2.2, share=False) if sheet.few else grid(len(places))
    for axes, (model, series) in zip(every, places, strict=True):
        draw(axes, model, tables[model], series)
        axes.set_title(f"{model}: {label(series)}" if sheet.few else model)
    if not sheet.few:
        figure.supylabel(label("ssb"), fontsize=10)
    return figure


def _components(table: pd.DataFrame) -> pd.DataFrame:
    """The objective and each of its components along a profile, as the rise above its own minimum."""
    terms = table.set_index("value").filter(regex=r"^nll\.").dropna(axis="columns")
    parts = terms.T.groupby(np.array([name.split(".")[1].replace("_", " ") for name in terms.columns])).sum().T
    parts["total"] = table.nll.to_numpy()
    return parts - parts.min()
