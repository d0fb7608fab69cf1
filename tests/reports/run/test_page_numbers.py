"""The page's arithmetic, worked through its controls in a browser and held against Python's."""

import shutil

import numpy as np
import pytest

import mse
from mse.performance.objectives import Objective
from mse.performance.pooling import paired_difference, pool, quantiles
from mse.performance.statistics import QUADRANTS, Statistic
from mse.performance.viewpoints import Viewpoint
from mse.reports import words
from mse.reports.run import explorer
from mse.reports.run import page as run_page
from mse.reports.run.scorecard import Scorecard

pytestmark = pytest.mark.slow

WEIGHTS = {"reference": 1.0, "poor-recruitment": 0.3, "overcatch": 2.0}
OWN = np.array(list(WEIGHTS.values()))
MEDIUM = (2016, 2020)


def cells(page, rows="tbody tr", key="value"):
    """What the open view's cells carry, by row."""
    script = "(rows, key) => rows.map(row => [...row.querySelectorAll('[data-value]')].map(cell => cell.dataset[key]))"
    found = page.locator(f"[role=tabpanel]:visible {rows}").evaluate_all(script, key)
    return found if key == "verdict" else [[float(value or "nan") for value in row] for row in found]


def close(expected, tolerance=1e-7):
    return pytest.approx(np.array(expected, dtype=float), rel=tolerance, abs=1e-9, nan_ok=True)


def values(run, statistic, procedure):
    return np.array([statistic.per_replicate(run.sample(model, procedure, None)) for model in WEIGHTS])


def measured(run, term=MEDIUM):
    statistics = {name: each.in_term(term) for name, each in run.statistics.items()}
    return {
        procedure: {name: pool(values(run, each, procedure), OWN, each.quantile) for name, each in statistics.items()}
        for procedure in run.procedures
    }


def reweigh(page, view, term="Medium term"):
    for model, weight in WEIGHTS.items():
        page.get_by_label(f"Weight of {model}").fill(str(weight))
    page.get_by_label(term).check()
    page.get_by_role("tab", name=view).click()
    return page


@pytest.fixture
def run(results):
    return results._run


@pytest.fixture
def page(visit, results):
    return visit(results.folder)


def test_the_first_view_is_statistics_csv_to_the_last_digit(page, results, run):
    card = Scorecard(run)
    table = results.statistics.query("model == 'reference-set'").pivot(index="statistic", columns="procedure")
    for key, column in (("value", "value"), ("error", "mc_se")):
        expected = table[column].loc[list(run.statistics), run.procedures]
        np.testing.assert_array_equal(cells(page, "[data-statistic]", key), expected)
    shown = [card.cell(run.deciding, procedure, name) for name in run.statistics for procedure in run.procedures]
    texts = [cell.text + (f" ± {cell.error}" if cell.error else "") for cell in shown]
    assert page.locator("[data-statistic] td").all_text_contents() == texts
    verdicts = [[card.verdicts[run.deciding, each, name] for each in run.procedures] for name in run.objectives]
    assert cells(page, "[data-objective]", "verdict") == verdicts
    judged = [card.judged(run.deciding, each, name) for name in run.objectives for each in run.procedures]
    ranges = [f"may be {cell.range}" for cell in judged if cell.range]
    assert page.locator("[data-objective] td.too small").all_inner_texts() == ranges != []


def test_new_weights_and_a_new_term_give_pythons_values_and_errors(page, run):
    reweigh(page, "Scorecard")
    expected = np.array([[each[:2] for each in found.values()] for found in measured(run).values()]).T
    assert np.array(cells(page, "[data-statistic]")) == close(expected[0], 1e-6)
    assert np.array(cells(page, "[data-statistic]", "error")) == close(expected[1], 1e-4)
    assert "Robustness tests are pooled in. These are your own settings." in page.locator("#showing").inner_text()


def test_a_moved_threshold_gives_pythons_verdicts(page, run):
    reweigh(page, "Scorecard")
    found, seen = measured(run), set()
    for percent in (0, 12.5, 25, 40, 60, 100):
        page.get_by_label("Threshold: Chance that biomass at ages 5-9 falls").first.fill(str(percent))
        objective = Objective(statistic="early_decline", at_most=percent / 100)
        expected = [objective.verdict(each["early_decline"], 40, probability=True) for each in found.values()]
        assert cells(page, "[data-objective]", "verdict")[0] == expected
        seen |= set(expected)
    assert len(seen) == 3


