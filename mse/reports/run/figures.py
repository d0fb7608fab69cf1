"""The figures of a run."""

import textwrap
from collections.abc import Iterator
from itertools import cycle

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, PercentFormatter

from mse.arrays import Array, Integers, Vector, ratio
from mse.performance.objectives import FAIL, PASS, TOO_CLOSE, UNDEFINED, Z95
from mse.performance.statistics import Statistic
from mse.reports import words
from mse.reports.palette import FAILING, GREY, INK, colours
from mse.reports.run.catch_and_risk import CatchAndRisk
from mse.reports.run.explorer_series import yearly_values
from mse.reports.run.explorer_statistics import pooled_bands
from mse.reports.run.heat_map import heat_map
from mse.reports.run.level_lines import LevelLine, level_lines
from mse.reports.run.overview import Overview
from mse.reports.run.scorecard import Scorecard
from mse.reports.style import THOUSANDS, Panel, by_year, facets, styled
from mse.study.runs.results import SAMPLE, StoredRun

_VERDICT_COLOURS = {PASS: "#cfe8dc", TOO_CLOSE: "#fbeec1", FAIL: FAILING, UNDEFINED: "#e8ebee"}
_LEVEL_COLOURS = {"limit": "#b5402a", "target": "#1b7f5c", "other": INK}
_MOST_ESTIMATE_FIGURES = 4
_MARKS = {PASS: "✓", TOO_CLOSE: "?", FAIL: "✗", UNDEFINED: ""}


def run_figures(run: StoredRun) -> Iterator[Panel]:
    """The run's figures, drawn one at a time to save memory. Of a grid, most show only the best cell."""
    card = Scorecard(run)
    overview = Overview(card)
    yield catch_against_risk(overview)
    for grid in card.grids:
        yield heat_map(card, grid)
    if overview.fleets:
        yield catch_by_fleet(overview)
    judged = [run.statistics[objective.statistic] for objective in run.objectives.values()]
    biomass = [Statistic(of="biomass", ages=each.ages) for each in judged if each.of == "biomass"]
    for series in [*biomass[:1], Statistic(of="ssb"), Statistic(of="catch"), Statistic(of="tac")]:
        yield fans(card, series)
    yield trade_off(card)
    yield robustness(card)
    for procedure in [name for name in card.listed if name in run.estimating][:_MOST_ESTIMATE_FIGURES]:
        yield estimates(card, procedure)


def draw_fan(axes: Axes, years: Integers, values: Array, weights: Vector, colour: object, singles: int = 0) -> None:
    """The median and the 50% and 90% bands of values by (model, replicate, year), and the first few replicates."""
    bands = pooled_bands(values, weights).T
    axes.fill_between(years, bands[0], bands[4], color=colour, alpha=0.18, linewidth=0)
    axes.fill_between(years, bands[1], bands[3], color=colour, alpha=0.3, linewidth=0)
    for replicate in range(min(singles, values.shape[1])):
        axes.plot(years, values[replicate % len(values), replicate], color=INK, linewidth=0.55, alpha=0.6)
    sns.lineplot(x=years, y=bands[2], color=colour, linewidth=1.8, estimator=None, ax=axes)


@styled
def fans(card: Scorecard, series: Statistic) -> Panel:
    run, name = card.run, words.series_name(series)
    name, weights = words.capital(name), run.weights(run.deciding)
    figure, grid = facets(len(card.listed))
    for axes, (procedure, colour) in zip(grid, colours(card.listed).items(), strict=True):
        samples = {model: run.sample(model, procedure, [series.column, "catch"]) for model in run.groups[run.deciding]}
        years = min((each.years for each in samples.values()), key=len)
        values = np.array([yearly_values(series, each)[:, -len(years) :] for each in samples.values()])
        start = int(run.schedule.first_year - years[0]) - 1
        draw_fan(axes, years[: start + 1], values[..., : start + 1], weights, GREY)
        draw_fan(axes, years[start:], values[..., start:], weights, colour, singles=3)
        _draw_levels(axes, [level_lines(card, model, series, each) for model, each in samples.items()], weights)
        axes.axvline(run.schedule.first_year - 0.5, color=GREY, linewidth=0.8, linestyle=":")
        axes.set_title(_titled(card, procedure))
    by_year(grid[0])
    figure.supylabel(f"{name} ({words.unit_of(series, card.units)})", fontsize=10)
    if (entries := grid[0].get_legend_handles_labels())[0]:
        figure.legend(*entries, loc="outside lower center", ncols=5, frameon=False)
    caption = (
        f"Under {card.deciding_words}. The thick line is the median, and the bands hold 50% and 90% of replicates. "
        "Grey is before procedures set the TAC. The thin lines are three single futures, the same in every panel."
    )
    return Panel(series.column, name, caption + _sampled(card), figure)


