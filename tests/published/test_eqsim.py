"""`mse reference-points` against ICES's EqSim, on North Sea saithe."""

import pytest

from tests.published.test_tables import assert_within
from tests.published.validation.sources import eqsim

pytestmark = pytest.mark.slow(pictures=False)


def test_each_reference_point_is_within_five_percent(real_files):
    assert_within(eqsim.points(real_files).cells, 7, 0.05)


def test_so_is_every_curve_up_to_the_precautionary_f(real_files):
    cells = eqsim.curves(real_files).cells
    assert_within({key: pair for key, pair in cells.items() if float(key[0].removeprefix("F = ")) < 0.375}, 42, 0.05)
