"""An invented FLStock and its FLIndices. Arrays are by (iteration, unit, year, age) until they are written."""

import numpy as np

from tests.formats.r_files.writer import rdata, s4, written

YEARS, AGES = np.arange(1991, 2016), np.arange(1, 7)
RANGE = {"min": 1, "max": 6, "plusgroup": 6, "minfbar": 2, "maxfbar": 4}
MEASURES = {"stock.n": "1000", "catch.n": "10^3", "stock.wt": "kg", "catch.wt": "kg", "catch": "t", "harvest": "f"}


def slots(units=1, iterations=1):
    """A stock that follows its cohorts in every iteration. A second unit is smaller and dies sooner."""
    random, sex = np.random.default_rng(2), np.arange(units)[:, None, None]
    shape = (iterations, units, len(YEARS), len(AGES))
    fishing = random.uniform(0.2, 0.4, (iterations, 1, len(YEARS), 1)) * [0.2, 0.6, 1, 1, 1, 1] * (1 + 0.3 * sex)
    mortality, weights = np.broadcast_to(0.2 + 0.1 * sex, shape[1:]), np.broadcast_to(0.3 * AGES / (1 + sex), shape[1:])
    z, numbers = fishing + mortality, np.zeros(shape)
    numbers[:, :, 0] = 1000 * np.exp(-0.45 * AGES + 0.45)
    numbers[..., 0] = 1000 * random.lognormal(0, 0.3, len(YEARS)) * random.lognormal(0, 0.1, (iterations, 1, 1))
    for year in range(1, len(YEARS)):
        left = numbers[:, :, year - 1] * np.exp(-z[:, :, year - 1])
        numbers[:, :, year, 1:] = left[..., :-1]
        numbers[:, :, year, -1] += left[..., -1]
    caught = numbers * fishing / z * (1 - np.exp(-z))
    fixed = {"m": mortality, "stock.wt": weights, "catch.wt": weights * 1.1, "mat": [0, 0.4, 0.9, 1, 1, 1]}
    fixed |= {"harvest.spwn": 0.1, "m.spwn": 0.25}
    return {name: np.broadcast_to(values, (1, *shape[1:])).copy() for name, values in fixed.items()} | {
        "stock.n": numbers,
        "harvest": fishing,
        "catch.n": caught,
        "catch": (caught * weights * 1.1).sum(axis=3, keepdims=True),
    }


def ssb(stock):
    """By (iteration, year)."""
    alive = stock["stock.n"] * np.exp(-stock["harvest"] * stock["harvest.spwn"] - stock["m"] * stock["m.spwn"])
    return (alive * stock["stock.wt"] * stock["mat"]).sum(axis=(1, 3))


def quant(values, measure="NA", seasons=1, areas=1, years=YEARS):
    iterations, units, _, ages = values.shape
    labels = {
        "age": [str(age) for age in AGES[:ages]] if ages > 1 else ["all"],
        "year": [str(year) for year in years],
        "unit": ["F", "M"] if units > 1 else ["unique"],
        "season": [str(each) for each in range(seasons)],
        "area": [str(each) for each in range(areas)],
        "iter": [str(each + 1) for each in range(iterations)],
    }
    array = np.tile(values.transpose(3, 2, 1, 0)[:, :, :, None, None], (1, 1, 1, seasons, areas, 1))
    return written(array, dimnames=labels, units=[measure], **{"class": ["FLQuant"]})


def ranged(entries):
    return written(np.array(list(entries.values()), float), names=list(entries))


def flstock(stock, measures=None, **layout):
    quants = {
        name: quant(values, (MEASURES | (measures or {})).get(name, ""), **layout) for name, values in stock.items()
    }
    return s4(**quants, range=ranged(RANGE), **{"class": ["FLStock"]})


def flindices(stock, *, older_fish=False):
    """A survey of ages 1-4 that calls its last age a plus group, as FLR's do, and an index of biomass."""
    random = np.random.default_rng(5)
    alive = (stock["stock.n"] * np.exp(-0.5 * (stock["harvest"] + stock["m"])))[:1]
    counts = alive.sum(axis=1, keepdims=True)
    counts[..., 3] += counts[..., 4:].sum(axis=3) * older_fish
    biomass = (alive * stock["stock.wt"])[..., 1:].sum(axis=(1, 3), keepdims=True)
    timing = {"startf": 0.4, "endf": 0.6}
    members = {
        "IBTS Q3": ("FLIndex", counts[..., :4], {"min": 1, "max": 4, "plusgroup": 4}),
        "acoustic": ("FLIndexBiomass", biomass, {"min": 2, "max": 6}),
    }
    indices = {
        name: s4(
            index=quant(values * random.lognormal(0, 0.05, values.shape)),
            range=ranged(entries | timing),
            **{"class": [kind]},
        )
        for name, (kind, values, entries) in members.items()
    }
    return written(indices, **{"class": ["FLIndices"]})


def save(path, **objects):
    path.write_bytes(rdata(**objects))
    return path
