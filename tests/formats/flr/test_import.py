"""FLStock and FLIndices as models."""

import numpy as np
import pytest

import mse
from mse.errors import InputError
from mse.formats.detect import convert, model_from_path
from mse.formats.flr.conversion import FLR
from tests.formats.flr.files import YEARS, flindices, flstock, quant, save, slots, ssb
from tests.formats.r_files.writer import s4


@pytest.fixture
def saved(tmp_path):
    return lambda **objects: save(tmp_path / "stock.RData", **objects)


@pytest.mark.parametrize("units", [1, 2])
def test_ssb_catch_and_f_are_reproduced_with_units_as_sexes(saved, units):
    stock = slots(units)
    fit = model_from_path(saved(cod=flstock(stock))).fit()
    assert fit.best.groups == (("female", "male") if units > 1 else ())
    assert fit.best.ssb == pytest.approx(ssb(stock))
    assert fit.best.catch == pytest.approx(stock["catch"].sum(axis=(1, 3)))
    assert fit.best.f == pytest.approx(stock["harvest"][..., 1:4].mean(axis=(1, 3)))


def test_pooled_maturity_and_weights_give_the_ssb_of_sexes_that_differ_in_both(saved):
    stock = slots(2)
    stock["mat"][:, 1] = 0
    data = model_from_path(saved(cod=flstock(stock))).problem.data
    spawners = (stock["stock.n"] * stock["stock.wt"] * stock["mat"])[0].sum(axis=0)
    assert stock["stock.n"][0].sum(axis=0) * data.stock_weights * data.maturity == pytest.approx(spawners)


def test_shares_before_spawning_may_differ_by_age_and_year(saved):
    stock = slots()
    stock["harvest.spwn"] *= np.linspace(1, 3, len(YEARS))[:, None] * np.arange(1, 7) / 3
    best = model_from_path(saved(cod=flstock(stock))).fit().best
    assert best.ssb == pytest.approx(ssb(stock))
    assert best.stock_weights == pytest.approx(stock["stock.wt"][0, 0])


@pytest.mark.parametrize("units", [1, 2])
def test_iterations_are_draws_and_the_central_one_is_the_estimate(saved, units):
    stock = slots(units, iterations=8)
    stock["stock.n"][2] = np.nan
    model = model_from_path(saved(cod=flstock(stock)))
    fit, theirs = model.fit(), np.delete(ssb(stock), 2, axis=0)
    assert fit.reconstruct(np.arange(1.0, 8)[:, None]).ssb == pytest.approx(theirs, rel=1e-6)
    (central,) = np.flatnonzero(np.isclose(theirs, fit.best.ssb).all(axis=1))
    assert 2 <= theirs.mean(axis=1).argsort().tolist().index(central) <= 4
    assert "Iteration 3 has missing numbers or F" in model.settings.note


def test_biology_that_differs_by_iteration_is_a_warning(saved):
    stock = slots(iterations=3)
    stock["mat"] = stock["mat"] * np.array([1, 0.9, 0.8])[:, None, None, None]
    assert "mat differs by iteration" in convert(saved(cod=flstock(stock))).warnings[0]


def test_other_units_are_converted_and_unknown_ones_are_said(saved):
    stock = slots()
    changed = stock | {"stock.n": stock["stock.n"] / 1e3, "stock.wt": stock["stock.wt"] * 1e3}
    model = model_from_path(saved(cod=flstock(changed, {"stock.n": "1e+06", "stock.wt": "g", "catch.wt": "NA"})))
    assert model.fit().best.ssb == pytest.approx(ssb(stock))
    assert "The units of catch.wt are not stated" in model.settings.note


def test_an_observed_catch_is_kept_and_a_stale_one_is_replaced(saved):
    stock = slots()
    noisy = stock["catch"] * np.random.default_rng(0).lognormal(0, 0.1, stock["catch"].shape)
    model = convert(saved(cod=flstock(stock | {"catch": noisy})))
    assert model.tables["catch.csv"].catch.tolist() == pytest.approx(noisy.ravel())
    assert "differs from that by" in " ".join(model.assumptions)
    model = convert(saved(cod=flstock(stock | {"catch": 4 * stock["catch"]})))
    assert model.tables["catch.csv"].catch.tolist() == pytest.approx(stock["catch"].ravel())
    assert "typically 4 times" in model.warnings[0]


