import subprocess
import sys

import numpy as np
import pytest

from mse import compiled


def double(values):
    for i in range(len(values)):
        values[i] *= 2


def flip_a_bit(content):
    middle = len(content) // 2
    return content[:middle] + bytes([content[middle] ^ 1]) + content[middle + 1 :]


def loaded_from_the_cache():
    kernel, values = compiled.kernel(double), np.arange(3.0)
    kernel(values)
    assert values.tolist() == [0, 2, 4]
    return bool(kernel.stats.cache_hits)


@pytest.mark.parametrize(
    ("suffix", "damage"),
    [("nbi", lambda content: content[:40]), ("nbi", lambda _: b""), ("nbc", lambda _: b"junk"), ("nbc", flip_a_bit)],
)
def test_damaged_compiled_code_is_rebuilt(tmp_path, monkeypatch, suffix, damage):
    monkeypatch.setattr(compiled, "_folder_for", lambda module: tmp_path)
    assert [loaded_from_the_cache(), loaded_from_the_cache()] == [False, True]
    (file,) = tmp_path.rglob(f"*.{suffix}")
    file.write_bytes(damage(file.read_bytes()))
    assert [loaded_from_the_cache(), loaded_from_the_cache()] == [False, True]


PROGRAM = """
from collections import namedtuple
import numba, numpy as np
from numba.core import caching, cpu, imputils

numba.njit(lambda: 1)()  # Numba's own modules take what they need before it is changed.
{change}
from mse.compiled import by_reference, kernel, piece

Stock = namedtuple("Stock", "numbers survival")

@piece
def age(stock):
    for i in range(len(stock.numbers)):
        stock.numbers[i] *= stock.survival

@kernel
def step(stock):
    shared = by_reference(stock)
    age(shared)

stock = Stock(np.array([8.0, 4.0]), 0.5)
step(stock)
types = str(step.overloads[step.signatures[0]].type_annotation.typemap)
print(stock.numbers, "Reference" in types, "Checked" in type(step._cache._cache_file).__name__)
"""
CHANGES = {
    "nothing": ("", "True True"),
    "a helper is gone": ("del imputils.lower_getattr_generic", "False True"),
    "a helper does something else": ("imputils.lower_getattr_generic = lambda kind: lambda load: load", "False True"),
    "the options are gone and the cache has changed": (
        "del cpu._options_mixin._nrt, cpu._options_mixin.no_cfunc_wrapper\n"
        "caching.IndexDataCacheFile.save = lambda self, entry, content: None",
        "False False",
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize(("change", "used"), CHANGES.values(), ids=CHANGES)
def test_kernels_work_when_numbas_internals_change(tmp_path, monkeypatch, change, used):
    (tmp_path / "program.py").write_text(PROGRAM.format(change=change), encoding="utf-8")
    monkeypatch.setenv("MSE_CACHE", str(tmp_path))
    monkeypatch.setenv("PYTHONPATH", str(compiled.PACKAGE.parent))
    done = subprocess.run([sys.executable, tmp_path / "program.py"], capture_output=True, text=True, check=False)
    assert done.stdout.strip() == f"[4. 2.] {used}", done.stderr
