"""How biology and selectivity vary from one future year to the next. What a model does not ask for costs nothing."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import islice, repeat

import numpy as np

from mse.arrays import Array, Integers, Matrix, Vector, ratio
from mse.assessment.reconstruction import DeviationProcess, Reconstruction
from mse.errors import SettingError
from mse.population.stock import StockBiology, StockState
from mse.settings import rows
from mse.simulation.future import SurvivalError, YearlyVariation
from mse.simulation.operating_model import OperatingModel
from mse.streams import RandomStreams, correlated_along_rows

STOCK, SPAWNERS = " stock", " spawners"
"""The keys of the weights in biomass and in SSB. They are unlike the name of any fleet or survey."""


@dataclass(frozen=True)
class YearlyValues:
    """Each method gives one quantity's values for each future year in turn, by (replicate, age)."""

    model: OperatingModel
    history: Reconstruction
    streams: RandomStreams
    years: Integers

    def weight_ratios(self) -> Iterator[dict[str, Matrix]]:
        """The weights of the stock and of each series, over those of the reference years."""
        if not (settings := self.model.future.weights).varies:
            return repeat({})
        past = {name: self._resampled(settings, table) for name, table in self._past_weight_ratios().items()}
        return (
            {name: factor * (next(each) if settings.resample else 1.0) for name, each in past.items()}
            for factor in self._lognormal(settings, "weights")
        )

    def usual_biology(self, biology: StockBiology) -> tuple[StockBiology, StockState]:
        """The reference years' biology and stock, with the means of any other years that the future resamples."""
        future, history, stock = self.model.future, self.history, self.history.stock

        def mean(settings: YearlyVariation, values: Array) -> Array:
            return np.asarray(values[..., rows(settings.resample, history.years), :].mean(axis=-2))

        if future.maturity.resample:
            maturity = mean(future.maturity, self.model.past_biology.maturity)
            biology = biology._replace(fecundity=history.weight_of_spawners * maturity)
        if future.weights.resample:
            ratios = {name: mean(future.weights, table) for name, table in self._past_weight_ratios().items()}
            landed = biology.landed * [ratios[name] for name in history.fleets]
            biology = biology._replace(fecundity=biology.fecundity * ratios[SPAWNERS], landed=landed)
        if future.natural_mortality.resample:
            stock = stock.with_mortality(mean(future.natural_mortality, history.mortality), biology)
        return biology, stock

    def _past_weight_ratios(self) -> dict[str, Matrix]:
        data = self.model.past_biology
        tables = {STOCK: self.history.stock_weights, SPAWNERS: data.stock_weights}
        tables |= {name: data.weights[name] for name in self.model.weighed_series}
        reference = rows(self.model.fit.settings.reference.weight_years, self.history.years)
        # A weight of zero says that no fish of that age were weighed, so the mean stands in for it.
        return {
            name: np.where(table > 0, ratio(table, table[reference].mean(axis=0), 1.0), 1.0)
            for name, table in tables.items()
        }

    def maturity(self) -> Iterator[Matrix | None]:
        """Deviations are on the logit scale, so that ages at which none or all are mature stay so."""
        settings, table = self.model.future.maturity, self.model.past_biology.maturity
        if not settings.varies:
            yield from repeat(None)
        shares = self._resampled(settings, table) if settings.resample else repeat(self.history.maturity)
        for share, normal in zip(shares, self._normal(settings, "maturity"), strict=False):
            odds = share * np.exp(settings.sigma * normal)
            yield odds / (odds + (1.0 - share))

    def mortality(self) -> Iterator[Matrix]:
        settings, history = self.model.future.natural_mortality, self.history
        fitted = self._as_fitted(history.stock.mortality, "mortality", history.mortality_variation)
        if not settings.varies:
            return fitted
        past = self._resampled(settings, history.mortality) if settings.resample else fitted
        return (next(past) * factor for factor in self._lognormal(settings, "natural mortality"))

    def survival(self) -> Iterator[Matrix | None]:
        """Process error, as factors on the numbers that each year leaves."""
        settings = self.model.future.survival
        if (sigma := self._survival_sigma()) is None:
            return repeat(None)
        if settings.carry_on:
            return islice(self._survival_carried_on(sigma), 1, None)
        mean = self._mean_log_survival(sigma)
        return (np.exp(sigma * normal + mean) for normal in self._correlated(settings, "survival"))

    def first_survival(self) -> Matrix | None:
        """The factors on the numbers that the last year of the past leaves."""
        sigma = self._survival_sigma() if self.model.future.survival.carry_on else None
        return None if sigma is None else next(self._survival_carried_on(sigma))

    def selectivity(self) -> Iterator[dict[str, Matrix]]:
        """Each fleet's and survey's. A survey that has a fleet's selectivity varies with that fleet."""
        settings, gears = self.model.future.selectivity, {**self.history.fleets, **self.history.surveys}
        owners = {name: gear.linked_fleet or name for name, gear in gears.items()}
        fitted = {
            name: self._as_fitted(gears[name].selectivity, f"selectivity {owner}", gears[owner].variation)
            for name, owner in owners.items()
        }
        resampled = self._resampled_fleets() if settings.resample else repeat({})
        factors = {name: self._lognormal(settings, f"selectivity at age {name}") for name in self.history.fleets}
        for _ in self.years:
            curves, past = {name: next(each) for name, each in fitted.items()}, next(resampled)
            for fleet, factor in factors.items() if settings.varies else ():
                varied = past.get(fleet, curves[fleet]) * next(factor)
                change = ratio(_shares(varied), _shares(gears[fleet].selectivity), 0.0)
                for name in (name for name, owner in owners.items() if owner == fleet):
                    curves[name] = np.asfortranarray(varied if name == fleet else gears[name].selectivity * change)
            yield curves

    def immigration(self) -> Iterator[Vector]:
        sigma, rate = self.history.movement_sigma * self.model.future.deviations, self.history.stock.immigration
        for year in self.years.tolist():
            yield rate * np.exp(sigma * self.streams.normal("movement", year)[:, 0] - 0.5 * sigma**2) if sigma else rate

    def _survival_sigma(self) -> Matrix | None:
        future = self.model.future
        if future.survival.sigma:
            return np.full(self.history.stock.numbers.shape, future.survival.sigma)
        return self.history.survival_sigma if future.deviations and future.survival.sigma is None else None

    def _mean_log_survival(self, sigma: Matrix) -> Matrix:
        settings = self.model.future.survival
        corrected = bool(settings.sigma) if settings.bias_correction is None else settings.bias_correction
        return -0.5 * sigma**2 * corrected

    def _survival_carried_on(self, sigma: Matrix) -> Iterator[Matrix]:
        """Factors on the numbers at the start of each future year, and of the year after the last."""
        settings, biology, ages = self.model.future.survival, self.history.biology, len(self.history.ages)
        sigma, rho = sigma * ~biology.is_youngest, settings.autocorrelation
        mean, last = self._mean_log_survival(sigma), np.ones(sigma.shape)
        last[:, ~biology.is_youngest] = self.history.cohort_ratios()[:, -1]
        deviation = np.log(np.where(last > 0, last, 1.0)) - mean
        deviation *= sigma > 0
        for year in range(int(self.years[0]), int(self.years[-1]) + 2):
            fresh = self.streams.normal("survival", year, ages)
            if settings.with_recruits:
                fresh[:, 0] = self.streams.normal("recruitment", year)[:, 0]
            fresh = biology.in_each_group(correlated_along_rows(fresh, settings.age_correlation))
            deviation = rho * deviation + np.sqrt(1.0 - rho**2) * sigma * fresh
            yield np.exp(deviation + mean)

    def _resampled_fleets(self) -> Iterator[Mapping[str, Matrix]]:
        """All fleets take their fishing at age from the same past year. Years with no fishing are passed over."""
        best = self.model.fit.best
        chosen = np.arange(len(best.years))[rows(self.model.future.selectivity.resample, best.years)]
        if not (chosen := chosen[best.catch[0, chosen] > 1e-6 * best.catch.max()]).size:
            raise SettingError("future.selectivity.resample", "there was no fishing in those years. Choose others.")
        past = {
            name: self._one_year_of(_never_idle(gear.past_fishing(chosen), gear.selectivity), "selectivity year")
            for name, gear in self.history.fleets.items()
            if gear.past_fishing
        }
        return ({name: next(each) for name, each in past.items()} for _ in self.years)

    def _resampled(self, settings: YearlyVariation, table: Array) -> Iterator[Matrix]:
        """Weights, maturity and M share one stream, so that they come from one year if they have the same period."""
        return self._one_year_of(table[..., rows(settings.resample, self.history.years), :], "biology year")

    def _one_year_of(self, table: Array, source: str) -> Iterator[Matrix]:
        """A year at random from a table by (year, age), or by (replicate, year, age). With no noise, their mean."""
        each = np.arange(len(self.history.ssb))
        table = np.broadcast_to(table, (len(each), *table.shape[-2:]))
        for year in self.years.tolist():
            drawn = (self.streams.uniform(source, year)[:, 0] * table.shape[1]).astype(np.int64)
            yield table.mean(axis=1) if self.model.future.is_deterministic else table[each, drawn]

    def _lognormal(self, settings: YearlyVariation, source: str) -> Iterator[Matrix]:
        sigma = settings.sigma
        return (np.exp(sigma * normal - 0.5 * sigma**2) for normal in self._normal(settings, source))

    def _normal(self, settings: YearlyVariation, source: str) -> Iterator[Matrix]:
        return (
            self._correlated(settings, source) if settings.sigma else repeat(np.zeros(self.history.stock.numbers.shape))
        )

    def _correlated(self, settings: YearlyVariation | SurvivalError, source: str) -> Iterator[Matrix]:
        """All groups have the same deviation at each age."""
        ages, rho = len(self.history.ages), settings.autocorrelation
        normals = self.streams.correlated(source, self.years, rho, ages, settings.age_correlation)
        return map(self.history.biology.in_each_group, normals)

    def _as_fitted(self, values: Matrix, source: str, process: DeviationProcess | None) -> Iterator[Matrix]:
        """The values with deviations like those of the fit. A period that began in the fit keeps its own."""
        values = np.asfortranarray(values)
        if process is None or not self.model.future.deviations:
            yield from repeat(values)
            return
        varied, ages = values * np.exp(np.asfortranarray(process.current)), np.flatnonzero(process.ages)
        for year in self.years.tolist():
            if (year - process.first_year) % process.every == 0:
                varied = values.copy(order="F")
                normal = np.asfortranarray(self.streams.normal(source, year, len(ages)))
                varied[:, ages[0] : ages[-1] + 1] *= np.exp(self.model.variability.deviations[source] * normal)
            yield varied


def _never_idle(fishing: Array, usual: Matrix) -> Array:
    """A fleet that did not fish in a year keeps a trace of its usual selectivity, so that it can still take a share."""
    return np.where(fishing.any(axis=2, keepdims=True), fishing, 1e-12 * usual[:, None])


def _shares(values: Array) -> Array:
    values = np.ascontiguousarray(values)
    return ratio(values, values.sum(axis=-1, keepdims=True), 0.0)
