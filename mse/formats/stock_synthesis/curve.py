"""A run's stock-recruit curve, in our terms."""

import math
import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import brentq

from mse.arrays import Vector
from mse.errors import InputError
from mse.formats.stock_synthesis.annual import AnnualStock
from mse.formats.stock_synthesis.report import SsoTable
from mse.population.recruitment import CURVES, relative_recruits
from mse.study.definitions.documents import Content

_RICKER, _BEVERTON_HOLT, _CONSTANT, _FLAT_TOPPED, _SURVIVAL, _RICKER_POWER = 2, 3, 4, 6, 7, 9
_NOT_MODELLED = {
    1: "Beverton-Holt in an early form",
    5: "a hockey stick with a floor",
    8: "Shepherd's curve",
    10: "Beverton-Holt by a and b",
}
_SAME_CURVE = 1e-3
_FEWEST_YEARS = 3


@dataclass(frozen=True)
class SourceCurve:
    stock: AnnualStock

    @cached_property
    def settings(self) -> Content:
        """The model's [recruitment]. If R0 differs by period, the curve is that of the last."""
        r0, ssb0 = (each * self._shift for each in self._unfished)
        sigma = next((value for name, value in self._parameters.items() if "sigmar" in name.casefold()), 0.0)
        level = {"r0": float(f"{r0 * self._scale:.7g}"), "ssb0": float(f"{ssb0:.7g}")}
        return self._form | level | {"sigma": sigma, "years": self._years}

    @property
    def flat_above(self) -> float | None:
        return self.settings["ssb0"] if self._function == _FLAT_TOPPED else None

    @property
    def steepness_label(self) -> str | None:
        """The parameter that is our steepness, if one is."""
        return list(self._parameters)[1] if self._function in (_BEVERTON_HOLT, _FLAT_TOPPED, _RICKER_POWER) else None

    @property
    def expected(self) -> Vector:
        """What the run's curve gave in each past year in which it is the model's."""
        past = len(self.stock.run.past)
        comparable = (self.stock.run.years >= self._first_year) & (
            self._column("spawnbio") <= (self.flat_above or np.inf)
        )
        return np.where(comparable, self._before_residuals * self._scale, np.nan)[:past]

    @property
    def _before_residuals(self) -> Vector:
        """The survival function's residuals and their bias adjustment are already in its expected recruits."""
        if self._function != _SURVIVAL:
            return self._column("exp_recr")
        if "raw_dev" not in self._table:
            return np.full(len(self.stock.run.years), np.nan)
        adjustment = self._column("bias_adjusted") / self._column("with_regime")
        return self._column("exp_recr") / np.exp(np.nan_to_num(self._column("raw_dev", gaps=True))) / adjustment

    @property
    def has_shifted(self) -> bool:
        return bool(self._first_year > self.stock.run.past[0])

    @cached_property
    def _text(self) -> str:
        return self.stock.run.report.text_of("SPAWN_RECRUIT")

    @cached_property
    def _table(self) -> SsoTable:
        return self.stock.run.report.table("SPAWN_RECRUIT", "yr", "spawnbio", "exp_recr")

    @cached_property
    def _function(self) -> int:
        found = re.search(r"Function: *(\d+)|(\d+) *# *SR_Function", self._text)
        if not found:
            raise InputError(f"{self._table.place}: it does not say which function it has. Check the file.")
        return int(found[1] or found[2])

    @cached_property
    def _parameters(self) -> dict[str, float]:
        found = {str(name): value for name, value in self.stock.run.parameters.items() if str(name).startswith("SR_")}
        if len(found) < 3:
            raise InputError(f"{self.stock.run.report.path}, table PARAMETERS: those of the curve, SR_, are missing.")
        return found

    @cached_property
    def _form(self) -> Content:
        _, second, third, *_ = self._parameters.values()
        if self._function in (_BEVERTON_HOLT, _FLAT_TOPPED):
            return {"curve": "beverton-holt", "steepness": second}
        if self._function == _RICKER_POWER:
            return {"curve": "ricker-power", "steepness": second, "shape": third}
        if self._function == _RICKER:
            return {"curve": "ricker", "steepness": 0.2 * math.exp(0.8 * second)}
        if self._function == _SURVIVAL:
            r0, ssb0 = self._unfished
            return {"curve": "ricker", "steepness": 0.2 * (ssb0 / r0) ** (second * (1 - 0.2**third)), "shape": third}
        if self._function == _CONSTANT:
            return {"curve": "mean"}
        name = _NOT_MODELLED.get(self._function, "unknown")
        raise InputError(f"{self._table.place}: stock-recruit function {self._function} ({name}) is not modelled here.")

    @cached_property
    def _unfished(self) -> tuple[float, float]:
        if not (row := self._table.where("yr", "Virg")):
            raise InputError(f"{self._table.place}: it has no row for the virgin stock. Check the file.")
        return float(row.numbers("exp_recr")[0]), float(row.numbers("spawnbio")[0])

    def _column(self, name: str, *, gaps: bool = False) -> Vector:
        """By year, past and forecast. NaN in any year that the table lacks."""
        years = self.stock.run.years
        rows, values = self._table.where("yr", *years.tolist()), np.full(len(years), np.nan)
        values[rows.integers("yr") - years[0]] = rows.numbers(name, gaps=gaps)
        if not gaps and np.isnan(values[: len(self.stock.run.past)]).any():
            raise InputError(f"{self._table.place}: it lacks some of the run's years. Check the file.")
        return values

    @cached_property
    def _scale(self) -> float:
        """Our recruits for each of the curve's: they are counted at a season's start, and a regime may last."""
        last, main = len(self.stock.run.past) - 1, self._years[1] - self.stock.run.past[0]
        # After the main deviations, that column may hold the forecast's own assumption in place of a regime.
        regime = self._column("with_regime")[main] / self._column("exp_recr")[main]
        return float(self.stock.recruits[last] / self._column("pred_recr")[last] * regime)

    def _recruits(self, ssb: float, shift: float) -> float:
        (r0, ssb0), form = self._unfished, self._form
        x = min(ssb / (shift * ssb0), 1.0 if self._function == _FLAT_TOPPED else np.inf)
        return (
            shift * r0 * relative_recruits(CURVES[form["curve"]], x, form.get("steepness", 1.0), form.get("shape", 1.0))
        )

    @property
    def _has_periods(self) -> bool:
        changes = [value for name, value in self._parameters.items() if name.startswith(("SR_LN(R0)_", "SR_envlink"))]
        return any(changes)

    @cached_property
    def _shift(self) -> float:
        """The last period's R0 and SSB0, over the first's."""
        if not self._has_periods:
            return 1.0
        ssb, recruits = (self._column(name)[len(self.stock.run.past) - 1] for name in ("spawnbio", "exp_recr"))
        try:
            return round(brentq(lambda shift: self._recruits(ssb, shift) - recruits, 1e-2, 1e2), 4)
        except ValueError:
            return 1.0  # The proof then shows how far the first period's curve is from the run's.

    @cached_property
    def _first_year(self) -> int:
        """The first year of the last period of R0."""
        past = self.stock.run.past
        if not self._has_periods:
            return int(past[0])
        ours = np.array([self._recruits(ssb, self._shift) for ssb in self._column("spawnbio")[: len(past)]])
        other = past[np.abs(ours / self._column("exp_recr")[: len(past)] - 1) > _SAME_CURVE]
        return int(other.max(initial=past[0] - 1)) + 1

    @property
    def _years(self) -> list[int]:
        """Those of the main recruitment deviations, under this curve."""
        past = self.stock.run.past
        main = past[np.isin(past, self._table.where("era", "Main").numbers("yr", gaps=True))]
        spans = (main[main >= self._first_year], past[past >= self._first_year], past)
        years: list[int] = next((each for each in spans if len(each) >= _FEWEST_YEARS), past)[[0, -1]].tolist()
        return years
