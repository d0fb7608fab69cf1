import pickle
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from mse.assessment.scaa import integrated
from mse.assessment.scaa.density import PosteriorDensity, R0Prior
from mse.assessment.scaa.fit import fit_problem
from mse.assessment.scaa.integrated import IntegratedDraws
from mse.assessment.scaa.posterior import usable_posterior
from mse.assessment.scaa.problem import ScaaProblem
from mse.assessment.scaa.ridge import trace_ridge
from mse.errors import SettingError
from tests.assessment.scaa.funnel import Funnel
from tests.published.validation.sources.starting_states import CASES, stored_chains, summary, summary_of_draws
from tests.support import bundled_fit, bundled_model


def normals_for(uncertainty, count):
    return np.random.default_rng(1).standard_normal((count, uncertainty.dimension))


def valid_draws(fit, count, method=None):
    uncertainty = fit.uncertainty(method)
    values, valid = uncertainty.draw(normals_for(uncertainty, count))
    assert valid.mean() > 0.8
    return values[valid]


def test_the_ridge_finds_the_centre_of_a_funnel_two_standard_deviations_from_its_mode():
    funnel, levels = Funnel(deviations=100, widening=0.02), np.array([0.05, 0.5, 0.95])
    exact = stats.norm.ppf(levels, scale=np.hypot(1, funnel.sigma))
    assert trace_ridge(funnel).quantiles(levels) == pytest.approx(exact, abs=0.03)


def test_a_ridge_that_cannot_be_followed_is_refused():
    funnel = Funnel(deviations=1, widening=0.1)
    funnel.gradients = lambda values: (np.full(len(values), np.inf), np.full(values.shape, np.nan))
    with pytest.raises(SettingError, match=r'future\.parameters.*"hessian"'):
        trace_ridge(funnel)


def test_draws_of_r0_and_steepness_follow_plain_quadrature():
    """With the ages given little weight, the last SSB is so skewed that its 90% interval spans a factor of 27."""
    changes = {
        "recruitment.residuals": False,
        "recruitment.steepness": {"start": 0.8, "lower": 0.5},
        "fleets.commercial.selectivity": {"kind": "fixed", "values": [0] * 5 + [0.2, 0.6] + [1] * 2 + [0.4] * 12},
        "fleets.commercial.composition.weight": 0.1,
    }
    fit = bundled_model("greenland-halibut", "reference", changes).fit()
    assert fit.problem.names == ["log_r0", "steepness"]
    axes = fit.values[0] + np.linspace(-0.5, 4.5, 500), np.linspace(0.5125, 0.9875, 20)
    grid = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 2)
    beyond_prior = (grid[:, 0] - np.log(100 * fit.data.catch.max() / fit.problem.population.spr0)).clip(0)
    weights = stats.norm.pdf(beyond_prior, scale=0.5) * np.exp(fit.objective - fit.problem.objectives(grid))
    exact, drawn = (np.column_stack([each, fit.problem.outcomes(each)[0]]) for each in (grid, valid_draws(fit, 2000)))
    for level in (0.05, 0.25, 0.5, 0.75, 0.95):
        below = np.average(exact < np.quantile(drawn, level, axis=0), axis=0, weights=weights)
        assert below == pytest.approx(level, abs=0.05)


def assert_agrees(ours, chains):
    assert ours["median SSB"] == pytest.approx(chains["median SSB"], rel=0.15)
    for cv in ("CV of SSB", "CV of SSB, as the SD of its log"):
        assert ours[cv] == pytest.approx(chains[cv], rel=0.25)


@pytest.mark.parametrize("case", CASES)
def test_the_last_ssb_is_that_of_the_stored_chains(case):
    assert_agrees(summary_of_draws(bundled_fit(*CASES[case]), "integrated"), stored_chains()[case].astype(float))


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
def test_the_last_ssb_is_that_of_chains_that_an_operating_model_accepts(case):
    fit = bundled_fit(*CASES[case])
    posterior = usable_posterior(fit)
    assert posterior.ssb_effective_size >= 400
    assert_agrees(summary_of_draws(fit, "integrated"), summary(fit, posterior.values[posterior.valid]))


def test_a_posterior_that_is_near_normal_gives_the_same_as_hessian_draws():
    """These recruitments vary about a mean with no penalty, so ln R0 does not carry the last SSB."""
    fit = bundled_fit("egb-cod", "run3f.1")
    ours, normal = (np.log(fit.reconstruct(valid_draws(fit, 1000, each)).ssb) for each in ("integrated", "hessian"))
    # The first years rest on numbers at old ages that the data barely determine, and those are far from normal.
    ours, normal = ours[:, 3:], normal[:, 3:]
    assert np.median(ours, axis=0) == pytest.approx(np.median(normal, axis=0), abs=0.05)
    assert ours.std(axis=0) == pytest.approx(normal.std(axis=0), rel=0.15)


