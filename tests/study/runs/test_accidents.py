"""Runs in real processes, which are interrupted, killed, starved of space or started twice."""

import os
import signal
from functools import partial
from pathlib import Path

import pytest

import mse
from mse.study.runs.workers import as_finished
from tests.study.runs.runs import assert_same, contents, run, wait_until

pytestmark = pytest.mark.slow

# The command line, with the same small blocks and no page.
LAUNCHER = """
import mse.api.run, mse.cli, mse.study.runs.blocks, signal
signal.signal(signal.SIGINT, signal.default_int_handler)  # A test run in the background inherits SIG_IGN.
mse.api.run._write_page, mse.study.runs.blocks._BLOCK_SIZE = lambda run: None, {False: 5}
mse.cli.main()
"""
# It notes each block that it begins, but for the lone replicate in which a run looks for slips.
# While there is a file `hold`, it stalls in every block after the third.
RULE = """
import os, time
from pathlib import Path

def advise(now):
    if now.year == 2011 and len(now.tac) > 1:
        with open("begun", "a") as log:
            log.write("x")
        while Path("hold").exists() and Path("begun").stat().st_size > 3:
            Path(f"stalled-{os.getpid()}").touch()
            time.sleep(0.05)
    return now.tac * 0.99
"""
BLOCKS = 8
WORK = {"replicates": 5 * BLOCKS, "procedures": ["slope", "rule.py"]}
ARGUMENTS = ["run", "greenland-halibut", "--model", "reference", "--procedure", "slope", "--procedure", "rule.py"]
ARGUMENTS += ["--replicates", WORK["replicates"]]


@pytest.fixture
def unbroken(study):
    study("rule.py", RULE)
    results = run("unbroken", **WORK)
    Path("begun").unlink()
    return results


@pytest.fixture
def stalled(start, unbroken):
    """Start a run, and return it and its workers once some blocks are stored and every worker has stalled."""

    def start_run(jobs, out="out"):
        Path("hold").touch()
        process = start("-c", LAUNCHER, *ARGUMENTS, "--out", out, "--jobs", jobs)
        wait_until(
            lambda: process.poll() is not None or (len(list(Path().glob("stalled-*"))) == jobs and stored(out) >= 2)
        )
        assert process.poll() is None, printed()
        return process, [int(path.name.removeprefix("stalled-")) for path in Path().glob("stalled-*")]

    return start_run


def stored(out="out"):
    """Each block has four files: its history, its reference points and two procedures."""
    return len(list(Path(out).glob(".unfinished/parts/*.parquet"))) // 4


def printed():
    return Path("printed.log").read_text(encoding="utf-8")


def has_ended(pid):
    psutil = pytest.importorskip("psutil", reason="psutil, which comes with Dask, is not installed")
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def assert_resumes(unbroken):
    with pytest.raises(mse.InputError, match="no results"):
        mse.load("out")
    finished = stored()
    for name in ("hold", "begun"):
        Path(name).unlink(missing_ok=True)
    assert_same(run(**WORK), unbroken)
    assert Path("begun").stat().st_size == BLOCKS - finished < BLOCKS
    assert not list(Path("out").glob(".*"))


def test_ctrl_c_stops_every_worker_quietly_and_the_same_command_resumes(stalled, unbroken):
    process, workers = stalled(jobs=2)
    os.killpg(process.pid, signal.SIGINT)
    assert process.wait(120) == 130
    assert printed().strip() == "Stopped. The finished blocks are kept, and the same command resumes."
    assert_resumes(unbroken)
    wait_until(lambda: all(map(has_ended, workers)))


def test_after_kill_9_no_worker_lingers_and_the_same_command_resumes(stalled, unbroken):
    process, workers = stalled(jobs=2)
    process.kill()
    process.wait()
    wait_until(lambda: all(map(has_ended, workers)))
    assert_resumes(unbroken)


def test_a_run_outlives_a_killed_worker(stalled, unbroken):
    process, workers = stalled(jobs=2)
    begun = Path("begun").stat().st_size
    os.kill(workers[0], signal.SIGKILL)
    wait_until(lambda: all(map(has_ended, workers)))  # The pool is replaced as a whole.
    finished = stored()
    Path("hold").unlink()
    assert process.wait(300) == 0, printed()
    assert_same(mse.load("out"), unbroken)
    assert Path("begun").stat().st_size - begun <= BLOCKS - finished < BLOCKS


def test_two_runs_cannot_write_into_one_folder(stalled, unbroken, command):
    folder = "results/greenland-halibut"
    process, _ = stalled(jobs=1, out=folder)
    for second in (
        [*ARGUMENTS, "--out", folder],
        [*ARGUMENTS, "--out", folder, "--seed", 2, "--overwrite"],
        ARGUMENTS,
        ["fit", "greenland-halibut", "--model", "reference", "--out", folder, "--overwrite"],
    ):
        status, message = command(*second)
        assert (status, "another command is writing here" in message) == (2, True)
    assert run(None, seed=2).folder.name == "greenland-halibut-2"
    Path("hold").unlink()
    assert process.wait(300) == 0
    assert_same(mse.load(folder), unbroken)


def test_a_full_disk_is_explained_and_loses_nothing(stalled, unbroken):
    resource = pytest.importorskip("resource")
    if not hasattr(resource, "prlimit"):
        pytest.skip("only Linux can limit the size of another process's files")
    process, _ = stalled(jobs=1)
    resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (2000, 2000))
    Path("hold").unlink()
    assert process.wait(120) == 2
    assert ("no room to write" in printed(), "Traceback" in printed()) == (True, False)
    assert contents("out") == {}
    assert_resumes(unbroken)


def test_a_block_that_kills_every_worker_ends_the_run_with_a_message():
    with pytest.raises(mse.InputError, match="a worker died 3 times in a row"):
        list(as_finished([partial(os._exit, 1)] * 2, workers=2))
