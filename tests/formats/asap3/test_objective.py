"""Our objective for a made-up file against a plain statement of ASAP's, one option at a time, and its gradient."""

import math

import numpy as np
import pytest

from mse.assessment.scaa.reconstruct import reconstruct
from tests.assessment.scaa.test_gradients import assert_gradient_is_exact
from tests.formats.asap3.files import AGES, YEARS, made_up
from tests.formats.asap3.models import model_of, scattered
from tests.formats.asap3.reference import Reference
from tests.support import bundled_model

FLEETS, INDICES = ("trawl", "rod_line"), ("spring", "cpue", "autumn")
BLOCKS = ("block_1", "block_2", "rod_line.from_2007")
PARTS = {AGES: "midpoint", AGES + 1: "width", AGES + 2: "midpoint", AGES + 3: "width"}
PARTS |= {AGES + 4: "fall_midpoint", AGES + 5: "fall_width"} | {age: f"age {age + 1}" for age in range(AGES)}


def with_phase(place, phase):
    phases = np.array([1, 2, 3, 2, 1, -1, 1, 4])
    phases[place] = phase
    return {"phases": phases}


def closed(file, years, fleet=0):
    file.catch[fleet, years] = file.discards[fleet, years] = 0.0
    return file


def with_discards_never_released():
    file = made_up()
    file.discards[1, 5:, 4] = 30.0
    file.discards[1, 1], file.discard_sample_size[1, 1] = 5.0, 10.0
    return file


def with_an_age_never_selected():
    file = made_up()
    file.index_selectivity[0, 0] = 0.0, -1, 0, 0
    return file


def with_cvs_of_zero():
    file = made_up(recruitment_cv=np.zeros(YEARS), f_walk_cv=np.zeros(2))
    file.catch_cv[3], file.index_data[2, 4, 2] = 0.0, -1.0
    return file


def with_rows_out_of_place():
    file = made_up()
    file.index_data[0] = np.roll(file.index_data[0], -1, axis=0)
    file.index_data[0, -1, 0] = 0
    return file


CASES = {
    "priors, blocks, discards, units and a mean over the year": made_up,
    "full constants": lambda: made_up(constants=1),
    "full constants with a walk in q": lambda: made_up(constants=1, **with_phase(5, 5)),
    "an unpenalised walk in q": lambda: made_up(q_walk_lambda=np.zeros(4), **with_phase(5, 5)),
    "first numbers about their guesses": lambda: made_up(first_numbers_flag=2),
    "SSB0 as the scaler": lambda: made_up(scaler_is_r0=0, scaler=30_000.0, constants=1),
    "fecundity": lambda: made_up(fecundity_option=1, maturity=np.tile([0.0, 2, 5, 9, 14], (YEARS, 1))),
    "F above its maximum": lambda: made_up(max_f=0.08),
    "F weighted by numbers": lambda: made_up(f_weighting=2),
    "F weighted by biomass": lambda: made_up(f_weighting=3),
    "fleets that count some ages": lambda: made_up(fleet_first_age=np.array([2, 1]), fleet_last_age=np.array([5, 3])),
    "months at the ends": lambda: made_up(month=np.array([0.0, 13.0, 1.0, 99.0])),
    "no emphasis on an index or the recruits": lambda: made_up(
        index_lambda=np.array([0.0, 0, 1, 1]), recruitment_lambda=0.0
    ),
    "zero catches": lambda: closed(made_up(), [0, 1, 2, 8, 13]),
    "zero catches within a walk": lambda: closed(made_up(constants=1), [0, 7], fleet=1),
    "discards that are never released": with_discards_never_released,
    "an age that is seen and never selected": with_an_age_never_selected,
    "CVs of zero": with_cvs_of_zero,
    "index rows out of place": with_rows_out_of_place,
} | {
    f"fixed {name}": lambda place=place: made_up(constants=1, **with_phase(place, -1))
    for place, name in {0: "first F", 1: "F", 2: "recruits", 3: "first numbers", 4: "q", 6: "scaler", 7: "h"}.items()
}


