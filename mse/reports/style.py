"""One look for every figure."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import wraps
from typing import Any, NamedTuple, ParamSpec, TypeVar

import matplotlib as mpl
import numpy as np
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

Arguments = ParamSpec("Arguments")
Drawn = TypeVar("Drawn")

INK, GREY = "#1f2933", "#7b8794"
WIDTH = 10.0


class Panel(NamedTuple):
    name: str
    title: str
    caption: str
    figure: Figure


def colours(names: Iterable[str]) -> dict[str, Any]:
    """A colour-blind-safe colour for each name, by its place. Past nine names, evenly spaced hues."""
    listed = list(names)
    safe = [sns.color_palette("colorblind")[place] for place in (0, 1, 2, 3, 4, 9, 5, 7, 6)]
    return dict(zip(listed, safe if len(listed) <= len(safe) else sns.color_palette("husl", len(listed)), strict=False))


@contextmanager
def _theme() -> Iterator[None]:
    # Users' names may hold dollar signs, which must not be read as mathematics.
    own: Any = {
        "text.parse_math": False,
        "grid.color": "#e8ebee",
        "axes.edgecolor": "#cbd2d9",
        "text.color": INK,
        "axes.titlesize": 10,
    }
    with sns.axes_style("whitegrid"), sns.plotting_context("paper", font_scale=1.05), mpl.rc_context(own):
        yield


def styled(draw: Callable[Arguments, Drawn]) -> Callable[Arguments, Drawn]:
    """Draw in the house style, and leave the user's own Matplotlib settings alone."""

    @wraps(draw)
    def inside_theme(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Drawn:
        with _theme():
            return draw(*arguments, **keywords)

    return inside_theme


def facets(count: int, columns: int = 3, height: float = 2.5, *, share: bool = True) -> tuple[Figure, list[Axes]]:
    """A figure with a grid of `count` axes."""
    columns = min(columns, count)
    rows = -(-count // columns)
    figure = Figure(figsize=(WIDTH, 0.4 + height * rows * (1.3 if columns == 1 else 1)), layout="constrained")
    # Without a canvas of its own, a figure makes a new image in memory for each piece of text that is measured.
    FigureCanvasAgg(figure)
    axes = list(np.ravel(figure.subplots(rows, columns, sharex=share, sharey=share, squeeze=False)))
    for spare in axes[count:]:
        spare.remove()
    for last in axes[max(count - columns, 0) : count]:
        last.tick_params(labelbottom=True)
    sns.despine(fig=figure)
    return figure, axes[:count]


def by_year(axes: Axes, *, from_zero: bool = True) -> None:
    """Whole years along the bottom, and numbers with thousands marks up the side."""
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))
    axes.yaxis.set_major_formatter(THOUSANDS)
    if from_zero:
        axes.set_ylim(bottom=0)


THOUSANDS = FuncFormatter(lambda value, _: f"{value:,.10g}")
