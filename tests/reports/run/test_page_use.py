"""The page as a reader meets it."""

import io
import json
import re

import pandas as pd
import pytest
from matplotlib.colors import to_hex
from matplotlib.image import imread

import mse
from mse.reports import words
from mse.reports.pages import _source
from mse.reports.palette import colours
from mse.reports.run.answer import headline
from mse.reports.run.overview import Overview
from mse.reports.run.page import write_run_page
from mse.reports.run.scorecard import Scorecard
from mse.study.runs.reappraisal import ReappraisedRun

pytestmark = pytest.mark.slow

MOST_WORDS, MOST_PAGES = 1200, 4
SIDEWAYS = "document.documentElement.scrollWidth > innerWidth"
CUT_OFF = "all => all.filter(each => each.scrollWidth > each.clientWidth + 1).map(each => each.innerText)"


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


@pytest.mark.parametrize("width", [1280, 740, 360])
def test_every_view_fits_the_screen_and_keeps_names_as_text(visit, results, width):
    page = visit(results.folder, width)
    assert page.title() == "</title><b>halibut"
    for view in every_view(page):
        assert "</script><b>x" in view.inner_text()
        assert not page.evaluate(SIDEWAYS)
        assert page.locator(".scroll").evaluate_all(CUT_OFF) == []
    assert page.get_by_role("tab").count() == 9
    assert page.locator("b:not(.rank, .key b)").count() == 0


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
    for key in ("Home", "Tab", "Tab", "Enter"):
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
    assert "Choose at least one rule" in page.inner_text("[role=tabpanel]:visible")


def test_every_menu_option_draws_with_no_missing_coordinate(visit, results, quick_run):
    management = {"last_year": 2011, "starting_tac": 1e9}
    extreme = quick_run("extreme", ["constant-catch"], ["overcatch"], replicates=1, management=management)
    for each in (results, extreme):
        drawn = work_every_menu(visit(each.folder)).replace('data-value="NaN"', "").replace('data-error="NaN"', "")
        assert "NaN" not in drawn


@pytest.mark.parametrize(("width", "height"), [(1280, 800), (390, 844)])
def test_the_first_screen_has_the_answer_the_chart_and_every_rule(visit, results, width, height):
    page = visit(results.folder, width)
    rules = page.locator(".summary tbody tr:not(.yardstick)")
    assert rules.count() == 3
    for part in [page.locator(".answer"), page.locator("#glance .chart"), *rules.locator("th, td").all()]:
        box = part.bounding_box()
        assert (box["x"] + box["width"] <= width, box["y"] + box["height"] <= height) == (True, True)


def test_the_page_is_short_and_prints_as_a_summary_without_controls(visit, grid, tmp_path):
    halibut = mse.run("greenland-halibut", out=tmp_path / "halibut", replicates=3, jobs=1)
    for each, views in ((halibut, ["Scorecard", "Futures"]), (grid, ["Grid"])):
        page = visit(each.folder)
        assert len(page.inner_text("main").split()) < MOST_WORDS
        assert 1 < len(re.findall(rb"/Type /Page\b", page.pdf(format="A4"))) <= MOST_PAGES
        page.emulate_media(media="print")
        page.evaluate("dispatchEvent(new Event('beforeprint'))")
        assert page.locator("#views h3:visible").all_inner_texts() == views
        assert page.locator("#controls:visible, button:visible, select:visible").count() == 0


def test_settings_survive_a_reload_and_can_be_sent_on(visit, results):
    page = visit(results.folder)
    page.get_by_label("Weight of overcatch").fill("0.25")
    page.get_by_label("Long term").check()
    page.get_by_role("checkbox", name="=1+1").uncheck()
    page.get_by_label("Threshold: Chance that biomass at ages 5-9 falls").first.fill("33")
    page.get_by_role("tab", name="Futures").click()
    page.get_by_label("Series").select_option(label="TAC")
    page.get_by_role("tab", name="Your priorities").click()
    page.get_by_label("Priority: Lowest annual catch").fill("3")
    page.get_by_role("link", name="caveats").click()
    assert page.locator("#tested table").first.is_visible()
    state = "[explore.innerText, [...explore.querySelectorAll('input, select')].map(x => [x.value, x.checked])]"
    expected, link = page.evaluate(state), "#" + page.url.partition("#")[2]
    page.reload()
    page.wait_for_selector("body.live")
    assert page.evaluate(state) == expected
    other = visit(results.folder, link=link)
    assert other.evaluate(state) == expected
    for damaged in (link.replace("report=", "report=0"), link[:-2], link.replace("term=3", "term=9")):
        other.evaluate("link => new Promise(done => { onhashchange = () => done(); location.hash = link; })", damaged)
        assert other.inner_text("#showing").startswith("Showing 2011-2030")
        assert "were not used" in other.inner_text("#showing")


