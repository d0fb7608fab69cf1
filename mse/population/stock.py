"""A block of replicate stocks at the start of a year, and the biology that they share.

A stock may have several groups, such as sexes or areas, that share one stock-recruit curve. An array "by age" then has
all the ages of the first group, followed by all those of the next. A sum over ages is so a sum over groups too.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mse.arrays import Array, Cube, Flags, Integers, Matrix, Vector, ratio

MOST_FISHING = {False: 0.95, True: 3.0}
"""The default cap on fishing at any age: a harvest proportion under Pope (False), an F under Baranov (True)."""
EFFORT_PAST_CAP = 4.0
"""Once an age is at the cap, effort goes on rising for the others, until it is this many times as great.

So the ages that are selected at least a quarter as well as the best can all be fished to the cap. Without a limit, a
gear would go on to take all the fish that it hardly selects.
"""


class StockBiology(NamedTuple):
    """The biology and fishery of one year, which all replicates share."""

    baranov: bool
    curve: int
    times: Vector
    """The moments of the year: see `mortality.moments`."""
    stock_weights: Vector
    fecundity: Vector
    """What one fish adds to SSB: usually maturity times weight."""
    landed: Matrix
    """Weight landed for each fish that meets the gear, by (fleet, age)."""
    killed: Matrix
    """The share of the fish that meet the gear which die of it, by (fleet, age)."""
    f_weights: Vector
    """Each age's weight in the reported F. All are zero for apical F."""
    most_fishing: float
    visiting: bool
    """Whether fish from the neighbouring stock go home at the year's end."""
    neighbours: Vector
    """The neighbouring stock's fish that could move, by age."""
    mobile: Vector
    """1 at the ages that move, and otherwise 0."""
    f_by_numbers: bool = False
    """Whether `f_weights` are multiplied by the numbers at age."""
    plus_group: bool = True
    """Whether the last age keeps its survivors. If not, they leave the stock."""
    recruit_shares: Vector = np.ones(1)
    """Each group's share of the recruits."""

    @property
    def groups(self) -> int:
        return len(self.recruit_shares)

    @property
    def is_youngest(self) -> Flags:
        """Which places along the axis of ages hold recruits."""
        return np.asarray(np.arange(len(self.fecundity)) % (len(self.fecundity) // self.groups) == 0)

    def in_each_group(self, values: NDArray[Any]) -> NDArray[Any]:
        """Values whose last axis has each age once, repeated for every group."""
        return values if self.groups == 1 else np.tile(values, self.groups)

    def by_group(self, values: Array) -> Array:
        """The same values, with the last axis split into (group, age)."""
        return values.reshape(*values.shape[:-1], self.groups, -1)

    def pooled(self, values: Array) -> Array:
        """The sum over groups at each age."""
        return values if self.groups == 1 else self.by_group(np.ascontiguousarray(values)).sum(axis=-2)

    @property
    def highest_level(self) -> float:
        return EFFORT_PAST_CAP * self.most_fishing


class StockState(NamedTuple):
    """The numbers and rates that differ between replicates. The first axis of every array is the replicate."""

    numbers: Matrix
    """Numbers at age. The youngest is 0 unless this year's recruits are already known."""
    spawners: Matrix
    """SSB in each year whose offspring have yet to recruit, oldest first. Empty with recruitment at age 0."""
    mortality: Matrix
    decay: Cube
    """exp(-M t), by (moment, age)."""
    selectivity: Cube
    """Selectivity by (fleet, age), scaled in proportion to each fleet's effort."""
    r0: Vector
    ssb0: Vector
    steepness: Vector
    shape: Vector
    immigration: Vector
    emigration: Vector
    curves: Integers = np.empty(0, dtype=np.int64)
    """Each replicate's stock-recruit curve. If it is empty, all have the biology's, and the next two are unused."""
    flat_above: Vector = np.empty(0)
    """The SSB above which recruitment no longer changes."""
    depensation_below: Vector = np.empty(0)
    """The SSB below which recruits are also multiplied by SSB over this."""
    fecundity: Matrix = np.empty((0, 0))
    """This and `landed` replace the biology's for one year, where biology differs between replicates."""
    landed: Cube = np.empty((0, 0, 0))

    def in_columns(self) -> "StockState":
        """The same values, with neighbouring replicates side by side in memory, as the kernels want them."""
        return StockState._make(map(np.asfortranarray, self))

    def transposed(self) -> "StockState":
        """The arrays with the replicate as the last axis, for compiled code. After `in_columns` nothing is copied."""
        return StockState._make([np.ascontiguousarray(values.T) for values in self])

    def at_efforts(self, efforts: Matrix) -> "StockState":
        """With each fleet's selectivity multiplied by its effort, which is by (replicate, fleet)."""
        return self._replace(selectivity=np.asfortranarray(self.selectivity * efforts[:, :, None]))

    def with_mortality(self, mortality: Matrix, biology: StockBiology) -> "StockState":
        return self._replace(mortality=mortality, decay=decay(mortality, biology.times)).in_columns()


def decay(mortality: Array, times: Vector) -> Array:
    """exp(-M t), with an axis of moments put before the last axis, which is age."""
    return np.exp(-mortality[..., None, :] * times[:, None])


def reported_f(biology: StockBiology, fishing: Array, numbers: Array | None = None) -> Array:
    """Instantaneous F, apical or averaged over ages, from fishing and numbers with age as the last axis."""
    if not biology.f_weights.any():
        return _instantaneous(biology, fishing.max(axis=-1) if fishing.shape[-1] > 1 else fishing[..., 0])
    # NumPy orders a sum by the memory's layout, and no replicate's last digit may depend on its block.
    fishing, weights = np.ascontiguousarray(fishing), biology.f_weights
    if biology.f_by_numbers:
        assert numbers is not None, "a weighted F needs the numbers at age"
        weights = weights * np.ascontiguousarray(numbers)
        weights = ratio(weights, weights.sum(axis=-1, keepdims=True), 0.0)
    total: Array = (_instantaneous(biology, fishing) * weights).sum(axis=-1)
    return total


def _instantaneous(biology: StockBiology, fishing: Array) -> Array:
    return fishing if biology.baranov else -np.log1p(-fishing)
