"""The one place that sets Numba's options.

Compiled code never allocates: callers pass in every array. That lets Numba drop reference counting (`_nrt`), which
makes the SCAA's gradient eight times as fast. Fast-math stays off, so that no result depends on the order of a sum.

Each use of Numba's private internals is optional. If a release has changed one, the public API gives the same results.
"""

import pickle
import re
from collections import namedtuple
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.extending import intrinsic, models, overload, register_jitable, register_model

from mse.cache import PACKAGE, cache_folder, digest

Function = TypeVar("Function", bound=Callable[..., Any])
Record = TypeVar("Record", bound=tuple[Any, ...])

_OPTIONS: dict[str, Any] = {"error_model": "numpy"}
with suppress(AttributeError):  # No kernel is called from C, so its wrapper need not be compiled.
    _known = dir(numba.core.cpu.CPUTargetOptions)
    _OPTIONS |= {name: on for name, on in (("_nrt", False), ("no_cfunc_wrapper", True)) if name in _known}
_Trial = namedtuple("_Trial", "age weight")
_IMPORT = re.compile(r"^ *from (mse\.[\w.]+) import", re.MULTILINE)


def piece(function: Function) -> Function:
    """A part of a kernel: compiled when a kernel calls it, and plain Python otherwise."""
    return cast(Function, register_jitable(forceinline=False, **_OPTIONS)(function))


def inline(function: Function) -> Function:
    """A piece that runs so often that the call itself would cost time."""
    return cast(Function, register_jitable(forceinline=True, **_OPTIONS)(function))


def paste(function: Function) -> Function:
    """A piece that is copied into its caller. Numba optimises all that a function calls anew at each level of
    nesting, so a thin layer over much code compiles far sooner this way.

    It must leave all writing to other pieces: Numba drops pasted writes into a `by_reference` tuple as dead code.
    """
    return cast(Function, numba.njit(inline="always")(function))


def kernel(function: Function) -> Function:
    """A compiled entry point, cached on disk."""
    shared_folder = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(_folder_for(function.__module__))
    try:
        compiled = numba.njit(cache=True, nogil=True, **_OPTIONS)(function)
    finally:
        numba.config.CACHE_DIR = shared_folder
    with suppress(Exception):
        if compiled._cache._cache_file.save.__code__.co_varnames[:3] == ("self", "key", "data"):
            compiled._cache._cache_file.__class__ = _CheckedCache
    return cast(Function, compiled)


with suppress(Exception):

    class _CheckedCache(numba.core.caching.IndexDataCacheFile):  # type: ignore[misc]
        """Numba would fail on a damaged file, or run it. Here such a file is compiled again.

        Each file also holds its own key, since two processes that compile at once may give two entries one name.
        """

        def save(self, key: Any, data: Any) -> None:
            with suppress(Exception):  # A full disk only means compiling again next time.
                content = self._dump((key, data))
                super().save(key, (digest(content), content))

        def load(self, key: Any) -> Any:
            with suppress(Exception):  # Unpickling damaged bytes can raise anything.
                checksum, content = super().load(key)
                if digest(content) == checksum:
                    stored_key, data = pickle.loads(content)
                    return data if stored_key == key else None
            return None

        def _load_index(self) -> Any:
            with suppress(Exception):
                return dict(super()._load_index())
            return {}


def has_compiled(module: str) -> bool:
    """Whether the cache holds any kernel of a module."""
    return any(_folder_for(module).rglob("*.nbi"))


@cache
def _folder_for(module: str) -> Path:
    """Numba notices an edit only in a kernel's own file, so the folder's name covers all that the file imports."""
    hashes: dict[str, str] = {}
    waiting = [module]
    while waiting:
        name = waiting.pop()
        if name not in hashes:
            hashes[name], imported = _hash_and_imports(name)
            waiting += imported
    return cache_folder() / "kernels" / digest(sorted(hashes.items()))[:16]


@cache
def _hash_and_imports(module: str) -> tuple[str, list[str]]:
    path = PACKAGE.parent.joinpath(*module.split(".")).with_suffix(".py")
    text = path.read_text(encoding="utf-8") if path.is_file() else ""
    return digest(text.encode("utf-8")), _IMPORT.findall(text)


def by_reference(record: Record) -> Record:
    """The same named tuple, passed on as one pointer for as long as the calling kernel runs.

    Numba otherwise copies every field of every array in it at each call, which doubles the time that the SCAA
    takes to compile. The result has the tuple's attributes, but cannot be unpacked.
    """
    return record


with suppress(Exception):
    from numba.core import cgutils, types
    from numba.core.imputils import lower_getattr_generic
    from numba.core.types.containers import BaseNamedTuple
    from numba.core.typing.templates import AttributeTemplate, infer_getattr

    class _Reference(types.Type):
        def __init__(self, record: Any) -> None:
            self.record = record
            super().__init__(f"Reference({record.instance_class.__module__}.{record.instance_class.__name__})")

        @property
        def key(self) -> Any:
            return self.record

        def member(self, name: str) -> Any:
            member = self.record[self.record.fields.index(name)]
            return _Reference(member) if isinstance(member, BaseNamedTuple) else member

    class _ReferenceModel(models.PrimitiveModel):  # type: ignore[misc]
        def __init__(self, manager: Any, reference: _Reference) -> None:
            super().__init__(manager, reference, manager.lookup(reference.record).get_value_type().as_pointer())

    class _ReferenceAttributes(AttributeTemplate):  # type: ignore[misc]
        key = _Reference

        def generic_resolve(self, reference: _Reference, name: str) -> Any:
            return reference.member(name) if name in reference.record.fields else None

    def _load_member(context: Any, builder: Any, reference: _Reference, pointer: Any, name: str) -> Any:
        place = cgutils.gep_inbounds(builder, pointer, 0, reference.record.fields.index(name))
        return place if isinstance(reference.member(name), _Reference) else builder.load(place)

    def _store(_: Any, record: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return cgutils.alloca_once_value(builder, arguments[0])

        return _Reference(record)(record), generate

    register_model(_Reference)(_ReferenceModel)
    infer_getattr(_ReferenceAttributes)
    lower_getattr_generic(_Reference)(_load_member)
    _store_on_stack = intrinsic(_store)


# It must be pasted, or the tuple would be stored in a frame that is gone by the time it is read.
@overload(by_reference, inline="always", strict=False)  # type: ignore[untyped-decorator]
def _pointer_if_it_works(record: Any) -> Any:
    with suppress(Exception):  # With reference counting on, an array read through a pointer would be freed twice.
        if "_nrt" in _OPTIONS and numba.njit(lambda trial: _store_on_stack(trial).weight)(_Trial(1, 2.0)) == 2.0:
            return lambda record: _store_on_stack(record)
    return lambda record: record
