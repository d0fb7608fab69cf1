"""A check that any procedure should pass before it is simulated in earnest."""

from collections.abc import Callable, Sequence
from copy import deepcopy
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import NamedTuple

import hypothesis
import numpy as np
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from pydantic import PrivateAttr

from mse.arrays import Matrix, read_only
from mse.errors import ProcedureError
from mse.management.procedure import FAILURES, Procedure, TacDecision
from mse.management.situation import OutsideTac, Situation, TrueState
from mse.simulation.loop import simulate
from mse.simulation.world import SimulatedWorld
from mse.study.definitions.mappings import Definition
from mse.study.definitions.scenario import ProcedureChoice, Scenario
from mse.study.runs.evaluation import RunPlan

_REPLICATES = 3
_DECISIONS = 3
_ABSURD = "gave advice that is not finite, is negative or is absurd"
_UNREPEATABLE = "gave two answers to the same data"
_MIXING = "lets replicates affect one another"
_REMEDIES = {
    _ABSURD: "Leave out the values that cannot be used, and call now.abstain(mask) where nothing is left.",
    _UNREPEATABLE: "Draw no random numbers, and keep values between decisions only in now.memory.",
    _MIXING: "Each row is a replicate, so take means and sums along the rows, with axis=1.",
}


class FailedCheckError(AssertionError):
    def _render_traceback_(self) -> list[str]:
        """A notebook shows the finding alone, without the lines of ours and of Hypothesis that led to it."""
        return [f"AssertionError: {self}"]


class Gap(NamedTuple):
    """A change to the second replicate's latest indices."""

    survey: str
    years_ago: int
    years: int
    value: float


@dataclass(frozen=True)
class Example:
    decisions: int
    """How many years in a row the procedure advises."""
    gaps: tuple[Gap, ...]
    tac_multiplier: float
    """The second replicate's TAC in force is multiplied by this."""


def check_procedure(procedure: ProcedureChoice, scenario: Definition, *, examples: int = 50) -> None:
    """Raise AssertionError, with the smallest example found, unless a procedure behaves well in a scenario.

    On data simulated from the reference case, with indices made missing or zero, its advice must be finite and
    not negative, be the same when asked twice, and be the same for each replicate alone as among others. A rule
    with nothing to go on may `abstain`. The examples are seeded, so a failure comes back on every run.

    Args:
        procedure: A name, a TOML or Python file, a function, or a mapping with the keys of a procedure file.
        scenario: A name, a scenario file, a study's folder, or a mapping with the keys of a scenario file.
        examples: The number of random examples to try, besides the commonest faults.
    """
    loaded = Scenario.load(scenario, procedures=[procedure])
    evaluation = RunPlan.of(loaded, list(loaded.reference_set()[1])[:1], [procedure]).condition()
    model, schedule = next(iter(evaluation.models.values())), loaded.settings.management

    @cache
    def decisions(replicates: tuple[int, ...]) -> list[tuple[Situation, TrueState | None]]:
        recorder = _Recorder.model_validate({"estimator": {"kind": "perfect"}, "rule": {"kind": "constant-catch"}})
        last = schedule.first_year + _DECISIONS - 1
        world = SimulatedWorld(model, loaded.settings.seed, np.array(replicates), last)
        simulate(world, recorder, schedule.model_copy(update={"last_year": last}), {})
        return recorder._seen

    def advice(procedure: Procedure, example: Example, replicates: tuple[int, ...]) -> list[TacDecision]:
        outside_tac = procedure.outside_tac(model.future.allocation, schedule.first_year)
        return _advise(procedure, decisions(replicates)[: example.decisions], example, replicates, outside_tac)

    surveys, values = st.sampled_from(model.running_surveys or [""]), st.sampled_from([np.nan, 0.0])
    gaps = st.lists(st.builds(Gap, surveys, st.integers(0, 5), st.integers(1, 6), values), max_size=4).map(tuple)
    example = st.builds(Example, st.integers(1, _DECISIONS), gaps, st.sampled_from([1.0, 0.0, 0.01, 3.0]))

    @settings(
        max_examples=examples,
        deadline=None,
        derandomize=True,
        database=None,
        report_multiple_bugs=False,
        suppress_health_check=list(HealthCheck),
    )
    @given(example=example)
    def behaves(example: Example) -> None:
        for name, candidate in evaluation.procedures.items():
            try:
                fault = _fault(partial(advice, candidate, example))
            except ProcedureError as error:
                raise ProcedureError(f"{name} failed with {_describe(example)}:\n{error}") from error.__cause__
            if fault:
                raise FailedCheckError(f"{name} {fault}, with {_describe(example)}. {_REMEDIES[fault]}")

    # The commonest faults are not left to chance. Hypothesis tries the last example that was added first.
    for plain in reversed(_plain_examples(model.running_surveys)):
        behaves = hypothesis.example(example=plain)(behaves)
    behaves()


