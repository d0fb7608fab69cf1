import shutil

import pytest

import mse
from mse.reports.run.page import write_run_page
from mse.study.definitions.scenario import Scenario
from mse.study.progress import silent
from mse.study.runs.evaluation import RunPlan
from mse.study.runs.running import run_plan

# The three models share one fit. Each kind of name and description is given as markup or as a formula.
SCENARIO = """
extends = "greenland-halibut"
description = "</title><b>halibut"
reference_set = { reference = 2, poor-recruitment = 1 }
robustness = ["overcatch"]
procedures = ["slope"]
replicates = 40

[statistics."=2+2"]
description = "<b>Years to rebuild"
measure = "time_to_rebuild"
relative_to = "ssb_msy"
above = 1

[viewpoints."<b>own"]
description = "<!--<script>"
priorities = { "=2+2" = 1, mean_catch = 1 }
"""
SHORTCUT = """
description = "<b>An assessment that is 20% too high"
estimator = { kind = "shortcut", bias = 1.2, sigma = 0 }
rule = { kind = "constant-f", target = "f40" }
"""


@pytest.fixture(scope="session")
def scenario(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    (folder / "shortcut.toml").write_text(SHORTCUT, encoding="utf-8")
    (folder / "scenario.toml").write_text(SCENARIO, encoding="utf-8")
    return folder / "scenario.toml"


@pytest.fixture(scope="session")
def results(scenario):
    procedures = {
        "slope": "slope",
        "=1+1": "constant-catch",
        "</script><b>x": scenario.with_name("shortcut.toml"),
        "f40-perfect": "f40-perfect",
    }
    return mse.run(scenario, out=scenario.with_name("main"), procedures=procedures, jobs=1)


@pytest.fixture(scope="session")
def quick_run(scenario):
    """A run whose page lacks the seaborn figures, which take most of a small run's time."""

    def run(name, procedures, models=None, **options):
        plan = RunPlan.of(Scenario.load(scenario, **options), models, procedures)
        folder = scenario.with_name(name)
        return mse.load(run_plan(plan, folder, 1, lambda run: write_run_page(run, []), silent, overwrite=True))

    return run


@pytest.fixture(scope="session")
def browser():
    playwright = pytest.importorskip("playwright.sync_api", reason="the page's tests need playwright")
    if not (path := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("the page's tests need chromium on the PATH")
    quiet = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=path, args=quiet)


@pytest.fixture
def visit(browser):
    """Open a folder's page. The test fails on any console message, script error or request for another file."""
    complaints, contexts = [], []

    def open_page(folder, width=1280, *, scripts=True):
        contexts.append(browser.new_context(viewport={"width": width, "height": 900}, java_script_enabled=scripts))
        page, address = contexts[-1].new_page(), (folder / "report.html").resolve().as_uri()
        page.on("console", lambda message: complaints.append(message.text))
        page.on("pageerror", lambda error: complaints.append(error.stack))
        page.on("request", lambda asked: asked.url.startswith((address, "data:")) or complaints.append(asked.url))
        page.goto(address)
        if scripts:
            page.wait_for_selector("body.live")
        return page

    yield open_page
    for context in contexts:
        context.close()
    assert complaints == []
