"""The results that ASAP writes for R: nested lists of vectors and matrices. The text is parsed, and never run."""

import math
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from mse.arrays import Array, Matrix
from mse.data.numbers import PLAIN_NUMBER, parse_number
from mse.data.text import read_text
from mse.errors import InputError

_TOKEN = re.compile(r'#[^\n]*|"[^"\n]*"|[(),=]|[^\s(),="#]+|"')
_UNDEFINED = re.compile(r"NA|NULL|[-+]?(nan|inf|1\.)(\(ind\))?", re.IGNORECASE)
_WINDOWS_NAN = re.compile(r"-?1\.#(IND|INF|QNAN|SNAN)[0-9e+-]*|-?nan\(ind\)", re.IGNORECASE)
_DEEPEST = 32


@dataclass(frozen=True)
class AsapResults:
    path: Path
    content: Any

    @classmethod
    def read(cls, path: Path) -> "AsapResults":
        parser = _RdatParser(path, _WINDOWS_NAN.sub("NA", read_text(path)))
        return cls(path, parser.value(0))

    def refuse(self, name: str, problem: str) -> InputError:
        return InputError(f"{self.path}, {name}: {problem}")

    def find(self, name: str) -> Any:
        """The member with a name such as parms$styr, or None."""
        found = self.content
        for step in name.split("$"):
            found = found.get(step) if isinstance(found, dict) else None
        return found

    def numbers(self, name: str, *shape: int, least: float = 0.0) -> Array:
        """A member that must have this shape. With none, it is a vector of any length."""
        found = self.find(name)
        values = np.atleast_1d(found) if isinstance(found, float | np.ndarray) else None
        if values is None:
            raise self.refuse(name, "these numbers are missing. Name the whole .rdat of a finished run of ASAP 3.")
        if values.shape != (shape or (values.size,)):
            raise self.refuse(name, f"its size is {values.shape}, and should be {shape}. Write the file again.")
        if not (np.isfinite(values) & (values >= least)).all():
            raise self.refuse(name, f"a value is undefined or below {least:g}. Check that the run of ASAP converged.")
        return values

    def whole(self, name: str, least: int, most: int) -> int:
        value = self.numbers(name, 1, least=least)[0]
        if value > most or value % 1:
            raise self.refuse(name, f"it is {value:g}, and should be a whole number from {least} to {most}. Mend it.")
        return int(value)


def read_bsn(path: Path, ages: int) -> Matrix:
    """AGEPRO's file of starting numbers, which has a draw on each line and no header."""
    draws = []
    for number, line in enumerate(read_text(path).split("\n"), start=1):
        values = [parse_number(word, ".") for word in line.split()]
        if values and (len(values) != ages or not all(value is not None and value >= 0 for value in values)):
            raise InputError(f"{path}, line {number}: a draw has a number for each of the {ages} ages. Mend the line.")
        draws += [values] * bool(values)
    if not draws:
        raise InputError(f"{path}: there are no draws. Move the file away, or write it again.")
    return np.array(draws)


class _RdatParser:
    def __init__(self, path: Path, text: str) -> None:
        self._path, self._text = path, text
        self._tokens = [token for token in _TOKEN.finditer(text) if token[0][0] != "#"]
        self._place = 0

    def value(self, depth: int) -> Any:
        word = self._take()
        if self._peek() == "(":
            if word not in ("structure", "list", "c") or depth > _DEEPEST:
                raise self._unexpected(word)
            self._take()
            return self._call(word, depth)
        if PLAIN_NUMBER.fullmatch(word):
            return float(word)
        if _UNDEFINED.fullmatch(word):
            return math.nan
        if len(word) > 1 and word[0] == '"':
            return word[1:-1]
        raise self._unexpected(word)

    def _call(self, function: str, depth: int) -> Any:
        plain, named = [], {}
        while self._peek() != ")":
            if self._peek(1) == "=":
                name, _ = self._take(), self._take()
                named[name] = self.value(depth + 1)
            else:
                plain.append(self.value(depth + 1))
            if self._peek() != ")" and (mark := self._take()) != ",":
                raise self._unexpected(mark)
        self._take()
        if function == "c":
            return np.array(plain, dtype=np.float64) if all(isinstance(each, float) for each in plain) else plain
        if function == "list":
            return named or plain
        inner, size = plain[0] if plain else None, named.get(".Dim")
        if not (isinstance(inner, np.ndarray) and isinstance(size, np.ndarray)):
            return inner
        if len(size) != 2 or not (size >= 1).all() or size.max() > inner.size or size.astype(int).prod() != inner.size:
            raise self._error("a matrix does not have the size that it states")
        return inner.reshape(size.astype(int), order="F")

    def _peek(self, ahead: int = 0) -> str:
        return self._tokens[self._place + ahead][0] if self._place + ahead < len(self._tokens) else ""

    def _take(self) -> str:
        if not (word := self._peek()):
            raise InputError(f"{self._path}: the file ends too soon. Name the whole .rdat of a finished run of ASAP.")
        self._place += 1
        return word

    def _unexpected(self, word: str) -> InputError:
        return self._error(f"'{word[:40]}' does not belong here")

    def _error(self, problem: str) -> InputError:
        line = self._text.count("\n", 0, self._tokens[self._place - 1].start()) + 1
        return InputError(f"{self._path}, line {line}: {problem}. Name an .rdat as ASAP wrote it.")
