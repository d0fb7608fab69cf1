"""An assessment's numbers and F at age, with its other tables and any draws, as an imported model."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from mse.arrays import Matrix, ratio
from mse.data.labels import in_runs
from mse.data.mistakes import thousandfold
from mse.data.sources import Source
from mse.data.stacks import read_stack
from mse.errors import InputError
from mse.formats.align import align_biology, align_surveys, pooled, total_catch, whole_catch_rows
from mse.formats.interface import FLEET, Conversion
from mse.formats.starter.recruitment import recruitment_for_estimates
from mse.formats.stock_tables import EVERY_YEAR, STOCK_BIOLOGY, ImportNotes, StockTables, SurveyTables, ages_of
from mse.settings import MOST_YEARS
from mse.study.definitions.documents import Content

_CLEARLY_BETTER = 3.0
"""A last age is read as a true age only if that fits the owner's numbers so many times better than a plus group."""


class EstimatesConversion(Conversion):
    """The model has the years of F and the ages of the numbers. Every other table is brought to those."""

    def __init__(self, stock: StockTables, numbers: pd.DataFrame, fishing: pd.DataFrame) -> None:
        numbers, fishing = numbers.dropna(how="all"), fishing.dropna(how="all")
        shared = sorted(set(numbers.index) & set(fishing.index) - {EVERY_YEAR})
        if len(shared) < 2 or shared[-1] - shared[0] >= MOST_YEARS or len(numbers.columns) < 2:
            problem = (
                f"numbers and F are both given for {in_runs(shared) or 'no years'}, at ages {in_runs(ages_of(numbers))}"
            )
            raise InputError(f"{stock.origin}: {problem}. Give both 2 to {MOST_YEARS} years, and two ages or more.")
        super().__init__(np.arange(shared[0], shared[-1] + 1), numbers.columns.to_numpy(), stock.notes.assumptions)
        self.stock, self.given = stock, numbers
        self.numbers, self.fishing = self._whole("numbers", numbers), self._whole("F", self._on_our_ages(fishing))

    def convert(self, m_before_spawning: float, draws: Mapping[str, Source]) -> Conversion:
        stock, years, ages = self.stock, self.years.tolist(), self.ages.tolist()
        counts = (
            None if stock.catch_at_age is None else whole_catch_rows(stock.catch_at_age, stock.notes).reindex(years)
        )
        mortality = align_biology(_quietly(stock), years, ages, counts, None, True)["natural_mortality"].to_numpy()
        self.has_plus_group = self._last_age_accumulates(self.fishing + mortality)
        survival = float(np.exp(-(self.fishing + mortality)[:, -1].mean())) if self.has_plus_group else None
        biology = align_biology(stock, years, ages, counts, survival, zero_weights=True)
        z = np.maximum(self.fishing + biology["natural_mortality"].to_numpy(), 1e-12)
        caught_share = -self.fishing * np.expm1(-z) / z
        scale = self._scale_of_numbers(self.numbers * caught_share * biology["catch_weights"].to_numpy())
        self.numbers = self.numbers * scale
        surveys = align_surveys(stock, years, ages)
        settings = {
            "kind": "imported",
            **({} if self.has_plus_group else {"last_age": "true-age"}),
            "numbers": self.add_table("numbers_at_age", self._with_the_year_after() * scale),
            "fishing": self.add_at_age("f_at_age", self.fishing),
            **({"spawning_time": stock.spawning_time} if stock.spawning_time else {}),
            **({"m_before_spawning": m_before_spawning} if m_before_spawning != stock.spawning_time else {}),
            **{role: self.add_biology(role, biology[role].to_numpy()) for role in STOCK_BIOLOGY},
            **recruitment_for_estimates(),
            "draws": self._draws(draws, scale),
            "fleets": {FLEET: self._fleet(counts, self.numbers * caught_share, biology["catch_weights"])},
            "surveys": {survey.name: self._survey(survey, z) for survey in surveys},
        }
        return self.complete(f"The estimates in {stock.origin.resolve().name}", settings)

    def _whole(self, name: str, table: pd.DataFrame) -> Matrix:
        values = np.asarray(table.reindex(self.years), np.float64)
        for year, age in np.argwhere(np.isnan(values))[:1]:
            place = f"age {self.ages[age]} in {self.years[year]}"
            raise InputError(f"{self.stock.origin}: the table of {name} has no value for {place}. Fill it in.")
        return values

    def _on_our_ages(self, fishing: pd.DataFrame) -> pd.DataFrame:
        own, ages = ages_of(fishing), self.ages.tolist()
        if own[-1] > ages[-1] or own[-1] < ages[0] or own[0] < ages[0]:
            problem = f"F is for ages {in_runs(own)}, and the numbers only for ages {in_runs(ages)}"
            raise InputError(f"{self.stock.origin}: {problem}. Give numbers for every age that has an F.")
        if young := [age for age in ages if age < own[0]]:
            self.assume(f"F is 0 at age {in_runs(young)}, which its table lacks.")
        if old := [age for age in ages if age > own[-1]]:
            self.assume(f"F at age {in_runs(old)} is that of age {own[-1]}, the oldest in its table.")
        return fishing.reindex(columns=np.minimum(ages, own[-1]), fill_value=0.0).set_axis(ages, axis=1)

    def _last_age_accumulates(self, z: Matrix) -> bool:
        """Whether its numbers are nearer the survivors of the last two ages than those of the age before alone."""
        last, left = self.ages[-1], (self.numbers * np.exp(-z))[:-1]
        if {"numbers_at_age", "f_at_age"} & set(self.stock.plus_groups):
            self.assume(f"Age {last} is a plus group, as its header says.")
            return True
        readings = [ratio(self.numbers[1:, -1], each) for each in (left[:, -2], left[:, -2:].sum(axis=1))]
        alone, together = (np.median(np.abs(np.log(each[each > 0]))) if (each > 0).any() else 0.0 for each in readings)
        if _CLEARLY_BETTER * alone < together:
            self.assume(
                f"Age {last} is a true age, and no plus group: its numbers are the survivors of age {last - 1} alone. "
                "No fish live past it. If they should, remove `last_age`."
            )
            return False
        shown = "as its numbers show" if _CLEARLY_BETTER * together < alone else "though its numbers do not settle it"
        self.assume(f'Age {last} is a plus group, {shown}. If no fish live past it, set last_age = "true-age".')
        return True

    def _scale_of_numbers(self, implied: Matrix) -> float:
        """Numbers whose catch is 1,000 times off the catch on record are in another unit."""
        recorded = np.zeros(len(self.years)) if self.stock.catch is None else self.stock.catch.reindex(self.years)
        if (factor := thousandfold(ratio(implied.sum(axis=1), np.asarray(recorded, np.float64)))) != 1:
            self.stock.notes.warn(
                f"The numbers at age and F give {factor:g} times the catch. The numbers are taken to be in another "
                f"unit, and scaled by {1 / factor:g}. Check the units of the numbers, the weights and the catch."
            )
        return 1 / factor

    def _with_the_year_after(self) -> pd.DataFrame:
        after = int(self.years[-1]) + 1
        kept = self.given.loc[self.years[0] : after]
        if after in kept.index:
            gaps = " Where it has none, the survivors or the recruitment model serve." * (
                not (kept.loc[after] > 0).all()
            )
            self.assume(f"The future starts from the numbers that the table has for {after}.{gaps}")
        return kept

    def _draws(self, sources: Mapping[str, Source], scale: float) -> Content:
        """Whole histories, which may go on to the year after the last, or else the numbers of that year alone."""
        if not sources:
            return {}
        numbers, fishing, after = sources["numbers_at_age_draws"], sources.get("f_at_age_draws"), self.years[-1:] + 1
        if fishing is None:
            return {
                "numbers": self.add_draws(
                    "numbers_at_age_draws", read_stack(numbers, after, self.ages)[1] * scale, after
                )
            }
        (names, drawn), (others, fished) = (read_stack(each, self.years, self.ages) for each in (numbers, fishing))
        if names != others:
            cure = "Give the same ones, in the same order."
            raise InputError(f"{fishing.table.origin}: its draws are not those of the numbers. {cure}")
        years, last_row = self.years, read_stack(numbers, after, self.ages, complete=False)[1]
        if (last_row > 0).any():
            years, drawn = np.append(years, after), np.concatenate([drawn, last_row], axis=1)
        return {
            "numbers": self.add_draws("numbers_at_age_draws", drawn * scale, years),
            "fishing": self.add_draws("f_at_age_draws", fished, self.years),
        }

    def _fleet(self, counts: pd.DataFrame | None, implied: Matrix, weights: pd.DataFrame) -> Content:
        known = pd.DataFrame(implied, self.years, self.ages)
        if counts is not None:
            plus_group = ages_of(counts)[-1] if "catch_at_age" in self.stock.plus_groups else None
            counts = self._counts_on_our_ages("the catch at age", counts, plus_group, implied)
            counts = counts.reindex(columns=self.ages, fill_value=0.0).where(counts.notna().any(axis=1))
        if self.stock.catch is None and (counts is None or counts.isna().any(axis=None)):
            self.assume("Where there is no catch at age, Baranov's equation gives it from the numbers and F.")
        catch = total_catch(self.stock, known if counts is None else counts.fillna(known), weights)
        if catch.isna().any():
            raise InputError(f"{self.stock.origin}: the catch has none of the years of F. Correct its years.")
        at_age = None if counts is None else counts.to_numpy()
        return self.add_fleet(np.asarray(catch, np.float64), weights.to_numpy(), at_age)

    def _counts_on_our_ages(self, name: str, counts: pd.DataFrame, plus_group: int | None, met: Matrix) -> pd.DataFrame:
        """Older ages are pooled. A plus group below the model's is shared among its ages as the fish `met` are."""
        last, own = int(self.ages[-1]), ages_of(counts)
        if own[-1] < self.ages[0]:
            raise InputError(f"{self.stock.origin}: {name} has only ages below those of the numbers. Check its ages.")
        if own[-1] > last:
            self.assume(f"Ages {last}-{own[-1]} of {name} are added together, as the model's last age.")
        counts = pooled(counts, last).loc[:, int(self.ages[0]) :]
        if plus_group is None or plus_group >= last or plus_group != own[-1]:
            return counts
        self.assume(f"Age {plus_group}+ of {name} covers ages {plus_group}-{last}, in the shares that the model has.")
        older = pd.DataFrame(met, self.years, self.ages).loc[:, plus_group:]
        older = older.reindex(counts.index, method="nearest")
        shares = older.div(older.sum(axis=1), axis=0).fillna(1 / len(older.columns))
        return counts.drop(columns=plus_group).join(shares.mul(counts[plus_group], axis=0))

    def _survey(self, survey: SurveyTables, z: Matrix) -> Content:
        name, settings = survey.name, dict[str, object](measures=survey.measures, time=survey.time)
        if survey.index is not None:
            settings["index"] = self.add_column(
                "surveys", name, np.asarray(survey.index.reindex(self.years), np.float64)
            )
        if survey.cv is not None:
            self.assume(f"The CVs of survey {name} are not used: its error comes from its residuals.")
        if survey.at_age is None:
            self.assume(f"Survey {name} has no ages, and follows the {survey.measures} of every age alike.")
            return settings
        present = self.numbers * np.exp(-survey.time * z)
        at_age = self._counts_on_our_ages(f"survey {name}", survey.at_age, survey.plus_group, present)
        return settings | {"at_age": self.add_table(f"survey_{name}", at_age), "ages": at_age.columns[[0, -1]].tolist()}


def _quietly(stock: StockTables) -> StockTables:
    """For a first pass, whose assumptions the second will state."""
    return replace(stock, notes=ImportNotes())
