"""A user's Python function as a rule."""

import importlib
import inspect
import textwrap
import traceback
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from pickle import PicklingError
from types import ModuleType
from typing import Any, ClassVar, Literal, cast

import numpy as np
from pydantic import PrivateAttr, field_serializer

from mse.arrays import Vector
from mse.cache import digest
from mse.data.text import read_text
from mse.errors import InputError, ProcedureError, SettingError, choices
from mse.management.pickling import function_hash, pickled
from mse.management.rules import BaseRule
from mse.management.situation import Situation
from mse.management.user_code import UserProgram

Function = Callable[..., Any]


class PythonRule(BaseRule):
    """A rule that calls `function(now, **parameters)`. Its file and local modules are sent to workers as text."""

    needs_abundance: ClassVar[bool] = False
    kind: Literal["python"]
    file: Path | None = None
    """The Python file that defines the function."""
    function: str | Function = "advise"
    """The function's name in that file. In Python it may be the function itself."""
    parameters: dict[str, Any] = {}
    """Values for the function's other arguments, by name."""

    _program: UserProgram | None = PrivateAttr(None)

    def model_post_init(self, _: Any) -> None:
        if self.file is not None:
            text = read_text(self.file)
            _load(UserProgram.gather(self.file, text))
            # Loading may have added folders of modules to the path.
            self._program = UserProgram.gather(self.file, text)
        try:
            inspect.signature(self._function()).bind(None, **self.parameters)
        except TypeError as error:
            known = self._defaults()
            unknown = [name for name in self.parameters if name not in known]
            cure = choices(unknown[0], known) if known and unknown else "It is called as f(now, **parameters)."
            raise SettingError("rule.parameters", f"they do not fit the function ({error}). {cure}") from None

    def tunable_settings(self) -> dict[str, Any]:
        return {"parameters": self._defaults() | self.parameters}

    def _defaults(self) -> dict[str, Any]:
        """The function's named arguments after `now`, each with its default or else None."""
        others = list(inspect.signature(self._function()).parameters.values())[1:]
        return {
            each.name: None if each.default is each.empty else each.default
            for each in others
            if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)
        }

    @field_serializer("file")
    def _name_and_content(self, file: Path | None) -> dict[str, Any] | None:
        if file is None or self._program is None:
            return None
        return {"name": file.name, "sha256": digest(self._program.sources[0].text), **_hashes_of_inputs(self._program)}

    @field_serializer("function")
    def _name_and_code(self, function: str | Function) -> str | dict[str, Any]:
        return function if isinstance(function, str) else function_identity(function)

    def __call__(self, now: Situation) -> Vector:
        function = self._function()
        try:
            advice = function(now, **self.parameters)
        except Exception as error:
            raise ProcedureError(_user_traceback(error) + _remedy(error, now)) from error
        values = np.asarray(advice)
        if values.dtype.kind not in "fiu" or values.shape not in ((), now.tac.shape):
            found = "None" if advice is None else f"{values.dtype} values of shape {values.shape}"
            raise ProcedureError(f"It returned {found}. Return one TAC for each replicate, of shape {now.tac.shape}.")
        return np.broadcast_to(values, now.tac.shape).astype(np.float64)

    def require_portable(self) -> None:
        """Refuse a function that could be neither stored with a run nor sent to a worker."""
        try:
            pickled(self.function)
        except (TypeError, PicklingError) as error:
            cure = "Open or create that inside the function, so that the rule can be stored and sent to workers."
            raise SettingError("rule", f"the function uses something that cannot be copied ({error}). {cure}") from None

    def _function(self) -> Function:
        if not isinstance(self.function, str):
            return self.function
        if self.file is None or self._program is None:
            raise SettingError("rule.file", "this key is required. Name the Python file.")
        module = _load(self._program)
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


def function_identity(function: Function) -> dict[str, Any]:
    """What a record keeps of a function: its name, and the hashes of its code and of the files that it reads."""
    reads, modules = {}, []
    with suppress(OSError, TypeError, ImportError):
        program = UserProgram.gather(Path(inspect.getfile(function)), textwrap.dedent(inspect.getsource(function)))
        reads = _hashes_of_inputs(program)
        # A module may have been edited since it was imported, so the loaded code is hashed as well as its text.
        modules = [importlib.import_module(each.name) for each in program.sources[1:] if "." not in each.name]
    return {"name": name_of(function), "sha256": function_hash([function, *modules]), **reads}


def _remedy(error: Exception, now: Situation) -> str:
    """What to do about the commonest errors: an `if` on an array, an estimate that is not made, or unknown data."""
    if isinstance(error, ValueError) and "truth value of an array" in str(error):
        return (
            "\nA rule decides for all replicates at once, so each value is an array. In place of `if`, use "
            "np.where(condition, one, other), and in place of min and max, np.minimum and np.maximum."
        )
    estimate = getattr(now, "estimate", None)
    if estimate is None:
        return ""
    if isinstance(error, AttributeError) and error.obj is estimate:
        known = "`outlook`, `abundance`, `f`, `years` and `converged`"
        return f"\nAn estimate has {known}. With an assessment, SSB by year is now.estimate.abundance['ssb']."
    on_nothing = isinstance(error, AttributeError | TypeError) and "NoneType" in str(error)
    if estimate.outlook is None and (on_nothing or (isinstance(error, KeyError) and error.args == ("ssb",))):
        return (
            "\nThis procedure has no assessment, so now.estimate has only survey indices: its `outlook` and `f` are "
            'None. To get them, give it an estimator, as in {"estimator": {"kind": "scaa"}, "rule": ...} in Python, '
            'or estimator = { kind = "scaa" } in its TOML file. {"kind": "shortcut", "sigma": 0.2} is a quicker one.'
        )
    if isinstance(error, KeyError):
        series = {key: ", ".join(getattr(now.data, key)) or "nothing" for key in ("indices", "catches", "at_age")}
        return "".join(f"\nnow.data.{key} has {names}." for key, names in series.items())
    return ""


def _hashes_of_inputs(program: UserProgram) -> dict[str, Any]:
    files = {name: {"name": name, "sha256": content} for name, content in program.hashes().items()}
    return {"reads": files} if files else {}


def _load(program: UserProgram) -> ModuleType:
    try:
        return program.load()
    except Exception as error:
        raise ProcedureError(f"{program.sources[0].path} could not be loaded.\n{_user_traceback(error)}") from error


def _user_traceback(error: Exception) -> str:
    """The traceback without our own lines, or those of Python's importer."""
    found = traceback.TracebackException.from_exception(error)
    ours = (str(Path(__file__).parent), "<frozen importlib", str(Path(importlib.__file__).parent))
    found.stack[:] = [frame for frame in found.stack if not frame.filename.startswith(ours)]
    return "".join(found.format()).rstrip()
