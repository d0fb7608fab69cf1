"""A procedure with some settings to be tuned, and the file that is written once their values are chosen."""

import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TypeAlias, TypeGuard

import tomlkit

from mse.arrays import Vector
from mse.errors import InputError, choices
from mse.management.procedure import Procedure
from mse.study.definitions.documents import SettingsDocument, with_files_changed
from mse.study.definitions.grids import dotted, nest
from mse.study.definitions.models import without_inherited_keys
from mse.study.definitions.scenario import CandidateProcedure
from mse.study.definitions.study_files import StudyFiles
from mse.study.runs.evaluation import RunPlan

Ranges: TypeAlias = dict[str, tuple[float, float]]
"""The lowest and highest value of each setting, by its dotted key, such as rule.alpha."""


@dataclass(frozen=True)
class Tunable:
    document: SettingsDocument
    ranges: Ranges
    assessment: SettingsDocument | None = None
    """The model that the estimator refits, if the procedure defines that itself."""

    @classmethod
    def of(
        cls, candidate: CandidateProcedure, given: Mapping[str, tuple[float, float] | None] | None, grid: Ranges
    ) -> "Tunable":
        """Use the ranges given, or else the `[tune]` table. A name with no dot is looked for in the rule too.

        The ranges of a `grid` take the place of that table, and apply to each setting that is given no other.
        """
        procedure, origin = candidate.procedure, candidate.document.origin
        declared = grid or dotted(procedure.tune)
        ranges = {_full_key(name, procedure, origin): span for name, span in grid.items()}
        for name, asked in (given or declared).items():
            key = _full_key(name, procedure, origin)
            if not _is_range(span := asked or declared.get(key)):
                remedy = f"Give the lowest and the highest value to try, as in --parameter {name}=0.5:2."
                raise InputError(f"{origin}: tune.{key}: there is no valid range. {remedy}")
            ranges[key] = float(span[0]), float(span[1])
        if not ranges:
            remedy = "Add a [tune] table, or give --parameter NAME=LOW:HIGH."
            raise InputError(f"{origin}: tune: nothing says what to vary. {remedy}")
        return cls(candidate.document.without("tune"), ranges, candidate.assessment)

    def values(self, point: Vector) -> dict[str, float]:
        return dict(zip(self.ranges, point.tolist(), strict=True))

    def at(self, point: Vector) -> Procedure:
        return self._document(point).validate(Procedure)

    def write(self, point: Vector, file: Path, folder: Path, heading: str) -> None:
        """Write the tuned procedure as a complete TOML file, which is to be moved into `folder` with all beside it."""
        content, code = self._document(point).content, StudyFiles()
        content["description"] = f"{content.get('description', '')} (tuned)".strip()
        rule = content["rule"] = dict(content["rule"])
        if callable(rule.get("function")):
            rule |= code.add_rule(".", rule)
        elif "file" in rule:
            rule["file"] = _relative(Path(rule["file"]), folder)
        if self.assessment:
            model = with_files_changed(without_inherited_keys(self.assessment).content, partial(code.add_table, "."))
            content["estimator"] = content["estimator"] | {"model": model}
        code.write(file.parent)
        file.write_text(f"# {' '.join(heading.split())}\n{tomlkit.dumps(content)}", encoding="utf-8")

    def _document(self, point: Vector) -> SettingsDocument:
        return self.document.overlaid(f"{self.document.origin}: tune", nest(self.values(point)))


def collapse_grid(plan: RunPlan) -> tuple[RunPlan, Ranges]:
    """A grid of numbers as one procedure under the grid's name, and the range that each of its settings spans."""
    cells = [each.cell for each in plan.candidates.values() if each.cell]
    values = {key: [cell["settings"][key] for cell in cells] for key in cells[0]["settings"]} if cells else {}
    varied = {key: each for key, each in values.items() if each.count(each[0]) < len(each)}
    if not varied or any(type(value) not in (int, float) for each in varied.values() for value in each):
        return plan.without_a_grid(), {}
    first = replace(next(iter(plan.candidates.values())), cell=None)
    spans = {key: (float(min(each)), float(max(each))) for key, each in varied.items()}
    return replace(plan, candidates={cells[0]["grid"]: first}), spans


def _full_key(name: str, procedure: Procedure, origin: str) -> str:
    """The dotted key of a setting that is to be tuned."""
    own = procedure.rule.tunable_settings()
    settings = dotted(procedure.model_dump() | {"rule": own})
    prefix = "rule.parameters." if "parameters" in own else "rule."
    key = name if "." in name or name in settings else prefix + name
    # A function may take arguments of any name, so its own rule is left to refuse them.
    if key not in settings and f"{key}.times" not in settings and not key.startswith("rule.parameters."):
        numbers = [each for each, value in settings.items() if value is None or type(value) in (int, float)]
        raise InputError(f"{origin}: there is no setting '{key}' to tune. {choices(key, numbers)}")
    if type(settings.get(key)) is int and not key.startswith("rule.parameters."):
        raise InputError(f"{origin}: {key} is a whole number, which cannot be tuned. Run a grid of its values instead.")
    return key


def _is_range(span: object) -> TypeGuard[Sequence[float]]:
    if not isinstance(span, list | tuple) or len(span) != 2 or not all(isinstance(end, int | float) for end in span):
        return False
    return bool(-math.inf < span[0] < span[1] < math.inf)


def _relative(file: Path, folder: Path) -> str:
    try:
        return Path(os.path.relpath(file, folder)).as_posix()
    except ValueError:  # On Windows, another drive has no relative path.
        return file.resolve().as_posix()
