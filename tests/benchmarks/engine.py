"""Fits and the loop, in CPU time. Each figure is the median of several repeats."""

import json
import shutil
import subprocess
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

from mse.assessment.scaa.fit import fit_problem
from mse.assessment.scaa.problem import ScaaProblem
from mse.cache import cache_folder
from mse.management.estimators.assessed import AssessmentEstimator
from mse.simulation.loop import simulate
from mse.study.definitions.library import StudyLibrary
from mse.study.definitions.scenario import Scenario
from mse.study.runs.evaluation import RunPlan
from tests.benchmarks.bare import run_bare
from tests.benchmarks.baseline import PROBLEM, as_in_tmb, baseline_model
from tests.support import bundled_model, run_loop, world_of


def cpu_seconds(work, repeats=9, prepare=lambda: ()):
    """`prepare` makes the work's arguments, outside the clock. The first run is not counted."""
    times = []
    for _ in range(repeats + 1):
        arguments = prepare()
        start = time.process_time()
        work(*arguments)
        times.append(time.process_time() - start)
    return float(np.median(times[1:]))


def time_tmb():
    """TMB's times on the same problem, or the reason why there are none."""
    if not shutil.which("Rscript"):
        return "R is not installed"
    script = Path(__file__).with_name("time_tmb.R")
    done = subprocess.run(["Rscript", script, cache_folder() / "tmb"], capture_output=True, text=True, check=False)
    return json.loads(done.stdout.splitlines()[-1]) if done.returncode == 0 else "R lacks TMB, jsonlite or a compiler"


def fitting():
    with tempfile.TemporaryDirectory() as folder:
        problem = baseline_model(folder).problem
    tmb, fit = time_tmb(), fit_problem(problem)
    if isinstance(tmb, str):
        yield "TMB", f"skipped: {tmb}", ""

    def beside_tmb(seconds, key, unit):
        return "" if isinstance(tmb, str) else f", {tmb[key] * unit / seconds:.1f} times as fast as TMB's {tmb[key]:g}"

    points = np.tile(fit.values, (2000, 1))
    gradient, cold = cpu_seconds(lambda: problem.gradients(points)) / len(points), cpu_seconds(problem.minimise, 50)
    yield "Objective and gradient", f"{gradient * 1e6:.1f} μs{beside_tmb(gradient, 'gradient_us', 1e-6)}", "4 times"
    yield "Cold fit", f"{cold * 1e3:.2f} ms{beside_tmb(cold, 'cold_fit_ms', 1e-3)}", "10 times"
    yield (
        "  its objective less TMB's",
        f"{as_in_tmb(problem.minimise().objective) - PROBLEM['nll_hat'].item():.0e}",
        "0",
    )

    # The whole loop is timed, so simulating the ages, and the reference points and advice, count against the refit.
    world, rule = world_of(fit, 50, years=7), {"kind": "constant-f"}
    warm = cpu_seconds(lambda: run_loop(world, rule, estimator={"kind": "scaa"}), 5) / (50 * 7)
    yield "Warm refit in the loop", f"{warm * 1e3:.2f} ms{beside_tmb(warm, 'cold_fit_ms', 1e-3)}", "30 times"


def advice_of_refits():
    for stock, model in (("greenland-halibut", "reference"), ("gom-haddock", "BC2"), ("egb-cod", "run3f.1")):
        gaps = gaps_from_cold(bundled_model(stock, model).fit())
        found = f"a median of {np.median(gaps):.4%}, and at most {max(gaps):.4%}"
        yield f"Advice from {len(gaps)} refits of {stock} against that from cold fits", found, "0.1%"


def gaps_from_cold(fit):
    gaps = []

    def compare(now):
        cold = AssessmentEstimator(kind="scaa").prepare(lambda name: fit)
        for replicate in range(len(now.tac)):
            # A fit to these very data, from the default start, leaves the estimator's own refit nothing to do.
            alone = type(now)(now.year, now.data.select([replicate]), now.tac[[replicate]], now.tacs[[replicate]])
            refit = fit_problem(ScaaProblem(fit.settings, alone.data))
            outlook = cold.prepare(lambda name, refit=refit: refit).estimate(alone, None).outlook
            warm = now.estimate.outlook.catch_at(now.estimate.outlook.point("f40"))[replicate]
            gaps.append(abs(warm / outlook.catch_at(outlook.point("f40"))[0] - 1))
        return now.estimate.outlook.catch_at(now.estimate.outlook.point("f40"))

    run_loop(world_of(fit, 20, years=20), compare, estimator={"kind": "scaa"}, interval=2)
    return gaps


def bundled_fits():
    library = StudyLibrary.around()
    models = {
        f"{stock}/{name}": bundled_model(stock, name) for stock in library.stocks() for name in library.models(stock)
    }
    problems = {name: model.problem for name, model in models.items() if isinstance(model.problem, ScaaProblem)}
    seconds = {name: cpu_seconds(lambda problem=problem: fit_problem(problem), 1) for name, problem in problems.items()}
    slowest = max(seconds, key=seconds.get)
    yield (
        f"Slowest of {len(seconds)} bundled SCAA fits, with its Hessian",
        f"{seconds[slowest]:.2f} s ({slowest})",
        "3 s",
    )


def closed_loop():
    evaluation = RunPlan.of(
        Scenario.load("greenland-halibut", replicates=100_000), ["reference"], ["slope"]
    ).condition()
    block = evaluation.blocks()[0]
    years, ages = len(block.world().years), block.model.fit.data.ages
    work = len(block.replicates) * years

    def loop(world):
        simulate(world, block.procedures["slope"], block.schedule, {"biomass_5_9": (ages >= 5) & (ages <= 9)})

    first = work / cpu_seconds(loop, 15, lambda: [block.world()])
    world = block.world()
    later = work / cpu_seconds(lambda: loop(world), 15)
    bare = work / cpu_seconds(lambda: run_bare(block.model.fit, len(block.replicates), years), 15)
    yield "Loop with slope, its random numbers included", f"{first / 1e6:.2f} million replicate-years/s", "2 million"
    yield "  against a bare Numba loop", f"{first / bare:.2f} of its {bare / 1e6:.1f} million", "a third"
    yield "  for each further procedure in the same futures", f"{later / 1e6:.2f} million replicate-years/s", ""
    setup = cpu_seconds(lambda: replace(block, procedures={}).run(), 3) / len(block.replicates)
    yield "Drawing a replicate, with its history and reference points", f"{setup * 1e6:.0f} μs", ""
