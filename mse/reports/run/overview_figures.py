"""The two figures that a run's page keeps for readers without JavaScript."""

import textwrap

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.ticker import Formatter, FuncFormatter

from mse.arrays import Flags
from mse.performance.objectives import PASS, TOO_CLOSE
from mse.reports import words
from mse.reports.run.grids import ProcedureGrid
from mse.reports.run.overview import Overview
from mse.reports.run.scorecard import Scorecard
from mse.reports.style import GREY, INK, THOUSANDS, Panel, colours, facets, styled

FAILING = "#f5cdb8"


@styled
def catch_against_risk(overview: Overview) -> Panel:
    card, run, risk = overview.card, overview.card.run, overview.card.risk or overview.card.goal
    figure, (axes,) = facets(1, height=2.2)
    figure.set_size_inches(5, 4.2)
    points = {name: (overview.catch(name)[0], card.measured(run.deciding, name, risk)[0]) for name in run.procedures}
    if cells := [point for name, point in points.items() if name not in card.listed]:
        catches, risks = np.array(cells).T
        axes.scatter(catches, risks, s=8, color=GREY, alpha=0.5, linewidth=0)
    for name, colour in colours(card.listed).items():
        filling = colour if name in run.candidates else "white"
        label = f" {card.title(name)}"  # Matplotlib would leave out a label that starts with an underscore.
        axes.scatter(*points[name], s=60, facecolor=filling, edgecolor=colour, linewidth=1.6, zorder=3, label=label)
    axes.axvline(overview.catch_today(), color=GREY, linewidth=0.8, linestyle=":")
    if card.risk_objective:
        objective = run.objectives[card.risk_objective]
        shade_failing(axes, objective.threshold, above=objective.at_most is not None)
    across = f"{overview.catch_heading}, {overview.catch_years} ({card.units['biomass']})"
    axes.set(xlabel=across, title=textwrap.fill(card.describe(risk), 60))
    axes.xaxis.set_major_formatter(THOUSANDS)
    axes.yaxis.set_major_formatter(_formatter(card, risk))
    axes.locator_params(axis="x", nbins=5)
    if len(card.listed) <= 12:
        figure.legend(loc="outside lower center", ncols=1 if card.grids else 3, frameon=False, handletextpad=0)
    caption = "The dotted line is today's catch." + " Shading fails the objective." * bool(card.risk_objective)
    return Panel("catch_and_risk", "Catch against risk", caption, figure)


@styled
def heat_map(card: Scorecard, grid: ProcedureGrid) -> Panel:
    """The goal and the risk over two settings. Any other setting is held at its value in the best cell."""
    import seaborn as sns  # It takes most of a second to import, which a page with no grid need not wait for.

    run, best, statistics = card.run, card.best_cell(grid), list(dict.fromkeys([card.goal, card.risk or card.goal]))
    cells = _slice_through(grid, best)
    verdicts = cells.map(lambda name: card.overall(run.deciding, name), na_action="ignore").to_numpy()
    figure, panels = facets(len(statistics), height=3.8 if len(cells) > 1 else 1.6, share=False)
    for axes, statistic, darkest in zip(panels, statistics, ("#4292d0", "#eb691e"), strict=False):
        values = cells.map(lambda name, own=statistic: card.measured(run.deciding, name, own)[0], na_action="ignore")
        ends = {} if values.notna().to_numpy().any() else {"vmin": 0, "vmax": 1}
        bar = {"format": _formatter(card, statistic)}
        sns.heatmap(values.astype(float), cmap=sns.light_palette(darkest, as_cmap=True), cbar_kws=bar, ax=axes, **ends)
        if run.objectives:
            _outline(axes, (verdicts == PASS) | (verdicts == TOO_CLOSE), ":")
            _outline(axes, verdicts == PASS, "-")
        row, column = np.argwhere(cells.to_numpy() == best)[0]
        axes.scatter(column + 0.5, row + 0.5, marker="*", s=170, facecolor="white", edgecolor=INK, zorder=4)
        axes.set_title(textwrap.fill(card.describe(statistic), 52))
        axes.tick_params(axis="y", rotation=0)
    caption = f"The star is the {'best' if card.having(PASS, [best]) else 'closest'} version: {grid.describe(best)}."
    if run.objectives:
        caption += " The solid line holds those that meet every objective, and the dotted adds those too close to call."
    return Panel(f"grid_{grid.name}", f"The {len(grid.cells):,} versions of {grid.name}", caption, figure)


def _formatter(card: Scorecard, statistic: str) -> Formatter:
    return FuncFormatter(lambda value, _: words.threshold_of(card.run.statistics[statistic], value))


def _slice_through(grid: ProcedureGrid, chosen: str) -> pd.DataFrame:
    """The cells that differ from one only on the grid's axes, as a table of their names."""
    across, *up = (grid.settings[key] for key in grid.axes)
    index = pd.Index(up[0].texts, name=up[0].label) if up else pd.Index([""])
    table = pd.DataFrame(index=index, columns=pd.Index(across.texts, name=across.label), dtype=object)
    for name, cell in grid.cells.items():
        if all(value == grid.cells[chosen][key] for key, value in cell.items() if key not in grid.axes):
            column, *row = (grid.settings[key].values.index(cell[key]) for key in grid.axes)
            table.iloc[row[0] if row else 0, column] = name
    return table[::-1]


def _outline(axes: Axes, inside: Flags, style: str) -> None:
    padded = np.pad(inside, 1)
    edges = [[(x - 1, y), (x, y)] for y, x in np.argwhere(padded[1:] != padded[:-1])]
    edges += [[(x, y - 1), (x, y)] for y, x in np.argwhere(padded[:, 1:] != padded[:, :-1])]
    lines = LineCollection(edges, colors=INK, linewidths=1.4, linestyles=style, clip_on=False)
    axes.add_collection(lines, autolim=False)


def shade_failing(axes: Axes, threshold: float, *, above: bool) -> None:
    axes.axhline(threshold, color=INK, linewidth=0.8, linestyle="--")
    low, high = axes.get_ylim()
    low, high = min(low, threshold - 0.1 * (high - low)), max(high, threshold + 0.1 * (high - low))
    axes.axhspan(threshold, high if above else low, color=FAILING, alpha=0.35, linewidth=0)
    axes.set_ylim(low, high)
