"""ASAP3's ways of giving weights, parameters, priors and selectivity curves, as settings of our SCAA."""

from pathlib import Path
from typing import Any

import numpy as np

from mse.arrays import Array, Flags, Matrix
from mse.assessment.scaa.selectivity import LEAST_SELECTED, NARROWEST
from mse.data.labels import in_runs
from mse.errors import InputError
from mse.formats.asap3.reader import AsapInput
from mse.formats.interface import Conversion
from mse.study.definitions.documents import Content

_UNSTATED_CV = 100.0
_BY_AGE, _LOGISTIC, _DOUBLE_LOGISTIC = 1, 2, 3
_PARTS = ("midpoint", "width", "fall_midpoint", "fall_width")


class AsapConversion(Conversion):
    """A conversion, with the input file that it is made from."""

    def __init__(self, path: Path, file: AsapInput, assumptions: list[str]) -> None:
        super().__init__(file.first_year + np.arange(file.years), 1 + np.arange(file.ages), assumptions)
        self.path, self.file = path, file

    def refuse(self, field: str, problem: str) -> InputError:
        return InputError(f"{self.path}, {field}: {problem}")

    def weights(self, name: str, pointer: int) -> float | list[float] | str:
        """A weight matrix. A negative weight is a mark for missing, which ASAP would take at its word."""
        if not 1 <= pointer <= self.file.matrices:
            raise self.refuse(
                "weight pointers", f"there is no matrix {pointer}. Point to one from 1 to {self.file.matrices}."
            )
        weights = self.file.weights[pointer - 1].copy()
        for age in np.flatnonzero((weights < 0).any(axis=0)):
            missing, place = weights[:, age] < 0, f"weight matrix {pointer}"
            if missing.all():
                raise self.refuse(place, f"every weight at age {age + 1} is negative. Give the weights.")
            weights[missing, age] = np.interp(self.years[missing], self.years[~missing], weights[~missing, age])
            self.assume(
                f"In {place}, age {age + 1} has a negative weight in {self.list_years(missing)}. "
                "It is taken as missing, and interpolated between years."
            )
        return self.add_biology(name, weights)

    def list_years(self, chosen: Flags) -> str:
        return in_runs(self.years[chosen].tolist())

    def parameter(
        self, label: str, guess: float, phase: float, prior: Content | None, bounds: tuple[float, float]
    ) -> float | Content:
        """A fixed value, or an estimated one that starts from the guess as nearly as the bounds allow."""
        if phase <= 0 and self.file.ignore_guesses:
            problem = f"{label} is fixed, so ASAP would hold it at a default and not at its guess. Set the flag to 0."
            raise self.refuse("flag to ignore guesses", problem)
        if phase <= 0:
            return float(guess)
        if prior and guess <= 0:
            raise self.refuse(label, f"its prior is centred on {guess:g}. Give a guess above 0, or a lambda of 0.")
        start = float(np.clip(guess, *bounds))
        return {"start": start} | (
            {"prior": prior | ({} if start == guess else {"median": float(guess)})} if prior else {}
        )


def stated_cv(cv: Array | float) -> Any:
    """ASAP reads a CV that is not above zero as 100."""
    return np.where(np.asarray(cv) > 0, cv, _UNSTATED_CV)


def penalty(emphasis: float, cv: float) -> Content | None:
    """ASAP's lambda and CV, as a prior or a random walk."""
    return {"cv": float(stated_cv(cv))} | emphasised(emphasis) if emphasis else None


def emphasised(emphasis: float) -> Content:
    return {} if emphasis == 1 else {"emphasis": float(emphasis)}


def fleet_selectivity(model: AsapConversion, fleet: int) -> Content:
    """A curve for each run of years. A block that serves several runs, of any fleets, is shared by name."""
    file, curves = model.file, {}
    starts = np.diff(file.block_of_year, prepend=0) != 0
    for row in np.flatnonzero(starts[fleet]):
        block = file.block_of_year[fleet, row]
        label, table = f"selectivity block {block}", file.block_selectivity[block - 1]
        shared = {"name": f"block_{block}"} if (file.block_of_year[starts] == block).sum() > 1 else {}
        curves[str(model.years[row])] = _curve(model, label, file.block_form[block - 1], table, (1, file.ages)) | shared
    return {"kind": "blocks", "curves": curves} if len(curves) > 1 else curves[str(file.first_year)]


def index_selectivity(model: AsapConversion, index: int, fleets: list[str]) -> Content:
    file, label = model.file, f"selectivity of index {index + 1}"
    if (linked := file.linked_fleet[index]) > len(fleets):
        raise model.refuse(label, f"it is linked to fleet {linked}, and there are {len(fleets)}. Mend the link.")
    if linked > 0:
        return {"kind": "fleet", "fleet": fleets[linked - 1]}
    ages = (file.index_first_age[index], file.index_last_age[index])
    return _curve(model, label, file.index_form[index], file.index_selectivity[index], ages)


def _curve(model: AsapConversion, label: str, form: int, table: Matrix, seen: tuple[int, int]) -> Content:
    ages = model.file.ages
    if form not in (_BY_AGE, _LOGISTIC, _DOUBLE_LOGISTIC):
        raise model.refuse(label, f"there is no option {form}. Use 1 (by age), 2 (logistic) or 3 (double logistic).")
    rows = table[:ages] if form == _BY_AGE else table[ages : ages + 2] if form == _LOGISTIC else table[ages + 2 :]
    if (rows[:, 0] < 0).any() or (rows[rows[:, 1] > 0, 2] < 0).any():
        raise model.refuse(label, "an initial value or a lambda is negative. Give zero or more.")
    if form == _BY_AGE:
        return _by_age(model, label, rows, seen)
    curve: Content = {"kind": "logistic" if form == _LOGISTIC else "double-logistic"}
    for part, (guess, phase, emphasis, cv) in zip(_PARTS, rows, strict=False):
        name, least = f"the {part.replace('_', ' ')} of {label}", NARROWEST if part.endswith("width") else 0.0
        value = model.parameter(name, guess, phase, penalty(emphasis, cv), (least, ages))
        if isinstance(value, dict):
            value |= {} if least else {"upper": ages}
        elif value > ages or (least and not value):
            raise model.refuse(label, f"the {part} is fixed at {value:g}. ASAP needs one above 0 and up to {ages}.")
        elif value < least:
            model.assume(f"A width of {value:g} in {label} is widened to {least:g}, which is still a knife edge.")
            value = least
        curve[part] = value
    return curve


def _by_age(model: AsapConversion, label: str, rows: Matrix, seen: tuple[int, int]) -> Content:
    values, estimated, priors = [], [], dict[str, Content]()
    for age, (guess, phase, emphasis, cv) in enumerate(rows, 1):
        value = model.parameter(f"age {age} of {label}", guess, phase, penalty(emphasis, cv), (LEAST_SELECTED, 1.0))
        # No data bear on an age that an index does not count, and estimating it would make the Hessian singular.
        if isinstance(value, dict) and (seen[0] <= age <= seen[1] or "prior" in value):
            estimated.append(age)
            priors |= {str(age): value["prior"]} if "prior" in value else {}
        values.append(float(min(guess, 1.0) if isinstance(value, dict) else guess))
    if not estimated and not any(values):
        raise model.refuse(label, "it is fixed at 0 at every age. Select at least one age.")
    if not estimated:
        return {"kind": "fixed", "values": values}
    curve: Content = {"kind": "free", "values": values, "estimated": estimated}
    if priors:
        first = next(iter(priors.values()))
        curve["prior"] = first if [first] * len(estimated) == list(priors.values()) else priors
    return curve
