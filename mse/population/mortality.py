"""Deaths and movement within a year, under Pope's or Baranov's equation, and their reverse derivatives.

`fishing` at age is the proportion taken in one mid-year pulse under Pope, and an instantaneous rate under Baranov.
Survival is kept for a few moments of the year. The first three are always the same, and surveys add the rest.
"""

import math

from mse.arrays import Matrix, Vector
from mse.compiled import inline
from mse.lanes import spans, sum_of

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
def survive(
    baranov: bool, times: Vector, mortality: Vector, decay: Matrix, fishing: float, survival: Matrix, age: int
) -> tuple[float, float]:
    """Fill one age's `survival` at each moment, and return those to the year's end and to spawning.

    The CATCH row holds the share that is `exposed`.
    """
    yearly = surviving(baranov, decay[YEAR_END][age], fishing, 1.0)
    to_spawning = surviving(baranov, decay[SPAWNING][age], fishing, times[SPAWNING])
    survival[YEAR_END][age], survival[SPAWNING][age] = yearly, to_spawning
    survival[CATCH][age] = exposed(baranov, decay[CATCH][age], mortality[age] + fishing, yearly)
    for moment in range(SPAWNING + 1, len(times)):
        survival[moment][age] = surviving(baranov, decay[moment][age], fishing, times[moment])
    return yearly, to_spawning


@inline
def move_fish(number: float, arrivals: float, leaving: float, visiting: bool) -> tuple[float, float]:
    """The stock's own fish of one age after movement, and those present. Migrants join it, and visitors do not."""
    present = number * (1.0 - leaving) + arrivals
    return (number if visiting else present), present


@inline
def survive_reverse(
    baranov: bool, times: Vector, decay: Matrix, total_mortality: float, survival: Matrix, d_survival: Matrix, age: int
) -> float:
    """The derivative in one age's fishing. Under Baranov it is also that in its natural mortality."""
    # A unit of fishing takes t times the survival under Baranov, and t times exp(-M t) under Pope.
    at_risk = survival if baranov else decay
    d_fishing: float = -d_survival[YEAR_END][age] * at_risk[YEAR_END][age]
    for moment in range(SPAWNING, len(times)):
        d_fishing -= d_survival[moment][age] * times[moment] * at_risk[moment][age]
    if baranov:
        d_fishing += d_survival[CATCH][age] * (survival[YEAR_END][age] - survival[CATCH][age]) / total_mortality
    return d_fishing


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
    sums = 0.0
    for age in spans(len(numbers)):
        sums += numbers[age] * survival[age] * weights[age]
    return sum_of(sums)
