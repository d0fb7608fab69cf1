"""Fits, their uncertainty and their diagnostics."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from mse.assessment.diagnostics.hindcast import hindcast
from mse.assessment.diagnostics.leave_out import leave_out
from mse.assessment.diagnostics.retrospective import Retrospective
from mse.assessment.state_space.fit import StateSpaceFit
from mse.assessment.summary import FitSummary
from mse.errors import InputError
from mse.formats.detect import model_from_path
from mse.streams import RandomStreams
from tests.assessment.state_space import dense
from tests.assessment.vpa import stock
from tests.formats.sam.files import assessment, keys, write_text_files
from tests.published.validation.sources import sam as validation
from tests.support import bundled_fit, bundled_model, mohns_rho

CORRELATED = {"obsCorStruct": ["ID", "AR", "ID", "ID"], "keyCorObs": keys(3, spring=[0, 0, 0])}


@pytest.fixture(scope="module")
def fit(tmp_path_factory):
    return model_from_path(write_text_files(tmp_path_factory.mktemp("sam"), assessment(years=40, **CORRELATED))).fit()


@pytest.mark.slow
@pytest.mark.parametrize("name", validation.STOCKS)
def test_it_agrees_with_sam(real_files, name):
    gaps = validation.differences(real_files / "sam" / name)
    assert gaps.pop("objective") < 1e-3
    assert all(gap < (0.02 if "error" in quantity else 0.001) for quantity, gap in gaps.items()), gaps


@pytest.mark.slow
@pytest.mark.parametrize("name", ["nscod_2015", "saithe_2025", "wbss_herring_2026"])
def test_a_saved_fit_and_its_text_files_each_give_the_objective_of_sam(real_files, tmp_path, name):
    folder = real_files / "sam" / name
    for file in (each for each in folder.glob("*.*") if each.name != "model.RData"):
        (tmp_path / file.name).write_bytes(file.read_bytes())
    expected = pd.read_csv(folder / "fit.csv", index_col=0).value["objective"]
    for source in (tmp_path, folder / "model.RData"):
        assert model_from_path(source).fit().objective == pytest.approx(expected, abs=1e-3)


@pytest.mark.slow
def test_mohns_rho_is_that_of_sam(real_files):
    folder = real_files / "sam" / "nscod_2015"
    expected = pd.read_csv(folder / "mohn.csv", index_col=0).rho.rename({"fbar": "f"}).to_dict()
    assert mohns_rho(model_from_path(folder).fit(), 5) == pytest.approx(expected, abs=0.002)


def test_a_last_year_of_surveys_is_reported_and_starts_the_future(fit):
    series, best = FitSummary(fit).timeseries().set_index("year"), fit.best
    assert (best.years[-1], series.index[-1]) == (2038, 2039)
    assert series.loc[2039, ["ssb", "f", "recruits", "ssb_cv"]].notna().all()
    assert best.stock.numbers[0] == pytest.approx(np.exp(fit.problem.states[fit.problem.layout.n[-1]]))


def test_draws_have_the_covariance_that_a_dense_inverse_gives(fit):
    problem, count = fit.problem, fit.dimension
    band = problem.at_mode(fit.values).band
    variances = band.inverse[:, band.reach] + np.einsum("ps,pq,qs->s", fit.mode_slopes, fit.covariance, fit.mode_slopes)
    uncertainty = fit.uncertainty()
    points = uncertainty.draw(np.random.default_rng(1).standard_normal((4000, uncertainty.dimension)))[0]
    states = points[:, count : count + problem.layout.size]
    assert states.std(axis=0) == pytest.approx(np.sqrt(variances), rel=0.05)
    q, last = problem.names.index("log_q.spring[3-4]"), problem.layout.n[-1, -1]
    expected = fit.covariance[q] @ fit.mode_slopes[:, last]
    assert expected < 0
    assert np.cov(points[:, q], states[:, last])[0, 1] == pytest.approx(expected, rel=0.15)


@pytest.mark.parametrize("correlation", ["ar1", "compound"])
def test_flat_directions_do_not_fail_a_fit_or_spoil_its_draws(tmp_path, correlation):
    """The stock has exact survival and parallel F, so one σ goes to zero and ρ goes to one."""
    truth = stock.simulate(noise=0.1)
    truth.catch *= np.exp(0.1 * np.random.default_rng(6).normal(size=truth.catch.shape))
    fit = stock.load(tmp_path, truth, {"kind": "state-space", "process.fishing.correlation": correlation}).fit()
    assert fit.converged
    assert set(np.array(fit.problem.names)[fit.flat]) == {"log_sigma.survival", "atanh_rho.fishing"}
    uncertainty = fit.uncertainty()
    drawn = fit.reconstruct(uncertainty.draw(np.random.default_rng(1).normal(size=(100, uncertainty.dimension)))[0])
    assert drawn.survival_sigma.max() < 0.01
    assert drawn.ssb == pytest.approx(np.tile(truth.ssb, (100, 1)), rel=0.25)


def test_one_step_residuals_are_those_of_the_joint_normal_distribution(tmp_path):
    """The reference is the Cholesky factor of all the observations' covariance, with slopes by differences."""
    sam = assessment(years=12)
    for fleet in sam.fleets:
        fleet.values[~(fleet.values > 0)] = np.nanmean(fleet.values)
    sam.held = {(vector, i): -1.5 for vector in ("logSdLogObs", "logSdLogN", "logSdLogFsta") for i in range(4)}
    sam.conf["corFlag"], tables = 0, sam.tables
    fit = model_from_path(write_text_files(tmp_path, sam)).fit()
    layout, mode = fit.problem.layout, fit.problem.states
    parameters = {"logFpar": fit.values, "logQpow": np.zeros(1), "logScale": np.zeros(1)}

    def residuals(states):
        """Those of the processes, and those of the observations in order of year."""
        numbers, fishing = layout.numbers(states), layout.fishing(states)
        z, years = fishing + tables["nm"], len(tables["nm"])
        left = numbers * np.exp(-z)
        expected = np.dstack([numbers[..., :1], left[..., :-2], left[..., -2:].sum(axis=2)])
        steps = np.dstack([np.log(numbers[:, 1:] / expected[:, :-1]), np.diff(states[:, layout.walks], axis=1)])
        means = [dense.predictions(sam, parameters, k, numbers, fishing, z, layout.ssb(states)) for k in range(4)]
        logs = [np.log(np.resize(each.values, (years, each.values.shape[1]))) for each in sam.fleets]
        seen = np.hstack(
            [
                (np.arange(years) < len(each.values))[:, None] & (own < 99)
                for each, own in zip(sam.fleets, logs, strict=True)
            ]
        )
        return steps.reshape(len(states), -1), (np.hstack(logs) - np.dstack(means))[:, seen]

    at_mode, moved = residuals(mode[None]), residuals(mode + 1e-7 * np.eye(len(mode)))
    (steps,), (errors,), sigma = *at_mode, np.exp(-1.5)
    of_steps, of_errors = ((after - before).T / 1e-7 for after, before in zip(moved, at_mode, strict=True))
    prior = np.linalg.inv(of_steps.T @ of_steps / sigma**2 + np.diag(np.arange(len(mode)) < layout.width) / 30**2)
    root = np.linalg.cholesky(of_errors @ prior @ of_errors.T + sigma**2 * np.eye(len(errors)))
    expected = np.linalg.solve(root, errors - of_errors @ prior @ of_steps.T @ steps / sigma**2)
    found = fit.residuals.one_step_ahead().sort_values("year", kind="stable").residual.to_numpy()
    assert np.isnan(found[:4]).all()
    assert found[30:] == pytest.approx(expected[30:], abs=1e-3)


