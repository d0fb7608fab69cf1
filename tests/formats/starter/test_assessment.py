"""The assessment that a new study's procedure refits, when its operating model is imported."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import mse
from mse.data.regrouping import catch_at_age_of_all_fleets, lacking, regroup
from mse.formats.interface import Conversion
from mse.formats.loading import load_converted
from mse.formats.starter.pooled_stock import PooledStock
from mse.formats.starter.recruitment import add_default_future
from mse.formats.starter.simpler_scaa import simpler_scaas
from mse.formats.starter.study import write_study
from mse.study.progress import silent

pytestmark = pytest.mark.slow(pictures=False)

YEARS, AGES, SEXES = np.arange(1951, 2021), np.arange(31), ("female", "male")
WEIGHTS = np.outer([4.0, 2.5], (1 - np.exp(-0.2 * (AGES + 0.5))) ** 3)
EGGS = WEIGHTS**1.3 / (1 + np.exp(6 - AGES)) * [[1], [0]]
MORTALITY = np.outer([0.15, 0.2], np.ones(len(AGES)))
FLEETS = {"trawl": (0.1, 4), "line": (0.05, 8), "pot": (0.01, 2)}
"""Each fleet's highest F, and the age at which it has half of that."""


def rockfish(*, aged=("trawl", "line"), surveyed=True, bycatch=0.0):
    """Two sexes, three fleets, 31 ages and SSB in eggs, as an import would give them."""
    random, model = np.random.default_rng(1), Conversion(YEARS, AGES)
    effort = np.interp(YEARS, [1951, 1990, 2020], [0.01, 1.5, 0.7])[:, None, None]
    rates = {name: effort * f / (1 + np.exp(age - AGES)) * np.ones((2, 1)) for name, (f, age) in FLEETS.items()}
    if bycatch:
        rates["shrimp"] = effort * bycatch * np.isin(AGES, [1, 2]) * np.ones((2, 1))
    z = MORTALITY + sum(rates.values())
    alive, numbers = 500 * np.exp(-MORTALITY * AGES), []
    alive[:, -1] /= -np.expm1(-MORTALITY[:, -1])
    for deaths in z:
        numbers.append(alive)
        left = alive * np.exp(-deaths)
        alive = np.column_stack([np.full(2, 500 * random.lognormal(-0.08, 0.4)), left[:, :-1]])
        alive[:, -1] += left[:, -1]

    def by_sex(name, values):
        rows = np.broadcast_to(values, z.shape).swapaxes(0, 1).reshape(-1, len(AGES))
        labels = pd.MultiIndex.from_product([SEXES, YEARS], names=["group", "year"])
        return model.add_table(name, pd.DataFrame(rows, labels))

    fleets = {}
    for name, rate in rates.items():
        caught = np.array(numbers) * rate / z * -np.expm1(-z)
        fleets[name] = {"catch": model.add_column("catch", name, (caught * WEIGHTS).sum(axis=(1, 2)))}
        fleets[name]["fishing"] = by_sex(f"f_{name}", rate)
        if name in aged:
            counts = np.array([random.multinomial(200, each / each.sum()) * each.sum() / 200 for each in caught.sum(1)])
            fleets[name]["at_age"] = model.add_at_age(name, np.where(YEARS[:, None] > 1985, counts, np.nan))
    selectivity = 1 / (1 + np.exp(2 - AGES))
    index = (np.array(numbers) * WEIGHTS * selectivity).sum(axis=(1, 2)) * random.lognormal(0, 0.15, len(YEARS))
    survey = {"measures": "biomass", "time": 0.0, "selectivity": {"values": selectivity.tolist()}}
    survey["index"] = model.add_column("surveys", "shelf", np.where(YEARS > 1980, index, np.nan))
    settings = {
        "kind": "imported",
        "units": {"biomass": "t", "numbers": "thousands", "weight": "kg", "ssb": "million eggs"},
        "groups": dict.fromkeys(SEXES, 0.5),
        "numbers": by_sex("numbers", np.array(numbers)),
        "natural_mortality": by_sex("m", MORTALITY),
        "stock_weights": by_sex("weights", WEIGHTS),
        "fecundity": by_sex("eggs", EGGS),
        "recruitment": {"curve": "mean"},
        "fleets": fleets,
        "surveys": {"shelf": survey} if surveyed else {},
    }
    return add_default_future(model.complete("An invented rockfish", settings))


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    return load_converted(rockfish(), tmp_path_factory.mktemp("rockfish")).fit()


@pytest.fixture(scope="module")
def simpler(source, tmp_path_factory):
    model = next(simpler_scaas(PooledStock(source, [source.data])))
    return load_converted(model, tmp_path_factory.mktemp("simpler")).problem


