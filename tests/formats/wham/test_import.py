"""WHAM fits as imported models."""

import gzip

import numpy as np
import pytest

import mse
from mse.errors import InputError
from mse.formats.detect import convert, model_from_path
from mse.formats.loading import load_converted
from mse.formats.wham.conversion import convert_wham
from mse.formats.wham.saved_fit import read_fit
from mse.simulation.world import SimulatedWorld, TruePopulation
from tests.formats.r_files.writer import rdata
from tests.formats.wham import files
from tests.formats.wham.files import save, wham, with_covariance
from tests.formats.wham.likelihood import process_objective


@pytest.fixture
def saved(tmp_path):
    return lambda fit: save(tmp_path / "fit.rds", fit)


def sizes(model):
    return {each.quantity: each.size for each in model.differences}


@pytest.mark.parametrize("changes", [{"curve": 3, "ahead": 4}, {"curve": 4, "seasons": (0.3, 0.2, 0.5)}])
def test_ssb_catch_indices_the_curve_and_any_projection_are_reproduced(saved, changes):
    found = sizes(convert(saved(wham(**changes))))
    compared = {"SSB", "The catch", "The curve's recruitment"}
    compared |= {f"The expected index of {name}" for name in ("spring", "fall")}
    assert found.keys() == compared | ({"The forecast's SSB", "The forecast's catch"} if "ahead" in changes else set())
    assert max(found.values()) < 1e-7


def test_the_data_are_whams_with_ages_in_numbers_and_unused_years_left_out(saved):
    fit = wham()
    given = fit["input"]["data"]
    given["use_indices"][3, 0] = given["use_catch_paa"][4, 1] = 0
    data = model_from_path(saved(fit)).problem.data
    assert data.catches["shrimp"][0] == pytest.approx(given["agg_catch"][:, 1])
    assert np.isnan(data.indices["spring"][0]).nonzero()[0].tolist() == [3]
    assert np.isnan(data.at_age["shrimp"][0, :, 0]).nonzero()[0].tolist() == [4]
    biomass = data.at_age["spring"][0, -1] * given["waa"][0, -1]
    assert biomass == pytest.approx(given["index_paa"][0, -1] * given["agg_indices"][-1, 0], rel=1e-6)
    assert data.sample_size["spring"][-1] == 200
    assert np.isnan(data.sample_size["fall"]).all()


@pytest.mark.slow
def test_draws_have_the_covariance_of_the_sdreport(saved):
    fit = model_from_path(saved(with_covariance(wham(ahead=2)))).fit()
    numbers, fishing = (
        np.log(each[1:, : files.YEARS] / each[0, : files.YEARS]) for each in (fit.problem.numbers, fit.problem.fishing)
    )
    size = np.outer(np.linspace(0.02, 0.3, files.YEARS + 2)[:-2], np.linspace(1, 0.5, files.AGES))
    assert numbers.std(axis=0) == pytest.approx(size, rel=0.15)
    assert fishing == pytest.approx(-numbers, abs=1e-3)
    assert np.median(numbers, axis=0) == pytest.approx(0, abs=1e-3)


def test_an_f_with_a_vast_error_is_not_varied(saved):
    model = convert(saved(with_covariance(wham(), lambda names: 1e6 * (np.arange(len(names)) == len(names) - 1))))
    assert "1 of those have a standard error above 3" in " ".join(model.assumptions)
    assert model.tables["f_at_age_draws.csv"]["5+"].max() < 1


@pytest.mark.parametrize(
    ("report", "reason"),
    [
        (lambda report: None, "do.sdrep = TRUE"),
        (lambda report: np.ones((9, 2)), "save.sdrep = TRUE"),
        (lambda report: report | {"pdHess": 0}, "Hessian is not positive definite"),
        (lambda report: report | {"cov": report["cov"] * np.nan}, "missing or unusable"),
        (lambda report: report | {"cov": report["cov"] - 0.01 * np.eye(len(report["cov"]))}, "not positive definite"),
    ],
)
def test_a_fit_with_no_usable_covariance_says_why(saved, report, reason):
    fit = with_covariance(wham())
    model = convert(saved(fit | {"sdrep": report(fit["sdrep"])}))
    assert reason in model.settings["note"]
    assert "draws" not in model.settings


