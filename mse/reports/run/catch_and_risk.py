"""What the chart of catch against risk shows. A figure draws it, and so does the page when it has no JavaScript."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from mse.reports import words
from mse.reports.palette import colours
from mse.reports.run.overview import Overview


class ChartPoint(NamedTuple):
    label: str
    catch: float
    risk: float
    colour: str
    filling: str


class CatchAndRisk:
    def __init__(self, overview: Overview) -> None:
        card, run, risk = overview.card, overview.card.run, overview.card.risk or overview.card.goal
        places = {
            name: (overview.catch(name)[0], card.measured(run.deciding, name, risk)[0]) for name in run.procedures
        }
        places = {name: place for name, place in places.items() if math.isfinite(sum(place))}
        self.points = [
            ChartPoint(card.title(name), *places[name], colour, colour if name in run.candidates else "white")
            for name, colour in colours(card.listed).items()
            if name in places
        ]
        self.other_cells = [place for name, place in places.items() if name not in card.listed]
        self.today = overview.catch_today()
        self.objective = run.objectives[card.risk_objective] if card.risk_objective else None
        self.title = card.describe(risk)
        self.catch_label = f"{overview.catch_heading}, {overview.catch_years} ({card.units['biomass']})"
        self.caption = "The dotted line is today's catch." + " Shading fails the objective." * bool(self.objective)
        thresholds = [1.2 * self.objective.threshold] if self.objective else []
        self.catch_ticks = round_ticks([self.today, *(catch for catch, _ in places.values())])
        self.risk_ticks = round_ticks([*thresholds, *(risk for _, risk in places.values())])
        self._statistic = run.statistics[risk]

    def risk_text(self, value: float) -> str:
        return words.threshold_of(self._statistic, value)


def round_ticks(values: Sequence[float]) -> list[float]:
    """About five round numbers that take in zero and all the values."""
    known = [0.0, *filter(math.isfinite, values)]
    low, high = min(known), max(known) if any(known) else 1.0
    power = 10.0 ** math.floor(math.log10((high - low) / 5))
    step = next(power * each for each in (1, 2, 5, 10) if (high - low) / (power * each) <= 5.000001)
    return [step * count for count in range(math.floor(low / step), math.ceil(high / step - 1e-9) + 1)]
