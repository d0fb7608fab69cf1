"""R's binary serialisation, versions 2 and 3, as its manual "R Internals" describes it.

Functions, calls and byte code are stepped over. They must still be parsed, since later objects refer back to the
symbols and environments that they hold.
"""

import bz2
import gzip
import lzma
import struct
import zlib
from collections.abc import Callable, Generator
from pathlib import Path
from typing import IO, Any, TypeAlias

import numpy as np

from mse.errors import InputError
from mse.formats.r_files.objects import RContentError, RObject

SUFFIXES = (".rdata", ".rda", ".rds")
MOST_BYTES, MOST_OBJECTS, MOST_DEPTH = 2**29, 5_000_000, 2000
"""The limits on a file's size once it is unpacked, on the objects in it, and on how deeply they nest."""

_PACKED: dict[bytes, Callable[..., Any]] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
_SYMBOL, _PAIRLIST, _CLOSURE, _ENVIRONMENT, _PROMISE, _CALL, _TEXT, _STRINGS, _DOTS = 1, 2, 3, 4, 5, 6, 9, 16, 17
_BYTE_CODE, _POINTER, _WEAK_REFERENCE, _S4, _ALTREP, _NULL, _REFERENCE = 21, 22, 23, 25, 238, 254, 255
_CELLS, _BUILT_IN, _LISTS = (_PAIRLIST, _CLOSURE, _PROMISE, _CALL, _DOTS), (7, 8), (19, 20)
_VECTORS = {10: ("logical", "i4"), 13: ("integer", "i4"), 14: ("double", "f8"), 15: ("complex", "c16")}
_VECTORS[24] = ("raw", "u1")
_STANDARD_ENVIRONMENTS, _NAMED_ENVIRONMENTS, _NO_VALUE = (241, 242, 250, 253), (247, 248, 249), (251, 252, _NULL)
_SHARED_CELL, _NEW_SHARED_CELL, _CELLS_WITH_ATTRIBUTES = 243, 244, (239, 240)
_HAS_ATTRIBUTES, _HAS_TAG, _LATIN_1 = 1 << 9, 1 << 10, 1 << 14
_MISSING_INTEGER = -(2**31)

Reading: TypeAlias = Generator[Any, RObject, RObject]
"""Yields a reading of each object inside its own, and is sent that object. Python's stack thus stays shallow."""


def read_r_file(path: Path) -> dict[str, RObject]:
    """The objects that `save` wrote, by name. The one that `saveRDS` wrote takes the name of the file."""
    try:
        content = _unpacked(path)
        workspace = content[:5] in (b"RDX2\n", b"RDX3\n", b"RDB2\n", b"RDB3\n")
        saved = _Parser(content, 5 * workspace).parse()
        return saved.members() if workspace else {path.stem: saved}
    except RContentError as error:
        raise InputError(f"{path}: {error}. Save it again in R, with save() or saveRDS().") from None


