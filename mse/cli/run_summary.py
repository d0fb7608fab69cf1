"""What `mse run` prints."""

from rich.text import Text

from mse.cli.terminal import say, show_table
from mse.performance.objectives import FAIL, PASS, TOO_CLOSE
from mse.reports.run.scorecard import Scorecard, ScoreCell
from mse.study.runs.results import Results

_VERDICTS = {PASS: ("pass", "green"), FAIL: ("FAIL", "red"), TOO_CLOSE: ("close", "yellow")}


def show_run(results: Results) -> None:
    card = Scorecard(results._run)
    run, tested = card.run, bool(card.run.objectives and card.others)
    title = run.scenario["description"] or run.scenario["name"]
    say(f"{title}: {run.replicates:,} replicates, under {card.deciding_words}", style="bold")
    objectives = [f"{name.replace('_', ' ')}\n{card.bound(name)}" for name in run.objectives]
    headers = ["procedure", *objectives, card.goal.replace("_", " ")]
    rows = [
        [
            name + ("*" if card.truth_label(name) else ""),
            *(_judged(card.judged(run.deciding, name, objective)) for objective in run.objectives),
            card.cell(run.deciding, name, card.goal).text,
            *([f"{card.tests_passed(name)} of {len(card.others)}"] if tested else []),
        ]
        for name in run.procedures
    ]
    show_table([*headers, *(["robustness\ntests passed"] if tested else [])], rows)
    for name in filter(card.truth_label, run.procedures):
        say(f"* {name} is shown the truth ({card.truth_label(name)}).", style="dim")
    say(" ".join(card.headline()))
    say(*card.doubts(), *card.troubles(), style="yellow")
    say(f"Report: {results.folder / 'report.html'}")


def _judged(cell: ScoreCell) -> Text:
    return Text.assemble(cell.text, " ", _VERDICTS.get(cell.verdict, ("", "")))
