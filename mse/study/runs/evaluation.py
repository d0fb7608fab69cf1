"""A scenario with its models fitted and its procedures ready: everything needed to start simulating."""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from threadpoolctl import threadpool_limits

from mse.assessment.interface import FittedModel
from mse.errors import InputError, SettingError
from mse.management.procedure import Procedure
from mse.management.python_rule import PythonRule
from mse.population.levels import NamedLevels
from mse.simulation.future_checks import FutureChecks
from mse.simulation.loop import simulate
from mse.simulation.operating_model import OperatingModel
from mse.study.definitions.models import ModelChoices, ModelDefinition
from mse.study.definitions.scenario import CandidateProcedure, ProcedureChoice, ProcedureChoices, Scenario
from mse.study.progress import Progress, silent, tracked
from mse.study.runs.blocks import ReplicateBlock, split_into_blocks
from mse.study.runs.calibration import calibrated

_MOST_NAMED = 6


@dataclass(frozen=True)
class RunPlan:
    """What is to be run. Every file has been read and checked, and nothing has been fitted yet."""

    scenario: Scenario
    models: dict[str, ModelDefinition]
    weights: dict[str, float]
    """The weights of the models in the reference set."""
    candidates: dict[str, CandidateProcedure]
    assessed: dict[str | None, ModelDefinition]
    """The models whose assumptions the procedures' assessments use."""

    def __post_init__(self) -> None:
        with self.scenario.document.naming_the_file():
            for model, definition in self.models.items():
                for name, statistic in self.scenario.settings.statistics.items():
                    fleets = definition.settings.fleets
                    statistic.check_names(f"statistics.{name}", model, self.levels_of(model), fleets)
        self._require_one_unit_of_ssb()

    def _require_one_unit_of_ssb(self) -> None:
        first, *others = [*self.models.values(), *self.assessed.values()]
        units = first.settings.units
        for other in others:
            if (own := other.settings.units).of_ssb != units.of_ssb and (own.ssb or units.ssb):
                problem = f"its SSB is in {own.of_ssb}, and that of model '{first.name}' is in {units.of_ssb}."
                with other.document.naming_the_file():
                    raise SettingError("units.ssb", f"{problem} Use one unit in a scenario.")
        for candidate in self.candidates.values():
            with candidate.document.naming_the_file():
                candidate.procedure.check_unit(units)

    def levels_of(self, model: str) -> NamedLevels:
        """The named levels by which a model's stock is judged: its own, and otherwise the scenario's."""
        return self.models[model].settings.levels.over(self.scenario.settings.levels)

    @classmethod
    def of(cls, scenario: Scenario, models: ModelChoices | None, procedures: ProcedureChoices | None) -> "RunPlan":
        candidates = calibrated(scenario.procedures(procedures))
        assessed: dict[str | None, ModelDefinition] = {}
        for candidate in candidates.values():
            name = getattr(candidate.procedure.estimator, "model", None)
            if candidate.procedure.estimator.uses_model and name not in assessed:
                try:
                    document = candidate.assessment or scenario.model_document(name, None)
                except InputError as error:
                    with candidate.document.naming_the_file():
                        raise SettingError("estimator.model", str(error).removeprefix("--model: ")) from None
                assessed[name] = ModelDefinition.load(name or "", document)
        return cls(scenario, *scenario.models(models), candidates, assessed)

    @classmethod
    def of_one(cls, scenario: Scenario, models: ModelChoices | None, procedure: ProcedureChoice) -> "RunPlan":
        """A plan for one procedure or one grid, in the chosen models or else in those of the reference set."""
        return cls.of(scenario, models or list(scenario.reference_set()[1]), [procedure])

    def without_a_grid(self) -> "RunPlan":
        if len(names := list(self.candidates)) > 1:
            listed = ", ".join(names if len(names) <= _MOST_NAMED else [*names[:2], "...", names[-1]])
            raise InputError(f"--procedure: this is a grid of {len(names):,} cells. Name one of: {listed}.")
        return self

    def resolved(self) -> dict[str, Any]:
        """Every setting with its defaults filled in, and a hash in place of each file."""
        for each in self.candidates.values():
            if isinstance(each.procedure.rule, PythonRule):
                with each.document.naming_the_file():
                    each.procedure.rule.require_portable()
        settings = self.scenario.settings.model_dump(mode="json", exclude={"adjust", "future", "grid", "robustness"})
        return settings | {
            "name": self.scenario.name,
            "reference_set": {name: weight / sum(self.weights.values()) for name, weight in self.weights.items()},
            "models": {name: model.resolved() for name, model in self.models.items()},
            "procedures": {name: each.procedure.model_dump(mode="json") for name, each in self.candidates.items()},
            "grid_cells": {name: each.cell for name, each in self.candidates.items() if each.cell},
            "assessment_models": {name or "": model.resolved() for name, model in self.assessed.items()},
        }

    def check_against(self, model: OperatingModel) -> None:
        """Refuse a schedule or a statistic that does not suit a model's years and ages."""
        settings, years, ages = self.scenario.settings, model.fit.data.years, model.fit.data.ages
        with self.scenario.document.naming_the_file():
            settings.management.given_catches(model)
            for name, statistic in settings.statistics.items():
                statistic.check_years(f"statistics.{name}", model.name, int(years[0]))
                if statistic.ages and (statistic.ages[0] > ages[-1] or statistic.ages[1] < ages[0]):
                    problem = f"model '{model.name}' has ages {ages[0]}-{ages[-1]}. Choose among them."
                    raise SettingError(f"statistics.{name}.ages", problem)

    def condition(self, progress: Progress = silent) -> "Evaluation":
        # One thread, so that a fit's last digits do not depend on the machine's cores.
        with threadpool_limits(1):
            stage = "Fitting models (the first time, this compiles too)"
            models = {
                name: self.models[name].operating_model()
                for name in tracked(self.models, stage, len(self.models), progress)
            }
            fits = {name: model.fit() for name, model in self.assessed.items()}
            for fit in fits.values():
                with suppress(NotImplementedError):  # A kind that cannot be refitted is refused below, in better words.
                    fit.refits(1)  # What refits start from is worked out here, and is then kept.
        procedures = {name: each.procedure.prepare(fits.__getitem__) for name, each in self.candidates.items()}
        evaluation = Evaluation(self, models, procedures, fits)
        evaluation.rehearse()
        return evaluation


