from typing import Annotated

from typer import Option

import mse
from mse.cli.options import Jobs, Models, Out, Overwrite, Replicates, ScenarioName, Seed
from mse.cli.terminal import progress_bars

Procedures = Annotated[
    list[str] | None,
    Option(
        "--procedure",
        metavar="NAME",
        help="Test only this procedure: a name, or a TOML or Python file. May be repeated.",
    ),
]


def command(
    scenario: ScenarioName,
    out: Out = None,
    replicates: Replicates = None,
    seed: Seed = None,
    jobs: Jobs = None,
    models: Models = None,
    procedures: Procedures = None,
    overwrite: Overwrite = False,
) -> None:
    """Test a scenario's procedures in closed loop, and write a report."""
    from mse.cli.run_summary import show_run

    with progress_bars() as progress:
        results = mse.run(
            scenario,
            out=out,
            replicates=replicates,
            seed=seed,
            jobs=jobs,
            models=models,
            procedures=procedures,
            overwrite=overwrite,
            progress=progress,
        )
    show_run(results)
