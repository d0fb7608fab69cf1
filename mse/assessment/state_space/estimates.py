"""A state-space model's stock, fleets and surveys, in the form that the future continues."""

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from mse.arrays import Cube, Flags, Matrix, Vector, ratio
from mse.assessment.at_age.gears import FleetsAndSurveys
from mse.assessment.at_age.reconstruct import EstimatesAtAge
from mse.assessment.reconstruction import Gear, Reconstruction, SurveyOnlyYear
from mse.assessment.state_space.laplace import records
from mse.assessment.state_space.problem import StateSpaceProblem
from mse.assessment.state_space.series import SeriesModel
from mse.assessment.state_space.states import known_mean
from mse.population.mortality import CATCH, SPAWNING
from mse.population.stock import reported_f
from mse.settings import rows, within

_RECENT_YEARS = 5


def estimates_of(
    problem: StateSpaceProblem, values: Matrix, states: Matrix, survival_errors: Matrix | float = 0.0
) -> "StateSpaceEstimates":
    """The history ends with the last catch. A later year of surveys gives its survivors, and perhaps its recruits.

    Without such a year the survivors are projected, and `survival_errors` are their standard normal process errors.
    """
    layout, coefficients = problem.layout, problem.coefficients.at(values)
    with np.errstate(all="ignore"):
        numbers, fishing = layout.numbers(states), layout.fishing(states)
        if problem.ends_with_surveys:
            fishing = fishing[:, :-1]
            numbers[:, -1, 0] *= _recruits_seen(problem)
        else:
            survivors = np.zeros(numbers[:, -1:].shape)
            errors = np.exp(coefficients[:, problem.survival_sigma_at]) * survival_errors
            survivors[:, 0, 1:] = np.exp(layout.log_survivors(states, len(layout.n) - 1) + errors)
            numbers = np.concatenate([numbers, survivors], axis=1)
    return StateSpaceEstimates(problem.settings, problem.history_data, numbers, fishing, problem, coefficients, states)


def _recruits_seen(problem: StateSpaceProblem) -> Flags:
    """Recruits that no survey has seen are left to the future's own curve."""
    youngest, seen = problem.layout.ages[0], np.full(problem.observed.replicates, False)
    for name, series in problem.surveys.items():
        if problem.settings.surveys[name].quantity == "ages" and series.observed.ages[0] == youngest:
            seen |= series.observed.seen[:, -1, 0]
    return seen


@dataclass(frozen=True)
class StateSpaceEstimates(EstimatesAtAge):
    problem: StateSpaceProblem
    coefficients: Matrix
    states: Matrix

    @cached_property
    def mortality(self) -> Matrix:
        return self.problem.layout.mortality[: len(self.data.years)]

    @cached_property
    def gears(self) -> "StateSpaceGears":
        stock = self.numbers[:, :-1], self.fishing, self.mortality
        return StateSpaceGears(self.settings, self.data, *stock, self.problem, self.coefficients)

    @cached_property
    def ssb(self) -> Matrix:
        return self._all_ssb[:, : len(self.data.years)]

    @cached_property
    def _all_ssb(self) -> Matrix:
        return self.problem.layout.ssb(self.states)

    def _reconstruct(self) -> Reconstruction:
        history, problem = super()._reconstruct(), self.problem
        sigma = np.zeros(history.stock.numbers.shape)
        sigma[:, 1:] = np.exp(self.coefficients[:, problem.survival_sigma_at])
        if not problem.ends_with_surveys:
            return replace(history, survival_sigma=sigma)
        numbers, fishing = problem.layout.numbers(self.states, -1), problem.layout.fishing(self.states, -1)
        biomass = (numbers * self.settings.january_weights_in(problem.observed)[-1]).sum(axis=1)
        f = reported_f(history.biology, fishing, numbers)
        last = SurveyOnlyYear(self._all_ssb[:, -1], f, numbers[:, 0], biomass, numbers, fishing)
        return replace(history, survival_sigma=sigma, survey_only_year=last)


