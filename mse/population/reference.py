"""Reference points by name."""

import re
from dataclasses import dataclass, field

from mse.arrays import Vector
from mse.population.equilibrium import Equilibrium, at_f01, at_fmax, at_msy, at_spr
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