def test_residuals_are_standard_normal_when_the_model_is_right(fit):
    for table in fit.own_tables(seed=1).values():
        assert table.residual.mean() == pytest.approx(0, abs=0.15)
        assert table.residual.std() == pytest.approx(1, abs=0.1)


def test_the_self_test_simulates_the_fitted_errors(fit):
    logs = np.log(fit.residuals.simulated(RandomStreams(1, np.arange(3000))).at_age["spring"][:, 20])
    root = fit.best.surveys["spring"].log_covariance_root[0]
    assert np.cov(logs.T) == pytest.approx(root @ root.T, abs=0.004)


def test_leaving_a_survey_out_is_fitting_the_model_that_lacks_it():
    full, table = bundled_fit("gom-cod", "state-space"), leave_out(bundled_fit("gom-cod", "state-space"))
    surveys = {name: each for name, each in full.settings.surveys.items() if name != "nefsc_fall"}
    without = StateSpaceFit.of(type(full.problem)(full.settings.model_copy(update={"surveys": surveys}), full.data))
    assert table[table.without == "nefsc_fall"].ssb.to_numpy() == pytest.approx(without.best.ssb[0], rel=1e-3)
    assert without.best.ssb[0, -1] != pytest.approx(full.best.ssb[0, -1], rel=0.01)


