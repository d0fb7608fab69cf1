import numpy as np
import pytest

from mse.performance import exceptional


@pytest.mark.parametrize("replicates", [20, 200])
def test_a_runs_own_futures_raise_as_many_false_alarms_as_new_ones_do(replicates):
    own, new = np.random.default_rng(1).lognormal(size=(2, replicates, 2000))
    bounds = exceptional.envelope(own[None], np.ones(1), 0.95)
    claimed = exceptional.outside(own, exceptional.left_out(bounds)).mean()
    assert claimed == pytest.approx(exceptional.outside(new, bounds).mean(), rel=0.1)
