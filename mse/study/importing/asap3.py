"""The model that an ASAP3 input file describes, as settings of our SCAA. docs/asap3.md sets the two side by side."""

import math
import re
import unicodedata
from pathlib import Path

import numpy as np

from mse.data.asap3 import read_asap3
from mse.data.fishery import log_sd
from mse.study.definitions.documents import Content
from mse.study.importing.asap3_notes import Notes, emphasised, penalty, stated_cv
from mse.study.importing.asap3_series import (
    FIRST_NUMBERS,
    RECRUITS,
    SCALER,
    STEEPNESS,
    fleet_settings,
    positive_guess,
    survey_settings,
)
from mse.study.importing.draft import Draft

_STEEPNESS = (0.201, 1.0)
_STARTS = 12
"""Free and logistic selectivities have local minima, which ASAP's users steer round by trying phases and guesses."""
_ALWAYS = [
    "ASAP files have no units. Weights are taken as kg and catches as tonnes, so numbers are thousands; "
    "every result is in the file's own units whatever they are.",
    "ASAP numbers its ages from 1 whatever the true age of recruits, and they come from the SSB of the year before.",
    "As in ASAP, reference points and the future use the last year's weights, maturity, M and selectivity. "
    "Raise reference.weight_years to average over more years.",
    "ASAP's stock-recruit curve gives the median. Reference points and the future raise it to the mean of the fitted "
    "recruits, so R0, SSB0, steepness and MSY are reported above ASAP's.",
    "Future catches and surveys err by the CVs stated for their last five years, whatever their residuals show.",
]


def draft_from_asap3(path: Path) -> Draft:
    notes = Notes(path, read_asap3(path), assumptions=list(_ALWAYS))
    file, (fleets, indices) = notes.file, _names(notes)
    settings = {
        "description": f"The ASAP3 model in {path.name}",
        "years": [file.first_year, file.first_year + file.years - 1],
        "ages": [1, file.ages],
        "units": {"biomass": "t", "numbers": "thousands", "weight": "kg"},
        "dynamics": "baranov",
        **_biology(notes),
        "f_ages": sorted(file.f_ages.tolist()),
        **({"f_weighting": ("numbers", "biomass")[file.f_weighting - 2]} if file.f_weighting > 1 else {}),
        "f_penalty_above": file.max_f,
        "constants": "asap-full" if file.constants == 1 else "asap",
        "starts": _STARTS,
        "recruitment": _recruitment(notes),
        "initial": _initial(notes),
        "reference": {"weight_years": 1},
        "fleets": {name: fleet_settings(notes, fleet, name) for fleet, name in enumerate(fleets)},
        "surveys": {name: survey_settings(notes, index, name, fleets) for index, name in indices.items()},
    }
    _note_what_is_left_out(notes, fleets)
    future = _errors_without_a_cv(notes, fleets, indices)
    return Draft(settings | ({"future": {"series": future}} if future else {}), notes.tables, notes.assumptions)


def _names(notes: Notes) -> tuple[list[str], dict[int, str]]:
    """Names that are fit for keys and files: the fleets', and the used indices' by their places."""
    file, taken = notes.file, set[str]()

    def name(given: tuple[str, ...], kind: str, place: int) -> str:
        letters = unicodedata.normalize("NFKD", given[place] if given else "").encode("ascii", "ignore").decode()
        word = re.sub("[^a-z0-9]+", "_", letters.lower())[:40].strip("_") or str(place + 1)
        word = word if word[0].isalpha() else f"{kind}_{word}"
        while word in taken or f"{word}_discards" in taken:
            word += f"_{place + 1}"
        taken.update([word, f"{word}_discards"] if kind == "fleet" else [word])
        return word

    fleets = [name(file.fleet_names, "fleet", fleet) for fleet in range(file.fleets)]
    indices = {index: name(file.index_names, "index", index) for index in range(file.indices)}
    used = (file.use_index == 1) & (file.index_data[:, :, 1] > 0).any(axis=1)
    if not used.any():
        raise notes.refuse("flags to use the indices", "no index with data is used. Set a flag to 1.")
    if unused := [name for index, name in indices.items() if not used[index]]:
        notes.assume(f"These indices are switched off or empty in the file, and are left out: {', '.join(unused)}.")
    return fleets, {index: name for index, name in indices.items() if used[index]}


