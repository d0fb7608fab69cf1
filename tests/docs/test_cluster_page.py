"""docs/how-to/cluster.md, with its scheduler and its worker on this machine."""

import shlex
import socket
import subprocess
import sys
from contextlib import ExitStack

import pytest

import mse
from tests.docs.blocks import blocks_of, edited, follow
from tests.docs.site import DOCS
from tests.study.runs.runs import assert_same, run

pytest.importorskip("distributed", reason="Dask is not installed")
LOOPBACK = "--host 127.0.0.1 --no-dashboard --dashboard-address 127.0.0.1:0"


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


@pytest.mark.slow
def test_the_commands_give_a_local_runs_results(command, no_page, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(DOCS.parent))
    on_this_machine = {
        "--host 10.0.0.1": LOOPBACK,
        "10.0.0.1": "127.0.0.1",
        "8786": str(free_port()),
        "--nworkers auto": f"--no-nanny {LOOPBACK}",
        "--replicates 10000": "--replicates 10 --model reference --procedure slope",
    }
    scheduler, worker, using_them, slurm = edited(blocks_of("how-to/cluster.md"), on_this_machine)
    assert "SLURMCluster" in slurm[-1]  # That one needs a real cluster.
    local = run("local")
    with ExitStack() as running:
        for *_, line in (scheduler, worker):
            process = running.enter_context(subprocess.Popen([sys.executable, "-m", *shlex.split(line)]))
            running.callback(process.kill)
        follow([using_them], command)
    assert_same(mse.load("study"), local)