@pytest.mark.slow
@pytest.mark.parametrize(("apart", "corrected"), [(1, 0), (0, 1)])
def test_future_deviations_are_whams_process_given_the_last_ones(saved, apart, corrected):
    fit, count = wham(), 4000
    fit["input"]["data"] |= {"decouple_recruitment": apart, "bias_correct_pe": corrected}
    model = convert(path := saved(fit))
    model.settings["future"]["recruitment"]["match_past"] = False
    world = SimulatedWorld(load_converted(model, path).operating_model(), 1, np.arange(count), 2032)
    population, deviations = TruePopulation(world), []
    left = fit["rep"]["NAA"][0, 0, -1:] * np.exp(-files.M - fit["rep"]["FAA"][:, -1].sum(axis=0))
    ssb = fit["rep"]["SSB"][-1]
    for _ in range(12):
        year = population.run_year(level=np.zeros(count))
        expected = np.column_stack([files.A * ssb / (1 + files.B * ssb), left[:, :-2], left[:, -2:].sum(axis=1)])
        deviations.append(np.log(year.numbers / expected))
        left, ssb = year.numbers * np.exp(-files.M), year.ssb
    marginal = files.SIGMA / np.sqrt((1 - files.RHO_AGE**2) * (1 - files.RHO_YEAR**2))
    marginal[0] = files.SIGMA[0] / np.sqrt(1 - files.RHO_RECRUITS**2) if apart else marginal[0]
    mean, last = -0.5 * marginal**2 * corrected, np.log(fit["rep"]["NAA"] / fit["rep"]["pred_NAA"])[0, 0, -1]
    first, before, final = deviations[0], deviations[-2], deviations[-1]
    assert first.mean(axis=0)[1:] == pytest.approx((mean + files.RHO_YEAR * (last - mean))[1:], abs=0.007)
    assert first.std(axis=0)[1:] == pytest.approx(marginal[1:] * np.sqrt(1 - files.RHO_YEAR**2), rel=0.05)
    assert final.std(axis=0) == pytest.approx(marginal, rel=0.05)
    assert (np.mean(deviations[6:], axis=(0, 1)) - mean) / marginal == pytest.approx(0, abs=4 / np.sqrt(count))
    by_age = np.corrcoef(final.T).diagonal(1)
    assert by_age == pytest.approx([files.RHO_AGE * (not apart), *[files.RHO_AGE] * 3], abs=0.05)
    by_year = [np.corrcoef(before[:, age], final[:, age])[0, 1] for age in (0, 2)]
    assert by_year == pytest.approx([files.RHO_RECRUITS if apart else files.RHO_YEAR, files.RHO_YEAR], abs=0.05)


@pytest.mark.parametrize(("factor", "years"), [(0.1, 10), (0.7, None)])
def test_a_mean_is_that_of_the_last_ten_years_only_if_they_were_very_poor(saved, factor, years):
    fit = wham(curve=2)
    fit["rep"]["NAA"][..., -10:, 0] *= factor
    recruitment = convert_wham(saved(fit)).settings["future"]["recruitment"]
    assert recruitment.get("years") == years
    assert recruitment["sigma"] == pytest.approx(0.4 / np.sqrt(1 - 0.3**2), rel=1e-5)


def test_a_model_that_was_never_fitted_gives_its_expected_values_and_says_so(saved):
    fit = wham() | {"opt": None}
    fit["input"]["data"]["agg_catch"][:] = 1000
    fit["rep"]["NAA"][..., -3:, :] = np.exp(10)
    model = convert(saved(fit))
    assert "never fitted" in model.warnings[0]
    assert model.tables["catch.csv"].shrimp.tolist() == pytest.approx(fit["rep"]["pred_catch"][:-3, 1])
    assert 0.25 < model.settings["future"]["series"]["fall"]["sigma"] < 0.3


