"""Pickling and hashing a user's functions, together with the parts of their own modules that they use."""

import io
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

import cloudpickle

from mse.cache import digest
from mse.management.user_code import PREFIX, is_installed


def pickled(content: object) -> bytes:
    """Pickle an object, and include the code of the user's own modules, which a worker may be unable to import."""
    try:
        with _local_modules_by_value():
            return bytes(cloudpickle.dumps(content))
    except Exception:  # Such a module holds something that cannot be pickled, so the worker must import it.
        return bytes(cloudpickle.dumps(content))


def function_hash(function: object) -> str:
    """A hash of the function's code, the values that it refers to, and the user's other functions that it calls."""
    stream = io.BytesIO()
    try:
        with _local_modules_by_value():
            _StablePickler(stream).dump(function)
    except Exception:  # A module that cannot be pickled is hashed by the text of its file.
        files = sorted(Path(str(module.__file__)) for module in _local_modules())
        stream = io.BytesIO()
        _StablePickler(stream).dump([function, [file.read_bytes() for file in files if file.is_file()]])
    return digest(stream.getvalue())


class _StablePickler(cloudpickle.Pickler):  # type: ignore[misc]
    """Leaves out what differs between processes: line numbers, the order of sets, and classes' random labels."""

    def persistent_id(self, value: object) -> object:
        if isinstance(value, CodeType):
            names = value.co_names, value.co_varnames, value.co_freevars, value.co_argcount, value.co_kwonlyargcount
            return [value.co_code, value.co_exceptiontable, repr(names), value.co_consts]
        if isinstance(value, set | frozenset) and all(isinstance(each, str) for each in value):
            return sorted(value)
        return None

    def reducer_override(self, value: object) -> Any:
        reduced = super().reducer_override(value)
        if not isinstance(value, type) or reduced is NotImplemented or len(reduced) < 3:
            return reduced
        build, arguments, *state = reduced
        return build, tuple(each for each in arguments if not isinstance(each, str)), *state


@contextmanager
def _local_modules_by_value() -> Iterator[None]:
    registered = cloudpickle.list_registry_pickle_by_value()
    modules = {module for module in _local_modules() if module.__name__ not in registered}
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        yield
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)


def _local_modules() -> Iterator[ModuleType]:
    for name, module in list(sys.modules.items()):
        own = vars(module) if type(module) is ModuleType else {}
        ours = name.partition(".")[0] == "mse" or name.startswith(PREFIX)
        if not ours and own.get("__name__") == name and _is_local(own.get("__file__") or ""):
            yield module


@cache
def _is_local(file: str) -> bool:
    return file.endswith(".py") and not is_installed(Path(file).parent)
