import math

import pytest

from mse.reports.run.catch_and_risk import round_ticks


@pytest.mark.parametrize(
    ("values", "ticks"),
    [
        ([22_747, 16_100], [0, 5000, 10_000, 15_000, 20_000, 25_000]),
        ([0.12, math.nan], [0, 0.05, 0.1, 0.15]),
        ([0.0], [0, 0.2, 0.4, 0.6, 0.8, 1]),
        ([-3.0, 4.0], [-4, -2, 0, 2, 4]),
    ],
)
def test_an_axis_has_round_ticks_that_take_in_zero_and_every_value(values, ticks):
    assert round_ticks(values) == pytest.approx(ticks)
