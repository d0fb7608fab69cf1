"""An operating model: a fit, and a description of its future."""

from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mse.arrays import Integers, Matrix, Vector
from mse.assessment.interface import FittedModel, Uncertainty
from mse.assessment.reconstruction import BiologyByGroup, Reconstruction
from mse.data.fishery import FisheryData
from mse.errors import InputError, SettingError, choices
from mse.settings import require_period, rows
from mse.simulation.future import FutureSettings
from mse.simulation.future_curve import FutureCurve
from mse.simulation.recruitment import RecruitmentVariability
from mse.streams import RandomStreams

_MOST_DRAWS = 100
_DRAWS_FOR_VARIABILITY = 100
_SURVEY_KEYS = {"every", "missed", "creep", "hyperstability", "running"}


class StartingPoints(NamedTuple):
    """Each replicate's point of the fit, and which of its numbered draws that was."""

    points: Matrix
    attempts: Integers


class PastVariability(NamedTuple):
    recruitment: RecruitmentVariability
    deviations: dict[str, float]
    """The standard deviation of the fit's deviations in M and in each selectivity, by their random stream."""


class Cadence(NamedTuple):
    """A survey or an age sample comes in `last_year`, and then `every` so many years."""

    every: int
    last_year: int

    def includes(self, year: int) -> bool:
        return (year - self.last_year) % self.every == 0


