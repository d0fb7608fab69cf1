"""What a model file's `[future]` table may say: how the simulated world behaves after the data end.

docs/futures.md explains each key.
"""

import math
from typing import Annotated, Literal, Self, TypeAlias

from pydantic import Field, PrivateAttr, Tag, model_validator

from mse.errors import SettingError
from mse.management.allocation import Allocation
from mse.population.stock import StockBiology
from mse.settings import Correlation, Count, NonNegative, Period, Positive, Proportion, Settings, Span, by_shape

Lag: TypeAlias = Annotated[int, Field(ge=0, le=20)]
_AMOUNT_OR_WORD = by_shape(lambda value: "word" if isinstance(value, str) else "amount")
SsbLevel: TypeAlias = Annotated[
    Annotated[NonNegative, Tag("amount")] | Annotated[Literal["lowest-ssb", "highest-ssb"], Tag("word")],
    _AMOUNT_OR_WORD,
]
"""An amount of SSB, or the lowest or the highest in each replicate's own history."""
KEYS_UNUSED_BY = {
    "curve": ("ssb_threshold",),
    "mean": ("ssb_threshold", "curves", "flat_above"),
    "empirical": ("curves", "flat_above", "residuals", "sigma", "autocorrelation", "truncate_at"),
}


class FutureRecruitment(Settings):
    source: Literal["curve", "mean", "empirical"] = "curve"
    """Whether recruits follow a stock-recruit curve, their past mean, or their past distribution."""
    curves: list[Literal["hockey-stick", "beverton-holt", "ricker"]] | None = Field(None, min_length=1)
    """If given, these are fitted to each replicate's history, and the best takes the place of the model's own curve."""
    bootstrap: bool = False
    """Whether each replicate fits `curves` to year classes that are drawn with replacement."""
    breakpoint: (
        Annotated[
            Annotated[NonNegative, Tag("amount")] | Annotated[Literal["lowest-ssb", "if-supported"], Tag("word")],
            _AMOUNT_OR_WORD,
        ]
        | None
    ) = None
    """The spawning stock biomass (SSB) below which a hockey stick, a mean or an empirical distribution falls in
    proportion to SSB. By default a hockey stick's is estimated, and the others' is the lowest SSB. Only a hockey
    stick may have `if-supported`.
    """
    years: Period | None = None
    """The years whose recruits the future follows."""
    match_past: bool = True
    """Whether the curve is scaled so that its recruits in those years sum to the estimated ones."""
    flat_above: SsbLevel | None = None
    """The SSB above which the curve is level."""
    depensation_below: SsbLevel | None = None
    """Below this SSB, recruits are also multiplied by SSB over this value."""
    ssb_threshold: Positive | None = None
    """If given, the empirical distribution has two stages: one for SSB below this, and one for the rest."""
    residuals: Literal["lognormal", "resampled", "smoothed"] | None = None
    """Whether deviations are lognormal (the default), resampled from the past, or resampled and then smoothed."""
    sigma: NonNegative | None = None
    """The standard deviation of the log deviations. By default it comes from the past."""
    autocorrelation: Correlation | None = None
    """The correlation between one year's deviation and the next. By default it comes from the past."""
    truncate_at: Positive | None = None
    """A deviation of more than this many standard deviations, either way, is held at that size."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        for key in KEYS_UNUSED_BY[self.source]:
            if getattr(self, key) is not None:
                problem = f'it has no effect with source = "{self.source}". Remove it.'
                raise SettingError(f"future.recruitment.{key}", problem)
        if self.residuals == "smoothed" and (self.sigma or self.truncate_at):
            problem = 'smoothing would go beyond `sigma` or `truncate_at`. Remove them, or choose "resampled".'
            raise SettingError("future.recruitment.residuals", problem)
        if self.bootstrap and not self.curves:
            raise SettingError("future.recruitment.bootstrap", "it needs `curves` to fit. Name one or more.")
        if not self.match_past and (self.source == "mean" or self.curves == ["hockey-stick"]):
            raise SettingError("future.recruitment.match_past", "this source always matches the past. Remove it.")
        if self.breakpoint == "if-supported" and not self.curves:
            raise SettingError("future.recruitment.breakpoint", 'to be estimated, it needs curves = ["hockey-stick"].')
        if self.flat_above == 0 or (self.breakpoint == 0 and self.curves):
            key = "flat_above" if self.flat_above == 0 else "breakpoint"
            raise SettingError(f"future.recruitment.{key}", "give an SSB above zero.")
        return self


class YearlyVariation(Settings):
    """How values at age differ from year to year: by taking those of a past year, by random deviations, or both."""

    resample: Period | None = None
    """Each future year takes the values of one of these years, at random."""
    sigma: NonNegative = 0.0
    """The standard deviation of lognormal factors whose mean is 1. For maturity it is on the logit scale."""
    autocorrelation: Correlation = 0.0
    """The correlation between one year's deviations and the next."""
    age_correlation: Proportion = 1.0
    """The correlation of the deviations at neighbouring ages."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.model_fields_set & {"autocorrelation", "age_correlation"} and "sigma" not in self.model_fields_set:
            raise ValueError("should have a `sigma` for its correlations to apply to")
        return self

    @property
    def varies(self) -> bool:
        return bool(self.resample or self.sigma)


class WeightVariation(YearlyVariation):
    density_dependence: NonNegative = 0.0
    """How much heavier fish are in a stock of almost none than in the reference years, as a proportion."""


class VariationByAge(YearlyVariation):
    age_correlation: Proportion = 0.0


class SurvivalError(Settings):
    sigma: NonNegative | None = None
    """The standard deviation of the log factors. By default it is any process error that the model estimated."""
    autocorrelation: Correlation = 0.0
    """The correlation between one year's deviations and the next."""
    age_correlation: Annotated[float, Field(gt=-1, le=1)] = 0.0
    """The correlation between the deviations at neighbouring ages."""
    bias_correction: bool | None = None
    """Whether the factors have a mean of 1, or else a median of 1. By default it is true if `sigma` is given here."""
    carry_on: bool = False
    """Whether the deviations continue from the last year's, and so start with the numbers of the first future year."""
    with_recruits: bool = False
    """Whether `age_correlation` also ties the second age to that year's recruits. It needs `carry_on`."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.with_recruits and not self.carry_on:
            raise ValueError("should have carry_on = true for `with_recruits` to apply")
        return self


class ImplementationSettings(Settings):
    """The reported catch is the TAC times `multiplier` and an error. `unreported` is a share on top of that."""

    multiplier: NonNegative = 1.0
    """The mean of the reported catch over the TAC."""
    sigma: NonNegative = 0.0
    """The standard deviation of the lognormal error about that mean."""
    autocorrelation: Correlation = 0.0
    """The correlation between one year's error and the next."""
    unreported: NonNegative = 0.0
    """A share that is taken on top of the reported catch, from the first advice on."""


