import shutil
import subprocess
from pathlib import Path
from xml.etree import ElementTree

import pandas as pd
import pytest
from python_calamine import CalamineWorkbook

import mse
from mse.reports.run import rebuilding
from mse.reports.run.figures import estimates
from mse.reports.run.scorecard import Scorecard
from mse.study.storage.tables import read_csv

pytestmark = pytest.mark.slow(pictures=False)

NEW = """
[statistics.late_catch]
of = "catch"
years = [2025, 2030]

[objectives]
enough = { statistic = "late_catch", at_least = 1 }
stable_tac = false
"""


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture
def no_figures(monkeypatch):
    monkeypatch.setattr(rebuilding, "run_figures", lambda run: [])


def test_a_lost_page_and_table_are_rebuilt_as_they_were(command, quick_run, tmp_path):
    results = quick_run("small", ["slope"], ["reference"], replicates=3)
    folder = shutil.copytree(results.folder, tmp_path / "copy")
    for name in ("report.html", "objectives.csv"):
        (folder / name).unlink()
    assert command("report", "copy")[0] == 0
    assert contents(folder) == contents(results.folder)


def test_new_statistics_need_no_simulation_and_leave_the_run_alone(command, study, results, no_figures, tmp_path):
    folder = shutil.copytree(results.folder, tmp_path / "run")
    assert command("report", "run", "--scenario", study("new.toml", NEW))[0] == 0
    assert contents(folder) == contents(results.folder)
    table = read_csv(tmp_path / "run-report" / "statistics.csv")
    late = table.statistic == "late_catch"
    pd.testing.assert_frame_equal(table[~late].reset_index(drop=True), results.statistics)
    expected = results.trajectories.query("year >= 2025").groupby(["model", "procedure"]).catch.mean()
    found = table[late].set_index(["model", "procedure"]).value
    assert found[expected.index].to_numpy() == pytest.approx(expected.to_numpy())
    objectives = read_csv(tmp_path / "run-report" / "objectives.csv").objective
    assert set(objectives) == {"no_early_decline", "healthy_at_end", "enough"}


def test_a_new_level_that_a_model_overrules_or_a_rule_never_saw_is_pointed_out(command, study, snapper, no_figures):
    own = {"extends": "reference", "levels": {"ssb": {"Blim": 500}}}
    rule = {"estimator": {"kind": "perfect"}, "rule": {"kind": "ices", "target": 0.3, "trigger": "Btrigger"}}
    run = snapper("levels", {"ices": rule}, models={"own": own}, replicates=2)
    overruled = "The new Blim of 700 is not used for models that name their own: own (500)."
    unseen = "Rules that use Btrigger were simulated with its old value."
    for levels, expected in (("Blim = 600", []), ("Blim = 700", [overruled]), ("Btrigger = 900", [unseen])):
        changed = study("levels.toml", f"levels.ssb.{levels}")
        printed = command("report", run.folder, "--scenario", changed, "--out", "out")[1]
        for text in (" ".join(printed.split()), Path("out/report.html").read_text(encoding="utf-8")):
            assert [each for each in (overruled, unseen) if each in text] == expected


def test_figures_are_exported_under_names_that_are_safe(results, tmp_path, monkeypatch):
    monkeypatch.setattr(rebuilding, "run_figures", lambda run: [estimates(Scorecard(run), "</script><b>x")])
    page = mse.report(results, formats=["png", "svg", "pdf"], out=tmp_path / "out")
    files = {path.name: path.read_bytes() for path in (page.parent / "figures").iterdir()}
    assert sorted(files) == [f"01-estimates_-script-b-x.{suffix}" for suffix in ("pdf", "png", "svg")]
    pdf, png, svg = (files[name] for name in sorted(files))
    assert (pdf[:4], png[1:4], ElementTree.fromstring(svg).tag[-3:]) == (b"%PDF", b"PNG", "svg")
    assert (page.parent / "statistics.csv").read_bytes() == (results.folder / "statistics.csv").read_bytes()


def test_trajectories_exported_as_csv_are_those_stored(results, tmp_path):
    folder = mse.report(results, formats="csv", out=tmp_path / "out").parent
    stored = {"trajectories": results.trajectories, "history": results.history, "replicates": results.reference_points}
    for name, expected in stored.items():
        found = read_csv(folder / f"{name}.csv")
        if name == "trajectories":
            found["failure"] = found.failure.astype(object).fillna("")
        pd.testing.assert_frame_equal(found, expected, check_dtype=False, check_exact=True, check_like=True)
    assert '"\'=1+1"' in (folder / "trajectories.csv").read_text(encoding="utf-8")
    assert not (folder / "figures").exists()


@pytest.mark.skipif(not shutil.which("Rscript"), reason="it needs R")
def test_the_documented_lines_of_r_read_a_run(quick_run, tmp_path):
    results = quick_run("for-r", {"NA": "slope"}, ["reference"], replicates=2)
    mse.report(results, formats="csv", out=tmp_path / "results" / "halibut-report")
    manual = (Path(__file__).parents[3] / "docs/how-to/export.md").read_text(encoding="utf-8")
    (tmp_path / "read.R").write_text(manual.partition("```r\n")[2].partition("```")[0], encoding="utf-8")
    printed = subprocess.run(["Rscript", "read.R"], cwd=tmp_path, capture_output=True, text=True, check=True).stdout
    name, catch = printed.split()[-2:]
    assert (name, float(catch)) == ("NA", pytest.approx(results.statistics.value[0]))


