import math
import os
import subprocess
import sys

import numpy as np
import pytest

from mse.compiled import kernel
from mse.lanes import any_of, dot, spans, sum_of, where


@kernel
def functions(x, exp, log, mixed):
    large, total = 0, 0.0
    for places in spans(len(x)):
        value = x[places]
        exp[places], log[places] = math.exp(value), math.log(value)
        mixed[places] = where((value > 1) | (value == -2), math.sqrt(abs(value)), min(-value, 0.5) / max(2, value))
        mixed[places] -= 1
        total += where((value >= 0) & (value <= 3), value, 0.0)
        large += any_of(value > 1e300)
    return sum_of(total), large > 0, dot(x, x)


def apply(x, function=functions):
    padded = np.full((3, len(x) + 9), 7.0)
    totals = function(np.array(x, dtype=float), *padded)
    assert (padded[:, len(x) :] == 7).all()
    return *padded[:, : len(x)], totals


def test_exp_and_log_are_as_good_as_numpys():
    generator = np.random.default_rng(1)
    x = np.concatenate([generator.uniform(-700, 700, 5000), generator.normal(0, 1, 5000)])
    assert apply(x)[0] == pytest.approx(np.exp(x), rel=5e-16, abs=0)
    assert apply(np.exp(x))[1] == pytest.approx(np.log(np.exp(x)), rel=5e-16, abs=0)


def test_exp_and_log_keep_their_special_values():
    x = np.array([0.0, 1.0, -1.0, np.inf, -np.inf, np.nan, 800.0, -800.0])
    exp, log, *_ = apply(x)
    with np.errstate(all="ignore"):
        np.testing.assert_allclose([exp, log], [np.exp(x), np.log(x)], rtol=5e-16)
    assert (exp[0], log[1]) == (1, 0)


@pytest.mark.parametrize("count", [0, 1, 7, 8, 9, 21])
def test_lanes_give_what_plain_python_gives_and_stop_at_the_end(count):
    x = np.random.default_rng(count).uniform(0.1, 4, count)
    for found, expected in zip(apply(x), apply(x, functions.py_func), strict=True):
        assert found == pytest.approx(expected, rel=1e-14)
    assert apply([*x, 1e301])[3][1]


def test_a_number_does_not_depend_on_its_lane():
    x = np.random.default_rng(2).uniform(0.1, 4, 30)
    assert np.array_equal(np.array(apply(x)[:3])[:, 3:], apply(x[3:])[:3])


PROGRAM = """
import numpy as np
from mse.lanes import lanes_are_used
from tests.test_lanes import apply

print(lanes_are_used(), *np.ravel(apply(np.linspace(0.1, 4, 21))[:3]), apply(np.linspace(0.1, 4, 21))[3][2])
"""


@pytest.mark.slow
@pytest.mark.parametrize(
    ("environment", "change"),
    [
        ({"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": ""}, ""),
        ({}, "import numba; numba.njit(lambda: 1)(); del numba.types.SimpleIterableType"),
    ],
    ids=["a processor without masks", "a Numba that has changed"],
)
def test_without_lanes_the_same_code_runs_one_number_at_a_time(request, tmp_path, environment, change):
    environment = os.environ | environment | {"MSE_CACHE": str(tmp_path)}
    command = [sys.executable, "-c", change + PROGRAM]
    done = subprocess.run(command, cwd=request.config.rootpath, env=environment, capture_output=True, text=True)
    used, *values = done.stdout.split() or [done.stderr]
    *expected, totals = apply(np.linspace(0.1, 4, 21))
    assert used == "False"
    assert np.array(values, dtype=float) == pytest.approx([*np.ravel(expected), totals[2]], rel=1e-14)
