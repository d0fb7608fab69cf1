"""A SAM assessment as a state-space model."""

from pathlib import Path

import numpy as np
import pandas as pd

from mse.arrays import Matrix
from mse.data.labels import in_runs, slug
from mse.errors import InputError
from mse.formats.interface import FLEET, USUAL_UNITS, Conversion, SourceResults
from mse.formats.roles import in_words
from mse.formats.sam.assessment import SamAssessment, SamFleet
from mse.formats.sam.keys import SamKeys
from mse.formats.starter.recruitment import recruitment_for_estimates
from mse.formats.stock_tables import STOCK_BIOLOGY
from mse.settings import MOST_AGES, MOST_YEARS
from mse.study.definitions.documents import Content

_FEWEST_YEARS, _RECENT_YEARS = 5, 5
_TOTAL_NUMBERS = 6
"""SAM's code for an index of the stock's numbers."""


def convert_assessment(sam: SamAssessment) -> Conversion:
    sam.configuration.refuse_unsupported()
    return _SamConversion(sam).convert()


class _SamConversion(Conversion):
    """`years` are those of the catch. The tables go on to a last year that has surveys alone."""

    def __init__(self, sam: SamAssessment) -> None:
        years, ages = _years(sam), _ages(sam)
        self.next_year = years[-1] not in sam.fleets[0].years
        notes = [*sam.configuration.unknown_entries(), *sam.notes]
        super().__init__(np.array(years), np.array(ages), notes, shares_tables=False)
        self.sam, self.keys = sam, SamKeys(sam, ages)
        self.has_plus_group, self.account, self.warnings = self.keys.plus_groups[0], sam.account, sam.warnings

    def convert(self) -> Conversion:
        keys, configuration = self.keys, self.sam.configuration
        if not configuration.has("fbarRange"):
            raise configuration.error("fbarRange", "it is missing. Give the first and last age of the mean F.")
        biology = {role: self.add_biology(role, self._biology(role)) for role in STOCK_BIOLOGY}
        fleet, names = self._fleet(), self._survey_names()
        model = keys.finish(
            {
                "process": keys.processes(),
                "catch": keys.catch() | self._weights(0, FLEET),
                "surveys": {name: self._survey(place, name, fleet) for place, name in enumerate(names, start=1)},
            }
        )
        settings = {"next_year_surveys": self.next_year or None, **self._spawning(), **biology}
        settings |= {"f_ages": configuration.matrix("fbarRange", 1, 2)[0].tolist()}
        settings |= {} if self.has_plus_group else {"last_age": "true-age"}
        self.years = self.years[: len(self.years) - self.next_year]
        results = self.sam.results.reindex(index=self.years, columns=["ssb", "f"])
        if results.ssb.notna().any():
            self.source_results = SourceResults(ssb=results.ssb.to_numpy(), f=results.f.to_numpy())
        self.assume(USUAL_UNITS)
        settings |= recruitment_for_estimates() | {"fleets": {FLEET: fleet}} | model
        settings["future"] = self._lags(names)
        return self.complete(f"SAM's assessment, from {_name(self.sam.origin)}", settings)

    def _biology(self, role: str) -> Matrix:
        table = self.sam.biology[role].reindex(index=self.years, columns=self.ages)
        for row, column in np.argwhere(~np.isfinite(table.to_numpy()))[:1]:
            lacking = f"the {in_words(role)} has no value for age {self.ages[column]} in {self.years[row]}"
            raise InputError(f"{self.sam.origin}: {lacking}. Give one for every year in which any fleet has data.")
        return table.to_numpy()

    def _spawning(self) -> Content:
        f, m = self._biology("f_before_spawning"), self._biology("m_before_spawning")
        spawners = (self._biology("maturity") * self._biology("stock_weights"))[-_RECENT_YEARS:]
        of_f, of_m = (round(float(np.average(each[-_RECENT_YEARS:], weights=spawners + 1e-30)), 10) for each in (f, m))
        settings: Content = {"spawning_time": of_f, "m_before_spawning": None if of_m == of_f else of_m}
        if np.ptp(f) or np.ptp(m):
            self.assume("The shares of F and M before spawning vary. The future has their recent means.")
            settings["before_spawning"] = {
                key: self.add_biology(f"{key}_before_spawning", each) for key, each in (("f", f), ("m", m))
            }
        return settings

    def _fleet(self) -> Content:
        years = self.years[: len(self.years) - self.next_year]
        counts = self.sam.fleets[0].values.reindex(index=years, columns=self.ages).clip(lower=0)
        unfished = counts.columns.difference(self.keys.fished)
        if ignored := [int(age) for age in unfished if (counts[age] > 0).any()]:
            self.assume(f"Age {in_runs(ignored)} has no F, so its catches are left out, as SAM leaves them out.")
        counts[unfished] = 0.0
        weights = self.sam.biology["catch_weights"].reindex(index=self.years, columns=self.ages)
        if (weights.loc[years].isna() & (counts > 0)).any(axis=None):
            self.assume("A catch weight that is missing is that of the nearest year or age.")
        weights = weights.ffill().bfill().bfill(axis=1).ffill(axis=1).fillna(0.0)
        if light := [year for year in years if (counts.loc[year] > 0).any() > (counts * weights).loc[year].sum()]:
            raise InputError(f"{self.sam.origin}: the catch weights of {in_runs(light)} are zero. Correct them.")
        totals = (counts * weights.loc[years]).sum(axis=1).where((counts > 0).any(axis=1))
        if unknown := list(totals.index[totals.isna()]):
            self.assume(f"The catch of {in_runs(unknown)} is unknown. The fit ignores its interpolated weight.")
        self.assume("The catch in weight is the sum of numbers at age times their weights, with any discards.")
        return {
            "catch": self.add_table("catch", totals.interpolate(limit_direction="both").to_frame("catch")),
            "weights": self.add_biology("catch_weights", weights.to_numpy()),
            "at_age": self.add_table("catch_at_age", _observed(counts)),
        }

    def _survey_names(self) -> list[str]:
        names: list[str] = []
        for place, survey in enumerate(self.sam.fleets[1:], start=1):
            name = slug(survey.name) or "survey"
            names.append(f"{name}_{place}" if name in (FLEET, *names) else name)
        return names

    def _survey(self, place: int, name: str, fleet: Content) -> Content:
        survey, code = self.sam.fleets[place], self.keys.biomass_codes[place]
        settings = self.keys.survey(place) | self._weights(place, name)
        if survey.ages[0] < 0:
            file = self.add_table(f"survey_{name}", _observed(survey.values).set_axis(["index"], axis=1))
            follows, measures = settings["follows"], "numbers" if code == _TOTAL_NUMBERS else "biomass"
            head: Content = {"index": file, "measures": measures, "time": 0.5 if follows == "fishable" else survey.time}
            head |= {"weights": fleet["weights"]} if follows in ("catch", "fishable") else {}
            if follows in ("catch", "f"):
                self.assume(f"The index {name} follows the fishing, and is not simulated in the future.")
                head["last_year"] = survey.years[-1]
            return head | settings
        first, last = survey.ages[0], survey.ages[-1]
        if last == self.ages[-1] and self.keys.plus_groups[place] != self.keys.plus_groups[0]:
            problem = f"{survey.name} has the oldest age, so its flag must be that of the catch. Correct it."
            raise self.sam.configuration.error("maxAgePlusGroup", problem)
        pooled = last if self.keys.plus_groups[place] and last < self.ages[-1] else None
        file = self.add_table(f"survey_{name}", _observed(survey.values), pooled)
        ages = {"ages": [first, int(self.ages[-1]) if pooled is not None else last], "plus_group": pooled}
        return {"at_age": file, "measures": "numbers", "time": survey.time} | ages | settings

    def _weights(self, place: int, name: str) -> Content:
        if (weights := self.sam.fleets[place].weights) is None:
            return {}
        key, table = "variance" if self.keys.fixes_variance[place] else "precision", _observed(weights)
        table = table.set_axis(["weight"], axis=1) if self.sam.fleets[place].ages[0] < 0 else table
        self.assume("A weighted series' future observations have the mean variance of its last five.")
        return {key: self.add_table(f"{key}_{name}", table)}

    def _lags(self, names: list[str]) -> Content:
        """A survey that is a year ahead of the catch stays so."""
        surveys = zip(names, self.sam.fleets[1:], strict=True)
        early = [name for name, survey in surveys if self.years[-1] + 1 in survey.years]
        if early:
            self.assume(
                f"Each assessment has {' and '.join(early)} for its own year, and other data to the year before."
            )
        return {"series": {name: {"lag": 0} for name in early}} if early else {}