@dataclass(frozen=True)
class StateSpaceGears(FleetsAndSurveys):
    """Each series has the catchabilities and the errors that were estimated for it."""

    problem: StateSpaceProblem
    coefficients: Matrix

    def fleet(self, name: str) -> Gear:
        fishing, series = self.fishing_of(name), self.problem.catch
        recent = fishing[:, rows(self.settings.reference.selectivity_years, self.data.years)].mean(axis=1)
        gear = self._with_errors(name, CATCH, recent, series, np.equal.outer(self.data.ages, series.observed.ages))
        return replace(gear, past_fishing=partial(np.take, fishing, axis=1))

    def survey(self, name: str, moment: int) -> Gear:
        series, survey = self.problem.surveys[name], self.problem.settings.surveys[name]
        if survey.quantity == "ages":
            pooled = np.minimum(self.data.ages, series.observed.ages[-1])
            columns = np.equal.outer(pooled, series.observed.ages) & within(self.data.ages, survey.ages)[:, None]
        else:
            columns = np.full((len(self.data.ages), 1), True)
        log_q, log_power = (self._future(series, key)[:, columns.argmax(axis=1)] for key in ("offset_at", "power_at"))
        selectivity = np.exp(log_q / np.exp(log_power)) * columns.any(axis=1) * self._followed(name)
        moment = {"ssb": SPAWNING, "catch": CATCH}.get(survey.quantity, moment)
        gear = self._with_errors(name, moment, selectivity, series, columns)
        gear = gear if survey.power is None else replace(gear, power=np.exp(log_power))
        linked = next(iter(self.settings.fleets)) if survey.quantity == "fishable" else None
        return gear if survey.quantity == "ages" else replace(gear, log_covariance_root=None, linked_fleet=linked)

    def _followed(self, name: str) -> Matrix | float:
        """The share of each age that an index counts in the future."""
        settings, years = self.problem.settings, self.data.years
        survey, reference = settings.surveys[name], settings.reference
        if survey.selectivity:
            return np.asarray(settings.values_at_age(f"surveys.{name}.selectivity", survey.selectivity.values)[-1])
        if survey.quantity == "ssb":
            of_m = self.problem.layout.stated.spawning_shares(len(years))[1] - settings.spawning_time
            mature = self.data.maturity * np.exp(-of_m * self.mortality)
            return np.asarray(mature[rows(reference.maturity_years or reference.weight_years, years)].mean(axis=0))
        if survey.quantity in ("fishable", "catch"):
            fishing = self.fishing[:, rows(reference.selectivity_years, years)].mean(axis=1)
            return np.asarray(fishing / (fishing.sum(axis=1, keepdims=True) if survey.quantity == "fishable" else 1.0))
        return 1.0

    def _with_errors(self, name: str, moment: int, selectivity: Matrix, series: SeriesModel, columns: Flags) -> Gear:
        """`columns` says which of the series' columns each age is in. Ages in one column have the same error."""
        own = self._future_sigma(series)[..., None] * _correlation_root(series, self.coefficients)
        root = np.zeros((len(own), len(columns), len(columns)))
        root[..., : own.shape[2]] = own[:, columns.argmax(axis=1)] * columns.any(axis=1, keepdims=True)
        recent = rows(self.settings.reference.weight_years, self.data.years)
        expected = self.numbers[:, recent].mean(axis=1) * selectivity * self.data.weights[name][recent].mean(axis=0)
        shares = ratio(expected, expected.sum(axis=1, keepdims=True), 1 / len(columns))
        sigma, none = np.sqrt(((shares[..., None] * root).sum(axis=1) ** 2).sum(axis=1)), np.zeros(len(own))
        gear = self._gear(name, moment, selectivity, (sigma, none, none, -1), None)
        seen = self.problem.observed.years[series.observed.seen[0].any(axis=1)]
        return replace(gear, log_covariance_root=root, last_year=int(seen[-1]) if seen.size else gear.last_year)

    def _future(self, series: SeriesModel, field: str) -> Matrix:
        return self.coefficients[:, series.fields[field][-1]]

    def _future_sigma(self, series: SeriesModel) -> Matrix:
        """Under a variance link, it is that of the last years' observations."""
        log_sigma, linked = self._future(series, "sigma_at"), series.fields["shape"][-1] == records.VARIANCE_LINK
        sigma: Matrix = np.exp(log_sigma - series.fields["log_weight"][-1])
        if not linked.any():
            return sigma
        logs = series.observed.logs[0]
        usual: Vector = np.nan_to_num(known_mean(logs[~np.isnan(logs).all(axis=1)][-_RECENT_YEARS:]))
        eta = log_sigma + np.expm1(self._future(series, "link_at")) * usual
        return np.where(linked, np.sqrt(np.logaddexp(0.0, eta)), sigma)


def _correlation_root(series: SeriesModel, coefficients: Matrix) -> Cube:
    """A lower triangle L for each replicate, such that the correlation between the series' ages is L Lᵀ."""
    size = len(series.observed.ages)
    root = np.tile(np.eye(size), (len(coefficients), 1, 1))
    if series.correlation is None:
        return root
    values = coefficients[:, series.correlation.coefficient :]
    if series.correlation.kind == records.UNSTRUCTURED:
        row, column = np.tril_indices(size, -1)
        root[:, row, column] = values[:, : len(row)]
        return np.asarray(root / np.sqrt((root**2).sum(axis=2, keepdims=True)))
    for age, rho in enumerate(0.5 ** np.exp(values[:, : size - 1].T), start=1):
        root[:, age] = rho[:, None] * root[:, age - 1]
        root[:, age, age] = np.sqrt(1.0 - rho**2)
    return root
