"""A state-space model's settings and a block of data, ready to be fitted for any replicate."""

from copy import copy
from functools import cached_property
from typing import Self

import numpy as np

from mse.arrays import Flags, Matrix, Vector
from mse.assessment.likelihood import CONVERGED, LikelihoodProblem, Minimum
from mse.assessment.optimiser import Bounds, SearchState
from mse.assessment.state_space.groups import StateSpaceParameters
from mse.assessment.state_space.laplace.assembly import Coefficients, ResidualAssembly
from mse.assessment.state_space.laplace.marginal import find_minimum
from mse.assessment.state_space.laplace.records import LaplaceArrays
from mse.assessment.state_space.observations import observed_catch, observed_survey, with_next_year
from mse.assessment.state_space.processes import ProcessTerms
from mse.assessment.state_space.series import SeriesTerms
from mse.assessment.state_space.settings import StateSpaceSettings
from mse.assessment.state_space.stated import StatedValues
from mse.assessment.state_space.states import StateLayout
from mse.data.fishery import FisheryData

EXACT, ENOUGH = 1e-8, 1e-6
"""How closely the states' mode is found: for derivatives by differences, and for a search."""
_MOST_EVALUATIONS = 600
USUAL_ROUNDING = 0.05
_MODERATE_F, _HEAVY_F = 0.3, 1.0
_MOST_RESTARTS, _SAME_OBJECTIVE = 5, 0.01


