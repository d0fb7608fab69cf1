"""Named levels, fleets' catches and grids, from a study's files to its tables."""

import numpy as np
import pandas as pd
import pytest
import tomlkit

import mse
from tests.simulation.invented import invented_model
from tests.simulation.test_fleets import RECRUITS, by_fleet

SCENARIO = """
stock = "hake"
reference_set = ["base"]
robustness = ["own-limit"]
procedures = ["ices"]
replicates = 6
management = { first_year = 2021, last_year = 2028, starting_tac = 700 }
levels.ssb = { Blim = 1500, Btrigger = 9000 }
future.allocation.shares = { trawl = 0.9, line = 0.1, shrimp = 0 }
statistics.risk = { measure = "prob1", below = "Blim" }
statistics.over = { of = "f", measure = "prob1", above = "Fmsy" }
statistics.line = { of = "catch", fleet = "line", measure = "each_year", quantile = 0.5 }
"""
PROCEDURE = """
estimator = { kind = "perfect" }
rule = { kind = "ices", target = "Fmsy", trigger = "Btrigger" }
grid.rule.trigger.times = [0.1, 1]
"""


@pytest.fixture
def hake(study, tmp_path, no_page):
    settings, tables = by_fleet()
    own = {"levels.f.Fmsy": 0.35, "levels.ssb.Btrigger": 1, "future.allocation.effort.shrimp": 1}
    study("operating_models/hake/own-limit.toml", 'extends = "base"\nlevels = { ssb.Blim = 1e6, f.Fmsy = 0.01 }')
    model = invented_model(tmp_path / "operating_models/hake", RECRUITS, settings | own, tables=tables)
    study("operating_models/hake/base.toml", tomlkit.dumps(model.document.content))
    study("procedures/ices.toml", PROCEDURE)
    return study("scenarios/hake.toml", SCENARIO)


def test_rules_use_the_agreed_levels_and_each_model_is_judged_by_its_own(hake, study):
    results = mse.run("hake")
    rows, values = results.trajectories, results.statistics.set_index(["procedure", "model", "statistic"]).value
    low, high = results.procedures.procedure
    assert pd.read_csv(results.folder / "procedures.csv")["rule.trigger.times"].tolist() == [0.1, 1]
    assert rows[rows.procedure == low].f_equal_spr.to_numpy() == pytest.approx(0.35, rel=1e-3)
    cautious = rows[rows.procedure == high]
    assert cautious.f_equal_spr.to_numpy() == pytest.approx(0.35 * cautious.ssb.to_numpy() / 9000, rel=1e-3)
    assert values[high, "base", "risk"] == 0 == values[high, "base", "over"]
    assert values[high, "own-limit", "risk"] == 1 == values[high, "own-limit", "over"]
    catches = cautious[cautious.model == "base"].catch
    assert values[high, "base", "line"] == pytest.approx(0.1 * np.quantile(catches, 0.5, method="inverted_cdf"))
    assert not rows.catch_shrimp.any()
    assert results.history.filter(like="catch_").sum(axis=1).to_numpy() == pytest.approx(results.history.catch)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('below = "Blim"', 'below = "Blimit"', "statistics.risk: model 'base' has no level 'Blimit'.*Did you mean"),
        ('below = "Blim"', 'below = "Fmsy"', "no level 'Fmsy' for of = .ssb."),
        ('fleet = "line"', 'fleet = "lines"', "statistics.line.fleet: .* Did you mean 'line'"),
        ("line = 0.1", "lines = 0.1", "scenarios.hake.toml: future.allocation.shares.lines: there is no fleet"),
    ],
)
def test_a_wrong_name_in_the_scenario_is_refused(hake, study, old, new, message):
    study("scenarios/hake.toml", SCENARIO.replace(old, new))
    with pytest.raises(mse.InputError, match=message):
        mse.run("hake")


EGGS = 'extends = "base"\nmaturity = false\nfecundity = [0, 200, 900, 1600, 2000, 2600]\nunits.ssb = "million eggs"\n'


def test_models_whose_ssb_is_in_different_units_are_not_run_together(hake, study):
    study("operating_models/hake/own-limit.toml", EGGS)
    with pytest.raises(mse.InputError, match=r"own-limit\.toml: units\.ssb: its SSB is in million eggs"):
        mse.run("hake")


def test_a_production_models_biomass_is_never_compared_with_eggs(hake, study):
    study("operating_models/hake/own-limit.toml", EGGS)
    production = {"estimator": {"kind": "production"}, "rule": {"kind": "ices", "target": 0.2, "trigger": "Btrigger"}}
    with pytest.raises(mse.InputError, match=r"rule\.trigger: SSB is in million eggs"):
        mse.run("hake", models="own-limit", procedures={"mine": production})
    production["rule"]["trigger"] = "ssb_msy"
    study("scenarios/hake.toml", SCENARIO.replace('"Fmsy" }', "0.3 }"))
    results = mse.run("hake", models="own-limit", procedures={"mine": production})
    compared = results.estimators.set_index("quantity").estimates
    assert compared["ssb"] == 0 < compared["f"]
    assert "million eggs" in mse.report(results).read_text(encoding="utf-8")
