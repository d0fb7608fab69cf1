"""TOML files, joined along their `extends` chain, with errors that name the file at fault."""

import re
import tomllib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from mse.data.frames import FrameTable
from mse.data.text import MEGABYTE, read_text
from mse.data.workbooks import WORKBOOKS
from mse.errors import InputError, SettingError, choices

Schema = TypeVar("Schema", bound=BaseModel)
Content = dict[str, Any]

LARGEST_TOML = MEGABYTE
DEEPEST = 32
"""The limit on tables within tables, and on files that extend one another."""

_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".py", *WORKBOOKS)
_NEVER_FILES = ("description", "note", "sheet", "column", "where")
# The parser's time grows with the square of a dotted key's length, so these are found before it starts.
_LONG_KEY = re.compile(rf"""(?:\.[ \t]*+(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')[ \t]*+){{{DEEPEST}}}""")
_NUMBER = re.compile(r"\s*[-+]?[.,]?\d[\d.,]*([eE][-+]?\d+)?[\s%]*")
_FORWARD_SLASHES = str.maketrans({"\\": "/", "\b": "/b", "\f": "/f", "\n": "/n", "\r": "/r", "\t": "/t"})
_COMMON_MISTAKES = {
    r"[\u2018-\u201e]": 'Use straight quotation marks (").',
    r"\\": "Write a path with / in place of \\.",
    r"=\s*\d+,\d": "Write a number with a decimal point and no thousands marks.",
    r"=\s*(True|False|TRUE|FALSE)": "Write true and false in small letters.",
    r"=\s*\.\d": "Write a 0 before the decimal point.",
}


@dataclass(frozen=True)
class SettingsDocument:
    """Layers of settings, each with where it came from. Later layers override earlier ones."""

    layers: tuple[tuple[str, Content], ...]

    @classmethod
    def read(cls, path: Path, find: Callable[[str, Path], Path]) -> "SettingsDocument":
        """Read a file and those that it extends. `find` turns a name in `extends` into a path."""
        chain, layers = [path], []
        while True:
            content = parse_toml(chain[-1])
            parent = content.pop("extends", None)
            layers.append((str(chain[-1]), _resolve_paths(content, chain[-1].parent)))
            if parent is None:
                return cls(tuple(reversed(layers)))
            try:
                found = find(str(parent), chain[-1])
            except (InputError, OSError) as error:
                raise InputError(f"{chain[-1]}: extends: {error}") from None
            if any(found.samefile(earlier) for earlier in chain):
                circle = " -> ".join(link.stem for link in [*chain, found])
                raise InputError(f"{chain[-1]}: extends: the files form a circle ({circle}). Remove one link.")
            if len(chain) == DEEPEST:
                raise InputError(f"{path}: extends: the chain is over the limit of {DEEPEST} files. Shorten it.")
            chain.append(found)

    def overlaid(self, origin: str, content: Content) -> "SettingsDocument":
        return SettingsDocument((*self.layers, (origin, content))) if content else self

    def underlaid(self, origin: str, content: Content) -> "SettingsDocument":
        return SettingsDocument(((origin, content), *self.layers)) if content else self

    def without(self, key: str) -> "SettingsDocument":
        kept = [(origin, {name: layer[name] for name in layer if name != key}) for origin, layer in self.layers]
        return SettingsDocument(tuple(kept))

    @property
    def origin(self) -> str:
        return self.layers[-1][0]

    @property
    def content(self) -> Content:
        merged: Content = {}
        for _, layer in self.layers:
            merged = _merge(merged, layer)
        return merged

    def validate(self, schema: type[Schema]) -> Schema:
        with self.naming_the_file():
            return _validated(schema, self.content)

    @contextmanager
    def naming_the_file(self) -> Iterator[None]:
        """Add to a `SettingError` the name of the last file that set its key."""
        try:
            yield
        except SettingError as error:
            keys = error.key.split(".")
            origin, _ = max(reversed(self.layers), key=lambda layer: len(_present(layer[1], keys)))
            raise InputError(f"{origin}: {error}") from None


