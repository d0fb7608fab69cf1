"""Runs that earlier versions stored must open for ever. Never edit or remake one: add a folder for a new format.

format-1 is the halibut reference case to 2016 under `slope` and `f40-shortcut`, run with two replicates and then
grown to three. Its page was removed.
"""

import shutil
from pathlib import Path

import pandas as pd
import pytest

import mse
from mse.study.storage.folders import FORMAT_VERSION

STORED = Path(__file__).with_name("stored")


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
    assert f"{catch:,.0f}" in page
