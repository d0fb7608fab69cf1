"""The draws and the [future] of a model that was imported from Stock Synthesis."""

import numpy as np
import pandas as pd

from mse.assessment.imported.fit import ImportedFit
from mse.assessment.imported.rebuilding import DrawMultipliers
from mse.formats.account import AccountEntry
from mse.formats.interface import Conversion
from mse.formats.stock_synthesis.annual import AnnualStock
from mse.formats.stock_synthesis.conditions import RECENT_YEARS
from mse.formats.stock_synthesis.curve import SourceCurve
from mse.formats.stock_synthesis.draws import RunUncertainty, UnusableDrawsError
from mse.formats.stock_synthesis.files import find
from mse.formats.stock_synthesis.structure import SourceFleet
from mse.formats.stock_synthesis.tables import is_constant
from mse.study.definitions.documents import Content

_CLOSE_TO_THE_PAST = 0.04
"""A little inside the 5% that the checks on the futures allow, since they use other draws."""
_NO_DECLINE = 0.98
"""A steepness above this leaves recruitment level almost down to no SSB."""
_DRAWS_FOR_THE_CURVE = 200


def add_draws_and_future(
    model: Conversion, fit: ImportedFit, stock: AnnualStock, curve: SourceCurve, bycatch: list[SourceFleet]
) -> None:
    drawn = _draws(model, RunUncertainty(stock, fit, curve.steepness_label))
    if drawn is not None:
        model.settings["draws"] = {"multipliers": _add_multipliers(model, drawn, stock.groups)}
    future = {"recruitment": _recruitment(model, curve, fit, drawn), **_biology(model, stock)}
    if bycatch:
        names = [fleet.name for fleet in bycatch]
        future["allocation"] = {"effort": dict.fromkeys(names, 1.0), "years": min(RECENT_YEARS, len(model.years))}
        model.assume(
            f"The bycatch fleets ({', '.join(names)}) keep their recent effort whatever the TAC is, and what they kill "
            "comes off the TAC first. Change that in [future.allocation]."
        )
    model.settings["future"] = future


def _draws(model: Conversion, uncertainty: RunUncertainty) -> DrawMultipliers | None:
    """The posterior goes before the covariance. Each that cannot be used is named, with the reason."""
    folder, reasons = uncertainty.stock.run.report.path.parent, []
    sources = (
        (uncertainty.from_posterior, ["posteriors.sso", "derived_posteriors.sso"]),
        (uncertainty.from_covariance, ["covar.sso"]),
    )
    for read, names in sources:
        if len(files := [file for name in names if (file := find(folder, name))]) < len(names):
            continue
        try:
            draws = read(*files)
        except UnusableDrawsError as error:
            reasons.append(f"{names[0]} is not used, since {error}.")
            model.account += [AccountEntry(file.name, not_used=["see the assumptions"]) for file in files]
            continue
        model.account += [AccountEntry(file.name, "draws") for file in files]
        found = (
            f"Each replicate takes one of {len(draws.multipliers.r0)} draws of the recruits, M and the curve from "
            f"{names[0]}, and its history is rebuilt under the known catches. {draws.finding}."
        )
        model.assume(" ".join([*reasons, found]))
        return draws.multipliers
    model.assume(" ".join(reasons) or "The run has no covar.sso and no posterior, so its uncertainty is left out.")
    return None


def _add_multipliers(model: Conversion, drawn: DrawMultipliers, groups: list[str]) -> str:
    ages = len(model.ages)
    columns = {"r0": drawn.r0, "steepness": drawn.steepness}
    mortality, first = (each.reshape(len(each), -1, ages) for each in (drawn.mortality, drawn.first_numbers))
    alike = np.allclose(mortality, mortality[:, :1])
    for place, suffix in enumerate([""] if alike else [f"_{group}" for group in groups]):
        columns[f"m{suffix}"] = mortality[:, place, 0]
    alike = np.allclose(first, first[:, :1])
    for place, suffix in enumerate([""] if alike else [f"_{group}" for group in groups]):
        columns |= {f"numbers_{age}{suffix}": first[:, place, age] for age in range(1, ages)}
    columns |= {f"recruits_{year}": each for year, each in zip(model.years, drawn.recruits.T, strict=True)}
    varying = {name: values for name, values in columns.items() if (values != 1).any()}
    file = f"{model.prefix}draws.csv"
    model.tables[file] = pd.DataFrame({"draw": np.arange(len(drawn.r0)) + 1} | varying)
    return file


def _recruitment(model: Conversion, curve: SourceCurve, fit: ImportedFit, drawn: DrawMultipliers | None) -> Content:
    first, last = curve.settings["years"]
    if curve.settings["curve"] == "mean":
        model.assume(
            f"Future recruitment varies about its mean in {first}-{last}, and falls below the lowest SSB seen."
        )
        return {"source": "mean", "years": [first, last]}
    history = (
        fit.best
        if drawn is None
        else fit.estimates_from(drawn.select(np.arange(len(drawn.r0))[:_DRAWS_FOR_THE_CURVE])).reconstruct()
    )
    recruits = history.recruits[:, history.recruitment_years]
    expected = recruits / history.recruitment_multipliers[:, history.recruitment_years]
    scale = float(np.median(recruits.sum(axis=1) / expected.sum(axis=1)))
    future: Content = {"match_past": abs(scale - 1) > _CLOSE_TO_THE_PAST, "flat_above": curve.flat_above}
    words = "Future recruitment follows the run's own curve" + " for its last period" * curve.has_shifted
    if future["match_past"]:
        words += f", multiplied by {scale:.2f} so that it gives the recruits of {first}-{last} (see `match_past`)"
    if curve.settings["curve"] == "beverton-holt" and curve.settings["steepness"] > _NO_DECLINE:
        future["depensation_below"] = "lowest-ssb"
        words += ". That curve hardly falls with SSB, so below the lowest SSB on record recruitment falls in proportion"
    model.assume(f"{words}.")
    return {key: value for key, value in future.items() if value is not None}


def _biology(model: Conversion, stock: AnnualStock) -> Content:
    """Weights and M vary in the future only if the run's own did in the years that give the future's."""
    years, seasonal = model.settings["reference"]["weight_years"], stock.seasonal
    recent = slice(len(model.years) - years, len(model.years))
    steady = {
        "weights": is_constant(seasonal.january_weights[recent]) and is_constant(seasonal.fecundity[recent]),
        "natural_mortality": is_constant(seasonal.mortality[recent]),
    }
    if not steady["weights"]:
        model.assume(f"Future weights and fecundity vary from year to year as they did in the last {years} years.")
    if not steady["natural_mortality"]:
        model.assume(f"Each future year takes its natural mortality from one of the last {years} years.")
    return {name: {} if is_steady else {"resample": years} for name, is_steady in steady.items()}
