"""`mse.fit`."""

from collections.abc import Sequence
from pathlib import Path

from mse.api.arguments import listed
from mse.assessment.diagnostics.options import ENVELOPE_F, ENVELOPE_Q, DiagnosticOptions
from mse.errors import InputError
from mse.formats.detect import model_from_path
from mse.reports.fit.page import write_fit_page
from mse.study.definitions.models import load_models
from mse.study.fitting import Fits, fit_models
from mse.study.progress import Progress, silent


def fit(
    stock: str | Path,
    *,
    out: str | Path | None = None,
    models: Sequence[str] | None = None,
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
    progress: Progress = silent,
) -> Fits:
    """Fit a stock's models to its real data, and write the estimates, their diagnostics and a report.

    `stock` is a name, a stock's folder, a model file, or any source that `mse.new` takes.
    `leave_out` fits a state-space model again without each survey in turn.
    `retro` is a number of peels, for Mohn's rho and hindcasts. `jitter` is a number of scattered starts, `self_test`
    of simulated data sets, and `mcmc` of posterior draws. `profile` names parameters. `reweight` is "francis" or
    "mcallister-ianelli". `envelope` names swept-area surveys, and `envelope_q` and `envelope_f` give its ranges.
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
    path, imported = Path(stock).resolve(), model_from_path(stock)
    if imported and models:
        raise InputError(f"--model: {stock} makes only one model. Leave it out, or start a study with `mse new`.")
    name = path.stem if path.is_file() else path.name
    chosen = [imported] if imported else load_models(str(stock), listed(models))
    return Fits(fit_models(name, chosen, checks, out, write_fit_page, progress, overwrite=overwrite))