def test_a_last_year_with_numbers_and_no_f_starts_the_future(saved):
    stock = slots(2)
    for slot in ("harvest", "catch", "catch.n", "catch.wt"):
        stock[slot][:, :, -1] = np.nan
    best = model_from_path(saved(cod=flstock(stock))).fit().best
    assert best.years[-1] == YEARS[-2]
    assert best.stock.numbers[0] == pytest.approx(stock["stock.n"][0, :, -1].ravel())


@pytest.mark.parametrize("older_fish", [False, True])
def test_indices_follow_the_stock_and_the_numbers_say_whether_an_age_is_a_plus_group(tmp_path, older_fish):
    stock = slots(2)
    save(tmp_path / "stock.RData", cod=flstock(stock))
    save(tmp_path / "tuning.rda", tuning=flindices(stock, older_fish=older_fish))
    fit = model_from_path(tmp_path).fit()
    found = {name: (each.measures, each.time, each.ages) for name, each in fit.settings.surveys.items()}
    assert found == {"ibts_q3": ("numbers", 0.5, (1, 6 if older_fish else 4)), "acoustic": ("biomass", 0.5, (2, 6))}
    assert all(each.sigma[0] < 0.07 for each in fit.best.surveys.values())


def test_a_stock_that_was_never_assessed_gets_an_scaa_if_it_has_indices(saved):
    stock = slots()
    empty = flstock(stock | dict.fromkeys(("stock.n", "harvest"), stock["harvest"] * np.nan), {"harvest": "NA"})
    assert convert(saved(cod=empty, tuning=flindices(stock))).settings["kind"] == "scaa"
    with pytest.raises(InputError, match=r"cod has no stock\.n and harvest"):
        convert(saved(cod=empty))


@pytest.mark.parametrize("tables", [["catch.csv"], ["catch.txt", "weights.txt", "maturity.txt"]])
def test_a_folder_of_tables_is_still_read_for_those_when_it_has_an_r_file(tmp_path, tables):
    save(tmp_path / "stock.RData", cod=flstock(slots()))
    assert FLR.recognise(tmp_path)
    for name in tables:
        (tmp_path / name).touch()
    assert not FLR.recognise(tmp_path)


STOCK = slots()
REFUSED = {
    "cod has 4 seasons": {"cod": flstock(STOCK, seasons=4)},
    "cod has 2 areas": {"cod": flstock(STOCK, areas=2)},
    'harvest in units of "hr"': {"cod": flstock(STOCK, {"harvest": "hr"})},
    r"several FLStocks \(runs\$a, runs\$b\)": {"runs": {"a": flstock(STOCK), "b": flstock(STOCK)}},
    "indices but no FLStock": {"tuning": flindices(STOCK)},
    "no FLStock, no WHAM model and no fit of SAM": {"x": 1.0},
    "cod has no values in its m": {"cod": flstock(STOCK | {"m": STOCK["m"] * np.nan})},
    "its mat does not have the dimensions": {"cod": flstock(STOCK | {"mat": STOCK["mat"][..., :3]})},
    "not a whole FLStock: it has no slot harvest": {"cod": s4(**{"stock.n": quant(STOCK["m"]), "class": ["FLStock"]})},
    "is not an FLQuant": {"cod": s4(**{"stock.n": np.ones((3, 3)), "class": ["FLStock"]})},
    "years of its stock.n are not whole numbers that follow": {"cod": flstock(STOCK, years=YEARS[::-1])},
}


@pytest.mark.parametrize("message", REFUSED)
def test_other_structures_and_damaged_objects_are_refused_by_name(saved, message):
    with pytest.raises(InputError, match=f"stock.RData: .*{message}"):
        convert(saved(**REFUSED[message]))


@pytest.mark.slow(pictures=False)
def test_the_real_plaice_has_a_study_whose_assessment_follows_the_truth(real_files, tmp_path, no_page):
    study = mse.new(tmp_path / "plaice", source=real_files / "flr" / "ple4")
    assert [each.quantity for each in study.differences if each.size < 1e-5] == ["SSB", "The catch"]
    run = mse.run(study, models="reference", procedures="assessed-f40", replicates=3, jobs=1)
    errors = run.estimators.set_index("quantity")
    assert errors.converged["ssb"] == 1
    assert abs(errors.bias["ssb"]) < 0.2


@pytest.mark.slow
def test_the_real_plaice_by_sex_is_reproduced(real_files):
    model = convert(real_files / "flr" / "ple4sex")
    assert list(model.settings["groups"]) == ["female", "male"]
    ssb_gap, catch_gap = (each.size for each in model.differences)
    assert ssb_gap < 1e-12
    assert catch_gap < 0.01
