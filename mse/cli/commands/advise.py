from pathlib import Path
from typing import Annotated

from typer import Option

import mse
from mse.cli.options import OneProcedure, Out, Overwrite, ScenarioName
from mse.cli.terminal import progress_bars


def command(
    scenario: ScenarioName,
    procedure: OneProcedure,
    year: Annotated[int | None, Option(help="The year to advise on. By default, it follows from the data.")] = None,
    tac: Annotated[float | None, Option(help="The TAC in force the year before.")] = None,
    run: Annotated[
        Path | None, Option(metavar="DIR", help="A stored run: check for exceptional circumstances.")
    ] = None,
    envelope: Annotated[float, Option(help="The share of simulated indices that counts as usual.")] = 0.95,
    most_missing: Annotated[int, Option(help="How many of a survey's years may be missed in any five.")] = 1,
    catch_tolerance: Annotated[float, Option(help="A catch this share away from its TAC is exceptional.")] = 0.1,
    out: Out = None,
    overwrite: Overwrite = False,
) -> None:
    """Apply a procedure to the real data, and print the TAC with its arithmetic."""
    from mse.cli.advice_summary import show_advice

    with progress_bars() as progress:
        advice = mse.advise(
            scenario,
            procedure,
            year=year,
            tac=tac,
            run=run,
            envelope=envelope,
            most_missing=most_missing,
            catch_tolerance=catch_tolerance,
            out=out,
            overwrite=overwrite,
            progress=progress,
        )
    show_advice(advice)
