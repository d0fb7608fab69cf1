"""How a model file says which ages share a parameter, and which parameters are fixed."""

import math
import re
from collections.abc import Callable, Sequence
from typing import Annotated, Any, Literal, NamedTuple, Self, TypeAlias

from pydantic import AfterValidator, BeforeValidator, Field, Tag, model_validator

from mse.assessment.parameters import LinearFunction, ParameterSet
from mse.errors import SettingError
from mse.settings import Settings, by_shape

_RUN = r"\d{1,3}(?: *- *\d{1,3})?"


def ages_in(label: str) -> list[int]:
    """The ages of a label such as "3", "2-6" or "1, 4-5"."""
    runs = [[int(end) for end in run.split("-")] for run in label.split(",")]
    return [age for run in runs for age in range(run[0], run[-1] + 1)]


def label_of(ages: Sequence[int]) -> str:
    """The inverse of `ages_in`."""
    firsts, lasts = ([age for age in sorted(ages) if age + step not in ages] for step in (-1, 1))
    return ", ".join(str(a) if a == b else f"{a}-{b}" for a, b in zip(firsts, lasts, strict=True))


def _checked_label(label: str) -> str:
    if not re.fullmatch(f"{_RUN}(?: *, *{_RUN})*", label) or not all(map(ages_in, label.split(","))):
        raise ValueError('must name ages in rising order, such as "3", "2-6" or "1, 4-5"')
    return label


AgeLabel: TypeAlias = Annotated[
    str, BeforeValidator(lambda value: str(value) if type(value) is int else value), AfterValidator(_checked_label)
]


class ParameterChoice(Settings):
    """A parameter is estimated unless it has a `value`. Parameters of one sort that have the same `name` are one."""

    value: float | None = None
    """The value at which it is held."""
    start: float | None = None
    """The value from which the fit starts."""
    name: str | None = None
    """Parameters of one sort that have the same name are one parameter."""

    @model_validator(mode="before")
    @classmethod
    def _from_a_number(cls, given: Any) -> Any:
        return {"value": given} if isinstance(given, int | float) else given

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.value is not None and (self.start is not None or self.name is not None):
            raise ValueError("must not have a `start` or a `name` beside a `value`, which fixes it")
        return self


class AgeGroup(ParameterChoice):
    ages: AgeLabel
    """The ages in the group, such as "2-6" or "1, 4-5"."""

    @model_validator(mode="before")
    @classmethod
    def _from_a_number(cls, given: Any) -> Any:
        return {"ages": given} if isinstance(given, int | str) else given


def _shape(value: Any) -> str:
    return "groups" if isinstance(value, list) else "word" if isinstance(value, str) else "one"


ByAge: TypeAlias = Annotated[
    Annotated[Literal["shared", "by-age"], Tag("word")]
    | Annotated[ParameterChoice, Tag("one")]
    | Annotated[list[AgeGroup], Field(min_length=1), Tag("groups")],
    by_shape(_shape),
]
"""One parameter for all ages, one for each age, or one for each group of ages."""


class Scale(NamedTuple):
    """A sort of parameter, and the scale on which it is searched."""

    prefix: str
    transform: Callable[[float], float]
    allowed: tuple[float, float] = (0.0, math.inf)
    """The open range of the values that a model file may give."""
    bounds: tuple[float, float] = (-math.inf, math.inf)
    """On the searched scale. They are wide enough not to move the objective, and keep the arithmetic sound."""
    ordinary: tuple[float, float] = (-math.inf, math.inf)
    """Outside this range the likelihood is too flat for a search to find its way back."""
    may_be_flat: bool = True
    """Whether an accepted assessment may leave it undetermined, with no harm to the estimates of the stock."""


