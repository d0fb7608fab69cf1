import numpy as np
import pytest
from scipy.stats import binomtest

from mse.errors import SettingError
from mse.performance.appraisal import Appraisal
from mse.performance.objectives import FAIL, PASS, TOO_CLOSE, UNDEFINED, Objective, overall
from mse.performance.pooling import Measured, pool
from mse.performance.statistics import Statistic
from mse.performance.viewpoints import Viewpoint

STATISTICS = {"catch": Statistic(of="catch"), "risk": Statistic(measure="prob2", below=1)}


def risk_verdict(events, replicates, threshold):
    measured = pool(1.0 * (np.arange(replicates) < events)[None], np.ones(1))
    return Objective(statistic="risk", at_most=threshold).verdict(measured, replicates, probability=True)


@pytest.mark.parametrize(
    ("value", "error", "verdict"),
    [
        (12, 1, PASS),
        (11.9, 1, TOO_CLOSE),
        (8.1, 1, TOO_CLOSE),
        (8, 1, FAIL),
        (99, np.nan, TOO_CLOSE),
        (np.nan, 1, UNDEFINED),
    ],
)
def test_a_verdict_needs_the_threshold_outside_the_95_percent_interval(value, error, verdict):
    assert Objective(statistic="catch", at_least=10).verdict(Measured(value, error), 100, probability=False) == verdict


def test_a_value_held_at_its_threshold_passes_despite_rounding():
    measured = Measured(np.nextafter(17500, 0), 0)
    assert Objective(statistic="catch", at_least=17500).verdict(measured, 100, probability=False) == PASS


def test_verdicts_on_a_chance_agree_with_wilsons_interval():
    for events in range(60):
        low, high = binomtest(events, 200).proportion_ci(method="wilson")
        assert risk_verdict(events, 200, 0.1) == (PASS if high < 0.1 else FAIL if low > 0.1 else TOO_CLOSE)


def test_no_events_in_a_few_replicates_prove_nothing():
    assert risk_verdict(0, 10, 0.05) == TOO_CLOSE


def test_a_few_bad_years_never_pass_where_none_would_be_too_close():
    objective, shares_of_years = Objective(statistic="risk", at_most=0.1), np.repeat([0.05, 0.0], [6, 14])
    for shares in (shares_of_years, 0 * shares_of_years):
        assert objective.verdict(pool(shares[None], np.ones(1)), 20, probability=True) == TOO_CLOSE


def test_one_event_fails_an_objective_that_allows_none():
    assert [risk_verdict(events, 200, 0) for events in (0, 1)] == [PASS, FAIL]


def test_several_objectives_take_the_worst_verdict():
    assert [overall(each) for each in ([], [PASS, TOO_CLOSE], [UNDEFINED, PASS], [TOO_CLOSE, FAIL])] == [
        PASS,
        TOO_CLOSE,
        UNDEFINED,
        FAIL,
    ]


def rank(objectives, **procedures):
    measured = {name: {"catch": Measured(c, 0), "risk": Measured(r, 0)} for name, (c, r) in procedures.items()}
    return Viewpoint(priorities={"catch": 3, "risk": 1}, objectives=objectives).rank(measured, STATISTICS, 10_000)


def test_a_score_weighs_each_priority_from_worst_to_best_and_ties_share_a_rank():
    found = rank({}, bold=(20, 0.5), safe=(10, 0.1), twin=(10, 0.1), middle=(15, 0.2), unknown=(np.nan, 0.5))
    assert [each.score for each in found.values()] == pytest.approx([0.75, 0.25, 0.25, 0.5625, 0])
    assert [each.rank for each in found.values()] == [1, 3, 3, 2, 5]


def test_no_score_makes_up_for_a_failed_objective():
    found = rank({"safe": {"statistic": "risk", "at_most": 0.3}}, bold=(20, 0.5), safe=(10, 0.1))
    assert [(each.rank, each.verdict) for each in found.values()] == [(2, FAIL), (1, PASS)]


@pytest.mark.parametrize(
    ("viewpoint", "message"),
    [
        ({"priorities": {"cach": 1}}, "viewpoints.v.priorities.cach: .* Did you mean 'catch'"),
        (
            {"priorities": {"catch": 1}, "objectives": {"o": {"statistic": "risk", "at_most": 10}}},
            "viewpoints.v.objectives.o: 10 is not a probability",
        ),
    ],
)
def test_a_viewpoints_mistakes_are_named(viewpoint, message):
    with pytest.raises(SettingError, match=message):
        Appraisal(statistics=STATISTICS, viewpoints={"v": viewpoint})


def test_terms_are_thirds_unless_given_and_are_cut_to_the_years_that_were_run():
    thirds = Appraisal(statistics=STATISTICS).terms_within((2011, 2030))
    assert thirds == {"short": (2011, 2017), "medium": (2018, 2024), "long": (2025, 2030)}
    given = Appraisal(statistics=STATISTICS, terms={"soon": (2000, 2020), "late": (2021, 2030)})
    assert given.terms_within((2011, 2015)) == {"soon": (2011, 2015)}
