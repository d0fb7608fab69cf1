import shutil

import pytest
import tomlkit

import mse
from mse.reports.run.page import write_run_page
from mse.study.definitions.scenario import Scenario
from mse.study.progress import silent
from mse.study.runs.evaluation import RunPlan
from mse.study.runs.running import run_plan
from tests.simulation.invented import MATURITY, WEIGHTS, invented_model
from tests.simulation.test_fleets import RECRUITS, by_fleet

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

[statistics.yearly_ssb]
measure = "each_year"
quantile = 0.3

[viewpoints."<b>own"]
description = "<!--<script>"
priorities = { "=2+2" = 1, mean_catch = 1 }
"""
SHORTCUT = """
description = "<b>An assessment that is 20% too high"
estimator = { kind = "shortcut", bias = 1.2, sigma = 0 }
rule = { kind = "constant-f", target = "f40" }
"""


# An invented stock whose SSB is eggs, with three fleets and named levels. Its grid is too large to be pooled anew.
GRID = """
stock = "snapper"
reference_set = { reference = 3, overcatch = 1 }
procedures = ["ices", "shut"]
replicates = 100
maximise = "catch"
management = { first_year = 2021, last_year = 2028, starting_tac = 450 }
levels = { ssb = { Blim = 600, Btrigger = 800 }, f = { Fpa = 0.3 } }
objectives.safe = { statistic = "risk", at_most = 0.2 }
statistics.catch = { of = "catch" }
statistics.risk = { measure = "prob3", below = "Blim" }
"""
GRID_PROCEDURES = {
    "ices": """
        estimator = { kind = "shortcut", sigma = 0.2 }
        rule = { kind = "ices", target = 0.3, trigger = 800 }
        allocation.shares = { trawl = 0.2, line = 0.7, shrimp = 0.1 }
        grid.rule = { target = [0.1, 0.2, 0.25, 0.3, 0.35, 0.4, 0.5, 0.7], trigger = [1000, 400, 600, 800] }
    """,
    "shut": 'rule = { kind = "constant-catch", catch = 0 }',
    "no-catch": 'rule = { kind = "constant-catch", catch = 700 }',
    "greedy": 'rule = { kind = "constant-catch", catch = 900 }',
    "flat": 'rule.kind = "constant-catch"\ngrid.rule.catch = [0, 200, 300, 900]',
    "cube": 'rule.kind = "slope"\ngrid.rule = { gain_up = [0.5, 1], gain_down = [1, 2], years = [3, 5] }',
}


@pytest.fixture(scope="session")
def snapper(tmp_path_factory):
    """Runs procedures on the invented stock, into a folder of the given name."""
    study = tmp_path_factory.mktemp("snapper")
    stock = study / "operating_models" / "snapper"
    stock.mkdir(parents=True)
    settings, tables = by_fleet()
    settings |= {"maturity": None, "fecundity": (0.4 * MATURITY * WEIGHTS).tolist(), "units.ssb": "billion eggs"}
    files = {f"procedures/{name}": text for name, text in GRID_PROCEDURES.items()} | {
        "scenarios/grid": GRID,
        stock / "reference": tomlkit.dumps(invented_model(stock, RECRUITS, settings, tables=tables).document.content),
        stock / "overcatch": 'extends = "reference"\nfuture.catch.multiplier = 1.1',
    }
    for name, text in files.items():
        (study / name).parent.mkdir(exist_ok=True)
        (study / f"{name}.toml").write_text(text, encoding="utf-8")
    return lambda name, procedures=None, **options: mse.run(
        study / "scenarios" / "grid.toml", out=study / name, procedures=procedures, jobs=1, **options
    )


@pytest.fixture(scope="session")
def grid(snapper):
    return snapper("grid")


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
    def run(name, procedures, models=None, **options):
        plan = RunPlan.of(Scenario.load(scenario, **options), models, procedures)
        folder = scenario.with_name(name)
        return mse.load(run_plan(plan, folder, 1, write_run_page, silent, overwrite=True))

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

    def open_page(folder, width=1280, *, scripts=True, link=""):
        contexts.append(browser.new_context(viewport={"width": width, "height": 900}, java_script_enabled=scripts))
        page, address = contexts[-1].new_page(), (folder / "report.html").resolve().as_uri()
        page.on("console", lambda message: complaints.append(message.text))
        page.on("pageerror", lambda error: complaints.append(error.stack))
        page.on("request", lambda asked: asked.url.startswith((address, "data:")) or complaints.append(asked.url))
        page.goto(address + link)
        if scripts:
            page.wait_for_selector("body.live")
        return page

    yield open_page
    for context in contexts:
        context.close()
    assert complaints == []
