"""A run's report."""

from collections.abc import Iterable, Iterator

from matplotlib.colors import to_hex

from mse.performance.statistics import Statistic
from mse.reports import words
from mse.reports.pages import write_page
from mse.reports.run.explorer import Detail, explorer_content
from mse.reports.run.figures import estimates, fans, robustness, trade_off
from mse.reports.run.scorecard import Scorecard
from mse.reports.style import Panel, colours
from mse.study.runs.results import SAMPLE, StoredRun

_MOST_ESTIMATE_FIGURES = 4


def run_figures(run: StoredRun) -> Iterator[Panel]:
    """The run's figures, drawn one at a time to save memory."""
    card = Scorecard(run)
    judged = [run.statistics[objective.statistic] for objective in run.objectives.values()]
    for series in [*[each for each in judged if each.of == "biomass"][:1], Statistic(of="ssb"), Statistic(of="catch")]:
        yield fans(card, series)
    yield trade_off(card)
    yield robustness(card)
    for procedure in run.estimating[:_MOST_ESTIMATE_FIGURES]:
        yield estimates(card, procedure)


def write_run_page(run: StoredRun, panels: Iterable[Panel] | None = None) -> None:
    card, models = Scorecard(run), run.scenario["models"]
    estimators: dict[str, dict[str, dict[str, object]]] = {}
    for row in run.table("estimators").to_dict("records"):
        estimators.setdefault(row["procedure"], {}).setdefault(row["model"], {})[row["quantity"]] = row
    write_page(
        "run.html",
        run.folder,
        run=run,
        card=card,
        words=words,
        colours={name: to_hex(colour) for name, colour in colours(run.procedures).items()},
        explorer=explorer_content(card),
        detail=Detail.of(card),
        sample=SAMPLE,
        panels=run_figures(run) if panels is None else panels,
        estimators=estimators,
        notes=list(dict.fromkeys(line for model in models.values() for line in (model["note"] or "").splitlines())),
        f_scale=words.f_scale(models[run.models[0]]),
    )
