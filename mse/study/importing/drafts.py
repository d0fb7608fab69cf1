"""From a path to a draft, and from a draft to a model's files."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from copy import deepcopy
from dataclasses import replace
from pathlib import Path

from mse.data.adapt import is_adapt
from mse.data.mistakes import products_over_catch, thousandfold
from mse.data.text import read_text
from mse.data.workbooks import is_workbook
from mse.errors import InputError
from mse.study.definitions.documents import Content, SettingsDocument
from mse.study.definitions.library import MODELS, SCENARIOS, StudyLibrary
from mse.study.definitions.models import ModelDefinition, read_settings
from mse.study.importing.adapt import draft_from_adapt
from mse.study.importing.asap3 import draft_from_asap3
from mse.study.importing.draft import Draft
from mse.study.importing.estimates import draft_from_estimates, has_estimates
from mse.study.importing.lowestoft import draft_from_lowestoft, lowestoft_files
from mse.study.importing.rdat import draft_from_rdat
from mse.study.importing.spreadsheets import draft_from_tables, table_places
from mse.study.importing.writing import comment, to_toml
from mse.study.storage.staging import kind_in

REFERENCE = "reference"
_SOURCES = "an ASAP3 .dat or .rdat, a VPA/ADAPT input file, a folder of Lowestoft or CSV files, or an Excel workbook"
_HINTS = {
    "ages": "The last is a plus group.",
    "spawning_time": "As a fraction of the year.",
    "natural_mortality": "Per year: one value, a value for each age, or a table.",
    "f_ages": "F is reported as the mean over these ages.",
    "recruitment.steepness": "Write 0.8 to fix it, or { start = 0.8 } to estimate it.",
    "recruitment.sigma": "The standard deviation of log recruitment about the curve.",
    "recruitment.r0": "The prior keeps it finite if the data show no sign of a ceiling.",
    "initial": "The stock in the first year.",
    "initial.oldest_estimated_age": "The numbers at each age up to this are estimated.",
    "reference": "The years whose means serve reference points and the future. A number means the last so many.",
    "fleets.*.sample_size": "A larger sample gives the ages more weight in the fit.",
    "fleets.*.selectivity.reference_age": "Selectivity is 1 at this age.",
    "fleets.*.selectivity.deviations": "Remove this for one curve in all years.",
    "surveys.*.time": "As a fraction of the year.",
    "surveys.*.extra_variance": "Estimated, and added to the variance that the CV gives.",
    "numbers": "The assessment's estimates at the start of each year.",
    "estimated_ages": "The survivors' ages, at the start of the year after the last.",
    "oldest_f_ages": "F at the oldest true age is the mean over these.",
    "alpha": "F in the plus group over F at the oldest true age.",
    "future.parameters": 'With "hessian", each replicate draws its own history.',
}


def model_from_path(path: str | Path) -> ModelDefinition | None:
    """The model in another program's files or in a user's tables. None for anything else, such as a name.

    Its `note` has the assumptions that were made, one to a line.
    """
    path = Path(path)
    # A folder of results may well have the name of the stock that was fitted into it.
    if not path.exists() or is_our_own(path) or kind_in(path):
        return None
    draft = draft_from_path(path)
    with _staged(draft, path) as document:
        return ModelDefinition.load(REFERENCE, document.overlaid(str(path), {"note": "\n".join(draft.assumptions)}))


def is_our_own(path: Path) -> bool:
    """Whether this is a TOML file, a stock's folder or a study."""
    if not path.is_dir():
        return path.suffix.casefold() == ".toml"
    return any(path.glob("*.toml")) or any((path / folder).is_dir() for folder in (MODELS, SCENARIOS))


def draft_from_path(path: Path) -> Draft:
    """The draft of whichever kind of source this is."""
    if not path.exists():
        raise InputError(f"{path}: there is no such file or folder. Name {_SOURCES}.")
    if is_our_own(path):
        raise InputError(f"{path}: this already has a model file. Copy it to change it, or name {_SOURCES}.")
    return _with_numbers_in_scale(_import(path), path)


