"""A function that lives in a notebook or a script, written out as a Python file that gives the same advice."""

import ast
import base64
import dis
import inspect
import sys
import textwrap
from collections.abc import Callable, Iterator
from contextlib import suppress
from copy import deepcopy
from functools import partial
from pathlib import Path
from pickle import PicklingError
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from mse.management.pickling import pickled
from mse.management.python_rule import name_of
from mse.management.user_code import is_installed

_OURS = "_mse_"
"""The start of the names that the file needs for itself."""
_UNPICKLE = f"""def {_OURS}unpickled(text):
    '''What could not be written as source is stored as a pickle. It needs Python {{}}.{{}}.'''
    import base64
    import pickle

    return pickle.loads(base64.b64decode(text))""".format(*sys.version_info)


class _NoSourceError(Exception):
    """The function cannot be written as source without the risk of changing what it does."""


def function_file(function: Callable[..., Any]) -> tuple[str, str]:
    """The text of a file that defines the function with all that it refers to, and the function's name there."""
    name = name_of(function)
    name = name if name.isidentifier() and name not in ("lambda", "partial") else "advise"
    module = _ModuleWriter()
    try:
        name = f"{name}_with_values" if isinstance(function, partial) and name_of(function.func) == name else name
        module.define(name, function)
    except (_NoSourceError, TypeError, PicklingError):
        module = _ModuleWriter()
        module.statements.append(f"{name} = {module.pickle_of(function)}")
    return module.text(), name


class _ModuleWriter:
    def __init__(self) -> None:
        self.imports: set[str] = set()
        self.statements: list[str] = []
        self._defined: dict[str, object] = {}

    def text(self) -> str:
        heading = '"""A rule that was given in Python, with the values that it referred to when it was run."""'
        imports = "\n".join(["from __future__ import annotations", "", *sorted(self.imports)])
        return "\n\n\n".join([f"{heading}\n\n{imports}".strip(), *self.statements]) + "\n"

    def define(self, name: str, value: object) -> None:
        if name in self._defined:
            if self._defined[name] is not value:  # Two modules, or two closures, use this name for different things.
                raise _NoSourceError
            return
        twin = next((other for other, each in self._defined.items() if each is value), None)
        self._defined[name] = value
        if statement := _import_of(name, value):
            self.imports.add(statement)
        elif isinstance(value, FunctionType):
            self.statements.append(self._function(name, value))
        else:
            # Two names for one list must still be one list.
            shared = twin if isinstance(value, list | dict | np.ndarray) else None
            self.statements.append(f"{name} = {shared or self._expression(value)}")

    def pickle_of(self, value: object) -> str:
        if _UNPICKLE not in self.statements:
            self.statements.insert(0, _UNPICKLE)
        lines = textwrap.wrap(base64.b64encode(pickled(value)).decode("ascii"), 112)
        return f"{_OURS}unpickled(\n" + "".join(f'    "{line}"\n' for line in lines) + ")"

    def _function(self, name: str, function: FunctionType) -> str:
        node, text = _source_of(function)
        used = set(_names_in(function.__code__))
        for each, value in _referred_to(function).items():
            self.define(each, value)
            if isinstance(value, ModuleType):
                self.imports |= {f"import {module}" for module in _submodules(value.__name__, used)}
        written = self._with_defaults_as_values(node, function)
        if isinstance(written, ast.Lambda):
            return f"{name} = {ast.unparse(written)}"
        written.name = name
        as_typed = node.col_offset == 0 and ast.dump(written) == ast.dump(node)  # Only this keeps its comments.
        return (as_typed and ast.get_source_segment(text, node)) or ast.unparse(written)

    def _with_defaults_as_values(
        self, node: ast.FunctionDef | ast.Lambda, function: FunctionType
    ) -> ast.FunctionDef | ast.Lambda:
        """A default was worked out when the function was defined, from names that may have changed since."""

        def parsed(value: object) -> ast.expr:
            return ast.parse(self._expression(value), mode="eval").body

        node, by_keyword = deepcopy(node), function.__kwdefaults__ or {}
        node.args.defaults = [parsed(value) for value in function.__defaults__ or ()]
        keywords = [argument.arg for argument in node.args.kwonlyargs]
        node.args.kw_defaults = [parsed(by_keyword[each]) if each in by_keyword else None for each in keywords]
        return node

    def _expression(self, value: object) -> str:
        if _is_literal(value):
            return repr(value)
        if isinstance(value, np.ndarray | np.generic) and type(value).__module__ == "numpy" and np.size(value):
            items = value.tolist()
            if value.dtype.kind in "bif" and _is_literal(items):
                self.define("np", np)
                return f"np.array({items!r}, dtype={value.dtype.name!r})" + "[()]" * isinstance(value, np.generic)
        if type(value) is partial and name_of(value.func).isidentifier() and name_of(value.func) != "lambda":
            self.imports.add("import functools")
            self.define(name_of(value.func), value.func)
            keywords = (f"{key}={self._expression(each)}" for key, each in value.keywords.items())
            arguments = [name_of(value.func), *map(self._expression, value.args), *keywords]
            return f"functools.partial({', '.join(arguments)})"
        return self.pickle_of(value)


