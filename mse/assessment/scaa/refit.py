"""Refitting a model as its data grow or shrink, from the last optimum and its curvature."""

from dataclasses import dataclass

import numpy as np

from mse.arrays import Flags, Integers, Matrix
from mse.assessment.likelihood import CONVERGED, LikelihoodFit
from mse.assessment.optimiser import FIRST_GUESS
from mse.assessment.reconstruction import Reconstruction
from mse.assessment.scaa.effort import effort_name
from mse.assessment.scaa.layout import Searches
from mse.assessment.scaa.problem import ScaaProblem, new_searches
from mse.assessment.scaa.reconstruct import reconstruct
from mse.assessment.triangles import StartingTriangles, packed, unpacked
from mse.data.fishery import FisheryData

# A refit takes tens of evaluations, or thousands along the narrow valley that known catches make in a collapsed stock.
_MOST_EVALUATIONS = 2000
_AFTER_GIVING_UP = 500
"""More years of data only narrow that valley, so the next refits of a replicate that failed get fewer."""
_MOST_FROM_COLD = 6000


@dataclass(frozen=True)
class ScaaRefits:
    """Each replicate's latest fit. A refit starts from that replicate's own last fit, and from no other's."""

    problem: ScaaProblem
    values: Matrix
    inverse_hessians: Matrix
    """Each row is one, packed as a triangle."""
    converged: Flags
    evaluations: Integers

    @classmethod
    def starting_from(cls, fit: LikelihoodFit[ScaaProblem], replicates: int) -> "ScaaRefits":
        curvature = FIRST_GUESS * np.eye(fit.dimension) if fit.covariance is None else fit.covariance
        values = np.tile(fit.values, (replicates, 1))
        converged, evaluations = np.full(replicates, fit.converged), np.zeros(replicates, dtype=np.int64)
        return cls(fit.problem, values, np.tile(packed(curvature), (replicates, 1)), converged, evaluations)

    def refit(self, data: FisheryData) -> "ScaaRefits":
        problem = ScaaProblem(self.problem.settings, data)
        earlier = {name: place for place, name in enumerate(self.problem.names)}
        sources = np.array([earlier.get(name, -1) for name in problem.names])
        starts = np.where(sources >= 0, self.values[:, sources], problem.start)
        _carry_effort(problem, starts, sources < 0)
        angles = problem.bounds.angles(starts, margin=0.01)
        gave_up = ~self.converged & (self.evaluations >= _AFTER_GIVING_UP)
        carried = StartingTriangles.rearranged(self.inverse_hessians, sources, _prior_variances(problem))
        searches = new_searches(np.arange(len(angles)), angles, np.where(gave_up, _AFTER_GIVING_UP, _MOST_EVALUATIONS))
        problem.search(searches, carried, CONVERGED, refitting=True)
        converged = searches.max_gradients <= CONVERGED
        # A search that stalled may do better from another start. One that ran out of evaluations would not.
        for replicate in np.flatnonzero(~converged & (searches.evaluations < searches.limits)).tolist():
            converged[replicate] = _from_default_start(problem, searches, replicate)
        values = problem.bounds.values(searches.angles)
        return ScaaRefits(problem, values, searches.inverse_hessians, converged, searches.evaluations)

    def reconstruct(self) -> Reconstruction:
        return reconstruct(self.problem, self.values, np.arange(len(self.values)))


def _carry_effort(problem: ScaaProblem, starts: Matrix, new: Flags) -> None:
    """A new year's F starts at the last F, changed in proportion to the catch."""
    places = {name: place for place, name in enumerate(problem.names)}
    for fleet, catches in problem.data.catches.items():
        log_rate = np.zeros(len(starts))
        for year, catch in zip(problem.data.years.tolist(), catches.T, strict=True):
            if (place := places.get(effort_name(fleet, year))) is not None:
                log_catch = np.log(np.where(catch > 0, catch, 1.0))
                if new[place]:
                    starts[:, place] = np.minimum(log_rate + log_catch, 0.5)
                log_rate = np.where(catch > 0, starts[:, place] - log_catch, log_rate)


def _prior_variances(problem: ScaaProblem) -> Matrix:
    """Guess each new parameter's variance. For a deviation, the guess is 0.4 times the variance of its penalty."""
    design, first = problem.design, len(problem.design.offsets) - problem.sizes.penalised
    penalised = design.rows >= first
    precision = np.bincount(design.columns[penalised], design.weights[penalised] ** 2, minlength=len(problem.names))
    return np.where(precision > 0, 0.4 / np.maximum(precision, 1e-9), FIRST_GUESS)


def _from_default_start(problem: ScaaProblem, searches: Searches, replicate: int) -> bool:
    """Try again from the default start that this replicate's data alone would give, and say whether that converged."""
    alone = ScaaProblem(problem.settings, problem.data.select([replicate]))
    cold, inverse_hessian = alone.minimise(limit=_MOST_FROM_COLD), FIRST_GUESS * np.eye(len(problem.names))
    if cold.converged:
        places = [problem.names.index(name) for name in alone.names]
        searches.angles[replicate, places] = cold.angles
        searches.evaluations[replicate] += cold.evaluations
        inverse_hessian[np.ix_(places, places)] = unpacked(cold.inverse_hessian, len(places))
    searches.inverse_hessians[replicate] = packed(inverse_hessian)
    return cold.converged
