"""A SAM assessment as its files give it, whichever files those are."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from mse.formats.account import AccountEntry
from mse.formats.sam.configuration import SamConfiguration

BIOLOGY = ("stock_weights", "maturity", "natural_mortality", "f_before_spawning", "m_before_spawning", "catch_weights")
ParameterPlace = tuple[str, int]
"""One of SAM's vectors of parameters, and a place in it from 0."""


@dataclass(frozen=True)
class SamFleet:
    """The catch or a survey. Tables are by year and age, and an index that has no ages has one column, -1."""

    name: str
    time: float
    values: pd.DataFrame
    weights: pd.DataFrame | None = None

    @property
    def ages(self) -> list[int]:
        return [int(age) for age in self.values.columns]

    @property
    def years(self) -> list[int]:
        """Those in which anything was observed."""
        return [int(year) for year in self.values.index[(self.values > 0).any(axis=1)]]


@dataclass(frozen=True)
class SamAssessment:
    origin: Path
    configuration: SamConfiguration
    fleets: list[SamFleet]
    """The catch comes first."""
    biology: dict[str, pd.DataFrame]
    held: dict[ParameterPlace, float] = field(default_factory=dict)
    """The parameters that were not estimated, on SAM's own scale."""
    tied: dict[ParameterPlace, int] = field(default_factory=dict)
    """Those that were made equal to an earlier one of the same vector."""
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    """Where our model is known to differ from SAM's."""
    account: list[AccountEntry] = field(default_factory=list)
    results: pd.DataFrame = field(default_factory=pd.DataFrame)
    """SAM's own `ssb` and `f` by year, if it was a saved fit that has them."""

    def difference_from(self, other: "SamAssessment") -> str:
        """What is not the same in two sources of one assessment, but for what only a saved fit can hold."""
        ours, theirs = self.configuration, other.configuration
        for name in sorted(ours.entries.keys() & theirs.entries.keys()):
            left, right = (np.nan_to_num(each.entries[name], nan=-1.0) for each in (ours, theirs))
            # Older versions have one value where later ones have one for each fleet or age.
            if 1 in (left.size, right.size):
                left, right = left[:1], right[:1]
            if not np.array_equal(left, right):
                return name
        pairs = zip(self.fleets, other.fleets, strict=False)
        if len(self.fleets) != len(other.fleets) or not all(_same(a.values, b.values) for a, b in pairs):
            return "observations"
        return next(
            (name.replace("_", " ") for name in BIOLOGY if not _same(self.biology[name], other.biology[name])), ""
        )


def _same(left: pd.DataFrame, right: pd.DataFrame) -> bool:
    left, right = (each.where(each > 0, 0.0) for each in left.align(right))
    return bool(np.allclose(left, right, rtol=1e-9, atol=0.0))
