"""The arrays that the compiled model reads and writes.

A series is a fleet's landings, a survey or a fleet's discards, in that order. So a fleet's number is also the number
of its landings.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mse.arrays import Array, Cube, Flags, Integers, Matrix, Vector

LOG_R0, STEEPNESS, SHAPE, DEPLETION, INITIAL_RATE, IMMIGRATION, EMIGRATION = range(7)
"""Positions in `ScaaInputs.stock`."""
LOG_Q, EXTRA_VARIANCE, AUTOCORRELATION, AGE_CORRELATION, YEAR_CORRELATION = range(5)
"""Columns of `ScaaInputs.errors`."""
EXACT, STATED_SIGMA, FITTED_SIGMA = range(3)
"""How a series' totals enter the likelihood."""
UNSAMPLED, MULTINOMIAL, ADJUSTED_LOGNORMAL, SQUARE_ROOT = range(4)
"""The likelihoods of a series' age compositions."""
BY_AGE, LOGISTIC, DOUBLE_LOGISTIC = range(3)
"""The forms of a selectivity curve."""


class PopulationArrays(NamedTuple):
    baranov: bool
    plus_group: bool
    curve: int
    lag: int
    """The age of recruits."""
    free_ages: int
    """How many of the first year's numbers are parameters. With none, the stock starts in equilibrium."""
    spawns_first_recruits: bool
    """Whether the first year's recruits come from the SSB of that year's older fish."""
    initial_curve: int
    moving: bool
    visiting: bool
    spr0: float
    times: Vector
    initial_decay: Matrix
    """The first year's exp(-M t) by (moment, age), without deviations in M."""
    mortality: Matrix
    """Natural mortality by (year, age), before deviations."""
    fecundity: Matrix
    killed: Cube
    """The share of the selected fish that die, by (fleet, year, age)."""
    neighbours: Matrix
    mobile: Vector


class SeriesArrays(NamedTuple):
    """How each series is predicted and weighted. The first axis of every array is the series."""

    curve: Integers
    """The selectivity curve, by year."""
    fleet: Integers
    """The fleet whose effort makes the series, or -1 for a survey."""
    moment: Integers
    counted: Cube
    """What a fish that meets the gear adds to the composition, by (year, age)."""
    weights: Cube
    """What such a fish adds to the total catch or index."""
    total_kind: Integers
    emphasis: Vector
    offset: Vector
    """What is added to the observed and the predicted total before logs are taken."""
    closed_form_q: Flags
    variance: Matrix
    """The stated variance of the log total, by year."""
    composition_kind: Integers
    bin_of_age: Integers
    """The column of the composition that each age adds to, or -1."""
    bins: Integers
    sigma_by_age: Flags
    correlated: Flags
    composition_weight: Vector


class ObservedArrays(NamedTuple):
    """One replicate's data. The first axis is the series."""

    catch: Matrix
    """Catch by (fleet, year). Under Baranov it is used only to tell whether the fleet fished."""
    log_totals: Matrix
    """The log of each year's catch or index. It is NaN where that is missing or zero."""
    sample_size: Matrix
    """Each year's sample size. It is zero in years with no age composition."""
    proportions: Cube
    """Observed proportions by (year, age bin)."""
    counts: Cube
    roots: Cube
    logs: Cube
    constant: Vector
    """The part of each component of the objective that no parameter moves."""


class PenaltyArrays(NamedTuple):
    """The terms that depend on the stock's history, and so are not linear in the parameters."""

    plus_group: bool
    f_limit: float
    initial_precision: float
    log_initial_centre: Vector
    """The median of the first year's numbers. It has no length if that is their equilibrium."""
    initial_medians: float
    """The multiple of Σ ln median, over the first year's numbers, that is added."""
    recruit_medians: float
    """The multiple of Σ ln median, over the recruits, that is added."""
    components: Integers
    """Where the terms on F, on the first year and on recruits are added."""


