from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import mse
from mse.cli.terminal import say

Folders = Annotated[list[Path], Argument(metavar="DIR...", help="Stored results. Several runs are compared.")]
Scenario = Annotated[
    str | None,
    Option(metavar="FILE", help="Take only the statistics, objectives, levels, viewpoints and terms of this file."),
]
Formats = Annotated[
    list[str] | None,
    Option(
        "--format",
        metavar="png|svg|pdf|csv|xlsx",
        help="Export figures or data in this format. May be repeated.",
    ),
]
Out = Annotated[
    Path | None, Option(metavar="DIR", help="Where to write the page, tables and figures. By default, beside the run.")
]


def command(folders: Folders, scenario: Scenario = None, formats: Formats = None, out: Out = None) -> None:
    """Make a report from stored results, with no new simulation."""
    from mse.reports.run.rebuilding import notes_on

    page = mse.report(folders, scenario=scenario, formats=formats, out=out)
    say(*notes_on(page.parent), style="yellow")
    say(f"Report: {page}")
    if "xlsx" in (formats or ()):
        say(f"Workbook: {page.with_name('results.xlsx')}")
    if "csv" in (formats or ()):
        say(f"Trajectories: {page.with_name('trajectories.csv')}, beside the other tables")
