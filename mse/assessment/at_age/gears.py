"""Selectivity, catchability and observation error, estimated by comparing the data with numbers and F at age."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from mse.arrays import Array, Cube, Flags, Matrix, Vector, ratio
from mse.assessment.at_age.settings import AtAgeSettings
from mse.assessment.reconstruction import AgeSampling, Gear
from mse.data.fishery import FisheryData, log_sd
from mse.population.mortality import CATCH
from mse.settings import rows, within

_MOST_CORRELATION = 0.9


class IndexFit(NamedTuple):
    selectivity: Matrix
    """Selectivity times catchability, by (replicate, age)."""
    residuals: Matrix
    """ln(observed / predicted) by (replicate, year). NaN where there is none."""
    sigma: Vector


@dataclass(frozen=True)
class FleetsAndSurveys:
    """`data` holds either one replicate, which all the stocks share, or one replicate for each stock."""

    settings: AtAgeSettings
    data: FisheryData
    numbers: Cube
    fishing: Cube
    mortality: Matrix | Cube

    @property
    def weights(self) -> Mapping[str, Matrix]:
        """What one fish adds to each series, with the same axis of ages as `numbers`."""
        return self.data.weights

    def present(self, time: float | str) -> Cube:
        """The numbers at a time of the year, or their mean over it."""
        z = self.fishing + self.mortality
        return self.numbers * (-np.expm1(-z) / z if isinstance(time, str) else np.exp(-time * z))

    def fishing_of(self, name: str) -> Cube:
        """A fleet's part of F, which is its share of the fish caught. With no catch at age, fleets count equally."""
        if len(self.settings.fleets) == 1:
            return self.fishing
        caught = {each: np.nan_to_num(self.data.at_age[each]) for each in self.settings.fleets}
        shares = ratio(caught[name], np.sum(list(caught.values()), axis=0), 1 / len(caught))
        return self.fishing * self._in_each_group(shares)

    def usual_fishing(self, name: str, fishing: Cube) -> Matrix:
        """A fleet's selectivity for reference points and the future, given its past F."""
        mean: Matrix = fishing[:, rows(self.settings.reference.selectivity_years, self.data.years)].mean(axis=1)
        return mean

    def usual_weights(self, name: str) -> Vector:
        mean: Vector = self.weights[name][rows(self.settings.reference.weight_years, self.data.years)].mean(axis=0)
        return mean

    def fleet(self, name: str) -> Gear:
        fishing, stated = self.fishing_of(name), log_sd(self.data.cv[name])
        recent = stated[stated > 0][-5:]
        nothing, every_age = np.zeros(len(fishing)), np.full(len(self.data.ages), True)
        gear = self._gear(
            name,
            CATCH,
            self.usual_fishing(name, fishing),
            (nothing + (np.sqrt((recent**2).mean()) if recent.size else 0.0), nothing, nothing, -1),
            self._sampling(name, fishing * self.present("mean"), every_age) if name in self.data.at_age else None,
        )
        return replace(gear, past_fishing=partial(np.take, fishing, axis=1))

    def survey(self, name: str, moment: int) -> Gear:
        fit, counted = self.index(name), self._counted(name)
        last = len(self.data.years) - 1 - int((~np.isnan(fit.residuals[0, ::-1])).argmax())
        known = np.nan_to_num(fit.residuals)
        # Only neighbouring years enter the products, so the sum is scaled up to the count of residuals.
        pairs = (~np.isnan(fit.residuals[:, 1:] * fit.residuals[:, :-1])).sum(axis=1)
        covariance = ratio((known[:, 1:] * known[:, :-1]).sum(axis=1), pairs + 1.0)
        variance = ratio((known**2).sum(axis=1), (~np.isnan(fit.residuals)).sum(axis=1) * 1.0)
        correlation = np.clip(ratio(covariance, variance, 0.0), -_MOST_CORRELATION, _MOST_CORRELATION)
        sampling = None
        if name in self.data.at_age and counted.sum() > 1:
            met = self.present(self.settings.surveys[name].time) * self._survey_selectivity(name)
            sampling = self._sampling(name, met, counted)
        return self._gear(name, moment, fit.selectivity, (fit.sigma, correlation, known[:, last], last), sampling)

    def index(self, name: str) -> IndexFit:
        """Fit an index. q is the geometric mean of index / selected stock, and σ is the spread of the log residuals."""
        survey, index = self.settings.surveys[name], self.data.indices[name]
        selectivity = self._survey_selectivity(name)
        selected = (self.present(survey.time) * selectivity * self.weights[name]).sum(axis=2)
        logs = np.log(np.where((index > 0) & (selected > 0), ratio(index, selected), np.nan))
        weights = np.where(np.isnan(logs), 0.0, survey.emphasis_in(self.data.years))
        total, count = weights.sum(axis=1), (weights > 0).sum(axis=1)
        log_q = ratio((weights * np.nan_to_num(logs)).sum(axis=1), total, 0.0)
        residuals = logs - log_q[:, None]
        variance = ratio((weights * np.nan_to_num(residuals) ** 2).sum(axis=1) * count, total * (count - 1), 0.0)
        return IndexFit(selectivity[:, -1] * np.exp(log_q)[:, None], residuals, np.sqrt(variance))

    def _counted(self, name: str) -> Flags:
        return within(self.data.ages, self.settings.surveys[name].ages)

    def _in_each_group(self, values: Array) -> Array:
        return np.tile(values, len(self.settings.recruit_shares))

    def _pooled(self, values: Cube) -> Cube:
        pooled: Cube = values.reshape(*values.shape[:2], -1, len(self.data.ages)).sum(axis=2)
        return pooled

    def _survey_selectivity(self, name: str) -> Cube:
        """The model file's selectivity in each year, or else one fit to the yearly proportions at age for all."""
        survey, counted = self.settings.surveys[name], self._counted(name)
        selectivity = np.tile(counted * 1.0, (len(self.numbers), 1, 1))
        if survey.selectivity is not None:
            known = self.settings.by_group(f"surveys.{name}.selectivity.values", survey.selectivity.values)
            return self._in_each_group(selectivity) * self.settings.carried_to(self.data.years, known)
        if name not in self.data.at_age or counted.sum() == 1:
            return self._in_each_group(selectivity)
        observed = _proportions(np.nan_to_num(self.data.at_age[name]) * counted)
        present = self._pooled(self.present(survey.time)) * observed.any(axis=2, keepdims=True)
        for _ in range(30):
            met = (present * selectivity).sum(axis=2, keepdims=True)
            selectivity = ratio(observed.sum(axis=1), ratio(present, met, 0.0).sum(axis=1), 0.0)[:, None]
        return self._in_each_group(selectivity)

    def _sampling(self, name: str, expected: Cube, counted: Flags) -> AgeSampling:
        """Ages are multinomial if the series has a sample size. Otherwise √p has errors as large as in the past."""
        bins, nothing = np.where(counted, np.cumsum(counted) - 1, -1), np.zeros(len(expected))
        if (self.data.sample_size[name] > 0).any():
            return AgeSampling(bins, None, nothing, nothing)
        observed = _proportions(np.nan_to_num(self.data.at_age[name])[..., counted])
        sampled = observed.any(axis=2, keepdims=True)
        squares = (np.sqrt(observed) - np.sqrt(_proportions(self._pooled(expected)[..., counted]))) ** 2 * sampled
        return AgeSampling(bins, np.sqrt(ratio(squares.sum(axis=1), sampled.sum(axis=1) * 1.0, 0.0)), nothing, nothing)

    def _gear(
        self,
        name: str,
        moment: int,
        selectivity: Matrix,
        errors: tuple[Vector, Vector, Vector, int],
        sampling: AgeSampling | None,
    ) -> Gear:
        sigma, autocorrelation, last_residual, last = errors
        return Gear(
            moment=moment,
            selectivity=np.ascontiguousarray(selectivity),
            variation=None,
            linked_fleet=None,
            counted=np.ones(self.numbers.shape[2]),
            weights=self.usual_weights(name),
            sigma=sigma,
            autocorrelation=autocorrelation,
            last_residual=last_residual,
            last_year=int(self.data.years[last]),
            sampling=sampling,
        )


def _proportions(counts: Cube) -> Cube:
    return ratio(counts, counts.sum(axis=2, keepdims=True), 0.0)
