"""`--scheduler`, against a real Dask scheduler and workers on the loopback interface."""

import json
import os
import shutil
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

import mse
from mse.compiled import _folder_for
from tests.study.runs.runs import assert_same, run, wait_until

distributed = pytest.importorskip("distributed", reason="Dask is not installed")

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
# Each worker notes in its own folder that it has worked, and stalls if there is a file `hold` there.
RULE = """
import time
from pathlib import Path
from helper import share

def advise(now):
    Path("worked").touch()
    while Path("hold").exists():
        time.sleep(0.05)
    return now.tac * share(now)
"""


@pytest.fixture
def cluster(start, tmp_path):
    """Start a scheduler and some workers, each with its own working folder and its own copy of the kernels."""

    def start_cluster(workers, **variables):
        homes = [tmp_path / f"machine-{number}" for number in range(workers + 1)]
        kernels = {_folder_for(name) for name in list(sys.modules) if name.startswith("mse.")}
        for home in homes:
            for folder in filter(Path.exists, kernels):
                shutil.copytree(folder, home / "cache" / "kernels" / folder.name)
        file = homes[0] / "scheduler.json"
        options = [*LOOPBACK, "--port", 0, "--scheduler-file", file]
        scheduler = start("-m", "dask", "scheduler", *options, folder=homes[0], **variables)
        wait_until(lambda: file.exists() and file.read_text(encoding="utf-8").rstrip().endswith("}"))
        address = json.loads(file.read_text(encoding="utf-8"))["address"]
        options = [address, *LOOPBACK, "--nthreads", 1, "--no-nanny", "--local-directory", "."]
        processes = [
            start("-m", "dask", "worker", *options, folder=home, MSE_CACHE=str(home / "cache")) for home in homes[1:]
        ]
        with distributed.Client(address, set_as_default=False) as client:
            client.wait_for_workers(workers, timeout=300)
        return SimpleNamespace(address=address, scheduler=scheduler, workers=processes, homes=homes[1:])

    return start_cluster


@pytest.mark.slow
def test_a_cluster_that_loses_a_worker_gives_a_local_runs_results(cluster, study, tmp_path, monkeypatch):
    study("mine/rule.py", RULE)
    study("mine/helper.py", "def share(now):\n    return (now.data.indices['eu'][:, -1] / 12000) ** 0.1")
    study("mine/cluster_rules.py", "def _share():\n    return 0.98\ndef shrink(now):\n    return now.tac * _share()")
    monkeypatch.syspath_prepend(tmp_path / "mine")
    work = {"replicates": 60, "procedures": ["slope", "mine/rule.py", __import__("cluster_rules").shrink]}
    local = run("local", **work)
    machines = cluster(workers=2)
    Path("worked").unlink()
    (machines.homes[0] / "hold").touch()

    def progress(stage, done, total):
        if (stage, done) == ("Simulating", 0):
            shutil.rmtree(tmp_path / "mine")  # So no worker can read the user's code from a disk.
        if (stage, done) == ("Simulating", 2):
            wait_until((machines.homes[0] / "worked").exists)
            machines.workers[0].kill()

    assert_same(run(**work, scheduler=machines.address, progress=progress), local)
    assert machines.workers[0].wait(10) == -9
    assert [(folder / "worked").exists() for folder in (tmp_path, *machines.homes)] == [False, True, True]

    with pytest.raises(mse.ProcedureError, match="ZeroDivisionError"):
        run("broken", procedures=lambda now: 1 / 0, scheduler=machines.address)
    with monkeypatch.context() as patch:
        patch.setattr("mse.study.storage.folders.code_version", lambda *floors: "another")
        with pytest.raises(mse.InputError, match="another version of fisheries-mse"):
            run("mixed", scheduler=machines.address)

    def lose_the_scheduler(stage, done, total):
        if (stage, done) == ("Simulating", 1):
            machines.scheduler.kill()

    with pytest.raises(mse.InputError, match="stopped answering"):
        run("cut-off", 400, scheduler=machines.address, progress=lose_the_scheduler)
    assert run("cut-off", 400)._run.record["reused"] > 0


@pytest.mark.slow
def test_a_block_that_dask_gives_up_on_ends_the_run_with_a_message(cluster):
    run("local")
    machines = cluster(workers=1, DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES="0")
    here = os.getpid()
    with pytest.raises(mse.InputError, match="workers died on one block"):
        run(procedures=lambda now: now.tac if os.getpid() == here else os._exit(1), scheduler=machines.address)


def test_without_dask_the_cure_is_named(command, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    status, printed = command("run", "greenland-halibut", "--model", "reference", "--scheduler", "unused")
    assert (status, "fisheries-mse[dask]" in printed) == (2, True)
