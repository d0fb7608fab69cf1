"""A run's report."""

from matplotlib.colors import to_hex

from mse.reports import words
from mse.reports.pages import write_page
from mse.reports.run.answer import headline
from mse.reports.run.explorer import Detail, explorer_content
from mse.reports.run.overview import Overview
from mse.reports.run.overview_figures import catch_against_risk, heat_map
from mse.reports.run.scorecard import Scorecard
from mse.reports.style import colours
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