@dataclass(frozen=True)
class Evaluation:
    plan: RunPlan
    models: dict[str, OperatingModel]
    procedures: dict[str, Procedure]
    fits: dict[str | None, FittedModel]
    """The fits of the models whose assumptions the procedures' assessments use."""

    @cached_property
    def failed_checks(self) -> dict[str, dict[str, str]]:
        """For each model, what the checks that its futures fail found."""
        with threadpool_limits(1):
            return {name: FutureChecks(model).doubts for name, model in self.models.items()}

    @property
    def age_groups(self) -> dict[str, tuple[int, int] | None]:
        statistics = self.plan.scenario.settings.statistics.values()
        return {statistic.column: statistic.ages for statistic in statistics if statistic.of == "biomass"}

    def blocks(self, replicates: range | None = None) -> list[ReplicateBlock]:
        settings = self.plan.scenario.settings
        parts = split_into_blocks(replicates or range(settings.replicates), self.procedures.values())
        shared = settings.seed, settings.management, self.procedures, self.age_groups
        return [
            ReplicateBlock(model, part, *shared, self.plan.levels_of(name))
            for name, model in self.models.items()
            for part in parts
        ]

    def rehearse(self) -> None:
        """Simulate the first decision in one replicate, to find bad settings and to compile before workers start."""
        for block in self.blocks(range(1)):
            model, short = block.model, block.schedule.model_copy(update={"last_year": block.schedule.first_year})
            self.plan.check_against(model)
            rehearsal = replace(block, schedule=short, procedures={})
            with self.plan.models[model.name].document.naming_the_file():
                world = rehearsal.world()
                rehearsal.run(world)
            for name, procedure in self.procedures.items():
                with self.plan.candidates[name].document.naming_the_file():
                    procedure.check(model.fit.data, model.running_surveys)
                    if not isinstance(procedure.rule, PythonRule):
                        simulate(world, procedure, short, {})
