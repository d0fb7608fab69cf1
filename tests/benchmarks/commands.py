"""Whole commands as a user would run them, in wall time. Memory is the peak sum over all processes."""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil

PAPERS_MODELS = ["reference", "flat-estimated", "flat-fixed", "low-m", "senescent-m", "low-steepness", "ricker"]


def timed(folder, *arguments):
    """Seconds, and memory in words. The folder holds the results and the cache."""
    start, peak = time.perf_counter(), np.zeros(2)
    environment = os.environ | {"MSE_CACHE": str(Path(folder) / "cache")}
    process = psutil.Popen(
        [sys.executable, "-m", "mse", *map(str, arguments)], cwd=folder, env=environment, stdout=subprocess.DEVNULL
    )
    while process.poll() is None:
        try:
            sizes = [each.memory_full_info() for each in [process, *process.children(recursive=True)]]
            # PSS counts a shared library once and RSS once for each process. Only Linux reports PSS.
            peak = np.maximum(peak, np.sum([(getattr(size, "pss", np.nan), size.rss) for size in sizes], axis=0))
            process.wait(0.2)
        except psutil.Error:  # A process ended while it was being measured, or the wait ran out.
            continue
    if process.returncode:
        raise RuntimeError(f"mse {' '.join(map(str, arguments))} exited with {process.returncode}")
    return time.perf_counter() - start, "{:,.0f} MB (RSS {:,.0f})".format(*peak / 1e6)


def stages(folder, out):
    return json.loads((Path(folder) / out / "run.json").read_text(encoding="utf-8"))["seconds"]


def commands():
    with tempfile.TemporaryDirectory() as folder:
        yield "mse --help", f"{np.median([timed(folder, '--help')[0] for _ in range(3)]):.2f} s", "1 s"
        timed(folder, "run", "greenland-halibut", "--replicates", 2, "--out", "first")  # This compiles and fits.
        yield "Memory of the default run", timed(folder, "run", "greenland-halibut", "--out", "second")[1], "1,000 MB"
        failures = np.genfromtxt(
            Path(folder) / "second" / "failures.csv", delimiter=",", names=True, dtype=None, encoding="utf-8"
        )
        refits = failures[failures["procedure"] == "halibut-f40"]
        share = 1 - refits["not_converged"].sum() / refits["decisions"].sum()
        yield "  its refits that converged", f"{share:.2%} of {refits['decisions'].sum():,}", "99%"

        models = [part for name in PAPERS_MODELS for part in ("--model", name)]
        tuning = ["tune", "greenland-halibut", "--procedure", "target-slope", "--replicates", 1000, *models]
        yield "Tuning α over 7 models of 1,000 replicates", f"{timed(folder, *tuning)[0]:.1f} s", "15 s"

        long = ["run", "greenland-halibut", "--model", "reference", "--procedure", "f40-scaa", "--replicates", 3000]
        for jobs in (1, 2):
            timed(folder, *long, "--jobs", jobs, "--out", f"jobs{jobs}")
        one, two = stages(folder, "jobs1")["simulate"], stages(folder, "jobs2")["simulate"]
        yield (
            "Two workers against one, over 30,000 refits",
            f"{one / two:.2f} times as fast ({one:.0f} s and {two:.0f} s)",
            "1.7 times",
        )


def scale():
    run = ["run", "greenland-halibut", "--model", "reference", "--procedure", "slope", "--procedure", "constant-catch"]
    with tempfile.TemporaryDirectory() as folder:
        # The first run takes the fitting and compiling, which would flatter the ratio.
        _, (small, _), (large, memory) = [
            timed(folder, *run, "--jobs", 2, "--replicates", size, "--out", size) for size in (2, 10_000, 100_000)
        ]
        disk = sum(path.stat().st_size for path in (Path(folder) / "100000").rglob("*"))
    yield "From 10,000 to 100,000 replicates", f"{large / small:.1f}-fold ({small:.0f} s and {large:.0f} s)", "11-fold"
    yield "  memory and disk of the larger", f"{memory} and {disk / 1e6:,.0f} MB", "2,000 MB of memory"
