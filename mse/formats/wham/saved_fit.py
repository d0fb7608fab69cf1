"""The arrays of a WHAM fit of one stock in one region, each checked for its shape as it is read."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from mse.arrays import Array, Integers, Matrix, Vector
from mse.errors import InputError
from mse.formats.r_files.finding import SavedObject, only_one, saved_objects
from mse.formats.r_files.objects import RContentError, RObject
from mse.settings import LAST_YEAR, MOST_AGES, MOST_YEARS

_MOST_SERIES = 200


def is_wham(value: RObject) -> bool:
    return value.kind == "list" and bool(value["input"]["data"]["n_ages"]) and bool(value["rep"] or value["years_full"])


def read_fit(path: Path) -> "WhamFit":
    found = saved_objects(path, is_wham)
    problems = [(each, problem) for each in found if (problem := _unsupported(each.value))]
    if len(problems) == len(found):
        saved, problem = problems[0]
        raise InputError(f"{saved.file}: {saved.name} {problem}")
    return WhamFit(only_one(path, found, "WHAM models"))


def _unsupported(fit: RObject) -> str:
    data = fit["input"]["data"]
    if not data["n_stocks"]:
        return (
            "has the layout of WHAM version 1, and only that of version 2 is read. Fit it again with version 2, or "
            "give its numbers and F at age as tables."
        )
    counts = {word: data[f"n_{word}"].numbers().max(initial=0) for word in ("stocks", "regions")}
    if several := [f"{count:g} {word}" for word, count in counts.items() if count > 1]:
        return f"is a WHAM model of {' and '.join(several)}. Only one stock in one region can be imported."
    return ""


@dataclass(frozen=True)
class WhamFit:
    """An array by year has the model's years, and then those of any projection."""

    saved: SavedObject

    def find(self, name: str) -> RObject:
        """A member by its R name, such as rep$NAA. The input data are data$NAME."""
        value = self.saved.value["input"] if name.startswith("data$") else self.saved.value
        for part in name.split("$"):
            value = value[part]
        return value

    def array(self, name: str, *shape: int, least: float = -np.inf, complete: bool = True) -> Array:
        """Axes of length 1 count for nothing, and those for the stock and the region are not named."""
        if not (found := self.find(name)):
            raise RContentError(f"it has no {name}")
        values = found.numbers()
        if [size for size in values.shape if size != 1] != [size for size in shape if size != 1]:
            raise RContentError(f"{name} has the dimensions {values.shape}, where {shape} were expected")
        if complete and not (np.isfinite(values) & (values >= least)).all():
            raise RContentError(f"{name} has values that are missing{f' or below {least:g}' * (least > -np.inf)}")
        return values.reshape(shape)

    def whole(self, name: str, least: int, most: int, *shape: int) -> Integers:
        values = self.array(name, *shape)
        if ((values < least) | (values > most) | (values % 1 != 0)).any():
            raise RContentError(f"{name} is not a whole number from {least} to {most}")
        return values.astype(np.int64)

    def option(self, name: str) -> int:
        """A switch or a code, which is 0 in a version that lacks it."""
        return int(self.whole(f"data${name}", 0, 9)) if self.find(f"data${name}") else 0

    @cached_property
    def ages(self) -> int:
        return int(self.whole("data$n_ages", 2, MOST_AGES))

    @cached_property
    def fleets(self) -> int:
        return int(self.whole("data$n_fleets", 1, _MOST_SERIES))

    @cached_property
    def indices(self) -> int:
        return int(self.whole("data$n_indices", 0, _MOST_SERIES))

    @cached_property
    def model_years(self) -> int:
        return int(self.whole("data$n_years_model", 2, MOST_YEARS))

    @cached_property
    def years(self) -> Integers:
        count = self.model_years + int(self.whole("data$n_years_proj", 0, MOST_YEARS))
        first = self.whole("years", 0, LAST_YEAR, self.model_years)
        if (np.diff(first) != 1).any():
            raise RContentError("its years do not follow one another")
        return int(first[0]) + np.arange(count)

    @property
    def was_fitted(self) -> bool:
        return bool(self.find("opt"))

    def in_model_years(self, name: str, *shape: int, complete: bool = True) -> Array:
        """An array whose last axis but one is the year. Versions differ in whether it has a projection's too."""
        longer = self.find(name).numbers().size == np.prod(shape) * len(self.years)
        years = len(self.years) if longer else self.model_years
        return self.array(name, *shape[:-1], years, shape[-1], complete=complete)[..., : self.model_years, :]

    def at_age(self, name: str, *leading: int) -> Array:
        return self.array(name, *leading, len(self.years), self.ages, least=0.0)

    @cached_property
    def numbers(self) -> Matrix:
        return self.at_age("rep$NAA")

    @cached_property
    def mortality(self) -> Matrix:
        """M, and any other deaths that no fleet accounts for."""
        other = self.array("rep$L", len(self.years), 1, least=0.0) if self.find("rep$L") else 0.0
        return np.asarray(self.at_age("rep$MAA") + other)

    @cached_property
    def seasons(self) -> Vector:
        return self.array("data$fracyr_seasons", int(self.whole("data$n_seasons", 1, 366)), least=0.0)

    @cached_property
    def share_of_year_fished(self) -> Vector:
        return np.asarray(self.whole("data$fleet_seasons", 0, 1, self.fleets, len(self.seasons)) @ self.seasons)

    @cached_property
    def fishing(self) -> Array:
        """Each fleet's F over the whole year. WHAM's is a rate that applies in the fleet's own seasons."""
        return np.asarray(self.at_age("rep$FAA", self.fleets) * self.share_of_year_fished[:, None, None])

    def times(self, seasons: str, within: str, count: int) -> Matrix:
        """Fractions of the year by (year, series), from each series' season and its time within that."""
        starts = (self.seasons.cumsum() - self.seasons)[self.whole(seasons, 1, len(self.seasons), count) - 1]
        return np.asarray(starts + self.in_model_years(within, count)).clip(0.0, 1.0)

    def index_weights(self, place: int) -> Matrix:
        """In the model's years."""
        stack = self.find("data$waa").numbers()
        if stack.ndim != 3 or stack.shape[1] < self.model_years or stack.shape[2] != self.ages:
            raise RContentError("data$waa is not by matrix, year and age")
        pointer = self.whole("data$waa_pointer_indices", 1, len(stack), self.indices)[place]
        return np.asarray(stack[pointer - 1, : self.model_years])

    def names(self, kind: str, count: int) -> list[str]:
        names = self.find(f"input${kind}_names").strings()
        return names if len(names) == count else [f"{kind}_{place + 1}" for place in range(count)]
