import numpy as np
import pytest
from pydantic import ValidationError

from mse.performance.estimation import relative_errors
from mse.performance.pooling import pool
from mse.performance.statistics import QUADRANTS, Statistic, Trajectories, first_replicates

NAN = np.nan


def block(points=None, **series):
    """Years count from 2000, and are managed from 2001."""
    arrays = {name: np.atleast_2d(np.array(values, dtype=float)) for name, values in series.items()}
    years = 2000 + np.arange(next(iter(arrays.values())).shape[1])
    points = {name: np.atleast_1d(np.array(values, dtype=float)) for name, values in (points or {}).items()}
    return Trajectories(years, (2001, int(years[-1])), arrays, points)


def value(run, **settings):
    statistic = Statistic(**settings)
    return pool(statistic.per_replicate(run)[None], np.ones(1), statistic.quantile).value


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({}, 5),
        ({"measure": "lowest"}, 2),
        ({"measure": "highest"}, 8),
        ({"measure": "final"}, 6),
        ({"years": [2000, 2001]}, 7),
        ({"years": 2}, 7),
        ({"years": 50}, 5),
        ({"years": [2003, 2050]}, 7),
        ({"relative_to": "ssb_msy"}, 5 / 4),
        ({"relative_to": [2000, 2001]}, 5 / 7),
        ({"relative_to": "dynamic_ssb0"}, (4 / 8 + 2 / 8 + 8 / 16 + 6 / 24) / 4),
        ({"measure": "aav"}, (6 + 2 + 6 + 2) / 20),
        ({"measure": "aav", "years": [2000, 2001]}, 6 / 14),
    ],
)
def test_measures_match_sums_done_by_hand(settings, expected):
    run = block({"ssb_msy": 4}, ssb=[10, 4, 2, 8, 6], dynamic_ssb0=[10, 8, 8, 16, 24])
    assert value(run, **settings) == pytest.approx(expected)


def test_aav_is_zero_when_nothing_is_caught():
    assert value(block(catch=[9, 0, 0]), of="catch", measure="aav") == 0


def test_aav_of_the_tac_needs_no_tac_before_the_first():
    assert value(block(tac=[NAN, 4, 6]), of="tac", measure="aav") == pytest.approx(0.2)


def test_the_three_risks_of_ices_differ_as_defined():
    run = block(ssb=[[0, 0, 0, 2], [0, 2, 0, 2], [0, 2, 2, 0], [0, 2, 2, 2]])
    assert [value(run, measure=f"prob{kind}", below=1) for kind in (1, 2, 3)] == pytest.approx([4 / 12, 3 / 4, 2 / 4])


def test_a_change_held_at_a_limit_does_not_exceed_it():
    run = block(tac_change=[0, np.nextafter(0.15, 1), 0.1501])
    assert value(run, of="tac_change", measure="prob1", above=0.15) == 0.5


def test_a_closure_is_any_year_with_no_tac():
    assert value(block(tac=[[0, 1, 1], [1, 0, 1], [1, 0, 0], [1, 1, 1]]), measure="closure") == 0.5


@pytest.mark.parametrize(("base", "f_base"), [("ssb_msy", "f_msy"), ("ssb_f40", "f40")])
def test_kobe_quadrants_share_out_the_years_and_the_target_itself_is_green(base, f_base):
    run = block(
        {base: 2, f_base: 0.2}, ssb=[0, 2, 3, 3, 3, 1, 1, 1, 3, 3, 1], f_equal_spr=[0, 0.2, *[0.1] * 6, 0.3, 0.3, 0.3]
    )
    shares = {name: value(run, measure="kobe", quadrant=name, relative_to=base) for name in QUADRANTS}
    assert shares == pytest.approx({"green": 0.4, "yellow": 0.3, "orange": 0.2, "red": 0.1})


