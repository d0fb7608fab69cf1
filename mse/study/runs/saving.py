"""What a run was given, kept with its results as a study that runs from the command line."""

from collections.abc import Callable, Collection, Mapping
from functools import cache, partial
from pathlib import Path
from typing import Any

import tomlkit

from mse.assessment.kinds import ESTIMATORS
from mse.management.python_rule import PythonRule
from mse.study.definitions.documents import Content, SettingsDocument, with_files_changed
from mse.study.definitions.grids import cells
from mse.study.definitions.library import MODELS, PROCEDURES, SCENARIOS
from mse.study.definitions.models import without_inherited_keys
from mse.study.definitions.scenario import CandidateProcedure, grid_of
from mse.study.definitions.study_files import StudyFiles, safe_name
from mse.study.runs.evaluation import RunPlan
from mse.study.storage.archive import write_archive

_RESOLVED = ("stock", "models", "reference_set", "grid", "robustness", "procedures", "adjust", "future", "replicates")
"""The scenario's keys that are written afresh, or whose effects are written into the models and procedures."""


class SavedStudy:
    """A plan's files, gathered before the run starts, so that later edits to them cannot get in."""

    def __init__(self, plan: RunPlan) -> None:
        self._plan, self._study = plan, StudyFiles()
        self._stock = safe_name(Path(plan.scenario.settings.stock).name.removesuffix(".toml") or "stock")
        self._add_table: Callable[[str, Any], str] = cache(self._study.add_table)
        self._models: dict[str, str] = {}
        self._scenario = self._gather()

    def write(self, folder: Path, replicates: int) -> None:
        scenario = tomlkit.dumps({"replicates": replicates, **self._scenario}).encode("utf-8")
        write_archive(folder, self._study.files | {f"{SCENARIOS}/{safe_name(self._plan.scenario.name)}.toml": scenario})

    def _gather(self) -> Content:
        plan = self._plan
        for name, model in plan.models.items():
            self._add_model(name, model.document)
        weights = {name: plan.weights[name] for name in plan.models if name in plan.weights}
        weights = weights or {next(iter(plan.models)): 1.0}
        assessed = {name: self._add_assessed(name, model.document) for name, model in plan.assessed.items()}
        # An estimator that names no model takes the reference case, which in the saved study may be another one.
        moved = {name: label for name, label in assessed.items() if label != (name or next(iter(weights)))}
        files = {name: self._add_procedure(name, each, moved) for name, each in self._procedures(moved).items()}
        own = {key: value for key, value in plan.scenario.document.content.items() if key not in _RESOLVED}
        renamed = {name: f"{self._stock}/{file}" for name, file in self._models.items() if name != file}
        return {
            "stock": self._stock,
            **({"models": renamed} if renamed else {}),
            "reference_set": weights,
            "robustness": [name for name in plan.models if name not in weights],
            "procedures": list(files) if list(files) == list(files.values()) else files,
            **own,
        }

    def _add_model(self, name: str, document: SettingsDocument) -> None:
        folder = f"{MODELS}/{self._stock}"
        content = with_files_changed(without_inherited_keys(document).content, partial(self._add_table, folder))
        self._models[name] = self._study.add_settings(folder, name, content)

    def _add_assessed(self, name: str | None, document: SettingsDocument) -> str:
        """The name in the saved study of a model that an estimator refits."""
        if same := [label for label, model in self._plan.models.items() if model.document == document]:
            return name if name in same else same[0]
        label = Path(name or next(iter(self._plan.scenario.settings.reference_set))).name.removesuffix(".toml")
        while label in self._models:
            label += "-assessed"
        self._add_model(label, document)
        return label

    def _procedures(self, moved: Collection[str | None]) -> dict[str, SettingsDocument]:
        grids: dict[str, dict[str, CandidateProcedure]] = {}
        for name, candidate in self._plan.candidates.items():
            grids.setdefault(candidate.cell["grid"] if candidate.cell else name, {})[name] = candidate
        found = {}
        for name, members in grids.items():
            whole = next(iter(members.values())).whole
            if whole and _can_stay_a_grid(name, members, moved):
                # Written this way, the settings keep their order, on which the cells' names depend.
                grid = {key: factor.model_dump(exclude_none=True) for key, factor in grid_of(whole).items()}
                found[name] = whole.without("grid").overlaid(whole.origin, {"grid": grid})
            else:
                found |= {label: each.document for label, each in members.items()}
        return found

    def _add_procedure(self, name: str, document: SettingsDocument, moved: Mapping[str | None, str]) -> str:
        content = document.content
        rule, estimator = dict(content.pop("rule", {})), content.get("estimator") or {}
        code = {key: rule.pop(key) for key in ("file", "function") if rule.get(key)}
        content = with_files_changed(content | {"rule": rule}, partial(self._add_table, PROCEDURES))
        content["rule"] |= self._study.add_rule(PROCEDURES, code)
        if estimator.get("kind") in ESTIMATORS and (model := estimator.get("model") or None) in moved:
            content["estimator"]["model"] = moved[model]
        return self._study.add_settings(PROCEDURES, name, content)


def _can_stay_a_grid(name: str, members: Mapping[str, CandidateProcedure], moved: Collection[str | None]) -> bool:
    """It can if all its cells were run, and none of the values in it names something that is saved under a new name."""
    whole, procedures = next(iter(members.values())).whole, [each.procedure for each in members.values()]
    if whole is None or not (grid := grid_of(whole)) or list(members) != [name + each.suffix for each in cells(grid)]:
        return False
    varies_code = any(isinstance(each.rule, PythonRule) for each in procedures) and {"rule", "rule.file"} & grid.keys()
    refitted = {getattr(each.estimator, "model", None) for each in procedures if each.estimator.uses_model}
    varies_model = refitted & {*moved} and {"estimator", "estimator.kind", "estimator.model"} & grid.keys()
    return not (varies_code or varies_model or "calibrate" in (whole.content.get("estimator") or {}))
