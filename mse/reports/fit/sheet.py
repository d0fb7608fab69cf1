"""A stored fit, read once, and what the page and the terminal both say about it."""

import math
from collections.abc import Iterable
from functools import cached_property
from typing import Any

import pandas as pd

from mse.assessment.diagnostics.retrospective import has_pattern
from mse.assessment.interface import ON_BOUND, ModelKind
from mse.assessment.kinds import DEFAULT_KIND, KINDS
from mse.reports import words
from mse.settings import expand, resolve
from mse.study.fitting import Fits

NAMES = {"ssb": "SSB", "f": "F", "recruits": "Recruits"}
_MOST_IN_DETAIL = 4


class FitSheet:
    def __init__(self, fits: Fits) -> None:
        self.fits, self._read = fits, dict[str, pd.DataFrame]()
        self.stock: str = fits._record["stock"]
        self.models: dict[str, Any] = fits._record["models"]
        self.checks: dict[str, Any] = fits._record["checks"]

    @property
    def few(self) -> bool:
        return len(self.models) <= _MOST_IN_DETAIL

    @property
    def detailed(self) -> list[str]:
        """The models that get figures of their own."""
        return list(self.models)[: None if self.few else 1]

    def has(self, table: str) -> bool:
        return table in self.fits._tables

    def table(self, name: str) -> pd.DataFrame:
        if name not in self._read:
            self._read[name] = self.fits.table(name)
        return self._read[name]

    def by_model(self, table: str) -> dict[str, pd.DataFrame]:
        return split(self.table(table), "model") if self.has(table) else {}

    def estimate(self, model: str, quantity: str) -> float:
        """NaN if the model has no such quantity."""
        return self._quantities.get((model, quantity), (math.nan, math.nan))[0]

    def cv(self, model: str, quantity: str) -> float:
        return self._quantities.get((model, quantity), (math.nan, math.nan))[1]

    def any_has(self, quantity: str) -> bool:
        return any((model, quantity) in self._quantities for model in self.models)

    def last_year(self, model: str) -> int:
        return int(self.models[model]["years"][1])

    def kind(self, model: str) -> ModelKind:
        return KINDS[self.models[model].get("kind", DEFAULT_KIND)]

    def unit(self, quantity: str) -> str:
        if quantity == "f":
            return "per year"
        kind, units = (
            "numbers" if quantity == "recruits" else "biomass",
            (each["units"] for each in self.models.values()),
        )
        return " or ".join(dict.fromkeys(words.ssb_unit(each) if "ssb" in quantity else each[kind] for each in units))

    def label(self, series: str) -> str:
        return f"{NAMES[series]} ({self.unit(series)})"

    def headline(self) -> list[str]:
        first, count = next(iter(self.models)), len(self.models)
        failed = [model for model in self.models if not self.estimate(model, "converged")]
        if failed:
            headline = [f"{words.listing(failed)} did not converge: do not use {'it' if len(failed) == 1 else 'them'}."]
        elif all(self.kind(model).objective is None for model in self.models):
            headline = ["These are another program's estimates, which were not fitted again."]
        else:
            headline = [
                "The fit converged." if count == 1 else f"{'Both' if count == 2 else f'All {count}'} fits converged."
            ]
        if first not in failed:
            ssb, f, cv = self.estimate(first, "ssb"), self.estimate(first, "f"), self.cv(first, "ssb")
            headline.append(
                f"In {first}, SSB in {self.last_year(first)} is {words.number(ssb)} "
                f"{words.ssb_unit(self.models[first]['units'])}{'' if math.isnan(cv) else f' (CV {cv:.2f})'}, which is "
                f"{self.estimate(first, 'depletion'):.0%} of its unfished level, and F is {words.number(f)} "
                f"against an F40% of {words.number(self.estimate(first, 'f40'))}."
            )
        depletion = [self.estimate(model, "depletion") for model in self.models if model not in failed]
        if len({f"{each:.0%}" for each in depletion}) > 1:
            headline.append(f"Across the models, SSB is {min(depletion):.0%} to {max(depletion):.0%} of unfished.")
        if patterned := [model for model in self.models if has_pattern(self.estimate(model, "rho_ssb"))]:
            headline.append(f"SSB has a retrospective pattern in {self.naming(patterned)}.")
        return headline

    def warnings(self) -> list[str]:
        """The fits' warnings, other than those about parameters on bounds, which `bounds` gathers."""
        stored = self.fits.warnings
        return self.shared((model, each) for model in stored for each in stored[model] if ON_BOUND not in each)

    def bounds(self) -> dict[str, list[str]]:
        """The models in which each parameter is on a bound, the commonest first."""
        found: dict[str, list[str]] = {}
        for model, sentences in self.fits.warnings.items():
            for sentence in sentences:
                if ON_BOUND in sentence:
                    found.setdefault(sentence, []).append(model)
        return dict(sorted(found.items(), key=lambda item: -len(item[1])))

    def notes(self) -> list[str]:
        return self.shared(
            (name, line) for name in self.models for line in self.models[name]["note"].splitlines() if line
        )

    def shared(self, sentences: Iterable[tuple[str, str]]) -> list[str]:
        """Each sentence once, after the names of the models of which it is headline."""
        models: dict[str, list[str]] = {}
        for model, sentence in sentences:
            models.setdefault(sentence, []).append(model)
        if len(self.models) == 1:
            return list(models)
        return [f"In {self.naming(names)}: {sentence}" for sentence, names in models.items()]

    def naming(self, models: list[str]) -> str:
        others = [model for model in self.models if model not in models]
        if len(models) > 2 * len(others) + 1 and len(self.models) > 2:
            return "every model" + (f" but {words.listing(others)}" if others else "")
        return words.listing(models)

    def basis(self, name: str) -> list[str]:
        """The years behind a model's reference points, and the scale of its F."""
        model = self.models[name]
        reference, recruitment, years = model["reference"], model["recruitment"], expand(model["years"])

        def period(value: Any) -> str:
            return words.span(resolve(value, years))

        weights, chosen = reference["weight_years"], reference["selectivity_years"]
        fitted = recruitment["years"] if self.kind(name).curve_fitted_afterwards else None
        mean = f"the mean recruitment of {period(reference['recruitment_years'] or fitted)}"
        curve = f"the {recruitment['curve'].title()} curve"
        if reference.get("recruitment") == "future" and not reference["recruitment_years"]:
            recruits = "Every point has the recruitment of the simulated future."
        elif recruitment["curve"] == "mean":
            recruits = f"Every reference point uses {mean}, so F at MSY is Fmax."
        elif reference["recruitment_years"]:
            recruits = f"MSY uses {curve}, and the other reference points use {mean}."
        else:
            recruits = f"Every reference point uses {curve}."
        if recruitment["unfished_years"] and recruitment["curve"] != "mean":
            recruits += f" SSB0 uses the biology of {period(recruitment['unfished_years'])}."
        selectivity = f"the mean of {period(chosen)}" if chosen else "the last block's, before any deviations"
        maturity = "fecundity" if model.get("fecundity") else "maturity"
        maturity += f" of {period(reference['maturity_years'] or weights)}"
        biology = f"Weights and M are the means of {period(weights)}, and {maturity}. Selectivity is {selectivity}."
        if reference.get("fleets"):
            biology = "The biology and selectivity are those that the assessment states for its own reference points."
        return [f"{biology} F is {words.f_scale(model)}.", recruits]

    @cached_property
    def _quantities(self) -> dict[tuple[str, str], tuple[float, float]]:
        """Each estimate and its CV by (model, quantity), including the last year's SSB, F and recruits."""
        rows = self.table("quantities").to_dict("records")
        found = {(row["model"], row["quantity"]): (row["estimate"], row["cv"]) for row in rows}
        for model, series in self.by_model("timeseries").items():
            last = series[series.year == self.last_year(model)].iloc[0]
            found |= {(model, name): (last[name], last[f"{name}_cv"]) for name in NAMES}
        return found


def split(table: pd.DataFrame, column: str) -> dict[str, pd.DataFrame]:
    """The rows for each name in a column, in the order in which they come."""
    return {str(name): rows for name, rows in table.groupby(column, sort=False)}
