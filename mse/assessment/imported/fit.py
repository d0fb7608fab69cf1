"""Reading another program's numbers and F at age, and any draws of them, as a fit."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.special import ndtr

from mse.arrays import Cube, Flags, Matrix, Vector, ratio
from mse.assessment.at_age.fit import AtAgeFit
from mse.assessment.at_age.reconstruct import EstimatesAtAge, check_at_age_settings
from mse.assessment.at_age.settings import AtAgeSettings
from mse.assessment.diagnostics.residuals import TotalsFit
from mse.assessment.interface import Uncertainty
from mse.data.fishery import FisheryData
from mse.data.sources import Source
from mse.data.stacks import read_stack
from mse.errors import SettingError
from mse.settings import Settings

_CATCH_TOLERANCE = 0.2
_MOST_SHIFT = 3.0
"""Draws whose median differs from the estimate by this factor or more are taken to be in the wrong units."""


class ImportedDraws(Settings):
    """Tables by draw, year and age. With no `fishing`, `numbers` has only the year after the last."""

    numbers: Source
    fishing: Source | None = None


class ImportedSettings(AtAgeSettings):
    kind: Literal["imported"]
    numbers: Source
    fishing: Source
    draws: ImportedDraws | None = None


@dataclass(frozen=True)
class ImportedEstimates:
    """The imported tables. Along their first axis, the assessment's estimate is followed by each of its draws."""

    settings: ImportedSettings
    data: FisheryData
    numbers: Cube
    """Numbers by (estimate or draw, year, age). An extra last year holds the survivors."""
    fishing: Cube

    @classmethod
    def read(cls, settings: ImportedSettings, data: FisheryData) -> "ImportedEstimates":
        check_at_age_settings(settings, data)
        numbers, fishing = _read_estimates("", settings.numbers, settings.fishing, data, settings)
        if len(numbers) > 1:
            raise SettingError("numbers", "it has several draws. Give the estimate here, and those under [draws].")
        if (draws := settings.draws) is None:
            return cls(settings, data, numbers, fishing)
        if draws.fishing:
            drawn, fished = _read_estimates("draws.", draws.numbers, draws.fishing, data, settings)
        else:
            survivors = read_stack(draws.numbers, data.years[-1:] + 1, data.ages)[1]
            drawn, fished = (np.repeat(each, len(survivors), axis=0) for each in (numbers, fishing))
            drawn[:, -1:] = survivors
            # If the estimate has no recruits for that year, those among the survivors are a mere placeholder.
            drawn[:, -1, 0] *= numbers[0, -1, 0] > 0
        drawn[drawn[:, -1, 0] == 0, -1, 0] = numbers[0, -1, 0]
        shift = float(np.median(drawn[:, -1, 1:].sum(axis=1)) / numbers[0, -1, 1:].sum())
        if not 1 / _MOST_SHIFT < shift < _MOST_SHIFT:
            problem = f"their survivors are typically {shift:.3g} times the estimate's."
            raise SettingError("draws.numbers", f"{problem} Check their units, and give a `scale`.")
        return cls(settings, data, np.concatenate([numbers, drawn]), np.concatenate([fishing, fished]))


@dataclass(frozen=True)
class ImportedFit(AtAgeFit):
    """A point is one number, which picks the estimate (0) or one of the draws (1 and up)."""

    problem: ImportedEstimates

    @classmethod
    def of(cls, problem: ImportedEstimates) -> "ImportedFit":
        return cls(problem)._if_finite()

    @property
    def point(self) -> Vector:
        return np.zeros(1)

    @property
    def converged(self) -> bool:
        return bool(self.best.valid[0])

    def estimates_at(self, points: Matrix) -> EstimatesAtAge:
        read, chosen = self.problem, points[:, 0].astype(np.int64)
        return EstimatesAtAge(read.settings, read.data, read.numbers[chosen], read.fishing[chosen])

    def uncertainty(self, method: str | None = None) -> Uncertainty | None:
        return EquallyLikelyDraws(self) if self.problem.settings.draws else None

    def totals_fits(self) -> list[TotalsFit]:
        gears, indices = self.estimates.gears, self.data.indices
        return [self._index_fit(name, indices[name][0], gears.index(name).residuals[0]) for name in indices]

    def statistics(self) -> dict[str, float]:
        return {"converged": float(self.converged), "draws": len(self.problem.numbers) - 1}

    def warnings(self) -> list[str]:
        found = super().warnings()
        implied = ratio(self.best.catch[0], self.data.catch[0])
        if abs((typical := float(np.nanmedian(implied))) - 1) > _CATCH_TOLERANCE:
            found.append(f"The numbers and F give {typical:.3g} times the catch. Check the units and the weights.")
        if self.problem.settings.draws is None:
            found.append("There are no draws, so every replicate starts from one stock, which understates the risks.")
        return found


@dataclass(frozen=True)
class EquallyLikelyDraws(Uncertainty):
    dimension = 1
    fit: ImportedFit

    def draw(self, normals: Matrix) -> tuple[Matrix, Flags]:
        points = np.ceil(ndtr(normals) * (len(self.fit.problem.numbers) - 1)).clip(min=1)
        return points, self.fit.reconstruct(points).valid


def _read_estimates(
    key: str, numbers: Source, fishing: Source, data: FisheryData, settings: ImportedSettings
) -> tuple[Cube, Cube]:
    """Numbers and F by (draw, year, age). An extra year has the owner's numbers if the table goes on to it.

    Where it does not, or has a gap, that year has the survivors of the last year's numbers and F, and no recruits.
    """
    (names, alive), (others, rates) = (read_stack(source, data.years, data.ages) for source in (numbers, fishing))
    if names != others:
        raise SettingError(f"{key}fishing", "its draws are not those of `numbers`. Give the same ones in both.")
    if not (alive[..., 0] > 0).all():
        raise SettingError(f"{key}numbers", "some year has no recruits. Give each a number above zero.")
    if not rates[:, -5:].any(axis=(1, 2)).all() or np.median(rates.max(axis=2)) > 10:
        raise SettingError(f"{key}fishing", "F is zero in the last five years, or typically above 10. Check the table.")
    left = alive[:, -1] * np.exp(-settings.mortality_in(data.years)[-1] - rates[:, -1])
    survivors = np.column_stack([np.zeros(len(left)), left[:, :-1]])
    survivors[:, -1] += left[:, -1] * settings.has_plus_group
    stated = read_stack(numbers, data.years[-1:] + 1, data.ages, complete=False)[1]
    return np.concatenate([alive, np.where(stated > 0, stated, survivors[:, None])], axis=1), rates
