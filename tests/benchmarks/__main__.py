"""Every speed target, measured in one run: python -m tests.benchmarks [PART]...

It takes about twenty minutes, and wants a machine with nothing else to do. docs/performance.md has the method.
"""

import sys

from threadpoolctl import threadpool_limits

from tests.benchmarks.commands import commands, scale
from tests.benchmarks.engine import advice_of_refits, bundled_fits, closed_loop, fitting
from tests.benchmarks.release import against_release
from tests.benchmarks.state_space import state_space
from tests.benchmarks.vpa import vpa_refits

ENGINE = fitting, advice_of_refits, bundled_fits, vpa_refits, state_space, closed_loop
PARTS = {part.__name__: part for part in (*ENGINE, against_release, commands, scale)}

if unknown := set(sys.argv[1:]) - PARTS.keys():
    sys.exit(f"Unknown parts: {', '.join(unknown)}. Choose from: {', '.join(PARTS)}.")
print("| Work | Measured | Target |\n|---|---|---|")
with threadpool_limits(1):
    for name in sys.argv[1:] or PARTS:
        for row in PARTS[name]():
            print(f"| {' | '.join(row)} |", flush=True)
