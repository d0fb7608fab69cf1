"""What a model file states by year, apart from its data. A refit uses the same values, so each is read only once."""

from functools import cached_property

import numpy as np

from mse.arrays import Matrix
from mse.assessment.state_space.observations import ObservedSeries
from mse.assessment.state_space.settings import SpawningShares, StateSpaceSettings
from mse.data.files import MOST_LATER_YEARS
from mse.settings import expand, rows

_RECENT_YEARS = 5


class StatedValues:
    """Each method gives values by (year, age), for so many years from the model's first."""

    def __init__(self, settings: StateSpaceSettings) -> None:
        self._settings = settings
        self._variances: dict[str, Matrix] = {}

    def mortality(self, years: int) -> Matrix:
        return _lengthened(self._mortality, years)

    def spawning_shares(self, years: int) -> tuple[Matrix, Matrix]:
        """The shares of F and of M that come before spawning."""
        of_f, of_m = self._shares
        return _lengthened(of_f, years), _lengthened(of_m, years)

    def weights(self, series: ObservedSeries, years: int, *, aged: bool) -> Matrix:
        """The inverse of each observation's relative or absolute variance, and NaN where there is none."""
        if series.key not in self._variances:
            self._variances[series.key] = self._read_variances(series, aged)
        return 1.0 / _lengthened(self._variances[series.key], years)

    @cached_property
    def _mortality(self) -> Matrix:
        return self._with_future(self._settings.fitted_values("natural_mortality", self._settings.natural_mortality))

    @cached_property
    def _shares(self) -> list[Matrix]:
        settings = self._settings
        of_m = settings.spawning_time if settings.m_before_spawning is None else settings.m_before_spawning
        shares = settings.before_spawning or SpawningShares(f=settings.spawning_time, m=of_m)
        return [self._with_future(settings.fitted_values(f"before_spawning.{key}", each, 1.0)) for key, each in shares]

    def _with_future(self, values: Matrix) -> Matrix:
        """Later years take the mean of the reference years, as the model's own future does."""
        recent = rows(self._settings.reference.weight_years, expand(self._settings.years))
        return np.vstack([values, values[recent].mean(axis=0)])

    def _read_variances(self, series: ObservedSeries, aged: bool) -> Matrix:
        """A later year that the table lacks takes each age's mean variance over its last observations.

        Without that, the σ of a weighted series would change its meaning in the future.
        """
        settings, source = self._settings, series.errors.precision or series.errors.variance
        if source is None:
            return np.full((1, len(series.ages)), np.nan)
        (first, last), ages = settings.fitted_years, expand(settings.ages)
        years = expand((first, last + MOST_LATER_YEARS))
        stated = (source.counts(years, ages) if aged else source.series(years)[:, None])[:, series.ages - ages[0]]
        variances: Matrix = np.where(stated > 0, stated, np.nan) ** (-1.0 if series.errors.precision else 1.0)
        for column, seen in zip(variances.T, series.seen[0, : last - first + 1].T, strict=True):
            recent = column[np.flatnonzero(seen)[-_RECENT_YEARS:]]
            if recent.size and not np.isnan(recent[-1]):
                column[np.isnan(column) & (years > last)] = np.nanmean(recent)
        return variances


def _lengthened(values: Matrix, years: int) -> Matrix:
    """The last row serves any further years."""
    return values[np.minimum(np.arange(years), len(values) - 1)]