def _biology(notes: Notes) -> Content:
    file = notes.file
    if not file.natural_mortality.all():
        raise notes.refuse("natural mortality", "it is zero at some age. Give a rate above zero.")
    settings: Content = {
        "spawning_time": file.spawning_time,
        "natural_mortality": notes.at_age("natural_mortality", file.natural_mortality),
    }
    if file.fecundity_option == 1:
        notes.assume("The file gives fecundity, not maturity. It stands as `stock_weights`, with a maturity of 1.")
        settings |= {"maturity": 1.0, "stock_weights": notes.at_age("fecundity", file.maturity)}
    elif file.maturity.max() > 1:
        raise notes.refuse("maturity", "it is above 1. Give proportions, or set the fecundity option to 1.")
    else:
        settings["maturity"] = notes.at_age("maturity", file.maturity)
        settings["stock_weights"] = notes.weights("stock_weights", file.weight_pointers[-2])
    january = notes.weights("january_weights", file.weight_pointers[-1])
    return settings | ({} if january == settings["stock_weights"] else {"january_weights": january})


def _recruitment(notes: Notes) -> Content:
    file = notes.file
    if file.phases[STEEPNESS] <= 0 and not _STEEPNESS[0] <= file.steepness <= _STEEPNESS[1]:
        raise notes.refuse("steepness", f"it is fixed at {file.steepness:g}. Give a value from 0.201 to 1.")
    steepness_prior = penalty(file.steepness_lambda, file.steepness_cv)
    scaler, scaler_prior = "the stock-recruit scaler", penalty(file.scaler_lambda, file.scaler_cv)
    guess, cv = positive_guess(notes, scaler, file.scaler), stated_cv(file.recruitment_cv)
    changes = {str(notes.years[row]): float(cv[row]) for row in np.flatnonzero(np.diff(cv, prepend=0))}
    if file.phases[RECRUITS] <= 0:
        notes.assume("Past recruits lie on the curve. Future ones vary about it by the file's first recruitment CV.")
    return {
        "curve": "beverton-holt",
        "steepness": notes.parameter("steepness", file.steepness, file.phases[STEEPNESS], steepness_prior, _STEEPNESS),
        "r0" if file.scaler_is_r0 == 1 else "ssb0": notes.parameter(
            scaler, guess, file.phases[SCALER], scaler_prior, (0, math.inf)
        ),
        "cv": changes if len(changes) > 1 else float(cv[0]),
        **emphasised(file.recruitment_lambda),
        "bias_correction": False,
        **({"centred_years": "all"} if file.phases[RECRUITS] > 0 else {"residuals": False}),
        "unfished_years": 1,
    }


def _initial(notes: Notes) -> Content:
    file = notes.file
    settings: Content = {"numbers": file.first_numbers.tolist()}
    if file.phases[FIRST_NUMBERS] <= 0:
        return settings | {"fixed": True}
    if prior := penalty(file.first_numbers_lambda, file.first_numbers_cv):
        if not file.first_numbers[int(file.first_numbers_flag == 1) :].all():
            raise notes.refuse("first-year numbers", "a guess is 0, and their prior takes its logarithm. Raise it.")
        settings["prior"] = prior | {"centre": "equilibrium" if file.first_numbers_flag == 1 else "numbers"}
    return settings


def _note_what_is_left_out(notes: Notes, fleets: list[str]) -> None:
    file = notes.file
    if undirected := [name for name, directed in zip(fleets, file.directed, strict=True) if directed != 1]:
        notes.assume(
            f"The flag for a non-directed fleet is not honoured ({', '.join(undirected)}). The fit is the same, but "
            "in reference points and the future every fleet keeps its share of F, and its landings count in the TAC."
        )
    if file.released.any():
        notes.assume("The TAC and the yield are landings. Released fish die on top of them, at the file's rates.")
    if file.do_projections == 1 or file.outputs[0] == 1:
        notes.assume("The file's own projections and MCMC settings are not used: see `mse project` and `--mcmc`.")


def _errors_without_a_cv(notes: Notes, fleets: list[str], indices: dict[int, str]) -> Content:
    """A CV left at zero switches a year off in ASAP. It must not become the error of every future observation."""
    file, future = notes.file, {}
    stated = {name: file.index_data[index, file.index_data[index, :, 1] > 0, 2] for index, name in indices.items()}
    for fleet, name in enumerate(fleets):
        stated[name] = file.catch_cv[:, fleet]
        if f"discards_{name}.csv" in notes.tables and file.released[fleet].any():
            stated[f"{name}_discards"] = file.discard_cv[:, fleet]
    for name, cv in stated.items():
        if (cv[-5:] <= 0).any():
            sigma = round(float(log_sd(cv[cv > 0][-5:]).mean()), 3) if (cv > 0).any() else 0.3
            future[name] = {"sigma": sigma}
            notes.assume(f"Recent CVs of {name} are 0, which ASAP reads as 100. Its future error is σ = {sigma:g}.")
    return future
