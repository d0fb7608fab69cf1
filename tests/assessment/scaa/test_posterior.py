import sys
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

from mse.assessment.optimiser import Bounds
from mse.assessment.scaa.posterior import LogDensity, Posterior, sample_posterior
from mse.errors import InputError
from mse.streams import RandomStreams
from tests.support import bundled_fit, bundled_model


class Known:
    """A normal, a uniform on [2, 5], and an exponential whose mode is on its bound."""

    bounds = Bounds.between(np.array([-np.inf, 2.0, 0.0]), np.array([np.inf, 5.0, 1.0]))

    def evaluate(self, values):
        return (values[0] - 3) ** 2 / 8 + 10 * values[2], np.array([(values[0] - 3) / 4, 0.0, 10.0])


def sample_known(draws, seed):
    return sample_posterior(SimpleNamespace(problem=Known(), values=np.array([3, 3, 0.0]), dimension=3), draws, seed)


def test_draws_follow_a_known_posterior_with_bounds():
    posterior = sample_known(4000, seed=1)
    laws = [stats.norm(3, 2), stats.uniform(2, 3), stats.truncexpon(10, scale=0.1)]
    for draws, law in zip(posterior.values.T, laws, strict=True):
        assert stats.kstest(draws[::4], law.cdf).pvalue > 0.01
    assert posterior.usable


def test_the_seed_settles_the_draws():
    first, again, other = (sample_known(40, seed).chains for seed in (0, 0, 1))
    assert (first == again).all()
    assert not np.isin(first, other).any()
    assert not np.isin(first[0], first[1]).any()


def test_the_gradient_in_logits_is_that_of_the_density():
    fit = bundled_fit("gom-haddock", "BC2")
    density, generator = LogDensity(fit.problem), np.random.default_rng(1)
    at, direction = (
        density.logits(fit.values) + generator.normal(0, 0.01, fit.dimension),
        generator.normal(size=fit.dimension),
    )
    slope = (density(at + 1e-6 * direction)[0] - density(at - 1e-6 * direction)[0]) / 2e-6
    assert density(at)[1] @ direction == pytest.approx(slope, rel=1e-5)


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
        posterior=Posterior(halibut.problem, chains, np.full((4, 5), False), ones, 500 * ones), calls=0
    )

    def sample(*_):
        state.calls += 1
        return state.posterior

    monkeypatch.setattr("mse.assessment.scaa.posterior.sample_posterior", sample)
    monkeypatch.setattr("mse.assessment.fit_cache.cache_folder", lambda: tmp_path)
    state.model = bundled_model("greenland-halibut", "reference", {"future.parameters": "mcmc"})
    return state


def test_an_operating_model_s_replicates_are_posterior_draws_which_are_sampled_once(sampled):
    histories = [sampled.model.operating_model().draw(RandomStreams(1, np.arange(count)))[0] for count in (300, 5)]
    assert np.unique(histories[0].stock.r0) == pytest.approx(np.exp(sampled.posterior.values[:, 0]))
    assert (histories[1].ssb == histories[0].ssb[:5]).all()
    assert sampled.calls == 1


@pytest.mark.parametrize(
    ("field", "change", "said"),
    [("r_hat", lambda ones: 1.2 * ones, "R-hat is 1.200 for log_r0"), ("diverged", np.invert, "20 of 20 MCMC draws")],
)
def test_an_operating_model_refuses_bad_chains(sampled, field, change, said):
    sampled.posterior = replace(sampled.posterior, **{field: change(getattr(sampled.posterior, field))})
    with pytest.raises(InputError, match=f"future.parameters.*{said}"):
        sampled.model.operating_model()


def test_without_nutpie_the_error_names_the_extra(command, monkeypatch):
    monkeypatch.setitem(sys.modules, "nutpie", None)
    monkeypatch.setitem(sys.modules, "nutpie.compiled_pyfunc", None)
    status, printed = command("fit", "egb-cod", "--model", "run3f.1", "--mcmc", 100)
    assert status == 2
    assert "fisheries-mse[mcmc]" in printed
