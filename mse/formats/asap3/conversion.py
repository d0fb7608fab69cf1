"""The model that an ASAP3 input file describes, as settings of our SCAA. docs/asap3.md sets the two side by side."""

import math
import re
import unicodedata
from pathlib import Path

import numpy as np

from mse.data.fishery import log_sd
from mse.formats.account import AccountEntry
from mse.formats.asap3.parameters import AsapConversion, emphasised, penalty, stated_cv
from mse.formats.asap3.reader import FIRST_NUMBERS, RECRUITS, SCALER, STEEPNESS, read_asap3
from mse.formats.asap3.series import fleet_settings, positive_guess, survey_settings
from mse.formats.interface import Conversion, FileFormat, input_file
from mse.study.definitions.documents import Content

_STEEPNESS = (0.201, 1.0)
_STARTS = 12
"""Free and logistic selectivities have local minima, which ASAP's users steer round by trying phases and guesses."""
_ALWAYS = [
    "ASAP files have no units. Weights are taken as kg and catches as tonnes, so numbers are thousands; "
    "every result is in the file's own units whatever they are.",
    "ASAP numbers its ages from 1 whatever the true age of recruits, and they come from the SSB of the year before.",
    "As in ASAP, the reference points of `mse fit` use the last year's weights, maturity, M and selectivity. "
    "Raise reference.weight_years to average over more years.",
    "ASAP's stock-recruit curve gives the median. It is raised to the mean of the fitted recruits, so R0 and steepness "
    "are reported above ASAP's. SSB0 and MSY have the future's recruitment.",
    "Future catches and surveys err by the CVs stated for their last five years, whatever their residuals show.",
]


def convert_asap3(path: Path) -> Conversion:
    model = AsapConversion(path, read_asap3(path), list(_ALWAYS))
    file, (fleets, indices) = model.file, _names(model)
    settings: Content = {
        "dynamics": "baranov",
        **_biology(model),
        "f_ages": sorted(file.f_ages.tolist()),
        **({"f_weighting": ("numbers", "biomass")[file.f_weighting - 2]} if file.f_weighting > 1 else {}),
        "f_penalty_above": file.max_f,
        "constants": "asap-full" if file.constants == 1 else "asap",
        "starts": _STARTS,
        "recruitment": _recruitment(model),
        "initial": _initial(model),
        "reference": {"weight_years": 1},
        "fleets": {name: fleet_settings(model, fleet, name) for fleet, name in enumerate(fleets)},
        "surveys": {name: survey_settings(model, index, name, fleets) for index, name in indices.items()},
    }
    _note_what_is_left_out(model, fleets)
    if errors := _errors_without_a_cv(model, fleets, indices):
        settings["future"] = settings.get("future", {}) | {"series": errors}
    return model.complete(f"The ASAP3 model in {path.name}", settings)


def _names(model: AsapConversion) -> tuple[list[str], dict[int, str]]:
    """Names that suit keys and files: a list for the fleets, and for each index in use one by its position."""
    file, taken = model.file, set[str]()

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
        raise model.refuse("flags to use the indices", "no index with data is used. Set a flag to 1.")
    unused = [name for index, name in indices.items() if not used[index]]
    parts = [f"fleets {', '.join(fleets)}", f"indices {', '.join(n for n in indices.values() if n not in unused)}"]
    not_used = [*(f"index {name}" for name in unused), "the settings for projections and MCMC"]
    model.account.append(AccountEntry(model.path.name, "ASAP3 model", parts, not_used))
    if unused:
        model.assume(f"These indices are switched off or empty in the file, and are left out: {', '.join(unused)}.")
    return fleets, {index: name for index, name in indices.items() if used[index]}


def _biology(model: AsapConversion) -> Content:
    file = model.file
    if not file.natural_mortality.all():
        raise model.refuse("natural mortality", "it is zero at some age. Give a rate above zero.")
    settings: Content = {
        "spawning_time": file.spawning_time,
        "natural_mortality": model.add_biology("natural_mortality", file.natural_mortality),
    }
    if file.fecundity_option == 1:
        model.assume("The file gives fecundity, not maturity. It stands as `stock_weights`, with a maturity of 1.")
        settings |= {"maturity": 1.0, "stock_weights": model.add_biology("fecundity", file.maturity)}
    elif file.maturity.max() > 1:
        raise model.refuse("maturity", "it is above 1. Give proportions, or set the fecundity option to 1.")
    else:
        settings["maturity"] = model.add_biology("maturity", file.maturity)
        settings["stock_weights"] = model.weights("stock_weights", file.weight_pointers[-2])
    january = model.weights("january_weights", file.weight_pointers[-1])
    return settings | ({} if january == settings["stock_weights"] else {"january_weights": january})


