import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.stats import norm

from mse.assessment.settings import StockRecruitSettings
from mse.assessment.stock_recruit import fit_curve
from mse.assessment.summary import FitSummary
from mse.assessment.vpa.least_squares import objective
from mse.errors import InputError
from tests.assessment.vpa.stock import CATCHABILITY, KINDS, SOME_AGES, TOTALS, WEIGHTS, M, load, simulate, write_table
from tests.published.validation.sources.vpa_programs import herring
from tests.support import mohns_rho

LEAST_SQUARES = {name: settings | TOTALS for name, settings in KINDS.items() if name != "xsa"}
LEAST_SQUARES |= {f"{name}, some ages": LEAST_SQUARES[name] | SOME_AGES for name in ("forward", "alt-vpa")}


@pytest.mark.parametrize("settings", (every := KINDS | LEAST_SQUARES).values(), ids=every)
def test_exact_data_give_back_the_true_stock(tmp_path, settings):
    truth = simulate()
    fit = load(tmp_path, truth, settings).fit()
    assert fit.converged
    assert fit.best.numbers[0] == pytest.approx(truth.numbers[:-1], rel=1e-3)
    assert fit.best.stock.numbers[0, 1:] == pytest.approx(truth.numbers[-1, 1:], rel=1e-3)
    assert fit.best.fishing[0] == pytest.approx(truth.fishing, rel=1e-3)
    assert fit.best.ssb[0] == pytest.approx(truth.ssb, rel=1e-3)
    assert fit.best.surveys["summer"].selectivity[0] == pytest.approx(CATCHABILITY, rel=1e-3)
    assert abs(mohns_rho(fit, 3)["ssb"]) < 1e-3


def test_heinckes_f_is_the_log_ratio_of_successive_sums_of_numbers_less_m(tmp_path):
    settings = KINDS["heincke"] | {"oldest_f_ages": [3, 6], "natural_mortality": 0.2}
    best = load(tmp_path, simulate(noise=0.3), settings).fit().best
    numbers, fishing = best.numbers[0], best.fishing[0, :-1]
    assert fishing[:, 6] == pytest.approx(np.log(numbers[:-1, 2:6].sum(axis=1) / numbers[1:, 3:7].sum(axis=1)) - 0.2)
    assert fishing[:, 6] != pytest.approx(fishing[:, 2:6].mean(axis=1), rel=0.01)


def test_only_an_estimated_alpha_finds_a_dome(tmp_path):
    truth = simulate(alpha=0.4)
    domed, flat = (load(tmp_path, truth, KINDS[kind]).fit() for kind in ("alpha estimated", "classic"))
    assert np.exp(domed.values[-1]) == pytest.approx(0.4, rel=1e-3)
    assert domed.best.ssb[0] == pytest.approx(truth.ssb, rel=1e-3)
    assert (flat.best.ssb[0] < truth.ssb).all()


@pytest.mark.parametrize("kind", KINDS)
def test_every_method_takes_the_catch_exactly_and_some_keep_the_plus_group_whole(tmp_path, kind):
    truth = simulate(alpha=0.7, noise=0.3)
    best = load(tmp_path, truth, KINDS[kind]).fit().best
    numbers, fishing, z = best.numbers[0], best.fishing[0], best.fishing[0] + M
    left = numbers * np.exp(-z)
    assert (numbers - left) * fishing / z == pytest.approx(truth.catch, rel=1e-9)
    assert numbers[1:, 1:-1] == pytest.approx(left[:-1, :-2], rel=1e-9)
    assert np.allclose(numbers[1:, -1], left[:-1, -2:].sum(axis=1)) == (kind not in ("classic", "xsa"))


@pytest.mark.parametrize("settings", LEAST_SQUARES.values(), ids=LEAST_SQUARES)
def test_the_gradient_is_exact(tmp_path, settings):
    truth = simulate(noise=0.3)
    truth.catch[5, 0] = truth.survey[7, 3] = 0.0
    fit = load(tmp_path, truth, settings | {"surveys.summer.emphasis": {"1990": 0.3, "2000": 2}}).fit()
    model = fit.problem.least_squares(*fit.problem.evaluate(fit.values)[:2])
    at, gradient, spare = fit.values + 0.2 * np.sin(np.arange(len(fit.values)) + 1), *np.empty((2, len(fit.values)))
    objective(model, at, gradient)
    for direction in np.random.default_rng(1).normal(size=(3, len(fit.values))):
        above, below = (objective(model, at + step * direction, spare) for step in (1e-5, -1e-5))
        assert gradient @ direction == pytest.approx((above - below) / 2e-5, rel=1e-6)


def test_xsa_ends_where_shepherds_weighted_means_do(tmp_path):
    truth = simulate(noise=0.4)
    settings = KINDS["xsa"] | {"shrinkage": {"sigma": 0.5, "years": 3}, "taper_years": 20}
    best = load(tmp_path, truth, settings).fit().best
    numbers, fishing = best.numbers[0, :, :-1], best.fishing[0, :, :-1]
    z, taper = fishing + M[:-1], np.maximum(1 - (np.arange(24, -1, -1) / 20) ** 3, 0)[:, None] ** 3
    logs = np.log(truth.survey[:, :-1] / (numbers * np.exp(-0.5 * z)))
    residuals = logs - ((taper * logs).sum(axis=0) / taper.sum())[[0, 1, 2, 3, 3, 3, 3]]
    variance = np.maximum((taper * residuals**2).sum(axis=0) / (taper.sum() - 1), 0.09)
    for year, age in [(24, 0), (24, 3), (24, 6), (15, 6)]:
        cells = year - np.arange(age + 1), age - np.arange(age + 1)
        weights = taper[cells[0], 0] / variance[cells[1]] / np.exp(np.cumsum(fishing[cells]))
        f = fishing[year, 3:6].mean() if age == 6 else fishing[21:24, age].mean()
        shrunk = truth.catch[year, age] * (f + M[age]) / (f * np.expm1(f + M[age]))
        pull = np.log(shrunk / numbers[year, age]) + z[year, age]
        assert weights @ residuals[cells] + pull / 0.25 == pytest.approx(0, abs=1e-4)