@pytest.mark.parametrize("kind", ["fixed", "bounded", "prior"])
def test_draws_under_known_catches_respect_an_r0_that_is_not_free(kind):
    r0 = float(np.exp(bundled_fit("greenland-halibut", "flat-fixed").values[0]))
    settings = {
        "fixed": (r0, r0, r0),
        "bounded": ({"start": 0.95 * r0, "lower": 0.5 * r0, "upper": 0.98 * r0}, 0.5 * r0, 0.98 * r0),
        "prior": ({"start": r0, "prior": {"cv": 0.01}}, 0.96 * r0, 1.04 * r0),
    }
    setting, lowest, highest = settings[kind]
    fit = bundled_model("greenland-halibut", "flat-fixed", {"recruitment.r0": setting}).fit()
    values = valid_draws(fit, 200)
    drawn = fit.reconstruct(values).stock.r0
    assert drawn == pytest.approx(drawn.clip(lowest, highest))
    assert np.median(fit.problem.objectives(values) - fit.objective) == pytest.approx(fit.dimension / 2, rel=0.15)
    assert len(R0Prior.of(fit).place) == (kind == "bounded")


def test_the_prior_on_r0_is_flat_about_the_best_fit_and_has_normal_tails(halibut):
    prior, problem = R0Prior.of(halibut), halibut.problem
    limits = np.exp([prior.lower, prior.upper]) * problem.population.spr0
    assert limits == pytest.approx(np.array([0.1, 100]) * problem.data.catch.max())
    density = PosteriorDensity(problem, prior, problem.bounds)
    probits = np.tile(density.scale.probits(halibut.values), (3, 1))
    probits[1:, 0] = prior.upper, prior.upper + 1
    found, plain = density.gradients(probits), problem.gradients(density.scale.values(probits))
    assert np.diff(found[0] - plain[0]) == pytest.approx([0, 2])
    assert (found[1] - plain[1])[:, 0] == pytest.approx([0, 0, 4])


def test_the_prior_on_r0_takes_in_a_best_fit_beyond_its_usual_limits(halibut):
    huge = replace(halibut, angles=halibut.angles + 10 * np.eye(halibut.dimension)[0])
    assert R0Prior.of(huge).upper == pytest.approx(huge.values[0] + np.log(3))


def test_there_is_a_warning_when_only_the_prior_bounds_the_stock(halibut):
    weak = {f"surveys.{name}.emphasis": 0.1 for name in halibut.settings.surveys}
    fit = bundled_model("greenland-halibut", "reference", weak | {"fleets.commercial.composition.weight": 0.05}).fit()
    assert "depend on the default prior on R0" in fit.uncertainty().warnings()[0]
    assert not halibut.uncertainty().warnings()


def test_there_is_a_warning_when_the_ridge_ends_too_soon(halibut, monkeypatch, tmp_path):
    monkeypatch.setattr("mse.assessment.fit_cache.cache_folder", lambda: tmp_path)
    monkeypatch.setattr("mse.assessment.scaa.ridge._MOST_STEPS", 2)
    (warning,) = halibut.uncertainty().warnings()
    assert "leave out the largest stocks" in warning


def test_there_is_a_warning_when_the_data_rule_out_many_draws(halibut):
    draws = halibut.uncertainty()
    too_wide = replace(draws, arrays=draws.arrays._replace(axes=4 * draws.arrays.axes))
    assert "The data rule out 100% of the draws" in too_wide.warnings()[0]


def test_a_draw_is_the_same_in_any_block_and_in_any_worker():
    uncertainty = bundled_fit("greenland-halibut", "flat-fixed").uncertainty()
    normals, sent = normals_for(uncertainty, 40), pickle.loads(pickle.dumps(uncertainty))
    parts = [sent.draw(part) for part in np.split(normals, [1, 8])]
    for whole, pieces in zip(uncertainty.draw(normals), zip(*parts, strict=True), strict=True):
        assert np.array_equal(whole, np.concatenate(pieces))


def test_a_draw_takes_about_one_evaluation(halibut, monkeypatch):
    counts, outcomes = [], ScaaProblem.outcomes
    monkeypatch.setattr(ScaaProblem, "outcomes", lambda *given, keep: counts.append(len(given[1])) or outcomes(*given))
    valid_draws(halibut, 200)
    assert 200 <= sum(counts) < 220


def test_a_fit_that_differs_in_its_last_digits_gives_the_same_draws(halibut):
    elsewhere = replace(halibut, angles=halibut.angles * (1 + 1e-10))
    here, there = (halibut.problem.outcomes(valid_draws(fit, 20)).last_ssb for fit in (halibut, elsewhere))
    assert there == pytest.approx(here, rel=0.01)
    assert here.std() > 0.3 * here.mean()


def test_a_history_from_a_draws_own_check_is_that_of_a_fresh_evaluation(halibut):
    points = halibut.uncertainty().draw(normals_for(halibut.uncertainty(), 30))[0]
    points[3] = halibut.values
    kept, fresh = halibut.reconstruct(points), halibut.reconstruct(points)
    assert np.array_equal(kept.numbers, fresh.numbers)
    assert np.array_equal(kept.ssb[3], halibut.best.ssb[0])


def test_it_is_the_default_and_is_made_once_for_each_fit(halibut, monkeypatch):
    peel = fit_problem(ScaaProblem(halibut.settings, halibut.data.between(1975, 2006)))
    first = halibut.uncertainty()
    assert peel.uncertainty().dimension == peel.dimension + 1 != first.dimension
    monkeypatch.delattr(integrated, "trace_ridge")
    again = bundled_model("greenland-halibut", "reference").operating_model().uncertainty
    assert isinstance(again, IntegratedDraws)
    assert all(map(np.array_equal, first.identity(), again.identity()))
