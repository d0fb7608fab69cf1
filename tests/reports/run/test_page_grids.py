"""Grids, fleets and named levels on the page."""

import numpy as np
import pandas as pd
import pytest

from tests.reports.run.test_page_numbers import cells, close
from tests.reports.run.test_page_use import CUT_OFF, SIDEWAYS, download, every_view, work_every_menu

pytestmark = pytest.mark.slow

CELL = "ices_target=0.5_trigger=400"


@pytest.fixture
def page(visit, grid):
    return visit(grid.folder)


def stored(table, model="reference-set"):
    return table[(table.model == model) & (table.procedure != "shut")].set_index("procedure")


def mapped(page, key):
    return (
        page.locator("[role=tabpanel]:visible .chart")
        .first.locator(".cell")
        .evaluate_all("(cells, key) => cells.map(cell => cell.dataset[key])", key)
    )


def test_the_heat_map_has_the_stored_values_and_its_safe_region_follows_the_threshold(page, grid):
    verdicts = stored(grid.objectives).verdict.tolist()
    assert (mapped(page, "verdict"), len(set(verdicts))) == (verdicts, 3)
    catches = stored(grid.statistics).query("statistic == 'catch'").value
    assert list(map(float, mapped(page, "value"))) == catches.tolist()
    assert page.inner_text(".finding:visible").rpartition(" is ")[2][:-1] in page.inner_text(".answer")
    assert page.locator(".best").count() == 2
    page.get_by_label("Threshold: Largest").fill("60")
    assert mapped(page, "verdict").count("pass") > verdicts.count("pass")


def test_a_large_grid_follows_one_model_and_says_that_it_cannot_follow_other_weights(page, grid):
    page.get_by_label("Weights", exact=True).select_option(label="Only overcatch")
    assert mapped(page, "verdict") == stored(grid.objectives, "overcatch").verdict.tolist()
    page.get_by_label("Weights", exact=True).select_option(label="All models equally")
    assert "under the scenario's weights" in page.inner_text("#views .warning")
    assert mapped(page, "verdict") == stored(grid.objectives).verdict.tolist()


def test_any_cell_opens_with_its_statistics_and_its_futures(page, grid):
    page.locator(".cell", has_text="ices with target 0.5 and trigger 400:").first.click()
    expected = stored(grid.statistics).loc[CELL].set_index("statistic").value
    assert [cells(page, f"[data-{kind}]")[0][0] for kind in ("statistic", "objective")] == expected.tolist()
    assert page.locator(".opened").first.inner_text().startswith("ices with target 0.5 and trigger 400: ")
    # The last point of the median, measured between the lines at Blim (600) and Btrigger (800).
    chart = page.locator("figure", has_text="futures of ices with target 0.5 and trigger 400").locator(".chart").first
    heights = "lines => lines.map(line => line.points[line.points.length - 1].y)"
    _, median, blim, btrigger, *_ = chart.locator("polyline").evaluate_all(heights)
    last = grid.trajectories.query("procedure == @CELL and year == 2028")
    weights = last.model.map({"reference": 3, "overcatch": 1})
    expected = np.quantile(last.ssb, 0.5, weights=weights, method="inverted_cdf")
    assert 600 + 200 * (blim - median) / (blim - btrigger) == pytest.approx(expected, abs=2)
    table = pd.read_csv(download(page, page.get_by_role("button", name="CSV of every")), encoding="utf-8-sig")
    assert table["All objectives"].tolist() == stored(grid.objectives).verdict.tolist()
    assert table.trigger[:4].tolist() == [1000, 400, 600, 800]


def test_futures_have_their_units_and_named_levels_and_fleets_their_catches(page, grid):
    page.get_by_role("tab", name="Futures").click()
    for series, texts in (
        ("SSB", ["SSB, in\xa0billion eggs", "Limit: Blim (600)", "Btrigger (800)"]),
        ("F", ["Fpa (0.3)"]),
        ("TAC", ["Starting TAC (450)"]),
        ("Catch of line", ["Catch of line, in\xa0t"]),
    ):
        page.get_by_label("Series").select_option(label=series)
        assert [text for text in texts if text not in page.inner_text("[role=tabpanel]:visible figure")] == []
        assert "SSB at MSY" not in page.inner_text("[role=tabpanel]:visible figure")
    page.get_by_role("tab", name="Fleets").click()
    today, best, closed = cells(page)
    assert today[:3] == close(grid.history.query("year == 2020")[["catch_trawl", "catch_shrimp", "catch_line"]].mean())
    assert np.array(best) / best[-1] == close([0.2, 0.1, 0.7, 1])
    assert closed == [0] * 4


def test_grids_of_one_setting_and_of_three_are_drawn_and_fit_a_phone(visit, snapper):
    results = snapper("shapes", ["flat", "cube"], replicates=20)
    page = visit(results.folder, 360)
    assert page.locator(".summary tbody .name").all_inner_texts() == ["cube", "flat", "flat with catch 0"]
    assert len(mapped(page, "value")) == 4
    page.get_by_role("tab", name="Grid: cube").click()
    catches = stored(results.statistics).query("statistic == 'catch'").value
    for years in ("3", "5"):
        page.get_by_label("years", exact=True).select_option(label=years)
        assert list(map(float, mapped(page, "value"))) == catches[catches.index.str.endswith(f"years={years}")].tolist()
    for _ in every_view(page):
        assert (page.evaluate(SIDEWAYS), page.locator(".scroll").evaluate_all(CUT_OFF)) == (False, [])
    assert "NaN" not in work_every_menu(page).replace('data-value="NaN"', "").replace('data-error="NaN"', "")