def _recruitment(model: AsapConversion) -> Content:
    file = model.file
    if file.phases[STEEPNESS] <= 0 and not _STEEPNESS[0] <= file.steepness <= _STEEPNESS[1]:
        raise model.refuse("steepness", f"it is fixed at {file.steepness:g}. Give a value from 0.201 to 1.")
    steepness_prior = penalty(file.steepness_lambda, file.steepness_cv)
    scaler, scaler_prior = "the stock-recruit scaler", penalty(file.scaler_lambda, file.scaler_cv)
    guess, cv = positive_guess(model, scaler, file.scaler), stated_cv(file.recruitment_cv)
    changes = {str(model.years[row]): float(cv[row]) for row in np.flatnonzero(np.diff(cv, prepend=0))}
    if file.phases[RECRUITS] <= 0:
        model.assume("Past recruits lie on the curve. Future ones vary about it by the file's first recruitment CV.")
    return {
        "curve": "beverton-holt",
        "steepness": model.parameter("steepness", file.steepness, file.phases[STEEPNESS], steepness_prior, _STEEPNESS),
        "r0" if file.scaler_is_r0 == 1 else "ssb0": model.parameter(
            scaler, guess, file.phases[SCALER], scaler_prior, (0, math.inf)
        ),
        "cv": changes if len(changes) > 1 else float(cv[0]),
        **emphasised(file.recruitment_lambda),
        "bias_correction": False,
        **({"centred_years": "all"} if file.phases[RECRUITS] > 0 else {"residuals": False}),
        "unfished_years": 1,
    }


def _initial(model: AsapConversion) -> Content:
    file = model.file
    settings: Content = {"numbers": file.first_numbers.tolist()}
    if file.phases[FIRST_NUMBERS] <= 0:
        return settings | {"fixed": True}
    if prior := penalty(file.first_numbers_lambda, file.first_numbers_cv):
        if not file.first_numbers[int(file.first_numbers_flag == 1) :].all():
            raise model.refuse("first-year numbers", "a guess is 0, and their prior takes its logarithm. Raise it.")
        settings["prior"] = prior | {"centre": "equilibrium" if file.first_numbers_flag == 1 else "numbers"}
    return settings


def _note_what_is_left_out(model: AsapConversion, fleets: list[str]) -> None:
    file = model.file
    if undirected := [name for name, directed in zip(fleets, file.directed, strict=True) if directed != 1]:
        model.assume(
            f"The flag for a non-directed fleet is not honoured ({', '.join(undirected)}). The fit is the same, but "
            "in reference points and the future every fleet keeps its share of F, and its landings count in the TAC."
        )
    if file.released.any():
        model.assume("The TAC and the yield are landings. Released fish die on top of them, at the file's rates.")
    if file.do_projections == 1 or file.outputs[0] == 1:
        model.assume("The file's own projections and MCMC settings are not used: see `mse project` and `--mcmc`.")


def _errors_without_a_cv(model: AsapConversion, fleets: list[str], indices: dict[int, str]) -> Content:
    """A CV left at zero switches a year off in ASAP. It must not become the error of every future observation."""
    file, future = model.file, {}
    stated = {name: file.index_data[index, file.index_data[index, :, 1] > 0, 2] for index, name in indices.items()}
    for fleet, name in enumerate(fleets):
        stated[name] = file.catch_cv[:, fleet]
        if f"discards_{name}.csv" in model.tables and file.released[fleet].any():
            stated[f"{name}_discards"] = file.discard_cv[:, fleet]
    for name, cv in stated.items():
        if (cv[-5:] <= 0).any():
            sigma = round(float(log_sd(cv[cv > 0][-5:]).mean()), 3) if (cv > 0).any() else 0.3
            future[name] = {"sigma": sigma}
            model.assume(f"Recent CVs of {name} are 0, which ASAP reads as 100. Its future error is σ = {sigma:g}.")
    return future


def _recognise(path: Path) -> Path | None:
    """A file that the user names need not start with the usual comment."""
    return input_file(path, "ASAP", "#" if path.is_dir() else r"[#\d]")


ASAP3 = FileFormat("an ASAP3 .dat", "scaa", _recognise, convert_asap3)