def _fault(advice: Callable[[tuple[int, ...]], list[TacDecision]]) -> str | None:
    """What is wrong with a procedure, given its decisions for any choice of replicates."""
    replicates = tuple(range(_REPLICATES))
    together = advice(replicates)
    if any((each.failure == FAILURES.index("absurd advice")).any() for each in together):
        return _ABSURD
    if not np.array_equal(_tacs(together), _tacs(advice(replicates))):
        return _UNREPEATABLE
    alone = np.hstack([_tacs(advice((replicate,))) for replicate in replicates])
    return None if np.allclose(_tacs(together), alone, rtol=1e-9, atol=0) else _MIXING


def _plain_examples(surveys: list[str]) -> list[Example]:
    gaps: list[tuple[Gap, ...]] = [(Gap(survey, 0, 1, value),) for value in (np.nan, 0.0) for survey in surveys]
    gaps += [tuple(Gap(survey, 0, 6, value) for survey in surveys) for value in (np.nan, 0.0)]
    return [Example(1, each, 1.0) for each in [(), *gaps]]


class _Recorder(Procedure):
    """A procedure that keeps the TAC constant, and records the data that it is given at each decision."""

    _seen: list[tuple[Situation, TrueState | None]] = PrivateAttr(default_factory=list)

    def advise(self, now: Situation, truth: TrueState | None = None) -> TacDecision:
        everything = np.arange(len(now.tac))
        self._seen.append((Situation(now.year, now.data.select(everything), now.tac.copy(), now.tacs.copy()), truth))
        return super().advise(now, truth)


def _advise(
    procedure: Procedure,
    decisions: Sequence[tuple[Situation, TrueState | None]],
    example: Example,
    replicates: tuple[int, ...],
    outside_tac: OutsideTac,
) -> list[TacDecision]:
    memory: dict[str, object] = {}
    changed, advice = np.array(replicates) == 1, []
    for seen, truth in decisions:
        data = deepcopy(seen.data)
        for gap in example.gaps:
            stop = len(data.years) - gap.years_ago
            if gap.survey in data.indices:
                data.indices[gap.survey][changed, max(stop - gap.years, 0) : stop] = gap.value
        data = replace(data, indices={name: read_only(values) for name, values in data.indices.items()})
        now = Situation(
            seen.year, data, seen.tac * np.where(changed, example.tac_multiplier, 1.0), read_only(seen.tacs), memory
        )
        now.outside_tac = outside_tac
        advice.append(procedure.advise(now, truth if procedure.estimator.truth_label else None))
    return advice


def _tacs(advice: list[TacDecision]) -> Matrix:
    return np.array([each.tac for each in advice])


def _describe(example: Example) -> str:
    parts = []
    for gap in example.gaps:
        is_latest = (gap.years, gap.years_ago) == (1, 0)
        when = "the last year" if is_latest else f"the {gap.years} years up to {gap.years_ago} before the last"
        parts.append(f"{gap.survey} {'zero' if gap.value == 0 else 'missing'} in {when}")
    parts += [f"the TAC in force times {example.tac_multiplier:g}"] * (example.tac_multiplier != 1)
    data = " and ".join(parts) + " in one replicate" if parts else "complete data"
    return data + f", over {example.decisions} decisions" * (example.decisions > 1)
