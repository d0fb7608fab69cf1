"""Deaths and movement within a year, under Pope's or Baranov's equation, and their reverse derivatives.

`fishing` at age is the proportion taken in one mid-year pulse under Pope, and an instantaneous rate under Baranov.
Survival is kept for a few moments of the year. The first three are always the same, and surveys add the rest.
"""

import math

from mse.arrays import Matrix, Vector
from mse.compiled import inline

YEAR_END, CATCH, SPAWNING = 0, 1, 2


def moments(spawning_time: float, survey_times: list[float]) -> tuple[list[float], list[int]]:
    """The moments at which survival is needed, as fractions of the year, and which of them each survey uses."""
    later = list(dict.fromkeys([spawning_time, *survey_times]))
    return [1.0, 0.5, *later], [SPAWNING + later.index(time) for time in survey_times]


@inline
def surviving(baranov: bool, decay: float, fishing: float, time: float) -> float:
    """The share alive at a time, given `decay` = exp(-M t). Pope: exp(-M t) (1 - t H). Baranov: exp(-Z t)."""
    return decay * (math.exp(-time * fishing) if baranov and time else 1.0 - time * fishing)


@inline
def exposed(baranov: bool, midyear_decay: float, total_mortality: float, survival: float) -> float:
    """The share that fishing acts on, so that catch is N H times this: exp(-M / 2), or (1 - exp(-Z)) / Z."""
    return (1.0 - survival) / total_mortality if baranov else midyear_decay


@inline
def survive(baranov: bool, times: Vector, mortality: Vector, decay: Matrix, fishing: Vector, survival: Matrix) -> None:
    """Fill one stock's `survival` by (moment, age). The CATCH row holds the share that is `exposed`."""
    for moment in range(len(times)):
        time = times[moment]
        for age in range(len(fishing) if moment != CATCH else 0):
            survival[moment, age] = surviving(baranov, decay[moment, age], fishing[age], time)
    for age in range(len(fishing)):
        z = mortality[age] + fishing[age]
        survival[CATCH, age] = exposed(baranov, decay[CATCH, age], z, survival[YEAR_END, age])


@inline
def move_fish(number: float, arrivals: float, leaving: float, visiting: bool) -> tuple[float, float]:
    """The stock's own fish of one age after movement, and those present. Migrants join it, and visitors do not."""
    present = number * (1.0 - leaving) + arrivals
    return (number if visiting else present), present


@inline
def baranov_reverse(
    times: Vector, mortality: Vector, fishing: Vector, survival: Matrix, d_survival: Matrix, d_z: Vector
) -> None:
    """Add the derivative with respect to total mortality Z, which equals those with respect to F and to M."""
    for moment in range(len(times)):
        if moment == CATCH:
            for age in range(len(fishing)):
                slope = (survival[YEAR_END, age] - survival[CATCH, age]) / (mortality[age] + fishing[age])
                d_z[age] += d_survival[CATCH, age] * slope
        else:
            time = times[moment]
            for age in range(len(fishing)):
                d_z[age] -= d_survival[moment, age] * time * survival[moment, age]


@inline
def pope_reverse(times: Vector, decay: Matrix, d_survival: Matrix, d_fishing: Vector) -> None:
    """Add the derivative in the proportion fished."""
    for moment in range(len(times)):
        if moment != CATCH:
            time = times[moment]
            for age in range(len(d_fishing)):
                d_fishing[age] -= d_survival[moment, age] * time * decay[moment, age]


@inline
def grow_older(plus_group: bool, numbers: Vector, survival: Vector, following: Vector) -> None:
    """Next year's numbers before recruitment: N(a + 1) = N(a) s(a), with any plus group keeping its survivors."""
    oldest = len(numbers) - 1
    for age in range(oldest):
        following[age + 1] = numbers[age] * survival[age]
    if plus_group:
        following[oldest] += numbers[oldest] * survival[oldest]
    following[0] = 0.0


@inline
def grow_older_reverse(
    plus_group: bool, numbers: Vector, survival: Vector, d_following: Vector, d_numbers: Vector, d_survival: Vector
) -> None:
    oldest = len(numbers) - 1
    for age in range(oldest):
        d_numbers[age] += d_following[age + 1] * survival[age]
        d_survival[age] += d_following[age + 1] * numbers[age]
    if plus_group:
        d_numbers[oldest] += d_following[oldest] * survival[oldest]
        d_survival[oldest] += d_following[oldest] * numbers[oldest]


@inline
def steady_state(plus_group: bool, survival: Vector, first: int, numbers: Vector) -> None:
    """Fill the ages from `first` on with a cohort's survivors, and sum any plus group's geometric series."""
    for age in range(first, len(numbers)):
        numbers[age] = numbers[age - 1] * survival[age - 1]
    if plus_group and first < len(numbers):
        numbers[-1] /= 1.0 - survival[-1]


@inline
def steady_state_reverse(
    plus_group: bool, survival: Vector, first: int, numbers: Vector, d_numbers: Vector, d_survival: Vector
) -> None:
    if plus_group and first < len(numbers):
        d_numbers[-1] /= 1.0 - survival[-1]
        d_survival[-1] += d_numbers[-1] * numbers[-1]
    for age in range(len(numbers) - 1, first - 1, -1):
        d_numbers[age - 1] += d_numbers[age] * survival[age - 1]
        d_survival[age - 1] += d_numbers[age] * numbers[age - 1]


@inline
def biomass_at(numbers: Vector, survival: Vector, weights: Vector) -> float:
    """Biomass at some moment: Σ N s w."""
    total = 0.0
    for age in range(len(numbers)):
        total += numbers[age] * survival[age] * weights[age]
    return total
