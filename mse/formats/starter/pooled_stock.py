"""An imported stock as a model with one sex, one area and one fleet would see it."""

from collections.abc import Sequence

import numpy as np

from mse.arrays import Integers, Matrix, Vector, ratio
from mse.assessment.interface import FittedModel
from mse.assessment.reconstruction import unfished_numbers
from mse.data.fishery import FisheryData
from mse.data.regrouping import catch_at_age_of_all_fleets, with_plus_group

_MOST_YEARS, _FEWEST_VALUES = 60, 3
_FEW_AGES, _LIKE_OLDER_FISH, _SMALL_SHARE = 12, 0.1, 0.05
_REPRESENTED = 0.8
"""The least share of an age's dead that aged fleets may have, relative to their share at their commonest age."""


class PooledStock:
    """An imported stock's data and estimates, with its groups, its fleets and its oldest ages pooled.

    `truths` are the data of each operating model in the study. Only what they all have is used.
    """

    def __init__(self, source: FittedModel, truths: Sequence[FisheryData]) -> None:
        self.settings, self.best, self.truths = source.settings, source.best, truths
        self.data = data = source.data
        self.years = data.years[data.years >= max(data.years[-1] - _MOST_YEARS + 1, *(t.years[0] for t in truths))]
        self.numbers, self.fishing = self.best.numbers[0], self.best.fishing[0]
        self.ages = data.ages[data.ages <= min(self._plus_group(), *(each.ages[-1] for each in truths))]
        z = self.fishing + self.best.mortality[0]
        self.mean_numbers = -self.numbers * np.expm1(-z) / z
        aged = all(each.at_age.keys() & each.catches.keys() for each in truths)
        self.counts = self.summed(catch_at_age_of_all_fleets(data)[0] * (1.0 if aged else np.nan))
        self.aged_years: Integers = np.intersect1d(self.years, data.years[(self.counts > 0).any(axis=1)])

    def summed(self, values: Matrix) -> Matrix:
        """Values by (year, age), added over any groups and over the ages of the plus group."""
        by_age = values if values.shape[1] == len(self.data.ages) else self.best.biology.pooled(values)
        return with_plus_group(by_age, 0, len(self.ages) - 1)

    def mean(self, values: Matrix, fish: Matrix | None = None) -> Matrix:
        """The mean over some fish, or else over the stock. The values may be by group or pooled already."""
        fish = self.numbers if fish is None else fish + 1e-12 * self.numbers
        if values.shape[-1] != fish.shape[1]:
            fish = self.best.biology.pooled(fish)
        return ratio(self.summed(values * (fish + 1e-100)), self.summed(fish + 1e-100))

    @property
    def catch_weights(self) -> Matrix:
        rows, tables = np.arange(len(self.data.years)), self.best.by_group or self.data
        rates = {name: gear.past_fishing(rows)[0] for name, gear in self.best.fleets.items() if gear.past_fishing}
        # Ages that no fleet catches take the fleets' plain mean.
        rates = {name: each + 1e-12 for name, each in rates.items()}
        total = np.sum(list(rates.values()), axis=0)
        weights = np.sum([each * tables.weights[name] for name, each in rates.items()], axis=0) / total
        return self.mean(weights, total * self.mean_numbers)

    def represented_ages(self) -> Integers:
        """The ages at which the fleets that were aged stand for all the fleets.

        They do not at ages that another fleet kills many of, as shrimp trawls do the young of a reef fish.
        """
        data, rows = self.data, np.flatnonzero(np.isin(self.data.years, self.aged_years))
        killed, aged = np.zeros((2, len(self.ages)))
        for name, gear in self.best.fleets.items():
            if gear.past_fishing:
                own = self.summed(gear.past_fishing(rows)[0] * self.mean_numbers[rows])
                killed += own.sum(axis=0)
                aged += own[(data.at_age[name][0, rows] > 0).any(axis=1)].sum(axis=0) if name in data.at_age else 0.0
        commonest, shares = int(aged.argmax()), ratio(aged, killed, 1.0)
        missed = shares < _REPRESENTED * shares[commonest]
        if (shares[commonest] * killed - aged)[missed].sum() <= _SMALL_SHARE * aged.sum():
            return self.ages
        stretch = missed.cumsum()
        return np.extract(~missed & (stretch == stretch[commonest]), self.ages)

    def selectivity_of(self, survey: str) -> Vector:
        """Times its catchability, at the ages that it counts."""
        counted = (self.best.by_group or self.data).weights[survey][-1] > 0
        return np.asarray(self.best.surveys[survey].selectivity[0] * counted)

    def surveys(self, years: Integers) -> list[str]:
        def usable(data: FisheryData, name: str) -> bool:
            return name in data.indices and (data.indices[name][0, data.years >= years[0]] > 0).sum() >= _FEWEST_VALUES

        return [name for name in self.data.indices if all(usable(each, name) for each in (self.data, *self.truths))]

    def _plus_group(self) -> int:
        """The youngest age whose elders are much like it, or would be a small share of an unfished stock's SSB."""
        ages, biology = self.data.ages, self.best.biology
        mortality, fished = self.best.stock.mortality[0], self.best.stock.selectivity[0].sum(axis=0)
        alive = unfished_numbers(biology.by_group(mortality), plus_group=biology.plus_group)
        spawners = (alive * biology.by_group(biology.fecundity)).sum(axis=0)
        older = spawners[::-1].cumsum()[::-1] / spawners.sum()
        traits = [biology.pooled(each) for each in (biology.fecundity, biology.stock_weights, fished)]
        for place in range(_FEW_AGES - 1, len(ages)):
            alike = all(np.ptp(each[place:]) <= _LIKE_OLDER_FISH * each.max() for each in traits)
            if alike or older[place] <= _SMALL_SHARE:
                return int(ages[place])
        return int(ages[-1])
