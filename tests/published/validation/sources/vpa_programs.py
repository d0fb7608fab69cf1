import re
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from mse.formats.detect import convert, model_from_path, write_model
from mse.formats.lowestoft.reader import read_quantity
from mse.study.definitions.library import MODELS, StudyLibrary
from mse.study.definitions.models import ModelDefinition
from tests.published.validation.tables import Table

ORDER, TITLE, NEEDS_REAL_FILES = 8, "Other VPAs", True
VERDICT = "ADAPT agrees with NOAA's within 1%. XSA is far from a run of unknown settings in recent years."


def herring(real_files):
    """Our fit, and NOAA's survivors, SSB and sum of squares."""
    folder = real_files / "adapt_vpa" / "icelandic_herring"
    output = (folder / "RUN1NWWG.OUT").read_text(encoding="cp1252")
    survivors = re.findall(r"^ +\d+ +([\d.]+) +\S+E\S+ +\S+E\S+", output.partition("Catchability V")[0], re.MULTILINE)
    totals = re.findall(r"^ *Total(.*)", output.partition("Spawning Stock Biomass")[2], re.MULTILINE)
    ssb = np.array(" ".join(totals).split()[:30], dtype=float)
    squares = float(re.search(r"Residual Sum of Squares *= *(\S+)", output)[1])
    return model_from_path(folder / "RUN1NWWG.DAT").fit(), np.array(survivors, dtype=float), ssb, squares


def haddock(real_files):
    """Our XSA on the data that the Lowestoft importer reads, and the other run's numbers and F."""
    folder = real_files / "lowestoft" / "north_sea_haddock"
    model = convert(folder)
    given, oldest = model.settings, 8
    shared = ("years", "units", "spawning_time", "stock_weights")
    settings = {key: given[key] for key in shared} | {
        "kind": "xsa",
        "ages": [0, oldest],
        **{key: _to_age(given[key], oldest) for key in ("natural_mortality", "maturity")},
        "f_ages": [2, 4],
        "oldest_f_ages": [4, 6],
        "q_plateau_age": 6,
        "shrinkage": {"sigma": 2.0},
        "recruitment": {"curve": "mean"},
        "fleets": {name: _only(fleet, "catch", "weights", "at_age") for name, fleet in given["fleets"].items()},
        "surveys": {name: _only(each, "at_age", "measures", "time", "ages") for name, each in given["surveys"].items()},
    }
    model.settings.clear()
    model.settings.update(settings)
    with tempfile.TemporaryDirectory() as name:
        fit = ModelDefinition.load("xsa", StudyLibrary.around().document(MODELS, write_model(model, Path(name)))).fit()
    return fit, *(read_quantity(folder / file).values for file in ("n.txt", "f.txt"))


def against_the_data(fit, numbers, fishing):
    """The median of implied over reported catch, and the RMS log residual of the indices, where both runs have F."""
    data = fit.data.between(1998, 2010)
    numbers, fishing = (table.loc[1998:2010].to_numpy()[:, :6] for table in (numbers, fishing))
    z, residuals = fishing + fit.settings.mortality_in(data.years)[:, :6], []
    for name, survey in fit.settings.surveys.items():
        index = data.at_age[name][0, :, :6]
        logs = pd.DataFrame(np.log(np.where(index > 0, index, np.nan) / numbers) + survey.time * z)
        residuals.append(logs - logs.mean())
    implied = -numbers * fishing / z * np.expm1(-z)
    return np.median(implied / data.at_age["commercial"][0, :, :6]), np.sqrt(np.nanmean(np.square(residuals)))


def _to_age(value, oldest):
    return value[: oldest + 1] if isinstance(value, list) else value


def _only(settings, *keys):
    return {key: settings[key] for key in keys if key in settings}


def section(real_files):
    fit, survivors, ssb, squares = herring(real_files)
    ours = fit.best.stock.numbers[0, 1:-1]
    yield (
        "NOAA's VPA/ADAPT 3.3 on Icelandic herring, from its own input file. Our survivors are within "
        f"{np.abs(ours / survivors - 1).max():.2%} of its own, and SSB within "
        f"{np.abs(fit.best.ssb[0] / ssb - 1).max():.2%} in every year. The sum of squares is "
        f"{fit.statistics()['sum_of_squares']:.3f} against {squares:.3f}. Ours is lower because our q is the mean "
        "of the weighted residuals. NOAA's printed residuals average zero before they are weighted."
    )
    ages = [f"age {age}" for age in fit.data.ages[1:-1]]
    theirs = pd.DataFrame({"2017": [f"{each:.0f}" for each in survivors]}, index=ages)
    yield Table("Herring survivors, in thousands", theirs, {"2017": dict(zip(ages, ours, strict=True))}, folded=True)

    fit, numbers, fishing = haddock(real_files)
    assert fit.converged
    yield (
        "XSA on North Sea haddock, beside the numbers and F that come with those files, whose settings are unknown. "
        "Ours has ages 0-8+, all five surveys, q constant from age 6, no taper, and shrinkage with a σ of 2. Those "
        "settings were chosen once, and not tuned. Numbers are in millions."
    )
    years, best = [1998, 2002, 2006, 2008, 2009, 2010], fit.best
    theirs = {
        str(year): {f"age {age}": f"{numbers.loc[year, age] / 1e3:.1f}" for age in (0, 2, 4)}
        | {"F at ages 2-4": f"{fishing.loc[year, [2, 3, 4]].mean():.2f}"}
        for year in years
    }
    ours = {
        str(year): {f"age {age}": best.numbers[0, year - best.years[0], age] / 1e3 for age in (0, 2, 4)}
        | {"F at ages 2-4": best.f[0, year - best.years[0]]}
        for year in years
    }
    (catch, their_spread), (_, our_spread) = (
        against_the_data(fit, *tables)
        for tables in ((numbers, fishing), (pd.DataFrame(each[0], best.years) for each in (best.numbers, best.fishing)))
    )
    note = (
        f"That run's numbers and F give {catch:.2f} times the catch at age, so the two differ in where their cohorts "
        "end, not in their catches. Its F is zero at age 6 and in 2011, so it seems not to be tuned as ours is. Over "
        f"1998-2010 and ages 0-5, the log indices scatter about its numbers by {their_spread:.2f}, and about ours by "
        f"{our_spread:.2f}."
    )
    yield Table("North Sea haddock", pd.DataFrame(theirs), ours, {"": note})
