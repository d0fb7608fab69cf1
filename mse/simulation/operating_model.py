"""An operating model: a fit, and a description of its future."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from mse.arrays import Integers, Matrix, Vector
from mse.assessment.interface import FittedModel, Uncertainty
from mse.assessment.reconstruction import Reconstruction
from mse.errors import InputError, SettingError, choices
from mse.settings import require_period
from mse.simulation.future import FutureSettings
from mse.streams import RandomStreams

_MOST_DRAWS = 100


@dataclass(frozen=True)
class OperatingModel:
    name: str
    fit: FittedModel
    future: FutureSettings
    uncertainty: Uncertainty | None
    """The source of each replicate's parameters. If it is None, every replicate starts from the best fit."""
    _real_data: dict[tuple[int, int], tuple[dict[str, Vector], dict[str, Matrix]]] = field(
        default_factory=dict, init=False
    )

    def __post_init__(self) -> None:
        settings = self.fit.settings
        require_period("future.recruitment.years", self.future.recruitment.years, settings.years)
        for name, monitoring in self.future.series.items():
            if name not in settings.series_files:
                problem = f"there is no such fleet or survey. {choices(name, settings.series_files)}"
                raise SettingError(f"future.series.{name}", problem)
            for key in sorted(monitoring.model_fields_set & {"every", "missed", "creep", "hyperstability", "running"}):
                if name in settings.fleets:
                    raise SettingError(f"future.series.{name}.{key}", "this applies to surveys alone. Remove it.")

    @property
    def first_year(self) -> int:
        """The first year after the data."""
        return int(self.fit.data.years[-1]) + 1

    @cached_property
    def running_surveys(self) -> list[str]:
        def runs(name: str) -> bool:
            chosen, ended = self.future.monitoring_of(name).running, self.fit.settings.surveys[name].last_year
            recent = bool((self.fit.data.indices[name][0, -5:] >= 0).any())
            return (recent and ended is None) if chosen is None else chosen

        return [name for name in self.fit.data.indices if runs(name)]

    def real_data(self, years: Integers) -> tuple[dict[str, Vector], dict[str, Matrix]]:
        """The totals and the numbers at age that were really observed in some years after the fit's."""
        span = int(years[0]), int(years[-1])
        if span not in self._real_data:
            weights = {name: gear.weights for name, gear in self.fit.best.surveys.items()}
            self._real_data[span] = self.fit.settings.read_later(years, weights)
        return self._real_data[span]

    def draw(self, streams: RandomStreams) -> tuple[Reconstruction, Integers]:
        """Draw each replicate's history. Also return how many of its draws were rejected as ruled out by the data."""
        redraws = np.zeros(len(streams.replicates), dtype=np.int64)
        if self.uncertainty is None:
            return self.fit.reconstruct(np.tile(self.fit.point, (len(redraws), 1))), redraws
        points, pending = np.empty((len(redraws), len(self.fit.point))), np.arange(len(redraws))
        for attempt in range(_MOST_DRAWS):
            own_streams = RandomStreams(streams.seed, streams.replicates[pending])
            normals = own_streams.normal("parameters", attempt, self.uncertainty.dimension)
            points[pending], valid = self.uncertainty.draw(normals)
            redraws[pending], pending = attempt, pending[~valid]
            if not pending.size:
                return self.fit.reconstruct(points), redraws
        raise InputError(
            f"Model '{self.name}': nearly every draw of its parameters fails, or is ruled out by the data. "
            'Mend the model, or set future.parameters = "best-fit".'
        )
