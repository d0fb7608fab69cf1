"""The report on stochastic reference points."""

import math
from collections.abc import Iterator
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from mse.performance.yield_curve import RISK
from mse.reports.pages import write_page
from mse.reports.palette import GREY, INK, colours
from mse.reports.reference_points.words import PointsSummary, accounts
from mse.reports.style import THOUSANDS, Panel, facets, styled
from mse.reports.words import ssb_unit
from mse.study.projections.reference_points import CONSTANT, TRIGGERED, StochasticPoints

_RULES = {CONSTANT: ("Constant F", "f_p05"), TRIGGERED: ("With the trigger", "f_p05_trigger")}


def points_figures(points: StochasticPoints) -> Iterator[Panel]:
    return map(_against_f, accounts(points))


def write_points_page(points: StochasticPoints) -> None:
    sections = [(summary, [_against_f(summary)]) for summary in accounts(points)]
    write_page("reference_points.html", points._path, stock=points._record["stock"], sections=sections)


@styled
def _against_f(summary: PointsSummary) -> Panel:
    units, (figure, grid) = summary.settings["units"], facets(3, height=3.2, share=False)
    catch, ssb, risk = grid
    for rule, colour in colours(summary.curves.rule.unique()).items():
        curve, (label, limit) = summary.curve(rule), _RULES[rule]
        for axes, name in ((catch, "catch"), (ssb, "ssb")):
            _draw_quantiles(axes, curve, name, colour, bands=rule == CONSTANT)
        risk.plot(curve.f, curve.risk, ".-", color=colour, linewidth=1.4, markersize=5, label=label)
        risk.plot(summary[limit], RISK, "o", color=colour, markeredgecolor=INK, zorder=3)
    _mark_f_msy(grid, summary)
    ssb.axhline(summary.facts["blim"], color=INK, linewidth=1, linestyle=":")
    risk.axhline(RISK, color=INK, linewidth=1, linestyle=":")
    titles = f"Catch ({units['biomass']})", f"SSB ({ssb_unit(units)})", "Chance that SSB is below Blim"
    for axes, title in zip(grid, titles, strict=True):
        axes.set(title=title, xlabel="Target F (per year)", xlim=(0, summary.curves.f.max()), ylim=(0, None))
        axes.yaxis.set_major_formatter(PercentFormatter(1, 0) if axes is risk else THOUSANDS)
    # The unfished stock can be so large that it would hide what happens near Blim.
    worth_fishing = summary.curves[summary.curves.catch >= 0.9 * summary.curves.catch.max()]
    ssb.set_ylim(top=max(1.2 * worth_fishing.ssb_p95.max(), 2 * summary.facts["blim"]))
    risk.set_ylim(top=min(1.0, max(2 * RISK, 1.05 * summary.curves.risk.max())))
    figure.legend(*risk.get_legend_handles_labels(), loc="outside upper center", ncols=4, frameon=False)
    caption = (
        "Lines are medians, and the bands hold 50% and 90% of years at a constant F. The dotted lines are Blim and "
        "a risk of 5%. Small dots mark the targets that were simulated, and a large one marks Fp.05."
    )
    return Panel(summary.model, "Catch, SSB and risk in the long term", caption, figure)


def _draw_quantiles(axes: Axes, curve: pd.DataFrame, name: str, colour: Any, *, bands: bool) -> None:
    for low, high, alpha in (("p05", "p95", 0.18), ("p25", "p75", 0.3)) if bands else ():
        lower, upper = curve[f"{name}_{low}"], curve[f"{name}_{high}"]
        axes.fill_between(curve.f, lower, upper, color=colour, alpha=alpha, linewidth=0)
    axes.plot(curve.f, curve[name], color=colour, linewidth=1.8)


def _mark_f_msy(grid: list[Axes], summary: PointsSummary) -> None:
    if math.isnan(summary["f_msy"]):
        return
    upper = summary.curves.f.max() if math.isnan(summary["f_msy_upper"]) else summary["f_msy_upper"]
    for axes in grid:
        axes.axvline(summary["f_msy"], color=INK, linewidth=1, linestyle="--", label="FMSY")
        axes.axvspan(summary["f_msy_lower"], upper, color=GREY, alpha=0.13, linewidth=0, label="Its range")
