"""Harvest rules: from an estimate to a TAC for each replicate. Each is a class, listed in `BuiltInRule`."""

import re
from collections.abc import Collection
from typing import Annotated, Any, ClassVar, Literal, Self, TypeAlias

import numpy as np
from pydantic import Field, Tag, model_validator
from scipy.special import ndtri

from mse.arrays import Flags, Matrix, Vector, ratio
from mse.errors import SettingError, choices
from mse.management import trends
from mse.management.estimates import Outlook
from mse.management.levels import AbundanceLevel, period_mean
from mse.management.situation import Situation
from mse.population.equilibrium import bisect
from mse.population.reference import TARGET
from mse.settings import Count, NonNegative, Positive, Proportion, Settings, Span, by_shape, rows


class BaseRule(Settings):
    """A rule's attributes are the keys of its table. One called `trigger` is the level that limits may follow."""

    needs_outlook: ClassVar[bool] = False
    """Whether it reads `now.estimate.outlook`, and so needs a model of the stock."""
    needs_abundance: ClassVar[bool] = True
    """Whether it needs a running survey or a model. Without `needs_outlook`, it is taken to follow a trend."""

    def __call__(self, now: Situation) -> Vector:
        """The advice for each replicate, before any limits."""
        raise NotImplementedError

    def targets(self) -> dict[str, float | str]:
        """The settings that may name an F, by their keys."""
        return {}

    def tunable_settings(self) -> dict[str, Any]:
        """The settings by their keys, with the values that they have unless they are tuned."""
        return self.model_dump()


def _required_step(now: Situation, label: str, values: Vector) -> Vector:
    """Record a step of the calculation. Replicates in which it is undefined get no advice, and take the fallback."""
    now.abstain(np.isnan(values))
    return now.note(label, values)


def _less_outside_catch(now: Situation, catch: Vector) -> Vector:
    """The TAC that makes the catch of all fleets come to this."""
    if not now.outside_tac.fleets:
        return catch
    return np.maximum(catch - now.note("catch expected outside the TAC", now.outside_tac.last_catch(now.data)), 0.0)


class ConstantCatch(BaseRule):
    needs_abundance: ClassVar[bool] = False
    kind: Literal["constant-catch"]
    catch: NonNegative | None = None
    """If no catch is given, the starting TAC is kept."""

    def __call__(self, now: Situation) -> Vector:
        return now.tac if self.catch is None else np.full(len(now.tac), self.catch)


class Slope(BaseRule):
    """The new TAC is TAC × (1 + λ (s - X)), as in NAFO's 2010 rule, where s is the mean slope of the log indices."""

    kind: Literal["slope"]
    years: Annotated[int, Field(ge=2)] = 5
    """The number of recent years over which the slope is fitted."""
    gain_up: NonNegative = 1.0
    """The gain λ when the indices are rising."""
    gain_down: NonNegative = 2.0
    """The gain λ when the indices are falling."""
    target_slope: float = 0.0
    """The slope X at which the TAC does not change."""

    def __call__(self, now: Situation) -> Vector:
        slopes = {
            name: now.note(f"slope of ln({name})", trends.log_slope(series[:, -self.years :]))
            for name, series in now.estimate.abundance.items()
        }
        slope = _required_step(now, "mean slope s", now.estimate.combine(slopes))
        gain = now.note("gain λ", np.where(slope > 0, self.gain_up, self.gain_down))
        return now.note("TAC × (1 + λ (s - X))", now.tac * np.maximum(1.0 + gain * (slope - self.target_slope), 0.0))


