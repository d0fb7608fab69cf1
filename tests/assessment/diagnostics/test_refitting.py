from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from mse.assessment.diagnostics.comparison import compare
from mse.assessment.diagnostics.hindcast import hindcast, mase
from mse.assessment.diagnostics.jitter import jitter
from mse.assessment.diagnostics.profiles import profile
from mse.assessment.diagnostics.retrospective import Retrospective
from mse.assessment.diagnostics.self_test import simulate_data
from mse.assessment.scaa.envelope import envelope
from mse.assessment.scaa.fit import fit_problem
from mse.assessment.scaa.problem import ScaaProblem
from mse.assessment.scaa.refit import ScaaRefits
from mse.streams import RandomStreams
from tests.support import bundled_fit, bundled_model, mohns_rho


def test_rho_is_that_of_models_which_end_earlier_and_are_fitted_from_cold():
    full = bundled_fit("egb-cod", "run3f.1")
    errors = []
    for last in (2010, 2009, 2008):
        changes = {"years": [1978, last], "reference.recruitment_years": [1978, last]}
        peel = bundled_model("egb-cod", "run3f.1", changes).fit().best
        errors.append(
            [getattr(peel, each)[0, -1] / getattr(full.best, each)[0, last - 1978] - 1 for each in ("ssb", "f")]
        )
    rho = mohns_rho(full, 3)
    assert [rho["ssb"], rho["f"]] == pytest.approx(np.mean(errors, axis=0), abs=1e-3)


@pytest.mark.xfail(strict=True, reason="we get 0.22 and 1.08 without the annual survey CVs: see docs/diagnostics.md")
@pytest.mark.parametrize(("model", "published"), [("run3f.1", 0.025), ("run1_o3.1", 0.723)])
def test_rho_is_that_of_the_georges_bank_paper(model, published):
    assert mohns_rho(bundled_fit("egb-cod", model), 7)["ssb"] == pytest.approx(published, abs=0.1)


def test_each_replicate_of_a_block_has_the_rho_that_it_would_have_alone():
    fit = bundled_fit("egb-cod", "run3f.1")
    data = simulate_data(fit, RandomStreams(1, np.arange(2)))
    together = Retrospective.peeling(ScaaRefits.starting_from(fit, 2).refit(data), 2).rho("ssb")
    alone = [mohns_rho(fit_problem(ScaaProblem(fit.settings, data.select([i]))), 2)["ssb"] for i in range(2)]
    assert together == pytest.approx(alone, abs=1e-3)


def test_a_forecast_has_not_seen_the_index_that_it_forecasts():
    fit = bundled_fit("egb-cod", "run3f.1")
    indices = {name: values * np.where(fit.data.years == 2011, 3.0, 1.0) for name, values in fit.data.indices.items()}
    other = fit_problem(ScaaProblem(fit.settings, replace(fit.data, indices=indices)))
    before, after = (hindcast(Retrospective.of(each, 1).histories[1:], each.data) for each in (fit, other))
    assert after.observed.to_numpy() == pytest.approx(3 * before.observed)
    assert after.forecast.to_numpy() == pytest.approx(before.forecast, rel=2e-3)


def test_a_forecast_is_the_peel_s_survivors_as_the_survey_would_see_them():
    fit = bundled_fit("egb-cod", "run3f.1")
    peels = Retrospective.of(fit, 1)
    unfished = fit.data.with_catches({"commercial": np.zeros((1, 34))})
    peel = peels.histories[1]
    survivors = peel.numbers[0, -1] * np.exp(-0.2 - peel.fishing[0, -1])
    numbers = np.array([peel.recruits.mean(), *survivors[:-2], survivors[-2:].sum()])
    expected = numbers @ peel.surveys["dfo"].selectivity[0] * np.exp(-0.2 * 0.1667)
    row = hindcast(peels.histories[1:], unfished).set_index("series").loc["dfo"]
    assert row.tolist() == pytest.approx(
        [2011, fit.data.indices["dfo"][0, -1], expected, fit.data.indices["dfo"][0, -2]]
    )


