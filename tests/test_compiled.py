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
