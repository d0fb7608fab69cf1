"""The compiled objective against the papers' equations, written out in plain NumPy and SciPy."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from mse.assessment.scaa.fit import fit_problem
from mse.assessment.scaa.problem import ScaaProblem
from mse.study.definitions.library import BUNDLED
from tests.assessment.scaa.test_gradients import CORRELATED
from tests.simulation.test_loop import spy_on
from tests.support import bundled_fit, bundled_model, world_of

YEARS, AGES = np.arange(1975, 2008), np.arange(21)


def parts(fit):
    history = fit.problem.histories(fit.values[None])[2]
    return dict(zip(fit.problem.components, history.components[0], strict=True))


def proportions(fit, name):
    """Observed and predicted, in the years that have them."""
    s = list(fit.settings.series).index(name)
    sampled, bins = fit.problem.observed.sample_size[0, s] > 0, fit.problem.series.bins[s]
    return fit.problem.observed.proportions[0, s, sampled, :bins], fit.problem.proportions(fit.values)[
        s, sampled, :bins
    ]


def halibut_table(name):
    return pd.read_csv(BUNDLED / "operating_models" / "greenland-halibut" / f"{name}.csv", index_col=0)


def plain_halibut(p):
    """Equations B1-B27 of the halibut paper, from the CSV files. It gives SSB and the objective."""
    weights, maturity = (
        halibut_table(name).to_numpy()[:, np.minimum(AGES, 14)] for name in ("catch_weights", "maturity")
    )
    catch, indices, gear = (
        halibut_table("catch").catch_t,
        halibut_table("survey_indices"),
        halibut_table("survey_selectivity"),
    )
    logs = np.array([p.get(f"selectivity.commercial[age {age}]", 0.0) for age in range(5, 13)])
    base = np.exp(
        np.concatenate(
            [
                logs[0] + (logs[0] - logs[1]) * np.arange(5, 0, -1),
                logs,
                logs[-1] + (logs[-1] - logs[-2]) * np.arange(1, 9),
            ]
        )
    )
    base[0] = 0

    def per_recruit(rate):
        left = np.exp(-0.2) * (1 - rate * base)
        numbers = np.append(1, np.cumprod(left[:-1]))
        return numbers / np.append(np.ones(20), 1 - left[-1])

    r0 = np.exp(p["log_r0"])
    k = r0 * per_recruit(0) @ (weights[-3:].mean(axis=0) * maturity.mean(axis=0))
    numbers = per_recruit(0.28) * 0.31 * k / (per_recruit(0.28) @ (weights[0] * maturity[0]))
    ssb, predicted, seen = [], [], []
    for row, year in enumerate(YEARS):
        ssb.append(numbers @ (weights[row] * maturity[row]))
        if row:
            numbers[0] = (
                3.6 * r0 * ssb[-1] / (0.1 * k + 3.5 * ssb[-1]) * np.exp(p[f"recruitment[{year}]"] - 0.25**2 / 2)
            )
        s = base * np.exp([p.get(f"selectivity_deviation.commercial[{year - row % 2}, age {age}]", 0) for age in AGES])
        u = catch[year] / (weights[row] * numbers * np.exp(-0.1) @ s)
        caught = numbers * np.exp(-0.1) * s * u
        predicted.append(np.array([caught[:6].sum(), *caught[6:12], caught[12:].sum()]) / caught.sum())
        seen.append(
            [
                weights[row] * numbers * np.exp(-0.2 * t) * (1 - s * u * t) @ gear.iloc[:, i].to_numpy()
                for i, t in enumerate((0.75, 0.5, 0.25))
            ]
        )
        left = (numbers * np.exp(-0.1) - caught) * np.exp(-0.1)
        numbers = np.array([0, *left[:-2], left[-2:].sum()])

    total = sum(
        value**2 / (2 * (0.25 if name.startswith("recruitment") else 0.5) ** 2)
        for name, value in p.items()
        if name.startswith(("recruitment", "selectivity_dev"))
    )
    counts = halibut_table("catch_at_age").to_numpy()
    observed = np.column_stack([counts[:, :5].sum(axis=1), counts[:, 5:11], counts[:, 11:].sum(axis=1)]) / counts.sum(
        axis=1, keepdims=True
    )
    squares = observed * np.log(observed / predicted) ** 2
    total += np.sum(np.log(np.sqrt(squares.mean() / observed)) + squares / (2 * squares.mean()))
    for i, first in enumerate((1996, 1995, 1996)):
        residuals = np.log(indices.iloc[:, i].loc[first:] / pd.Series(np.array(seen)[:, i], YEARS)).dropna()
        residuals -= residuals.mean()
        correlation = 0.6 ** np.abs(np.subtract.outer(residuals.index.to_numpy(), residuals.index.to_numpy()))
        variance = residuals @ np.linalg.solve(correlation, residuals) / len(residuals)
        total -= (
            stats.multivariate_normal(cov=variance * correlation).logpdf(residuals)
            + len(residuals) * np.log(2 * np.pi) / 2
        )
    return ssb, total


def test_the_halibut_objective_agrees_with_the_papers_equations_in_plain_python(halibut):
    ssb, objective = plain_halibut(dict(zip(halibut.problem.names, halibut.values, strict=True)))
    assert halibut.best.ssb[0] == pytest.approx(ssb, rel=1e-10)
    assert halibut.objective == pytest.approx(objective, abs=1e-8)


def test_an_index_with_stated_cvs_and_extra_variance_is_lognormal():
    fit = bundled_fit("gom-cod", "A0")
    residuals = fit.problem.histories(fit.values[None])[2].residuals[0, 1]
    seen = ~np.isnan(residuals)
    sigma = np.sqrt(
        np.log(1 + fit.data.cv["nefsc_spring"] ** 2)
        + fit.values[fit.problem.names.index("extra_variance.nefsc_spring")]
    )
    expected = -stats.norm.logpdf(residuals[seen], 0, sigma[seen]).sum() - seen.sum() * np.log(2 * np.pi) / 2
    assert residuals[seen].mean() == pytest.approx(0, abs=1e-12)
    assert parts(fit)["index.nefsc_spring"] == pytest.approx(expected)


def test_the_square_root_likelihood_has_a_sigma_for_each_age():
    fit = bundled_fit("gom-haddock", "BC1-sigma-by-age")
    observed, predicted = proportions(fit, "commercial")
    misfits = np.sqrt(observed) - np.sqrt(predicted)
    assert parts(fit)["composition.commercial"] == pytest.approx(
        len(misfits) * (np.log(np.sqrt((misfits**2).mean(axis=0))) + 0.5).sum()
    )


def test_the_multinomial_is_the_multinomial():
    model = bundled_model("egb-cod", "run3d")
    counts = np.random.default_rng(1).multinomial(100, np.full(10, 0.1), size=(1, 34)).astype(float)
    fit = fit_problem(
        ScaaProblem(
            model.settings, replace(model.problem.data, at_age={**model.problem.data.at_age, "commercial": counts})
        )
    )
    expected = -sum(
        stats.multinomial.logpmf(row, 100, chances)
        for row, chances in zip(counts[0], proportions(fit, "commercial")[1], strict=True)
    )
    assert parts(fit)["composition.commercial"] == pytest.approx(expected)


def test_serially_correlated_recruitment_is_a_stationary_process():
    fit = bundled_model("gom-cod", "B0", {"recruitment.autocorrelation": 0.5}).fit()
    residuals = fit.values[[name.startswith("recruitment[") for name in fit.problem.names]]
    covariance = 0.4**2 * 0.5 ** np.abs(np.subtract.outer(*[np.arange(len(residuals))] * 2))
    assert parts(fit)["recruitment"] == pytest.approx(residuals @ np.linalg.solve(covariance, residuals) / 2)


@pytest.fixture(scope="module")
def correlated():
    return bundled_model("gom-cod", "B0", {"surveys.madmf_spring.composition": CORRELATED}).fit()


def test_correlated_compositions_follow_equations_b32_to_b35_on_a_cod_survey(correlated):
    by_age, by_year = (
        correlated.values[correlated.problem.names.index(f"{kind}_correlation.madmf_spring")]
        for kind in ("age", "year")
    )
    observed, predicted = proportions(correlated, "madmf_spring")
    e = np.sqrt(observed) * np.log(np.where(observed > 0, observed / predicted, 1))
    eta = (e[1:, 1:] - by_age * e[1:, :-1] - by_year * (e[:-1, 1:] - by_age * e[:-1, :-1]))[observed[1:, 1:] > 0]
    expected = (
        np.sum(np.log(np.sqrt((eta**2).mean() / observed[1:, 1:][observed[1:, 1:] > 0])) + 0.5)
        + ((observed - predicted).sum(axis=0) ** 2).sum()
    )
    assert correlated.converged
    assert parts(correlated)["composition.madmf_spring"] == pytest.approx(expected)


def test_correlations_in_simulated_compositions_are_recovered():
    def model(by_age, by_year):
        composition = {"likelihood": "square-root", "age_correlation": by_age, "year_correlation": by_year}
        return bundled_model(
            "greenland-halibut",
            "reference",
            {"fleets.commercial": {"composition": composition, "selectivity": {"deviations": False}}},
        )

    truth, settings = model(0.4, 0.5).fit(), model({"start": 0}, {"start": 0}).settings
    data = spy_on(world_of(truth, 1, years=121, parameters="best-fit"), tac=12_000, interval=120)[-1][1]
    # Only the simulated years' ages are kept, since the real ones have correlations of their own.
    data.at_age["commercial"][:, :33] = np.nan
    fit = fit_problem(ScaaProblem(settings, data))
    found = [fit.values[fit.problem.names.index(f"{kind}_correlation.commercial")] for kind in ("age", "year")]
    # Proportions sum to one, which ties the ages together and so lowers the correlation between them.
    assert 0.15 < found[0] < 0.4 + 0.1
    assert found[1] == pytest.approx(0.5, abs=0.1)
