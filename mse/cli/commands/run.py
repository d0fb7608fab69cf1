import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated

from typer import Option

import mse
from mse.cli.options import Jobs, Models, Out, Overwrite, Replicates, ScenarioName, Seed
from mse.cli.terminal import progress_bars, say

Procedures = Annotated[
    list[str] | None,
    Option(
        "--procedure",
        metavar="NAME",
        help="Test only this procedure: a name, or a TOML or Python file. May be repeated.",
    ),
]
Precision = Annotated[
    float | None, Option(metavar="X", help="Add replicates until each objective's Monte Carlo error is under X.")
]
MaxReplicates = Annotated[
    int | None, Option(metavar="N", min=1, help="The most replicates that --precision may reach. By default, 10,000.")
]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Simulate on the workers of this Dask scheduler.")]


def command(
    scenario: ScenarioName,
    out: Out = None,
    replicates: Replicates = None,
    seed: Seed = None,
    jobs: Jobs = None,
    models: Models = None,
    procedures: Procedures = None,
    precision: Precision = None,
    max_replicates: MaxReplicates = None,
    scheduler: Scheduler = None,
    overwrite: Overwrite = False,
) -> None:
    """Test a scenario's procedures in closed loop, and write a report."""
    from mse.cli.run_summary import show_run

    with _explaining_interruption(), progress_bars() as progress:
        results = mse.run(
            scenario,
            out=out,
            replicates=replicates,
            seed=seed,
            jobs=jobs,
            models=models,
            procedures=procedures,
            precision=precision,
            max_replicates=max_replicates,
            scheduler=scheduler,
            overwrite=overwrite,
            progress=progress,
        )
    if reused := results._run.record["reused"]:
        say(f"{reused:.0%} of the simulation was already stored, and was not done again.", style="dim")
    if outcome := results._run.record.get("precision"):
        say(outcome["summary"], style="" if outcome["reached"] else "yellow")
    show_run(results)


@contextmanager
def _explaining_interruption() -> Iterator[None]:
    try:
        yield
    except KeyboardInterrupt:
        print("Stopped. The finished blocks are kept, and the same command resumes.", file=sys.stderr)
        raise
