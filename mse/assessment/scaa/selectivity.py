"""The forms of selectivity that a model file may choose, each written as a function of the parameters."""

import math
from dataclasses import dataclass, field, replace
from typing import Annotated, Literal, TypeAlias

import numpy as np
from pydantic import Field, Tag

from mse.arrays import Integers
from mse.assessment.parameters import Estimable, Estimated, LinearFunction, ParameterSet, Prior
from mse.assessment.scaa.layout import BY_AGE, DOUBLE_LOGISTIC, LOGISTIC
from mse.data.sources import AtAge, at_age
from mse.errors import SettingError
from mse.settings import Count, NonNegative, Positive, Settings, Span, by_shape, ongoing, require_inside, within

_UNSELECTED = LinearFunction(-math.inf)
_LOG_RANGE = 15.0
LEAST_SELECTED = 1e-9
NARROWEST = 0.02


@dataclass(frozen=True)
class SelectivityCurve:
    form: int
    logs: list[LinearFunction]
    shape: tuple[LinearFunction, ...] = (LinearFunction(),) * 4


class Deviations(Settings):
    """Lognormal deviations by age and year, each of which holds for `every` years."""

    sigma: Positive
    """The standard deviation of the log deviations."""
    ages: Span | None = None
    """The ages that have deviations. By default all do."""
    years: Span | None = None
    """The years that have deviations. By default all do. A span that reaches the last year goes on in refits."""
    every: Count = 1
    """The number of years for which each deviation holds."""

    def draw_up(
        self, parameters: ParameterSet, component: str, years: Integers, ages: Integers, last_fitted: int
    ) -> dict[int, list[LinearFunction]]:
        """The deviation at each age, for each year that has them. Years of one period share one list."""
        periods: dict[int, list[LinearFunction]] = {}
        varying = within(ages, self.ages)
        for position, year in enumerate(years[within(years, ongoing(self.years, last_fitted))].tolist()):
            if position % self.every:
                periods[year] = periods[year - 1]
            else:
                periods[year] = [
                    parameters.deviation(component, f"{year}, age {age}", self.sigma) if varies else LinearFunction()
                    for age, varies in zip(ages.tolist(), varying, strict=True)
                ]
        return periods


class SelectivityForm(Settings):
    blocks: list[int] = []
    """The years in which a new curve starts."""
    deviations: Deviations | None = None
    """Random changes in the curve, by age and year."""
    name: str | None = None
    """Curves that give the same name share their parameters."""

    def curve(self, parameters: ParameterSet, key: str, name: str, ages: Integers) -> SelectivityCurve:
        raise NotImplementedError

    @property
    def changes(self) -> list[int]:
        return self.blocks

    def in_force(self, key: str, year: int) -> tuple[str, "SelectivityForm"]:
        """The dotted key and the form of the selectivity that applies in a year."""
        return key, self


class FixedSelectivity(SelectivityForm):
    kind: Literal["fixed"] = "fixed"
    values: AtAge = 1.0
    """The selectivity at age."""

    def curve(self, parameters: ParameterSet, key: str, name: str, ages: Integers) -> SelectivityCurve:
        if isinstance(self.values, list) and len(self.values) != len(ages):
            raise SettingError(f"{key}.values", f"give one value for each of the {len(ages)} ages.")
        values = at_age(self.values, np.zeros(1, dtype=np.int64), ages)[0]
        if not values.any():
            raise SettingError(f"{key}.values", "all are zero. Select at least one age.")
        return SelectivityCurve(BY_AGE, [LinearFunction(math.log(value)) if value else _UNSELECTED for value in values])


