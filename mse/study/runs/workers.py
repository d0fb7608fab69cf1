"""Doing tasks in other processes, any of which may die."""

import os
import pickle
import signal
import threading
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager
from typing import Any, TypeVar

from joblib import Parallel, cpu_count, delayed, parallel_config
from joblib.externals.loky import ProcessPoolExecutor, get_reusable_executor

from mse.compiled import has_compiled
from mse.errors import InputError
from mse.management.pickling import pickled
from mse.population.projection import project_year
from mse.process import prepare_process
from mse.simulation.compiling import compile_shared_kernels

Outcome = TypeVar("Outcome")

_ATTEMPTS = 3


def as_finished(
    tasks: Sequence[Callable[[], Outcome]], workers: int, cluster: Any = None
) -> Iterator[tuple[int, Outcome]]:
    """Yield each task's index and outcome as it finishes, using local workers or the joblib backend `cluster`."""
    if workers == 1 and cluster is None:
        yield from enumerate(task() for task in tasks)
        return
    waiting, deaths = dict(enumerate(tasks)), 0
    while waiting:
        try:
            for place, outcome in _attempt(dict(waiting), workers, cluster):
                del waiting[place]
                deaths = 0
                yield place, outcome
        except BrokenExecutor:
            if (deaths := deaths + 1) == _ATTEMPTS:
                raise InputError(
                    f"a worker died {_ATTEMPTS} times in a row, from a lack of memory or a crash in a procedure. "
                    "Repeat the command with fewer --jobs."
                ) from None


@contextmanager
def compiling_beside(jobs: int | None) -> Iterator[None]:
    """The first time, another core compiles the simulation's kernels while this one compiles and fits the models."""
    if jobs == 1 or has_compiled(project_year.__module__) or cpu_count() == 1:
        yield
        return
    helper = ProcessPoolExecutor(1, initializer=_start_worker, initargs=(os.getpid(),))
    try:
        helper.submit(compile_shared_kernels)
        yield
    finally:
        helper.shutdown(kill_workers=True)  # Whatever it has not finished is compiled here when it is needed.


def release_workers() -> None:
    """joblib would keep its workers, and their memory, for the next call."""
    get_reusable_executor(reuse=True).shutdown(wait=True, kill_workers=True)


def _attempt(tasks: dict[int, Callable[[], Outcome]], workers: int, cluster: Any) -> Iterator[tuple[int, Outcome]]:
    local = {"backend": "loky", "inner_max_num_threads": 1, "initializer": _start_worker, "initargs": (os.getpid(),)}
    with parallel_config(**(local if cluster is None else {"backend": cluster})):
        parallel = Parallel(n_jobs=workers, return_as="generator_unordered", batch_size=1)
    # Tasks go as bytes. Arrays would be memory-mapped, arrive read-only, and make Numba compile every kernel again.
    outcomes = parallel(delayed(_perform)(place, pickled(task)) for place, task in tasks.items())
    try:
        for outcome in outcomes:  # noqa: UP028 (`yield from` would close it before the warning is silenced)
            yield outcome
    finally:
        with warnings.catch_warnings(action="ignore"):  # joblib remarks on the tasks that an interruption cancels.
            outcomes.close()


def _perform(place: int, task: bytes) -> tuple[int, Any]:
    return place, pickle.loads(task)()


def _start_worker(parent: int) -> None:
    """A worker leaves Ctrl-C to its parent, and does not outlive a parent that is killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(1)
        os._exit(1)

    prepare_process()
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":  # On Windows the parent's id does not change when it dies.
        threading.Thread(target=watch, daemon=True).start()
