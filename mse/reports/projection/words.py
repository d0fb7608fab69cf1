"""A projection in sentences and a table, the same on the page and in the terminal."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, TypeAlias

import pandas as pd

from mse.assessment.diagnostics.retrospective import has_pattern
from mse.formats.interface import SourceDifference
from mse.reports.words import curve_names, f_scale, listing, number, percent, span, ssb_unit
from mse.simulation.continuity import RECENT_YEARS
from mse.simulation.loop import fleet_columns
from mse.study.projections.amounts import STATUS_QUO
from mse.study.projections.projecting import Projection
from mse.study.projections.source_forecast import SOURCE_FORECAST

Table: TypeAlias = tuple[list[str], list[list[str]]]
"""Headers and rows."""
_STARTS = {
    "best-fit": "the best fit",
    "hessian": "Hessian draws of the parameters",
    "integrated": "draws of the parameters that integrate over the deviations",
    "mcmc": "posterior draws",
    "bootstrap": "bootstrap refits of the VPA",
    "draws": "the imported assessment's draws",
}
_UNLIKE_RECENT = 1.25
_RESAMPLED = {"weights": "weights", "maturity": "maturity", "natural_mortality": "M", "selectivity": "selectivity"}


@dataclass(frozen=True)
class FutureSummary:
    """What a model's futures were made of."""

    model: str
    settings: dict[str, Any]
    request: dict[str, Any]
    facts: dict[str, Any]

    @property
    def random(self) -> bool:
        return bool(self.facts["replicates"] > 1)

    def amount(self, value: float) -> str:
        return f"{number(value)} {self.settings['units']['biomass']}"

    def ssb_amount(self, value: float) -> str:
        return f"{number(value)} {ssb_unit(self.settings['units'])}"

    @property
    def start(self) -> str:
        return _STARTS.get(self.facts["parameters"], "draws from the fit")

    @property
    def scales(self) -> str:
        ssb, catch = ssb_unit(self.settings["units"]), self.settings["units"]["biomass"]
        units = f"SSB and catch are in {catch}" if ssb == catch else f"SSB is in {ssb}, and catch in {catch}"
        return f"F is {f_scale(self.settings)}. {units}."

    @property
    def biology(self) -> str:
        """The years that weights, maturity, M and selectivity are taken from."""
        last, periods = self.settings["years"][1], dict[str, list[str]]()
        for key, name in _RESAMPLED.items():
            if period := self.settings["future"].get(key, {}).get("resample"):
                years = [last - period + 1, last] if isinstance(period, int) else period
                periods.setdefault(span(years), []).append(name)
        stated = self.settings["reference"].get("fleets")
        usual = "the assessment's own reference points" if stated else span(self.facts["biology_years"])
        if not periods:
            return f"The biology is that of {usual}."
        taken = listing([f"its {listing(names)} from {years}" for years, names in periods.items()])
        how = "at random" if self.random else "as the mean"
        return f"Each year takes {taken}, {how}. Other biology is that of {usual}."

    @property
    def model_warnings(self) -> list[str]:
        return [*self.facts["warnings"], *filter(None, [self.settings["note"]])]

    @property
    def has_implementation_error(self) -> bool:
        catch = self.settings["future"]["catch"]
        return bool(catch["multiplier"] != 1 or catch["sigma"] or catch["unreported"])

    @property
    def recruitment(self) -> str:
        facts, years = self.facts, span(self.facts["recruitment_years"])
        if facts["recruitment"] == "empirical":
            threshold = facts["ssb_threshold"]
            stages = (
                f", separately for years above and below an SSB of {self.ssb_amount(threshold)}" if threshold else ""
            )
            return f"Recruitment is drawn from that of {years}{stages}."
        centre = f"its mean in {years}" if facts["recruitment"] == "mean" else "the fitted curve"
        if curves := facts.get("curves"):
            centre = f"a {curve_names(curves)} curve fitted to {years}"
        resampled = " resampled residuals," if facts.get("residuals") in ("resampled", "smoothed") else ""
        noise = f", with{resampled} σ of {facts['sigma']:.2f} and autocorrelation of {facts['autocorrelation']:.2f}"
        return " ".join([f"Recruitment follows {centre}{noise if facts['sigma'] else ''}.", *self._about_the_curve()])

    def _about_the_curve(self) -> Iterator[str]:
        if level := self.facts.get("breakpoint"):
            yield f"It falls when SSB is below {self.ssb_amount(level)}."
        if not 1 / _UNLIKE_RECENT < (share := self.facts.get("recent_recruitment", 1.0)) < _UNLIKE_RECENT:
            yield f"The last {RECENT_YEARS} years had {share:.0%} of the recruits that it gives."