def test_a_peel_keeps_the_survey_that_is_ahead_and_its_hindcast_has_not_seen_what_it_forecasts(fit):
    peels = Retrospective.of(fit, 3).histories[1:]
    assert [(each.years[-1], each.assessed_years[-1]) for each in peels] == [(2037, 2038), (2036, 2037), (2035, 2036)]
    years = hindcast(peels[-1:], fit.data).set_index("series").year
    assert years.to_dict() == {"autumn": 2036, "biomass": 2036, "spring": 2037}


def test_catch_factors_can_be_kept_in_refits(tmp_path):
    sam = assessment(years=25, noScaledYears=2, keyScaledYears=[2010, 2011], keyParScaledYA=np.zeros((2, 4), dtype=int))
    sam.fleets[0].values[10:12] /= 2
    model = model_from_path(write_text_files(tmp_path, sam))
    fit, place = model.fit(), model.problem.names.index("log_catch_scale.commercial[2010-2011]")
    assert np.exp(fit.values[place]) == pytest.approx(2, rel=0.2)
    kept = model.settings.model_copy(update={"catch": model.settings.catch.model_copy(update={"refit_scaling": False})})
    data = fit.problem.observed.between(2000, 2012)
    for settings, same in ((model.settings, False), (kept, True)):
        posed = model.kind.pose(settings, fit.data).near(fit.problem.states)
        assert (replace(fit, problem=posed).refits(1).refit(data).values[0, place] == fit.values[place]) == same


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"catch.sigma": ["1", "3-7"]}, "catch.sigma: no group has age 2"),
        ({"catch.sigma": ["1-3", "3-7"]}, "age 3 is named twice"),
        ({"catch.sigma": ["7-1"]}, "rising order"),
        ({"catch.sigma": -1}, "above 0"),
        ({"catch.rho": 0.5}, 'needs correlation = "ar1"'),
        ({"surveys.madmf_spring.catchability": ["1-5"]}, "Name only ages 1-4"),
        ({"process.fishing.sigma": ["1-6", "7"]}, "ages 6-7 have the same F"),
        ({"process.recruitment.plateau": 5}, "does not use it"),
        ({"catch.scaling": [{"years": [1990, 1995]}, {"years": 1995}]}, "same year and age"),
        ({"surveys.nefsc_fall.follows": "ssb"}, 'Set this to "biomass"'),
    ],
)
def test_a_mistake_in_the_model_file_is_named(change, words):
    with pytest.raises(InputError, match=words):
        bundled_model("gom-cod", "state-space", change)
