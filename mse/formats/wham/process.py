"""WHAM's random deviations in numbers at age, and its stock-recruit curve, as a model's settings."""

from typing import NamedTuple

import numpy as np

from mse.arrays import Vector
from mse.formats.interface import Conversion
from mse.formats.starter.recruitment import FEWEST_YEAR_CLASSES, recruitment_for_estimates
from mse.formats.wham.saved_fit import WhamFit
from mse.study.definitions.documents import Content

_RECRUITS_ONLY, _ALL_AGES = 1, 2
_RANDOM_WALK, _MEAN, _BEVERTON_HOLT, _RICKER = 1, 2, 3, 4
_MOST_CORRELATION = 0.99
_REGIME_YEARS, _POOR_REGIME = 10, 0.4


class NumbersProcess(NamedTuple):
    """Deviations in log numbers, which are first-order autoregressive over years and over ages."""

    sigma: Vector
    """The marginal standard deviation at each age, which is 0 at an age that has no deviations."""
    by_age: float
    by_year: float
    recruits_by_year: float
    includes_recruits: bool
    """Whether the recruits' deviations are correlated with those of older fish."""
    corrected: bool
    """Whether their mean is -σ²/2, or else 0."""

    @classmethod
    def of(cls, fit: WhamFit) -> "NumbersProcess | None":
        """WHAM's own σ is that of the innovations. None if recruits are fixed effects."""
        if not (model := fit.option("NAA_re_model")):
            return None
        apart, sigma = bool(fit.option("decouple_recruitment")), np.exp(fit.array("parList$log_NAA_sigma", fit.ages))
        correlations = np.tanh(fit.array("parList$trans_NAA_rho", 3) / 2).clip(-_MOST_CORRELATION, _MOST_CORRELATION)
        by_age, by_year, of_recruits = correlations.tolist()
        together, of_recruits = model == _ALL_AGES and not apart, of_recruits if apart else by_year
        marginal = sigma / np.sqrt((1 - by_age**2) * (1 - by_year**2)) * (model == _ALL_AGES)
        if not together:
            marginal[0] = sigma[0] / np.sqrt(1 - of_recruits**2)
        return cls(marginal, by_age, by_year, of_recruits, together, bool(fit.option("bias_correct_pe")))

    @property
    def recruits_over_curve(self) -> float:
        """The mean of the recruits, as a multiple of what WHAM's curve gives."""
        return 1.0 if self.corrected else float(np.exp(0.5 * self.sigma[0] ** 2))


def add_process(model: Conversion, fit: WhamFit, spr0: float) -> Content:
    """The settings for recruitment and process error. `spr0` is unfished SSB per recruit."""
    process, kind = NumbersProcess.of(fit), fit.option("recruit_model")
    if process is None or kind == _RANDOM_WALK or len(model.years) <= FEWEST_YEAR_CLASSES:
        if process and kind == _RANDOM_WALK:
            model.assume("WHAM's recruits follow a random walk, which is not carried into the future.")
        settings, future = recruitment_for_estimates(), dict[str, object]()
    else:
        settings, future = _recruitment(model, fit, process, spr0)
    if process and process.sigma[1:].any():
        settings["survival_sigma"] = [0.0, *process.sigma[1:].round(6).tolist()]
        future["survival"] = {
            "autocorrelation": round(process.by_year, 6),
            "age_correlation": round(process.by_age, 6),
            "bias_correction": process.corrected,
            "carry_on": True,
            "with_recruits": process.includes_recruits,
        }
    return settings | {"future": future}


def _recruitment(model: Conversion, fit: WhamFit, process: NumbersProcess, spr0: float) -> tuple[Content, Content]:
    varying = {"sigma": round(float(process.sigma[0]), 6), "autocorrelation": round(process.recruits_by_year, 6)}
    kind, words = fit.option("recruit_model"), f"WHAM's σ of {process.sigma[0]:.2f}"
    if kind in (_BEVERTON_HOLT, _RICKER) and (curve := _curve(model, fit, process, spr0)):
        raised = "" if process.corrected else f", whose mean is {process.recruits_over_curve:.2f} times its median"
        model.assume(
            f"Future recruitment follows WHAM's curve{raised}, with {words}. The curve is scaled to give the past "
            "recruits in total. For WHAM's own level, set future.recruitment.match_past = false."
        )
        return {"recruitment": curve}, {"recruitment": {"match_past": True, **varying}}
    if kind != _MEAN:
        model.assume("With WHAM's stock-recruit curve an unfished stock would die out, so that curve is not used.")
    model.assume(
        f"Future recruitment varies about its past mean with {words}. Unlike WHAM's, it falls with SSB below the "
        "lowest on record."
    )
    level = {"curves": ["hockey-stick"], "breakpoint": "lowest-ssb", "residuals": "lognormal"}
    return recruitment_for_estimates(), {"recruitment": level | varying | _any_poor_regime(model, fit)}


def _any_poor_regime(model: Conversion, fit: WhamFit) -> Content:
    """A future about the long-term mean would bring a stock with years of poor recruitment back at once."""
    recruits = fit.numbers[: len(model.years), 0]
    share = recruits[-_REGIME_YEARS:].mean() / recruits.mean()
    if share >= _POOR_REGIME:
        return {}
    model.assume(
        f"That mean is of the last {_REGIME_YEARS} years, whose recruits were only {share:.0%} of the whole record's. "
        "The whole record's, which WHAM would project with, is kept as a robustness test."
    )
    return {"years": _REGIME_YEARS}


def _curve(model: Conversion, fit: WhamFit, process: NumbersProcess, spr0: float) -> Content | None:
    """R = a S / (1 + b S) or a S exp(-b S), in terms of R0, SSB0 and steepness. None if it has no equilibrium."""
    logs = [fit.array(f"rep$log_SR_{name}", len(fit.years))[: len(model.years)] for name in "ab"]
    a, b = (float(np.exp(each[1:].mean())) for each in logs)
    if (replacement := a * process.recruits_over_curve * spr0) <= 1:
        return None
    if not any(np.ptp(each) for each in logs):
        expected = fit.at_age("rep$pred_NAA")[: len(model.years), 0] * process.recruits_over_curve
        model.source_results.curve_recruits = np.append(np.nan, expected[1:])
    if fit.option("recruit_model") == _RICKER:
        name, ssb0, steepness = "ricker", np.log(replacement) / b, 0.2 * replacement**0.8
    else:
        name, ssb0, steepness = "beverton-holt", (replacement - 1) / b, replacement / (4 + replacement)
    return {"curve": name, "r0": ssb0 / spr0, "ssb0": ssb0, "steepness": steepness}