def _name(origin: Path) -> str:
    """A saved fit's own name seldom says which stock it is."""
    return f"{origin.resolve().parent.name}/{origin.name}" if origin.is_file() else origin.resolve().name


def _years(sam: SamAssessment) -> list[int]:
    for fleet in sam.fleets:
        if not fleet.years:
            raise InputError(f"{sam.origin}: {fleet.name} has no value above zero. Remove it, or correct its data.")
    first, last = min(each.years[0] for each in sam.fleets), max(each.years[-1] for each in sam.fleets)
    if not _FEWEST_YEARS <= last - first < MOST_YEARS or len(sam.fleets) < 2:
        needed = f"{_FEWEST_YEARS + 1} to {MOST_YEARS} years and a survey"
        raise InputError(f"{sam.origin}: the data are for {first}-{last}, and the model needs {needed}. Correct them.")
    return list(range(first, last + 1))


def _ages(sam: SamAssessment) -> list[int]:
    aged: list[SamFleet] = [fleet for fleet in sam.fleets if fleet.ages[0] >= 0]
    first = sam.configuration.number("minAge", min((fleet.ages[0] for fleet in aged), default=0))
    last = sam.configuration.number("maxAge", max((fleet.ages[-1] for fleet in aged), default=0))
    for fleet in aged:
        if fleet.ages[0] < first or fleet.ages[-1] > last or (fleet is sam.fleets[0] and fleet.ages[-1] < last):
            problem = f"the model has ages {first}-{last}, and {fleet.name} has {in_runs(fleet.ages)}."
            raise sam.configuration.error("minAge and maxAge", f"{problem} Cut or pool the data as SAM's script does.")
    if not 0 <= first < last <= MOST_AGES or sam.fleets[0].ages[0] < 0:
        raise sam.configuration.error("minAge and maxAge", "the catch must have at least two ages. Correct them.")
    return list(range(first, last + 1))


def _observed(table: pd.DataFrame) -> pd.DataFrame:
    """The years that have any value. Zero stands for a missing one, since our tables of ages may have no gaps."""
    return table.where(table > 0).dropna(how="all").fillna(0.0)