def test_each_model_and_the_worst_of_them_match_the_table(page, results, run):
    page.get_by_role("tab", name="By model").click()
    for name, worst in (("mean_catch", np.min), ("ends_low", np.max)):
        page.get_by_label("Statistic by model").select_option(label=run.statistics[name].description)
        table = results.statistics[results.statistics.statistic == name].pivot(index="model", columns="procedure")
        expected = table["value"].loc[["reference-set", *run.models], run.procedures].to_numpy()
        assert cells(page) == [worst(expected[1:], axis=0).tolist(), *expected.tolist()]


def test_all_objectives_by_model_are_the_verdicts_that_the_first_screen_counts(page, run):
    page.get_by_role("tab", name="By model").click()
    page.get_by_label("Statistic by model").select_option(label="All objectives")
    found = page.locator("[role=tabpanel]:visible td").evaluate_all("cells => cells.map(cell => cell.dataset.verdict)")
    card = Scorecard(run)
    assert found == [card.overall(model, procedure) for model in run.models for procedure in card.listed]


def test_head_to_head_is_pythons_paired_difference(page, run):
    reweigh(page, "Head to head")
    page.get_by_label("First rule").select_option(label="slope")
    page.get_by_label("Second rule").select_option(label="=1+1")
    for statistic, row, errors in zip(run.statistics.values(), cells(page), cells(page, key="error"), strict=True):
        first, second = (values(run, statistic.in_term(MEDIUM), name) for name in ("slope", "=1+1"))
        if statistic.measure == "each_year":
            first, second = np.median(first, axis=2), np.median(second, axis=2)
        (difference, larger), smaller = paired_difference(first, second, OWN), paired_difference(second, first, OWN)[1]
        shares = [larger, smaller] if statistic.higher_is_better else [smaller, larger]
        assert row == close([*([] if statistic.measure == "prob3" else shares), difference.value])
        assert np.isnan(difference.value) or errors[-1] == close(difference.mc_se, 1e-4)
        if statistic is run.statistics["mean_catch"]:
            share = words.rounded(larger, 0.01, share=True)
            assert f"slope gives more than =1+1 in {share} of" in page.inner_text(".finding:visible")


def test_the_trade_off_marks_the_candidates_that_none_beats(page, run):
    reweigh(page, "Trade-offs")
    found, counts = measured(run), set()
    for up, sign in (("aav", -1), ("lowest_catch", 1), ("final_ssb_msy", 1)):
        page.get_by_label("Up", exact=True).select_option(label=run.statistics[up].description)
        points = np.array([[found[name]["mean_catch"].value, sign * found[name][up].value] for name in run.candidates])
        best = [not ((points >= own).all(axis=1) & (points > own).any(axis=1)).any() for own in points]
        marks = page.locator("[role=tabpanel]:visible tbody td:last-child").all_inner_texts()
        assert marks == [*("◎ yes" if each else "no" for each in best), "yardstick"]
        assert page.locator(".ring").count() == sum(best)
        counts.add(sum(best))
    assert len(counts) > 1


def test_distributions_have_pythons_pooled_quantiles(page, run):
    reweigh(page, "Distributions")
    statistic, levels = run.statistics["mean_catch"].in_term(MEDIUM), [0.05, 0.25, 0.5, 0.75, 0.95]
    expected = [quantiles(values(run, statistic, name), OWN, levels) for name in run.procedures]
    assert np.array(cells(page)) == close(expected, 1e-6)


def test_fans_are_exact_for_one_model_and_within_a_percentile_when_pooled(page, run):
    reweigh(page, "Futures")
    levels = np.array([0.05, 0.25, 0.5, 0.75, 0.95])
    ssb = [values(run, Statistic(years=(2020, 2020)), name) for name in run.procedures]
    for shown, each in zip(np.array(cells(page)), ssb, strict=True):
        assert (shown >= 0.9998 * quantiles(each, OWN, levels)).all()
        assert (shown <= 1.0002 * quantiles(each, OWN, levels + 0.01)).all()
    page.get_by_label("Weights", exact=True).select_option(label="Only overcatch")
    assert np.array(cells(page)) == close([quantiles(each[2:], np.ones(1), levels) for each in ssb], 2e-4)
    assert page.locator(".single").count() == 3 * len(run.procedures)
    page.get_by_label("Single futures").select_option(label="Hidden")
    assert page.locator(".single").count() == 0


