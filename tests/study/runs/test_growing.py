"""What a run keeps of the results already in its folder, and what it refuses."""

import os
import shutil
from collections import Counter
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import pytest

import mse
from mse.simulation.loop import simulate
from mse.study.definitions.library import BUNDLED
from mse.study.definitions.models import ModelDefinition
from mse.study.runs.ledger import RunLedger
from tests.study.runs.runs import assert_same, contents, run

pytestmark = pytest.mark.slow(pictures=False)


@pytest.fixture
def simulated(monkeypatch):
    """How many replicates have been simulated, by kind of rule."""
    counts = Counter()

    def counting(world, procedure, *rest):
        counts[procedure.rule.kind] += world.size if len(world.years) > 4 else 0  # The rehearsal is short.
        return simulate(world, procedure, *rest)

    monkeypatch.setattr("mse.study.runs.blocks.simulate", counting)
    return counts


def stop_after(blocks):
    def progress(stage, done, total):
        if stage == "Simulating" and done == blocks:
            raise KeyboardInterrupt

    return progress


def test_more_replicates_procedures_and_models_compute_only_what_is_new(simulated):
    run(replicates=7)
    simulated.clear()
    larger = {"replicates": 12, "procedures": ["f40-scaa", "slope"], "models": ["overcatch", "reference"]}
    grown = run(**larger)
    assert simulated == {"slope": 5 + 12, "constant-f": 24}
    assert_same(grown, run("fresh", **larger))
    simulated.clear()
    run(**larger)
    assert not simulated
    assert [path.name for path in grown.folder.glob(".*")] == []


def test_a_grid_is_shared_among_tasks_and_resumes_between_them_with_the_same_results(study, simulated, monkeypatch):
    study("procedures/many.toml", 'extends = "slope"\ngrid.rule.gain_up = { from = 0.5, to = 1.5, step = 0.25 }')
    whole = run("whole", 5, "many")
    monkeypatch.setattr("mse.study.runs.blocks._TASK_SIZE", {False: 10})
    simulated.clear()
    with pytest.raises(KeyboardInterrupt):
        run("shared", 5, "many", progress=stop_after(1))
    assert simulated == {"slope": 2 * 5}
    assert_same(run("shared", 5, "many"), whole)
    assert simulated == {"slope": 5 * 5}


def test_without_out_a_larger_run_grows_its_folder_and_a_smaller_one_gets_another():
    names = [run(None, replicates).folder.name for replicates in (4, 6, 5, 6)]
    assert names == ["greenland-halibut", "greenland-halibut", "greenland-halibut-2", "greenland-halibut"]


@pytest.mark.parametrize("change", [{"replicates": 9}, {"procedures": "slope"}, {"seed": 2}, {"models": "overcatch"}])
@pytest.mark.parametrize("finished", [True, False])
def test_a_smaller_or_changed_run_needs_overwrite_and_leaves_nothing_stale(change, finished):
    first = {"procedures": ["no-catch", "slope"]}
    if finished:
        run(**first)
    else:
        with pytest.raises(KeyboardInterrupt):
            run(**first, progress=stop_after(2))
    with pytest.raises(mse.InputError, match="--overwrite"):
        run(**first | change)
    assert_same(run(**first | change, overwrite=True), run("fresh", **first | change))


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("procedures/slope.toml", 'rule.kind = "slope"\nlimits.max_increase = 0.01'),
        ("scenarios/greenland-halibut.toml", 'extends = "greenland-halibut"\nmanagement.starting_tac = 9000'),
        ("scenarios/greenland-halibut.toml", 'extends = "greenland-halibut"\nfuture.catch.multiplier = 1.1'),
        ("scenarios/greenland-halibut.toml", 'extends = "greenland-halibut"\nstatistics.ends_low.ages = [4, 9]'),
    ],
)
def test_a_changed_file_is_never_mixed_with_old_results(study, simulated, name, text):
    run()
    study(name, text)
    with pytest.raises(mse.InputError, match="--overwrite"):
        run(replicates=15)
    run(replicates=15, overwrite=True)
    assert simulated == {"slope": 10 + 15}


def test_changed_data_are_other_work(tmp_path):
    stock = "operating_models/greenland-halibut"
    catch = shutil.copytree(BUNDLED / stock, tmp_path / stock) / "catch.csv"
    run()
    catch.write_text(catch.read_text(encoding="utf-8") + "2008,21178\n", encoding="utf-8")
    with pytest.raises(mse.InputError, match="--overwrite"):
        run()