def test_a_workbook_keeps_text_as_text_and_says_what_has_no_room(command, quick_run, tmp_path, monkeypatch):
    names = ["=1+1", "007", "NA"]
    results = quick_run("names", dict.fromkeys(names, "slope"), ["reference"], replicates=4)
    monkeypatch.setattr(rebuilding, "SHEET_ROWS", 3 * 23 * 2 + 5)
    status, printed = command("report", results.folder, "--format", "xlsx", "--out", "out")
    assert (status, "the trajectories of only 2 of the 4 replicates" in printed) == (0, True)
    book = CalamineWorkbook.from_path(tmp_path / "out" / "results.xlsx")
    assert book.get_sheet_by_name("procedures").to_python() == [["procedure"], *([name] for name in names)]
    heading, *rows = book.get_sheet_by_name("trajectories (first 2)").to_python()
    found, expected = pd.DataFrame(rows, columns=heading), results.trajectories.query("replicate < 2")
    assert found.procedure.tolist() == expected.procedure.tolist()
    assert found.ssb.tolist() == pytest.approx(expected.ssb.tolist(), rel=1e-14)
    assert len(book.get_sheet_by_name("statistics").to_python()) == 1 + len(results.statistics)


def test_runs_are_compared_on_the_models_and_replicates_that_they_share(results, quick_run, no_figures, tmp_path):
    other = quick_run("other", ["slope", "no-catch"], ["reference"], replicates=5)
    page = mse.report([results, other.folder], out=tmp_path / "both")
    table = read_csv(page.with_name("statistics.csv")).set_index("procedure")
    assert list(table.index.unique()[[0, -2, -1]]) == ["slope (main)", "slope (other)", "no-catch"]
    own = other.statistics.query("procedure == 'slope'").value.to_numpy()
    for name in ("slope (main)", "slope (other)"):
        assert table.value[name].to_numpy() == pytest.approx(own, nan_ok=True)
    text = page.read_text(encoding="utf-8")
    assert "do not share them: poor-recruitment, overcatch." in text
    assert "the first 5 replicates of each" in text


def test_runs_of_different_models_are_put_together(quick_run, no_figures, tmp_path):
    runs = [quick_run(name, ["slope"], [name], replicates=3) for name in ("reference", "overcatch")]
    table = read_csv(mse.report(runs, out=tmp_path / "both").with_name("statistics.csv"))
    assert table.value.to_numpy() == pytest.approx(pd.concat(each.statistics.value for each in runs), nan_ok=True)


def test_an_estimators_known_bias_is_reported(results):
    table = results.estimators.set_index("quantity")
    assert set(table.procedure) == {"</script><b>x"}
    for quantity, bias in (("ssb", 0.2), ("f", 1 / 1.2 - 1)):
        assert table.loc[quantity, ["bias", "low", "high"]].to_numpy(dtype=float) == pytest.approx(bias)
    assert (table.converged == 1).all()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["nowhere"], "there are no results here"),
        (["--format", "gif"], "--format: there is no format 'gif'"),
        (["--scenario", "absent.toml"], "--scenario: absent.toml: there is no such file"),
        (["--scenario", "ages.toml"], "ages.toml: statistics.young: "),
        (["--scenario", "early.toml"], "early.toml: statistics.old.years: model 'reference' starts in 1975"),
        (["--scenario", "typo.toml"], "typo.toml: objectivs: unknown key. Did you mean 'objectives'"),
        (["--out", "mine"], "holds other files"),
        (["--out", "typo.toml"], "is a file"),
    ],
)
def test_bad_input_is_explained_and_nothing_is_written(command, study, results, tmp_path, arguments, message):
    study("ages.toml", '[statistics.young]\nof = "biomass"\nages = [1, 2]')
    study("early.toml", "[statistics.old]\nyears = [1900, 1980]")
    study("typo.toml", "[objectivs]")
    study("mine/statistics.csv", "mine")
    before = contents(tmp_path)
    status, printed = command("report", results.folder, *arguments)
    assert (status, contents(tmp_path)) == (2, before)
    assert message in printed
    assert not results.folder.with_name("main-report").exists()


def test_a_report_never_replaces_stored_results(command, results):
    before = contents(results.folder)
    status, printed = command("report", results.folder, "--out", results.folder)
    assert (status, contents(results.folder)) == (2, before)
    assert "holds stored results" in printed


def test_failed_decisions_are_counted_in_the_summary(quick_run):
    def wild(now):
        return now.tac * (-1 if now.year < 2016 else 1)

    card = Scorecard(quick_run("failing", [wild], ["reference"], replicates=2)._run)
    assert card.troubles()[0] == (
        "Some decisions took the fallback: wild (25%). Of those decisions, the advice was absurd in 10."
    )


def test_a_projection_is_opened_and_its_page_rewritten_but_it_is_no_run(command, tmp_path):
    folder = mse.project("greenland-halibut", models="reference", replicates=2, out=tmp_path / "projection").folder
    page = (folder / "report.html").read_bytes()
    (folder / "report.html").unlink()
    assert mse.report(mse.load(folder)).read_bytes() == page
    status, printed = command("report", folder, "--format", "svg")
    assert status == 2
    assert "this is not a run" in printed
