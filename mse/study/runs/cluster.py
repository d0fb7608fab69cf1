"""A Dask cluster as a joblib backend. Dask is imported only when a scheduler is named."""

from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Future
from contextlib import contextmanager
from functools import partial
from typing import Any

from joblib.parallel import BatchedCalls
from threadpoolctl import threadpool_limits

from mse.errors import InputError
from mse.study.progress import Progress
from mse.study.storage.folders import software

_SECONDS_FOR_A_WORKER = 600
_FEWEST_IN_FLIGHT = 32


@contextmanager
def connected(address: str | None, progress: Progress) -> Iterator[Any]:
    """The backend for the scheduler at an address, or None for no address."""
    if address is None:
        yield None
        return
    try:
        from distributed import Client, KilledWorker
        from distributed.comm import CommClosedError
    except ImportError:
        raise InputError('--scheduler: Dask is not installed. Run: pip install "fisheries-mse[dask]"') from None
    if not address.strip():  # Dask would start a cluster of its own.
        raise InputError("--scheduler: the address is empty. Give the one that `dask scheduler` printed.")
    try:
        client = Client(address, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(
            f"--scheduler: no Dask scheduler answers at {address} ({error}). Give the address that it printed."
        ) from None
    try:
        _wait_for_a_worker(client, progress)
        yield _backend(client)
    except KilledWorker:
        raise InputError(
            "--scheduler: several workers died on one block. Give them more memory, and repeat the command."
        ) from None
    except (CancelledError, CommClosedError):
        raise InputError(f"--scheduler: {address} stopped answering. Repeat the command to resume.") from None
    finally:
        client.close()


def _wait_for_a_worker(client: Any, progress: Progress) -> None:
    progress("Waiting for a Dask worker", 0, 1)
    try:
        # A task, rather than a mere wait, makes an adaptive cluster start a worker.
        client.submit(int, pure=False).result(timeout=_SECONDS_FOR_A_WORKER)
    except TimeoutError:
        raise InputError(
            f"--scheduler: no worker came in {_SECONDS_FOR_A_WORKER} seconds. Start one with `dask worker ADDRESS`."
        ) from None
    progress("Waiting for a Dask worker", 1, 1)


def _backend(client: Any) -> Any:
    from joblib._dask import DaskDistributedBackend

    class Backend(DaskDistributedBackend):  # type: ignore[misc]
        def effective_n_jobs(self, n_jobs: int) -> int:
            """Report many workers, or joblib would bypass a cluster of one and give no tasks to late arrivals."""
            return max(sum(client.nthreads().values()), n_jobs, _FEWEST_IN_FLIGHT)

        def submit(self, calls: BatchedCalls, callback: Callable[[Any], None]) -> Any:
            def pass_on_failure(future: Future[Any]) -> None:
                """joblib would wait for ever for a task that Dask has given up on."""
                if error := future.exception():
                    callback(error)

            calls.items = [(partial(_on_worker, software(), work), *rest) for work, *rest in calls.items]
            future = super().submit(calls, callback)
            future.add_done_callback(pass_on_failure)
            return future

    return Backend(client=client, wait_for_workers_timeout=0)


def _on_worker(expected: dict[str, str], work: Callable[..., Any], *arguments: Any) -> Any:
    if different := [name for name, found in software().items() if found != expected.get(name)]:
        raise InputError(
            f"--scheduler: a worker has another version of {', '.join(different)}, so its results might differ. "
            "Install the same versions on every machine."
        )
    threadpool_limits(1)
    return work(*arguments)
