"""The series through time that the page draws as fans."""

from collections import defaultdict
from typing import Any

import numpy as np

from mse.arrays import Array, Integers
from mse.performance.statistics import Statistic, Trajectories, kobe_quadrants
from mse.reports import words
from mse.reports.run.explorer_statistics import percentiles, pooled_bands
from mse.reports.run.level_lines import level_lines
from mse.reports.run.packing import pack
from mse.reports.run.scorecard import Scorecard

SINGLES = 3
SKETCHED = ("ssb", "tac", "f")
"""The series of which every cell of a grid keeps the bands. They come first among the page's series."""
_SKETCH_REPLICATES, _FLEET_PERCENTILES = 1000, 20


class TimeSeries:
    """Series through time, catches by fleet and Kobe quadrants, gathered by model and then by procedure."""

    def __init__(self, card: Scorecard, procedures: list[str], fleets: list[str], levels: int) -> None:
        self._card, self._levels, self._fleets = card, levels, fleets
        self._proxies = card.kobe_uses_proxies
        ssb, f = ("ssb_f40", "f40") if self._proxies else ("ssb_msy", "f_msy")
        groups = dict.fromkeys(each.ages for each in card.run.statistics.values() if each.of == "biomass")
        self._series = [
            *(Statistic.model_validate({"of": name}) for name in (*SKETCHED, "catch")),
            *(Statistic(of="catch", fleet=fleet) for fleet in fleets),
            *(Statistic(of="biomass", ages=ages) for ages in list(groups)[:2]),
            Statistic.model_validate({"of": "ssb", "relative_to": ssb}),
            Statistic.model_validate({"of": "f", "relative_to": f}),
        ]
        self._parts: dict[tuple[str, int], list[Array]] = defaultdict(list)
        self._lines: dict[int, list[Any]] = defaultdict(list)
        self._kobe: list[Array] = []
        self._by_fleet: list[Array] = []
        # Procedures that met the same futures have the same past, which is kept once.
        self._first_of_kind: dict[int, str] = {}
        for name in procedures:
            self._first_of_kind.setdefault(card.run.futures_of(name), name)
        self._first = procedures[0]
        self.years: Integers = np.array([], dtype=np.int64)

    @property
    def columns(self) -> list[str]:
        return [series.column for series in self._series]

    def past_of(self, procedure: str) -> int:
        return list(self._first_of_kind).index(self._card.run.futures_of(procedure))

    def add(self, model: str, procedure: str, sample: Trajectories) -> None:
        if not 0 < len(self.years) <= len(sample.years):
            self.years = sample.years
        start, by_fleet = int(sample.managed[0] - sample.years[0]), []
        self._kobe.append(kobe_quadrants(sample, slice(start, None), proxies=self._proxies).mean(axis=1).T)
        for place, series in enumerate(self._series):
            values, levels = yearly_values(series, sample), _FLEET_PERCENTILES if series.fleet else self._levels
            self._parts["future", place].append(percentiles(values[:, start:], levels))
            self._parts["singles", place].append(values[:SINGLES, start - 1 :])
            if procedure in self._first_of_kind.values():
                self._parts["past", place].append(percentiles(values[:, :start], levels))
            if procedure == self._first:
                self._lines[place].append([line._asdict() for line in level_lines(self._card, model, series, sample)])
            if series.fleet:
                by_fleet.append(values[:, start - 1 :].mean(axis=0))
        self._by_fleet.append(np.array(by_fleet))

    def content(self) -> dict[str, Any]:
        past = int(self._card.run.managed[0] - self.years[0])
        return {
            "firstYear": int(self.years[0]),
            "kobe": self._by_model(self._kobe, 8),
            "fleets": self._fleets,
            "fleetCatches": self._by_model(self._by_fleet, 8) if self._fleets else None,
            "series": [
                {
                    "label": words.capital(words.subject(series)),
                    "unit": words.unit_of(series, self._card.units),
                    "meaning": " ".join(words.meanings_in(words.subject(series))),
                    "lines": self._lines[place],
                    "past": self._by_model([each[-past:] for each in self._parts["past", place]], 3),
                    "future": self._by_model(self._parts["future", place], 3),
                    "singles": self._by_model(self._parts["singles", place], 3),
                }
                for place, series in enumerate(self._series)
            ],
        }

    def _by_model(self, parts: list[Array], width: int) -> dict[str, Any]:
        return pack(np.reshape(parts, (len(self._card.run.models), -1, *parts[0].shape)), width)


def yearly_values(series: Statistic, sample: Trajectories) -> Array:
    """A series by (replicate, year). The TAC has the catch for its past, and a fleet that a model lacks is blank."""
    if series.column not in sample.series:
        return np.full((sample.size, len(sample.years)), np.nan)
    values = series.by_year(sample, slice(None))
    return np.where(sample.years < sample.managed[0], sample.series["catch"], values) if series.of == "tac" else values


def sketches(card: Scorecard, cells: list[str]) -> dict[str, Any]:
    """The bands of a few series under the deciding models, by (cell, series, managed year, band)."""
    run, found = card.run, []
    years, weights = run.managed[1] - run.managed[0] + 1, run.weights(run.deciding)
    for cell in cells:
        samples = [run.sample(model, cell, list(SKETCHED), _SKETCH_REPLICATES) for model in run.groups[run.deciding]]
        found.append(
            [pooled_bands(np.array([each.series[name][:, -years:] for each in samples]), weights) for name in SKETCHED]
        )
    return pack(found, 3)
