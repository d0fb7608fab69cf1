"""Refitting a model as its data grow or shrink, from the last optimum and its curvature."""

from dataclasses import dataclass

import numpy as np

from mse.arrays import Flags, Integers, Matrix, Vector
from mse.assessment.likelihood import LikelihoodFit, Minimum
from mse.assessment.optimiser import FIRST_GUESS
from mse.assessment.reconstruction import Reconstruction
from mse.assessment.scaa.effort import effort_name
from mse.assessment.scaa.problem import ScaaProblem
from mse.assessment.scaa.reconstruct import reconstruct
from mse.assessment.triangles import packed, rearranging, unpacked
from mse.data.fishery import FisheryData

# A refit takes tens of evaluations, or thousands along the narrow valley that known catches make in a collapsed stock.
_MOST_EVALUATIONS = 6000
_AFTER_GIVING_UP = 500
"""More years of data only narrow that valley, so the next refits of a replicate that failed get fewer."""


@dataclass(frozen=True)
class ScaaRefits:
    """Each replicate's latest fit. A refit starts from that replicate's own last fit, and from no other's."""

    problem: ScaaProblem
    values: Matrix
    inverse_hessians: list[Vector]
    converged: Flags
    evaluations: Integers

    @classmethod
    def starting_from(cls, fit: LikelihoodFit[ScaaProblem], replicates: int) -> "ScaaRefits":
        curvature = FIRST_GUESS * np.eye(fit.dimension) if fit.covariance is None else fit.covariance
        values = np.tile(fit.values, (replicates, 1))
        converged, evaluations = np.full(replicates, fit.converged), np.zeros(replicates, dtype=np.int64)
        return cls(fit.problem, values, [packed(curvature)] * replicates, converged, evaluations)

    def refit(self, data: FisheryData) -> "ScaaRefits":
        problem = ScaaProblem(self.problem.settings, data)
        earlier = {name: place for place, name in enumerate(self.problem.names)}
        sources = np.array([earlier.get(name, -1) for name in problem.names])
        starts = np.where(sources >= 0, self.values[:, sources], problem.start)
        _carry_effort(problem, starts, sources < 0)
        angles = problem.bounds.angles(starts, margin=0.01)
        carried, minima = rearranging(sources, _prior_variances(problem)), []
        for replicate, inverse_hessian in enumerate(self.inverse_hessians):
            gave_up = not self.converged[replicate] and self.evaluations[replicate] >= _AFTER_GIVING_UP
            limit = _AFTER_GIVING_UP if gave_up else _MOST_EVALUATIONS
            minimum = problem.minimise(
                angles[replicate], carried(inverse_hessian), replicate=replicate, limit=limit, refitting=True
            )
            # A search that stalled may do better from another start. One that ran out of evaluations would not.
            stalled = not minimum.converged and minimum.evaluations < limit
            minima.append(_from_default_start(problem, replicate, minimum) if stalled else minimum)
        return ScaaRefits(
            problem,
            problem.bounds.values(np.array([minimum.angles for minimum in minima])),
            [minimum.inverse_hessian for minimum in minima],
            np.array([minimum.converged for minimum in minima]),
            np.array([minimum.evaluations for minimum in minima]),
        )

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


def _from_default_start(problem: ScaaProblem, replicate: int, warm: Minimum) -> Minimum:
    """A second try, from the default start that this replicate's data alone would give."""
    alone = ScaaProblem(problem.settings, problem.data.select([replicate]))
    cold = alone.minimise(limit=_MOST_EVALUATIONS)
    if not cold.converged:
        return warm._replace(inverse_hessian=packed(FIRST_GUESS * np.eye(len(warm.angles))))
    places = [problem.names.index(name) for name in alone.names]
    angles, inverse_hessian = warm.angles.copy(), FIRST_GUESS * np.eye(len(warm.angles))
    angles[places], inverse_hessian[np.ix_(places, places)] = cold.angles, unpacked(cold.inverse_hessian, len(places))
    evaluations = warm.evaluations + cold.evaluations
    return Minimum(angles, packed(inverse_hessian), cold.objective, cold.max_gradient, evaluations)
