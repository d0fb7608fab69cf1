from itertools import combinations

import numpy as np
import pytest

from mse.assessment.diagnostics import curves
from mse.assessment.diagnostics.residuals import AgesFit, runs_test
from mse.assessment.scaa.fit import fit_problem
from mse.assessment.scaa.fit_tables import ages_fits, totals_fits
from mse.assessment.scaa.problem import ScaaProblem
from mse.assessment.scaa.reweighting import reweight
from tests.support import bundled_fit, bundled_model


@pytest.mark.parametrize("signs", ["+++++----", "++--++---", "+-+-+-+-+", "+--------", "--+++-+--+"])
def test_the_runs_test_counts_the_orders_with_so_few_runs(signs):
    def runs(places):
        return 1 + sum((i in places) != (i + 1 in places) for i in range(len(signs) - 1))

    seen = runs({i for i, sign in enumerate(signs) if sign == "+"})
    every = [runs(set(places)) for places in combinations(range(len(signs)), signs.count("+"))]
    residuals = np.array([1.0 if sign == "+" else -1.0 for sign in signs])
    assert runs_test(residuals) == pytest.approx(np.mean(np.array(every) <= seen))


def test_the_runs_test_is_undefined_with_one_sign():
    assert np.isnan(runs_test(np.ones(5)))


def test_standardised_residuals_give_back_the_likelihood_of_each_index():
    fit = bundled_fit("gom-haddock", "BC1")
    parts = dict(zip(fit.problem.components, fit.problem.histories(fit.values[None])[2].components[0], strict=True))
    found = list(totals_fits(fit.problem, fit.values))
    assert [each.kind for each in found] == ["catch", "index", "index"]
    for each in found:
        nll = (np.log(each.sigma) + each.residuals**2 / 2).sum()
        assert nll == pytest.approx(parts[f"{each.kind}.{each.series}"])


@pytest.mark.parametrize(("stock", "model"), [("gom-haddock", "BC1"), ("greenland-halibut", "reference")])
def test_residuals_at_age_have_a_variance_of_one_where_sigma_is_estimated(stock, model):
    fit = bundled_fit(stock, model)
    rmse = [each.goodness()["rmse"] for each in ages_fits(fit.problem, fit.values)]
    assert rmse
    assert rmse == pytest.approx([1.0] * len(rmse))


def test_both_multipliers_find_the_true_size_of_multinomial_samples():
    chances, years = np.array([0.1, 0.2, 0.2, 0.15, 0.15, 0.1, 0.1]), 4000
    observed = np.random.default_rng(1).multinomial(30, chances, years) / 30
    predicted = np.tile(chances, (years, 1))
    fitted = AgesFit("a", np.arange(years), np.arange(1, 8), observed, predicted, observed, np.full(years, 100.0))
    # A variance from 4,000 years has a relative standard error of 2.2%.
    assert (fitted.francis(), fitted.mcallister_ianelli()) == pytest.approx((0.3, 0.3), rel=0.07)


def test_francis_reweighting_arrives_at_the_sample_sizes_of_the_georges_bank_paper():
    sizes = reweight(bundled_fit("egb-cod", "run3f.1"), "francis")[0].set_index("series")
    assert sizes.settled.all()
    # The survey of four years is left out: the paper stopped at 15, and we go on to 7.
    published = {"commercial": 32, "dfo": 15, "nefsc_fall": 10, "nefsc_spring_36": 22}
    assert sizes.sample_size[list(published)].tolist() == pytest.approx(list(published.values()), rel=0.15)


def test_reweighted_sample_sizes_written_into_the_model_need_no_more_change():
    sizes, history = reweight(bundled_fit("egb-cod", "run1_o3.1"), "mcallister-ianelli")
    keys = ["fleets.commercial", *(f"surveys.{name}" for name in sizes.series[1:])]
    changes = {f"{key}.sample_size": size for key, size in zip(keys, sizes.sample_size, strict=True)}
    model = bundled_model("egb-cod", "run1_o3.1", changes)
    fit = fit_problem(ScaaProblem(model.settings, model.problem.data))
    assert [each.mcallister_ianelli() for each in ages_fits(fit.problem, fit.values)] == pytest.approx(
        [1] * 5, abs=0.011
    )
    assert history.ssb.to_numpy() == pytest.approx(fit.best.ssb[0], rel=1e-3)


def test_recruits_are_paired_with_the_ssb_that_spawned_them():
    fit = bundled_fit("gom-haddock", "BC1")
    first = curves.stock_recruitment(fit.best).iloc[0]
    assert first.tolist() == [1977, fit.best.ssb[0, 0], fit.best.recruits[0, 1]]


def test_the_recruitment_curve_has_the_model_s_steepness():
    fit = bundled_fit("gom-cod", "A0")
    curve, stock = curves.recruitment_curve(fit.best), fit.best.stock
    at_a_fifth = np.interp(0.2 * stock.ssb0[0], curve.ssb, curve.recruits)
    assert at_a_fifth / stock.r0[0] == pytest.approx(stock.steepness[0], rel=0.005)