def _draw_levels(axes: Axes, by_model: list[list[LevelLine]], weights: Vector) -> None:
    """The lines that all the models have, each at its weighted mean."""
    dashes = cycle([":", "-.", (0, (6, 2)), (0, (1, 3))])
    for line in by_model[0]:
        own = [[each for each in lines if each.label == line.label] for lines in by_model]
        if all(len(each) == len(own[0]) for each in own):
            value = np.average([each[own[0].index(line)].value for each in own], weights=weights)
            colour, style = _LEVEL_COLOURS[line.kind], next(dashes) if line.kind == "other" else "--"
            axes.axhline(float(value), color=colour, linestyle=style, linewidth=1, label=line.label)


@styled
def catch_by_fleet(overview: Overview) -> Panel:
    card, recorded = overview.card, f"Caught in {overview.last_data_year}"
    rows = [(recorded, fleet, overview.recorded_catch(fleet)) for fleet in overview.fleets]
    for name in card.listed:
        rows += [(card.title(name), fleet, overview.fleet_catch(name, fleet)[0]) for fleet in overview.fleets]
    figure, (axes,) = facets(1, height=0.8 + 0.1 * len(rows))
    table = pd.DataFrame(rows, columns=["procedure", "fleet", "catch"])
    sns.barplot(table, x="catch", y="procedure", hue="fleet", palette=colours(overview.fleets), errorbar=None, ax=axes)
    axes.set(xlabel=f"Average catch, {words.span(card.run.managed)} ({card.units['biomass']})", ylabel="")
    axes.xaxis.set_major_formatter(THOUSANDS)
    return Panel("fleets", "Catch by fleet", f"Under {card.deciding_words}.", figure)


@styled
def trade_off(card: Scorecard) -> Panel:
    run = card.run
    risks = list(run.objectives) or [name for name in run.statistics if name != card.goal][:3] or [card.goal]
    figure, grid = facets(len(risks), height=3.4, share=False)
    points = pd.DataFrame({"procedure": [_titled(card, name) for name in card.listed]})
    palette = dict(zip(points.procedure, colours(card.listed).values(), strict=True))
    for axes, risk in zip(grid, risks, strict=True):
        statistic = run.objectives[risk].statistic if run.objectives else risk
        (x, x_error), (y, y_error) = (
            np.array([card.measured(run.deciding, each, name) for each in card.listed]).T
            for name in (card.goal, statistic)
        )
        x_bar, y_bar = Z95 * np.nan_to_num(x_error), Z95 * np.nan_to_num(y_error)
        axes.errorbar(x, y, xerr=x_bar, yerr=y_bar, fmt="none", ecolor=GREY, linewidth=0.8)
        sns.scatterplot(
            points.assign(x=x, y=y),
            x="x",
            y="y",
            hue="procedure",
            style="procedure",
            palette=palette,
            s=80,
            zorder=3,
            ax=axes,
            legend=axes is grid[0],
        )
        if run.objectives:
            shade_failing(axes, run.objectives[risk].threshold, above=run.objectives[risk].at_most is not None)
        axes.set(xlabel=card.describe(card.goal), ylabel="", title=textwrap.fill(card.describe(statistic), 36))
        axes.xaxis.set_major_formatter(THOUSANDS)
        axes.locator_params(axis="x", nbins=5)
        axes.yaxis.set_major_formatter(
            PercentFormatter(1, decimals=0) if words.is_share(run.statistics[statistic]) else THOUSANDS
        )
    if legend := grid[0].get_legend():
        entries = grid[0].get_legend_handles_labels()
        figure.legend(*entries, loc="outside lower center", ncols=min(len(points), 6), frameon=False, columnspacing=1)
        legend.remove()
    caption = f"Under {card.deciding_words}. Bars are 95% Monte Carlo intervals."
    caption += " The shaded side of each line fails the objective." if run.objectives else ""
    return Panel("trade_off", "Catch against each objective", caption, figure)


@styled
def robustness(card: Scorecard) -> Panel:
    run, models = card.run, list(card.run.groups)
    columns = 2 if len(card.listed) <= 7 else 1
    figure, grid = facets(len(run.objectives) + 1, columns, height=1.5 + 0.27 * len(models), share=False)
    for axes, objective in zip(grid, [*run.objectives, None], strict=True):
        if objective is None:
            cells = [[card.cell(model, each, card.goal) for each in card.listed] for model in models]
            shades = [[card.measured(model, each, card.goal)[0] for each in card.listed] for model in models]
            options, title = {"cmap": sns.light_palette("#9cc4e4", as_cmap=True)}, card.describe(card.goal)
        else:
            cells = [[card.judged(model, each, objective) for each in card.listed] for model in models]
            shades = [[list(_VERDICT_COLOURS).index(cell.verdict) for cell in row] for row in cells]
            options = {"cmap": list(_VERDICT_COLOURS.values()), "vmin": -0.5, "vmax": len(_VERDICT_COLOURS) - 0.5}
            title = f"{card.describe(run.objectives[objective].statistic)}: {card.bound(objective)}"
        labels = [[f"{cell.text} {_MARKS.get(cell.verdict, '')}".strip() for cell in row] for row in cells]
        table = pd.DataFrame(np.nan_to_num(shades), index=models, columns=card.listed)
        sns.heatmap(
            table,
            annot=labels,
            fmt="",
            annot_kws={"size": 8, "color": INK, "family": "DejaVu Sans"},  # Other fonts lack the marks.
            cbar=False,
            linewidths=1.5,
            xticklabels=True,
            yticklabels=True,
            ax=axes,
            **options,
        )
        axes.set_title(textwrap.fill(title, 48))
        axes.set_xticklabels(card.listed, rotation=25, ha="right", rotation_mode="anchor")
        axes.tick_params(axis="y", rotation=0)
    caption = "Each row is one operating model. ✓ passes, ✗ fails, and ? is too close to call at this many replicates."
    return Panel("robustness", "Robustness by model", caption, figure)