class DesignMatrix(NamedTuple):
    """Inputs and penalised terms as sparse linear functions of the parameters and of their logarithms."""

    offsets: Vector
    rows: NDArray[np.uint32]
    columns: NDArray[np.uint32]
    """These are unsigned, so that compiled code need not ask whether each counts from the end."""
    weights: Vector
    plain_terms: int
    """The number of terms that are linear in a parameter. The remaining terms are linear in its logarithm."""
    component: Integers
    """The component of the objective that each run of penalised terms adds to."""
    run_ends: Integers
    forms: Integers
    """Each selectivity curve's form."""


class ScaaInputs(NamedTuple):
    stock: Vector
    log_initial: Vector
    log_recruitment: Vector
    """The log of each year's multiplier on the curve."""
    log_effort: Matrix
    """By (fleet, year): ln F under Baranov, and ln(true catch / reported catch) under Pope."""
    log_mortality: Matrix
    """Log deviations in M by (year, age). It has no rows if there are none."""
    log_drift: Matrix
    """ln(q / first q) by (series, year). It has no rows if every q is constant."""
    log_movement: Vector
    errors: Matrix
    logistic: Matrix
    """For each logistic curve, the midpoint and width of the ascending limb, and then of the descending limb."""
    log_selectivity: Matrix
    """Log selectivity by (curve, age). Where there is a logistic curve, the two are multiplied."""
    penalised: Vector


class ScaaHistory(NamedTuple):
    components: Vector
    """The objective's parts: each series' totals, each series' composition, the cap on fishing, the penalties."""
    selectivity: Matrix
    numbers: Matrix
    """Numbers by (year, age), after migration. The row after the last year has the survivors, and one more is spare."""
    recruits: Vector
    expected_recruits: Vector
    ssb: Vector
    effort: Matrix
    fishing: Matrix
    totals: Matrix
    """Predicted catches and indices by (series, year), with any drift in catchability but without q itself."""
    log_q: Vector
    residuals: Matrix
    sigma: Matrix
    composition_sigma: Matrix
    """The fitted σ of the age compositions, by (series, age bin)."""


class ScratchArrays(NamedTuple):
    r0: Vector
    recruitment: Vector
    """Each year's multiplier on the curve."""
    at_age: Vector
    mortality: Matrix
    decay: Cube
    survival: Cube
    """Survival from the start of the year, by (year, moment, age)."""
    present: Matrix
    """The numbers with any visitors. If no fish move, it is the same memory as the history's numbers."""
    demand: Matrix
    """Fishing by (year, age) before Pope's cap."""
    exploitable: Matrix
    initial_fishing: Vector
    initial_survival: Matrix
    initial_numbers: Vector
    logistic: Matrix
    proportions: Cube
    """Predicted proportions by (series, year, age bin)."""
    per_fish: Vector
    """One over the number that a series samples, by year."""
    misfit: Matrix
    misfit_slope: Matrix
    filtered: Matrix
    cells: Vector


class DerivativeArrays(NamedTuple):
    """Derivatives of the objective in the arrays of the same names."""

    selectivity: Matrix
    present: Matrix
    survival: Cube
    effort: Matrix
    ssb: Vector
    numbers: Vector
    following: Vector
    fishing: Vector
    log_totals: Vector
    proportions: Matrix
    misfit: Matrix
    at_age: Vector


class ScaaWorkspace(NamedTuple):
    state: Vector
    """The memory of `inputs` and then `history`."""
    derivatives: Vector
    """The memory of `d_inputs` and then `reverse`."""
    inputs: ScaaInputs
    history: ScaaHistory
    scratch: ScratchArrays
    d_inputs: ScaaInputs
    reverse: DerivativeArrays


class ScaaArrays(NamedTuple):
    population: PopulationArrays
    series: SeriesArrays
    design: DesignMatrix
    penalties: PenaltyArrays
    observations: Matrix
    """Every replicate's data, as one row each."""
    loaded: Vector
    """The memory of `observed`, into which one of those rows is copied."""
    observed: ObservedArrays
    work: ScaaWorkspace


class Searches(NamedTuple):
    """Searches for minima, a row each. The angles are their starts, and are overwritten."""

    replicates: Integers
    angles: Matrix
    inverse_hessians: Matrix
    """Those that the searches end with, each packed as a triangle."""
    limits: Integers
    """The most evaluations that each may take in all."""
    evaluations: Integers
    objectives: Vector
    max_gradients: Vector


