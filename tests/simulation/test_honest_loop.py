"""What the loop shows a procedure is true of the simulated stock, and what it reports is what the fishing did."""

import numpy as np
import pytest

from mse.assessment.age_samples import AgeSampler
from mse.assessment.scaa.fit_tables import ages_fits
from mse.performance.statistics import Statistic, Trajectories
from mse.simulation.loop import ManagementSchedule
from mse.simulation.open_loop import project
from mse.simulation.world import SimulatedWorld
from mse.streams import RandomStreams
from tests.assessment.scaa.test_gradients import CASES
from tests.published.validation.sources.futures import sigma_ratios
from tests.simulation.invented import F, invented_model, invented_world, numbers_from
from tests.support import QUIET, bundled_fit, bundled_model, run_loop, world_of

HOLD, F40 = {"kind": "constant-catch"}, {"kind": "constant-f", "target": "f40"}
STEADY = np.full(20, 1000.0)


def test_real_surveys_that_the_truth_was_not_fitted_to_are_simulated():
    world = world_of(bundled_fit("gom-cod", "domed"), 5, years=3)
    assert world.model.real_totals(world.years)["nefsc_spring"][0] > 0
    assert len(set(run_loop(world, HOLD)["index_nefsc_spring"][:, 0])) == 5


@pytest.mark.slow
def test_a_domed_scaa_on_a_domed_truth_is_unbiased():
    """The truths are Hessian draws, centred on the best fit. docs/validation.md gives the bias under the default."""
    run = run_loop(
        world_of(bundled_fit("gom-cod", "domed"), 100, years=20), F40, estimator={"kind": "scaa"}, interval=2
    )
    assert np.median(run["assessed_ssb"][:, 2::2] / run["ssb"][:, :-2:2]) == pytest.approx(1, abs=0.05)


def test_perfect_knowledge_realises_its_spr_under_selectivity_deviations(halibut):
    world = world_of(halibut, 30)
    run = run_loop(world, F40, estimator={"kind": "perfect"})
    assert run["spr"] == pytest.approx(0.4, abs=1e-6)
    assert run["f_equal_spr"] == pytest.approx(np.repeat(world.points["f40"][:, None], 12, axis=1), rel=1e-6)
    assert np.median(run["f"] / run["f_equal_spr"]) > 1.1


def test_overfishing_and_kobe_are_judged_by_the_f_of_equal_spr():
    series = {"ssb": np.full((1, 2), 9.0), "f": np.array([[0.5, 0.5]]), "f_equal_spr": np.array([[0.2, 0.4]])}
    run = Trajectories(np.array([2020, 2021]), (2020, 2021), series, {"f_msy": np.array([0.3]), "ssb_msy": np.ones(1)})
    assert Statistic(of="f", relative_to="f_msy", measure="prob1", above=1).per_replicate(run) == 0.5
    assert Statistic(measure="kobe", quadrant="green").per_replicate(run) == 0.5
    assert Statistic(of="f").per_replicate(run) == 0.5


def test_a_start_that_cannot_yield_the_past_catches_is_drawn_again_whatever_the_block():
    model = world_of(bundled_fit("egb-cod", "run3f.1"), 1).model
    schedule = ManagementSchedule(first_year=2014, last_year=2015, starting_tac=0, catches={2012: 4000, 2013: 4000})
    plain, world = SimulatedWorld(model, 1, np.arange(100), 2015), schedule.worlds(model, 1, np.arange(100))
    short = project(plain, [4000, 4000], None, 2).capped.any(axis=1)
    assert 5 < short.sum() < 95
    assert np.array_equal(world.redraws_for_catches > 0, short)
    assert np.array_equal(world.history.ssb[~short], plain.history.ssb[~short])
    assert project(world, [4000, 4000], None, 2).catch == pytest.approx(np.tile([4000, 4000], (100, 1)))
    one = np.flatnonzero(short)[-1:]
    assert np.array_equal(schedule.worlds(model, 1, one).history.ssb, world.history.ssb[one])


@pytest.mark.parametrize(
    "case",
    [
        ("gom-haddock", "BC1", {}),
        ("gom-cod", "A0", {}),
        ("greenland-halibut", "reference", {}),
        CASES["correlated square-root compositions"],
        CASES["correlated lognormal compositions"],
    ],
)
def test_simulated_ages_have_the_fitted_sigma(case):
    ratios = sigma_ratios(bundled_model(*case).fit())
    assert max(abs(ratio - 1) for ratio in ratios) < 0.03


def test_ages_can_be_given_a_correlation_that_a_multinomial_lacks():
    fit = bundled_fit("egb-cod", "run3f.1")
    expected = np.tile(next(ages_fits(fit.problem, fit.values)).predicted.mean(axis=0), (2000, 1))
    plain = fit.best.fleets["commercial"].sampling
    errors = []
    for rho in (0.0, 0.8):
        sampling = type(plain)(plain.bin_of_age, None, np.full(2000, rho), np.zeros(2000))
        drawn = AgeSampler("ages", sampling, RandomStreams(1, np.arange(2000))).sample(2020, expected, 500)
        errors.append(np.sqrt(drawn) - np.sqrt(expected))
    assert np.corrcoef(errors[0].T)[5, 6] < 0.1 < 0.5 < np.corrcoef(errors[1].T)[5, 6]


@pytest.mark.parametrize("chosen", [{}, {"future.series.egg.every": 2}])
def test_a_survey_keeps_its_cadence(tmp_path, chosen):
    biennial = {"survey": np.where(np.arange(20) % 2, np.nan, 100.0)}
    world = invented_world(tmp_path, STEADY, chosen, years=6, tables=biennial)
    assert world.years[np.isfinite(run_loop(world, HOLD)["index_egg"][0])].tolist() == [2001, 2003, 2005]


def test_a_true_last_age_keeps_no_survivors(tmp_path):
    world = invented_world(tmp_path, STEADY, {"last_age": "true-age"}, numbers=numbers_from(STEADY, plus_group=False))
    assert project(world, [], F).ssb[0] == pytest.approx(world.history.ssb[0, -1])
    unfished, fished = (numbers_from(STEADY, f, plus_group=False)[0] for f in (0, world.points["f40"][0]))
    assert fished @ world.biology.fecundity == pytest.approx(0.4 * unfished @ world.biology.fecundity)


def test_the_owner_s_numbers_for_the_year_after_the_last_f_are_used(tmp_path):
    numbers = numbers_from([*STEADY, 5000])
    numbers[-1, 2:4] = 777, np.nan
    model = invented_model(tmp_path, STEADY, numbers=numbers)
    world = world_of(model.fit(), 1, **QUIET)
    assert world.history.stock.numbers[0, :4] == pytest.approx([5000, numbers[-1, 1], 777, numbers[-2, 3]], rel=1e-3)
    assert project(world, [], F).recruits[0, :2] == pytest.approx([5000, 1000])
