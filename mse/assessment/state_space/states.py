"""The model's states, which are log numbers and log F, and the quantities that are sums of them."""

from functools import cached_property

import numpy as np

from mse.arrays import Array, Flags, Integers, Matrix, Vector
from mse.assessment.state_space.groups import checked_groups, oldest_two_together
from mse.assessment.state_space.laplace.assembly import Entry, Pieces
from mse.assessment.state_space.settings import StateSpaceSettings
from mse.assessment.state_space.stated import StatedValues
from mse.data.fishery import FisheryData


class StateLayout:
    """States are in order of year, which makes their Hessian banded. Each year has its numbers, and then its F.

    The methods that make pieces take years and ages as places along those axes, which broadcast to (term, piece).
    """

    def __init__(self, settings: StateSpaceSettings, data: FisheryData, stated: StatedValues) -> None:
        self._settings, self._data, self.stated = settings, data, stated
        self.ages: list[int] = data.ages.tolist()
        labels = settings.process.fishing.ages or oldest_two_together(self.ages)
        self.groups = checked_groups("process.fishing.ages", labels, self.ages)
        self.fished = sorted(age for group in self.groups for age in group)
        self.width = len(self.ages) + len(self.groups)
        self.size = len(data.years) * self.width
        places = np.arange(self.size).reshape(-1, self.width)
        self.n, self.walks = places[:, : len(self.ages)], places[:, len(self.ages) :]
        self.f = np.full(self.n.shape, -1)
        """The place of each year's and age's log F, or -1 for an age that is not fished."""
        for walk, group in zip(self.walks.T, self.groups, strict=True):
            self.f[:, group - data.ages[0]] = walk[:, None]
        self.mortality = stated.mortality(len(data.years))

    def numbers(self, states: Array, year: int | slice = slice(None)) -> Array:
        """By (..., year, age), for states by (..., state)."""
        return np.exp(states.take(self.n[year], axis=-1))

    def fishing(self, states: Array, year: int | slice = slice(None)) -> Array:
        fishing: Array = np.exp(states.take(self.f[year], axis=-1)) * (self.f[year] >= 0)
        return fishing

    def log_survivors(self, states: Matrix, year: int) -> Matrix:
        """The expected log numbers after a year, by replicate and from the second age."""
        left: Matrix = states[:, self.n[year]] - self.mortality[year] - self.fishing(states, year)
        if self._settings.has_plus_group:
            left[:, -2] = np.logaddexp(left[:, -2], left[:, -1])
        return left[:, :-1]

    def ssb(self, states: Array) -> Matrix:
        of_f, fecundity = self._spawning
        ssb: Matrix = (self.numbers(states) * np.exp(-of_f * self.fishing(states)) * fecundity).sum(axis=-1)
        return ssb

    def present(self, year: Integers, age: Integers, time: float | str, weight: Array | float = 1.0) -> Pieces:
        """The fish at a time of the year, or their mean over it, times a weight."""
        n, f, m = Entry(self.n[year, age], 1.0), self.f[year, age], self.mortality[year, age]
        if isinstance(time, str):
            unfished = np.where(f < 0, np.log(-np.expm1(-m) / m), 0.0)
            return Pieces(_log(weight) + unfished, [n, Entry(f, mortality=m)])
        return Pieces(_log(weight) - time * m, [n, Entry(f, fishing=-time)])

    def caught(self, year: Integers, age: Integers, weight: Array | float = 1.0) -> Pieces:
        """Baranov's catch, times a weight."""
        f = self.f[year, age]
        entries = [Entry(self.n[year, age], 1.0), Entry(f, 1.0, mortality=self.mortality[year, age])]
        return Pieces(_log(np.where(f >= 0, weight, 0.0)), entries)

    def fishable(self, year: Integers, age: Integers, weight: Array) -> Pieces:
        """The fish at the middle of the year, times F and a weight."""
        f = self.f[year, age]
        constant = _log(np.where(f >= 0, weight, 0.0)) - 0.5 * self.mortality[year, age]
        return Pieces(constant, [Entry(self.n[year, age], 1.0), Entry(f, 1.0, -0.5)])

    def rates(self, year: Integers, age: Integers, weight: Array | float = 1.0) -> Pieces:
        """F times a weight."""
        return Pieces(_log(np.where(self.f[year, age] >= 0, weight, 0.0)), [Entry(self.f[year, age], 1.0)])

    def spawners(self, year: Integers, age: Integers) -> Pieces:
        of_f, fecundity = self._spawning
        entries = [Entry(self.n[year, age], 1.0), Entry(self.f[year, age], fishing=-of_f[year, age])]
        return Pieces(_log(fecundity[year, age]), entries)

    def first_guess(self, log_catch: Matrix, f: float) -> Vector:
        """The stock that would yield these catches, by (year, fished age), under one F."""
        logs, z = np.full(self.n.shape, np.nan), self.mortality + f
        logs[:, self.fished - self._data.ages[0]] = log_catch
        logs -= np.log(f * -np.expm1(-z) / z)
        means = known_mean(logs)
        # Young fish are seldom fully selected, so no age starts with fewer than the next would need.
        for age in range(len(means) - 3, -1, -1):
            means[age] = np.fmax(means[age], means[age + 1] + self.mortality[:, age].mean())
        means = np.where(np.isnan(means), np.nanmin(means), means)
        states, lifts = np.empty(self.size), np.nan_to_num(means - known_mean(logs))
        states[self.n] = np.where(np.isnan(logs), means, logs + lifts)
        for walk, group in zip(self.walks.T, self.groups, strict=True):
            states[walk] = np.log(f) - lifts[group - self._data.ages[0]].mean()
        return states

    def carried(self, states: Matrix) -> Matrix:
        """States by (replicate, state) from a fit to more or fewer years. In new years F and recruits are unchanged."""
        known = min(states.shape[1], self.size)
        longer = np.empty((len(states), self.size))
        longer[:, :known] = states[:, :known]
        for year in range(known // self.width, len(self.n)):
            longer[:, self.walks[year]] = longer[:, self.walks[year - 1]]
            longer[:, self.n[year]] = np.column_stack(
                [longer[:, self.n[year - 1, 0]], self.log_survivors(longer, year - 1)]
            )
        return longer

    @cached_property
    def _spawning(self) -> tuple[Matrix, Matrix]:
        """The share of F before spawning, and the SSB of one fish if there were no fishing."""
        of_f, of_m = self.stated.spawning_shares(len(self.n))
        return of_f, self._data.stock_weights * self._data.maturity * np.exp(-of_m * self.mortality)


def known_mean(values: Matrix) -> Vector:
    """The mean of each column's known values, or NaN if it has none."""
    known: Flags = ~np.isnan(values)
    return np.where(known.any(axis=0), np.nansum(values, axis=0) / np.maximum(known.sum(axis=0), 1), np.nan)


def _log(weight: Array | float) -> Array:
    with np.errstate(divide="ignore"):
        return np.log(np.asarray(weight, dtype=np.float64))
