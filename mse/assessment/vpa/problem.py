"""A VPA's settings and a block of data, ready to be solved for any replicate."""

from typing import NamedTuple

import numpy as np

from mse.arrays import Flags, Integers, Matrix, Vector
from mse.assessment.at_age.reconstruct import EstimatesAtAge
from mse.assessment.optimiser import Bounds, SearchState
from mse.assessment.parameters import Estimated, ParameterSet
from mse.assessment.triangles import packed
from mse.assessment.vpa import inputs, least_squares, xsa
from mse.assessment.vpa.cohorts import CLASSIC, CONSISTENT, EXTENDED, FORWARD, Cohorts, TerminalAssumptions, solve
from mse.assessment.vpa.indices import IndexArrays, index_residuals
from mse.assessment.vpa.settings import AdaptSettings, AltVpaSettings, LeastSquaresVpa, VpaSettings, XsaSettings
from mse.compiled import by_reference, kernel
from mse.data.fishery import FisheryData
from mse.data.sources import by_year
from mse.errors import SettingError
from mse.settings import within

_TOLERANCE, _MOST_EVALUATIONS = 1e-6, 400
_FIRST_F, _RECENT_YEARS = 0.3, 5
_REACH = 8.0
"""Log survivors stay this near their start. At the upper limit, the indices have not bounded the stock's size."""
_LEAST_F = 1e-3
"""A fit is rejected if no F in the last years exceeds this, since the catches then say nothing of the stock."""
_MOST_UNAGED = 3
_ALPHA_RANGE = (np.log(0.02), np.log(10.0))


class VpaSolution(NamedTuple):
    values: Vector
    converged: bool
    evaluations: int


class VpaProblem:
    def __init__(self, settings: VpaSettings, data: FisheryData) -> None:
        self.settings, self.data = settings, data
        self.closure, self.mortality = _terminal_assumptions(settings, data), settings.mortality_in(data.years)
        self.reported, self.unaged = inputs.catches(settings, data)
        starts = np.full(self.mortality.shape, False)
        starts[:, -2:] = True
        starts[-1] |= ~self.closure.estimated
        self.catch, self.tuning = inputs.without_zeros(self.reported, starts), inputs.tuning(settings, data)
        self._log_alpha = _log_alpha(settings)

    @property
    def names(self) -> list[str]:
        ages, years, method = self.data.ages, self.data.years, self.closure.method
        names = [f"log_survivors[{age + 1}]" for age in ages[self.closure.estimated]]
        if method == CONSISTENT:
            return [*names, f"log_survivors[{ages[-1]}]", *(f"alpha_deviation[{year}]" for year in years), "log_alpha"]
        return names + [f"log_oldest_survivors[{year}]" for year in years] * (method == EXTENDED)

    def solve(self, replicate: int = 0, logs: Matrix | None = None) -> VpaSolution:
        """Tune the VPA to one replicate's data, from a fresh start. `logs`, if given, replace its log indices."""
        cohorts, indices = self._cohorts(replicate), self._indices(replicate, logs)
        with np.errstate(all="ignore"):
            start = self._start(cohorts, indices)
        if not np.isfinite(start).all() or self.unaged[replicate, -_MOST_UNAGED - 1 :].all():
            return VpaSolution(start, False, 0)
        if isinstance(self.settings, XsaSettings):
            values, steps = start.copy(), np.zeros((2, len(start)))
            model = _xsa_arrays(self.settings, cohorts, self.closure, indices, len(start))
            remaining, count = xsa.iterate(model, values, steps, _TOLERANCE, _MOST_EVALUATIONS)
        else:
            bounds = self._bounds(start)
            search = SearchState.starting(bounds.angles(start, margin=0.05), packed(0.3 * np.eye(len(start))))
            model_ = self.least_squares(cohorts, indices)
            _, remaining, count = least_squares.find_minimum(model_, bounds, search, _TOLERANCE, _MOST_EVALUATIONS)
            values = bounds.values(search.angles)
        credible = (values < start + 0.99 * _REACH).all() and cohorts.fishing[-_RECENT_YEARS:].max() > _LEAST_F
        return VpaSolution(values, bool(remaining <= _TOLERANCE and credible), count)

    def least_squares(self, cohorts: Cohorts, indices: IndexArrays) -> least_squares.AdaptArrays:
        emphasis = self.settings.alpha_emphasis if isinstance(self.settings, AltVpaSettings) else 0.0
        room = np.empty(cohorts.numbers.shape), np.empty(cohorts.fishing.shape)
        return least_squares.AdaptArrays(cohorts, self.closure, indices, emphasis, *room)

    def evaluate(self, values: Vector, replicate: int = 0) -> tuple[Cohorts, IndexArrays, float]:
        """The stock at some values, the indices with their residuals, and the sum of their squares."""
        cohorts, indices = self._cohorts(replicate), self._indices(replicate, None)
        return cohorts, indices, _evaluate(cohorts, self.closure, indices, np.ascontiguousarray(values))

    def estimates_at(self, points: Matrix) -> EstimatesAtAge:
        """The stock for each row of parameter values. The data have one replicate, or one for each row."""
        own = self.data.replicates > 1
        stocks = [self.evaluate(values, replicate * own)[0] for replicate, values in enumerate(points)]
        numbers, fishing = (np.array([getattr(stock, name) for stock in stocks]) for name in ("numbers", "fishing"))
        return EstimatesAtAge(self.settings, self.data, numbers, fishing)

    def _cohorts(self, replicate: int) -> Cohorts:
        years, ages = self.mortality.shape
        return Cohorts(self.catch[replicate], self.mortality, np.zeros((years + 1, ages)), np.zeros((years, ages)))

    def _indices(self, replicate: int, logs: Matrix | None) -> IndexArrays:
        shared = self.tuning.indices
        return shared._replace(
            logs=self.tuning.logs[replicate] if logs is None else logs,
            log_q=np.empty(len(shared.logs)),
            expected=np.empty(shared.logs.shape),
            residuals=np.empty(shared.logs.shape),
        )

    def _start(self, cohorts: Cohorts, indices: IndexArrays) -> Vector:
        """The survivors that each age's recent F would leave. A cohort that no index has seen keeps them."""
        # A catch that happens to be near zero would start its cohort with no fish.
        catch = np.maximum(cohorts.catch, 0.05 * cohorts.catch.mean(axis=0))
        fishing = np.full(catch.shape, _FIRST_F)
        for _ in range(3):
            z = self.mortality + fishing
            left = catch * z / (fishing * np.expm1(z))
            # An age that is never caught has no catch to go on, and starts with as many fish as the next.
            left[-1] = np.where(left[-1] > 0, left[-1], np.nanmax(left[-1]))
            values = self._values(np.log(left), np.log(left[-1, -2:].sum()))
            _evaluate(cohorts, self.closure, indices, values)
            fishing[-1] = np.clip(cohorts.fishing[-_RECENT_YEARS - 1 : -1].mean(axis=0), 1e-4, 1.5)
        return values

    def _values(self, log_survivors: Matrix, log_pooled: float) -> Vector:
        further = {
            CONSISTENT: [log_pooled, *np.zeros(len(log_survivors)), self._log_alpha[0]],
            EXTENDED: log_survivors[:, -2].tolist(),
        }
        return np.append(log_survivors[-1, self.closure.estimated], further.get(self.closure.method, []))

    def _bounds(self, start: Vector) -> Bounds:
        lower, upper = start - _REACH, start + _REACH
        if self.closure.method == CONSISTENT:
            lower[-1], upper[-1] = self._log_alpha[1:]
        return Bounds.between(lower, upper)


