"""Management strategy evaluation for fisheries. The names in `dir(mse)` are the whole public API."""

import gc
from collections.abc import Sequence
from importlib import import_module
from typing import TYPE_CHECKING, Any

from mse.errors import InputError as InputError
from mse.errors import ProcedureError as ProcedureError

if TYPE_CHECKING:
    from mse.api.advise import advise as advise
    from mse.api.check import check as check
    from mse.api.fit import fit as fit
    from mse.api.listing import list as list
    from mse.api.new import new as new
    from mse.api.project import project as project
    from mse.api.reference_points import reference_points as reference_points
    from mse.api.run import run as run
    from mse.api.stored import figures as figures
    from mse.api.stored import load as load
    from mse.api.stored import report as report
    from mse.api.tune import tune as tune
    from mse.data.fishery import FisheryData as FisheryData
    from mse.formats.starter.study import NewStudy as NewStudy
    from mse.management.situation import Situation as Situation
    from mse.study.advice.advising import Advice as Advice
    from mse.study.checking import Checked as Checked
    from mse.study.fitting import Fits as Fits
    from mse.study.projections.projecting import Projection as Projection
    from mse.study.projections.reference_points import StochasticPoints as StochasticPoints
    from mse.study.runs.results import Results as Results
    from mse.study.tuning.searching import Tuning as Tuning

__version__ = "0.1.0"

_HOMES = {
    "Advice": "study.advice.advising",
    "Checked": "study.checking",
    "FisheryData": "data.fishery",
    "Fits": "study.fitting",
    "NewStudy": "formats.starter.study",
    "Projection": "study.projections.projecting",
    "Results": "study.runs.results",
    "Situation": "management.situation",
    "StochasticPoints": "study.projections.reference_points",
    "Tuning": "study.tuning.searching",
    "advise": "api.advise",
    "check": "api.check",
    "figures": "api.stored",
    "fit": "api.fit",
    "list": "api.listing",
    "load": "api.stored",
    "new": "api.new",
    "project": "api.project",
    "reference_points": "api.reference_points",
    "report": "api.stored",
    "run": "api.run",
    "tune": "api.tune",
}
# `from mse import *` must not hide Python's own `list`.
__all__ = ["InputError", "ProcedureError", *(name for name in _HOMES if name != "list")]


def __getattr__(name: str) -> Any:
    # Names are imported on first use, so that `mse --help` need not wait for Numba and pandas.
    if name not in _HOMES:
        raise AttributeError(f"module 'mse' has no attribute '{name}'")
    # The libraries make many objects and no garbage, so looking for any would only slow their import by a fifth.
    collecting = gc.isenabled()
    gc.disable()
    try:
        return getattr(import_module(f"mse.{_HOMES[name]}"), name)
    finally:
        if collecting:
            gc.enable()


def __dir__() -> Sequence[str]:
    return [*__all__, "list"]