@dataclass(frozen=True)
class OperatingModel:
    name: str
    fit: FittedModel
    future: FutureSettings
    uncertainty: Uncertainty | None
    """The source of each replicate's parameters. If it is None, every replicate starts from the best fit."""
    _real_totals: dict[tuple[int, int], dict[str, Vector]] = field(default_factory=dict, init=False)

    def __post_init__(self) -> None:
        settings, future = self.fit.settings, self.future
        require_period("future.recruitment.years", future.recruitment.years, settings.years)
        for name, variation in future.variations.items():
            require_period(f"future.{name}.resample", variation.resample, settings.years)
        if settings.fecundity is not None and future.maturity.varies:
            problem = "this model has `fecundity` in place of maturity, and that varies with future.weights."
            raise SettingError("future.maturity", f"{problem} Remove this table.")
        if future.allocation:
            future.allocation.check("future.allocation", list(settings.fleets))
            require_period("future.allocation.years", future.allocation.years, settings.years)
        named = {name: "changes" for change in future.changes for name in change.series or ()}
        for name, key in (named | {name: f"series.{name}" for name in future.series}).items():
            if name not in settings.series_files:
                problem = f"there is no such fleet or survey as '{name}'. {choices(name, settings.series_files)}"
                raise SettingError(f"future.{key}", problem)
        for change in future.changes:
            if change.catchability != 1 and change.series and not settings.surveys.keys() & change.series:
                raise SettingError("future.changes", "only a survey has a catchability. Name one in `series`.")
        for name in future.series.keys() & settings.fleets.keys():
            for key in sorted(future.series[name].model_fields_set & _SURVEY_KEYS):
                raise SettingError(f"future.series.{name}.{key}", "this applies to surveys alone. Remove it.")

    @property
    def first_year(self) -> int:
        """The first year after the data."""
        return int(self.fit.data.years[-1]) + 1

    @property
    def past_biology(self) -> FisheryData | BiologyByGroup:
        """Each past year's weights and maturity, with the true stock's axis of ages."""
        return self.fit.best.by_group or self.fit.data

    @cached_property
    def running_surveys(self) -> list[str]:
        def runs(name: str) -> bool:
            chosen, ended = self.future.monitoring_of(name).running, self.fit.settings.surveys[name].last_year
            recent = bool((self.fit.data.indices[name][0, -5:] >= 0).any())
            return (recent and ended is None) if chosen is None else chosen

        return [name for name in self.fit.data.indices if runs(name)]

    @cached_property
    def weighed_series(self) -> list[str]:
        """The series whose totals are weights, and so change as the fish's weights do."""
        surveys = self.fit.settings.surveys
        return [name for name in self.fit.data.totals if name not in surveys or surveys[name].measures == "biomass"]

    def cadence(self, name: str, *, of_ages: bool = False) -> Cadence:
        """By default, a series that had a gap before each of its last three values keeps such gaps."""
        data, monitoring = self.fit.data, self.future.monitoring_of(name)
        seen = data.years[(data.at_age[name][0] > 0).any(axis=1) if of_ages else data.totals[name][0] >= 0]
        gaps = np.diff(seen[-4:])
        usual = int(np.median(gaps)) if len(gaps) > 1 and gaps.min() > 1 else 1
        chosen = monitoring.age_every if of_ages else monitoring.every
        return Cadence(chosen or usual, int(seen[-1] if seen.size else data.years[-1]))

    @property
    def survey_gaps(self) -> dict[str, int]:
        """The years from one survey to the next, for those that do not come every year."""
        return {name: every for name in self.running_surveys if (every := self.cadence(name).every) > 1}

    def real_totals(self, years: Integers) -> dict[str, Vector]:
        """The catches and the indices that were really observed in some years after the fit's."""
        span = int(years[0]), int(years[-1])
        if span not in self._real_totals:
            self._real_totals[span] = self.real_data(years)[0]
        return self._real_totals[span]

    def real_data(self, years: Integers) -> tuple[dict[str, Vector], dict[str, Matrix]]:
        """The same totals, and the numbers at age."""
        return self.fit.settings.read_later(years, self.usual_weights)

    @cached_property
    def usual_weights(self) -> dict[str, Vector]:
        """What one fish of each age adds to each series in the reference years, with any groups pooled."""
        best = self.fit.best
        gears = {**best.fleets, **best.surveys, **best.discards}
        return {name: self.as_sampled(gear.weights, self.fit.data.weights[name]) for name, gear in gears.items()}

    def as_sampled(self, true: Vector, past: Matrix) -> Vector:
        """The reference years' values at age. If the true ones are by group, the mean of the pooled `past` serves."""
        if not self.fit.best.groups:
            return true
        return np.asarray(past[rows(self.fit.settings.reference.weight_years, self.fit.data.years)].mean(axis=0))

    @cached_property
    def variability(self) -> PastVariability:
        """How much the past varied, from draws of it, since a best fit shrinks every deviation towards zero."""
        settings, drawn = self.future.recruitment, self._drawn_histories()
        sigma, rho = RecruitmentVariability.of(FutureCurve(settings, self.fit.best, drawn))
        if drawn is self.fit.best:  # With no draws to undo the shrinkage, σ is at least what the fit assumed.
            sigma = max(sigma, drawn.recruitment_sigma)
        gears = {**drawn.fleets, **drawn.surveys}
        processes = {f"selectivity {name}": gear.variation for name, gear in gears.items()}
        processes["mortality"] = drawn.mortality_variation
        return PastVariability(
            RecruitmentVariability(
                sigma if settings.sigma is None else settings.sigma,
                rho if settings.autocorrelation is None else settings.autocorrelation,
            ),
            {source: float(np.median(each.sigma)) for source, each in processes.items() if each},
        )

    @property
    def rescales_residuals(self) -> bool:
        """Whether resampled residuals are stretched to a σ: one that was given, or one that undoes their shrinkage."""
        return self.future.recruitment.sigma is not None or self.uncertainty is None

    def draw(self, streams: RandomStreams, first_attempts: Integers | None = None) -> StartingPoints:
        """Each replicate's first draw that the data do not rule out, from its first attempt on."""
        count = len(streams.replicates)
        attempts = np.zeros(count, dtype=np.int64) if first_attempts is None else first_attempts.copy()
        points, pending = np.tile(self.fit.point, (count, 1)), np.full(count, self.uncertainty is not None)
        for _ in range(_MOST_DRAWS):
            for attempt in np.unique(attempts[pending]).tolist():
                assert self.uncertainty is not None
                chosen = np.flatnonzero(pending & (attempts == attempt))
                own_streams = RandomStreams(streams.seed, streams.replicates[chosen])
                normals = own_streams.normal("parameters", attempt, self.uncertainty.dimension)
                points[chosen], valid = self.uncertainty.draw(normals)
                pending[chosen] = ~valid
            if not pending.any():
                return StartingPoints(points, attempts)
            attempts += pending
        raise InputError(
            f"Model '{self.name}': nearly every draw of its parameters fails, or is ruled out by the data. "
            'Mend the model, or set future.parameters = "best-fit".'
        )

    def _drawn_histories(self) -> Reconstruction:
        """The same draws for every run. The best fit serves if nothing varies, or if it cannot be drawn from."""
        uncertainty = self.uncertainty
        if uncertainty is None and (self.future.deviations or self.future.recruitment.sigma != 0):
            with suppress(SettingError):
                uncertainty = self.fit.uncertainty()
        if uncertainty is None:
            return self.fit.best
        streams = RandomStreams(0, np.arange(_DRAWS_FOR_VARIABILITY))
        points, valid = uncertainty.draw(streams.normal("variability", 0, uncertainty.dimension))
        return self.fit.reconstruct(points[valid]) if valid.any() else self.fit.best
