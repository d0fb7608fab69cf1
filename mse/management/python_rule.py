"""A user's Python function as a rule."""

import inspect
import linecache
import sys
import traceback
from collections.abc import Callable
from functools import lru_cache
from pathlib import Path
from types import ModuleType
from typing import Any, ClassVar, Literal, cast

import cloudpickle
import numpy as np
from pydantic import PrivateAttr, field_serializer

from mse.arrays import Vector
from mse.cache import digest
from mse.data.text import read_text
from mse.errors import InputError, ProcedureError, SettingError, choices
from mse.management.rules import BaseRule
from mse.management.situation import Situation

Function = Callable[..., Any]


class PythonRule(BaseRule):
    """`function(now, **parameters)`. A file travels to workers as its text, so they need not share a disk."""

    needs_abundance: ClassVar[bool] = False
    kind: Literal["python"]
    file: Path | None = None
    function: str | Function = "advise"
    parameters: dict[str, Any] = {}

    _source: str = PrivateAttr("")

    def model_post_init(self, _: Any) -> None:
        if self.file is not None:
            self._source = read_text(self.file)
        function = self._function()
        try:
            inspect.signature(function).bind(None, **self.parameters)
        except TypeError as error:
            raise SettingError(
                "rule.parameters", f"they do not fit the function ({error}). It is called as f(now, **parameters)."
            ) from None

    @field_serializer("file")
    def _name_and_content(self, file: Path | None) -> dict[str, str] | None:
        return None if file is None else {"name": file.name, "sha256": digest(self._source)}

    @field_serializer("function")
    def _name_and_code(self, function: str | Function) -> str | dict[str, str]:
        if isinstance(function, str):
            return function
        try:
            source = inspect.getsource(function)
        except (OSError, TypeError):
            source = ""
        return {"name": name_of(function), "sha256": digest(source.encode("utf-8") + cloudpickle.dumps(function))}

    def __call__(self, now: Situation) -> Vector:
        function = self._function()
        try:
            advice = function(now, **self.parameters)
        except Exception as error:
            raise ProcedureError(_their_traceback(error)) from error
        values = np.asarray(advice)
        if values.dtype.kind not in "fiu" or values.shape not in ((), now.tac.shape):
            found = "None" if advice is None else f"{values.dtype} values of shape {values.shape}"
            raise ProcedureError(f"It returned {found}. Return one TAC for each replicate, of shape {now.tac.shape}.")
        return np.broadcast_to(values, now.tac.shape).astype(np.float64)

    def _function(self) -> Function:
        if not isinstance(self.function, str):
            return self.function
        if self.file is None:
            raise SettingError("rule.file", "this key is required. Name the Python file.")
        module = _load(self.file, self._source)
        own = {
            name: value
            for name, value in vars(module).items()
            if inspect.isfunction(value) and value.__module__ == module.__name__
        }
        if callable(function := getattr(module, self.function, None)):
            return cast(Function, function)
        if len(own) == 1 and "function" not in self.model_fields_set:
            return next(iter(own.values()))
        raise InputError(
            f"{self.file}: there is no function '{self.function}'. {choices(self.function, own)} "
            f"Name it as {self.file.name}:NAME."
        )


def name_of(function: Function) -> str:
    return str(getattr(function, "__name__", type(function).__name__)).strip("<>")


@lru_cache(maxsize=64)
def _load(file: Path, source: str) -> ModuleType:
    module = ModuleType(f"mse_rule_{digest([str(file), source])[:12]}")
    module.__file__ = str(file)
    sys.modules[module.__name__] = module
    linecache.cache[str(file)] = (len(source), None, source.splitlines(keepends=True), str(file))
    # As with a script, the file may import its neighbours.
    if str(file.parent.resolve()) not in sys.path:
        sys.path.append(str(file.parent.resolve()))
    try:
        exec(compile(source, str(file), "exec"), vars(module))
    except Exception as error:
        raise ProcedureError(f"{file} could not be loaded.\n{_their_traceback(error)}") from error
    return module


def _their_traceback(error: Exception) -> str:
    """The traceback from the user's first line on."""
    frames = error.__traceback__ and error.__traceback__.tb_next
    return "".join(traceback.format_exception(type(error), error, frames)).rstrip()
