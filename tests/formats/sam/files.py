"""An invented assessment in SAM's own terms, written as its text files or as a saved fit."""

import gzip
from types import SimpleNamespace

import numpy as np

from tests.formats.lowestoft.files import quantity_text
from tests.formats.r_files import writer as r

FIRST_YEAR, AGES = 2000, 4
NO_KEYS = np.full((4, AGES), -1)
_TABLES = {"sw": "stockMeanWeight", "mo": "propMat", "nm": "natMor", "pf": "propF", "pm": "propM"}
_TABLES |= {"cw": "catchMeanWeight"}
_WORDS = {"obsCorStruct": ["ID", "AR", "US"], "obsLikelihoodFlag": ["LN", "ALN"]}


def keys(columns=AGES, **rows):
    """A key matrix, from the rows of the catch, the two surveys at age and the index of biomass."""
    matrix = np.full((4, columns), -1)
    for name, row in rows.items():
        matrix[("catch", "spring", "autumn", "biomass").index(name), : len(row)] = row
    return matrix


def assessment(first_age=1, years=9, **configuration):
    """The spring survey has one more year than the catch. Every fleet has gaps."""
    random, shape = np.random.default_rng(3), (years, AGES)
    tables = {name: values * np.exp(0.05 * random.normal(size=shape)) for name, values in _biology().items()}
    tables |= {"mo": np.tile([0.1, 0.5, 0.9, 1.0], (years, 1)), "pf": np.full(shape, 0.2), "pm": np.full(shape, 0.3)}
    fishing = np.exp(0.1 * random.normal(size=(years, 1)).cumsum(axis=0)) * [0.2, 0.4, 0.6, 0.6]
    z, numbers = fishing + tables["nm"], np.exp(7 - 0.7 * np.arange(AGES) + 0.5 * random.normal(size=shape))
    for year in range(1, years):
        left = numbers[year - 1] * np.exp(-z[year - 1])
        numbers[year, 1:] = np.append(left[:-2], left[-2:].sum()) * np.exp(0.15 * random.normal(size=AGES - 1))

    def fleet(name, time, values):
        noisy = values * np.exp(0.2 * random.normal(size=values.shape))
        return SimpleNamespace(name=name, time=time, values=noisy, weights=noisy + np.nan)

    fleets = [
        fleet("catch", 0.0, (numbers * fishing / z * -np.expm1(-z))[:-1]),
        fleet("spring", 0.25, 0.02 * numbers * np.exp(-0.25 * z)),
        fleet("autumn", 0.75, 0.05 * (numbers * np.exp(-0.75 * z))[:-1, :3]),
        fleet("biomass", 0.4, 0.01 * (numbers * tables["sw"])[:-1].sum(axis=1, keepdims=True)),
    ]
    fleets[0].values[3, 1] = fleets[1].values[2, 2] = fleets[1].values[5] = fleets[3].values[4] = np.nan
    fleets[2].values[4, 0] = 0.0
    conf = {
        "minAge": first_age,
        "maxAge": first_age + AGES - 1,
        "maxAgePlusGroup": [1, 1, 0, 0],
        "keyLogFsta": keys(catch=[0, 1, 2, 2]),
        "corFlag": 2,
        "keyLogFpar": keys(spring=[0, 1, 2, 2], autumn=[3, 4, 4], biomass=[5]),
        "keyVarF": keys(catch=[0, 0, 0, 0]),
        "keyVarLogN": [0, 1, 1, 1],
        "keyVarObs": keys(catch=[0, 0, 0, 0], spring=[1, 1, 1, 1], autumn=[2, 2, 2], biomass=[3]),
        "obsCorStruct": ["ID"] * 4,
        "stockRecruitmentModelCode": 0,
        "fbarRange": [first_age + 1, first_age + 2],
        "keyBiomassTreat": [-1, -1, -1, 0],
    }
    states = np.log(numbers), np.log(fishing)
    return SimpleNamespace(conf=conf | configuration, fleets=fleets, tables=tables, states=states, held={})


