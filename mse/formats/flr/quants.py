"""FLQuant, the array of which FLR's objects are made."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from mse.arrays import Array
from mse.formats.r_files.objects import RContentError, RObject
from mse.settings import LAST_YEAR, MOST_AGES

_AXES = ("age", "year", "unit", "season", "area", "iter")
_THOUSANDS = {"1": 1e-3, "1000": 1.0, "thousands": 1.0, "millions": 1e3}
_KILOGRAMS = {"g": 1e-3, "kg": 1.0, "t": 1e3, "tonnes": 1e3}


class UnsupportedError(Exception):
    """What an object has that we do not model, and the cure."""


@dataclass(frozen=True)
class Quant:
    values: Array
    """By (iteration, unit, year, age). A negative value is missing, as NA is."""
    ages: list[int]
    """Empty for a total over ages."""
    years: list[int]
    units: list[str]
    measure: str
    """What FLR calls its units, such as kg."""

    @classmethod
    def read(cls, owner: RObject, slot: str) -> "Quant":
        if not (found := owner.attribute(slot)):
            raise RContentError(f"it has no slot {slot}")
        values, labels = found.numbers(), found.dimension_names()
        if values.ndim != len(_AXES) or [len(each) for each in labels] != list(values.shape) or not values.size:
            raise RContentError(f"its {slot} is not an FLQuant with six named dimensions")
        if (quant := found.attribute("dimnames").attribute("names").strings()[:1]) in (["len"], ["length"]):
            raise UnsupportedError(f"is by {quant[0]}, and we model ages. Convert it to ages in R")
        for axis, count in (("seasons", values.shape[3]), ("areas", values.shape[4])):
            if count > 1:
                raise UnsupportedError(f"has {count} {axis}, which are not imported. Collapse them with simplify()")
        total = len(labels[0]) == 1 and not labels[0][0].isdecimal()
        ages = [] if total else _span(labels[0], f"the ages of its {slot}", MOST_AGES)
        values = values[:, :, :, 0, 0].transpose(3, 2, 1, 0)
        measure = "".join(found.attribute("units").strings()[:1]).strip()
        years = _span(labels[1], f"the years of its {slot}", LAST_YEAR)
        return cls(np.where(np.isfinite(values) & (values >= 0), values, np.nan), ages, years, labels[2], measure)

    @property
    def is_empty(self) -> bool:
        return not (self.values > 0).any()

    @property
    def thousands(self) -> float | None:
        """How many thousand fish one of these is, if the units say."""
        power = re.fullmatch(r"(?:10\^|1e\+?)(\d\d?)", self.measure.casefold())
        return 10.0 ** (int(power[1]) - 3) if power else _THOUSANDS.get(self.measure.casefold())

    @property
    def kilograms(self) -> float | None:
        return _KILOGRAMS.get(self.measure.casefold())

    def times(self, factor: float) -> "Quant":
        return replace(self, values=self.values * factor)

    def of(self, iteration: int) -> Array:
        """By (unit, year, age). A slot with one iteration serves for all."""
        return np.asarray(self.values[iteration if len(self.values) > 1 else 0])

    def table(self, values: Array) -> pd.DataFrame:
        return pd.DataFrame(values, self.years, self.ages or None)


def stated_range(owner: RObject) -> dict[str, float]:
    """The entries of an object's range that are not NA."""
    found = owner.attribute("range")
    pairs = zip(found.attribute("names").strings(), found.numbers().ravel().tolist(), strict=False)
    return {name: value for name, value in pairs if np.isfinite(value)}


def _span(labels: list[str], what: str, most: int) -> list[int]:
    numbers = [int(label) for label in labels if re.fullmatch(r"[0-9]{1,5}", label)]
    if not numbers or numbers != list(range(numbers[0], numbers[0] + len(labels))) or numbers[-1] > most:
        raise RContentError(f"{what} are not whole numbers that follow one another, up to {most}")
    return numbers
