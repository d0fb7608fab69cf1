"""A WHAM fit's fleets and surveys."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from mse.arrays import Array, Matrix, Vector, ratio
from mse.data.labels import slug
from mse.data.regrouping import raised
from mse.formats.interface import Conversion, to_figures
from mse.formats.wham.saved_fit import WhamFit
from mse.study.definitions.documents import Content

_BIOMASS, _MULTINOMIAL = 1, 1


@dataclass
class WhamSeries:
    """If the model was never fitted, its data may be placeholders, and its expected values take their place."""

    model: Conversion
    fit: WhamFit
    stated_errors: Content = field(default_factory=dict)
    """The future's error for each survey whose data have none to estimate it from."""
    _names: list[str] = field(default_factory=list)

    def fleets(self) -> Iterator[tuple[str, Content]]:
        fit, model, kept = self.fit, self.model, len(self.model.years)
        weights, expected = fit.at_age("rep$waa_catch", fit.fleets)[:, :kept], self.expected("catch", fit.fleets)
        observed, sigma = self._observed("agg_catch", "use_agg_catch", expected), self._sigma("catch", fit.fleets)
        for place, label in enumerate(fit.names("fleet", fit.fleets)):
            name, catch = self._name(label), observed[:, place]
            if np.isnan(catch).any():
                model.assume(f"In years when WHAM did not fit the catch of {name}, it is the one that WHAM predicts.")
            catch = np.where(np.isnan(catch), expected[:, place], catch)
            fleet = {
                "catch": model.add_column("catch", name, catch),
                "fishing": model.add_at_age(f"f_{name}", fit.fishing[place, :kept]),
                "weights": model.add_biology(f"weights_{name}", weights[place]),
                "cv": self._by_year("cv", name, np.sqrt(np.expm1(sigma[:, place] ** 2))),
            }
            shares = self._shares("catch", fit.fleets, place)
            yield name, fleet | self._ages(name, "catch", place, raised(shares[None], weights[place], catch[None])[0])

    def surveys(self) -> Iterator[tuple[str, Content]]:
        fit, model = self.fit, self.model
        if not fit.indices:
            return
        expected = self.expected("indices", fit.indices)
        observed = self._observed("agg_indices", "use_indices", expected)
        for place, label in enumerate(fit.names("index", fit.indices)):
            name = self._name(label)
            if (observed[:, place] > 0).sum() < 2:
                model.assume(f"Survey {name} is left out: WHAM uses under two of its values.")
                continue
            model.source_results.indices[name] = expected[:, place]
            yield name, self._survey(name, place, observed[:, place])

    def expected(self, quantity: str, count: int) -> Matrix:
        """By (year, series)."""
        return self.fit.in_model_years(f"rep$pred_{quantity}", count)[: len(self.model.years)]

    def _survey(self, name: str, place: int, index: Vector) -> Content:
        fit, model, kept = self.fit, self.model, len(self.model.years)
        units = (fit.whole(f"data$units_{key}", 1, 2, fit.indices)[place] for key in ("indices", "index_paa"))
        in_weight, aged_in_weight = (each == _BIOMASS for each in units)
        time, selectivity = self._timed_selectivity(place)
        seen, sigma = model.ages[selectivity.any(axis=0)], self._sigma("index", fit.indices)[:, place]
        weights = fit.index_weights(place)[:kept]
        survey: Content = {
            "index": model.add_column("surveys", name, index),
            "measures": "biomass" if in_weight else "numbers",
            "time": time,
            "ages": seen[[0, -1]].tolist() if seen.size else None,
            "weights": model.add_biology(f"weights_{name}", weights) if in_weight else None,
            "selectivity": {"values": model.add_biology(f"selectivity_{name}", selectivity)},
            "cv": self._by_year("cv", name, np.where(index > 0, np.sqrt(np.expm1(sigma**2)), np.nan)),
        }
        if isinstance(survey["cv"], dict):  # So that catchability is weighted as WHAM's is.
            precision = np.where(index > 0, ratio(1.0, sigma**2), np.nan)
            survey["emphasis"] = self._by_year("emphasis", name, precision / np.nanmean(precision))
        if not fit.was_fitted:
            self.stated_errors[name] = {"sigma": round(float(sigma[index > 0][-5:].mean()), 6)}
        shares = self._shares("index", fit.indices, place)
        shares = ratio(shares, weights, 0.0) if aged_in_weight else shares
        counts = raised(shares[None], weights if in_weight else np.ones(shares.shape), index[None])[0]
        return survey | (self._ages(name, "index", place, counts) if len(seen) > 1 else {})

    def _timed_selectivity(self, place: int) -> tuple[float, Matrix]:
        """The last year's time, and selectivity that takes in any change in the time or the catchability since."""
        fit, kept = self.fit, len(self.model.years)
        selected = fit.in_model_years("rep$QAA", fit.indices, fit.ages)[place, :kept]
        times = fit.times("data$index_seasons", "data$fracyr_indices", fit.indices)[:kept, [place]]
        selected = selected * np.exp((times[-1] - times) * (fit.mortality + fit.fishing.sum(axis=0))[:kept])
        return float(times[-1, 0]), to_figures(ratio(selected, selected[-1].max(), 0.0), 10)

    def _observed(self, values: str, used: str, expected: Matrix) -> Matrix:
        """By (year, series), and NaN where WHAM does not use it."""
        fit, (kept, count) = self.fit, expected.shape
        observed = fit.in_model_years(f"data${values}", count, complete=False)[:kept] if fit.was_fitted else expected
        flags = fit.in_model_years(f"data${used}", count)[:kept] == 1
        return np.where(flags & (observed >= 0), observed, np.nan)

    def _sigma(self, kind: str, count: int) -> Matrix:
        fit = self.fit
        stated = fit.array(f"data$agg_{kind}_sigma", fit.model_years, count, complete=False)[: len(self.model.years)]
        return np.where(stated > 0, stated * np.exp(fit.array(f"parList$log_{kind}_sig_scale", count)), np.nan)

    def _shares(self, kind: str, count: int, place: int) -> Matrix:
        """Proportions at age, which are NaN in years that WHAM does not use."""
        fit, kept = self.fit, len(self.model.years)
        name = f"data${kind}_paa" if fit.was_fitted else f"rep$pred_{kind}_paa"
        shares = fit.in_model_years(name, count, fit.ages, complete=False)[place, :kept]
        used = fit.array(f"data$use_{kind}_paa", fit.model_years, count)[:kept, [place]] == 1
        return np.where(used, np.nan_to_num(shares).clip(min=0), np.nan)

    def _ages(self, name: str, kind: str, place: int, counts: Matrix) -> Content:
        """Only a multinomial's sample size gives its error. With any other, that comes from the residuals."""
        fit = self.fit
        if not (sampled := np.nansum(counts, axis=1) > 0).any():
            return {}
        count, plural = (fit.fleets, "fleets") if kind == "catch" else (fit.indices, "indices")
        counts = np.where(sampled[:, None], to_figures(counts, 7), np.nan)
        settings: Content = {"at_age": self.model.add_at_age(f"ages_{name}", counts)}
        if fit.array(f"data$age_comp_model_{plural}", count)[place] == _MULTINOMIAL or not fit.was_fitted:
            sizes = fit.array(f"data${kind}_Neff", fit.model_years, count, complete=False)[: len(counts), place]
            settings["sample_size"] = self._by_year("sample_size", name, np.where(sampled, sizes, np.nan))
        return settings

    def _by_year(self, key: str, name: str, values: Array) -> float | Content | None:
        values = np.where(values > 0, values.round(6), np.nan)
        if len(distinct := np.unique(values[values > 0])) < 2:
            return float(distinct[0]) if distinct.size else None
        return self.model.add_column(key, name, values)

    def _name(self, label: str) -> str:
        name = slug(label) or "series"
        while name in (*self._names, "year", "age", "group", "draw") or name[0].isdigit():
            name = f"series_{name}"
        self._names.append(name)
        return name
