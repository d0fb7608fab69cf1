"""A run's report."""

from collections.abc import Iterator

from matplotlib.colors import to_hex

from mse.performance.statistics import Statistic
from mse.reports import words
from mse.reports.pages import write_page
from mse.reports.run.answer import headline
from mse.reports.run.explorer import Detail, explorer_content
from mse.reports.run.figures import estimates, fans, robustness, trade_off
from mse.reports.run.overview import Overview
from mse.reports.run.overview_figures import catch_against_risk, catch_by_fleet, heat_map
from mse.reports.run.scorecard import Scorecard
from mse.reports.style import Panel, colours
from mse.study.runs.results import SAMPLE, StoredRun

_MOST_ESTIMATE_FIGURES = 4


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


def write_run_page(run: StoredRun) -> None:
    card, models = Scorecard(run), run.scenario["models"]
    overview = Overview(card)
    estimators: dict[str, dict[str, dict[str, object]]] = {}
    for row in run.table("estimators").to_dict("records"):
        if row["procedure"] in card.listed:
            estimators.setdefault(row["procedure"], {}).setdefault(row["model"], {})[row["quantity"]] = row
    write_page(
        "run.html",
        run.folder,
        run=run,
        card=card,
        words=words,
        colours={name: to_hex(colour) for name, colour in colours(card.listed).items()},
        overview=overview,
        headline=headline(overview),
        explorer=explorer_content(overview),
        detail=Detail.of(card),
        sample=SAMPLE,
        chart=catch_against_risk(overview),
        heat_maps=[heat_map(card, grid) for grid in card.grids[:1]],
        estimators=estimators,
        notes=list(dict.fromkeys(line for model in models.values() for line in (model["note"] or "").splitlines())),
        f_scale=words.f_scale(models[run.models[0]]),
    )
