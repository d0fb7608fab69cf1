"""Working out new statistics from one or more stored runs, with no new simulation."""

import json
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from mse.data.files import Units
from mse.errors import InputError, SettingError
from mse.performance.appraisal import Appraisal
from mse.performance.statistics import Trajectories, first_replicates
from mse.study.definitions.documents import SettingsDocument
from mse.study.definitions.mappings import Definition
from mse.study.definitions.scenario import ScenarioFile, find_scenario
from mse.study.runs.results import StoredRun
from mse.study.runs.slips import slips_in_statistics


class _Source(NamedTuple):
    run: StoredRun
    procedure: str


class ReappraisedRun(StoredRun):
    """Reads the trajectories of stored runs, and keeps its own tables in another folder.

    Runs that share models are compared on those models. Runs that share none add their models together, for the
    procedures that they share. Anything that makes the comparison less than fair is listed as a caution.
    """

    def __init__(self, folder: Path, runs: Sequence[StoredRun], scenario: Definition | None) -> None:
        _check_alike(runs)
        shared = [name for name in runs[0].models if all(name in run.models for run in runs)]
        self._sources = _by_procedure(runs, shared) if shared else _by_model(runs)
        document = _appraisal_document(runs[0], scenario)
        appraisal = document.validate(Appraisal).model_dump(mode="json")
        super().__init__(folder, self._record(runs, appraisal))
        with document.naming_the_file():
            self._check_statistics()
        self.record["cautions"] += [*self._overruled_levels(runs[0]), *self._levels_in_rules()]
        self.record["slips"] = {"rules": self._slips_in_rules(), "statistics": slips_in_statistics(self)}

    def trajectories(self, model: str, procedure: str, columns: list[str] | None = None) -> Iterator[Trajectories]:
        run, name = self._sources[model, procedure]
        blocks = (block.with_levels(self.levels_of(model)) for block in run.trajectories(model, name, columns))
        return first_replicates(blocks, self.replicates)

    def futures_of(self, procedure: str) -> int:
        return self._futures[procedure]

    @cached_property
    def _futures(self) -> dict[str, int]:
        worlds = [self._worlds(name) for name in self._procedures]
        return {name: worlds.index(own) for name, own in zip(self._procedures, worlds, strict=True)}

    @property
    def _procedures(self) -> list[str]:
        return list(dict.fromkeys(procedure for _, procedure in self._sources))

    def _worlds(self, procedure: str) -> list[object]:
        """The seed, models and early catches, which together decide the futures in which a procedure was tested."""
        return [
            (run.scenario["seed"], run.scenario["models"][model], run.scenario["management"]["catches"])
            for (model, name), (run, _) in self._sources.items()
            if name == procedure
        ]

    def _record(self, runs: Sequence[StoredRun], appraisal: dict[str, Any]) -> dict[str, Any]:
        run_of_model: dict[str, StoredRun] = {}
        for (model, _), source in self._sources.items():
            run_of_model.setdefault(model, source.run)
        procedures = {label: self._sources[next(iter(run_of_model)), label] for label in self._procedures}
        weights = {name: weight for name, weight in runs[0].scenario["reference_set"].items() if name in run_of_model}
        assumptions = dict.fromkeys(sentence for run in runs for sentence in run.scenario["assumptions"])
        scenario = {
            "models": {name: run.scenario["models"][name] for name, run in run_of_model.items()},
            "procedures": {label: run.scenario["procedures"][name] for label, (run, name) in procedures.items()},
            "grid_cells": {
                label: cell | {"grid": cell["grid"] + label.removeprefix(name)}
                for label, (run, name) in procedures.items()
                if (cell := run.scenario.get("grid_cells", {}).get(name))
            },
            "reference_set": {name: weight / sum(weights.values()) for name, weight in weights.items()},
            "replicates": min(run.replicates for run in runs),
            "assumptions": list(assumptions),
        }
        return {
            "scenario": runs[0].scenario | appraisal | scenario,
            "models": {name: run.record["models"][name] for name, run in run_of_model.items()},
            "truth_labels": {label: run.record["truth_labels"][name] for label, (run, name) in procedures.items()},
            "runs": [{"name": name, "seed": run.scenario["seed"]} for name, run in _named(runs).items()],
            "cautions": list(self._cautions(runs)),
        }

    def _cautions(self, runs: Sequence[StoredRun]) -> Iterator[str]:
        used = {(id(run), name) for run, name in self._sources.values()}
        models = {model for model, _ in self._sources}
        unused = [name for run in runs for name in run.models if name not in models]
        unused += [name for run in runs for name in run.procedures if (id(run), name) not in used]
        if unused:
            yield f"Left out, since the runs do not share them: {', '.join(dict.fromkeys(unused))}."
        if len(counts := {run.replicates for run in runs}) > 1:
            yield f"The runs differ in size, so the first {min(counts):,} replicates of each are compared."
        if any(self.futures_of(name) for name in self._procedures):
            yield "The runs differ in their seeds, models or early catches, so they did not meet the same futures."
        if any(run.scenario["reference_set"] != runs[0].scenario["reference_set"] for run in runs):
            yield "The runs weigh their models differently. The first run's reference set is used."

    def _slips_in_rules(self) -> dict[str, str]:
        return {
            label: slip for (_, label), (run, name) in self._sources.items() if (slip := run.slips("rules").get(name))
        }

    def _overruled_levels(self, first: StoredRun) -> Iterator[str]:
        """A model's own level wins over a scenario's, as it does in a run. So a new value may have no effect."""
        for name, value in self.appraisal.levels.values.items():
            own = {model: self.levels_of(model).values[name] for model in self.models}
            kept = [f"{model} ({level:,.10g})" for model, level in own.items() if level != value]
            if kept and value != first.appraisal.levels.values.get(name):
                yield (
                    f"The new {name} of {value:,.10g} is not used for models that name their own: {', '.join(kept)}. "
                    "To judge them by it, give it another name, or put the number in the statistic."
                )

    def _levels_in_rules(self) -> Iterator[str]:
        """A rule that names a level was simulated with the value that the level had in its own run."""
        changed = {
            name: None
            for (model, _), (run, procedure) in self._sources.items()
            for name, value in run.levels_of(model).values.items()
            if value != self.levels_of(model).values.get(name, value)
            and f": {json.dumps(name)}" in json.dumps(run.scenario["procedures"][procedure])
        }
        for name in changed:
            yield f"Rules that use {name} were simulated with its old value. Only the statistics use the new one."

    def _check_statistics(self) -> None:
        for (model, _), (run, procedure) in self._sources.items():
            stored = run.sample(model, procedure, self.columns(), 1)
            for name, statistic in self.statistics.items():
                fleets = self.scenario["models"][model]["fleets"]
                statistic.check_names(f"statistics.{name}", model, self.levels_of(model), fleets)
                if statistic.column not in stored.series:
                    lacking = "catch by fleet" if statistic.fleet else "biomass at these ages"
                    problem = f"{run.folder} has no {lacking}. Run the scenario again with this statistic."
                    raise SettingError(f"statistics.{name}", problem)
                statistic.check_years(f"statistics.{name}", model, int(stored.years[0]))


