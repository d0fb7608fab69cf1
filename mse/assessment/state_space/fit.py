"""A fitted state-space model."""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
import pandas as pd

from mse.arrays import Array, Flags, Matrix, Vector
from mse.assessment.at_age.fit import AtAgeFit
from mse.assessment.at_age.reconstruct import check_at_age_settings
from mse.assessment.diagnostics.residuals import TotalsFit
from mse.assessment.fit_cache import cached_arrays
from mse.assessment.interface import AicTerms, ErrorSample, FitError, FittedModel
from mse.assessment.likelihood import LikelihoodFit
from mse.assessment.optimiser import FIRST_GUESS
from mse.assessment.state_space.curvature import JointDraws, flat_parameters, hessian_and_mode_slopes
from mse.assessment.state_space.estimates import StateSpaceEstimates, estimates_of
from mse.assessment.state_space.groups import label_of
from mse.assessment.state_space.problem import USUAL_ROUNDING, StateSpaceProblem
from mse.assessment.state_space.refit import StateSpaceRefits
from mse.assessment.state_space.residuals import FittedResiduals
from mse.assessment.state_space.settings import StateSpaceSettings
from mse.cache import digest
from mse.data.fishery import FisheryData
from mse.errors import SettingError

_TOLERANCE = 1e-5
_DELTA_STEP = 0.01
_MOST_AXES = 4000
"""The delta method needs a history for each state. Beyond so many, standard errors come from draws."""


def checked_problem(settings: StateSpaceSettings, data: FisheryData) -> StateSpaceProblem:
    """The problem for real data, in which every F and every catchability must have something to be fitted to."""
    check_at_age_settings(settings, data)
    problem = StateSpaceProblem(settings, data)
    caught = np.array(problem.layout.fished)[problem.catch.observed.seen[0].any(axis=0)]
    for ages in problem.layout.groups:
        if not np.isin(ages, caught).any():
            cure = "List the other groups of ages here, or start the model's plus group at a younger age."
            raise SettingError("process.fishing.ages", f"age {label_of(ages)} is never caught. {cure}")
    for series in problem.surveys.values():
        offsets, key = series.fields["offset_at"][0], series.observed.key
        observed = np.isin(offsets, offsets[series.observed.seen[0].any(axis=0)])
        if unseen := np.array(series.observed.ages)[~observed].tolist():
            raise SettingError(f"{key}.ages", f"it has no value at age {label_of(unseen)}. Give the ages that it has.")
    if not problem.names:
        raise SettingError("process", "every parameter is fixed. Leave at least one to be estimated.")
    return problem


