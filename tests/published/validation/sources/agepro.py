import re
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd

from mse.population.mortality import moments
from mse.population.stock import decay
from mse.simulation.future import FutureSettings
from mse.simulation.open_loop import project
from mse.simulation.operating_model import OperatingModel
from mse.simulation.world import SimulatedWorld
from tests.published.validation.tables import Table
from tests.support import bundled_fit

ORDER, TITLE, NEEDS_REAL_FILES = 5, "AGEPRO", True
VERDICT = "From the same inputs, one example's projections agree over four years."
YEARS = range(2014, 2018)
_SERIES = {"SSB": "Spawning Stock Biomass", "catch": "Combined Catch"}
_COLUMNS = {"10%": (3, 0.1), "median": (5, 0.5), "90%": (7, 0.9)}


def read_inputs(path):
    """The rows of words under each [KEYWORD]."""
    parts = re.split(r"^\[(\w+)\]\s*$", path.read_text(encoding="utf-8"), flags=re.MULTILINE)[1:]
    return {
        key: [line.split() for line in body.strip().splitlines()]
        for key, body in zip(parts[::2], parts[1::2], strict=True)
    }


def world_from(inputs, numbers):
    """A world with AGEPRO's biology, past recruits and starting numbers. The bundled haddock lends only its shape."""
    fit, count = bundled_fit("gom-haddock", "BC1"), len(numbers)
    history = fit.reconstruct(np.tile(fit.values, (count, 1)))
    keys = ("STOCK_WEIGHT", "MEAN_WEIGHT", "NATMORT", "MATURITY", "FISHERY")
    weights, landed, mortality, maturity, selectivity = (np.array(inputs[key][1], dtype=float) for key in keys)
    times = np.array(moments(float(inputs["BIOLOGICAL"][1][0]), [])[0])
    biology = history.biology._replace(
        times=times, stock_weights=weights, fecundity=maturity * weights, landed=landed[None]
    )
    mortality, recruits = np.tile(mortality, (count, 1)), np.array(inputs["RECRUIT"][-1], dtype=float)
    history = replace(
        history,
        years=np.arange(YEARS[0] - len(recruits), YEARS[0]),
        recruits=np.tile(recruits, (count, 1)),
        ssb=np.ones((count, len(recruits))),
        recruitment_multipliers=np.ones((count, len(recruits))),
        biology=biology,
        stock=history.stock._replace(numbers=numbers, mortality=mortality, decay=decay(mortality, times)),
        fleets={"commercial": replace(history.fleets["commercial"], selectivity=np.tile(selectivity, (count, 1)))},
    )
    given = SimpleNamespace(
        settings=fit.settings,
        data=fit.data,
        point=fit.values,
        best=history,
        reconstruct=lambda _: history,
        uncertainty=lambda: None,
    )
    future = FutureSettings(
        parameters="best-fit", recruitment={"source": "empirical", "match_past": False, "breakpoint": 0}
    )
    return SimulatedWorld(OperatingModel("agepro", given, future, None), 1, np.arange(count), YEARS[-1])


def comparison(real_files):
    folder = real_files / "agepro" / "gom_haddock"
    inputs, output = read_inputs(folder / "Example2.INP"), (folder / "Example2.out").read_text(encoding="utf-8")
    numbers = np.repeat(np.loadtxt(folder / "Example2.BSN"), int(inputs["GENERAL"][0][4]), axis=0)
    catch, f = map(float, inputs["HARVEST"][1][:2])
    paths = project(world_from(inputs, numbers), [catch], f)
    theirs, ours = {}, {}
    for (name, heading), values in zip(_SERIES.items(), (paths.ssb, paths.catch), strict=True):
        rows = re.findall(r"^\d{4} .*", output.partition(f"{heading} Distribution")[2], flags=re.MULTILINE)[
            : len(YEARS)
        ]
        rows = {row.split()[0]: row.split() for row in rows}
        for label, (column, level) in _COLUMNS.items():
            theirs[f"{name}, {label}"] = {year: f"{1000 * float(row[column]):.0f}" for year, row in rows.items()}
            ours[f"{name}, {label}"] = dict(zip(map(str, YEARS), np.quantile(values, level, axis=0), strict=True))
    return Table("500 t and then F = 0.2, in tonnes", pd.DataFrame(theirs), ours, given=r"2014\|catch")


def section(real_files):
    yield (
        "NOAA's AGEPRO 4.2 on its Gulf of Maine haddock example: 1,000 sets of starting numbers, ten futures for "
        "each, and empirical recruitment. Ours runs the code behind `mse project` on those inputs, with "
        "`match_past = false` and `breakpoint = 0` so that recruits are drawn as AGEPRO draws them. That run also adds "
        "annual noise to weights, M, maturity and selectivity, which is left out of ours."
    )
    yield comparison(real_files)