def _appraisal_document(run: StoredRun, scenario: Definition | None) -> SettingsDocument:
    """The statistics and objectives to use. A scenario replaces the run's own, and a partial file amends them."""
    appraisal = run.appraisal.model_dump(mode="json", exclude_defaults=True)
    stored = SettingsDocument(((str(run.folder / "run.json"), appraisal),))
    if scenario is None:
        return stored
    try:
        document = find_scenario(scenario)[2]
    except InputError as error:
        raise InputError(f"--scenario: {error}") from None
    if not {"stock", "reference_set", "models"} & document.content.keys():
        return SettingsDocument(stored.layers + document.layers)
    for key in ScenarioFile.model_fields.keys() - Appraisal.model_fields.keys():
        document = document.without(key)
    return document


def _check_alike(runs: Sequence[StoredRun]) -> None:
    def must_match(run: StoredRun) -> dict[str, object]:
        return {"managed years": run.managed, "units": Units(**run.scenario["models"][run.models[0]]["units"])}

    for run in runs[1:]:
        for what, value in must_match(run).items():
            if value != must_match(runs[0])[what]:
                raise InputError(f"{run.folder}: its {what} differ from those of {runs[0].folder}. Report on it alone.")


def _named(runs: Sequence[StoredRun]) -> dict[str, StoredRun]:
    """The runs by the names of their folders, which are numbered if any are the same."""
    names = [run.folder.resolve().name for run in runs]
    if len(set(names)) < len(names):
        names = [f"{name} {number}" for number, name in enumerate(names, 1)]
    return dict(zip(names, runs, strict=True))


def _by_procedure(runs: Sequence[StoredRun], models: list[str]) -> dict[tuple[str, str], _Source]:
    counts = Counter(name for run in runs for name in run.procedures)
    return {
        (model, name if counts[name] == 1 else f"{name} ({label})"): _Source(run, name)
        for model in models
        for label, run in _named(runs).items()
        for name in run.procedures
    }


def _by_model(runs: Sequence[StoredRun]) -> dict[tuple[str, str], _Source]:
    settings = [run.scenario["procedures"] for run in runs]
    shared = [name for name, own in settings[0].items() if all(each.get(name) == own for each in settings)]
    models = [name for run in runs for name in run.models]
    if not shared or len(set(models)) < len(models):
        raise InputError(
            f"{', '.join(str(run.folder) for run in runs)}: these runs cannot be compared. "
            "Name runs that all share a model, or that test the same procedure on different models."
        )
    return {(model, name): _Source(run, name) for run in runs for model in run.models for name in shared}