def _is_literal(value: object) -> bool:
    if type(value) in (list, tuple, dict):
        items: Any = value
        return all(map(_is_literal, items.items() if isinstance(items, dict) else items))
    return type(value) in (bool, int, str, type(None)) or (type(value) is float and bool(np.isfinite(value)))


def _import_of(name: str, value: Any) -> str | None:
    """The statement that imports an installed module, or something that one defines."""
    if isinstance(value, ModuleType):
        renamed = f" as {name}" * (name != value.__name__)
        return f"import {value.__name__}{renamed}" if _is_library(value.__name__) else None
    module, own = getattr(value, "__module__", None), getattr(value, "__name__", None)
    if isinstance(own, str) and _is_library(module) and getattr(sys.modules[str(module)], own, None) is value:
        return f"from {module} import {own}" + f" as {name}" * (name != own)
    return None


def _is_library(module: str | None) -> bool:
    if module not in sys.modules or module == "__main__":
        return False
    package, file = str(module).partition(".")[0], getattr(sys.modules[str(module)], "__file__", None)
    return package in ("mse", *sys.stdlib_module_names) or bool(file and is_installed(Path(file).parent))


def _submodules(module: str, used: set[str]) -> Iterator[str]:
    """`scipy.stats.norm` needs `import scipy.stats`, and not just `import scipy`."""
    for name in used:
        if _is_library(inner := f"{module}.{name}"):
            yield inner
            yield from _submodules(inner, used)


def _codes_in(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _codes_in(constant)


def _names_in(code: CodeType) -> Iterator[str]:
    return (name for each in _codes_in(code) for name in each.co_names)


def _referred_to(function: FunctionType) -> dict[str, object]:
    """The values of the global and the enclosed names that a function reads."""
    code = function.__code__
    steps = (step for each in _codes_in(code) for step in dis.get_instructions(each))
    read = [step.argval for step in steps if step.opname in ("LOAD_GLOBAL", "LOAD_NAME")]
    found = {name: function.__globals__[name] for name in read if name in function.__globals__}
    for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # The name has not been given a value.
            found[name] = cell.cell_contents
    return found


def _source_of(function: FunctionType) -> tuple[ast.FunctionDef | ast.Lambda, str]:
    """A function's definition, and the text of the file or the notebook's cell that holds it."""
    code = function.__code__
    try:
        text = "".join(inspect.findsource(code)[0])
        tree = ast.parse(text)
        # A notebook compiles each statement alone, and a script all at once.
        units = [tree, *(ast.Module([statement], []) for statement in tree.body)]
        current = any(code in _codes_in(compile(unit, "", "exec", dont_inherit=True)) for unit in units)
    except (OSError, SyntaxError):
        raise _NoSourceError from None
    kinds = ast.Lambda if code.co_name == "<lambda>" else ast.FunctionDef
    nodes = [node for node in ast.walk(tree) if isinstance(node, kinds) and node.lineno == code.co_firstlineno]
    # A file may have been edited since it was imported. A decorated function starts on another line than its `def`.
    if not current or len(nodes) != 1 or vars(function) or any(isinstance(n, ast.Nonlocal) for n in ast.walk(nodes[0])):
        raise _NoSourceError
    assert isinstance(nodes[0], ast.FunctionDef | ast.Lambda)
    return nodes[0], text