class Monitoring(Settings):
    """How a fleet or a survey is observed."""

    lag: Lag = 1
    """In year y a procedure sees data up to y - lag, and sets the TAC for y + 1."""
    every: Count | None = None
    """The years between surveys. By default, as many as between its last few."""
    missed: Proportion = 0.0
    """The chance that a survey does not happen."""
    sigma: NonNegative | None = None
    """The standard deviation of the error in the log index or the log catch. By default it comes from the fit."""
    creep: Annotated[float, Field(gt=-1)] = 0.0
    """The yearly rise in catchability."""
    hyperstability: Positive = 1.0
    """The index follows abundance to this power."""
    running: bool | None = None
    """By default a survey goes on if it has a value in the model's last five years and no `last_year`."""
    age_lag: Lag | None = None
    """The lag of the age samples. By default it is `lag`, and it cannot be less."""
    age_every: Count | None = None
    """The number of years between age samples. By default it is as in the past."""
    ageing_cv: NonNegative = 0.0
    """The coefficient of variation of the ages that are read in age samples."""
    age_correlation: Correlation | None = None
    """The correlation of the errors at neighbouring ages, in an age sample or among the indices that `separate_ages`
    makes. By default it comes from the fit. If it is given, errors in the square roots of the proportions stand in
    for a multinomial's, at the same size.
    """


