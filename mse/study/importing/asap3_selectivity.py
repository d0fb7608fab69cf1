"""ASAP3's selectivity tables as a model file's curves."""

import numpy as np

from mse.arrays import Matrix
from mse.assessment.scaa.selectivity import LEAST_SELECTED, NARROWEST
from mse.study.definitions.documents import Content
from mse.study.importing.asap3_notes import Notes, penalty

_BY_AGE, _LOGISTIC, _DOUBLE_LOGISTIC = 1, 2, 3
_PARTS = ("midpoint", "width", "fall_midpoint", "fall_width")


def fleet_selectivity(notes: Notes, fleet: int) -> Content:
    """A curve for each run of years. A block that serves several runs, of any fleets, is shared by name."""
    file, curves = notes.file, {}
    starts = np.diff(file.block_of_year, prepend=0) != 0
    for row in np.flatnonzero(starts[fleet]):
        block = file.block_of_year[fleet, row]
        label, table = f"selectivity block {block}", file.block_selectivity[block - 1]
        shared = {"name": f"block_{block}"} if (file.block_of_year[starts] == block).sum() > 1 else {}
        curves[str(notes.years[row])] = _curve(notes, label, file.block_form[block - 1], table, (1, file.ages)) | shared
    return {"kind": "blocks", "curves": curves} if len(curves) > 1 else curves[str(file.first_year)]


def index_selectivity(notes: Notes, index: int, fleets: list[str]) -> Content:
    file, label = notes.file, f"selectivity of index {index + 1}"
    if (linked := file.linked_fleet[index]) > len(fleets):
        raise notes.refuse(label, f"it is linked to fleet {linked}, and there are {len(fleets)}. Mend the link.")
    if linked > 0:
        return {"kind": "fleet", "fleet": fleets[linked - 1]}
    ages = (file.index_first_age[index], file.index_last_age[index])
    return _curve(notes, label, file.index_form[index], file.index_selectivity[index], ages)


def _curve(notes: Notes, label: str, form: int, table: Matrix, seen: tuple[int, int]) -> Content:
    ages = notes.file.ages
    if form not in (_BY_AGE, _LOGISTIC, _DOUBLE_LOGISTIC):
        raise notes.refuse(label, f"there is no option {form}. Use 1 (by age), 2 (logistic) or 3 (double logistic).")
    rows = table[:ages] if form == _BY_AGE else table[ages : ages + 2] if form == _LOGISTIC else table[ages + 2 :]
    if (rows[:, 0] < 0).any() or (rows[rows[:, 1] > 0, 2] < 0).any():
        raise notes.refuse(label, "an initial value or a lambda is negative. Give zero or more.")
    if form == _BY_AGE:
        return _by_age(notes, label, rows, seen)
    curve: Content = {"kind": "logistic" if form == _LOGISTIC else "double-logistic"}
    for part, (guess, phase, emphasis, cv) in zip(_PARTS, rows, strict=False):
        name, least = f"the {part.replace('_', ' ')} of {label}", NARROWEST if part.endswith("width") else 0.0
        value = notes.parameter(name, guess, phase, penalty(emphasis, cv), (least, ages))
        if isinstance(value, dict):
            value |= {} if least else {"upper": ages}
        elif value > ages or (least and not value):
            raise notes.refuse(label, f"the {part} is fixed at {value:g}. ASAP needs one above 0 and up to {ages}.")
        elif value < least:
            notes.assume(f"A width of {value:g} in {label} is widened to {least:g}, which is still a knife edge.")
            value = least
        curve[part] = value
    return curve


def _by_age(notes: Notes, label: str, rows: Matrix, seen: tuple[int, int]) -> Content:
    values, estimated, priors = [], [], dict[str, Content]()
    for age, (guess, phase, emphasis, cv) in enumerate(rows, 1):
        value = notes.parameter(f"age {age} of {label}", guess, phase, penalty(emphasis, cv), (LEAST_SELECTED, 1.0))
        # No data bear on an age that an index does not count, and estimating it would make the Hessian singular.
        if isinstance(value, dict) and (seen[0] <= age <= seen[1] or "prior" in value):
            estimated.append(age)
            priors |= {str(age): value["prior"]} if "prior" in value else {}
        values.append(float(min(guess, 1.0) if isinstance(value, dict) else guess))
    if not estimated and not any(values):
        raise notes.refuse(label, "it is fixed at 0 at every age. Select at least one age.")
    if not estimated:
        return {"kind": "fixed", "values": values}
    curve: Content = {"kind": "free", "values": values, "estimated": estimated}
    if priors:
        first = next(iter(priors.values()))
        curve["prior"] = first if [first] * len(estimated) == list(priors.values()) else priors
    return curve
