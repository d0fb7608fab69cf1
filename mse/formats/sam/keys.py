"""SAM's key matrices, put into the words and ages of a model file."""

import math
from collections import Counter
from collections.abc import Callable, Mapping
from itertools import groupby
from typing import Any

import numpy as np

from mse.arrays import Integers
from mse.assessment.state_space.groups import label_of
from mse.formats.sam.assessment import ParameterPlace, SamAssessment
from mse.formats.sam.configuration import BIOMASS, F_CORRELATION, NONE, RECRUITMENT
from mse.study.definitions.documents import Content

_NATURAL: dict[str, Callable[[float], float]] = {
    "itrans_rho": math.tanh,
    "transfIRARdist": lambda log_distance: float(0.5 ** math.exp(log_distance)),
    "sigmaObsParUS": float,
}
"""From SAM's scale to that of a model file. Every other parameter is a logarithm."""
_WITH_POWER = (NONE, 0, 2)


class SamKeys:
    """Fleets are counted from 0, which is the catch."""

    def __init__(self, sam: SamAssessment, ages: list[int]) -> None:
        self._sam, self._keys, self.ages = sam, sam.configuration, ages
        self._shape = count, _ = len(sam.fleets), len(ages)
        self._uses: list[tuple[ParameterPlace, Content]] = []
        self._triangle_entries = 0
        states = self._keys.matrix("keyLogFsta", *self._shape, self._default_states())[0].tolist()
        if max(states) < 0:
            raise self._keys.error("keyLogFsta", "no age is fished. Give the first row an F state.")
        self.f_groups = [_ages_with(state, states, ages) for state in sorted(set(states) - {NONE})]
        self.fished = sorted(age for group in self.f_groups for age in group)
        self.biomass_codes = self._keys.matrix("keyBiomassTreat", 1, count, 0)[0].tolist()
        self.plus_groups = self._by_fleet("maxAgePlusGroup", [each.ages[-1] == ages[-1] for each in sam.fleets])
        self.fixes_variance = self._by_fleet("fixVarToWeight", [False] * count, one_serves_all=True)

    def processes(self) -> Content:
        keys, ages = self._keys, self.ages
        sigmas = keys.matrix("keyVarLogN", 1, len(ages), np.minimum(np.arange(len(ages)), 1))[0]
        if (sigmas < 0).any():
            raise keys.error("keyVarLogN", "every age needs a variance. Give each a number from 0.")
        steps = keys.matrix("keyVarF", *self._shape, 0)[0].copy()
        for group in self.f_groups:
            steps[np.subtract(group, ages[0])] = steps[group[0] - ages[0]]
        fishing: Content = {"ages": [label_of(group) for group in self.f_groups]}
        fishing["sigma"] = self._groups("keyVarF", "logSdLogFsta", steps, self.fished)
        fishing["correlation"] = F_CORRELATION[keys.number("corFlag", 2)]
        if fishing["correlation"] != "independent":
            fishing["rho"] = self._choice("itrans_rho", 0)
        return {
            "recruitment": self._recruitment() | {"sigma": self._choice("logSdLogN", sigmas[0])},
            "survival": {"sigma": self._groups("keyVarLogN", "logSdLogN", sigmas, ages[1:])},
            "fishing": fishing,
        }

    def catch(self) -> Content:
        years = self._keys.integers("keyScaledYears")[: self._keys.number("noScaledYears", 0)].tolist()
        scales = self._keys.matrix("keyParScaledYA", len(years), len(self.ages)) if years else np.zeros((0, 0))
        cells = {
            (year, age): int(row[age - self.ages[0]])
            for year, row in zip(years, scales, strict=True)
            for age in self.fished
        }
        return self._errors(0, self.fished) | {"scaling": self._multipliers("logScale", cells, self.fished)}

    def survey(self, fleet: int) -> Content:
        aged, code = self._sam.fleets[fleet].ages[0] >= 0, self.biomass_codes[fleet]
        ages = self._sam.fleets[fleet].ages if aged else self.ages[:1]
        if not aged and code == NONE:
            raise self._keys.error("keyBiomassTreat", f"fleet {fleet + 1} has no ages. Say what it follows, such as 0.")
        default = len(self.ages) * fleet + np.minimum(self.ages, max(ages[-1] - 1, ages[0])) - self.ages[0]
        catchability = self._keys.matrix("keyLogFpar", *self._shape, default)[fleet]
        found: Content = {} if aged else {"follows": BIOMASS[code]}
        found["catchability"] = self._groups("keyLogFpar", "logFpar", catchability, ages)
        if aged or code in _WITH_POWER:
            found["power"] = self._some_groups("keyQpow", "logQpow", fleet, ages)
        if aged:
            return found | self._errors(fleet, ages)
        return found | {"sigma": self._groups("keyVarObs", "logSdLogObs", self._sigma_keys(fleet), ages)}

    def finish(self, settings: Content) -> Content:
        """Name the parameters that several settings share, and put every setting in its shortest form."""
        shared = [place for place, uses in Counter(place for place, _ in self._uses).items() if uses > 1]
        for place, choice in self._uses:
            if place in shared and "value" not in choice:
                choice["name"] = f"shared_{shared.index(place) + 1}"
        return dict(_shortest(settings))

    def _recruitment(self) -> Content:
        kind = RECRUITMENT[self._keys.number("stockRecruitmentModelCode", 0)]
        if kind == "constant":
            breaks = sorted(
                {math.floor(year) for year in self._keys.entries.get("constRecBreaks", np.zeros(0)) if year > 0}
            )
            return {
                "kind": kind,
                "breaks": breaks,
                "levels": [self._choice("rec_pars", k) for k in range(len(breaks) + 1)],
            }
        if kind == "random-walk":
            return {"kind": kind}
        level, scale = self._choice("rec_pars", 0), self._choice("rec_pars", 1)
        if kind == "hockey-stick":
            return {"kind": kind, "plateau": level, "ssb_scale": scale}
        return {"kind": kind, "slope": level, "ssb_scale": {"value": 1 / scale["value"]} if scale else scale}

    def _errors(self, fleet: int, ages: list[int]) -> Content:
        keys, (count, width) = self._keys, self._shape
        found: Content = {"sigma": self._groups("keyVarObs", "logSdLogObs", self._sigma_keys(fleet), ages, fleet)}
        structure = keys.matrix("obsCorStruct", 1, count, 0)[0, fleet]
        if structure == 1 and len(ages) > 1:
            gaps = keys.matrix("keyCorObs", count, width - 1)[fleet]
            found |= {"correlation": "ar1", "rho": self._groups("keyCorObs", "transfIRARdist", gaps, ages[:-1])}
        if structure == 2:
            found |= {"correlation": "unstructured", "triangle": self._triangle(fleet, ages)}
        extra = keys.matrix("keyXtraSd", max(keys.integers("keyXtraSd").size // 4, 1), 4).tolist()
        cells = {(year, age): place for own, year, age, place in extra if own == fleet + 1 and age in ages}
        found["extra_sigma"] = self._multipliers("logXtraSd", cells, ages)
        return found | {"variance_link": self._some_groups("predVarObsLink", "predVarObs", fleet, ages)}

    def _sigma_keys(self, fleet: int) -> Integers:
        keys: Integers = self._keys.matrix("keyVarObs", *self._shape, fleet)[fleet]
        return keys

    def _triangle(self, fleet: int, ages: list[int]) -> list[Content]:
        listed = self._sam.fleets[fleet].ages
        first, self._triangle_entries = self._triangle_entries, self._triangle_entries + math.comb(len(listed), 2)
        choices = [self._choice("sigmaObsParUS", place) for place in range(first, self._triangle_entries)]
        if listed != ages and any(choices):
            raise self._keys.error("obsCorStruct", "we cannot hold a correlation that covers ages with no F. Free it.")
        return choices if listed == ages else []

    def _groups(self, entry: str, vector: str, keys: Integers, ages: list[int], fleet: int | None = None) -> Any:
        """Every age must have a parameter, but for one at which `fleet` has no data, which joins its neighbour."""
        own = keys[np.subtract(ages, self.ages[0])].tolist()
        for place in reversed(range(len(ages) - 1)):
            if own[place] < 0 and fleet is not None and ages[place] not in self._sam.fleets[fleet].ages:
                own[place] = own[place + 1]
        if lacking := _ages_with(NONE, own, ages):
            raise self._keys.error(entry, f"age {label_of(lacking)} needs a parameter, and has none. Give it one.")
        groups = [
            self._choice(vector, key, {"ages": label_of(_ages_with(key, own, ages))}) for key in dict.fromkeys(own)
        ]
        if len(groups) == 1:
            groups[0]["ages"] = _ALL
        return groups

    def _some_groups(self, entry: str, vector: str, fleet: int, ages: list[int]) -> Any:
        keys = self._keys.matrix(entry, *self._shape)[fleet]
        chosen = [age for age in ages if keys[age - self.ages[0]] >= 0]
        groups = self._groups(entry, vector, keys, chosen) if chosen else []
        if len(groups) == 1 and chosen != ages:
            groups[0]["ages"] = label_of(chosen)
        return groups

    def _multipliers(self, vector: str, cells: Mapping[tuple[int, int], int], ages: list[int]) -> list[Content]:
        """One entry for each run of years in which a parameter covers the same ages."""
        covered: dict[tuple[int, int], list[int]] = {}
        for (year, age), place in sorted(cells.items()):
            if place >= 0:
                covered.setdefault((place, year), []).append(age)
        runs: list[tuple[int, list[int], list[int]]] = []
        for (place, year), own in sorted(covered.items()):
            if runs and runs[-1][0] == place and runs[-1][1:] == ([runs[-1][1][0], year - 1], own):
                runs[-1][1][1] = year
            else:
                runs.append((place, [year, year], own))
        return [
            self._choice(vector, place, {"years": years} | ({} if own == ages else {"ages": label_of(own)}))
            for place, years, own in runs
        ]

    def _choice(self, vector: str, index: int, choice: Content | None = None) -> Content:
        place, choice = (vector, self._sam.tied.get((vector, int(index)), int(index))), choice or {}
        if place in self._sam.held:
            if not abs(value := self._sam.held[place]) < 100:
                raise self._keys.error(vector, f"it is held at {value:g}, which is too far from zero. Move it.")
            choice["value"] = _NATURAL.get(vector, math.exp)(value)
        self._uses.append((place, choice))
        return choice

    def _default_states(self) -> Integers:
        caught = self._sam.fleets[0].ages
        return np.where(np.isin(self.ages, caught), np.minimum(self.ages, caught[-1] - 1), NONE)

    def _by_fleet(self, name: str, default: list[bool], *, one_serves_all: bool = False) -> list[bool]:
        """Older files have one value, which is that of the catch or of every fleet."""
        if len(given := self._keys.integers(name).tolist()) == 1:
            return [given[0] == 1, *([given[0] == 1] * (len(default) - 1) if one_serves_all else default[1:])]
        return [each == 1 for each in self._keys.matrix(name, 1, len(default), np.array(default))[0].tolist()]


_ALL = "all"


def _ages_with(key: int, keys: list[int], ages: list[int]) -> list[int]:
    return [age for age, each in zip(ages, keys, strict=True) if each == key]


def _shortest(value: Any) -> Any:
    """A group or a parameter with nothing to add becomes a word or a number, and what is empty is left out."""
    if isinstance(value, list) and value and all(isinstance(each, dict) for each in value):
        if value[0].get("ages") == _ALL:
            return _shortest({key: each for key, each in value[0].items() if key != "ages"}) or "shared"
        return _by_year(value) if "years" in value[0] else [_shortest(each) for each in value] * any(value)
    if not isinstance(value, dict):
        return value
    if value.keys() in ({"value"}, {"ages"}):
        return next(iter(value.values()))
    return {key: short for key, each in value.items() if (short := _shortest(each)) not in ({}, [])}


def _by_year(multipliers: list[Content]) -> list[Content]:
    """Neighbouring years that each have a factor of their own become one entry."""

    def run(numbered: tuple[int, Content]) -> Any:
        place, each = numbered
        plain = each.keys() <= {"years", "ages"} and each["years"][0] == each["years"][1]
        return (each["years"][0] - place, each.get("ages")) if plain else place

    runs = [[each for _, each in members] for _, members in groupby(enumerate(multipliers), run)]
    return [
        each[0] | ({"years": [each[0]["years"][0], each[-1]["years"][1]], "by_year": True} if len(each) > 1 else {})
        for each in runs
    ]
