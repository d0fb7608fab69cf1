"""`mse.reference_points`."""

from collections.abc import Sequence
from pathlib import Path

from mse.api.arguments import listed
from mse.reports.reference_points.page import write_points_page
from mse.study.definitions.models import load_models
from mse.study.progress import Progress, silent
from mse.study.projections.projecting import base_models
from mse.study.projections.reference_points import PointsRequest, StochasticPoints, find_points


def reference_points(
    stock: str | Path,
    *,
    blim: float | str | None = None,
    trigger: float | str | None = None,
    f_cv: float | None = None,
    f_phi: float | None = None,
    ssb_cv: float | None = None,
    years: int | None = None,
    replicates: int | None = None,
    seed: int | None = None,
    models: Sequence[str] | None = None,
    out: str | Path | None = None,
    overwrite: bool = False,
    progress: Progress = silent,
) -> StochasticPoints:
    """Find stochastic F at MSY, its range and Fp.05 as ICES's EqSim defines them, and write them and their report.

    Each target F is simulated for `years` (200), with the model's own `[future]`. F at MSY gives the highest median
    catch in the last 50, and at Fp.05 SSB is below `blim` in 5% of them. With a `trigger`, Fp.05 is also found for
    the rule F × min(1, SSB / trigger). Both are amounts of SSB or names, and by default the model's levels Blim and
    MSY Btrigger. With no Blim, the lowest SSB on record stands in.

    The error in log F is e(y) = `f_phi` e(y - 1) + `f_cv` z, and `ssb_cv` is that in the log SSB which the rule sees.
    Unless `models` are named, those that extend no other are used.

    Example: `mse.reference_points("egb-cod", blim=10_000, f_cv=0.2, f_phi=0.4).estimates`
    """
    request = PointsRequest.of(
        blim=blim, trigger=trigger, f_cv=f_cv, f_phi=f_phi, ssb_cv=ssb_cv, years=years, replicates=replicates, seed=seed
    )
    chosen = load_models(str(stock), listed(models) or base_models(str(stock)))
    name = Path(stock).resolve().name.removesuffix(".toml")
    return StochasticPoints(find_points(name, chosen, request, out, write_points_page, progress, overwrite=overwrite))