class FutureChange(Settings):
    """A step change, given as multipliers that apply over some years."""

    years: Span
    """The years in which the change applies. Changes that overlap multiply."""
    recruitment: NonNegative = 1.0
    """The multiplier on recruits."""
    natural_mortality: Positive = 1.0
    """The multiplier on natural mortality."""
    weight: Positive = 1.0
    """The multiplier on every weight."""
    catchability: Positive = 1.0
    """The multiplier on surveys' catchability."""
    sample_size: Positive = 1.0
    """The multiplier on a multinomial's sample size. The σ of other age samples is divided by its square root."""
    series: list[str] | None = Field(None, min_length=1)
    """The fleets and surveys whose catchability and sample size change. By default, all."""


class FutureSettings(Settings):
    parameters: str | None = None
    """How each replicate's history is drawn. Each kind of model has its own choices and its own default. With
    `best-fit`, every replicate starts from the best fit.
    """
    max_f: Positive | None = None
    """The cap on instantaneous fishing mortality at any age. By default it is 3, or a harvest rate of 0.95 under
    Pope's dynamics.
    """
    deviations: bool = True
    """Whether selectivity, M, survival and movement go on varying as they did in the fit."""
    recruitment: FutureRecruitment = FutureRecruitment()
    """Where future recruits come from."""
    weights: WeightVariation = WeightVariation()
    """How weights vary from year to year."""
    maturity: YearlyVariation = YearlyVariation()
    """How maturity varies from year to year."""
    natural_mortality: YearlyVariation = YearlyVariation()
    """How natural mortality varies from year to year."""
    selectivity: VariationByAge = VariationByAge()
    """How selectivity varies from year to year."""
    survival: SurvivalError = SurvivalError()
    """Random factors on the numbers at age that each year leaves."""
    catch: ImplementationSettings = ImplementationSettings()
    """How the catch that is taken differs from the TAC."""
    allocation: Allocation | None = None
    """How fleets share the total allowable catch (TAC). By default they keep the ratio of their efforts."""
    monitoring: Monitoring = Monitoring()
    """How every fleet and survey is observed."""
    series: dict[str, Monitoring] = {}
    """Settings that override `monitoring` for a named fleet or survey."""
    survey_correlation: Proportion = 0.0
    """The correlation between different surveys' new errors in one year."""
    changes: list[FutureChange] = []
    """Step changes, such as a run of poor recruitment."""
    _deterministic: bool = PrivateAttr(False)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.catch.autocorrelation and "sigma" not in self.catch.model_fields_set:
            raise SettingError("future.catch.autocorrelation", "it needs a `sigma` to apply to. Give one.")
        by_series = {f"series.{name}": self.monitoring_of(name) for name in self.series}
        for key, each in {"monitoring": self.monitoring, **by_series}.items():
            if each.age_lag is not None and each.age_lag < each.lag:
                problem = f"ages cannot come before their total. Give {each.lag} or more."
                raise SettingError(f"future.{key}.age_lag", problem)
        return self

    @property
    def variations(self) -> dict[str, YearlyVariation]:
        return {name: value for name, value in self if isinstance(value, YearlyVariation)}

    @property
    def is_deterministic(self) -> bool:
        return self._deterministic

    def monitoring_of(self, name: str) -> Monitoring:
        own = self.series.get(name, self.monitoring)
        return self.monitoring.model_copy(update={key: getattr(own, key) for key in own.model_fields_set})

    def multiplier(self, quantity: str, year: int, series: str | None = None) -> float:
        product = 1.0
        for change in self.changes:
            applies = series is None or change.series is None or series in change.series
            product *= getattr(change, quantity) if applies and change.years[0] <= year <= change.years[1] else 1.0
        return product

    def with_cap(self, biology: StockBiology) -> StockBiology:
        if self.max_f is None:
            return biology
        return biology._replace(most_fishing=self.max_f if biology.baranov else -math.expm1(-self.max_f))

    def without_noise(self) -> Self:
        """The future of a deterministic projection. Resampled years give their mean, and step changes stay."""
        steady = {name: each.model_copy(update={"sigma": 0.0}) for name, each in self.variations.items()}
        recruitment = self.recruitment.model_copy(update={"sigma": 0.0, "bootstrap": False})
        quiet = {"parameters": "best-fit", "deviations": False, "survival": SurvivalError(), "recruitment": recruitment}
        future = self.model_copy(update=steady | quiet)
        future._deterministic = True
        return future
