"""`mse.fit`."""

from collections.abc import Sequence
from pathlib import Path

from mse.api.arguments import listed
from mse.reports.fit_page import write_fit_page
from mse.study.fitting import Fits, fit_models
from mse.study.models import load_models
from mse.study.progress import Progress, silent


def fit(
    stock: str | Path,
    *,
    out: str | Path | None = None,
    models: Sequence[str] | None = None,
    overwrite: bool = False,
    progress: Progress = silent,
) -> Fits:
    """Fit a stock's models to its real data, and write the estimates and their report."""
    name = Path(stock).resolve().name.removesuffix(".toml")
    return Fits(
        fit_models(name, load_models(str(stock), listed(models)), out, write_fit_page, progress, overwrite=overwrite)
    )