def reference_at(file, problem, values):
    """The reference with our parameter values. Any that we do not estimate stay at the file's guesses."""
    reference, ours, years = Reference(file), dict(zip(problem.names, values, strict=True)), problem.data.years
    for curves, table in ((BLOCKS, reference.block_values), (INDICES, reference.index_values)):
        for curve, name in enumerate(curves):
            for row, part in PARTS.items():
                table[curve, row] = ours.get(f"selectivity.{name}[{part}]", table[curve, row])
    for log_f, name, catch in zip(reference.log_f, FLEETS, file.catch[..., -1], strict=True):
        log_f[0] = ours.get(f"log_f.{name}[{years[0]}]", log_f[0])
        log_f[1:] = [
            ours.get(f"log_f.{name}[{year}]", -np.inf if file.phases[1] > 0 else log_f[0]) for year in years[1:]
        ]
        # ASAP would take F in a year with no catch as low as its steps of at most 15 allow.
        for row in np.flatnonzero(np.isinf(log_f)):
            neighbours = [each for each in (row - 1, row + 1) if each < YEARS and (catch[each] or not each)]
            log_f[row] = log_f[max(neighbours, key=catch.__getitem__)] - 15 if neighbours else -60
    for log_q, name in zip(reference.log_q, INDICES, strict=False):
        log_q[:] = ours.get(f"log_q.{name}", log_q[0]) + np.array(
            [ours.get(f"q_drift.{name}[{year}]", 0) for year in years]
        )
    reference.residuals = np.array([ours.get(f"recruitment[{year}]", 0.0) for year in years])
    for age in range(1, AGES):
        reference.first_numbers[age] = math.exp(ours.get(f"initial[age {age + 1}]", math.log(file.first_numbers[age])))
    reference.steepness = ours.get("steepness", file.steepness)
    if "log_r0" in ours:
        reference.scaler = math.exp(ours["log_r0"]) * (1 if file.scaler_is_r0 else reference.unfished_ssb_per_recruit())
    return reference


@pytest.mark.parametrize("case", CASES)
def test_the_objective_and_the_history_are_asaps_and_the_gradient_is_exact(case):
    file = CASES[case]()
    problem = model_of(file).problem
    values = scattered(problem)
    residuals = np.char.startswith(problem.names, "recruitment[")
    values[residuals] -= values[residuals].sum() / YEARS
    reference, history = reference_at(file, problem, values), reconstruct(problem, values[None])
    assert problem.evaluate(values)[0] == pytest.approx(reference.objective(), rel=1e-7)
    np.testing.assert_allclose(history.numbers[0], reference.numbers, rtol=1e-9)
    np.testing.assert_allclose(history.ssb[0], reference.ssb, rtol=1e-9)
    np.testing.assert_allclose(history.f[0], reference.f_report(), rtol=1e-9)
    assert_gradient_is_exact(problem, scattered(problem))


def test_recruitment_residuals_sum_to_zero_where_that_binds():
    fit = model_of(made_up(constants=1)).fit()
    loose = model_of(made_up(constants=1), {"recruitment.centred_years": False}).fit()
    residuals = np.char.startswith(fit.problem.names, "recruitment[")
    assert abs(fit.values[residuals].mean()) < 1e-4
    assert abs(loose.values[residuals].mean()) > 0.05


def test_a_fit_recovers_the_stock_that_made_the_data():
    file = made_up(phases=np.array([1, -1, -1, 2, 1, -1, 1, 4]))
    truth = Reference(file)
    truth.run()
    fit = model_of(file).fit()
    assert fit.converged
    np.testing.assert_allclose(fit.best.ssb[0], truth.ssb, rtol=0.2)


COD = bundled_model("egb-cod", "run3f.1").settings
PRIOR = {"cv": 0.3, "emphasis": 2, "median": 0.6}
ELSEWHERE = {
    "discards under pope": {
        "dynamics": "pope",
        "fleets.commercial": {
            "released": 0.3,
            "release_mortality": 0.5,
            "discards": {"total": {"file": COD.fleets["commercial"].catch.file, "scale": 0.2}, "cv": 0.3},
        },
    },
    "emphasis on correlated residuals": {
        "surveys.dfo": {
            "emphasis": 0.4,
            "autocorrelation": {"start": 0.3},
            "extra_variance": {"start": 0.1, "prior": PRIOR},
        }
    },
    "a walk in q about its closed form": {
        "surveys.dfo": {"catchability": "closed-form", "catchability_walk": {"cv": 0.1}}
    },
    "first numbers with a ricker curve": {
        "initial": {
            "oldest_estimated_age": False,
            "numbers": [5000.0] * 10,
            "prior": {"cv": 1, "centre": "equilibrium"},
        },
        "recruitment": {"curve": "ricker", "steepness": {"start": 0.9, "prior": PRIOR}, "cv": 0.6},
    },
}


@pytest.mark.parametrize("case", ELSEWHERE)
def test_the_gradient_is_exact_where_asaps_options_meet_others(case):
    assert_gradient_is_exact(bundled_model("egb-cod", "run3f.1", ELSEWHERE[case]).problem)
