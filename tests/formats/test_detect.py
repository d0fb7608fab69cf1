"""From a source to a model."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mse.errors import InputError
from mse.formats.detect import model_from_path
from mse.formats.lowestoft.reader import read_quantity
from mse.formats.starter.example import FISHING, MATURITY, WEIGHTS, YEARS, example_numbers
from tests.data.workbook import write_workbook
from tests.formats.example_files import (
    COUNTS,
    STOCK,
    SURVEY,
    by_year,
    example_tables,
    lowestoft_text,
    write_csv_folder,
    write_lowestoft,
)
from tests.formats.lowestoft.files import tuning_text

WITH_SURVEYS = [
    "gom_cod",
    "greenland_inshore_cod",
    "icelandic_herring",
    "nea_mackerel",
    "north_sea_cod_sam",
    "north_sea_cod_taf2016",
    "north_sea_haddock/hadividx.dat",
    "north_sea_herring",
    "wbss_herring/old",
]


@pytest.fixture
def lowestoft(tmp_path):
    return lambda **changes: model_from_path(write_lowestoft(tmp_path / "mine", **changes))


@pytest.fixture
def tables(tmp_path):
    return lambda **changes: model_from_path(write_csv_folder(tmp_path / "tables", **changes))


def test_every_kind_of_source_gives_the_same_fit(tmp_path, lowestoft, tables):
    workbook = model_from_path(write_workbook(tmp_path / "stock.xlsx", example_tables()))
    assert lowestoft().fit().objective == tables().fit().objective == workbook.fit().objective


def test_the_default_model_finds_the_true_stock(tables):
    history = tables().fit().best
    assert_allclose(history.ssb[0], example_numbers() @ (WEIGHTS * MATURITY), rtol=0.2)
    assert_allclose(history.f[0], FISHING[:, -1], rtol=0.25)


def test_our_own_files_and_plain_names_are_not_converted(study):
    model = study("mine/operating_models/mine/reference.toml", "")
    assert [model_from_path(path) for path in (model, model.parent, "mine", "gom-cod")] == [None] * 4


def test_an_error_names_the_users_source_and_not_a_temporary_file(tmp_path, lowestoft):
    with pytest.raises(InputError) as error:
        lowestoft(sw=lowestoft_text([WEIGHTS / 1000], 4))
    assert str(error.value).startswith(f"{tmp_path / 'mine'}: fleets.commercial.weights: they are about 1,000")


def test_a_source_says_all_that_it_lacks(lowestoft, tables):
    with pytest.raises(InputError, match=r"maturity \(mo\.dat\), survey \(a tuning file"):
        lowestoft(mo=None, survey=None)
    with pytest.raises(InputError, match=r"maturity \(maturity\.csv\), survey \(survey_NAME\.csv\)"):
        tables(maturity=None, survey=None)


def test_a_files_name_outranks_its_code_which_serves_where_the_name_says_nothing(lowestoft):
    model = lowestoft(mo=lowestoft_text([MATURITY], 2), nm=None, five=lowestoft_text([[0.3] * 8], 5))
    assert (model.settings.maturity, model.settings.natural_mortality) == (MATURITY.tolist(), 0.3)
    assert "in mo.dat, its quantity code, 2" in model.settings.note


def test_weights_whose_title_says_grams_are_converted(lowestoft):
    model = lowestoft(sw=lowestoft_text([WEIGHTS * 1000], 4, title="Stock weights (grams)"))
    assert_allclose(model.settings.stock_weights, WEIGHTS)


def test_numbers_in_single_fish_are_scaled_and_the_user_is_told(lowestoft):
    model = lowestoft(cn=lowestoft_text((np.array(COUNTS) * 1000).tolist(), 2))
    assert_allclose(model.problem.data.at_age["commercial"][0], COUNTS)
    assert "scaled by 0.001" in model.settings.note


def test_landings_do_not_stand_for_a_catch_that_has_discards(lowestoft):
    model = lowestoft(la=lowestoft_text([[1]], 1), lf=lowestoft_text([[0.5] * 8], 1))
    assert_allclose(model.problem.data.catch[0], np.array(COUNTS) @ WEIGHTS)


def test_ages_that_are_seldom_caught_are_pooled_and_their_weights_averaged_by_number(lowestoft):
    counts = np.column_stack([COUNTS, np.full(len(YEARS), 10), np.where(YEARS == 2000, 30, 0)])
    weights = lowestoft_text([[*WEIGHTS, 5, 9]], 3)
    data = lowestoft(cn=lowestoft_text(counts.tolist(), 2), cw=weights).problem.data
    assert data.ages[-1] == 9
    assert_array_equal(data.at_age["commercial"][0, :, -1], np.where(YEARS == 2000, 40, 10))
    assert_allclose(data.weights["commercial"][:, -1], np.where(YEARS == 2000, (10 * 5 + 30 * 9) / 40, 5))


def test_a_year_with_no_catch_on_record_is_interpolated_and_given_a_wide_cv(lowestoft):
    model = lowestoft(la=None, cn=lowestoft_text([*COUNTS[:5], [-1] * 8, *COUNTS[6:]], 2))
    catch, cv = model.problem.data.catch[0], model.problem.data.cv["commercial"]
    assert catch[5] == pytest.approx((catch[4] + catch[6]) / 2)
    assert cv[4:7].tolist() == [0.05, 1.0, 0.05]
    assert "The catch of 2000 is unknown" in model.settings.note


def test_a_survey_age_with_gaps_becomes_an_index_of_its_own(lowestoft):
    rows = [[-1, *row[1:]] if year < 2005 else row for year, row in zip(YEARS, SURVEY, strict=True)]
    indices = lowestoft(survey=tuning_text({"A": rows}, YEARS[0])).problem.data.indices
    assert_allclose(indices["a"][0], np.array(SURVEY)[:, 1:].sum(axis=1))
    assert_allclose(indices["a_age_1"][0], np.where(YEARS < 2005, np.nan, np.array(SURVEY)[:, 0]))


@pytest.mark.parametrize(("label", "counted"), [("4", [1, 1, 1, 1, 0, 0, 0, 0]), ("4+", [1] * 8)])
def test_a_surveys_oldest_age_counts_older_fish_only_if_its_label_says_so(tables, label, counted):
    model = tables(survey=by_year([1, 2, 3, label], [row[:4] for row in SURVEY]))
    assert model.problem.data.weights["survey"][0].tolist() == counted
    assert (model.problem.series.bin_of_age[1] >= 0).tolist() == counted


def test_surveys_in_other_years_than_the_catch_are_refused(lowestoft):
    with pytest.raises(InputError, match="no survey has 3 values in 1995-2024"):
        lowestoft(survey=tuning_text({"A": SURVEY}, 95))


def test_a_table_may_hold_a_survey_in_each_column_or_under_each_label(tables):
    long = [[name, year, year - 1900] for name in ("North", "South") for year in YEARS]
    model = tables(
        survey=None,
        indices=by_year(["spring_kg", "spring_kg_cv", "fall_numbers"], [[1, 0.4, 2]] * len(YEARS)),
        cpue=[["fleet", "year", "value"], *long],
    )
    surveys, data = model.settings.surveys, model.problem.data
    assert {
        name: (each.time, each.measures, data.cv[name][0], data.indices[name][0, 0]) for name, each in surveys.items()
    } == {
        "north": (0.5, "biomass", 0.2, 95),
        "south": (0.5, "biomass", 0.2, 95),
        "spring_kg": (0.375, "biomass", 0.4, 1),
        "fall_numbers": (0.875, "numbers", 0.2, 2),
    }


def test_a_stock_with_no_catch_at_age_still_gets_a_model_that_fits(tables):
    model = tables(**{"Catch at age": None})
    assert_array_equal(model.problem.data.catch[0], STOCK.catch)
    assert model.fit().converged


@pytest.mark.parametrize("sample", WITH_SURVEYS)
def test_a_real_lowestoft_folder_gets_a_model_that_converges_with_a_covariance(real_files, sample):
    fit = model_from_path(real_files / "lowestoft" / sample).fit()
    assert fit.converged
    assert fit.covariance_root is not None


def test_a_real_folder_with_a_file_for_each_fleet_shows_the_candidates(real_files):
    with pytest.raises(InputError, match=r"cn_D\.dat, cn_all\.dat could each hold the catch at age"):
        model_from_path(real_files / "lowestoft/wbss_herring/split")


def test_a_real_folder_with_numbers_and_f_and_no_surveys_is_an_imported_model(real_files):
    folder = real_files / "lowestoft/herring_6a_south"
    n, f, m, weights, mature, pf, pm = (
        read_quantity(folder / f"{name}.txt").values.loc[:2011]
        for name in ("n", "f", "natmor", "west", "matprop", "fprop", "mprop")
    )
    ssb = (n * np.exp(-pf * f - pm * m) * weights * mature).sum(axis=1)
    assert_allclose(model_from_path(folder).fit().best.ssb[0], ssb)
