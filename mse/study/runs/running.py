"""Running a scenario into a folder."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from mse.study.progress import Progress, tracked
from mse.study.runs.blocks import split_into_blocks, worker_count
from mse.study.runs.cluster import connected
from mse.study.runs.evaluation import Evaluation, RunPlan
from mse.study.runs.ledger import RunContents, RunLedger
from mse.study.runs.precision import Precision
from mse.study.runs.results import StoredRun
from mse.study.runs.saving import SavedStudy
from mse.study.runs.sizes import require_room
from mse.study.runs.workers import as_finished, compiling_beside, release_workers
from mse.study.storage.folders import choose_folder, fingerprint, require_free, write_record
from mse.study.storage.staging import staging


def run_plan(
    plan: RunPlan,
    out: str | Path | None,
    jobs: int | None,
    report: Callable[[StoredRun], None],
    progress: Progress,
    *,
    overwrite: bool,
    precision: Precision | None = None,
    scheduler: str | None = None,
) -> Path:
    """Fit the models, simulate whatever the folder lacks, and write the tables. `report` then writes the page."""
    work, asked = RunContents(plan), plan.scenario.settings.replicates
    most, identity = precision.most if precision else asked, fingerprint(work.resolved)
    grows = partial(work.includes, replicates=most)
    folder = choose_folder(out, plan.scenario.name, identity, overwrite=overwrite, grows=grows)
    seconds, study = dict.fromkeys(("condition", "simulate", "report"), 0.0), SavedStudy(plan)
    with staging(folder) as stage, connected(scheduler, progress) as cluster:
        if not overwrite:  # Another command may have finished here since the folder was chosen.
            require_free(folder, identity, grows)
        ledger = RunLedger(work, folder)
        replicates = max(asked, work.finished_replicates(folder, most) or 0)
        require_room(ledger, most)
        with _timed(seconds, "condition"), compiling_beside(jobs):
            evaluation = plan.condition(progress)
        ledger.match_fits(evaluation)
        require_room(ledger, most)  # Parts from other fits were dropped, so there may be more to store.
        while True:
            with _timed(seconds, "simulate"):
                _simulate(evaluation, ledger, replicates, jobs, cluster, progress)
            run = StoredRun(stage, _record(work, evaluation, replicates))
            with _timed(seconds, "report"):
                progress("Writing the report", 0, 2)
                ledger.assemble(stage, run.store, replicates)
                run.write_tables()
            if precision is None or (replicates := precision.next_size(run)) == run.replicates:
                break
        run.record |= {"reused": ledger.share_reused(replicates)}
        run.record |= {"precision": precision.outcome(run)} if precision else {}
        with _timed(seconds, "report"):
            progress("Writing the report", 1, 2)
            report(run)
        study.write(stage, run.replicates)
        write_record(stage, "run", fingerprint(run.scenario), run.record | {"seconds": seconds})
    return folder


def _simulate(
    evaluation: Evaluation, ledger: RunLedger, replicates: int, jobs: int | None, cluster: Any, progress: Progress
) -> None:
    tasks = ledger.tasks(evaluation, replicates)
    workers = worker_count(jobs, [task.block for task in tasks])
    try:
        for place, files in tracked(as_finished(tasks, workers, cluster), "Simulating", len(tasks), progress):
            ledger.add(tasks[place].block.replicates, files)
    finally:
        if workers > 1 and cluster is None:
            release_workers()


def _record(work: RunContents, evaluation: Evaluation, replicates: int) -> dict[str, Any]:
    return {
        "seed": work.resolved["seed"],
        "scenario": work.resolved | {"replicates": replicates},
        "input_hashes": dict(sorted(input_hashes(work.resolved))),
        **_findings(evaluation),
        "blocks": [(block.start, block.stop) for block in split_into_blocks(range(replicates), [])],
        "keys": sorted(work.keys.values()),
    }


def input_hashes(content: Any) -> Iterator[tuple[str, str]]:
    """The name and hash of every file and function in some resolved settings."""
    if isinstance(content, dict):
        if "sha256" in content:
            yield content["name"], content["sha256"]
        for value in content.values():
            yield from input_hashes(value)


def _findings(evaluation: Evaluation) -> dict[str, Any]:
    """What a report needs to say about the models and the procedures, beyond their settings."""
    models = {}
    for name, model in evaluation.models.items():
        warnings = [*model.fit.warnings(), *evaluation.plan.models[name].data_warnings]
        warnings += model.uncertainty.warnings() if model.uncertainty else []
        found: dict[str, Any] = {"warnings": warnings, "running_surveys": model.running_surveys}
        found["failed_checks"] = evaluation.failed_checks[name]
        if model.future.recruitment.source != "empirical":
            found["recruitment_sigma"], found["recruitment_autocorrelation"] = model.variability.recruitment
        models[name] = found
    return {
        "models": models,
        "truth_labels": {name: each.estimator.truth_label for name, each in evaluation.procedures.items()},
    }


@contextmanager
def _timed(seconds: dict[str, float], stage: str) -> Iterator[None]:
    start = time.perf_counter()
    yield
    seconds[stage] = round(seconds[stage] + time.perf_counter() - start, 3)
