"""A projection's report."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from mse.reports.pages import write_page
from mse.reports.palette import GREY, INK, colours
from mse.reports.projection.words import ProjectionSummary, accounts
from mse.reports.run.figures import draw_fan
from mse.reports.style import Panel, by_year, facets, styled
from mse.reports.words import ssb_unit
from mse.study.projections.projecting import Projection

_PAST_YEARS = 20


def projection_figures(projection: Projection) -> Iterator[Panel]:
    for _, panels in _sections(projection):
        yield from panels


def write_projection_page(projection: Projection) -> None:
    # The first release stored no numbers at age.
    at_age = projection.at_age if "at_age.csv" in projection._record["files"] else None
    stock, sections = projection._record["stock"], list(_sections(projection))
    write_page("projection.html", projection._path, stock=stock, sections=sections, at_age=at_age)


def _sections(projection: Projection) -> Iterator[tuple[ProjectionSummary, list[Panel]]]:
    history, trajectories = projection.history, projection.trajectories
    for summary in accounts(projection):
        past = history[history.model == summary.model].tail(_PAST_YEARS)
        futures = trajectories[trajectories.model == summary.model]
        yield summary, [draw(summary, past, futures) for draw in ((_stock, _fleets) if summary.fleets else (_stock,))]


@styled
def _stock(summary: ProjectionSummary, past: pd.DataFrame, futures: pd.DataFrame) -> Panel:
    units = summary.settings["units"]
    titles = {
        "ssb": f"SSB ({ssb_unit(units)})",
        "catch": f"Catch ({units['biomass']})",
        "f": "F (per year)",
        "recruits": f"Recruits ({units['numbers']})",
    }
    figure, grid = facets(len(titles), columns=2, share=False)
    caption = "The black line is the best fit."
    if summary.random:
        caption += " Coloured lines are medians, and the bands hold 50% and 90% of futures."
    if rebuilding := summary.facts.get("rebuilding"):
        grid[0].axhline(rebuilding["level"], color=GREY, linewidth=1, linestyle="--")
        caption += " The dashed line is the level to rebuild to."
    _draw_levels(grid[0], summary.settings.get("levels", {}).get("ssb", {}))
    if "source_ssb" in summary.summary:
        grid[0].plot(summary.summary.year, summary.summary.source_ssb, "o", color=INK, fillstyle="none", markersize=4)
        caption += " The circles are the source's own forecast."
    if "ofl" in summary.summary:
        for option, colour in colours(futures.option.unique()).items():
            rows = summary.summary[summary.summary.option == option]
            grid[1].plot(rows.year, rows.ofl, color=colour, linewidth=1.3, linestyle=":")
        grid[2].axhline(summary.facts["f_limit"]["f"], color=GREY, linewidth=1.3, linestyle=":")
        caption += " The dotted lines are the overfishing limit and its F."
    _draw_fans(figure, grid, titles, past, futures)
    return Panel(summary.model, "The past and the projection", caption, figure)


def _draw_levels(axes: Axes, levels: Mapping[str, float]) -> None:
    """The model's named levels. Those that have the same value share a line."""
    for value in set(levels.values()):
        names = ", ".join(name for name, each in levels.items() if each == value)
        axes.axhline(value, color=GREY, linewidth=0.8)
        axes.text(0.01, value, names, color=GREY, fontsize="small", va="bottom", transform=axes.get_yaxis_transform())


@styled
def _fleets(summary: ProjectionSummary, past: pd.DataFrame, futures: pd.DataFrame) -> Panel:
    figure, grid = facets(len(summary.fleets), columns=2 if len(summary.fleets) == 4 else 3, height=2, share=False)
    _draw_fans(figure, grid, {column: name for name, column in summary.fleets.items()}, past, futures)
    title = f"The catch of each fleet ({summary.settings['units']['biomass']})"
    return Panel(f"{summary.model}.fleets", title, "The black line is the reported catch.", figure)


def _draw_fans(
    figure: Figure, grid: list[Axes], titles: Mapping[str, str], past: pd.DataFrame, futures: pd.DataFrame
) -> None:
    palette = colours(futures.option.unique())
    for axes, (name, title) in zip(grid, titles.items(), strict=True):
        if name in past:
            axes.plot(past.year, past[name], color=INK, linewidth=1.3)
        for option, colour in palette.items():
            values = futures[futures.option == option].pivot(index="replicate", columns="year", values=name)
            years = values.columns.to_numpy()
            draw_fan(axes, years, values.to_numpy()[None], np.ones(1), colour)
            axes.plot(years[0], values[years[0]].median(), "o", color=colour, markersize=3)
        axes.set_title(title)
        by_year(axes)
    lines = [Line2D([], [], color=colour, linewidth=1.8) for colour in palette.values()]
    figure.legend(lines, list(palette), loc="outside upper center", ncols=min(len(lines), 6), frameon=False)