def _unpacked(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            start = file.read(5)
        if start.startswith(b"\x28\xb5\x2f\xfd"):
            raise RContentError('it is packed with zstd, and only compress = "gzip", "bzip2" or "xz" can be read')
        with next((each for magic, each in _PACKED.items() if start.startswith(magic)), open)(path, "rb") as file:
            return _read_within_limit(file)
    except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
        if isinstance(error, OSError) and error.strerror:
            raise InputError(f"{path}: it cannot be read ({error.strerror}).") from None
        raise RContentError("it is damaged or cut short, and cannot be unpacked") from None


def _read_within_limit(file: IO[bytes]) -> bytes:
    chunks, size = [], 0
    while chunk := file.read(2**20):
        chunks.append(chunk)
        if (size := size + len(chunk)) > MOST_BYTES:
            raise RContentError(f"it holds more than the limit of {MOST_BYTES >> 20} MB, so keep only the assessment")
    return b"".join(chunks)


class _Parser:
    def __init__(self, content: bytes, start: int) -> None:
        self._content, self._place, self._order = memoryview(content), start, ">"
        self._references: list[RObject] = []
        self._objects, self._spare_bytes = 0, MOST_BYTES

    def parse(self) -> RObject:
        self._header()
        waiting: list[Reading] = [self._object()]
        result: Any = None
        while waiting:
            try:
                waiting.append(waiting[-1].send(result))
                result = None
            except StopIteration as done:
                waiting.pop()
                result = done.value
            if len(waiting) > MOST_DEPTH:
                raise RContentError(f"its objects nest beyond the limit of {MOST_DEPTH} levels")
        assert isinstance(result, RObject)
        return result

    def _header(self) -> None:
        form = bytes(self._content[self._place : self._place + 2])
        if form not in (b"X\n", b"B\n"):
            as_text = form in (b"A\n", b"A\r") or bytes(self._content[:3]) == b"RDA"
            raise RContentError("it was saved with ascii = TRUE" if as_text else "it is not a file that R saved")
        self._place, self._order = self._place + 2, ">" if form == b"X\n" else "<"
        version, _ = self._integer(), self._bytes(8)
        if version not in (2, 3):
            raise RContentError(f"it is in version {version} of R's format, and only 2 and 3 can be read")
        if version == 3:
            self._bytes(self._integer())

    def _object(self, flags: int | None = None) -> Reading:
        flags = self._integer() if flags is None else flags
        kind = flags & 255
        self._count(1)
        if kind == _REFERENCE:
            index = flags >> 8 or self._integer()
            if not 0 < index <= len(self._references):
                raise self._damaged()
            return self._references[index - 1]
        if kind in _NO_VALUE or kind in _STANDARD_ENVIRONMENTS:
            return RObject("NULL") if kind in _NO_VALUE else RObject("environment", {})
        if kind == _SYMBOL:
            return self._remembered(RObject("symbol", self._text()))
        if kind in _NAMED_ENVIRONMENTS:
            self._integer()
            self._strings()
            return self._remembered(RObject("environment", {}))
        if kind in _CELLS:
            return (yield from self._cells(flags))
        if kind in (_ENVIRONMENT, _ALTREP):
            return (yield from self._environment() if kind == _ENVIRONMENT else self._compact_vector())
        found = yield from self._contents(kind)
        if flags & _HAS_ATTRIBUTES:
            found.attributes = (yield self._object()).members()
        return found

    def _contents(self, kind: int) -> Reading:
        if kind in _VECTORS:
            return self._vector(*_VECTORS[kind])
        if kind == _STRINGS:
            return RObject("character", self._strings())
        if kind in _LISTS:
            elements = []
            for _ in range(self._length()):
                elements.append((yield self._object()))
            return RObject("list", elements)
        found = RObject("S4" if kind == _S4 else "code")
        if kind in (_POINTER, _WEAK_REFERENCE):
            self._remembered(found)
            for _ in range(2 * (kind == _POINTER)):
                yield self._object()
        elif kind in _BUILT_IN:
            self._bytes(self._integer())
        elif kind == _BYTE_CODE:
            self._integer()
            yield self._byte_code()
        elif kind != _S4:
            raise self._damaged()
        return found

    def _cells(self, flags: int) -> Reading:
        """A chain of cells, each with a tag, a value and the next cell. Functions and calls are made of them too."""
        kind, names, elements, attributes = flags & 255, [], [], dict[str, RObject]()
        while flags & 255 in _CELLS:
            if flags & _HAS_ATTRIBUTES:
                attributes |= (yield self._object()).members()
            tag = (yield self._object()) if flags & _HAS_TAG else None
            names.append(tag.value if tag and tag.kind == "symbol" else None)
            elements.append((yield self._object()))
            flags = self._integer()
        if rest := (yield self._object(flags)):
            elements.append(rest)
        if kind == _PAIRLIST:
            return RObject("list", elements, attributes | {"names": RObject("character", names)})
        # A promise that has been kept holds its value.
        return elements[0] if kind == _PROMISE and elements[0] else RObject("code")

    def _environment(self) -> Reading:
        self._integer()
        found = self._remembered(RObject("environment", {}))
        yield self._object()
        frame, table = (yield self._object()), (yield self._object())
        found.attributes = (yield self._object()).members()
        for cells in [frame, *(table.value if table.kind == "list" else ())]:
            if cells.kind == "list":
                found.value.update(cells.members())
        return found

    def _compact_vector(self) -> Reading:
        """One of R's own alternative representations: a sequence, a wrapper, or numbers that are to be text."""
        about, state, attributes = (yield self._object()), (yield self._object()), (yield self._object())
        name = about.value[0].value if about.kind == "list" and about.value else None
        if not isinstance(name, str):
            raise self._damaged()
        inner = state.value[0] if state.kind == "list" and state.value else state
        if name in ("compact_intseq", "compact_realseq"):
            found = self._sequence("integer" if "int" in name else "double", state.numbers())
        elif name == "deferred_string":
            self._count(inner.numbers().size)
            found = RObject("character", [None if x != x else f"{x:.15g}" for x in inner.numbers().ravel().tolist()])
        else:
            # Other packages' representations cannot be expanded without running their code.
            found = RObject(inner.kind, inner.value) if name.startswith("wrap_") else RObject("code")
        found.attributes = attributes.members()
        return found

    def _sequence(self, kind: str, state: Any) -> RObject:
        if state.shape != (3,) or not (state[0] >= 0 and (np.abs(state) < 2**53).all()):
            raise self._damaged()
        self._spare_bytes -= 8 * int(state[0])
        if self._spare_bytes < 0:
            raise RContentError(f"its sequences would fill more than the limit of {MOST_BYTES >> 20} MB")
        return RObject(kind, state[1] + state[2] * np.arange(int(state[0])))

    def _byte_code(self) -> Reading:
        yield self._object()
        for _ in range(self._length()):
            kind = self._integer()
            yield self._byte_code() if kind == _BYTE_CODE else self._byte_code_constant(kind)
        return RObject("code")

    def _byte_code_constant(self, kind: int) -> Reading:
        self._count(1)
        while kind in (_PAIRLIST, _CALL, _NEW_SHARED_CELL, *_CELLS_WITH_ATTRIBUTES):
            if kind == _NEW_SHARED_CELL:
                _, kind = self._integer(), self._integer()
            for _ in range(1 + (kind in _CELLS_WITH_ATTRIBUTES)):
                yield self._object()
            yield self._byte_code_constant(self._integer())
            kind = self._integer()
        if kind == _SHARED_CELL:
            self._integer()
        else:
            yield self._object()
        return RObject("code")

    def _vector(self, kind: str, code: str) -> RObject:
        form = np.dtype(self._order + code)
        values = np.frombuffer(self._bytes(self._length() * form.itemsize), form)
        if code == "i4":
            return RObject(kind, np.where(values == _MISSING_INTEGER, np.nan, values))
        values = values.astype(code)
        # R's NA is a signalling NaN, on which NumPy's arithmetic would warn.
        return RObject(kind, np.where(values != values, np.nan, values) if code == "f8" else values)

    def _strings(self) -> list[str | None]:
        self._count(length := self._length())
        return [self._text() for _ in range(length)]

    def _text(self) -> str | None:
        flags, length = self._integer(), self._integer()
        if flags & 255 != _TEXT:
            raise self._damaged()
        if length == -1:
            return None
        raw = bytes(self._bytes(length))
        try:
            return raw.decode("cp1252" if flags & _LATIN_1 else "utf-8")
        except UnicodeDecodeError:
            return raw.decode("latin-1")

    def _length(self) -> int:
        length = self._integer()
        length = (self._integer() << 32) + (self._integer() & 0xFFFFFFFF) if length == -1 else length
        if not 0 <= length <= len(self._content) - self._place:
            raise self._damaged()
        return length

    def _integer(self) -> int:
        return int(struct.unpack(self._order + "i", self._bytes(4))[0])

    def _bytes(self, count: int) -> memoryview:
        if not 0 <= count <= len(self._content) - self._place:
            raise self._damaged()
        self._place += count
        return self._content[self._place - count : self._place]

    def _remembered(self, found: RObject) -> RObject:
        self._references.append(found)
        return found

    def _count(self, objects: int) -> None:
        self._objects += objects
        if self._objects > MOST_OBJECTS:
            raise RContentError(
                f"it holds more than the limit of {MOST_OBJECTS:,} objects, so keep only the assessment"
            )

    def _damaged(self) -> RContentError:
        return RContentError(f"it is damaged or cut short, near byte {self._place:,} of its unpacked content")