SIGMA = Scale("log_sigma", math.log, bounds=(math.log(1e-4), math.log(1e3)), ordinary=(math.log(0.02), math.inf))
LINKED_SIGMA = Scale("log_sigma", math.log)
EXTRA_SIGMA = Scale("log_extra_sigma", math.log, bounds=(-7.0, 7.0), ordinary=(-3.0, math.inf))
VARIANCE_POWER = Scale("log_variance_link", math.log, bounds=(-7.0, 7.0), ordinary=(-3.0, math.inf))
RHO = Scale("atanh_rho", math.atanh, (-1.0, 1.0), (-7.0, 7.0), (-3.0, 3.0))
DISTANCE = Scale("log_distance", lambda rho: math.log(-math.log2(rho)), (0.0, 1.0), (-10.0, 10.0), (-4.0, 1.8))
TRIANGLE = Scale("triangle", float, (-math.inf, math.inf), (-10.0, 10.0))
CATCHABILITY = Scale("log_q", math.log, may_be_flat=False)
POWER = Scale("log_power", math.log, may_be_flat=False)
CATCH_SCALE = Scale("log_catch_scale", math.log, may_be_flat=False)
RECRUITS = Scale("log_recruitment", math.log)


class StateSpaceParameters(ParameterSet):
    """The parameters as they are declared, each with its scale."""

    def __init__(self) -> None:
        super().__init__()
        self.scales: list[Scale] = []

    def declare(self, key: str, choice: ParameterChoice, scale: Scale, label: str, start: float) -> LinearFunction:
        """A constant or a parameter. `start` is on the searched scale, and serves if the file gives none."""
        given = choice.start if choice.value is None else choice.value
        if given is not None:
            if not scale.allowed[0] < given < scale.allowed[1]:
                limit = f" and below {scale.allowed[1]:g}" if scale.allowed[1] < math.inf else ""
                raise SettingError(key, f"{given:g} is out of range. Give a value above {scale.allowed[0]:g}{limit}.")
            start = scale.transform(given)
        if choice.value is not None:
            return LinearFunction(start)
        name = f"{scale.prefix}.{choice.name or label}"
        if name not in self.places:
            self.scales.append(scale)
        return self.add(name, start, *scale.bounds)

    def declare_by_age(
        self, key: str, setting: ByAge, ages: list[int], scale: Scale, label: str, starts: Sequence[float] | float
    ) -> list[LinearFunction | None]:
        """One for each age, or None for an age that is in no group. `starts` may differ by age."""
        found: dict[int, LinearFunction] = {}
        for members, choice in groups_of(key, setting, ages):
            own = [starts if isinstance(starts, float | int) else starts[ages.index(age)] for age in members]
            known = [each for each in own if not math.isnan(each)] or [0.0]
            name = label if len(members) == len(ages) else f"{label}[{label_of(members)}]"
            found |= dict.fromkeys(members, self.declare(key, choice, scale, name, sum(known) / len(known)))
        return [found.get(age) for age in ages]

    def declare_for_all(
        self, key: str, setting: ByAge, ages: list[int], scale: Scale, label: str, starts: Sequence[float] | float
    ) -> list[LinearFunction]:
        """The same, where every age must have one."""
        found = self.declare_by_age(key, setting, ages, scale, label, starts)
        if lacking := [age for age, each in zip(ages, found, strict=True) if each is None]:
            raise SettingError(key, f"no group has age {label_of(lacking)}. Put each of {label_of(ages)} in one.")
        return [each for each in found if each is not None]


def groups_of(key: str, setting: ByAge, ages: list[int]) -> list[tuple[list[int], ParameterChoice]]:
    """The ages of each group, and what the file says of its parameter."""
    if isinstance(setting, list):
        members = checked_groups(key, [group.ages for group in setting], ages)
        return list(zip(members, setting, strict=True))
    choice = ParameterChoice() if isinstance(setting, str) else setting
    return [([age], choice) for age in ages] if setting == "by-age" else [(ages, choice)] * bool(ages)


def checked_groups(key: str, labels: Sequence[str], ages: list[int]) -> list[list[int]]:
    groups = [ages_in(label) for label in labels]
    named = [age for group in groups for age in group]
    for age in named:
        if age not in ages:
            cure = f"Name only ages {label_of(ages)}." if ages else "Remove it."
            raise SettingError(key, f"age {age} cannot have this setting. {cure}")
        if named.count(age) > 1:
            raise SettingError(key, f"age {age} is named twice. Put it in one group.")
    return groups


def oldest_two_together(ages: list[int]) -> list[str]:
    """SAM's default groups for F and for catchability."""
    return [*map(str, ages[:-2]), label_of(ages[-2:])]
