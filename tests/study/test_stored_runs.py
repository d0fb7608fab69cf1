"""What earlier versions stored must open for ever. Never edit or remake a folder: add one for a new format.

format-1 is the halibut reference case to 2016 under `slope` and `f40-shortcut`, run with two replicates and then
grown to three. Its page was removed. format-2 is the same run, with the SPR and the F of equal SPR.

release-0.1 was written by the release d34cedc. It holds the made-up study of `mse new`, and a fit and a projection
of that study's reference model, without their pages.
"""

import shutil
from pathlib import Path

import pandas as pd
import pytest

import mse
from mse.study.storage.folders import FORMAT_VERSION

STORED = Path(__file__).with_name("stored")
RELEASED = STORED / "release-0.1"


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_a_stored_run_opens_and_its_tables_and_report_are_rebuilt(tmp_path, version):
    original = STORED / f"format-{version}"
    folder = shutil.copytree(original, tmp_path / "run")
    results = mse.load(folder)
    assert (len(results.trajectories), len(results.history), len(results.reference_points)) == (2 * 3 * 9, 3 * 33, 3)
    for table in folder.glob("*.csv"):
        table.unlink()
    page = mse.report(folder).read_text(encoding="utf-8")
    for table in original.glob("*.csv"):
        stored = pd.read_csv(table)
        pd.testing.assert_frame_equal(pd.read_csv(folder / table.name)[stored.columns], stored, rtol=1e-9)
    catch = results.trajectories.query("procedure == 'slope' and year >= 2011").catch.mean()
    assert f"{round(catch, -2):,.0f}" in page


def test_a_released_study_still_runs(tmp_path, no_page):
    results = mse.run(RELEASED / "study", replicates=2, jobs=1, out=tmp_path)
    catches = results.statistics.query("statistic == 'mean_catch'").set_index(["model", "procedure"]).value
    assert catches.notna().sum() == 4 * 7
    # The constant catches are the release's. What the other rules catch has moved with corrections to the futures.
    # The larger one collapses the stock in some futures, so it is checked where it could be taken.
    assert catches["reference"].iloc[[0, 2]].tolist() == pytest.approx([0, 3115], rel=0.01)
    recent = results.trajectories.query("model == 'reference' and procedure == 'recent-catch'")
    assert recent.catch.max() == pytest.approx(6224.5, rel=0.01)
    assert not results.failures[["not_converged", "no_advice", "absurd_advice"]].to_numpy().any()


def test_a_released_fit_opens_and_its_page_is_rebuilt(tmp_path):
    fits = mse.load(shutil.copytree(RELEASED / "fit", tmp_path / "fit"))
    for table in (RELEASED / "fit").glob("*.csv"):
        stored = pd.read_csv(table)
        pd.testing.assert_frame_equal(fits.table(table.stem)[stored.columns], stored, check_dtype=False)
    page = mse.report(fits).read_text(encoding="utf-8")
    assert f"{fits.timeseries.query('year == 2024').ssb.item():,.0f}" in page
    assert all(title in page for title in ("Retrospective peels", "Jitter", "Self-test"))


def test_a_released_projection_opens_and_its_page_is_rebuilt(tmp_path):
    projection = mse.load(shutil.copytree(RELEASED / "projection", tmp_path / "projection"))
    assert (len(projection.summary), len(projection.trajectories)) == (2 * 4, 2 * 3 * 4)
    assert list(projection.rebuilding) == ["reference"]
    page = mse.report(projection).read_text(encoding="utf-8")
    assert f"{projection.summary.ssb.iloc[-1]:,.0f}" in page
