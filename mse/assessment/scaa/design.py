"""A model's settings as parameters, and every input of the compiled model as a linear function of them."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from mse.assessment.parameters import DensityConstant, Estimated, LinearFunction, ParameterSet
from mse.assessment.scaa import layout
from mse.assessment.scaa.effort import log_efforts
from mse.assessment.scaa.layout import ArraySizes, DesignMatrix
from mse.assessment.scaa.selectivity import FleetSelectivity, SelectivityCurves
from mse.assessment.scaa.settings import ScaaSettings, ScaaSurvey
from mse.data.fishery import FisheryData
from mse.settings import within

_CORRELATION = (-0.99, 0.99)
_LOG_NUMBERS = (-25.0, 45.0)
LOG_CATCHABILITY = (-30.0, 5.0)
_LOG_DEVIATION = 15.0
_CENTRING_WEIGHT = 10_000.0
_BEND = 0.05
"""A hockey stick's corner is rounded over this share of the breakpoint, since the optimiser needs a gradient there."""


@dataclass
class ScaaParameters:
    """The SCAA's parameters. `inputs` has a linear function of them for each cell of each field of `ScaaInputs`."""

    settings: ScaaSettings
    data: FisheryData
    spr0: float

    def __post_init__(self) -> None:
        self.parameters = ParameterSet()
        self.curves = SelectivityCurves(self.settings.years[1])
        self.inputs: dict[str, dict[Any, LinearFunction]] = {name: {} for name in layout.ScaaInputs._fields}
        self._years: list[int] = self.data.years.tolist()
        self._stock_recruit_curve()
        self._recruitment_residuals()
        self._initial()
        for place, name in enumerate(self.settings.fleets):
            efforts = log_efforts(self.parameters, self.settings, self.data, name)
            self.inputs["log_effort"].update(((place, row), effort) for row, effort in efforts.items())
        self._selectivity()
        self._mortality()
        self._movement()
        for place, (name, series) in enumerate(self.settings.series.items()):
            self._observation_errors(place, name, series)

    @property
    def components(self) -> list[str]:
        """The names of the objective's parts, in the order of `ScaaHistory.components`."""
        settings = self.settings
        totals = [*(f"catch.{name}" for name in settings.fleets), *(f"index.{name}" for name in settings.surveys)]
        totals += [f"catch.{name}" for name in settings.discards]
        penalties = dict.fromkeys(component for component, *_ in self.parameters.penalties + self.parameters.densities)
        penalties |= {} if settings.f_penalty_above is None else {"high_f": None}
        return [*totals, *(f"composition.{name}" for name in settings.series), "uncaught_catch", *penalties]

    def design(self, sizes: ArraySizes) -> DesignMatrix:
        shapes = sizes.inputs()
        offsets = np.zeros(layout.size(shapes))
        places = layout.named_views(np.arange(len(offsets), dtype=np.float64), shapes)
        self.inputs["penalised"] = {row: term for row, (_, term) in enumerate(self.parameters.penalties)}
        weights: dict[tuple[int, int], float] = {}
        logs: list[tuple[int, int, float]] = []
        for field, functions in self.inputs.items():
            for place, function in functions.items():
                row = int(places[field][place])
                offsets[row] = function.constant
                for column, weight in function.terms:
                    weights[row, column] = weights.get((row, column), 0.0) + weight
                if function.logs:
                    logs += [(row, column, weight) for column, weight in function.logs]
        rows, columns = np.array([*weights, *(term[:2] for term in logs)], dtype=np.uint32).reshape(-1, 2).T.copy()
        factors = np.array([*weights.values(), *(term[2] for term in logs)])
        order = {name: place for place, name in enumerate(self.components)}
        component = np.array([order[name] for name, _ in self.parameters.penalties], dtype=np.int64)
        forms = np.array([curve.form for curve in self.curves.distinct], dtype=np.int64)
        ends = np.flatnonzero(np.diff(component, append=-1)) + 1
        return DesignMatrix(offsets, rows, columns, factors, len(weights), component[ends - 1], ends, forms)

    def _stock_recruit_curve(self) -> None:
        settings, stock, parameters = self.settings.recruitment, self.inputs["stock"], self.parameters
        # A large stock can yield any catch that was seen, so the search starts where the model is valid.
        self._log_r0 = math.log(20.0 * self.data.catch[0].max() / self.spr0)
        if settings.ssb0 is not None:
            stock[layout.LOG_R0] = parameters.log_setting("recruitment.ssb0", settings.ssb0, "log_r0", unit=self.spr0)
        elif settings.r0 is not None:
            stock[layout.LOG_R0] = parameters.log_setting("recruitment.r0", settings.r0, "log_r0")
        else:
            stock[layout.LOG_R0] = parameters.add("log_r0", self._log_r0)
        if settings.breakpoint is not None:
            breakpoint_ = parameters.log_setting(
                "recruitment.breakpoint", settings.breakpoint, "log_breakpoint", _tenfold_range(settings.breakpoint)
            )
            stock[layout.STEEPNESS] = breakpoint_ - stock[layout.LOG_R0] + -math.log(self.spr0)
            stock[layout.SHAPE] = LinearFunction(_BEND)
        if settings.steepness is not None:
            valid = (0.201, 1.0 if settings.curve == "beverton-holt" else 20.0)
            steepness = parameters.setting("recruitment.steepness", settings.steepness, valid, "steepness")
            stock[layout.STEEPNESS] = steepness
            stock[layout.SHAPE] = parameters.setting("recruitment.shape", settings.shape, (0.001, 5.0), "shape")

    def _recruitment_residuals(self) -> None:
        settings, years, parameters = self.settings.recruitment, self.data.years, self.parameters
        sigma, varying = settings.sigmas(years), self.settings.residual_years(years)
        centred = within(years, settings.centred_span) & bool(settings.centred_years or not settings.penalised)
        last, total = None, LinearFunction()
        for row in np.flatnonzero(varying).tolist():
            residual = parameters.add(f"recruitment[{self._years[row]}]")
            bias = -0.5 * sigma[row] ** 2 if settings.curve != "mean" and settings.bias_correction else 0.0
            self.inputs["log_recruitment"][row] = residual + bias
            if settings.penalised:
                parameters.densities.append(DensityConstant("recruitment", settings.emphasis, sigma[row]))
                z, rho = residual * (math.sqrt(settings.emphasis) / sigma[row]), settings.autocorrelation
                innovation = (z - last * rho) * (1.0 / math.sqrt(1 - rho**2)) if last and rho else z
                parameters.penalise("recruitment", innovation)
                last = z
            total = total + residual if centred[row] else total
        if total.terms:
            parameters.penalise("recruitment", total * math.sqrt(2.0 * _CENTRING_WEIGHT))

    def _initial(self) -> None:
        settings, stock, parameters = self.settings.initial, self.inputs["stock"], self.parameters
        stock[layout.INITIAL_RATE] = parameters.setting(
            "initial.harvest_rate", settings.harvest_rate, (0.0, 0.95), "initial_harvest_rate"
        )
        if settings.numbers:
            self._initial_numbers(settings.numbers)
            return
        if settings.oldest_estimated_age is None:
            depletion = 1.0 if settings.depletion is None else settings.depletion
            stock[layout.DEPLETION] = parameters.setting(
                "initial.depletion", depletion, (0.001, 3.0), "initial_depletion"
            )
            return
        for place, age in enumerate(range(self.settings.ages[0], settings.oldest_estimated_age + 1)):
            if place == 0 and self.settings.recruitment.curve == "mean":
                log_number = stock[layout.LOG_R0] + self.inputs["log_recruitment"].get(0, 0.0)
            else:
                log_number = parameters.add(f"initial[age {age}]", self._log_r0 - 0.4 * place, *_LOG_NUMBERS)
            self.inputs["log_initial"][place] = log_number

    def _initial_numbers(self, numbers: list[float]) -> None:
        settings, parameters = self.settings.initial, self.parameters
        for place, number in enumerate([0.0, *numbers[1:]]):
            log_number = LinearFunction(number).log()
            if number and not settings.fixed:
                start, label = log_number.constant, f"initial[age {self.settings.ages[0] + place}]"
                log_number = parameters.add(label, start, start - _LOG_DEVIATION, start + _LOG_DEVIATION)
            self.inputs["log_initial"][place] = log_number
        if prior := settings.prior:
            parameters.densities.append(DensityConstant("initial_numbers", prior.emphasis, prior.sigma))

    def _selectivity(self) -> None:
        settings, years, ages = self.settings, self.data.years, self.data.ages
        for name in settings.series:
            if isinstance(form := settings.selectivity_of(name), FleetSelectivity):
                self.curves.link(name, form.fleet)
                continue
            # Pope's harvest rate is needed before this year's spawning, and so before fish of age 0 exist.
            spare = name in settings.fleets and settings.dynamics == "pope" and settings.ages[0] == 0
            key = f"{settings.key(name)}.selectivity"
            self.curves.add(self.parameters, name, key, form, years, ages, spare_recruits=spare)
        for place, curve in enumerate(self.curves.distinct):
            self.inputs["log_selectivity"].update(((place, age), log) for age, log in enumerate(curve.logs))
            self.inputs["logistic"].update(((place, part), value) for part, value in enumerate(curve.shape))

    def _mortality(self) -> None:
        if deviations := self.settings.mortality_deviations:
            periods = deviations.draw_up(
                self.parameters, "mortality_deviation", self.data.years, self.data.ages, self.settings.years[1]
            )
            for year, row in periods.items():
                self.inputs["log_mortality"].update(
                    ((year - self._years[0], age), value) for age, value in enumerate(row)
                )

    def _movement(self) -> None:
        if movement := self.settings.movement:
            stock, parameters = self.inputs["stock"], self.parameters
            stock[layout.IMMIGRATION] = parameters.setting("movement.rate", movement.rate, (0.0, 0.9), "movement")
            stock[layout.EMIGRATION] = parameters.setting(
                "movement.emigration", movement.emigration, (0.0, 0.9), "emigration"
            )
            if movement.sigma:
                for row, year in enumerate(self._years):
                    deviation = parameters.deviation("movement_deviation", str(year), movement.sigma)
                    self.inputs["log_movement"][row] = deviation + -0.5 * movement.sigma**2

    def _observation_errors(self, place: int, name: str, series: Any) -> None:
        key, errors = self.settings.key(name), self.inputs["errors"]

        def declare(column: int, table: Any, prefix: str, setting: str, valid: tuple[float, float]) -> None:
            value = getattr(table, setting) or 0.0
            errors[place, column] = self.parameters.setting(f"{prefix}.{setting}", value, valid, f"{setting}.{name}")

        if isinstance(series, ScaaSurvey):
            declare(layout.EXTRA_VARIANCE, series, key, "extra_variance", (0.0, 2.0))
            declare(layout.AUTOCORRELATION, series, key, "autocorrelation", _CORRELATION)
            if (self.data.indices[name][0] > 0).any():
                self._catchability(place, name, series)
        if series.composition:
            declare(layout.AGE_CORRELATION, series.composition, f"{key}.composition", "age_correlation", _CORRELATION)
            declare(layout.YEAR_CORRELATION, series.composition, f"{key}.composition", "year_correlation", _CORRELATION)

    def _catchability(self, place: int, name: str, survey: ScaaSurvey) -> None:
        index, errors, parameters = self.data.indices[name][0], self.inputs["errors"], self.parameters
        if survey.catchability == "estimated":
            size = math.exp(self._log_r0) * self.data.weights[name].max(axis=1).mean()
            errors[place, layout.LOG_Q] = parameters.add(f"log_q.{name}", math.log(index[index > 0].mean() / size))
        elif survey.catchability != "closed-form":
            key, label = f"surveys.{name}.catchability", f"log_q.{name}"
            errors[place, layout.LOG_Q] = parameters.log_setting(key, survey.catchability, label, LOG_CATCHABILITY)
        if survey.catchability_walk:
            # Simulated years all take a step, so that no replicate's missed survey changes the model of another.
            steps, levels = (index > 0) | (self.data.years > self.settings.years[1]), [LinearFunction()]
            for row in range(int(steps.argmax()) + 1, len(steps)):
                if steps[row]:
                    levels.append(parameters.add(f"q_drift.{name}[{self._years[row]}]"))
                self.inputs["log_drift"][place, row] = levels[-1]
            parameters.walk(f"q_walk.{name}", levels, survey.catchability_walk)


def _tenfold_range(setting: float | Estimated) -> tuple[float, float] | None:
    """Bounds on a logarithm. A breakpoint below every SSB has no effect, so with no bound it would run off to zero."""
    if not isinstance(setting, Estimated) or setting.start <= 0:
        return None
    return math.log(setting.start / 10), math.log(setting.start * 10)
