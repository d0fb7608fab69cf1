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

_COLUMNS = [
    "year",
    "check",
    "series",
    "value",
    "lower",
    "upper",
    "exceptional",
    "lower_90",
    "upper_90",
    "lower_95",
    "upper_95",
]


@dataclass
class Monitor:
    """The envelopes are those of the run's reference set, under the procedure that is being applied."""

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
        self.years = np.arange(
            max(model["years"][1] for model in run.scenario["models"].values()) + 1, run.schedule.last_year + 1
        )
        surveys = run.record["models"][self._models[0]]["running_surveys"]
        self._simulated = {name: self._series(run.deciding, f"index_{name}") for name in surveys}
        self._planned = {
            name: np.asarray(~np.isnan(values).all(axis=(0, 1))) for name, values in self._simulated.items()
        }
        self._envelopes = {name: self._envelope(name, self.triggers.envelope) for name in surveys}

    def check(self, data: FisheryData, tacs: dict[int, float]) -> pd.DataFrame:
        """One row for each check that the real data allow. A survey is not missing after the last year that is due."""
        rows: list[dict[str, Any]] = []
        for name in self._simulated:
            index = (
                self._real(data, data.indices[name][0]) if name in data.indices else np.full(len(self.years), np.nan)
            )
            rows += self._index_rows(name, index)
            due = self.years <= data.due.get(name, data.years[-1])
            for year, count in zip(
                self.years[due], exceptional.missed(index[None], self._planned[name])[0, due], strict=True
            ):
                most = self.triggers.most_missing
                rows.append(
                    {
                        "year": year,
                        "check": "missing",
                        "series": name,
                        "value": count,
                        "lower": 0,
                        "upper": most,
                        "exceptional": count > most,
                    }
                )
        tolerance = self.triggers.catch_tolerance
        for year, catch in zip(self.years.tolist(), self._real(data, data.catch[0]), strict=True):
            if year in tacs and not np.isnan(catch):
                far = exceptional.far_from(np.array(catch), np.array(tacs[year]), tolerance)
                bounds = {"lower": tacs[year] * (1 - tolerance), "upper": tacs[year] * (1 + tolerance)}
                rows.append(
                    {
                        "year": year,
                        "check": "catch",
                        "series": "catch",
                        "value": catch,
                        **bounds,
                        "exceptional": bool(far),
                    }
                )
        return pd.DataFrame(rows, columns=_COLUMNS).sort_values("year", kind="stable").astype({"exceptional": bool})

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
        usual = {share: self._envelope(name, share / 100) for share in (90, 95)}
        beyond = exceptional.outside(index[None], bounds)[0]
        for place in np.flatnonzero(~np.isnan(index) & ~np.isnan(bounds[0])):
            row = {
                "year": self.years[place],
                "check": "index",
                "series": name,
                "value": index[place],
                "exceptional": beyond[place],
            }
            for suffix, (lower, upper) in {"": bounds, "_90": usual[90], "_95": usual[95]}.items():
                row |= {f"lower{suffix}": lower[place], f"upper{suffix}": upper[place]}
            rows.append(row)
        return rows
