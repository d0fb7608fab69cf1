"""A run's own reference points, which it calls benchmarks, beside those of the imported model."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mse.assessment.reconstruction import Reconstruction
from mse.formats.account import AccountEntry
from mse.formats.interface import Conversion, to_figures
from mse.formats.proof import LARGEST_DIFFERENCE
from mse.formats.stock_synthesis.files import find, read_output
from mse.formats.stock_synthesis.structure import RunStructure
from mse.population.equilibrium import Equilibrium, at_msy, at_spr
from mse.population.stock import StockBiology, StockState

_ECONOMIC_YIELD = "5"
"""With this choice of MSY, costs and prices come before the SPR target in forecast.ss."""


class Benchmark(NamedTuple):
    """The equilibrium SSB and dead catch at one target, in the model and in the run."""

    ssb: float
    catch: float
    source_ssb: float
    source_catch: float

    @property
    def differences(self) -> tuple[float, float]:
        return self.ssb / self.source_ssb - 1, self.catch / self.source_catch - 1

    def __str__(self) -> str:
        ssb, catch, source_ssb, source_catch = (f"{each:,.10g}" for each in to_figures(np.array(self), 4))
        source = "as in the run"
        if max(map(abs, self.differences)) > 1e-3:
            source = f"where the run has {source_ssb} and {source_catch} t"
        return f"SSB settles at {ssb} and the catch at {catch} t, {source}."


def read_spr_target(model: Conversion, folder: Path, forecast_report: str) -> float | None:
    """The output goes before the input, which may have been edited since the run."""
    if found := re.search(r"(?m)^SPR_target +(0\.\d+)", forecast_report):
        return float(found[1])
    if not (file := find(folder, "forecast.ss_new") or find(folder, "forecast.ss")):
        return None
    found = re.match(r"\s*\d\s+(\d)\s+(0?\.\d+)\s", re.sub("#.*", "", read_output(file)))
    if not found or found[1] == _ECONOMIC_YIELD:
        return None
    model.account.append(AccountEntry(file.name, "SPR target", not_used=["its other settings"]))
    return float(found[2])


def benchmarks(run: RunStructure, best: Reconstruction, spr_target: float | None) -> dict[str, Benchmark]:
    """Those that the run worked out, under its own labels: `spr` and `msy`."""
    found, stock = {}, best.stock.in_columns()
    solvers: dict[str, Callable[[StockBiology, StockState], Equilibrium]] = {}
    if spr_target:
        solvers["spr"] = lambda biology, stock: at_spr(biology, stock, spr_target)
    for name, solve in (solvers | {"msy": at_msy}).items():
        source = [float(run.derived.value.get(f"{quantity}_{name}", 0.0)) for quantity in ("ssb", "dead_catch")]
        if all(each > 1e-9 for each in source):
            point = solve(best.biology, stock)
            found[name] = Benchmark(float(point.ssb[0]), float(point.catch[0]), *source)
    return found


def msy_is_proxy(run: RunStructure) -> bool:
    """Whether the run takes its SPR target or its biomass target for MSY."""
    ssb_msy, *at_targets = (float(run.derived.value.get(f"ssb_{name}", np.nan)) for name in ("msy", "spr", "btgt"))
    return bool(np.isclose(ssb_msy, at_targets, rtol=1e-4).any())


def compare_benchmarks(model: Conversion, run: RunStructure, best: Reconstruction) -> None:
    """Only the SPR target gets a warning, since a run's MSY is often a proxy or the end of a bounded search."""
    for name, point in benchmarks(run, best, model.spr_target).items():
        if name == "msy":
            model.assume(f"At MSY, {point}" + " The run's MSY is a proxy, and ours is not." * msy_is_proxy(run))
            continue
        sentence = f"At the run's SPR target of {model.spr_target:.0%}, {point}"
        if all(abs(each) <= LARGEST_DIFFERENCE for each in point.differences):
            model.assume(sentence)
        else:
            model.warnings.append(f"{sentence} Rules and statistics use the model's reference points, not the run's.")