class TargetSlope(Slope):
    """The new TAC is the mean of the slope rule's and TAC × (1 + γ (J - 1)), as in NAFO's 2017 rule.

    J is the mean over surveys of the recent index divided by its target: α times its mean in the reference years.
    """

    kind: Literal["target-slope"]  # type: ignore[assignment]
    target_slope: float = -0.0056
    alpha: Positive = 1.0
    """The target for each index, as a multiple of its mean in the reference years."""
    gamma: NonNegative = 0.15
    """The gain γ on the distance from the target."""
    recent_years: Count = 3
    """The number of years in the recent mean of each index."""
    reference_years: Span
    """The years whose mean index sets the target."""

    def __call__(self, now: Situation) -> Vector:
        by_slope, ratios = super().__call__(now), {}
        for name, series in now.estimate.abundance.items():
            target = self.alpha * period_mean(now.estimate, name, self.reference_years, "rule.reference_years")
            ratios[name] = now.note(
                f"{name} over its target", ratio(trends.mean(series[:, -self.recent_years :]), target)
            )
        j = _required_step(now, "mean ratio J", now.estimate.combine(ratios))
        by_target = now.note("TAC × (1 + γ (J - 1))", now.tac * np.maximum(1.0 + self.gamma * (j - 1.0), 0.0))
        return (by_slope + by_target) / 2


class _Safeguarded(BaseRule):
    multiplier: NonNegative = 1.0
    """The precautionary multiplier m."""
    trigger: AbundanceLevel | None = None
    """The level below which the advice is cut, by the factor b = last index / trigger."""

    def safeguard(self, now: Situation) -> Vector:
        """The product of the biomass safeguard, b = min(1, latest index / trigger), and the multiplier m."""
        status = self.trigger.status(now, "rule.trigger") if self.trigger else np.ones(len(now.tac))
        return _required_step(now, "safeguard b", np.minimum(status, 1.0)) * self.multiplier


class IndexRatio(_Safeguarded):
    """ICES's rb rule: TAC × r × b × m, where r is the recent mean index divided by that of the years before."""

    kind: Literal["index-ratio"]
    recent_years: Count = 2
    """The number of years in the recent mean."""
    earlier_years: Count = 3
    """The number of years before those, in the earlier mean."""

    def __call__(self, now: Situation) -> Vector:
        def trend(series: Matrix) -> Vector:
            earlier = series[:, -self.recent_years - self.earlier_years : -self.recent_years]
            return ratio(trends.mean(series[:, -self.recent_years :]), trends.mean(earlier))

        r = now.estimate.combine({name: trend(series) for name, series in now.estimate.abundance.items()})
        return now.tac * _required_step(now, "index ratio r", r) * self.safeguard(now)


class HarvestRate(_Safeguarded):
    """The TAC is index × rate × b × m, where the rate is the mean catch over the mean index in the reference years.

    Several surveys make one index, each being divided by its own long-term mean. Means are taken before any division
    by a recent index, since dividing by noisy values would raise the TAC, and the more so the noisier they are.
    """

    kind: Literal["harvest-rate"]
    reference_years: Span
    """The years whose mean catch over their mean index gives the rate."""

    def __call__(self, now: Situation) -> Vector:
        estimate, latest, reference = now.estimate, {}, {}
        chosen = rows(self.reference_years, estimate.years)
        for name, series in estimate.abundance.items():
            mean = period_mean(estimate, name, self.reference_years, "rule.reference_years")
            scale = trends.mean(series[:, : chosen.stop]) if len(estimate.abundance) > 1 else 1.0
            latest[name] = ratio(now.note(f"latest {name}", trends.latest(series)), np.where(mean > 0, scale, np.nan))
            reference[name] = np.where(np.isnan(latest[name]), np.nan, ratio(mean, scale))
        taken = trends.mean(now.data.catch[:, rows(self.reference_years, now.data.years)])
        rate = now.note("target rate", ratio(taken, estimate.combine(reference)))
        index = now.note("latest index", estimate.combine(latest))
        return _less_outside_catch(now, _required_step(now, "index × rate", index * rate) * self.safeguard(now))


