"""The robustness tests, procedures and scenario that a new study starts with."""

import re

import numpy as np

from mse.arrays import Integers
from mse.assessment.interface import FittedModel
from mse.assessment.kinds import DEFAULT_KIND, KINDS
from mse.data.fishery import FisheryData
from mse.formats.interface import REFERENCE
from mse.formats.starter.recruitment import weak_prior
from mse.formats.writing import scaled
from mse.population.reference import TARGET
from mse.settings import LAST_YEAR
from mse.study.definitions.documents import Content

_RECENT_YEARS, _MANAGED_YEARS = 3, 20
_LOW_STEEPNESS, _HIGH_STEEPNESS = 0.6, 0.9
_REGIME_YEARS = 10
_NEAR_THE_DATA: Content = {"flat_above": "highest-ssb"}
_STEADY = {"max_increase": 0.2, "max_decrease": 0.2}

PROCEDURE_HINTS = {
    "interval": "Years between changes in the TAC.",
    "fallback": "If the rule fails, the TAC is multiplied by this.",
    "rule.gain_up": "TAC × (1 + gain × the slope of the log index).",
    "rule.reference_years": "The target rate is the mean catch over the mean index in these years.",
    "rule.trigger": "Below this, fishing is cut in proportion.",
    "limits": "The largest changes from one TAC to the next, as proportions.",
}
SCENARIO_HINTS = {
    "reference_set": "The models that decide.",
    "robustness": "The models that test the decision.",
    "replicates": "Raise this before you rely on a close result.",
    "maximise": "This chooses among the procedures that meet every objective.",
    "management.catches": "For each year between the data and the first advice.",
    "objectives": "Examples, to be replaced by your managers' own.",
}


def robustness_tests(reference: Content, fit: FittedModel | None) -> dict[str, Content]:
    """`fit` is the reference model's, if it has one that can be trusted."""
    mortality, recruitment = reference["natural_mortality"], reference["recruitment"]
    low = fit is not None and "steepness" in recruitment and fit.best.stock.steepness[0] < _LOW_STEEPNESS + 0.1
    steepness = _HIGH_STEEPNESS if low else _LOW_STEEPNESS
    curve: Content = {"steepness": steepness}
    if recruitment["curve"] == "mean":
        curve["curve"] = "beverton-holt"
    scale = recruitment.get("r0", recruitment.get("ssb0", {}))
    is_stated = {"r0", "ssb0"} <= recruitment.keys()
    if fit is not None and (is_stated or (isinstance(scale, dict) and "prior" not in scale)):
        curve |= {"r0": weak_prior(fit.best.recruits[0])} | ({"ssb0": False} if "ssb0" in recruitment else {})
        curve |= {"curve": "beverton-holt", "shape": False} if recruitment["curve"] == "ricker-power" else {}
    chosen = reference.get("future", {}).get("recruitment", {})
    unused = {key: False for key in ("source", "curves", "breakpoint", "bootstrap") if key in chosen}
    rescaled = {"match_past": True} if "match_past" in chosen else {}
    own_curve = {"future": {"recruitment": unused | rescaled | _NEAR_THE_DATA}}
    tests: dict[str, tuple[str, Content]] = {
        "low-m": ("Natural mortality a quarter lower", {"natural_mortality": scaled(mortality, 0.75)}),
        "high-m": ("Natural mortality a quarter higher", {"natural_mortality": scaled(mortality, 1.25)}),
        f"{'high' if low else 'low'}-steepness": (f"Steepness of {steepness}", {"recruitment": curve, **own_curve}),
    }
    tests |= _other_recruitment(reference)
    if KINDS[reference.get("kind", DEFAULT_KIND)].objective is None:
        # Its past is given, so only the future can have another M.
        for name, factor in (("low-m", 0.75), ("high-m", 1.25)):
            change = {"years": [reference["years"][1] + 1, LAST_YEAR], "natural_mortality": factor}
            tests[name] = f"{tests[name][0]} in the future", {"future": {"changes": [change]}}
    return {name: {"extends": REFERENCE, "description": text, **change} for name, (text, change) in tests.items()}


