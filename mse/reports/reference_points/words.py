"""Stochastic reference points in sentences and a table, the same on the page and in the terminal."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import pandas as pd

from mse.performance.yield_curve import RISK
from mse.reports.projection.words import FutureSummary, Table
from mse.reports.words import change, number, percent, span
from mse.simulation.long_term import KEPT_YEARS
from mse.study.projections.amounts import FMSY, name_like
from mse.study.projections.reference_points import CONSTANT, TRIGGERED, StochasticPoints

_MEANINGS = {
    "f_msy": "FMSY: the highest median catch",
    "f_msy_lower": "Lowest F with 95% of MSY",
    "f_msy_upper": "Highest F with 95% of MSY",
    "f_p05": "Fp.05: a 5% risk, at a constant F",
    "f_p05_trigger": "Fp.05 with the trigger",
    "f_p50": "A 50% risk, at a constant F",
    "msy": "Median catch at FMSY",
    "ssb_msy": "Median SSB at FMSY",
    "ssb_msy_p05": "5% quantile of SSB at FMSY",
    "risk_msy": "Risk at FMSY",
}
_MOST_DRIFT = 0.05
_FAR_FROM_RECORD = 20


@dataclass(frozen=True)
class PointsSummary(FutureSummary):
    estimates: pd.DataFrame
    """Indexed by quantity."""
    curves: pd.DataFrame

    def __getitem__(self, quantity: str) -> float:
        return float(self.estimates.estimate[quantity])

    def curve(self, rule: str) -> pd.DataFrame:
        return self.curves[self.curves.rule == rule]

    @property
    def assumptions(self) -> list[str]:
        facts, request = self.facts, self.request
        futures = f"The last {KEPT_YEARS} of {request['years']} years in {facts['replicates']:,} futures"
        risk = f"Risk is the chance in a year that SSB is below Blim, {self.ssb_amount(facts['blim'])}."
        if facts["trigger"]:
            noise = f", and it sees SSB with an error of {request['ssb_cv']:g}" if request["ssb_cv"] else ""
            risk += f" The trigger cuts F in proportion to SSB below {self.ssb_amount(facts['trigger'])}{noise}."
        error = "F is always on target. To add an error in the advice, give --f-cv and --f-phi."
        if request["f_cv"]:
            error = f"The advice error in log F has an Fcv of {request['f_cv']:g} and an Fphi of {request['f_phi']:g}."
        return [f"{futures}, from {self.start}. {self.biology}", self.recruitment, self.scales, error, risk]

    @property
    def answers(self) -> list[str]:
        if math.isnan(self["f_msy"]):
            return ["No F gives a lasting catch, since the stock cannot replace itself."]
        lower, upper = number(self["f_msy_lower"]), self["f_msy_upper"]
        reach = f"{lower} to {'the cap on fishing' if math.isnan(upper) else number(upper)}"
        found = f"FMSY is {number(self['f_msy'])}, with a range from {reach}."
        triggered, limit = self.facts["trigger"] is not None, self._precautionary_f
        if math.isnan(limit):
            return [found]
        found += f" Fp.05 is {number(limit)}{' with the trigger' * triggered}"
        if limit < self["f_msy"]:
            return [f"{found}, so FMSY is not precautionary, and ICES would lower it to that."]
        return [f"{found}, which cuts off the top of the range." if not limit >= upper else f"{found}."]

    @property
    def _precautionary_f(self) -> float:
        return self["f_p05" if self.facts["trigger"] is None else "f_p05_trigger"]

    @property
    def warnings(self) -> list[str]:
        return [*self._about_levels(), *self._about_curves(), *self._about_the_future(), *self.model_warnings]

    def _about_levels(self) -> Iterator[str]:
        facts = self.facts
        if facts["blim_is_lowest_ssb"]:
            yield (
                f"There is no Blim, so the lowest SSB on record, {self.ssb_amount(facts['blim'])}, stands in for it. "
                "Fp.05 and every risk depend on that. Give --blim, or name Blim in the model's [levels.ssb]."
            )
        if facts["trigger"] and facts["trigger"] < facts["blim"]:
            yield "The trigger is below Blim, so it does little to protect the stock. Check both."
        lowest, highest = facts.get("ssb_range", (0, math.inf))
        for name, level in (("Blim", facts["blim"]), ("The trigger", facts["trigger"])):
            if level and not lowest / _FAR_FROM_RECORD < level < highest * _FAR_FROM_RECORD:
                record = f"{number(lowest)} to {self.ssb_amount(highest)}"
                yield f"{name}, {self.ssb_amount(level)}, is far from the SSB on record, {record}. Check its unit."
        rates = self.settings["levels"]["f"]
        if (agreed := name_like(FMSY, rates)) and rates[agreed] > self._precautionary_f:
            yield f"The model's {agreed}, {rates[agreed]:g}, is above Fp.05, so in these futures its risk is over 5%."

    def _about_curves(self) -> Iterator[str]:
        constant = self.curve(CONSTANT)
        if self["f_msy"] >= constant.f.max():
            yield "FMSY is at the cap on fishing, and is no real maximum: the catch is still rising there."
        if constant.risk.iloc[0] > RISK:
            yield f"There is no Fp.05: even with no fishing, the risk is {percent(constant.risk.iloc[0])}."
        for rule, which in ((CONSTANT, "at a constant F"), (TRIGGERED, "with the trigger")):
            if (risk := self.curve(rule).risk).size and risk.max() <= RISK:
                yield f"There is no Fp.05 {which}: the risk stays under 5% up to the cap on fishing."
        if abs(drift := self.facts["drift"] - 1) > _MOST_DRIFT:
            yield (
                f"The stock has not settled: near FMSY, mean SSB changes by {change(drift)} from the first half of "
                "the kept years to the second. Give more --years."
            )

    def _about_the_future(self) -> Iterator[str]:
        future, (first, last) = self.settings["future"], self.facts["kept_years"]
        if self.has_implementation_error:
            yield "The model's future.catch is not applied. Give the error in F with --f-cv and --f-phi."
        if future["allocation"]:
            yield "The model's future.allocation is not applied: fleets keep the ratio of their efforts."
        for years in (each["years"] for each in future["changes"]):
            if years[0] > first or years[1] < last:
                yield f"The step change in {span(years)} does not cover the years that are kept, {first}-{last}."

    def table(self) -> Table:
        rows = [self._row(name, meaning) for name, meaning in _MEANINGS.items() if name in self.estimates.index]
        return ["quantity", "meaning", "estimate", "Monte Carlo error"], rows

    def _row(self, name: str, meaning: str) -> list[str]:
        if math.isnan(value := self[name]):
            return [name, meaning, "none", ""]
        error = float(f"{self.estimates.mc_se[name]:.2g}")
        if name == "risk_msy":
            return [name, meaning, percent(value), f"± {100 * error:.2g}%"]
        return [name, meaning, number(value), f"± {error:,.10g}"]


def accounts(points: StochasticPoints) -> list[PointsSummary]:
    record, estimates, curves = points._record, points.estimates, points.curves
    return [
        PointsSummary(
            model,
            record["models"][model],
            record["request"],
            facts,
            estimates[estimates.model == model].set_index("quantity"),
            curves[curves.model == model],
        )
        for model, facts in record["facts"].items()
    ]
