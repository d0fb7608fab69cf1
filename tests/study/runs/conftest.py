import os
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest

import mse


@pytest.fixture(autouse=True)
def _small_blocks_and_no_page(study, no_page, monkeypatch):
    monkeypatch.setattr("mse.study.runs.blocks._BLOCK_SIZE", {False: 5, True: 2})


@pytest.fixture
def start(tmp_path):
    """Start Python with some arguments, in a process group of its own that ends with the test."""
    if os.name != "posix":
        pytest.skip("these tests send POSIX signals")
    started = []

    def start_process(*arguments, folder=tmp_path, **variables):
        environment = os.environ | {"PYTHONPATH": str(Path(mse.__file__).parents[1])} | variables
        with (folder / "printed.log").open("wb") as log:
            command = [sys.executable, *map(str, arguments)]
            options = {"stdout": log, "stderr": log, "start_new_session": True}
            started.append(subprocess.Popen(command, cwd=folder, env=environment, **options))
        return started[-1]

    yield start_process
    for process in started:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()