class StateSpaceProblem(LikelihoodProblem):
    """The parameters depend on the settings alone, so they are the same whatever years the data have."""

    settings: StateSpaceSettings
    layout: StateLayout

    def __init__(self, settings: StateSpaceSettings, data: FisheryData, earlier: Self | None = None) -> None:
        """A refit's data come with an `earlier` problem, and are whole. Others get next year's surveys from file."""
        super().__init__(settings, data)
        self.observed = data = with_next_year(settings, data) if settings.next_year_surveys and not earlier else data
        """The data of every year that has states."""
        self.layout = layout = StateLayout(settings, data, earlier.layout.stated if earlier else StatedValues(settings))
        caught = observed_catch(settings, data, layout.fished)
        self.ends_with_surveys = _catch_is_not_due(data)
        """Whether the last year has no catch. Its numbers are then the survivors from which a future starts."""
        self.states = layout.first_guess(caught.logs[0], _MODERATE_F)
        """Where every search for the states' mode starts."""
        parameters, assembly = StateSpaceParameters(), ResidualAssembly(data.replicates, layout.size, Coefficients())
        processes = ProcessTerms(settings, layout, parameters, assembly, self.states)
        recruitment, (survival, self.survival_sigma_at) = processes.recruitment(), processes.survival()
        self.processes = [recruitment, survival, processes.fishing()]
        series = SeriesTerms(settings, data, layout, parameters, assembly, self.states)
        self.catch = series.catch(caught)
        self.surveys = {name: series.survey(observed_survey(settings, data, name)) for name in settings.surveys}
        self.tables, self.coefficients = assembly.finish(), assembly.coefficients
        self.names, self.scales, self.start = list(parameters.places), parameters.scales, np.array(parameters.starts)
        self.bounds = Bounds.between(*np.array(parameters.ranges, dtype=np.float64).reshape(-1, 2).T)
        self.series = [self.catch, *self.surveys.values()]
        self.components = []
        """The marginal objective is not a sum over the series."""

    @cached_property
    def history_data(self) -> FisheryData:
        """The data up to the year from whose survivors a future starts."""
        years = self.observed.years
        return self.observed.between(int(years[0]), int(years[-2])) if self.ends_with_surveys else self.observed

    @property
    def may_be_flat(self) -> Flags:
        return np.array([scale.may_be_flat for scale in self.scales])

    @property
    def has_a_corner(self) -> bool:
        """The likelihood jumps whenever a year's SSB crosses a sharp breakpoint, and may have no smooth minimum."""
        process = self.settings.process.recruitment
        return process.kind == "hockey-stick" and not process.rounding

    def near(self, states: Vector) -> Self:
        """The same problem, with a better start for the states."""
        problem = copy(self)
        problem.states = states
        return problem

    def with_every_year(self) -> Self:
        """The same problem, whose `data` have the form that a refit takes."""
        problem = copy(self)
        problem.data = self.observed
        return problem

    def search(
        self,
        arrays: LaplaceArrays,
        angles: Vector,
        inverse_hessian: Vector | None,
        tolerance: float = CONVERGED,
        limit: int = _MOST_EVALUATIONS,
    ) -> Minimum:
        """From the replicate and the states that the arrays hold. They are left with the states at the minimum."""
        state = SearchState.starting(angles.copy(), None if inverse_hessian is None else inverse_hessian.copy())
        objective, steepest, count = find_minimum(arrays, self.bounds, state, tolerance, limit)
        return Minimum(state.angles, state.inverse_hessian, objective, steepest, count)

    def minimise(self, angles: Vector | None = None) -> Minimum:
        return self.best_minimum()[0] if angles is None else self.search(self.loaded(ENOUGH), angles, None)

    def best_minimum(self, tolerance: float = CONVERGED) -> tuple[Minimum, Vector]:
        """The minimum from the default start, and its states.

        The states may have a second mode, in which few old fish are caught from a stock of many. A search can settle
        on the worse mode, or follow one to where it ends. So each search ends with a look at the others.
        """
        arrays, start = self.loaded(ENOUGH), self.bounds.angles(self.start, margin=0.05)
        best = minimum = self.search(arrays, start, None)
        states, count = arrays.states.copy(), minimum.evaluations
        for attempt in range(_MOST_RESTARTS):
            objective, mode = self._other_mode(minimum)
            if minimum.converged and not objective < minimum.objective - _SAME_OBJECTIVE:
                break
            moved = abs(objective - minimum.objective) > _SAME_OBJECTIVE
            arrays.states[:] = mode if moved else self.states
            scatter = np.random.default_rng(attempt).normal(0.0, 0.5, len(start))
            minimum = self.search(arrays, minimum.angles if moved and attempt < 2 else start + scatter, None)
            count += minimum.evaluations
            if (not minimum.converged, minimum.objective) < (not best.converged, best.objective):
                best, states = minimum, arrays.states.copy()
        if tolerance < best.max_gradient <= CONVERGED:
            arrays.states[:] = states
            finer = self.search(arrays._replace(tolerance=EXACT), best.angles, best.inverse_hessian, tolerance)
            best, states = (finer, arrays.states) if finer.converged else (best, states)
            count += finer.evaluations
        return best._replace(evaluations=count), states

    def _other_mode(self, minimum: Minimum) -> tuple[float, Vector]:
        """The objective and the states that a fresh start from a heavily fished stock leads to."""
        arrays = self.loaded(ENOUGH)
        arrays.states[:] = self.layout.first_guess(self.catch.observed.logs[0], _HEAVY_F)
        objective = self.evaluate_into(arrays, self.bounds.values(minimum.angles))[0]
        return objective if np.isfinite(objective) else np.nan, arrays.states

    def loaded(self, tolerance: float = EXACT) -> LaplaceArrays:
        """Fresh arrays that hold the first replicate."""
        arrays = self.tables.workspace(tolerance, self.settings.process.recruitment.rounding)
        self.tables.load(arrays, 0, self.states)
        return arrays

    def evaluate_into(self, arrays: LaplaceArrays, values: Vector) -> tuple[float, Vector]:
        """The objective and its gradient. The arrays are left with the mode, its residuals and its Hessian."""
        state = SearchState.starting(np.array(values), None)
        objective = find_minimum(arrays, Bounds(np.zeros(len(values)), np.full(len(values), np.inf)), state, 0.0, 1)[0]
        return objective, state.gradient

    def at_mode(self, values: Vector) -> LaplaceArrays:
        arrays = self.loaded()
        self.evaluate_into(arrays, values)
        return arrays

    def gradients(self, points: Matrix) -> tuple[Vector, Matrix]:
        return self.gradients_and_modes(points)[:2]

    def gradients_and_modes(self, points: Matrix) -> tuple[Vector, Matrix, Matrix]:
        arrays, modes = self.loaded(), np.empty((len(points), self.layout.size))
        objectives, gradients = np.empty(len(points)), np.empty(points.shape)
        for i, values in enumerate(points):
            arrays.states[:] = self.states
            (objectives[i], gradients[i]), modes[i] = self.evaluate_into(arrays, values), arrays.states
        return objectives, gradients, modes

    def components_and_ssb(self, values: Vector) -> tuple[Vector, Vector]:
        return np.zeros(0), self.layout.ssb(self.at_mode(values).states)[: len(self.data.years)]


def _catch_is_not_due(data: FisheryData) -> bool:
    """Whether the last year's catch is still to come. In the loop, the TAC stands in for its total."""
    last = int(data.years[-1])
    return any(np.isnan(total[:, -1]).all() or data.due.get(name, last) < last for name, total in data.catches.items())
