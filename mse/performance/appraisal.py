"""The part of a scenario that judges its results, and so can change without a new simulation."""

from typing import Self

import numpy as np
from pydantic import Field, model_validator

from mse.errors import SettingError, choices
from mse.performance.objectives import Objective
from mse.performance.statistics import Statistic
from mse.performance.viewpoints import Viewpoint
from mse.population.levels import NamedLevels
from mse.settings import Settings, Span, expand


class Appraisal(Settings):
    levels: NamedLevels = NamedLevels()
    """Defaults for every model's named levels."""
    statistics: dict[str, Statistic] = Field(min_length=1)
    """The measures of performance, by name."""
    objectives: dict[str, Objective] = {}
    """The bounds that a procedure must meet, by name."""
    maximise: str | None = None
    """Among the procedures that meet every objective, the best is the one with the largest value of this statistic."""
    viewpoints: dict[str, Viewpoint] = {}
    """Each party's own objectives and priorities, by which the report ranks the procedures."""
    terms: dict[str, Span] = {}
    """The spans of years that a reader of the report can switch between."""

    @model_validator(mode="after")
    def _check_names(self) -> Self:
        objectives = {f"objectives.{name}": each for name, each in self.objectives.items()}
        named = {"maximise": self.maximise}
        for name, viewpoint in self.viewpoints.items():
            objectives |= {f"viewpoints.{name}.objectives.{own}": each for own, each in viewpoint.objectives.items()}
            named |= {f"viewpoints.{name}.priorities.{statistic}": statistic for statistic in viewpoint.priorities}
        named |= {f"{key}.statistic": objective.statistic for key, objective in objectives.items()}
        for key, statistic in named.items():
            if statistic is not None and statistic not in self.statistics:
                raise SettingError(key, f"there is no statistic '{statistic}'. {choices(statistic, self.statistics)}")
        for key, objective in objectives.items():
            if self.statistics[objective.statistic].is_probability and not 0 <= objective.threshold <= 1:
                raise SettingError(key, f"{objective.threshold:g} is not a probability. Write 10% as 0.1.")
        return self

    def terms_within(self, managed: tuple[int, int]) -> dict[str, tuple[int, int]]:
        """The terms, cut to the managed years. By default, those years are split into short, medium and long terms."""
        thirds = zip(("short", "medium", "long"), np.array_split(expand(managed), 3), strict=True)
        terms = self.terms or {name: (int(years[0]), int(years[-1])) for name, years in thirds if len(years)}
        cut = {name: (max(first, managed[0]), min(last, managed[1])) for name, (first, last) in terms.items()}
        return {name: span for name, span in cut.items() if span[0] <= span[1]}
