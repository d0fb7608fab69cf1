"""Replacing results when a file is locked, as Excel locks one on Windows, or when the command dies."""

import errno
import itertools
import os
import shutil
from pathlib import Path

import pytest

import mse
from mse.study.storage.folders import write_record
from mse.study.storage.staging import in_use, staging


def write(folder, text, *names):
    with staging(folder) as stage:
        for name in ("statistics.csv", "trajectories/part.parquet", *names):
            (stage / name).parent.mkdir(exist_ok=True)
            (stage / name).write_text(text, encoding="utf-8")
        write_record(stage, "run", text, {})
    (folder / "notes.txt").write_text("mine", encoding="utf-8")
    return contents(folder)


def contents(folder):
    return {path.relative_to(folder): path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def fail_at(patch, step, error):
    """Make one renaming fail, and return a list that gets the path that could not be moved."""
    calls, refused, rename = itertools.count(), [], os.rename

    def failing(source, target):
        if next(calls) == step:
            refused.append(source)
            raise error(errno.EACCES, "Permission denied", str(source))
        rename(source, target)

    patch.setattr(os, "rename", failing)
    return refused


def test_a_locked_file_at_any_step_is_named_and_leaves_the_old_results_whole(tmp_path, monkeypatch):
    new, old = write(tmp_path / "new", "new", "added.csv"), write(tmp_path / "out", "old", "dropped.csv")
    steps = 1 + 4 + 1 + 4  # The finished folder is renamed twice, and four things leave and four arrive.
    for step in range(steps):
        with monkeypatch.context() as patch:
            refused = fail_at(patch, step, PermissionError)
            with pytest.raises(mse.InputError, match="close it and repeat") as refusal:
                write(tmp_path / "out", "new", "added.csv")
        assert str(refusal.value).startswith(f"{refused[0]}: ")
        assert contents(tmp_path / "out") == old
    fail_at(monkeypatch, steps, PermissionError)
    assert write(tmp_path / "out", "new", "added.csv") == new


@pytest.mark.parametrize("step", range(1, 10))
def test_a_swap_that_dies_at_any_step_never_looks_mixed_and_is_finished_later(tmp_path, monkeypatch, step):
    new, folder = write(tmp_path / "new", "new", "added.csv"), tmp_path / "out"
    old = write(folder, "old", "dropped.csv")
    with monkeypatch.context() as patch:
        fail_at(patch, step, KeyboardInterrupt)
        with pytest.raises(KeyboardInterrupt):
            write(folder, "new", "added.csv")
    assert not (folder / "run.json").exists() or old.items() <= contents(folder).items()
    assert not in_use(folder)
    assert contents(folder) == new


def test_old_files_that_cannot_be_deleted_are_cleared_up_by_the_next_command(tmp_path, monkeypatch):
    new, folder = write(tmp_path / "new", "new"), tmp_path / "out"
    write(folder, "old")

    def refuse(path, ignore_errors=False):
        if not ignore_errors:
            raise PermissionError

    with monkeypatch.context() as patch:
        patch.setattr(shutil, "rmtree", refuse)
        assert new.items() < write(folder, "new").items()
    assert not in_use(folder)
    assert contents(folder) == new


def test_a_rerun_with_a_table_open_exits_2_and_then_resumes(command, no_page, monkeypatch):
    run = ["run", "greenland-halibut", "--model=reference", "--procedure=slope", "--replicates=2", "--out=out"]
    assert command(*run)[0] == 0
    before, rename = contents(Path("out")), os.rename

    def locked(source, target):
        if Path(source) == Path("out", "statistics.csv"):
            raise PermissionError(errno.EACCES, "It is being used by another process", str(source))
        rename(source, target)

    with monkeypatch.context() as patch:
        patch.setattr(os, "rename", locked)
        status, printed = command(*run, "--seed=2", "--overwrite")
    assert (status, str(Path("out", "statistics.csv")) in printed) == (2, True)
    assert before.items() <= contents(Path("out")).items()
    assert "100% of the simulation was already stored" in command(*run, "--seed=2", "--overwrite")[1]
