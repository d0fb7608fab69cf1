"""Every speed target, measured in one run: python -m tests.benchmarks [PART]...

It takes about six minutes, and wants a machine with nothing else to do. docs/performance.md has the method.
"""

import sys

from threadpoolctl import threadpool_limits

from tests.benchmarks.commands import commands, scale
from tests.benchmarks.engine import bundled_fits, closed_loop, fitting
from tests.benchmarks.state_space import state_space
from tests.benchmarks.vpa import vpa_refits

PARTS = {part.__name__: part for part in (fitting, bundled_fits, vpa_refits, state_space, closed_loop, commands, scale)}

if unknown := set(sys.argv[1:]) - PARTS.keys():
    sys.exit(f"Unknown parts: {', '.join(unknown)}. Choose from: {', '.join(PARTS)}.")
print("| Work | Measured | Target |\n|---|---|---|")
with threadpool_limits(1):
    for name in sys.argv[1:] or PARTS:
        for row in PARTS[name]():
            print(f"| {' | '.join(row)} |", flush=True)
