"""Mappings given in Python, turned into the content that a TOML file with the same keys would have."""

import os
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from mse.data.frames import FrameTable
from mse.errors import InputError, SettingError
from mse.management.python_rule import name_of
from mse.study.definitions.documents import DEEPEST, Content, SettingsDocument

PathName: TypeAlias = str | os.PathLike[str]
Definition: TypeAlias = PathName | Mapping[str, Any]
"""A scenario, a model or a procedure: its name, its path, or a mapping with the keys of its file."""

_Keys: TypeAlias = tuple[str, ...]
_NEVER_TABLES = ("catches", "tacs", "reference_set")
"""For these keys, a pandas Series stands for a mapping."""


def document_of(given: Mapping[str, Any], origin: str, find: Callable[[str], SettingsDocument]) -> SettingsDocument:
    """A mapping joined with what it extends, which is another mapping or a name for `find` to look up."""
    try:
        content = _table(given, (), origin)
    except SettingError as error:
        raise InputError(f"{origin}: {error}") from None
    layers: list[tuple[str, Content]] = []
    while isinstance(parent := content.pop("extends", False), dict):
        layers, content = [(origin, content), *layers], parent
    if parent is not False and not isinstance(parent, str):
        raise InputError(f"{origin}: extends: {parent!r} is not valid here. Give a name, a path or a mapping.")
    try:
        inherited = () if parent is False else find(parent).layers
    except InputError as error:
        raise InputError(f"{origin}: extends: {error}") from None
    return SettingsDocument((*inherited, (origin, content), *layers))


def extended_name(given: Mapping[str, Any]) -> str | None:
    """The name or the path that a mapping extends, perhaps through other mappings."""
    parent: Any = given
    for _ in range(DEEPEST):
        parent = parent.get("extends") if isinstance(parent, Mapping) else parent
    return os.fspath(parent) if isinstance(parent, str | os.PathLike) else None


def _table(given: "Mapping[Any, Any] | pd.Series[float]", keys: _Keys, origin: str) -> Content:
    if len(keys) > DEEPEST:
        raise SettingError(keys[0], f"mappings are nested past the limit of {DEEPEST}. Does one hold itself?")
    return {str(key): _value(value, (*keys, str(key)), origin) for key, value in given.items()}


def _value(value: Any, keys: _Keys, origin: str) -> Any:
    names_a_procedure = keys[0] == "procedures" and len(keys) <= 2
    is_rule = keys[-1] == "rule" and not names_a_procedure and not {"grid", "tune"} & set(keys)
    if is_rule and callable(value):
        return {"kind": "python", "function": value}
    if isinstance(value, Mapping) or (isinstance(value, pd.Series) and keys[-1] in _NEVER_TABLES):
        return _table(_with_own_function(dict(value), keys) if is_rule else value, keys, origin)
    if isinstance(value, pd.DataFrame | pd.Series):
        return FrameTable.of(value, ".".join(key for key in keys if key not in ("extends", "file")), origin)
    if isinstance(value, np.ndarray | np.generic | pd.Index):
        return _value(value.tolist(), keys, origin)
    if isinstance(value, list | tuple | range):
        return [_value(item, keys, origin) for item in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if value is None:  # As `false` does in a file, it removes the key.
        return False
    if isinstance(value, str | int | float | FrameTable):
        return value
    if callable(value) and (names_a_procedure or (keys[-1] == "function" and "grid" not in keys)):
        return value
    cure = "Only a procedure's rule may be one, and not in a grid." if callable(value) else "Give what TOML could hold."
    raise SettingError(".".join(keys), f"a {type(value).__name__} is not valid here. {cure}")


def _with_own_function(rule: Content, keys: _Keys) -> Content:
    """A function needs no `kind`. The parameters that TOML could not hold, such as arrays, are bound to it."""
    function, given = rule.get("function"), rule.get("parameters")
    bound = {name: each for name, each in given.items() if not _is_toml(each)} if isinstance(given, Mapping) else {}
    if not callable(function):
        for name in bound:
            problem = "a file could not hold this value. Give the function itself beside it, as `function`."
            raise SettingError(".".join([*keys, "parameters", name]), problem)
        return rule
    if given and bound:
        with_values = partial(function, **bound)
        vars(with_values)["__name__"] = name_of(function)
        rule = rule | {"function": with_values, "parameters": {key: given[key] for key in given if key not in bound}}
    return {"kind": "python", **rule}


def _is_toml(value: Any) -> bool:
    if isinstance(value, dict):
        return all(isinstance(key, str) and _is_toml(item) for key, item in value.items())
    if isinstance(value, float | np.floating):
        return bool(np.isfinite(value))
    return all(map(_is_toml, value)) if isinstance(value, list) else isinstance(value, str | int | np.integer)
