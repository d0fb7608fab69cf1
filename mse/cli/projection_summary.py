"""What `mse project` prints."""

from mse.cli.terminal import say, show_table
from mse.reports.projection.words import accounts
from mse.study.projections.projecting import Projection


def show_projection(projection: Projection) -> None:
    for account in accounts(projection):
        say(f"Model {account.model}", style="bold")
        say(*account.assumptions)
        show_table(*account.table(most_years=10))
        if account.fleets:
            say(f"The catch of each fleet ({account.settings['units']['biomass']}):")
            show_table(*account.fleet_table(most_years=10))
        say(*account.answers, style="bold")
        say(*account.warnings, style="yellow")
    say(f"Report: {projection.folder / 'report.html'}")
