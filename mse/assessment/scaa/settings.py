"""What a model file may say about an SCAA. docs/model.md has the equations."""

from collections.abc import Mapping
from typing import Annotated, Literal, Self

from pydantic import Field, Tag, model_validator

from mse.arrays import Flags, Integers, Vector
from mse.assessment.neighbours import Neighbours
from mse.assessment.parameters import Estimable, Estimated, Penalty
from mse.assessment.scaa.selectivity import (
    Deviations,
    FixedSelectivity,
    FleetSelectivity,
    Selectivity,
    SurveySelectivity,
)
from mse.assessment.settings import ModelSettings, StockRecruitSettings
from mse.data.files import DiscardFiles, FleetFiles, SurveyFiles
from mse.data.fishery import log_sd
from mse.data.sources import AtAge, ByYear, by_year
from mse.errors import SettingError, choices
from mse.settings import (
    Correlation,
    NonNegative,
    Positive,
    Proportion,
    Settings,
    Span,
    by_shape,
    ongoing,
    require_inside,
    require_period,
    within,
)


class AgeComposition(Settings):
    likelihood: Literal["multinomial", "adjusted-lognormal", "square-root"]
    """How the proportions at age are compared with those predicted."""
    ages: Span | None = None
    """The ages that are fitted. By default they are all of the model's."""
    younger: Literal["pool", "drop"] = "pool"
    """Whether younger fish are pooled into the first of `ages`, or dropped."""
    older: Literal["pool", "drop"] = "pool"
    """Whether older fish are pooled into the last of `ages`, or dropped."""
    weight: Positive = 1.0
    """The multiplier on this likelihood."""
    sigma_by_age: bool = False
    """Whether each age has a standard deviation of its own."""
    age_correlation: Estimable | None = None
    """The correlation between the residuals of neighbouring ages."""
    year_correlation: Estimable | None = None
    """The correlation between the residuals of neighbouring years."""

    @property
    def correlated(self) -> bool:
        return self.age_correlation is not None or self.year_correlation is not None


class SeriesLikelihood(Settings):
    """How a series enters the likelihood."""

    composition: AgeComposition | None = None
    """How the proportions in `at_age` are fitted."""
    emphasis: NonNegative = 1.0
    """The multiplier on the likelihood of the totals."""
    offset: NonNegative = 0.0
    """Added to the observed and the predicted totals before logs are taken, so that a zero is fitted too."""


class ScaaDiscards(DiscardFiles, SeriesLikelihood):
    cv: ByYear


class FleetEffort(Settings):
    """A fleet's F under Baranov dynamics, which is otherwise a free parameter in each year."""

    first: Estimable | None = None
    """The multiplier on selectivity that gives the first year's F. By default it is estimated, between exp(-15) and
    exp(2).
    """
    walk: Penalty | None = None
    """A penalty on each year's change in the logarithm of F."""
    constant: bool = False
    """Whether one F serves all years."""


class ScaaFleet(FleetFiles, SeriesLikelihood):
    selectivity: Selectivity
    """How vulnerable each age is to the fleet."""
    f: FleetEffort = FleetEffort()
    """How the fleet's fishing mortality (F) may vary from year to year."""
    discards: ScaaDiscards | None = None
    released: AtAge = 0.0
    """The share of the fish caught that are released, at age."""
    release_mortality: Proportion = 1.0
    """The share of the released fish that die."""


class ScaaSurvey(SurveyFiles, SeriesLikelihood):
    selectivity: SurveySelectivity = FixedSelectivity()
    """How vulnerable each age is to the survey. By default it is 1 at every age."""
    catchability: Annotated[
        Annotated[Literal["closed-form", "estimated"], Tag("word")] | Annotated[Estimable, Tag("value")],
        by_shape(lambda value: "word" if isinstance(value, str) else "value"),
    ] = "closed-form"
    """The factor q from the stock to the index. In closed form, its logarithm is the mean log residual. If it is
    estimated, its default bounds are exp(-30) and exp(5).
    """
    catchability_walk: Penalty | None = None
    """A penalty on the change in ln q from each observation to the next. The future keeps the last q."""
    extra_variance: Estimable = 0.0
    """A variance that is added to the one that `cv` gives."""
    autocorrelation: Estimable = 0.0
    """The correlation between one year's residual and the next."""