def _biology():
    return {"sw": np.array([0.3, 1, 2, 3]), "cw": np.array([0.5, 1.2, 2.2, 3.1]), "nm": np.array([0.4, 0.3, 0.2, 0.2])}


def write_text_files(folder, sam):
    folder.mkdir(parents=True, exist_ok=True)
    age, texts = sam.conf["minAge"], {}
    for name, table in (sam.tables | {"cn": sam.fleets[0].values, "cw": sam.tables["cw"][:-1]}).items():
        texts[f"{name}.dat"] = quantity_text(np.nan_to_num(table, nan=-1).tolist(), FIRST_YEAR, age)
    lines = ["Surveys", "103"]
    for fleet in sam.fleets[1:]:
        (years, ages), rows = fleet.values.shape, np.nan_to_num(fleet.values, nan=-1).tolist()
        lines += [fleet.name, f"{FIRST_YEAR} {FIRST_YEAR + years - 1}", f"1 1 {fleet.time} {fleet.time}"]
        lines += ["-1 -1" if ages == 1 else f"{age} {age + ages - 1}", *(" ".join(map(str, [1, *x])) for x in rows)]
    texts["survey.dat"] = "\n".join(lines)
    texts["model.cfg"] = "".join(
        f"${name}\n# A comment\n" + "".join(f" {' '.join(map(repr, row))}\n" for row in np.atleast_2d(value).tolist())
        for name, value in sam.conf.items()
    ).replace("'", '"')
    if weighted := [row for row in _observations(sam) if row[4] > 0]:
        texts["weights.csv"] = "year,fleet,age,weight\n" + "".join(f"{y},{f},{a},{w}\n" for y, f, a, _, w in weighted)
    if sam.held:
        texts["fixed.csv"] = "name,index,value\n" + "".join(f"{n},{i},{value}\n" for (n, i), value in sam.held.items())
    for name, text in texts.items():
        (folder / name).write_text(text, encoding="utf-8")
    return folder


def write_saved_fit(path, sam, data=None, estimates=None, reported=None):
    """`data` and `estimates` are further members of the fit's `data` and `pl`. `reported` has series by name."""
    rows, conf = np.array(_observations(sam)), {}
    for name, value in sam.conf.items():
        words = _WORDS.get(name)
        conf[name] = (
            r.written(np.array([words.index(x) + 1 for x in value]), levels=words) if words else np.array(value)
        )
    members = {"fleetTypes": np.array([0, 2, 2, 3]), "sampleTimes": np.array([each.time for each in sam.fleets])}
    members |= {"years": FIRST_YEAR + np.arange(len(sam.tables["sw"])), "aux": rows[:, :3].astype(int)}
    members |= {"logobs": np.log(np.where(rows[:, 3] > 0, rows[:, 3], np.nan)), "weight": rows[:, 4]}
    members |= {
        _TABLES[name]: table[..., None] if name in ("cw", "pf") else table for name, table in sam.tables.items()
    }
    members["catchMeanWeight"] = members["catchMeanWeight"][:-1]
    values = {name: np.array([sam.held.get((name, i), 0.0) for i in range(9)]) for name, _ in sam.held}
    codes = {name: np.array([-(2**31) if (name, i) in sam.held else i + 1 for i in range(9)]) for name in values}
    fit = {
        "data": r.written(members | (data or {}), fleetNames=[each.name for each in sam.fleets]),
        "conf": conf,
        "pl": values | (estimates or {}),
        "obj": {"fn": r.compiled_function(r.integers(253)), "env": r.environment({"map": codes})},
    }
    if reported:
        names = [name for name, series in reported.items() for _ in series]
        fit["sdrep"] = {"value": r.written(np.concatenate(list(reported.values())), names=names)}
    path.write_bytes(gzip.compress(r.rdata(fit=r.written(fit, **{"class": ["sam"]}))))
    return path


def _observations(sam):
    return [
        (FIRST_YEAR + year, place, -1 if place == 4 else sam.conf["minAge"] + age, value, fleet.weights[year, age])
        for place, fleet in enumerate(sam.fleets, start=1)
        for (year, age), value in np.ndenumerate(fleet.values)
    ]