Shapes = dict[str, tuple[int, ...]]


def size(shapes: Shapes) -> int:
    return sum(math.prod(shape) for shape in shapes.values())


def named_views(memory: Array, shapes: Shapes) -> dict[str, Array]:
    """Named views, one after another along the last axis. Any axes before it are kept."""
    views, start = {}, 0
    for name, shape in shapes.items():
        stop = start + math.prod(shape)
        views[name] = memory[..., start:stop].reshape(memory.shape[:-1] + shape)
        start = stop
    return views


class ArraySizes(NamedTuple):
    years: int
    ages: int
    fleets: int
    series: int
    bins: int
    moments: int
    curves: int
    mortality_years: int
    drifting: int
    penalised: int
    components: int

    def inputs(self) -> Shapes:
        return {
            "stock": (7,),
            "log_initial": (self.ages,),
            "log_recruitment": (self.years,),
            "log_effort": (self.fleets, self.years),
            "log_mortality": (self.mortality_years, self.ages),
            "log_drift": (self.drifting, self.years),
            "log_movement": (self.years,),
            "errors": (self.series, 5),
            "logistic": (self.curves, 4),
            "log_selectivity": (self.curves, self.ages),
            "penalised": (self.penalised,),
        }

    def history(self) -> Shapes:
        return {
            "components": (self.components,),
            "selectivity": (self.curves, self.ages),
            "numbers": (self.years + 2, self.ages),
            **dict.fromkeys(["recruits", "expected_recruits", "ssb"], (self.years,)),
            "effort": (self.fleets, self.years),
            "fishing": (self.years, self.ages),
            **dict.fromkeys(["totals", "residuals", "sigma"], (self.series, self.years)),
            "log_q": (self.series,),
            "composition_sigma": (self.series, self.bins),
        }

    def views(self, state: Array) -> tuple[ScaaInputs, ScaaHistory]:
        """The inputs and the history in one state, or in a stack of them."""
        history = state[..., size(self.inputs()) :]
        return ScaaInputs(**named_views(state, self.inputs())), ScaaHistory(**named_views(history, self.history()))

    def allocate(self, *, moving: bool) -> ScaaWorkspace:
        scratch, reverse = self._scratch(), self._reverse()
        inputs = size(self.inputs())
        state, derivatives = np.zeros(inputs + size(self.history())), np.zeros(inputs + size(reverse))
        views, working = self.views(state), ScratchArrays(**named_views(np.zeros(size(scratch)), scratch))
        return ScaaWorkspace(
            state,
            derivatives,
            *views,
            working if moving else working._replace(present=views[1].numbers[: self.years]),
            ScaaInputs(**named_views(derivatives, self.inputs())),
            DerivativeArrays(**named_views(derivatives[inputs:], reverse)),
        )

    def _scratch(self) -> Shapes:
        return {
            **dict.fromkeys(["mortality", "present", "demand"], (self.years, self.ages)),
            **dict.fromkeys(["decay", "survival"], (self.years, self.moments, self.ages)),
            **dict.fromkeys(["initial_fishing", "initial_numbers", "at_age"], (self.ages,)),
            **dict.fromkeys(["misfit", "misfit_slope", "filtered"], (self.years, self.bins)),
            "exploitable": (self.fleets, self.years),
            "initial_survival": (self.moments, self.ages),
            "logistic": (2, self.ages),
            "proportions": (self.series, self.years, self.bins),
            **dict.fromkeys(["per_fish", "recruitment"], (self.years,)),
            "r0": (1,),
            "cells": (self.bins,),
        }

    def _reverse(self) -> Shapes:
        return {
            "selectivity": (self.curves, self.ages),
            "present": (self.years, self.ages),
            "survival": (self.years, self.moments, self.ages),
            "effort": (self.fleets, self.years),
            **dict.fromkeys(["ssb", "log_totals"], (self.years,)),
            **dict.fromkeys(["numbers", "fishing", "at_age"], (self.ages,)),
            "following": (self.ages + 1,),
            **dict.fromkeys(["proportions", "misfit"], (self.years, self.bins)),
        }