@styled
def estimates(card: Scorecard, procedure: str) -> Panel:
    run, colour = card.run, colours(card.listed)[procedure]
    figure, grid = facets(len(run.models), columns=4, height=2.4, share=False)
    for axes, model in zip(grid, run.models, strict=True):
        sample = run.sample(model, procedure, ["estimated_ssb", "ssb", "failure"]).series
        estimated, true = (sample[column] for column in ("estimated_ssb", "ssb"))
        made = np.isfinite(estimated) & (sample["failure"] == 0)
        estimated, true = estimated[made], true[made]
        shown = slice(None, None, max(len(true) // 2000, 1))
        sns.scatterplot(x=true[shown], y=estimated[shown], color=colour, s=7, alpha=0.3, linewidth=0, ax=axes)
        top = 1.1 * max(np.quantile(np.append(true, 1e-9), 0.995), np.quantile(np.append(estimated, 1e-9), 0.995))
        axes.plot([0, top], [0, top], color=INK, linewidth=0.8)
        errors = ratio(estimated, true)[true > 0]
        axes.set(xlim=(0, top), ylim=(0, top), title=f"{model}: {np.median(errors) - 1:+.0%}" if errors.size else model)
        axes.locator_params(nbins=3)
        axes.xaxis.set_major_formatter(THOUSANDS)
        axes.yaxis.set_major_formatter(THOUSANDS)
    figure.supxlabel(f"True SSB ({words.ssb_unit(card.units)})", fontsize=10)
    figure.supylabel(f"Estimated SSB ({words.ssb_unit(card.units)})", fontsize=10)
    caption = (
        "Each point is one estimate of SSB for the year that it advised on. "
        "Points above the line are overestimates. Titles give the median error."
    )
    title = f"Estimated against true SSB: {procedure}"
    return Panel(f"estimates_{procedure}", title, caption + _sampled(card), figure)


def _sampled(card: Scorecard) -> str:
    return f" It shows the first {SAMPLE:,} replicates." if card.run.replicates > SAMPLE else ""


def _titled(card: Scorecard, procedure: str) -> str:
    return textwrap.fill(card.title(procedure) + (f" ({tag})" if (tag := card.tag(procedure)) else ""), 36)


@styled
def catch_against_risk(overview: Overview) -> Panel:
    chart, (figure, (axes,)) = CatchAndRisk(overview), facets(1, height=2.2)
    figure.set_size_inches(5, 4.2)
    if chart.other_cells:
        catches, risks = np.array(chart.other_cells).T
        axes.scatter(catches, risks, s=8, color=GREY, alpha=0.5, linewidth=0)
    for label, catch, risk, colour, filling in chart.points:
        # Matplotlib would leave out a label that starts with an underscore.
        axes.scatter(catch, risk, s=60, facecolor=filling, edgecolor=colour, linewidth=1.6, zorder=3, label=f" {label}")
    axes.axvline(chart.today, color=GREY, linewidth=0.8, linestyle=":")
    if chart.objective:
        shade_failing(axes, chart.objective.threshold, above=chart.objective.at_most is not None)
    axes.set(xlabel=chart.catch_label, title=textwrap.fill(chart.title, 60))
    axes.xaxis.set_major_formatter(THOUSANDS)
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: chart.risk_text(value)))
    axes.locator_params(axis="x", nbins=5)
    if 0 < len(chart.points) <= 12:
        figure.legend(loc="outside lower center", ncols=1 if overview.card.grids else 3, frameon=False, handletextpad=0)
    return Panel("catch_and_risk", "Catch against risk", chart.caption, figure)


def shade_failing(axes: Axes, threshold: float, *, above: bool) -> None:
    axes.axhline(threshold, color=INK, linewidth=0.8, linestyle="--")
    low, high = axes.get_ylim()
    low, high = min(low, threshold - 0.1 * (high - low)), max(high, threshold + 0.1 * (high - low))
    axes.axhspan(threshold, high if above else low, color=FAILING, alpha=0.35, linewidth=0)
    axes.set_ylim(low, high)