def _import(path: Path) -> Draft:
    if is_workbook(path):
        return _from_tables(path)
    if path.is_file() and path.suffix.casefold() == ".rdat":
        return draft_from_rdat(path)
    if is_adapt(path):
        return draft_from_adapt(path)
    if lowestoft_files(path):
        return draft_from_lowestoft(path)
    if path.is_file() and path.suffix.casefold() in (".csv", ".tsv"):
        raise InputError(f"{path}: one table is not enough. Name the folder that holds all of the stock's tables.")
    if path.is_file() and path.suffix.casefold() in (".out", ".rep"):
        raise InputError(f"{path}: this is a program's printed output. Name its input, which usually ends in .dat.")
    if path.is_file():
        return draft_from_asap3(path)
    if asap := [file for file in sorted(path.glob("*")) if _is_asap(file)]:
        if len(asap) > 1:
            raise InputError(f"{path}: there are several ASAP files. Name one of them, such as {asap[0]}.")
        return draft_from_asap3(asap[0])
    if adapt := [file for file in sorted(path.glob("*")) if file.suffix.casefold() == ".dat" and is_adapt(file)]:
        if len(adapt) > 1:
            raise InputError(f"{path}: there are several VPA/ADAPT files. Name one of them, such as {adapt[0]}.")
        return draft_from_adapt(adapt[0])
    if table_places(path):
        return _from_tables(path)
    inner = [str(folder) for folder in sorted(path.glob("[!.]*")) if folder.is_dir()]
    cure = f", such as {' or '.join(inner[:3])}" if inner else ""
    raise InputError(f"{path}: no stock's data were found. Name {_SOURCES}{cure}.")


def _from_tables(path: Path) -> Draft:
    return draft_from_estimates(path) if has_estimates(path) else draft_from_tables(path)


def _is_asap(file: Path) -> bool:
    return file.suffix.casefold() == ".dat" and read_text(file).lstrip().startswith("#")


def _with_numbers_in_scale(draft: Draft, origin: Path) -> Draft:
    """The fit uses only the proportions at age, so numbers that are 1,000 times off the catch can safely be scaled."""
    with _staged(draft, origin) as document:
        model = read_settings(document)
        with document.naming_the_file():
            data = model.read()
    settings, said = deepcopy(draft.settings), list(draft.assumptions)
    for name, fleet in settings["fleets"].items():
        if name in data.at_age and (factor := thousandfold(products_over_catch(name, data))) != 1:
            fleet["at_age"] = scaled(fleet["at_age"], 1 / factor)
            said.append(
                f"Numbers at age times weights are {factor:g} times the catch of {name}. The numbers are taken to be "
                f"in another unit, and scaled by {1 / factor:g}. If the catch or the weights are, correct `units`."
            )
    return replace(draft, settings=settings, assumptions=said)


def scaled(value: float | str | list[float] | Content, factor: float) -> float | list[float] | Content:
    """A setting by age, times a factor."""
    if isinstance(value, str):
        value = {"file": value}
    if isinstance(value, dict) and "file" in value:
        return value | {"scale": value.get("scale", 1.0) * factor}
    if isinstance(value, dict):
        return {age: scaled(each, factor) for age, each in value.items()}
    return [round(each * factor, 10) for each in value] if isinstance(value, list) else round(value * factor, 10)


def write_draft(draft: Draft, folder: Path) -> Path:
    """Write the tables and the model file, and return the path of the latter."""
    folder.mkdir(parents=True, exist_ok=True)
    for name, table in draft.tables.items():
        table.to_csv(folder / name, index=False, float_format="%.15g", encoding="utf-8", lineterminator="\n")
    heading = comment("The reference model. docs/files.md describes every key, and `mse check` tests your changes.")
    if draft.assumptions:
        heading += "#\n" + comment("What the source did not settle:") + comment(*draft.assumptions, bullet="- ")
    path = folder / f"{REFERENCE}.toml"
    path.write_text(f"{heading}\n{to_toml(draft.settings, _HINTS)}", encoding="utf-8")
    return path


@contextmanager
def _staged(draft: Draft, origin: Path) -> Iterator[SettingsDocument]:
    """The draft as a document whose tables exist for the while, and whose errors name the user's source."""
    with tempfile.TemporaryDirectory() as name:
        path = write_draft(draft, Path(name))
        try:
            ((_, content),) = StudyLibrary.around().document(MODELS, path).layers
            yield SettingsDocument(((str(origin), content),))
        except InputError as error:
            message = str(error).replace(str(path), str(origin))
            raise InputError(message.replace(str(path).removesuffix(path.name), f"{origin}, as the table ")) from None
