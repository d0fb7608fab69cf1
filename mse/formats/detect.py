"""Finding a source's format, and converting it to a model."""

from pathlib import Path

from mse.assessment.kinds import DEFAULT_KIND
from mse.data.mistakes import products_over_catch, thousandfold
from mse.errors import InputError
from mse.formats.account import AccountEntry, unused_in_words
from mse.formats.catalogue import FORMATS
from mse.formats.interface import Conversion
from mse.formats.loading import load_converted, on_disk
from mse.formats.mapping import is_mapping_file
from mse.formats.proof import prove
from mse.formats.starter.recruitment import add_default_future
from mse.formats.writing import scaled
from mse.study.definitions.library import MODELS, SCENARIOS
from mse.study.definitions.models import ModelDefinition, read_settings
from mse.study.files import visible_in
from mse.study.storage.staging import kind_in

_SOURCES = ", ".join(each.name for each in FORMATS)


def is_source(path: Path) -> bool:
    """Whether a path may be another program's files or a user's tables, as a name or one of our own files is not."""
    # A folder of results may well have the name of the stock that was fitted into it.
    return path.exists() and not is_our_own(path) and not kind_in(path)


def model_from_path(path: str | Path) -> ModelDefinition | None:
    """The model in a source, or None if the path is no source.

    Its `note` has the import's warnings, its assumptions and what it did not use, one to a line.
    """
    if not is_source(path := Path(path)):
        return None
    model = convert(path)
    return load_converted(model, path, [*model.warnings, *model.assumptions, *unused_in_words(model.account)])


def is_our_own(path: Path) -> bool:
    """Whether this is a TOML file, a stock's folder or a study."""
    if not path.is_dir():
        return path.suffix.casefold() == ".toml"
    files = [file for file in visible_in(path, ".toml") if not is_mapping_file(file)]
    return bool(files) or any((path / folder).is_dir() for folder in (MODELS, SCENARIOS))


def convert(path: Path, *, accept_differences: bool = False) -> Conversion:
    """Convert a source with the first format that recognises it."""
    if not path.exists():
        raise InputError(f"{path}: there is no such file or folder. Name {_SOURCES}.")
    if path.is_file() and not path.stat().st_size:
        raise InputError(f"{path}: the file is empty. Save or copy it again.")
    if is_our_own(path):
        raise InputError(f"{path}: this already has a model file. Copy it to change it, or name {_SOURCES}.")
    for each in FORMATS:
        if found := each.recognise(path):
            model = _finished(each.convert(found), each.kind, path, accept_differences)
            for name, other in model.alternatives.items():
                _join_reference_set(model, name, _finished(other, each.kind, path / name, accept_differences))
            _account_for_the_rest(model, path)
            return model
    if path.is_file() and path.suffix.casefold() in (".csv", ".tsv"):
        raise InputError(f"{path}: one table is not enough. Name the folder that holds all of the stock's tables.")
    if path.is_file() and path.suffix.casefold() in (".out", ".rep"):
        raise InputError(f"{path}: this is a program's printed output. Name its input, which usually ends in .dat.")
    inner = [str(folder) for folder in visible_in(path) if folder.is_dir()]
    cure = f", such as {' or '.join(inner[:3])}" if inner else ""
    raise InputError(f"{path}: no stock's data were found. Name {_SOURCES}{cure}.")


def _finished(model: Conversion, kind: str, origin: Path, accept_differences: bool) -> Conversion:
    """With its kind and its future, and proved against whatever results the source has."""
    model.settings = ({} if kind == DEFAULT_KIND else {"kind": kind}) | model.settings
    _with_numbers_in_scale(add_default_future(model), origin)
    if model.source_results.ssb is not None:
        prove(model, load_converted(model, origin).fit(), origin, accept=accept_differences)
    if model.warnings:  # Every report that uses the model shows its note.
        model.settings["note"] = "\n".join(filter(None, [model.settings.get("note"), *model.warnings]))
    return model


def _join_reference_set(model: Conversion, name: str, other: Conversion) -> None:
    model.tables |= other.tables
    model.other_models[name], model.reference_set[name] = other.settings, 1.0
    model.warnings += [f"{name}: {warning}" for warning in other.warnings]
    model.assumptions += [f"{name}: {each}" for each in other.assumptions if each not in model.assumptions]
    largest = {each.quantity: each for each in model.differences}
    for each in other.differences:
        largest[each.quantity] = max(each, largest.get(each.quantity, each), key=lambda difference: difference.size)
    model.differences = list(largest.values())


def _account_for_the_rest(model: Conversion, path: Path) -> None:
    """Add to the account whatever else the folder holds."""
    entered = {entry.table.partition("/")[0] for entry in model.account}
    for file in visible_in(path) if model.account and path.is_dir() else ():
        if file.name not in entered and not is_mapping_file(file):
            model.account.append(
                AccountEntry(file.name, not_used=["a folder" if file.is_dir() else "another kind of file"])
            )


def _with_numbers_in_scale(model: Conversion, origin: Path) -> Conversion:
    """The fit uses only the proportions at age, so numbers that are 1,000 times off the catch can safely be scaled."""
    with on_disk(model, origin) as document:
        settings = read_settings(document)
        with document.naming_the_file():
            data = settings.read()
    for name, fleet in model.settings["fleets"].items():
        if name in data.at_age and (factor := thousandfold(products_over_catch(name, data))) != 1:
            fleet["at_age"] = scaled(fleet["at_age"], 1 / factor)
            model.assume(
                f"Numbers at age times weights are {factor:g} times the catch of {name}. The numbers are taken to be "
                f"in another unit, and scaled by {1 / factor:g}. If the catch or the weights are, correct `units`."
            )
    return model
