from typing import Annotated

from typer import Option

import mse
from mse.cli.options import Out, Overwrite, Replicates, Seed, StockName
from mse.cli.terminal import progress_bars

Rates = Annotated[
    list[str] | None,
    Option("--f", metavar="RATE", help="A number, status-quo, f_msy, f40, 0.75*f40, Fpa... Repeat it to compare."),
]
Catches = Annotated[
    list[float] | None,
    Option(metavar="AMOUNT", help="The first year's catch. Repeat it for later years. With no F, the last is kept."),
]
Years = Annotated[int | None, Option(metavar="N", help="How many years to project. By default, 10.")]
Level = Annotated[
    str | None, Option(metavar="SSB", help="Find the F that rebuilds to this: an amount, ssb_msy, ssb_f40...")
]
Deadline = Annotated[int | None, Option(metavar="YEAR", help="The year in which SSB must be rebuilt.")]
Chance = Annotated[float | None, Option(metavar="P", help="The chance of rebuilding. By default, 0.5.")]
Source = Annotated[str | None, Option(metavar="SOURCE", help="curve, mean or empirical. By default, the model's.")]
SourceYears = Annotated[
    tuple[int, int] | None, Option(metavar="FIRST LAST", help="The years of the mean or the empirical distribution.")
]
Threshold = Annotated[float | None, Option(metavar="SSB", help="Split empirical recruitment in two at this SSB.")]
Limit = Annotated[
    str | None,
    Option(metavar="RATE", help="The overfishing limit's F. By default, the one rate that --f names, Fmsy or f40."),
]
RhoAdjust = Annotated[bool, Option("--rho-adjust", help="Divide the starting numbers by 1 + Mohn's rho for SSB.")]
Rho = Annotated[float | None, Option(metavar="VALUE", help="Adjust them by this rho, and fit no peels.")]
Peels = Annotated[int | None, Option(metavar="N", help="The peels for rho. By default, 7. With 0, it is not checked.")]
SourceForecast = Annotated[bool, Option("--source-forecast", help="Replay an imported assessment's own forecast.")]
Deterministic = Annotated[bool, Option("--deterministic", help="One future, from the best fit and with no noise.")]
Models = Annotated[
    list[str] | None,
    Option("--model", metavar="NAME", help="Project this model, and not the base model. May be repeated."),
]


def command(
    stock: StockName,
    f: Rates = None,
    catch: Catches = None,
    years: Years = None,
    rebuild_to: Level = None,
    by: Deadline = None,
    probability: Chance = None,
    recruitment: Source = None,
    recruitment_years: SourceYears = None,
    ssb_threshold: Threshold = None,
    f_limit: Limit = None,
    rho_adjust: RhoAdjust = False,
    rho: Rho = None,
    retro: Peels = None,
    source_forecast: SourceForecast = False,
    deterministic: Deterministic = False,
    replicates: Replicates = None,
    seed: Seed = None,
    models: Models = None,
    out: Out = None,
    overwrite: Overwrite = False,
) -> None:
    """Project a stock at set catches or rates of fishing, with no feedback."""
    from mse.cli.projection_summary import show_projection

    with progress_bars() as progress:
        projection = mse.project(
            stock,
            f=f,
            catch=catch,
            years=years,
            rebuild_to=rebuild_to,
            by=by,
            probability=probability,
            recruitment=recruitment,
            recruitment_years=recruitment_years,
            ssb_threshold=ssb_threshold,
            f_limit=f_limit,
            rho_adjust=rho_adjust,
            rho=rho,
            retro=retro,
            source_forecast=source_forecast,
            deterministic=deterministic,
            replicates=replicates,
            seed=seed,
            models=models,
            out=out,
            overwrite=overwrite,
            progress=progress,
        )
    show_projection(projection)
