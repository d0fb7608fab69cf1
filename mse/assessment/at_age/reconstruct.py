"""Building a `Reconstruction`, the stock history that every model provides, from numbers and F at age."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mse.arrays import Cube, Flags, Matrix, Vector
from mse.assessment.at_age.gears import FleetsAndSurveys
from mse.assessment.at_age.settings import AtAgeSettings
from mse.assessment.interface import ON_BOUND
from mse.assessment.reconstruction import BiologyByGroup, Reconstruction, parents_of_recruits, unfished_numbers
from mse.assessment.stock_recruit import FEWEST_PAIRS, FittedCurve, curve_parameters, fit_curve
from mse.data.fishery import FisheryData
from mse.errors import SettingError
from mse.population.mortality import CATCH, moments
from mse.population.recruitment import CURVES, expected_recruits
from mse.population.stock import MOST_FISHING, StockBiology, StockState, decay
from mse.settings import ongoing, resolve, rows, within


def check_at_age_settings(settings: AtAgeSettings, data: FisheryData) -> None:
    """Check the recruitment, M, weight and selectivity settings before any fit is tried."""
    if settings.fits_its_curve:
        curve_parameters(settings.recruitment)
    settings.mortality_in(data.years)
    settings.january_weights_in(data)
    fitted = settings.fits_its_curve and settings.recruitment.curve != "mean"
    if fitted and _stock_recruit_years(settings, data).sum() < FEWEST_PAIRS:
        problem = f"a curve needs {FEWEST_PAIRS} year classes whose SSB is known."
        raise SettingError("recruitment.years", f'{problem} Give more years, or set curve = "mean".')
    for name, survey in settings.surveys.items():
        key = f"surveys.{name}.selectivity.values"
        if survey.selectivity and not settings.by_group(key, survey.selectivity.values).any():
            raise SettingError(key, "all are zero. Select at least one age.")


@dataclass(frozen=True)
class EstimatesAtAge:
    """Each replicate's numbers and F under Baranov's equation. `data` has one replicate, or one for each stock."""

    settings: AtAgeSettings
    data: FisheryData
    numbers: Cube
    """Numbers by (replicate, year, age). An extra last year has the survivors, and any known recruits."""
    fishing: Cube

    @cached_property
    def mortality(self) -> Matrix:
        return self.settings.mortality_in(self.data.years)

    @property
    def tables(self) -> FisheryData | BiologyByGroup:
        """Weights and maturity, with the same axis of ages as `numbers`."""
        return self.data

    @property
    def january_weights(self) -> Matrix:
        return self.settings.january_weights_in(self.data)

    @cached_property
    def gears(self) -> FleetsAndSurveys:
        return FleetsAndSurveys(self.settings, self.data, self.numbers[:, :-1], self.fishing, self.mortality)

    @cached_property
    def ssb(self) -> Matrix:
        fecundity = self.tables.maturity * self._spawning_weights
        ssb: Matrix = (self.gears.present(self.settings.spawning_time) * fecundity).sum(axis=2)
        return ssb

    @property
    def recruits(self) -> Matrix:
        recruits: Matrix = self.numbers[:, :-1, :: len(self.data.ages)].sum(axis=2)
        return recruits

    @cached_property
    def curve(self) -> FittedCurve:
        recruitment, count = self.settings.recruitment, len(self.numbers)
        if recruitment.curve == "mean":
            neither = np.full((count, 3), False)
            return FittedCurve(self._mean_recruits(), np.ones(count), np.ones(count), np.full(count, True), neither)
        paired = _stock_recruit_years(self.settings, self.data)
        return fit_curve(
            recruitment,
            self._parents[:, paired],
            self.recruits[:, paired],
            self._spr0 * self._spr0_change,
            self.ssb.min(axis=1),
        )

    def reconstruct(self) -> Reconstruction:
        # A failed fit may hold any numbers at all. It is marked, and its numbers are never used.
        with np.errstate(all="ignore"):
            return self._reconstruct()

    def warnings(self) -> list[str]:
        """Warnings about the stock-recruit curve of the first replicate."""
        curve = self.curve
        if not curve.converged[0]:
            return ["The stock-recruit curve did not converge. Fix its steepness, or use the mean."]
        values = {"r0": curve.r0[0], "steepness": curve.steepness[0], "shape": curve.shape[0]}
        return [
            f"recruitment.{name} is on a{ON_BOUND}{value:.5g}."
            for (name, value), reached in zip(values.items(), curve.on_bound[0], strict=True)
            if reached
        ]

    def _reconstruct(self) -> Reconstruction:
        settings, data, gears, reference = self.settings, self.data, self.gears, self.settings.reference
        timed = {name: survey.time for name, survey in settings.surveys.items() if survey.time != "mean"}
        times, places = moments(settings.spawning_time, list(timed.values()))
        moment = dict(zip(timed, places, strict=True))
        fleets = {name: gears.fleet(name) for name in settings.fleets}
        january, tables = self.january_weights, self.tables
        biology = self._biology(np.array(times), january, np.array([gear.weights for gear in fleets.values()]))
        stock = self._stock(biology, np.stack([gear.selectivity for gear in fleets.values()], axis=1))
        expected, mean_numbers = expected_recruits(biology, stock, self._parents), gears.present("mean")
        catches = [(gears.fishing_of(name) * mean_numbers * tables.weights[name]).sum(axis=2) for name in fleets]
        return Reconstruction(
            years=data.years,
            ages=data.ages,
            valid=np.isfinite(self.numbers).all(axis=(1, 2)) & (self.recruits > 0).all(axis=1) & self.curve.converged,
            numbers=self.numbers[:, :-1],
            fishing=self.fishing,
            mortality=np.broadcast_to(gears.mortality, self.fishing.shape),
            ssb=self.ssb,
            recruits=self.recruits,
            catch=np.sum(catches, axis=0),
            immigration=np.zeros(self.ssb.shape),
            recruitment_multipliers=self.recruits / expected,
            recruitment_sigma=0.0,
            recruitment_years=self._recruitment_years,
            mean_recruits=self._mean_recruits() if reference.recruitment_years else None,
            stock_weights=january,
            fecundity=tables.maturity * self._spawning_weights,
            maturity=self._mean(tables.maturity, reference.maturity_years),
            biology=biology,
            stock=stock,
            fleets=fleets,
            surveys={name: gears.survey(name, moment.get(name, CATCH)) for name in settings.surveys},
            mortality_variation=None,
            neighbours=None,
            movement_sigma=0.0,
            spawning_weights=self._mean(tables.stock_weights) if settings.weighs_spawners_apart else None,
            weighs_f_by_biomass=settings.f_weighting == "biomass",
        )

    def _biology(self, times: Vector, january: Matrix, landed: Matrix) -> StockBiology:
        settings, nothing = self.settings, np.zeros(self.numbers.shape[2])
        return StockBiology(
            baranov=True,
            curve=CURVES[settings.recruitment.curve],
            times=times,
            stock_weights=self._mean(january),
            fecundity=self._fecundity(None),
            landed=landed,
            killed=np.ones(landed.shape),
            f_weights=settings.f_weights(self._mean(january)),
            most_fishing=MOST_FISHING[True],
            visiting=False,
            neighbours=nothing,
            mobile=nothing,
            f_by_numbers=settings.f_weighting != "equal",
            plus_group=settings.has_plus_group,
            recruit_shares=settings.recruit_shares,
        )

    def _stock(self, biology: StockBiology, selectivity: Cube) -> StockState:
        count, curve, survivors = len(self.numbers), self.curve, self.numbers[:, -1].copy()
        mortality = self._usual_mortality()
        unborn = np.arange(-self.data.ages[0], 0).clip(min=-len(self.data.years))
        return StockState(
            numbers=survivors,
            spawners=np.ascontiguousarray(self.ssb[:, unborn]),
            mortality=mortality,
            decay=decay(mortality, biology.times),
            selectivity=selectivity,
            r0=curve.r0,
            ssb0=self._ssb0(),
            steepness=curve.steepness,
            shape=curve.shape,
            immigration=np.zeros(count),
            emigration=np.zeros(count),
        )

    def _usual_mortality(self) -> Matrix:
        """M by (replicate, age), for reference points and the future."""
        return np.tile(self._mean(self.mortality), (len(self.numbers), 1))

    def _ssb0(self) -> Vector:
        return self.curve.r0 * self._spr0

    def _mean(self, values: Matrix, period: int | tuple[int, int] | None = None) -> Vector:
        """The mean of values by (year, age) over a period, or else over the reference years."""
        mean: Vector = values[rows(period or self.settings.reference.weight_years, self.data.years)].mean(axis=0)
        return mean

    @cached_property
    def _recruitment_years(self) -> Flags:
        return (
            self._mean_years
            if self.settings.recruitment.curve == "mean"
            else _stock_recruit_years(self.settings, self.data)
        )

    @cached_property
    def _mean_years(self) -> Flags:
        period = self.settings.reference.recruitment_years or self.settings.recruitment.years
        return within(self.data.years, resolve(period, self.data.years))

    def _mean_recruits(self) -> Vector:
        mean: Vector = self.recruits.compress(self._mean_years, axis=1).mean(axis=1)
        return mean

    def _fecundity(self, period: int | tuple[int, int] | None) -> Vector:
        maturity = self._mean(self.tables.maturity, period or self.settings.reference.maturity_years)
        return maturity * self._mean(self._spawning_weights, period)

    @cached_property
    def _spawning_weights(self) -> Matrix:
        """Stock weights, adjusted for any difference between the shares of M and of F that come before spawning."""
        share, time = self.settings.m_before_spawning, self.settings.spawning_time
        return self.tables.stock_weights * np.exp(-self.mortality * (0.0 if share is None else share - time))

    @cached_property
    def _parents(self) -> Matrix:
        return parents_of_recruits(self.ssb, int(self.data.ages[0]))

    @property
    def _spr0_change(self) -> Vector | float:
        """Each replicate's unfished SSB per recruit over the best fit's."""
        return 1.0

    @cached_property
    def _spr0(self) -> float:
        period = None if self.settings.recruitment.curve == "mean" else self.settings.recruitment.unfished_years
        return self._unfished_per_recruit(self._mean(self.mortality, period), self._fecundity(period))

    def _unfished_per_recruit(self, mortality: Vector, fecundity: Vector) -> float:
        shares = np.array(self.settings.recruit_shares)[:, None]
        numbers = shares * unfished_numbers(mortality.reshape(len(shares), -1), plus_group=self.settings.has_plus_group)
        return float((numbers.ravel() * np.exp(-mortality * self.settings.spawning_time) * fecundity).sum())


def _stock_recruit_years(settings: AtAgeSettings, data: FisheryData) -> Flags:
    """The years whose recruits the curve is fitted to."""
    chosen = within(data.years, ongoing(settings.recruitment.years, settings.years[1]))
    paired: Flags = chosen & (data.years >= data.years[0] + data.ages[0])
    return paired