def _terminal_assumptions(settings: VpaSettings, data: FisheryData) -> TerminalAssumptions:
    ages: Integers = data.ages
    estimated: Flags = ages < settings.oldest_true_age
    partial, alpha, oldest, method = np.ones(len(ages)), np.ones(len(data.years)), np.zeros(len(ages)), CONSISTENT
    if isinstance(settings, LeastSquaresVpa):
        estimated = within(ages + 1, settings.survivor_ages)
        if settings.partial_recruitment is not None:
            partial = settings.values_at_age("partial_recruitment", settings.partial_recruitment)[-1]
        if not (partial[:-2][~estimated[:-2]].all() and partial[estimated].any()):
            raise SettingError("partial_recruitment", "it must be above zero at the ages that need it. Raise it.")
    if isinstance(settings, AdaptSettings | XsaSettings):
        chosen = within(ages, settings.oldest_f_ages)
        oldest, method = chosen / chosen.sum(), EXTENDED
    if isinstance(settings, AdaptSettings):
        method = FORWARD if settings.plus_group == "forward" else CLASSIC
        alpha = settings.carried_to(data.years, by_year(settings.alpha, np.arange(*np.add(settings.years, [0, 1]))))
        if not (alpha > 0).all():
            raise SettingError("alpha", "it is missing or zero in some year. Give every year a value above zero.")
    peak = partial[estimated].max()
    full = estimated & (partial == peak)
    heincke = isinstance(settings, AdaptSettings) and settings.oldest_f == "heincke"
    return TerminalAssumptions(method, estimated, partial.copy(), full / (full.sum() * peak), oldest, alpha, heincke)


def _log_alpha(settings: VpaSettings) -> tuple[float, float, float]:
    """The starting value of Alt-VPA's ln α, and its lower and upper bounds."""
    if not isinstance(settings, AltVpaSettings):
        return 0.0, 0.0, 0.0
    parameters = ParameterSet()
    fixed = parameters.log_setting("alpha", settings.alpha, "alpha", _ALPHA_RANGE).constant
    return (parameters.starts[0], *parameters.ranges[0]) if isinstance(settings.alpha, Estimated) else (fixed,) * 3


def _xsa_arrays(
    settings: XsaSettings, cohorts: Cohorts, closure: TerminalAssumptions, indices: IndexArrays, size: int
) -> xsa.XsaArrays:
    shrinkage = settings.shrinkage
    weight, years = (shrinkage.sigma**-2, shrinkage.years) if shrinkage else (0.0, _RECENT_YEARS)
    room = np.empty(cohorts.fishing.shape), np.empty(size)
    return xsa.XsaArrays(cohorts, closure, indices, settings.least_sigma**2, weight, years, *room)


@kernel
def _evaluate(cohorts: Cohorts, closure: TerminalAssumptions, indices: IndexArrays, values: Vector) -> float:
    solve(by_reference(cohorts), by_reference(closure), values)
    return index_residuals(by_reference(cohorts), by_reference(indices))
