"""What is known about a fishery, whether it was observed or simulated."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from mse.arrays import Array, Cube, Integers, Matrix, Vector
from mse.settings import rows


@dataclass(frozen=True)
class FisheryData:
    """Observations for a block of replicates. Real data are a block of one. NaN marks what was not observed."""

    years: Integers
    """The years, in order and with none left out."""
    ages: Integers
    """The ages. The last is a plus group."""
    catches: Mapping[str, Matrix]
    """Landings in weight for each fleet, by (replicate, year)."""
    indices: Mapping[str, Matrix]
    """Each survey's index of abundance, by (replicate, year)."""
    at_age: Mapping[str, Cube]
    """Numbers for each fleet or survey that is aged, by (replicate, year, age)."""
    cv: Mapping[str, Vector]
    """The stated CV of each fleet's catch and each survey's index, by year."""
    sample_size: Mapping[str, Vector]
    """The stated effective size of each age sample, by year."""
    weights: Mapping[str, Matrix]
    """What one fish adds to each fleet's catch or survey's index, by (year, age): 1 for an index in numbers."""
    stock_weights: Matrix
    """Weight at spawning by (year, age), scaled so that numbers times weight is biomass. Or else fecundity."""
    maturity: Matrix
    """The share of fish that are mature, by (year, age)."""
    discards: Mapping[str, Matrix] = field(default_factory=dict)
    """Dead discards in weight, by (replicate, year). Each is a series of its own, such as trawl_discards."""
    due: Mapping[str, int] = field(default_factory=dict)
    """The last year that each series' lag allows. With different lags, some series end before `years` does."""

    @property
    def totals(self) -> dict[str, Matrix]:
        """The catches, the indices and the discards."""
        return {**self.catches, **self.indices, **self.discards}

    @property
    def replicates(self) -> int:
        """The number of replicates, which is the length of the first axis of the observations."""
        return len(next(iter(self.catches.values())))

    @property
    def catch(self) -> Matrix:
        """Landings of all fleets together, by (replicate, year)."""
        first, *others = self.catches.values()
        return sum(others, start=first)

    def between(self, first: int, last: int) -> "FisheryData":
        """The same data for fewer years.

        Args:
            first: The first year to keep.
            last: The last year to keep.
        """
        kept = rows((first, last), self.years)
        return replace(
            self._map_observations(lambda values: values[:, kept]),
            years=self.years[kept],
            cv={name: values[kept] for name, values in self.cv.items()},
            sample_size={name: values[kept] for name, values in self.sample_size.items()},
            weights={name: values[kept] for name, values in self.weights.items()},
            stock_weights=self.stock_weights[kept],
            maturity=self.maturity[kept],
        )

    def select(self, replicates: Integers | list[int]) -> "FisheryData":
        """The data of some replicates.

        Args:
            replicates: Their positions along the first axis, in the order wanted.
        """
        return self._map_observations(lambda values: values[np.asarray(replicates)])

    def with_catches(self, catches: Mapping[str, Matrix]) -> "FisheryData":
        """The same data with other catches.

        Args:
            catches: Landings in weight for each fleet, by (replicate, year).
        """
        return replace(self, catches=catches)

    def _map_observations(self, change: Callable[[Array], Array]) -> "FisheryData":
        return replace(
            self,
            catches={name: change(values) for name, values in self.catches.items()},
            indices={name: change(values) for name, values in self.indices.items()},
            discards={name: change(values) for name, values in self.discards.items()},
            at_age={name: change(values) for name, values in self.at_age.items()},
        )


def log_sd(cv: Array) -> Array:
    """The standard deviation of the logarithm of a lognormal quantity: σ = sqrt(ln(1 + CV²))."""
    return np.sqrt(np.log1p(cv**2))