Target: TypeAlias = Annotated[
    Annotated[NonNegative, Tag("rate")] | Annotated[str, Tag("name")],
    by_shape(lambda value: "name" if isinstance(value, str) else "rate"),
]
"""An F: a rate, a reference point such as f40, or a named level."""


def check_target(key: str, target: float | str, known: Collection[str]) -> None:
    if isinstance(target, str) and target not in known and not re.fullmatch(TARGET, target):
        others = choices(target, [*known, "f_msy", "f01", "f_max", "f30", "f40"])
        raise SettingError(key, f"there is no F called '{target}'. {others} Or name it in [levels.f].")


def target_f(target: float | str, now: Situation, outlook: Outlook) -> Vector:
    if isinstance(target, str) and target not in now.levels:
        return outlook.point(target)
    return np.full(len(now.tac), now.levels[target] if isinstance(target, str) else target)


class ConstantF(BaseRule):
    """The TAC is the catch at a fraction of a target F."""

    needs_outlook: ClassVar[bool] = True
    kind: Literal["constant-f"]
    target: Target = "f40"
    """The target fishing mortality (F): a rate, a reference point such as `f40` or `f_msy`, or a named level."""
    fraction: NonNegative = 1.0
    """The target F is multiplied by this."""

    def __call__(self, now: Situation) -> Vector:
        outlook = now.estimate.outlook
        assert outlook is not None
        target = target_f(self.target, now, outlook)
        on_f, on_catch = self.reductions(now, outlook)
        f = now.note("advised F", _required_step(now, "target F", target) * self.fraction * on_f)
        catch = now.note("catch at that F", outlook.catch_at(f)) * on_catch
        return catch if now.outside_tac.in_outlook else _less_outside_catch(now, catch)

    def targets(self) -> dict[str, float | str]:
        return {"target": self.target}

    def reductions(self, now: Situation, outlook: Outlook) -> tuple[Vector | float, Vector | float]:
        """Two multipliers: the first applies to the target F, and the second to the catch at that F."""
        return 1.0, 1.0


class BelowLimit(Settings):
    """What ICES's rule does when SSB is below a level such as Blim."""

    level: AbundanceLevel
    """The level of SSB below which this applies."""
    action: Literal["fixed", "at-least", "rebuild"] = "fixed"
    """F is `fraction` of its target, or at least that, or else is cut until SSB is at the level a year later."""
    fraction: Proportion | None = None
    """The share of the target F. With 0, the fishery closes."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.fraction is None) != (self.action == "rebuild"):
            raise ValueError('should have a `fraction` of the target F, such as 0.25 or 0, or else action = "rebuild"')
        return self

    def multiplier(self, usual: Vector, f: Vector, now: Situation, outlook: Outlook) -> Vector:
        """The multiplier on the target `f`, given the one that the rule's own line has."""
        status = now.note("SSB / limit", self.level.status(now, "rule.below_limit.level"))
        if self.fraction is not None:
            return np.where(status < 1, np.maximum(self.fraction, usual * (self.action == "at-least")), usual)
        if not (status < 1).any():
            return usual
        level = ratio(outlook.ssb_at(now.tac), status, np.inf)

        def rebuilds(share: Vector) -> Flags:
            return outlook.ssb_after(outlook.catch_at(share * usual * f)) >= level

        share = np.where(rebuilds(np.zeros(len(f))), bisect(rebuilds, len(f), 1.0, steps=14), 0.0)
        return np.where((status < 1) & ~rebuilds(np.ones(len(f))), share * usual, usual)


