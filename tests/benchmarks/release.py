"""Whole commands beside those of the first release. Both are installed afresh, and they take turns."""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

RELEASE, REPOSITORY = "d34cedc", Path(__file__).parents[2]
RUN = ("run", "greenland-halibut")
ONE_CORE = (("slope", 5, 2, 5), ("f40-scaa", 5, 2, 5), ("f40-scaa", 600, 2, 3), ("slope", 100_000, 3, 3))
"""A procedure, its replicates, how many times as fast it should be, and how often it is timed."""


class Installed:
    """One version, with its own cache. The libraries are those of this Python."""

    def __init__(self, source, folder):
        self.folder = folder
        install = [
            sys.executable,
            "-m",
            "pip",
            "install",
            "--quiet",
            "--no-deps",
            "--target",
            folder / "package",
            source,
        ]
        subprocess.run(install, check=True, capture_output=True)

    def seconds(self, *arguments):
        """Wall time, and the CPU time of the command and its workers."""
        environment = os.environ | {"PYTHONPATH": str(self.folder / "package"), "MSE_CACHE": str(self.folder / "cache")}
        command = [sys.executable, "-m", "mse", *map(str, arguments), "--out", "out"]
        start = clocks()
        subprocess.run(command, cwd=self.folder, env=environment, check=True, stdout=subprocess.DEVNULL)
        seconds = clocks() - start
        shutil.rmtree(self.folder / "out")
        return seconds


def clocks():
    times = os.times()
    return np.array([time.perf_counter(), times.children_user + times.children_system])


def beside(now, then):
    """The median times, and the median and range of the ratios within each pair."""
    ratios = then / now
    spread = f" ({ratios.min():.2f}-{ratios.max():.2f})" if len(ratios) > 1 else ""
    return f"{np.median(now):.1f} s against {np.median(then):.1f} s: {np.median(ratios):.2f} times as fast{spread}"


def against_release():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        subprocess.run(["git", "archive", "-o", folder / "release.tar.gz", RELEASE], cwd=REPOSITORY, check=True)
        versions = Installed(REPOSITORY, folder / "now"), Installed(folder / "release.tar.gz", folder / "then")

        def in_turns(repeats, *arguments):
            """By (clock, version, repeat)."""
            return np.array([[each.seconds(*arguments) for each in versions] for _ in range(repeats)]).T

        for when, repeats in (("the first time", 1), ("after that", 2)):
            wall, cpu = in_turns(repeats, *RUN)
            yield f"The default run {when}, in wall time", beside(*wall), "No slower"
            yield "  in CPU time", beside(*cpu), ""
        for procedure, replicates, target, repeats in ONE_CORE:
            chosen = "--model", "reference", "--procedure", procedure, "--replicates", replicates, "--jobs", 1
            cpu = in_turns(repeats, *RUN, *chosen)[1]
            yield f"{procedure} with {replicates:,} replicates, in CPU time", beside(*cpu), f"{target} times"
