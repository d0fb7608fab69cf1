"""What a reader should have after following each page. Each check is given the names that the page's Python defined."""

import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import mse
from tests.assessment.vpa import stock as assessed
from tests.formats.example_files import MATURITY, STOCK, WEIGHTS
from tests.formats.flr import files as flr
from tests.formats.test_estimates import TRUTH
from tests.study.runs.runs import assert_same


def past_ssb(folder):
    return mse.load(folder).history.query("model == 'reference'").groupby("year").ssb.median().to_numpy()


def own_stock(names):
    results = mse.load("results/my-stock")
    assert {"recent-catch", "index-slope", "assessed-f40"} <= set(results.statistics.procedure)
    assert results.failures.not_converged.sum() == 0
    assert names["study"].assumptions


def tables(_):
    for study in ("my-stock", "from-lowestoft", "mapped"):
        data = Path(study, "operating_models", study)
        assert pd.read_csv(data / "catch.csv").iloc[:, 1].tolist() == STOCK.catch.tolist()
        model = tomllib.loads((data / "reference.toml").read_text(encoding="utf-8"))
        assert (model["stock_weights"], model["maturity"]) == (WEIGHTS.tolist(), MATURITY.tolist())


def asap3(_):
    as_given, variant = (pd.read_csv(f"{folder}/timeseries.csv").ssb for folder in ("fitted", "variant"))
    assert 0 < np.abs(variant / as_given - 1).max() < 0.3


def imported(_):
    in_january = TRUTH.numbers[:-1] @ (assessed.WEIGHTS * assessed.MATURITY)
    assert past_ssb("results/my-stock")[:25] == pytest.approx(in_january, rel=1e-4)
    assert mse.fit("from-asap", models="reference").timeseries.ssb[:25].tolist() == pytest.approx(TRUTH.ssb, rel=1e-4)


def stock_synthesis(_):
    replay = pd.read_csv("replay/summary.csv")
    assert replay.ssb.tolist() == pytest.approx(replay.source_ssb.tolist(), rel=1e-4)
    advice = mse.load("council").trajectories.query("estimated_ssb > 0").groupby("procedure").tac.first()
    cautious, usual = advice.filter(like="flatfish").sort_index()
    assert cautious / usual == pytest.approx(np.exp(0.5 * (norm.ppf(0.4) - norm.ppf(0.45))))
    assert advice["tier-3"] > 0


def wham_and_flr(_):
    spread = np.log(mse.load("noise").trajectories.set_index(["model", "year"]).ssb).groupby(["model", "year"]).std()
    assert spread["noisier"].mean() > spread["reference"].mean()
    assert past_ssb("results/plaice")[:25] == pytest.approx(flr.ssb(flr.slots())[0], rel=1e-4)


def robust_rule(_):
    verdicts = pd.read_csv("tested/objectives.csv").query("objective == 'healthy_at_end'").set_index("model").value
    assert verdicts["reference"] <= 0.25 < verdicts["overcatch"]
    assert 17_500 * 0.85 <= pd.read_csv("advice/advice.csv").tac.item() <= 17_500 * 1.1
    assert Path("ssb.png").exists()


def tuning(_):
    assert set(mse.load("tested").objectives.query("model == 'reference'").verdict) == {"pass"}
    assert len(mse.load("both").values) == 2
    assert len(mse.load("both").boundary) >= 5


def advice(_):
    assert 17_500 * 0.95 <= pd.read_csv("advice/advice.csv").tac.item() <= 17_500 * 1.05
    assert set(pd.read_csv("checked/alarm_rates.csv").model) == {"reference", "poor-recruitment"}


def report(_):
    assert len(mse.load("ranked").viewpoints.query("viewpoint == 'processors' and model == 'reference'")) == 2


def exports(_):
    assert {".svg", ".csv", ".xlsx"} <= {path.suffix for path in Path("results/halibut-report").rglob("*")}
    assert set(pd.read_csv("stricter/objectives.csv").objective) == {"no_early_decline", "healthy_at_end"}
    assert set(pd.read_csv("both/statistics.csv").procedure) == {"slope", "constant-catch"}


def large_runs(names):
    assert names["ssb"].replicate.nunique() == 1000
    assert mse.load("precise").objectives.mc_se.max() < 0.01


def working_in_python(names):
    assert_same(names["results"], mse.load("again"))
    assert names["results"].failures.not_converged.sum() == 0
    futures, unfished = names["futures"].query("year >= 2011"), names["results"].reference_points.set_index("replicate")
    by_hand = (futures.ssb < 0.2 * futures.replicate.map(unfished.ssb0)).groupby(futures.procedure).mean()
    added = pd.read_csv(names["page"].parent / "statistics.csv").query("statistic == 'depleted'")
    assert dict(zip(added.procedure, added.value, strict=True)) == pytest.approx(by_hand.to_dict())


OUTCOMES = {
    "your-own-stock.md": own_stock,
    "how-to/import-tables.md": tables,
    "asap3.md": asap3,
    "imported.md": imported,
    "stock-synthesis.md": stock_synthesis,
    "wham-and-flr.md": wham_and_flr,
    "guide.md": robust_rule,
    "how-to/tune.md": tuning,
    "how-to/advise.md": advice,
    "report.md": report,
    "how-to/export.md": exports,
    "large-runs.md": large_runs,
    "how-to/python.md": working_in_python,
}
