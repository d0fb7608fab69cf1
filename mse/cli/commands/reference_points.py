from typing import Annotated

from typer import Option

import mse
from mse.cli.options import Out, Overwrite, Replicates, Seed, StockName
from mse.cli.terminal import progress_bars

Blim = Annotated[
    str | None,
    Option(metavar="SSB", help="An amount, a name or 0.2*ssb0. By default, the model's Blim, or else its lowest SSB."),
]
Trigger = Annotated[
    str | None,
    Option(metavar="SSB", help="Also find Fp.05 if F is cut below this. By default, the model's MSY Btrigger."),
]
FCv = Annotated[float | None, Option(metavar="SD", help="Each year's new error in log F: EqSim's Fcv. By default, 0.")]
FPhi = Annotated[float | None, Option(metavar="RHO", help="The autocorrelation of that error: EqSim's Fphi.")]
SsbCv = Annotated[float | None, Option(metavar="SD", help="The error in the log SSB that the trigger sees.")]
Targets = Annotated[list[float] | None, Option("--f", metavar="RATE", help="An F to add to the curves. Repeatable.")]
Years = Annotated[int | None, Option(metavar="N", help="Years to simulate, of which 50 are kept. By default, 200.")]
Models = Annotated[
    list[str] | None, Option("--model", metavar="NAME", help="Use this model, and not the base model. May be repeated.")
]


def command(
    stock: StockName,
    blim: Blim = None,
    trigger: Trigger = None,
    f_cv: FCv = None,
    f_phi: FPhi = None,
    ssb_cv: SsbCv = None,
    f: Targets = None,
    years: Years = None,
    replicates: Replicates = None,
    seed: Seed = None,
    models: Models = None,
    out: Out = None,
    overwrite: Overwrite = False,
) -> None:
    """Find stochastic FMSY, its range and Fp.05, as ICES defines them."""
    from mse.cli.points_summary import show_points

    with progress_bars() as progress:
        points = mse.reference_points(
            stock,
            blim=blim,
            trigger=trigger,
            f_cv=f_cv,
            f_phi=f_phi,
            ssb_cv=ssb_cv,
            f=f,
            years=years,
            replicates=replicates,
            seed=seed,
            models=models,
            out=out,
            overwrite=overwrite,
            progress=progress,
        )
    show_points(points)