def parse_toml(path: Path) -> Content:
    text = read_text(path, LARGEST_TOML).replace("\xa0", " ")
    too_deep = InputError(f"{path}: tables or lists are nested past the limit of {DEEPEST}. Flatten them.")
    if _LONG_KEY.search(text):
        raise too_deep
    try:
        content = tomllib.loads(text)
    except RecursionError:
        raise too_deep from None
    except ValueError as error:
        raise InputError(f"{path}: this is not valid TOML: {error}. {_remedy(text, str(error))}") from None
    level: list[Any] = [content]
    for _ in range(DEEPEST):
        items = [item for each in level for item in (each.values() if isinstance(each, dict) else each)]
        level = [item for item in items if isinstance(item, dict | list)]
    if level:
        raise too_deep
    return content


def _remedy(text: str, message: str) -> str:
    place = re.search(r"at line (\d+)", message)
    line = text.split("\n")[int(place[1]) - 1] if place else text.rstrip().rpartition("\n")[2]
    return next((remedy for mistake, remedy in _COMMON_MISTAKES.items() if re.search(mistake, line)), "Mend that line.")


def with_files_changed(value: Any, change: Callable[[Any], str], key: str = "") -> Any:
    """Some content, with `change` applied to each file's name, and to each DataFrame that stands for a file."""
    if key in _NEVER_FILES:
        return value
    if isinstance(value, dict):
        by_name = key in ("models", "procedures")  # The keys of these tables are the user's names, whatever they are.
        return {name: with_files_changed(item, change, "" if by_name else name) for name, item in value.items()}
    is_name = isinstance(value, str) and (key == "file" or value.casefold().endswith(_SUFFIXES))
    return change(value) if is_name or isinstance(value, FrameTable) else value


def _resolve_paths(content: Content, folder: Path) -> Any:
    """Make each file name relative to the TOML file that gives it, even when another file extends that one."""
    # In "data\table.csv", TOML has taken the backslash and the t for a tab.
    return with_files_changed(content, lambda name: str(folder / name.translate(_FORWARD_SLASHES)))


def _validated(schema: type[Schema], content: Content) -> Schema:
    """Check the content against its schema. Setting a key to `false` removes it, unless the key is a switch."""
    try:
        settings = schema.model_validate(content)
    except InputError as unreadable:
        raise _quoted_number(content, unreadable, []) or unreadable from None
    except ValidationError as failure:
        for error in failure.errors():
            path = _present(content, error["loc"])
            if error["input"] is False and error["type"] != "extra_forbidden" and (rest := _without(content, path)):
                return _validated(schema, rest)
        # A misspelt key is reported as both unknown and missing. The unknown key is the more useful message.
        error = min(failure.errors(), key=lambda error: error["type"] != "extra_forbidden")
        missing = [each for each in failure.errors() if each["type"] == "missing"]
        raise (_lacking(missing, content) if error in missing else _explain(error, content, schema)) from None
    for path, flag in _flags_read_as_numbers(content, settings, []):
        if not flag and (rest := _without(content, path)):
            return _validated(schema, rest)
        raise SettingError(".".join(path), f"{str(flag).lower()} is not a number. Give one, or remove the key.")
    return settings


def _quoted_number(content: Any, error: InputError, path: list[str]) -> SettingError | None:
    """Where a key may name a table's file, a number in quotation marks has been taken for the name of one."""
    if isinstance(content, dict):
        found = (_quoted_number(value, error, [*path, key]) for key, value in content.items())
        return next(filter(None, found), None)
    if isinstance(content, str) and _NUMBER.fullmatch(content) and str(error).startswith(f"{content}: "):
        remedy = "Write a number without them, as in 0.2, or name a table's file."
        return SettingError(".".join(path), f'"{content}" is in quotation marks, so it is read as text. {remedy}')
    return None


def _without(content: Any, path: Sequence[str]) -> Content | None:
    """The content without the `false` at the end of a path of keys, or None if there is no `false` there."""
    if not path or not isinstance(content, dict):
        return None
    if content[path[0]] is False:
        return {key: value for key, value in content.items() if key != path[0]}
    inner = _without(content[path[0]], path[1:])
    return None if inner is None else content | {path[0]: inner}


