"""What a procedure knows when it sets a TAC."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from mse.arrays import Flags, Integers, Matrix, Vector
from mse.data.fishery import FisheryData
from mse.management.estimates import AgedOutlook, Estimate


class OutsideTac(NamedTuple):
    """The fleets whose catch comes on top of the TAC, and the first year that has a TAC."""

    fleets: Sequence[str] = ()
    first_year: int = 0
    in_outlook: bool = False
    """Whether the estimator's catch options already allow for these fleets, as those of the true stock do."""

    def last_catch(self, data: FisheryData) -> Vector:
        catches = (data.catches[name] for name in self.fleets)
        latest = (each[:, np.flatnonzero(~np.isnan(each[0]))[-1]] for each in catches)
        return sum(latest, start=np.zeros(data.replicates))


@dataclass
class Situation:
    """One decision for a block of replicates. A rule takes this, and returns a TAC for each replicate."""

    year: int
    """The first year that the new TAC applies to."""
    data: FisheryData
    """The observations that are available at this time, given each source's reporting lag."""
    tac: Vector
    """The TAC in force."""
    tacs: Matrix
    """By (replicate, year), from the data's first year to `year - 1`: the catch until TACs began, and then the TAC."""
    memory: dict[str, Any] = field(default_factory=dict)
    """A rule may keep values here from one decision to the next."""
    levels: Mapping[str, float] = field(init=False, default_factory=dict)
    """The named levels of SSB and F that managers know, such as Blim."""
    outside_tac: OutsideTac = field(init=False, default=OutsideTac())
    """Which fleets' catch comes on top of the TAC, and from which year."""
    estimate: Estimate = field(init=False)
    """What the procedure's estimator made of the data."""
    steps: dict[str, Vector] = field(init=False, default_factory=dict)
    """The steps that `note` has recorded, by their labels."""
    abstained: Flags = field(init=False)
    """Whether the rule has abstained, for each replicate."""

    def __post_init__(self) -> None:
        self.abstained = np.full(len(self.tac), False)

    @property
    def catch_outside_tac(self) -> Vector:
        """What to take off the outlook's catch to get a TAC: the last reported catch of any fleets outside the TAC.

        It is zero if the estimator sees the truth, since its outlook then allows for those fleets.
        """
        return np.zeros(len(self.tac)) if self.outside_tac.in_outlook else self.outside_tac.last_catch(self.data)

    @property
    def expected_catches(self) -> Matrix:
        """`tacs`, with the catch outside the TAC added in the years that have a TAC."""
        if not self.outside_tac.fleets:
            return self.tacs
        managed = self.data.years[0] + np.arange(self.tacs.shape[1]) >= self.outside_tac.first_year
        return np.asarray(self.tacs + self.outside_tac.last_catch(self.data)[:, None] * managed)

    def abstain(self, replicates: Flags) -> None:
        """Give no advice where there is nothing to go on. Those replicates take the fallback, and are counted.

        Args:
            replicates: True for each replicate that is to have no advice.
        """
        self.abstained |= replicates

    def note(self, label: str, values: Vector) -> Vector:
        """Record a step of the calculation, for `mse advise` to print, and return the values unchanged.

        Args:
            label: What the step is called.
            values: Its value in each replicate.
        """
        self.steps[label] = values
        return values


@dataclass(frozen=True)
class TrueState:
    """The operating model's true stock. It is given only to estimators that reports label as knowing the truth."""

    outlook: AgedOutlook
    years: Integers
    ssb: Matrix
    f: Matrix
    normal: Callable[[str], Vector]
    """This year's standard normal number for each replicate, from a named stream."""
