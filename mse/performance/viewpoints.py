"""How one group of stakeholders would rank the procedures."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from pydantic import Field

from mse.performance.objectives import FAIL, UNDEFINED, Objective, overall
from mse.performance.pooling import Measured
from mse.performance.statistics import ROUNDING, Statistic
from mse.settings import Positive, Settings


class Standing(NamedTuple):
    rank: int
    score: float
    verdict: str
    missed: int
    """How many of the viewpoint's objectives fail or are undefined."""


class Viewpoint(Settings):
    description: str = ""
    """A line about the viewpoint, which the report shows."""
    objectives: dict[str, Objective] = {}
    """Its own objectives. Procedures are ranked first by how few of these they fail."""
    priorities: dict[str, Positive] = Field(min_length=1)
    """The weight of each statistic in the score."""

    def rank(
        self, measured: Mapping[str, Mapping[str, Measured]], statistics: Mapping[str, Statistic], replicates: int
    ) -> dict[str, Standing]:
        """Rank the procedures: first by the fewest objectives missed, and then by the highest score."""
        scaled = {
            name: _scaled({procedure: each[name].value for procedure, each in measured.items()}, statistics[name])
            for name in self.priorities
        }
        unranked = {}
        for procedure, found in measured.items():
            verdicts = [
                each.verdict(found[each.statistic], replicates, probability=statistics[each.statistic].is_probability)
                for each in self.objectives.values()
            ]
            score = sum(weight * scaled[name][procedure] for name, weight in self.priorities.items())
            missed = sum(verdict in (FAIL, UNDEFINED) for verdict in verdicts)
            unranked[procedure] = Standing(0, score / sum(self.priorities.values()), overall(verdicts), missed)
        return {
            procedure: own._replace(rank=1 + sum(_ahead(other, own) for other in unranked.values()))
            for procedure, own in unranked.items()
        }


def _scaled(values: dict[str, float], statistic: Statistic) -> dict[str, float]:
    """Scale a statistic from 0 for the worst procedure to 1 for the best. An undefined value scores 0."""
    sign = 1.0 if statistic.higher_is_better else -1.0
    known = {name: sign * value for name, value in values.items() if not math.isnan(value)}
    worst, best = min(known.values(), default=0.0), max(known.values(), default=0.0)
    alike = best - worst <= ROUNDING * abs(best)
    return dict.fromkeys(values, 0.0) | {
        name: 1.0 if alike else (value - worst) / (best - worst) for name, value in known.items()
    }


def _ahead(one: Standing, other: Standing) -> bool:
    return one.missed < other.missed or (one.missed == other.missed and one.score > other.score + ROUNDING)
