"""TOML files that are pleasant to read and to edit."""

import textwrap
from collections.abc import Mapping
from typing import Any

import numpy as np
import tomlkit

from mse.study.definitions.documents import Content

_WIDTH = 118


def comment(*paragraphs: str, bullet: str = "") -> str:
    indent = "# " + " " * len(bullet)
    return "".join(
        textwrap.fill(" ".join(text.split()), _WIDTH, initial_indent=f"# {bullet}", subsequent_indent=indent) + "\n"
        for text in paragraphs
    )


def to_toml(content: Content, hints: Mapping[str, str] = {}) -> str:
    """`hints` are comments by dotted key, with * for a name of the user's. Each is given where it first applies."""
    return "\n".join(_table(content, (), dict(hints))).strip() + "\n"


def _table(content: Content, path: tuple[str, ...], hints: dict[str, str]) -> list[str]:
    content = {str(key): value for key, value in content.items() if value is not None}
    sections = {key: value for key, value in content.items() if _is_section((*path, key), value)}
    lines = []
    if path and len(sections) < max(len(content), 1):
        lines += ["", *comment(*filter(None, [_hint(path, hints)])).splitlines(), f"[{'.'.join(map(_key, path))}]"]
    for key, value in content.items():
        if key not in sections:
            line, hint = f"{_key(key)} = {_value(value)}", _hint((*path, key), hints)
            if hint and len(line) + len(hint) + 3 > _WIDTH:
                lines += [*comment(hint).splitlines(), line]
            else:
                lines.append(f"{line} # {hint}" if hint else line)
    return lines + [line for key, value in sections.items() for line in _table(value, (*path, key), hints)]


def _is_section(path: tuple[str, ...], value: Any) -> bool:
    """The main tables and their named members have headers, as does any other that is too long for a line."""
    if not isinstance(value, dict) or "file" in value or path[-1] == "units":
        return False
    if len(_value(value)) + len(path[-1]) + 3 > _WIDTH:
        return True
    main = len(path) == 1 or (len(path) == 2 and path[0] in ("fleets", "surveys", "statistics"))
    return main and not any(str(key).isdecimal() for key in value)


def _hint(path: tuple[str, ...], hints: dict[str, str]) -> str:
    return hints.pop(".".join(path), "") or hints.pop(".".join((path[0], "*", *path[2:])) if path[1:] else "", "")


def _key(key: object) -> str:
    return tomlkit.key(str(key)).as_string()


def _value(value: Any) -> str:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        pairs = [f"{_key(key)} = {_value(item)}" for key, item in value.items() if item is not None]
        return f"{{ {', '.join(pairs)} }}" if pairs else "{}"
    if isinstance(value, list | tuple):
        items = [_value(item) for item in value]
        if len(line := f"[{', '.join(items)}]") > _WIDTH and all(isinstance(item, str) for item in value):
            return "[\n" + "".join(f"    {item},\n" for item in items) + "]"
        return line
    return str(tomlkit.item(value).as_string())
