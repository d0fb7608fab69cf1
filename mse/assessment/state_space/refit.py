"""Refitting a state-space model as its data grow or shrink, from the last optimum, its states and its curvature."""

from dataclasses import dataclass

import numpy as np

from mse.arrays import Cube, Flags, Integers, Matrix, Vector
from mse.assessment.likelihood import Minimum
from mse.assessment.reconstruction import Reconstruction
from mse.assessment.state_space.estimates import estimates_of
from mse.assessment.state_space.groups import CATCH_SCALE
from mse.assessment.state_space.problem import USUAL_ROUNDING, StateSpaceProblem
from mse.assessment.triangles import packed, unpacked
from mse.data.fishery import FisheryData

SETTLED = 0.01
"""A refit has converged when no element of its gradient is larger. Its advice is then that of an exact fit to 0.1%."""
_MODE_TOLERANCE = 3e-5
_PATIENCE, _PATIENCE_AT_A_CORNER = 300, 25
_FRESH_VARIANCE = 1.0
"""What a search assumes of a parameter that has been brought back from a flat stretch."""


@dataclass(frozen=True)
class StateSpaceRefits:
    """Each replicate's latest fit. One replicate's fit never borrows from another's."""

    problem: StateSpaceProblem
    values: Matrix
    states: Matrix
    inverse_hessians: Cube
    converged: Flags
    evaluations: Integers

    def refit(self, data: FisheryData) -> "StateSpaceRefits":
        problem = self._posed(data)
        angles, inverse_hessians = self._starts(problem)
        states, arrays, minima = problem.layout.carried(self.states), problem.loaded(_MODE_TOLERANCE), []
        attempts = [(arrays, _PATIENCE)]
        if problem.has_a_corner:
            attempts = [(arrays, _PATIENCE_AT_A_CORNER), (arrays._replace(rounding=USUAL_ROUNDING), _PATIENCE)]
        for replicate in range(data.replicates):
            for own, limit in attempts:
                problem.tables.load(own, replicate, states[replicate])
                minimum = problem.search(own, angles[replicate], packed(inverse_hessians[replicate]), SETTLED, limit)
                if minimum.max_gradient <= SETTLED:
                    states[replicate] = own.states
                    break
            else:
                minimum = self._from_cold(data.select([replicate]), minimum, states[replicate])
            minima.append(minimum)
        return StateSpaceRefits(
            problem,
            problem.bounds.values(np.array([minimum.angles for minimum in minima])),
            states,
            np.array([unpacked(minimum.inverse_hessian, len(minimum.angles)) for minimum in minima]),
            np.array([minimum.max_gradient <= SETTLED for minimum in minima]),
            np.array([minimum.evaluations for minimum in minima]),
        )

    def reconstruct(self) -> Reconstruction:
        return estimates_of(self.problem, self.values, self.states).reconstruct()

    def _posed(self, data: FisheryData) -> StateSpaceProblem:
        problem = StateSpaceProblem(self.problem.settings, data, self.problem)
        if not problem.settings.catch.refit_scaling:
            held = np.array([scale is CATCH_SCALE for scale in problem.scales])
            problem.bounds = problem.bounds.holding(held, self.values[0])
        return problem

    def _starts(self, problem: StateSpaceProblem) -> tuple[Matrix, Cube]:
        """A σ that went to zero has no slope there, and would stay whatever new data said. So it is brought back."""
        values = np.clip(self.values, *np.array([scale.ordinary for scale in problem.scales]).T)
        held = problem.bounds.half_width == 0
        kept = (values == self.values) & ~held
        inverse_hessians = self.inverse_hessians * kept[:, None] * kept[..., None]
        diagonals = np.einsum("rii->ri", inverse_hessians)
        diagonals[diagonals == 0] = _FRESH_VARIANCE
        return problem.bounds.angles(values, margin=0.01), inverse_hessians

    def _from_cold(self, data: FisheryData, warm: Minimum, states: Vector) -> Minimum:
        """A second try, from the default start that one replicate's data alone give. It overwrites the states."""
        alone = self._posed(data)
        cold, cold_states = alone.best_minimum()
        if cold.max_gradient > SETTLED:
            return warm._replace(inverse_hessian=np.zeros(warm.inverse_hessian.shape))
        states[:] = cold_states
        return cold._replace(evaluations=warm.evaluations + cold.evaluations)