def test_mase_is_the_forecast_s_log_error_over_the_naive_one():
    forecasts = pd.DataFrame({"series": "a", "observed": [4.0, 1.0], "forecast": [2.0, 2.0], "naive": [1.0, 4.0]})
    assert mase(forecasts) == {"a": pytest.approx(0.5)}


def test_jitter_finds_a_better_optimum_only_if_there_is_one():
    fit = bundled_fit("egb-cod", "run3f.1")
    assert jitter(fit, 3).nll_change.abs().max() < 1e-4
    assert jitter(replace(fit, angles=fit.angles + 0.001), 3).nll_change.max() < -0.01


@pytest.mark.parametrize(("model", "published"), [("BC2", (0.13, 0.28)), ("BC3", (0.49, 1.02))])
def test_the_profile_of_movement_has_the_haddock_paper_s_limits(model, published):
    # The paper's limits are from its Hessian, in per cent. Its μ is 0.20, and ours is 0.23.
    limits = profile(bundled_fit("gom-haddock", model), "movement").interval(0.9)
    assert 100 * np.array(limits) == pytest.approx(published, rel=0.2)


@pytest.mark.parametrize(
    ("stock", "model", "name", "key"),
    [("gom-haddock", "BC3", "movement", "movement.rate"), ("gom-cod", "A0", "steepness", "recruitment.steepness")],
)
def test_a_model_fixed_at_a_limit_fits_worse_by_half_the_chi_square(stock, model, name, key):
    fit = bundled_fit(stock, model)
    rises = [bundled_model(stock, model, {key: limit}).fit().objective for limit in profile(fit, name).interval(0.9)]
    assert np.array(rises) - fit.objective == pytest.approx([1.353, 1.353], abs=0.01)


def test_a_fixed_steepness_can_be_profiled(halibut):
    table = profile(halibut, "steepness").table()
    low = bundled_model("greenland-halibut", "reference", {"recruitment.steepness": 0.6}).fit()
    assert table.nll[np.isclose(table.value, 0.6)].item() == pytest.approx(low.objective)


def test_a_profile_has_no_limit_past_a_bound_or_where_it_is_still_falling():
    lower, upper = profile(bundled_fit("gom-cod", "A0"), "initial_depletion").interval()
    assert lower < 0.95
    assert np.isnan(upper)
    assert np.isnan(profile(bundled_fit("egb-cod", "run3f.1"), "natural_mortality").interval()).all()


def test_aic_compares_only_models_with_the_same_data_weights_and_penalties():
    names = ["BC1", "BC2", "BC1-sigma-by-age", "BC1-half-weight", "BC1-shrunk-recruits", "BC2-annual"]
    fits = {name: bundled_fit("gom-haddock", name) for name in names}
    table = compare(fits).set_index("model")
    assert table.index[table.delta_aic.notna()].tolist() == names[:3]
    assert table.aic["BC1"] - table.aic["BC2"] == pytest.approx(2 * (fits["BC1"].objective - fits["BC2"].objective) - 2)
    assert table.parameters["BC1-sigma-by-age"] - table.parameters["BC1"] == 3 * 8


def test_the_envelope_is_the_tighter_of_the_survey_s_and_the_catch_s_bounds():
    fit = bundled_fit("egb-cod", "run3f.1")
    catch, weights = fit.data.catch[0, -1], fit.data.stock_weights[-1]
    swept = fit.data.at_age["dfo"][0, -1] @ weights
    by_survey = envelope(fit, "dfo", (0.25, 0.5), (1e-4, 50.0)).iloc[-1]
    assert [by_survey.lower, by_survey.upper] == pytest.approx([2 * swept, 4 * swept])
    by_catch = envelope(fit, "dfo", (1e-6, 1e6), (0.3, 0.8)).iloc[-1]
    for bound, f, z in ((by_catch.upper, 0.3, 0.5), (by_catch.lower, 0.8, 1.0)):
        assert bound * np.exp(z * 0.1667) * f / z * (1 - np.exp(-z)) == pytest.approx(catch)
