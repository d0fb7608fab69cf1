"""How time and memory grow from 10,000 to 100,000 replicates: python tests/benchmarks/scale.py [OPTION]...

Each size is a whole `mse run`, with its statistics and its report, in a temporary folder. Options replace the
default choice of one model, two procedures and two workers.
"""

import json
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import psutil

SIZES = (10_000, 100_000)
DEFAULT = ["--model", "reference", "--procedure", "slope", "--procedure", "constant-catch", "--jobs", "2"]
MOST_GROWTH, MOST_MEMORY = 11, 2e9


class Cost(NamedTuple):
    wall: float
    cpu: float
    memory: int
    """The peak of the resident sizes of all processes added together, sampled every 50 ms."""
    disk: int
    stages: dict[str, float]


def measure(replicates: int, options: list[str]) -> Cost:
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "mse", "run", "greenland-halibut", "--replicates", str(replicates)]
        start, cpu, peak = time.perf_counter(), {}, 0
        main = psutil.Popen([*command, "--out", folder, *options], stdout=subprocess.DEVNULL)
        while main.poll() is None:
            with suppress(psutil.Error):  # A process may end while it is being read.
                processes = [main, *main.children(recursive=True)]
                cpu |= {process.pid: sum(process.cpu_times()[:2]) for process in processes}
                peak = max(peak, sum(process.memory_info().rss for process in processes))
            time.sleep(0.05)
        wall = time.perf_counter() - start
        if main.returncode:
            sys.exit(main.returncode)
        stages = json.loads(Path(folder, "run.json").read_text(encoding="utf-8"))["seconds"]
        disk = sum(path.stat().st_size for path in Path(folder).rglob("*"))
    return Cost(wall, sum(cpu.values()), peak, disk, stages)


def main(options: list[str]) -> None:
    measure(2, options)  # Fitting and compiling happen once, and would flatter the ratio.
    small, large = costs = [measure(size, options) for size in SIZES]
    for size, cost in zip(SIZES, costs, strict=True):
        stages = ", ".join(f"{name} {seconds:.1f}" for name, seconds in cost.stages.items())
        print(
            f"{size:,} replicates: {cost.wall:.1f} s ({stages}), {cost.cpu:.1f} CPU s, "
            f"{cost.memory / 1e6:,.0f} MB of memory, {cost.disk / 1e6:,.0f} MB on disk"
        )
    wall, cpu = large.wall / small.wall, large.cpu / small.cpu
    print(f"Time grew {wall:.1f}-fold, and CPU time {cpu:.1f}-fold (target: at most {MOST_GROWTH})")
    print(f"Peak memory was {large.memory / 1e9:.2f} GB (target: under {MOST_MEMORY / 1e9:.0f})")


if __name__ == "__main__":
    main(sys.argv[1:] or DEFAULT)
