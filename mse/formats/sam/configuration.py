"""SAM's configuration, from a model.cfg or from a saved fit, checked for the options that we lack."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path

import numpy as np

from mse.arrays import Array, Integers
from mse.data.text import read_text
from mse.errors import InputError

CORRELATIONS, LIKELIHOODS = ("ID", "AR", "US"), ("LN", "ALN")
"""The words of obsCorStruct and obsLikelihoodFlag. Each is kept as its place here."""
NONE = -1
RECRUITMENT = {0: "random-walk", 1: "ricker", 2: "beverton-holt", 3: "constant", 61: "hockey-stick"}
F_CORRELATION = {0: "independent", 1: "compound", 2: "ar1"}
BIOMASS = {0: "ssb", 1: "catch", 2: "fishable", 5: "stock", 6: "stock", 10: "f"}
_SUPPORTED = {
    "corFlag": (F_CORRELATION, "separable F"),
    "stockRecruitmentModelCode": (RECRUITMENT, "that model of recruitment"),
    "keyBiomassTreat": ((NONE, *BIOMASS), "total catch or landings as data"),
    "obsCorStruct": ((0, 1, 2), "that correlation"),
    "obsLikelihoodFlag": ((0,), 'the "ALN" likelihood'),
    "fracMixF": ((0,), "heavy-tailed steps in F"),
    "fracMixN": ((0,), "heavy-tailed process errors"),
    "fracMixObs": ((0,), "heavy-tailed observation errors"),
    "initState": ((0,), "a density for the first year's states"),
    "logNMeanAssumption": ((0,), "bias correction of the process"),
    "mortalityModel": ((0,), "natural mortality as a process"),
    "keyVarLogP": ((NONE,), "larval component indices"),
    "fixVarToWeight": ((0, 1), "that use of weights"),
}
_OTHER_ENTRIES = """
    minAge maxAge maxAgePlusGroup fbarRange keyLogFsta keyLogFpar keyQpow keyVarF keyVarLogN keyVarObs keyCorObs
    keyXtraSd predVarObsLink constRecBreaks noScaledYears keyScaledYears keyParScaledYA stockWeightModel
    keyStockWeightMean keyStockWeightObsVar catchWeightModel keyCatchWeightMean keyCatchWeightObsVar matureModel
    keyMatureMean keyMortalityMean keyMortalityObsVar
"""


@dataclass(frozen=True)
class SamConfiguration:
    origin: Path
    entries: Mapping[str, Array]
    """Each entry's values, row after row. NaN stands for NA."""

    def error(self, name: str, problem: str) -> InputError:
        return InputError(f"{self.origin}: {name}: {problem}")

    def has(self, name: str) -> bool:
        return name in self.entries and self.entries[name].size > 0

    def integers(self, name: str) -> Integers:
        """An entry's values. NA and every negative number are `NONE`, and an entry that is absent is empty."""
        values = np.nan_to_num(self.entries.get(name, np.zeros(0)), nan=NONE, posinf=0.5, neginf=0.5)
        if (values % 1).any() or (values > 1e6).any():
            raise self.error(name, "it must have whole numbers, below a million. Correct it.")
        return np.maximum(values, NONE).astype(np.int64)

    def matrix(self, name: str, rows: int, columns: int, default: Integers | int = NONE) -> Integers:
        if not self.has(name):
            return np.broadcast_to(default, (rows, columns))
        if (values := self.integers(name)).size != rows * columns:
            needed = f"{rows} rows of {columns}" if rows > 1 else f"{columns}"
            raise self.error(name, f"it has {values.size} values, where these data need {needed}. Correct it.")
        return values.reshape(rows, columns)

    def number(self, name: str, default: int) -> int:
        return int(self.matrix(name, 1, 1, default)[0, 0])

    def unknown_entries(self) -> list[str]:
        """A sentence for each entry that is misspelt, or is from another version of SAM."""
        known, sentences = [*_SUPPORTED, *_OTHER_ENTRIES.split()], []
        absent = [name for name in known if name not in self.entries]
        for name in (name for name in self.entries if name not in known and self.has(name)):
            meant = get_close_matches(name, absent, n=1, cutoff=0.8)
            hint = "".join(f" If it means {each}, correct it, or that takes SAM's default." for each in meant)
            sentences.append(f"The entry {name} in {self.origin.name} is not known, and is not used.{hint}")
        return sentences

    def refuse_unsupported(self) -> None:
        for name, (supported, words) in _SUPPORTED.items():
            given = np.maximum(np.nan_to_num(self.entries.get(name, np.zeros(0)), nan=NONE), NONE)
            for value in [each for each in given.tolist() if each not in supported][:1]:
                shown = "" if name.startswith("obs") else f" ({value:g})"
                raise self.error(name, f"we do not model {words}{shown}. Fit SAM without it, and import that.")


def read_configuration(path: Path) -> SamConfiguration:
    entries: dict[str, list[float]] = {}
    name = ""
    for number, line in enumerate(read_text(path).split("\n"), start=1):
        if (line := line.strip()).startswith("$"):
            name = (line[1:].replace("#", " ").split() or [""])[0]
            if name in entries:
                raise InputError(f"{path}, line {number}: {name} is given twice. Remove one.")
            entries[name] = []
        elif name:
            entries[name] += [_value(f"{path}, line {number}", name, cell) for cell in line.partition("#")[0].split()]
    if not entries:
        raise InputError(
            f"{path}: no line starts with $, as each entry of SAM's configuration does. A file from before 2017 must "
            "be converted: load it in SAM, and write it with saveConf()."
        )
    return SamConfiguration(path, {name: np.array(values, dtype=np.float64) for name, values in entries.items()})


def _value(place: str, name: str, cell: str) -> float:
    words = {"obsCorStruct": CORRELATIONS, "obsLikelihoodFlag": LIKELIHOODS}.get(name, ())
    if (word := cell.strip("\"'")) in words:
        return words.index(word)
    try:
        return math.nan if word == "NA" or (cell != word and not words) else float(cell)
    except ValueError:
        expected = f"one of {', '.join(words)}" if words else "a number or NA"
        raise InputError(f"{place}: {name} has '{cell[:40]}', which is not {expected}. Correct it.") from None
