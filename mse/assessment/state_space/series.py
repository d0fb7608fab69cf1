"""The residuals of the catch and of the surveys. Each is its prediction less its observation, in logarithms."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from mse.arrays import Integers, Matrix, Vector
from mse.assessment.parameters import LinearFunction
from mse.assessment.state_space import groups
from mse.assessment.state_space.groups import AgeGroup, ParameterChoice, Scale, StateSpaceParameters, label_of
from mse.assessment.state_space.laplace import records
from mse.assessment.state_space.laplace.assembly import ZERO, Correlation, Pieces, ResidualAssembly
from mse.assessment.state_space.observations import ObservedSeries
from mse.assessment.state_space.processes import ResidualGroup
from mse.assessment.state_space.settings import Multiplier, StateSpaceSettings
from mse.assessment.state_space.states import StateLayout, known_mean
from mse.data.fishery import FisheryData
from mse.errors import SettingError
from mse.settings import expand, within

Predict = Callable[[Integers, Integers], Pieces]
"""The pieces for some years and some of a series' columns, each by (term, 1)."""


class SeriesModel(NamedTuple):
    """A series, with the places of the coefficients that describe it."""

    observed: ObservedSeries
    group: ResidualGroup
    fields: dict[str, Any]
    """The fields of its terms, by (year, age). One more year stands for the future."""
    correlation: Correlation | None