class ScaaRecruitment(StockRecruitSettings):
    ssb0: Estimable | None = None
    """The spawning stock biomass (SSB) with no fishing, in place of `r0`. By default it is estimated."""
    sigma: ByYear | None = None
    """The standard deviation of the log residuals. With neither this nor `cv`, they are not penalised."""
    cv: ByYear | None = None
    """The coefficient of variation of recruits about the curve, in place of `sigma`."""
    emphasis: NonNegative = 1.0
    """The multiplier on the residuals' penalty."""
    bias_correction: bool = True
    """Whether the curve gives the mean of the recruits, or else their median."""
    residuals: bool = True
    """With false, recruits lie exactly on the curve."""
    autocorrelation: Correlation = 0.0
    """The correlation between one year's residual and the next."""
    centred_years: (
        Annotated[
            Annotated[Span, Tag("span")] | Annotated[Literal["all"], Tag("word")],
            by_shape(lambda value: "word" if isinstance(value, str) else "span"),
        ]
        | None
    ) = None
    """The years whose residuals sum to zero. `all`, or a span that reaches the last year, goes on in refits."""

    @property
    def penalised(self) -> bool:
        return self.sigma is not None or self.cv is not None

    @property
    def centred_span(self) -> tuple[int, int] | None:
        return None if self.centred_years == "all" else self.centred_years

    def sigmas(self, years: Integers) -> Vector:
        return by_year(self.sigma, years) if self.cv is None else log_sd(by_year(self.cv, years))


class InitialPrior(Penalty):
    centre: Literal["equilibrium", "numbers"]
    """What the numbers are drawn to: the starting `numbers`, or an equilibrium under the first year's mortality."""


class InitialStock(Settings):
    numbers: list[NonNegative] | None = None
    """Starting values for the numbers at age. The youngest age comes from the stock-recruit curve instead."""
    fixed: bool = False
    """Whether the `numbers` are held, and not estimated."""
    prior: InitialPrior | None = None
    """A penalty on the first year's numbers."""
    depletion: Estimable | None = None
    """The first year's SSB as a share of its unfished level, θ. It is 1 unless the numbers are given or estimated."""
    harvest_rate: Estimable = 0.0
    """The share φ of fully selected fish caught each year before the first, which shapes the first age structure."""
    oldest_estimated_age: int | None = None
    """The first year's numbers are estimated at each age up to this one, in place of `depletion`."""


class Movement(Neighbours):
    kind: Literal["permanent", "sabbatical"]
    rate: Estimable
    """The share μ of the neighbouring stock that arrives each year."""
    emigration: Estimable = 0.0
    """The share λ of the stock that leaves each year, if movement is permanent."""
    sigma: Positive | None = None
    """The standard deviation of annual lognormal deviations in the rate."""


