"""A projection's report."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.lines import Line2D

from mse.reports.pages import write_page
from mse.reports.projection.words import ProjectionSummary, accounts
from mse.reports.run.figures import draw_fan
from mse.reports.style import GREY, INK, Panel, by_year, colours, facets, styled
from mse.study.projections.projecting import Projection

_PAST_YEARS = 20


def projection_figures(projection: Projection) -> Iterator[Panel]:
    history, trajectories = projection.history, projection.trajectories
    for summary in accounts(projection):
        past = history[history.model == summary.model].tail(_PAST_YEARS)
        yield _fans(summary, past, trajectories[trajectories.model == summary.model])


def write_projection_page(projection: Projection) -> None:
    sections = list(zip(accounts(projection), projection_figures(projection), strict=True))
    write_page("projection.html", projection.folder, stock=projection._record["stock"], sections=sections)


@styled
def _fans(summary: ProjectionSummary, past: pd.DataFrame, futures: pd.DataFrame) -> Panel:
    units, palette = summary.settings["units"], colours(futures.option.unique())
    titles = {
        "ssb": f"SSB ({units['biomass']})",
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
    for axes, (name, title) in zip(grid, titles.items(), strict=True):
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
    return Panel(summary.model, "The past and the projection", caption, figure)
