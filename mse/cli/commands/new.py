from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import mse
from mse.cli.terminal import progress_bars

Folder = Annotated[Path, Argument(metavar="DIR", help="The study's folder, which must be new or empty.")]
_SOURCES = "Another assessment program's files, a folder of tables or a workbook. By default, a made-up stock."
From = Annotated[Path | None, Option("--from", metavar="PATH", help=_SOURCES)]
Accept = Annotated[
    bool, Option("--accept-differences", help="Use a model that differs from its source's results by over 5%.")
]


def command(folder: Folder, source: From = None, accept_differences: Accept = False) -> None:
    """Start a study of your own stock."""
    from mse.cli.study_summary import show_new

    with progress_bars() as progress:
        study = mse.new(folder, source=source, accept_differences=accept_differences, progress=progress)
    show_new(study)
