"""Model files and other TOML files, laid out to be read and edited by hand."""

import re
import textwrap
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import tomlkit

from mse.formats.account import write_account
from mse.formats.interface import REFERENCE, Conversion
from mse.study.definitions.documents import Content

_WIDTH = 118
_HINTS = {
    "ages": "The last age is a plus group, unless `last_age` says otherwise.",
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
    "surveys.*.extra_variance": "Added to the variance that the CV gives. With a `start`, it is estimated.",
    "numbers": "The assessment's estimates at the start of each year.",
    "groups": "Each group's share of the recruits.",
    "forecast": "The source's own forecast. `mse project --source-forecast` replays it, and nothing else reads it.",
    "future.recruitment.match_past": "Whether the curve is scaled to give the past recruits.",
    "estimated_ages": "The survivors' ages, at the start of the year after the last.",
    "oldest_f_ages": "F at the oldest true age comes from the F of these.",
    "alpha": "F in the plus group over F at the oldest true age.",
    "future.parameters": "Without this key, each replicate draws its own history.",
    "future.recruitment.breakpoint": 'The SSB below which recruitment falls. It may be an amount, or "lowest-ssb".',
    "future.recruitment.residuals": 'Each year takes a past residual. "lognormal" is the other choice.',
}
_STATED_CURVE_HINTS = {
    "recruitment": "The assessment's own curve. Without `ssb0`, a curve is fitted to its recruits.",
    "recruitment.steepness": "",
    "recruitment.r0": "",
    "reference": "What reference points and the future have. Whatever is not stated is a mean over the last years.",
}


def write_model(model: Conversion, folder: Path, name: str = REFERENCE) -> Path:
    """Write the tables and the model file, and return the path of the latter."""
    folder.mkdir(parents=True, exist_ok=True)
    for file, table in model.tables.items():
        table.to_csv(folder / file, index=False, float_format="%.15g", encoding="utf-8", lineterminator="\n")
    if model.account:
        write_account(model.account, folder)
    heading = comment(f"The {name} model. docs/reference/ describes every key, and `mse check` tests your changes.")
    if model.assumptions:
        heading += "#\n" + comment("What the source did not settle:") + comment(*model.assumptions, bullet="- ")
    path = folder / f"{name}.toml"
    hints = _HINTS | (_STATED_CURVE_HINTS if {"r0", "ssb0"} <= model.settings.get("recruitment", {}).keys() else {})
    path.write_text(f"{heading}\n{to_toml(model.settings, hints)}", encoding="utf-8")
    return path


def scaled(value: float | str | list[float] | Content, factor: float) -> float | list[float] | Content:
    """A setting by age, in any of its forms, multiplied by a factor."""
    if isinstance(value, str):
        value = {"file": value}
    if isinstance(value, dict) and "file" in value:
        return value | {"scale": value.get("scale", 1.0) * factor}
    if isinstance(value, dict):
        return {age: scaled(each, factor) for age, each in value.items()}
    return [round(each * factor, 10) for each in value] if isinstance(value, list) else round(value * factor, 10)


def comment(*paragraphs: str, bullet: str = "") -> str:
    """A user's labels may be among the words, and TOML allows no control character in a comment."""
    indent = "# " + " " * len(bullet)
    paragraphs = tuple(re.sub(r"[\x00-\x1f\x7f]", " ", text) for text in paragraphs)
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
