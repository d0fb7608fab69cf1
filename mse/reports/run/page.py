"""A run's report."""

from typing import Any

from mse.reports import palette, words
from mse.reports.pages import write_page
from mse.reports.run.answer import headline
from mse.reports.run.catch_and_risk import CatchAndRisk
from mse.reports.run.explorer import Detail, explorer_content
from mse.reports.run.overview import Overview
from mse.reports.run.scorecard import Scorecard
from mse.study.runs.results import SAMPLE, StoredRun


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
        palette=palette,
        colours=palette.colours(card.listed),
        overview=overview,
        headline=headline(overview),
        explorer=explorer_content(overview),
        detail=Detail.of(card),
        sample=SAMPLE,
        chart=CatchAndRisk(overview),
        heat_maps=_heat_maps(card) if card.grids else [],
        estimators=estimators,
        notes=list(dict.fromkeys(line for model in models.values() for line in (model["note"] or "").splitlines())),
        f_scale=words.f_scale(models[run.models[0]]),
    )


def _heat_maps(card: Scorecard) -> list[Any]:
    from mse.reports.run.heat_map import heat_map  # Only a page with a grid need wait for the plotting libraries.

    return [heat_map(card, card.grids[0])]