@dataclass(frozen=True)
class SeriesTerms:
    settings: StateSpaceSettings
    data: FisheryData
    layout: StateLayout
    parameters: StateSpaceParameters
    assembly: ResidualAssembly
    guess: Vector
    """States from which the parameters' starting values are taken."""

    def catch(self, series: ObservedSeries) -> SeriesModel:
        ages, fields = self._places(series), self._error_fields(series, aged=True)
        for cells, log_scale in self._multipliers(series, "scaling", self.settings.catch.scaling, groups.CATCH_SCALE):
            fields["offset_at"][cells] = self.assembly.coefficients.add(log_scale * -1.0)
        return self._add(series, fields, lambda year, column: self.layout.caught(year, ages[column]))

    def survey(self, series: ObservedSeries) -> SeriesModel:
        survey, key, places = self.settings.surveys[series.name], series.key, self.assembly.coefficients.places
        aged, predict = survey.quantity == "ages", self._prediction(series)
        fields, ages = self._error_fields(series, aged), series.ages
        default = [AgeGroup(ages=label) for label in groups.oldest_two_together(ages)]
        starts = self._log_q_guess(series, predict).tolist()
        fields["offset_at"][:] = places(
            self.parameters.declare_for_all(
                f"{key}.catchability", survey.catchability or default, ages, groups.CATCHABILITY, series.name, starts
            )
        )
        if survey.power is not None:
            powers = self.parameters.declare_by_age(f"{key}.power", survey.power, ages, groups.POWER, series.name, 0.0)
            fields["power_at"][:] = places(powers)
        return self._add(series, fields, predict)

    def _prediction(self, series: ObservedSeries) -> Predict:
        layout, survey, ages = self.layout, self.settings.surveys[series.name], self._places(series)
        every, weights = np.arange(len(layout.ages))[None], self.data.weights[series.name]
        if survey.selectivity:
            weights = weights * self.settings.values_at_age(f"{series.key}.selectivity", survey.selectivity.values)[-1]
        averaged, pooled = within(self.data.ages, self.settings.f_ages), every[:, within(self.data.ages, survey.ages)]

        def at_age(year: Integers, column: Integers) -> Pieces:
            in_plus_group = survey.plus_group is not None and (column == len(ages) - 1).all()
            return layout.present(year, pooled[:, len(ages) - 1 :] if in_plus_group else ages[column], survey.time)

        predictions: dict[str, Predict] = {
            "ages": at_age,
            "stock": lambda year, _: layout.present(year, every, survey.time, weights[year, every]),
            "ssb": lambda year, _: layout.spawners(year, every),
            "catch": lambda year, _: layout.caught(year, every, weights[year, every]),
            "fishable": lambda year, _: layout.fishable(year, every, weights[year, every]),
            "f": lambda year, _: layout.rates(year, every, averaged / averaged.sum()),
        }
        return predictions[survey.quantity]

    def _log_q_guess(self, series: ObservedSeries, predict: Predict) -> Vector:
        """Also refuses an observation of something that the model makes zero."""
        gaps, years = np.empty(series.logs.shape[1:]), np.arange(len(self.data.years))[:, None]
        for column in range(len(series.ages)):
            constant, entries = predict(years, np.full(years.shape, column))
            logs = constant + sum(each.linear * self.guess[each.state] for each in entries)
            gaps[:, column] = series.logs[0, :, column] - np.logaddexp.reduce(logs, axis=1)
        for year in self.data.years[np.isinf(gaps).any(axis=1)][:1]:
            raise SettingError(series.key, f"what it follows is zero in {year}. Check its weights, ages and maturity.")
        return known_mean(gaps)

    def _add(self, series: ObservedSeries, fields: dict[str, Any], predict: Predict) -> SeriesModel:
        group, assembly = ResidualGroup.empty(series.name, series.ages, len(self.data.years)), self.assembly
        wanted = series.seen.any(axis=0) | (fields["shape"][:-1] == records.VARIANCE_LINK) & self._listed(series)
        last = np.arange(len(series.ages)) == len(series.ages) - 1
        for columns in (~last, last):  # The last may be a plus group, which has more pieces.
            year, column = cells = np.nonzero(wanted & columns)
            own = {name: values[cells] for name, values in fields.items()}
            if len(year):
                pieces = predict(year[:, None], column[:, None])
                group.terms[cells] = assembly.add_terms(pieces, -series.logs[:, year, column], **own)
        terms, correlation = group.terms[wanted], self._correlation(series)
        if correlation:
            years = wanted.any(axis=1)
            group.blocks[years] = assembly.add_correlated(group.terms[years], series.seen[:, years], correlation)
        elif getattr(series.errors, "follows", None) == "fishable" and len(terms):
            group.partners[wanted] = self._over_total_f(series, wanted, fields)
            assembly.add_independent(terms, group.partners[wanted])
        else:
            assembly.add_independent(terms)
        return SeriesModel(series, group, fields, correlation)

    def _over_total_f(self, series: ObservedSeries, wanted: Any, fields: dict[str, Any]) -> Integers:
        """The terms that divide fishable biomass by the sum of F over the ages."""
        year, _ = cells = np.nonzero(wanted)
        own = {name: values[cells] for name, values in fields.items()} | {"offset_at": ZERO}
        pieces = self.layout.rates(year[:, None], np.arange(len(self.layout.ages))[None])
        return self.assembly.add_terms(pieces, 0.0 * series.logs[:, year, 0], **own, sign=-1.0, counted=0.0)

    def _listed(self, series: ObservedSeries) -> Any:
        """The years, by (year, 1), in which a missing value counts under a variance link, as it does in SAM."""
        seen = series.seen[0].any(axis=1) & (self.data.years <= self.settings.fitted_years[1])
        return (np.logical_or.accumulate(seen) & np.logical_or.accumulate(seen[::-1])[::-1])[:, None]

    def _error_fields(self, series: ObservedSeries, aged: bool) -> dict[str, Any]:
        """An observation's σ comes from its weight, or else an extra factor, or else a variance link."""
        errors, key, ages, coefficients = series.errors, series.key, series.ages, self.assembly.coefficients
        weights = self.layout.stated.weights(series, len(self.data.years) + 1, aged=aged)
        weighted = ~np.isnan(weights)
        fields: dict[str, Any] = {
            name: np.zeros(weights.shape, dtype=np.int64)
            for name in ("shape", "offset_at", "power_at", "sigma_at", "link_at")
        }
        if errors.variance_link is not None:
            links = self.parameters.declare_by_age(
                f"{key}.variance_link", errors.variance_link, ages, groups.VARIANCE_POWER, series.name, 0.0
            )
            fields["link_at"][:] = coefficients.places(links)
        sigmas = self._sigmas(series, weights)
        fields["sigma_at"][:] = coefficients.places(sigmas)
        for cells, extra in self._multipliers(series, "extra_sigma", errors.extra_sigma, groups.EXTRA_SIGMA):
            raised = coefficients.places([sigma + extra for sigma in sigmas])
            fields["sigma_at"], fields["link_at"][cells] = np.where(cells & ~weighted, raised, fields["sigma_at"]), ZERO
        fields["sigma_at"][weighted & bool(errors.variance)] = fields["link_at"][weighted] = ZERO
        fields["shape"][fields["link_at"] != ZERO] = records.VARIANCE_LINK
        return fields | {"log_weight": np.where(weighted, 0.5 * np.log(weights), 0.0)}

    def _sigmas(self, series: ObservedSeries, weights: Matrix) -> list[LinearFunction]:
        errors = series.errors
        relative = np.nan_to_num(known_mean(0.5 * np.log(weights))) * bool(errors.precision)
        scale = groups.SIGMA if errors.variance_link is None else groups.LINKED_SIGMA
        starts = (math.log(0.4) + relative).tolist()
        return self.parameters.declare_for_all(
            f"{series.key}.sigma", errors.sigma, series.ages, scale, series.name, starts
        )

    def _multipliers(
        self, series: ObservedSeries, name: str, given: list[Multiplier], scale: Scale
    ) -> list[tuple[Any, LinearFunction]]:
        """Each factor's cells by (year, age), and its logarithm."""
        key, years, found = f"{series.key}.{name}", self.data.years[0] + np.arange(len(self.data.years) + 1), []
        for each in given:
            ages = groups.checked_groups(key, [each.ages], series.ages)[0] if each.ages else series.ages
            for span in [(year, year) for year in expand(each.years).tolist()] if each.by_year else [each.years]:
                label = label_of(expand(span).tolist()) + (f", age {each.ages}" if each.ages else "")
                factor = self.parameters.declare(key, each, scale, f"{series.name}[{label}]", 0.0)
                found.append((within(years, span)[:, None] & np.isin(series.ages, ages), factor))
        if found and (np.sum([cells for cells, _ in found], axis=0) > 1).any():
            raise SettingError(key, "two of its entries cover the same year and age. Give each one factor.")
        return found

    def _correlation(self, series: ObservedSeries) -> Correlation | None:
        errors, ages, add = series.errors, series.ages, self.assembly.coefficients.add
        if errors.correlation == "independent" or len(ages) == 1:
            return None
        if errors.correlation == "ar1":
            key = f"{series.key}.rho"
            distances = self.parameters.declare_for_all(key, errors.rho, ages[:-1], groups.DISTANCE, series.name, 0.0)
            return Correlation(records.BY_DISTANCE, add(*distances))
        key, labels = f"{series.key}.triangle", [f"{series.name}[{a}, {b}]" for a in ages for b in ages if b < a]
        if len(errors.triangle) not in (0, len(labels)):
            raise SettingError(key, f"{len(ages)} ages need {len(labels)} entries. Give them all, or none.")
        choices = zip(errors.triangle or [ParameterChoice()] * len(labels), labels, strict=True)
        entries = [self.parameters.declare(key, choice, groups.TRIANGLE, label, 0.0) for choice, label in choices]
        return Correlation(records.UNSTRUCTURED, add(*entries))

    def _places(self, series: ObservedSeries) -> Integers:
        places: Integers = np.array(series.ages) - self.data.ages[0]
        return places