def test_a_fit_that_does_not_give_its_own_ssb_is_refused(saved):
    fit = wham()
    fit["rep"]["SSB"][10] *= 1.2
    with pytest.raises(InputError, match="SSB differs from the source's by 17% at most, in 2006"):
        convert(saved(fit))


@pytest.mark.parametrize(
    ("part", "changes", "message"),
    [
        ("data", {"n_stocks": 2, "n_regions": 3}, "fit is a WHAM model of 2 stocks and 3 regions"),
        ("data", {"n_regions": 2}, "fit is a WHAM model of 2 regions"),
        ("data", {"n_stocks": None}, "layout of WHAM version 1"),
        ("data", {"n_ages": 1e9}, "n_ages is not a whole number"),
        ("data", {"waa_pointer_indices": np.array([1, 7])}, "waa_pointer_indices is not a whole number from 1 to 1"),
        ("data", {"agg_catch": ["a"]}, "character where there should be numbers"),
        ("rep", {"FAA": None}, r"it has no rep\$FAA"),
        ("rep", {"MAA": np.ones((5, 25))}, r"rep\$MAA has the dimensions"),
        ("rep", {"NAA": np.full((1, 1, 25, 5), np.nan)}, r"rep\$NAA has values that are missing"),
    ],
)
def test_other_structures_and_damaged_fits_are_refused_by_name(saved, part, changes, message):
    fit = wham()
    (fit["input"] if part == "data" else fit)[part] |= changes
    with pytest.raises(InputError, match=f"fit.rds: .*{message}"):
        convert(saved(fit))


def test_a_fit_is_found_in_a_folder_or_a_list_unless_there_are_several_or_it_is_cut_short(tmp_path):
    path = tmp_path / "runs.RData"
    path.write_bytes(rdata(runs={"final": wham(), "notes": ["a"]}))
    assert convert(tmp_path).account[0].used[0] == "runs$final"
    path.write_bytes(gzip.compress(path.read_bytes())[:-100])
    with pytest.raises(InputError, match=r"runs\.RData: it is damaged or cut short"):
        convert(tmp_path)
    path.write_bytes(rdata(runs=(wham(), wham())))
    with pytest.raises(InputError, match=r"several WHAM models \(runs\[\[1\]\], runs\[\[2\]\]\)"):
        convert(path)


@pytest.mark.slow(pictures=False)
def test_the_study_runs_with_an_assessment_of_its_pooled_fleets(saved, tmp_path, no_page):
    study = mse.new(tmp_path / "stock", source=saved(with_covariance(wham())))
    assert not [each for each in study.warnings if "no draws" in each]
    run = mse.run(study, models="reference", procedures="assessed-f40", replicates=6, jobs=1)
    errors = run.estimators.set_index("quantity")
    assert errors.converged["ssb"] == 1
    assert abs(errors.bias["ssb"]) < 0.2


@pytest.mark.slow
@pytest.mark.parametrize("name", ["snema-yellowtail", "georges-bank-om"])
def test_real_models_are_reproduced_and_their_process_has_whams_own_likelihood(real_files, name):
    path = real_files / "wham" / name
    found = sizes(convert(path))
    assert len(found) >= 4
    assert max(found.values()) < 1e-8
    fit = read_fit(path)
    assert process_objective(fit) == pytest.approx(float(fit.array("rep$nll_NAA")), rel=1e-9)


@pytest.mark.slow
def test_a_real_model_of_two_stocks_is_refused(real_files):
    with pytest.raises(InputError, match="2 stocks and 2 regions"):
        convert(real_files / "wham" / "black-sea-bass-mse")