def test_kobe_shares_are_pythons(page, run):
    reweigh(page, "Kobe")
    statistics = [Statistic(measure="kobe", quadrant=name, years=MEDIUM) for name in QUADRANTS]
    expected = [[pool(values(run, each, name), OWN).value for each in statistics] for name in run.procedures]
    assert np.array(cells(page)) == close(expected)


def test_viewpoints_rank_as_python_does_before_and_after_changes(page, run):
    page.get_by_role("tab", name="Viewpoints").click()
    assert page.inner_text(".finding:visible") == " ".join(Scorecard(run).agreement())
    reweigh(page, "Viewpoints")
    page.get_by_label("stability: Threshold: Chance that a year's TAC").fill("100")
    viewpoints = dict(run.appraisal.viewpoints)
    lenient = {"open": viewpoints["stability"].objectives["open"]}
    viewpoints["stability"] = viewpoints["stability"].model_copy(update={"objectives": lenient})
    found = {name: each for name, each in measured(run).items() if name in run.candidates}
    standings = [each.rank(found, run.statistics, 40) for each in viewpoints.values()]
    names = page.locator("[role=tabpanel]:visible tbody .name").all_inner_texts()
    assert sorted(names) == sorted(run.candidates)
    assert cells(page, key="rank") == [[each[name].rank for each in standings] for name in names]
    assert np.array(cells(page)) == close([[each[name].score for each in standings] for name in names])


def test_the_readers_own_priorities_rank_as_a_viewpoint_would(page, run):
    reweigh(page, "Your priorities")
    page.get_by_label("Put rules that meet the objectives first").uncheck()
    found, orders = {name: each for name, each in measured(run).items() if name in run.candidates}, set()
    for priorities in ({"mean_catch": 5, "aav": 1}, {"mean_catch": 1, "aav": 4}):
        for name, weight in priorities.items():
            page.get_by_label(f"Priority: {run.statistics[name].description}").fill(str(weight))
        standings = Viewpoint(priorities=priorities).rank(found, run.statistics, 40)
        names = page.locator("[role=tabpanel]:visible tbody .name").all_inner_texts()
        assert names == sorted(standings, key=lambda name: standings[name].rank)
        assert np.array(cells(page)) == close([standings[name][:2] for name in names])
        orders.add(tuple(names))
    assert len(orders) == 2


@pytest.fixture(scope="module")
def many(quick_run):
    return quick_run("many", ["slope"], replicates=700)


def test_means_use_every_replicate_even_when_the_page_is_made_from_a_sample(visit, many, monkeypatch, tmp_path):
    for module in (explorer, run_page):
        monkeypatch.setattr(module, "SAMPLE", 300)
    run = mse.load(shutil.copytree(many.folder, tmp_path / "copy"))._run
    run_page.write_run_page(run)
    page = reweigh(visit(run.folder), "Scorecard", "All years")
    assert "use the first 300 replicates" in page.text_content("#basis")
    exact = measured(run, run.managed)["slope"]["mean_catch"]
    assert cells(page, "[data-statistic]")[0] == close([exact.value])
    assert cells(page, "[data-statistic]", "error")[0] == close([exact.mc_se], 0.25)


def test_more_replicates_leave_the_page_no_larger_and_its_figures_close(visit, quick_run, many):
    few = quick_run("few", ["slope"], replicates=200)
    sizes = [(each.folder / "report.html").stat().st_size for each in (few, many)]
    assert sizes[1] < 1.05 * sizes[0]
    page = reweigh(visit(many.folder), "Scorecard")
    assert "200 evenly spaced quantiles stand in for each model's 700 replicates" in page.text_content("#basis")
    shown = zip(cells(page, "[data-statistic]"), cells(page, "[data-statistic]", "error"), strict=True)
    for (name, exact), ([value], [error]) in zip(measured(many._run)["slope"].items(), shown, strict=True):
        if many._run.statistics[name].quantile:
            assert abs(value - exact.value) <= 0.5 * exact.mc_se
        else:
            assert value == close(exact.value)
        assert error == pytest.approx(exact.mc_se, rel=0.25, abs=1 / 700, nan_ok=True)
