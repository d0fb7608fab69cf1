"""Keeping the arrays of a slow fit on disk, so that the same settings, data and code are fitted only once."""

import os
import zipfile
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from mse.assessment.settings import ModelSettings
from mse.cache import cache_folder, code_version, digest


def cached_arrays(settings: ModelSettings, label: object, work: Callable[[], Sequence[Any]]) -> Sequence[Any]:
    """Return the stored result of `work`, or run and store it. `label` tells apart the results for one model."""
    inputs = settings.model_dump(mode="json", exclude={"description", "note"})
    key = digest([label, inputs, code_version("data", "population", "assessment")])
    path = cache_folder() / "fits" / f"{key}.npz"
    with suppress(OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile), path.open("rb") as file:
        return list(np.load(file).values())
    # With one thread, the last digits do not depend on how many cores the machine has.
    with threadpool_limits(1):
        arrays = work()
    with suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        unfinished = path.with_suffix(f".{os.getpid()}.npz")
        np.savez(unfinished, *arrays)
        unfinished.replace(path)
    return arrays
