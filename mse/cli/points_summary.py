"""What `mse reference-points` prints."""

from mse.cli.terminal import say, show_table
from mse.reports.reference_points.words import accounts
from mse.study.projections.reference_points import StochasticPoints


def show_points(points: StochasticPoints) -> None:
    for account in accounts(points):
        say(f"Model {account.model}", style="bold")
        say(*account.assumptions)
        show_table(*account.table(), text_columns=2)
        say(*account.answers, style="bold")
        say(*account.warnings, style="yellow")
    say(f"Report: {points.folder / 'report.html'}")