def _other_recruitment(reference: Content) -> dict[str, tuple[str, Content]]:
    """The other curve that the data allow, and the recent regime. Neither changes the fit."""
    if reference.get("future", {}).get("recruitment", {}).get("curves") != ["hockey-stick"]:
        return {}
    (first, last), youngest = reference["years"], reference["ages"][0]
    curves: Content = {"curves": ["beverton-holt", "ricker"], "breakpoint": False, **_NEAR_THE_DATA}
    curves["depensation_below"] = "lowest-ssb"  # A fitted Beverton-Holt curve may be level right down to no SSB.
    tests = {"other-curve": ("A Beverton-Holt or a Ricker curve, whichever fits better", curves)}
    recent, chosen = (
        min(_REGIME_YEARS, (last + 1 - first - youngest) // 2),
        reference["future"]["recruitment"].get("years"),
    )
    if chosen != recent:
        tests["recent-recruitment"] = f"Recruitment stays as it was in the last {recent} years", {"years": recent}
    if chosen:
        tests["long-term-recruitment"] = "Recruitment follows the whole record", {"years": False}
    return {name: (text, {"future": {"recruitment": change}}) for name, (text, change) in tests.items()}


def recent_catch(data: FisheryData) -> float:
    """The mean of the last years in which there was a fishery, to three figures."""
    catches = data.catch[0][data.catch[0] > 0]
    rounded = float(f"{catches[-_RECENT_YEARS:].mean():.3g}")
    return int(rounded) if rounded.is_integer() else rounded


def assessed_f40(estimator: Content, years: Integers) -> dict[str, Content]:
    """The procedure that refits a model of these years: the reference, unless the estimator names another."""
    model = estimator.get("model", REFERENCE)
    description = f"Refit the {model} model every third year, and fish at F40%, or less if SSB is low"
    return {"assessed-f40": _every_third_year(description, estimator, _f40_rule(years))}


def assessed_by_production(fit: FittedModel) -> dict[str, Content]:
    """The prior on r takes F at MSY to be near the M of mature fish."""
    best = fit.best
    mortality = np.average(best.stock.mortality[0], weights=best.numbers[0, -1] * best.fecundity[-1])
    unfished = max(best.stock.ssb0[0], best.ssb.max())
    estimator = {
        "kind": "production",
        "growth": round(float(np.clip(2 * mortality, 0.05, 1.2)), 2),
        "depletion": round(float(max(best.ssb[0, 0] / unfished, 0.05)), 2),
    }
    description = "Fit a production model every third year, and fish at 75% of its Fmsy, or less if the stock is low"
    rule = {"kind": "hockey-stick", "target": "f_msy", "fraction": 0.75, "trigger": {"of": "ssb_msy", "times": 0.5}}
    return {"assessed-production": _every_third_year(description, estimator, rule)}


def shortcut_f40(years: Integers) -> dict[str, Content]:
    """What stands in for an assessment when there is no survey to fit one to."""
    description = "See the true stock with an error every third year, and fish at F40%, or less if SSB is low"
    estimator = {"kind": "shortcut", "sigma": 0.2, "autocorrelation": 0.5}
    return {"shortcut-f40": _every_third_year(description, estimator, _f40_rule(years))}


def at_spr_target(procedures: dict[str, Content], target: float | None) -> dict[str, Content]:
    """Each procedure that aims at F40%, aimed instead at the source's own target, to the nearest whole percent."""
    percent = round(100 * (target or 0.0))
    if percent == 40 or not re.fullmatch(TARGET, f"f{percent}"):
        return {}
    return {
        name.replace("f40", f"f{percent}"): {
            "extends": name,
            "description": content["description"].replace("F40%", f"the source's target of F{percent}%"),
            "rule": {"target": f"f{percent}"},
        }
        for name, content in procedures.items()
        if content["rule"].get("target") == "f40"
    }


def _f40_rule(years: Integers) -> Content:
    return {"kind": "hockey-stick", "target": "f40", "trigger": {"years": years[[0, -1]].tolist(), "times": 0.5}}


def _every_third_year(description: str, estimator: Content, rule: Content) -> Content:
    return {"description": description, "interval": 3, "fallback": 1.0, "estimator": estimator, "rule": rule}


def is_surveyed(data: FisheryData) -> bool:
    return any((index[0, -5:] > 0).any() for index in data.indices.values())


def procedures(data: FisheryData, unit: str) -> dict[str, Content]:
    """The procedures that need no assessment. Those that read a survey are offered only if one is still running."""
    catch, last = recent_catch(data), int(data.years[-1])
    recent = [max(last - 4, int(data.years[0])), last]
    on_surveys: dict[str, Content] = {
        "index-slope": {
            "description": "Follow the surveys' five-year trend, by at most 20% a year",
            "rule": {"kind": "slope", "years": 5, "gain_up": 1.0, "gain_down": 2.0},
            "limits": _STEADY,
        },
        "index-rate": {
            "description": "Take three quarters of the recent catch per unit of index, changing by at most 20% a year",
            "rule": {
                "kind": "harvest-rate",
                "reference_years": recent,
                "multiplier": 0.75,
                "trigger": {"years": recent, "times": 0.5},
            },
            "limits": _STEADY,
        },
    }
    constant = {
        name: {
            "description": f"Take {amount:,.10g} {unit} a year: {words}",
            "rule": {"kind": "constant-catch", "catch": amount},
        }
        for name, amount, words in (
            ("recent-catch", catch, "the recent mean"),
            ("half-catch", catch / 2, "half the recent mean"),
        )
    }
    return constant | (on_surveys if is_surveyed(data) else {})


def scenario(stock: str, data: FisheryData, unit: str, models: Content, candidates: list[str]) -> Content:
    """`models` has the reference set and the robustness tests. Advice starts the year after the data end."""
    last, catch = int(data.years[-1]), recent_catch(data)
    return {
        "description": f"A first evaluation of {stock}",
        "assumptions": [
            f"The catch in {last + 1}, and the TAC that procedures start from, is the recent mean: {catch:,} {unit}.",
            "The models, procedures and objectives began as defaults. This is not advice.",
        ],
        "stock": stock,
        **models,
        "procedures": ["no-catch", *candidates, "f40-perfect"],
        "replicates": 100,
        "maximise": "mean_catch",
        "management": {
            "first_year": last + 2,
            "last_year": last + 1 + _MANAGED_YEARS,
            "starting_tac": catch,
            "catches": {str(last + 1): catch},
        },
        "objectives": {
            "safe_stock": {"statistic": "below_limit", "at_most": 0.1},
            "stable_catch": {"statistic": "aav", "at_most": 0.25},
        },
        "statistics": {
            "mean_catch": {"description": "Mean catch", "of": "catch"},
            "aav": {"description": "Average annual variation in catch", "of": "catch", "measure": "aav"},
            "below_limit": {
                "description": "Chance, in the last 10 years, that SSB is under a fifth of what it would be unfished",
                "relative_to": "dynamic_ssb0",
                "years": 10,
                "measure": "prob1",
                "below": 0.2,
            },
            "final_ssb": {
                "description": "Final SSB over SSB in the last year of data (median)",
                "relative_to": [last, last],
                "measure": "final",
                "quantile": 0.5,
            },
            "lowest_catch": {
                "description": "Lowest annual catch (median)",
                "of": "catch",
                "measure": "lowest",
                "quantile": 0.5,
            },
        },
    }
