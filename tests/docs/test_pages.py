"""The docs stay true: generated pages are current, and the code on the tutorial and the how-to pages runs."""

import re
from pathlib import Path

import pytest
from nbformat.v4 import new_code_cell

import mse
from tests.docs import generated, notebook
from tests.docs.blocks import blocks_of, follow
from tests.docs.keys import KeyReference
from tests.docs.outcomes import OUTCOMES
from tests.docs.site import DOCS, pages_in
from tests.docs.sources import SOURCES

WITH_A_TEST_OF_THEIR_OWN = {"learn/tutorial.md", "ices-request.md", "how-to/cluster.md"}
PAGES = [page for page in pages_in("Learn") + pages_in("How to") if page not in WITH_A_TEST_OF_THEIR_OWN]
# These pages' runs are cut to so many replicates. The others' are as the page has them.
REPLICATES = dict.fromkeys([*SOURCES, "report.md", "how-to/export.md"], 3)
REPLICATES |= dict.fromkeys(["wham-and-flr.md", "how-to/advise.md"], 20) | {"guide.md": 100, "how-to/tune.md": 600}


def test_the_generated_pages_are_current():
    assert [path.name for path in generated.stale()] == [], "Run: python -m tests.docs"


def test_every_key_has_a_description():
    assert KeyReference().undescribed() == [], "Give each of these attributes a docstring."


def test_every_page_is_in_the_navigation():
    listed = ["index.md", *(page for part in ("Learn", "How to", "Reference", "Evidence") for page in pages_in(part))]
    assert sorted(listed) == sorted(path.relative_to(DOCS).as_posix() for path in DOCS.rglob("*.md"))


@pytest.mark.slow(pictures=False)
@pytest.mark.parametrize("page", [page for page in PAGES if blocks_of(page)])
def test_every_block_runs(page, command, no_page):
    def smaller(name, *arguments):
        fewer = ["--replicates", REPLICATES[page]] if page in REPLICATES else []
        return command(name, *arguments, *([*fewer, "--jobs", 1] if name in ("run", "tune") else []))

    if page in SOURCES:
        SOURCES[page]()
    names = follow(blocks_of(page), smaller)
    if page in OUTCOMES:
        OUTCOMES[page](names)


@pytest.mark.slow
def test_the_tutorial_runs_in_a_notebook_and_everything_shows_itself(study, tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(DOCS.parent))
    monkeypatch.setenv("LOKY_MAX_CPU_COUNT", "1")
    tutorial, sent = notebook.read(), []
    # Other tests draw the pictures in reports, which would take a third of this one's time.
    tutorial.cells.insert(0, new_code_cell("import mse.reports.pages as pages; pages._picture = lambda _: 'data:,'"))
    cells = notebook.execute(tutorial, tmp_path, lambda message: sent.append(str(message["content"]))).cells

    def shown(code):
        return next(cell for cell in cells if code in cell.source and cell.cell_type == "code").outputs[-1].data

    assert not [output for cell in cells for output in cell.get("outputs", ()) if output.output_type == "stream"]
    assert any("<progress" in message and "Simulating" in message for message in sent)
    for code in ("mse.fit(", "first = ", "mse.tune(", "results = ", "mse.advise("):
        assert "<table>" in shown(code)["text/html"]
    assert "image/png" in shown("mse.figures(fits)")  # This is before anything has started pyplot.
    assert re.match(r"<iframe.*srcdoc=.*A first rule for Greenland halibut", shown("mse.report(")["text/html"], re.S)
    assert "about:srcdoc" in shown("mse.report(")["text/html"]
    # What the text says of the results.
    assert mse.load("results/scenario").objectives.set_index("procedure").verdict["mine"] != "pass"
    verdicts = (
        mse.load("results/scenario-2").objectives.query("model == 'reference-set'").set_index("procedure").verdict
    )
    assert (verdicts["tuned"], verdicts["same catch"]) == ("pass", "too close to call")
    final = mse.load("results/scenario-2").statistics.query("model == 'reference-set'")
    values = final.pivot_table("value", "statistic", "procedure").loc[["risk", "mean_catch"]]
    assert (values.assessed < values.tuned).all()
    assert "def at_f40(now):" in Path("halibut-study/procedures/python/at_f40.py").read_text(encoding="utf-8")
