"""Hypothesis strategies for valid stocks and valid data."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
import pandas as pd
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from mse.data.fishery import FisheryData
from mse.errors import InputError, choices
from mse.population.equilibrium import equilibrium, level_for_f
from mse.population.mortality import moments
from mse.population.projection import project_year
from mse.population.recruitment import CURVES
from mse.population.reference import ReferencePoints, is_reference_point
from mse.population.stock import MOST_FISHING, StockBiology, StockState, decay, reported_f

_BY_AGE = ("natural_mortality", "weights", "maturity", "fecundity", "selectivity")


@dataclass(frozen=True)
class ExampleStock:
    """A stock with no noise, run by the same kernel as an operating model. Tuples have a value for each age."""

    first_age: int
    """The age of recruits."""
    natural_mortality: tuple[float, ...]
    """Natural mortality per year, at age."""
    weights: tuple[float, ...]
    """The weight of a fish, at age."""
    maturity: tuple[float, ...]
    """The share of fish that are mature, at age."""
    selectivity: tuple[float, ...]
    """Fishing mortality at age, relative to its largest value."""
    dynamics: Literal["pope", "baranov"] = "baranov"
    """Whether the catch is taken at midyear (Pope) or all through the year (Baranov)."""
    curve: Literal["beverton-holt", "ricker", "mean"] = "beverton-holt"
    """The stock-recruit curve."""
    steepness: float = 0.8
    """Recruitment at a fifth of unfished SSB, as a share of unfished recruitment."""
    shape: float = 1.0
    """The exponent γ of the Ricker curve."""
    spawning_time: float = 0.0
    """When the stock spawns, as a fraction of the year."""
    r0: float = 1000.0
    """The number of recruits with no fishing."""
    depletion: float = 1.0
    """The first year's numbers, as a share of the unfished ones."""
    fecundity: tuple[float, ...] | None = None
    """What a fish adds to SSB, in place of maturity times weight."""
    other_groups: tuple[tuple[float, "ExampleStock"], ...] = ()
    """The share of the recruits and the values at age of each further sex or area. `with_group` adds one."""

    def with_group(self, share: float, **by_age: Sequence[float]) -> "ExampleStock":
        """The stock with one more sex or area, which takes a share of the recruits from the first.

        It has the first group's `natural_mortality`, `weights`, `maturity`, `fecundity` and `selectivity`, but for
        those that are given. In `project`, `numbers` then has each group's ages in turn.

        Args:
            share: The new group's share of the recruits.
            by_age: The new group's own values at age.
        """
        for name in by_age.keys() - _BY_AGE:
            raise InputError(f"with_group: a group has no '{name}' of its own. {choices(name, _BY_AGE)}")
        if any(len(values) != len(self.weights) for values in by_age.values()):
            raise InputError(f"with_group: give {len(self.weights)} values, one for each age.")
        if not 0 <= share <= 1 - sum(taken for taken, _ in self.other_groups):
            raise InputError(f"with_group: the first group does not have a share of {share:g} to give.")
        changes: dict[str, Any] = {name: tuple(values) for name, values in by_age.items()}
        group = replace(self, other_groups=(), **changes)
        return replace(self, other_groups=(*self.other_groups, (share, group)))

    def project(self, *, catch: Sequence[float] | None = None, f: Sequence[float] | None = None) -> pd.DataFrame:
        """A row for each year's catch or apical F: `ssb`, `recruits`, `catch`, `f`, and `numbers` at age.

        Args:
            catch: The catch in each year.
            f: The apical fishing mortality in each year, in place of `catch`.
        """
        targets = f if catch is None else catch
        if targets is None or (catch is not None and f is not None):
            raise InputError("project: give either catch or f, with a value for each year.")
        (biology, stock), rows = self._arrays(), []
        levels = {rate: level_for_f(biology, stock, rate) for rate in set(f or ())}
        for target in targets:
            fishing = {"level": levels[target]} if catch is None else {"catch": np.array([target])}
            year, stock = project_year(biology, stock, np.ones(1), reuse=None, **fishing)
            apical_f = reported_f(biology, year.fishing, year.numbers)[0]
            rows.append((year.ssb[0], year.recruits[0], year.catch[0], apical_f, year.numbers[0]))
        return pd.DataFrame(rows, columns=["ssb", "recruits", "catch", "f", "numbers"])

    def reference_point(self, name: str) -> float:
        """Such as `ssb0`, `f_msy`, `ssb_msy`, `msy`, `f40` or `ssb_f40`. NaN where no F reaches it.

        Args:
            name: The name of the reference point.
        """
        if not is_reference_point(name):
            raise InputError(f"there is no reference point '{name}'. Try ssb0, f_msy, ssb_msy, msy, f40 or ssb_f40.")
        return float(ReferencePoints(*self._arrays())[name][0])

    def _arrays(self) -> tuple[StockBiology, StockState]:
        groups, shares = [self, *(group for _, group in self.other_groups)], [share for share, _ in self.other_groups]
        weights, mortality, selectivity = (
            np.hstack([getattr(group, name) for group in groups], dtype=np.float64)
            for name in ("weights", "natural_mortality", "selectivity")
        )
        fecundity = np.array([group.fecundity or np.multiply(group.weights, group.maturity) for group in groups])
        baranov = self.dynamics == "baranov"
        times, zeros = np.array(moments(self.spawning_time, [])[0]), np.zeros(len(weights))
        biology = StockBiology(
            baranov=baranov,
            curve=CURVES[self.curve],
            times=times,
            stock_weights=weights,
            fecundity=np.ravel(fecundity * (self.first_age + np.arange(len(self.weights)) > 0.0)) * 1.0,
            landed=weights[None],
            killed=np.ones((1, len(weights))),
            f_weights=zeros,
            most_fishing=MOST_FISHING[baranov],
            visiting=False,
            neighbours=zeros,
            mobile=zeros,
            recruit_shares=np.array([1.0 - sum(shares), *shares]),
        )
        r0, steepness, shape, no_movement = np.array([[self.r0], [self.steepness], [self.shape], [0.0]])
        spawners = np.zeros((1, self.first_age))
        stock = StockState(
            zeros[None],
            spawners,
            mortality[None],
            decay(mortality[None], times),
            selectivity[None, None],
            r0,
            r0,
            steepness,
            shape,
            no_movement,
            no_movement,
        )
        per_recruit = equilibrium(biology, stock, 0.0)
        ssb0 = r0 * per_recruit.ssb_per_recruit
        numbers = self.depletion * self.r0 * per_recruit.numbers_per_recruit
        numbers[:, biology.is_youngest] = 0.0
        return biology, stock._replace(numbers=numbers, spawners=spawners + self.depletion * ssb0, ssb0=ssb0)