class ScaaSettings(ModelSettings):
    kind: Literal["scaa"] = "scaa"
    dynamics: Literal["pope", "baranov"]
    """Whether the catch is taken at once in midyear (Pope), or all through the year (Baranov)."""
    mortality_deviations: Deviations | None = None
    """Random changes in natural mortality, by age and year."""
    f_penalty_above: NonNegative | None = None
    """Adds 1000 (F - this)² for each fleet and year in which F at the most selected age is above it."""
    constants: Literal["asap", "asap-full"] | None = None
    """Report the likelihood as ASAP does, with its own constants off (`asap`) or on (`asap-full`)."""
    starts: Annotated[int, Field(ge=1, le=1000)] = 1
    """The number of searches, of which the best is kept. All but the first start from seeded, scattered values."""
    recruitment: ScaaRecruitment
    initial: InitialStock = InitialStock()
    """The stock in the first year."""
    movement: Movement | None = None
    """Fish that arrive from a neighbouring stock, to stay for good or to visit for a year."""
    fleets: Mapping[str, ScaaFleet] = Field(min_length=1)
    surveys: Mapping[str, ScaaSurvey] = Field(min_length=1)

    @property
    def discards(self) -> Mapping[str, ScaaDiscards]:
        return {name: each for name, fleet in self.discarders.items() if (each := self.fleets[fleet].discards)}

    @property
    def series(self) -> dict[str, ScaaFleet | ScaaSurvey | ScaaDiscards]:
        return {**self.fleets, **self.surveys, **self.discards}

    @property
    def fitted_ages(self) -> list[str]:
        return [name for name, series in self.series.items() if series.composition]

    def selectivity_of(self, name: str) -> SurveySelectivity:
        series = self.series[name]
        if isinstance(series, ScaaDiscards):
            return FleetSelectivity(kind="fleet", fleet=self.discarders[name])
        return series.selectivity

    def residual_years(self, years: Integers) -> Flags:
        """The years with a recruitment residual. The first year has one only if its recruits have an expected value."""
        varying = within(years, ongoing(self.recruitment.years, self.years[1])) & self.recruitment.residuals
        about_a_mean = self.recruitment.curve == "mean" and self.initial.oldest_estimated_age is not None
        varying[0] &= about_a_mean or bool(self.initial.numbers)
        return varying

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._check_spans()
        self._check_stock()
        self._check_initial_numbers()
        self._check_dynamics()
        for name, series in self.series.items():
            self._check_selectivity(self.key(name), self.selectivity_of(name))
            if series.composition:
                self._check_composition(self.key(name), series, series.composition)
        for name, survey in self.surveys.items():
            if survey.cv is None and survey.extra_variance != 0:
                problem = "with no `cv`, all variance is estimated. Remove it."
                raise SettingError(f"surveys.{name}.extra_variance", problem)
            if survey.catchability == "closed-form" and survey.offset:
                raise SettingError(f"surveys.{name}.offset", 'it needs catchability = "estimated". Add that.')
        return self

    def _check_dynamics(self) -> None:
        baranov_only = {"f_penalty_above": self.f_penalty_above is not None}
        baranov_only["initial.numbers"] = bool(self.initial.numbers)
        baranov_only |= {f"surveys.{name}.time": survey.time == "mean" for name, survey in self.surveys.items()}
        for name, fleet in self.fleets.items():
            if self.dynamics == "baranov" and fleet.cv is None:
                raise SettingError(f"fleets.{name}.cv", "Baranov dynamics fit the catch. Give its CV, such as 0.05.")
            if fleet.f.constant and fleet.f.walk:
                raise SettingError(f"fleets.{name}.f.walk", "a constant F has no random walk. Remove one of the two.")
            baranov_only |= {
                f"fleets.{name}.f": fleet.f != FleetEffort(),
                f"fleets.{name}.offset": fleet.offset != 0,
                f"fleets.{name}.emphasis": fleet.emphasis != 1,
            }
        for key, used in baranov_only.items():
            if used and self.dynamics != "baranov":
                raise SettingError(key, 'this needs dynamics = "baranov". Change one of the two.')

    def _check_initial_numbers(self) -> None:
        initial, ages = self.initial, self.ages[1] - self.ages[0] + 1
        if initial.numbers is None:
            if initial.fixed or initial.prior or self.constants == "asap-full":
                raise SettingError("initial.numbers", "`fixed`, `prior` and ASAP's full constants need it. Give it.")
            return
        if initial.depletion is not None or initial.oldest_estimated_age is not None or initial.harvest_rate != 0:
            raise SettingError("initial.numbers", "it sets the whole first year. Keep only `fixed` or `prior` with it.")
        if len(initial.numbers) != ages or not any(initial.numbers[1:]):
            raise SettingError("initial.numbers", f"give one value for each of the {ages} ages, not all zero.")
        if self.movement:
            raise SettingError("initial.numbers", "it cannot be used with movement. Use `oldest_estimated_age`.")
        if initial.prior and (initial.fixed or not all(initial.numbers[initial.prior.centre == "equilibrium" :])):
            raise SettingError("initial.prior", "it needs estimated numbers above zero. Remove it, or change them.")

    def _check_spans(self) -> None:
        require_period("recruitment.centred_years", self.recruitment.centred_span, self.years)
        require_inside("initial.oldest_estimated_age", self.initial.oldest_estimated_age, self.ages, "the model's ages")
        if self.mortality_deviations:
            require_inside("mortality_deviations.ages", self.mortality_deviations.ages, self.ages, "the model's ages")
        if self.movement:
            moving = (max(self.ages[0], 1), self.ages[1])
            require_inside("movement.first_age", self.movement.first_age, moving, "the ages that can move")

    def _check_stock(self) -> None:
        recruitment, initial = self.recruitment, self.initial
        for one, other in (("sigma", "cv"), ("r0", "ssb0")):
            if getattr(recruitment, one) is not None and getattr(recruitment, other) is not None:
                raise SettingError(f"recruitment.{other}", f"`{one}` sets the same quantity. Remove one of the two.")
        if not recruitment.penalised and (recruitment.curve != "mean" or recruitment.autocorrelation):
            raise SettingError("recruitment.sigma", "a curve or an autocorrelation needs it. Give one, such as 0.6.")
        if recruitment.curve == "hockey-stick" and recruitment.breakpoint is None:
            cure = "Give an SSB to fix it, or { start = SSB } to estimate it."
            raise SettingError("recruitment.breakpoint", f"an SCAA's hockey stick needs it. {cure}")
        if initial.oldest_estimated_age is not None and initial.depletion is not None:
            problem = "estimated numbers already set the depletion. Remove one of the two."
            raise SettingError("initial.depletion", problem)
        if initial.oldest_estimated_age == self.ages[1] and isinstance(initial.harvest_rate, Estimated):
            raise SettingError("initial.harvest_rate", "it has no effect when every age is estimated. Remove it.")
        if self.movement and self.movement.kind == "sabbatical" and self.movement.emigration != 0:
            raise SettingError("movement.emigration", "only permanent movement has emigration. Remove it.")

    def _check_selectivity(self, key: str, form: SurveySelectivity) -> None:
        if isinstance(form, FleetSelectivity):
            if form.fleet not in self.fleets:
                problem = f"there is no fleet '{form.fleet}'. {choices(form.fleet, self.fleets)}"
                raise SettingError(f"{key}.selectivity.fleet", problem)
            return
        for year in form.changes:
            require_inside(f"{key}.selectivity.blocks", year, self.years, "the model's years")
        if form.deviations:
            require_inside(f"{key}.selectivity.deviations.ages", form.deviations.ages, self.ages, "the model's ages")

    def _check_composition(
        self, key: str, series: ScaaFleet | ScaaSurvey | ScaaDiscards, composition: AgeComposition
    ) -> None:
        if series.at_age is None:
            raise SettingError(f"{key}.at_age", "a composition needs numbers at age. Name their file.")
        youngest, oldest = series.at_age.age_span
        known = (max(youngest, self.ages[0]), min(oldest, self.ages[1]))
        require_inside(
            f"{key}.composition.ages", composition.ages or self.ages, known, f"the ages in {series.at_age.file.name}"
        )
        if composition.likelihood != "multinomial":
            return
        if series.sample_size is None:
            raise SettingError(f"{key}.sample_size", "a multinomial needs a sample size. Give one, such as 50.")
        if composition.sigma_by_age or composition.correlated:
            raise SettingError(f"{key}.composition", "a multinomial has no σ and no correlation. Remove those keys.")