@dataclass(frozen=True)
class StateSpaceFit(LikelihoodFit[StateSpaceProblem], AtAgeFit):
    """A point holds the parameters' values, the states, and the process errors of the last year's survivors."""

    mode_slopes: Matrix
    """The slope of each state's mode in each angle, by (parameter, state)."""

    @classmethod
    def of(cls, problem: StateSpaceProblem) -> "StateSpaceFit":
        return cls._from(problem, *_fitted_arrays(problem))

    @classmethod
    def cached(cls, problem: StateSpaceProblem) -> "StateSpaceFit":
        """The fit of a model to the data that its own file names."""
        return cls._from(problem, *cached_arrays(problem.settings, "fit", partial(_fitted_arrays, problem)))

    @classmethod
    def _from(cls, problem: StateSpaceProblem, states: Vector, *others: Array) -> "StateSpaceFit":
        return cls(problem.near(states), *others)

    @property
    def settings(self) -> StateSpaceSettings:
        return self.problem.settings

    @property
    def point(self) -> Vector:
        return np.concatenate([self.values, self.problem.states, np.zeros(len(self.data.ages) - 1)])

    @property
    def next_year_data(self) -> FisheryData | None:
        last = int(self.problem.observed.years[-1])
        return self.problem.observed.between(last, last) if self.problem.ends_with_surveys else None

    def estimates_at(self, points: Matrix) -> StateSpaceEstimates:
        return estimates_of(self.problem, *np.split(points, np.cumsum(self.mode_slopes.shape), axis=1))

    @cached_property
    def flat(self) -> Flags:
        return flat_parameters(self.problem, self.hessian)

    @cached_property
    def covariance_root(self) -> Matrix | None:
        """It has a row for each parameter that is not flat, and a column of zeros for each that is."""
        if not np.isfinite(self.hessian).all() or self._flat_directions().size:
            return None
        root = np.zeros(((~self.flat).sum(), self.dimension))
        root[:, ~self.flat] = np.linalg.inv(np.linalg.cholesky(self.hessian[np.ix_(~self.flat, ~self.flat)]))
        return root

    def _flat_directions(self) -> Matrix:
        held = np.where(np.logical_or.outer(self.flat, self.flat), np.eye(self.dimension), self.hessian)
        curvature, directions = np.linalg.eigh(held)
        return directions[:, curvature < 1e-6]

    def uncertainty(self, method: str | None = None) -> JointDraws:
        if self.covariance_root is None:
            raise SettingError("future.parameters", f'{self.warnings()[-1]} Fix those, or set this to "best-fit".')
        return JointDraws(self.problem, self.angles, self.covariance_root, self.mode_slopes)

    def error_sample(self, seed: int) -> ErrorSample:
        if self.covariance_root is None:
            return ErrorSample(self.point[None], lambda values: values[0] + np.nan)
        if (draws := self.uncertainty()).dimension > _MOST_AXES:
            return FittedModel.error_sample(self, seed)
        return ErrorSample(draws.along_axes(_DELTA_STEP), _delta_method)

    def parameters(self, sample: ErrorSample) -> pd.DataFrame:
        table = super().parameters(sample._replace(points=sample.points[:, : self.dimension]))
        return table.assign(se=table.se.mask(self.flat))

    def statistics(self) -> dict[str, float]:
        return super().statistics() | {"states": self.problem.layout.size}

    def warnings(self) -> list[str]:
        found = super().warnings()
        if self.problem.has_a_corner and not self.converged:
            found[0] += f" A year's SSB may lie on the breakpoint. Set process.recruitment.rounding = {USUAL_ROUNDING}."
        return found

    def stock_warnings(self) -> list[str]:
        return self.estimates.warnings()

    def hessian_warnings(self) -> list[str]:
        names = np.array(self.problem.names)[self.flat & (np.array(self.bounds_reached) == "")]
        flat = f"The likelihood is flat in {', '.join(names)}. That is common, and the CVs and draws treat it as known."
        return [flat] * bool(names.size and self.converged) + super().hessian_warnings()

    def refits(self, replicates: int) -> StateSpaceRefits:
        curvature = FIRST_GUESS * np.eye(self.dimension) if self.covariance is None else self.covariance
        values, states = (np.tile(each, (replicates, 1)) for each in (self.values, self.problem.states))
        return StateSpaceRefits(
            self.problem.with_every_year(),
            values,
            states,
            np.tile(curvature, (replicates, 1, 1)),
            np.full(replicates, self.converged),
            np.zeros(replicates, dtype=np.int64),
        )

    @property
    def residuals(self) -> FittedResiduals:
        return FittedResiduals(self.problem, self.problem.at_mode(self.values))

    def totals_fits(self) -> list[TotalsFit]:
        return list(self.residuals.totals())

    def own_tables(self, seed: int) -> dict[str, pd.DataFrame]:
        if not self.converged:
            return {}
        residuals, none = self.residuals, np.zeros((0, self.dimension))
        normals = np.random.default_rng(seed).standard_normal((1, self.problem.layout.size))
        deviation = JointDraws(self.problem, self.angles, none, self.mode_slopes).given_parameters(normals)[0]
        return {"one_step_residuals": residuals.one_step_ahead(), "process_residuals": residuals.process(deviation)}

    def aic_terms(self) -> AicTerms:
        """The flat prior is on the first year's states, so only models that have the same states can be compared."""
        observed = b"".join(np.nan_to_num(each.observed.logs).round(9).tobytes() for each in self.problem.series)
        return AicTerms(digest([digest(observed), self.problem.layout.groups]), self.objective, self.dimension)

    def identity(self) -> list[Array]:
        return [*super().identity(), self.problem.states, self.mode_slopes]


def _fitted_arrays(problem: StateSpaceProblem) -> tuple[Array, ...]:
    minimum, states = problem.best_minimum(_TOLERANCE)
    if not np.isfinite(minimum.objective):
        raise FitError(
            "the data do not determine the numbers and F of the first year. Start the model's years where the catch "
            "has every age, or let more ages share their F."
        )
    return states, minimum.angles, *hessian_and_mode_slopes(problem.near(states), minimum.angles)


def _delta_method(values: Array) -> Array:
    error: Array = np.sqrt(((values[1:] - values[0]) ** 2).sum(axis=0)) / _DELTA_STEP
    return error
