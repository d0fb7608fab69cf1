"""Building a `Reconstruction`, the stock history that every model provides, from an SCAA's parameter values."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from mse.arrays import Array, Cube, Flags, Integers, Matrix, Vector, ratio
from mse.assessment.reconstruction import AgeSampling, DeviationProcess, Gear, Reconstruction
from mse.assessment.scaa import layout
from mse.assessment.scaa.layout import ScaaHistory, ScaaInputs
from mse.assessment.scaa.problem import ScaaProblem
from mse.assessment.scaa.selectivity import Deviations, FleetSelectivity
from mse.population.equilibrium import equilibrium
from mse.population.recruitment import HOCKEY_STICK, MEAN, RICKER
from mse.population.stock import MOST_FISHING, StockBiology, StockState, decay
from mse.settings import resolve, rows, within


def reconstruct(problem: ScaaProblem, points: Matrix, replicates: Integers | None = None) -> Reconstruction:
    """One history for each row of parameter values: see `ScaaProblem.histories`."""
    objectives, inputs, history = problem.histories(points, replicates)
    settings, data, reader = problem.settings, problem.data, _HistoryReader(problem, inputs, history)
    # An invalid draw may hold any numbers at all. It is marked, and its numbers are never used.
    with np.errstate(all="ignore"):
        biology = reader.biology()
        gears = {name: reader.gear(place, name) for place, name in enumerate(settings.series)}
        stock = reader.stock(biology, np.stack([gears[name].selectivity for name in settings.fleets], axis=1))
        expected = history.expected_recruits * reader.mean_over_curve()[:, None]
        multipliers = ratio(history.recruits, stock.r0[:, None] if biology.curve == MEAN else expected, 1.0)
    recruitment = settings.recruitment
    # Without bias correction, σ is only the width of a penalty, so future variability comes from the residuals.
    stated = recruitment.sigmas(np.append(data.years, data.years[-1] + 1))
    stated = stated[stated > 0]
    sigma = stated[-1] if stated.size and (recruitment.bias_correction or not recruitment.residuals) else 0.0
    return Reconstruction(
        years=data.years,
        ages=data.ages,
        valid=np.isfinite(objectives) & (history.components[:, problem.components.index("uncaught_catch")] == 0),
        numbers=history.numbers[:, :-2],
        fishing=history.fishing,
        mortality=problem.mortality * np.exp(inputs.log_mortality)
        if settings.mortality_deviations
        else np.broadcast_to(problem.mortality, history.fishing.shape),
        ssb=history.ssb,
        recruits=history.recruits,
        catch=history.totals[:, : len(settings.fleets)].sum(axis=1),
        immigration=inputs.stock[:, layout.IMMIGRATION, None] * np.exp(inputs.log_movement),
        recruitment_multipliers=multipliers,
        recruitment_sigma=float(sigma),
        recruitment_years=reader.recruitment_years(),
        mean_recruits=reader.mean_recruits() if settings.reference.recruitment_years else None,
        stock_weights=problem.january_weights,
        fecundity=problem.population.fecundity,
        maturity=data.maturity[
            rows(settings.reference.maturity_years or settings.reference.weight_years, data.years)
        ].mean(axis=0),
        biology=biology,
        stock=stock,
        fleets={name: gears[name] for name in settings.fleets},
        surveys={name: gears[name] for name in settings.surveys},
        mortality_variation=reader.variation(
            settings.mortality_deviations, lambda row, ages: inputs.log_mortality[:, row, ages]
        ),
        neighbours=settings.movement,
        movement_sigma=(settings.movement and settings.movement.sigma) or 0.0,
        discards={name: gears[name] for name in settings.discards},
        spawning_weights=reader.recent(data.stock_weights) if settings.weighs_spawners_apart else None,
        weighs_f_by_biomass=settings.f_weighting == "biomass",
    )


def _with_recruits_scaled(stock: StockState, curve: int, factor: Vector) -> StockState:
    """The stock whose curve gives `factor` times the recruits at every SSB, so that a median becomes a mean."""
    steepness = stock.steepness
    if curve == HOCKEY_STICK:
        growth, raised = factor, steepness - np.log(factor)
    elif curve == RICKER:
        room = 1.0 - 0.2**stock.shape
        growth = (1.0 + np.log(factor) * room / np.log(5.0 * steepness)) ** (1.0 / stock.shape)
        raised = steepness * factor**room
    else:
        growth = (4.0 * steepness * factor - 1.0 + steepness) / (5.0 * steepness - 1.0)
        raised = steepness * factor / (1.0 - steepness + steepness * factor)
    return stock._replace(r0=stock.r0 * growth, ssb0=stock.ssb0 * growth, steepness=raised)


@dataclass
class _HistoryReader:
    problem: ScaaProblem
    inputs: ScaaInputs
    history: ScaaHistory

    def recent(self, values: Array) -> Array:
        """The mean over the reference years of values whose last two axes are year and age."""
        chosen = rows(self.problem.settings.reference.weight_years, self.problem.data.years)
        mean: Array = values[..., chosen, :].mean(axis=-2)
        return mean

    def biology(self) -> StockBiology:
        problem, settings, population = self.problem, self.problem.settings, self.problem.population
        stock_weights = self.recent(problem.january_weights)
        return StockBiology(
            baranov=population.baranov,
            curve=population.curve,
            times=population.times,
            stock_weights=stock_weights,
            fecundity=problem.fecundity(settings.reference.weight_years, settings.reference.maturity_years),
            landed=self.recent(problem.series.weights[: len(settings.fleets)]),
            killed=self.recent(population.killed),
            f_weights=settings.f_weights(stock_weights),
            most_fishing=MOST_FISHING[population.baranov],
            visiting=population.visiting,
            neighbours=np.zeros(len(stock_weights)),
            mobile=population.mobile,
            f_by_numbers=settings.f_weighting != "equal",
            plus_group=settings.has_plus_group,
        )

    def mean_over_curve(self) -> Vector:
        """The ratio of mean recruitment to the fitted curve. It is 1 unless the curve gives the median."""
        settings = self.problem.settings
        varying = settings.residual_years(self.problem.data.years)
        if settings.recruitment.bias_correction or not varying.any():
            return np.ones(len(self.history.ssb))
        mean: Vector = np.exp(self.inputs.log_recruitment.compress(varying, axis=1)).mean(axis=1)
        return mean

    def recruitment_years(self) -> Flags:
        settings, years = self.problem.settings, self.problem.data.years
        if settings.recruitment.curve == "mean":
            return within(years, resolve(settings.reference.recruitment_years, years))
        return settings.residual_years(years)

    def mean_recruits(self) -> Vector:
        chosen = rows(self.problem.settings.reference.recruitment_years, self.problem.data.years)
        mean: Vector = self.history.recruits[:, chosen].mean(axis=1)
        return mean

    def stock(self, biology: StockBiology, selectivity: Array) -> StockState:
        problem, history, given = self.problem, self.history, self.inputs.stock.T.copy()
        mortality = np.tile(self.recent(problem.mortality), (len(history.ssb), 1))
        r0 = np.exp(given[layout.LOG_R0])
        stock = StockState(
            numbers=history.numbers[:, -2].copy(),
            spawners=history.ssb[:, np.arange(-problem.population.lag, 0).clip(min=-problem.sizes.years)].copy(),
            mortality=mortality,
            decay=np.tile(decay(mortality[0], biology.times), (len(mortality), 1, 1)),
            selectivity=np.ascontiguousarray(selectivity),
            r0=r0,
            ssb0=r0 * problem.population.spr0,
            steepness=given[layout.STEEPNESS],
            shape=given[layout.SHAPE],
            immigration=given[layout.IMMIGRATION],
            emigration=given[layout.EMIGRATION],
        )
        if biology.curve != MEAN:
            corrected = problem.settings.recruitment.bias_correction
            return stock if corrected else _with_recruits_scaled(stock, biology.curve, self.mean_over_curve())
        # The fit's R0 is a geometric mean. Futures multiply the arithmetic mean by factors that average 1.
        mean = self.mean_recruits()
        return stock._replace(r0=mean, ssb0=mean * equilibrium(biology, stock, 0.0).ssb_per_recruit)

    def gear(self, s: int, name: str) -> Gear:
        problem, history, years = self.problem, self.history, self.problem.data.years
        series, form, errors = problem.series, problem.settings.selectivity_of(name), self.inputs.errors[:, s]
        seen = ~np.isnan(history.residuals[:, s])
        last = seen.shape[1] - 1 - int(seen[0, ::-1].argmax())
        plain = problem.plain_curves[name][-1]
        fleet, survey = int(series.fleet[s]), problem.settings.surveys.get(name)
        log_q = history.log_q[:, s] + (self.inputs.log_drift[:, s, -1] if problem.sizes.drifting else 0.0)
        counted, by_weight = self.recent(series.counted[s]), survey and survey.at_age_measures == "biomass"
        return Gear(
            moment=int(series.moment[s]),
            selectivity=history.selectivity[:, plain] * np.exp(log_q[:, None])
            if survey
            else self._fleet_selectivity(fleet, plain),
            variation=None
            if isinstance(form, FleetSelectivity)
            else self._selectivity_variation(s, name, form.deviations),
            linked_fleet=form.fleet if isinstance(form, FleetSelectivity) else None,
            counted=np.ones(len(counted)) if by_weight else counted,
            weights=self.recent(problem.data.weights[name]),
            sigma=np.sqrt(self._stated_variance(s) + self._extra_variance(s, last)),
            autocorrelation=errors[:, layout.AUTOCORRELATION],
            last_residual=np.nan_to_num(history.residuals[:, s, last]),
            last_year=int(years[last]),
            sampling=self._sampling(s) if series.bins[s] else None,
            sampled_weights=counted if by_weight else None,
            past_fishing=partial(self._past_fishing, fleet) if name in problem.settings.fleets else None,
        )

    def variation(self, deviations: Deviations | None, logs: Callable[[int, slice], Matrix]) -> DeviationProcess | None:
        """`logs` gives the deviations in one year at some ages. They carry on if they reach the last year."""
        years = self.problem.data.years
        if deviations is None or not within(years, deviations.years)[-1]:
            return None
        ages, first = within(self.problem.data.ages, deviations.ages), resolve(deviations.years, years)[0]
        varying = slice(ages.argmax(), ages.argmax() + ages.sum())
        periods = np.hstack([logs(row, varying) for row in range(first - years[0], len(years), deviations.every)])
        sigma = np.sqrt((periods**2).mean(axis=1))
        return DeviationProcess(sigma, ages, deviations.every, first, logs(-1, slice(None)))

    def _selectivity_variation(self, s: int, name: str, deviations: Deviations | None) -> DeviationProcess | None:
        logs, varied, plain = self.inputs.log_selectivity, self.problem.series.curve[s], self.problem.plain_curves[name]

        def gaps(row: int, ages: slice) -> Matrix:
            found = logs[:, varied[row], ages] - logs[:, plain[row], ages]
            return np.where(np.isfinite(found), found, 0.0)

        return self.variation(deviations, gaps)

    def _past_fishing(self, fleet: int, chosen: Integers) -> Cube:
        curves = self.history.selectivity[:, self.problem.series.curve[fleet, chosen]]
        fishing: Cube = self.history.effort[:, fleet, chosen, None] * curves
        return fishing

    def _fleet_selectivity(self, fleet: int, plain: int) -> Matrix:
        problem, history, reference = self.problem, self.history, self.problem.settings.reference
        chosen = rows(reference.selectivity_years or reference.weight_years, problem.data.years)
        effort = history.effort[:, :, chosen]
        # With no fishing at all in those years, the fleets count equally.
        effort = np.where(effort.any(axis=(1, 2), keepdims=True), effort, 1.0)[:, fleet, :, None]
        curves = problem.series.curve[fleet, chosen] if reference.selectivity_years else [plain]
        pattern: Matrix = (effort * history.selectivity[:, curves]).mean(axis=1)
        return pattern

    def _stated_variance(self, s: int) -> float:
        stated = self.problem.series.variance[s]
        return float(stated[stated > 0][-5:].mean()) if (stated > 0).any() else 0.0

    def _extra_variance(self, s: int, last: int) -> Vector:
        if self.problem.series.total_kind[s] == layout.FITTED_SIGMA:
            return self.history.sigma[:, s, last] ** 2
        return self.inputs.errors[:, s, layout.EXTRA_VARIANCE]

    def _sampling(self, s: int) -> AgeSampling:
        series, errors = self.problem.series, self.inputs.errors[:, s]
        sigma = self.history.composition_sigma[:, s, : series.bins[s]]
        # To first order, √p (ln p - ln p̂) is twice √p - √p̂.
        by_kind = {layout.MULTINOMIAL: None, layout.ADJUSTED_LOGNORMAL: sigma / 2, layout.SQUARE_ROOT: sigma}
        by_age, by_year = errors[:, layout.AGE_CORRELATION], errors[:, layout.YEAR_CORRELATION]
        kind = series.composition_kind[s]
        return AgeSampling(series.bin_of_age[s], by_kind[kind], by_age, by_year, kind == layout.ADJUSTED_LOGNORMAL)
