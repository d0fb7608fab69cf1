from typing import Annotated

from typer import Argument, Option

import mse
from mse.cli.options import Models, Out, Overwrite, Seed
from mse.cli.terminal import progress_bars

Source = Annotated[
    str,
    Argument(
        metavar="STOCK",
        help="A name from `mse list`, a stock's folder, a model file, or any source that `mse new --from` takes.",
    ),
]
Retro = Annotated[int, Option(metavar="N", help="Peel off N years, for Mohn's rho and hindcast skill.")]
LeaveOut = Annotated[bool, Option("--leave-out", help="Fit a state-space model again without each survey in turn.")]
Jitter = Annotated[int, Option(metavar="N", help="Fit again from N scattered starts.")]
Profile = Annotated[
    list[str] | None,
    Option(metavar="NAME", help="Profile a parameter, such as steepness or movement. May be repeated."),
]
SelfTest = Annotated[int, Option(metavar="N", help="Fit N data sets simulated from the best fit.")]
Mcmc = Annotated[int, Option(metavar="N", help="Sample N draws of the posterior, such as 4000. Needs the mcmc extra.")]
Reweight = Annotated[
    str | None, Option(metavar="METHOD", help="Tune multinomial sample sizes: francis or mcallister-ianelli.")
]
Envelope = Annotated[
    list[str] | None,
    Option(metavar="SURVEY", help="Bound the biomass with a swept-area survey and the catch. May be repeated."),
]
EnvelopeQ = Annotated[
    tuple[float, float] | None, Option(metavar="LOW HIGH", help="The envelope's catchability. By default, 0.1 to 1.")
]
EnvelopeF = Annotated[
    tuple[float, float] | None, Option(metavar="LOW HIGH", help="The envelope's F. By default, 0.1 to 1.5.")
]


def command(
    stock: Source,
    out: Out = None,
    models: Models = None,
    retro: Retro = 0,
    leave_out: LeaveOut = False,
    jitter: Jitter = 0,
    profile: Profile = None,
    self_test: SelfTest = 0,
    mcmc: Mcmc = 0,
    reweight: Reweight = None,
    envelope: Envelope = None,
    envelope_q: EnvelopeQ = None,
    envelope_f: EnvelopeF = None,
    seed: Seed = None,
    overwrite: Overwrite = False,
) -> None:
    """Fit a stock's models to its real data, and write a report."""
    from mse.cli.fit_summary import show_fits

    with progress_bars() as progress:
        fits = mse.fit(
            stock,
            out=out,
            models=models,
            retro=retro,
            leave_out=leave_out,
            jitter=jitter,
            profile=profile,
            self_test=self_test,
            mcmc=mcmc,
            reweight=reweight,
            envelope=envelope,
            envelope_q=envelope_q,
            envelope_f=envelope_f,
            seed=seed,
            overwrite=overwrite,
            progress=progress,
        )
    show_fits(fits)
