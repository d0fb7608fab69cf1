"""The limits, targets and named levels that are drawn across a series through time."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mse.arrays import Vector
from mse.performance.statistics import Statistic, Trajectories
from mse.reports import words
from mse.reports.run.scorecard import Scorecard
from mse.settings import rows


class LevelLine(NamedTuple):
    label: str
    kind: str
    """One of limit, target and other."""
    value: float


def level_lines(card: Scorecard, model: str, series: Statistic, sample: Trajectories) -> list[LevelLine]:
    """One model's lines. A level that differs between replicates is drawn at its median."""
    named = card.run.levels_of(model)
    own = {"ssb": named.ssb, "f": named.f}.get(series.of, {}) if series.relative_to is None else {}
    lines = [
        *_thresholds(card, series, sample),
        *(LevelLine(name, "other", value) for name, value in own.items()),
        # A stock with agreed levels of SSB is managed by those, and its SSB at MSY may lie below its limit.
        *(() if own and series.of == "ssb" else _targets(card, series, sample)),
    ]
    # A named level that a statistic uses is drawn once, as that limit or target. Two names may share a value.
    once: dict[tuple[str, float], LevelLine] = {}
    for line in lines:
        once.setdefault((line.label.rpartition(": ")[2], line.value), line)
    return [line for line in once.values() if np.isfinite(line.value)]


def _thresholds(card: Scorecard, series: Statistic, sample: Trajectories) -> Iterator[LevelLine]:
    """The levels that statistics count the crossings of, unless they move with the year or with the procedure."""
    for statistic in card.run.statistics.values():
        threshold, base = statistic.below if statistic.below is not None else statistic.above, statistic.relative_to
        if threshold is None or statistic.column != series.column:
            continue
        kind = "limit" if (statistic.below is None) == (series.of == "f") else "target"
        if base == series.relative_to:
            yield LevelLine(words.capital(kind), kind, threshold)
        elif base and series.relative_to is None and (level := _fixed_base(base, series, sample)) is not None:
            times = "" if threshold == 1 else f"{words.plain(threshold)} × "
            yield LevelLine(f"{words.capital(kind)}: {times}{words.base_name(base)}", kind, threshold * _middle(level))


def _targets(card: Scorecard, series: Statistic, sample: Trajectories) -> Iterator[LevelLine]:
    ssb, catch = ("ssb_f40", "yield_f40") if card.kobe_uses_proxies else ("ssb_msy", "msy")
    if series.relative_to is not None:
        yield LevelLine("Target", "target", 1.0)
    elif point := {"ssb": ssb, "catch": catch, "tac": catch}.get(series.column):
        yield LevelLine(f"Target: {words.base_name(point)}", "target", _middle(sample.points[point]))
    if series.of == "tac":
        yield LevelLine("Starting TAC", "other", card.run.schedule.starting_tac)


def _fixed_base(base: str | tuple[int, int], series: Statistic, sample: Trajectories) -> Vector | None:
    if isinstance(base, str):
        return sample.points.get(base)
    if not sample.years[0] <= base[1] < sample.managed[0]:
        return None
    return np.asarray(sample.series[series.column][:, rows(base, sample.years)].mean(axis=1))


def _middle(values: Vector) -> float:
    return float(np.median(values))
