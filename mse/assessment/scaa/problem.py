"""A model's settings and some data, joined into a function that can be evaluated and minimised."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from mse.arrays import Array, Flags, Integers, Matrix, Vector
from mse.assessment.likelihood import CONVERGED, LikelihoodProblem, Minimum
from mse.assessment.optimiser import Bounds, SearchState
from mse.assessment.scaa.constants import median_terms
from mse.assessment.scaa.design import ScaaParameters
from mse.assessment.scaa.layout import (
    ArraySizes,
    ObservedArrays,
    PenaltyArrays,
    PopulationArrays,
    ScaaArrays,
    ScaaHistory,
    ScaaInputs,
    Searches,
    named_views,
)
from mse.assessment.scaa.objective import evaluate_points, find_minima
from mse.assessment.scaa.observations import describe_series, observe
from mse.assessment.scaa.settings import ScaaSettings
from mse.assessment.triangles import StartingTriangles, row_start
from mse.data.fishery import FisheryData
from mse.errors import SettingError
from mse.population.mortality import SPAWNING, YEAR_END, moments, steady_state
from mse.population.recruitment import CURVES
from mse.population.stock import decay
from mse.settings import rows

_SAME_OBJECTIVE = 0.01


class Outcomes(NamedTuple):
    """What comes of each row of some parameter values."""

    last_ssb: Vector
    valid: Flags
    """Whether the stock could yield every catch."""
    objectives: Vector


class ScaaProblem(LikelihoodProblem):
    """An SCAA ready to fit. If the data hold several replicates, all have the same parameters and are fitted singly."""

    settings: ScaaSettings
    _evaluated: tuple[Matrix, Vector, Matrix] | None = None
    """Some points that `outcomes` was asked to keep, with their objectives and their states."""

    def __init__(self, settings: ScaaSettings, data: FisheryData) -> None:
        super().__init__(settings, data)
        if not data.catch[0].any():
            problem = "every catch is zero, so nothing sets the stock's scale. Check the catch file."
            raise SettingError("fleets", problem)
        timed = {name: survey.time for name, survey in settings.surveys.items() if survey.time != "mean"}
        times, survey_moments = moments(settings.spawning_time, list(timed.values()))
        self.times = np.array(times)
        self.january_weights, self.mortality = settings.january_weights_in(data), settings.mortality_in(data.years)
        killed, shares = self._killed_and_recorded()

        spr0 = self._unfished_ssb_per_recruit()
        designer = ScaaParameters(settings, data, spr0)
        self.names = list(designer.parameters.places)
        self.start = np.array(designer.parameters.starts)
        self.bounds = designer.parameters.bounds
        self._held_in_first_phase = np.array([name in designer.parameters.settings for name in self.names])
        self.components = designer.components
        self.plain_curves = designer.curves.before_deviations
        self.population = self._population(spr0, killed)
        self.penalties = self._penalties()
        moment_of = dict(zip(timed, survey_moments, strict=True))
        self.series = describe_series(settings, data, designer.curves, shares, moment_of)
        self.observed = observe(designer, self.series)
        self.sizes = ArraySizes(
            years=len(data.years),
            ages=len(data.ages),
            fleets=len(settings.fleets),
            series=len(settings.series),
            bins=self.observed.proportions.shape[-1],
            moments=len(times),
            curves=len(designer.curves.distinct),
            mortality_years=len(data.years) if settings.mortality_deviations else 0,
            drifting=len(settings.series) if designer.inputs["log_drift"] else 0,
            penalised=len(designer.parameters.penalties),
            components=len(self.components),
        )
        self.design = designer.design(self.sizes)

    def __getstate__(self) -> dict[str, Any]:
        # The work arrays are views of one another, which a copy would not keep.
        return {key: value for key, value in self.__dict__.items() if key not in ("_arrays", "_evaluated")}

    def gradients(self, points: Matrix, replicate: int = 0) -> tuple[Vector, Matrix]:
        points, count = np.array(points, order="C"), len(points)
        objectives, gradients = np.empty(count), np.full(points.shape, np.nan)
        no_places, no_states = np.arange(0), np.empty((count, 0))
        evaluate_points(self._arrays, np.full(count, replicate), points, objectives, gradients, no_places, no_states)
        return objectives, gradients

    def histories(self, points: Matrix, replicates: Integers | None = None) -> tuple[Vector, ScaaInputs, ScaaHistory]:
        """The objective, inputs and history at each row of parameter values, stacked along a first axis.

        Every row is evaluated on the first replicate's data, unless `replicates` names one for each row.
        """
        kept, self._evaluated = self._evaluated, None
        if replicates is None and kept is not None and kept[0].shape == points.shape:
            _, objectives, states = kept
            fresh = (kept[0] != points).any(axis=1)
            objectives[fresh], states[fresh] = self._states(points[fresh], None, None)
        else:
            objectives, states = self._states(points, None, replicates)
        return objectives, *self.sizes.views(states)

    def objectives(self, points: Matrix) -> Vector:
        return self._states(points, np.arange(0), None)[0]

    def outcomes(self, points: Matrix, *, keep: bool = False) -> Outcomes:
        """Most draws that are checked are then used, so `keep` saves the next call of `histories` its work on them."""
        history = self.sizes.views(np.arange(len(self._arrays.work.state), dtype=np.float64))[1]
        uncaught = history.components[self.components.index("uncaught_catch")]
        places = np.array([history.ssb[-1], uncaught], dtype=np.int64)
        if keep and (self._evaluated is None or len(points) >= len(self._evaluated[0])):
            objectives, whole = self._states(points, None, None)
            self._evaluated, states = (points, objectives.copy(), whole), whole[:, places]
        else:
            objectives, states = self._states(points, places, None)
        finite = np.isfinite(objectives)
        return Outcomes(np.where(finite, states[:, 0], 0.0), finite & (states[:, 1] == 0), objectives)

    def proportions(self, values: Vector, replicate: int = 0) -> Array:
        """Predicted proportions by (series, year, bin)."""
        self._states(values[None], np.arange(0), np.array([replicate]))
        return self._arrays.work.scratch.proportions.copy()

    def minimise(
        self,
        angles: Vector | None = None,
        inverse_hessian: Vector | None = None,
        *,
        replicate: int = 0,
        tolerance: float = CONVERGED,
        limit: int | None = None,
    ) -> Minimum:
        """Search from a start, or from the default one, for at most `limit` evaluations from each."""
        if angles is None:
            return self._best_of_starts(replicate, tolerance, limit)
        searches = new_searches(np.array([replicate]), angles[None], limit or 3000 + 60 * len(angles))
        given = None if inverse_hessian is None else StartingTriangles.all_alike(inverse_hessian, 1)
        self.search(searches, given, tolerance)
        found = float(searches.objectives[0]), float(searches.max_gradients[0]), int(searches.evaluations[0])
        return Minimum(searches.angles[0], searches.inverse_hessians[0], *found)

    def search(
        self,
        searches: Searches,
        inverse_hessians: StartingTriangles | None,
        tolerance: float,
        *,
        refitting: bool = False,
    ) -> None:
        """Carry out many searches. `SearchState` explains `refitting`."""
        rows = np.arange(len(searches.angles))
        # A search stalls when its estimate of the curvature has gone bad, and a fresh estimate gets it moving.
        for start in (inverse_hessians, None, None):
            self._search_once(self.bounds, searches, start, rows, tolerance, refitting=refitting and start is not None)
            found = searches.max_gradients <= max(tolerance, CONVERGED)
            if not (rows := np.flatnonzero(~found & (searches.evaluations < searches.limits))).size:
                break

    def _search_once(
        self,
        bounds: Bounds,
        searches: Searches,
        start: StartingTriangles | None,
        rows: Integers,
        tolerance: float,
        *,
        refitting: bool = False,
    ) -> None:
        state = SearchState.starting(np.empty(len(self.names)), None, refitting=refitting)
        start = start or StartingTriangles.all_alike(state.inverse_hessian.copy(), len(searches.angles))
        find_minima(self._arrays, bounds, state, searches, start, rows, tolerance)

    def components_and_ssb(self, values: Vector) -> tuple[Vector, Vector]:
        history = self.histories(values[None])[2]
        return history.components[0], history.ssb[0]

    def _states(self, points: Matrix, places: Integers | None, replicates: Integers | None) -> tuple[Vector, Matrix]:
        """Each row's objective, and some `places` of its state, or the whole of it."""
        points, count = np.array(points, order="C"), len(points)
        objectives, no_gradients = np.empty(count), np.empty((count, 0))
        states = np.empty((count, len(self._arrays.work.state if places is None else places)))
        places = np.arange(0) if places is None else places
        replicates = np.zeros(count, dtype=np.int64) if replicates is None else np.array(replicates, dtype=np.int64)
        evaluate_points(self._arrays, replicates, points, objectives, no_gradients, places, states)
        return objectives, states

    def _best_of_starts(self, replicate: int, tolerance: float, limit: int | None) -> Minimum:
        """Search from the default start, and then with the settings that are estimated scattered about it."""
        start = self.bounds.angles(self.start, margin=0.05)
        best = self.minimise(self._first_phase(replicate, start), replicate=replicate, tolerance=tolerance, limit=limit)
        if self.settings.starts == 1:
            return best
        # A parameter that no data bear on keeps the start that it was given.
        scattered = self._held_in_first_phase & (self.gradients(self.bounds.values(start)[None], replicate)[1][0] != 0)
        for shift in np.random.default_rng(0).normal(0.0, 0.3, (self.settings.starts - 1, len(start))):
            found = self.minimise(
                self._first_phase(replicate, start + shift * scattered),
                replicate=replicate,
                tolerance=tolerance,
                limit=limit,
            )
            # At much the same objective the first is kept, unless only this one converged.
            if found.objective < best.objective + _SAME_OBJECTIVE * (1 if found.converged > best.converged else -1):
                best = found
        return best

    def _first_phase(self, replicate: int, start: Vector) -> Vector:
        """Fit with steepness, movement and other such settings held, since a poor stock size would mislead them."""
        values = self.bounds.values(self.bounds.angles(self.bounds.values(start), margin=0.05))
        bounds = self.bounds.holding(self._held_in_first_phase, values)
        searches = new_searches(np.array([replicate]), bounds.angles(values)[None], 200)
        self._search_once(bounds, searches, None, np.arange(1), 1.0)
        return self.bounds.angles(bounds.values(searches.angles[0]), margin=0.05)

    def fecundity(
        self, weight_years: int | tuple[int, int], maturity_years: int | tuple[int, int] | None = None
    ) -> Vector:
        """Mean maturity times mean weight. Fish of age 0 are not yet there when the stock spawns."""
        data = self.data
        maturity = data.maturity[rows(maturity_years or weight_years, data.years)].mean(axis=0)
        fecundity: Vector = maturity * data.stock_weights[rows(weight_years, data.years)].mean(axis=0) * (data.ages > 0)
        return fecundity

    @cached_property
    def _arrays(self) -> ScaaArrays:
        work = self.sizes.allocate(moving=self.population.moving)
        work.scratch.mortality[:] = self.mortality
        work.scratch.decay[:] = decay(self.mortality, self.times)
        observations = np.hstack([values.reshape(len(values), -1) for values in self.observed])
        loaded, shapes = (
            np.empty(observations.shape[1]),
            {name: each.shape[1:] for name, each in self.observed._asdict().items()},
        )
        observed = ObservedArrays(**named_views(loaded, shapes))
        return ScaaArrays(
            self.population, self.series, self.design, self.penalties, observations, loaded, observed, work
        )

    def _setting_at_age(self, key: str, value: Any, largest: float = np.inf) -> Matrix:
        """A setting by (year, age) over the data's years."""
        return self.settings.carried_to(self.data.years, self.settings.values_at_age(key, value, largest))

    def _killed_and_recorded(self) -> tuple[Array, Array]:
        """Of the fish that meet the gear, the share that each fleet kills and that each series records."""
        settings, landed, discarded = self.settings, {}, {}
        for name, fleet in settings.fleets.items():
            released = self._setting_at_age(f"fleets.{name}.released", fleet.released, 1.0)
            landed[name], discarded[name] = 1.0 - released, released * fleet.release_mortality
        surveyed = [np.ones(self.mortality.shape)] * len(settings.surveys)
        shares = [*landed.values(), *surveyed, *(discarded[fleet] for fleet in settings.discarders.values())]
        return np.array([landed[name] + discarded[name] for name in landed]), np.array(shares)

    def _penalties(self) -> PenaltyArrays:
        initial, limit = self.settings.initial, self.settings.f_penalty_above
        about_numbers = initial.prior and initial.prior.centre == "numbers"
        named = ("high_f", "initial_numbers", "recruitment")
        return PenaltyArrays(
            self.settings.has_plus_group,
            np.inf if limit is None else limit,
            initial.prior.root_precision**2 if initial.prior else 0.0,
            np.log(initial.numbers if initial.numbers and about_numbers else []),
            *median_terms(self.settings),
            np.array([self.components.index(name) if name in self.components else 0 for name in named], dtype=np.int64),
        )

    def _unfished_ssb_per_recruit(self) -> float:
        reference, chosen = self.settings.reference, self.settings.recruitment.unfished_years
        years = chosen or reference.weight_years
        survival = decay(self.mortality[rows(years, self.data.years)].mean(axis=0), self.times)
        numbers = np.ones(len(self.data.ages))
        steady_state(self.settings.has_plus_group, survival[YEAR_END], 1, numbers)
        spr0 = float((numbers * survival[SPAWNING] * self.fecundity(years, chosen or reference.maturity_years)).sum())
        if spr0 == 0:
            raise SettingError("maturity", "no age is both mature and of any weight. Check maturity and stock_weights.")
        return spr0

    def _population(self, spr0: float, killed: Array) -> PopulationArrays:
        settings, data, movement = self.settings, self.data, self.settings.movement
        oldest_free = settings.ages[1] if settings.initial.numbers else settings.initial.oldest_estimated_age
        return PopulationArrays(
            baranov=settings.dynamics == "baranov",
            plus_group=settings.has_plus_group,
            curve=CURVES[settings.recruitment.curve],
            lag=settings.ages[0],
            free_ages=0 if oldest_free is None else oldest_free - settings.ages[0] + 1,
            spawns_first_recruits=bool(settings.initial.numbers),
            initial_curve=self.plain_curves[next(iter(settings.fleets))][0],
            moving=movement is not None,
            visiting=movement is not None and movement.kind == "sabbatical",
            spr0=spr0,
            times=self.times,
            initial_decay=decay(self.mortality[0], self.times),
            mortality=self.mortality,
            fecundity=data.maturity * data.stock_weights * (data.ages > 0),
            killed=killed,
            neighbours=movement.able_to_move(data.years, data.ages) if movement else np.zeros(self.mortality.shape),
            mobile=movement.mobile(data.ages) if movement else np.zeros(len(data.ages)),
        )


def new_searches(replicates: Integers, angles: Matrix, limits: Integers | int) -> Searches:
    count, size = angles.shape
    triangles, evaluations = np.empty((count, row_start(size))), np.zeros(count, dtype=np.int64)
    return Searches(
        replicates, np.array(angles, order="C"), triangles, np.full(count, limits), evaluations, *np.empty((2, count))
    )