@pytest.mark.slow
def test_the_bootstrap_cv_is_near_the_spread_over_fresh_surveys(tmp_path):
    fits = [load(tmp_path, simulate(noise=0.3, seed=seed), KINDS["classic"]).fit() for seed in range(40)]
    errors = [np.log(fit.best.ssb[0, -1] / simulate(seed=seed).ssb[-1]) for seed, fit in enumerate(fits)]
    cvs = [FitSummary(fit).timeseries().ssb_cv.iloc[-1] for fit in fits[:3]]
    # The standard deviation of 40 errors is itself uncertain by 11%.
    assert np.mean(cvs) == pytest.approx(np.std(errors), rel=0.3)


@pytest.mark.parametrize("curve", ["beverton-holt", "ricker"])
def test_the_curve_is_that_of_maximum_likelihood(curve):
    ssb = np.linspace(20, 400, 40)

    def mean(r0, h):
        x = ssb / (3 * r0)
        return r0 * (x * (5 * h) ** (1.25 * (1 - x)) if curve == "ricker" else 4 * h * x / (1 - h + (5 * h - 1) * x))

    def nll(p):
        return -norm.logpdf(np.log(recruits / mean(p[0], p[1])), -(p[2] ** 2) / 2, p[2]).sum()

    recruits = mean(100, 0.6) * np.exp(0.4 * np.random.default_rng(2).normal(size=40))
    best = minimize(nll, [100, 0.6, 0.4], method="Nelder-Mead", options={"xatol": 1e-7, "fatol": 1e-10}).x
    fitted = fit_curve(
        StockRecruitSettings(curve=curve, steepness={"start": 0.8}),
        ssb[None],
        recruits[None],
        3.0,
        ssb.min(keepdims=True),
    )
    assert [fitted.r0[0], fitted.steepness[0]] == pytest.approx(best[:2], rel=1e-4)


def test_fleets_share_f_by_their_catch_at_age(tmp_path):
    truth, share = simulate(), np.linspace(0.9, 0.1, 8)
    fleets = {}
    for name, part in {"trawl": share, "line": 1 - share}.items():
        write_table(tmp_path / f"{name}_ages.csv", truth.catch * part)
        write_table(tmp_path / f"{name}.csv", truth.catch * part @ WEIGHTS, ["catch"])
        fleets |= {f"fleets.{name}.catch": f"{name}.csv", f"fleets.{name}.at_age": f"{name}_ages.csv"}
    best = load(tmp_path, truth, KINDS["classic"] | fleets).fit().best
    assert best.fleets["trawl"].selectivity[0] == pytest.approx(truth.fishing[-5:].mean(axis=0) * share, rel=1e-3)
    assert best.catch[0] == pytest.approx(truth.catch @ WEIGHTS)


def test_gaps_in_the_data_are_filled_and_reported(tmp_path):
    truth = simulate()
    truth.catch[3, -1] = truth.survey[-1, 0] = 0.0
    zero, unseen = load(tmp_path, truth, KINDS["classic"]).fit().warnings()
    assert "zero catch starts a cohort in 1993" in zero
    assert "survivors of age 2" in unseen


def test_years_after_a_table_of_emphasis_still_count(tmp_path):
    (tmp_path / "emphasis.csv").write_text("year,emphasis\n1990,1\n1991,1\n", encoding="utf-8")
    truth = simulate(noise=0.3)
    plain, tabled = (
        load(tmp_path, truth, KINDS["classic"] | {"surveys.summer.emphasis": each}).fit()
        for each in (1, "emphasis.csv")
    )
    assert tabled.values == pytest.approx(plain.values)


def test_indices_that_never_fall_with_the_catch_are_no_fit(tmp_path):
    truth = simulate()
    truth.survey[:] = np.exp(-M.cumsum()) * np.exp(0.5 * np.arange(25))[:, None]
    model = load(tmp_path, truth, KINDS["classic"])
    with pytest.raises(InputError, match="no limit to the stock"):
        model.operating_model()


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"kind": "vpa"}, "unknown kind 'vpa'"),
        ({"dynamics": "pope"}, "dynamics: unknown key"),
        ({"oldest_f_ages": [5, 7]}, "oldest_f_ages: 5-7 is outside"),
        ({"estimated_ages": [3, 6]}, "partial_recruitment: the ages that are not estimated need it"),
        ({"surveys.summer.tuning_ages": [1, 9]}, "tuning_ages: 1-9 is outside"),
        ({"future.parameters": "hessian"}, "Choose from: best-fit, bootstrap"),
        ({"recruitment.curve": "ricker", "recruitment.steepness": 0.1}, "recruitment.steepness: 0.1 is out of range"),
    ],
)
def test_a_bad_setting_is_refused_by_name(tmp_path, change, words):
    with pytest.raises(InputError, match=words):
        load(tmp_path, simulate(), KINDS["classic"] | change)


def test_noaas_survivors_and_ssb_are_met_within_one_percent(real_files):
    fit, survivors, ssb, _ = herring(real_files)
    assert fit.best.stock.numbers[0, 1:-1] == pytest.approx(survivors, rel=0.01)
    assert fit.best.ssb[0] == pytest.approx(ssb, rel=0.01)
    assert fit.statistics()["residuals"] == 232
