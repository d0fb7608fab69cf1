"""What a model file's `[future]` table may say: how the simulated world behaves after the data end."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from mse.errors import SettingError
from mse.settings import Correlation, Count, NonNegative, Period, Positive, Proportion, Settings, Span

Lag = Annotated[int, Field(ge=0, le=20)]


class FutureRecruitment(Settings):
    source: Literal["curve", "mean", "empirical"] = "curve"
    years: Period | None = None
    """The years that give the mean or the empirical distribution."""
    ssb_threshold: Positive | None = None
    """If given, the empirical distribution has two stages: one for SSB below this, and one for the rest."""
    sigma: NonNegative | None = None
    autocorrelation: Correlation | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        unused = {
            "curve": ("years", "ssb_threshold"),
            "mean": ("ssb_threshold",),
            "empirical": ("sigma", "autocorrelation"),
        }
        for key in unused[self.source]:
            if getattr(self, key) is not None:
                problem = f'it has no effect with source = "{self.source}". Remove it.'
                raise SettingError(f"future.recruitment.{key}", problem)
        return self


class ImplementationSettings(Settings):
    """The reported catch is the TAC times `multiplier` and an error. `unreported` is a share on top of that."""

    multiplier: NonNegative = 1.0
    sigma: NonNegative = 0.0
    unreported: NonNegative = 0.0


class Monitoring(Settings):
    """How a fleet or a survey is observed."""

    lag: Lag = 1
    every: Count = 1
    missed: Proportion = 0.0
    """The chance that a survey does not happen."""
    sigma: NonNegative | None = None
    creep: Annotated[float, Field(gt=-1)] = 0.0
    """The yearly rise in catchability."""
    hyperstability: Positive = 1.0
    """The index follows abundance to this power."""
    running: bool | None = None
    """By default a survey goes on if it has a value in the model's last five years and no `last_year`."""
    age_lag: Lag | None = None
    age_every: Count = 1
    ageing_cv: NonNegative = 0.0


class FutureChange(Settings):
    """A change in recruitment, natural mortality or weight, given as multipliers that apply over some years."""

    years: Span
    recruitment: NonNegative = 1.0
    natural_mortality: Positive = 1.0
    weight: Positive = 1.0


class FutureSettings(Settings):
    parameters: str | None = None
    """How each replicate's history is drawn. Each kind of model has its own choices, and "best-fit"."""
    max_f: Positive | None = None
    """The cap on instantaneous fishing mortality at any age."""
    deviations: bool = True
    """Whether selectivity, M and movement go on varying as they did in the fit."""
    recruitment: FutureRecruitment = FutureRecruitment()
    catch: ImplementationSettings = ImplementationSettings()
    monitoring: Monitoring = Monitoring()
    series: dict[str, Monitoring] = {}
    """Settings that override `monitoring` for a named fleet or survey."""
    changes: list[FutureChange] = []

    @model_validator(mode="after")
    def _check(self) -> Self:
        by_series = {f"series.{name}": self.monitoring_of(name) for name in self.series}
        for key, each in {"monitoring": self.monitoring, **by_series}.items():
            if each.age_lag is not None and each.age_lag < each.lag:
                problem = f"ages cannot come before their total. Give {each.lag} or more."
                raise SettingError(f"future.{key}.age_lag", problem)
        return self

    def monitoring_of(self, name: str) -> Monitoring:
        own = self.series.get(name, self.monitoring)
        return self.monitoring.model_copy(update={key: getattr(own, key) for key in own.model_fields_set})

    def multiplier(self, quantity: str, year: int) -> float:
        product = 1.0
        for change in self.changes:
            product *= getattr(change, quantity) if change.years[0] <= year <= change.years[1] else 1.0
        return product
