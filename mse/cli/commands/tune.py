from typing import Annotated

from typer import Option

import mse
from mse.cli.options import Jobs, Models, OneProcedure, Out, Overwrite, Replicates, ScenarioName, Seed
from mse.cli.terminal import progress_bars

Parameters = Annotated[
    list[str] | None,
    Option(
        "--parameter", metavar="NAME=LOW:HIGH", help="A setting to vary. May be repeated. By default, those in [tune]."
    ),
]
Objectives = Annotated[
    list[str] | None,
    Option("--objective", metavar="NAME", help="An objective to meet. May be repeated. By default, all."),
]
Margin = Annotated[
    float,
    Option("--margin", help="Monte Carlo errors to keep inside each objective. Above 1.96, the pass is a clear one."),
]


def command(
    scenario: ScenarioName,
    procedure: OneProcedure,
    parameters: Parameters = None,
    objectives: Objectives = None,
    margin: Margin = 0.0,
    out: Out = None,
    replicates: Replicates = None,
    seed: Seed = None,
    jobs: Jobs = None,
    models: Models = None,
    overwrite: Overwrite = False,
) -> None:
    """Tune a procedure to give the most catch within the objectives."""
    from mse.cli.tune_summary import show_tuning

    ranges = dict(map(_parse, parameters)) if parameters else None
    with progress_bars() as progress:
        tuning = mse.tune(
            scenario,
            procedure,
            parameters=ranges,
            objectives=objectives,
            margin=margin,
            out=out,
            replicates=replicates,
            seed=seed,
            jobs=jobs,
            models=models,
            overwrite=overwrite,
            progress=progress,
        )
    show_tuning(tuning)


def _parse(parameter: str) -> tuple[str, tuple[float, float] | None]:
    name, _, span = parameter.partition("=")
    try:
        low, high = map(float, span.split(":")) if span else (None, None)
    except ValueError:
        raise mse.InputError(
            f"--parameter: '{parameter}' is not NAME=LOW:HIGH. Write, for example, alpha=0.5:2."
        ) from None
    return name, None if low is None or high is None else (low, high)
