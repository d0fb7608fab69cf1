"""A procedure: estimator, rule, limits, and what to do when any of them fails."""

from typing import Annotated, Any, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from mse.arrays import Flags, Integers, Vector
from mse.data.files import Units
from mse.data.fishery import FisheryData
from mse.errors import SettingError
from mse.management import rules
from mse.management.allocation import Allocation
from mse.management.banking import Banking
from mse.management.estimators import Estimator
from mse.management.estimators.base import FindFit, IndexEstimator
from mse.management.levels import AbundanceLevel, levels_in
from mse.management.python_rule import PythonRule
from mse.management.situation import OutsideTac, Situation, TrueState
from mse.population.levels import TRIGGER, NamedLevels
from mse.settings import Count, NonNegative, Positive, Proportion, Settings, require_period

FAILURES = ("", "not converged", "no advice", "absurd advice")
"""The reasons for taking the fallback. `TacDecision.failure` holds an index into them, and 0 means no failure."""


class TacLimits(Settings):
    max_increase: NonNegative | None = None
    """The largest rise, as a share of the TAC in force. A closed fishery reopens with no such limit."""
    max_decrease: Proportion | None = None
    """The largest fall, as a share of the TAC in force."""
    lifted_below: AbundanceLevel | None = None
    """Below this level only the ceiling applies. It may be `"trigger"`, for the rule's own."""
    floor: NonNegative = 0.0
    """The smallest TAC."""
    ceiling: NonNegative | None = None
    """The largest TAC."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.ceiling is not None and self.floor > self.ceiling:
            raise SettingError("limits.floor", "it is above the ceiling. Lower it.")
        return self

    def apply(self, advice: Vector, now: Situation, trigger: AbundanceLevel | None = None) -> Vector:
        tac = advice
        if self.max_decrease is not None:
            tac = np.maximum(tac, now.tac * (1.0 - self.max_decrease))
        if self.max_increase is not None:
            # The limit does not apply to a TAC of zero, or a closed fishery could never reopen.
            tac = np.where(now.tac > 0, np.minimum(tac, now.tac * (1.0 + self.max_increase)), tac)
        tac = np.maximum(tac, self.floor)
        if self.lifted_below:
            level = self.lifted_below.following(trigger)
            status = now.note("stock / level that lifts the limits", level.status(now, "limits.lifted_below"))
            tac = np.where(status < 1.0, advice, tac)
        return tac if self.ceiling is None else np.minimum(tac, self.ceiling)


class TacDecision(NamedTuple):
    tac: Vector
    failure: Integers
    may_transfer: Flags | None = None
    """Where banking and borrowing are allowed under this TAC. None if the procedure has none."""


class Procedure(Settings):
    description: str = ""
    """A line about the procedure, which reports show."""
    interval: Count = 1
    """The number of years for which each TAC holds."""
    estimator: Estimator = IndexEstimator()
    """How the state of the stock is estimated from the data."""
    rule: Annotated[rules.BuiltInRule | PythonRule, Field(discriminator="kind")]
    """How the estimate is turned into advice."""
    limits: TacLimits = TacLimits()
    """Bounds on the TAC, and on how fast it may change."""
    banking: Banking | None = None
    """Saving part of a year's total allowable catch (TAC) for the next year, or borrowing from it."""
    allocation: Allocation | None = None
    """How fleets share the TAC, in place of the model's or the scenario's allocation."""
    levels: NamedLevels = NamedLevels()
    """The named levels that managers know. The scenario and its reference case supply any that the file lacks."""
    fallback: NonNegative = 1.0
    """After a failure, the TAC in force is multiplied by this."""
    absurd: Positive | None = None
    """Advice above this multiple of the largest past catch fails. The default is 100 after a fit, or else a million."""
    tune: dict[str, Any] = Field({}, exclude=True)
    """The range of each setting that `mse tune` may vary."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.rule.needs_outlook and not self.estimator.has_outlook:
            raise SettingError(
                "estimator", f'the {self.rule.kind} rule needs a model of the stock. Add one, such as kind = "scaa".'
            )
        if self.rule.needs_abundance and not (self.rule.needs_outlook or self.estimator.has_trend):
            problem = (
                f"the {self.rule.kind} rule follows a trend, and a {self.estimator.kind} has no errors in its trend."
            )
            raise SettingError("estimator", f"{problem} Use the indices or an assessment.")
        self._check_levels()
        return self

    @property
    def trigger(self) -> AbundanceLevel | None:
        return getattr(self.rule, "trigger", None)

    def _check_levels(self) -> None:
        rule, banking = self.rule, self.banking
        for key, level in levels_in(self).items():
            follows = not key.startswith("rule.") and self.trigger is not None
            level.check(key, [*self.levels.ssb, *[TRIGGER] * follows])
        for key, target in rule.targets().items():
            rules.check_target(f"rule.{key}", target, self.levels.f)
        if banking and banking.unless_recovering_at is not None:
            key = "banking.unless_recovering_at"
            rules.check_target(key, banking.unless_recovering_at, self.levels.f)
            if not self.estimator.has_outlook:
                raise SettingError(key, "it needs a forecast. Use an estimator that has a model of the stock.")

    def check_unit(self, units: Units) -> None:
        """Refuse an amount of SSB, such as a number of eggs, that the estimator's own unit cannot be compared with."""
        if self.estimator.ssb_unit(units) == units.of_ssb:
            return
        for key, level in levels_in(self).items():
            if level.of in self.levels.ssb or (level.of is None and level.years is None):
                problem = f"SSB is in {units.of_ssb}, and a {self.estimator.kind} model estimates biomass."
                raise SettingError(
                    key, f"{problem} Give a level relative to its own ssb0 or ssb_msy, or to some years."
                )

    def prepare(self, find_fit: FindFit) -> Self:
        return self.model_copy(update={"estimator": self.estimator.prepare(find_fit)})

    def check(self, data: FisheryData, running_surveys: list[str]) -> None:
        """Refuse an operating model that cannot give this procedure what it reads."""
        self.estimator.check(data, running_surveys)
        if self.allocation:
            self.allocation.check("allocation", list(data.catches))
            require_period("allocation.years", self.allocation.years, (int(data.years[0]), int(data.years[-1])))
        if self.rule.needs_abundance and not (self.estimator.has_outlook or running_surveys):
            raise SettingError("rule", "it needs a survey, and none is running. Set future.series.NAME.running = true.")

    def outside_tac(self, usual: Allocation | None, first_year: int) -> OutsideTac:
        """The fleets that fish outside this procedure's TACs. `usual` is the operating model's allocation."""
        allocation = self.allocation or usual
        return OutsideTac(allocation.outside_tac if allocation else (), first_year, bool(self.estimator.truth_label))

    def advise(self, now: Situation, truth: TrueState | None = None) -> TacDecision:
        """Set the TAC from the data. Simulations and advice on real data both use this method."""
        in_force, now.levels = now.tac.copy(), self.levels.values
        # A failed fit or a collapsed stock can give NaN or infinity. Such advice is counted as a failure below.
        with np.errstate(all="ignore"):
            now.estimate = self.estimator.estimate(now, truth)
            advice = now.note("the rule's advice", self._apply_rule(now))
            now.tac = in_force  # A user's rule may have worked on it in place.
            limited = self.limits.apply(advice, now, self.trigger)
        failure = np.zeros(len(advice), dtype=np.int64)
        failure[~((advice >= 0) & (advice <= self._largest_credible_tac(now)))] = FAILURES.index("absurd advice")
        failure[now.abstained] = FAILURES.index("no advice")
        if now.estimate.converged is not None:
            failure[~now.estimate.converged] = FAILURES.index("not converged")
        tac = np.where(failure, self.fallback * now.tac, limited)
        with np.errstate(all="ignore"):
            return TacDecision(tac, failure, self.banking.allowed(tac, now, self.trigger) if self.banking else None)

    def _apply_rule(self, now: Situation) -> Vector:
        """The rule has a memory of its own, so that it can neither see nor disturb the estimator's."""
        shared, now.memory = now.memory, now.memory.setdefault("rule", {})
        try:
            return self.rule(now)
        finally:
            now.memory = shared

    def _largest_credible_tac(self, now: Situation) -> Vector:
        if "largest catch" not in now.memory:
            now.memory["largest catch"] = np.maximum(now.tacs.max(axis=1), now.tac)
        largest: Vector = now.memory["largest catch"]
        return largest * (self.absurd or (1e6 if now.estimate.converged is None else 100.0))
