"""`mse.fit`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path

from mse.api.arguments import listed
from mse.assessment.diagnostics.options import ENVELOPE_F, ENVELOPE_Q, DiagnosticOptions
from mse.errors import InputError
from mse.formats.detect import model_from_path
from mse.reports.fit.page import write_fit_page
from mse.study.definitions.mappings import Definition
from mse.study.definitions.models import ModelChoices, load_models, stock_name
from mse.study.fitting import Fits, fit_models
from mse.study.progress import Progress, shown, silent


def fit(
    stock: Definition,
    *,
    out: str | Path | None = None,
    models: ModelChoices | None = None,
    retro: int = 0,
    leave_out: bool = False,
    jitter: int = 0,
    profile: str | Sequence[str] | None = None,
    self_test: int = 0,
    mcmc: int = 0,
    reweight: str | None = None,
    envelope: str | Sequence[str] | None = None,
    envelope_q: tuple[float, float] | None = None,
    envelope_f: tuple[float, float] | None = None,
    seed: int | None = None,
    overwrite: bool = False,
    progress: Progress | bool = silent,
) -> Fits:
    """Fit a stock's models to its real data, and write the estimates, their diagnostics and a report.

    Args:
        stock: A name, a stock's folder, a model file, any source that `mse.new` takes, or a mapping with the keys of
            a model file, in which a DataFrame serves as a table.
        out: The folder to write to. By default it is a new one under `results/`.
        models: The models to fit, given as to `mse.run`. By default they are all of the stock's.
        retro: The number of years to peel off, for Mohn's rho and hindcasts.
        leave_out: Fit a state-space model again without each survey in turn.
        jitter: The number of scattered starts to fit again from.
        profile: The parameters whose likelihood is to be profiled, such as "steepness".
        self_test: The number of data sets to simulate from the best fit, and then fit.
        mcmc: The number of draws from the posterior. It needs the `mcmc` extra.
        reweight: How to tune multinomial sample sizes: "francis" or "mcallister-ianelli".
        envelope: The swept-area surveys with which to bound the biomass.
        envelope_q: The lowest and the highest catchability for those bounds. By default they are 0.1 and 1.
        envelope_f: The lowest and the highest fishing mortality for those bounds. By default they are 0.1 and 1.5.
        seed: The random seed of the diagnostics. By default it is 1.
        overwrite: Replace any other results that the folder holds.
        progress: `True` shows progress bars. A function is called with a stage's name, the steps done and the steps
            in all.

    Returns:
        The stored fits.

    Examples:
        >>> mse.fit({"extends": "greenland-halibut/reference", "natural_mortality": 0.25}).quantities
    """
    checks = DiagnosticOptions(
        retro=retro,
        leave_out=bool(leave_out),
        jitter=jitter,
        profile=list(dict.fromkeys(listed(profile) or ())),
        self_test=self_test,
        mcmc=mcmc,
        reweight=reweight,
        envelope=list(dict.fromkeys(listed(envelope) or ())),
        envelope_q=ENVELOPE_Q if envelope_q is None else envelope_q,
        envelope_f=ENVELOPE_F if envelope_f is None else envelope_f,
        seed=1 if seed is None else seed,
    )
    imported = None if isinstance(stock, Mapping) else model_from_path(Path(stock))
    if imported and models:
        raise InputError(f"--model: {stock} makes only one model. Leave it out, or start a study with `mse new`.")
    chosen = [imported] if imported else load_models(stock, listed(models))
    with shown(progress) as bars:
        return Fits(fit_models(stock_name(stock), chosen, checks, out, write_fit_page, bars, overwrite=overwrite))