@dataclass(frozen=True)
class ProjectionSummary(FutureSummary):
    summary: pd.DataFrame

    @property
    def assumptions(self) -> list[str]:
        facts, catches = self.facts, self.request["catch"]
        futures = f"Medians of {facts['replicates']:,} futures" if self.random else "One future"
        found = [f"{futures}, from {self.start}. {self.biology}", self.recruitment, self.scales]
        if catches:
            given = [f"{self.amount(catch)} in {year}" for catch, year in zip(catches, self.summary.year, strict=False)]
            found.append(f"The catch is set at {listing(given)}.")
        if limit := facts.get("f_limit"):
            rate = f"{limit['name']} ({number(limit['f'])})" if limit["name"] else f"an F of {limit['f']:g}"
            found.append(f"The overfishing limit (OFL) is the catch that {rate} would take from that year's stock.")
        if (rho := facts.get("rho")) and rho["adjusted"]:
            found.append(f"{self._rho}, so the starting numbers are divided by {1 + rho['value']:.3f}.")
        return found

    @property
    def fleets(self) -> dict[str, str]:
        """The column of each fleet's catch, if there are several."""
        return {
            name: column for name, column in fleet_columns(self.settings["fleets"]).items() if column in self.summary
        }

    @property
    def _rho(self) -> str:
        value, peels = self.facts["rho"]["value"], self.facts["rho"]["peels"]
        return f"Mohn's rho for SSB is {value:.3f} over {peels} peels" if peels else f"Mohn's rho is given as {value:g}"

    def _about_rho(self) -> Iterator[str]:
        if not (rho := self.facts.get("rho")):
            return
        if rho["adjusted"] and self.summary.option.str.endswith(STATUS_QUO).any():
            yield "The status quo is the last year's F as it was estimated. It is not adjusted for rho."
        if rho["value"] is None:
            yield f"Mohn's rho is unknown, since some of {rho['peels']} peels failed. Give fewer with --retro."
        elif not rho["adjusted"] and has_pattern(rho["value"]):
            doubt = f" ({rho['failed_peels']} of which did not converge)" if rho["failed_peels"] else ""
            side = "high" if rho["value"] > 0 else "low"
            yield (
                f"{self._rho}{doubt}, so the starting stock and the catches that it allows may be too {side}. "
                "To adjust for that, add --rho-adjust."
            )

    @property
    def answers(self) -> list[str]:
        if (found := self.facts.get("rebuilding")) is None:
            return []
        name, level = self.request["rebuild_to"], self.ssb_amount(found["level"])
        goal = f"{name} ({level})" if isinstance(name, str) else level
        goal += f" in {self.request['by']}"
        if self.random:
            goal += f" with a chance of {percent(self.request['probability'])}"
        if not found["possible"]:
            after = " after the set catches" if self.request["catch"] else ""
            short = f"the chance is {percent(found['chance'])}" if self.random else "it falls short"
            return [f"SSB cannot reach {goal}. Even with no fishing{after}, {short}."]
        if found["unlimited"]:
            return [f"SSB reaches {goal} even with fishing at the cap, so this goal sets no limit on F."]
        return [f"The highest F at which SSB reaches {goal} is {found['f']:.4f}."]

    @property
    def warnings(self) -> list[str]:
        found = [
            f"{option}: the cap on fishing holds the catch or F below what was asked, first in "
            f"{rows.year.min()}" + (f", and in up to {percent(rows.capped.max())} of futures." if self.random else ".")
            for option, rows in self.summary[self.summary.capped > 0].groupby("option", sort=False)
        ]
        if self.has_implementation_error:
            found.append("The model's future.catch is not applied: a projection takes exactly what it is asked to.")
        return [*self._about_rho(), *found, *self.model_warnings]

    def table(self, most_years: int) -> Table:
        rows = self._in_some_years(self.summary, most_years)
        columns = _first_columns(rows)
        for header, name in (("SSB", "ssb"), ("F", "f"), ("catch", "catch"), ("of own stock", "own_catch")):
            if name in rows:
                columns[header] = rows[name].map(number)
            if self.random and name in ("ssb", "catch"):
                low, high = rows[f"{name}_p05"].map(number), rows[f"{name}_p95"].map(number)
                columns[f"{header}, 90%"] = (low + "-" + high).where(low != high, "")
        if "ofl" in rows:
            columns["OFL"] = rows.ofl.map(number)
        for header, name in (("over OFL", "overfishing"), ("below Blim", "below_blim"), ("rebuilt", "rebuilt")):
            # Where the catch is never over the limit, a column of zeros would only crowd the table.
            if name in rows and (name != "overfishing" or rows[name].any()):
                columns[header] = rows[name].map(percent if self.random else {0: "no", 1: "yes"})
        return list(columns), pd.DataFrame(columns).to_numpy().tolist()

    def fleet_table(self, most_years: int) -> Table:
        rows = self._in_some_years(self.summary, most_years)
        return _with_numbers(rows, {name: rows[column] for name, column in self.fleets.items()})

    def tables_at_age(self, at_age: pd.DataFrame, most_years: int) -> dict[str, Table]:
        """The median numbers of each group, under its title."""
        own, tables = self._in_some_years(at_age[at_age.model == self.model], most_years), {}
        title = f"Numbers at age at the start of the year ({self.settings['units']['numbers']})"
        groups = own.get("group", pd.Series("", own.index)).fillna("")
        for group, rows in own.groupby(groups, sort=False):
            ages = {str(age): each.numbers.reset_index(drop=True) for age, each in rows.groupby("age")}
            years = rows[rows.age == rows.age.min()].reset_index()
            tables[f"{title}: {group}" if group != "" else title] = _with_numbers(years, ages)
        return tables

    def _in_some_years(self, table: pd.DataFrame, most_years: int) -> pd.DataFrame:
        """A long projection shows its first years, the year to rebuild by, and evenly spaced ones."""
        years = self.summary.year.unique().tolist()
        step = 1 if len(years) <= most_years else math.ceil(2 * len(years) / most_years)
        return table[table.year.isin([*years[: most_years // 2], *years[::-step], self.request["by"]])]


class ReplaySummary(ProjectionSummary):
    """The replay of an imported assessment's forecast."""

    @property
    def assumptions(self) -> list[str]:
        own = self.facts[SOURCE_FORECAST]["own_conditions"]
        conditions = "its biology and selectivity" if own else "the model's own biology and selectivity"
        return [
            f"The source's forecast is replayed with its catches by fleet, its recruits and {conditions}.",
            self.scales,
        ]

    @property
    def answers(self) -> list[str]:
        found, years = self.facts[SOURCE_FORECAST], (self.summary.year.min(), self.summary.year.max())
        return [f"{SourceDifference('SSB', found['difference'], found['year'], years)}."]

    def table(self, most_years: int) -> Table:
        rows = self._in_some_years(self.summary, most_years)
        return _with_numbers(rows, {"SSB": rows.ssb, "source's SSB": rows.source_ssb, "F": rows.f, "catch": rows.catch})


def _first_columns(rows: pd.DataFrame) -> dict[str, "pd.Series[str]"]:
    return {"option": rows.option.where(~rows.option.duplicated(), ""), "year": rows.year.map(str)}


def _with_numbers(rows: pd.DataFrame, values: dict[str, "pd.Series[float]"]) -> Table:
    first = _first_columns(rows)
    cells = pd.concat([*first.values(), *(each.map(number) for each in values.values())], axis=1)
    return [*first, *values], cells.to_numpy().tolist()


def accounts(projection: Projection) -> list[ProjectionSummary]:
    record = projection._record
    return [
        (ReplaySummary if SOURCE_FORECAST in record["request"] else ProjectionSummary)(
            model, record["models"][model], record["request"], record["facts"][model], rows.dropna(axis="columns")
        )
        for model, rows in ((str(name), rows) for name, rows in projection.summary.groupby("model", sort=False))
    ]
