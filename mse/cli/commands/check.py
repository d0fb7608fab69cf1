from typing import Annotated

from typer import Argument

import mse

Study = Annotated[
    str, Argument(metavar="STUDY", help="A study folder, a scenario, a stock, or anything that `mse new --from` takes.")
]


def command(study: Study = ".") -> None:
    """Look for mistakes in a study, summarise its data, and check that its futures follow from its past."""
    from mse.cli.study_summary import show_checked

    show_checked(mse.check(study))
