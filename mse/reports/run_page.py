"""A run's report."""

from collections.abc import Iterator

from mse.performance.statistics import Statistic
from mse.reports import words
from mse.reports.pages import write_page
from mse.reports.run_figures import estimates, fans, robustness, trade_off
from mse.reports.scorecard import Scorecard
from mse.reports.style import Panel
from mse.study.results import Run

_MOST_ESTIMATE_FIGURES = 4


def run_figures(run: Run) -> Iterator[Panel]:
    """One at a time, so that each can be let go once it is drawn."""
    card = Scorecard(run)
    judged = [run.statistics[objective.statistic] for objective in run.objectives.values()]
    for series in [*[each for each in judged if each.of == "biomass"][:1], Statistic(of="ssb"), Statistic(of="catch")]:
        yield fans(card, series)
    yield trade_off(card)
    yield robustness(card)
    fallible = [
        name
        for name, each in run.scenario["procedures"].items()
        if each["estimator"]["kind"] not in ("indices", "perfect")
    ]
    for procedure in fallible[:_MOST_ESTIMATE_FIGURES]:
        yield estimates(card, procedure)


def write_run_page(run: Run) -> None:
    models = run.scenario["models"]
    redraws = {
        name: sum(
            int((block.points["redraws"] > 0).sum()) for block in run.trajectories(name, run.procedures[0], ["ssb"])
        )
        for name in models
    }
    write_page(
        "run.html",
        run.folder,
        run=run,
        card=Scorecard(run),
        panels=run_figures(run),
        notes=list(dict.fromkeys(model["note"] for model in models.values() if model["note"])),
        redraws=redraws,
        f_scale=words.f_scale(models[run.models[0]]),
    )
