"""The check that users run on their procedures: every bundled one passes, and each kind of fault is found."""

import numpy as np
import pytest

from mse import ProcedureError
from mse.study.definitions.library import BUNDLED, PROCEDURES, StudyLibrary
from mse.testing import check_procedure
from tests.simulation.invented import invented_model
from tests.simulation.test_fleets import RECRUITS, by_fleet

GENERATOR = np.random.default_rng(1)


def slow_if_it_fits_a_model(name):
    return pytest.param(name, marks=[pytest.mark.slow] * name.endswith(("scaa", "vpa", "production")))


FILES = StudyLibrary((BUNDLED,)).files(PROCEDURES)
UNTUNED = [name for name, path in FILES.items() if "mse tune" not in path.read_text(encoding="utf-8")]
"""The tuned procedures differ from one of these in a number, and are run with their scenarios."""


@pytest.mark.parametrize("name", [slow_if_it_fits_a_model(name) for name in UNTUNED])
def test_every_bundled_procedure_passes(name):
    scenario = "scaa-versus-vpa" if "vpa" in name else "greenland-halibut"
    assert check_procedure(name, scenario, examples=6 if "scaa" in name else 25) is None


def latest_index(now):
    return now.data.indices["eu"][:, -1]


@pytest.mark.parametrize(
    ("rule", "finding"),
    [
        (latest_index, "not finite.*with eu missing in the last year in one replicate"),
        (
            lambda now: 1e8 / np.nan_to_num(latest_index(now), nan=1e4),
            "not finite.*with eu zero in the last year in one replicate",
        ),
        pytest.param(lambda now: now.tac - 1000, "negative.*the TAC in force times 0 ", marks=pytest.mark.slow),
        (lambda now: now.tac * GENERATOR.uniform(size=len(now.tac)), "two answers.*complete data"),
        (lambda now: np.full(len(now.tac), np.nanmean(now.data.indices["eu"])), "affect one another.*complete data"),
    ],
    ids=["missing", "zero", "negative", "random", "mixing"],
)
def test_a_fault_shrinks_to_a_small_example(rule, finding):
    with pytest.raises(AssertionError, match=finding) as failure:
        check_procedure(rule, "greenland-halibut")
    assert failure.value._render_traceback_() == [f"AssertionError: {failure.value}"]


def test_an_exception_says_which_data_caused_it():
    def rule(now):
        return np.array([int(each) for each in latest_index(now)])

    with pytest.raises(ProcedureError, match=r"rule failed with eu missing in the last year in one replicate:\n"):
        check_procedure(rule, "greenland-halibut")


def test_a_rule_is_told_of_the_fleets_outside_the_tac(study, tmp_path):
    settings, tables = by_fleet()
    settings["future.allocation"] = {"effort": {"shrimp": 1}, "outside_tac": ["shrimp"]}
    model = invented_model(tmp_path, RECRUITS, settings, tables=tables).document.content
    seen = []

    def rule(now):
        seen.append((now.catch_outside_tac[0], now.data.catches["shrimp"][0, -1]))
        return now.tac

    management = {"first_year": 2021, "last_year": 2025, "starting_tac": 450}
    scenario = {"models": {"mine": model}, "reference_set": ["mine"], "statistics": {"catch": {"of": "catch"}}}
    check_procedure(rule, scenario | {"management": management}, examples=1)
    assert seen
    assert all(outside == caught > 0 for outside, caught in seen)
