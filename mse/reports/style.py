"""One look for every figure."""

import base64
import io
from collections.abc import Callable
from functools import wraps
from typing import Any, NamedTuple, ParamSpec, TypeVar

import numpy as np
from matplotlib import style
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from mse.reports.palette import INK

Arguments = ParamSpec("Arguments")
Drawn = TypeVar("Drawn")

WIDTH = 10.0
_THEME: Any = {
    # Users' names may hold dollar signs, which must not be read as mathematics.
    "text.parse_math": False,
    "text.color": INK,
    "font.sans-serif": ["Arial", "DejaVu Sans", "sans-serif"],
    "grid.color": "#e8ebee",
    "axes.edgecolor": "#cbd2d9",
    "patch.edgecolor": "white",
    "patch.force_edgecolor": True,
    "legend.frameon": True,
    "lines.linewidth": 1.2,
    "lines.markersize": 4.8,
    "patch.linewidth": 0.8,
    **dict.fromkeys(("font.size", "axes.titlesize", "axes.labelsize", "legend.title_fontsize"), 10),
    **dict.fromkeys(("xtick.labelsize", "ytick.labelsize", "legend.fontsize"), 9.25),
    **dict.fromkeys(("xtick.bottom", "ytick.left"), False),
    **dict.fromkeys(("xtick.major.size", "ytick.major.size"), 4.8),
}


class Panel(NamedTuple):
    name: str
    title: str
    caption: str
    figure: Figure


def styled(draw: Callable[Arguments, Drawn]) -> Callable[Arguments, Drawn]:
    """Draw in the house style, and leave the user's own Matplotlib settings alone."""

    @wraps(draw)
    def inside_theme(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Drawn:
        with style.context(["seaborn-v0_8-whitegrid", _THEME]):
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
    for each in axes[:count]:
        each.spines[["top", "right"]].set_visible(False)
    return figure, axes[:count]


def by_year(axes: Axes, *, from_zero: bool = True) -> None:
    """Whole years along the bottom, and numbers with thousands marks up the side."""
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))
    axes.yaxis.set_major_formatter(THOUSANDS)
    if from_zero:
        axes.set_ylim(bottom=0)


THOUSANDS = FuncFormatter(lambda value, _: f"{value:,.10g}")


@styled
def as_data_url(figure: Figure) -> str:
    png = io.BytesIO()
    # `savefig` would draw it twice.
    figure.set_dpi(130)
    FigureCanvasAgg(figure).print_png(png, metadata={"Software": None})  # type: ignore[no-untyped-call]
    return "data:image/png;base64," + base64.b64encode(png.getvalue()).decode("ascii")
