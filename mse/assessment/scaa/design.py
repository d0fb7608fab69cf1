"""A model's settings as parameters, and every input of the compiled model as a linear function of them."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from mse.arrays import Vector
from mse.assessment.parameters import Linear, Parameters
from mse.assessment.scaa import layout
from mse.assessment.scaa.layout import Design, Sizes
from mse.assessment.scaa.selectivity import Curves, Linked
from mse.assessment.scaa.settings import Scaa, Survey
from mse.data.fishery import FisheryData, log_sd
from mse.data.sources import by_year
from mse.settings import within

_CORRELATION = (-0.99, 0.99)
_LOG_NUMBERS = (-25.0, 45.0)
_CENTRING_WEIGHT = 10_000.0


@dataclass
class Designer:
    """Declares the parameters. `inputs` maps a field of `layout.Inputs` and a place in it to its linear function."""

    settings: Scaa
    data: FisheryData
    spr0: float

    def __post_init__(self) -> None:
        self.parameters = Parameters()
        self.curves = Curves()
        self.inputs: dict[str, dict[Any, Linear]] = {name: {} for name in layout.Inputs._fields}
        self._years: list[int] = self.data.years.tolist()
        self._recruitment()
        self._initial()
        self._effort()
        self._selectivity()
        self._mortality()
        self._movement()
        for place, (name, series) in enumerate(self.settings.series.items()):
            self._errors(place, name, series)

    @property
    def components(self) -> list[str]:
        """The names of the objective's parts, in the order of `History.components`."""
        settings = self.settings
        totals = [*(f"catch.{name}" for name in settings.fleets), *(f"index.{name}" for name in settings.surveys)]
        penalties = dict.fromkeys(component for component, _ in self.parameters.penalties)
        return [*totals, *(f"composition.{name}" for name in settings.series), "uncaught_catch", *penalties]

    def design(self, sizes: Sizes) -> Design:
        shapes = sizes.inputs()
        offsets = np.zeros(layout.size(shapes))
        places = layout.carve(np.arange(len(offsets), dtype=np.float64), shapes)
        self.inputs["penalised"] = {row: term for row, (_, term) in enumerate(self.parameters.penalties)}
        weights: dict[tuple[int, int], float] = {}
        for field, functions in self.inputs.items():
            for place, function in functions.items():
                row = int(places[field][place])
                offsets[row] = function.constant
                for column, weight in function.terms:
                    weights[row, column] = weights.get((row, column), 0.0) + weight
        rows, columns = np.array(list(weights), dtype=np.int64).T.copy()
        order = {name: place for place, name in enumerate(self.components)}
        component = np.array([order[name] for name, _ in self.parameters.penalties], dtype=np.int64)
        forms = np.array([curve.form for curve in self.curves.distinct], dtype=np.int64)
        return Design(offsets, rows, columns, np.array(list(weights.values())), component, forms)

    def _recruitment(self) -> None:
        settings, stock, parameters = self.settings.recruitment, self.inputs["stock"], self.parameters
        # A large stock can yield any catch that was seen, so the search starts where the model is valid.
        self._log_r0 = math.log(20.0 * self.data.catch[0].max() / self.spr0)
        stock[layout.LOG_R0] = parameters.add("log_r0", self._log_r0)
        if settings.steepness is not None:
            valid = (0.201, 1.0 if settings.curve == "beverton-holt" else 20.0)
            stock[layout.STEEPNESS] = parameters.setting(
                "recruitment.steepness", settings.steepness, valid, "steepness"
            )
            stock[layout.SHAPE] = parameters.setting("recruitment.shape", settings.shape, (0.001, 5.0), "shape")
        sigma: Vector = by_year(settings.sigma, self.data.years)
        varying = within(self.data.years, settings.years)
        # Only about a mean do the first year's recruits have a residual: no earlier SSB is known.
        varying[0] &= settings.curve == "mean" and self.settings.initial.oldest_estimated_age is not None
        centred = within(self.data.years, settings.centred_years) & bool(settings.centred_years or not settings.sigma)
        last, total = None, Linear()
        for row in np.flatnonzero(varying).tolist():
            residual = parameters.add(f"recruitment[{self._years[row]}]")
            bias = 0.0 if settings.curve == "mean" else -0.5 * sigma[row] ** 2
            self.inputs["log_recruitment"][row] = residual + bias
            if settings.sigma is not None:
                z, rho = residual * (1.0 / sigma[row]), settings.autocorrelation
                parameters.penalise(
                    "recruitment", (z - last * rho) * (1.0 / math.sqrt(1 - rho**2)) if last and rho else z
                )
                last = z
            total = total + residual if centred[row] else total
        if total.terms:
            parameters.penalise("recruitment", total * math.sqrt(2.0 * _CENTRING_WEIGHT))

    def _initial(self) -> None:
        settings, stock, parameters = self.settings.initial, self.inputs["stock"], self.parameters
        stock[layout.INITIAL_RATE] = parameters.setting(
            "initial.harvest_rate", settings.harvest_rate, (0.0, 0.95), "initial_harvest_rate"
        )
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

    def _effort(self) -> None:
        for place, (name, fleet) in enumerate(self.settings.fleets.items()):
            catch, sigma = self.data.catches[name], log_sd(self.data.cv[name])
            for row in np.flatnonzero((catch > 0).any(axis=0)).tolist():
                if self.settings.dynamics == "baranov":
                    share = max(catch[0, row] / self.data.catch[0].max(), 1e-4)
                    effort = self.parameters.add(effort_name(name, self._years[row]), math.log(0.15 * share))
                elif fleet.cv is not None:
                    effort = self.parameters.deviation(f"catch_deviation.{name}", str(self._years[row]), sigma[row])
                else:
                    break
                self.inputs["log_effort"][place, row] = effort

    def _selectivity(self) -> None:
        settings, years, ages = self.settings, self.data.years, self.data.ages
        for name, series in settings.series.items():
            if isinstance(series.selectivity, Linked):
                self.curves.link(name, series.selectivity.fleet)
                continue
            # Pope's harvest rate is needed before this year's spawning, and so before fish of age 0 exist.
            spare = name in settings.fleets and settings.dynamics == "pope" and settings.ages[0] == 0
            key = f"{settings.key(name)}.selectivity"
            self.curves.add(self.parameters, name, key, series.selectivity, years, ages, spare_recruits=spare)
        for place, curve in enumerate(self.curves.distinct):
            self.inputs["log_selectivity"].update(((place, age), log) for age, log in enumerate(curve.logs))
            self.inputs["logistic"].update(((place, part), value) for part, value in enumerate(curve.shape))

    def _mortality(self) -> None:
        if deviations := self.settings.mortality_deviations:
            periods = deviations.draw_up(self.parameters, "mortality_deviation", self.data.years, self.data.ages)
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

    def _errors(self, place: int, name: str, series: Any) -> None:
        key, errors = self.settings.key(name), self.inputs["errors"]

        def declare(column: int, table: Any, prefix: str, setting: str, valid: tuple[float, float]) -> None:
            value = getattr(table, setting) or 0.0
            errors[place, column] = self.parameters.setting(f"{prefix}.{setting}", value, valid, f"{setting}.{name}")

        if isinstance(series, Survey):
            declare(layout.EXTRA_VARIANCE, series, key, "extra_variance", (0.0, 2.0))
            declare(layout.AUTOCORRELATION, series, key, "autocorrelation", _CORRELATION)
            index = self.data.indices[name][0]
            if series.catchability == "estimated" and (index > 0).any():
                size = math.exp(self._log_r0) * self.data.weights[name].max(axis=1).mean()
                errors[place, layout.LOG_Q] = self.parameters.add(
                    f"log_q.{name}", math.log(index[index > 0].mean() / size)
                )
        if series.composition:
            declare(layout.AGE_CORRELATION, series.composition, f"{key}.composition", "age_correlation", _CORRELATION)
            declare(layout.YEAR_CORRELATION, series.composition, f"{key}.composition", "year_correlation", _CORRELATION)


def effort_name(fleet: str, year: int) -> str:
    return f"log_f.{fleet}[{year}]"