@st.composite
def stocks(draw: st.DrawFn, groups: int = 1) -> ExampleStock:
    """Stocks of 2 to 15 ages, under either equation and any curve, that recruit at age 0 to 3.

    With several `groups`, each has its own M, weights and selectivity. The later ones may add nothing to SSB, as males.

    Args:
        draw: Hypothesis supplies this. Leave it out.
        groups: The number of sexes or areas.
    """
    count = draw(st.integers(2, 15))

    def by_age(lowest: float, highest: float) -> list[float]:
        return draw(
            st.lists(st.floats(lowest, highest).map(lambda value: round(value, 3)), min_size=count, max_size=count)
        )

    selectivity = by_age(0, 1)
    selectivity[draw(st.integers(0, count - 1))] = 1.0
    stock = ExampleStock(
        first_age=draw(st.integers(0, 3)),
        natural_mortality=tuple(by_age(0.05, 0.8)),
        weights=tuple(sorted(by_age(0.01, 20))),
        maturity=(*sorted(by_age(0, 1))[:-1], 1.0),
        selectivity=tuple(selectivity),
        dynamics=draw(st.sampled_from(["baranov", "pope"])),
        curve=draw(st.sampled_from(["beverton-holt", "ricker", "mean"])),
        steepness=draw(st.floats(0.3, 0.99)),
        shape=draw(st.just(1.0) | st.floats(0.1, 1.0)),
        spawning_time=draw(st.sampled_from([0.0, 0.25, 0.5, 0.9])),
        r0=draw(st.floats(1, 1e6)),
        depletion=draw(st.just(1.0) | st.floats(0.01, 1.5)),
    )
    for _ in range(groups - 1):
        own = {"natural_mortality": by_age(0.05, 0.8), "weights": sorted(by_age(0.01, 20)), "selectivity": by_age(0, 1)}
        own |= {"maturity": [0.0] * count} if draw(st.booleans()) else {}
        stock = stock.with_group(draw(st.floats(0.1, 0.9)) / (groups - 1), **own)
    return stock


@st.composite
def fishery_data(draw: st.DrawFn, surveys: Sequence[str] = ("survey",)) -> FisheryData:
    """Data for 1 to 3 replicates of one fleet, `fleet`, and some surveys, whose indices may be missing or zero.

    Args:
        draw: Hypothesis supplies this. Leave it out.
        surveys: The names of the surveys.
    """
    replicates, years, ages = draw(st.integers(1, 3)), draw(st.integers(5, 20)), draw(st.integers(2, 6))
    amounts = st.floats(0.01, 1e5)
    weights = np.tile(np.sort(draw(arrays(np.float64, ages, elements=st.floats(0.01, 20)))), (years, 1))
    at_age = draw(arrays(np.float64, (replicates, years, ages), elements=amounts))
    index = arrays(np.float64, (replicates, years), elements=amounts | st.sampled_from([np.nan, 0.0]))
    return FisheryData(
        years=np.arange(2000, 2000 + years),
        ages=np.arange(1, 1 + ages),
        catches={"fleet": (at_age * weights).sum(axis=2)},
        indices={name: draw(index) for name in surveys},
        at_age={"fleet": at_age},
        cv={name: np.full(years, 0.2) for name in ("fleet", *surveys)},
        sample_size={"fleet": np.full(years, 100.0)},
        weights=dict.fromkeys(("fleet", *surveys), weights),
        stock_weights=weights,
        maturity=np.tile(np.linspace(0, 1, ages), (years, 1)),
    )