def download(page, button):
    with page.expect_download() as saved:
        button.click()
    return io.BytesIO(saved.value.path().read_bytes())


@pytest.mark.parametrize("width", [1280, 360])
def test_a_downloaded_table_has_every_digit_and_no_formula(visit, results, width):
    page = visit(results.folder, width)
    buttons = page.get_by_role("button", name="Download CSV")
    summary, objectives = (pd.read_csv(download(page, buttons.nth(place)), encoding="utf-8-sig") for place in (0, 1))
    assert sorted(summary.Rule) == ["'=1+1", "</script><b>x", "f40-perfect", "slope"]
    assert summary.set_index("Rule")["First TAC in 2011, t"]["'=1+1"] == 17_500
    rows = results.objectives.query("model == 'reference-set' and procedure == 'slope'")
    assert objectives.slope[:3].astype(float).tolist() == rows.value.tolist()
    assert objectives["slope (verdict)"][:3].tolist() == rows.verdict.tolist()
    assert "'=1+1 (standard error)" in objectives


def test_every_table_and_chart_can_be_saved_and_an_image_has_the_chart_s_colours(visit, results):
    page = visit(results.folder)
    for view in every_view(page):
        assert view.locator(".scroll, figure").count() == view.locator(".download").count() > 0
    image = imread(download(page, page.get_by_role("button", name="Download image").first))
    drawn = {to_hex(colour) for colour in set(map(tuple, image.reshape(-1, 4)))}
    assert {to_hex(each) for each in colours(results._run.procedures).values()} <= drawn


def test_without_scripts_the_answer_and_the_figures_still_show(visit, results):
    page, card = visit(results.folder, scripts=False), Scorecard(results._run)
    assert len(page.inner_text("main").split()) < MOST_WORDS
    for fold in page.locator("summary:visible").all():
        fold.click()
    text = page.inner_text("main")
    explanations = map(words.explain, results._run.statistics.values())
    choice, particulars = headline(Overview(card))
    assert all(sentence in text for sentence in [*choice, *particulars, *card.agreement(), *explanations])
    assert page.locator("svg:visible circle title").all_text_contents() == list(map(card.title, card.listed))
    assert not page.is_visible("#explore")


def test_without_scripts_a_failure_still_shows(visit, quick_run):
    results = quick_run("failing", {"silent": lambda now: now.tac * float("nan")}, ["reference"], replicates=3)
    text = visit(results.folder, scripts=False).inner_text("main")
    assert "Some decisions took the fallback: silent (100%)." in text


def test_runs_on_different_futures_are_not_paired(visit, quick_run, tmp_path):
    runs = [quick_run(f"seed{seed}", ["slope"], ["reference"], replicates=3, seed=seed)._run for seed in (1, 2)]
    compared = ReappraisedRun(tmp_path, runs, None)
    compared.write_tables()
    write_run_page(compared)
    page = visit(tmp_path)
    assert "did not meet the same futures" in page.inner_text("main")
    assert "cannot be paired" in work_every_menu(page)


def test_the_script_writes_numbers_as_python_does(browser):
    numbers = [0, 0.5, 0.0825, 0.00125, 0.125, 1e-5, 4e-4, 0.9996, 1, 9.996, 99.96, 12.25, 2.125, 1234.5, -1235.5, 1e9]
    source = _source("explorer/words.js").partition("const MARKS")[0]
    page = browser.new_page()
    script = """() => { SOURCE;
    return NUMBERS.flatMap(x => [0, 0.003, 0.04, 0.3].flatMap(part => [false, true].map(share => {
        const error = Math.abs(x) * part;
        return [number(x), percent(x), rounded(x, error, share), roundedError(x, error, share),
                roundedRange(Math.abs(x) - error, Math.abs(x) + error, error, share)];
    }))) }"""
    found = page.evaluate(script.replace("NUMBERS", json.dumps(numbers)).replace("SOURCE", source))
    page.close()
    assert found == [
        [
            words.number(x),
            words.percent(x),
            words.rounded(x, abs(x) * part, share=share),
            words.rounded_error(x, abs(x) * part, share=share),
            words.rounded_range(abs(x) - abs(x) * part, abs(x) + abs(x) * part, abs(x) * part, share=share),
        ]
        for x in numbers
        for part in (0, 0.003, 0.04, 0.3)
        for share in (False, True)
    ]
