"""Someone else's assessment, taken as it is. docs/imported.md explains each key."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from scipy.special import ndtr

from mse.arrays import Cube, Flags, Integers, Matrix, Vector, ratio
from mse.assessment.reconstruction import Reconstruction
from mse.assessment.tabulated.reconstruct import Tables, check_tabulated
from mse.assessment.tabulated.settings import Tabulated
from mse.data.fishery import FisheryData
from mse.data.sources import Source
from mse.data.stacks import read_stack
from mse.errors import SettingError
from mse.settings import Settings

_CATCH_TOLERANCE = 0.2
_MOST_SHIFT = 3.0
"""Draws whose median is this many times the estimate, or so small a part of it, are in other units."""


class Draws(Settings):
    """Tables by draw, year and age. With no `fishing`, `numbers` has only the year after the last."""

    numbers: Source
    fishing: Source | None = None


class Imported(Tabulated):
    kind: Literal["imported"]
    numbers: Source
    fishing: Source
    draws: Draws | None = None


@dataclass(frozen=True)
class ImportedFit:
    """Its one value picks a stock: 0 for the assessment's estimate, and then each of its draws."""

    settings: Imported
    data: FisheryData
    numbers: Cube
    """By (stock, year, age), with the survivors' year."""
    fishing: Cube

    @classmethod
    def read(cls, settings: Imported, data: FisheryData) -> "ImportedFit":
        check_tabulated(settings, data)
        mortality = settings.mortality_in(data.years)
        numbers, fishing = _stocks("", settings.numbers, settings.fishing, data, mortality)
        if len(numbers) > 1:
            raise SettingError("numbers", "it has several draws. Give the estimate here, and those under [draws].")
        if (draws := settings.draws) is None:
            return cls(settings, data, numbers, fishing)
        if draws.fishing:
            drawn, fished = _stocks("draws.", draws.numbers, draws.fishing, data, mortality)
        else:
            survivors = read_stack(draws.numbers, data.years[-1:] + 1, data.ages)[1]
            drawn, fished = (np.repeat(each, len(survivors), axis=0) for each in (numbers, fishing))
            drawn[:, -1:] = survivors
        shift = float(np.median(drawn[:, -1, 1:].sum(axis=1)) / numbers[0, -1, 1:].sum())
        if not 1 / _MOST_SHIFT < shift < _MOST_SHIFT:
            problem = f"their survivors are typically {shift:.3g} times the estimate's."
            raise SettingError("draws.numbers", f"{problem} Check their units, and give a `scale`.")
        return cls(settings, data, np.concatenate([numbers, drawn]), np.concatenate([fishing, fished]))

    @property
    def values(self) -> Vector:
        return np.zeros(1)

    @property
    def dimension(self) -> int:
        return 1

    @cached_property
    def tables(self) -> Tables:
        return Tables(self.settings, self.data, self.numbers[:1], self.fishing[:1])

    @cached_property
    def best(self) -> Reconstruction:
        return self.tables.reconstruct()

    @property
    def converged(self) -> bool:
        return bool(self.best.valid[0])

    def reconstruct(self, points: Matrix) -> Reconstruction:
        chosen = points[:, 0].astype(np.int64)
        return Tables(self.settings, self.data, self.numbers[chosen], self.fishing[chosen]).reconstruct()

    def draw(self, normals: Matrix) -> tuple[Matrix, Flags]:
        """One of the draws for each row, all being equally likely."""
        points = np.ceil(ndtr(normals) * (len(self.numbers) - 1)).clip(min=1)
        return points, self.reconstruct(points).valid

    def statistics(self) -> dict[str, float]:
        return {"converged": float(self.converged), "draws": len(self.numbers) - 1}

    def warnings(self) -> list[str]:
        found = self.tables.warnings() + self.best.warnings()
        implied = ratio(self.best.catch[0], self.data.catch[0])
        if abs((typical := float(np.nanmedian(implied))) - 1) > _CATCH_TOLERANCE:
            found.append(f"The numbers and F give {typical:.3g} times the catch. Check the units and the weights.")
        if self.settings.draws is None:
            found.append("There are no draws, so every replicate starts from one stock, which understates the risks.")
        return found


def _stocks(key: str, numbers: Source, fishing: Source, data: FisheryData, mortality: Matrix) -> tuple[Cube, Cube]:
    """Numbers and F by (draw, year, age). The survivors are those that the last year's numbers and F leave."""
    years: Integers = data.years
    (names, alive), (others, rates) = (read_stack(source, years, data.ages) for source in (numbers, fishing))
    if names != others:
        raise SettingError(f"{key}fishing", "its draws are not those of `numbers`. Give the same ones in both.")
    if not (alive[..., 0] > 0).all():
        raise SettingError(f"{key}numbers", "some year has no recruits. Give each a number above zero.")
    if not rates[:, -5:].any(axis=(1, 2)).all() or np.median(rates.max(axis=2)) > 10:
        raise SettingError(f"{key}fishing", "these are not rates of fishing by which to project. Check the table.")
    left = alive[:, -1] * np.exp(-mortality[-1] - rates[:, -1])
    survivors = np.roll(left, 1, axis=1)
    survivors[:, -1] += left[:, -1]
    return np.concatenate([alive, survivors[:, None]], axis=1), rates