class SelectivityByAge(SelectivityForm):
    """A parameter for each age in `ages`, relative to `reference_age`, and a tail at each end."""

    kind: Literal["by-age"]
    ages: Span
    """The ages that each have a parameter."""
    reference_age: int
    """The age at which selectivity is 1."""
    below: Literal["zero", "flat", "exponential"] = "zero"
    """The tail at younger ages. An exponential one continues the slope between the first two ages."""
    above: Literal["zero", "flat", "exponential"] = "flat"
    """The tail at older ages. An exponential one continues the slope between the last two ages."""
    tail_slope: NonNegative = 1.0
    """The upper tail's slope, as a multiple of the slope between the last two ages."""
    shared_slope: str | None = None
    """Curves that give the same name have the same slope between their last two ages."""
    fixed: dict[int, Positive] = {}
    """The ages whose selectivity is held, each with its value."""
    maximum: Positive | None = None
    """The largest value that an estimated age may have."""
    falls_after_reference: bool = False
    """Whether selectivity must not rise from one age to the next after the reference age."""

    def curve(self, parameters: ParameterSet, key: str, name: str, ages: Integers) -> SelectivityCurve:
        first, last = self.ages
        self._check(key, (int(ages[0]), int(ages[-1])))
        logs: dict[int, LinearFunction] = {}
        for age in range(first, last + 1):
            label = f"{name}[age {age}]"
            if age == self.reference_age or age in self.fixed:
                logs[age] = LinearFunction(math.log(self.fixed.get(age, 1.0)))
            elif age == last and self.shared_slope:
                logs[age] = logs[age - 1] - parameters.add(f"slope.{self.shared_slope}", 0.1, -_LOG_RANGE, _LOG_RANGE)
            elif age > self.reference_age and self.falls_after_reference:
                logs[age] = logs[age - 1] - parameters.add(f"{name}[fall to age {age}]", 0.1, 0.0, _LOG_RANGE)
            else:
                upper = math.log(self.maximum) if self.maximum else _LOG_RANGE
                start = min(-0.5 * max(self.reference_age - age, 0.5), upper - 0.25)
                logs[age] = parameters.add(label, start, -_LOG_RANGE, upper)
        for age in range(int(ages[0]), first):
            logs[age] = _tail(self.below, logs[first], logs.get(first + 1), first - age)
        for age in range(last + 1, int(ages[-1]) + 1):
            logs[age] = _tail(self.above, logs[last], logs.get(last - 1), (age - last) * self.tail_slope)
        return SelectivityCurve(BY_AGE, [logs[age] for age in ages.tolist()])

    def _check(self, key: str, model_ages: tuple[int, int]) -> None:
        require_inside(f"{key}.ages", self.ages, model_ages, "the model's ages")
        require_inside(f"{key}.reference_age", self.reference_age, self.ages, "the estimated ages")
        for age in self.fixed:
            require_inside(f"{key}.fixed", age, self.ages, "the estimated ages")
        if self.ages[0] == self.ages[1] and (self.shared_slope or "exponential" in (self.below, self.above)):
            raise SettingError(f"{key}.ages", "a slope needs two ages. Widen the span.")
        if self.shared_slope and (self.ages[1] == self.reference_age or self.ages[1] in self.fixed):
            raise SettingError(f"{key}.shared_slope", "the last age is fixed, so no slope is estimated. Free it.")


def _tail(kind: str, end: LinearFunction, neighbour: LinearFunction | None, steps: float) -> LinearFunction:
    if kind == "exponential" and neighbour is not None:
        return end + (end - neighbour) * steps
    return _UNSELECTED if kind == "zero" else end


class FreeSelectivity(SelectivityForm):
    """Selectivity given at each age, with no rescaling. Each age in `estimated` is free between 0 and 1."""

    kind: Literal["free"]
    values: list[NonNegative]
    """The selectivity at each age. An age that is estimated starts from its value."""
    estimated: list[int] = []
    """The ages whose selectivity is estimated, between 0 and 1."""
    prior: (
        Annotated[
            Annotated[Prior, Tag("all")] | Annotated[dict[int, Prior], Tag("by age")],
            by_shape(lambda value: "by age" if isinstance(value, dict) and "cv" not in value else "all"),
        ]
        | None
    ) = None
    """One prior for all the estimated ages, or a prior for each age."""

    def curve(self, parameters: ParameterSet, key: str, name: str, ages: Integers) -> SelectivityCurve:
        if len(self.values) != len(ages) or not (any(self.values) or self.estimated):
            raise SettingError(f"{key}.values", f"give one value for each of the {len(ages)} ages, not all zero.")
        priors = self.prior if isinstance(self.prior, dict) else dict.fromkeys(self.estimated, self.prior)
        for age in self.estimated:
            require_inside(f"{key}.estimated", age, (int(ages[0]), int(ages[-1])), "the model's ages")
        for age in priors.keys() - self.estimated:
            raise SettingError(f"{key}.prior", f"age {age} is not estimated. Remove its prior.")
        logs = []
        for age, value in zip(ages.tolist(), self.values, strict=True):
            level = LinearFunction(value)
            if age in self.estimated:
                if value > 1:
                    raise SettingError(f"{key}.values", f"age {age} is estimated, so start it between 0 and 1.")
                setting = Estimated(start=max(value, LEAST_SELECTED), prior=priors.get(age))
                level = parameters.setting(key, setting, (LEAST_SELECTED, 1.0), f"{name}[age {age}]")
            logs.append(level.log())
        return SelectivityCurve(BY_AGE, logs)