def test_another_version_of_the_code_is_other_work(monkeypatch):
    run()
    monkeypatch.setattr("mse.study.storage.folders.code_version", lambda *floors: "another")
    with pytest.raises(mse.InputError, match="--overwrite"):
        run()


def test_blocks_from_a_fit_with_other_last_digits_are_computed_again(monkeypatch, simulated):
    fit = ModelDefinition.fit
    with monkeypatch.context() as patch:
        patch.setattr(ModelDefinition, "fit", lambda model: replace(fit(model), angles=fit(model).angles + 1e-13))
        run(replicates=5)
    grown = run()
    assert simulated == {"slope": 5 + 10}
    assert_same(grown, run("fresh"))


def test_a_changed_objective_is_judged_on_the_stored_trajectories(study, simulated):
    run()
    study("scenarios/greenland-halibut.toml", 'extends = "greenland-halibut"\nobjectives.stable_tac.at_most = 0.123')
    with pytest.raises(mse.InputError, match="--overwrite"):
        run()
    assert 0.123 in run(overwrite=True).objectives.threshold.tolist()
    assert simulated == {"slope": 10}


def test_an_unfinished_replacement_leaves_the_old_results_whole_and_resumes(simulated):
    before = contents(run().folder)
    with pytest.raises(KeyboardInterrupt):
        run(seed=2, overwrite=True, progress=stop_after(1))
    assert contents("out") == before
    run(seed=2, overwrite=True)
    assert simulated == {"slope": 20}


def test_a_damaged_or_missing_part_is_noticed_and_computed_again(simulated):
    results = run(replicates=15)
    first, second, _ = sorted((results.folder / "trajectories").iterdir())
    content = bytearray(first.read_bytes())
    content[1000:3000] = bytes(2000)
    first.write_bytes(content)
    with pytest.raises(mse.InputError, match="missing or damaged"):
        results.compare("slope", "slope")
    second.unlink()
    mended = run(replicates=15)
    assert simulated == {"slope": 15 + 10}
    assert_same(mended, run("fresh", 15))


def test_a_crash_at_any_step_of_replacing_results_never_leaves_a_mixture(monkeypatch):
    old, new, rename = run("old", 3), run("new", 3, seed=2), os.rename
    for crash_at in range(100):
        folder, steps = shutil.copytree("old", f"out-{crash_at}"), iter(range(crash_at))

        def crashing(*paths, steps=steps):
            rename(*paths)
            if next(steps, None) is None:
                raise KeyboardInterrupt

        with monkeypatch.context() as patch:
            patch.setattr(os, "rename", crashing)
            try:
                run(folder, 3, seed=2, overwrite=True)
                break
            except KeyboardInterrupt:
                pass
        if Path(folder, "run.json").exists():
            left = mse.load(folder)
            assert_same(left, old if left.statistics.equals(old.statistics) else new)
        assert_same(run(folder, 3, seed=2), new)
    assert 8 < crash_at < 99


def test_a_file_system_without_links_works_too(monkeypatch):
    def refuse(*paths):
        raise PermissionError

    linked = run("linked")
    monkeypatch.setattr("mse.study.runs.ledger.os", SimpleNamespace(link=refuse))
    run(replicates=5)
    assert_same(run(), linked)


def test_a_run_over_the_limit_is_refused_with_its_size(command):
    status, printed = command(
        "run", "greenland-halibut", "--model=reference", "--replicates", 2_000_000, "--out", "out"
    )
    assert (status, " GB" in printed, "the limit" in printed) == (2, True, True)
    assert not Path("out").exists()


def test_a_run_too_large_for_the_disk_is_refused_with_a_fair_estimate(monkeypatch):
    monkeypatch.setattr("mse.study.runs.blocks._BLOCK_SIZE", {False: 1000})
    size = sum(len(content) for content in contents(run("real", 1000, ["slope", "f40-perfect"]).folder).values())
    monkeypatch.setattr(shutil, "disk_usage", lambda folder: SimpleNamespace(free=size * 50))
    monkeypatch.setattr(RunLedger, "tasks", None)
    with pytest.raises(mse.InputError, match=r"would take about .* MB free") as refusal:
        run("out", 100_000, ["slope", "f40-perfect"])
    estimate = float(str(refusal.value).split("about ")[1].split()[0]) * 1e6
    assert size * 100 <= estimate <= size * 150
