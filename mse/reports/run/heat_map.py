"""The figure of a grid of procedures, which the page also keeps for readers without JavaScript."""

import textwrap

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.ticker import Formatter, FuncFormatter

from mse.arrays import Flags
from mse.performance.objectives import PASS, TOO_CLOSE
from mse.reports import words
from mse.reports.palette import INK
from mse.reports.run.grids import ProcedureGrid
from mse.reports.run.scorecard import Scorecard
from mse.reports.style import Panel, facets, styled


@styled
def heat_map(card: Scorecard, grid: ProcedureGrid) -> Panel:
    """The goal and the risk over two settings. Any other setting is held at its value in the best cell."""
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
