"""Mistakes in the keys that a model from ASAP brings with it, as a person who edits its file might make them."""

import pytest

from mse.errors import InputError
from tests.formats.asap3.files import made_up
from tests.formats.asap3.models import model_of

MISTAKES = {
    "f_penalty_above: this needs dynamics": {"dynamics": "pope"},
    "recruitment.cv: `sigma` sets the same quantity": {"recruitment.sigma": 0.5},
    "recruitment.ssb0: `r0` sets the same quantity": {"recruitment.ssb0": 1000.0},
    "recruitment.r0: 0 has no logarithm": {"recruitment.r0": 0.0},
    "initial.numbers: give one value for each of the 5 ages": {"initial.numbers": [1.0, 2.0]},
    "initial.numbers: it sets the whole first year": {"initial.depletion": 0.5},
    "initial.prior: it needs estimated numbers": {"initial.fixed": True},
    "f_ages: a weighted F is a mean": {"f_ages": False, "f_weighting": "numbers"},
    "rod_line.f.walk: a constant F has no random walk": {"fleets.rod_line.f.constant": True},
    "spring.catchability.start: 500 is out of range": {"surveys.spring.catchability.start": 500.0},
    "spring.time: 4 is not valid": {"surveys.spring.time": 4},
    "spring.autocorrelation.prior: a prior is lognormal": {
        "surveys.spring.autocorrelation": {"start": 0.2, "prior": {"cv": 1}}
    },
    "spring.selectivity.estimated: 6 is outside": {"surveys.spring.selectivity.estimated": [6]},
    "spring.selectivity.prior: age 4 is not estimated": {"surveys.spring.selectivity.prior": {"4": {"cv": 1}}},
    "spring.selectivity.values: age 1 is estimated": {"surveys.spring.selectivity.values": [2.0, 1, 1, 1, 1]},
    "trawl.selectivity: `curves` gives the blocks": {"fleets.trawl.selectivity.blocks": [2004]},
}


@pytest.mark.parametrize("message", MISTAKES)
def test_a_mistake_is_refused_with_its_key(message):
    with pytest.raises(InputError, match=message):
        model_of(made_up(), MISTAKES[message])
