"""`mse.project`."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from mse.api.arguments import listed
from mse.reports.projection.page import write_projection_page
from mse.study.definitions.models import load_models
from mse.study.progress import Progress, silent
from mse.study.projections.projecting import Projection, base_models, project_models
from mse.study.projections.request import ProjectionRequest
from mse.study.runs.sizes import require_room_to_project


def project(
    stock: str | Path,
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
    deterministic: bool = False,
    replicates: int | None = None,
    seed: int | None = None,
    models: Sequence[str] | None = None,
    out: str | Path | None = None,
    overwrite: bool = False,
    progress: Progress = silent,
) -> Projection:
    """Project a stock with no feedback, and write the results and their report.

    `catch` gives the first years' catches. Each `f` is then an option of its own: a number, "status-quo", or a
    target such as "f40". `rebuild_to` adds the highest F at which SSB reaches that level `by` a year with some
    `probability`. Unless `models` are named, those that extend no other are projected.
    """
    request = ProjectionRequest.of(
        f=_several(f),
        catch=_several(catch),
        years=years,
        rebuild_to=rebuild_to,
        by=by,
        probability=probability,
        recruitment=recruitment,
        recruitment_years=recruitment_years,
        ssb_threshold=ssb_threshold,
        deterministic=deterministic,
        replicates=replicates,
        seed=seed,
    )
    chosen = load_models(str(stock), listed(models) or base_models(str(stock)))
    require_room_to_project(chosen, request)
    name = Path(stock).resolve().name.removesuffix(".toml")
    return Projection(project_models(name, chosen, request, out, write_projection_page, progress, overwrite=overwrite))


def _several(values: Any) -> list[Any] | None:
    if values is None:
        return None
    return list(values) if isinstance(values, Iterable) and not isinstance(values, str) else [values]
