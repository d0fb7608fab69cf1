"""The short-term forecast that carries an assessment's stock to the advice year."""

from typing import Literal, Self

import numpy as np
from pydantic import model_validator

from mse.arrays import Flags, Integers, Vector, ratio
from mse.assessment.reconstruction import Reconstruction
from mse.data.fishery import FisheryData
from mse.errors import SettingError
from mse.management.estimates import AgedOutlook
from mse.management.situation import Situation
from mse.population.equilibrium import bisect, level_for_f
from mse.population.projection import project_year
from mse.population.recruitment import MEAN
from mse.population.reference import ReferencePoints
from mse.population.stock import StockBiology, StockState, reported_f
from mse.settings import Count, Period, Settings, ongoing, require_period, rows

_PERIODS = ("recruitment_years", "biology_years", "selectivity_years")


class Forecast(Settings):
    """A span of years that reaches the model's last year grows as years are added, and a number of years rolls on."""

    intermediate: Literal["tac", "status-quo"] = "tac"
    """Whether the years between the last one assessed and the advice year take the TACs that are already set, or are
    fished at status quo F.
    """
    status_quo_years: Count = 1
    """Status quo F is the mean of so many of the last years."""
    recruitment: Literal["curve", "mean", "geometric-mean"] | None = None
    """Whether recruits come from the assessment's own curve, or from a mean of `recruitment_years`. By default it is
    the mean if those years are given, and otherwise the curve.
    """
    recruitment_years: Period | None = None
    """The years over which recruitment is averaged. By default they are all used."""
    biology_years: Period | None = None
    """The years whose weights, maturity and natural mortality are averaged. By default they are the model's reference
    years.
    """
    selectivity_years: Period | None = None
    """The years whose mean selectivity the forecast has. By default they are the model's reference years."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.recruitment == "curve" and self.recruitment_years:
            raise ValueError('should have no `recruitment_years` with recruitment = "curve"')
        if self.intermediate == "tac" and self.status_quo_years != 1:
            raise ValueError('should have intermediate = "status-quo" for `status_quo_years` to apply')
        return self

    def check(self, years: tuple[int, int]) -> None:
        for key in _PERIODS:
            require_period(f"estimator.forecast.{key}", getattr(self, key), years)
        if self.status_quo_years > years[1] - years[0] + 1:
            raise SettingError("estimator.forecast.status_quo_years", "the model has fewer years. Give fewer.")

    def outlook(
        self, history: Reconstruction, data: FisheryData, last_fitted: int, factor: Vector, now: Situation
    ) -> AgedOutlook:
        """`factor` multiplies the estimated numbers. Reference points keep the assessment's own years."""

        def chosen(period: int | tuple[int, int] | None) -> Integers:
            period = period if isinstance(period, int) else ongoing(period, last_fitted)
            return np.arange(len(history.years))[rows(period, history.years)]

        biology, stock = history.biology, history.stock._replace(numbers=history.stock.numbers * factor[:, None])
        if self.biology_years:
            biology, stock = _with_biology_of(chosen(self.biology_years), history, data, stock)
        if self.selectivity_years:
            stock = _with_selectivity_of(chosen(self.selectivity_years), history, stock)
        if self.recruitment in ("mean", "geometric-mean") or self.recruitment_years:
            past = history.recruits.take(chosen(self.recruitment_years), axis=1)
            usual = np.exp(np.log(past).mean(axis=1)) if self.recruitment == "geometric-mean" else past.mean(axis=1)
            stock = _with_constant_recruits(stock, now.note("recruits assumed", usual))
        years, average = np.arange(history.years[-1] + 1, now.year + 1), np.ones(len(factor))
        for year, neighbours in zip(years.tolist(), history.neighbours_in(years), strict=True):
            biology = biology._replace(neighbours=neighbours)
            if year < now.year:
                stock = self._after_intermediate_year(year, biology, stock, history, now)
        points = ReferencePoints(history.biology, history.stock, history.mean_recruits)
        return AgedOutlook(biology, stock, average, points)

    def _after_intermediate_year(
        self, year: int, biology: StockBiology, stock: StockState, history: Reconstruction, now: Situation
    ) -> StockState:
        average = np.ones(len(now.tac))
        if self.intermediate == "tac":
            return project_year(biology, stock, average, catch=now.expected_catches[:, year - now.data.years[0]])[1]
        f = now.note("status quo F", np.ascontiguousarray(history.f[:, -self.status_quo_years :]).mean(axis=1))
        fished, stock = project_year(biology, stock, average, level=level_for_reported_f(biology, stock, average, f))
        now.note(f"catch assumed in {year}", fished.catch)
        return stock


def level_for_reported_f(biology: StockBiology, stock: StockState, recruitment: Vector, f: Vector | float) -> Vector:
    """The level of fishing at which the coming year reports this F. A weighted F depends on that year's own numbers."""
    if not biology.f_by_numbers:
        return level_for_f(biology, stock, f)

    def too_low(level: Vector) -> Flags:
        year = project_year(biology, stock, recruitment, level=level)[0]
        return reported_f(biology, year.fishing, year.numbers) < f

    return np.where(np.greater(f, 0), bisect(too_low, len(recruitment), biology.most_fishing), 0.0)


def _with_biology_of(
    chosen: Integers, history: Reconstruction, data: FisheryData, stock: StockState
) -> tuple[StockBiology, StockState]:
    changes = [
        ratio(data.weights[name][chosen].mean(axis=0), gear.weights, 1.0) for name, gear in history.fleets.items()
    ]
    fecundity = history.fecundity[chosen].mean(axis=0)
    biology = history.biology._replace(fecundity=fecundity, landed=history.biology.landed * changes)
    return biology, stock.with_mortality(history.mortality.take(chosen, axis=1).mean(axis=1), biology)


def _with_selectivity_of(chosen: Integers, history: Reconstruction, stock: StockState) -> StockState:
    """A replicate that was not fished in those years keeps the assessment's own selectivity."""
    by_fleet = [gear.past_fishing(chosen).mean(axis=1) for gear in history.fleets.values() if gear.past_fishing]
    fishing = np.stack(by_fleet, axis=1)
    return stock._replace(selectivity=np.where(fishing.any(axis=(1, 2), keepdims=True), fishing, stock.selectivity))


def _with_constant_recruits(stock: StockState, recruits: Vector) -> StockState:
    count = len(recruits)
    return stock._replace(
        r0=recruits, curves=np.full(count, MEAN), flat_above=np.full(count, np.inf), depensation_below=np.zeros(count)
    )