def _flags_read_as_numbers(given: Any, read: Any, path: list[str]) -> Iterator[tuple[list[str], bool]]:
    """Find true or false given for a number. Read as 0, `max_increase = false` would silently forbid any increase."""
    if isinstance(given, bool) and type(read) in (int, float):
        yield path, given
    elif isinstance(given, dict) and isinstance(read, BaseModel | dict):
        for key, value in dict(read).items():
            yield from _flags_read_as_numbers(given.get(str(key)), value, [*path, str(key)])
    elif isinstance(given, list) and isinstance(read, list | tuple):
        for item, value in zip(given, read, strict=False):
            yield from _flags_read_as_numbers(item, value, path)


def _merge(base: Content, changes: Content) -> Content:
    """Merge tables key by key. A table by year or age, or with a new `file` or `kind`, replaces the old one whole."""
    merged = dict(base)
    for key, value in changes.items():
        old = merged.get(key)
        if value is False and old is not None and not isinstance(old, bool):
            del merged[key]
        elif isinstance(value, dict) and isinstance(old, dict) and not _replaces(old, value):
            merged[key] = _merge(old, value)
        elif isinstance(value, dict) and isinstance(old, str) and value.keys() == {"times"}:
            merged[key] = {"of": old, **value}  # A level that was given by its name alone keeps that name.
        else:
            merged[key] = value
    return merged


def _replaces(old: Content, new: Content) -> bool:
    by_number = any(key.isdigit() for key in [*old, *new])
    new_source = "file" in new or callable(new.get("function"))
    return by_number or new_source or new.get("kind", old.get("kind")) != old.get("kind")


def _present(content: Any, path: Sequence[str | int]) -> list[str]:
    """The steps of a path that exist in the content. The others are pydantic's names for a union's members."""
    steps = []
    for step in path:
        if isinstance(content, dict) and str(step) in content:
            content = content[str(step)]
        elif isinstance(content, list) and str(step).isdigit() and int(step) < len(content):
            content = content[int(step)]
        else:
            continue
        steps.append(str(step))
    return steps


def _lacking(errors: Sequence[ErrorDetails], content: Content) -> SettingError:
    """Name every missing key at once, so that they need not be found one run at a time."""
    paths = ([*_present(content, error["loc"]), str(error["loc"][-1])] for error in errors)
    first, *others = dict.fromkeys(".".join(path) for path in paths)
    also = f" These are missing too: {', '.join(others)}." if others else ""
    return SettingError(first, f"this key is required. Add it: docs/reference/ describes it.{also}")


def _explain(error: ErrorDetails, content: Content, schema: type[BaseModel]) -> SettingError:
    steps, context = _present(content, error["loc"]), error.get("ctx", {})
    last = str(error["loc"][-1:] and error["loc"][-1])
    key = ".".join(steps)
    match error["type"]:
        case "extra_forbidden":
            return SettingError(key, f"unknown key. {choices(last, _keys_at(schema, error['loc'][:-1]))}")
        case "union_tag_not_found":
            return SettingError(f"{key}.kind", "this key is required. Add it: docs/reference/ lists the kinds.")
        case "union_tag_invalid":
            known = re.findall(r"'([^']*)'", context["expected_tags"])
            return SettingError(f"{key}.kind", f"unknown kind '{context['tag']}'. {choices(context['tag'], known)}")
        case "model_type" | "dict_type" | "model_attributes_type":
            return SettingError(key, f"{error['input']!r} is not valid here. It should be a table of keys and values.")
        case "value_error" if isinstance(error["input"], dict):
            return SettingError(key, f"this table {context['error']}.")
    rule = re.sub(r"^(Value error,|Input|List|Dictionary|Value|String) ", "It ", error["msg"])
    return SettingError(key, f"{error['input']!r} is not valid here. {rule.replace(' after validation', '')}.")


def _keys_at(schema: type[BaseModel], path: Sequence[str | int]) -> set[str]:
    """The keys that the table at the end of a path may have."""
    models = [schema]
    for step in path:
        fields = [model.model_fields[str(step)] for model in models if step in model.model_fields]
        of_kind = [
            model
            for model in models
            if "kind" in model.model_fields and step in get_args(model.model_fields["kind"].annotation)
        ]
        models = of_kind or [inner for field in fields for inner in _models_in(field.annotation)] or models
    return {key for model in models for key in model.model_fields}


def _models_in(annotation: Any) -> list[type[BaseModel]]:
    if isinstance(annotation, type) and not get_args(annotation) and issubclass(annotation, BaseModel):
        return [annotation]
    return [model for argument in get_args(annotation) for model in _models_in(argument)]
