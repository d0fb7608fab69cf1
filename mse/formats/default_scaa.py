"""A plain statistical catch-at-age model (SCAA), for data that come with no model."""

import re

import numpy as np
import pandas as pd

from mse.arrays import Vector
from mse.data.labels import in_runs
from mse.formats.align import align
from mse.formats.interface import FLEET, Conversion
from mse.formats.starter.recruitment import recruitment_for_data
from mse.formats.stock_tables import STOCK_BIOLOGY, StockTables, SurveyTables, YearSeries, ages_of
from mse.study.definitions.documents import Content

CATCH_CV, _GUESSED_CATCH_CV, SURVEY_CV = 0.05, 1.0, 0.2
CATCH_SAMPLE, SURVEY_SAMPLE = 100, 50
DRIFT: Content = {"sigma": 0.3, "every": 5}
_MOST_MORTALITY = 20.0
_HIGHEST_SELECTIVITY, _EARLY_HARVEST_RATE = 4.0, 0.2
"""Their product is under 1, so that no curve takes more than all the fish before the first year."""
_SPAWNERS = re.compile("ssb|egg|larv|spawn")


def default_scaa(stock: StockTables) -> Conversion:
    return DefaultScaa(align(stock)).convert()


class DefaultScaa(Conversion):
    def __init__(self, stock: StockTables) -> None:
        maturity = stock.biology["maturity"]
        super().__init__(
            maturity.index.to_numpy(), maturity.columns.to_numpy(), stock.notes.assumptions, shares_tables=False
        )
        self.stock = stock

    def convert(self) -> Conversion:
        stock, counts = self.stock, self.stock.catch_at_age
        settings = {
            "dynamics": "baranov",
            "spawning_time": stock.spawning_time,
            **{role: self.add_biology(role, stock.biology[role].to_numpy()) for role in STOCK_BIOLOGY},
            **({} if counts is None else {"f_ages": self._f_ages()}),
            **recruitment_for_data(self, None if counts is None else self._year_classes(counts)),
            "initial": self._initial(),
            "reference": {"weight_years": (recent := min(5, len(self.years))), "selectivity_years": recent},
            "fleets": {FLEET: self._fleet()},
            "surveys": {survey.name: self._survey(survey) for survey in stock.surveys},
        }
        self.assume(
            f"The catch has a CV of {CATCH_CV}. A survey has its stated CV, or else {SURVEY_CV}, and an estimated "
            f"variance on top. Age samples have size {CATCH_SAMPLE} in the catch and {SURVEY_SAMPLE} in surveys."
        )
        return self.complete(f"A first SCAA, from {stock.origin.resolve().name}", settings)

    def _age_by_which(self, share: float) -> int:
        """The age by which this share of the catch in weight has been taken."""
        assert self.stock.catch_at_age is not None
        taken = _proportions(self.stock.catch_at_age * self.stock.biology["catch_weights"]).mean().cumsum()
        return int(taken.index[taken >= share][0])

    def _f_ages(self) -> list[int]:
        span = [self._age_by_which(0.25), self._age_by_which(0.85)]
        self.assume(f"F is the mean over ages {span[0]}-{span[1]}, which make up most of the catch.")
        return span

    def _year_classes(self, counts: pd.DataFrame) -> Vector:
        """The recruits that the catches alone account for, by Pope's cohort analysis with no survivors."""
        products = (counts * self.stock.biology["catch_weights"]).sum(axis=1)
        caught = counts.mul(pd.Series(self.stock.catch) / products, axis=0).fillna(0.0).to_numpy()
        mortality = self.stock.biology["natural_mortality"].to_numpy().mean(axis=0)
        raised = caught * np.exp(np.minimum(np.cumsum(mortality) - mortality / 2, _MOST_MORTALITY))
        return np.array([raised.trace(-year) for year in range(len(raised))])

    def _initial(self) -> Content:
        if self.stock.catch_at_age is None:
            self.assume(f"The stock was unfished in {self.years[0]}. If it was not, change [initial].")
            return {"depletion": 1.0}
        # A cohort that was hardly caught would have an estimate of zero with no curvature.
        shares = _proportions(self.stock.catch_at_age).reindex(self.years).fillna(0.0).to_numpy()
        rare = [
            age for place, age in enumerate(self.ages.tolist()) if place and shares.trace(place) < 0.5 / CATCH_SAMPLE
        ]
        if not rare:
            return {"oldest_estimated_age": self.ages[-1]}
        self.assume(f"In {self.years[0]}, ages from {rare[0]} have survived a harvest rate of {_EARLY_HARVEST_RATE}.")
        return {"oldest_estimated_age": rare[0] - 1, "harvest_rate": _EARLY_HARVEST_RATE}

    def _fleet(self) -> Content:
        catch, counts = self.stock.catch, self.stock.catch_at_age
        assert catch is not None
        totals = np.asarray(catch.interpolate(limit_direction="both"), np.float64)
        weights = self.stock.biology["catch_weights"]
        fleet = self.add_fleet(totals, weights.to_numpy(), None if counts is None else counts.to_numpy())
        fleet["cv"] = self._catch_cv(catch)
        if counts is None:
            self.assume("With no catch at age, the fleet's selectivity is fixed at the maturity ogive.")
            return fleet | {"selectivity": self._mature_fish()}
        first = min(int(counts.columns[counts.sum() > 0][0]), self.ages[-2])
        flat = min(max(self._age_by_which(0.85), first + 2), self.ages[-1])
        self.assume(f"The fleet's selectivity is flat from age {flat}, and may drift every {DRIFT['every']} years.")
        drift = {**DRIFT, "ages": [first, flat - 1]}
        return fleet | {
            "sample_size": CATCH_SAMPLE,
            "composition": {"likelihood": "multinomial"}
            | ({"ages": [first, self.ages[-1]]} if first > self.ages[0] else {}),
            "selectivity": {
                "kind": "by-age",
                "ages": [first, flat],
                "reference_age": flat,
                "maximum": _HIGHEST_SELECTIVITY,
                "deviations": drift,
            },
        }

    def _catch_cv(self, catch: YearSeries) -> float | dict[str, float]:
        if catch.notna().all():
            return CATCH_CV
        unknown = in_runs(list(catch.index[catch.isna()]))
        self.assume(f"The catch of {unknown} is unknown. It is interpolated, with a CV of {_GUESSED_CATCH_CV:g}.")
        cv = pd.Series(np.where(catch.isna(), _GUESSED_CATCH_CV, CATCH_CV), index=catch.index)
        return {str(year): float(value) for year, value in cv[cv != cv.shift()].items()}

    def _mature_fish(self) -> Content:
        return {"kind": "fixed", "values": self.stock.biology["maturity"].mean().round(3).tolist()}

    def _survey(self, survey: SurveyTables) -> Content:
        columns = [] if survey.at_age is None else [survey.at_age]
        columns += [] if survey.index is None else [survey.index.to_frame("index")]
        if stated := survey.cv is not None and bool((survey.cv > 0).any()):
            assert survey.cv is not None
            cv = survey.cv.where(survey.cv > 0)
            columns.append(cv.fillna(cv.median()).to_frame("cv"))
            if (cv.isna() & columns[0].notna().any(axis=1)).any():
                self.assume(f"Where survey {survey.name} has no CV, it takes the median of its others.")
        file = self.add_table(
            f"survey_{survey.name}", pd.concat(columns, axis=1).sort_index().dropna(how="all"), survey.plus_group
        )
        settings: Content = {} if survey.index is None else {"index": {"file": file, "column": "index"}}
        settings |= {} if survey.at_age is None else {"at_age": file}
        settings |= {
            "measures": survey.measures,
            "time": survey.time,
            "cv": {"file": file, "column": "cv"} if stated else SURVEY_CV,
            "extra_variance": {"start": 0.05},
        }
        if survey.at_age is None:
            spawners = bool(_SPAWNERS.search(survey.name))
            fish = "mature fish" if spawners else "the fish that the fleet selects"
            self.assume(f"Survey {survey.name} has no ages, and follows the {survey.measures} of {fish}.")
            return settings | {"selectivity": self._mature_fish() if spawners else {"kind": "fleet", "fleet": FLEET}}
        if survey.index is not None:
            self.assume(f"The index of survey {survey.name} is in {survey.measures}.")
        return settings | self._survey_ages(survey.at_age, survey.plus_group)

    def _survey_ages(self, counts: pd.DataFrame, plus_group: int | None) -> Content:
        span = [ages_of(counts)[0], ages_of(counts)[-1]]
        pooled = span[1] == plus_group
        counted = [span[0], self.ages[-1] if pooled else span[1]]
        if span[0] == span[1]:
            return {"ages": counted}
        if counted[1] < self.ages[-1]:
            self.assume("A survey's oldest age holds older fish only if it has a + or is the model's last age.")
        commonest = span[0] + int(_proportions(counts).mean().argmax())
        ends = {"younger": "drop", "older": "pool" if pooled else "drop"}
        return {
            "ages": counted,
            "sample_size": SURVEY_SAMPLE,
            "composition": {"likelihood": "multinomial", "ages": span, **ends},
            "selectivity": {"kind": "by-age", "ages": span, "reference_age": commonest},
        }


def _proportions(table: pd.DataFrame) -> pd.DataFrame:
    return table.div(table.sum(axis=1), axis=0).dropna()
