import subprocess
import sys

import pytest

PROGRAM = """
import sys
from numba.core.dispatcher import Dispatcher
from mse.simulation.compiling import compile_shared_kernels
from tests.support import bundled_fit, run_loop, world_of

def versions():
    modules = [each for name, each in sys.modules.items() if name.startswith(("mse.population", "mse.streams"))]
    return sum(len(each.signatures) for module in modules for each in vars(module).values()
               if isinstance(each, Dispatcher))

compile_shared_kernels()
before = versions()
run_loop(world_of(bundled_fit("greenland-halibut", "reference"), 3, years=2), {"kind": "slope"})
print(before > 0, versions() - before)
"""


@pytest.mark.slow
def test_the_kernels_that_are_compiled_early_are_those_that_a_run_uses(request):
    done = subprocess.run([sys.executable, "-c", PROGRAM], cwd=request.config.rootpath, capture_output=True, text=True)
    assert done.stdout.split() == ["True", "0"], done.stderr
