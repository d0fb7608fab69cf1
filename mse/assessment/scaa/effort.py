"""Each fleet's effort by year, as a function of the parameters."""

import math

import numpy as np

from mse.assessment.parameters import LinearFunction, ParameterSet
from mse.assessment.scaa.settings import ScaaSettings
from mse.data.fishery import FisheryData, log_sd

LOG_FIRST_F = (-15.0, 2.0)
_LONGEST_LOG_STEP = 15.0


def effort_name(fleet: str, year: int) -> str:
    return f"log_f.{fleet}[{year}]"


def log_efforts(
    parameters: ParameterSet, settings: ScaaSettings, data: FisheryData, name: str
) -> dict[int, LinearFunction]:
    """A fleet's log effort by year index: ln F under Baranov, and ln(true catch / reported catch) under Pope."""
    if settings.dynamics == "baranov":
        return _log_f(parameters, settings, data, name)
    if settings.fleets[name].cv is None:
        return {}
    sigma, caught = log_sd(data.cv[name]), np.flatnonzero((data.catches[name] > 0).any(axis=0)).tolist()
    return {row: parameters.deviation(f"catch_deviation.{name}", str(data.years[row]), sigma[row]) for row in caught}


def _log_f(parameters: ParameterSet, settings: ScaaSettings, data: FisheryData, name: str) -> dict[int, LinearFunction]:
    fleet, catch, years = settings.fleets[name], data.catches[name], data.years.tolist()
    discards = [data.discards[series] for series, owner in settings.discarders.items() if owner == name]
    free = np.any([(taken > 0).any(axis=0) for taken in (catch, *discards)], axis=0)
    free |= fleet.f.constant or bool(fleet.f.walk and fleet.f.walk.emphasis)
    free[0] |= fleet.offset > 0
    log_f, largest = dict[int, LinearFunction](), data.catch[0].max()
    for row in np.flatnonzero(free).tolist():
        label = effort_name(name, years[row])
        if row == 0 and fleet.f.first is not None:
            log_f[row] = parameters.log_setting(f"fleets.{name}.f.first", fleet.f.first, label, LOG_FIRST_F)
        elif row and fleet.f.constant:
            log_f[row] = log_f[0]
        else:
            start = math.log(0.15 * max(catch[0, row] / largest, 1e-4))
            bounds = LOG_FIRST_F if row == 0 and fleet.offset else (-math.inf, math.inf)
            log_f[row] = parameters.add(label, start, *bounds)
    if fleet.f.walk:
        parameters.walk(f"f_walk.{name}", list(log_f.values()), fleet.f.walk)
    own_years = int((data.years <= settings.years[1]).sum())
    for row in np.flatnonzero(~free[:own_years]).tolist() if fleet.offset else ():
        # A zero that is fitted drives F as low as it can go. In ASAP that is one longest step below its neighbour.
        neighbours = [each for each in (row - 1, row + 1) if each < own_years and free[each]]
        highest = max(neighbours, key=lambda each: catch[0, each], default=None)
        log_f[row] = LinearFunction(-math.inf) if highest is None else log_f[highest] + -_LONGEST_LOG_STEP
    return log_f
