"""What a run was given, kept with its results as a study that runs from the command line."""

from collections.abc import Callable, Mapping
from functools import cache, partial
from pathlib import Path
from typing import Any

import tomlkit

from mse.assessment.kinds import ESTIMATORS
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
        assessed = {name: self._add_assessed(name, model.document) for name, model in plan.assessed.items()}
        files = {name: self._add_procedure(name, each, assessed) for name, each in self._procedures().items()}
        weights = plan.weights or {next(iter(plan.models)): 1.0}
        own = {key: value for key, value in plan.scenario.document.content.items() if key not in _RESOLVED}
        renamed = {name: f"{self._stock}/{file}" for name, file in self._models.items() if name != file}
        return {
            "stock": self._stock,
            **({"models": renamed} if renamed else {}),
            "reference_set": {name: weights[name] for name in plan.models if name in weights},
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
        for label, model in self._plan.models.items():
            if model.document == document:
                return label
        label = Path(name or next(iter(self._plan.scenario.settings.reference_set))).name.removesuffix(".toml")
        while label in self._models:
            label += "-assessed"
        self._add_model(label, document)
        return label

    def _procedures(self) -> dict[str, SettingsDocument]:
        """A grid stays one file, unless only some of its cells were run or they differ in what they refer to."""
        grids: dict[str, dict[str, CandidateProcedure]] = {}
        for name, candidate in self._plan.candidates.items():
            grids.setdefault(candidate.cell["grid"] if candidate.cell else name, {})[name] = candidate
        found = {}
        for name, members in grids.items():
            whole = next(iter(members.values())).whole
            if whole and _is_plain_grid(name, whole, members):
                # Written this way, the settings keep their order, on which the cells' names depend.
                grid = {key: factor.model_dump(exclude_none=True) for key, factor in grid_of(whole).items()}
                found[name] = whole.without("grid").overlaid(whole.origin, {"grid": grid})
            else:
                found |= {label: each.document for label, each in members.items()}
        return found

    def _add_procedure(self, name: str, document: SettingsDocument, assessed: Mapping[str | None, str]) -> str:
        content = document.content
        rule, estimator = dict(content.pop("rule", {})), content.get("estimator")
        code = {key: rule.pop(key) for key in ("file", "function") if rule.get(key)}
        content = with_files_changed(content | {"rule": rule}, partial(self._add_table, PROCEDURES))
        content["rule"] |= self._study.add_rule(PROCEDURES, code)
        if isinstance(estimator, dict) and estimator.get("kind") in ESTIMATORS:
            content["estimator"]["model"] = assessed[estimator.get("model") or None]
        return self._study.add_settings(PROCEDURES, name, content)


def _is_plain_grid(name: str, whole: SettingsDocument, members: Mapping[str, CandidateProcedure]) -> bool:
    grid, estimator = grid_of(whole), whole.content.get("estimator") or {}
    refers_outside = {"estimator", "estimator.kind", "estimator.model", "rule", "rule.file"} & grid.keys()
    complete = list(members) == [name + cell.suffix for cell in cells(grid)]
    return bool(grid) and complete and not refers_outside and "calibrate" not in estimator
