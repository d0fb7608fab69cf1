"""Every option's exact gradient against central differences of the objective, away from the optimum."""

import numpy as np
import pytest

from tests.support import bundled_model

FREE = {"start": 0.3}
SECOND_FLEET = {
    "cv": 0.1,
    "released": {"1": 0.8, "5": 0.0},
    "release_mortality": 0.4,
    "selectivity": {"kind": "double-logistic"},
}
M_DEVIATIONS = {"mortality_deviations": {"sigma": 0.2, "ages": [2, 6], "every": 3}}
CORRELATED = {"age_correlation": FREE, "year_correlation": {"start": -0.2}}

CASES = {
    "pope with tails, deviations and AR(1) surveys": ("greenland-halibut", "reference", {}),
    "steepness, θ, φ and ρ": (
        "greenland-halibut",
        "reference",
        {
            "recruitment.steepness": {"start": 0.7},
            "initial": {"depletion": FREE, "harvest_rate": FREE},
            "surveys.canada_spring.autocorrelation": FREE,
        },
    ),
    "catch residuals": ("greenland-halibut", "senescent-m", {"fleets.commercial.cv": 0.1}),
    "M residuals under pope": ("gom-cod", "B0", M_DEVIATIONS),
    "M residuals under baranov": ("gom-haddock", "BC1", M_DEVIATIONS),
    "ricker, blocks, shared slopes, extra variance and LPUE": ("gom-cod", "A1b", {}),
    "the ricker shape and correlated recruitment": (
        "gom-cod",
        "A0",
        {"recruitment": {"shape": {"start": 0.7}, "autocorrelation": 0.5}, "initial.harvest_rate": FREE},
    ),
    "AR(1) residuals with stated CVs": (
        "gom-cod",
        "B0",
        {"surveys.nefsc_fall": {"autocorrelation": FREE, "catchability": "estimated"}},
    ),
    "correlated lognormal compositions": (
        "gom-cod",
        "B0",
        {"surveys.nefsc_spring.composition": CORRELATED | {"weight": 0.5}},
    ),
    "correlated square-root compositions": (
        "gom-haddock",
        "BC1-sigma-by-age",
        {"surveys.nefsc_fall.composition": CORRELATED},
    ),
    "square-root compositions at half weight": ("gom-haddock", "BC1-half-weight", {}),
    "migration both ways": (
        "gom-haddock",
        "BC2-threshold",
        {"movement": {"emigration": {"start": 0.05}, "first_age": 1, "sigma": 0.5}},
    ),
    "visitors": ("gom-haddock", "BC3-from-age-1", {"movement.sigma": 0.5}),
    "visitors under pope": ("gom-haddock", "BC3", {"dynamics": "pope"}),
    "multinomial and logistic": ("egb-cod", "run3f.1", {}),
    "logistic with deviations": (
        "egb-cod",
        "run3f.1",
        {"fleets.commercial.selectivity.deviations": {"sigma": 0.3, "every": 5}},
    ),
    "indices as separate ages": ("egb-cod", "run3f.1", {"surveys.dfo": {"separate_ages": True, "ages": [2, 6]}}),
    "a curve with recruits of age 1 and free first numbers": (
        "egb-cod",
        "run3f.1",
        {"recruitment": {"curve": "beverton-holt", "steepness": {"start": 0.7}, "sigma": 0.6}},
    ),
    "a hockey stick": (
        "egb-cod",
        "run3f.1",
        {"recruitment": {"curve": "hockey-stick", "breakpoint": {"start": 25_000}, "sigma": 0.6}},
    ),
    "a last age that is no plus group": ("greenland-halibut", "reference", {"last_age": "true-age"}),
    "recruits of age 3": (
        "egb-cod",
        "run3f.1",
        {
            "ages": [3, 10],
            "recruitment": {"curve": "ricker", "steepness": {"start": 0.9}, "sigma": 0.6},
            "surveys.nefsc_fall": False,
        },
    ),
    "baranov with fished recruits of age 0": (
        "gom-cod",
        "A0",
        {"dynamics": "baranov", "fleets.commercial": {"cv": 0.1, "selectivity": {"below": "exponential"}}},
    ),
}


def assert_gradient_is_exact(problem, values=None):
    if values is None:
        start = problem.bounds.angles(problem.start, margin=0.3)
        values = problem.bounds.values(start + np.random.default_rng(1).normal(0, 0.03, len(start)))
    objective, exact = problem.evaluate(values)
    steps = 1e-6 * np.diag(np.clip(np.abs(values), 0.01, 1))
    above, below = (problem.histories(values + side * steps)[0] for side in (1, -1))
    numerical = (above - below) / (2 * np.diag(steps))
    # Rounding in the objective, of about 1e-15 of it, is all that the differences may be off by.
    rounding = 1e-14 * (abs(objective) + 1000) / np.diag(steps)
    wrong = ~(np.abs(exact - numerical) <= 1e-6 * np.abs(exact) + rounding)
    assert not wrong.any(), {
        name: pair for name, *pair, bad in zip(problem.names, exact, numerical, wrong, strict=True) if bad
    }


@pytest.mark.parametrize("case", CASES)
def test_the_gradient_is_exact(case):
    assert_gradient_is_exact(bundled_model(*CASES[case]).problem)


@pytest.mark.parametrize("dynamics", ["pope", "baranov"])
def test_the_gradient_is_exact_with_two_fleets_and_discards(dynamics):
    assert_gradient_is_exact(two_fleets(dynamics).problem)


def test_the_gradient_is_exact_where_the_catch_cannot_be_taken(halibut):
    values = halibut.values
    values[halibut.problem.names.index("log_r0")] -= 0.06
    assert not halibut.problem.outcomes(values[None])[1][0]
    assert_gradient_is_exact(halibut.problem, values)


def two_fleets(dynamics):
    """Georges Bank cod, with a second fleet that takes 30% more and releases young fish."""
    file = bundled_model("egb-cod", "run3f.1").settings.fleets["commercial"].catch.file
    fleet = SECOND_FLEET | {"catch": {"file": file, "scale": 0.3}}
    return bundled_model("egb-cod", "run3f.1", {"dynamics": dynamics, "fleets.second": fleet})