class HockeyStick(ConstantF):
    """F falls in a straight line from its target at the trigger to zero at the limit. ICES's rule has no limit."""

    kind: Literal["hockey-stick", "ices"]  # type: ignore[assignment]
    trigger: AbundanceLevel
    """The SSB below which F is reduced."""
    limit: AbundanceLevel | None = None
    """The spawning stock biomass (SSB) at which F reaches zero. By default it is zero."""
    below_limit: BelowLimit | None = None
    """What to do below some level, in place of following the line."""

    def reductions(self, now: Situation, outlook: Outlook) -> tuple[Vector | float, Vector | float]:
        status = now.note("SSB / trigger", self.trigger.status(now, "rule.trigger"))
        lowest = ratio(status, self.limit.status(now, "rule.limit"), 0.0) if self.limit else np.zeros(len(status))
        # A limit at or above the trigger, as estimated reference points can give, makes a step at the limit.
        share = np.where(lowest >= 1.0, status >= lowest, np.clip(ratio(status - lowest, 1.0 - lowest), 0.0, 1.0))
        if self.below_limit:
            share = self.below_limit.multiplier(
                share, target_f(self.target, now, outlook) * self.fraction, now, outlook
            )
        return now.note("multiplier on F", share), 1.0


Chance: TypeAlias = Annotated[float, Field(gt=0, lt=1)]


def _buffer(p_star: float, sigma: float) -> float:
    """The multiplier that leaves a chance P* of exceeding a lognormal catch."""
    return float(np.exp(sigma * ndtri(p_star)))


class FortyTen(ConstantF):
    """When SSB / SSB0 = d is under `upper`, F or the catch is cut, and it reaches zero at `lower`.

    F is scaled by r = (d - lower) / (upper - lower), or else the catch by r × upper / d.
    """

    kind: Literal["40-10-f", "40-10-catch"]  # type: ignore[assignment]
    upper: Proportion = 0.4
    """The share of the unfished spawning stock biomass (SSB) below which fishing is cut."""
    lower: Proportion = 0.1
    """The share of the unfished SSB at which fishing stops."""
    p_star: Chance | None = None
    """With `sigma`, it cuts the catch by the buffer of the `p-star` rule as well. By default there is no buffer."""
    sigma: NonNegative | None = None
    """The standard deviation of the logarithm of the catch at the target F, for the buffer."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.lower >= self.upper:
            raise ValueError(f"should have `lower` ({self.lower:g}) below `upper` ({self.upper:g})")
        if (self.p_star is None) != (self.sigma is None):
            raise ValueError("should have both `p_star` and `sigma` for a buffer, or neither")
        return self

    def reductions(self, now: Situation, outlook: Outlook) -> tuple[Vector | float, Vector | float]:
        depletion = now.note("SSB / SSB0", outlook.ssb_at(now.tac) / outlook.point("ssb0")).clip(self.lower, self.upper)
        ramp = (depletion - self.lower) / (self.upper - self.lower)
        buffer: Vector | float = 1.0
        if self.p_star is not None and self.sigma is not None:
            buffer = now.note("buffer", np.full(len(ramp), _buffer(self.p_star, self.sigma)))
        if self.kind == "40-10-f":
            return now.note("multiplier on F", ramp), buffer
        # With a `lower` of zero, a stock that is gone would otherwise give 0 / 0.
        return 1.0, buffer * now.note("multiplier on the catch", ramp * self.upper / np.maximum(depletion, 1e-12))


class PStar(ConstantF):
    """The TAC has a chance P* of exceeding the true catch at the target F, taken to be lognormal with this σ."""

    kind: Literal["p-star"]  # type: ignore[assignment]
    target: Target = "f_msy"
    p_star: Chance
    """The chance P* that the TAC exceeds the true catch at the target F."""
    sigma: NonNegative
    """The standard deviation of the logarithm of that catch."""

    def reductions(self, now: Situation, outlook: Outlook) -> tuple[Vector | float, Vector | float]:
        return 1.0, now.note("multiplier on the catch", np.full(len(now.tac), _buffer(self.p_star, self.sigma)))


BuiltInRule: TypeAlias = (
    ConstantCatch
    | Slope
    | TargetSlope
    | IndexRatio
    | HarvestRate
    | ConstantF
    | HockeyStick
    | FortyTen
    | PStar
)  # fmt: skip
