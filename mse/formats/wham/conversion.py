"""A WHAM fit as an imported model."""

from pathlib import Path

import numpy as np
import pandas as pd

from mse.arrays import Integers, Matrix, ratio
from mse.assessment.reconstruction import unfished_numbers
from mse.data.labels import in_runs
from mse.errors import InputError
from mse.formats.account import AccountEntry
from mse.formats.interface import USUAL_UNITS, Conversion, FileFormat, to_figures
from mse.formats.r_files.finding import saved_objects
from mse.formats.r_files.objects import RContentError
from mse.formats.wham.draws import DRAWS, LARGEST_ERROR, NoCovarianceError, draw_histories
from mse.formats.wham.process import add_process
from mse.formats.wham.saved_fit import WhamFit, is_wham, read_fit
from mse.formats.wham.series import WhamSeries
from mse.study.definitions.documents import Content

_LARGEST_GRADIENT = 0.01
_VARYING = {
    "random effects on M": ("M_re_model", 1),
    "random effects on selectivity": ("selblock_models_re", 1),
    "random effects on catchability": ("use_q_re", 0),
    "a covariate's effect on recruitment": ("Ecov_how_R", 0),
    "a covariate's effect on M": ("Ecov_how_M", 0),
    "a covariate's effect on catchability": ("Ecov_how_q", 0),
}
"""What the past keeps and the future does not simulate: the option that sets each, and its value if there is none."""


def convert_wham(path: Path) -> Conversion:
    try:
        fit = read_fit(path)
        path = fit.saved.file
        return _WhamConversion(fit).convert()
    except RContentError as error:
        raise InputError(f"{path}: this is not a whole WHAM model: {error}. Save all that fit_wham() gives.") from None


