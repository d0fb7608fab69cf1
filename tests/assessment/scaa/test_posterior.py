import sys
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

from mse.assessment.scaa.posterior import Posterior, sample_posterior, sample_probits
from mse.assessment.scaa.ridge import SurveyedDensity, trace_ridge
from mse.assessment.scaa.ridge_coordinates import RidgeCoordinates
from mse.errors import InputError
from mse.streams import RandomStreams
from tests.assessment.scaa.funnel import Funnel
from tests.support import bundled_fit, bundled_model


@pytest.mark.slow
def test_draws_follow_a_known_posterior_with_a_funnel_and_bounds():
    density = Funnel(deviations=4, widening=0.5)
    probits, diverged = sample_probits(density, 2000, seed=1)
    values = density.scale.values(probits).reshape(2000, -1)[::2]
    laws = [stats.norm(), stats.uniform(2, 3), stats.truncexpon(10, scale=0.1)]
    for draws, law in zip(values.T, laws, strict=False):
        assert stats.kstest(draws, law.cdf).pvalue > 0.01
    assert stats.kstest(values[:, -1] / np.exp(0.5 * values[:, 0]), stats.norm.cdf).pvalue > 0.01
    assert diverged.mean() < 0.01


@pytest.mark.slow
def test_the_seed_settles_the_draws(monkeypatch):
    monkeypatch.setattr("mse.assessment.scaa.posterior._TUNING", 20)
    first, again, other = (sample_probits(Funnel(1, 0.1), 40, seed, thinning=2)[0] for seed in (0, 0, 1))
    assert first.shape == (4, 10, 4)
    assert (first == again).all()
    assert not np.isin(first, other).any()
    assert not np.isin(first[0], first[1]).any()


def test_the_sampler_s_coordinates_make_a_funnel_standard_normal():
    """Without the Jacobian, the density would peak at the mode, two standard deviations away."""
    funnel = Funnel(deviations=100, widening=0.02)
    coordinates = RidgeCoordinates(funnel, trace_ridge(funnel))
    along = np.linspace(-2, 2, 9)
    found = np.array([coordinates.log_density(each * np.eye(coordinates.dimension)[0])[0] for each in along])
    assert found - found[4] == pytest.approx(-(along**2) / 2, abs=0.1)


@pytest.mark.parametrize("reading", [0.3, 6.0])
def test_the_gradient_is_that_of_the_density_on_the_ridge_and_past_its_end(reading):
    fit, generator = bundled_fit("gom-haddock", "BC2"), np.random.default_rng(1)
    density = SurveyedDensity(fit, fit.problem.bounds)
    log_density = RidgeCoordinates(density, trace_ridge(density)).log_density
    at = np.append(reading, generator.normal(0, 0.3, fit.dimension))
    for direction in (np.eye(len(at))[0], generator.normal(size=len(at))):
        slope = (log_density(at + 1e-6 * direction)[0] - log_density(at - 1e-6 * direction)[0]) / 2e-6
        assert log_density(at)[1] @ direction == pytest.approx(slope, rel=1e-4)


@pytest.mark.slow
def test_the_interval_of_ssb_is_near_that_of_the_georges_bank_paper():
    fit = bundled_fit("egb-cod", "run3f.1")
    ssb = fit.problem.outcomes(sample_posterior(fit, 1000).values)[0]
    # Our best fit is 4% above the paper's, and 1,000 draws leave about 3% of error in each limit.
    assert np.quantile(ssb, [0.05, 0.95]) == pytest.approx([2093, 4307], rel=0.15)


@pytest.fixture
def sampled(halibut, monkeypatch, tmp_path):
    """A model that asks for MCMC, and a stand-in for the sampler, whose draws differ only in R0."""
    chains = np.tile(halibut.values, (4, 5, 1))
    chains[..., 0] += 0.01 * np.arange(20).reshape(4, 5)
    ones = np.ones(halibut.dimension)
    state = SimpleNamespace(
        posterior=Posterior(halibut.problem, chains, np.full((4, 5), False), ones, 500 * ones, np.array(500.0)),
        calls=[],
    )

    def sample(fit, draws, seed, thinning):
        state.calls.append(thinning)
        return state.posterior

    monkeypatch.setattr("mse.assessment.scaa.posterior.sample_posterior", sample)
    monkeypatch.setattr("mse.assessment.fit_cache.cache_folder", lambda: tmp_path)
    state.model = bundled_model("greenland-halibut", "reference", {"future.parameters": "mcmc"})
    return state


def test_an_operating_model_s_replicates_are_posterior_draws_which_are_sampled_once(sampled):
    points = [sampled.model.operating_model().draw(RandomStreams(1, np.arange(count)))[0] for count in (300, 5)]
    assert np.unique(points[0], axis=0) == pytest.approx(sampled.posterior.values)
    assert (points[1] == points[0][:5]).all()
    assert sampled.calls == [1]


@pytest.mark.parametrize(
    ("field", "change", "said"),
    [("r_hat", lambda ones: 1.2 * ones, "R-hat is 1.200 for log_r0"), ("diverged", np.invert, "20 of 20 MCMC draws")],
)
def test_an_operating_model_refuses_bad_chains(sampled, field, change, said):
    sampled.posterior = replace(sampled.posterior, **{field: change(getattr(sampled.posterior, field))})
    with pytest.raises(InputError, match=f"future.parameters.*{said}"):
        sampled.model.operating_model()


@pytest.mark.parametrize(("size", "thinnings"), [(399, [1, 4]), (73, [1])])
def test_too_few_effective_draws_of_the_last_ssb_are_refused_after_any_longer_chain_that_might_serve(
    sampled, size, thinnings
):
    sampled.posterior = replace(sampled.posterior, ssb_effective_size=np.array(float(size)))
    with pytest.raises(InputError, match=f"future.parameters.*the last SSB are worth only {size}"):
        sampled.model.operating_model()
    assert sampled.calls == thinnings


def test_without_nutpie_the_error_names_the_extra(command, monkeypatch):
    monkeypatch.setitem(sys.modules, "nutpie", None)
    monkeypatch.setitem(sys.modules, "nutpie.compiled_pyfunc", None)
    status, printed = command("fit", "egb-cod", "--model", "run3f.1", "--mcmc", 100)
    assert status == 2
    assert "fisheries-mse[mcmc]" in printed