class LogisticSelectivity(SelectivityForm):
    """1 / (1 + exp(-(age - midpoint) / width)), scaled to a peak of 1. A double logistic also falls."""

    kind: Literal["logistic", "double-logistic"]
    midpoint: Estimable | None = None
    """The age at which the rising curve is at half its height. It is estimated unless it is given."""
    width: Estimable | None = None
    """The scale of the rise, in years of age. It is estimated unless it is given."""
    fall_midpoint: Estimable | None = None
    """The midpoint of a double logistic's falling limb. It is estimated unless it is given."""
    fall_width: Estimable | None = None
    """The width of a double logistic's falling limb. It is estimated unless it is given."""

    def curve(self, parameters: ParameterSet, key: str, name: str, ages: Integers) -> SelectivityCurve:
        youngest, oldest, double = float(ages[0]), float(ages[-1]), self.kind == "double-logistic"
        middles, widths = (youngest - 1, oldest + 1), (NARROWEST, float(len(ages)))
        parts = {"midpoint": ((3 * youngest + oldest) / 4, middles), "width": (0.7, widths)}
        if double:
            parts |= {"fall_midpoint": ((youngest + 4 * oldest) / 5, middles), "fall_width": (1.5, widths)}
        elif self.fall_midpoint is not None or self.fall_width is not None:
            raise SettingError(f"{key}.kind", 'a logistic curve does not fall. Use "double-logistic".')
        shape = []
        for part, (start, valid) in parts.items():
            given = getattr(self, part)
            value = Estimated(start=start) if given is None else given
            shape.append(parameters.setting(f"{key}.{part}", value, valid, f"{name}[{part}]"))
        padded = (*shape, LinearFunction(), LinearFunction())[:4]
        return SelectivityCurve(DOUBLE_LOGISTIC if double else LOGISTIC, [LinearFunction()] * len(ages), padded)


class SelectivityBlocks(SelectivityForm):
    """Curves of any forms, by the year in which each starts. The first also serves earlier years."""

    kind: Literal["blocks"]
    curves: dict[
        int,
        Annotated[
            FixedSelectivity | SelectivityByAge | FreeSelectivity | LogisticSelectivity, Field(discriminator="kind")
        ],
    ] = Field(min_length=1)
    """A curve for each year in which one starts."""

    @property
    def changes(self) -> list[int]:
        return sorted(self.curves)[1:]

    def in_force(self, key: str, year: int) -> tuple[str, SelectivityForm]:
        start = max((each for each in self.curves if each <= year), default=min(self.curves))
        form, inner = self.curves[start], f"{key}.curves.{start}"
        if self.blocks or self.name:
            raise SettingError(key, "`curves` gives the blocks, and each may have a name. Remove `blocks` and `name`.")
        if form.blocks or form.deviations:
            raise SettingError(inner, "one block has no blocks or deviations of its own. Remove them.")
        return inner, form


class FleetSelectivity(Settings):
    """An index that has a fleet's selectivity, year by year."""

    kind: Literal["fleet"]
    fleet: str
    """The fleet whose curves it takes."""


Selectivity: TypeAlias = Annotated[
    FixedSelectivity | SelectivityByAge | FreeSelectivity | LogisticSelectivity | SelectivityBlocks,
    Field(discriminator="kind"),
]
SurveySelectivity: TypeAlias = Annotated[
    FixedSelectivity | SelectivityByAge | FreeSelectivity | LogisticSelectivity | SelectivityBlocks | FleetSelectivity,
    Field(discriminator="kind"),
]


@dataclass
class SelectivityCurves:
    """Every distinct curve of a model, and the one that each series has in each year."""

    last_fitted: int
    distinct: list[SelectivityCurve] = field(default_factory=list)
    by_year: dict[str, list[int]] = field(default_factory=dict)
    before_deviations: dict[str, list[int]] = field(default_factory=dict)

    def add(
        self,
        parameters: ParameterSet,
        series: str,
        key: str,
        form: SelectivityForm,
        years: Integers,
        ages: Integers,
        *,
        spare_recruits: bool,
    ) -> None:
        starts = [int(years[0]), *(year for year in sorted(set(form.changes)) if years[0] < year <= years[-1])]
        first = len(self.distinct)
        for start in starts:
            own_key, own = form.in_force(key, start)
            if own.name and own.blocks:
                raise SettingError(f"{key}.name", 'it would make the blocks one curve. Use kind = "blocks".')
            name = own.name or series + (f".from_{start}" if start != starts[0] else "")
            curve = own.curve(parameters, own_key, f"selectivity.{name}", ages)
            self.distinct.append(replace(curve, logs=[_UNSELECTED, *curve.logs[1:]]) if spare_recruits else curve)
        bases = (first + np.searchsorted(starts, years, side="right") - 1).tolist()
        self.before_deviations[series], self.by_year[series] = bases, list(bases)
        if form.deviations:
            component = f"selectivity_deviation.{series}"
            periods = form.deviations.draw_up(parameters, component, years, ages, self.last_fitted)
            self._add_deviations(series, years, periods)

    def link(self, series: str, fleet: str) -> None:
        self.before_deviations[series], self.by_year[series] = self.before_deviations[fleet], self.by_year[fleet]

    def _add_deviations(self, series: str, years: Integers, periods: dict[int, list[LinearFunction]]) -> None:
        bases, used = self.before_deviations[series], self.by_year[series]
        for year, deviations in periods.items():
            row = year - int(years[0])
            if periods.get(year - 1) is deviations and bases[row] == bases[row - 1]:
                used[row] = used[row - 1]
                continue
            base = self.distinct[bases[row]]
            used[row] = len(self.distinct)
            logs = [log + shift for log, shift in zip(base.logs, deviations, strict=True)]
            self.distinct.append(replace(base, logs=logs))