def test_the_pooled_tables_give_the_sources_ssb_and_catch(source, simpler):
    data, pooled = simpler.data, PooledStock(source, [source.data])
    assert (len(data.years), list(data.catches)) == (60, ["all_fleets"])
    assert 12 < len(data.ages) < 25
    ssb = (pooled.summed(source.best.numbers[0])[-60:] * data.stock_weights * data.maturity).sum(axis=1)
    assert ssb == pytest.approx(source.best.ssb[0, -60:], rel=1e-5)
    caught = pooled.summed(pooled.mean_numbers * pooled.fishing)[-60:]
    assert (caught * data.weights["all_fleets"]).sum(axis=1) == pytest.approx(data.catch[0], rel=1e-5)


def test_the_loop_pools_the_real_data_into_those_that_the_scaa_reads(source, simpler):
    own = simpler.data
    assert not lacking(source.data, simpler.settings, simpler.settings.fitted_ages)
    seen = regroup(source.data, simpler.settings, own)
    assert seen.catch == pytest.approx(own.catch)
    assert seen.indices["shelf"] == pytest.approx(own.indices["shelf"], nan_ok=True)
    assert seen.stock_weights == pytest.approx(own.stock_weights, rel=1e-5)
    for name, weights in own.weights.items():
        assert seen.weights[name] == pytest.approx(weights, rel=1e-5)
    shares = [each.at_age["all_fleets"][0] / each.at_age["all_fleets"][0].sum(1, keepdims=True) for each in (seen, own)]
    assert shares[0] == pytest.approx(shares[1], rel=1e-5, nan_ok=True)
    assert "catch at age" in lacking(replace(source.data, at_age={}), simpler.settings, simpler.settings.fitted_ages)


def test_the_fleets_that_were_aged_stand_for_the_rest_unless_they_took_under_half(source):
    data = source.data
    counts = catch_at_age_of_all_fleets(data)[0, -1]
    assert counts @ data.weights["trawl"][-1] == pytest.approx(data.catch[0, -1], rel=0.01)
    assert np.isnan(catch_at_age_of_all_fleets(replace(data, at_age={"line": data.at_age["line"]}))).all()


@pytest.mark.parametrize("aged", [("trawl", "line"), ()], ids=["aged", "not aged"])
def test_the_scaa_of_a_stock_with_sexes_and_fleets_converges_near_the_truth(tmp_path, no_page, aged):
    study = write_study(tmp_path / "rockfish", rockfish(aged=aged), silent)
    run = mse.run(study, models="reference", procedures=["assessed-f40", "f40-perfect"], replicates=4, jobs=1)
    errors = run.estimators.query("procedure == 'assessed-f40'").set_index("quantity")
    assert errors.converged["ssb"] == 1
    assert abs(errors.bias["ssb"]) < 0.15
    catches = run.statistics.query("statistic == 'mean_catch'").value
    assert catches.max() < 1.25 * catches.min()


def test_young_fish_that_an_unsampled_fleet_kills_do_not_pass_for_weak_year_classes(tmp_path, source):
    assert np.array_equal((pooled := PooledStock(source, [source.data])).represented_ages(), pooled.ages)
    truth = load_converted(rockfish(bycatch=0.3), tmp_path).fit()
    model = next(simpler_scaas(PooledStock(truth, [truth.data])))
    composition = model.settings["fleets"]["all_fleets"]["composition"]
    assert (composition["ages"][0], composition["younger"]) == (3, "drop")
    recruits = load_converted(model, tmp_path).fit().best.recruits
    assert recruits[0, -8:-2].mean() == pytest.approx(truth.best.recruits[0, -8:-2].mean(), rel=0.25)


def test_a_production_model_serves_when_no_scaa_does(tmp_path, no_page, monkeypatch):
    monkeypatch.setattr("mse.formats.starter.assessment._USABLE", 1.0)
    study = write_study(tmp_path / "rockfish", rockfish(), silent)
    assert any("fits a production model" in each for each in study.warnings)
    assert not list(study.folder.rglob("assessment*"))
    run = mse.run(study, models="reference", procedures="assessed-production", replicates=4, jobs=1)
    assert (run.estimators.converged == 1).all()
    assert run.statistics.set_index("statistic").value["below_limit"] == 0


def test_a_stock_with_no_survey_has_a_study_that_runs_and_says_what_it_lacks(tmp_path, no_page):
    study = write_study(tmp_path / "rockfish", replace(rockfish(surveyed=False), spr_target=0.502), silent)
    assert any("no procedure can follow an index or assess the stock" in each for each in study.warnings)
    run, shortcuts = mse.run(study, models="reference", replicates=2, jobs=1), ["shortcut-f40", "shortcut-f50"]
    assert set(run.statistics.procedure) == {"no-catch", "recent-catch", "half-catch", "f40-perfect", *shortcuts}
    spr = run.trajectories.groupby("procedure").spr.median()
    assert spr["shortcut-f50"] - spr["shortcut-f40"] == pytest.approx(0.1, abs=0.03)
