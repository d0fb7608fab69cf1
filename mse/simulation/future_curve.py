"""The stock-recruit curve of each replicate's future, which also gives that future's reference points.

It is the model's own curve, a curve that is fitted to the replicate's history, or a mean that falls at low SSB.
Whichever it is, it is scaled so that over the chosen years its recruits sum to the estimated ones.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mse.arrays import Flags, Integers, Matrix, Vector, ratio
from mse.assessment.parameters import Estimated
from mse.assessment.reconstruction import Reconstruction
from mse.assessment.settings import StockRecruitSettings
from mse.assessment.stock_recruit import FEWEST_PAIRS, FittedCurve, best_breakpoints, fit_curve, hockey_stick
from mse.errors import SettingError
from mse.population.recruitment import CURVES, HOCKEY_STICK, MEAN, TWO_STAGES, expected_recruits, settled_recruits
from mse.population.reference import ReferencePoints
from mse.population.spr import ssb_per_recruit
from mse.population.stock import StockBiology, StockState
from mse.settings import resolve, within
from mse.simulation.future import FutureRecruitment
from mse.streams import RandomStreams

_CLEARLY_BETTER = 3.84
"""The 95% point of χ² with one degree of freedom, for a likelihood ratio test."""


@dataclass(frozen=True)
class FutureCurve:
    """`history` has the replicates, and `best` is the best fit's. Without `streams` nothing is bootstrapped."""

    settings: FutureRecruitment
    best: Reconstruction
    history: Reconstruction
    streams: RandomStreams | None = None

    @property
    def is_mean(self) -> bool:
        return self.settings.source != "curve" or (not self.settings.curves and self.best.biology.curve == MEAN)

    @cached_property
    def years(self) -> Flags:
        """The past years whose recruits the future follows."""
        settings, best = self.settings, self.best
        chosen = within(best.years, resolve(settings.years, best.years))
        if settings.curves or settings.ssb_threshold:
            chosen &= best.years >= best.years[0] + best.ages[0]
        elif settings.source == "curve" and not (settings.years and self.is_mean):
            chosen &= best.recruitment_years
        if settings.years and not chosen.any():
            raise SettingError("future.recruitment.years", "no recruits were estimated in those years. Choose others.")
        if settings.curves and chosen.sum() < FEWEST_PAIRS:
            raise SettingError(
                "future.recruitment.years", f"a curve needs {FEWEST_PAIRS} year classes whose SSB is known. Give more."
            )
        return chosen

    @cached_property
    def scale(self) -> Vector:
        """The estimated recruits over those that the curve gave before it was scaled."""
        if not (self.years.any() and (self.settings.match_past or self.is_mean)):
            return np.ones(len(self.history.ssb))
        ssb, recruits = self._pairs
        return ratio(
            recruits.sum(axis=1), expected_recruits(self.history.biology, self._unscaled, ssb).sum(axis=1), 1.0
        )

    @cached_property
    def stock(self) -> StockState:
        """The history's last stock, with this curve."""
        return self._unscaled._replace(r0=self._unscaled.r0 * self.scale).in_columns()

    @cached_property
    def multipliers(self) -> Matrix:
        """Each past year's recruits over the curve's."""
        return ratio(self.history.recruits, self.recruits_at(self.history.parent_ssb), 1.0)

    def recruits_at(self, ssb: Matrix) -> Matrix:
        return expected_recruits(self.history.biology, self.stock, ssb)

    @cached_property
    def stages(self) -> tuple[Integers, Integers]:
        """The rows of the years whose recruits came from a low SSB in the best fit, and of the others."""
        chosen, threshold = np.flatnonzero(self.years), self.settings.ssb_threshold
        if threshold is None:
            return chosen, chosen
        poor = self.best.parent_ssb[0, chosen] < threshold
        if poor.all() or not poor.any():
            seen = f"{self.best.ssb.min():,.0f} and {self.best.ssb.max():,.0f}"
            problem = f"all past years are on one side of this threshold. SSB has been between {seen}."
            raise SettingError("future.recruitment.ssb_threshold", problem)
        return chosen[poor], chosen[~poor]

    @cached_property
    def breakpoint(self) -> float | str | None:
        """None if it is estimated. With "if-supported", it is estimated only if that fits clearly better."""
        if self.settings.breakpoint != "if-supported":
            return self.settings.breakpoint
        ssb, recruits = (each.compress(self.years, axis=1) for each in (self.best.parent_ssb, self.best.recruits))
        lowest = self.best.ssb.min(axis=1)
        estimated = best_breakpoints(ssb, recruits, lowest, ssb.max(axis=1))
        bent, flat = (np.log(recruits / np.minimum(ssb, each)).var() + 1e-12 for each in (estimated, lowest))
        return None if ssb.size * np.log(flat / bent) > _CLEARLY_BETTER else "lowest-ssb"

    def reference_points(self, biology: StockBiology, stock: StockState) -> ReferencePoints:
        """With the future's usual biology and rates. `stock` has this curve."""
        own = self.history.stock
        if (threshold := self.settings.ssb_threshold) is not None:
            poor, usual = (self.history.recruits.take(rows, axis=1).mean(axis=1) for rows in self.stages)
            stock = stock._replace(
                curves=np.full(len(poor), TWO_STAGES),
                r0=usual,
                steepness=threshold / stock.ssb0,
                shape=poor / usual,
                depensation_below=np.maximum(stock.depensation_below, self._level(self.settings.breakpoint)),
            )
        # SSB0 per recruit may be that of other years, by `unfished_years`, so only the change in biology is applied.
        unfished, before = (
            ssb_per_recruit(*each, 0.0 * own.mortality) for each in ((biology, stock), (self.history.biology, own))
        )
        per_recruit = own.ssb0 / own.r0 * unfished / before
        ssb0 = settled_recruits(biology, stock, per_recruit[:, None])[:, 0] * per_recruit
        return ReferencePoints(biology, stock, ssb0=ssb0)

    @cached_property
    def _pairs(self) -> tuple[Matrix, Matrix]:
        """The parent SSB and the recruits of the chosen years, or of a bootstrap sample of them."""
        ssb, recruits = (each.compress(self.years, axis=1) for each in (self.history.parent_ssb, self.history.recruits))
        if not (self.settings.bootstrap and self.streams):
            return ssb, recruits
        drawn = (self.streams.uniform("stock-recruit pairs", 0, ssb.shape[1]) * ssb.shape[1]).astype(np.int64)
        return np.take_along_axis(ssb, drawn, axis=1), np.take_along_axis(recruits, drawn, axis=1)

    @cached_property
    def _unscaled(self) -> StockState:
        settings, stock, count = self.settings, self.history.stock, len(self.history.ssb)
        if settings.breakpoint is not None and not (self.is_mean or "hockey-stick" in (settings.curves or ())):
            raise SettingError("future.recruitment.breakpoint", 'only a mean or curves = ["hockey-stick"] has one.')
        stock = stock._replace(curves=np.full(count, self.history.biology.curve))
        stock = stock._replace(flat_above=np.full(count, np.inf), depensation_below=np.zeros(count))
        if settings.curves:
            stock = self._best_of([self._fitted(name, stock) for name in settings.curves])
        elif self.is_mean and settings.breakpoint == 0:
            stock = stock._replace(curves=np.full(count, MEAN))
        elif self.is_mean:
            bend = np.log(self._level(settings.breakpoint) / stock.ssb0)
            stock = stock._replace(curves=np.full(count, HOCKEY_STICK), steepness=bend, shape=np.zeros(count))
        if settings.flat_above is not None:
            stock = stock._replace(flat_above=self._level(settings.flat_above))
        if settings.depensation_below is not None:
            stock = stock._replace(depensation_below=self._level(settings.depensation_below))
        return stock

    def _fitted(self, name: str, stock: StockState) -> StockState:
        (ssb, recruits), spr0 = self._pairs, float(self.best.stock.ssb0[0] / self.best.stock.r0[0])
        fitted: FittedCurve
        if name == "hockey-stick" and (level := self.breakpoint) is not None:
            fitted = hockey_stick(self._level(level), ssb, recruits, spr0)
        else:
            steepness = None if name == "hockey-stick" else Estimated(start=0.8)
            settings = StockRecruitSettings.model_validate({"curve": name, "steepness": steepness})
            fitted = fit_curve(settings, ssb, recruits, spr0, self._level("lowest-ssb"))
        shape = {"r0": fitted.r0, "ssb0": fitted.r0 * spr0, "steepness": fitted.steepness, "shape": fitted.shape}
        return stock._replace(curves=np.full(len(ssb), CURVES[name]), **shape)

    def _best_of(self, candidates: list[StockState]) -> StockState:
        """For each replicate, the curve that leaves the least variance in log recruits."""
        ssb, recruits = self._pairs
        variances = [
            np.log(recruits / expected_recruits(self.history.biology, each, ssb)).var(axis=1) for each in candidates
        ]
        best, keys = np.argmin(variances, axis=0), ("curves", "r0", "ssb0", "steepness", "shape")
        return candidates[0]._replace(
            **{key: np.choose(best, [getattr(each, key) for each in candidates]) for key in keys}
        )

    def _level(self, level: float | str | None) -> Vector:
        """Each replicate's value of an amount of SSB. With none, it is the lowest in the replicate's history."""
        ssb = self.history.ssb
        if isinstance(level, float):
            return np.full(len(ssb), level)
        found: Vector = ssb.max(axis=1) if level == "highest-ssb" else ssb.min(axis=1)
        return found
