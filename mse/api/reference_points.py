"""`mse.reference_points`."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from mse.api.arguments import listed, several
from mse.reports.reference_points.page import write_points_page
from mse.study.definitions.mappings import Definition
from mse.study.definitions.models import ModelChoices, load_models, stock_name
from mse.study.progress import Progress, shown, silent
from mse.study.projections.projecting import base_models
from mse.study.projections.reference_points import PointsRequest, StochasticPoints, find_points


def reference_points(
    stock: Definition,
    *,
    blim: float | str | None = None,
    trigger: float | str | None = None,
    f_cv: float | None = None,
    f_phi: float | None = None,
    ssb_cv: float | None = None,
    f: float | Sequence[float] | None = None,
    years: int | None = None,
    replicates: int | None = None,
    seed: int | None = None,
    models: ModelChoices | None = None,
    out: str | Path | None = None,
    overwrite: bool = False,
    progress: Progress | bool = silent,
) -> StochasticPoints:
    """Find stochastic F at MSY, its range and Fp.05 as ICES's EqSim defines them, and write them and their report.

    Each target fishing mortality (F) is simulated with the model's own `[future]`. F at maximum sustainable yield (MSY)
    gives the highest median catch in the last 50 years. At Fp.05, spawning stock biomass (SSB) is below `blim` in 5%
    of them.

    Args:
        stock: A name, a stock's folder, a model file, or a mapping with the keys of a model file.
        blim: The limit for SSB, as an amount or a name. By default it is the model's level Blim, or else the lowest
            SSB on record.
        trigger: Also find Fp.05 for the rule F × min(1, SSB / trigger). It is an amount or a name, and by default the
            model's level MSY Btrigger.
        f_cv: The size of the error in log F, which is e(y) = `f_phi` e(y - 1) + `f_cv` z.
        f_phi: The autocorrelation of that error.
        ssb_cv: The size of the error in the log SSB that the rule sees.
        f: Target Fs to add to the curves, beside those that the search tries.
        years: The number of years to simulate. By default it is 200.
        replicates: The number of simulated futures.
        seed: The random seed.
        models: The models to use, given as to `mse.run`. By default they are those that extend no other.
        out: The folder to write to. By default it is a new one under `results/`.
        overwrite: Replace any other results that the folder holds.
        progress: `True` shows progress bars. A function is called with a stage's name, the steps done and the steps
            in all.

    Returns:
        The stored reference points.

    Examples:
        >>> mse.reference_points("egb-cod", blim=10_000, f_cv=0.2, f_phi=0.4).estimates
    """
    request = PointsRequest.of(
        blim=blim,
        trigger=trigger,
        f_cv=f_cv,
        f_phi=f_phi,
        ssb_cv=ssb_cv,
        f=several(f),
        years=years,
        replicates=replicates,
        seed=seed,
    )
    name, chosen = stock_name(stock), load_models(stock, listed(models) or base_models(stock))
    with shown(progress) as bars:
        return StochasticPoints(find_points(name, chosen, request, out, write_points_page, bars, overwrite=overwrite))