def test_time_to_rebuild_has_a_median_but_no_mean_if_some_never_rebuild():
    run, settings = block(ssb=[[9, 2, 0, 0], [9, 0, 0, 2], [9, 0, 0, 0]]), {"measure": "time_to_rebuild", "above": 1}
    assert Statistic(**settings).per_replicate(run).tolist() == [0, 2, np.inf]
    assert value(run, **settings, quantile=0.5) == 2
    assert np.isnan(value(run, **settings))


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({}, 0),
        ({"quantile": 0.5}, 0),
        ({"of": "catch", "measure": "aav"}, 0),
        ({"relative_to": "ssb_msy", "measure": "prob3", "below": 0.5}, 1),
        ({"measure": "kobe", "quadrant": "yellow"}, 1),
        ({"relative_to": [2000, 2000]}, NAN),
        ({"relative_to": "dynamic_ssb0", "measure": "prob2", "below": 0.5}, NAN),
        ({"measure": "time_to_rebuild", "above": 1, "quantile": 0.5}, NAN),
        ({"years": [2050, 2060]}, NAN),
    ],
)
def test_a_stock_at_zero_gives_a_number_or_is_marked_undefined(settings, expected):
    zeros, statistic = np.zeros((3, 4)), Statistic(**settings)
    run = block(
        {"ssb_msy": [1] * 3, "f_msy": [1] * 3}, ssb=zeros, f=zeros, f_equal_spr=zeros, catch=zeros, dynamic_ssb0=zeros
    )
    measured = pool(statistic.per_replicate(run)[None], np.ones(1), statistic.quantile)
    assert measured.value == pytest.approx(expected, nan_ok=True)
    assert measured.note.startswith("undefined") == np.isnan(expected)


@pytest.mark.parametrize(
    ("settings", "higher"),
    [
        ({"of": "catch"}, True),
        ({"of": "f"}, False),
        ({"measure": "prob1", "below": 1}, False),
        ({"measure": "prob1", "above": 1}, True),
        ({"of": "f", "measure": "prob1", "below": 1}, True),
        ({"of": "tac_change", "measure": "prob2", "above": 0.1}, False),
        ({"of": "catch", "measure": "aav"}, False),
        ({"measure": "time_to_rebuild", "above": 1}, False),
        ({"measure": "kobe", "quadrant": "green"}, True),
        ({"measure": "kobe", "quadrant": "red"}, False),
        ({"of": "f", "better": "higher"}, True),
    ],
)
def test_which_way_is_better_follows_from_what_is_measured(settings, higher):
    assert Statistic(**settings).higher_is_better == higher


@pytest.mark.parametrize(
    "settings",
    [
        {"measure": "prob1"},
        {"below": 1},
        {"measure": "kobe"},
        {"measure": "closure", "quantile": 0.5},
        {"ages": [1, 2]},
        {"of": "catch", "relative_to": "ssb0"},
    ],
)
def test_settings_that_contradict_each_other_are_refused(settings):
    with pytest.raises(ValidationError, match="should"):
        Statistic(**settings)


def test_a_sample_stops_reading_once_it_has_enough():
    blocks = (block({"msy": [start, start + 1]}, ssb=[[start] * 2, [start + 1] * 2]) for start in (0, 2, 4))
    sample = Trajectories.joined(first_replicates(blocks, 3))
    assert sample.series["ssb"][:, 0].tolist() == sample.points["msy"].tolist() == [0, 1, 2]
    assert next(blocks).points["msy"][0] == 4


def test_estimates_are_set_against_the_year_that_they_are_of_and_failures_are_left_out():
    run = block(
        {"ssb_f40": 20},
        ssb=[100, 50, 40, 10],
        f=[0.2, 0.4, 0.5, 0.9],
        assessed_year=[NAN, NAN, 2000, 2001],
        assessed_ssb=[NAN, NAN, 110, 1e23],
        assessed_f=[NAN, NAN, 0.15, 0],
        estimated_status=[NAN, NAN, 3, 1e22],
        failure=[NAN, 0, 0, 1],
    )
    errors = {name: values.item() for name, values in relative_errors(run).items()}
    assert errors == pytest.approx({"ssb": 0.1, "f": -0.25, "status": 0.5})
