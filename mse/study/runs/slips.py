"""Slips in a user's rules and statistics that raise no error, and so would pass for results."""

import io
import pickle
from collections.abc import Iterator
from contextlib import redirect_stdout, suppress
from dataclasses import replace

import numpy as np

from mse.errors import ProcedureError
from mse.management.pickling import pickled
from mse.management.python_rule import PythonRule
from mse.study.runs.blocks import ReplicateBlock
from mse.study.runs.evaluation import RunPlan
from mse.study.runs.results import StoredRun

# A sum may round differently in a block of another size, and a refitted assessment can magnify that.
_SAME_TAC = 1e-3
_AMOUNTS = ("ssb", "biomass", "recruits", "catch", "tac")
_NEGLIGIBLE = 1e-3
"""A threshold under this share of a series' mean is taken for a proportion that has lost its divisor."""


def note_slips(plan: RunPlan, run: StoredRun, *, replay: bool) -> None:
    """Look for slips in the model that is judged first, and keep them in the run's record under "slips".

    With `replay`, each Python rule is run again in this process. A rule that was sent to a cluster may not work here.
    """
    model, names = _first_model(run), _python_procedures(plan)
    alone = _lone_replicate(plan, model, names, run.replicates) if replay and names else None
    run.record["slips"] = {"rules": dict(_in_rules(run, model, names, alone)), "statistics": slips_in_statistics(run)}


def _first_model(run: StoredRun) -> str:
    return next(iter(run.groups[run.deciding]))


def _lone_replicate(plan: RunPlan, model: str, names: list[str], replicates: int) -> ReplicateBlock:
    part = replace(plan, models={model: plan.models[model]}, candidates={name: plan.candidates[name] for name in names})
    # A rule that takes a row for a year reads the first replicate or the last, so the second is the one to try.
    return part.condition().blocks(range(replicates)[:2][-1:])[0]


def _in_rules(run: StoredRun, model: str, names: list[str], alone: ReplicateBlock | None) -> Iterator[tuple[str, str]]:
    """Each finding lacks its subject, since a comparison of runs may give the procedure another name."""
    for name in names:
        counts = run.table("failures").set_index(["model", "procedure"]).loc[model].loc[name]
        if counts.absurd_advice == counts.decisions:
            cause = "The usual cause is a mean over years in which a survey was not made, since those are NaN."
            yield name, f"never gave usable advice, so its results are those of the fallback. {cause}"
        elif alone and (problem := _when_alone(alone, name, run)):
            cause = "It may mix futures (a mean needs axis=1), draw random numbers, or keep values outside now.memory."
            yield name, f"{problem} when one future was simulated again alone, so it cannot be trusted. {cause}"


def _python_procedures(plan: RunPlan) -> list[str]:
    """The procedures that have a Python rule. A grid's last cell stands for all of its cells."""
    own = {name: each for name, each in plan.candidates.items() if isinstance(each.procedure.rule, PythonRule)}
    return list({each.cell["grid"] if each.cell else name: name for name, each in own.items()}.values())


def _when_alone(block: ReplicateBlock, name: str, run: StoredRun) -> str | None:
    """How a procedure differs, in a block of one replicate, from what the run stored for that replicate."""
    procedure = block.procedures[name]
    # A copy is called if one can be made, so that any list in which the user collects the calls is left as it was.
    with suppress(Exception):
        procedure = procedure.model_copy(update={"rule": pickle.loads(pickled(procedure.rule))})
    try:
        with redirect_stdout(io.StringIO()):
            tacs = replace(block, procedures={name: procedure}).run().futures[name]["tac"][0]
    except ProcedureError:
        return "raised an error"
    stored = run.sample(block.model.name, name, ["tac"], block.replicates.stop).series["tac"][-1, -len(tacs) :]
    return None if np.allclose(tacs, stored, rtol=_SAME_TAC, atol=_SAME_TAC * stored.max()) else "set other TACs"


def slips_in_statistics(run: StoredRun) -> dict[str, str]:
    found = {}
    for name, each in run.statistics.items():
        threshold = each.below or each.above or 0.0
        # A threshold of exactly 1 is left alone, since a catch below 1 is a common way to count closures.
        if each.of in _AMOUNTS and each.relative_to is None and 0 < threshold < 1:
            values = run.sample(_first_model(run), run.procedures[0], [each.column], 1).series[each.column]
            if threshold < _NEGLIGIBLE * (mean := np.nanmean(values)):
                found[name] = (
                    f"has a threshold of {threshold:g} for `{each.of}` itself, which is about {mean:,.0f}. "
                    "If that is a share of a reference point, name the point in `relative_to`."
                )
    return found
