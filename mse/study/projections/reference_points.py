"""Finding a stock's stochastic reference points, and writing them into a folder."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Annotated, Any, NamedTuple, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from mse.arrays import Vector
from mse.errors import InputError, SettingError
from mse.performance.yield_curve import PointsAtF, YieldCurve, bootstrap_weights, monte_carlo_error, summarise
from mse.settings import Correlation, NonNegative, Settings
from mse.simulation.future_checks import FutureChecks
from mse.simulation.long_term import KEPT_YEARS, AdviceError, LongTermFishery, LongTermSeries
from mse.simulation.world import SimulatedWorld
from mse.study.definitions.documents import SettingsDocument
from mse.study.definitions.models import ModelDefinition
from mse.study.progress import Progress, tracked
from mse.study.projections.amounts import BLIM, BTRIGGER, Amount, SsbAmount, names_like
from mse.study.projections.folder import new_results, stack
from mse.study.projections.projecting import future_facts
from mse.study.storage.folders import ResultFolder
from mse.study.storage.tables import read_csv, write_csv

CONSTANT, TRIGGERED = "constant", "trigger"
_BLOCK_BYTES = 600_000_000
_FIRST_TARGETS = (0.0, 0.1, 0.25, 0.5, 0.75, 1.0)
"""As multiples of the F at MSY in a steady state."""


class StochasticPoints(ResultFolder):
    """What `mse.reference_points` returns: the tables in its folder, as pandas objects."""

    _kind = "reference_points"

    @property
    def estimates(self) -> pd.DataFrame:
        """The `estimate` of each `quantity` in each `model`, and its Monte Carlo standard error `mc_se`."""
        return read_csv(self._path / "reference_points.csv")

    @property
    def curves(self) -> pd.DataFrame:
        """Long-term catch, SSB, recruits and risk, by model, rule and target F."""
        return read_csv(self._path / "by_f.csv")


class PointsRequest(Settings):
    """docs/reference-points.md explains each option."""

    f: list[NonNegative] = []
    blim: SsbAmount | None = None
    trigger: SsbAmount | None = None
    f_cv: Annotated[float, Field(ge=0, le=2)] = 0.0
    f_phi: Correlation = 0.0
    ssb_cv: Annotated[float, Field(ge=0, le=2)] = 0.0
    years: Annotated[int, Field(ge=KEPT_YEARS + 10, le=1000)] = 200
    replicates: Annotated[int, Field(ge=10, le=20_000)] = 1000
    seed: Annotated[int, Field(ge=0)] = 1

    @classmethod
    def of(cls, **options: Any) -> "PointsRequest":
        given = {key: value for key, value in options.items() if value is not None}
        return SettingsDocument((("The reference points' options", given),)).validate(cls)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.f_phi and not self.f_cv:
            raise SettingError("f_phi", "it has no effect without an error in F. Add --f-cv.")
        return self


class StockLevels(NamedTuple):
    """Each is None if neither an option nor the model gives it."""

    blim: Amount | None
    trigger: Amount | None

    @classmethod
    def of(cls, model: ModelDefinition, request: PointsRequest) -> "StockLevels":
        blim = _given_or_named(request.blim, "--blim", BLIM, model)
        trigger = _given_or_named(request.trigger, "--trigger", BTRIGGER, model)
        if request.ssb_cv and trigger is None:
            raise InputError(f"--ssb-cv: it has no effect, since model '{model.name}' has no trigger. Add --trigger.")
        return cls(blim, trigger)


def _given_or_named(given: float | str | None, flag: str, pattern: str, model: ModelDefinition) -> Amount | None:
    if given is not None:
        return Amount.read(given, "ssb", model, flag)
    names = names_like(pattern, model.settings.levels.ssb)
    if len(names) > 1:
        raise InputError(f"{flag}: model '{model.name}' has the levels {' and '.join(names)}. Say which to use.")
    return Amount(1.0, names[0]) if names else None


def find_points(
    stock: str,
    models: list[ModelDefinition],
    request: PointsRequest,
    out: str | Path | None,
    report: Callable[[StochasticPoints], None],
    progress: Progress,
    *,
    overwrite: bool,
) -> Path:
    levels = {model.name: StockLevels.of(model, request) for model in models}
    asked, estimates, curves = request.model_dump(mode="json"), {}, dict[tuple[str, str], pd.DataFrame]()
    results = new_results(StochasticPoints, stock, models, asked, out, report, overwrite=overwrite)
    with results as (folder, stage, facts):
        for model in tracked(models, "Simulating (the first time, this compiles too)", len(models), progress):
            with model.document.naming_the_file():
                search = PointsSearch(model, request, levels[model.name])
                by_rule = search.curves()
            estimates[model.name], facts[model.name] = estimates_from(by_rule), search.facts(by_rule[CONSTANT])
            curves |= {(model.name, rule): curve.table() for rule, curve in by_rule.items()}
        write_csv(stack(estimates, ["model"]), stage / "reference_points.csv")
        write_csv(stack(curves, ["model", "rule"]), stage / "by_f.csv")
    return folder


def estimates_from(curves: dict[str, YieldCurve]) -> pd.DataFrame:
    points = curves[CONSTANT].points()
    if TRIGGERED in curves:
        points["f_p05_trigger"] = curves[TRIGGERED].f_at_risk()
    rows = [(name, samples[0], monte_carlo_error(samples)) for name, samples in points.items()]
    return pd.DataFrame(rows, columns=["quantity", "estimate", "mc_se"])


class PointsSearch:
    """One model's long-term futures. They are held a block of replicates at a time, which changes no result."""

    def __init__(self, model: ModelDefinition, request: PointsRequest, levels: StockLevels) -> None:
        self._model, self._request, self._levels = model.operating_model(), request, levels
        best = self._model.fit.best
        arrays = 8 + 4 * len(best.fleets) + 2 * len(best.surveys)
        size = max(_BLOCK_BYTES // (8 * arrays * best.numbers.shape[2] * request.years), 1)
        self._blocks = np.array_split(np.arange(request.replicates, dtype=np.int64), -(-request.replicates // size))
        self._held: dict[int, LongTermFishery] = {}
        self._weights = bootstrap_weights(request.replicates, request.seed)
        self._blim = levels.blim or Amount(float(best.ssb.min()))

    def curves(self) -> dict[str, YieldCurve]:
        """The curve at a constant F, and one with the trigger if there is any."""
        fishery = self._fishery(0)
        steady = float(np.median(fishery.world.points["f_msy"]))
        highest, constant = fishery.highest_f, self.curve(None)
        # A stock that cannot replace itself has no F at MSY to set the scale.
        constant.add([share * min(steady if steady > 1e-3 else 0.1, highest) for share in _FIRST_TARGETS])
        constant.extend(highest, constant.is_past_collapse)
        if beyond := [f for f in self._request.f if f > highest]:
            raise InputError(f"--f: {beyond[0]:g} is past the cap of model '{self._model.name}', {highest:.3g}.")
        constant.add(self._request.f)
        first = constant.rates.tolist()
        constant.refine(constant.unsettled_points)
        if self._levels.trigger is None:
            return {CONSTANT: constant}
        triggered = self.curve(self._levels.trigger)
        triggered.add(first)
        triggered.extend(highest, triggered.is_past_safety)
        triggered.refine(triggered.unsettled_risk)
        return {CONSTANT: constant, TRIGGERED: triggered}

    def curve(self, trigger: Amount | None) -> YieldCurve:
        return YieldCurve(partial(self._simulate, trigger))

    def facts(self, constant: YieldCurve) -> dict[str, Any]:
        world, trigger = self._fishery(len(self._blocks) - 1).world, self._levels.trigger
        return future_facts(world, FutureChecks(self._model)) | {
            "replicates": self._request.replicates,
            "kept_years": world.years[[-KEPT_YEARS, -1]].tolist(),
            "blim": float(np.median(self._blim.in_each(world))),
            "blim_is_lowest_ssb": self._levels.blim is None,
            "trigger": trigger and float(np.median(trigger.in_each(world))),
            "ssb_range": [float(extreme(self._model.fit.best.ssb)) for extreme in (np.min, np.max)],
            "drift": float(constant.of("drift")[0, constant.of("catch")[0].argmax()]),
        }

    def _fishery(self, block: int) -> LongTermFishery:
        if block not in self._held:
            self._held.clear()
            request, last_year = self._request, self._model.first_year + self._request.years - 1
            world = SimulatedWorld(self._model, request.seed, self._blocks[block], last_year)
            self._held[block] = LongTermFishery(world, AdviceError(request.f_cv, request.f_phi, request.ssb_cv))
        return self._held[block]

    def _simulate(self, trigger: Amount | None, rates: Sequence[float]) -> list[PointsAtF]:
        limits, blocks = zip(*(self._run(block, trigger, rates) for block in range(len(self._blocks))), strict=True)
        joined = (LongTermSeries._make(np.concatenate(parts, axis=1)) for parts in zip(*blocks, strict=True))
        return [summarise(series, np.concatenate(limits), self._weights) for series in joined]

    def _run(self, block: int, trigger: Amount | None, rates: Sequence[float]) -> tuple[Vector, list[LongTermSeries]]:
        """A block's Blim, and its series at each target."""
        fishery = self._fishery(block)
        triggers = None if trigger is None else self._above_zero(trigger, fishery.world)
        return self._above_zero(self._blim, fishery.world), [fishery.run(f, triggers) for f in rates]

    def _above_zero(self, level: Amount, world: SimulatedWorld) -> Vector:
        if not (values := level.in_each(world)).all():
            raise InputError(
                f"Model '{self._model.name}': {level.name} is 0 in some replicates, whose stock cannot replace itself "
                "there. Give an amount of SSB instead."
            )
        return values
