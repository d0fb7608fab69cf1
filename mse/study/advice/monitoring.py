"""Checking real data against a stored run."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from mse.arrays import Array, Vector
from mse.data.fishery import FisheryData
from mse.errors import InputError, choices
from mse.performance import exceptional
from mse.performance.exceptional import Evidence, Triggers
from mse.performance.pooling import pool
from mse.study.runs.results import StoredRun

_COLUMNS = ["year", "check", "series", "value", "lower", "upper", "exceptional"]
_USUAL_ENVELOPES = ["lower_90", "upper_90", "lower_95", "upper_95"]


@dataclass
class Monitor:
    """Compares real data with those that a run simulated for its reference set, under the same procedure."""

    run: StoredRun
    procedure: str
    triggers: Triggers

    def __post_init__(self) -> None:
        run = self.run
        if self.procedure not in run.procedures:
            raise InputError(
                f"--run: {run.folder} did not test '{self.procedure}'. {choices(self.procedure, run.procedures)}"
            )
        self._models = list(run.groups[run.deciding])
        last_fitted = max(model["years"][1] for model in run.scenario["models"].values())
        self.years = np.arange(last_fitted + 1, run.schedule.last_year + 1)
        surveys = run.record["models"][self._models[0]]["running_surveys"]
        self._simulated = {name: self._series(run.deciding, f"index_{name}") for name in surveys}
        self._planned = {
            name: np.asarray(~np.isnan(values).all(axis=(0, 1))) for name, values in self._simulated.items()
        }
        self._envelopes = {name: self._envelope(name, self.triggers.envelope) for name in surveys}

    def check(self, data: FisheryData, tacs: dict[int, float]) -> pd.DataFrame:
        """One row for each check that the real data allow. A survey that is not yet due does not count as missed."""
        rows: list[dict[str, Any]] = []
        for name in self._simulated:
            unseen = np.full(len(self.years), np.nan)
            index = self._real(data, data.indices[name][0]) if name in data.indices else unseen
            rows += self._index_rows(name, index)
            due, most = self.years <= data.due.get(name, data.years[-1]), self.triggers.most_missing
            missed = exceptional.missed(index[None], self._planned[name])[0]
            for year, count in zip(self.years[due], missed[due], strict=True):
                rows.append(_row(year, "missing", name, count, 0, most, count > most))
        tolerance = self.triggers.catch_tolerance
        for year, catch in zip(self.years.tolist(), self._real(data, data.catch[0]), strict=True):
            if year in tacs and not np.isnan(catch):
                far = exceptional.far_from(np.array(catch), np.array(tacs[year]), tolerance)
                lower, upper = tacs[year] * (1 - tolerance), tacs[year] * (1 + tolerance)
                rows.append(_row(year, "catch", "catch", catch, lower, upper, bool(far)))
        table = pd.DataFrame(rows, columns=_COLUMNS + _USUAL_ENVELOPES)
        return table.sort_values("year", kind="stable").astype({"exceptional": bool})

    def alarm_rates(self) -> pd.DataFrame:
        """The chance of an alarm in each year, and by each year: false alarms in the reference set, power elsewhere."""
        run, rows = self.run, []
        for group in [run.deciding, *(name for name in run.models if name not in self._models)]:
            indices = {name: self._series(group, f"index_{name}") for name in self._simulated}
            catch, tac = (self._series(group, name) for name in ("reported_catch", "tac"))
            tac[..., self.years < run.schedule.first_year] = np.nan
            shape = catch.shape
            flat = Evidence(
                {name: np.vstack(list(values)) for name, values in indices.items()},
                np.vstack(list(catch)),
                np.vstack(list(tac)),
            )
            envelopes = self._envelopes
            if group == run.deciding:
                envelopes = {name: exceptional.left_out(bounds) for name, bounds in envelopes.items()}
            for check, raised in exceptional.alarms(flat, envelopes, self._planned, self.triggers).items():
                yearly = raised.reshape(shape).astype(np.float64)
                so_far = np.maximum.accumulate(yearly, axis=2)
                for place, year in enumerate(self.years):
                    now, by_now = (pool(each[..., place], run.weights(group)) for each in (yearly, so_far))
                    kind = "false alarm" if group == run.deciding else "power"
                    rows.append((group, kind, check, year, now.value, now.mc_se, by_now.value, by_now.mc_se))
        return pd.DataFrame(
            rows, columns=["model", "kind", "check", "year", "in_year", "in_year_mc_se", "by_year", "by_year_mc_se"]
        )

    def _series(self, group: str, column: str) -> Array:
        return self.run.series(group, self.procedure, column)[1][..., -len(self.years) :].copy()

    def _envelope(self, name: str, share: float) -> Array:
        return exceptional.envelope(self._simulated[name], self.run.weights(self.run.deciding), share)

    def _real(self, data: FisheryData, values: Vector) -> Vector:
        return np.asarray(pd.Series(values, data.years).reindex(self.years), dtype=np.float64)

    def _index_rows(self, name: str, index: Vector) -> list[dict[str, Any]]:
        bounds, rows = self._envelopes[name], []
        usual = np.vstack([self._envelope(name, 0.9), self._envelope(name, 0.95)])
        beyond = exceptional.outside(index[None], bounds)[0]
        for place in np.flatnonzero(~np.isnan(index) & ~np.isnan(bounds[0])):
            row = _row(self.years[place], "index", name, index[place], *bounds[:, place], beyond[place])
            rows.append(row | dict(zip(_USUAL_ENVELOPES, usual[:, place], strict=True)))
        return rows


def _row(*values: object) -> dict[str, Any]:
    return dict(zip(_COLUMNS, values, strict=True))
