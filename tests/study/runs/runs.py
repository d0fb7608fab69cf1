"""Small runs, and ways to watch and compare them."""

import time
from pathlib import Path

import pandas as pd

import mse


def run(out="out", replicates=10, procedures="slope", models="reference", jobs=1, **options):
    chosen = {"models": models, "procedures": procedures}
    return mse.run("greenland-halibut", out=out, replicates=replicates, jobs=jobs, **chosen, **options)


def assert_same(first, second):
    for table in ("trajectories", "history", "reference_points", "statistics", "objectives"):
        pd.testing.assert_frame_equal(getattr(first, table), getattr(second, table), check_exact=True)


def contents(folder):
    """Every file that is not hidden."""
    files = [path for path in Path(folder).rglob("*") if path.is_file()]
    return {path: path.read_bytes() for path in files if not path.relative_to(folder).parts[0].startswith(".")}


def wait_until(condition):
    deadline = time.monotonic() + 300
    while not condition():
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.05)
