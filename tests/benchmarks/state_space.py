"""The state-space model beside a bare script, in CPU time. The two are timed in turn, since the machine drifts."""

import os
import tempfile
import time
from functools import partial
from pathlib import Path
from unittest.mock import patch

import numpy as np

from mse.assessment.state_space.fit import StateSpaceFit
from mse.assessment.state_space.problem import StateSpaceProblem
from mse.assessment.state_space.refit import StateSpaceRefits
from mse.formats.detect import model_from_path
from mse.management.procedure import Procedure
from mse.simulation.loop import ManagementSchedule, simulate
from mse.simulation.world import SimulatedWorld
from tests.benchmarks import bare_state_space
from tests.benchmarks.engine import cpu_seconds
from tests.formats.sam.files import assessment, write_text_files

BLOCKS, REPLICATES, YEARS = 5, 50, 20
SAM_OVER_SCRIPT = 200
"""SAM 0.12.0 took 1.2 s for a warm refit as ICES called it, where the script took 6 ms."""
RULE = {"kind": "hockey-stick", "target": 0.31, "trigger": 150_000}


def managed(model, replicates, years=YEARS):
    """The outcome of refitting every year, and the CPU seconds for each refit."""
    world, first = SimulatedWorld(model, 1, replicates, model.first_year + years), model.first_year
    procedure = Procedure(rule=RULE, estimator={"kind": "state-space"}).prepare(lambda name: model.fit)
    schedule = ManagementSchedule(
        first_year=first + 1, last_year=first + years, starting_tac=45e3, catches={first: 45e3}
    )
    start = time.process_time()
    outcome = simulate(world, procedure, schedule, {})
    return outcome, (time.process_time() - start) / (len(replicates) * years)


def from_cold(refits, data):
    return StateSpaceFit.of(StateSpaceProblem(refits.problem.settings, data, refits.problem)).refits(1)


def cold_fits(model, script):
    def posed():
        return StateSpaceProblem(model.settings, model.problem.data)

    works = (script, lambda: posed().minimise(), lambda: StateSpaceFit.of(posed()))
    bare, plain, whole = np.median([[cpu_seconds(work, 1) for work in works] for _ in range(5)], axis=0)
    yield "Cold fit of North Sea cod", f"{1e3 * plain:.0f} ms, {plain / bare:.2f} of the script's", "1"
    yield "The same, polished and with its Hessian", f"{1e3 * whole:.0f} ms, {whole / bare:.2f} of the script's", ""


def refits_in_the_loop(model, script):
    managed(model, np.arange(2), 2)
    ours, bare, failures = [], [cpu_seconds(script, 25)], 0
    for block in np.arange(BLOCKS * REPLICATES).reshape(BLOCKS, -1):
        outcome, seconds = managed(model, block)
        ours, bare, failures = [*ours, seconds], [*bare, cpu_seconds(script, 25)], failures + outcome["failure"].sum()
    share, count = np.median(ours / np.convolve(bare, [0.5, 0.5], "valid")), BLOCKS * REPLICATES * YEARS
    yield "Refit in the loop, with advice", f"{1e3 * np.median(ours):.1f} ms, {share:.2f} of the script's", "2"
    yield "Times as fast as SAM's warm refit", f"{SAM_OVER_SCRIPT / share:.0f}", "300"
    yield "Refits that converged", f"{count - failures:,.0f} of {count:,}", "99.9%"
    with patch.object(StateSpaceRefits, "refit", from_cold):
        cold = np.vstack([managed(model, block[[each]])[0]["tac"] for each in range(2)])
    yield "Largest difference from a cold fit's advice", f"{np.abs(outcome['tac'][:2] / cold - 1).max():.3%}", "0.1%"


def growth_with_the_years():
    times = []
    for years in (50, 400):
        with tempfile.TemporaryDirectory() as folder:
            problem = model_from_path(write_text_files(Path(folder), assessment(years=years))).problem
        minimum, states = problem.best_minimum()
        points = problem.bounds.values(minimum.angles) + 0.01 * np.eye(len(minimum.angles))
        times.append(cpu_seconds(partial(problem.near(states).gradients, points)))
    yield "Objective and gradient, 400 years against 50", f"{times[1] / times[0]:.1f} times as long", "8"


def state_space():
    yield from growth_with_the_years()
    if "MSE_REAL_FILES" not in os.environ:
        yield "The state-space model on real stocks", "MSE_REAL_FILES is not set", ""
        return
    folder = Path(os.environ["MSE_REAL_FILES"]) / "sam"
    cod, (cold, warm) = model_from_path(folder / "nscod_2015"), bare_state_space.fits(folder / "nscod_2015")
    yield from cold_fits(cod, cold)
    yield from refits_in_the_loop(cod.operating_model(), warm)
    largest = model_from_path(folder / "nea_cod_2024").problem
    yield "Northeast Arctic cod, with its Hessian", f"{cpu_seconds(partial(StateSpaceFit.of, largest), 2):.1f} s", "2 s"
