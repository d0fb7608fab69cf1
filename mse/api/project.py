"""`mse.project`."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from mse.api.arguments import listed, several
from mse.reports.projection.page import write_projection_page
from mse.study.definitions.mappings import Definition
from mse.study.definitions.models import ModelChoices, load_models, stock_name
from mse.study.progress import Progress, shown, silent
from mse.study.projections.projecting import Projection, base_models, project_models
from mse.study.projections.request import ProjectionRequest
from mse.study.projections.source_forecast import replay_forecasts
from mse.study.runs.sizes import require_room_to_project


def project(
    stock: Definition,
    *,
    f: float | str | Sequence[float | str] | None = None,
    catch: float | Sequence[float] | None = None,
    years: int | None = None,
    rebuild_to: float | str | None = None,
    by: int | None = None,
    probability: float | None = None,
    recruitment: str | None = None,
    recruitment_years: tuple[int, int] | None = None,
    ssb_threshold: float | None = None,
    f_limit: float | str | None = None,
    rho_adjust: bool = False,
    rho: float | None = None,
    retro: int | None = None,
    source_forecast: bool = False,
    deterministic: bool = False,
    replicates: int | None = None,
    seed: int | None = None,
    models: ModelChoices | None = None,
    out: str | Path | None = None,
    overwrite: bool = False,
    progress: Progress | bool = silent,
) -> Projection:
    """Project a stock with no feedback, and write the results and their report.

    Args:
        stock: A name, a stock's folder, a model file, or a mapping with the keys of a model file.
        f: The fishing mortality (F) after any set catches: a number, "status-quo", a target such as "f40", a level
            that the model names, or a multiple such as "0.75*f40". Each of several is an option of its own.
        catch: The catches of the first years. With no `f`, the last one is kept.
        years: The number of years to project. By default it is 10.
        rebuild_to: Also find the highest F at which spawning biomass reaches this: an amount, or a name such as
            "ssb_msy".
        by: The year in which the stock must be rebuilt.
        probability: The chance with which it must be rebuilt. By default it is 0.5.
        recruitment: Where recruits come from, in place of the model's choice: "curve", "mean" or "empirical".
        recruitment_years: The first and the last year of that mean or empirical distribution.
        ssb_threshold: Split the empirical distribution in two at this spawning biomass.
        f_limit: The F whose catch is the overfishing limit. By default it is the one rate that `f` names, or else
            the model's level Fmsy, or else "f40".
        rho_adjust: Divide the starting numbers by 1 + Mohn's rho for spawning biomass.
        rho: Adjust them by this value of rho, and fit no peels.
        retro: The number of peels that rho is found from. By default it is 7. With 0, rho is not checked.
        source_forecast: Replay an imported assessment's own forecast: its years, catches by fleet and recruits.
        deterministic: Project one future, from the best fit and with no noise.
        replicates: The number of simulated futures.
        seed: The random seed.
        models: The models to project, given as to `mse.run`. By default they are those that extend no other.
        out: The folder to write to. By default it is a new one under `results/`.
        overwrite: Replace any other results that the folder holds.
        progress: `True` shows progress bars. A function is called with a stage's name, the steps done and the steps
            in all.

    Returns:
        The stored projection.

    Examples:
        >>> mse.project("greenland-halibut", f=[0, "f40"], years=5, replicates=20).summary
    """
    request = ProjectionRequest.of(
        f=several(f),
        catch=several(catch),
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
        deterministic=deterministic,
        replicates=replicates,
        seed=seed,
    )
    chosen = load_models(stock, listed(models) or base_models(stock))
    require_room_to_project(chosen, request)
    name = stock_name(stock)
    if source_forecast:
        return Projection(replay_forecasts(name, chosen, request, out, write_projection_page, overwrite=overwrite))
    with shown(progress) as bars:
        return Projection(project_models(name, chosen, request, out, write_projection_page, bars, overwrite=overwrite))
