"""Each usual mistake is planted in clean data."""

from dataclasses import replace

import numpy as np
import pytest

from mse.data.mistakes import _catch_jumps, check_data
from mse.errors import SettingError
from mse.formats.detect import model_from_path
from tests.formats.example_files import write_csv_folder

FLEET = "commercial"


@pytest.fixture(scope="module")
def check(tmp_path_factory):
    model = model_from_path(write_csv_folder(tmp_path_factory.mktemp("mistakes") / "clean"))

    def run(field="catches", change=lambda values: values):
        old = getattr(model.problem.data, field)
        new = {**old, FLEET: change(old[FLEET])} if isinstance(old, dict) else change(old)
        return "\n".join(check_data(model.settings, replace(model.problem.data, **{field: new})))

    return run


def in_2000(factor):
    return np.where(np.arange(1995, 2025) == 2000, factor, 1.0)


def test_clean_data_raise_no_doubt_even_as_proportions(check):
    assert check() == ""
    assert check("at_age", lambda counts: counts / counts.sum(axis=-1, keepdims=True)) == ""


@pytest.mark.parametrize(
    ("field", "change", "message"),
    [
        ("at_age", lambda counts: counts * 1000, "at_age: numbers times weights are about 1,000 times the catch"),
        ("catches", lambda catch: catch * 1000, "about 1/1,000 of the catch"),
        ("stock_weights", lambda weights: weights * 1000, "weights: they are about 1/1,000 of the stock's"),
        ("weights", lambda weights: weights * in_2000(0)[:, None], "caught in 2000, and most .* weight of zero"),
        ("at_age", lambda counts: counts * np.nan, "covers 1995-2024, and has no fish"),
    ],
)
def test_a_certain_mistake_stops_the_work(check, field, change, message):
    with pytest.raises(SettingError, match=message):
        check(field, change)


@pytest.mark.parametrize(
    ("field", "change", "message"),
    [
        ("catches", lambda catch: catch * in_2000(2), "from the catch in 2000. In 2000 they are 0.5 times it"),
        ("catches", lambda catch: catch * in_2000(1000), "changes over 300-fold in 2000-2001"),
        ("catches", lambda catch: catch * in_2000(0), "there are fish in 2000, when the catch is zero"),
        ("catches", lambda catch: np.roll(catch, 1), "match the catch of 1 year later"),
        ("weights", lambda weights: weights * (np.arange(8) > 0), "fish of age 1 are caught in 1995-2024, with a"),
        ("stock_weights", lambda weights: weights * (np.arange(8) < 7), "mature fish weigh nothing at age 8"),
        ("at_age", lambda counts: counts[:, [0, 0, *range(2, 30)]], "the numbers of 1996 repeat"),
        ("cv", lambda cv: cv * 400, "cv: 20 looks like a percentage"),
    ],
)
def test_a_likely_mistake_is_a_warning_that_names_the_years(check, field, change, message):
    assert message in check(field, change)


def test_a_minor_fleets_catch_may_jump_and_a_major_ones_may_not(halibut):
    def beside(times):
        data = halibut.data
        catches = {**data.catches, "other": data.catch * times * np.where(data.years == 2000, 1000, 1)}
        return list(_catch_jumps("other", replace(data, catches=catches)))

    assert not beside(1e-6)
    before, after = halibut.data.catch[0, np.isin(halibut.data.years, [1999, 2000])]
    assert f"in 2000-2001. In 2000 it goes from {before / 1000:,.6g} to {after:,.6g}." in beside(1e-3)[0]