class _WhamConversion(Conversion):
    def __init__(self, fit: WhamFit) -> None:
        # An operating model's years to come hold WHAM's starting values until they are simulated.
        filled = np.flatnonzero(np.ptp(fit.numbers[: fit.model_years], axis=1) > 0)
        self.kept = fit.model_years if fit.was_fitted or filled.size < 2 else int(filled[-1]) + 1
        super().__init__(fit.years[: self.kept], 1 + np.arange(fit.ages), [USUAL_UNITS])
        self.fit, self.series = fit, WhamSeries(self, fit)
        self.weights, self.maturity = fit.at_age("rep$waa_ssb"), fit.at_age("rep$mature_all")

    def convert(self) -> Conversion:
        fit, kept = self.fit, self.kept
        self._say_what_differs()
        self.source_results.ssb = fit.array("rep$SSB", len(fit.years), least=0.0)[:kept]
        self.source_results.catch = self.series.expected("catch", fit.fleets).sum(axis=1)
        time, recent = self._spawning_time(), self._averaged_years()
        fleets = dict(self.series.fleets())
        settings: Content = {
            "numbers": self.add_at_age("numbers_at_age", fit.numbers[:kept]),
            "spawning_time": time,
            "natural_mortality": self.add_biology("natural_mortality", to_figures(fit.mortality[:kept], 10)),
            "stock_weights": self.add_biology("stock_weights", self.weights[:kept]),
            "maturity": self.add_biology("maturity", self.maturity[:kept]),
            "f_ages": self._f_ages(),
            "reference": dict.fromkeys(("weight_years", "selectivity_years"), self.years[recent][[0, -1]].tolist()),
            "draws": self._draws(),
            "fleets": fleets,
            "surveys": dict(self.series.surveys()),
            "forecast": self._forecast(list(fleets), recent),
        }
        settings |= add_process(self, fit, self._unfished_ssb_per_recruit(time, recent))
        settings["future"] |= {"series": self.series.stated_errors} if self.series.stated_errors else {}
        used = [fit.saved.name, f"years {in_runs(self.years.tolist())}", "numbers, F and biology at age", "data"]
        used += ["covariance"] * bool(settings["draws"]) + ["projection"] * bool(settings["forecast"])
        self.account.append(AccountEntry(fit.saved.file.name, "WHAM model", used, ["its reference points"]))
        return self.complete(f"WHAM's own estimates, from {fit.saved.file.name}", settings)

    def _say_what_differs(self) -> None:
        fit = self.fit
        if not fit.was_fitted:
            self.warnings.append(
                "This WHAM model was never fitted, so its parameters are those that it was given. Its expected "
                "catches, indices and ages serve as the data, since its own may be placeholders."
            )
        elif not np.abs(fit.find("final_gradient").numbers()).max(initial=0) <= _LARGEST_GRADIENT:
            self.warnings.append(f"WHAM's fit has not converged: its largest gradient is above {_LARGEST_GRADIENT}.")
        if not np.ptp(fit.numbers[1 : self.kept]):
            self.warnings.append(
                f"Its numbers after {self.years[0]} are all WHAM's starting value, so this past and every future from "
                "it mean nothing. Fit or simulate the model in R, and import that."
            )
        if self.kept < fit.model_years:
            dropped = in_runs(fit.years[self.kept : fit.model_years].tolist())
            self.assume(f"{dropped} are left out: their numbers are WHAM's starting values, the same at every age.")
        if not np.allclose(fit.share_of_year_fished, 1):
            self.simplifications.append("A fleet that fishes in some of WHAM's seasons has its F spread over the year.")
        found = [text for text, (key, none) in _VARYING.items() if (fit.find(f"data${key}").numbers() > none).any()]
        if found:
            self.assume(
                f"The past keeps WHAM's {', '.join(found)}. The future does not simulate them: it has the recent "
                "years' M, selectivity and catchability, and the mean effect on recruitment."
            )

    def _spawning_time(self) -> float:
        times = self.fit.times("data$spawn_seasons", "data$fracyr_SSB", 1)[: self.kept, 0]
        if np.ptp(times):
            self.simplifications.append("The time of spawning differs by year, and the last year's serves for all.")
        return float(times[-1])

    def _averaged_years(self) -> Integers:
        """The rows that WHAM averages for its projections, if they are a span of our years, or else the last five."""
        rows = np.sort(self.fit.find("data$avg_years_ind").numbers().ravel())
        if rows.size and np.isin(rows, range(self.kept)).all() and (np.diff(rows) == 1).all():
            return rows.astype(np.int64)
        return np.arange(self.kept)[-5:]

    def _f_ages(self) -> list[int] | None:
        fit, ages = self.fit, self.fit.find("data$Fbar_ages").numbers()
        if ages.ndim > 1 or not (ages.size and np.isin(ages, self.ages).all() and (np.diff(ages) == 1).all()):
            self.assume("F is reported as the highest at any age, since WHAM's ages for its mean are not one span.")
            return None
        if (means := fit.find("rep$Fbar").numbers()).shape == (len(fit.years), fit.fleets + 2):
            self.source_results.f = means[: self.kept, -1] if np.allclose(fit.share_of_year_fished, 1) else None
        return [int(ages[0]), int(ages[-1])]

    def _unfished_ssb_per_recruit(self, time: float, recent: Integers) -> float:
        tables = (self.fit.mortality, self.weights, self.maturity)
        mortality, weights, maturity = (each[recent].mean(axis=0) for each in tables)
        alive = unfished_numbers(np.maximum(mortality, 1e-9), plus_group=True) * np.exp(-time * mortality)
        return float(alive @ (weights * maturity))

    def _draws(self) -> Content:
        try:
            drawn = draw_histories(self.fit, self.kept)
        except NoCovarianceError as reason:
            self.warnings.append(f"WHAM's uncertainty about the stock is not kept, because {reason}.")
            return {}
        self.assume(f"Each replicate's numbers and F are one of {DRAWS} draws from WHAM's covariance of their logs.")
        if drawn.held:
            self.assume(f"{drawn.held} of those have a standard error above {LARGEST_ERROR:g}, and are not varied.")
        return {
            "numbers": self.add_draws("numbers_at_age_draws", to_figures(drawn.numbers, 5), self.years),
            "fishing": self.add_draws("f_at_age_draws", to_figures(drawn.fishing, 5), self.years),
        }

    def _forecast(self, fleets: list[str], recent: Integers) -> Content:
        fit, ahead = self.fit, slice(self.fit.model_years, None)
        if self.kept < fit.model_years or not (years := fit.years[ahead]).size:
            return {}
        usual = self.weights[recent].mean(axis=0) * self.maturity[recent].mean(axis=0)
        if not np.allclose((self.weights * self.maturity)[ahead], usual, rtol=1e-6):
            self.assume("WHAM's projection is not kept, since it has weights or maturity of its own.")
            return {}

        def table(name: str, values: Matrix) -> str:
            return self.add_table(f"forecast_{name}", pd.DataFrame(values[ahead], years, self.ages))

        totals = {"ssb": fit.array("rep$SSB", len(fit.years)), "recruits": fit.numbers[:, 0]}
        catches = fit.array("rep$pred_catch", len(fit.years), fit.fleets, least=0.0)
        totals |= {f"catch_{name}": each for name, each in zip(fleets, catches.T, strict=True)}
        # A year with no fishing has no selectivity of its own.
        fishing = np.where(fit.fishing.any(axis=(0, 2), keepdims=True), fit.fishing, 1.0)
        gears = zip(fleets, fishing, fit.at_age("rep$waa_catch", fit.fleets), strict=True)
        return {
            "totals": self.add_table("forecast", pd.DataFrame(totals, fit.years)[ahead]),
            "natural_mortality": table("natural_mortality", fit.mortality),
            "survival": table("survival", ratio(fit.numbers, fit.at_age("rep$pred_NAA"), 1.0)),
            "fleets": {
                name: {"selectivity": table(f"f_{name}", rates), "weights": table(f"weights_{name}", weights)}
                for name, rates, weights in gears
            },
        }


WHAM = FileFormat("a WHAM fit", "imported", lambda path: path if saved_objects(path, is_wham) else None, convert_wham)
