"""The page as a reader meets it."""

import json

import pytest
from matplotlib.colors import to_hex

from mse.reports import words
from mse.reports.pages import _source
from mse.reports.run.page import write_run_page
from mse.reports.run.scorecard import Scorecard
from mse.reports.style import colours
from mse.study.runs.reappraisal import ReappraisedRun

pytestmark = pytest.mark.slow

SIDEWAYS = "document.documentElement.scrollWidth > innerWidth"


def every_view(page):
    for tab in page.get_by_role("tab").all():
        tab.click()
        yield page.locator("[role=tabpanel]:visible")


def work_every_menu(page):
    """Each option of each view in turn. Returns all that was drawn."""
    script = """panel => [panel.innerHTML, ...[...panel.querySelectorAll("select")].flatMap(menu =>
        [...menu.options].map(option => {
            option.selected = true;
            menu.dispatchEvent(new Event("change"));
            return panel.innerHTML;
        }))].join()"""
    return "".join(view.evaluate(script) for view in every_view(page))


@pytest.mark.parametrize("width", [1280, 360])
def test_every_view_fits_the_screen_and_keeps_names_as_text(visit, results, width):
    page = visit(results.folder, width)
    assert page.title() == "</title><b>halibut"
    for view in every_view(page):
        assert "</script><b>x" in view.inner_text()
        assert not page.evaluate(SIDEWAYS)
    assert page.get_by_role("tab").count() == 8
    assert page.locator("b:not(.rank)").count() == 0


def test_a_procedure_has_the_colour_of_its_figures_everywhere(visit, results):
    page = visit(results.folder)
    list(every_view(page))
    script = "names => names.map(name => [name.textContent, name.firstChild.getAttribute('style')])"
    found = {tuple(pair) for pair in page.locator(".name:has(.swatch)").evaluate_all(script)}
    assert found == {(name, f"background:{to_hex(each)}") for name, each in colours(results._run.procedures).items()}


def test_the_keyboard_reaches_and_works_the_controls(visit, results):
    page = visit(results.folder)
    page.get_by_label("All years").focus()
    page.keyboard.press("ArrowDown")
    assert page.inner_text("#showing").startswith("Showing 2011-2015")
    for key in ("Tab", "Space"):
        page.keyboard.press(key)
    assert "slope" not in page.inner_text("[role=tabpanel]:visible")
    for key in ["Tab"] * 4 + ["ArrowRight"]:
        page.keyboard.press(key)
    assert "at most 11%" in page.inner_text("[role=tabpanel]:visible")
    page.get_by_role("tab", name="Scorecard").focus()
    page.keyboard.press("ArrowLeft")
    assert page.inner_text("[role=tab][aria-selected=true]:focus") == "Viewpoints"
    for key in ("Home", "Tab", "Enter"):
        page.keyboard.press(key)
    assert "at most 10%" in page.inner_text("[role=tabpanel]:visible")
    assert page.inner_text("#showing").endswith("under the models reference (66.7%) and poor-recruitment (33.3%).")


def test_choices_that_leave_nothing_or_make_no_sense_are_met_calmly(visit, results):
    page = visit(results.folder)
    page.get_by_label("Weight of reference").fill("-5")
    page.get_by_label("Weight of reference").blur()
    assert page.get_by_label("Weight of reference").input_value() == "1"
    page.get_by_role("checkbox", name="reference").uncheck()
    assert "under the model poor-recruitment." in page.inner_text("#showing")
    page.get_by_label("Weight of poor-recruitment").fill("0")
    assert all("Give at least one model some weight" in view.inner_text() for view in every_view(page))
    page.get_by_role("button", name="Reset").click()
    for name in results._run.procedures:
        page.get_by_role("checkbox", name=name).uncheck()
    assert "Choose at least one procedure" in page.inner_text("[role=tabpanel]:visible")


def test_every_menu_option_draws_with_no_missing_coordinate(visit, results, quick_run):
    management = {"last_year": 2011, "starting_tac": 1e9}
    extreme = quick_run("extreme", ["constant-catch"], ["overcatch"], replicates=1, management=management)
    for each in (results, extreme):
        drawn = work_every_menu(visit(each.folder)).replace('data-value="NaN"', "").replace('data-error="NaN"', "")
        assert "NaN" not in drawn


def test_printing_shows_every_view_and_no_controls(visit, results):
    page = visit(results.folder)
    page.emulate_media(media="print")
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    assert page.locator("[role=tabpanel]:visible:has(table)").count() == 8
    assert page.locator("#controls:visible, #tabs:visible, select:visible").count() == 0


def test_without_scripts_the_answer_and_the_figures_still_show(visit, results):
    page, card = visit(results.folder, scripts=False), Scorecard(results._run)
    text = page.inner_text("main")
    explanations = map(words.explain, results._run.statistics.values())
    assert all(sentence in text for sentence in [*card.headline(), *card.agreement(), *explanations])
    assert page.locator("img:visible").count() == 6
    assert not page.is_visible("#explore")


def test_without_scripts_a_failure_still_shows(visit, quick_run):
    results = quick_run("failing", {"silent": lambda now: now.tac * float("nan")}, ["reference"], replicates=3)
    text = visit(results.folder, scripts=False).inner_text("main")
    assert "Some decisions took the fallback: silent (100%)." in text


def test_runs_on_different_futures_are_not_paired(visit, quick_run, tmp_path):
    runs = [quick_run(f"seed{seed}", ["slope"], ["reference"], replicates=3, seed=seed)._run for seed in (1, 2)]
    compared = ReappraisedRun(tmp_path, runs, None)
    compared.write_tables()
    write_run_page(compared, [])
    page = visit(tmp_path)
    assert "did not meet the same futures" in page.inner_text("main")
    assert "cannot be paired" in work_every_menu(page)


def test_the_script_writes_numbers_as_python_does(browser):
    numbers = [0, 0.5, 0.0825, 0.00125, 0.125, 1e-5, 4e-4, 0.9996, 1, 9.996, 99.96, 12.25, 2.125, 1234.5, -1235.5, 1e9]
    source = _source("explorer/words.js").partition("const MARKS")[0]
    page = browser.new_page()
    found = page.evaluate(f"() => {{ {source}; return {json.dumps(numbers)}.map(x => [number(x), percent(x)]) }}")
    page.close()
    assert found == [[words.number(each), words.percent(each)] for each in numbers]
