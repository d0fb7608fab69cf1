"""Running a scenario into a folder."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from mse.simulation.recruitment import spread as recruitment_spread
from mse.study.blocks import Block, release_workers, spread, worker_count
from mse.study.evaluation import Evaluation, Plan
from mse.study.folders import choose_folder, fingerprint, staging, write_record
from mse.study.progress import Progress, tracked
from mse.study.results import Run


def run_plan(
    plan: Plan,
    out: str | Path | None,
    jobs: int | None,
    report: Callable[[Run], None],
    progress: Progress,
    *,
    overwrite: bool,
) -> Path:
    """Condition, simulate, and then write the tables and, through `report`, the page."""
    resolved = plan.resolved()
    seconds: dict[str, float] = {}
    identity = fingerprint(resolved)
    folder = choose_folder(out, plan.scenario.name, identity, overwrite=overwrite)
    with staging(folder) as stage:
        with _timed(seconds, "condition"):
            evaluation = plan.condition(progress)
        blocks = evaluation.blocks()
        record = {"seed": resolved["seed"], "scenario": resolved, "input_hashes": dict(sorted(input_hashes(resolved)))}
        record |= _findings(evaluation) | {
            "blocks": sorted({(block.replicates.start, block.replicates.stop) for block in blocks})
        }
        run, workers = Run(stage, record), worker_count(jobs, blocks)
        surveys = list(dict.fromkeys(name for model in evaluation.models.values() for name in model.fit.data.indices))
        with _timed(seconds, "simulate"):
            for result in tracked(spread(Block.run, blocks, workers), "Simulating", len(blocks), progress):
                run.store.write(result, surveys)
            if workers > 1:
                release_workers()
        with _timed(seconds, "report"):
            for step in tracked([Run.write_tables, report], "Writing the report", 2, progress):
                step(run)
        write_record(stage, "run", identity, record | {"seconds": seconds})
    return folder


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
        found: dict[str, Any] = {"warnings": model.fit.warnings(), "running_surveys": model.running_surveys}
        if model.future.recruitment.source != "empirical":
            found["recruitment_sigma"], found["recruitment_autocorrelation"] = recruitment_spread(
                model.future.recruitment, model.fit.best
            )
        models[name] = found
    return {
        "models": models,
        "truth_labels": {name: each.estimator.truth_label for name, each in evaluation.procedures.items()},
    }


@contextmanager
def _timed(seconds: dict[str, float], stage: str) -> Iterator[None]:
    start = time.perf_counter()
    yield
    seconds[stage] = round(time.perf_counter() - start, 3)
