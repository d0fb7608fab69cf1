"""What a statistic measures in each replicate."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, Tag, model_validator

from mse.arrays import Array, Cube, Integers, Matrix, Vector, ratio
from mse.errors import SettingError, choices
from mse.population.levels import NamedLevels
from mse.settings import Period, Settings, Span, by_shape, resolve, rows

POINTS = ("ssb0", "ssb_msy", "f_msy", "msy", "ssb_f40", "f40", "yield_f40")
"""The reference points that a run stores for each replicate."""

_LEVELS_OF = {
    "ssb": ("ssb0", "dynamic_ssb0", "ssb_msy", "ssb_f40"),
    "f": ("f_msy", "f40"),
    "catch": ("msy", "yield_f40"),
    "tac": ("msy", "yield_f40"),
}
_REFERENCE_POINTS = (*POINTS, "dynamic_ssb0")
_REDUCTIONS: dict[str, Callable[..., Any]] = {"mean": np.mean, "lowest": np.min, "highest": np.max}
QUADRANTS = ("green", "yellow", "orange", "red")
_PROBABILITIES = ("prob1", "prob2", "prob3", "closure", "kobe")
# A TAC held exactly at a limit of 15% has not changed by more than 15%, whatever rounding makes of it.
ROUNDING = 1e-9


@dataclass(frozen=True)
class Trajectories:
    """A block of replicates under one procedure, with their histories before their futures."""

    years: Integers
    managed: tuple[int, int]
    series: Mapping[str, Matrix]
    points: Mapping[str, Vector]

    @property
    def size(self) -> int:
        return len(next(iter(self.series.values())))

    def with_levels(self, levels: NamedLevels) -> "Trajectories":
        named = {name: np.full(len(self.points["ssb0"]), value) for name, value in levels.values.items()}
        return replace(self, points={**self.points, **named}) if named else self

    @classmethod
    def joined(cls, blocks: Iterable["Trajectories"]) -> "Trajectories":
        parts = list(blocks)
        series = {name: np.vstack([part.series[name] for part in parts]) for name in parts[0].series}
        points = {name: np.concatenate([part.points[name] for part in parts]) for name in parts[0].points}
        return cls(parts[0].years, parts[0].managed, series, points)


def first_replicates(blocks: Iterable[Trajectories], count: int) -> Iterator[Trajectories]:
    """The blocks that hold the first `count` replicates. Later blocks are never read."""
    for block in blocks:
        series = {name: values[:count] for name, values in block.series.items()}
        points = {name: values[:count] for name, values in block.points.items()}
        yield Trajectories(block.years, block.managed, series, points)
        if (count := count - block.size) <= 0:
            return


class Statistic(Settings):
    description: str = ""
    """What reports call it. By default this is made from the other keys."""
    of: Literal["catch", "tac", "tac_change", "shortfall", "ssb", "f", "recruits", "biomass", "spr"] = "ssb"
    """The series that is measured."""
    ages: Span | None = None
    """For a biomass, its first and last age. By default it has all ages."""
    fleet: str | None = None
    """Whose catch is measured. By default, that of all fleets together."""
    years: Period | None = None
    """The years that are measured: a span, or a number of the last managed years. By default they are all the managed
    years. They are cut to the years that were run.
    """
    relative_to: (
        Annotated[
            Annotated[str, Tag("point")] | Annotated[Span, Tag("span")],
            by_shape(lambda value: "point" if isinstance(value, str) else "span"),
        ]
        | None
    ) = None
    """A divisor: a reference point, a named level, or a span of years for the series' own mean in them."""
    measure: Literal[
        "mean",
        "lowest",
        "highest",
        "final",
        "each_year",
        "aav",
        "prob1",
        "prob2",
        "prob3",
        "closure",
        "kobe",
        "time_to_rebuild",
    ] = "mean"
    """How the years of one replicate are summed up."""
    below: float | None = None
    """The threshold for a chance or a time of being below it: a number, or a named level such as `Blim`."""
    above: float | None = None
    """The threshold for a chance or a time of being above it: a number, or a named level."""
    quadrant: Literal["green", "yellow", "orange", "red"] | None = None
    """For the measure `kobe`, the quadrant whose share of the years is measured."""
    quantile: Annotated[float, Field(gt=0, lt=1)] | None = None
    """If given, this quantile over replicates is reported in place of the mean. A probability cannot have one."""
    better: Literal["higher", "lower"] | None = None
    """Which direction is better. By default, it follows from what is measured."""

    @model_validator(mode="before")
    @classmethod
    def _from_a_named_threshold(cls, content: Any) -> Any:
        """below = "Blim" is short for relative_to = "Blim" with below = 1."""
        for key in ("below", "above") if isinstance(content, dict) and "relative_to" not in content else ():
            if isinstance(name := content.get(key), str) and name[:1].isalpha():
                return content | {key: 1.0, "relative_to": name}
        return content

    @model_validator(mode="after")
    def _check(self) -> Self:
        thresholds = (self.below is not None) + (self.above is not None)
        if thresholds != (self.measure in ("prob1", "prob2", "prob3", "time_to_rebuild")):
            raise ValueError(
                "should have `below` or `above` if, and only if, it measures prob1, prob2, prob3 or time_to_rebuild"
            )
        if (self.quadrant is None) == (self.measure == "kobe"):
            raise ValueError('should have a `quadrant` if, and only if, the measure is "kobe"')
        if self.quantile is not None and self.is_probability:
            raise ValueError("should have no `quantile`, since it is a probability")
        if self.ages is not None and self.of != "biomass":
            raise ValueError('should have `ages` only with of = "biomass"')
        if self.fleet is not None and self.of != "catch":
            raise ValueError('should have a `fleet` only with of = "catch"')
        if self.measure == "each_year" and self.quantile is None:
            raise ValueError("should have the `quantile` to take over all years and replicates, such as 0.5")
        if self.relative_to in _REFERENCE_POINTS and self.relative_to not in _LEVELS_OF.get(self.of, ()):
            raise ValueError(
                f"should be relative to one of: {', '.join([*_LEVELS_OF.get(self.of, ()), 'a span of years'])}"
            )
        if self.measure == "kobe" and self.relative_to not in (None, "ssb_msy", "ssb_f40"):
            raise ValueError("should be relative to ssb_msy or ssb_f40, since it is a Kobe quadrant")
        return self

    @property
    def is_probability(self) -> bool:
        return self.measure in _PROBABILITIES

    @property
    def higher_is_better(self) -> bool:
        if self.better:
            return self.better == "higher"
        if self.measure in ("aav", "closure", "kobe", "time_to_rebuild"):
            return self.quadrant == "green"
        return (self.of in ("f", "tac_change", "shortfall")) == (self.below is not None)

    def in_term(self, term: tuple[int, int]) -> Self:
        """The statistic over a term's years. One that names its own years, or times rebuilding, is unchanged."""
        return self if self.years or self.measure == "time_to_rebuild" else self.model_copy(update={"years": term})

    @property
    def column(self) -> str:
        if self.of == "f" and self.relative_to in _REFERENCE_POINTS:
            return "f_equal_spr"
        if self.fleet:
            return f"catch_{self.fleet}"
        return biomass_column(self.ages) if self.of == "biomass" else self.of

    @property
    def keeps_years(self) -> bool:
        """Whether each replicate has a value for every year, and not one for them all."""
        return self.measure in ("prob3", "each_year")

    def check_names(self, key: str, model: str, levels: NamedLevels, fleets: Collection[str]) -> None:
        """Refuse a named level or a fleet that a model lacks."""
        name, own = self.relative_to, {"ssb": levels.ssb, "f": levels.f}.get(self.of, {})
        if isinstance(name, str) and name not in _REFERENCE_POINTS and name not in own:
            known = choices(name, [*own, *_LEVELS_OF.get(self.of, ())])
            raise SettingError(key, f"""model '{model}' has no level '{name}' for of = "{self.of}". {known}""")
        if self.fleet is not None and len(fleets) < 2:
            raise SettingError(f"{key}.fleet", f"model '{model}' has only one fleet. Remove this key.")
        if self.fleet is not None and self.fleet not in fleets:
            problem = f"model '{model}' has no fleet '{self.fleet}'."
            raise SettingError(f"{key}.fleet", f"{problem} {choices(self.fleet, fleets)}")

    def check_years(self, key: str, model: str, first_year: int) -> None:
        for name, span in (("years", self.years), ("relative_to", self.relative_to)):
            if isinstance(span, tuple) and span[0] < first_year:
                raise SettingError(f"{key}.{name}", f"model '{model}' starts in {first_year}. Choose later years.")

    def window(self, years: Integers, managed: tuple[int, int]) -> tuple[int, int] | None:
        """The years to measure, cut to those that were simulated, or None if none of them were."""
        period = self.years or managed
        if isinstance(period, int):
            period = max(managed[0], managed[1] - period + 1), managed[1]
        outside = any(
            isinstance(span, tuple) and (span[0] > years[-1] or span[1] < years[0])
            for span in (period, self.relative_to)
        )
        return None if outside else resolve(period, years)

    def per_replicate(self, run: Trajectories) -> Array:
        """One value for each replicate, NaN where undefined. One that `keeps_years` has them as a second axis."""
        window = self.window(run.years, run.managed)
        if window is None:
            return np.full(run.size, np.nan)
        chosen = rows(window, run.years)
        if self.measure == "kobe":
            quadrants = kobe_quadrants(run, chosen, proxies=self.relative_to == "ssb_f40")
            return np.asarray(quadrants[QUADRANTS.index(str(self.quadrant))].mean(axis=1))
        if self.measure == "closure":
            tacs = run.series["tac"][:, chosen]
            return np.asarray(_where_defined(tacs, tacs == 0).max(axis=1))
        values = self.by_year(run, chosen)
        if self.measure == "aav":
            changes = np.abs(np.diff(self.by_year(run, slice(max(chosen.start - 1, 0), chosen.stop)), axis=1))
            # The first TAC may have none before it. A gap inside the window still leaves the divisor undefined.
            return ratio(np.nansum(changes, axis=1), values.sum(axis=1), 0.0)
        if self.measure == "each_year":
            return values
        if self.below is None and self.above is None:
            return values[:, -1] if self.measure == "final" else np.asarray(_REDUCTIONS[self.measure](values, axis=1))
        return self._of_events(_where_defined(values, self._past_threshold(values)))

    def by_year(self, run: Trajectories, chosen: slice) -> Matrix:
        """The series in the chosen years, divided by the level that `relative_to` names."""
        series = run.series[self.column]
        if self.relative_to is None:
            return series[:, chosen]
        if isinstance(self.relative_to, tuple):
            return ratio(series[:, chosen], series[:, rows(self.relative_to, run.years)].mean(axis=1, keepdims=True))
        if self.relative_to == "dynamic_ssb0":
            return ratio(series[:, chosen], run.series["dynamic_ssb0"][:, chosen])
        return ratio(series[:, chosen], run.points[self.relative_to][:, None])

    def _past_threshold(self, values: Matrix) -> Array:
        if self.below is not None:
            return (values < self.below - ROUNDING * abs(self.below)).astype(np.float64)
        return (values > (self.above or 0.0) + ROUNDING * abs(self.above or 0.0)).astype(np.float64)

    def _of_events(self, events: Matrix) -> Array:
        if self.measure == "time_to_rebuild":
            first = np.where((events == 1).any(axis=1), (events == 1).argmax(axis=1), np.inf)
            return np.where(np.isnan(events).any(axis=1), np.nan, first)
        result: Array = {"prob1": events.mean(axis=1), "prob2": events.max(axis=1), "prob3": events}[self.measure]
        return result


def kobe_quadrants(run: Trajectories, chosen: slice, *, proxies: bool) -> Cube:
    """Whether the stock is in each quadrant, as 1 or 0 by (quadrant, replicate, year). On target counts as green."""
    ssb_target, f_target = ("ssb_f40", "f40") if proxies else ("ssb_msy", "f_msy")
    ssb = run.series["ssb"][:, chosen] - run.points[ssb_target][:, None] * (1 - ROUNDING)
    f = run.series["f_equal_spr"][:, chosen] - run.points[f_target][:, None] * (1 + ROUNDING)
    healthy, sustainable = ssb >= 0, f <= 0
    return _where_defined(
        ssb + f,
        np.array([healthy & sustainable, ~healthy & sustainable, healthy & ~sustainable, ~healthy & ~sustainable]),
    )


def biomass_column(ages: tuple[int, int] | None) -> str:
    return "biomass" if ages is None else f"biomass_{ages[0]}_{ages[1]}"


def _where_defined(values: Matrix, events: Array) -> Matrix:
    return np.where(np.isnan(values), np.nan, events)
