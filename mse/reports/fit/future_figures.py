"""The figure and the table that show whether a model's futures follow from its past."""

from mse.reports.fit.figures import ORANGE, grid
from mse.reports.fit.sheet import FitSheet, split
from mse.reports.palette import INK
from mse.reports.style import Panel, by_year, styled

_MOST_SERIES = 9


@styled
def simulated_over_real(sheet: FitSheet, model: str) -> Panel:
    series = dict(list(split(sheet.by_model("simulated")[model], "series").items())[:_MOST_SERIES])
    figure, every = grid(len(series), height=2.4)
    for axes, (name, table) in zip(every, series.items(), strict=True):
        for _, part in table.dropna(subset="median").groupby(table.year > sheet.last_year(model)):
            axes.fill_between(part.year, part.lower, part.upper, color=ORANGE, alpha=0.22, linewidth=0)
            axes.plot(part.year, part["median"], color=ORANGE, linewidth=1.4)
        future = table[table.year > sheet.last_year(model)].dropna(subset="median")
        axes.plot(future.year, future[["example_1", "example_2"]], color=ORANGE, linewidth=0.6)
        axes.plot(table.year, table.real, "o", color=INK, markersize=2.5)
        axes.set_title(sheet.label(name) if name == "recruits" else f"Survey {name.removeprefix('index_')}")
        by_year(axes)
    caption = (
        "Black points are the estimated recruits and the real surveys. The band holds 90% of what the operating model "
        "would simulate: first for each past year's stock, and then for 30 years at recent F. The thick line is the "
        "median, and the thin lines are two single futures. About nine points in ten should lie inside the band."
    )
    return Panel(f"simulated.{model}", f"Simulated over real: {model}", caption, figure)
