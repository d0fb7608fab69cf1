"""Reference points by name."""

import re
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from mse.arrays import Matrix, Vector
from mse.population.equilibrium import (
    Equilibrium,
    at_f01,
    at_fmax,
    at_msy,
    at_spr,
    equilibrium,
    level_for_f,
    pattern_of,
)
from mse.population.spr import level_for_ssb_per_recruit, ssb_per_recruit
from mse.population.stock import StockBiology, StockState, reported_f

TARGET = r"f_msy|f01|f_max|f[1-9]\d"
"""The names of target rates. f40 leaves 40% of unfished SSB per recruit, and f01 is F0.1."""
_SOLVERS = {"f_msy": at_msy, "f01": at_f01, "f_max": at_fmax}


def names_at(target: str) -> tuple[str, str, str]:
    """The names of a target's F, SSB and yield."""
    return ("f_msy", "ssb_msy", "msy") if target == "f_msy" else (target, f"ssb_{target}", f"yield_{target}")


def is_reference_point(name: str) -> bool:
    return name in ("ssb0", *names_at("f_msy")) or bool(re.fullmatch(rf"(ssb_|yield_)?(?!f_msy)({TARGET})", name))


@dataclass
class ReferencePoints:
    """Reference points, each computed on first use, as in `points["f40"]` or `points["ssb_msy"]`."""

    biology: StockBiology
    stock: StockState
    mean_recruits: Vector | None = None
    """If given, it replaces the curve's recruitment at the per-recruit targets: all but MSY."""
    ssb0: Vector | None = None
    """Unfished SSB. Give it if the biology differs from that which defined the stock-recruit curve's SSB0."""
    _solved: dict[str, Equilibrium] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.stock = self.stock.in_columns()

    def at(self, target: str) -> Equilibrium:
        if target not in self._solved:
            solver = _SOLVERS.get(target)
            point = (
                solver(self.biology, self.stock) if solver else at_spr(self.biology, self.stock, int(target[1:]) / 100)
            )
            if self.mean_recruits is not None and target != "f_msy":
                point = point._replace(recruits=self.mean_recruits)
            self._solved[target] = point
        return self._solved[target]

    def __getitem__(self, name: str) -> Vector:
        if name == "ssb0":
            return self.stock.ssb0 if self.ssb0 is None else self.ssb0
        target = "f_msy" if name in names_at("f_msy") else re.sub("^(ssb|yield)_", "", name)
        point = self.at(target)
        f = reported_f(self.biology, point.fishing, point.numbers_per_recruit)
        return (f, point.ssb, point.catch)[names_at(target).index(name)]

    def spr(self, fishing: Matrix) -> Vector:
        """The spawning potential ratio of some fishing by (replicate, age), with these points' biology."""
        return ssb_per_recruit(self.biology, self.stock, fishing) / self._unfished_per_recruit

    def f_of_spr(self, spr: Vector, near: Vector) -> Vector:
        """The F that gives an SPR with these points' selectivity. `near` is a level of fishing to search from."""
        biology, wanted = self.biology, spr * self._unfished_per_recruit
        level = level_for_ssb_per_recruit(biology, self.stock, self._pattern, wanted, near, biology.most_fishing)
        if biology.f_by_numbers:
            settled = equilibrium(biology, self.stock, level)
            return reported_f(biology, settled.fishing, settled.numbers_per_recruit)
        return reported_f(biology, level[:, None] * (self._pattern if biology.f_weights.any() else 1.0))

    def level_of_equal_spr(self, f: Vector | float, stock: StockState) -> Vector:
        """The level of fishing with another stock's selectivity that has the SPR of an F with these points'."""
        biology, level = self.biology, level_for_f(self.biology, self.stock, f)
        wanted = ssb_per_recruit(biology, self.stock, level[:, None] * self._pattern)
        pattern = pattern_of(biology, stock)
        return level_for_ssb_per_recruit(biology, self.stock, pattern, wanted, level, biology.highest_level)

    @cached_property
    def _pattern(self) -> Matrix:
        return pattern_of(self.biology, self.stock)

    @cached_property
    def _unfished_per_recruit(self) -> Vector:
        return ssb_per_recruit(self.biology, self.stock, np.zeros(self.stock.numbers.shape))
