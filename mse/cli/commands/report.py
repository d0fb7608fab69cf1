from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import mse
from mse.cli.terminal import say

Folders = Annotated[list[Path], Argument(metavar="DIR...", help="Stored results. Several runs are compared.")]
Scenario = Annotated[
    str | None,
    Option(metavar="FILE", help="Take statistics, objectives, viewpoints and terms, and nothing else, from this file."),
]
Formats = Annotated[
    list[str] | None,
    Option("--format", metavar="png|svg|pdf", help="Export the figures in this format. May be repeated."),
]
Out = Annotated[
    Path | None, Option(metavar="DIR", help="Where to write the page, tables and figures. By default, beside the run.")
]


def command(folders: Folders, scenario: Scenario = None, formats: Formats = None, out: Out = None) -> None:
    """Make a report from stored results, with no new simulation."""
    say(f"Report: {mse.report(folders, scenario=scenario, formats=formats, out=out)}")
